"""The ex ante relaxation of a linear objective, which is a fractional knapsack.

To maximize E Σ w(payment) with at most k sales in expectation, serve the (class, value) pairs by
falling ironed virtual value φ, until their expected numbers of buyers add up to k. Myerson's
auction follows the same ranking, but keeps to k sales in every outcome.
"""

import math

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.dsic import virtual_values
from riskmech.model.arrays import Floats, Ints, coarse
from riskmech.model.instance import Auction
from riskmech.model.tolerances import ROUND_HALF_UP, SAME_AMOUNT, SUPPLY_SLACK

DOUBTFUL_DEVIATIONS, DOUBTFUL_SALES = 9, 35
"""A count of sales is within so many standard deviations of its mean, plus so many sales."""


def top_prices(auction: Auction) -> Floats:
    """Each buyer's greatest value, or no offer if that is 0."""
    prices = np.empty(len(auction.buyers))
    for buyer_class in auction.buyer_classes:
        prices[buyer_class.members] = buyer_class.distribution.values[-1] or np.inf
    return prices


@frozen(eq=False)
class Knapsack:
    """The pairs that pay to serve, best first, as parallel arrays."""

    auction: Auction
    classes: Ints
    values: Floats
    virtual_values: Floats
    demands: Floats
    """The expected number of buyers in each pair."""

    @classmethod
    def of(cls, auction: Auction, surrogate: Floats) -> "Knapsack":
        """The ranking for w(`auction.prices`) = `surrogate`."""
        groups = auction.buyer_classes
        classes = np.repeat(np.arange(len(groups)), [len(c.distribution.values) for c in groups])
        values = np.concatenate([c.distribution.support for c in groups])
        demands = np.concatenate([len(c.members) * c.distribution.masses for c in groups])
        virtual = np.concatenate(virtual_values(auction, surrogate))
        scores = coarse(virtual)
        order = np.lexsort((-values, classes, -scores))
        order = order[(scores[order] > -SAME_AMOUNT) & (values[order] > 0)]
        return cls(auction, classes[order], values[order], virtual[order], demands[order])

    @property
    def optimum(self) -> float:
        """The value of the relaxation, which is at least that of Myerson's auction."""
        served = np.minimum(np.cumsum(self.demands), self.auction.supply)
        return float(self.virtual_values @ np.diff(served, prepend=0.0))

    @property
    def contested(self) -> int:
        """How many pairs Myerson's auction may or may not serve. Ironed ones count once."""
        units = self.auction.supply
        reach = DOUBTFUL_DEVIATIONS * math.sqrt(units) + DOUBTFUL_SALES
        new = np.diff(self.virtual_values, prepend=np.inf) != 0
        new |= np.diff(self.classes, prepend=-1) != 0
        return int(np.count_nonzero(new & (np.abs(np.cumsum(self.demands) - units) < reach)))

    def prices(self, supply: float) -> Floats:
        """Prices that serve the first pairs, until `supply` sales are expected."""
        groups = self.auction.buyer_classes
        served = np.cumsum(self.demands)
        fitting = int(np.searchsorted(served, supply * (1 + SUPPLY_SLACK), "right"))
        lowest = np.full(len(groups), np.inf)
        np.minimum.at(lowest, self.classes[:fitting], self.values[:fitting])
        prices = top_prices(self.auction)
        for index in np.flatnonzero(np.isfinite(lowest)).tolist():
            prices[groups[index].members] = lowest[index]
        if fitting < len(served):  # the next pair fits in part, so part of its class is served
            members = groups[self.classes[fitting]].members
            share = 1 - (served[fitting] - supply) / self.demands[fitting]
            prices[members[: int(len(members) * share + ROUND_HALF_UP)]] = self.values[fitting]
        return prices
