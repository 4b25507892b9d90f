"""Who buys at what price, on average over truthful bids.

At the price p it is Σ_i Pr[buyer i wins and pays p]. The proof of Theorem 1 finds an SPM whose
footprint is close to that of the optimal mechanism.

For buyer i with value v_i, the interim probability of an allocation and payment (x, p) is::

    Σ_{v_{−i}} Pr[v_{−i}] · Pr[(x, p) | v_i, v_{−i}].

In an adaptive SPM, with P_t(s, ℓ) the probability that the t-th buyer finds s units sold and the
revenue at level ℓ, the mean price offered to it with s units sold is::

    Σ_ℓ P_t(s, ℓ)·price_t(s, ℓ) / Σ_ℓ P_t(s, ℓ),

where both sums run over the levels at which there is an offer.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from riskmech.analysis import profiles
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.capabilities import Interim
from riskmech.mechanisms.menus import BuyerOutcome
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Instance, require_instance
from riskmech.model.outcome import Mechanism


def footprint(instance: Instance, mechanism: Mechanism) -> tuple[tuple[float, float], ...]:
    """The exact expected number of sales at each price, under truthful bids.

    Parameters
    ----------
    instance : Auction or Market
        The buyers and what is for sale.
    mechanism : Mechanism
        Any mechanism. `PostedPrices` is handled at any size, and others by listing the profiles.

    Returns
    -------
    tuple of (float, float)
        (price, expected sales) pairs, by ascending price. Losers' payments are left out.

    Raises
    ------
    TooLargeError
        If the profiles must be listed, and there are more than 100,000.

    References
    ----------
    *Mechanism Design and Risk Aversion*, the proof of Theorem 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> buyer = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
    >>> paper.footprint(rm.Auction([buyer] * 2, units=1), rm.PostedPrices([30, 10], units=1))
    ((10.0, 0.5), (30.0, 0.5))
    """
    instance, mechanism = require_instance(instance), profiles.require_mechanism(mechanism)
    known = capabilities.footprint.of(mechanism)
    if known and isinstance(instance, Auction):
        sales = known(instance, mechanism)
    else:
        sales = _listed_sales(instance, mechanism)
    masses: defaultdict[float, float] = defaultdict(float)
    for price, mass in sales:
        masses[price] += mass
    return tuple(sorted((price, mass) for price, mass in masses.items() if mass > 0))


def _listed_sales(instance: Instance, mechanism: Mechanism) -> Iterator[tuple[float, float]]:
    profiles.require_few(instance, "use fewer buyers or values, or a PostedPrices mechanism")
    for weight, bids in profiles.every_profile(instance):
        for chance, result in profiles.results(instance, mechanism, bids):
            for item, payment in zip(*result, strict=True):
                if item != profiles.NOTHING:
                    yield payment, weight * chance


def interim_outcomes(auction: Auction, mechanism: Mechanism) -> Interim:
    """The interim outcomes of any mechanism, by listing the profiles if there is no other way."""
    stated = capabilities.interim_outcomes.of(mechanism)
    if stated and (known := stated(auction, mechanism)) is not None:
        return known
    profiles.require_few(auction, "use fewer buyers or values, or Myerson's auction")
    distributions = [buyer.values for buyer in auction.buyers]
    found: Interim = [[defaultdict(float) for _ in own.values] for own in distributions]
    for weight, bids in profiles.every_profile(auction):
        levels = [own.values.index(bid) for own, bid in zip(distributions, bids, strict=True)]
        for chance, (items, payments) in profiles.results(auction, mechanism, bids):
            for buyer, level in enumerate(levels):
                buyer_outcome = BuyerOutcome(items[buyer] != profiles.NOTHING, payments[buyer])
                own_mass = distributions[buyer].probabilities[level]
                found[buyer][level][buyer_outcome] += chance * weight / own_mass
    return found


def mean_prices(auction: Auction, mechanism: AdaptivePrices) -> np.ma.MaskedArray:
    """Mean prices by place in the order and units sold, masked where no offer is ever made."""
    chances: Floats = np.zeros((mechanism.units, len(mechanism.levels)))
    chances[0, 0] = 1.0
    levels = np.arange(len(mechanism.levels))
    next_sold = np.arange(1, mechanism.units)[:, None]
    totals, weights = [], []
    for buyer in mechanism.order:
        prices = np.array(mechanism.prices[buyer])
        offered = np.isfinite(prices)
        paid = np.where(offered, prices, 0.0)
        totals.append((chances * paid).sum(axis=1))
        weights.append((chances * offered).sum(axis=1))
        sales = chances * auction.buyers[buyer].values.at_least(prices)
        chances = chances - sales
        after = mechanism.level_after(levels, paid)
        np.add.at(chances, (next_sold, after[:-1]), sales[:-1])
    never = np.array(weights) == 0
    return np.ma.MaskedArray(np.array(totals) / np.where(never, 1.0, weights), never)
