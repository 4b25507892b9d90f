"""Coordinate ascent: repeat a sweep of best responses until it gains nothing.

A *sweep* maps a state x (prices, or menus and an order) to a new state and that state's value:

    (x_{t+1}, f_{t+1}) = sweep(x_t),    with f_0 = −∞ because the start is not evaluated.

It must leave its argument unchanged. The ascent ends when `settled` holds of two successive
iterates, after `most_sweeps` sweeps, or when time is up. The deadline is consulted just before
each sweep, so an ascent that has finished is never reported as cut short. A long sweep may also
consult it with `Deadline.interrupt`, and is then discarded.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeAlias, TypeVar

from attrs import frozen

from riskmech.design.deadline import Deadline, OutOfTimeError
from riskmech.model.arrays import Floats

State = TypeVar("State")


@frozen(eq=False)
class Iterate(Generic[State]):
    """A state of the search, and its value."""

    state: State
    value: float


Sweep: TypeAlias = Callable[[State], tuple[State, float]]
StoppingRule: TypeAlias = Callable[[Iterate[State], Iterate[State]], bool]


def gain_at_most(share: float) -> StoppingRule[State]:
    """The rule that stops once f_{t+1} − f_t ≤ share·|f_{t+1}|."""
    return lambda before, after: after.value - before.value <= share * abs(after.value)


def remembered(sweep: Sweep[Floats]) -> Sweep[Floats]:
    """The same sweep, done once for each state, because ascents from several starts often meet."""
    results: dict[bytes, tuple[Floats, float]] = {}

    def once(state: Floats) -> tuple[Floats, float]:
        if (key := state.tobytes()) not in results:
            results[key] = sweep(state)
        return results[key]

    return once


def iterates(
    sweep: Sweep[State],
    start: State,
    deadline: Deadline,
    *,
    most_sweeps: int,
    settled: StoppingRule[State],
) -> Iterator[Iterate[State]]:
    """The result of each sweep in turn, for a search whose sweeps can also lose value."""
    before = Iterate(start, -math.inf)
    for _ in range(most_sweeps):
        if deadline.stops():
            return
        try:
            after = Iterate(*sweep(before.state))
        except OutOfTimeError:
            return
        yield after
        if settled(before, after):
            return
        before = after


def ascend(
    sweep: Sweep[State],
    start: State,
    deadline: Deadline,
    *,
    most_sweeps: int,
    settled: StoppingRule[State],
) -> Iterate[State]:
    """The last of the `iterates`, or the start with value −∞ if there was no time for a sweep."""
    found = list(iterates(sweep, start, deadline, most_sweeps=most_sweeps, settled=settled))
    return found[-1] if found else Iterate(start, -math.inf)
