"""What all built-in mechanisms share: their methods, and the helpers that those need.

A deterministic mechanism states only its rule from bids to an outcome. A randomized one lists the
product of independent lotteries, whose size is checked before any of it is built.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from riskmech.mechanisms.wording import rule_lines
from riskmech.model import checks
from riskmech.model.arrays import Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Auction, Instance, require_auction, require_size
from riskmech.model.outcome import Outcome, joint

MOST_OUTCOMES = 200_000
"""`outcomes` refuses to list more cases than this. `run` has no limit."""


BidProfile: TypeAlias = Iterable[float]
_T = TypeVar("_T")


class BuiltInMechanism(ABC):
    """The methods of every built-in mechanism, which inherits their descriptions from here."""

    __slots__ = ()

    @abstractmethod
    def outcomes(self, bids: Any) -> tuple[tuple[float, Any], ...]:
        """Every outcome that these bids can bring.

        Parameters
        ----------
        bids : iterable of float, or table of float
            One non-negative bid for each buyer. In a market, `bids[i][j]` is buyer i's bid for
            item j.

        Returns
        -------
        tuple of (float, Outcome or Assignment)
            Each outcome after its probability. A deterministic mechanism has just one.

        Raises
        ------
        TooLargeError
            If the outcomes are too many to list. `run` draws one without listing them.
        """

    @abstractmethod
    def run(self, bids: Any, rng: np.random.Generator | int) -> Any:
        """One outcome, drawn at random.

        Parameters
        ----------
        bids : iterable of float, or table of float
            One non-negative bid for each buyer. In a market, `bids[i][j]` is buyer i's bid for
            item j.
        rng : numpy.random.Generator or int
            The source of the mechanism's internal randomness, or a seed.

        Returns
        -------
        Outcome or Assignment
            The winners, or in a market each buyer's item, and the payments.
        """

    def rule(self, *, whole: bool = False) -> str:
        """The rule that a person would carry out, which is also what `print` shows.

        Parameters
        ----------
        whole : bool, default False
            List every row of its tables. Otherwise a large table is abridged, and says so.

        Returns
        -------
        str
            Sentences and tables.

        Examples
        --------
        >>> import riskmech as rm
        >>> print(rm.SecondPrice(units=2, reserve=40))
        Serve the highest bids that reach the reserve of 40, until 2 are sold.
        Each winner pays the highest losing bid, or the reserve if that is more.
        """
        return "\n".join(rule_lines(self, whole=whole))

    def __str__(self) -> str:
        return self.rule()


class Deterministic(BuiltInMechanism):
    """A mechanism with no internal randomness."""

    __slots__ = ()

    @abstractmethod
    def _decide(self, bids: BidProfile) -> Outcome: ...

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        return ((1.0, self._decide(bids)),)

    def run(self, bids: BidProfile, rng: np.random.Generator | int | None = None) -> Outcome:
        """The outcome of these bids.

        Parameters
        ----------
        bids : iterable of float
            One non-negative bid for each buyer.
        rng : numpy.random.Generator or int, optional
            Not used. It is accepted so that every mechanism can be run in the same way.

        Returns
        -------
        Outcome
            The winners and the payments.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.SecondPrice(units=1).run([30, 50, 20]).payments
        (0.0, 30.0, 0.0)
        """
        return self._decide(bids)


def checked_bids(given: BidProfile, count: int | None) -> tuple[float, ...]:
    """One valid bid for each of `count` buyers, or for any number of them."""
    if type(given) is tuple and all(type(bid) is float and 0 <= bid < math.inf for bid in given):
        bids = given
    else:
        bids = tuple(checks.amounts(given, "bids").tolist())
    if count is not None and len(bids) != count:
        raise InputError(f"got {len(bids)} bids for {count} buyers; pass one bid for each buyer")
    return bids


def sale(paid: Mapping[int, float], count: int) -> Outcome:
    """The outcome in which exactly these buyers win and pay."""
    return Outcome(paid, [paid.get(buyer, 0.0) for buyer in range(count)])


def require_listable(cases: int) -> None:
    """Refuse to list too many outcomes."""
    if cases > MOST_OUTCOMES:
        raise TooLargeError(
            f"these bids have more than {MOST_OUTCOMES:,} possible outcomes; "
            "draw one with run(bids, rng) instead"
        )


def combinations(
    lotteries: Sequence[Sequence[tuple[float, _T]]],
) -> Iterator[tuple[float, tuple[_T, ...]]]:
    """Every joint result of independent lotteries, with its probability."""
    require_listable(math.prod(map(len, lotteries)))
    return joint(lotteries)


def highest_revenue(auction: Auction, units: int) -> float:
    """A bound on revenue if at most `units` buyers pay, and none pays more than its value."""
    return auction.top_revenue * max(1.0, min(units, len(auction.buyers)) / auction.supply)


def alike(auction: Auction, rules: Sequence[_T]) -> list[tuple[Distribution, _T, Ints]]:
    """The classes of buyers who share a distribution and a rule, with their ascending members."""
    require_size(auction, len(rules))
    classes = []
    for own in auction.buyer_classes:
        by_rule = defaultdict(list)
        for buyer in own.members.tolist():
            by_rule[rules[buyer]].append(buyer)
        classes += [
            (own.distribution, rule, np.array(members)) for rule, members in by_rule.items()
        ]
    return classes


def for_each_buyer(classes: Sequence[tuple[Any, Any, Ints]], entries: Sequence[_T]) -> list[_T]:
    """The entry of each buyer's class, in the order of the buyers."""
    members = [own for *_, own in classes]
    owners = np.repeat(np.arange(len(classes)), list(map(len, members)))
    return [entries[owner] for owner in owners[np.argsort(np.concatenate(members))].tolist()]


def range_up_to_values(instance: Instance, mechanism: Any) -> tuple[float, float]:
    """The `revenue_range` of a mechanism in which only winners pay, and at most their values."""
    return 0.0, highest_revenue(require_auction(instance), mechanism.units)


def own_units(mechanism: Any) -> int | None:
    """The `stock_limit` of a mechanism that stops selling at its `units`."""
    units: int | None = mechanism.units
    return units
