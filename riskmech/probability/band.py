"""A lower confidence band for the demand curve Pr[v ≥ p], valid at all prices at once.

Write n independent observations as X = Q(U), where U is uniform on (0, 1) and
Q(u) = sup{p : Pr[v ≥ p] ≥ u}. Then the j-th highest is X_j = Q(U_j), where U_j is the j-th lowest
uniform, and Pr[v ≥ X_j] ≥ U_j, with or without ties. So for any numbers b_j fixed in advance,

    U_j ≥ b_j for all j   implies   Pr[v ≥ p] ≥ max{b_j : X_j ≥ p} for all p.

U_j has the distribution Beta(j, n − j + 1), and b_j is its quantile at one pointwise level. For a
small sample, that level is the largest whose coverage, computed by a recursion, reaches the
confidence. For a large one, the chance of a miss is split evenly among some of the ranks, which is
valid by the union bound.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from riskmech.model.arrays import Floats, Ints, read_only
from riskmech.model.distribution import Distribution
from riskmech.model.tolerances import AGREEMENT
from riskmech.probability.counts import poisson_chances

POINTWISE_LEVEL_WIDTH = 1e-3
"""The bisection for the pointwise level ends at this relative width, on the safe side."""


MOST_CALIBRATED = 1_000
"""Up to this many observations, the band uses every rank and its coverage is computed."""

MOST_ARRIVALS = 40
"""The recursion drops paths with this many points between two bounds, which only lowers it."""

RANKS_PER_DEVIATION = 4
"""A large sample's band uses this many ranks in each standard deviation of a rank."""


def coverage(bounds: Floats) -> float:
    """Pr[U_j ≥ bounds[j − 1] for every j], for ascending bounds on n sorted uniforms.

    The uniforms are a Poisson process of rate n, given that it has n points. The event says that
    fewer than j points lie below the j-th bound. Every term is positive, so nothing cancels.
    """
    size = len(bounds)
    arrivals = poisson_chances(
        np.arange(MOST_ARRIVALS), size * np.diff(bounds, prepend=0.0)[:, None]
    )
    points_below: Floats = np.ones(1)
    for rank, step in enumerate(arrivals, start=1):
        points_below = np.convolve(points_below, step)[:rank]
    rest = poisson_chances(size - np.arange(size), size * (1 - bounds[-1]))
    return float(points_below @ rest / poisson_chances(np.array(size), size))


def _quantiles(ranks: Ints, size: int, level: float) -> Floats:
    return np.asarray(scipy.special.betaincinv(ranks, size - ranks + 1, level))


def _spaced_ranks(size: int) -> Ints:
    """Ranks n·sin²θ for evenly spaced θ, which has the standard deviation 1/(2√n) everywhere."""
    angles = np.linspace(0, math.pi / 2, math.ceil(RANKS_PER_DEVIATION * math.pi * size**0.5))
    return np.unique(np.rint(size * np.sin(angles) ** 2).clip(1, size).astype(np.int64))


@lru_cache(maxsize=32)
def rank_bounds(size: int, confidence: float, *, alike: bool = True) -> tuple[Ints, Floats]:
    """Ranks j and bounds b_j, with Pr[U_j ≥ b_j for all of them] ≥ `confidence`.

    Unless the observations are `alike`, the bounds are for the mean of their distributions. The
    number that reach a price then has a tail below the binomial one, from 1 beyond its mean
    (Hoeffding, 1956). So the union bound holds wherever b_j ≤ (j − 1)/n.
    """
    if not alike:
        ranks = _spaced_ranks(size)
        bounds = np.minimum(
            _quantiles(ranks, size, (1 - confidence) / len(ranks)), (ranks - 1) / size
        )
        return read_only(ranks), read_only(bounds)
    ranks = np.arange(1, size + 1) if size <= MOST_CALIBRATED else _spaced_ranks(size)
    miss = 1 - confidence
    safe, unsafe = miss / len(ranks), miss  # the union bound, and the level of a single rank
    while size <= MOST_CALIBRATED and unsafe > safe * (1 + POINTWISE_LEVEL_WIDTH):
        level = math.sqrt(safe * unsafe)
        if coverage(_quantiles(ranks, size, level)) >= confidence + AGREEMENT:
            safe = level
        else:
            unsafe = level
    return read_only(ranks), read_only(_quantiles(ranks, size, safe))


def lower_band(ascending: Floats, confidence: float) -> Distribution:
    """A distribution that the true one dominates, with this confidence, given a sorted sample.

    Its demand curve is the band. The probability that the band leaves over is at the value 0.
    """
    ranks, bounds = rank_bounds(len(ascending), confidence)
    return Distribution(np.append(ascending[-ranks], 0.0), np.diff(bounds, prepend=0.0, append=1.0))
