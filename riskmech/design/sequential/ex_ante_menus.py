"""The ex ante relaxation over menus, from which Theorems 2, 3 and 4(a) all start.

It asks for truthful menus with Σᵢ Pr[buyer i wins] ≤ k. The interim menus of any BIC mechanism
qualify, so the relaxation gives a bound B on all of them.

* For a linear seller it is one linear program, and the menus' expected revenue is optimal.
* For a risk-averse seller under ex post participation, the menus' Poisson limit Φ is at least
  (1 − ε)(1 − 1/e)·B.
* For a risk-averse seller under interim participation, B comes from a tangent to U, and the menus
  carry no guarantee.
"""

import math

from attrs import field, frozen

from riskmech.analysis.bounds.bic import linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.ex_ante import certified_point, fit_tangent, timely_duals
from riskmech.design.result import Design, M, assemble
from riskmech.design.sequential.menu_program import MenuProgram
from riskmech.design.timely import timely_estimate
from riskmech.mechanisms.menus import Menu
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction
from riskmech.solver.linear import Simplex

CORRELATION_GAP = 1 - 1 / math.e


@frozen(eq=False)
class ExAnteMenus:
    """A truthful menu for each buyer, which together sell at most k units in expectation."""

    auction: Auction
    menus: list[Menu]
    bound: Bound
    eps: float
    deadline: Deadline = field(factory=Deadline)
    """The clock by which mechanisms built from these menus are evaluated."""

    @classmethod
    def of(
        cls, problem: MenuProgram, eps: float = 0.01, deadline: Deadline | None = None
    ) -> "ExAnteMenus":
        """Solve the relaxation."""
        eps = checks.fraction(eps, "eps")
        auction, terms = problem.auction, problem.terms
        require_usable_grid(auction, terms)
        if terms.is_neutral(auction):
            point, bound = _greatest_revenue(problem, deadline or Deadline())
        elif terms.participation == "interim":
            points, bound = fit_tangent(problem.polytope(), deadline)
            point = points[-1]
        else:
            point, bound = certified_point(problem.polytope(), CORRELATION_GAP * eps, deadline)
        return cls(auction, problem.menus(point), bound, eps)

    def design(self, mechanism: M, method: str, guarantee: float) -> Design[M]:
        """A mechanism built from these menus, evaluated and set against their bound."""
        value = timely_estimate(self.auction, mechanism, self.deadline)
        return assemble(self.auction, mechanism, method, value, self.bound, max(0.0, guarantee))


def require_usable_grid(auction: Auction, terms: Terms) -> None:
    """Refuse negative payments for a risk-averse seller, since no majorant covers them."""
    if not terms.is_neutral(auction) and terms.payments[0] < 0:
        raise InputError(
            "a risk-averse seller's sequence needs payments of 0 or more; "
            "drop the negative ones, or use optimal_bic on a small auction"
        )


def _greatest_revenue(problem: MenuProgram, deadline: Deadline) -> tuple[Floats, Bound]:
    """A linear seller's optimal point, and the bound from its duals."""
    polytope = problem.polytope()
    _, surrogate = linearized(problem.auction, problem.terms, None)
    objective = polytope.sales.T @ surrogate
    simplex = Simplex(polytope.program)
    solution = simplex.maximize(objective, seconds=deadline.left)
    certificate = problem.certify(None, timely_duals(simplex, objective, solution, deadline))
    return solution.point, Bound.of(problem.auction, certificate)
