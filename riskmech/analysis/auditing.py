"""Check a mechanism's truthfulness, participation and feasibility through `outcomes` alone.

The unit of work is a *line*: one buyer, one profile of the others' bids, and every report that
the buyer could make. A small instance has all its lines checked; a large one has a sample.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import fields, frozen

from riskmech.analysis import profiles
from riskmech.analysis.incentives import Incentives, Prospect, Slip
from riskmech.analysis.profiles import NOTHING, Profile, Report, Result
from riskmech.model import checks
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, Instance, require_instance
from riskmech.model.lottery import joint
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply
from riskmech.model.revenue import Evidence
from riskmech.model.utility import Linear, Utility

MOST_PROFILES, MOST_LINES, MOST_TYPES = 50_000, 30_000, 1_000
"""An audit is exhaustive up to this many profiles, lines, and values of one buyer."""

MOST_RESULTS = 1_000_000
"""An audit reads at most this many outcomes."""

SAMPLED_TYPES = 24


@frozen
class Witness:
    """A case that breaks a property.

    With true `value`, the `buyer` gains `gain` by reporting `misreport`, or by staying away if that
    is None. `others` holds the other buyers' bids in order, and is None for an interim property.
    The gain is in utility for `tie`, `bic` and `interim_ir`, in excess units for `feasible`, and
    in money otherwise.
    """

    buyer: int
    value: Report
    misreport: Report | None
    others: Profile | None
    gain: float


@frozen
class Check:
    """Whether one property holds, which is None if that is undecided, and on what evidence."""

    holds: bool | None
    evidence: Evidence
    witness: Witness | None = None

    def __bool__(self) -> bool:
        return self.holds is True


@frozen
class Audit:
    """The findings on one mechanism."""

    dsic: Check
    """Truth is best against any bids, for every non-decreasing utility."""
    tie: Check
    """Truth is best against any bids, in expected utility over the mechanism's coins."""
    bic: Check
    """Truth is best in expected utility over the coins and the others' truthful bids."""
    ex_post_ir: Check
    """A truthful buyer never ends up with a loss."""
    interim_ir: Check
    """A truthful buyer's expected utility is never negative, whatever the value."""
    feasible: Check
    """Nothing is sold that is not there."""
    no_positive_transfers: Check
    """The seller never pays a buyer."""


class _Line(NamedTuple):
    buyer: int
    values: list[Report]
    others: Profile
    weight: float


def audit(
    instance: Instance,
    mechanism: Mechanism,
    *,
    misreports: Iterable[Any] = (),
    tolerance: float = 1e-7,
    rng: np.random.Generator | int = 0,
) -> Audit:
    """Audit any mechanism. Each failed check comes with the worst witness found.

    Lies range over the buyer's support and over `misreports`. A gain in utility counts if it is
    above `tolerance` times the utility of the buyer's top value. `rng` is used only to sample.
    """
    instance, mechanism = require_instance(instance), profiles.require_mechanism(mechanism)
    lies = [_report(instance, lie) for lie in checks.listed(misreports, "misreports")]
    tolerance, source = checks.non_negative(tolerance, "tolerance"), checks.generator(rng)
    count, sizes = profiles.count_profiles(instance), profiles.type_counts(instance)
    small = count <= MOST_PROFILES and max(sizes) <= MOST_TYPES
    auditor = _Auditor(instance, mechanism, lies, tolerance)
    if small and sum(count / size for size in sizes) <= MOST_LINES:
        if auditor.read(_every_line(instance), count):
            auditor.judge_interim()
            return auditor.findings(Evidence.EXACT)
        auditor.results_read = 0
    auditor.read(_sampled_lines(instance, source), 0)
    return auditor.findings(Evidence.SAMPLED if auditor.interim else Evidence.UNDECIDED)


def _report(instance: Instance, lie: Any) -> Report:
    if isinstance(instance, Auction):
        return checks.non_negative(lie, "a misreport")
    return tuple(checks.amounts(lie, "a misreport").tolist())


def _every_line(instance: Instance) -> Iterator[_Line]:
    everyone = [profiles.types(instance, i) for i in range(len(profiles.laws(instance)))]
    for buyer, own in enumerate(everyone):
        values = [value for _, value in own]
        for weight, others in joint(everyone[:buyer] + everyone[buyer + 1 :]):
            yield _Line(buyer, values, others, weight)


def _sampled_lines(instance: Instance, rng: np.random.Generator) -> Iterator[_Line]:
    laws = profiles.laws(instance)
    turns = rng.permutation(len(laws))
    for turn in range(max(2, min(400, 100_000 // (len(laws) * len(laws[0]))))):
        buyer = int(turns[turn // 2 % len(turns)])
        bids = profiles.as_profile(profiles.draw_values(instance, 1, rng, evenly=turn % 2 == 1)[0])
        own = np.array([rng.choice(law.support, SAMPLED_TYPES) for law in laws[buyer]]).T
        values = set(profiles.as_profile(own[:, 0] if isinstance(instance, Auction) else own))
        yield _Line(buyer, sorted(values), bids[:buyer] + bids[buyer + 1 :], 0.0)


class _Auditor:
    """The working state of one audit."""

    def __init__(
        self, instance: Instance, mechanism: Mechanism, lies: list[Report], tolerance: float
    ) -> None:
        self.instance, self.mechanism = instance, mechanism
        self.lies, self.tolerance = lies, tolerance
        self.smallest = float(instance.prices[instance.prices > 0].min(initial=math.inf))
        self.smallest = self.smallest if math.isfinite(self.smallest) else 1.0
        self.answers: dict[Profile, list[tuple[float, Result]]] = {}
        self.results_read = 0
        self.witnesses: dict[str, Witness] = {}
        self.interim: dict[int, tuple[list[Report], list[Counter[Any]]]] = {}
        self.tastes: dict[int, tuple[Utility, float]] = {}

    def read(self, lines: Iterable[_Line], expected_profiles: float) -> bool:
        """Judge lines until they end, which gives True, or prove too many, which gives False."""
        for line in lines:
            reports = line.values + self.lies
            try:
                prospects = [self._prospect(line, report) for report in reports]
            except TooLargeError:
                return False
            incentives = Incentives(line.values, prospects, self.smallest)
            slips = {
                "dsic": incentives.dominance(),
                "tie": incentives.in_expectation(*self._taste(line.buyer))[0],
                "ex_post_ir": incentives.loss(),
                "no_positive_transfers": incentives.transfer(),
            }
            for name, slip in slips.items():
                self._note(name, slip, line.buyer, reports, line.others)
            if expected_profiles or line.buyer not in self.interim:
                blank = (line.values, [Counter[Any]() for _ in reports])
                totals = self.interim.setdefault(line.buyer, blank)[1]
                for total, prospect in zip(totals, prospects, strict=False):
                    total.update({prize: line.weight * p for prize, p in prospect.items()})
            pace = max(1.0, expected_profiles / len(self.answers))
            if self.results_read * pace > MOST_RESULTS:
                return False
        return True

    def judge_interim(self) -> None:
        """Judge each buyer's lines, averaged over the others' values."""
        for buyer, (values, totals) in self.interim.items():
            averaged = Incentives(values, totals, self.smallest)
            slips = averaged.in_expectation(*self._taste(buyer))
            for name, slip in zip(("bic", "interim_ir"), slips, strict=True):
                self._note(name, slip, buyer, values + self.lies, None)

    def findings(self, evidence: Evidence) -> Audit:
        """A witness settles a check. Without one, a sample says little about an average."""
        implied_by = {"bic": "tie", "interim_ir": "ex_post_ir"}

        def check(name: str) -> Check:
            if name in self.witnesses:
                return Check(False, Evidence.EXACT, self.witnesses[name])
            unsupported = evidence is Evidence.SAMPLED and implied_by.get(name) in self.witnesses
            if unsupported or evidence is Evidence.UNDECIDED:
                return Check(None, Evidence.UNDECIDED)
            return Check(True, evidence)

        return Audit(*(check(attribute.name) for attribute in fields(Audit)))

    def _taste(self, buyer: int) -> tuple[Utility, float]:
        """A buyer's utility, and the least gain in it that counts."""
        if buyer not in self.tastes:
            if isinstance(self.instance, Auction):
                utility = self.instance.buyers[buyer].utility
                top = self.instance.buyers[buyer].values.values[-1]
            else:
                utility, top = Linear(), max(law.values[-1] for law in self.instance.values[buyer])
            scale = float(apply(utility, top or self.smallest))
            self.tastes[buyer] = utility, self.tolerance * scale
        return self.tastes[buyer]

    def _prospect(self, line: _Line, report: Report) -> Prospect:
        bids = (*line.others[: line.buyer], report, *line.others[line.buyer :])
        if bids not in self.answers:
            self.answers[bids] = profiles.results(self.instance, self.mechanism, bids)
            self.results_read += len(self.answers[bids])
            for _, result in self.answers[bids]:
                self._check_stock(bids, result)
        prospect: defaultdict[tuple[int, float], float] = defaultdict(float)
        for chance, (items, payments) in self.answers[bids]:
            prospect[items[line.buyer], payments[line.buyer]] += chance
        return prospect

    def _check_stock(self, bids: Profile, result: Result) -> None:
        stock = self.instance.units if isinstance(self.instance, Auction) else 1
        for item in set(result.items) - {NOTHING}:
            if (excess := result.items.count(item) - stock) > 0:
                buyer = len(bids) - 1 - result.items[::-1].index(item)
                others = bids[:buyer] + bids[buyer + 1 :]
                self._note("feasible", Slip(excess, 0, None), buyer, [bids[buyer]], others)

    def _note(
        self,
        name: str,
        slip: Slip | None,
        buyer: int,
        reports: list[Report],
        others: Profile | None,
    ) -> None:
        if slip and (name not in self.witnesses or slip.gain > self.witnesses[name].gain):
            lie = None if slip.report is None else reports[slip.report]
            self.witnesses[name] = Witness(buyer, reports[slip.value], lie, others, slip.gain)
