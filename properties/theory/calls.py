"""The last step of Lemma 4.1, with no limit on stock: one call per buyer keeps 1 − 1/e of L copies.

With no limit the order of sales is immaterial, so buyers are taken one at a time. Let F(t) be the
value when each buyer is called once with the chance t.

1. L copies of each buyer, each called with the chance 1/L, are worth at most F(1), as each further
   sale adds less.
2. F(t) ≥ t·F(1), for the same reason.
3. In L rounds a buyer is called with the chance 1 − (1 − 1/L)ᴸ ≥ 1 − 1/e.
"""

import itertools
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import GAP, proves
from properties.stock_limits import copies, paying, value
from properties.theory.basics import (
    UTILITIES,
    U,
    a,
    b,
    exp_positive,
    exp_tangent,
    exp_zero,
    i,
    j,
    m,
    mix,
    p,
    pointwise,
    r,
    s,
    scale,
    starts_at_zero,
    t,
    times,
)
from properties.theory.copies import L, has_rounds
from properties.theory.gap import IS_CHANCE, OMEGA, SHARE, E, share_of, u, w
from properties.theory.stock import has_buyers, n
from properties.theory.stopping import is_concave
from riskmech.verify.theory import (
    INTEGER,
    Model,
    all_of,
    assume,
    exp,
    floor,
    function,
    implies,
    induct,
    prove,
    recursion,
    unfold,
)

Y = function("payment", [INTEGER, OMEGA])
"""What a buyer who is called pays, which is 0 if there is no sale."""
_is_payment = assume("no payment is negative", Y(i, w) >= 0)

_CALL = 1 / L
_missed = recursion("missed", [j], 1.0, lambda earlier: (1 - _CALL) * earlier())
_once = recursion(
    "called_once",
    [i, t, s],
    U(s),
    lambda earlier: (1 - t) * earlier(t, s) + t * E(lambda w: earlier(t, s + Y(i, w))),
)
_copies = recursion(
    "copies",
    [j, s],
    U(s),
    lambda earlier: (1 - _CALL) * earlier(s) + _CALL * E(lambda w: earlier(s + Y(floor(j / L), w))),
)


@cache
def _concave():
    return is_concave(_once, Y, lambda buyer: _is_payment(i=buyer))


@cache
def _call_is_a_chance():
    inverse = prove(implies(a >= 1, all_of(1 / a > 0, 1 / a <= 1, a * (1 / a) == 1)))
    return prove(all_of(_CALL > 0, _CALL <= 1, L * _CALL == 1), has_rounds, inverse(a=L))


def _copies_are_worth_less():
    """Fact 1."""
    _, slows = _concave()
    between = prove(
        implies(all_of(r >= 0, r < b), all_of(a <= (a * b + r) / b, (a * b + r) / b < a + 1))
    )
    rounds_down = prove(implies(all_of(i <= a, a < i + 1), floor(a) == i))

    def one_buyer(buyer, later_buyers):
        def now(revenue):
            return _once(buyer, 1, revenue)

        def rise(revenue):
            return E(lambda w: now(revenue + Y(buyer, w))) - now(revenue)

        def bound(left, revenue):
            return now(revenue) + left * _CALL * rise(revenue)

        def step(h, ih):
            at, paid = buyer * L + h, s + Y(buyer, u)
            known = all_of(buyer >= 0, s >= 0, h >= 0, h < L)
            signs = _is_payment(i=buyer), _is_payment(i=buyer, ω=u)
            less = pointwise(
                w,
                implies(
                    known, now(paid + Y(buyer, w)) - now(paid) <= now(s + Y(buyer, w)) - now(s)
                ),
                *(slows(i=buyer, t=1, p=Y(buyer, u), q=Y(buyer, w)), *signs),
            )
            after_a_call = pointwise(
                u,
                implies(known, _copies(at, paid) <= now(paid) + h * _CALL * rise(s)),
                *(ih(s=paid), less, *signs, _call_is_a_chance(), scale(p=h, a=0, b=_CALL)),
                scale(p=h * _CALL, a=rise(paid), b=rise(s)),
            )
            is_this_buyer = prove(
                implies(known, all_of(at >= 0, floor(at / L) == buyer)),
                *(between(a=buyer, b=L, r=h), rounds_down(a=at / L, i=buyer)),
                scale(p=buyer, a=0, b=L),
            )
            called = E(lambda w: _copies(at, s + Y(buyer, w)))
            defined = prove(
                implies(known, _copies(at + 1, s) == (1 - _CALL) * _copies(at, s) + _CALL * called),
                *(is_this_buyer, unfold(_copies(at + 1, s))),
            )
            return [
                *(ih, after_a_call, defined, _call_is_a_chance()),
                mix(t=_CALL, a=_copies(at, s), b=bound(h, s), p=called, q=bound(h, s) + rise(s)),
            ]

        within = induct(
            implies(all_of(buyer >= 0, s >= 0, m <= L), _copies(buyer * L + m, s) <= bound(m, s)),
            m,
            [later_buyers],
            step,
        )
        return [
            *(within(m=L), has_rounds, unfold(_once(buyer + 1, 1, s))),
            *(_call_is_a_chance(), times(p=rise(s), a=L * _CALL, b=1)),
        ]

    goal = implies(s >= 0, _copies(i * L, s) <= _once(i, 1, s))
    return induct(goal, i, [unfold(_copies(0, s), _once(0, 1, s))], one_buyer)


def _fewer_calls_keep_their_share():
    """Fact 2, and that F(1) ≥ 0."""
    rises, slows = _concave()

    def one_more_buyer(h, ih):
        paid = s + Y(h, w)
        signs = all_of(h >= 0, s >= 0, p >= 0)
        slower = _once(h, 1, s + p + Y(h, w)) - _once(h, 1, paid) <= U(s + p) - U(s)
        return [
            *(ih, unfold(_once(h + 1, 1, s), _once(h + 1, 1, s + p))),
            pointwise(w, implies(signs, slower), ih, slows(i=h, t=1, q=Y(h, w)), _is_payment(i=h)),
            pointwise(
                w,
                implies(signs, U(s) <= _once(h, 1, paid)),
                *(ih, rises(i=h, t=1, p=Y(h, w)), _is_payment(i=h)),
            ),
        ]

    above_and_flatter = induct(
        implies(
            all_of(s >= 0, p >= 0),
            all_of(U(s) <= _once(i, 1, s), _once(i, 1, s + p) - _once(i, 1, s) <= U(s + p) - U(s)),
        ),
        i,
        [unfold(_once(0, 1, s), _once(0, 1, s + p))],
        one_more_buyer,
    )

    def least(buyers):
        return (1 - t) * U(s) + t * _once(buyers, 1, s)

    def step(h, ih):
        paid, others = s + Y(h, w), _once(h, 1, s) - U(s)
        after_a_call = pointwise(
            w,
            implies(
                all_of(h >= 0, s >= 0, IS_CHANCE),
                _once(h, 1, paid) - (1 - t) * others <= _once(h, t, paid),
            ),
            *(ih(s=paid), above_and_flatter(i=h, p=Y(h, w)), _is_payment(i=h)),
            scale(p=1 - t, a=_once(h, 1, paid) - U(paid), b=others),
        )
        sure, unsure = (E(lambda w, own=own: _once(h, own, s + Y(h, w))) for own in (1, t))
        return [
            *(ih, after_a_call, unfold(_once(h + 1, t, s), _once(h + 1, 1, s))),
            mix(a=least(h), b=_once(h, t, s), p=sure - (1 - t) * others, q=unsure),
            times(p=t, a=_once(h + 1, 1, s), b=sure),
        ]

    share = induct(
        implies(all_of(s >= 0, IS_CHANCE), least(i) <= _once(i, t, s)),
        i,
        [unfold(_once(0, t, s), _once(0, 1, s)), times(p=t, a=_once(0, 1, s), b=U(s))],
        step,
    )
    return prove(
        implies(
            all_of(i >= 0, IS_CHANCE),
            all_of(_once(i, 1, 0) >= 0, t * _once(i, 1, 0) <= _once(i, t, 0)),
        ),
        *(share(s=0), above_and_flatter(s=0, p=0), starts_at_zero, times(p=t, a=U(0), b=0)),
    )


def _few_are_missed():
    """Fact 3."""

    def step(h, ih):
        before, after = -h * _CALL, -(h + 1) * _CALL
        return [
            *(ih, unfold(_missed(h + 1)), _call_is_a_chance(), exp_tangent(a=before, b=after)),
            *(
                scale(p=1 - _CALL, a=0, b=_missed(h)),
                scale(p=1 - _CALL, a=_missed(h), b=exp(before)),
            ),
        ]

    goal = all_of(_missed(j) >= 0, _missed(j) <= exp(-j * _CALL))
    decays = induct(goal, j, [unfold(_missed(0)), exp_zero], step)
    return prove(
        all_of(_missed(L) >= 0, _missed(L) <= exp(-1), exp(-1) <= 1),
        *(decays(j=L), has_rounds, _call_is_a_chance()),
        *(exp_tangent(a=-1, b=0), exp_positive(x=-1), exp_zero),
    )


_CALLED = 1 - _missed(L)


@cache
def _one_call_each():
    everyone, all_copies = _once(n, 1, 0), _copies(n * L, 0)
    return prove(
        SHARE * all_copies <= _once(n, _CALLED, 0),
        *(has_buyers, _copies_are_worth_less()(i=n, s=0), share_of(a=all_copies, b=everyone)),
        *(_fewer_calls_keep_their_share()(i=n, t=_CALLED), _few_are_missed()),
        scale(p=everyone, a=SHARE, b=_CALLED),
    )


_PAYMENTS = [(0, 2), (1, 0), (1, 4)]
"""Outcomes × buyers. The outcomes are equally likely."""


def _models(theorem):
    """Models that tie the sides to `rm.evaluate`, on rounds of copies and on `rm.Rounds`."""
    menus = [paying({1: 2 / 3}), paying({2: 1 / 3, 4: 1 / 3})]
    law = {OMEGA: [Fraction(1, 3)] * 3, Y: lambda buyer, at: _PAYMENTS[at][buyer % 2], n: 2}
    for rounds, utility in itertools.product((1, 3), UTILITIES):
        sides = [
            GAP * value(utility, rm.Sequential(copies(menus, rounds), None)),
            value(utility, rm.Rounds(menus, len(menus), rounds)),
        ]
        model = Model(law | {U: utility, L: rounds})
        yield model, zip(theorem.statement.parts, sides, strict=True)


@proves("Lemma 4.1", control={"share": 1}, models=_models, whole=False)
def one_call_each_keeps_the_share_when_units_are_plenty(share=SHARE):
    """For any n buyers and any L rounds, with a unit for every sale."""
    return prove(share * _copies(n * L, 0) <= _once(n, _CALLED, 0), _one_call_each())
