"""The distribution of a seller's revenue, and the measures of risk read from it.

For revenue R and a level q in (0, 1]::

    quantile(q) = min {r : Pr[R ≤ r] ≥ q},
    cvar(q)     = (1/q)·∫ quantile(t) dt over 0 < t < q,
    shortfall_probability(target) = Pr[R < target].
"""

import math
from enum import StrEnum

import numpy as np
from attrs import field, frozen

from riskmech.model import checks
from riskmech.model.display import short_repr
from riskmech.model.errors import InputError
from riskmech.model.intervals import Pooled, Sampled
from riskmech.model.tolerances import SAME_AMOUNT


class Evidence(StrEnum):
    """How a number or a finding was obtained.

    Each member equals its name in lower case.

    Attributes
    ----------
    EXACT
        Every case was counted. Only floating-point rounding remains.
    BRACKETED
        The truth is certain to lie in a stated interval.
    SAMPLED
        Random cases were tried, so a rare one may have been missed.
    UNDECIDED
        The question was too large to settle.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Evidence.EXACT == "exact"
    True
    """

    EXACT = "exact"
    BRACKETED = "bracketed"
    SAMPLED = "sampled"
    UNDECIDED = "undecided"


@short_repr
@frozen
class RevenueLaw:
    """A finite distribution of revenue, with ascending `values`. Revenue can be negative.

    A bracketed distribution has nearby revenues pooled at their mean. Its mean, standard deviation,
    least and greatest value are right, and its other figures are approximate. A sampled
    distribution is the empirical distribution of the draws.

    Each `…_interval` is a pair (low, high) around its figure: equal ends if the distribution is
    exact, certain if it is bracketed, and a 99% confidence interval if it is sampled. A
    distribution that is built by hand and is not exact has nothing to bound its error with, so its
    intervals hold everything.

    Attributes
    ----------
    values : tuple of float
        The revenues, ascending.
    probabilities : tuple of float
        The probability of each.
    evidence : Evidence
        Whether the distribution is exact, bracketed or sampled.

    Examples
    --------
    >>> import riskmech as rm
    >>> revenue = rm.RevenueLaw((0.0, 10.0, 40.0), (0.25, 0.5, 0.25), rm.Evidence.EXACT)
    >>> revenue.mean, revenue.standard_deviation, revenue.cvar(0.5)
    (15.0, 15.0, 5.0)
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    evidence: Evidence
    _basis: Pooled | Sampled | None = field(default=None, kw_only=True, eq=False)

    @property
    def mean(self) -> float:
        """Expected revenue."""
        return float(np.dot(self.values, self.probabilities))

    @property
    def standard_deviation(self) -> float:
        """The standard deviation of revenue, with any variance that pooling hides."""
        between = np.dot((np.array(self.values) - self.mean) ** 2, self.probabilities)
        within = self._basis.hidden_variance if isinstance(self._basis, Pooled) else 0.0
        return math.sqrt(between + within)

    def quantile(self, level: float) -> float:
        """The least revenue r with Pr[revenue ≤ r] ≥ `level`.

        Parameters
        ----------
        level : float
            A probability: write 5% as 0.05.

        Returns
        -------
        float
            The quantile, also known as the value at risk.

        Examples
        --------
        >>> import riskmech as rm
        >>> revenue = rm.RevenueLaw((0.0, 10.0, 40.0), (0.25, 0.5, 0.25), rm.Evidence.EXACT)
        >>> revenue.quantile(0.5)
        10.0
        """
        level = _level(level)
        at = np.searchsorted(np.cumsum(self.probabilities), level * (1 - SAME_AMOUNT))
        return self.values[-1 if level == 1 else min(int(at), len(self.values) - 1)]

    def shortfall_probability(self, target: float) -> float:
        """Pr[revenue < `target`]. Reaching the target exactly is no shortfall.

        Parameters
        ----------
        target : float
            An amount of revenue.

        Returns
        -------
        float
            The probability of missing the target.

        Examples
        --------
        >>> import riskmech as rm
        >>> revenue = rm.RevenueLaw((0.0, 10.0, 40.0), (0.25, 0.5, 0.25), rm.Evidence.EXACT)
        >>> revenue.shortfall_probability(10)
        0.25
        """
        short = np.array(self.values) < _just_under(target)
        return min(1.0, float(np.dot(short, self.probabilities)))

    def cvar(self, level: float) -> float:
        """Mean revenue over the worst `level` of outcomes; an atom on the boundary is split.

        Parameters
        ----------
        level : float
            A probability: write 5% as 0.05.

        Returns
        -------
        float
            The conditional value at risk: the least revenue at level 0, and the mean at 1.

        Examples
        --------
        >>> import riskmech as rm
        >>> revenue = rm.RevenueLaw((0.0, 10.0, 40.0), (0.25, 0.5, 0.25), rm.Evidence.EXACT)
        >>> revenue.cvar(0.5)
        5.0
        """
        level = _level(level)
        if level == 0:
            return self.values[0]
        counted = np.diff(np.minimum(np.cumsum(self.probabilities), level), prepend=0.0)
        return self.mean if level == 1 else float(counted @ self.values / counted.sum())

    @property
    def mean_interval(self) -> tuple[float, float]:
        """The interval around `mean`."""
        return self._around(self.mean, self._basis.mean_interval() if self._basis else None)

    def quantile_interval(self, level: float) -> tuple[float, float]:
        """The interval around `quantile(level)`.

        Parameters
        ----------
        level : float
            A probability: write 5% as 0.05.

        Returns
        -------
        (float, float)
            The low end and the high end.
        """
        level = _level(level)
        return self._around(
            self.quantile(level), self._basis.quantile_interval(level) if self._basis else None
        )

    def shortfall_interval(self, target: float) -> tuple[float, float]:
        """The interval around `shortfall_probability(target)`.

        Parameters
        ----------
        target : float
            An amount of revenue.

        Returns
        -------
        (float, float)
            The low end and the high end.
        """
        ends = self._basis.shortfall_interval(_just_under(target)) if self._basis else None
        low, high = self._around(self.shortfall_probability(target), ends)
        return max(low, 0.0), min(high, 1.0)

    def cvar_interval(self, level: float) -> tuple[float, float]:
        """The interval around `cvar(level)`.

        Parameters
        ----------
        level : float
            A probability: write 5% as 0.05.

        Returns
        -------
        (float, float)
            The low end and the high end.
        """
        level = _level(level)
        if level in (0, 1):
            return self.mean_interval if level else self.quantile_interval(0)
        return self._around(
            self.cvar(level), self._basis.cvar_interval(level) if self._basis else None
        )

    def _around(self, point: float, ends: tuple[float, float] | None) -> tuple[float, float]:
        if self.evidence == Evidence.EXACT:
            return point, point
        return (min(ends[0], point), max(ends[1], point)) if ends else (-math.inf, math.inf)

    def _shown(self) -> str:
        return (
            f"<{self.evidence} RevenueLaw of {len(self.values)} values, mean {self.mean:.6g}, "
            f"standard deviation {self.standard_deviation:.6g}>"
        )


def _just_under(given: float) -> float:
    """The revenue below which a target is missed by more than rounding."""
    target = checks.number(given, "target")
    return target - SAME_AMOUNT * abs(target)


def _level(given: float) -> float:
    level = checks.number(given, "level")
    if not 0 <= level <= 1:
        raise InputError(f"level must be a probability, but is {level:g}; write 5% as 0.05")
    return level
