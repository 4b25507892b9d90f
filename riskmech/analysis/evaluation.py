"""The seller's expected utility and revenue law under truthful bidding.

A built-in mechanism is followed as a random process, exactly while its revenue takes few values
and within a rigorous bracket beyond. Any other is run on every value profile while those are few.
What is left is sampled, and says so.
"""

import math

import numpy as np
from attrs import frozen

from riskmech.analysis import profiles
from riskmech.analysis.interim import separable_value
from riskmech.analysis.processes import revenue_process
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, with_evidence
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Instance, require_instance
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply, certainty_equivalent, inverse
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.utility import CARA, Utility
from riskmech.probability.bracket import Estimate, Process, bracket
from riskmech.probability.ledger import Ledger, Precision

MOST_RESULTS = 1_000_000
"""A mechanism with no process is sampled if all its profiles have more outcomes than this."""

MOST_SAMPLES = 10_000_000
Z_99 = 2.5758293035489004
"""A normal variable is within this many standard deviations of its mean 99% of the time."""


@frozen
class Evaluation(Tabular):
    """What a mechanism earns the seller.

    `expected_utility` is exact, or the low end of a bracket, or the mean of `samples` draws, as
    `evidence` says. `interval` is that bracket, or a 99% normal confidence interval widened for
    events that the draws may have missed.
    `certainty_equivalent` is the least sure revenue whose utility is `expected_utility`.
    """

    expected_utility: float
    interval: tuple[float, float]
    evidence: Evidence
    certainty_equivalent: float
    revenue: RevenueLaw
    samples: int = 0

    @property
    def expected_revenue(self) -> float:
        """The mean of the revenue law."""
        return self.revenue.mean

    def _rows(self) -> list[tuple[str, str]]:
        law = self.revenue
        return [
            (
                "expected utility",
                with_evidence(self.expected_utility, self.interval, self.evidence),
            ),
            ("certainty equivalent", figure(self.certainty_equivalent)),
            ("expected revenue", f"{figure(law.mean)} ({law.evidence} law)"),
            ("standard deviation", figure(law.standard_deviation)),
            (
                "5%, 50%, 95% quantiles",
                ", ".join(figure(law.quantile(q)) for q in (0.05, 0.5, 0.95)),
            ),
        ]


def evaluate(
    instance: Instance,
    mechanism: Mechanism,
    *,
    samples: int | None = None,
    rng: np.random.Generator | int = 0,
) -> Evaluation:
    """Evaluate any mechanism, by the strongest method that is affordable.

    Pass `samples` to sample that many profiles whatever the size. `rng` is used only to sample.
    """
    instance, mechanism = require_instance(instance), profiles.require_mechanism(mechanism)
    source, seller = checks.generator(rng), instance.seller
    if samples is None:
        try:
            process = revenue_process(instance, mechanism) or _enumerated(instance, mechanism)
            found, lower, upper = bracket(process, seller, Precision())
        except TooLargeError:
            pass
        else:
            if isinstance(seller, CARA) and found.evidence is not Evidence.EXACT:
                found, lower, _ = bracket(process, seller, Precision(aversion=seller.a))
            law = _law(upper, Evidence.EXACT if upper.exact else Evidence.BRACKETED)
            return _evaluation(seller, found, lower, law, 0)
    drawn = _sampled(instance, mechanism, samples, source)
    if samples is not None or (value := separable_value(instance, mechanism)) is None:
        return drawn
    sure = inverse(seller, value, 0.0, max(instance.top_revenue, drawn.revenue.values[-1]))
    return Evaluation(value, (value, value), Evidence.EXACT, sure, drawn.revenue, drawn.samples)


def estimate(
    instance: Instance,
    mechanism: Mechanism,
    rng: np.random.Generator | int = 0,
    work: int = Precision().work,
) -> Estimate:
    """The expected utility alone, which for a CARA seller needs no revenue law."""
    seller = instance.seller
    precision = Precision(work, aversion=seller.a if isinstance(seller, CARA) else None)
    try:
        if (revenue := separable_value(instance, mechanism)) is not None:
            return Estimate.exact(revenue)
        process = revenue_process(instance, mechanism) or _enumerated(instance, mechanism)
        return bracket(process, seller, precision)[0]
    except TooLargeError:
        drawn = _sampled(instance, mechanism, None, checks.generator(rng))
        return Estimate(drawn.expected_utility, *drawn.interval, Evidence.SAMPLED)


def _enumerated(instance: Instance, mechanism: Mechanism) -> Process:
    profiles.require_few(instance, "sample instead")
    count = profiles.count_profiles(instance)
    revenues, masses = [], []
    for done, (weight, bids) in enumerate(profiles.every_profile(instance), start=1):
        for chance, result in profiles.results(instance, mechanism, bids):
            revenues.append(math.fsum(result.payments))
            masses.append(weight * chance)
        if len(masses) / done * count > MOST_RESULTS:
            raise TooLargeError("too many outcomes to list; sample instead")
    return Process.known(np.array(revenues), np.array(masses))


def _sampled(
    instance: Instance, mechanism: Mechanism, samples: int | None, rng: np.random.Generator
) -> Evaluation:
    size = sum(map(len, profiles.laws(instance)))
    count = max(100, min(20_000, 2_000_000 // size)) if samples is None else samples
    count = checks.whole(count, "samples", least=2)
    if count > MOST_SAMPLES:
        raise TooLargeError(f"samples is {count:,}, above the limit; pass at most {MOST_SAMPLES:,}")
    batch = max(1, 1_000_000 // size)
    revenues = np.array(
        [
            math.fsum(profiles.one_result(instance, mechanism, profiles.as_profile(row), rng)[1])
            for start in range(0, count, batch)
            for row in profiles.draw_values(instance, min(batch, count - start), rng)
        ]
    )
    utilities = apply(instance.seller, revenues)
    mean = float(utilities.mean())
    error = Z_99 * float(utilities.std(ddof=1)) / math.sqrt(count) if math.isfinite(mean) else 0.0
    values, counts = np.unique(revenues, return_counts=True)
    drawn = Ledger(np.zeros_like(counts), values, counts / count)
    # An event of probability 5.3/count is missed by all the draws once in 200 times.
    extremes = apply(instance.seller, [min(0.0, values[0]), max(instance.top_revenue, values[-1])])
    unseen = min(1.0, 5.3 / count) * (extremes - mean) if math.isfinite(mean) else np.zeros(2)
    found = Estimate(
        mean, mean - error + float(unseen[0]), mean + error + float(unseen[1]), Evidence.SAMPLED
    )
    return _evaluation(instance.seller, found, drawn, _law(drawn, Evidence.SAMPLED), count)


def _law(ledger: Ledger, evidence: Evidence) -> RevenueLaw:
    masses = ledger.masses / ledger.masses.sum()
    return RevenueLaw(tuple(ledger.revenues.tolist()), tuple(masses.tolist()), evidence)


def _evaluation(
    seller: Utility, found: Estimate, basis: Ledger, law: RevenueLaw, samples: int
) -> Evaluation:
    sure = certainty_equivalent(seller, basis.revenues, basis.masses)
    return Evaluation(found.value, (found.low, found.high), found.evidence, sure, law, samples)
