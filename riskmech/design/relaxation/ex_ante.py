"""A good point of a polytope and a bound, for a seller who keeps every sale.

A tangent majorant with the intercept a and the surrogate values w_a gives the bound

    B(a) = a + max over the polytope's footprints q of w_a·q.

Each B(a) costs a linear program, so it is minimized by cutting planes. The maximum over just the
footprints found so far is a cheap model of B from below, and its least point is the next a.
"""

from functools import partial

import numpy as np

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.greedy import continuous_greedy, poisson_gains
from riskmech.design.relaxation.polytope import Polytope
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.result import greedy_guarantee
from riskmech.model.arrays import Floats
from riskmech.model.errors import SolverError
from riskmech.model.preferences import apply
from riskmech.model.tolerances import TANGENT_FIT_GAP
from riskmech.solver.linear import Simplex, Solution

MOST_SOLVES = 10


def fit_tangent(polytope: Polytope, deadline: Deadline | None = None) -> tuple[list[Floats], Bound]:
    """The polytope's optima under several tangent majorants, and the least of their bounds."""
    simplex, deadline = Simplex(polytope.program), deadline or Deadline()
    top_utility = float(apply(polytope.instance.seller, polytope.top))
    points: list[Floats] = []
    bounds: list[Bound] = []
    intercept = 0.0
    for _ in range(MOST_SOLVES):
        objective = polytope.sales.T @ _surrogate(polytope, intercept)
        try:
            found = simplex.maximize(objective, seconds=deadline.left)
        except SolverError:
            if not (points and deadline.stopped_solver()):
                raise
            break
        duals = timely_duals(simplex, objective, found, deadline)
        certificate = polytope.certify(TangentMajorant(intercept), duals)
        points.append(found.point)
        bounds.append(Bound.of(polytope.instance, certificate))
        reached = intercept + found.value

        footprints = np.array([polytope.sales @ point for point in points])
        model = partial(_bound_on_footprints, polytope, footprints)
        intercept = lowest_point(model, top_utility, Deadline())
        if model(intercept) >= reached * (1 - TANGENT_FIT_GAP) or deadline.stops():
            break
    return points, min(bounds)


def timely_duals(
    simplex: Simplex, objective: Floats, found: Solution, deadline: Deadline
) -> Floats:
    """The `least_duals` of a solution. If time leaves only its own duals, the clock notes that."""
    duals = simplex.least_duals(objective, found)
    if duals is found.duals:
        deadline.stopped_solver()
    return duals


def _surrogate(polytope: Polytope, intercept: float) -> Floats:
    """w_a at each of the polytope's payments."""
    majorant = TangentMajorant(intercept)
    return majorant.linearize(polytope.instance.seller, polytope.payments, 0, polytope.top)[1]


def _bound_on_footprints(polytope: Polytope, footprints: Floats, intercept: float) -> float:
    """B(a), with the maximum taken over these footprints only."""
    return intercept + float(np.max(footprints @ _surrogate(polytope, intercept)))


def certified_point(
    polytope: Polytope,
    eps: float,
    deadline: Deadline | None = None,
    fitted: tuple[list[Floats], Bound] | None = None,
) -> tuple[Floats, Bound]:
    """A point whose Poisson limit is at least 1 − 1/e − ε of the bound that comes with it.

    The continuous greedy finds one. It is spared when the optimum under a tangent already is one.
    A caller that has the result of `fit_tangent` passes it as `fitted`.
    """
    points, bound = fitted or fit_tangent(polytope, deadline)
    limits = [poisson_gains(polytope, x).value(polytope.seller) for x in points]
    if max(limits) >= greedy_guarantee(eps) * bound.value:
        return points[int(np.argmax(limits))], bound
    return continuous_greedy(polytope, eps, bound, deadline)
