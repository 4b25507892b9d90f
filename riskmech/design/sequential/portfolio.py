"""The best sequence of menus: the theorems' mechanisms, a polished one, and posted prices compete.

A small auction's relaxation is one linear program with every incentive row, so the theorems apply
to its menus. A large auction's is solved class by class, and a theorem's share is then stated only
where the ratio meets it. Where it does not, the program with every row is solved too, if it fits.
Posted prices on the grid stand in if the solver fails or time runs out.
"""

from collections.abc import Iterator
from typing import TypeAlias

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import DEFAULT_EPS
from riskmech.design.result import Design, best_of, stamped
from riskmech.design.sequential import theorems
from riskmech.design.sequential.decomposition import decomposed_sequence
from riskmech.design.sequential.ex_ante_menus import ExAnteMenus, require_usable_grid
from riskmech.design.sequential.grid_prices import as_menus, grid_prices, participation_bound
from riskmech.design.sequential.menu_program import MenuProgram
from riskmech.design.sequential.menu_search import can_polish, polished_sequence
from riskmech.design.sequential.sizes import MenuSize
from riskmech.mechanisms.sequential import Rounds, Sequential

SequenceDesign: TypeAlias = Design[Sequential | Rounds]


def best_sequence(
    size: MenuSize, terms: Terms, deadline: Deadline, eps: float = DEFAULT_EPS
) -> SequenceDesign:
    """The best of all the designs that there is time for."""
    auction = size.auction
    require_usable_grid(auction, terms)
    promised = theorems.best_guarantee(auction, terms, len(size.values), eps)
    clock = deadline.leaving(2 * size.bound_seconds(deadline) + 2 * durations.listing(auction))
    posted = grid_prices(auction, terms, clock)
    if size.is_small:
        found, bound = _from_every_row(size, terms, eps, clock)
    else:
        decomposed, bound = decomposed_sequence(size, terms, clock)
        found = [decomposed] if decomposed else []
    best = best_of(
        [*found, as_menus(auction, posted, bound or participation_bound(auction, terms))]
    )
    theorems_apply = size.is_small and bool(found)
    if not size.is_small and size.allows_every_row and best.ratio < promised:
        retry = deadline.leaving(size.program_seconds)  # polishing loads the rows a second time
        if not retry.stops():
            best = best_of([best, *_from_every_row(size, terms, eps, retry)[0]])
    stated = promised if theorems_apply or best.ratio >= promised else 0.0
    return stamped(best_of([best], stated), deadline)


def _from_every_row(
    size: MenuSize, terms: Terms, eps: float, deadline: Deadline
) -> tuple[list[SequenceDesign], Bound | None]:
    """The polished sequence, the theorems' and the relaxation's bound, as far as time allows."""
    if not deadline.affords(size.program_seconds + size.bound_seconds(deadline)):
        return [], None
    evaluates = deadline.affords(size.program_seconds + size.evaluation_seconds)
    search = deadline.leaving(size.evaluation_seconds if evaluates else 0.0)
    problem = MenuProgram.of(size.auction, terms)
    grace = search.leaving(size.program_seconds + size.bound_seconds(deadline)).for_fallback()
    with grace.noting_failure():
        relaxed = evolve(ExAnteMenus.of(problem, eps, grace), deadline=deadline)
        if not evaluates:
            return [], relaxed.bound
        polished = polished_sequence(problem, relaxed.menus, search)
        method = "polished sequence of menus" if can_polish(size.auction) else "sequence of menus"
        first = relaxed.design(polished, method, 0.0)
        return [first, *_by_theorems(size, terms, relaxed, first)], relaxed.bound
    return [], None


def _by_theorems(
    size: MenuSize, terms: Terms, relaxed: ExAnteMenus, to_beat: SequenceDesign
) -> Iterator[SequenceDesign]:
    """The designs of the theorems that apply. Rounds are evaluated only if they could win."""
    affords, seconds = relaxed.deadline.affords, size.evaluation_seconds
    if terms.is_neutral(size.auction):
        if affords(seconds):
            yield theorems.ordered(relaxed)
    elif terms.participation == "ex_post":
        if affords(seconds):
            yield theorems.discarding(relaxed)
        if len(size.values) == 1 and affords(seconds):
            yield theorems.one_menu(relaxed)
        could_win = theorems.rounds_upper_bound(relaxed) > to_beat.certainty_equivalent
        if could_win and affords(size.rounds_seconds):
            yield theorems.in_rounds(relaxed)
