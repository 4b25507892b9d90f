"""Adaptive SPMs: posted prices that react to the sales so far.

The state is (s, ℓ): s units are sold, and the revenue so far is recorded as the level ℓ of a grid.
Buyer i is offered p = prices[i][s][ℓ]. A sale leads to (s + 1, the level nearest to levels[ℓ] + p),
and a refusal leaves the state as it is. Only the state is rounded; revenue is counted exactly.
"""

from functools import cached_property, partial
from itertools import chain
from typing import Any, final

import numpy as np
from attrs import evolve, field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.rules import (
    BidProfile,
    Deterministic,
    checked_bids,
    highest_revenue,
    own_units,
    range_up_to_values,
    sale,
)
from riskmech.mechanisms.wording import runs
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats, Ints, read_only
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Instance, Repricing, require_auction, require_size
from riskmech.model.outcome import Outcome
from riskmech.model.preferences import apply, is_linear
from riskmech.model.records import saved_as
from riskmech.probability.bracket import Estimate, Process
from riskmech.probability.counts import refusal
from riskmech.probability.joint_revenue import JointRevenue, Precision, advance, opening


def _cost(given: float) -> float:
    return checks.number(given, "cost")


@final
@saved_as("AdaptivePrices", "prices", "levels", "order", "cost")
@frozen
class AdaptivePrices(Deterministic):
    """An SPM whose prices depend on the units sold and the revenue so far.

    No price depends on its own buyer's bid, so truthful bidding is a dominant strategy.

    Parameters
    ----------
    prices : nested iterables of float
        Buyer i is offered `prices[i][sold][level]`. Each buyer's table has a row for each unit on
        sale and a column for each level. `math.inf` is no offer.
    levels : iterable of float
        An ascending grid of revenues. The recorded revenue starts at the first level, and is
        rounded to the nearest one after each sale.
    order : iterable of int
        The buyers in the order of their offers.
    cost : float, default 0
        What is taken from each price before it is added to the recorded revenue.

    Raises
    ------
    InputError
        If the tables do not fit the levels, or `order` does not name each buyer once.

    Examples
    --------
    >>> import riskmech as rm
    >>> first, second = [[10], [10]], [[5], [20]]  # the second price rises after a sale
    >>> spm = rm.AdaptivePrices([first, second], levels=[0], order=[0, 1])
    >>> spm.run([0, 30]).payments, spm.run([10, 30]).payments
    ((0.0, 5.0), (10.0, 20.0))
    """

    prices: tuple[converters.Table, ...] = field(converter=converters.price_tables, repr=False)
    levels: tuple[float, ...] = field(converter=converters.levels, repr=False)
    order: tuple[int, ...] = field(converter=converters.order)
    cost: float = field(default=0.0, converter=_cost, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        checks.same_length(tables_of_prices=self.prices, order=self.order)
        heights = {len(table) for table in self.prices}
        widths = {len(row) for table in self.prices for row in table}
        if len(heights) != 1 or widths != {len(self.levels)} or not self.levels:
            raise InputError(
                "give each buyer a row of prices for each unit, and a price for each level"
            )

    @property
    def units(self) -> int:
        """The most units that are sold."""
        return len(self.prices[0])

    @cached_property
    def _levels_and_midpoints(self) -> tuple[Floats, Floats]:
        levels = np.array(self.levels)
        return read_only(levels), read_only((levels[1:] + levels[:-1]) / 2)

    def level_after(self, level: Any, price: Any) -> Ints:
        """The level of the recorded revenue after a sale.

        Parameters
        ----------
        level : int or array of int
            The index into `levels` before the sale.
        price : float or array of float
            What the buyer pays.

        Returns
        -------
        numpy.ndarray
            The index of the level nearest to `levels[level] + price`.
        """
        levels, midpoints = self._levels_and_midpoints
        return np.asarray(np.searchsorted(midpoints, levels[level] + (price - self.cost)))

    def _decide(self, bids: BidProfile) -> Outcome:
        bids = checked_bids(bids, len(self.order))
        level = 0
        paid: dict[int, float] = {}
        for buyer in self.order:
            if len(paid) == self.units:
                break
            price = self.prices[buyer][len(paid)][level]
            if bids[buyer] >= price:
                paid[buyer] = price
                level = int(self.level_after(level, price))
        return sale(paid, len(bids))


capabilities.revenue_range.register(AdaptivePrices)(range_up_to_values)
capabilities.stock_limit.register(AdaptivePrices)(own_units)


@capabilities.summary.register(AdaptivePrices)
def _summary(mechanism: AdaptivePrices) -> str:
    first_prices = (mechanism.prices[buyer][0][0] for buyer in mechanism.order)
    return "offers until the first sale: " + runs(first_prices)


@capabilities.revenue_process.register(AdaptivePrices)
def _process(instance: Instance, mechanism: AdaptivePrices) -> Process:
    """A chain whose state (s, ℓ) is numbered s·width + ℓ, with one last state for a sell-out."""
    auction = require_auction(instance)
    require_size(auction, len(mechanism.order))
    width = len(mechanism.levels)
    sold_out = mechanism.units * width
    every_state = np.arange(sold_out + 1)
    sold, levels = np.divmod(every_state, width)

    def moves(buyer: int, states: Ints) -> tuple[Ints, Floats, Floats]:
        """The next states, payments and chances of a refusal and of a sale."""
        prices = np.fromiter(chain(*mechanism.prices[buyer], [np.inf]), float, sold_out + 1)
        distribution = auction.buyers[buyer].values
        accepts = distribution.at_least(prices)
        paid = np.where(accepts > 0, prices, 0.0)
        after_sale = np.minimum((sold + 1) * width + mechanism.level_after(levels, paid), sold_out)
        tables = (
            (every_state, after_sale),
            (0 * paid, paid),
            (refusal(distribution, prices), accepts),
        )
        after, payments, chances = (np.take(own, states[:, 0], axis=1).T for own in tables)
        return after, payments, chances

    # The two runs of a bracket agree until the first pooling, so the second resumes there.
    unpooled: dict[Precision, tuple[int, JointRevenue]] = {}

    def run(precision: Precision) -> JointRevenue:
        per_buyer = precision.per_step(len(mechanism.order))
        either_side = precision.either_side
        start, joint = unpooled.get(either_side, (0, opening()))
        for place, buyer in enumerate(mechanism.order[start:], start):
            if joint.sharp:
                unpooled[either_side] = place, joint
            joint = advance(joint, 2, partial(moves, buyer), per_buyer)
        return joint

    return Process(run, highest_revenue(auction, mechanism.units))


@capabilities.closed_form_value.register(AdaptivePrices)
def _linear_value(auction: Auction, mechanism: AdaptivePrices) -> Estimate | None:
    """A linear seller needs only the chance of each state, and not the revenue that led to it."""
    if not is_linear(
        require_auction(auction).seller, 0.0, highest_revenue(auction, mechanism.units)
    ):
        return None
    require_size(auction, len(mechanism.order))
    width = len(mechanism.levels)
    sold, levels = np.divmod(np.arange(mechanism.units * width), width)
    chances, mean = np.eye(1, len(sold))[0], 0.0
    for buyer in mechanism.order:
        prices, distribution = np.ravel(mechanism.prices[buyer]), auction.buyers[buyer].values
        sales = chances * distribution.at_least(prices)
        paid = np.where(sales > 0, prices, 0.0)
        mean += float(sales @ paid)
        after_sale = (sold + 1) * width + mechanism.level_after(levels, paid)
        chances *= refusal(distribution, prices)
        chances += np.bincount(after_sale, sales, len(sold))[: len(sold)]
    return Estimate.exact(float(apply(auction.seller, mean)))


@capabilities.repriced.register(AdaptivePrices)
def _repriced(change: Repricing, mechanism: AdaptivePrices) -> AdaptivePrices:
    prices = [list(map(change.offers, table)) for table in mechanism.prices]
    return evolve(mechanism, prices=prices, cost=mechanism.cost + change.shift)


@capabilities.offers_prices.register(AdaptivePrices)
def _offers_prices(auction: Auction, mechanism: AdaptivePrices) -> bool:
    """Each buyer gets one offer, in a state that only the earlier buyers moved."""
    return len(mechanism.order) == len(auction.buyers)
