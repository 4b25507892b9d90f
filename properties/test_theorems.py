"""Each theorem is proved, holds in small models, has a refused control, and convinces cvc5."""

from functools import cache

import pytest

from properties.register import proofs
from properties.second_solver import RECORD, answers, recorded
from riskmech.verify.theory import ProofError
from riskmech.verify.theory.obligations import Obligation

pytestmark = [
    pytest.mark.parametrize("proof", proofs(), ids=lambda proof: proof.prove.__name__),
    pytest.mark.xdist_group("theorems"),  # so that one process proves each, once
]

check = cache(Obligation.check)  # proofs share their lemmas


def test_it_is_proved_on_other_seeds_too(proof, pytestconfig):
    for obligation in proof.theorem.obligations:
        check(obligation, range(1, 20 if pytestconfig.getoption("--deep") else 3))


def test_its_control_is_refused(proof):
    with pytest.raises(ProofError, match="counterexample"):
        proof.prove(**proof.control)


def test_it_holds_in_small_models(proof):
    tied = 0
    for model, ties in proof.models(proof.theorem):
        assert model.failures(proof.theorem) == []
        for term, number in ties:
            assert float(model.value(term)) == pytest.approx(number)
            tied += 1
    assert tied


def test_cvc5_agrees(proof):
    found = answers(proof.theorem)
    assert not found["sat"]
    confirmed, steps = recorded()[proof.prove.__name__]
    assert steps == found.total(), f"{RECORD.name} is out of date; run: python -m properties.table"
    assert found["unsat"] >= confirmed
