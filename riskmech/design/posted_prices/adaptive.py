"""Adaptive prices: an order of buyers, and the best tables for it by backward induction.

With j < k units sold for the revenue x, the continuation value before the t-th buyer is

    V_t(j, x) = max over p of Pr[v ≥ p]·V_{t+1}(j + 1, x + p) + Pr[v < p]·V_{t+1}(j, x),

and V = U(x) once the buyers or the units run out. Revenue is kept on a grid of *levels*. For a CARA
or a linear seller the best price does not depend on x, so one level is exact. It maximizes

    Pr[v ≥ p]·U(p − c),    where c is the opportunity cost of a unit (see `ConstantAversion`).

Fixed prices lend the order, the scale of the levels of revenue, and a fallback. None of those is
needed where one level is exact and the order is given or makes no difference. There the induction
is optimal, so it is at least as good as any fixed prices in that order.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TypeAlias, cast

import numpy as np
import scipy
from attrs import evolve

from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import DEFAULT_EPS, fixed_prices
from riskmech.design.posted_prices.price_search import price_states
from riskmech.design.posted_prices.responses import FEW_PRICES, MANY_PRICES, useful_prices
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.result import (
    Design,
    best_of,
    bound_of,
    evaluated,
    for_profit,
    greedy_guarantee,
    stamped,
)
from riskmech.design.search.continuation import (
    REMEMBERED_CLASSES,
    ConstantAversion,
    RevenueGrid,
    States,
)
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.model.tolerances import IMPROVEMENT, SAME_AMOUNT

METHOD = "adaptive prices"

MOST_ENTRIES = 2_000_000
"""The limit on buyers × units × levels of revenue."""

ROUGH_LEVELS, FINE_LEVELS = 32, 800
"""Orders are compared on the first number of levels. The final tables have up to the second."""

ORDERING_WORK = 1_500
"""The limit on orders tried × buyers."""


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
        Seconds after which the search stops at its best so far: tables with fewer levels of
        revenue, or fixed prices. `cut_short` records the stop.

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
        If buyers × units × levels would exceed 2,000,000.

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
    given = None if order is None else converters.order(order)
    return for_profit(auction, partial(_design, order=given, deadline=Deadline(time_limit)))


def _design(
    auction: Auction, order: Sequence[int] | None, deadline: Deadline
) -> Design[AdaptivePrices]:
    """`design_adaptive_prices` for an auction with no cost."""
    if order is not None:
        checks.same_length(buyers=auction.buyers, places_in_the_order=order)
    _level_counts(auction)
    exact, order_is_settled = ConstantAversion.of(auction), order or len(auction.buyer_classes) == 1
    if exact and order_is_settled and len(auction.prices) <= MANY_PRICES:
        with deadline.attempt():
            arrivals = order or range(len(auction.buyers))
            tables = best_tables(auction, exact, deadline.each(reversed(arrivals)))[1]
            mechanism = AdaptivePrices(tables, [0.0], arrivals)
            guarantee = 0.0 if order else greedy_guarantee(DEFAULT_EPS)
            found = evaluated(auction, mechanism, METHOD, quick_bound(auction, deadline), deadline)
            if found.ratio >= guarantee:
                return stamped(evolve(found, guarantee=guarantee), deadline)
    fixed = fixed_prices(auction, deadline.share(1 / 4))
    return stamped(adapted(auction, fixed, deadline, order), deadline)


def adapted(
    auction: Auction,
    fixed: Design[PostedPrices],
    deadline: Deadline,
    order: Sequence[int] | None = None,
) -> Design[AdaptivePrices]:
    """Adaptive prices, from a design of fixed ones that lends its bound and its order."""
    start = np.array(fixed.mechanism.prices)
    grids = [price_states(auction, start, count) for count in _level_counts(auction)]
    mechanism = None
    with deadline.attempt():
        arrivals = order or deadline.share(1 / 2).last(_orders(auction, grids[0], fixed.mechanism))
        for states in grids if deadline.is_limited else grids[-1:]:
            tables = best_tables(auction, states, deadline.each(reversed(arrivals)))[1]
            levels = states.points if isinstance(states, RevenueGrid) else [0.0]
            mechanism = AdaptivePrices(tables, levels, arrivals)
    found = mechanism and evaluated(auction, mechanism, METHOD, bound_of(fixed), deadline)
    if found and (order or found.certainty_equivalent >= fixed.certainty_equivalent):
        return best_of([found], 0.0 if order else fixed.guarantee)
    # Time ran out, or rounding to levels lost a little, so the fixed prices stand as a table.
    constant = np.broadcast_to(start[:, None, None], (len(start), auction.supply, 1))
    same = AdaptivePrices(constant, [0.0], order or fixed.mechanism.order)
    if order:
        return evaluated(auction, same, METHOD, bound_of(fixed), deadline)
    return evolve(cast(Design[AdaptivePrices], fixed), mechanism=same, method=METHOD)


def _level_counts(auction: Auction) -> list[int]:
    """The numbers of levels of revenue, rough and then fine. Too large an auction is refused."""
    room = MOST_ENTRIES // (len(auction.buyers) * auction.supply)
    counts = [1] if ConstantAversion.of(auction) else [ROUGH_LEVELS, min(room, FINE_LEVELS)]
    if room < counts[0]:
        raise TooLargeError(
            "there are too many buyers and units for tables of adaptive prices; "
            "use design_posted_prices, which loses little at this size"
        )
    return counts


def _orders(auction: Auction, states: States, fixed: PostedPrices) -> Iterator[tuple[int, ...]]:
    """The best order so far after each one that is tried, moving one buyer at a time."""
    yield (best := fixed.order)
    if len(auction.buyer_classes) == 1 or len(best) > ORDERING_WORK // 2:
        return
    tried: set[tuple[Distribution, ...]] = set()
    value, candidates = -np.inf, iter([best])
    while (order := next(candidates, None)) and len(tried) * len(best) < ORDERING_WORK:
        key = tuple(auction.buyers[buyer].values for buyer in order)
        if key not in tried:  # exchanging i.i.d. buyers changes nothing
            tried.add(key)
            found = best_tables(auction, states, reversed(order))[0]
            if found - value > IMPROVEMENT * abs(found):
                best, value, candidates = order, found, _rearranged(order)
            yield best


def _rearranged(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The orders in which one buyer moves later, and then, if they are few, all the others."""
    for distance in (len(order) // 2, 1, 2):
        for at in range(len(order) - distance):
            passed = order[at + 1 : at + distance + 1]
            yield (*order[:at], *passed, order[at], *order[at + distance + 1 :])
    if math.factorial(len(order) + 2) <= ORDERING_WORK:
        yield from itertools.permutations(order)


_Stage: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From the values after a buyer, its best prices as sold × levels and the values before it."""


def best_tables(
    auction: Auction, states: States, last_first: Iterable[int]
) -> tuple[float, Floats]:
    """The value of the best prices for buyers given last to first, and buyers × sold × levels."""
    values, tables = states.last_values(), {}
    stage = lru_cache(REMEMBERED_CLASSES)(
        partial(_exact_stage, states)
        if isinstance(states, ConstantAversion)
        else partial(_grid_stage, states)
    )
    for buyer in last_first:
        tables[buyer], values = stage(auction.buyers[buyer].values)(values)
    return float(values.flat[0]), np.array([tables[buyer] for buyer in range(len(tables))])


def _exact_stage(states: ConstantAversion, distribution: Distribution) -> _Stage:
    prices = useful_prices(distribution, MANY_PRICES)
    sells = np.append(distribution.at_least(prices), 0.0)
    offers, payments = np.append(prices, np.inf), np.append(prices, 0.0)

    def stage(after: Floats) -> tuple[Floats, Floats]:
        best = _best_rows(sells[:, None] * states.utility(payments[:, None] + np.diff(after)))
        amounts = np.array([payments[best] + after[1:], after[:-1]])
        before = states.certainty(amounts, np.array([sells[best], 1 - sells[best]]))
        return offers[best, None], np.append(before, 0.0)

    return stage


def _grid_stage(grid: RevenueGrid, distribution: Distribution) -> _Stage:
    """What each price brings at each level is a linear map of the values, which a class shares."""
    prices, size = useful_prices(distribution, FEW_PRICES), len(grid.points)
    sells = np.append(distribution.at_least(prices), 0.0)[:, None]
    below, lower, upper = grid.landing(np.append(prices, 0.0))
    weights = np.stack(np.broadcast_arrays(sells * lower, sells * upper, 1 - sells), axis=-1)
    sources = np.stack(np.broadcast_arrays(below, below + 1, size + np.arange(size)), axis=-1)
    layout = weights.ravel(), sources.ravel(), 3 * np.arange(below.size + 1)
    mapping = scipy.sparse.csr_array(layout, shape=(below.size, 2 * size))

    def stage(after: Floats) -> tuple[Floats, Floats]:
        results = (mapping @ np.hstack([after[1:], after[:-1]]).T).reshape(-1, size, grid.units)
        offers = np.append(prices, np.inf)[_best_rows(results)]
        return offers.T, np.vstack([results.max(axis=0).T, after[-1]])

    return stage


def _best_rows(results: Floats) -> Floats:
    """For each column, the first row that is best up to rounding. The last row is no offer."""
    best = results.max(axis=0)
    return np.asarray((results >= best - SAME_AMOUNT * np.abs(best)).argmax(axis=0))
