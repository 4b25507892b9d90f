"""The ex ante relaxation of a linear objective, which is a fractional knapsack.

To maximize E Σ w(payment) with at most k sales in expectation, serve the (class, value) pairs by
falling ironed virtual value φ, until their expected numbers of buyers add up to k. Myerson's
auction follows the same ranking, but keeps to k sales in every outcome.
"""

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.dsic import virtual_values
from riskmech.model.arrays import Floats, Ints, coarse
from riskmech.model.instance import Auction
from riskmech.model.tolerances import AGREEMENT, SAME_AMOUNT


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
    demands: Floats
    """The expected number of buyers in each pair."""

    @classmethod
    def of(cls, auction: Auction, surrogate: Floats) -> "Knapsack":
        """The ranking for w(`auction.prices`) = `surrogate`."""
        groups = auction.buyer_classes
        classes = np.repeat(np.arange(len(groups)), [len(c.distribution.values) for c in groups])
        values = np.concatenate([c.distribution.support for c in groups])
        demands = np.concatenate([len(c.members) * c.distribution.masses for c in groups])
        scores = coarse(np.concatenate(virtual_values(auction, surrogate)))
        order = np.lexsort((-values, classes, -scores))
        order = order[(scores[order] > -SAME_AMOUNT) & (values[order] > 0)]
        return cls(auction, classes[order], values[order], demands[order])

    def prices(self, supply: float) -> Floats:
        """Prices that serve the first pairs, until `supply` sales are expected."""
        groups = self.auction.buyer_classes
        served = np.cumsum(self.demands)
        fitting = int(np.searchsorted(served, supply * (1 + AGREEMENT), "right"))
        lowest = np.full(len(groups), np.inf)
        np.minimum.at(lowest, self.classes[:fitting], self.values[:fitting])
        prices = top_prices(self.auction)
        for index in np.flatnonzero(np.isfinite(lowest)).tolist():
            prices[groups[index].members] = lowest[index]
        if fitting < len(served):  # the next pair fits in part, so part of its class is served
            members = groups[self.classes[fitting]].members
            share = 1 - (served[fitting] - supply) / self.demands[fitting]
            prices[members[: round(len(members) * share * (1 + AGREEMENT))]] = self.values[fitting]
        return prices
