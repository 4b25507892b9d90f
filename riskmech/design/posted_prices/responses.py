"""One buyer's best price against the others, in an SPM that offers the highest price first.

In that order the revenue R is the sum of the k highest accepted prices. Let m be the k-th highest
among the other buyers, or 0 if fewer accept. Offering one more buyer the price p then adds

    Pr[v ≥ p]·g(p),    where g(p) = E[U(R + (p − m)⁺) − U(R)] is the marginal gain of a sale.

Maximizing this over p serves both to derandomize price lotteries and to improve fixed prices.
"""

from collections import defaultdict

import numpy as np

from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.greedy import POISSON_POINTS
from riskmech.mechanisms.posted import RandomPrices
from riskmech.model.arrays import Floats, first_best, spaced_indices
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.preferences import flattened
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.model.utility import Utility
from riskmech.probability.counts import acceptance, add_counts, demand
from riskmech.probability.topk import marginal_gains, poisson_counts

FEW_PRICES, MANY_PRICES = 200, 5_000
"""The prices tried for one buyer, where each takes a table to judge and where it takes a number."""


def useful_prices(distribution: Distribution, most: int) -> Floats:
    """The positive values. Of more than `most`: the likeliest, and evenly spaced others."""
    values: Floats = distribution.support[distribution.support > 0]
    masses = distribution.masses[distribution.support > 0]
    if len(values) <= most:
        return values
    heavy = np.flatnonzero(masses > 2 / most)
    return values.take(np.union1d(heavy, spaced_indices(len(values), most - len(heavy))))


def derandomize(
    auction: Auction, mechanism: RandomPrices, deadline: Deadline | None = None
) -> Floats:
    """One price for each buyer, with a value of at least the Poisson limit of the lotteries.

    Buyers not yet settled stay in their Poisson limit. Settling one merges its share back into a
    lottery, which loses nothing by Lemma 3.5, and then picks a price at least as good as that.
    """
    deadline = deadline or Deadline()
    drawn = [np.array(lottery.prices) for lottery in mechanism.lotteries]
    grid = np.unique(np.concatenate(drawn))

    def footprint(buyer: int) -> Floats:
        sells = auction.buyers[buyer].values.at_least(drawn[buyer])
        sells = sells * mechanism.lotteries[buyer].probabilities
        return np.bincount(np.searchsorted(grid, drawn[buyer]), sells, len(grid))

    seller = flattened(auction.seller, auction.top_revenue)
    unsettled = np.zeros(len(grid))
    for buyer in range(len(drawn)):
        unsettled += footprint(buyer)
    prices = np.full(len(drawn), np.inf)
    for buyer in deadline.each(range(len(drawn))):
        unsettled = np.maximum(unsettled - footprint(buyer), 0.0)
        rivals = poisson_counts(grid, unsettled, auction.supply)
        prices[buyer] = _best_price(auction, seller, prices, rivals, buyer, drawn[buyer])[0]
    return prices


def respond_in_turn(auction: Auction, objective: Utility, start: Floats) -> tuple[Floats, float]:
    """A sweep in which each price, lowest first, moves to its best, place in the order included."""
    prices, value = start.copy(), -np.inf
    for buyer in np.argsort(start, kind="stable").tolist():
        prices[buyer] = np.inf
        prices[buyer], value = _best_price(auction, objective, prices, {}, buyer, start[[buyer]])
    return prices, value


def _best_price(
    auction: Auction,
    objective: Utility,
    others: Floats,
    rivals: dict[float, Floats],
    buyer: int,
    preferred: Floats,
) -> tuple[float, float]:
    """The best price against the offers in `others` and the extra counts of sales in `rivals`.

    It comes with the objective's expected value at that price. Ties go to a `preferred` price.
    """
    distribution, units = auction.buyers[buyer].values, auction.supply
    candidates = np.concatenate([preferred, useful_prices(distribution, FEW_PRICES)])
    candidates = candidates[(candidates > 0) & np.isfinite(candidates)]
    chances = defaultdict(list)
    for price, chance in zip(others.tolist(), acceptance(auction, others).tolist(), strict=True):
        if chance > 0:
            chances[price].append(chance)
    counts = rivals | {
        price: add_counts(demand(group, units), rivals.get(price, np.ones(1)), units)
        for price, group in chances.items()
    }
    against = marginal_gains(counts, units, room=POISSON_POINTS)
    without = against.value(objective)
    if not candidates.size:
        return np.inf, without
    gains = distribution.at_least(candidates) * against.gains(objective, candidates)
    best = first_best(gains, SAME_AMOUNT * (abs(without) + gains.max()))
    return float(candidates[best]), without + float(gains[best])
