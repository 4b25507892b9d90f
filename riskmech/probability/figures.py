"""From finished runs to what is reported: a revenue distribution and a certainty equivalent.

The certainty equivalent U⁻¹(E U(R)) rises with expected utility, so a bracket on one gives a
bracket on the other. By Jensen's inequality it is never above E R.
"""

import math
import sys

import numpy as np

from riskmech.model.pooled import Pooled
from riskmech.model.preferences import certainty_equivalent, exponential_form, sure_amounts
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.tolerances import (
    BRACKET_ROUNDING,
    MOST_DROPPED_SHARE,
    SAME_EXTREME,
    UNDERFLOW_MASS,
)
from riskmech.model.utility import CARA, Utility
from riskmech.probability.bracket import (
    Estimate,
    Process,
    bracket,
    mean_utility,
    rounding,
)
from riskmech.probability.joint_revenue import JointRevenue, Precision, closing

STEEP = 500.0
"""Underflow cannot move a CARA certainty equivalent that is within this/a of the worst case."""


def revenue_distribution(process: Process, joint: JointRevenue) -> RevenueLaw:
    """The distribution from a finished, detailed run, with the true extremes of revenue."""
    values, masses = joint.revenues.tolist(), (joint.masses / joint.masses.sum()).tolist()
    least, greatest = process.extremes()  # even an exact run loses what is too rare for a float
    if least < values[0] - SAME_EXTREME * abs(least):
        values, masses = [least, *values], [sys.float_info.min, *masses]
    if greatest > values[-1] + SAME_EXTREME * abs(greatest):
        values, masses = [*values, greatest], [*masses, sys.float_info.min]
    if joint.exact:
        return RevenueLaw(tuple(values), tuple(masses), Evidence.EXACT)
    means = joint.revenues
    below, above, variances = joint.blur or np.zeros((3, len(means)))
    lows, highs = means - below * (1 + BRACKET_ROUNDING), means + above * (1 + BRACKET_ROUNDING)
    cells = np.array([joint.masses, means, variances, lows, highs], "<f8")
    basis = Pooled(
        cells.tobytes(), joint.lost + UNDERFLOW_MASS, rounding(joint), values[0], values[-1]
    )
    return RevenueLaw(tuple(values), tuple(masses), Evidence.BRACKETED, basis=basis)


def cara_certainty(
    process: Process, seller: CARA, joint: JointRevenue, least: float
) -> tuple[Estimate, tuple[float, float]]:
    """Exact expected utility, and the certainty equivalent, for revenue that starts at `least`."""
    found = Estimate.exact(mean_utility(seller, joint))
    if not joint.exact:
        found, joint, _ = bracket(process, seller, Precision(aversion=seller.a))
    equivalent = certainty_equivalent(seller, joint.revenues, joint.masses)
    if seller.a * (equivalent - least) > STEEP:  # outcomes too rare for a float may decide
        if process.closed_form:
            loss = math.exp(-seller.a * (equivalent - least)) + UNDERFLOW_MASS
            floor = least - math.log(loss) / seller.a
            return found, _down_to(floor, equivalent)
        precision = Precision(aversion=seller.a, logarithmic=True)
        equivalent = float(closing(process.run(precision), precision).revenues[0])
    return found, (equivalent, equivalent)


def _down_to(floor: float, equivalent: float) -> tuple[float, float]:
    """The interval from a floor that allows for underflow, or one point if it hardly matters."""
    matters = floor < equivalent - MOST_DROPPED_SHARE * abs(equivalent)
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
