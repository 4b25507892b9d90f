"""Find the tangent majorant that gives the least bound on DSIC mechanisms.

The majorant with the intercept a and the surrogate values w_a gives

    OPT ≤ a + Myerson(w_a),    where Myerson(w) is the greatest E Σ w(payment).

This first falls and then rises with a, so a line search finds its least value.
At a = 0 it is exact for one unit and for a linear seller. The tangent at Myerson's revenue R gives
Jensen's bound U(R) or less, for one run of Myerson's auction, so it is tried first.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from riskmech.analysis.bounds.certificates import Bound, with_allowance
from riskmech.analysis.bounds.dsic import DsicCertificate, myerson_revenue, optimal_surrogate
from riskmech.analysis.bounds.majorants import TangentMajorant, tangents
from riskmech.design.deadline import Deadline
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import apply
from riskmech.model.tolerances import IMPROVEMENT, OPTIMALITY_GAP, STEP_ROUNDING

TIMELY_VALUES = 250_000
"""Myerson's auction cannot stop, so under a time limit it is not run on more values than this."""


def tangent_surrogate(instance: Instance, intercept: float) -> Floats:
    """The surrogate value of each of `instance.prices` under a tangent majorant."""
    majorant = TangentMajorant(intercept)
    return majorant.linearize(
        instance.seller, instance.prices, instance.supply, instance.top_revenue
    )[1]


def best_intercept(auction: Auction, deadline: Deadline) -> float:
    """The intercept of the best tangent majorant, or of Jensen's if time runs out."""
    seller, prices, top = auction.seller, auction.prices, auction.top_revenue
    ceiling = float(apply(seller, top))
    values = sum(len(own.distribution.values) for own in auction.buyer_classes)
    if deadline.is_limited and values > TIMELY_VALUES:
        deadline.note("time limit")
        return with_allowance(ceiling)  # a level line above U, under which w is 0
    revenue = myerson_revenue(auction)

    def jensen(intercept: float) -> float:
        return intercept + revenue * float(
            tangents(seller, np.array([intercept]), prices, top)[0][0]
        )

    def bound(intercept: float) -> float:
        deadline.interrupt()
        return intercept + optimal_surrogate(auction, tangent_surrogate(auction, intercept))

    intercept = lowest_point(jensen, ceiling)
    # If the tangent touches U above every price, w_a is linear, and the two functions are one.
    if tangents(seller, np.array([intercept]), prices, top)[1][0] <= prices[-1]:
        with deadline.attempt():
            return lowest_point(bound, ceiling)
    return intercept


def lowest_point(bound: Callable[[float], float], ceiling: float) -> float:
    """The intercept in [0, `ceiling`] at which a bound of the form a + (…) is least."""
    bound = cache(bound)
    span = min(bound(0.0), ceiling)
    # The least is often at an end, which a line search would only creep toward.
    if span <= 0 or bound(OPTIMALITY_GAP * span) >= bound(0.0) * (1 - STEP_ROUNDING):
        return 0.0
    if bound((1 - OPTIMALITY_GAP) * span) >= bound(span):
        return span
    found = scipy.optimize.minimize_scalar(
        lambda share: bound(float(share) * span) / span,
        bounds=(0.0, 1.0),
        method="bounded",
        options={"xatol": IMPROVEMENT},
    )
    return min((0.0, span, float(found.x) * span), key=bound)


def tangent_bound(auction: Auction, intercept: float) -> Bound:
    """The bound of the tangent majorant with this intercept."""
    return Bound.of(auction, DsicCertificate(TangentMajorant(intercept)))
