"""A time limit that searches consult between their steps."""

import math
import time

from attrs import frozen

from riskmech.model import checks


@frozen
class Deadline:
    """A moment on the monotonic clock."""

    moment: float = math.inf

    @classmethod
    def after(cls, time_limit: float | None) -> "Deadline":
        """So many seconds from now, or never."""
        if time_limit is None:
            return cls()
        return cls(time.monotonic() + checks.positive(time_limit, "time_limit"))

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.moment - time.monotonic()

    @property
    def passed(self) -> bool:
        """Whether the search should stop."""
        return self.left <= 0


NEVER = Deadline()
