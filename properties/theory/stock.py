"""What k units cost independent buyers: the γ(k) bound, and the ordering step of Theorem 4(a).

Let N count the buyers who would buy. For a function g that never rises, E N·g(N) ≥ E N·E g(N + 1),
by induction on the buyers. So the mean of the certificate in `stein`, at the load r = E N, is
γ(k)·E N ≤ E min(N, k).

That holds for every initial run of buyers. If their payments per sale fall, summing by parts turns
these bounds on sales into one on revenue.
"""

import itertools
import math
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import proves
from properties.theory.basics import a, b, c, i, indicator, j, mix, q, r, scale, t, times, x, y
from properties.theory.stein import GAMMA, certificate, g, g_falls, has_a_unit, k, lesser
from riskmech.verify.theory import (
    INTEGER,
    REAL,
    Model,
    all_of,
    assume,
    function,
    implies,
    induct,
    prove,
    recursion,
    unfold,
    unknowns,
)
from riskmech.verify.theory.terms import as_term

(n,) = unknowns("n", INTEGER)
has_buyers = assume("there are n buyers", n >= 0)


class Demand:
    """N(i), the number of the first i buyers who would buy. Each does with `chance(buyer)`."""

    def __init__(self, chance, is_chance):
        """`is_chance(buyer)` is the fact that this chance is between 0 and 1."""
        self.chance, self.is_chance = chance, is_chance
        self.load = recursion("load", [i], 0.0, lambda earlier: earlier() + chance(i))
        self.sold = self.mean("sold", lesser(j, k))

    def mean(self, name, amount, *parameters):
        """F(i, j, …) = E amount(j + N(i), …), for an amount in the variable j."""
        return recursion(
            name,
            [i, j, *parameters],
            as_term(amount, REAL),
            lambda earlier: self.mixed(i, earlier(j, *parameters), earlier(j + 1, *parameters)),
        )

    def mixed(self, buyer, without, with_sale):
        return (1 - self.chance(buyer)) * without + self.chance(buyer) * with_sale

    def scaled(self, factor, F, buyer):
        """The step of a mean F(i, j) at one buyer, times a factor."""
        after, step = F(buyer + 1, j), self.mixed(buyer, F(buyer, j), F(buyer, j + 1))
        return prove(
            implies(buyer >= 0, factor * after == factor * step),
            unfold(after),
            times(p=factor, a=after, b=step),
        )

    def lifted(self, premise, summands, *facts):
        """That a sum of (factor, mean) pairs is at least 0, from facts that show it for i = 0.

        The premise at i + 1 and j must give itself at i, for both j and j + 1.
        """

        def total(buyers, count):
            return sum(factor * F(buyers, count) for factor, F in summands)

        def step(h, ih):
            return [
                *(ih, ih(j=j + 1), self.is_chance(h)),
                *(self.scaled(factor, F, h) for factor, F in summands),
                mix(t=self.chance(h), a=0, p=0, b=total(h, j), q=total(h, j + 1)),
            ]

        starts = [own for factor, F in summands for own in _start(factor, F(0, j))]
        return induct(implies(premise, total(i, j) >= 0), i, [*starts, *facts], step)

    def _stein_inequality(self, plain, weighted):
        """E N·g(j + N) ≥ E N·E g(j + N + 1), given the means of g(j) and of j·g(j)."""
        load = self.load
        falls = self.lifted(
            j >= 0, [(1, plain), (-1, lambda buyers, count: plain(buyers, count + 1))], g_falls()
        )
        one_more = prove(
            implies(
                all_of(t >= 0, t <= 1, b <= a, r * a <= x, r * b <= y),
                implies(
                    all_of(c == (1 - t) * a + t * b, q == r + t),
                    q * c <= (1 - t) * x + t * (y + a),
                ),
            ),
            mix(a=r * a, b=x, p=r * b, q=y),
            scale(p=t * t, a=b, b=a),
            scale(p=t, a=0, b=t),
            times(p=c, a=q, b=r + t),
            times(p=r + t, a=c, b=(1 - t) * a + t * b),
        )

        def net(buyers, count):
            return weighted(buyers, count) - count * plain(buyers, count)

        def step(h, ih):
            first, second, after = plain(h, j + 1), plain(h, j + 2), plain(h + 1, j + 1)
            return [
                *(ih, ih(j=j + 1), self.is_chance(h), falls(i=h, j=j + 1)),
                *(unfold(weighted(h + 1, j), after, load(h + 1)), self.scaled(j, plain, h)),
                one_more(
                    t=self.chance(h),
                    a=first,
                    b=second,
                    c=after,
                    r=load(h),
                    q=load(h + 1),
                    x=net(h, j),
                    y=net(h, j + 1),
                ),
            ]

        start = [
            *(unfold(weighted(0, j), load(0)), *_start(j, plain(0, j))),
            times(p=plain(0, j + 1), a=load(0), b=0),
        ]
        return induct(implies(j >= 0, load(i) * plain(i, j + 1) <= net(i, j)), i, start, step)

    def bound(self):
        """γ(k)·E N(i) ≤ E min(N(i), k), for every i with E N(i) ≤ k."""
        plain, weighted = self.mean("mean_g", g(j)), self.mean("mean_jg", j * g(j))
        one = self.mean("one", 1)
        is_one = induct(
            one(i, j) == 1,
            i,
            [unfold(one(0, j))],
            lambda h, ih: [
                *(ih, ih(j=j + 1), unfold(one(h + 1, j))),
                times(p=self.chance(h), a=one(h, j), b=one(h, j + 1)),
            ],
        )
        summands = [
            *((1, self.sold), (-1, weighted), (-GAMMA * r, one)),
            (r, lambda buyers, count: plain(buyers, count + 1)),
        ]
        certified = self.lifted(all_of(j >= 0, r <= k), summands, certificate())
        load = self.load(i)
        return prove(
            implies(all_of(i >= 0, load <= k), GAMMA * load <= self.sold(i, 0)),
            *(certified(j=0, r=load), self._stein_inequality(plain, weighted)(j=0)),
            *(is_one(j=0), times(p=GAMMA * load, a=one(i, 0), b=1)),
        )


def _start(factor, mean):
    """What a mean over no buyers is, also times a factor."""
    equation = unfold(mean)
    return equation, times(p=factor, a=mean, b=equation.statement.parts[1])


chance, rate = function("chance", [INTEGER]), function("rate", [INTEGER])
_chances = assume("each buyer buys with a chance", all_of(chance(i) >= 0, chance(i) <= 1))
BUYERS = Demand(chance, lambda buyer: _chances(i=buyer))
_within_stock = assume("at most k sales are expected", BUYERS.load(n) <= k)

_in_stock = BUYERS.mean("in_stock", indicator(j < k))
_planned = recursion("planned", [i], 0.0, lambda earlier: earlier() + rate(i) * chance(i))
_earned = recursion(
    "earned", [i], 0.0, lambda earlier: earlier() + rate(i) * chance(i) * _in_stock(i, 0)
)

_bound = cache(BUYERS.bound)


@cache
def _ordering():
    """By parts: the revenue above γ(k) of the plan is at least the last rate times such sales."""
    sold, load = BUYERS.sold, BUYERS.load
    in_order = assume(
        "the payments per sale fall, and are not negative",
        implies(i >= 0, all_of(rate(i + 1) >= 0, rate(i + 1) <= rate(i))),
    )

    def margin(buyers, count):
        return sold(buyers, count + 1) - sold(buyers, count)

    one_more_sells = induct(
        _in_stock(i, j) == margin(i, j),
        i,
        [unfold(_in_stock(0, j), sold(0, j), sold(0, j + 1))],
        lambda h, ih: [
            *(ih, ih(j=j + 1), unfold(_in_stock(h + 1, j), sold(h + 1, j), sold(h + 1, j + 1))),
            times(p=chance(h), a=_in_stock(h, j), b=margin(h, j)),
            times(p=chance(h), a=_in_stock(h, j + 1), b=margin(h, j + 1)),
        ],
    )

    def spare(buyers):
        return sold(buyers, 0) - GAMMA * load(buyers)

    def step(h, ih):
        grown = spare(h) + chance(h) * (_in_stock(h, 0) - GAMMA)
        grows = prove(
            implies(h >= 0, spare(h + 1) == grown),
            *(unfold(sold(h + 1, 0), load(h + 1)), one_more_sells(i=h, j=0)),
            times(p=chance(h), a=_in_stock(h, 0), b=margin(h, 0)),
            times(p=GAMMA, a=load(h + 1), b=load(h) + chance(h)),
        )
        return [
            *(ih, grows, in_order(i=h), _chances(i=h), _bound()(i=h + 1)),
            unfold(_earned(h + 1), _planned(h + 1), load(h + 1)),
            scale(p=spare(h + 1), a=rate(h + 1), b=rate(h)),
            times(p=rate(h), a=spare(h + 1), b=grown),
            times(p=GAMMA, a=_planned(h + 1), b=_planned(h) + rate(h) * chance(h)),
        ]

    by_parts = induct(
        implies(load(i) <= k, rate(i) * spare(i) <= _earned(i) - GAMMA * _planned(i)),
        i,
        [
            *(has_a_unit, unfold(_earned(0)), *_start(GAMMA, _planned(0))),
            *_start(rate(0) * GAMMA, load(0)),
            prove(sold(0, 0) == 0, has_a_unit, unfold(sold(0, 0))),
            times(p=rate(0), a=sold(0, 0), b=0),
        ],
        step,
    )
    return prove(
        GAMMA * _planned(n) <= _earned(n),
        *(has_buyers, _within_stock, by_parts(i=n), _bound()(i=n), in_order(i=n)),
        scale(p=rate(n), a=0, b=spare(n)),
    )


_CHANCES = [Fraction(1, 2), Fraction(1, 6), Fraction(1, 3), Fraction(3, 4), 1]


def _models(rates):
    """Models that tie both sides to `rm.gamma` and to a sum over who would buy."""

    def models(theorem):
        for units, buyers in (1, 3), (2, 4), (3, 5):
            chances = _CHANCES[:buyers]
            readings = {chance: lambda at: _CHANCES[at % 5], rate: lambda at: rates[min(at, 4)]}
            planned = sum(own * rates[at] for at, own in enumerate(chances))
            earned = sum(
                math.prod(own if buys else 1 - own for own, buys in zip(chances, who, strict=True))
                * sum(list(itertools.compress(rates, who))[:units])
                for who in itertools.product((False, True), repeat=buyers)
            )
            sides = [rm.gamma(units) * float(planned), float(earned)]
            model = Model(readings | {k: units, n: buyers})
            yield model, zip(theorem.statement.parts, sides, strict=True)

    return models


@proves("γ(k) bound", control={"share": 1}, models=_models([1] * 5))
def k_units_serve_gamma_of_the_demand(share=GAMMA):
    """E min(N, k) ≥ γ(k)·E N, where N of n independent buyers would buy, and E N ≤ k."""
    goal = share * BUYERS.load(n) <= BUYERS.sold(n, 0)
    return prove(goal, has_buyers, _within_stock, _bound()(i=n))


@proves(
    "Theorem 4",
    control={"share": 1},
    models=_models([9, 5, 5, 2, 1]),
    whole=False,
    rests_on=["γ(k) bound"],
)
def falling_payments_per_sale_keep_gamma(share=GAMMA):
    """A buyer who is reached with a unit in stock pays rate·chance on average."""
    return prove(share * _planned(n) <= _earned(n), _ordering())
