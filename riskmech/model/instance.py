"""What is for sale, to whom, and how each side feels about risk.

An `Auction` sells k identical units, and a `Market` sells distinct items, one of each. In both,
each buyer wants at most one, values are independent, and the seller maximizes E U(Σ payments).
`Scenarios` is a mixture of auctions, in which the values move together.

A cost c for each unit sold reduces to a sale with no cost. A sale at the price p brings the profit
p − c, and a buyer accepts when v − c ≥ p − c. A DSIC mechanism loses nothing by raising every price
below c to c. So the best one for profit is the best one for the *net* values (v − c)⁺, with c added
to its prices, and a bound carries over unchanged.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from attrs import evolve, field, frozen

from riskmech.model import checks, converters
from riskmech.model.arrays import MOST_LISTED, Floats, Ints, read_only
from riskmech.model.display import abridged
from riskmech.model.distribution import Distribution, require_distribution
from riskmech.model.errors import InputError, TooLargeError, a_type
from riskmech.model.fitting import checked_sales, fitted_groups
from riskmech.model.preferences import is_linear, require_utility
from riskmech.model.records import saved_as
from riskmech.model.utility import BuiltInUtility, Linear, NoLoss, Utility

_T = TypeVar("_T")
_I = TypeVar("_I", bound="Instance")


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


def _auctions(given: Iterable[Auction]) -> tuple[Auction, ...]:
    return checks.list_of(given, Auction, "auctions")


@saved_as("Scenarios", "auctions", "probabilities")
@frozen
class Scenarios:
    """A sale in which one of several auctions happens, and the mechanism does not see which.

    Values are independent within a scenario, so all that they share is the state of the market.
    That risk does not average out as the buyers grow in number. A scenario of chance 0 is dropped.

    Parameters
    ----------
    auctions : iterable of Auction
        They may differ only in the distributions of the buyers' values.
    probabilities : iterable of float
        The chance of each.

    Raises
    ------
    InputError
        If the auctions differ in the number of buyers, the units, the cost or a utility.

    Examples
    --------
    >>> import riskmech as rm
    >>> cold, hot = ({10: 0.9, 40: 0.1}, {10: 0.1, 40: 0.9})
    >>> auctions = [rm.Auction([rm.Buyer(rm.Distribution.from_pmf(d))] * 2, 2) for d in (cold, hot)]
    >>> sale, prices = rm.Scenarios(auctions, [0.5, 0.5]), rm.PostedPrices([40, 40], 2)
    >>> [round(rm.evaluate(own, prices).revenue.probabilities[0], 2) for own in (sale, sale.pooled)]
    [0.41, 0.25]
    """

    auctions: tuple[Auction, ...] = field(converter=_auctions)
    probabilities: tuple[float, ...] = field(converter=converters.probabilities)

    def __attrs_post_init__(self) -> None:
        checks.same_length(auctions=self.auctions, probabilities=self.probabilities)
        first, *others = map(_shared_terms, self.auctions)
        for at, terms in enumerate(others, start=1):
            for name in (name for name in first if terms[name] != first[name]):
                raise InputError(
                    f"scenario {at} differs from scenario 0 in {name}; let the auctions differ "
                    "only in the buyers' values, with the value 0 for a buyer who does not come"
                )
        possible = [at for at, chance in enumerate(self.probabilities) if chance]
        for name in ("auctions", "probabilities"):
            object.__setattr__(self, name, tuple(getattr(self, name)[at] for at in possible))

    @classmethod
    def from_sales(
        cls,
        sales: Iterable[Iterable[float]],
        buyers: int,
        units: int,
        seller: Utility = Linear(),  # noqa: B008 (it is immutable)
        *,
        scenarios: int | None = None,
        points: int | None = None,
        cost: float = 0.0,
    ) -> "Scenarios":
        """Fit scenarios to past sales, by sorting them from cold to hot into equal groups.

        Each sale has the same weight. One with fewer bidders than `buyers` is filled up with the
        value 0, so a poor turnout counts as a cold market.

        Parameters
        ----------
        sales : iterable of iterables of float
            The values of the bidders in each past sale, such as `Bids.sales`.
        buyers, units : int
            The size of the coming sale. Its buyers are alike.
        seller : Utility, default Linear()
            The seller's utility.
        scenarios : int, optional
            How many to fit. By default, the number up to 8 that best predicts held-out sales.
        points : int, optional
            Round the values down to at most so many, the same in every scenario.
        cost : float, default 0
            The cost of each unit sold.

        Returns
        -------
        Scenarios
            From the coldest to the hottest.
        """
        size, past = checks.whole(buyers, "buyers"), checked_sales(sales)
        if size > MOST_LISTED:
            raise TooLargeError(f"buyers is above {MOST_LISTED:,}; use fewer")
        shares, groups = zip(*fitted_groups(past, size, scenarios), strict=True)
        if points is not None:
            grid = _mixed(groups, shares).coarsened(points).values
            groups = tuple(Distribution(grid, own.rounded_masses(grid)) for own in groups)
        return cls(
            [Auction([Buyer(own)] * size, units, seller, cost=cost) for own in groups], shares
        )

    @cached_property
    def buyer_classes(self) -> tuple[BuyerClass, ...]:
        """The buyers who are alike in every scenario, with their values pooled over all."""
        members: dict[tuple[Distribution, ...], list[int]] = {}
        for index, own in enumerate(zip(*(own.buyers for own in self.auctions), strict=True)):
            members.setdefault(tuple(buyer.values for buyer in own), []).append(index)
        return tuple(
            BuyerClass(_mixed(distributions, self.probabilities), read_only(np.array(own)))
            for distributions, own in members.items()
        )

    @cached_property
    def pooled(self) -> Auction:
        """The auction in which each buyer's value has the same distribution, but is independent."""
        buyers, rebuilt = list(self.auctions[0].buyers), {}
        for own in self.buyer_classes:
            for index in own.members.tolist():
                if (key := (id(own), id(buyers[index].utility))) not in rebuilt:
                    rebuilt[key] = Buyer(own.distribution, buyers[index].utility)
                buyers[index] = rebuilt[key]
        return evolve(self.auctions[0], buyers=buyers)

    @property
    def buyers(self) -> tuple[Buyer, ...]:
        """The buyers, with their values pooled over the scenarios."""
        return self.pooled.buyers

    @property
    def units(self) -> int:
        """The number of units for sale."""
        return self.auctions[0].units

    @property
    def seller(self) -> Utility:
        """The seller's utility."""
        return self.auctions[0].seller

    @property
    def cost(self) -> float:
        """The cost of each unit sold."""
        return self.auctions[0].cost

    @property
    def supply(self) -> int:
        """The most units that can be sold."""
        return self.auctions[0].supply

    @property
    def top_revenue(self) -> float:
        """A ceiling on revenue, if nobody pays more than a value."""
        return self.pooled.top_revenue

    @property
    def prices(self) -> Floats:
        """Every value that some buyer may have in some scenario, ascending."""
        return self.pooled.prices


def _shared_terms(auction: Auction) -> dict[str, object]:
    return {
        "the number of buyers": len(auction.buyers),
        "the units": auction.units,
        "the cost": auction.cost,
        "the seller's utility": auction.seller,
        "a buyer's utility": [buyer.utility for buyer in auction.buyers],
    }


def _mixed(distributions: Sequence[Distribution], chances: Sequence[float]) -> Distribution:
    masses = [chance * own.masses for chance, own in zip(chances, distributions, strict=True)]
    return Distribution(np.concatenate([d.support for d in distributions]), np.concatenate(masses))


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
"""A sale with independent values."""

UnitSale: TypeAlias = Auction | Scenarios
"""A sale of identical units."""

AnyInstance: TypeAlias = Auction | Scenarios | Market


def scenarios_of(sale: _I | Scenarios) -> list[tuple[float, _I | Auction]]:
    """The sales with independent values that may happen, each after its chance."""
    if isinstance(sale, Scenarios):
        return list(zip(sale.probabilities, sale.auctions, strict=True))
    return [(1.0, sale)]


def pooled(sale: _I | Scenarios) -> _I | Auction:
    """The sale with the same distribution for each value, and with all values independent."""
    return sale.pooled if isinstance(sale, Scenarios) else sale


def simplest(sale: _T) -> _T | Auction:
    """The one auction of scenarios that do not differ, and else the sale as it is."""
    if isinstance(sale, Scenarios) and all(own == sale.auctions[0] for own in sale.auctions[1:]):
        return sale.auctions[0]
    return sale


def with_each_auction(sale: _T, change: Callable[[Auction], Auction]) -> _T:
    """A sale with a change made to the auction, or to that of each scenario. A market has none."""
    if isinstance(sale, Scenarios):
        return evolve(sale, auctions=map(change, sale.auctions))
    return cast(_T, change(sale)) if isinstance(sale, Auction) else sale


def with_terms(sale: _T, **terms: Any) -> _T:
    """A sale with another seller, cost or number of units."""
    if isinstance(sale, Market):
        return evolve(sale, **terms)
    return with_each_auction(sale, lambda auction: evolve(auction, **terms))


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


def require_sale(given: object) -> AnyInstance:
    """Insist on a sale of any kind."""
    if not isinstance(given, Auction | Scenarios | Market):
        raise InputError(
            f"the instance must be an Auction or a Market, or Scenarios, but is {a_type(given)}; "
            "pass the instance first"
        )
    return given


def require_instance(given: object) -> Instance:
    """Insist on an `Auction` with no cost, or a `Market`."""
    return given if isinstance(given, Market) else require_auction(require_sale(given))


def require_auction(given: object) -> Auction:
    """Insist on an `Auction` with no cost. What takes a cost has reduced it away by now."""
    if isinstance(given, Scenarios):
        raise InputError(
            "this function needs independent values; for Scenarios use solve, evaluate, audit or "
            "compare, or pass one of its auctions"
        )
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


def require_concave_seller(instance: AnyInstance) -> None:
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
    if isinstance(given, Scenarios):
        raise InputError("this function needs a Market; for Scenarios use solve")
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
    """The cost of a unit, which is 0 for anything but a sale of identical units."""
    return instance.cost if isinstance(instance, Auction | Scenarios) else 0.0


def earnings_name(instance: object) -> str:
    """What the seller's figures measure, for labels."""
    return "profit" if cost_of(instance) else "revenue"


def without_cost(instance: _T) -> _T:
    """The same buyers with no cost, which is all that incentives depend on."""
    return with_terms(instance, cost=0.0) if cost_of(instance) else instance


def net_of_cost(instance: _T) -> _T:
    """The auction of net values, whose revenue is the profit of the given one."""
    if not (cost := cost_of(instance)):
        return instance

    def net(values: Distribution) -> Distribution:
        return Distribution(np.maximum(values.support - cost, 0.0), values.masses)

    return with_each_auction(
        instance, lambda own: evolve(own, buyers=buyers_with(own, net), cost=0.0)
    )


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
    def upward(cls, auction: UnitSale) -> "Repricing":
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
