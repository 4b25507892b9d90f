"""What concavity gives: Lemmas 2.1 and 3.1."""

import itertools
from fractions import Fraction
from functools import cache, reduce

import riskmech as rm
from properties.register import NEARLY, proves
from properties.theory.basics import (
    UTILITIES,
    S,
    U,
    a,
    b,
    i,
    increments,
    indicator,
    j,
    pointwise,
    rising,
    scale,
    t,
    top_rule,
    top_shape,
    x,
    y,
)
from riskmech import paper
from riskmech.verify.theory import (
    EMPTY,
    INTEGER,
    Model,
    Space,
    add,
    all_of,
    any_of,
    assume,
    define,
    function,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    top,
    unfold,
    unknowns,
    variables,
)

OMEGA = Space("an outcome")
E = OMEGA.mean
(w,) = variables("ω", OMEGA)
k, n = unknowns("k n", INTEGER)

_CHANCES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)]


def _law(amounts, chances=_CHANCES):
    return rm.Distribution(amounts, list(map(float, chances)))


adds_less = prove(
    implies(all_of(a >= 0, a <= b, x >= 0), U(b + x) - U(b) <= U(a + x) - U(a)),
    increments(p=b - a, q=x),
)

# Lemma 2.1.

FIRST, SECOND = Space("an outcome of Y₁"), Space("an outcome of Y₂")
extra, richer, poorer = function("X", [OMEGA]), function("Y₁", [FIRST]), function("Y₂", [SECOND])
level = function("level", [INTEGER])
gain = define("gain", [y], E(lambda w: U(y + extra(w)) - U(y)))


def _tail(variable, amount):
    return variable.domain[0].mean(lambda own: indicator(variable(own) >= amount))


def _mean_gain(variable):
    return variable.domain[0].mean(lambda own: gain(variable(own)))


def _capped(value, place):
    return gain(if_else(value <= level(place), value, level(place)))


@cache
def _dominance():
    """Summation by parts: cap both variables at a level, and raise the cap one level at a time."""
    listed = all_of(j >= 0, j < n)
    levels = assume(
        "the levels rise from 0",
        all_of(n >= 0, level(0) == 0, implies(listed, level(j) <= level(j + 1))),
    )
    dominates = assume("Y₁ dominates Y₂", implies(t >= 0, _tail(richer, t) >= _tail(poorer, t)))
    falls = prove(
        implies(all_of(a >= 0, a <= b), gain(b) <= gain(a)),
        unfold(gain(a), gain(b)),
        pointwise(
            w,
            implies(all_of(a >= 0, a <= b), U(b + extra(w)) - U(b) <= U(a + extra(w)) - U(a)),
            adds_less(x=extra(w)),
            assume("X is never negative", extra(w) >= 0),
        ),
    )
    drop = gain(level(j)) - gain(level(j + 1))

    def capped(variable, place):
        return variable.domain[0].mean(lambda own: _capped(variable(own), place))

    def by_parts(variable):
        (own,) = variables("ω", variable.domain[0])
        value = variable(own)
        between = implies(listed, any_of(value <= level(j), value >= level(j + 1)))
        values = assume(
            f"each value of {variable.name} is a level",
            all_of(value >= 0, value <= level(n), between),
        )
        raised = _capped(value, j + 1) == _capped(value, j) - drop * indicator(
            value >= level(j + 1)
        )
        goals = (
            _capped(value, 0) == gain(0),
            implies(listed, raised),
            _capped(value, n) == gain(value),
        )
        return [pointwise(own, goal, values, levels) for goal in goals]

    starts, steps, ends = zip(by_parts(richer), by_parts(poorer), strict=True)
    ordered = induct(
        implies(j <= n, all_of(level(j) >= 0, capped(richer, j) <= capped(poorer, j))),
        j,
        [levels, *starts],
        lambda h, ih: [
            *(ih, levels(j=h), *(own(j=h) for own in steps)),
            *(dominates(t=level(h + 1)), falls(a=level(h), b=level(h + 1))),
            scale(
                p=drop.at([j], [h]), a=_tail(poorer, level(h + 1)), b=_tail(richer, level(h + 1))
            ),
        ],
    )
    return prove(_mean_gain(richer) <= _mean_gain(poorer), ordered(j=n), levels, *ends)


def _dominance_models(theorem):
    amounts, more, less, halves = (0, 1, 3), (1, 2, 5), (0, 2), [Fraction(1, 2)] * 2
    levels, laws = (0, 1, 2, 5), (_law(more), _law(less, halves))
    assert paper.dominates(*laws)
    tables = {extra: amounts, richer: more, poorer: less, level: levels}
    for utility in UTILITIES:
        meanings = {symbol: own.__getitem__ for symbol, own in tables.items()}
        spaces = {OMEGA: _CHANCES, FIRST: _CHANCES, SECOND: halves}
        gains = [
            paper.expected_top_k(utility, None, [_law(amounts), own])
            - paper.expected_top_k(utility, None, [own])
            for own in laws
        ]
        model = Model(meanings | spaces | {U: utility, n: len(levels) - 1})
        yield model, zip(theorem.statement.parts, gains, strict=True)


@proves("Lemma 2.1", control={"factor": NEARLY}, models=_dominance_models)
def money_adds_less_to_a_dominant_variable(factor=1):
    """If Pr[Y₁ ≥ t] ≥ Pr[Y₂ ≥ t] for all t ≥ 0, then E[U(Y₁ + X) − U(Y₁)] is at most that of Y₂.

    Each variable has a space of its own. The levels list 0 and the values of Y₁ and Y₂ in order,
    which finite variables always allow.
    """
    return prove(_mean_gain(richer) <= factor * _mean_gain(poorer), _dominance())


# Lemma 3.1.


higher, lower = (function(name, [INTEGER]) for name in "xy")


def _bag(name, amounts):
    return recursion(name, [i], EMPTY, lambda earlier: add(earlier(), amounts(i)))


xs, ys = _bag("xs", higher), _bag("ys", lower)


@cache
def _submodularity():
    """The sum of the j largest, and the j-th largest itself, are both higher in x than in y."""
    ordered = assume("x ≥ y ≥ 0", all_of(lower(i) >= 0, lower(i) <= higher(i)))

    def place(rank, bag):
        return top(rank, bag) - top(rank - 1, bag)

    def above(rank, more, less):
        return all_of(top(rank, less) <= top(rank, more), place(rank, less) <= place(rank, more))

    inserted = prove(
        all_of(
            top(j, add(S, x))
            == top(j, S) + if_else(all_of(j >= 1, x > place(j, S)), x - place(j, S), 0),
            implies(j <= 0, top(j, S) == 0),
            implies(j >= 2, place(j, S) <= place(j - 1, S)),
            top(j, S) >= 0,
        ),
        *(top_rule, top_shape, top_shape(j=j - 2)),
    )

    def step(h, ih):
        joins = (xs(h), higher(h)), (ys(h), lower(h))
        return [
            *(ih, ih(j=j - 1), ordered(i=h), unfold(xs(h + 1), ys(h + 1))),
            *(inserted(j=j - less, S=bag, x=new) for bag, new in joins for less in (0, 1)),
        ]

    start = [unfold(xs(0), ys(0)), top_rule, top_rule(j=j - 1)]
    ranked = induct(above(j, xs(i), ys(i)), i, start, step)
    cases = (ys(n), a), (ys(n), t), (xs(n), b), (xs(n), t)
    low, low_raised, high, high_raised = (top(k, add(*case)) for case in cases)
    known, rise = all_of(a >= 0, a <= b, b <= t), low_raised - low
    sums = prove(
        implies(
            known, all_of(low >= 0, low <= high, high <= high_raised, high_raised <= high + rise)
        ),
        *(ranked(i=n, j=k), assume("there are n other amounts", n >= 0)),
        *(inserted(j=k, S=bag, x=new) for bag, new in cases),
        ranked(i=n, j=k - 1),
    )
    helps_less = U(high_raised) + U(low) <= U(high) + U(low_raised)
    return prove(
        implies(known, all_of(U(low) <= U(high), helps_less)),
        *(sums, rising(a=low, b=high), rising(a=high_raised, b=high + rise)),
        adds_less(a=low, b=high, x=rise),
    )


def _permuted_models(_):
    more, less = (0.5, 2, 0.75), (0.25, 0, 0.75)
    for supply, utility in itertools.product((1, 2), UTILITIES):
        ties = [
            (U(top(k, reduce(add, amounts, EMPTY))), paper.top_k_utility(utility, supply, more))
            for amounts in itertools.permutations(more)
        ]
        ties += [
            (U(top(k, add(xs(n), 1))), paper.top_k_utility(utility, supply, amounts))
            for amounts in itertools.permutations((*more, 1))
        ]
        amounts = {higher: lambda at: more[at % 3], lower: lambda at: less[at % 3]}
        yield Model(amounts | {k: supply, n: 3, U: utility}), ties


@proves("Lemma 3.1", control={"factor": NEARLY}, models=_permuted_models)
def top_k_utility_is_monotone_and_submodular(factor=1):
    """If (y, a) ≤ (x, b), U_k(y, a) ≤ U_k(x, b), and raising b to t adds no more than a to t.

    That is the form of submodularity which the paper proves, for lists of any length. Symmetry is
    part of the definition, since U_k is a function of a bag, which has no order.
    """
    premise, claim = _submodularity().statement.parts
    monotone, submodular = claim.parts
    together, apart = submodular.parts
    return prove(implies(premise, all_of(monotone, together <= factor * apart)), _submodularity())
