"""Data of one kind: the values behind them, a band below those, and a resample.

Each band lies below the true demand curve at all prices at once, with the confidence asked for.

* **Values** have the band of `band`. So do **censored bids**, since each is at most its value.
* **Winning prices.** A band for the prices passes through the inversion, which is increasing.
* **Offers.** Demand falls, so the offers at the prices from p to p′ are each accepted with a chance
  of at most Pr[v ≥ p]. Clopper and Pearson's bound for each such range, with the union bound over
  all ranges, then bounds Pr[v ≥ p] from below.
* **First-price bids** have none. A value depends on the bids' density, which no sample bounds.
"""

from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import scipy.special
from attrs import evolve, frozen

from riskmech.model import estimators
from riskmech.model.arrays import Floats, head_sums, spaced_indices
from riskmech.model.distribution import Distribution
from riskmech.probability.band import lower_band, rank_bounds

Kind: TypeAlias = Literal[
    "values", "shares", "offers", "censored-bids", "winning-prices", "first-price-bids"
]

KINDS: dict[Kind, str] = {
    "values": "buyers' values",
    "shares": "the share of buyers at each value",
    "offers": "offers that were taken or refused",
    "censored-bids": "values, some of which are only lower bounds",
    "winning-prices": "winning prices, each the second highest value",
    "first-price-bids": "first-price bids, shaded as in equilibrium",
}
"""Each kind in words."""

MOST_OBSERVATIONS = 10_000_000
"""Greater counts are taken for weights, and not for people."""

MOST_PRICE_RANGES = 20
"""Offers at more prices are gathered into so many ranges, since each pair costs confidence."""


@frozen(eq=False)
class Observations:
    """Rows of amounts, each with a mark and a positive weight."""

    kind: Kind
    amounts: Floats
    marks: Floats
    """1 for an offer that was accepted or a bid that is censored; or the number of bidders."""
    weights: Floats
    exponent: float = 1.0
    """The r of first-price bidders with the utility x^r."""
    has_counts: bool = False
    """Whether the weights are a column of the data."""

    @cached_property
    def size(self) -> int:
        """The number of observations, or 0 if the weights do not count any."""
        is_counted = not (self.weights % 1).any() and self.weights.sum() <= MOST_OBSERVATIONS
        return int(self.weights.sum()) if is_counted and self.kind != "shares" else 0

    @cached_property
    def vouched_for(self) -> Floats:
        """The value that each row vouches for. A refused offer vouches for none."""
        if self.kind == "first-price-bids":
            return estimators.unshaded(self.amounts, self.marks, self.weights, self.exponent)
        return self.amounts * self.marks if self.kind == "offers" else self.amounts

    @cached_property
    def distribution(self) -> Distribution:
        """The estimate of the distribution of values."""
        rows = self.amounts, self.marks, self.weights
        if self.kind == "offers":
            return Distribution(*estimators.behind_offers(*rows))
        if self.kind == "winning-prices":
            return Distribution(*estimators.behind_winning_prices(*rows))
        if self.kind == "censored-bids" and self.marks.any():
            return Distribution(*estimators.behind_censored(*rows))
        values, index = np.unique(self.vouched_for, return_inverse=True)
        return Distribution.from_weights(values, np.bincount(index, self.weights))

    def each(self, column: Floats) -> Floats:
        """A column with one entry for each observation, or for each row if they are not counted."""
        return np.repeat(column, self.weights.astype(np.int64)) if self.size else column

    def band(self, confidence: float) -> Distribution | None:
        """A distribution that the true one dominates, with this confidence, if there is one."""
        if not self.size or self.kind == "first-price-bids":
            return None
        if self.kind == "offers":
            return Distribution(*estimators.from_demand(*self._least_acceptance(confidence)))
        ascending = np.sort(self.each(self.amounts))
        if self.kind != "winning-prices":
            return lower_band(ascending, confidence)
        ranks, shares = rank_bounds(self.size, confidence, alike=False)
        chances = estimators.reaching_chances(shares, self.marks, self.weights)
        return Distribution(*estimators.from_demand(ascending[-ranks][::-1], chances[::-1]))

    def _least_acceptance(self, confidence: float) -> tuple[Floats, Floats]:
        prices = np.unique(self.amounts)
        prices = prices[spaced_indices(len(prices), MOST_PRICE_RANGES)]
        ranges = np.searchsorted(prices, self.amounts, "right") - 1
        first, last = np.triu_indices(len(prices))
        offers, takers = (
            (sums := head_sums(np.bincount(ranges, own)))[last + 1] - sums[first]
            for own in (self.weights, self.weights * self.marks)
        )
        miss = (1 - confidence) / len(first)
        bounds = scipy.special.betaincinv(np.maximum(takers, 1), offers - takers + 1, miss)
        least = np.zeros(len(prices))
        np.maximum.at(least, first, np.where(takers > 0, bounds, 0.0))
        return prices, np.maximum.accumulate(least[::-1])[::-1]

    def resampled(self, rng: np.random.Generator) -> "Observations":
        """As many observations, drawn from these with replacement."""
        order, counts = np.lexsort((self.marks, self.amounts)), np.empty(len(self.weights))
        counts[order] = rng.multinomial(self.size, self.weights[order] / self.size)
        drawn = counts > 0
        marks = self.marks[drawn]
        if self.kind == "censored-bids" and marks.all():  # nothing else bounds them from above
            marks = 0 * marks
        return evolve(self, amounts=self.amounts[drawn], marks=marks, weights=counts[drawn])
