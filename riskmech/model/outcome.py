"""What a mechanism is, and what it returns."""

from collections.abc import Iterable
from typing import Any, Protocol

from attrs import field, frozen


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


def _items(given: Iterable[int | None]) -> tuple[int | None, ...]:
    return tuple(None if item is None else int(item) for item in given)


@frozen
class Assignment:
    """An outcome in a market: each buyer's item, or None, and what each buyer pays."""

    items: tuple[int | None, ...] = field(converter=_items)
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
