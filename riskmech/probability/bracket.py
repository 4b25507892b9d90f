"""From a revenue process to the figures that are reported: exact if possible, else bracketed.

Let R⁻ and R⁺ be the revenues of a run with mean-preserving spreads and of a run with pooling.
For every concave U, E U(R⁻) ≤ E U(R) ≤ E U(R⁺). Each end is then moved outward by the most that
dropped entries could add to it, and by an allowance for rounding.

The certainty equivalent U⁻¹(E U(R)) rises with expected utility, so a bracket on one gives a
bracket on the other. By Jensen's inequality it is never above E R. A CARA seller needs no bracket:
its certainty equivalent comes from the logarithm of its expected loss E e^(−aR).
"""

import math
import sys
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats
from riskmech.model.intervals import Pooled
from riskmech.model.preferences import apply, certainty_equivalent, exponential_form, sure_amounts
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.tolerances import ROUNDING_ALLOWANCE, SAME_AMOUNT, STEP_ROUNDING
from riskmech.model.utility import CARA, Utility
from riskmech.probability.joint_revenue import (
    UNDERFLOW_MASS,
    JointRevenue,
    Method,
    Precision,
    closing,
    mixed,
)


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

    @classmethod
    def mixture(cls, parts: Sequence[tuple[float, "Process"]]) -> "Process":
        """One of several processes, each after its chance."""
        if len(parts) == 1:
            return parts[0][1]
        ends = np.array([own.extremes() for _, own in parts])

        def run(precision: Precision) -> JointRevenue:
            if precision.method is Method.EXTREMES:
                return JointRevenue(np.zeros(ends.size, np.int64), ends.ravel(), np.ones(ends.size))
            return mixed(
                [(chance, own.distribution(precision)) for chance, own in parts], precision
            )

        closed_form = any(own.closed_form for _, own in parts)
        return cls(run, float(ends.max()), float(ends.min()), closed_form)

    def distribution(self, precision: Precision) -> JointRevenue:
        """The distribution of revenue at the end of one run."""
        return closing(self.run(precision), precision)

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest revenue that can occur, however unlikely they are."""
        if self.closed_form:
            return self.lowest, self.highest
        revenues = self.run(Precision(method=Method.EXTREMES)).revenues
        return float(revenues.min()), float(revenues.max())


@frozen
class Estimate:
    """An expected utility, the interval around it, and the type of evidence."""

    value: float
    low: float
    high: float
    evidence: Evidence
    money: float | None = None
    """The exact certainty equivalent, from a formula that keeps digits which `value` has lost."""

    @classmethod
    def exact(cls, value: float, money: float | None = None) -> "Estimate":
        """A value that is known outright."""
        return cls(value, value, value, Evidence.EXACT, money)


def mixed_estimate(seller: Utility, parts: Sequence[tuple[float, Estimate]]) -> Estimate:
    """The expected utility over scenarios, from the chance and the estimate of each."""
    if len(parts) == 1:
        return parts[0][1]
    chances, amounts = np.array([chance for chance, _ in parts]), [own.money for _, own in parts]
    value, low, high = (chances @ [(own.value, own.low, own.high) for _, own in parts]).tolist()
    if any(own.evidence is not Evidence.EXACT for _, own in parts):
        return Estimate(value, low, high, Evidence.BRACKETED)
    money = None if None in amounts else certainty_equivalent(seller, np.array(amounts), chances)
    return Estimate.exact(value, money)


def cara_equivalent(process: Process, aversion: float, method: Method = Method.CARA) -> float:
    """−log(E e^(−aR))/a, a CARA seller's certainty equivalent, from one run with no bracket."""
    precision = Precision(method=method, aversion=aversion)
    return float(process.distribution(precision).revenues[0])


def cara_interval(process: Process, aversion: float, least: float) -> tuple[float, float]:
    """The same with the outcomes too rare for a float, for revenue that is never below `least`.

    If those could matter, the run is repeated with the logarithms of its masses. The ends differ
    only for a process whose own formulas underflow.
    """
    amount = cara_equivalent(process, aversion)
    revenues, masses = np.array([amount, min(least, amount)]), np.array([1.0, UNDERFLOW_MASS])
    low, high = _down_to(certainty_equivalent(CARA(aversion), revenues, masses), amount)
    if low < high and not process.closed_form:
        low = high = cara_equivalent(process, aversion, Method.LOG_CARA)
    return low, high


def mean_utility(seller: Utility, joint: JointRevenue) -> float:
    """E U over the entries of a joint distribution."""
    return float(joint.masses @ apply(seller, joint.revenues))


def rounding(joint: JointRevenue) -> float:
    """The relative allowance for rounding, which grows with the drift of the total mass."""
    return SAME_AMOUNT + 4 * abs(1 - float(joint.masses.sum()))


def pooled_distribution(
    process: Process, seller: Utility, precision: Precision
) -> tuple[JointRevenue, Precision]:
    """The pooled distribution of revenue, with no drop that matters, and the precision it took."""
    joint = process.distribution(precision)
    harm = joint.lost and _harm_of_dropping(
        process, seller, joint, precision.method is Method.DETAIL
    )
    if harm <= ROUNDING_ALLOWANCE:
        return joint, precision
    finer = evolve(precision, negligible=precision.negligible * STEP_ROUNDING / harm)
    return process.distribution(finer), finer


def _harm_of_dropping(
    process: Process, seller: Utility, joint: JointRevenue, detailed: bool
) -> float:
    """The greatest share by which dropped entries could move a figure."""
    ends = np.array([process.lowest, process.highest])
    figures = [(apply(seller, ends), apply(seller, joint.revenues))]
    if detailed:  # the mean and the variance are reported too
        mean = joint.masses @ joint.revenues
        figures += [(ends, joint.revenues), ((ends - mean) ** 2, (joint.revenues - mean) ** 2)]
    harm = 0.0
    for extremes, terms in figures:
        error = joint.lost * float(np.abs(extremes).max())
        size = float(joint.masses @ np.abs(terms))
        if error:
            harm = max(harm, error / size if size else math.inf)
    return harm


def bracket(
    process: Process, seller: Utility, precision: Precision
) -> tuple[Estimate, JointRevenue, JointRevenue]:
    """The estimate, with the distributions of revenue behind its low end and its high end."""
    upper, precision = pooled_distribution(process, seller, precision)
    lowest = process.lowest
    if lowest < 0 and apply(seller, lowest) == -np.inf:  # any chance of the worst case decides
        lowest = process.extremes()[0]
        if apply(seller, lowest) == -np.inf:
            return Estimate.exact(-math.inf), upper, upper
    if upper.exact:
        return Estimate.exact(mean_utility(seller, upper)), upper, upper
    downward = evolve(precision, method=Method.SPREAD)
    lower = upper if upper.sharp else process.distribution(downward)
    low, high = _end(seller, lower, lowest, -1), _end(seller, upper, process.highest, 1)
    return Estimate(low, low, high, Evidence.BRACKETED), lower, upper


def _end(seller: Utility, joint: JointRevenue, extreme: float, side: int) -> float:
    """One end of a bracket. `joint.lost` only bounds a probability, so it counts only outward."""
    utilities = apply(seller, joint.revenues)
    kept = float(joint.masses @ utilities)
    if not math.isfinite(kept):
        return kept
    dropped = joint.lost and joint.lost * max(0.0, side * float(apply(seller, extreme)))
    return kept + side * (dropped + rounding(joint) * float(joint.masses @ np.abs(utilities)))


def revenue_distribution(process: Process, joint: JointRevenue) -> RevenueLaw:
    """The distribution from a finished, detailed run, with the true extremes of revenue."""
    values, masses = joint.revenues.tolist(), (joint.masses / joint.masses.sum()).tolist()
    least, greatest = process.extremes()  # even an exact run loses what is too rare for a float
    if least < values[0] - SAME_AMOUNT * abs(least):
        values, masses = [least, *values], [sys.float_info.min, *masses]
    if greatest > values[-1] + SAME_AMOUNT * abs(greatest):
        values, masses = [*values, greatest], [*masses, sys.float_info.min]
    if joint.exact:
        return RevenueLaw(tuple(values), tuple(masses), Evidence.EXACT)
    means = joint.revenues
    below, above, variances = joint.blur or np.zeros((3, len(means)))
    lows, highs = means - below * (1 + SAME_AMOUNT), means + above * (1 + SAME_AMOUNT)
    cells = np.array([joint.masses, means, variances, lows, highs], "<f8")
    basis = Pooled(
        cells.tobytes(), joint.lost + UNDERFLOW_MASS, rounding(joint), values[0], values[-1]
    )
    return RevenueLaw(tuple(values), tuple(masses), Evidence.BRACKETED, basis=basis)


def _down_to(floor: float, equivalent: float) -> tuple[float, float]:
    """The interval from a floor that allows for underflow, or one point if it hardly matters."""
    matters = floor < equivalent - ROUNDING_ALLOWANCE * abs(equivalent)
    return floor if matters else equivalent, equivalent


def bracketed_certainty(
    seller: Utility,
    found: Estimate,
    lower: JointRevenue,
    upper: JointRevenue,
    distribution: RevenueLaw,
) -> tuple[float, tuple[float, float]]:
    """The certainty equivalent of the low end of a bracket, and bounds on the true one."""
    least, greatest = distribution.values[0], distribution.values[-1]
    if found.high == -math.inf:
        return least, (least, least)
    equivalent = certainty_equivalent(seller, lower.revenues, lower.masses)
    if exponential_form(seller, least):  # the utility may have run out of digits
        low = _equivalent_with(seller, lower, least, lower.lost + UNDERFLOW_MASS)
        if found.evidence is Evidence.EXACT:
            return equivalent, _down_to(low, equivalent)
        high = _equivalent_with(seller, upper, greatest, upper.lost)
        noise = rounding(upper)
        debt = max(0.0, -least)  # gains and losses may cancel, but their rounding does not
        low, high = low - noise * (abs(low) + debt), high + noise * (abs(high) + debt)
    elif found.evidence is Evidence.EXACT:
        return equivalent, (equivalent, equivalent)
    else:
        low, high = sure_amounts(seller, found.low, found.high, least, greatest)
    return equivalent, (low, min(high, distribution.mean_interval[1]))  # Jensen's inequality


def _equivalent_with(seller: Utility, joint: JointRevenue, revenue: float, mass: float) -> float:
    """The certainty equivalent once the dropped `mass` is put back at `revenue`."""
    revenues, masses = np.append(joint.revenues, revenue), np.append(joint.masses, mass)
    return certainty_equivalent(seller, revenues, masses)
