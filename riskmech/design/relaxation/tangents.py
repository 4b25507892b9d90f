"""Find the tangent majorant that gives the least bound on DSIC mechanisms.

The majorant with the intercept a and the surrogate values w_a gives

    OPT ≤ a + Myerson(w_a),    where Myerson(w) is the greatest E Σ w(payment).

This first falls and then rises with a, so a line search finds its least value.
At a = 0 it is exact for one unit and for a linear seller, and at the tangent through
Myerson's revenue it is no worse than Jensen's bound.

Each bound runs Myerson's auction once. With no time for a line search, the tangent is the one at
the revenue of the ex ante relaxation. With no time for even one run, it is the level tangent at the
top revenue, whose surrogate values are all 0.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.dsic import DsicCertificate, optimal_surrogate
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.knapsack import Knapsack
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import apply
from riskmech.model.tolerances import (
    FLAT_BOUND,
    INTERCEPT_ACCURACY,
    INTERCEPT_PROBE,
    PROPORTIONAL_SURROGATE,
    TANGENT_BRACKET,
)

MOST_EVALUATIONS = 50

LINE_SEARCH_RUNS = 8
"""A line search starts only if there is time for so many runs of Myerson's auction."""

OUT_OF_TIME = 2.0
"""The scaled bound that the line search is shown once time is up, so that it ends at no cost."""


def tangent_surrogate(instance: Instance, intercept: float) -> Floats:
    """The surrogate value of each of `instance.prices` under a tangent majorant."""
    majorant = TangentMajorant(intercept)
    return majorant.linearize(
        instance.seller, instance.prices, instance.supply, instance.top_revenue
    )[1]


def myerson_seconds(auction: Auction, deadline: Deadline) -> float:
    """The expected time of one run of Myerson's auction, or 0 if time does not matter."""
    if not deadline.is_limited:
        return 0.0
    return durations.myerson_revenue(auction, Knapsack.of(auction, auction.prices).contested)


def best_intercept(auction: Auction, deadline: Deadline) -> float:
    """The intercept of the best tangent majorant that there is time to find and to check."""
    ceiling = float(apply(auction.seller, auction.top_revenue))
    seconds = myerson_seconds(auction, deadline)
    if deadline.affords(LINE_SEARCH_RUNS * seconds):
        clock = deadline.leaving(2 * seconds).for_fallback()
        return lowest_point(_myerson_bound(auction), ceiling, clock)
    if deadline.affords(seconds):
        return lowest_point(_ex_ante_bound(auction), ceiling, Deadline())
    return level_intercept(auction)


def level_intercept(instance: Instance) -> float:
    """U(top revenue), raised until no surrogate value is left from the search for a tangent."""
    return float(apply(instance.seller, instance.top_revenue)) * (1 + 4 * TANGENT_BRACKET)


def _myerson_bound(auction: Auction) -> Callable[[float], float]:
    """a + Myerson(w_a), as a function of a."""
    prices = auction.prices
    revenue = cache(lambda: optimal_surrogate(auction, prices))

    def bound(intercept: float) -> float:
        surrogate = tangent_surrogate(auction, intercept)
        slope = surrogate[-1] / (prices[-1] or 1.0)
        if np.allclose(surrogate, slope * prices, rtol=PROPORTIONAL_SURROGATE, atol=0):
            # This is usual with many units, and one run of Myerson's auction serves every a.
            return float(intercept + slope * revenue())
        return intercept + optimal_surrogate(auction, surrogate)

    return bound


def _ex_ante_bound(auction: Auction) -> Callable[[float], float]:
    """The larger a + R·max over p of w_a(p)/p, for the ex ante revenue R. Its least is U(R)."""
    revenue, paid = Knapsack.of(auction, auction.prices).optimum, auction.prices > 0

    def bound(intercept: float) -> float:
        slopes = tangent_surrogate(auction, intercept)[paid] / auction.prices[paid]
        return intercept + revenue * float(slopes.max(initial=0.0))

    return bound


def lowest_point(bound: Callable[[float], float], ceiling: float, deadline: Deadline) -> float:
    """The intercept in [0, `ceiling`] at which a bound of the form a + (…) is least."""
    bound = cache(bound)
    span = min(bound(0.0), ceiling)
    if span <= 0 or bound(INTERCEPT_PROBE * span) >= bound(0.0) * (1 - FLAT_BOUND):
        return 0.0
    if bound((1 - INTERCEPT_PROBE) * span) >= bound(span):
        return span
    found = scipy.optimize.minimize_scalar(
        lambda share: OUT_OF_TIME if deadline.stops() else bound(float(share) * span) / span,
        bounds=(0.0, 1.0),
        method="bounded",
        options={"xatol": INTERCEPT_ACCURACY, "maxiter": MOST_EVALUATIONS},
    )
    return min((0.0, span, float(found.x) * span), key=bound)


def tangent_bound(auction: Auction, intercept: float) -> Bound:
    """The bound of the tangent majorant with this intercept."""
    return Bound.of(auction, DsicCertificate(TangentMajorant(intercept)))
