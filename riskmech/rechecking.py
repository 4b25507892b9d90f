"""Test the claims of a design again: its value, its bound, and its truthfulness."""

import numpy as np
from attrs import evolve, frozen

from riskmech.analysis.auditing import audit
from riskmech.analysis.bic_bounds import BicCertificate, JensenCertificate, ProfileCertificate
from riskmech.analysis.certificates import check_certificate
from riskmech.analysis.evaluation import estimate
from riskmech.analysis.findings import Audit, Check
from riskmech.design.result import Design
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, share_floor
from riskmech.model.errors import CertificateError, InputError
from riskmech.model.instance import Auction
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence
from riskmech.probability.bracket import Estimate


@frozen
class Finding:
    """One claim, whether it holds (None if that is undecided), and what was found."""

    claim: str
    holds: bool | None
    detail: str


@frozen
class Recheck(Tabular):
    """The findings on a design. It is true only if every one of them holds."""

    findings: tuple[Finding, ...]

    @property
    def holds(self) -> bool | None:
        """False if a finding failed, else None if one is undecided, else True."""
        answers = {finding.holds for finding in self.findings}
        return False if False in answers else None if None in answers else True

    def __bool__(self) -> bool:
        return self.holds is True

    def _rows(self) -> list[tuple[str, str, str]]:
        words = {True: "holds", False: "FAILS", None: "undecided"}
        return [(each.claim, words[each.holds], each.detail) for each in self.findings]


def promises(design: Design[Mechanism]) -> tuple[str, ...]:
    """The checks of an audit that a design's kind of certificate calls for."""
    certificate = design.certificate
    if isinstance(certificate, JensenCertificate):
        return "bic", "interim_ir", "feasible"
    if isinstance(certificate, BicCertificate | ProfileCertificate):
        truthful = "tie" if isinstance(design.mechanism, Sequential | Rounds) else "bic"
        return truthful, f"{certificate.terms.participation}_ir", "feasible"
    return "dsic", "ex_post_ir", "feasible"


def recheck(design: Design[Mechanism], *, rng: np.random.Generator | int = 0) -> Recheck:
    """Evaluate a design afresh, derive its bound from its certificate, and audit its mechanism.

    The guarantee speaks of a method, so all that can be checked is that this design meets it.
    """
    if not isinstance(design, Design):
        raise InputError(f"a {type(design).__name__} makes no claims to check; give a design")
    source = checks.generator(rng)
    value = estimate(design.instance, design.mechanism, source)
    kept = f"ratio {share_floor(design.ratio)}; promised {share_floor(design.guarantee)}"
    report = audit(design.instance, design.mechanism, rng=source)
    return Recheck(
        (
            _value(design, value),
            _bound(design, value),
            Finding(
                "guarantee",
                design.interval[1] >= (design.guarantee - 1e-9) * design.upper_bound,
                kept,
            ),
            *(_promise(design, name, report) for name in promises(design)),
        )
    )


def _value(design: Design[Mechanism], value: Estimate) -> Finding:
    (low, high), sampled = design.interval, Evidence.SAMPLED in (value.evidence, design.evidence)
    slack = 1e-7 * abs(value.value) + sampled * (value.high - value.low)
    overstated = (design.evidence is Evidence.EXACT and low != high) or (
        value.evidence is Evidence.SAMPLED
        and design.evidence is not Evidence.SAMPLED
        and not isinstance(design.mechanism, RankedAuction)  # its designer has a closed form
    )
    agrees = low - slack <= value.high and value.low <= high + slack and not overstated
    found = f"{figure(value.value)} ({value.evidence}); claimed {figure(low)} ({design.evidence})"
    return Finding("expected_utility", agrees, found)


def _bound(design: Design[Mechanism], value: Estimate) -> Finding:
    try:
        bound = check_certificate(design.instance, design.certificate)
    except CertificateError as error:
        return Finding("upper_bound", False, str(error))
    if value.low - (value.high - value.low) > bound * (1 + 1e-7):
        outside = f"the mechanism beats the proved {figure(bound)}, so it is outside that class"
        return Finding("upper_bound", False, outside)
    proved = f"{figure(bound)} proved; claimed {figure(design.upper_bound)}"
    return Finding("upper_bound", bound <= design.upper_bound * (1 + 1e-9), proved)


def _promise(design: Design[Mechanism], name: str, report: Audit) -> Finding:
    """An audit's finding, or where that is not exact, what the mechanism's structure settles."""
    check: Check = getattr(report, name)
    auction, mechanism = design.instance, design.mechanism
    if check.evidence is not Evidence.EXACT and isinstance(auction, Auction):
        if name == "feasible" and hasattr(mechanism, "units"):
            most = min(mechanism.units or len(auction.buyers), len(auction.buyers))
            return Finding(
                name, most <= auction.units, f"it stops at {most} of {auction.units} units"
            )
        if isinstance(mechanism, Sequential | Rounds) and name != "dsic":
            check = _each_menu(auction, mechanism, name)
    return Finding(name, check.holds, str(check.witness or check.evidence))


def _each_menu(auction: Auction, mechanism: Sequential | Rounds, name: str) -> Check:
    """Being reached never depends on a buyer's own bid, so each menu can be audited alone."""
    pairs = enumerate(zip(auction.buyers, mechanism.menus, strict=True))
    distinct = {(buyer.values, id(buyer.utility), menu): index for index, (buyer, menu) in pairs}
    weakest = Check(True, Evidence.EXACT)
    for index in distinct.values():
        alone = audit(Auction([auction.buyers[index]], 1), Sequential([mechanism.menus[index]], 1))
        check: Check = getattr(alone, name)
        if check.witness is not None:
            return evolve(check, witness=evolve(check.witness, buyer=index))
        if check.evidence is not Evidence.EXACT and weakest.holds:
            weakest = check
    return weakest
