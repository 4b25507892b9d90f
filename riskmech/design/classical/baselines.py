"""The simple mechanisms that a seller would otherwise pick.

Let N(p) be the number of buyers whose value is at least p. One price p for all earns
E U(p·min(N(p), k)). A second-price auction with the reserve p earns the same while N(p) ≤ k, and
otherwise U(k·v) for the (k + 1)-th highest value v. The best p is found by trying the values.
"""

import numpy as np

from riskmech.design.search.objective import search_objective
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.standard import SecondPrice
from riskmech.model.arrays import Floats, first_best, spaced_indices, tail_sums
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, UnitSale, pooled, require_auction, scenarios_of
from riskmech.model.preferences import apply
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.probability.counts import clearing_chances, demand_above

MOST_CANDIDATES = 2_000
"""Of more distinct values than this, an evenly spaced selection is tried."""


def _demand(auction: UnitSale) -> tuple[Floats, Floats, Floats]:
    """Candidate prices, the distribution of min(N(p), k + 1), and the utility of 0 to k sales."""
    prices = auction.prices[spaced_indices(len(auction.prices), MOST_CANDIDATES)]
    sales = np.arange(auction.supply + 1)
    counts = np.sum(
        [p * demand_above(own, prices, len(sales)) for p, own in scenarios_of(auction)], 0
    )
    utilities = apply(search_objective(pooled(auction)), np.outer(prices, sales))
    return prices, counts, utilities


def best_single_price(auction: UnitSale) -> PostedPrices:
    """The best price to offer to everyone alike."""
    prices, counts, utilities = _demand(auction)
    values = (counts[:, :-1] * utilities).sum(axis=1) + counts[:, -1] * utilities[:, -1]
    best = prices[first_best(values, SAME_AMOUNT * abs(values.max()))]
    return PostedPrices([best] * len(auction.buyers), auction.units)


def best_second_price(auction: UnitSale) -> SecondPrice:
    """The second-price auction with the best reserve."""
    prices, counts, utilities = _demand(auction)
    clearing = clearing_chances(counts) * utilities[:, -1]
    values = (counts[:, :-1] * utilities).sum(axis=1) + tail_sums(clearing)
    return SecondPrice(auction.units, prices[first_best(values, SAME_AMOUNT * abs(values.max()))])


def hedge_prices(auction: Auction) -> PostedPrices:
    """Sundararajan and Yan's Hedge price for i.i.d. buyers, which ignores the seller's utility.

    It is the larger of two prices: the monopoly price times its chance of a sale, and the highest
    price that sells with probability k/n or more. Its guarantees need a regular distribution.

    Parameters
    ----------
    auction : Auction
        An auction of k units whose n buyers share one distribution.

    Returns
    -------
    PostedPrices
        The same price for every buyer.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or the buyers' distributions differ.

    References
    ----------
    Sundararajan and Yan, *Robust Mechanisms for Risk-Averse Sellers*, 2010.

    Examples
    --------
    With a unit for each buyer, it is the monopoly price 4 times its chance of 1/2.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.5, 0.5]))
    >>> rm.hedge_prices(rm.Auction([buyer] * 2, units=2)).prices
    (2.0, 2.0)
    """
    if len(require_auction(auction).buyer_classes) > 1:
        raise InputError(
            "the Hedge price needs buyers with one distribution; use design_posted_prices"
        )
    distribution = auction.buyer_classes[0].distribution
    count = len(auction.buyers)
    chances = distribution.at_least(distribution.support)
    clearing = distribution.support[chances >= auction.supply / count * (1 - SAME_AMOUNT)][-1]
    monopoly_revenue = (distribution.support * chances).max()
    return PostedPrices([max(monopoly_revenue, clearing)] * count, auction.units)
