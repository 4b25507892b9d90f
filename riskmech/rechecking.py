"""Test every claim of a design again, trusting none of its numbers."""

import numpy as np
from attrs import frozen

from riskmech.analysis.auditing import audit
from riskmech.analysis.bic_bounds import BicCertificate, JensenCertificate, ProfileCertificate
from riskmech.analysis.certificates import check_certificate
from riskmech.analysis.evaluation import estimate
from riskmech.design.result import Design
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, share_floor
from riskmech.model.errors import CertificateError, InputError
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence


@frozen
class Finding:
    """One claim, whether it holds (None if that is undecided), and what was found."""

    claim: str
    holds: bool | None
    detail: str


@frozen
class Recheck(Tabular):
    """The findings on a design. It is true unless one of them failed."""

    findings: tuple[Finding, ...]

    def __bool__(self) -> bool:
        return all(finding.holds is not False for finding in self.findings)

    def _rows(self) -> list[tuple[str, str, str]]:
        words = {True: "holds", False: "FAILS", None: "undecided"}
        return [(each.claim, words[each.holds], each.detail) for each in self.findings]


def _promises(design: Design[Mechanism]) -> tuple[str, ...]:
    """The checks that put a mechanism in the class that it is compared with."""
    certificate = design.certificate
    if isinstance(certificate, JensenCertificate):
        return "bic", "interim_ir", "feasible"
    if isinstance(certificate, BicCertificate | ProfileCertificate):
        truthful = "tie" if isinstance(design.mechanism, Sequential | Rounds) else "bic"
        return truthful, f"{certificate.terms.participation}_ir", "feasible"
    return "dsic", "ex_post_ir", "feasible"


def recheck(design: Design[Mechanism], *, rng: np.random.Generator | int = 0) -> Recheck:
    """Evaluate a design afresh, derive its bound from its certificate, and audit its mechanism."""
    if not isinstance(design, Design):
        raise InputError(f"a {type(design).__name__} makes no claims to check; give a design")
    instance, source = design.instance, checks.generator(rng)
    value = estimate(instance, design.mechanism, source)
    slack = 1e-7 * abs(value.value) + (value.high - value.low) * (
        value.evidence is Evidence.SAMPLED
    )
    agrees = design.interval[0] - slack <= value.high and value.low <= design.interval[1] + slack
    found = f"{figure(value.value)} ({value.evidence}); claimed {figure(design.expected_utility)}"
    findings = [
        Finding("expected_utility", agrees and design.interval[0] <= design.interval[1], found)
    ]
    try:
        bound = check_certificate(instance, design.certificate)
        proved = f"{figure(bound)} proved; claimed {figure(design.upper_bound)}"
        findings.append(Finding("upper_bound", bound <= design.upper_bound * (1 + 1e-9), proved))
    except CertificateError as error:
        findings.append(Finding("upper_bound", False, str(error)))
    kept = f"ratio {share_floor(design.ratio)}; promised {share_floor(design.guarantee)}"
    findings.append(Finding("guarantee", design.ratio >= design.guarantee - 1e-9, kept))
    report = audit(instance, design.mechanism, rng=source)
    for name in _promises(design):
        check = getattr(report, name)
        findings.append(Finding(name, check.holds, str(check.witness or check.evidence)))
    return Recheck(tuple(findings))
