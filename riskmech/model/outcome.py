"""What a mechanism is, and what it returns."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from attrs import field, frozen

_T = TypeVar("_T")


def _payments(given: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, given))


def _winners(given: Iterable[int]) -> frozenset[int]:
    return frozenset(map(int, given))


@frozen
class Outcome:
    """Who gets a unit, and what each buyer pays. A negative payment goes to the buyer."""

    winners: frozenset[int] = field(converter=_winners)
    payments: tuple[float, ...] = field(converter=_payments)

    @property
    def revenue(self) -> float:
        """The sum of the payments."""
        return sum(self.payments)


class Mechanism(Protocol):
    """A rule from bids to outcomes. `evaluate` and `audit` need nothing but `outcomes`.

    Built-in mechanisms also have `run(bids, rng)`, which draws one outcome. If yours has it too,
    sampling uses it.
    """

    def outcomes(self, bids: Any, /) -> Iterable[tuple[float, Any]]:
        """Every (probability, outcome) pair for these bids."""
        ...


def draw(lottery: Sequence[tuple[float, _T]], rng: np.random.Generator) -> _T:
    """One prize of a list of (probability, prize) pairs."""
    ticket = rng.random() if len(lottery) > 1 else 0.0
    for chance, prize in lottery:
        ticket -= chance
        if ticket < 0:
            return prize
    return max(lottery, key=lambda pair: pair[0])[1]  # the sum fell short of 1 by rounding
