"""The designer of adaptive prices: an order of buyers, and the best tables for it (`induction`).

Fixed prices lend the order, the scale of the levels of revenue, and a fallback. None of those is
needed where one level is exact and the order is given or makes no difference. There the induction
is optimal, so it is at least as good as any fixed prices in that order.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.design import durations
from riskmech.design.cost import for_profit
from riskmech.design.deadline import Deadline, OutOfTimeError
from riskmech.design.posted_prices.fixed import DEFAULT_EPS, fixed_prices
from riskmech.design.posted_prices.induction import (
    MOST_CANDIDATES,
    MOST_SINGLE_LEVEL_CANDIDATES,
    Levels,
    OneLevel,
    best_tables,
    one_level_is_exact,
    revenue_levels,
)
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.result import Design, assemble, best_of, bound_of, greedy_guarantee, stamped
from riskmech.design.search.objective import steep_aversion
from riskmech.design.timely import require_time, timely_estimate
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model import checks, converters
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.model.tolerances import IMPROVEMENT

MOST_ENTRIES = 2_000_000
"""The limit on buyers × units × levels of revenue."""

USUAL_ENTRIES = 1_250_000
"""Levels are added up to this many entries. More would cost seconds, and gain next to nothing."""

LEAST_LEVELS, MOST_LEVELS = 32, 800
"""The range of the number of levels, where the revenue so far matters."""

ORDERING_LEVELS = 96
"""Orders are compared on a coarser grid, of at most this many levels."""

MOST_EXPONENT = 600
"""Up to this a × certainty equivalent, the loss e^(−ax) of a CARA seller does not underflow."""

MOST_PERMUTED = 4
"""Up to this many buyers, every order is a candidate."""

BUYER_OVERHEAD = 20_000
"""The fixed cost of one step of the induction, counted in multiplications."""

SEARCH_WORK = 60_000_000
"""Orders are tried until they have taken this many multiplications."""


def design_adaptive_prices(
    auction: Auction, order: Iterable[int] | None = None, *, time_limit: float | None = None
) -> Design[AdaptivePrices]:
    """Design posted prices that depend on the units sold and on the revenue so far.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    order : iterable of int, optional
        The buyers' indices, in the order of arrival. In a given order there is no guarantee. By
        default an order is chosen, and the result is at least as good as that of
        `design_posted_prices`, whose guarantee it keeps.
    time_limit : float, optional
        Seconds after which the searches for starting prices and an order stop at their best.
        A short limit also leaves fewer levels of revenue. `cut_short` records either.

    Returns
    -------
    Design
        Its mechanism is an `AdaptivePrices`, with `prices[buyer][sold][level]`, the `levels` of
        revenue and the `order`. Its bound covers every DSIC mechanism.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, `order` does not list each buyer once, or `time_limit`
        is not positive.
    TooLargeError
        If buyers × units × levels would exceed 2,000,000, or the auction is too large for
        `time_limit`.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1, for the guarantee.

    Examples
    --------
    The last buyer can be offered a low price only when little has been earned.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> round(rm.design_posted_prices(auction).expected_utility, 3)
    2.467
    >>> round(rm.design_adaptive_prices(auction).expected_utility, 3)
    2.494
    """
    deadline = Deadline(time_limit)
    require_time(auction, deadline, lambda own: durations.fixed_prices(own) + least_duration(own))
    given = None if order is None else converters.order(order)
    if given is not None:
        checks.same_length(buyers=auction.buyers, places_in_the_order=given)
    clock = deadline.leaving(repricing_duration(auction))
    return for_profit(auction, partial(_adaptive_prices, order=given), clock)


def _adaptive_prices(
    auction: Auction, deadline: Deadline, order: Sequence[int] | None
) -> Design[AdaptivePrices]:
    """`design_adaptive_prices` for an auction with no cost."""
    before_tables = deadline.leaving(least_duration(auction))
    if _needs_no_fixed_prices(auction, order):
        bound = quick_bound(auction, before_tables)
        if steep_aversion(auction) * bound.money < MOST_EXPONENT:
            guarantee = 0.0 if order else greedy_guarantee(DEFAULT_EPS)
            arrivals = order or range(len(auction.buyers))
            found = _design(auction, OneLevel.of(auction), arrivals, bound, guarantee, deadline)
            if found.ratio >= guarantee or not before_tables.affords(
                durations.fixed_prices(auction)
            ):
                return stamped(found, deadline)
    fixed = fixed_prices(auction, before_tables.for_fallback())
    deadline.note(fixed.cut_short)
    return stamped(_adapt(fixed, auction, deadline, order), deadline)


def _needs_no_fixed_prices(auction: Auction, order: Sequence[int] | None) -> bool:
    """Whether the induction alone finds the best prices of all."""
    every_price_is_tried = len(auction.prices) <= MOST_SINGLE_LEVEL_CANDIDATES
    order_is_settled = order is not None or len(auction.buyer_classes) == 1
    return one_level_is_exact(auction) and every_price_is_tried and order_is_settled


def _level_range(auction: Auction) -> tuple[int, int]:
    """The fewest levels of revenue that will do, and the number used if there is time."""
    if one_level_is_exact(auction):
        return 1, 1
    usual = USUAL_ENTRIES // (len(auction.buyers) * auction.supply)
    return LEAST_LEVELS, min(max(usual, LEAST_LEVELS), MOST_LEVELS)


def least_duration(auction: Auction) -> float:
    """The expected seconds for the coarsest tables, with any cost. Too large ones are refused."""
    levels = _level_range(auction)[0]
    if len(auction.buyers) * auction.supply * levels > MOST_ENTRIES:
        raise TooLargeError(
            "there are too many buyers and units for tables of adaptive prices; "
            "use design_posted_prices, which loses little at this size"
        )
    return _duration(auction, levels) + repricing_duration(auction)


def repricing_duration(auction: Auction) -> float:
    """The seconds that adding any cost to the finest tables is expected to take."""
    return durations.table_repricing(auction, _level_range(auction)[1])


def _duration(auction: Auction, levels: int) -> float:
    most_prices = MOST_SINGLE_LEVEL_CANDIDATES if levels == 1 else MOST_CANDIDATES
    return durations.tables(auction, levels, most_prices)


def timely_adaptive(
    fixed: Design[PostedPrices], auction: Auction, deadline: Deadline
) -> Design[AdaptivePrices | PostedPrices]:
    """Adaptive prices from a design of fixed ones, or that design if there is no time."""
    if not deadline.affords(least_duration(auction)):
        return fixed
    return _adapt(fixed, auction, deadline, None)


def _adapt(
    fixed: Design[PostedPrices],
    auction: Auction,
    deadline: Deadline,
    order: Sequence[int] | None,
) -> Design[AdaptivePrices]:
    """Adaptive prices, from a design of fixed ones that lends its bound and its order."""
    least, size = _level_range(auction)
    start = np.array(fixed.mechanism.prices)
    rough = revenue_levels(auction, start, min(size, ORDERING_LEVELS))
    search = deadline.leaving(_duration(auction, least))
    chosen = order or _best_order(auction, rough, fixed.mechanism.order, search)
    while size > least and not deadline.affords(_duration(auction, size)):
        size = max(size // 2, least)
    levels = revenue_levels(auction, start, size)
    found = _design(auction, levels, chosen, bound_of(fixed), 0.0, deadline)
    if order is not None:
        return found
    # Rounding to levels can lose a little, so the fixed prices compete as a constant table.
    constant = np.broadcast_to(start[:, None, None], (len(start), auction.supply, 1))
    same = AdaptivePrices(constant, [0.0], fixed.mechanism.order)
    kept = evolve(
        found,
        mechanism=same,
        interval=fixed.interval,
        evidence=fixed.evidence,
        certainty_equivalent=fixed.certainty_equivalent,
    )
    return best_of([found, kept], fixed.guarantee)


def _design(
    auction: Auction,
    levels: Levels,
    order: Sequence[int],
    bound: Bound,
    guarantee: float,
    deadline: Deadline,
) -> Design[AdaptivePrices]:
    """The best tables on these levels and in this order, evaluated."""
    tables = best_tables(auction, levels, order, Deadline())[1]
    mechanism = AdaptivePrices(tables, levels.points, order)
    value = timely_estimate(auction, mechanism, deadline)
    return assemble(auction, mechanism, "adaptive prices", value, bound, guarantee)


def _best_order(
    auction: Auction, levels: Levels, start: Sequence[int], deadline: Deadline
) -> Sequence[int]:
    """Move one buyer at a time while that helps, within a budget."""
    width = auction.supply * len(levels.points)
    cost = sum(
        BUYER_OVERHEAD + width * min(len(b.values.values), MOST_CANDIDATES) for b in auction.buyers
    )
    best = tuple(start)
    if len(auction.buyer_classes) == 1 or cost > SEARCH_WORK:
        return best
    tried: set[object] = set()
    with suppress(OutOfTimeError):
        value, improved = best_tables(auction, levels, start, deadline)[0], True
        while improved:
            improved = False
            for order in _rearranged(best):
                if cost * len(tried) > SEARCH_WORK or deadline.stops():
                    return best
                key = tuple(auction.buyers[buyer].values for buyer in order)
                if key in tried:  # exchanging i.i.d. buyers changes nothing
                    continue
                tried.add(key)
                found = best_tables(auction, levels, order, deadline)[0]
                if found > value + IMPROVEMENT * abs(value):
                    best, value, improved = order, found, True
                    break
    return best


def _rearranged(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Every order of a few buyers. Of more, those in which one buyer moves later."""
    if len(order) <= MOST_PERMUTED:
        yield from itertools.permutations(order)
        return
    for distance in (len(order) // 2, 1, 2):
        for at in range(len(order) - distance):
            passed = order[at + 1 : at + distance + 1]
            yield (*order[:at], *passed, order[at], *order[at + distance + 1 :])
