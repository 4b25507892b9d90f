"""Theorems 2, 3 and 4(a): from menus that sell k units in expectation to at most k always.

All start from the ex ante relaxation, which asks for truthful menus with Σᵢ Pr[buyer i wins] ≤ k.
The interim menus of any BIC mechanism qualify, so it gives a bound B on all those on the same grid.

* For a linear seller it is one linear program, and the menus' expected revenue is optimal.
* For a risk-averse seller under ex post participation, the menus are worth at least
  (1 − ε)(1 − 1/e)·B when each payment occurs an independent Poisson number of times.
* For a risk-averse seller under interim participation, B comes from a tangent to U, and the menus
  carry no guarantee.

Each later section has a theorem's construction and its guarantee. The factor
γ(k) = 1 − kᵏ/(k!·eᵏ) is what running out of units can cost.
"""

import math
from collections.abc import Callable, Iterator

from attrs import frozen

from riskmech.analysis.bounds.bic import linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.ex_ante import certified_point, fit_tangent
from riskmech.design.result import Design, M, assemble, timely_estimate
from riskmech.design.sequential.menu_program import MenuProgram
from riskmech.design.sequential.menu_search import highest_payment_first, mean_revenue
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, identical_buyers
from riskmech.probability.counts import gamma
from riskmech.solver.linear import Simplex

CORRELATION_GAP = 1 - 1 / math.e

# The ex ante relaxation.


@frozen(eq=False)
class ExAnteMenus:
    """A truthful menu for each buyer, which together sell at most k units in expectation."""

    auction: Auction
    menus: list[Menu]
    bound: Bound
    eps: float
    deadline: Deadline
    """The clock by which mechanisms built from these menus are evaluated."""

    @classmethod
    def of(
        cls, problem: MenuProgram, eps: float = 0.01, deadline: Deadline | None = None
    ) -> "ExAnteMenus":
        """Solve the relaxation."""
        eps, deadline = checks.fraction(eps, "eps"), deadline or Deadline()
        auction, terms = problem.auction, problem.terms
        require_usable_grid(auction, terms)
        polytope = problem.polytope()
        if terms.is_neutral(auction):
            revenue = polytope.sales.T @ linearized(auction, terms, None)[1]
            simplex = Simplex(polytope.program)
            found = simplex.maximize(revenue, seconds=deadline.left)
            duals = simplex.least_duals(revenue, found)
            point, bound = found.point, Bound.of(auction, problem.certify(None, duals))
        elif terms.participation == "interim":
            points, bound = fit_tangent(polytope, deadline)
            point = points[-1]
        else:
            point, bound = certified_point(polytope, CORRELATION_GAP * eps, deadline)
        return cls(auction, problem.menus(point), bound, eps, deadline)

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


# Theorem 2: any buyers, and any concave seller.


def in_rounds(relaxed: ExAnteMenus, rounds: int | None = None) -> Design[Rounds]:
    """Call the buyers at random, over so many rounds or in their limit."""
    units = relaxed.auction.units
    guarantee = _rounds_guarantee(units, relaxed.eps) - (1 / rounds if rounds else 0.0)
    return relaxed.design(Rounds(relaxed.menus, units, rounds), "rounds of menus", guarantee)


def _rounds_guarantee(units: int, eps: float) -> float:
    return CORRELATION_GAP**2 * gamma(units) - eps


def rounds_upper_bound(relaxed: ExAnteMenus) -> float:
    """Jensen's bound in money on the rounds' limit, which calls a buyer with chance 1 − 1/e."""
    return CORRELATION_GAP * mean_revenue(relaxed.auction, relaxed.menus)


# Theorem 2, for large k.


def discarding(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Skip each buyer with probability k^(−1/3), so that units rarely run out."""
    skip = relaxed.auction.units ** (-1 / 3)
    thinned = {menu: menu.scaled(1 - skip) for menu in set(relaxed.menus)}
    mechanism = _in_sequence(relaxed, [thinned[menu] for menu in relaxed.menus])
    guarantee = _discarding_guarantee(relaxed.auction.units, relaxed.eps)
    return relaxed.design(mechanism, "discarding sequence of menus", guarantee)


def _discarding_guarantee(units: int, eps: float) -> float:
    skip = units ** (-1 / 3)
    in_stock = -math.expm1(-1 / (skip * (2 - skip)))  # Chernoff's bound, as k = 1/skip³
    return float((1 - eps) * CORRELATION_GAP * (1 - skip) * in_stock)


# Theorem 3: i.i.d. buyers.


def one_menu(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Show the one menu to each buyer in turn."""
    guarantee = _one_menu_guarantee(relaxed.auction.units, relaxed.eps)
    return relaxed.design(_in_sequence(relaxed, relaxed.menus), "sequence of one menu", guarantee)


def _one_menu_guarantee(units: int, eps: float) -> float:
    return (1 - eps) * CORRELATION_GAP * gamma(units)


# Theorem 4(a): a linear seller.


def ordered(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Show the menus by falling payment per sale."""
    mechanism = _in_sequence(relaxed, relaxed.menus)
    return relaxed.design(mechanism, "ordered sequence of menus", gamma(relaxed.auction.units))


def _in_sequence(relaxed: ExAnteMenus, menus: list[Menu]) -> Sequential:
    """These menus, in the order that Theorem 4(a) gives to the relaxation's."""
    order = highest_payment_first(relaxed.auction, relaxed.menus)
    return Sequential(menus, relaxed.auction.units, order)


# All of them.


def constructions(
    relaxed: ExAnteMenus, terms: Terms, to_beat: float
) -> Iterator[Callable[[ExAnteMenus], Design[Sequential | Rounds]]]:
    """Those that apply. Rounds are slow to evaluate, so they must be able to beat this amount."""
    if terms.is_neutral(relaxed.auction):
        yield ordered
    elif terms.participation == "ex_post":
        yield discarding
        if len(identical_buyers(relaxed.auction)) == 1:
            yield one_menu
        if rounds_upper_bound(relaxed) > to_beat:
            yield in_rounds


def best_guarantee(auction: Auction, terms: Terms, eps: float) -> float:
    """The greatest share that any of the theorems promises."""
    if terms.is_neutral(auction):
        return gamma(auction.units)
    if terms.participation == "interim":
        return 0.0
    if len(identical_buyers(auction)) == 1:
        return _one_menu_guarantee(auction.units, eps)
    return max(_rounds_guarantee(auction.units, eps), _discarding_guarantee(auction.units, eps))
