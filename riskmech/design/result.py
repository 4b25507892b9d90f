"""The one result that every designer returns, and the rules for building and combining it.

A design brackets the optimum over a class of mechanisms:

    expected_utility ≤ E U(revenue of the mechanism) ≤ OPT ≤ upper_bound.

U⁻¹ of each side is an amount of money, and their quotient `money_ratio` is the share of the optimum
that is certified. The quotient of the utilities, `ratio`, is what the paper's theorems speak of. It
is usually larger, and is near 1 for any fair mechanism when U is steep. A theorem's guarantee is
stated only where the ratio meets it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, TypeVar, cast

import numpy as np
from attrs import evolve, field, frozen

from riskmech.analysis.bounds.certificates import Bound, Certificate, revenue_ceiling
from riskmech.analysis.revenue.evaluation import certainty_interval, estimate
from riskmech.design.deadline import CutShort, Deadline
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.wording import rule_lines, summarize
from riskmech.model import checks
from riskmech.model.arrays import first_best
from riskmech.model.display import Tabular, figure, figure_above, share_floor, with_evidence
from riskmech.model.errors import InputError
from riskmech.model.instance import (
    AnyInstance,
    Auction,
    Repricing,
    UnitSale,
    cost_of,
    net_of_cost,
    require_auction,
)
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import in_money
from riskmech.model.records import saved_as
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import OPTIMALITY_GAP, SAME_AMOUNT
from riskmech.probability.bracket import Estimate
from riskmech.probability.joint_revenue import DEFAULT_WORK

OPTIMAL = 1 - OPTIMALITY_GAP
"""The guarantee of an exact method: 1, less an allowance for floating-point arithmetic."""

MONEY_OPTIMALITY_GAP = 1e-6
"""A design must also be within this share of its bound in money to count as optimal."""

BOUND_OVERSHOOT = 1e-5
"""A mechanism that beats its bound by more than this share reveals a non-concave utility."""

TIMELY_WORK = 1_500_000
"""Under a time limit an evaluation gets only this much work, so its bracket may be wider."""

M_co = TypeVar("M_co", bound=Mechanism, covariant=True)
M = TypeVar("M", bound=Mechanism)


@saved_as(
    "Design",
    "instance",
    "mechanism",
    "method",
    "interval",
    "evidence",
    "upper_bound",
    "certificate",
    "guarantee",
    "cut_short",
    "certainty_equivalent",
    "certainty_equivalent_bound",
)
@frozen
class Design(Tabular, Generic[M_co]):
    """A mechanism, what it earns, and a proof of how much more could be earned.

    Every designer returns one. Print it for a summary, or pass it to `recheck` to derive its
    claims again.

    Attributes
    ----------
    instance : Auction, Scenarios or Market
        What the mechanism was designed for.
    mechanism : Mechanism
        What was found. Pass it to `evaluate` or `audit`, or run it on bids.
    method : str
        How the mechanism was found, in words.
    interval : tuple of float
        The seller's expected utility lies here: for certain, or with 99% confidence if sampled.
    evidence : Evidence
        How `interval` and `certainty_equivalent` were obtained.
    upper_bound : float
        No mechanism of the class `certificate.covers` has a higher expected utility.
    certificate : Certificate
        The numbers from which `check_certificate` derives `upper_bound`.
    guarantee : float
        The share of the optimum that this method promises and this design meets, or 0 for none.
    certainty_equivalent : float
        The riskless revenue that the seller likes as much, at the low end of its interval.
    certainty_equivalent_bound : float
        No mechanism of the class `certificate.covers` has a higher certainty equivalent.
    money_ratio : float
        The first of those over the second: the share of the optimum that is certified in money.
    cut_short : str or None
        What stopped the search early: `"time limit"` or `"solver failure"`. None if nothing did.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> design = rm.design_posted_prices(rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5)))
    >>> round(design.certainty_equivalent, 2), round(design.certainty_equivalent_bound, 2)
    (6.09, 6.88)
    >>> round(design.expected_utility, 3), round(design.upper_bound, 3)
    (2.467, 2.622)
    >>> round(design.ratio, 3), round(design.guarantee, 3)
    (0.941, 0.622)
    """

    instance: AnyInstance = field(repr=False)
    mechanism: M_co
    method: str
    interval: tuple[float, float]
    evidence: Evidence
    upper_bound: float
    certificate: Certificate = field(repr=False)
    guarantee: float
    cut_short: CutShort | None = None
    # A design from a file of format version 1 has None here, and derives both when asked.
    _certainty_equivalent: float | None = field(default=None, kw_only=True)
    _certainty_equivalent_bound: float | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        money = self._certainty_equivalent or 0.0, self._certainty_equivalent_bound or 0.0
        figures = [*self.interval, self.upper_bound, self.guarantee, *money]
        claims = checks.numbers(figures, "a design's figures")
        if claims[0] > claims[1] or not 0 <= self.guarantee <= 1:
            raise InputError("a design's interval or guarantee is out of range; design it again")

    @property
    def expected_utility(self) -> float:
        """The seller's expected utility, taken at the low end of `interval`."""
        return self.interval[0]

    @property
    def ratio(self) -> float:
        """The certified share of the optimum: `expected_utility / upper_bound`, or 1 for 0/0."""
        return self.expected_utility / self.upper_bound if self.upper_bound else 1.0

    @cached_property
    def certainty_equivalent(self) -> float:
        """The riskless revenue that is as good as the mechanism, at the low end of its interval."""
        if self._certainty_equivalent is not None:
            return self._certainty_equivalent
        value = Estimate(self.interval[0], *self.interval, self.evidence)
        ceiling = revenue_ceiling(self.instance, self.certificate.covers)
        return certainty_interval(self.instance, self.mechanism, value, ceiling)[0]

    @cached_property
    def certainty_equivalent_bound(self) -> float:
        """No mechanism of the class `certificate.covers` has a higher certainty equivalent."""
        if self._certainty_equivalent_bound is not None:
            return self._certainty_equivalent_bound
        ceiling = revenue_ceiling(self.instance, self.certificate.covers)
        money = in_money(self.instance.seller, self.upper_bound, ceiling)
        return max(money, self.certainty_equivalent)

    @property
    def money_ratio(self) -> float:
        """The certified share of the best certainty equivalent, or 1 if both are 0."""
        bound = self.certainty_equivalent_bound
        return self.certainty_equivalent / bound if bound else 1.0

    def _rows(self) -> list[tuple[str, str]]:
        cost = cost_of(self.instance)
        floor = "" if self.evidence == Evidence.EXACT else "at least "
        bound = figure_above(self.certainty_equivalent_bound)
        utility = with_evidence(self.expected_utility, self.interval, self.evidence)
        promised = share_floor(self.guarantee) if self.guarantee else "none"
        return [
            ("method", self.method),
            ("mechanism", summarize(self.mechanism)),
            *([("cost", f"{figure(cost)} for each unit; figures are profit")] if cost else []),
            (
                "certainty equivalent",
                f"{floor}{figure(self.certainty_equivalent)} ({self.evidence})",
            ),
            ("best possible", f"at most {bound}"),
            ("among", self.certificate.compared_with),
            ("money ratio", share_floor(self.money_ratio)),
            ("expected utility", f"{utility}; upper bound {figure_above(self.upper_bound)}"),
            ("certified ratio", f"{share_floor(self.ratio)} in utility; guarantee {promised}"),
            *([("cut short", f"by a {self.cut_short}")] if self.cut_short else []),
        ]

    def _note(self) -> str:
        return "\n" + "\n".join(rule_lines(self.mechanism))


def timely_estimate(
    instance: AnyInstance,
    mechanism: Mechanism,
    deadline: Deadline,
    rng: np.random.Generator | int = 0,
) -> Estimate:
    """The expected utility. An evaluation cannot stop, so under a time limit it is coarser."""
    return estimate(instance, mechanism, rng, TIMELY_WORK if deadline.is_limited else DEFAULT_WORK)


def assemble(
    instance: AnyInstance,
    mechanism: M,
    method: str,
    value: Estimate,
    bound: Bound,
    guarantee: float = 0.0,
) -> Design[M]:
    """A design from its parts, which states the guarantee only if it meets it."""
    if value.evidence is not Evidence.SAMPLED and value.low > bound.value * (1 + BOUND_OVERSHOOT):
        raise InputError(
            "the mechanism beats its own bound, so a utility is not concave somewhere between the "
            "points at which it was tested; use a concave one"
        )
    ceiling = revenue_ceiling(instance, bound.certificate.covers)
    amount = certainty_interval(instance, mechanism, value, ceiling)[0]
    design = Design(
        instance,
        mechanism,
        method,
        (value.low, value.high),
        value.evidence,
        bound.value,
        bound.certificate,
        guarantee=0.0,
        certainty_equivalent=amount,
    )
    return _with_guarantee(with_bound(design, bound), guarantee)


def evaluated(
    instance: AnyInstance, mechanism: M, method: str, bound: Bound, deadline: Deadline
) -> Design[M]:
    """A mechanism, evaluated and set against a bound, with no guarantee."""
    value = timely_estimate(instance, mechanism, deadline)
    return assemble(instance, mechanism, method, value, bound)


def with_bound(design: Design[M], bound: Bound) -> Design[M]:
    """The same mechanism against another bound."""
    # Rounding can lift an optimal value just above its bound, and a higher bound is still valid.
    return evolve(
        design,
        upper_bound=max(bound.value, design.expected_utility),
        certificate=bound.certificate,
        certainty_equivalent_bound=max(bound.money, design.certainty_equivalent),
    )


def _with_guarantee(design: Design[M], guarantee: float) -> Design[M]:
    """State a guarantee that the ratio meets.

    A wide interval can leave it open. If even the interval's top misses it, the theorem has not
    failed: the solver's answer was too inaccurate.
    """
    if design.ratio >= guarantee:
        return evolve(design, guarantee=guarantee)
    if design.interval[1] >= guarantee * design.upper_bound:
        return design
    return evolve(design, cut_short=design.cut_short or "solver failure")


def stamped(design: Design[M], deadline: Deadline) -> Design[M]:
    """A design that says whether the time limit or a solver failure cut its search short."""
    return evolve(design, cut_short=deadline.cut_short or design.cut_short)


def bound_of(design: Design[M]) -> Bound:
    """A design's bound, for another design of the same instance to use."""
    return Bound(design.certainty_equivalent_bound, design.upper_bound, design.certificate)


def best_of(designs: Sequence[Design[M]], guarantee: float = 0.0) -> Design[M]:
    """The first design of the greatest value, with the best guarantee and bound among them all."""
    values = np.array([design.certainty_equivalent for design in designs])
    best = designs[first_best(values, SAME_AMOUNT * abs(values.max()))]
    combined = evolve(
        with_bound(best, min(map(bound_of, designs))),
        guarantee=0.0,
        cut_short=next((design.cut_short for design in designs if design.cut_short), None),
    )
    return _with_guarantee(combined, max(guarantee, *(design.guarantee for design in designs)))


def is_optimal(design: Design[M]) -> bool:
    """Whether a design meets its bound, both in utility and in money."""
    return design.ratio >= OPTIMAL and design.money_ratio >= 1 - MONEY_OPTIMALITY_GAP


def greedy_guarantee(eps: float) -> float:
    """1 − 1/e − ε, after checking ε."""
    return max(0.0, 1 - 1 / math.e - checks.fraction(eps, "eps"))


def for_profit(auction: Auction, designer: Callable[[Auction], Design[M]]) -> Design[M]:
    """Run a designer on the net values of an auction, and add any cost back to its prices."""
    if not (isinstance(auction, Auction) and auction.cost):
        return designer(require_auction(auction))
    design = designer(net_of_cost(auction))
    return evolve(design, instance=auction, mechanism=with_cost_added(auction, design.mechanism))


def with_cost_added(auction: UnitSale, mechanism: M) -> M:
    """The mechanism for an auction, from a built-in one for its net values."""
    reprice = capabilities.repriced.of(mechanism)
    return (
        cast(M, reprice(Repricing.upward(auction), mechanism))
        if reprice and auction.cost
        else mechanism
    )
