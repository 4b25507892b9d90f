"""What is for sale, to whom, and how each side feels about risk.

An `Auction` sells k identical units, and a `Market` sells distinct items, one of each. In both,
each buyer wants at most one, values are independent, and the seller maximizes E U(Σ payments).

A cost c for each unit sold reduces to a sale with no cost. A sale at the price p brings the profit
p − c, and a buyer accepts when v − c ≥ p − c. A DSIC mechanism loses nothing by raising every price
below c to c. So the best one for profit is the best one for the *net* values (v − c)⁺, with c added
to its prices, and a bound carries over unchanged.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from attrs import evolve, field, frozen

from riskmech.model import checks, converters
from riskmech.model.arrays import Floats, Ints, read_only
from riskmech.model.display import abridged
from riskmech.model.distribution import Distribution, require_distribution
from riskmech.model.errors import InputError, a_type
from riskmech.model.preferences import is_linear, require_utility
from riskmech.model.records import saved_as
from riskmech.model.utility import BuiltInUtility, Linear, NoLoss, Utility

_T = TypeVar("_T")


@saved_as("Buyer", "values", "utility")
@frozen
class Buyer:
    """A buyer who wants one unit, with a private value drawn from `values`.

    The buyer's `utility` applies to the payoff: the value of what is won, less the payment.

    Parameters
    ----------
    values : Distribution
        The distribution of the buyer's value for a unit.
    utility : Utility, default Linear()
        The buyer's utility. A function of your own is tested at a few hundred payoffs.

    Raises
    ------
    InputError
        If `values` is no `Distribution`, or the utility fails that test.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.75, 40: 0.25})
    >>> rm.Buyer(values, rm.CARA(0.1)).utility
    CARA(a=0.1)

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 2.
    """

    values: Distribution
    utility: Utility = field(default=Linear())

    def __attrs_post_init__(self) -> None:
        top = require_distribution(self.values, "a buyer's values").values[-1]
        require_utility(self.utility, -top, top, "the buyer's utility")


def _buyers(given: Iterable[Buyer]) -> tuple[Buyer, ...]:
    return checks.list_of(given, Buyer, "buyers")


def _cost(given: float) -> float:
    return float(checks.amounts([checks.non_negative(given, "cost")], "cost")[0])


@frozen(eq=False)
class BuyerClass:
    """A class of i.i.d. buyers: their distribution of values, and their indices."""

    distribution: Distribution
    members: Ints


@saved_as("Auction", "buyers", "units", "seller", "cost")
@frozen
class Auction:
    """A sale of identical units to buyers with independent values.

    The `seller`'s utility applies to the revenue, the sum of all payments. With a `cost`, it
    applies to the profit, and every figure that is called revenue is profit.

    Parameters
    ----------
    buyers : iterable of Buyer
        At least one buyer. They are numbered from 0.
    units : int
        The number of units for sale, 1 or more.
    seller : Utility, default Linear()
        The seller's utility of revenue. A function of your own is tested at a few hundred
        revenues.
    cost : float, default 0
        What each unit sold costs the seller. The designers of prices and of DSIC auctions take it,
        and sell nothing below it. The others refuse it.

    Raises
    ------
    InputError
        If there are no buyers or no units, the cost is negative, or the utility fails that test.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.75, 40: 0.25})
    >>> auction = rm.Auction([rm.Buyer(values)] * 3, units=2, seller=rm.CARA(0.05))
    >>> auction.supply, auction.top_revenue
    (2, 80.0)

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 2.
    """

    buyers: tuple[Buyer, ...] = field(converter=_buyers)
    units: int = field(converter=converters.units)
    seller: Utility = field(default=Linear())
    cost: float = field(default=0.0, converter=_cost, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_utility(self.seller, 0.0, self.top_revenue, "the seller's utility")

    def _shown(self) -> str:
        cost = f", cost={self.cost!r}" if self.cost else ""
        buyers, seller = abridged(self.buyers), abridged(self.seller)
        return f"Auction(buyers={buyers}, units={self.units}, seller={seller}{cost})"

    @property
    def supply(self) -> int:
        """The most units that can be sold: no more than one for each buyer."""
        return min(self.units, len(self.buyers))

    @cached_property
    def top_revenue(self) -> float:
        """The most that buyers can pay in all, if nobody pays more than a value."""
        return sum(heapq.nlargest(self.supply, (b.values.values[-1] for b in self.buyers)))

    @cached_property
    def prices(self) -> Floats:
        """Every value that some buyer may have, ascending. No other price is of any use."""
        return _all_values(buyer_class.distribution for buyer_class in self.buyer_classes)

    @cached_property
    def buyer_classes(self) -> tuple[BuyerClass, ...]:
        """The buyers, grouped by their distribution in order of first appearance."""
        # Buyers mostly share a few objects, so only one of each object is hashed and compared.
        addresses = np.array([id(buyer.values) for buyer in self.buyers])
        _, firsts, objects = np.unique(addresses, return_index=True, return_inverse=True)
        numbers: dict[Distribution, int] = {}
        classes = np.empty(len(addresses), np.int64)
        for first in np.sort(firsts).tolist():
            classes[first] = numbers.setdefault(self.buyers[first].values, len(numbers))
        classes = classes[firsts][objects]
        members = np.split(np.argsort(classes, kind="stable"), np.cumsum(np.bincount(classes))[:-1])
        return tuple(map(BuyerClass, numbers, map(read_only, members)))


def _table(given: Iterable[Iterable[Distribution]]) -> tuple[tuple[Distribution, ...], ...]:
    rows = checks.table(given, "values")
    return tuple(
        tuple(
            require_distribution(distribution, f"values[{i}][{j}]")
            for j, distribution in enumerate(row)
        )
        for i, row in enumerate(rows)
    )


@saved_as("Market", "values", "seller")
@frozen
class Market:
    """A sale of distinct items, one of each, to unit-demand buyers with independent values.

    Parameters
    ----------
    values : iterable of iterable of Distribution
        `values[i][j]` is the distribution of buyer i's value for item j, both numbered from
        0. For an unwanted item, use the distribution that is always 0.
    seller : Utility, default Linear()
        The seller's utility of revenue. A function of your own is tested at a few hundred
        revenues.

    Raises
    ------
    InputError
        If the table is empty or ragged, or the utility fails that test.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.75, 40: 0.25})
    >>> market = rm.Market([[values, values]] * 3)
    >>> market.shape, market.top_revenue
    ((3, 2), 80.0)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorems 5 and 6.
    """

    values: tuple[tuple[Distribution, ...], ...] = field(converter=_table)
    seller: Utility = field(default=Linear())

    def __attrs_post_init__(self) -> None:
        require_utility(self.seller, 0.0, self.top_revenue, "the seller's utility")

    @property
    def shape(self) -> tuple[int, int]:
        """The number of buyers and the number of items."""
        return len(self.values), len(self.values[0])

    @property
    def supply(self) -> int:
        """The most items that can be sold."""
        return min(self.shape)

    @cached_property
    def top_revenue(self) -> float:
        """A ceiling on revenue, if nobody pays more than a value."""
        tops = np.array([[distribution.values[-1] for distribution in row] for row in self.values])
        return float(min(tops.max(axis=0).sum(), tops.max(axis=1).sum()))

    @cached_property
    def prices(self) -> Floats:
        """Every value that some buyer may have for some item, ascending."""
        return _all_values(distribution for row in self.values for distribution in row)


Instance: TypeAlias = Auction | Market


def _all_values(distributions: Iterable[Distribution]) -> Floats:
    return read_only(
        np.unique(np.concatenate([distribution.support for distribution in distributions]))
    )


def buyers_with(auction: Auction, change: Callable[[Distribution], Distribution]) -> list[Buyer]:
    """The buyers, with `change` applied once to each distinct distribution of values."""
    changed = cache(change)
    distinct = {id(buyer): buyer for buyer in auction.buyers}  # a utility may not be hashable
    rebuilt = {key: Buyer(changed(own.values), own.utility) for key, own in distinct.items()}
    return [rebuilt[id(buyer)] for buyer in auction.buyers]


def is_separable(auction: Auction) -> bool:
    """Whether the utility of the revenue is always the sum of the utilities of the payments."""
    return auction.supply == 1 or is_linear(auction.seller, 0.0, auction.top_revenue)


def require_instance(given: object) -> Instance:
    """Insist on an `Auction` with no cost, or a `Market`."""
    if not isinstance(given, Auction | Market):
        raise InputError(
            f"the instance must be an Auction or a Market, but is {a_type(given)}; "
            "pass the instance first"
        )
    return require_auction(given) if isinstance(given, Auction) else given


def require_auction(given: object) -> Auction:
    """Insist on an `Auction` with no cost. What takes a cost has reduced it away by now."""
    if not isinstance(given, Auction):
        raise InputError(
            f"this function needs an Auction, but got {a_type(given)}; "
            "build one with Auction(buyers, units)"
        )
    if given.cost:
        raise InputError(
            "this function takes no cost for each unit; use design_posted_prices, "
            "design_adaptive_prices, design_dsic, optimal_dsic or myerson, or set cost=0"
        )
    return given


def require_concave_seller(instance: Instance) -> None:
    """Insist that a built-in utility is concave at the scale of this sale, as bounds assume.

    An instance is not refused for this when it is built, so that every saved one opens.
    """
    seller = instance.seller.gains if isinstance(instance.seller, NoLoss) else instance.seller
    if isinstance(seller, BuiltInUtility) and (prices := instance.prices[instance.prices > 0]).size:
        seller._require_shape_within(prices[0], instance.top_revenue)


def require_size(auction: Auction, count: int) -> None:
    """Insist that a mechanism was made for as many buyers as the auction has."""
    if count != len(auction.buyers):
        raise InputError(
            f"the mechanism is for {count} buyers, but the auction has {len(auction.buyers)}; "
            "use the auction that it was designed for"
        )


def require_market(given: object) -> Market:
    """Insist on a `Market`."""
    if not isinstance(given, Market):
        raise InputError(
            f"this function needs a Market, but got {a_type(given)}; build one with Market(values)"
        )
    return given


def identical_buyers(auction: Auction) -> list[list[int]]:
    """The buyers, grouped by distribution and utility in order of first appearance."""
    groups: dict[object, list[int]] = {}
    for index, buyer in enumerate(auction.buyers):
        preference = (
            buyer.utility if isinstance(buyer.utility, BuiltInUtility) else id(buyer.utility)
        )
        groups.setdefault((buyer.values, preference), []).append(index)
    return list(groups.values())


def cost_of(instance: object) -> float:
    """The cost of a unit, which is 0 for anything but an auction."""
    return instance.cost if isinstance(instance, Auction) else 0.0


def earnings_name(instance: object) -> str:
    """What the seller's figures measure, for labels."""
    return "profit" if cost_of(instance) else "revenue"


def without_cost(instance: _T) -> _T:
    """The same buyers with no cost, which is all that incentives depend on."""
    return (
        evolve(instance, cost=0.0) if isinstance(instance, Auction) and instance.cost else instance
    )


def net_of_cost(instance: _T) -> _T:
    """The auction of net values, whose revenue is the profit of the given one."""
    if not (isinstance(instance, Auction) and instance.cost):
        return instance
    cost = instance.cost

    def net(values: Distribution) -> Distribution:
        return Distribution(np.maximum(values.support - cost, 0.0), values.masses)

    return evolve(instance, buyers=buyers_with(instance, net), cost=0.0)


@frozen(eq=False)
class Repricing:
    """The map from an auction's amounts to net amounts, or with `gross`, back from them.

    Every buyer below the cost has the net value 0, so a net price of 0 would sell to them too.
    Such a price has no counterpart: it is refused on the way down, and is no offer on the way up.
    """

    cost: float
    gross: dict[float, float] | None = None
    """The value behind each net value, since (v − c) + c need not be v in floats."""

    @classmethod
    def upward(cls, auction: Auction) -> "Repricing":
        """From the net amounts of an auction to its own."""
        values = auction.prices[::-1].tolist()
        return cls(auction.cost, {value - auction.cost: value for value in values})

    @property
    def shift(self) -> float:
        """What is added to an amount."""
        return -self.cost if self.gross is None else self.cost

    def amount(self, amount: float) -> float:
        """One amount, which must not end up below 0."""
        if self.gross is not None:
            return self.gross.get(amount, amount + self.cost)
        if amount < self.cost:
            raise InputError("a price is below the cost; raise it")
        return amount - self.cost

    def offers(self, prices: Iterable[float]) -> list[float]:
        """Prices at which a unit is offered."""
        if self.gross is not None:
            return [self.amount(price) if price else math.inf for price in prices]
        if 0 in (net := list(map(self.amount, prices))):
            raise InputError("a price is only the cost; raise it")
        return net

    def support(self, values: Iterable[float]) -> list[float]:
        """Values to which bids are rounded down."""
        least = self.cost if self.gross is None else 0.0
        return [self.amount(value) if value > least else 0.0 for value in values]
