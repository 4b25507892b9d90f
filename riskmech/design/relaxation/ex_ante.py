"""A good point of a polytope and a bound, for a seller who keeps every sale.

A tangent majorant with the intercept a and the surrogate values w_a gives the bound

    B(a) = a + max over the polytope's footprints q of w_a·q.

Each B(a) costs a linear program, so it is minimized by cutting planes. The maximum over just the
footprints found so far is a cheap model of B from below, and its least point is the next a.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.greedy import Polytope, continuous_greedy, poisson_gains
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.result import greedy_guarantee
from riskmech.design.search.ascent import MOST_ROUNDS
from riskmech.model.arrays import Floats
from riskmech.model.preferences import apply
from riskmech.model.tolerances import SMALL_GAIN
from riskmech.solver.linear import Simplex


def fit_tangent(polytope: Polytope, deadline: Deadline | None = None) -> tuple[list[Floats], Bound]:
    """The polytope's optima under several tangent majorants, and the least of their bounds."""
    deadline = deadline or Deadline()
    rounds = _cutting_planes(polytope, deadline)
    solved = [next(rounds)]  # without a first optimum there is nothing to keep, so this may fail
    with deadline.attempt():
        for later in rounds:
            solved.append(later)  # those before a failure are kept
    return [point for point, _ in solved], min(bound for _, bound in solved)


def _cutting_planes(polytope: Polytope, deadline: Deadline) -> Iterator[tuple[Floats, Bound]]:
    """The optimum and its bound at one intercept after another, while the model promises a gain."""
    simplex, intercept = Simplex(polytope.program), 0.0
    top_utility = float(apply(polytope.instance.seller, polytope.top))
    footprints: list[Floats] = []
    for _ in range(MOST_ROUNDS):
        objective = polytope.sales.T @ _surrogate(polytope, intercept)
        found = simplex.maximize(objective, seconds=deadline.left)
        duals = simplex.least_duals(objective, found)
        certificate = polytope.certify(TangentMajorant(intercept), duals)
        yield found.point, Bound.of(polytope.instance, certificate)
        footprints.append(polytope.sales @ found.point)
        model = partial(_bound_on_footprints, polytope, np.array(footprints))
        reached, intercept = intercept + found.value, lowest_point(model, top_utility)
        if model(intercept) >= reached * (1 - SMALL_GAIN) or deadline.stops():
            return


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
