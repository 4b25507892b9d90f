"""Replace the seller's concave objective by a linear one that lies above it.

A *majorant* is a constant a and a surrogate value w(p) for each payment, with

    U(p_1 + … + p_r) ≤ a + w(p_1) + … + w(p_r)

whenever the payments are non-negative and come from one outcome. Maximizing E Σ w(payment) is a
risk-neutral problem, so its optimum plus a bounds the risk-averse one. Both forms below are valid
for any numbers that pass their checks; good numbers only make them tight. See docs/proofs.md.

A CARA seller too steep for a bound in utility gets one in money that ignores incentives. Under ex
post participation nobody pays more than its value. So with k sales, for every threshold t,

    revenue ≤ k·t + Σ (v − t)⁺,

summed over the buyers, or over the (buyer, item) pairs of a market. The terms are independent, and
the CARA certainty equivalent of an independent sum is the sum of the certainty equivalents.
"""

import math
from collections import Counter
from typing import TypeAlias, final

import numpy as np
import scipy
from attrs import frozen

from riskmech.model import checks
from riskmech.model.arrays import Floats, spaced_indices
from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import apply, exponential_form, flattened
from riskmech.model.records import saved_as
from riskmech.model.tolerances import SAME_AMOUNT, STEP_ROUNDING
from riskmech.model.utility import Utility
from riskmech.probability.topk import MarginalGains

PEAK_INTERVALS = 64
"""Each pass of the search for a tangent cuts its bracket into so many parts, and keeps two."""


@final
@saved_as("Tangent", "intercept")
@frozen
class TangentMajorant:
    """The majorant with a = `intercept` and w(p) = p·max over x ≥ p of (U(x) − a)/x.

    It follows the tangent to U that meets the axis at a, and then U itself.
    """

    intercept: float

    def linearize(
        self, seller: Utility, prices: Floats, payers: int, top: float
    ) -> tuple[float, Floats]:
        """(a, w) at these prices, for outcomes whose revenue is at most `top`."""
        intercept = checks.non_negative(self.intercept, "the intercept")
        return intercept, tangent_surrogates(seller, np.array([intercept]), prices, top)[0]


def tangent_surrogates(seller: Utility, intercepts: Floats, prices: Floats, top: float) -> Floats:
    """Intercepts × prices: the surrogate values of many tangent majorants."""
    slopes, tangent_points = tangents(seller, intercepts, prices, top)
    beyond = np.maximum(apply(flattened(seller, top), prices) - intercepts[:, None], 0.0)
    return np.where(prices <= tangent_points[:, None], slopes[:, None] * prices, beyond)


def tangents(
    seller: Utility, intercepts: Floats, prices: Floats, top: float
) -> tuple[Floats, Floats]:
    """For each a, the greatest (U(x) − a)/x from the least positive price to `top`, and its x.

    The quotient has one peak because U is concave, so each pass keeps the best point's neighbours.
    What is returned uses U at the upper neighbour and x at the lower, so it is never too small.
    """
    seller = flattened(seller, top)
    least = float(prices[prices > 0].min(initial=np.inf))
    if least == np.inf:
        return 0 * intercepts, 0 * intercepts
    rows = np.arange(len(intercepts))
    steps = np.linspace(0, 1, PEAK_INTERVALS + 1)
    low = np.full(len(rows), least)  # the peak lies between low and low·e^width
    width = np.log(max(top, prices.max())) - np.log(least)
    while width > SAME_AMOUNT:
        # Two factors, because e^width alone can overflow.
        grid = low[:, None] * np.exp(steps * width / 2) * np.exp(steps * width / 2)
        peak = np.argmax((apply(seller, grid) - intercepts[:, None]) / grid, axis=1)
        low = grid[rows, np.clip(peak - 1, 0, PEAK_INTERVALS - 2)]
        width /= PEAK_INTERVALS / 2
    high = low * (1 + 2 * SAME_AMOUNT)
    return np.maximum(apply(seller, high) - intercepts, 0.0) / low, high


@final
@saved_as("Anchors", "revenues", "floors", "weights")
@frozen
class GradientMajorant:
    """The majorant with a = E U(R) and w(p) = E[U(R + (p − m)⁺) − U(R)].

    (R, m) is (`revenues[j]`, `floors[j]`) with probability `weights[j]`. Think of R as a
    revenue, and of m as the lowest kept payment, which a new sale displaces. The continuous greedy
    takes it from the Poisson limit, so that a is Φ and w is its gradient.
    """

    revenues: tuple[float, ...]
    floors: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def at(cls, sales: MarginalGains) -> "GradientMajorant":
        """The majorant that touches at a random set of sales."""
        parts = (sales.revenues, sales.floors, sales.masses)
        return cls(*(tuple(part.tolist()) for part in parts))

    def linearize(
        self, seller: Utility, prices: Floats, payers: int, top: float
    ) -> tuple[float, Floats]:
        """(a, w) at these prices, for outcomes in which at most `payers` buyers pay."""
        revenues = checks.amounts(self.revenues, "the gradient majorant's revenues")
        floors = checks.amounts(self.floors, "the gradient majorant's floors")
        weights = checks.chances(self.weights, "the gradient majorant's weights")
        checks.same_length(revenues=revenues, floors=floors, weights=weights)
        sales = MarginalGains(np.maximum(revenues, payers * floors), floors, weights)
        seller = flattened(seller, top)
        return sales.value(seller), sales.gains(seller, prices)


Majorant: TypeAlias = TangentMajorant | GradientMajorant


MOST_THRESHOLDS = 64
"""So many thresholds are tried, spread evenly by rank over the values."""


def full_surplus_bound(instance: Instance) -> float:
    """A bound on the certainty equivalent under ex post participation, or infinity."""
    form = exponential_form(instance.seller, 0.0)
    if not form or form.wealth is not None:
        return math.inf
    if isinstance(instance, Auction):
        copies = [(own.distribution, len(own.members)) for own in instance.buyer_classes]
    else:
        copies = list(Counter(own for row in instance.values for own in row).items())
    prices = np.append(0.0, instance.prices)
    thresholds = prices[spaced_indices(len(prices), MOST_THRESHOLDS)]
    bounds = instance.supply * thresholds
    for distribution, count in copies:
        excess = np.maximum(distribution.support - thresholds[:, None], 0.0)
        exponents = np.log(distribution.masses) - form.aversion * excess
        logs = scipy.special.logsumexp(exponents, axis=1) - math.log(distribution.masses.sum())
        bounds = bounds + count * (STEP_ROUNDING - logs) / form.aversion
    return float(bounds.min())
