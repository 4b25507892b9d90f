"""Lemma B.2: stopping a sequence of i.i.d. buyers at k sales keeps γ(k) of its expected utility.

Let A(j) be the expected utility of j independent payments, and let N buyers be willing to buy.

1. Payments do not depend on who buys, so with m units the sequence is worth E A(min(N, m)).
2. A is concave, because U is. Let D = A(k + 1) − A(k) ≥ 0.
3. So A(min(j, k)) − γ(k)·A(j) ≥ D·(min(j, k) − γ(k)·j) for each j.

At j = N, the mean of the right side is at least 0 by the γ(k) bound.
"""

import itertools
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties import oracles
from properties.register import proves
from properties.theory.basics import (
    UTILITIES,
    U,
    i,
    increments,
    j,
    m,
    mix,
    p,
    pointwise,
    q,
    rising,
    s,
    scale,
    starts_at_zero,
    t,
    times,
)
from properties.theory.gap import IS_CHANCE, OMEGA, E, u, w
from properties.theory.stein import GAMMA, LOST, gamma_is_a_share, has_a_unit, k, lesser
from properties.theory.stock import Demand, has_buyers, n
from riskmech.verify.theory import (
    Model,
    all_of,
    assume,
    average,
    function,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    unfold,
    unknowns,
)

(Q,) = unknowns("Q")
X = function("payment", [OMEGA])
is_chance = assume("Q is between 0 and 1", all_of(Q >= 0, Q <= 1))
is_payment = assume("no payment is negative", X(w) >= 0)

soft = recursion(
    "soft",
    [i, t, s],
    U(s),
    lambda earlier: (1 - t) * earlier(t, s) + t * E(lambda w: earlier(t, s + X(w))),
)
"""The expected utility with revenue s in hand, and i buyers to come who buy with the chance t."""

hard = recursion(
    "hard",
    [i, m, s],
    U(s),
    lambda earlier: if_else(
        m >= 1, (1 - Q) * earlier(m, s) + Q * E(lambda w: earlier(m - 1, s + X(w))), U(s)
    ),
)
"""The same for the chance Q, with only m units left."""

_DEMAND = Demand(lambda _: Q, lambda _: is_chance)


def _sure(sales, revenue=0):
    """A(j), on top of some revenue."""
    return soft(sales, 1, revenue)


_stopped = _DEMAND.mean("stopped", _sure(lesser(j, m), s), m, s)
"""E A(min(j + N(i), m)), on top of the revenue s."""


def is_concave(value, payment, is_paid):
    """Like U, a value rises with the revenue in hand, and by ever less. These are two theorems.

    `value` is defined like `soft`, on `payment(buyer, ω)`, which is ≥ 0 by `is_paid(buyer)`.
    """
    known = all_of(IS_CHANCE, s >= 0, p >= 0, q >= 0)
    revenues = s, s + p, s + q, s + p + q

    def rises(f):
        return f(s), f(s + p)

    def slows(f):
        return f(s + p + q) + f(s), f(s + p) + f(s + q)

    def shown(sides, start):
        def step(h, ih):
            def now(revenue):
                return value(h, t, revenue)

            less, more = sides(lambda revenue: now(revenue + payment(h, w)))
            later = sides(lambda revenue: E(lambda w: now(revenue + payment(h, w))))
            return [
                *(ih, unfold(*(value(h + 1, t, own) for own in revenues))),
                pointwise(w, implies(known, less <= more), ih(s=s + payment(h, w)), is_paid(h)),
                mix(a=sides(now)[0], b=sides(now)[1], p=later[0], q=later[1]),
            ]

        less, more = sides(lambda revenue: value(i, t, revenue))
        first = unfold(*(value(0, t, own) for own in revenues))
        return induct(implies(known, less <= more), i, [first, start], step)

    return shown(rises, rising(a=s, b=s + p))(q=0), shown(slows, increments(a=s))


@cache
def soft_is_concave():
    return is_concave(soft, lambda _, w: X(w), lambda _: is_payment)


def _depends_on_the_count():
    """Fact 1."""

    def later(buyers, count):
        return E(lambda w: _stopped(buyers, count, m - 1, s + X(w)))

    sales = lesser(j, m - 1)
    first_sale = induct(
        implies(all_of(j >= 0, m >= 1), _stopped(i, j + 1, m, s) == later(i, j)),
        i,
        [
            unfold(_stopped(0, j + 1, m, s), _sure(sales + 1, s)),
            average(unfold(_stopped(0, j, m - 1, s + X(w))), w),
        ],
        lambda h, ih: [
            *(ih, ih(j=j + 1), unfold(_stopped(h + 1, j + 1, m, s))),
            average(unfold(_stopped(h + 1, j, m - 1, s + X(w))), w),
            times(p=1 - Q, a=_stopped(h, j + 1, m, s), b=later(h, j)),
            times(p=Q, a=_stopped(h, j + 2, m, s), b=later(h, j + 1)),
        ],
    )
    sold_out = induct(
        implies(j >= 0, _stopped(i, j, 0, s) == U(s)),
        i,
        [unfold(_stopped(0, j, 0, s), _sure(0, s))],
        lambda h, ih: [
            *(ih, ih(j=j + 1), unfold(_stopped(h + 1, j, 0, s))),
            times(p=Q, a=_stopped(h, j, 0, s), b=_stopped(h, j + 1, 0, s)),
        ],
    )
    return induct(
        implies(m >= 0, hard(i, m, s) == _stopped(i, 0, m, s)),
        i,
        [unfold(hard(0, m, s), _stopped(0, 0, m, s), _sure(0, s))],
        lambda h, ih: [
            *(ih, average(ih(m=m - 1, s=s + X(w)), w), first_sale(i=h, j=0)),
            *(unfold(hard(h + 1, m, s), _stopped(h + 1, 0, m, s)), sold_out(i=h + 1, j=0)),
            times(p=1 - Q, a=hard(h, m, s), b=_stopped(h, 0, m, s)),
            times(p=Q, a=E(lambda w: hard(h, m - 1, s + X(w))), b=_stopped(h, 1, m, s)),
        ],
    )


def _soft_has_a_unit_for_each():
    return induct(
        implies(m >= i, soft(i, Q, s) == hard(i, m, s)),
        i,
        [unfold(soft(0, Q, s), hard(0, m, s))],
        lambda h, ih: [
            *(ih, average(ih(m=m - 1, s=s + X(w)), w)),
            unfold(soft(h + 1, Q, s), hard(h + 1, m, s)),
            times(p=1 - Q, a=soft(h, Q, s), b=hard(h, m, s)),
            times(
                p=Q,
                a=E(lambda w: soft(h, Q, s + X(w))),
                b=E(lambda w: hard(h, m - 1, s + X(w))),
            ),
        ],
    )


def _slope(sales):
    return _sure(sales + 1) - _sure(sales)


def _slopes_fall():
    """Fact 2."""
    rises, slows = (fact(i=j, t=1, s=0) for fact in soft_is_concave())
    second = pointwise(
        w,
        implies(j >= 0, _sure(j, X(u) + X(w)) + _sure(j) <= _sure(j, X(u)) + _sure(j, 0 + X(w))),
        *(slows(p=X(u), q=X(w)), is_payment, is_payment(ω=u)),
    )
    first = pointwise(
        u,
        implies(j >= 0, _sure(j + 1, 0 + X(u)) - _sure(j, 0 + X(u)) <= _slope(j)),
        *(second, unfold(_sure(j + 1, X(u)), _sure(j + 1))),
    )
    adjacent = prove(
        implies(j >= 0, all_of(_slope(j) >= 0, _slope(j + 1) <= _slope(j))),
        *(first, unfold(_sure(j + 1), _sure(j + 1 + 1))),
        pointwise(w, implies(j >= 0, _sure(j) <= _sure(j, 0 + X(w))), rises(p=X(w)), is_payment),
    )
    return induct(
        implies(m >= 0, all_of(_slope(m) >= 0, _slope(m + j) <= _slope(m))),
        j,
        [adjacent(j=m)],
        lambda h, ih: [ih, adjacent(j=m + h)],
    )


def _for_each_count(slopes):
    """Fact 3: A is above the line j·D up to k, and below its tangent at k from there."""
    D = _slope(k)
    up_to = induct(
        implies(j <= k, D * j <= _sure(j)),
        j,
        [unfold(_sure(0)), starts_at_zero],
        lambda h, ih: [ih, slopes(m=h, j=k - h)],
    )
    beyond = induct(
        _sure(k + j) <= _sure(k) + D * j, j, [], lambda h, ih: [ih, has_a_unit, slopes(m=k, j=h)]
    )
    few = prove(
        implies(all_of(j >= 0, j <= k), D * (j - GAMMA * j) <= _sure(j) - GAMMA * _sure(j)),
        *(gamma_is_a_share(), up_to, scale(p=LOST, a=D * j, b=_sure(j))),
    )
    many = prove(
        implies(j > k, D * (k - GAMMA * j) <= _sure(k) - GAMMA * _sure(j)),
        *(has_a_unit, gamma_is_a_share(), few(j=k), beyond(j=j - k)),
        scale(p=GAMMA, a=_sure(j), b=_sure(k) + D * (j - k)),
    )
    least = lesser(j, k)
    return prove(
        implies(j >= 0, D * (least - GAMMA * j) <= _sure(least) - GAMMA * _sure(j)), few, many
    )


@cache
def stopping_keeps_gamma():
    """Lemma B.2, for any number i of buyers."""
    load, sold, D, slopes = _DEMAND.load, _DEMAND.sold, _slope(k), _slopes_fall()
    willing = _DEMAND.mean("willing", j)
    is_binomial = induct(
        all_of(load(i) == i * Q, willing(i, j) == j + i * Q),
        i,
        [unfold(load(0), willing(0, j))],
        lambda h, ih: [
            *(ih, ih(j=j + 1), unfold(load(h + 1), willing(h + 1, j))),
            times(p=Q, a=willing(h, j + 1), b=willing(h, j) + 1),
        ],
    )
    summands = [
        (1, lambda buyers, count: _stopped(buyers, count, k, 0)),
        (-GAMMA, lambda buyers, count: _stopped(buyers, count, m, 0)),
        *((-D, sold), (D * GAMMA, willing)),
    ]
    in_the_mean = _DEMAND.lifted(
        all_of(j >= 0, i + j <= m),
        summands,
        _for_each_count(slopes),
        times(p=GAMMA, a=_sure(lesser(j, m)), b=_sure(j)),
    )
    counted = _depends_on_the_count()
    return prove(
        implies(all_of(i >= 0, i * Q <= k), GAMMA * soft(i, Q, 0) <= hard(i, k, 0)),
        *(has_a_unit, in_the_mean(j=0, m=i), _DEMAND.bound(), is_binomial(j=0), slopes(m=k, j=0)),
        *(counted(m=k, s=0), counted(m=i, s=0), _soft_has_a_unit_for_each()(m=i, s=0)),
        times(p=GAMMA, a=soft(i, Q, 0), b=_stopped(i, 0, i, 0)),
        times(p=D * GAMMA, a=willing(i, 0), b=load(i)),
        scale(p=D, a=GAMMA * load(i), b=sold(i, 0)),
    )


_LOTTERY = {1: Fraction(2, 3), 4: Fraction(1, 3)}


def _models(theorem):
    """Models that tie both sides to a sum over how many sales there are at each price."""
    sizes = (1, 3, Fraction(1, 3)), (2, 5, Fraction(1, 4))
    for (units, buyers, chance), utility in itertools.product(sizes, UTILITIES):
        law = {OMEGA: list(_LOTTERY.values()), X: list(_LOTTERY).__getitem__}
        masses = {price: float(chance * share) for price, share in _LOTTERY.items()}
        unlimited, limited = (
            oracles.value_of_iid_sequence(utility, own, buyers, masses) for own in (buyers, units)
        )
        model = Model(law | {U: utility, k: units, n: buyers, Q: chance})
        yield (
            model,
            zip(theorem.statement.parts, [rm.gamma(units) * unlimited, limited], strict=True),
        )


@proves("Lemma B.2", control={"share": 1}, models=_models, rests_on=["γ(k) bound"])
def stopping_iid_buyers_keeps_gamma(share=GAMMA):
    """Each of n buyers buys with the chance Q, and then makes a payment of one distribution."""
    within_stock = assume("at most k sales are expected", n * Q <= k)
    goal = share * soft(n, Q, 0) <= hard(n, k, 0)
    return prove(goal, has_buyers, within_stock, stopping_keeps_gamma()(i=n))
