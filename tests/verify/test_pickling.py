"""Claims and verdicts travel between processes."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest
import sympy

import riskmech as rm
from riskmech import verify
from riskmech.verify import Real, at_most, claim


@claim(x=Real(0, 1), top=0.25)
def parabola(x, top):
    return at_most(x * (1 - x), top)


@claim(law=verify.distributions(), shrink=lambda x: x / 2, share=1, must_reach="any")
def drawn(law, shrink, share):
    return verify.reaching(at_most(shrink(law.mean), share * max(law.values)), any=True)


def undecorated(x):
    return at_most(0, x)


unnamed = claim(x=verify.OneOf(1, 2))(lambda x: at_most(x, 2))
redrawn = drawn.where(law=verify.distributions().map(lambda law: law))
CLAIMS = [
    parabola,
    parabola.where(top=0.2, x=Real(0, 2)),
    parabola.where(top=1 - 0.5**60),
    drawn,
    drawn.where(share=0.1),
    redrawn,
    unnamed,
    claim(x=Real())(undecorated),
]


@pytest.mark.parametrize("subject", CLAIMS)
def test_a_claim_comes_back_whole(subject):
    restored = pickle.loads(pickle.dumps(subject))
    assert (restored, hash(restored)) == (subject, hash(subject))
    assert restored.folded_floats == subject.folded_floats


def test_new_processes_give_the_same_verdicts():
    claims = [parabola, parabola.where(top=0.2), drawn.where(share=0.1), unnamed]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        trials = rm.sweep(verify.check, claims, pool)
    assert [trial.error for trial in trials] == [None] * 4
    assert [bool(trial.result) for trial in trials] == [True, False, False, True]
    there, here = (dict(own.counterexample) for own in (trials[2].result, verify.check(claims[2])))
    assert there["law"] == here["law"]
    assert there["shrink"].startswith("not picklable: <function")


def test_a_claim_that_cannot_be_pickled_says_why_and_can_still_be_copied():
    local = claim(x=Real())(lambda x: x >= 0)
    with pytest.raises(pickle.PicklingError, match=r"its function.*top level of a module"):
        pickle.dumps(local)
    with pytest.raises(pickle.PicklingError, match=r"drawn.*shrink.*top level of a module"):
        pickle.dumps(drawn.where(shrink=lambda x: x))
    assert copy.copy(local) == copy.deepcopy(local) == local


def test_a_local_claim_travels_with_the_pickler_of_dask():
    cloudpickle = pytest.importorskip("cloudpickle")
    local = claim(x=Real())(lambda x: at_most(x, 2 * x))
    assert verify.decide(pickle.loads(cloudpickle.dumps(local))).status == "decided"


@pytest.mark.parametrize("checker", [verify.decide, verify.sample])
def test_every_kind_of_counterexample_is_picklable_and_hashable(checker):
    @claim(
        u=verify.AnyUtility(),
        f=verify.AnyFunction(),
        d=verify.AnyDistribution((Real(), verify.Whole())),
        xs=verify.AnyList(),
    )
    def false(u, f, d, xs):
        return at_most(verify.expect(lambda pair: f(pair[0]), d), u(1))

    verdict = checker(false)
    assert verdict.status == "refuted"
    assert {pickle.loads(pickle.dumps(verdict))} == {verdict}


def test_a_counterexample_of_sympy_is_picklable():
    x = sympy.Symbol("x", positive=True)
    verdict = verify.prove(claim()(lambda: at_most(x, x * x)))
    assert verdict.counterexample
    assert {pickle.loads(pickle.dumps(verdict))} == {verdict}
