"""From a revenue process to its expected utility: exact if possible, else bracketed.

Let R⁻ and R⁺ be the revenues of a run with mean-preserving spreads and of a run with pooling.
For every concave U, E U(R⁻) ≤ E U(R) ≤ E U(R⁺). Each end is then moved outward by the most that
dropped entries could add to it, and by an allowance for rounding.
"""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats
from riskmech.model.preferences import apply, exponential_form
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import BRACKET_ROUNDING, MOST_DROPPED_SHARE
from riskmech.model.utility import Utility
from riskmech.probability.joint_revenue import JointRevenue, Precision, closing

RERUN_SAFETY = 1e6
"""A repeated run aims to drop this many times less than it may."""


@frozen(eq=False)
class Process:
    """A way to compute a revenue distribution to a given precision, and the range of revenue."""

    run: Callable[[Precision], JointRevenue]
    highest: float
    lowest: float = 0.0
    closed_form: bool = False
    """The range is attained, and the chances come from formulas that can underflow."""

    @classmethod
    def known(cls, revenues: Floats, masses: Floats) -> "Process":
        """A distribution that is listed outright. Each revenue can occur, even one of mass 0."""
        joint = JointRevenue(np.zeros(len(masses), np.int64), revenues, masses).where(masses > 0)
        return cls(lambda _: joint, float(revenues.max()), float(revenues.min()), closed_form=True)

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest revenue that can occur, however unlikely they are."""
        if self.closed_form:
            return self.lowest, self.highest
        revenues = self.run(Precision(extremes=True)).revenues
        return float(revenues.min()), float(revenues.max())


@frozen
class Estimate:
    """An expected utility, the interval around it, and the type of evidence."""

    value: float
    low: float
    high: float
    evidence: Evidence

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        """A value that is known outright."""
        return cls(value, value, value, Evidence.EXACT)


def mean_utility(seller: Utility, joint: JointRevenue) -> float:
    """E U over the entries of a joint distribution."""
    return float(joint.masses @ apply(seller, joint.revenues))


def rounding(joint: JointRevenue) -> float:
    """The relative allowance for rounding, which grows with the drift of the total mass."""
    return BRACKET_ROUNDING + 4 * abs(1 - float(joint.masses.sum()))


def pooled_distribution(
    process: Process, seller: Utility, precision: Precision
) -> tuple[JointRevenue, Precision]:
    """The pooled distribution of revenue, with no drop that matters, and the precision it took."""
    joint = closing(process.run(precision), precision)
    if not joint.lost:
        return joint, precision
    harm = _harm_of_dropping(process, seller, joint, precision.detailed)
    if not harm:
        return joint, precision
    finer = evolve(
        precision, negligible=precision.negligible * MOST_DROPPED_SHARE / harm / RERUN_SAFETY
    )
    return closing(process.run(finer), finer), finer


def _harm_of_dropping(
    process: Process, seller: Utility, joint: JointRevenue, detailed: bool
) -> float:
    """The greatest share by which dropped entries could move a figure, or 0 if none matters."""
    ends = np.array([process.lowest, process.highest])
    figures = [(apply(seller, ends), apply(seller, joint.revenues))]
    if detailed:  # the mean and the variance are reported too
        mean = joint.masses @ joint.revenues
        figures += [(ends, joint.revenues), ((ends - mean) ** 2, (joint.revenues - mean) ** 2)]
    harm = 0.0
    for extremes, terms in figures:
        error = joint.lost * float(np.abs(extremes).max())
        size = float(joint.masses @ np.abs(terms))
        if error > MOST_DROPPED_SHARE * size:
            harm = max(harm, error / size if size else math.inf)
    return harm


def bracket(
    process: Process, seller: Utility, precision: Precision
) -> tuple[Estimate, JointRevenue, JointRevenue]:
    """The estimate, with the distributions of revenue behind its low end and its high end."""
    upper, precision = pooled_distribution(process, seller, precision)
    lowest = process.lowest
    if _is_outside_domain(seller, lowest):  # any chance of the worst case decides
        lowest = process.extremes()[0]
        if apply(seller, lowest) == -np.inf:
            return Estimate.exact(-math.inf), upper, upper
    if upper.exact:
        return Estimate.exact(mean_utility(seller, upper)), upper, upper
    downward = evolve(precision, upward=False, detailed=False)
    lower = upper if upper.sharp else closing(process.run(downward), downward)
    low, high = _end(seller, lower, lowest, -1), _end(seller, upper, process.highest, 1)
    return Estimate(low, low, high, Evidence.BRACKETED), lower, upper


def _is_outside_domain(seller: Utility, revenue: float) -> bool:
    """Whether a loss has utility −∞. That of an exponential utility has only overflowed."""
    if revenue >= 0 or exponential_form(seller, -math.inf):
        return False
    return bool(apply(seller, revenue) == -np.inf)


def _end(seller: Utility, joint: JointRevenue, extreme: float, side: int) -> float:
    """One end of a bracket. `joint.lost` only bounds a probability, so it counts only outward."""
    utilities = apply(seller, joint.revenues)
    kept = float(joint.masses @ utilities)
    if not math.isfinite(kept):
        return kept
    dropped = joint.lost and joint.lost * max(0.0, side * float(apply(seller, extreme)))
    return kept + side * (dropped + rounding(joint) * float(joint.masses @ np.abs(utilities)))
