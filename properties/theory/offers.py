"""Fixed prices, offered from the highest down, earn the k highest prices that buyers would accept.

A buyer finds a unit left if fewer than k of those before it would accept. Let τ be the price of the
first buyer who would accept but finds none left, or 0 if there is none. Any k of the accepted
prices add up to at most k·τ + Σ (price − τ)⁺, and the buyers who are served pay at least that.
"""

from functools import cache

from properties.theory.basics import i, j, m, scale, t, top_rule, top_shape
from riskmech.verify.theory import (
    EMPTY,
    INTEGER,
    SEQUENCE,
    add,
    all_of,
    any_of,
    assume,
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

n, k = unknowns("n k", INTEGER)
sizes = assume("there are n buyers and k units", all_of(n >= 0, k >= 1))
prices, bids = variables("prices bids", SEQUENCE)


def _at_least_zero(amount):
    return if_else(amount >= 0, amount, 0)


def offer(prices, buyer):
    """The price that a buyer is offered. A negative entry stands for 0."""
    return _at_least_zero(prices[buyer])


def accepted(price, value):
    """What a buyer pays if it is offered a unit."""
    return if_else(value >= price, price, 0)


def _accepts(buyer):
    return bids[buyer] >= offer(prices, buyer)


def _comes_before(first, second):
    higher, lower = offer(prices, first), offer(prices, second)
    return any_of(higher > lower, all_of(higher == lower, first < second))


ahead = recursion(
    "takers_ahead",
    [m, i, prices, bids],
    0,
    lambda earlier: (
        earlier(i, prices, bids) + if_else(all_of(_accepts(m), _comes_before(m, i)), 1, 0)
    ),
)


def _is_reached(buyer):
    return ahead(n, buyer, prices, bids) < k


sales = recursion(
    "posted_revenue",
    [m, prices, bids],
    0.0,
    lambda earlier: (
        earlier(prices, bids) + if_else(_is_reached(m), accepted(offer(prices, m), bids[m]), 0)
    ),
)
last_offers = recursion(
    "accepted_prices",
    [m, prices, bids],
    EMPTY,
    lambda earlier: add(earlier(prices, bids), accepted(offer(prices, n - 1 - m), bids[n - 1 - m])),
)
"""The prices that the last m buyers would accept."""


def _is_turned_away(buyer):
    return all_of(buyer >= 0, _accepts(buyer), ~_is_reached(buyer))


def _first_turned_away():
    """That buyer among the first m, or −1, with the fact that no other one comes before it."""

    def next_first(earlier):
        so_far = earlier(prices, bids)
        return if_else(
            all_of(_is_turned_away(m), any_of(so_far < 0, _comes_before(m, so_far))), m, so_far
        )

    first = recursion("first_turned_away", [m, prices, bids], -1, next_first)
    found = first(m, prices, bids)
    is_first = all_of(
        any_of(found == -1, all_of(_is_turned_away(found), found < m)),
        implies(all_of(j < m, _is_turned_away(j)), all_of(found >= 0, ~_comes_before(j, found))),
    )
    fact = induct(
        is_first,
        m,
        [unfold(first(0, prices, bids))],
        lambda h, ih: [ih, unfold(first(h + 1, prices, bids))],
    )
    return first(n, prices, bids), prove(is_first.at([m], [n]), fact(m=n), sizes)


_counted = prove(all_of(implies(j == i, t * j == t * i), implies(j == i + 1, t * j == t * i + t)))
_vanishes = prove(implies(t == 0, t * i == 0))


@cache
def earns_the_top_k():
    """top(k, accepted prices) ≤ the revenue of the offers in order."""
    first, is_first = _first_turned_away()

    def surplus(buyer):
        return _at_least_zero(accepted(offer(prices, buyer), bids[buyer]) - t)

    excess = recursion(
        "excess", [m, t, prices, bids], 0.0, lambda earlier: earlier(t, prices, bids) + surplus(m)
    )

    def bounded(h, ih):
        bag, buyer = last_offers(h, prices, bids), n - 1 - h
        return [
            *(
                ih,
                ih(j=j - 1),
                unfold(last_offers(h + 1, prices, bids), excess(buyer + 1, t, prices, bids)),
            ),
            top_rule(S=bag, x=accepted(offer(prices, buyer), bids[buyer])),
            ih(j=0),
            top_shape(S=bag, j=0),
        ]

    rest = excess(n, t, prices, bids) - excess(n - m, t, prices, bids)
    by_threshold = induct(
        implies(
            all_of(t >= 0, j >= 0, m <= n), top(j, last_offers(m, prices, bids)) <= j * t + rest
        ),
        m,
        [unfold(last_offers(0, prices, bids)), top_rule, scale(p=t, a=0, b=j)],
        bounded,
    )
    more_ahead = induct(
        implies(_comes_before(i, j), ahead(m, i, prices, bids) <= ahead(m, j, prices, bids)),
        m,
        [unfold(ahead(0, i, prices, bids), ahead(0, j, prices, bids))],
        lambda h, ih: [ih, unfold(ahead(h + 1, i, prices, bids), ahead(h + 1, j, prices, bids))],
    )
    is_threshold = t == if_else(first >= 0, offer(prices, first), 0)

    def covered(count):
        return t * ahead(count, first, prices, bids) + excess(count, t, prices, bids) <= sales(
            count, prices, bids
        )

    def one_more(h, ih):
        before, after = (ahead(count, first, prices, bids) for count in (h, h + 1))
        return [
            *(ih, sizes, is_first(j=h), more_ahead(m=n, i=first, j=h)),
            unfold(after, excess(h + 1, t, prices, bids), sales(h + 1, prices, bids)),
            _counted(i=before, j=after),
        ]

    starts = unfold(
        ahead(0, first, prices, bids), excess(0, t, prices, bids), sales(0, prices, bids)
    )
    paid = induct(
        implies(all_of(is_threshold, m <= n), covered(m)),
        m,
        [starts, _counted(i=0, j=ahead(0, first, prices, bids))],
        one_more,
    )
    goal = top(k, last_offers(n, prices, bids)) <= sales(n, prices, bids)
    at_threshold = prove(
        implies(is_threshold, goal),
        sizes,
        is_first,
        by_threshold(m=n, j=k),
        paid(m=n),
        unfold(excess(0, t, prices, bids)),
        scale(p=t, a=k, b=ahead(n, first, prices, bids)),
        _vanishes(i=k),
        _vanishes(i=ahead(n, first, prices, bids)),
    )
    return prove(goal, at_threshold(t=is_threshold.parts[1]))
