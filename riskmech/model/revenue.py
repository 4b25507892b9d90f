"""The law of a seller's revenue, and the measures of risk read from it."""

import math
from enum import StrEnum

import numpy as np
from attrs import frozen

from riskmech.model import checks
from riskmech.model.errors import InputError


class Evidence(StrEnum):
    """How a number or a finding was obtained."""

    EXACT = "exact"
    """Every case was counted. Only floating-point rounding remains."""
    BRACKETED = "bracketed"
    """The truth is certain to lie in a stated interval."""
    SAMPLED = "sampled"
    """Random cases were tried, so a rare one may have been missed."""
    UNDECIDED = "undecided"
    """The question was too large to settle."""


@frozen(repr=False)
class RevenueLaw:
    """A finite law of revenue, with ascending `values`. Revenue can be negative.

    A bracketed law has nearby revenues pooled at their mean: its mean is right, and its quantiles
    are approximate. A sampled law is the empirical law of the draws.
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    evidence: Evidence

    @property
    def mean(self) -> float:
        """Expected revenue."""
        return float(np.dot(self.values, self.probabilities))

    @property
    def standard_deviation(self) -> float:
        """The spread of revenue around its mean."""
        return math.sqrt(np.dot((np.array(self.values) - self.mean) ** 2, self.probabilities))

    def quantile(self, level: float) -> float:
        """The least revenue r with Pr[revenue ≤ r] ≥ `level`."""
        level = _level(level)
        at = np.searchsorted(np.cumsum(self.probabilities), level * (1 - 1e-12))
        return self.values[-1 if level == 1 else min(int(at), len(self.values) - 1)]

    def shortfall_probability(self, target: float) -> float:
        """Pr[revenue < `target`]. Reaching the target exactly is no shortfall."""
        target = checks.number(target, "target")
        short = np.array(self.values) < target - 1e-12 * abs(target)
        return min(1.0, float(np.dot(short, self.probabilities)))

    def cvar(self, level: float) -> float:
        """Mean revenue over the worst `level` of outcomes; an atom on the boundary is split."""
        level = _level(level)
        if level == 0:
            return self.values[0]
        counted = np.diff(np.minimum(np.cumsum(self.probabilities), level), prepend=0.0)
        return self.mean if level == 1 else float(counted @ self.values / counted.sum())

    def __repr__(self) -> str:
        return (
            f"<{self.evidence} RevenueLaw of {len(self.values)} values, mean {self.mean:.6g}, "
            f"standard deviation {self.standard_deviation:.6g}>"
        )


def _level(given: float) -> float:
    level = checks.number(given, "level")
    if not 0 <= level <= 1:
        raise InputError(f"level must be a probability, but is {level:g}; write 5% as 0.05")
    return level
