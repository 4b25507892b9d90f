"""Intervals for the figures of a distribution of revenue that is not known exactly.

**`Pooled`: certain bounds, where histories were pooled into cells.**
A cell of mass m has a known mean r, variance v and range [a, b]. For a threshold t at distance
d = |t − r|, Cantelli's inequality lets at most the share v/(v + d²) of the cell lie on the far side
of t, and none does if t is outside [a, b]. Adding over the cells bounds the distribution function,
and so every quantile. For the mean shortfall in a cell, Scarf's bound and the chord of [a, b] give

    E(t − R)⁺ ≤ min((√(v + d²) + t − r)/2, (t − a)(b − r)/(b − a)),

which bounds CVaR = max over t of t − E(t − R)⁺/level from below. Pooling can only raise CVaR.

**`Sampled`: 99% confidence intervals from independent draws, for any distribution and size.**
Each end may miss with probability 0.005. Shortfall probabilities use Clopper–Pearson, and quantiles
use order statistics. CVaR is that of the two envelopes of a Clopper–Pearson band for the
distribution function. A mean is bounded by betting: if Y ≥ 0 has mean m, then for each fraction λ

    W(m) = Π (1 − λ + λ·Y_i/m)

has expectation 1, and so has its average over several λ. By Markov's inequality that average
reaches 200 with probability at most 0.005. It falls as m rises, so every m at which it reaches 200
is too small. The upper end is the same bound for the distance from the top of the range.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy
from attrs import frozen

from riskmech.model.arrays import Floats, spaced_indices
from riskmech.model.tolerances import SAME_AMOUNT

BOLD_FRACTIONS = (1 - 1e-9, 0.75)
"""The fractions λ above 1/2. The others are 1/2, 1/4, … down to about 1/√n."""

MISS = 0.005
"""The probability with which each end of an interval may be wrong."""

MOST_KNOTS = 256
"""A bet sees each draw split between two of this many knots, which only lowers log W."""

MOST_RANKS = 100
"""The band for CVaR rests on this many order statistics, which share the chance of a miss."""


@frozen(repr=False)
class Pooled:
    """The cells of a bracketed distribution, in ascending order of their means."""

    cells: bytes
    """Rows of masses, means, variances, least and greatest revenues, as immutable float64."""
    lost: float
    """The histories that are in no cell have at most this probability."""
    rounding: float
    """The relative allowance for floating-point error."""
    least: float
    greatest: float

    @cached_property
    def _table(self) -> Floats:
        return np.frombuffer(self.cells, "<f8").reshape(5, -1)

    @property
    def hidden_variance(self) -> float:
        """The variance within the cells, which their means do not show."""
        return float(self._table[0] @ self._table[2])

    def mean_interval(self) -> tuple[float, float]:
        """Bounds on the mean, which pooling keeps."""
        masses, means = self._table[:2]
        mean, noise = float(masses @ means), self.rounding * float(masses @ np.abs(means))
        return self._clipped(
            mean - noise + self.lost * min(self.least, 0.0),
            mean + noise + self.lost * max(self.greatest, 0.0),
        )

    def shortfall_interval(self, target: float) -> tuple[float, float]:
        """Bounds on Pr[revenue < `target`]."""
        if not self.least < target <= self.greatest:
            return float(target > self.least), float(target > self.least)
        low, high = (_mass_below(self._table, target, most=most) for most in (False, True))
        high = (high + self.lost) * (1 + self.rounding) + np.finfo(float).tiny
        return min(1.0, low * (1 - self.rounding)), min(1.0, float(high))

    def quantile_interval(self, level: float) -> tuple[float, float]:
        """Bounds on a quantile."""
        if level in (0, 1):
            return (self.greatest, self.greatest) if level else (self.least, self.least)
        low = self._crossing(level * (1 - 2 * self.rounding) - self.lost, most=True)[0]
        high = self._crossing(level * (1 + self.rounding), most=False)[1]
        return self._clipped(low - self.rounding * abs(low), high + self.rounding * abs(high))

    def _crossing(self, mass: float, *, most: bool) -> tuple[float, float]:
        """Two close revenues between which a bound on Pr[revenue < t] reaches `mass`."""
        low, high, table, passed = self.least, self.greatest, self._table, 0.0
        while low < (middle := (low + high) / 2) < high - self.rounding * abs(middle) / 2:
            if passed + _mass_below(table, middle, most=most) >= mass:
                high, table = middle, table[:, table[3] < middle]
            else:
                done = table[4] < middle
                low, passed, table = middle, passed + float(table[0, done].sum()), table[:, ~done]
        return low, high

    def cvar_interval(self, level: float) -> tuple[float, float]:
        """Bounds on the mean of the worst `level` of outcomes, for a level above 0."""
        masses, means, variances, lows, highs = self._table
        reached = np.cumsum(masses)
        edge = float(means[min(np.searchsorted(reached, level), len(means) - 1)])
        gaps, widths = edge - means, np.maximum(highs - lows, np.finfo(float).tiny)
        scarf = np.maximum(gaps, 0) + variances / np.maximum(
            2 * (np.sqrt(variances + gaps**2) + np.abs(gaps)), np.finfo(float).tiny
        )
        chord = np.maximum(edge - lows, 0) * ((highs - means) / widths)
        short = np.where(edge >= highs, gaps, np.minimum(scarf, chord))
        # A cell's mean is rounded, and a small level magnifies that in a heavy cell at the edge.
        short += self.rounding * (np.abs(means) + widths) * ((lows < edge) & (lows < highs))
        missed = float(masses @ short) + self.lost * (edge - self.least)
        shares = np.diff(np.minimum(reached, level), prepend=0.0) / level
        pooled = float(shares @ means) + max(0.0, 1 - reached[-1] / level) * self.greatest
        noise = self.rounding * (abs(edge) + float(shares @ np.abs(means)))
        return self._clipped(edge - missed / level - noise, pooled + noise)

    def _clipped(self, low: float, high: float) -> tuple[float, float]:
        """No figure leaves the range of revenue, whose ends are rounded sums too."""
        least = self.least - self.rounding * abs(self.least)
        greatest = self.greatest + self.rounding * abs(self.greatest)
        return float(max(low, least)), float(min(high, greatest))


def _mass_below(table: Floats, target: float, *, most: bool) -> float:
    """The most, or the least, of these cells' mass that can lie strictly below `target`."""
    masses, means, variances, lows, highs = table
    squares = (means - target) ** 2
    second_moments = np.maximum(variances + squares, np.finfo(float).tiny)
    if most:
        shares = np.where(means > target, variances / second_moments, 1.0) * (lows < target)
    else:
        shares = np.where(highs < target, 1.0, squares / second_moments * (means < target))
    return float(masses @ shares)


def least_mean(amounts: Floats, counts: Floats, miss: float = MISS) -> float:
    """A lower confidence bound on the mean of non-negative amounts, drawn `counts` times each."""
    size, scale = float(counts.sum()), float(amounts @ counts / counts.sum())
    if not 0 < scale < math.inf:
        return 0.0
    ordered = np.unique(amounts / scale)
    knots = ordered[spaced_indices(len(ordered), MOST_KNOTS)]
    places = np.interp(amounts / scale, knots, np.arange(len(knots)))
    left, part = places.astype(np.int64), places % 1
    weights = np.bincount(left, counts * (1 - part), len(knots) + 1)
    weights[1:] += np.bincount(left, counts * part, len(knots))
    halvings = 0.5 ** np.arange(1, math.log2(size) / 2 + 1)
    fractions = np.append(BOLD_FRACTIONS, halvings)[:, None]

    def excess(log_mean: float) -> float:
        logs = np.log1p(fractions * (knots * math.exp(-log_mean) - 1)) @ weights[:-1]
        return float(np.logaddexp.reduce(logs)) - math.log(len(fractions) / miss)

    low, high = math.log(SAME_AMOUNT), 0.0  # the logarithm of the bound over the sample's mean
    if excess(low) < 0:
        return 0.0
    while high - low > SAME_AMOUNT:
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) >= 0 else (low, middle)
    return scale * math.exp(low)


def mean_between(
    draws: Floats, counts: Floats, least: float, most: float, miss: float = MISS
) -> tuple[float, float]:
    """An interval for the mean of a variable that stays in [`least`, `most`]."""
    low = (
        least + least_mean(np.maximum(draws - least, 0), counts, miss)
        if least > -math.inf
        else least
    )
    high = most - least_mean(np.maximum(most - draws, 0), counts, miss)
    if low > least:
        low = math.nextafter(low, -math.inf)
    return low, min(most, math.nextafter(high, math.inf))


@frozen(repr=False)
class Sampled:
    """The draws behind an empirical distribution, and the assumed range of revenue."""

    values: tuple[float, ...]
    counts: tuple[int, ...]
    least: float
    greatest: float
    miss: float = MISS
    """The chance that an end of the interval for the seller's expected utility is wrong."""

    @classmethod
    def of(cls, draws: Sequence[float], least: float, greatest: float) -> "Sampled":
        """These draws. One outside the assumed range widens it."""
        values, counts = (tuple(part.tolist()) for part in np.unique(draws, return_counts=True))
        return cls(values, counts, min(least, values[0]), max(greatest, values[-1]))

    @cached_property
    def _reached(self) -> Floats:
        return np.cumsum(self.counts)

    def _ranked(self, ranks: Floats) -> Floats:
        """Order statistics, from 1. Ranks 0 and n + 1 are the ends of the range."""
        padded = np.concatenate([[self.least], self.values, [self.greatest]])
        return np.asarray(padded[np.searchsorted(np.append(0, self._reached), ranks)])

    def mean_interval(self) -> tuple[float, float]:
        """An interval for the mean."""
        return mean_between(np.array(self.values), np.array(self.counts), self.least, self.greatest)

    def shortfall_interval(self, target: float) -> tuple[float, float]:
        """An interval for Pr[revenue < `target`], which assumes nothing about the range."""
        size = int(self._reached[-1])
        short = int(np.append(0, self._reached)[np.searchsorted(self.values, target)])
        low = scipy.special.betaincinv(short, size - short + 1, MISS) if short else 0.0
        high = scipy.special.betaincinv(short + 1, size - short, 1 - MISS) if short < size else 1.0
        return float(low), float(high)

    def quantile_interval(self, level: float) -> tuple[float, float]:
        """An interval for a quantile: the draws at or below it are at least binomial in number."""
        if level == 0:
            return self.least, self.values[0]
        size = int(self._reached[-1])
        centre, reach = level * size, 10 + 4 * math.sqrt(level * (1 - level) * size)
        counts = np.arange(max(0, int(centre - reach)), min(size, int(centre + reach)) + 1)
        at_most = scipy.special.bdtr(counts, size, level)
        ranks = counts[np.searchsorted(at_most, [MISS, 1 - MISS])] + [0, 1]
        low, high = self._ranked(ranks).tolist()
        return low, high

    def cvar_interval(self, level: float) -> tuple[float, float]:
        """An interval for the mean of the worst `level` of outcomes, for a level above 0."""
        size = int(self._reached[-1])
        last = min(size, level * size + 5 * math.sqrt(level * size) + 20)
        ranks = np.unique((np.linspace(1, math.sqrt(last), MOST_RANKS) ** 2).round().astype(int))
        points, miss = self._ranked(ranks), MISS / len(ranks)

        def envelope(chance: float, revenues: Floats) -> float:
            reached = np.append(scipy.special.betaincinv(ranks, size - ranks + 1, chance), 1.0)
            return float(np.diff(np.minimum(reached, level), prepend=0.0) / level @ revenues)

        low = envelope(1 - miss, np.append(self.least, points))
        return low, envelope(miss, np.append(points, self.greatest))
