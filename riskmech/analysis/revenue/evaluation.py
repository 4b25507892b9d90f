"""The seller's expected utility E U(R) and the distribution of revenue R, under truthful bids.

The first of these methods that is affordable is used:

1. Follow R as a random process: the one that a built-in mechanism registered, or else its outcomes
   on every value profile. This is exact while R takes few values, and a rigorous bracket beyond.
   An exact closed form for E U(R) then takes the place of its bracket.
2. Take E U(R) from the mechanism's closed form, and sample the distribution if that is wanted too.
3. Sample both.

The certainty equivalent is the least amount c with U(c) = E U(R).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from attrs import evolve, field, frozen

from riskmech.analysis import profiles
from riskmech.analysis.revenue.processes import enumerated_process, in_profit, revenue_process
from riskmech.analysis.revenue.sampling import draw_revenues, sampled_certainty, sampled_utility
from riskmech.mechanisms import capabilities
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, with_evidence
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Market,
    cost_of,
    require_concave_seller,
    require_sale,
    scenarios_of,
    simplest,
)
from riskmech.model.intervals import Sampled
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import (
    apply,
    certainty_equivalent,
    exponential_form,
    in_money,
    inverse,
    sure_amounts,
)
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.tolerances import AGREEMENT, ROUNDING_ALLOWANCE, SAME_AMOUNT
from riskmech.model.utility import CARA, Utility
from riskmech.probability.bracket import (
    Estimate,
    Process,
    bracket,
    bracketed_certainty,
    cara_equivalent,
    cara_interval,
    mixed_estimate,
    pooled_distribution,
    revenue_distribution,
)
from riskmech.probability.joint_revenue import DEFAULT_WORK, Method, Precision

QUANTILES = (0.05, 0.5, 0.95)
"""The quantiles of revenue that an evaluation prints."""

INVERTIBLE_EXPONENT = 7.0
"""U⁻¹ magnifies rounding by e^(a·x), which is harmless while a·x is below this."""

_Answer = TypeVar("_Answer")


@frozen
class Evaluation(Tabular):
    """What a mechanism earns the seller, as `evaluate` returns it. It prints as a table.

    Sampled intervals assume that revenue stays in a range: what a built-in mechanism's rules allow,
    or else from 0 to the instance's `top_revenue`, widened to hold every draw.

    Attributes
    ----------
    expected_utility : float
        E U(R). It is exact, the low end of a bracket, or the mean of the draws, as `evidence` says.
    interval : tuple of (float, float)
        That bracket, or a distribution-free 99% confidence interval. Its ends are equal if exact.
    evidence : Evidence
        Whether `expected_utility` is exact, bracketed or sampled.
    certainty_equivalent : float
        The least riskless revenue whose utility is `expected_utility`.
    revenue : RevenueLaw
        The distribution of revenue, with its own evidence.
    samples : int
        The number of profiles drawn, or 0 if none were.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([0, 100], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer], units=1, seller=rm.Power(0.5))
    >>> result = rm.evaluate(auction, rm.PostedPrices([100], units=1))
    >>> round(result.expected_revenue, 2), round(result.certainty_equivalent, 2)
    (50.0, 25.0)
    """

    expected_utility: float
    interval: tuple[float, float]
    evidence: Evidence
    certainty_equivalent: float
    revenue: RevenueLaw
    samples: int = 0
    _certainty: tuple[float, float] | None = field(default=None, kw_only=True, eq=False, repr=False)
    _has_cost: bool = field(default=False, kw_only=True, eq=False, repr=False)

    @property
    def certainty_equivalent_interval(self) -> tuple[float, float]:
        """(low, high): equal if exact, certain if bracketed, and 99% confident if sampled."""
        amount = self.certainty_equivalent
        unknown = (amount, amount) if self.evidence == Evidence.EXACT else (-math.inf, math.inf)
        low, high = self._certainty or unknown
        return min(low, amount), max(high, amount)

    @property
    def expected_revenue(self) -> float:
        """The mean of the revenue distribution."""
        return self.revenue.mean

    def _certainty_text(self) -> str:
        low, high = self.certainty_equivalent_interval
        if not low < high:
            return figure(self.certainty_equivalent)
        evidence = Evidence.BRACKETED if self.evidence == Evidence.EXACT else self.evidence
        return with_evidence(self.certainty_equivalent, (low, high), evidence)

    def _rows(self) -> list[tuple[str, str]]:
        utility = with_evidence(self.expected_utility, self.interval, self.evidence)
        return [
            ("expected utility", utility),
            ("certainty equivalent", self._certainty_text()),
            ("expected profit" if self._has_cost else "expected revenue", _mean_text(self.revenue)),
            ("standard deviation", figure(self.revenue.standard_deviation)),
            *_quantile_rows(self.revenue),
        ]


def _mean_text(revenue: RevenueLaw) -> str:
    if revenue.evidence == Evidence.EXACT:
        return f"{figure(revenue.mean)} (exact distribution)"
    return with_evidence(revenue.mean, revenue.mean_interval, revenue.evidence)


def _quantile_rows(revenue: RevenueLaw) -> list[tuple[str, str]]:
    """One row for all the quantiles if they are exact, and else one for each with its interval."""
    if revenue.evidence == Evidence.EXACT:
        label = ", ".join(f"{q:.0%}" for q in QUANTILES) + " quantiles"
        return [(label, ", ".join(figure(revenue.quantile(q)) for q in QUANTILES))]
    rows = []
    for q in QUANTILES:
        text = with_evidence(revenue.quantile(q), revenue.quantile_interval(q), revenue.evidence)
        rows.append((f"{q:.0%} quantile", text))
    return rows


def evaluate(
    instance: AnyInstance,
    mechanism: Mechanism,
    *,
    samples: int | None = None,
    rng: np.random.Generator | int = 0,
) -> Evaluation:
    """The seller's expected utility and revenue from any mechanism, under truthful bids.

    The strongest affordable method is used, and the result says which. A built-in mechanism is
    evaluated exactly while its revenue takes few values, and within a rigorous bracket beyond. Any
    other is run on every value profile, up to 100,000 of them. What is left is sampled.
    If the auction has a `cost`, every figure is one of profit.

    Parameters
    ----------
    instance : Auction, Scenarios or Market
        The buyers, what is for sale, and the seller's utility.
    mechanism : Mechanism
        Any object whose `outcomes(bids)` lists (probability, outcome) pairs.
    samples : int, optional
        Sample this many profiles, whatever the size of the instance.
    rng : numpy.random.Generator or int, optional
        A generator or a seed, used only to sample.

    Returns
    -------
    Evaluation
        The expected utility, certainty equivalent and revenue distribution, with their evidence.

    Raises
    ------
    InputError
        If the mechanism does not fit the instance, or its outcomes are malformed.
    TooLargeError
        If `samples` is above 10,000,000.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([16, 100], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 2, units=1, seller=rm.Power(0.5))
    >>> result = rm.evaluate(auction, rm.PostedPrices([100, 16], units=1))
    >>> round(result.expected_utility, 2), round(result.certainty_equivalent, 2)
    (7.0, 49.0)
    >>> print(result.evidence)
    exact
    """
    require_concave_seller(instance := simplest(require_sale(instance)))
    has_cost = cost_of(instance) > 0
    instance, mechanism = in_profit(instance, profiles.require_mechanism(mechanism))
    source, seller = checks.generator(rng), instance.seller

    found = closed_form = None
    if samples is None:
        found = _from_revenue_process(instance, mechanism, partial(evaluate_process, seller=seller))
        if found is None or found.evidence is not Evidence.EXACT:
            closed_form = _closed_form(instance, mechanism)
    if found is None:
        drawn = draw_revenues(instance, mechanism, samples, source)
        found = evaluate_draws(drawn, seller, closed_form)
    elif closed_form and closed_form.evidence is Evidence.EXACT:
        found = _sharpened(found, seller, closed_form)
    return evolve(found, has_cost=has_cost)


def _sharpened(found: Evaluation, seller: Utility, closed_form: Estimate) -> Evaluation:
    """A bracketed evaluation, with the expected utility from an exact closed form."""
    value, revenue = closed_form.value, found.revenue
    amount, ends = _closed_form_certainty(
        seller, closed_form, revenue.values[0], revenue.values[-1]
    )
    if ends[0] < ends[1]:  # U is nearly level, and the bracket has kept more digits
        amount, ends = found.certainty_equivalent, found.certainty_equivalent_interval
    return Evaluation(value, (value, value), Evidence.EXACT, amount, revenue, certainty=ends)


def evaluate_process(process: Process, seller: Utility, work: int = DEFAULT_WORK) -> Evaluation:
    """Every figure of a revenue process, exact or bracketed, in about `work` entries."""
    precision = Precision(work, Method.DETAIL)
    if aversion := _constant_aversion(seller, process):
        upper = pooled_distribution(process, seller, precision)[0]
        distribution = revenue_distribution(process, upper)
        ends = cara_interval(process, aversion, distribution.values[0])
        found, amount = Estimate.exact(CARA(aversion)(ends[1])), ends[1]
    else:
        found, lower, upper = bracket(process, seller, precision)
        distribution = revenue_distribution(process, upper)
        amount, ends = bracketed_certainty(seller, found, lower, upper, distribution)
    interval = found.low, found.high
    return Evaluation(found.value, interval, found.evidence, amount, distribution, certainty=ends)


def _constant_aversion(seller: Utility, process: Process) -> float | None:
    """The a of a seller who is CARA(a) at every revenue of this process."""
    form = exponential_form(seller, process.lowest)
    return form.aversion if form and form.wealth is None else None


def estimate(
    instance: AnyInstance,
    mechanism: Mechanism,
    rng: np.random.Generator | int = 0,
    work: int = DEFAULT_WORK,
) -> Estimate:
    """The expected utility alone, which a closed form or a CARA seller makes much cheaper."""
    instance, mechanism = in_profit(instance, mechanism)
    closed_form = _closed_form(instance, mechanism)
    if closed_form and closed_form.evidence is Evidence.EXACT:
        return closed_form
    seller = instance.seller

    def from_process(process: Process) -> Estimate:
        if aversion := _constant_aversion(seller, process):
            return Estimate.exact(CARA(aversion)(cara_equivalent(process, aversion)))
        return bracket(process, seller, Precision(work))[0]

    def by_sampling() -> Estimate:
        drawn = draw_revenues(instance, mechanism, None, checks.generator(rng))
        return sampled_utility(seller, drawn)

    return _from_revenue_process(instance, mechanism, from_process) or closed_form or by_sampling()


def certainty_interval(
    instance: AnyInstance, mechanism: Mechanism, value: Estimate, top: float
) -> tuple[float, float]:
    """Bounds on the certainty equivalent, given the expected utility and a ceiling on revenue.

    They are U⁻¹ of its ends, unless U is so near its own ceiling that the mechanism must be
    followed again.
    """
    if value.money is not None:
        return value.money, value.money
    seller, rounding = instance.seller, SAME_AMOUNT * abs(value.value)
    low, high = (in_money(seller, level, top) for level in (value.low, value.high))
    if exponential_form(seller, 0.0) is None:
        return low, high
    nearly_high = in_money(seller, min(value.high, float(apply(seller, top))) - rounding, top)
    if high - nearly_high <= AGREEMENT * abs(high):  # U⁻¹ does not magnify the rounding
        return low, high
    low, high = (in_money(seller, x, top) for x in (value.low - rounding, value.high + rounding))
    if value.evidence is Evidence.SAMPLED:
        return low, high

    def from_process(process: Process) -> tuple[float, float]:
        if aversion := _constant_aversion(seller, process):
            return cara_interval(process, aversion, process.lowest)
        return evaluate_process(process, seller).certainty_equivalent_interval

    return _from_revenue_process(*in_profit(instance, mechanism), from_process) or (low, high)


def _from_revenue_process(
    instance: AnyInstance, mechanism: Mechanism, answer: Callable[[Process], _Answer]
) -> _Answer | None:
    """An answer from the revenue process, or None if that is too large."""
    try:
        process = revenue_process(instance, mechanism) or enumerated_process(instance, mechanism)
        return answer(process)
    except TooLargeError:
        return None  # the evidence of the caller's answer shows the weaker method


def _closed_form(instance: AnyInstance, mechanism: Mechanism) -> Estimate | None:
    """The expected utility by the mechanism's own formula, if one applies and is affordable."""
    formula = capabilities.closed_form_value.of(mechanism)
    if formula is None or isinstance(instance, Market):
        return None
    try:
        parts = [(chance, formula(own, mechanism)) for chance, own in scenarios_of(instance)]
    except TooLargeError:
        return None
    known = [(chance, own) for chance, own in parts if own]
    return mixed_estimate(instance.seller, known) if len(known) == len(parts) else None


def evaluate_draws(
    drawn: Sampled, seller: Utility, closed_form: Estimate | None = None
) -> Evaluation:
    """A sampled distribution, with the expected utility from the closed form if there is one."""
    count = sum(drawn.counts)
    masses = np.array(drawn.counts) / count
    distribution = RevenueLaw(drawn.values, tuple(masses.tolist()), Evidence.SAMPLED, basis=drawn)
    found = closed_form or sampled_utility(seller, drawn)
    if closed_form:
        amount, ends = _closed_form_certainty(seller, closed_form, drawn.least, drawn.greatest)
    else:
        amount = certainty_equivalent(seller, np.array(drawn.values), masses)
        ends = sampled_certainty(seller, drawn, found)
    interval = found.low, found.high
    return Evaluation(
        found.value, interval, found.evidence, amount, distribution, count, certainty=ends
    )


def _closed_form_certainty(
    seller: Utility, found: Estimate, least: float, greatest: float
) -> tuple[float, tuple[float, float]]:
    """U⁻¹ of a closed form, and an interval, since a nearly level U magnifies rounding error."""
    if found.money is not None:
        return found.money, (found.money, found.money)
    amount = inverse(seller, found.value, min(least, 0.0), greatest)
    error = SAME_AMOUNT * abs(found.value)
    ends = sure_amounts(seller, found.low - error, found.high + error, least, greatest)
    if found.evidence is Evidence.EXACT and ends[1] - ends[0] <= ROUNDING_ALLOWANCE * abs(amount):
        return amount, (amount, amount)
    return amount, ends
