"""A bound in money that ignores incentives, for a CARA seller too steep for a bound in utility.

Under ex post participation nobody pays more than its value. With k sales, for every threshold t,

    revenue ≤ k·t + Σ (v − t)⁺,

summed over the buyers, or over the (buyer, item) pairs of a market. The terms are independent, and
the CARA certainty equivalent of an independent sum is the sum of the certainty equivalents.
"""

import math
from collections import Counter

import numpy as np
import scipy

from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import exponential_form
from riskmech.model.tolerances import ROUNDED_LOGARITHM

MOST_THRESHOLDS = 64
"""So many thresholds are tried, spread evenly by rank over the values."""

LEAST_STEEPNESS = 1.0
"""Below this a × the greatest revenue, the logarithms lose digits and other bounds are tighter."""


def full_surplus_bound(instance: Instance) -> float:
    """A bound on the certainty equivalent under ex post participation, or infinity."""
    form = exponential_form(instance.seller, 0.0)
    if not form or form.wealth is not None:
        return math.inf
    if form.aversion * instance.top_revenue < LEAST_STEEPNESS:
        return math.inf
    if isinstance(instance, Auction):
        copies = [(own.distribution, len(own.members)) for own in instance.buyer_classes]
    else:
        copies = list(Counter(own for row in instance.values for own in row).items())
    prices = np.append(0.0, instance.prices)
    thresholds = prices[np.unique(np.linspace(0, len(prices) - 1, MOST_THRESHOLDS).astype(int))]
    bounds = instance.supply * thresholds
    for distribution, count in copies:
        excess = np.maximum(distribution.support - thresholds[:, None], 0.0)
        exponents = np.log(distribution.masses) - form.aversion * excess
        logs = scipy.special.logsumexp(exponents, axis=1) - math.log(distribution.masses.sum())
        bounds = bounds + count * (ROUNDED_LOGARITHM - logs) / form.aversion
    return float(bounds.min())
