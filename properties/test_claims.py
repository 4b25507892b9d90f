"""Every claim holds on the evidence that it names, and the same checker refutes its control."""

import pytest

from properties.diagram import CORNERS
from properties.register import CHECKERS, entries, proofs
from properties.table import NUMBERED, PAGE, PICTURE, STATEMENTS, render, render_picture

pytestmark = pytest.mark.timeout(3600)  # a deep run is slow, and the checkers stop themselves

CHECKS = [
    pytest.param(entry, evidence, id=f"{entry.statements[0]}: {entry.claim.name} [{evidence}]")
    for entry in entries()
    for evidence in entry.evidence
]


def run(claim, evidence, cases, config):
    if evidence != "tested":
        return CHECKERS[evidence](claim)
    cases *= 10 if config.getoption("--deep") else 1
    return CHECKERS[evidence](
        claim, cases=cases, seed=config.getoption("--claim-seed"), seconds=3000
    )


@pytest.mark.parametrize(("entry", "evidence"), CHECKS)
def test_claim(entry, evidence, pytestconfig):
    verdict = run(entry.claim, evidence, entry.cases, pytestconfig)
    assert verdict.status == evidence, str(verdict)
    if evidence != "tested":
        assert verdict.all_sizes or not entry.whole, str(verdict)
        assert {f"the lemma {own.claim.name}" for own in entry.uses} <= set(verdict.rests_on)


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize(("entry", "evidence"), CHECKS)
def test_control(entry, evidence, pytestconfig):
    verdict = run(entry.control, evidence, 10 * entry.cases, pytestconfig)
    assert verdict.status == "refuted", str(verdict)


def test_the_table_of_claims_is_in_step():
    assert len(NUMBERED) == 30
    assert {name for own in (*entries(), *proofs()) for name in own.statements} == set(STATEMENTS)
    assert PAGE.read_text("utf-8") == render(), "run: python -m properties.table"


def test_the_picture_is_in_step():
    assert set(STATEMENTS) - set(CORNERS) == {
        "Table 1",
        "Introduction",
        "Paley–Zygmund",
        "CARA additivity",
        "Like bidders",
    }
    assert PICTURE.read_text("utf-8") == render_picture(), "run: python -m properties.table"


def test_the_errata_page_names_each_refutation():
    rows = PAGE.with_name("errata.md").read_text("utf-8").splitlines()
    for entry in entries():
        if entry.erratum:
            (row,) = [row for row in rows if row.startswith(f"| {entry.erratum} |")]
            assert f"`{entry.claim.name}`" in row
