"""The two loops of a search: coordinate ascent, and solving again around the best design so far.

A *sweep* maps a state x (prices, or menus and an order) to a new state and that state's value:

    (x_{t+1}, f_{t+1}) = sweep(x_t),    with f_0 = −∞ because the start is not evaluated.

It must leave its argument unchanged. A sweep that runs out of time raises `OutOfTimeError`, and is
discarded.
"""

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

from riskmech.design.deadline import Deadline
from riskmech.design.result import Design, M, best_of
from riskmech.model.arrays import Floats
from riskmech.model.tolerances import IMPROVEMENT

State = TypeVar("State")
Sweep: TypeAlias = Callable[[State], tuple[State, float]]

MOST_ROUNDS = 12
"""A loop that has not settled ends after so many sweeps, or solves."""

PRICES_IN_STARTS = 100
"""A search has as many starts of each kind as hold so many prices together."""

FIRST_LOSS_CAP, LAST_LOSS_CAP = 1e2, 1e8
"""`recentre` clips losses at 100 times the objective's scale, and raises that cap up to 10⁸."""


def ascend(
    sweep: Sweep[State], start: State, deadline: Deadline, least_gain: float = IMPROVEMENT
) -> tuple[State, float]:
    """The best state and its value, after sweeps that go on while one gains this share."""
    best, value = start, -math.inf
    with deadline.attempt():
        for _ in deadline.each(range(MOST_ROUNDS)):
            state, reached = sweep(best)
            is_settled = reached - value <= least_gain * abs(reached)
            if reached >= value:
                best, value = state, reached
            if is_settled:
                break
    return best, value


def start_count(prices: int) -> int:
    """How many starts of one kind a search over so many prices can afford. It may be 0."""
    return min(MOST_ROUNDS, PRICES_IN_STARTS // prices)


def remembered(sweep: Sweep[Floats]) -> Sweep[Floats]:
    """The same sweep, done once for each state, because ascents from several starts often meet."""
    results: dict[bytes, tuple[Floats, float]] = {}

    def once(state: Floats) -> tuple[Floats, float]:
        if (key := state.tobytes()) not in results:
            results[key] = sweep(state)
        return results[key]

    return once


def recentre(
    start: Design[M],
    solve: Callable[[float, float], Design[M]],
    is_done: Callable[[Design[M]], bool],
    deadline: Deadline,
) -> Design[M]:
    """The best of `start` and the results of a linear program, `solve(reference, loss cap)`.

    A centred utility has digits only near its reference, and its losses far below it are too large
    for a solver. So the reference follows the best certainty equivalent, and losses are clipped,
    less and less if a solve gains nothing. Each result is evaluated and bounded under the true
    utility, so the clipping can cost a solve but cannot falsify a claim.
    """
    best, cap = start, FIRST_LOSS_CAP
    with deadline.attempt():
        for _ in range(MOST_ROUNDS):
            if is_done(best) or cap > LAST_LOSS_CAP or deadline.stops():
                break
            reference = best.certainty_equivalent or best.certainty_equivalent_bound
            found = solve(reference, cap)
            if found.certainty_equivalent <= reference:
                cap *= FIRST_LOSS_CAP
            best = best_of([best, found])
    return best
