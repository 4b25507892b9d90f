"""Test the claims of a design again, trusting none of its numbers.

A design claims an interval [low, high] for its expected utility, an upper bound B and a
guarantee g. It passes if:

- a fresh evaluation meets [low, high], with evidence as strong as claimed;
- its certificate proves a bound of at most B, which the mechanism does not beat;
- high ≥ g·B;
- an audit finds its mechanism in the class that the certificate covers;
- the first two hold in money too, where a steep utility has no digits left to tell.
"""

import numpy as np
from attrs import frozen

from riskmech.analysis.audit.auditing import audit
from riskmech.analysis.audit.findings import Finding
from riskmech.analysis.audit.membership import membership
from riskmech.analysis.bounds.certificates import Bound, revenue_ceiling
from riskmech.analysis.revenue.evaluation import certainty_interval, estimate
from riskmech.analysis.revenue.processes import in_profit
from riskmech.design.result import Design
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, figure_above, share_floor
from riskmech.model.errors import CertificateError, InputError, a_type
from riskmech.model.instance import AnyInstance, Auction, is_separable
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import AGREEMENT, OPTIMALITY_GAP
from riskmech.probability.bracket import Estimate

_MONEY_BOUND = "certainty_equivalent_bound"


@frozen
class Recheck(Tabular):
    """The findings of `recheck` on a design. It is true only if every one of them holds.

    Attributes
    ----------
    findings : tuple
        Each has a `claim`, whether it `holds` (None if undecided), and a `detail`.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> found = rm.recheck(rm.design_posted_prices(auction))
    >>> found.holds, [finding.claim for finding in found.findings[:3]]
    (True, ['expected_utility', 'upper_bound', 'guarantee'])
    """

    findings: tuple[Finding, ...]

    @property
    def holds(self) -> bool | None:
        """False if a finding failed, else None if one is undecided, else True."""
        answers = {finding.holds for finding in self.findings}
        if False in answers:
            return False
        return None if None in answers else True

    def __bool__(self) -> bool:
        return self.holds is True

    def _rows(self) -> list[tuple[str, str, str]]:
        words = {True: "holds", False: "FAILS", None: "undecided"}
        return [(each.claim, words[each.holds], each.detail) for each in self.findings]


def recheck(design: Design[Mechanism], *, rng: np.random.Generator | int = 0) -> Recheck:
    """Evaluate a design afresh, derive its bound from its certificate, and audit its mechanism.

    The guarantee speaks of a method, so all that can be checked is that this design meets it.

    Parameters
    ----------
    design : Design
        A designer's result, or one from `load`.
    rng : numpy.random.Generator or int, default 0
        A generator or a seed, for whatever is too large to enumerate and is sampled.

    Returns
    -------
    Recheck
        One finding for each claim. A false claim is a finding, and raises no error.

    Raises
    ------
    InputError
        If `design` is not a `Design`.

    Examples
    --------
    >>> import attrs
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> design = rm.design_posted_prices(auction)
    >>> rm.recheck(design).holds
    True
    >>> forged = attrs.evolve(design, upper_bound=design.upper_bound / 2)
    >>> [finding.claim for finding in rm.recheck(forged).findings if not finding.holds]
    ['upper_bound']
    """
    if not isinstance(design, Design):
        raise InputError(f"{a_type(design)} makes no claims to check; give a design")
    source = checks.generator(rng)
    instance, mechanism = in_profit(design.instance, design.mechanism)
    value = estimate(instance, mechanism, source)
    report = audit(design.instance, design.mechanism, rng=source)
    conditions = membership(
        design.instance, design.mechanism, design.certificate.covers, report, source
    )
    ceiling = revenue_ceiling(instance, design.certificate.covers)
    money = certainty_interval(instance, mechanism, value, ceiling)
    in_utility, in_money = _bounds(design, value, money)
    claims = _value(design, instance, value), in_utility, _guarantee(design), *conditions
    return Recheck((*claims, _certainty_equivalent(design, value, money), in_money))


def _guarantee(design: Design[Mechanism]) -> Finding:
    """Whether the claimed expected utility reaches the guaranteed share of the claimed bound."""
    holds = design.interval[1] >= (design.guarantee - AGREEMENT) * design.upper_bound
    detail = f"ratio {share_floor(design.ratio)}; promised {share_floor(design.guarantee)}"
    return Finding("guarantee", holds, detail)


def _value(design: Design[Mechanism], instance: AnyInstance, value: Estimate) -> Finding:
    """Whether a fresh evaluation bears out the claimed interval and its evidence."""
    low, high = design.interval
    slack = OPTIMALITY_GAP * abs(value.value)
    if Evidence.SAMPLED in (value.evidence, design.evidence):
        slack += value.high - value.low
    # Myerson's theorem gives the designer of a ranked auction its value at any size, if U adds up.
    by_theorem = (
        type(design.mechanism) is RankedAuction
        and isinstance(instance, Auction)
        and is_separable(instance)
    )
    overstated = (design.evidence is Evidence.EXACT and low != high) or (
        value.evidence is Evidence.SAMPLED
        and design.evidence is not Evidence.SAMPLED
        and not by_theorem
    )
    agrees = low - slack <= value.high and value.low <= high + slack and not overstated
    found = f"{figure(value.value)} ({value.evidence}); claimed {figure(low)} ({design.evidence})"
    return Finding("expected_utility", agrees, found)


def _certainty_equivalent(
    design: Design[Mechanism], value: Estimate, money: tuple[float, float]
) -> Finding:
    """Whether the claim, which is the low end of an interval, agrees with a fresh interval."""
    (low, high), claimed = money, design.certainty_equivalent
    slack = OPTIMALITY_GAP * abs(high)
    if Evidence.SAMPLED in (value.evidence, design.evidence):
        slack += high - low
    too_low = design.evidence is Evidence.EXACT and claimed < low - slack
    found = f"{figure(low)} ({value.evidence}); claimed {figure(claimed)}"
    return Finding("certainty_equivalent", claimed <= high + slack and not too_low, found)


def _bounds(
    design: Design[Mechanism], value: Estimate, money: tuple[float, float]
) -> tuple[Finding, Finding]:
    """The findings on the two bounds: in utility, and in money."""
    try:
        bound = Bound.of(design.instance, design.certificate)
    except CertificateError as error:
        reason = str(error)
        return Finding("upper_bound", False, reason), Finding(_MONEY_BOUND, False, reason)
    return (
        _bound("upper_bound", design.upper_bound, bound.value, (value.low, value.high)),
        _bound(_MONEY_BOUND, design.certainty_equivalent_bound, bound.money, money),
    )


def _bound(claim: str, claimed: float, proved: float, earned: tuple[float, float]) -> Finding:
    """Whether the proved bound is as low as claimed, and the mechanism stays below it."""
    low, high = earned
    if low - (high - low) > proved * (1 + OPTIMALITY_GAP):
        outside = f"the mechanism beats the proved {figure(proved)}, so it is outside that class"
        return Finding(claim, False, outside)
    detail = f"{figure_above(proved)} proved; claimed {figure_above(claimed)}"
    return Finding(claim, proved <= claimed * (1 + AGREEMENT), detail)
