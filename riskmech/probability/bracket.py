"""From a revenue process to its expected utility: exact if possible, else bracketed."""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats
from riskmech.model.preferences import apply
from riskmech.model.revenue import Evidence
from riskmech.model.utility import Utility
from riskmech.probability.ledger import Ledger, Precision, closing


@frozen(eq=False)
class Process:
    """A way to compute a revenue law to a given precision, and the range that revenue stays in."""

    run: Callable[[Precision], Ledger]
    highest: float
    lowest: float = 0.0

    @classmethod
    def known(cls, revenues: Floats, masses: Floats) -> "Process":
        """A revenue law that is listed outright."""
        ledger = Ledger(np.zeros(len(masses), np.int64), revenues, masses).where(masses > 0)
        return cls(lambda _: ledger, float(revenues.max()), float(revenues.min()))


@frozen
class Estimate:
    """An expected utility, the interval around it, and the kind of evidence."""

    value: float
    low: float
    high: float
    evidence: Evidence

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        """A value that is known outright."""
        return cls(value, value, value, Evidence.EXACT)


def mean_utility(seller: Utility, ledger: Ledger) -> float:
    """E U over a ledger's entries."""
    return float(ledger.masses @ apply(seller, ledger.revenues))


def bracket(
    process: Process, seller: Utility, precision: Precision
) -> tuple[Estimate, Ledger, Ledger]:
    """The estimate, with the spread law and the pooled law that it rests on."""
    upper = closing(process.run(precision), precision)
    if upper.exact:
        return Estimate.exact(mean_utility(seller, upper)), upper, upper
    downward = evolve(precision, upward=False)
    lower = upper if upper.sharp else closing(process.run(downward), downward)

    def with_lost_mass(ledger: Ledger, extreme: float) -> float:
        lost = max(0.0, 1 - math.fsum(ledger.masses.tolist()))
        return mean_utility(seller, ledger) + (lost and lost * float(apply(seller, extreme)))

    low, high = with_lost_mass(lower, process.lowest), with_lost_mass(upper, process.highest)
    low, high = low - 1e-12 * abs(low), high * (1 + math.copysign(1e-12, high))
    return Estimate(low, low, high, Evidence.BRACKETED), lower, upper
