"""An auction that reads the state of the market from the highest losing bid.

Let T be the (k + 1)-th highest bid, or 0 if there is none. The k highest bidders are offered one
price p(T) ≥ T. For each of them T is the k-th highest rival bid, so no bid moves its own price.
This is Ronen's lookahead auction (2001), with a price that depends on T alone.

Let N(x) count the values of x or more. Then T ≥ x exactly when N(x) > k, so for p ≥ y > x::

    Pr[x ≤ T < y and N(p) = j] = Pr[N(x) > k and N(p) = j] − Pr[N(y) > k and N(p) = j].
"""

import math
from typing import final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.rules import (
    BidProfile,
    Deterministic,
    checked_bids,
    own_units,
    range_up_to_values,
    sale,
)
from riskmech.mechanisms.wording import price_text
from riskmech.model import checks, converters
from riskmech.model.arrays import MOST_ENTRIES, Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Auction, Instance, Repricing, require_auction
from riskmech.model.outcome import Outcome
from riskmech.model.records import saved_as
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.probability.bracket import Process
from riskmech.probability.counts import MOST_DEMAND_WORK, binomial, refusal
from riskmech.probability.joint_revenue import UNDERFLOW_MASS


@final
@saved_as("LookaheadAuction", "losing_bids", "reserves", "units")
@frozen
class LookaheadAuction(Deterministic):
    """A second-price auction whose reserve depends on the highest losing bid.

    The highest bidders, one for each unit, are offered the greater of that bid and its reserve. A
    tie goes to the buyer with the lower index. It takes any number of buyers, and truthful bidding
    is a dominant strategy.

    Parameters
    ----------
    losing_bids : iterable of float
        Ascending from 0. The highest losing bid is rounded down to one of them.
    reserves : iterable of float
        The reserve for each.
    units : int
        The most units that are sold.

    Examples
    --------
    >>> import riskmech as rm
    >>> auction = rm.LookaheadAuction(losing_bids=[0, 20], reserves=[10, 40], units=1)
    >>> auction.run([50, 5]).revenue, auction.run([50, 25]).revenue
    (10.0, 40.0)
    """

    losing_bids: tuple[float, ...] = field(converter=converters.values)
    reserves: tuple[float, ...] = field(converter=converters.prices)
    units: int = field(converter=converters.units)

    def __attrs_post_init__(self) -> None:
        checks.same_length(losing_bids=self.losing_bids, reserves=self.reserves)
        if self.losing_bids[:1] != (0,):
            raise InputError("the losing bids must start from 0; add a reserve for that")

    def _price(self, losing: float | Floats) -> Floats:
        rows = np.searchsorted(self.losing_bids, losing, "right") - 1
        return np.asarray(np.maximum(losing, np.take(self.reserves, rows)))

    def _decide(self, bids: BidProfile) -> Outcome:
        offers = checked_bids(bids, None)
        ranked = sorted(range(len(offers)), key=lambda buyer: -offers[buyer])
        price = float(self._price(offers[ranked[self.units]] if ranked[self.units :] else 0.0))
        winners = (buyer for buyer in ranked[: self.units] if offers[buyer] >= price)
        return sale(dict.fromkeys(winners, price), len(offers))


def work_per_price(auction: Auction, units: int) -> int:
    """About how many multiplications `takers` needs for each price."""
    counts = (min(len(own.members), units + 1) for own in auction.buyer_classes[1:])
    return (units + 2) ** 2 * (1 + sum(math.comb(count + 2, 2) for count in counts))


def takers(
    auction: Auction, lows: Floats, highs: Floats, prices: Floats, units: int
) -> tuple[Floats, Floats]:
    """Rows × j: the revenue and the chance that low ≤ T < high and j buyers reach the price.

    A price is either its row's `low`, which all k take, or at least its `high`.
    """
    work = len(prices) * work_per_price(auction, units)
    if work > MOST_DEMAND_WORK or len(prices) * units**2 > MOST_ENTRIES:
        raise TooLargeError("too many values, buyers and units to count the takers; sample them")
    asked = np.maximum(prices, highs)
    (low_short, low_full), (high_short, high_full) = (
        _by_demand(auction, bids, asked, units) for bids in (lows, highs)
    )
    low_short[lows == 0] = 0.0  # T ≥ 0 even if nobody loses
    # Differences are taken on whichever side is small, where the digits are.
    by_full = (low_full < high_short) & (lows > 0)[:, None]
    more, less = np.where(by_full, low_full, high_short), np.where(by_full, high_full, low_short)
    chances = np.where(more - less > STEP_ROUNDING * more, more - less, 0.0)
    sold = np.where((prices > lows)[:, None], np.arange(units + 1), units)
    return np.where(prices <= auction.prices[-1], prices, 0.0)[:, None] * sold, chances


def _by_demand(auction: Auction, bids: Floats, prices: Floats, units: int) -> tuple[Floats, Floats]:
    """Rows × j: the chances that N(price) = j and N(bid) ≤ k, and that it is j and N(bid) > k."""
    first, *others = auction.buyer_classes
    table = _class_counts(first.distribution, len(first.members), bids, prices, units)
    for other in others:
        own = _class_counts(other.distribution, len(other.members), bids, prices, units)
        earlier, table = table, np.zeros_like(table)
        for taking, bidding in np.argwhere(own.any(axis=0)).tolist():
            moved = earlier[:, : units + 1 - taking] * own[:, taking, bidding, None, None]
            table[:, taking:, bidding:-1] += moved[:, :, : units + 1 - bidding]
            table[:, taking:, -1] += moved[:, :, units + 1 - bidding :].sum(axis=2)
    return table[:, :, :-1].sum(axis=2), table[:, :, -1]


def _class_counts(
    values: Distribution, buyers: int, bids: Floats, prices: Floats, units: int
) -> Floats:
    """Rows × N(price) up to k × N(bid) capped at k + 1: the chances for i.i.d. buyers."""
    takes, refuses, below = values.at_least(prices), refusal(values, prices), refusal(values, bids)
    between = np.where(refuses < 1 / 2, refuses - below, values.at_least(bids) - takes)
    between, below = (part / np.where(refuses > 0, refuses, 1.0) for part in (between, below))
    taking = binomial(buyers, takes, units + 1, refuses)
    table = np.zeros((len(prices), units + 1, units + 2))
    for count in range(min(buyers, units) + 1):
        rest = np.ones((1, 1))
        if count < buyers:
            rest = binomial(buyers - count, between, units + 1 - count, below)
        table[:, count, count : count + rest.shape[1]] = taking[:, count, None] * rest
    return table


capabilities.stock_limit.register(LookaheadAuction)(own_units)
capabilities.revenue_range.register(LookaheadAuction)(range_up_to_values)


@capabilities.summary.register(LookaheadAuction)
def _summary(mechanism: LookaheadAuction) -> str:
    ends = dict.fromkeys(map(price_text, (min(mechanism.reserves), max(mechanism.reserves))))
    return f"reserve {' to '.join(ends)}, by the highest losing bid"


@capabilities.revenue_process.register(LookaheadAuction)
def _process(instance: Instance, mechanism: LookaheadAuction) -> Process:
    """The revenue for each value of T and each number of takers."""
    auction = require_auction(instance)
    losing, units = np.union1d(0.0, auction.prices), min(mechanism.units, len(auction.buyers))
    just_above = np.nextafter(losing, np.inf)
    revenues, chances = takers(auction, losing, just_above, mechanism._price(losing), units)
    # Where chances can underflow, a chance of 0 does not show that a revenue cannot occur.
    rarest = math.prod(min(buyer.values.probabilities) for buyer in auction.buyers)
    possible = (chances > 0) | (rarest < UNDERFLOW_MASS)
    return Process.known(revenues[possible], chances[possible])


@capabilities.repriced.register(LookaheadAuction)
def _repriced(change: Repricing, mechanism: LookaheadAuction) -> LookaheadAuction:
    losing_bids = change.support(mechanism.losing_bids)
    return LookaheadAuction(losing_bids, change.offers(mechanism.reserves), mechanism.units)


@capabilities.offers_prices.register(LookaheadAuction)
def _offers_prices(auction: Auction, mechanism: LookaheadAuction) -> bool:
    """The price follows from the k-th best rival bid. A tie lost at that bid is worth nothing."""
    return True
