"""The inequalities that certificates rest on (docs/proofs.md), for all sizes.

The CRRA tilt is in theory/tilt.py.
"""

import math

import numpy as np
from hypothesis import strategies as st

from properties.register import NEARLY, supports
from riskmech.analysis.bounds.majorants import GradientMajorant, TangentMajorant
from riskmech.verify import (
    AnyDistribution,
    AnyList,
    AnyUtility,
    Real,
    Whole,
    all_of,
    at_most,
    claim,
    equal,
    exp,
    expect,
    fold,
    if_else,
    implies,
    maximum,
)

SIGNED = Real(-math.inf)
PAYMENTS = st.lists(st.floats(0.01, 100), min_size=1, max_size=6)


def slope(u, intercept, x):
    """(U(x) − a)⁺/x, which is 0 at x = 0."""
    return maximum(u(x) - intercept, 0) / if_else(x > 0, x, 1)


@supports("Tangent majorant", by="decided", control={"factor": NEARLY}, whole=True)
@claim(u=AnyUtility(), intercept=Real(), payments=AnyList(), factor=1)
def the_tangent_majorant_is_above_utility(u, intercept, payments, factor):
    """w(p) is modelled as any number that is at least 0, and at least p·slope(x) for all x ≥ p.

    So Σ w(p) ≥ `surrogates(x)` at every x, and the claim takes the revenue for x.
    """

    def pay(state, p):
        total, before = state
        return total + p, lambda x: before(x) + if_else(x >= p, p * slope(u, intercept, x), 0)

    def invariant(state, x):
        total, surrogates = state
        enough = at_most(total * slope(u, intercept, x), surrogates(x))
        return all_of(total >= 0, implies(x >= total, enough))

    total, surrogates = fold(pay, (0, lambda x: 0), payments, invariant=invariant, for_all=[Real()])
    return at_most(u(total), intercept + factor * surrogates(total))


@supports("Tangent majorant", by="tested", control={"factor": NEARLY}, cases=40)
@claim(u=AnyUtility(), intercept=Real(0, 10), payments=PAYMENTS, factor=1)
def the_shipped_tangent_meets_its_definition(u, intercept, payments, factor):
    top = sum(payments)
    a, surrogates = TangentMajorant(intercept).linearize(u, np.array(payments), len(payments), top)
    return all_of(
        *(
            at_most(a + p * slope(u, intercept, x), intercept + factor * w)
            for p, w in zip(payments, surrogates, strict=True)
            for x in (p, (p + top) / 2, top)
        )
    )


def with_one_more(u, revenue, floor, payment):
    """U(R + (p − m)⁺)."""
    return u(revenue + maximum(payment - floor, 0))


@supports("Gradient majorant", by="decided", control={"factor": NEARLY}, whole=True)
@claim(u=AnyUtility(), k=Whole(1), floor=Real(), revenue=Real(), payments=AnyList(), factor=1)
def the_gradient_majorant_is_above_utility(u, k, floor, revenue, payments, factor):
    """For every pair (R, m) with R ≥ k·m. A majorant with weights is a mean of these."""

    def pay(state, p):
        count, total, excess, bound = state
        gain = with_one_more(u, revenue, floor, p) - u(revenue)
        return count + 1, total + p, excess + maximum(p - floor, 0), bound + gain

    def invariant(state):
        count, total, excess, bound = state
        covered = at_most(total, count * floor + excess)
        return all_of(total >= 0, excess >= 0, covered, at_most(u(revenue + excess), bound))

    count, total, _, bound = fold(pay, (0, 0, 0, u(revenue)), payments, invariant=invariant)
    return implies(all_of(count <= k, k * floor <= revenue), at_most(u(total), factor * bound))


@supports("Gradient majorant", by="tested", control={"factor": NEARLY}, cases=40)
@claim(u=AnyUtility(), floors=PAYMENTS, payments=PAYMENTS, spare=Real(0, 100), factor=1)
def the_shipped_gradient_meets_its_definition(u, floors, payments, spare, factor):
    k, weight = len(payments), 1 / len(floors)
    revenues = [k * floor + spare for floor in floors]
    majorant = GradientMajorant(tuple(revenues), tuple(floors), (weight,) * len(floors))
    a, surrogates = majorant.linearize(u, np.array(payments), k, max(revenues) + sum(payments))

    def mean(p):
        pairs = zip(revenues, floors, strict=True)
        return weight * sum(with_one_more(u, revenue, floor, p) for revenue, floor in pairs)

    pairs = zip((0, *payments), (0, *surrogates), strict=True)
    return all_of(*(equal(factor * (a + w), mean(p)) for p, w in pairs))


@supports("CARA tilt", by="decided", control={"factor": NEARLY}, whole=True)
@claim(a=Real(strict=True), equivalent=Real(), tilted=AnyDistribution((Real(), SIGNED)), factor=1)
def the_tilt_bounds_a_cara_seller(a, equivalent, tilted, factor):
    """a·CE ≤ a·E_Q R + KL(Q‖P). `tilted` is the distribution under Q of (R, log(Q/P)).

    The premise is the definition E_P e^(a(CE − R)) = 1, less the profiles that Q leaves out.
    """
    loss = expect(lambda own: exp(a * (equivalent - own[0]) - own[1]), tilted)
    bound = expect(lambda own: a * own[0] + own[1], tilted)
    return implies(loss <= 1, at_most(a * equivalent, factor * bound))
