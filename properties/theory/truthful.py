"""A universally truthful mechanism offers each buyer a price that its own value does not move.

An outcome ω holds the mechanism's seed and every buyer's value. For each seed the mechanism is
deterministic and truthful. Fix ω, and redraw one buyer's value from another outcome υ. All of that
buyer's winning values pay the same, so that price is E_υ[payment]/E_υ[wins].
"""

from functools import cache

from properties.theory.basics import a, b, i, indicator, m, pointwise, quotient, t, times
from properties.theory.gap import OMEGA, E, u, w
from properties.theory.offers import accepted, bids, k, n
from riskmech.verify.theory import (
    INTEGER,
    SEQUENCE,
    TRUTH,
    all_of,
    assume,
    average,
    define,
    function,
    if_else,
    implies,
    positive_mean,
    prove,
    recursion,
    store,
    swap,
    unfold,
    variables,
)

(v,), (r,) = variables("ν", OMEGA), variables("r", INTEGER)
seed, values = function("seed", [OMEGA], INTEGER), function("values", [OMEGA], SEQUENCE)
wins = function("wins", [INTEGER, SEQUENCE, INTEGER], TRUTH)
pays = function("pays", [INTEGER, SEQUENCE, INTEGER])
"""Both take the seed, the bids and a buyer."""

IS_BUYER = all_of(i >= 0, i < n)
redrawn = define("redrawn", [w, i, u], store(values(w), i, values(u)[i]))
winners = recursion(
    "winners", [m, w], 0, lambda earlier: earlier(w) + if_else(wins(seed(w), values(w), m), 1, 0)
)
revenue = recursion(
    "revenue", [m, w], 0.0, lambda earlier: earlier(w) + pays(seed(w), values(w), m)
)


def _wins(report):
    return wins(seed(w), redrawn(w, i, report), i)


def _pays(report):
    return pays(seed(w), redrawn(w, i, report), i)


def _payoff(report):
    """To the buyer i with the value that it has at υ."""
    return if_else(_wins(report), values(u)[i], 0) - _pays(report)


def _is_at(profile):
    return indicator(all_of(seed(w) == r, profile == bids))


def _chance():
    return E(lambda own: _is_at(values(w)).at([w], [own]))


def _chance_if_redrawn():
    return E(lambda own: E(lambda other: _is_at(redrawn(w, i, u)).at([w, u], [own, other])))


truthful = assume("no report beats the truth", implies(IS_BUYER, _payoff(u) >= _payoff(v)))
participation = assume("the truth never loses", implies(IS_BUYER, _payoff(u) >= 0))
no_transfers = assume("no buyer is paid", implies(IS_BUYER, _pays(u) >= 0))
feasible = assume("at most k buyers win", winners(n, w) <= k)
independent = assume(
    "a value is independent of the seed and the other values",
    implies(IS_BUYER, _chance() == _chance_if_redrawn()),
)

_paid, _won = E(_pays), E(lambda own: indicator(_wins(own)))
price = define("price", [i, w], if_else(_won > 0, _paid / _won, 0))

as_bid = prove(redrawn(w, i, w) == values(w), unfold(redrawn(w, i, w)))
"""The truthful bids are among those that the hypotheses speak of."""


@cache
def pays_its_price():
    """A buyer pays at most what it would pay for a take-it-or-leave-it offer of its price."""
    rules = (
        truthful,
        truthful(υ=v, ν=u),
        participation,
        participation(υ=v),
        no_transfers,
        no_transfers(υ=v),
    )
    all_alike = pointwise(
        v, implies(all_of(IS_BUYER, _wins(u)), _pays(v) == _pays(u) * indicator(_wins(v))), *rules
    )
    can_win = positive_mean(prove(indicator(_wins(u)) >= 0), u)
    divided = prove(implies(all_of(b > 0, a == t * b), a / b == t))
    is_price = prove(
        implies(all_of(IS_BUYER, _wins(u)), price(i, w) == _pays(u)),
        all_alike,
        can_win,
        unfold(price(i, w)),
        divided(a=_paid, b=_won, t=_pays(u)),
    )
    offered = if_else(price(i, w) >= 0, price(i, w), 0)
    return prove(
        implies(IS_BUYER, _pays(u) <= accepted(offered, values(u)[i])),
        is_price,
        participation,
        no_transfers,
    )


def redraws(amount):
    """E amount(seed, values) does not change when the buyer i's value is redrawn.

    Both means are E_ν E_ω E_υ of amount/chance at ν, where ν and the redrawn ω coincide.
    """
    chance, chance_if_redrawn = _chance(), _chance_if_redrawn()
    here, there = (seed(v), values(v)), (seed(w), redrawn(w, i, u))

    def at(term, place):
        return term.at([r, bids], place)

    def density(place):
        return amount(*place) / at(chance, place)

    coincide = density(here) * at(_is_at(redrawn(w, i, u)), here)
    mirrored = density(there) * indicator(all_of(seed(v) == there[0], values(v) == there[1]))

    def mean(term, *outcomes):
        for outcome in outcomes:
            term = E(lambda own, term=term, outcome=outcome: term.at([outcome], [own]))
        return term

    occurs = positive_mean(prove(_is_at(values(w)) >= 0), w)(ω=v, r=here[0], bids=here[1])
    hit = prove(_is_at(redrawn(w, i, u)) >= 0)
    occurs_if_redrawn = [
        own(r=there[0], bids=there[1])
        for own in (positive_mean(hit, u), positive_mean(average(hit, u), w))
    ]
    before = pointwise(
        v,
        implies(IS_BUYER, amount(*here) == mean(coincide, u, w)),
        occurs,
        quotient(a=amount(*here), b=at(chance, here)),
        independent(r=here[0], bids=here[1]),
        times(p=density(here), a=at(chance, here), b=at(chance_if_redrawn, here)),
    )
    after = pointwise(
        u,
        implies(IS_BUYER, amount(*there) == mean(mirrored, v)),
        *occurs_if_redrawn,
        quotient(a=amount(*there), b=at(chance, there)),
        independent(r=there[0], bids=there[1]),
    )
    return prove(
        implies(IS_BUYER, mean(amount(*here), v) == mean(amount(*there), u, w)),
        *(
            before,
            average(after, w),
            swap(w, v, mean(coincide, u)),
            average(swap(u, v, coincide), w),
        ),
        average(average(pointwise(v, coincide == mirrored), u), w),
    )
