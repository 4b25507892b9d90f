"""Random formulas, whose verdicts must agree with an evaluation in exact fractions.

A formula is a nested tuple. `value` reads it with either set of operations: those of `verify`, or
the plain ones below, which share nothing with the checkers. The cross-check is switched off, so
that it cannot hide a wrong proof.
"""

import functools
import itertools
import operator
import random
from collections import Counter
from fractions import Fraction
from types import SimpleNamespace

import pytest

from riskmech import verify
from riskmech.verify import proofs

PLAIN = SimpleNamespace(
    maximum=max,
    minimum=min,
    at_most=operator.le,
    less_than=operator.lt,
    equal=operator.eq,
    all_of=lambda *parts: all(parts),
    any_of=lambda *parts: any(parts),
    not_=operator.not_,
    implies=lambda premise, conclusion: conclusion or not premise,
    if_else=lambda condition, then, otherwise: then if condition else otherwise,
    expect=lambda function, pairs: sum(chance * function(x) for chance, x in pairs),
    top_k_utility=lambda u, k, amounts: u(sum(sorted(amounts)[::-1][:k])),
    fold=lambda step, start, items, invariant: functools.reduce(step, items, start),
)

ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
NUMBERS = [Fraction(n, 4) for n in range(-4, 9)]
AMOUNTS = [own for own in NUMBERS if own >= 0]
DOMAINS = {
    "x": verify.Real(-1, 2),
    "y": verify.Real(0, 2),
    "u": verify.AnyUtility(),
    "d": verify.AnyDistribution(verify.Real(-1, 2)),
    "k": verify.Whole(1),
    "items": verify.AnyList(verify.Real(0, 2)),
}


def value(formula, names, language):
    if not isinstance(formula, tuple):
        return names.get(formula, formula)
    head, *parts = formula
    if head == "expect":
        drawn = f"drawn {parts[0]}"
        return language.expect(lambda z: value(parts[1], names | {drawn: z}, language), names["d"])
    if head == "at the mean":
        mean = language.expect(lambda z: z, names["d"])
        return value(parts[1], names | {f"drawn {parts[0]}": mean}, language)
    if head == "fold":
        start, step, bound = parts
        return language.fold(
            lambda state, item: value(step, names | {"state": state, "item": item}, language),
            start,
            names["items"],
            invariant=lambda state: language.at_most(state, bound),
        )
    parts = [value(part, names, language) for part in parts]
    if head == "top":
        return language.top_k_utility(
            names["u"], names["k"] + parts[0], names["items"] + (names["y"],) * parts[1]
        )
    return (
        names["u"](*parts)
        if head == "u"
        else (ARITHMETIC.get(head) or getattr(language, head))(*parts)
    )


def term(rng, family, depth, leaves):
    if depth <= 0 or rng.random() < 0.15:
        return rng.choice([*leaves, *leaves, rng.choice([0, 1, 2, Fraction(1, 2)])])

    def part(more=()):
        return term(rng, family, depth - 1, more or leaves)

    if family == "utility" and rng.random() < 0.5:
        return "u", term(rng, "reals", depth - 1, leaves)
    if family == "distribution" and rng.random() < 0.6:
        drawn = [own for own in leaves if own.startswith("drawn")]
        return "expect", depth, part([*drawn, f"drawn {depth}"])
    if family == "list" and rng.random() < 0.7:
        if rng.random() < 0.7:
            return "top", rng.randrange(2), rng.randrange(3)
        return "fold", rng.randrange(3), term(rng, "reals", 1, ["state", "item"]), rng.randrange(4)
    head = rng.choice(["+", "+", "-", "*", "maximum", "minimum", "if_else"])
    if head == "if_else":
        return head, ("at_most", part(), part()), part(), part()
    return head, part(), part()


def condition(rng, family, depth=1):
    if family == "distribution" and rng.random() < 0.3:  # Jensen's inequality, for any function
        body = term(rng, "reals", 2, ["drawn 0", "drawn 0", "x"])
        sides = [("expect", 0, body), ("at the mean", 0, body)]
        return "at_most", *rng.sample(sides, 2)
    if family == "list" and rng.random() < 0.2:
        step, bound = term(rng, "reals", 2, ["state", "item"]), rng.randrange(4)
        return "at_most", ("fold", rng.randrange(2), step, bound), bound
    if depth and rng.random() < 0.4:
        head = rng.choice(["all_of", "any_of", "implies", "implies", "not_"])
        return head, *(condition(rng, family, depth - 1) for _ in range(1 + (head != "not_")))
    relation, size = (
        rng.choice(["at_most"] * 5 + ["less_than", "equal"]),
        2 + (family == "distribution"),
    )
    return relation, *(term(rng, family, rng.randint(1, size), ["x", "y"]) for _ in range(2))


def exact_point(rng):
    caps = [(rng.choice(NUMBERS) * 3, rng.randrange(3)) for _ in range(rng.randint(1, 3))]
    weights = [rng.randint(1, 4) for _ in range(rng.randint(1, 5))]
    return {
        "x": rng.choice(NUMBERS),
        "y": rng.choice(AMOUNTS),
        "u": lambda z: sum(weight * (min(z, cap) - min(0, cap)) for cap, weight in caps),
        "d": [(Fraction(own, sum(weights)), rng.choice(NUMBERS)) for own in weights],
        "k": rng.randint(1, 4),
        "items": tuple(rng.choices(AMOUNTS, k=rng.randrange(7))),
    }


def fraction(number):
    return Fraction(str(number)).limit_denominator(10**9)


def exactly(counterexample):
    """A checker's counterexample in fractions, with any value for what it leaves out."""
    point = exact_point(random.Random(0)) | dict(counterexample)
    point |= {name: fraction(point[name]) for name in "xy"}
    pairs = [(fraction(p), fraction(z)) for p, z in getattr(point["d"], "lottery", point["d"])]
    total, u = sum(chance for chance, _ in pairs), point["u"]
    return point | {
        "d": [(chance / total, z) for chance, z in pairs],
        "items": tuple(fraction(own) for own in point["items"]),
        "u": lambda z: fraction(u(float(z))),
    }


def hard_formula(rng, family, points, is_trap):
    """A formula that holds at the simplest points. A trap also fails at some other, if it can."""
    simple = [at | {"d": [(1, at["d"][0][1])], "items": at["items"][:1]} for at in points[:25]]
    for attempt in itertools.count():
        formula = condition(rng, family)
        if all(value(formula, at, PLAIN) for at in simple) and (
            not is_trap or attempt > 100 or not all(value(formula, at, PLAIN) for at in points[:40])
        ):
            return formula
    return None


NEEDS = {"reals": "x y", "utility": "x y u", "distribution": "x y d", "list": "x y u k items"}


@pytest.mark.parametrize(
    ("checker", "family"), [("prove", "reals"), *(("decide", family) for family in NEEDS)]
)
def test_verdicts_agree_with_exact_evaluation(checker, family, monkeypatch, pytestconfig):
    monkeypatch.setattr(proofs, "objection", lambda *_: None)
    monkeypatch.setattr(proofs, "counterexample", lambda _: None)
    rng, seen = random.Random(family), Counter()
    points = [exact_point(rng) for _ in range(150)]
    for turn in range(600 if pytestconfig.getoption("--deep", False) else 50):
        formula = hard_formula(rng, family, points, is_trap=turn % 3 == 0)
        subject = verify.claim(**{name: DOMAINS[name] for name in NEEDS[family].split()})(
            lambda formula=formula, **names: value(formula, names, verify)
        )
        verdict = getattr(verify, checker)(subject, seconds=1)
        seen[verdict.status] += 1
        if verdict:
            assert all(value(formula, own, PLAIN) for own in points), formula
        elif verdict.status == "refuted":
            assert not value(formula, exactly(verdict.counterexample), PLAIN), (formula, verdict)
    assert seen["proved"] + seen["decided"] >= 5, seen
    assert seen["refuted"] >= 1, seen
