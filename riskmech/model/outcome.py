"""What a mechanism is, and what it returns.

A mechanism maps bids to a lottery over outcomes. An outcome is an allocation and a payment for each
buyer, and its revenue is the sum of the payments.

A lottery is a list of (probability, prize) pairs.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from attrs import field, frozen

from riskmech.model.display import short_repr
from riskmech.model.records import saved_as

_T = TypeVar("_T")


def _payments(given: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, given))


def _winners(given: Iterable[int]) -> frozenset[int]:
    return frozenset(map(int, given))


@saved_as("Outcome", "winners", "payments")
@frozen
class Outcome:
    """Who gets a unit, and what each buyer pays. A negative payment goes to the buyer.

    Parameters
    ----------
    winners : iterable of int
        The buyers who get a unit, numbered from 0.
    payments : iterable of float
        One payment for each buyer, winner or not.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Outcome(winners={0, 2}, payments=[10, 0, 40]).revenue
    50.0
    """

    winners: frozenset[int] = field(converter=_winners)
    payments: tuple[float, ...] = field(converter=_payments)

    @property
    def revenue(self) -> float:
        """The sum of the payments."""
        return sum(self.payments)


def _items(given: Iterable[int | None]) -> tuple[int | None, ...]:
    return tuple(None if item is None else int(item) for item in given)


@short_repr
@frozen
class Assignment:
    """An outcome in a market: each buyer's item, or None, and what each buyer pays.

    Parameters
    ----------
    items : iterable of int or None
        The item of each buyer, numbered from 0, or None for a buyer who gets nothing.
    payments : iterable of float
        One payment for each buyer, winner or not.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Assignment(items=[1, None], payments=[25, 0]).revenue
    25.0
    """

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

    Examples
    --------
    >>> import riskmech as rm
    >>> class SellAtTen:
    ...     def outcomes(self, bids):
    ...         sold = bids[0] >= 10
    ...         return [(1.0, rm.Outcome([0] if sold else [], [10 * sold]))]
    >>> auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples([5, 20]))], units=1)
    >>> rm.evaluate(auction, SellAtTen()).expected_revenue
    5.0

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 2.
    """

    def outcomes(self, bids: Any, /) -> Iterable[tuple[float, Any]]:
        """Every (probability, outcome) pair for these bids.

        Parameters
        ----------
        bids : sequence
            A bid for each buyer. In a market, each bid is a row with a value for each item.

        Returns
        -------
        iterable of (float, Outcome or Assignment)
            The outcomes, with probabilities that sum to 1.
        """
        ...


class RunnableMechanism(Mechanism, Protocol):
    """A mechanism that can also draw one outcome, as every built-in one can."""

    def run(self, bids: Any, /, *args: Any, **kwargs: Any) -> Any:
        """One outcome of these bids. A random mechanism also takes `rng`, a generator or a seed."""
        ...


def joint(lotteries: Sequence[Sequence[tuple[float, Any]]]) -> Iterator[tuple[float, Any]]:
    """Every joint draw from independent lotteries, as (probability, tuple of prizes)."""
    chances = itertools.product(*([chance for chance, _ in lottery] for lottery in lotteries))
    prizes = itertools.product(*([prize for _, prize in lottery] for lottery in lotteries))
    return zip(map(math.prod, chances), prizes, strict=True)


def collected(lottery: Iterable[tuple[float, _T]]) -> tuple[tuple[float, _T], ...]:
    """The same lottery with each prize listed once, and impossible ones left out."""
    total: defaultdict[_T, float] = defaultdict(float)
    for chance, prize in lottery:
        if chance > 0:
            total[prize] += chance
    return tuple((min(chance, 1.0), prize) for prize, chance in total.items())


def draw(lottery: Sequence[tuple[float, _T]], rng: np.random.Generator) -> _T:
    """One prize of a list of (probability, prize) pairs."""
    ticket = rng.random() if len(lottery) > 1 else 0.0
    for chance, prize in lottery:
        ticket -= chance
        if ticket < 0:
            return prize
    return max(lottery, key=lambda pair: pair[0])[1]  # the sum fell short of 1 by rounding
