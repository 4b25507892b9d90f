"""Three results from outside the paper, on moments, on CARA and on the second-price auction."""

import itertools
import math
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import NEARLY, proves
from properties.theory.basics import (
    a,
    b,
    c,
    exp_positive,
    i,
    indicator,
    p,
    pointwise,
    q,
    r,
    s,
    scale,
    t,
    times,
    x,
    y,
)
from properties.theory.logarithms import exp_of_sum, log_of_exp, log_rule, mean_is_positive
from riskmech import paper
from riskmech.model.preferences import inverse
from riskmech.verify.theory import (
    INTEGER,
    Model,
    Space,
    all_of,
    assume,
    average,
    define,
    exp,
    function,
    if_else,
    implies,
    induct,
    log,
    prove,
    recursion,
    unfold,
    unknowns,
    variables,
)

OMEGA = Space("an outcome")
E = OMEGA.mean
(w,) = variables("ω", OMEGA)
(n,) = unknowns("n", INTEGER)
Z, X = function("Z", [OMEGA]), function("X", [INTEGER, OMEGA])

_CHANCES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)]
_AMOUNTS = [(0, 3, 1), (2, 0, 5), (1, 1, 4)]
"""Variables × outcomes."""


def _law(amounts):
    pairs = list(zip(amounts, _CHANCES, strict=True))
    return rm.Distribution.from_pmf(
        {value: float(sum(chance for own, chance in pairs if own == value)) for value in amounts}
    )


# Paley–Zygmund.

_MEAN, _SQUARE = E(Z), E(lambda w: Z(w) * Z(w))


def _above(level):
    return E(lambda w: indicator(Z(w) > level))


@cache
def _paley_zygmund():
    """Average 2r·(Z − c) ≤ r²Z² + 1[Z > c], and take the best r."""
    positive = prove(x * x >= 0)
    square = prove(2 * c * x - c * c <= x * x, positive(x=x - c))
    quadratic = prove(
        implies(all_of(r >= 0, c >= 0), 2 * r * (x - c) <= r * r * (x * x) + indicator(x > c)),
        *(positive(x=r * x - 1), positive(x=r * x), scale(p=r, a=0, b=c), scale(p=r, a=x, b=c)),
    )
    least = prove(implies(all_of(q > 0, r * q == a, 2 * r * a <= r * r * q + p), a * a <= p * q))
    signs = prove(implies(all_of(t >= 0, t <= 1, x >= 0), all_of(t * x >= 0, (1 - t) * x >= 0)))
    ratio = prove(implies(all_of(a >= 0, q > 0), all_of(a / q >= 0, a / q * q == a)))
    nothing = prove(
        implies(all_of(2 * x * x - x * x <= q, q <= 0, a == (1 - t) * x), a * a <= p * q)
    )
    excess, tail = (1 - t) * _MEAN, _above(t * _MEAN)
    return prove(
        implies(all_of(t >= 0, t <= 1), excess * excess <= tail * _SQUARE),
        average(assume("Z is never negative", Z(w) >= 0), w),
        signs(x=_MEAN),
        ratio(a=excess, q=_SQUARE),
        average(quadratic(x=Z(w)), w)(c=t * _MEAN, r=excess / _SQUARE),
        least(a=excess, p=tail, q=_SQUARE, r=excess / _SQUARE),
        average(square(x=Z(w)), w)(c=_MEAN),
        nothing(x=_MEAN, a=excess, p=tail, q=_SQUARE),
    )


def _moment_models(theorem):
    sides = [side.at([t], [0.5]) for side in theorem.statement.parts[1].parts]
    for amounts in _AMOUNTS:
        law = _law(amounts)
        tail = sum(chance for chance, value in law.lottery if value > law.mean / 2)
        square = sum(chance * value**2 for chance, value in law.lottery)
        model = Model({OMEGA: _CHANCES, Z: amounts.__getitem__})
        yield model, zip(sides, [law.mean**2 / 4, tail * square], strict=True)


@proves("Paley–Zygmund", control={"factor": NEARLY}, models=_moment_models)
def a_variable_often_exceeds_a_share_of_its_mean(factor=1):
    """For Z ≥ 0 and 0 ≤ t ≤ 1: (1 − t)²·(E Z)² ≤ Pr[Z > t·E Z]·E Z²."""
    premise, claim = _paley_zygmund().statement.parts
    return prove(implies(premise, claim.parts[0] <= factor * claim.parts[1]), _paley_zygmund())


# CARA additivity.

(aversion,) = unknowns("a")
loss = recursion(
    "loss", [i, s], exp(-aversion * s), lambda earlier: E(lambda w: earlier(s + X(i, w)))
)
"""E exp(−a·(s + the sum of i variables)), each at an outcome of its own."""
equivalent = define("equivalent", [x], -log(x) / aversion)
"""The sure amount c whose loss exp(−a·c) is x."""


def _own_loss(variable):
    return E(lambda w: exp(-aversion * X(variable, w)))


equivalents = recursion(
    "equivalents", [i], 0.0, lambda earlier: earlier() + equivalent(_own_loss(i))
)


@cache
def _additivity():
    averse = assume("the seller is risk averse", aversion > 0)
    undone = prove(
        -aversion * equivalent(x) == log(x),
        averse,
        unfold(equivalent(x)),
        prove(implies(all_of(a > 0, c == -y / a), -a * c == y))(
            a=aversion, c=equivalent(x), y=log(x)
        ),
    )

    def step(h, ih):
        before, own, mean = -aversion * (s + equivalents(h)), -aversion * X(h, w), _own_loss(h)
        joined = -aversion * (s + X(h, w) + equivalents(h))
        return [
            unfold(loss(h + 1, s)),
            pointwise(
                w,
                loss(h, s + X(h, w)) == exp(before) * exp(own),
                ih(s=s + X(h, w)),
                exp_of_sum(c=joined, x=before, y=own),
            ),
            times(p=exp(before), a=mean, b=exp(log(mean))),
            mean_is_positive(w, exp(own), exp_positive(x=own)),
            *(log_rule(x=mean), undone(x=mean), unfold(equivalents(h + 1))),
            times(p=aversion, a=equivalents(h + 1), b=equivalents(h) + equivalent(mean)),
            exp_of_sum(c=-aversion * (s + equivalents(h + 1)), x=before, y=log(mean)),
        ]

    start = [unfold(loss(0, s), equivalents(0)), times(p=aversion, a=equivalents(0), b=0)]
    product = induct(loss(i, s) == exp(-aversion * (s + equivalents(i))), i, start, step)
    together = equivalent(loss(n, 0))
    return prove(
        together == equivalents(n),
        *(averse, assume("there are n variables", n >= 0)),
        *(product(i=n, s=0), undone(x=loss(n, 0)), log_of_exp(x=-aversion * equivalents(n))),
        prove(implies(all_of(p > 0, p * a == p * b), a == b))(
            p=aversion, a=together, b=equivalents(n)
        ),
    )


def _in_money(seller, laws):
    return inverse(seller, paper.expected_top_k(seller, None, laws), 0, 20)


def _cara_models(theorem):
    for size, steepness in itertools.product((1, 3), (0.4, 2)):
        seller, laws = rm.CARA(steepness), list(map(_law, _AMOUNTS[:size]))
        model = Model(
            {OMEGA: _CHANCES, n: size, aversion: steepness, X: lambda at, w: _AMOUNTS[at][w]}
        )
        together = _in_money(seller, laws)
        apart = math.fsum(_in_money(seller, [own]) for own in laws)
        yield model, zip(theorem.statement.parts, [together, apart], strict=True)


@proves("CARA additivity", control={"factor": NEARLY}, models=_cara_models)
def cara_equivalents_of_independent_amounts_add_up(factor=1):
    """The equivalent of a sum of n independent amounts, of any sign, is the sum of theirs."""
    return prove(equivalent(loss(n, 0)) == factor * equivalents(n), _additivity())


# Like bidders.


def _with_bid(bid):
    """The two highest bids, once this one joins x ≥ y."""
    return if_else(bid > x, bid, x), if_else(bid > x, x, if_else(bid > y, bid, y))


cheap = recursion(
    "second_price_at_most",
    [i, t, x, y],
    indicator(y <= t),
    lambda earlier: E(lambda w: earlier(t, *_with_bid(Z(w)))),
)
"""Pr[the second highest bid ≤ t], when i independent bids like Z join the two highest, x ≥ y."""
to_the = recursion("to_the", [i, p], 1.0, lambda earlier: p * earlier(p))
"""pⁱ."""
_F = E(lambda w: indicator(Z(w) <= t))


def _exactly_one(bidders, below):
    return bidders * to_the(bidders - 1, below) * (1 - below)


@cache
def _second_price():
    def chance(highest, second, none, one):
        return indicator(second <= t) * none + indicator(highest <= t) * one

    low = indicator(c <= t)
    joins = prove(
        implies(
            y <= x, chance(*_with_bid(c), p, q) == chance(x, y, low * p, (1 - low) * p + low * q)
        )
    )
    one_above = recursion(
        "one_above", [i, p], 0.0, lambda earlier: (1 - p) * to_the(i, p) + p * earlier(p)
    )
    binomial = induct(
        one_above(i, p) == _exactly_one(i, p),
        i,
        [unfold(one_above(0, p))],
        lambda h, ih: [
            unfold(one_above(h + 1, p), to_the(h, p)),
            times(a=one_above(h, p), b=_exactly_one(h, p)),
            times(p=h * (1 - p), a=to_the(h, p), b=p * to_the(h - 1, p)),
            prove(implies(i == 0, i * a == i * b))(
                i=h, a=(1 - p) * to_the(h, p), b=(1 - p) * p * to_the(h - 1, p)
            ),
            ih,
        ],
    )

    def step(h, ih):
        (highest, second), none, one = _with_bid(Z(w)), to_the(h, _F), one_above(h, _F)
        below = indicator(Z(w) <= t)
        after = chance(x, y, below * none, (1 - below) * none + below * one)
        return [
            unfold(cheap(h + 1, t, x, y), to_the(h + 1, _F), one_above(h + 1, _F)),
            pointwise(
                w,
                implies(y <= x, cheap(h, t, highest, second) == after),
                ih(x=highest, y=second),
                joins(c=Z(w), p=none, q=one),
            ),
        ]

    every = induct(
        implies(y <= x, cheap(i, t, x, y) == chance(x, y, to_the(i, _F), one_above(i, _F))),
        i,
        [unfold(cheap(0, t, x, y), to_the(0, _F), one_above(0, _F))],
        step,
    )
    return prove(
        implies(t >= 0, cheap(n, t, 0, 0) == to_the(n, _F) + _exactly_one(n, _F)),
        *(assume("there are n bidders", n >= 0), every(i=n, x=0, y=0), binomial(i=n, p=_F)),
    )


def _auction_models(theorem):
    for size, values in itertools.product((1, 2, 4), _AMOUNTS[:2]):
        auction = rm.Auction([rm.Buyer(_law(values))] * size, 1)
        revenue = rm.evaluate(auction, rm.SecondPrice(1)).revenue
        ties = [
            (side.at([t], [level]), revenue.shortfall_probability(level + 0.5))
            for side in theorem.statement.parts[1].parts
            for level in range(4)
        ]
        yield Model({OMEGA: _CHANCES, n: size, Z: values.__getitem__}), ties


@proves("Like bidders", control={"factor": NEARLY}, models=_auction_models)
def the_distribution_of_second_price_revenue(factor=1):
    """With n i.i.d. bids and t ≥ 0: Pr[second price ≤ t] = F(t)ⁿ + n·F(t)ⁿ⁻¹·(1 − F(t)).

    F(t) is Pr[Z ≤ t]. There is one unit and no reserve, so a lone bidder pays 0.
    """
    premise, claim = _second_price().statement.parts
    return prove(implies(premise, factor * claim.parts[0] == claim.parts[1]), _second_price())
