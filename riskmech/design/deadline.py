"""The one rule for time: cheap candidates first, keep the best so far, look at the clock between.

A designer always builds and evaluates its first candidate, and `design_dsic` Myerson's auction too.
Every later step starts only if time is left, and a long step looks at the clock as it goes. Nothing
is predicted, so a designer overruns its limit by one short step and the final evaluation. That
evaluation cannot stop, so under any limit it is coarser.

Whatever first makes a designer give up work is noted, and `result.stamped` copies it to the design.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from time import monotonic
from typing import Literal, TypeAlias, TypeVar

from riskmech.model import checks
from riskmech.model.errors import SolverError

CutShort: TypeAlias = Literal["time limit", "solver failure"]

T = TypeVar("T")

DEFAULT_TIME_LIMIT = 60.0
"""The seconds that a search for an exact optimum gets, unless it is told otherwise."""

CLOCK_SLACK = 0.01
"""A solver that gives up within so many seconds of the deadline was stopped by it."""


class OutOfTimeError(Exception):
    """Leaves a long step of a search, whose caller keeps what it had before that step."""


class Deadline:
    """The clock of one call of a designer, and the record of what stopped its search."""

    def __init__(self, time_limit: float | None = None) -> None:
        seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
        self._stop = monotonic() + seconds
        self._notes: list[CutShort] = []

    @property
    def is_limited(self) -> bool:
        """Whether there is a time limit at all."""
        return math.isfinite(self._stop)

    @property
    def left(self) -> float:
        """The seconds until searches stop."""
        return self._stop - monotonic()

    @property
    def time_limit(self) -> float | None:
        """What is left, as the argument of another designer."""
        return max(self.left, CLOCK_SLACK) if self.is_limited else None

    @property
    def cut_short(self) -> CutShort | None:
        """What first made the designer give up work that it would have done."""
        return self._notes[0] if self._notes else None

    def note(self, cause: CutShort | None) -> None:
        """Record that a search was cut short, if it was."""
        if cause:
            self._notes.append(cause)

    def stops(self) -> bool:
        """Whether a search must stop. Ask only when work remains, because a yes is noted."""
        if self.left > 0:
            return False
        self.note("time limit")
        return True

    def share(self, fraction: float) -> "Deadline":
        """A clock for one step, which leaves the rest of the time to others. Notes are shared."""
        earlier = copy(self)
        if self.is_limited:
            earlier._stop -= (1 - fraction) * max(self.left, 0.0)
        return earlier

    def for_exact_search(self) -> "Deadline":
        """This clock, or if it has no limit, one that stops as an exact search does by default."""
        capped = copy(self)
        if not self.is_limited:
            capped._stop = monotonic() + DEFAULT_TIME_LIMIT
        return capped

    def within(self, steps: Iterable[T]) -> Iterator[T]:
        """The first result of a search, and each later one that it can start on in time."""
        for result in steps:
            yield result
            if self.stops():
                return

    def last(self, steps: Iterable[T]) -> T:
        """The latest result that a search reaches in time. It must yield at least one."""
        return deque(self.within(steps), maxlen=1)[0]

    def interrupt(self) -> None:
        """Raise `OutOfTimeError` if a search must stop, which leaves the enclosing `attempt`."""
        if self.stops():
            raise OutOfTimeError

    def each(self, items: Iterable[T]) -> Iterator[T]:
        """The items of a loop that is worthless unless it ends, with an `interrupt` before each."""
        for item in items:
            self.interrupt()
            yield item

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Leave a block that runs out of time or whose solver fails, and note which it was."""
        try:
            yield
        except OutOfTimeError:
            self.note("time limit")
        except SolverError:
            self.note("time limit" if self.left <= CLOCK_SLACK else "solver failure")
