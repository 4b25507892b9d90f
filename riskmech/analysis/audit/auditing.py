"""Check a mechanism's truthfulness, participation and feasibility.

The unit of work is a *line* of the table of profiles: one buyer i, one profile v_{−i} of the
others' bids, and every report of buyer i. The ex post properties are checked on each line, and the
interim ones on the average of buyer i's lines, weighted by Pr[v_{−i}].

Past the smallest instances, `stock` and `structure` are asked first. If they leave a property open,
a small instance has all its lines checked, and a large one has a sample.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import evolve, fields

from riskmech.analysis import profiles
from riskmech.analysis.audit import stock, structure
from riskmech.analysis.audit.findings import (
    IMPLIED_BY_PRICES,
    INTERIM,
    Audit,
    Check,
    Implied,
    Line,
    Witness,
)
from riskmech.analysis.audit.incentives import (
    MOST_TYPES,
    NEGLIGIBLE_UTILITY_GAIN,
    Incentives,
    Prospect,
    Violation,
    as_prospect,
    least_amount,
)
from riskmech.analysis.profiles import MOST_LISTED, NOTHING, Profile, Report, Result
from riskmech.mechanisms.priority import PriorityLottery, own_lotteries
from riskmech.model import checks
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Auction,
    Instance,
    Scenarios,
    require_instance,
    simplest,
    without_cost,
)
from riskmech.model.outcome import Mechanism, joint
from riskmech.model.revenue import Evidence
from riskmech.model.utility import Linear, Utility

FEW_BUYERS = 6
FEW_CASES = 2_000
"""Up to this many buyers, and bids in all profiles together, outcomes are read before structure."""

MOST_LINES = 30_000
MOST_RESULTS = 1_000_000
"""An exhaustive audit reads at most this many lines, and this many outcomes."""

SAMPLED_BUYERS = 200
SAMPLED_TYPES = 24
"""A sample has two lines for each of so many buyers, and draws so many values for each line."""

_CAST_IN_DOUBT = {
    "tie": ("dsic", "bic"),
    "bic": ("dsic", "tie"),
    "ex_post_ir": ("interim_ir",),
    "interim_ir": ("ex_post_ir",),
}
"""Once one of these fails, a sample says nothing in favour of the properties beside it."""


def audit(
    instance: AnyInstance,
    mechanism: Mechanism,
    *,
    misreports: Iterable[Any] = (),
    tolerance: float = NEGLIGIBLE_UTILITY_GAIN,
    rng: np.random.Generator | int = 0,
) -> Audit:
    """Check any mechanism for truthfulness, individual rationality and feasibility.

    Built-in price mechanisms, sequences of menus, ranked auctions and risk transfers are settled
    by their structure, for any number of buyers. Otherwise a small instance, such as 8 buyers with
    3 values, is checked in full, and a larger one on a sample. Each check says which, and each
    failure comes with the worst witness found.

    Parameters
    ----------
    instance : Auction, Scenarios or Market
        The buyers, with their utilities, and what is for sale. `Scenarios` are audited on the
        values of all scenarios together. A buyer's value then tells it about its rivals, so BIC
        and interim participation are undecided unless they hold against all rival bids.
    mechanism : Mechanism
        Any object whose `outcomes(bids)` lists (probability, outcome) pairs.
    misreports : iterable, optional
        Reports to try besides the buyer's support: numbers, or in a market one number per item.
    tolerance : float, optional
        A gain in utility counts if it is above this share of the utility of the true value.
    rng : numpy.random.Generator or int, optional
        A generator or a seed, used only to sample.

    Returns
    -------
    Audit
        A `Check` for each property.

    Raises
    ------
    InputError
        If the mechanism does not fit the instance, or its outcomes are malformed.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 2, units=1)
    >>> rm.audit(auction, rm.SecondPrice(units=1)).dsic.holds
    True
    >>> pay_your_bid = rm.FirstPriceEquilibrium(values=[10, 30], bids=[10, 30], units=1)
    >>> witness = rm.audit(auction, pay_your_bid).bic.witness
    >>> witness.value, witness.misreport, round(witness.gain, 2)
    (30.0, 10.0, 5.0)
    """
    if isinstance(instance := simplest(instance), Scenarios):
        found = audit(
            instance.pooled, mechanism, misreports=misreports, tolerance=tolerance, rng=rng
        )
        undecided = Check(None, Evidence.UNDECIDED)
        return evolve(found, bic=found.tie or undecided, interim_ir=found.ex_post_ir or undecided)
    instance = require_instance(without_cost(instance))
    mechanism = profiles.require_mechanism(mechanism)
    extra_reports = [_report(instance, given) for given in checks.listed(misreports, "misreports")]
    tolerance = checks.non_negative(tolerance, "tolerance")
    source = checks.generator(rng)
    auditor = _Auditor(instance, mechanism, extra_reports, tolerance)
    tiny, small = _is_tiny(instance), _is_small(instance)
    if tiny and auditor.read_all(_every_line(instance)):
        return auditor.findings(Evidence.EXACT)
    supply = Implied({})
    if isinstance(instance, Auction):
        supply = stock.implied(instance, mechanism, extra_reports)
    # `stock` lets buyers misreport together. Where every line can be read, they do so one by one.
    if supply.reasons or not (small and extra_reports):
        auditor.follow(supply)
    auditor.follow(structure.implied(instance, mechanism, extra_reports, tolerance))
    if auditor.is_settled() or (small and not tiny and auditor.read_all(_every_line(instance))):
        return auditor.findings(Evidence.EXACT)
    auditor.follow(supply)
    auditor.follow(Implied({}, _extreme_lines(instance, auditor.witnesses)))
    sampled = auditor.is_settled() or auditor.read_sample(source)
    return auditor.findings(Evidence.SAMPLED if sampled else Evidence.UNDECIDED)


def _is_tiny(instance: Instance) -> bool:
    """Whether reading every line takes only a moment."""
    buyers = len(profiles.distributions(instance))
    few = buyers <= FEW_BUYERS and buyers * profiles.count_profiles(instance) <= FEW_CASES
    return few and _is_small(instance)


def _is_small(instance: Instance) -> bool:
    """Whether every line can be read."""
    count, sizes = profiles.count_profiles(instance), profiles.type_counts(instance)
    if count > MOST_LISTED or max(sizes) > MOST_TYPES:
        return False
    return sum(count / size for size in sizes) <= MOST_LINES


def _report(instance: Instance, misreport: Any) -> Report:
    if isinstance(instance, Auction):
        return checks.non_negative(misreport, "a misreport")
    bids = checks.amounts(misreport, "a misreport")
    checks.same_length(bids_in_a_misreport=bids, items=instance.values[0])
    return tuple(bids.tolist())


def _every_line(instance: Instance) -> Iterator[Line]:
    everyone = [profiles.types(instance, i) for i in range(len(profiles.distributions(instance)))]
    for buyer, own in enumerate(everyone):
        values = [value for _, value in own]
        for weight, others in joint(everyone[:buyer] + everyone[buyer + 1 :]):
            yield Line(buyer, values, others, weight)


def _extreme_lines(instance: Instance, witnesses: dict[str, Witness]) -> Iterator[Line]:
    """A failure on average is one on some line. Try those with all rivals high, and all low."""
    for buyer in {witnesses[name].buyer for name in INTERIM if name in witnesses}:
        everyone = [profiles.types(instance, i) for i in range(len(profiles.type_counts(instance)))]
        values = [value for _, value in everyone.pop(buyer)]
        for end in (-1, 0):
            yield Line(buyer, values, tuple(own[end][1] for own in everyone))


def _sampled_lines(instance: Instance, rng: np.random.Generator) -> Iterator[Line]:
    """Two lines for each buyer in turn: the others drawn from their priors, and then uniformly."""
    distributions = profiles.distributions(instance)
    buyers = rng.permutation(len(distributions))
    affordable = MOST_LISTED // (2 * len(distributions) * len(distributions[0]))
    for turn in range(2 * max(1, min(SAMPLED_BUYERS, affordable))):
        buyer = int(buyers[turn // 2 % len(buyers)])
        bids = profiles.as_profile(profiles.draw_values(instance, 1, rng, evenly=turn % 2 == 1)[0])
        own = np.array([rng.choice(item.support, SAMPLED_TYPES) for item in distributions[buyer]]).T
        values = set(profiles.as_profile(own[:, 0] if isinstance(instance, Auction) else own))
        yield Line(buyer, sorted(values), bids[:buyer] + bids[buyer + 1 :])


class _Auditor:
    """The working state of one audit."""

    def __init__(
        self, instance: Instance, mechanism: Mechanism, misreports: list[Report], tolerance: float
    ) -> None:
        self.instance = instance
        self.mechanism = mechanism
        self.misreports = misreports
        self.tolerance = tolerance
        self.smallest = least_amount(instance)
        self.answers: dict[Profile, list[tuple[float, Result]]] = {}
        self.allowance = MOST_RESULTS
        self.witnesses: dict[str, Witness] = {}
        self.reasons: dict[str, str] = {}
        self.doubts: set[str] = set()

    def follow(self, implied: Implied) -> None:
        """Take what the structure implies, and look for witnesses where it points."""
        self.reasons |= implied.reasons
        self.witnesses |= implied.witnesses
        self.doubts.update(implied.doubts)
        if implied.every_line is not None and self.read_all(implied.every_line):
            self.reasons |= dict.fromkeys(IMPLIED_BY_PRICES, "every entry of its table was read")
        if implied.averages is not None:
            for buyer, prospects in implied.averages:
                self._judge_average(buyer, prospects)
            self.reasons |= dict.fromkeys(INTERIM, "its interim payments were read")
        for line in implied.suspects:
            if self.is_settled():
                break
            with suppress(TooLargeError):  # what this line would have shown stays open
                self._judge(line)

    def _is_decided(self, name: str) -> bool:
        return name in self.reasons or name in self.witnesses

    def is_settled(self) -> bool:
        """Whether every property has a reason or a witness."""
        return all(self._is_decided(attribute.name) for attribute in fields(Audit))

    def read_all(self, every_line: Iterable[Line]) -> bool:
        """Judge all lines and their averages, unless they or their outcomes prove too many."""
        count = profiles.count_profiles(self.instance)
        try:
            for buyer, lines in itertools.groupby(every_line, lambda line: line.buyer):
                totals: defaultdict[int, Counter[Any]] = defaultdict(Counter)
                for line in lines:
                    for report, own in enumerate(self._judge(line)):
                        totals[report].update({prize: line.weight * p for prize, p in own.items()})
                    if (MOST_RESULTS - self.allowance) * count > MOST_RESULTS * len(self.answers):
                        return False  # at this pace the allowance will not last
                self._judge_average(buyer, list(totals.values()))
        except TooLargeError:
            return False
        return True

    def read_sample(self, rng: np.random.Generator) -> bool:
        """Judge random lines while the allowance lasts. Tell whether any could be read."""
        self.allowance = MOST_LISTED
        judged = 0
        with suppress(TooLargeError):
            for line in _sampled_lines(self.instance, rng):
                judged += bool(self._judge(line))
        return judged > 0

    def findings(self, evidence: Evidence) -> Audit:
        """A witness or a reason settles a check. The others rest on this evidence."""
        doubts = self.doubts.union(*(_CAST_IN_DOUBT.get(name, ()) for name in self.witnesses))

        def check(name: str) -> Check:
            if name in self.witnesses:
                return Check(False, Evidence.EXACT, self.witnesses[name])
            if name in self.reasons:
                return Check(True, Evidence.EXACT, structure=self.reasons[name])
            if evidence is Evidence.EXACT or (evidence is Evidence.SAMPLED and name not in doubts):
                return Check(True, evidence)
            return Check(None, Evidence.UNDECIDED)

        return Audit(*(check(attribute.name) for attribute in fields(Audit)))

    def _judge(self, line: Line) -> list[Prospect]:
        """Judge one line and return its prospects. Too many outcomes raise `TooLargeError`."""
        reports = [*line.values, *self.misreports]
        prospects = line.prospects or self._prospects(line, reports)
        incentives = Incentives(line.values, prospects, self.smallest)
        violations = {
            "dsic": incentives.dominance(),
            "tie": incentives.in_expectation(self._utility(line.buyer), self.tolerance)[0],
            "ex_post_ir": incentives.loss(),
            "no_positive_transfers": incentives.transfer(),
        }
        for name, violation in violations.items():
            self._note(name, violation, line.buyer, reports, line.others)
        return prospects

    def _judge_average(self, buyer: int, prospects: Sequence[Prospect]) -> None:
        """Judge the interim lotteries of a buyer's values, and then of the misreports."""
        values = [value for _, value in profiles.types(self.instance, buyer)]
        incentives = Incentives(values, prospects, self.smallest)
        violations = incentives.in_expectation(self._utility(buyer), self.tolerance)
        for name, violation in zip(INTERIM, violations, strict=True):
            self._note(name, violation, buyer, values + self.misreports, None)

    def _utility(self, buyer: int) -> Utility:
        """A buyer's utility. The buyers of a market are risk-neutral."""
        if isinstance(self.instance, Auction):
            return self.instance.buyers[buyer].utility
        return Linear()

    def _prospects(self, line: Line, reports: Sequence[Report]) -> list[Prospect]:
        """The buyer's lottery for each report. Only the check of stock needs joint outcomes."""
        if type(self.mechanism) is PriorityLottery and self._is_decided("feasible"):
            lotteries = own_lotteries(self.mechanism, line.buyer, reports, line.others)
            return list(map(as_prospect, lotteries))
        return [self._prospect(line, report) for report in reports]

    def _prospect(self, line: Line, report: Report) -> Prospect:
        """The buyer's lottery for one report. Each profile is run once, and its stock checked."""
        bids = (*line.others[: line.buyer], report, *line.others[line.buyer :])
        if bids not in self.answers:
            if self.allowance < 0:
                raise TooLargeError("the audit has read enough outcomes")
            self.answers[bids] = profiles.results(self.instance, self.mechanism, bids)
            self.allowance -= len(self.answers[bids])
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
                self._note("feasible", Violation(excess, 0, None), buyer, [bids[buyer]], others)

    def _note(
        self,
        name: str,
        violation: Violation | None,
        buyer: int,
        reports: list[Report],
        others: Profile | None,
    ) -> None:
        """Keep a violation as the witness of its property, if it is the worst so far."""
        if violation and (name not in self.witnesses or violation.gain > self.witnesses[name].gain):
            misreport = None if violation.report is None else reports[violation.report]
            self.witnesses[name] = Witness(
                buyer, reports[violation.value], misreport, others, violation.gain
            )
