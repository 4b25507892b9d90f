"""A cost c for each unit sold, reduced to a sale with no cost.

A sale at the price p brings the profit p − c, and a buyer accepts when v − c ≥ p − c. A DSIC
mechanism loses nothing by raising every price below c to c. So the best one for profit is the best
one for the *net* values (v − c)⁺, with c added to its prices, and a bound carries over unchanged.
"""

import math
from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from attrs import evolve, frozen

from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, buyers_with

_T = TypeVar("_T")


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
