"""Continuous greedy on the Poisson limit Φ, over any polytope of footprints.

At a footprint q, let g be the gradient of Φ and let y maximize g·y over the polytope. Then
OPT ≤ Φ(q) + g·y. Starting from q = 0, move by δ·y until the steps add up to 1, keeping

    Φ(q) ≥ (1 − e^(−(1−ε)t))·B,

where t is the sum of the steps so far and B is the least bound seen. A step of ε/k always keeps
it, and longer ones are tried first. At t = 1 this gives Φ ≥ (1 − 1/e − ε)·B. See docs/proofs.md.
"""

import math

import numpy as np

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import GradientMajorant
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.polytope import Polytope
from riskmech.model.arrays import Floats
from riskmech.model.errors import SolverError
from riskmech.probability.marginal_gains import MarginalGains, marginal_gains, poisson_counts
from riskmech.solver.linear import Simplex

LEAST_STEPS, MOST_STEPS = 8, 5_000
LONGEST_STEP = 1 / LEAST_STEPS

LEAST_POINTS, MOST_POINTS, GRADIENT_WORK = 100, 4_000, 10_000_000
"""The Poisson limit is rounded to a number of points in this range, aiming at this many points ×
payments."""


def poisson_gains(polytope: Polytope, point: Floats) -> MarginalGains:
    """The Poisson limit of a point's footprint."""
    counts = poisson_counts(polytope.payments, polytope.sales @ point, polytope.keep)
    room = min(MOST_POINTS, max(LEAST_POINTS, GRADIENT_WORK // len(polytope.payments)))
    return marginal_gains(counts, polytope.keep, room)


def continuous_greedy(
    polytope: Polytope, eps: float, known: Bound | None = None, deadline: Deadline | None = None
) -> tuple[Floats, Bound]:
    """A point of the polytope, and a bound B with Φ(point) ≥ (1 − 1/e − ε)·B."""
    instance, simplex = polytope.instance, Simplex(polytope.program)
    point: Floats = np.zeros(len(polytope.program.ceilings))
    limit = poisson_gains(polytope, point)
    time, step = 0.0, LONGEST_STEP
    deadline = deadline or Deadline()
    for _ in range(MOST_STEPS):
        if deadline.stops():
            raise SolverError("the greedy did not finish in time; pass a larger time_limit")
        gradient = limit.gains(polytope.seller, polytope.payments)
        best = simplex.maximize(polytope.sales.T @ gradient, seconds=deadline.left)
        bound = Bound.of(instance, polytope.certify(GradientMajorant.at(limit), best.duals))
        known = min(known or bound, bound)
        if time >= 1:
            return point, known
        step = min(2 * step, LONGEST_STEP, 1 - time)
        while True:
            limit = poisson_gains(polytope, point + step * best.point)
            needed = -math.expm1(-(1 - eps) * (time + step)) * known.value
            if limit.value(polytope.seller) >= needed or step <= eps / instance.supply:
                break
            step /= 2
        point, time = point + step * best.point, time + step
    raise SolverError(f"the greedy did not finish in {MOST_STEPS:,} steps; pass a larger eps")
