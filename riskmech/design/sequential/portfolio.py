"""The best sequence of menus: the theorems' mechanisms, a polished one, and posted prices compete.

A small auction's relaxation is one linear program with every incentive row, so the theorems apply
to its menus. A large auction's is solved class by class, and a theorem's share is then stated only
where the ratio meets it. Posted prices on the grid stand in if the solver fails or time runs out.
"""

from typing import TypeAlias

from riskmech.analysis.bounds.menu_space import Terms
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.deadline import Deadline
from riskmech.design.result import Design, assemble, best_of, stamped
from riskmech.design.sequential import theorems
from riskmech.design.sequential.decomposition import decomposed_sequence
from riskmech.design.sequential.ex_ante_menus import ExAnteMenus, require_usable_grid
from riskmech.design.sequential.grid_prices import bound_without_incentives, grid_prices
from riskmech.design.sequential.menu_program import MenuProgram
from riskmech.design.sequential.menu_search import polished_sequence
from riskmech.design.sequential.sizes import MenuSize
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model.instance import Auction

SequenceDesign: TypeAlias = Design[Sequential | Rounds]


def best_sequence(auction: Auction, terms: Terms, eps: float, deadline: Deadline) -> SequenceDesign:
    """The best of all the designs that there is time for."""
    require_usable_grid(auction, terms)
    size, promised = MenuSize.of(auction, terms), theorems.best_guarantee(auction, terms, eps)
    posted = _posted_on_the_grid(auction, terms, deadline)
    if size.is_small:
        found = _from_every_row(auction, terms, eps, deadline)
        return stamped(best_of([*found, posted], promised if found else 0.0), deadline)
    decomposed = decomposed_sequence(auction, terms, deadline)
    best: SequenceDesign = best_of([decomposed, posted]) if decomposed else posted
    if best.ratio < promised and size.allows_every_row and deadline.with_grace is None:
        best = best_of([best, *_from_every_row(auction, terms, eps, deadline)])
    return stamped(best_of([best], promised if best.ratio >= promised else 0.0), deadline)


def _from_every_row(
    auction: Auction, terms: Terms, eps: float, deadline: Deadline
) -> list[SequenceDesign]:
    """The polished sequence and those of the theorems that apply, or none if the LP fails."""
    problem = MenuProgram.of(auction, terms)
    found: list[SequenceDesign] = []
    with deadline.noting_failure():
        grace = Deadline(deadline.with_grace)
        relaxed = ExAnteMenus.of(problem, eps, grace)
        deadline.note(grace.cut_short)
        polished = polished_sequence(problem, relaxed.menus, deadline)
        found.append(relaxed.design(polished, "polished sequence of menus", 0.0))
        if terms.is_neutral(auction):
            found.append(theorems.ordered(relaxed))
        elif terms.participation == "ex_post":
            found.append(theorems.discarding(relaxed))
            if len(problem.blocks) == 1:
                found.append(theorems.one_menu(relaxed))
            if theorems.rounds_upper_bound(relaxed) > found[0].expected_utility:
                found.append(theorems.in_rounds(relaxed))
    return found


def _posted_on_the_grid(auction: Auction, terms: Terms, deadline: Deadline) -> Design[Sequential]:
    mechanism = grid_prices(auction, terms, deadline)
    value = estimate(auction, mechanism)
    bound = bound_without_incentives(auction, terms)
    return assemble(auction, mechanism, "posted prices on the grid", value, bound, 0.0)
