"""Lemma 4.4, with a rate: stopping L rounds of copies at k sales keeps (1 − 2k²/L)·γ(k).

A round holds one copy of each of n unequal buyers, and makes Q ≤ k/L sales on average. An outcome ω
is a pair of a buyer and a price, with a chance in proportion to its expected sales. So a copy of
buyer i pays payment(ω) with the chance Q·Pr[ω] if owner(ω) = i, and any buyers can be written so.

Compare a round with one pooled buyer, who buys with the chance Q and then pays payment(ω).

1. With no limit, a round is worth at most a pooled buyer, as each further sale adds less.
2. With m units, the rounds add at least 1 − 2mQ of what the pooled buyers add to the utility. For a
   sale is the first of its round with a chance of at least 1 − Q, and likewise the last.

Lemma B.2 holds for the pooled buyers, and joins the two.
"""

import itertools
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import proves
from properties.stock_limits import copies, paying, value
from properties.theory.basics import (
    UTILITIES,
    U,
    a,
    b,
    c,
    cancel,
    d,
    i,
    j,
    m,
    mix,
    p,
    pointwise,
    q,
    quotient,
    r,
    rising,
    s,
    scale,
    starts_at_zero,
    t,
    times,
    x,
    y,
)
from properties.theory.gap import OMEGA, E, u, w
from properties.theory.stein import GAMMA, gamma_is_a_share, has_a_unit, k
from properties.theory.stock import n
from properties.theory.stopping import (
    Q,
    X,
    hard,
    is_chance,
    is_payment,
    soft,
    soft_is_concave,
    stopping_keeps_gamma,
)
from riskmech.verify.theory import (
    INTEGER,
    Model,
    all_of,
    assume,
    function,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    unfold,
    unknowns,
)

(L,) = unknowns("L", INTEGER)
has_rounds = assume("there are L rounds", L >= 1)
owner = function("owner", [OMEGA], INTEGER)
_is_owned = assume("each sale is to one of n buyers", all_of(owner(w) >= 0, owner(w) < n))


def _of(buyer, amount):
    """The part of a mean that comes from the outcomes of one buyer."""
    return E(lambda w: if_else(owner(w) == buyer, amount(w), 0.0))


def _below(buyer, amount):
    """The part that comes from all buyers with lower numbers."""
    return E(lambda w: if_else(owner(w) < buyer, amount(w), 0.0))


def _one(_):
    return 1.0


def _offer(buyer, unsold, sold):
    """The value before one copy, from the values after no sale and after each sale."""
    return (1 - Q * _of(buyer, _one)) * unsold + Q * _of(buyer, sold)


_NEXT = if_else(i == 0, n - 1, i - 1)
"""A round counts down from buyer n − 1 to buyer 0. With i left in it, this one is next."""

_soft_copies = recursion(
    "soft_copies",
    [j, i, s],
    U(s),
    lambda earlier: _offer(_NEXT, earlier(_NEXT, s), lambda w: earlier(_NEXT, s + X(w))),
)
"""The expected utility with revenue s in hand and j copies to come, i of them in this round."""

_hard_copies = recursion(
    "hard_copies",
    [j, i, m, s],
    U(s),
    lambda earlier: if_else(
        m >= 1, _offer(_NEXT, earlier(_NEXT, m, s), lambda w: earlier(_NEXT, m - 1, s + X(w))), U(s)
    ),
)
"""The same, with only m units left."""


def _only(buyer, amount):
    """The amount at the outcome ω if that is this buyer's, or else 0. Its mean is `_of`."""
    return if_else(owner(w) == buyer, amount, 0.0)


def _only_below(buyer, amount):
    """Likewise, with the mean `_below`."""
    return if_else(owner(w) < buyer, amount, 0.0)


def _adds_up(buyer, amount):
    """The parts of a mean, taken one buyer at a time."""
    at = amount(w)
    return pointwise(w, _only_below(buyer + 1, at) == _only_below(buyer, at) + _only(buyer, at))


def _ends(amount):
    """No part of a mean is below buyer 0, and all of it is below buyer n."""
    return [
        pointwise(w, _only_below(0, amount(w)) == 0, _is_owned),
        pointwise(w, _only_below(n, amount(w)) == amount(w), _is_owned),
    ]


@cache
def _chances():
    """The chance of a sale to buyer i, and the expected sales to the buyers below."""
    own, below = _of(i, _one), _below(i, _one)
    shares = prove(
        all_of(own >= 0, below >= 0, own + below <= 1),
        pointwise(w, _only(i, 1.0) >= 0),
        pointwise(w, _only_below(i, 1.0) >= 0),
        pointwise(w, _only(i, 1.0) + _only_below(i, 1.0) <= 1),
    )
    return prove(
        all_of(
            *(Q >= 0, Q <= 1, Q * own >= 0, Q * below >= 0, Q * own + Q * below <= Q),
            Q * _below(i + 1, _one) == Q * below + Q * own,
        ),
        *(is_chance, shares, _adds_up(i, _one)),
        *(scale(p=Q, a=0, b=own), scale(p=Q, a=0, b=below), scale(p=Q, a=own + below, b=1)),
        times(p=Q, a=_below(i + 1, _one), b=below + own),
    )


@cache
def _steps():
    """The two definitions, inside a round."""
    soft_step = prove(
        implies(
            all_of(j >= 0, i >= 0),
            _soft_copies(j + 1, i + 1, s)
            == _offer(i, _soft_copies(j, i, s), lambda w: _soft_copies(j, i, s + X(w))),
        ),
        unfold(_soft_copies(j + 1, i + 1, s)),
    )
    offered = _offer(i, _hard_copies(j, i, m, s), lambda w: _hard_copies(j, i, m - 1, s + X(w)))
    hard_step = prove(
        implies(
            all_of(j >= 0, i >= 0),
            _hard_copies(j + 1, i + 1, m, s) == if_else(m >= 1, offered, U(s)),
        ),
        unfold(_hard_copies(j + 1, i + 1, m, s)),
    )
    return soft_step, hard_step


@cache
def _sizes():
    """There is a buyer, since there is an outcome. So j rounds hold j·n ≥ 0 copies."""
    some = pointwise(w, 1.0 * n >= 1, _is_owned)
    return prove(all_of(n >= 1, implies(j >= 0, j * n >= 0)), some)


def _starts_again(copies_value, rounds, *rest):
    """A round with no buyer left gives way to one with n."""
    before = rounds * n + n - 1
    over, full = (copies_value(before + 1, left, *rest) for left in (0, n))
    return prove(implies(rounds >= 0, over == full), _sizes()(j=rounds), unfold(over, full))


def _soft_rounds_are_worth_less():
    """Fact 1."""
    _, slows = soft_is_concave()
    soft_step, _ = _steps()

    def one_round(rounds, later_rounds):
        def rise(revenue):
            return lambda w: soft(rounds, Q, revenue + X(w)) - soft(rounds, Q, revenue)

        def bound(left, revenue):
            return soft(rounds, Q, revenue) + Q * _below(left, rise(revenue))

        def step(h, ih):
            known, at = all_of(rounds >= 0, s >= 0), rounds * n + h
            less = pointwise(
                w,
                implies(known, _only_below(h, rise(s + X(u))(w)) <= _only_below(h, rise(s)(w))),
                *(slows(i=rounds, t=Q, p=X(u), q=X(w)), is_chance, is_payment, is_payment(ω=u)),
            )
            after_a_sale = prove(
                implies(known, _soft_copies(at, h, s + X(u)) <= bound(h, s) + rise(s)(u)),
                *(ih(s=s + X(u)), less, is_chance, is_payment(ω=u)),
                scale(p=Q, a=_below(h, rise(s + X(u))), b=_below(h, rise(s))),
            )
            sold = _only(h, _soft_copies(at, h, s + X(w)))
            most = bound(h, s) * _only(h, 1.0) + _only(h, rise(s)(w))
            return [
                *(ih, _sizes()(j=rounds), soft_step(j=at, i=h), _chances()(i=h)),
                pointwise(w, implies(known, sold <= most), after_a_sale(υ=w)),
                scale(p=1 - Q * _of(h, _one), a=_soft_copies(at, h, s), b=bound(h, s)),
                scale(
                    p=Q,
                    a=_of(h, lambda w: _soft_copies(at, h, s + X(w))),
                    b=bound(h, s) * _of(h, _one) + _of(h, rise(s)),
                ),
                _adds_up(h, rise(s)),
                times(p=Q, a=_below(h + 1, rise(s)), b=_below(h, rise(s)) + _of(h, rise(s))),
            ]

        none, every = _ends(rise(s))
        within = induct(
            implies(all_of(rounds >= 0, s >= 0), _soft_copies(rounds * n + i, i, s) <= bound(i, s)),
            i,
            [later_rounds, none, times(p=Q, a=_below(0, rise(s)), b=0)],
            step,
        )
        return [
            *(within(i=n), _sizes()(j=rounds), _starts_again(_soft_copies, rounds, s)),
            *(every, times(p=Q, a=_below(n, rise(s)), b=E(rise(s)))),
            unfold(soft(rounds + 1, Q, s)),
        ]

    return induct(
        implies(s >= 0, _soft_copies(j * n, 0, s) <= soft(j, Q, s)),
        j,
        [unfold(_soft_copies(0, 0, s), soft(0, Q, s))],
        one_round,
    )


def _gain(at, left, units=m):
    """What the copies to come add to the utility of the revenue s."""
    return _hard_copies(at, left, units, s) - U(s)


@cache
def _copies_never_hurt():
    def step(h, ih):
        def sold(w):
            return _hard_copies(h, _NEXT, m - 1, s + X(w))

        own = _of(_NEXT, _one)
        return [
            *(ih(i=_NEXT), unfold(_hard_copies(h + 1, i, m, s)), _chances()(i=_NEXT)),
            pointwise(
                w,
                implies(s >= 0, U(s) * _only(_NEXT, 1.0) <= _only(_NEXT, sold(w))),
                *(ih(i=_NEXT, m=m - 1, s=s + X(w)), is_payment, rising(a=s, b=s + X(w))),
            ),
            scale(p=Q, a=U(s) * own, b=_of(_NEXT, sold)),
            scale(p=1 - Q * own, a=0, b=_gain(h, _NEXT)),
        ]

    return induct(implies(s >= 0, _gain(j, i) >= 0), j, [unfold(_hard_copies(0, i, m, s))], step)


@cache
def _pooled_buyers_never_hurt():
    """Whether or not a sale comes first."""

    def after_a_sale(buyers, fact):
        goal = implies(all_of(buyers >= 0, s >= 0), U(s) <= hard(buyers, m - 1, s + X(w)))
        return pointwise(w, goal, fact(m=m - 1, s=s + X(w)), is_payment, rising(a=s, b=s + X(w)))

    plain = induct(
        implies(s >= 0, U(s) <= hard(i, m, s)),
        i,
        [unfold(hard(0, m, s))],
        lambda h, ih: [
            *(ih, after_a_sale(h, ih), unfold(hard(h + 1, m, s)), is_chance),
            mix(t=Q, a=U(s), p=U(s), b=hard(h, m, s), q=E(lambda w: hard(h, m - 1, s + X(w)))),
        ],
    )
    return plain, after_a_sale(i, plain)


def _one_copy():
    """One copy keeps what comes after it unless it buys, and adds what its sales are worth.

    t is its chance of a sale, r the expected sales after it, a what they add, and b its own part.
    """
    return prove(
        implies(
            all_of(t >= 0, r >= 0, t + r <= 1, a >= 0, b >= 0, (1 - r) * a <= x, b <= y),
            (1 - r - t) * (a + b) <= (1 - t) * x + y,
        ),
        scale(p=1 - t, a=(1 - r) * a, b=x),
        *(scale(p=t, a=0, b=r), scale(p=t * r, a=0, b=a), scale(p=r + t, a=0, b=b)),
    )


def _within_a_round(worth, is_positive, is_reached):
    """The rest of a round adds 1 − (its expected sales) of what is after it and of each sale.

    `worth(ω)` is at least 0, and at most what a sale at ω adds with any part of the round left.
    """
    _, hard_step = _steps()
    known, one_copy = all_of(j >= 0, s >= 0, m >= 1), _one_copy()

    def total(left):
        return _gain(j, 0) + Q * _below(left, worth)

    def step(h, ih):
        def sold(w):
            return _hard_copies(j + h, h, m - 1, s + X(w))

        own, given = _of(h, _one), all_of(known, h >= 0)
        least = U(s) * _only(h, 1.0) + _only(h, worth(w))
        grown = total(h) + Q * _of(h, worth)
        return [
            *(ih, hard_step(j=j + h, i=h), _chances()(i=h), _copies_never_hurt()(i=0)),
            pointwise(w, implies(given, least <= _only(h, sold(w))), is_reached(i=h)),
            scale(p=Q, a=U(s) * own + _of(h, worth), b=_of(h, sold)),
            pointwise(w, implies(known, _only(h, worth(w)) >= 0), is_positive),
            pointwise(w, implies(known, _only_below(h, worth(w)) >= 0), is_positive),
            *(scale(p=Q, a=0, b=_of(h, worth)), scale(p=Q, a=0, b=_below(h, worth))),
            one_copy(
                t=Q * own,
                r=Q * _below(h, _one),
                a=total(h),
                b=Q * _of(h, worth),
                x=_gain(j + h, h),
                y=Q * (_of(h, sold) - U(s) * own),
            ),
            _adds_up(h, worth),
            times(
                p=Q * (1 - Q * _below(h + 1, _one)),
                a=_below(h + 1, worth),
                b=_below(h, worth) + _of(h, worth),
            ),
            times(p=grown, a=Q * _below(h + 1, _one), b=Q * _below(h, _one) + Q * own),
        ]

    start = [
        *(_ends(_one)[0], times(p=Q * total(0), a=_below(0, _one), b=0)),
        *(_ends(worth)[0], times(p=Q, a=_below(0, worth), b=0)),
    ]
    goal = implies(known, (1 - Q * _below(i, _one)) * total(i) <= _gain(j + i, i))
    return induct(goal, i, start, step)


def _rest_of_a_round_keeps_most():
    """What comes after a round keeps 1 − Q of its worth, at any point of that round."""

    def nothing(_):
        return 0 * U(s)

    unsold = _within_a_round(
        nothing,
        prove(nothing(w) >= 0),
        prove(
            implies(
                all_of(j >= 0, i >= 0, s >= 0), U(s) <= _hard_copies(j + i, i, m - 1, s + X(w))
            ),
            _copies_never_hurt()(j=j + i, m=m - 1, s=s + X(w)),
            *(is_payment, rising(a=s, b=s + X(w))),
        ),
    )
    sales = Q * _below(i, _one)
    return prove(
        implies(all_of(j >= 0, i >= 0, s >= 0), (1 - Q) * _gain(j, 0) <= _gain(j + i, i)),
        *(unsold, _chances(), _copies_never_hurt()(i=0), _copies_never_hurt()(j=j + i)),
        pointwise(w, _only_below(i, nothing(w)) == 0),
        times(p=Q * (1 - sales), a=_below(i, nothing), b=0),
        scale(p=_gain(j, 0), a=sales, b=Q),
        *(_sold_out()(i=0), times(p=Q, a=_gain(j, 0), b=0)),
    )


@cache
def _sold_out():
    return induct(
        implies(m <= 0, _gain(j, i) == 0),
        j,
        [unfold(_hard_copies(0, i, m, s))],
        lambda h, _: [unfold(_hard_copies(h + 1, i, m, s))],
    )


def _a_whole_round():
    """A round keeps 1 − Q of what is after it, and (1 − Q)² of what each single sale is worth."""

    def sale(w):
        return _hard_copies(j, 0, m - 1, s + X(w)) - U(s)

    def worth(w):
        return (1 - Q) * sale(w)

    known = all_of(j >= 0, s >= 0)
    paid = [is_chance, is_payment, rising(a=s, b=s + X(w))]
    is_positive = prove(
        implies(known, worth(w) >= 0),
        *(*paid, _copies_never_hurt()(i=0, m=m - 1, s=s + X(w)), scale(p=1 - Q, a=0, b=sale(w))),
    )
    is_reached = prove(
        implies(all_of(known, i >= 0), worth(w) <= _hard_copies(j + i, i, m - 1, s + X(w)) - U(s)),
        *(*paid, _rest_of_a_round_keeps_most()(m=m - 1, s=s + X(w))),
        scale(p=Q, a=U(s), b=U(s + X(w))),
    )
    total = _gain(j, 0) + Q * _below(n, worth)
    return prove(
        implies(all_of(known, m >= 1), (1 - Q) * (_gain(j, 0) + Q * E(worth)) <= _gain(j + n, n)),
        *(_within_a_round(worth, is_positive, is_reached)(i=n), _sizes()),
        *(_ends(_one)[1], times(p=Q * total, a=_below(n, _one), b=1)),
        *(_ends(worth)[1], times(p=Q * (1 - Q), a=_below(n, worth), b=E(worth))),
    )


def _hard_rounds_keep_most():
    """Fact 2."""
    kept, kept_later = 1 - 2 * m * Q, 1 - 2 * (m - 1) * Q
    _, pooled_sale_helps = _pooled_buyers_never_hurt()
    shrinks = prove(
        implies(
            all_of(t >= 0, t <= 1, c <= 1, a >= 0, c * a <= b),
            (c - 2 * t) * a <= (1 - t) * (1 - t) * b,
        ),
        scale(p=(1 - t) * (1 - t), a=c * a, b=b),
        scale(p=1 - t, a=t, b=1),
        scale(p=t, a=t, b=2),
        scale(p=t, a=0, b=t),
        scale(p=2 * t - t * t, a=c, b=1),
        scale(p=a, a=c - 2 * t, b=(1 - t) * (1 - t) * c),
    )

    def step(h, ih):
        def pooled(w):
            return hard(h, m - 1, s + X(w)) - U(s)

        def sale(w):
            return _hard_copies(h * n, 0, m - 1, s + X(w)) - U(s)

        known = all_of(h >= 0, s >= 0, m >= 1)
        loss = prove(implies(m >= 1, kept_later <= 1), is_chance, scale(p=Q, a=1, b=m))
        after_a_sale = pointwise(
            w,
            implies(known, kept_later * pooled(w) <= sale(w)),
            *(ih(m=m - 1, s=s + X(w)), loss, is_payment, rising(a=s, b=s + X(w))),
            scale(p=1 - kept_later, a=U(s), b=U(s + X(w))),
        )
        sold = prove(
            implies(known, kept * E(pooled) <= (1 - Q) * (1 - Q) * E(sale)),
            *(after_a_sale, loss, is_chance, pooled_sale_helps(i=h)),
            shrinks(t=Q, c=kept_later, a=E(pooled), b=E(sale)),
        )
        unsold, after = hard(h, m, s) - U(s), hard(h + 1, m, s) - U(s)
        return [
            *(ih, sold, is_chance, _sizes()(j=h), _a_whole_round()(j=h * n)),
            *(_starts_again(_hard_copies, h, m, s), _sold_out()(j=h * n + n, i=0)),
            unfold(hard(h + 1, m, s)),
            times(p=kept, a=after, b=(1 - Q) * unsold + Q * E(pooled)),
            times(p=kept, a=after, b=0),
            mix(
                t=Q,
                a=kept * unsold,
                b=_gain(h * n, 0),
                p=kept * E(pooled),
                q=(1 - Q) * (1 - Q) * E(sale),
            ),
        ]

    return induct(
        implies(s >= 0, kept * (hard(j, m, s) - U(s)) <= _gain(j * n, 0)),
        j,
        [unfold(hard(0, m, s), _hard_copies(0, 0, m, s)), times(p=kept, a=hard(0, m, s), b=U(s))],
        step,
    )


_SOFT, _HARD = _soft_copies(L * n, 0, 0), _hard_copies(L * n, 0, k, 0)
_KEPT = 1 - 2 * k * k / L


def _soft_copies_never_hurt():
    def step(h, ih):
        def sold(w):
            return _soft_copies(h, _NEXT, s + X(w))

        return [
            *(ih(i=_NEXT), unfold(_soft_copies(h + 1, i, s)), _chances()(i=_NEXT)),
            pointwise(
                w, implies(s >= 0, _only(_NEXT, sold(w)) >= 0), ih(i=_NEXT, s=s + X(w)), is_payment
            ),
            scale(p=Q, a=0, b=_of(_NEXT, sold)),
            scale(p=1 - Q * _of(_NEXT, _one), a=0, b=_soft_copies(h, _NEXT, s)),
        ]

    start = [unfold(_soft_copies(0, i, s)), starts_at_zero, rising(a=0, b=s)]
    return induct(implies(s >= 0, _soft_copies(j, i, s) >= 0), j, start, step)


@cache
def _stopping_the_rounds():
    within_stock = assume("at most k sales are expected", k >= L * Q)
    joined = prove(
        implies(
            all_of(a >= 0, d >= 0, a <= b, p <= q, q * b <= d),
            p * a <= d,
        ),
        *(scale(p=a, a=p, b=q), scale(p=q), scale(p=a, a=q, b=0)),
    )
    rate = prove(
        implies(all_of(a > 0, b >= 0, a * t <= c), 1 - b * c / a <= 1 - b * t),
        *(scale(p=b, a=a * t, b=c), quotient(a=b * c, b=a), cancel(p=a, a=b * t, b=b * c / a)),
    )
    pooled = hard(L, k, 0)
    ordered = prove(
        all_of(GAMMA * _SOFT >= 0, pooled >= GAMMA * _SOFT),
        *(has_rounds, within_stock, gamma_is_a_share(), _sizes()(j=L), stopping_keeps_gamma()(i=L)),
        *(_soft_rounds_are_worth_less()(j=L, s=0), _soft_copies_never_hurt()(j=L * n, i=0, s=0)),
        *(scale(p=GAMMA, a=0, b=_SOFT), scale(p=GAMMA, a=_SOFT, b=soft(L, Q, 0))),
    )
    kept = prove(
        all_of(_HARD >= 0, (1 - 2 * k * Q) * pooled <= _HARD),
        *(has_rounds, _sizes()(j=L), starts_at_zero, times(p=k * Q, a=U(0), b=0)),
        *(_hard_rounds_keep_most()(j=L, m=k, s=0), _copies_never_hurt()(j=L * n, i=0, m=k, s=0)),
    )
    return prove(
        _KEPT * GAMMA * _SOFT <= _HARD,
        *(has_rounds, within_stock, has_a_unit, ordered, kept, rate(a=L, b=2 * k, c=k, t=Q)),
        joined(a=GAMMA * _SOFT, b=pooled, p=_KEPT, q=1 - 2 * k * Q, d=_HARD),
    )


_SALES = [(1, 1, Fraction(1, 2)), (1, 2, Fraction(1, 8)), (0, 5, Fraction(1, 4))]
"""Each outcome's buyer, price and expected sales over all rounds."""


def _models(theorem):
    """Models that tie both sides to `rm.evaluate` on a sequence of copies."""
    buyers, prices, masses = zip(*_SALES, strict=True)
    menus = [
        paying({price: float(mass) for own, price, mass in _SALES if own == buyer})
        for buyer in (1, 0)
    ]
    law = {OMEGA: [mass / sum(masses) for mass in masses], n: len(menus)}
    law |= {owner: buyers.__getitem__, X: prices.__getitem__}
    for (units, rounds), utility in itertools.product([(1, 4), (2, 9)], UTILITIES):
        unlimited, limited = (
            value(utility, rm.Sequential(copies(menus, rounds), own)) for own in (None, units)
        )
        sides = [(1 - 2 * units**2 / rounds) * rm.gamma(units) * unlimited, limited]
        model = Model(law | {U: utility, k: units, L: rounds, Q: sum(masses) / rounds})
        yield model, zip(theorem.statement.parts, sides, strict=True)


@proves("Lemma 4.4", control={"share": GAMMA}, models=_models, rests_on=["Lemma B.2"])
def stopping_rounds_of_copies_keeps_nearly_gamma(share=_KEPT * GAMMA):
    """For every number L of rounds. The share tends to γ(k) as L grows, which is the lemma."""
    return prove(share * _SOFT <= _HARD, _stopping_the_rounds())
