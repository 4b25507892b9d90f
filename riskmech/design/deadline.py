"""The clock by which a designer keeps its time limit t, and the record of what stopped its search.

A designer makes one `Deadline`, and returns by the *end*, which is 1.2·t + 2 seconds later. Each
of its steps is of one of three kinds:

1. A *search* can stop anywhere. It asks `stops` or `interrupt` as it goes, and so ends at t. The
   search for a design that others fall back on gets at least `GRACE` seconds (`for_fallback`).
2. An *optional step*, such as a tighter bound, cannot stop. It starts only if the deadline
   `affords` the time that `durations` expects it to take. Otherwise a cruder one takes its place.
3. An *unavoidable step*, such as reading the buyers or evaluating the result, always runs. If these
   alone would pass the end, `require` refuses at once. The steps before one get a clock that ends
   earlier, `leaving` time for it.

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
from riskmech.model.errors import SolverError, TooLargeError

CutShort: TypeAlias = Literal["time limit", "solver failure"]

T = TypeVar("T")

CLOCK_SLACK = 0.01
"""A solver that gives up within so many seconds of the deadline was stopped by it."""

GRACE = 1.0
"""The seconds that a fallback design, such as an SPM, gets however little time is left."""

OVERRUN_SECONDS, OVERRUN_SHARE = 2.0, 0.2
"""A designer may exceed its time limit by so many seconds, plus this share of the limit."""

PLANNED_SHARE = 0.8
"""Only this share of the time to the end is planned on, because durations are rough."""


class _DefaultLimit(float):
    """Seconds that the caller did not ask for. The type tells them from an equal limit."""


DEFAULT_TIME_LIMIT: float = _DefaultLimit(60)
"""It stops a search, but unlike a limit that the caller passes, refuses nothing."""


class OutOfTimeError(Exception):
    """Leaves a long step of a search, whose caller keeps what it had before that step."""


class Deadline:
    """The clock of one call of a designer. Clocks derived from it share its notes."""

    def __init__(self, time_limit: float | None = None) -> None:
        seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
        self.limit, self.is_default = seconds, isinstance(time_limit, _DefaultLimit)
        now = monotonic()
        self._allowance = OVERRUN_SECONDS + (1 + OVERRUN_SHARE) * seconds
        self._stop, self._end = now + seconds, now + self._allowance
        self._notes: list[CutShort] = []

    @property
    def is_limited(self) -> bool:
        """Whether there is a time limit at all."""
        return math.isfinite(self.limit)

    @property
    def left(self) -> float:
        """The seconds until searches stop."""
        return self._stop - monotonic()

    @property
    def spare(self) -> float:
        """The seconds that steps may be expected to take, and still be done by the end."""
        return PLANNED_SHARE * (self._end - monotonic())

    def stops(self) -> bool:
        """Whether a search must stop. Ask only when work remains, because a yes is noted."""
        if self.left > 0:
            return False
        self.note("time limit")
        return True

    def stopped_solver(self) -> bool:
        """Whether it was this clock that made a solver give up just now. A yes is noted."""
        if self.left > CLOCK_SLACK:
            return False
        self.note("time limit")
        return True

    def interrupt(self) -> None:
        """Raise `OutOfTimeError` if a search must stop."""
        if self.stops():
            raise OutOfTimeError

    def within(self, steps: Iterable[T]) -> Iterator[T]:
        """The first result of a search, and each later one that it can start on in time."""
        for result in steps:
            yield result
            if self.stops():
                return

    def last(self, steps: Iterable[T]) -> T:
        """The latest result that a search reaches in time. It must yield at least one."""
        return deque(self.within(steps), maxlen=1)[0]

    def share(self, fraction: float) -> "Deadline":
        """A clock for one step, which leaves the rest of the remaining time to later steps."""
        earlier = copy(self)
        if self.is_limited:
            earlier._stop -= (1 - fraction) * max(self.left, 0.0)
        return earlier

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Leave a block that runs out of time or whose solver fails, and note which it was."""
        try:
            yield
        except (OutOfTimeError, SolverError):
            self.note("time limit" if self.left <= CLOCK_SLACK else "solver failure")

    def affords(self, seconds: float) -> bool:
        """Whether there is time to spare for a step of this length. A no is noted."""
        if seconds <= self.spare:
            return True
        self.note("time limit")
        return False

    def require(self, seconds: float, remedy: str) -> None:
        """Refuse if the unavoidable steps are too long for the limit. The clock plays no part."""
        if seconds > self._allowance and not self.is_default:
            raise TooLargeError(
                f"even with no search this takes {seconds:.1f} s or more, which time_limit does "
                f"not allow; pass time_limit={math.ceil(seconds)} or more, or {remedy}"
            )

    def leaving(self, seconds: float) -> "Deadline":
        """A clock that ends so many seconds earlier."""
        earlier = copy(self)
        earlier._end = self._end - seconds
        earlier._stop = min(self._stop, earlier._end)
        return earlier

    def for_fallback(self) -> "Deadline":
        """A clock with the same end, on which a search gets at least `GRACE` from now."""
        fallback = copy(self)
        fallback._stop = min(max(self._stop, monotonic() + GRACE), self._end)
        return fallback

    def stopping_after(self, seconds: float) -> "Deadline":
        """A clock with the same end, on which a search gets so many seconds. Its notes are new."""
        own = copy(self)
        own._notes = []
        if self.is_limited:
            own._stop = min(monotonic() + max(seconds, CLOCK_SLACK), self._end)
        return own

    @property
    def cut_short(self) -> CutShort | None:
        """What first made the designer give up work that it would have done."""
        return self._notes[0] if self._notes else None

    def note(self, cause: CutShort | None) -> None:
        """Record that a search was cut short, if it was."""
        if cause and not self._notes:
            self._notes.append(cause)

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Leave a block if its solver fails or runs out of time, and record which."""
        try:
            yield
        except SolverError:
            if not self.stopped_solver():
                self.note("solver failure")

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave a block that runs out of time. Any other failure of its solver is raised."""
        try:
            yield
        except (OutOfTimeError, SolverError):
            if not self.stopped_solver():
                raise
