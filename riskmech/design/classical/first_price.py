"""The symmetric equilibrium of a first-price auction with a reserve.

With finitely many values and any bid allowed, the equilibrium mixes over intervals of bids. Here
the auction allows one bid for each value, and the equilibrium is pure. Each value v_j is just
indifferent to the bid below its own:

    X_j·U(v_j − b_j) = X_{j−1}·U(v_j − b_{j−1}),

where X_j is the chance of winning at level j. The lowest value is indifferent to bidding the
reserve. A concave U is log-concave, so no other level is better either. On a fine grid of values
this is the differential equation of the continuous equilibrium.
"""

import numpy as np

from riskmech.mechanisms.standard import FirstPriceEquilibrium
from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, require_auction
from riskmech.model.preferences import apply, inverse
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE, STEP_ROUNDING
from riskmech.model.utility import Utility
from riskmech.probability.counts import binomial
from riskmech.probability.ranking import expected_winners


def first_price_equilibrium(auction: Auction, reserve: float = 0.0) -> FirstPriceEquilibrium:
    """How identical, risk-averse buyers bid when the highest bids win and are paid.

    The auction allows one bid for each value, which makes the symmetric equilibrium pure.

    Parameters
    ----------
    auction : Auction
        An auction whose buyers share one distribution and one utility.
    reserve : float, default 0
        The least bid. Buyers with lower values stay out.

    Returns
    -------
    FirstPriceEquilibrium
        A mechanism that takes values and bids on the buyers' behalf. It has the `values` that
        take part and their `bids`.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, the buyers differ, or `reserve` is negative.

    Examples
    --------
    Risk-averse buyers bid more, for a better chance of winning.

    >>> import riskmech as rm
    >>> values = rm.Distribution([1, 4], [0.5, 0.5])
    >>> for utility in (rm.Linear(), rm.Power(0.5)):
    ...     auction = rm.Auction([rm.Buyer(values, utility)] * 2, units=1)
    ...     print([round(bid, 2) for bid in rm.first_price_equilibrium(auction).bids])
    [1.0, 3.0]
    [1.0, 3.67]
    """
    buyer, count = require_auction(auction).buyers[0], len(auction.buyers)
    reserve = checks.non_negative(reserve, "reserve")
    if any(other != buyer for other in auction.buyers):
        raise InputError("a symmetric equilibrium needs identical buyers; use optimal_bic")
    entering = buyer.values.support >= reserve
    values, masses = buyer.values.support[entering], buyer.values.masses[entering]
    one_class = np.zeros(len(values), np.int64)
    winners = expected_winners(one_class, masses[::-1], np.array([count]), auction.supply)[::-1]
    win_chances = winners / (count * masses)
    rivals = binomial(count - 1, buyer.values.at_least(reserve), count) if count > 1 else np.ones(1)
    chance_below = float(rivals[: auction.supply].sum())  # a bid of the reserve beats no rival
    bids = [reserve]
    for value, chance in zip(values.tolist(), win_chances.tolist(), strict=True):
        ratio = min(1.0, chance_below / chance) if chance > NEGLIGIBLE_CHANCE else 0.0
        bids.append(_indifferent_bid(buyer.utility, value, bids[-1], ratio))
        chance_below = chance
    return FirstPriceEquilibrium(values, np.maximum.accumulate(bids)[1:], auction.units)


def _indifferent_bid(utility: Utility, value: float, bid_below: float, ratio: float) -> float:
    """The b with U(value − b) = ratio·U(value − bid_below), where ratio is X_{j−1}/X_j."""
    level = ratio * float(apply(utility, value - bid_below))
    surplus = inverse(utility, level, 0.0, value - bid_below)
    # A bid below the value stays below it, so that rounding keeps the surplus.
    return value - max(surplus, STEP_ROUNDING * value) if surplus else value
