"""The kernel refuses each known way to a false theorem, and its translation keeps the meaning."""

import copy
import pickle
import random
from fractions import Fraction
from pathlib import Path

import pytest

import riskmech as rm
from riskmech.verify import theory as th
from riskmech.verify.theory import obligations, rules, terms

(x, y), (i, j) = th.variables("x y"), th.variables("i j", th.INTEGER)
SPACE = th.Space("an outcome")
E, (w, u) = SPACE.mean, th.variables("w u", SPACE)
X, Y = (th.function(name, [SPACE]) for name in "XY")
TRUE = th.prove(x == x)


def hypothesis_about_one_step():
    def step(n, ih):
        return [th.assume("it is last", n < 0)]

    return th.induct(i == 0, i, [], step)


def hypothesis_about_one_step_through_a_definition():
    def step(n, ih):
        hidden = th.define("hidden", [], n)()
        return [th.assume("it is last", hidden < 0), th.unfold(hidden)]

    return th.induct(i == 0, i, [], step)


def recursion_on_the_same_level():
    def step(earlier):
        through = th.define("through", [j], earlier())
        return through(i + 1) + 1

    own = th.recursion("F", [i], 0, step)
    return th.prove(own(1) == own(1) + 1, th.unfold(own(1), own(0)))


def captured_outcome():
    leaked = []
    fact = th.prove(E(lambda own: leaked.append(own) or x * X(own)) == x * E(X))
    return th.prove(E(lambda own: X(own) * X(own)) == X(leaked[0]) * E(X), fact(x=X(leaked[0])))


def definition_made_by_hand():
    return th.unfold(th.Symbol("c", (), th.REAL, definition=terms.Definition((), x))())


REFUSED = {
    "a forged theorem": lambda: th.Theorem(x < x),
    "a changed theorem": lambda: setattr(TRUE, "statement", x < x),
    "a copied theorem": lambda: copy.copy(TRUE),
    "an unpickled theorem": lambda: pickle.loads(pickle.dumps(th.prove(th.all_of()))),
    "a term as a fact": lambda: th.prove(x < x, x < x),
    "an instance at an unknown": lambda: th.assume("c", th.unknowns("c")[0] > 0)(c=0),
    "two variables of one name": lambda: th.prove(x + th.variables("x")[0] * 0 == x)(x=1),
    "induction on an unknown": lambda: th.induct(i == i, th.unknowns("n", th.INTEGER)[0], [], list),
    "induction on a real": lambda: th.induct(x == x, x, [], list),
    "induction with no base": lambda: th.induct(i >= 1, i, [], lambda n, ih: [ih]),
    "induction below zero": lambda: th.prove(i >= 0, th.induct(i >= 0, i, [], lambda n, ih: [])),
    "a hypothesis about one step": hypothesis_about_one_step,
    "the same through a definition": hypothesis_about_one_step_through_a_definition,
    "a free variable in a definition": lambda: th.define("f", [x], x + y),
    "a repeated parameter": lambda: th.define("f", [x, x], x),
    "a definition made by hand": definition_made_by_hand,
    "a definition under another sort": lambda: th.unfold(
        th.Symbol("g", (), th.INTEGER, definition=th.define("f", [], 0.5).definition)()
    ),
    "recursion on the same level": recursion_on_the_same_level,
    "a premise about the outcome": lambda: th.average(th.prove(th.implies(X(w) > 1, X(w) >= 1)), w),
    "the mean of a disjunction": lambda: th.average(th.prove(th.any_of(X(w) <= 0, X(w) >= 0)), w),
    "a product of means": lambda: th.prove(E(lambda w: X(w) * Y(w)) == E(X) * E(Y)),
    "the mean of a reciprocal": lambda: th.prove(E(lambda w: 1 / X(w)) == 1 / E(X)),
    "one draw for two": lambda: th.prove(
        E(lambda w: E(lambda u: X(w) * X(u))) == E(lambda w: X(w) * X(w))
    ),
    "a captured outcome": captured_outcome,
    "floats as they round": lambda: th.prove(x * 0.1 + x * 0.2 > x * 0.3),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused(name):
    with pytest.raises(th.ProofError):
        REFUSED[name]()


@pytest.mark.parametrize(
    "build",
    [
        lambda: bool(x > 0),
        lambda: max(x, y),
        lambda: X(x),
        lambda: x + w,
        lambda: th.Term(x.head, (), th.INTEGER),
        lambda: th.Term("mean", (X(w), X(w)), th.REAL),
        lambda: th.Model({SPACE: [0.2, 0.2]}),
    ],
)
def test_a_wrong_term_is_an_input_error(build):
    with pytest.raises(rm.InputError):
        build()


def test_a_leaked_inductive_hypothesis_stays_a_hypothesis():
    leaked = []
    th.induct(i >= 0, i, [], lambda n, ih: leaked.append(ih) or [])
    assert "assuming\n  the inductive hypothesis" in str(leaked[0])


def test_a_failed_step_shows_its_goal_and_a_counterexample():
    with pytest.raises(th.ProofError, match=r"not proved: not \(2·x = 3\)\n.*\n  x = 3/2"):
        th.prove(2 * x != 3)


def test_a_model_finds_a_hypothesis_that_cannot_hold():
    theorem = th.prove(E(X) > 5, th.average(th.assume("X is large", X(w) >= 6), w))
    assert th.Model({SPACE: [0.5, 0.5], X: [6, 8].__getitem__}).failures(theorem) == []
    found = th.Model({SPACE: [0.5, 0.5], X: [6, 1].__getitem__}).failures(theorem)
    assert found == ["X is large fails, w = 1", "the statement fails"]


def test_brackets_and_primes_keep_the_meaning():
    assert str(x - (y - x) * (x + 1) / (y * y)) == "x − (y − x)·(x + 1)/(y·y)"
    assert (
        str(th.implies(th.implies(x > 0, y > 0), x == th.variables("x")[0]))
        == "(x > 0 ⇒ y > 0) ⇒ x = x′"
    )
    assert str(E(lambda w: E(lambda u: X(w) - X(u)))) == "E_ω[E_ω′[X(ω) − X(ω′)]]"


def random_amount(rng, depth, outcomes=()):
    if not depth:
        return rng.choice([x, y, *(own(at) for own in (X, Y) for at in outcomes * 2)])
    if rng.random() < 0.4:
        return E(lambda own: random_amount(rng, depth - 1, (*outcomes, own)))
    left, right = (random_amount(rng, depth - 1, outcomes) for _ in range(2))
    return rng.choice([left + right, left - right, left * right, left / right])


def test_moving_means_inward_keeps_their_value():
    """Means that the translation takes for equal must be equal in a model."""
    chances = [Fraction(1, 6), Fraction(1, 3), Fraction(1, 2)]
    model = th.Model({SPACE: chances, X: (2, 7, -3).__getitem__, Y: (11, 0, 5).__getitem__})
    rng, seen = random.Random(0), {}
    encoder = obligations._Encoder()
    for _ in range(1500):
        amount = random_amount(rng, 2).at([x, y], [Fraction(13, 7), Fraction(-4, 9)])
        assert seen.setdefault(str(encoder.term(amount)), model.value(amount)) == model.value(
            amount
        )
    assert 100 < len(seen) < 1400


def test_the_built_in_facts_are_true():
    for fact in (th.REORDER, th.TOP, th.EXP, th.LOG):
        assert th.Model({}).failures(fact) == []
    assert th.Model({terms.enough: lambda x, y: 25}).failures(th.EXP_SERIES) == []


def test_the_rules_are_short_enough_to_read():
    assert len(Path(rules.__file__).read_text("utf-8").splitlines()) <= 400
