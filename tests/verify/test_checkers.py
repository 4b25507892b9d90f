import math
import time

import pytest
import sympy
from hypothesis import strategies as st

import riskmech as rm
from riskmech import paper, verify
from riskmech.verify import AnyUtility, Real, Reals, all_of, at_most, claim, equal, implies
from tests.user_mechanisms import FIRST_PRICE, Rule


@claim(u=AnyUtility(), x=Real(), y=Real())
def subadditive(u, x, y):
    return at_most(u(x + y), u(x) + u(y))


@claim(x=Real(0, 1), top=0.25)
def parabola(x, top):
    return at_most(x * (1 - x), top)


@claim(law=verify.distributions(values=st.integers(0, 12)), top=12)
def bounded(law, top):
    return law.mean <= top + 1e-9


def test_check_gives_the_strongest_evidence():
    found = [verify.check(c).status for c in (parabola, subadditive, bounded, bounded.where(top=3))]
    assert found == ["proved", "decided", "tested", "refuted"]


@pytest.mark.parametrize("checker", [verify.prove, verify.decide, verify.sample])
def test_every_checker_returns_a_real_counterexample(checker):
    verdict = checker(parabola.where(top=0.2))
    x = dict(verdict.counterexample)["x"]
    assert not verdict
    assert x * (1 - x) > 0.2


def test_losses_are_covered_by_caps_below_zero():
    anywhere = Real(-math.inf)
    verdict = verify.decide(subadditive.where(x=anywhere, y=anywhere))
    u, x, y = dict(verdict.counterexample).values()
    assert u(x + y) > u(x) + u(y)
    loss = claim(u=AnyUtility(), x=Real(-1, 0))(lambda u, x: at_most(2 * u(x), u(2 * x)))
    assert verify.decide(loss).status == "refuted"


@pytest.mark.parametrize(
    "statement",
    [
        lambda u, x: at_most(u(x), x),
        lambda u, x: at_most(u(x) * u(x), u(x) * x),
        lambda u, x: at_most(u(u(x)), u(x)),
        lambda u, x: implies(at_most(u(3), u(2)), at_most(u(x), u(1))),
        lambda u, x: at_most(u(x + 1), verify.maximum(u(x), u(1)) * 1.5),
        lambda u, x: at_most(0, 0 if x == 0 else u(x)),
        lambda u, x: at_most(u(max(x, 1)), u(x + 1)),
        lambda u, x: implies(at_most(x, -1), at_most(u(x + 1), 0)),
        lambda u, x: all_of(implies(at_most(x, -1), equal(x, x + 1))),
        lambda u, x: at_most(x, math.inf),
        lambda u, x: equal(x / x, 1),
        lambda u, x: equal(0.1 + 0.2, 0.3),
    ],
)
def test_z3_never_decides_what_the_reduction_does_not_cover(statement):
    assert verify.decide(claim(u=AnyUtility(), x=Real())(statement)).status != "decided"


def test_sympy_does_not_cancel_a_zero():
    assert verify.prove(claim(x=Real())(lambda x: equal(x / x, 1))).status == "unknown"
    assert verify.prove(claim(x=Real(strict=True))(lambda x: equal(x / x, 1))).status == "proved"


def test_no_checker_passes_what_is_not_real_or_was_skipped():
    y = sympy.Symbol("y", positive=True)
    root = claim(x=Real(-math.inf))(lambda x: equal((x**0.5) ** 2, x))
    hole = claim()(lambda: equal((y**2 - 1) / (y - 1), y + 1))
    skipped = claim(x=Real())(lambda x: all_of(at_most(0, x), at_most(y, 1000)))
    assert {verify.prove(root).status, verify.prove(hole).status, verify.check(skipped).status} == {
        "unknown"
    }


def test_a_time_out_is_never_a_pass():
    x = sympy.Symbol("x", positive=True)
    slow = claim()(lambda: at_most(0, sympy.expand((1 + x + sympy.exp(x) + sympy.pi**x) ** 300)))
    sleepy = claim(x=Real())(lambda x: time.sleep(0.02) is None)
    verdicts = [
        verify.prove(slow, seconds=0.05),
        verify.decide(subadditive, seconds=1e-9),
        verify.sample(sleepy, seconds=0.05),
    ]
    assert [(v.status, bool(v), "time" in v.detail) for v in verdicts] == [
        ("unknown", False, True)
    ] * 3


def test_a_test_that_misses_its_cases_is_unknown():
    never = claim(x=Real())(lambda x: implies(x < 0, False))
    rare = claim(x=Real(), must_reach=["loss"])(lambda x: verify.reaching(True, loss=x < 0))
    assert verify.sample(never, cases=5).status == verify.sample(rare, cases=20).status == "unknown"


def test_one_label_is_not_read_as_its_letters():
    assert claim(x=Real(), must_reach="loss")(lambda x: x >= 0).must_reach == {"loss"}


def test_testing_is_seeded_and_shrinks():
    assert verify.sample(subadditive, cases=40) == verify.sample(subadditive, cases=40)
    shrunk = dict(verify.sample(bounded.where(top=3)).counterexample)["law"]
    assert shrunk == rm.Distribution.from_pmf({4: 1})


def test_an_error_in_a_claim_is_no_verdict():
    with pytest.raises(ZeroDivisionError):
        verify.sample(claim(x=Real())(lambda x: 1 / 0))
    with pytest.raises(rm.InputError, match="return a condition"):
        verify.sample(claim(x=Real())(lambda x: None))


@pytest.mark.parametrize("k", [1, 2, 3, None])
def test_the_formula_for_top_k_agrees_with_the_numeric_code(k):
    amounts = (3, 8, 0.5, 8)
    expected = paper.top_k_utility(rm.Linear(), k, amounts)

    @claim(x=Reals(4))
    def agrees(x):
        fixed = all_of(*map(equal, x, amounts))
        return implies(fixed, equal(verify.top_k_utility(lambda z: z, k, x), expected))

    assert verify.decide(agrees).status == "decided"


def test_a_users_mechanism_is_tested_in_one_call():
    assert verify.assert_mechanism(rm.myerson, cases=20).status == "tested"
    with pytest.raises(AssertionError, match=r"dsic fails: Witness\(buyer=0"):
        verify.assert_mechanism(lambda auction: FIRST_PRICE)
    with pytest.raises(AssertionError, match="feasible fails"):
        verify.assert_mechanism(lambda _: Rule(lambda b: (range(len(b)), [0] * len(b))))


@pytest.mark.parametrize("checker", [verify.check, verify.sample])
def test_a_list_is_not_its_own_maximum(checker):
    false = claim(xs=Reals(3))(lambda xs: verify.maximum(xs) <= verify.minimum(xs))
    with pytest.raises(rm.InputError, match=r"maximum\(\*values\)"):
        checker(false)
    with pytest.raises(rm.InputError, match=r"minimum\(\*values\)"):
        verify.minimum(x for x in (1, 2))
    assert (verify.maximum(3), verify.minimum(3)) == (3, 3)


def test_one_reason_for_no_verdict_is_given_once():
    joined = claim(x=Real())(lambda x: at_most(0, x) and at_most(x, 1))
    verdict = verify.check(joined)
    assert (verdict.status, verdict.detail.count("all_of")) == ("unknown", 1)
