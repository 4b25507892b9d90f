"""BIC mechanisms of any ordinary size for a risk-averse seller, from Theorem 4(b)'s program.

That program maximizes E Σ w(payment) for any w. With the seller's utility U:

* w = U gives a lottery over priority rules that is nearly the best. It is the optimum when at most
  one buyer pays, and then its multipliers prove that.
* w(p) = p gives the greatest mean revenue, which bounds every certainty equivalent by Jensen.

The bounds cover a grid that holds every buyer's values, and so the prices of every DSIC design.
Any multipliers give a bound on that grid, so a search that is not exact uses fewer payments: a
value pays itself, or one of the default grid. For a linear or CARA buyer a lottery is worth
A + B·f(v) for one monotone f, so the incentive rows between neighbouring values imply the rest.
"""

import numpy as np
from attrs import evolve

from riskmech.analysis.bounds.bic import BicCertificate, linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.analysis.bounds.menu_space import MenuSpace, Terms, grid_terms, menu_spaces
from riskmech.design.bic.by_priority_rules import optimum_by_priority_rules
from riskmech.design.deadline import Deadline
from riskmech.design.result import Design, evaluated
from riskmech.design.sequential.menu_program import (
    MOST_ENTRIES,
    MenuBlock,
    MenuProgram,
    needed_rows,
    neighbouring_rows,
    require_size,
)
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model.arrays import Bools
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.model.tolerances import AGREEMENT, OPTIMALITY_GAP, SMALL_GAIN
from riskmech.model.utility import CARA, Linear

METHOD = "lottery over priority rules"

QUICK_PRICINGS, MOST_PRICINGS = 10, 100
"""The rounds of column generation for a program that only approximates, and for an exact one."""


def full_terms(auction: Auction) -> Terms:
    """The default grid with every buyer's values. Too large an auction is refused."""
    usual = grid_terms(auction, None, "ex_post")
    terms = evolve(usual, payments=np.union1d(usual.payments, auction.prices))
    require_size(auction, terms, every_row=False)
    return terms


def priority_lottery(auction: Auction, terms: Terms, deadline: Deadline) -> Design[PriorityLottery]:
    """The optimum for w = U, under the lesser of the two bounds."""
    deadline.interrupt()
    problem = _program(auction, terms)

    def solved(
        majorant: TangentMajorant | None, gap: float, pricings: int | None, clock: Deadline
    ) -> tuple[PriorityLottery, Bound]:
        surrogate = linearized(auction, terms, majorant)[1]
        lottery, multipliers = optimum_by_priority_rules(problem, surrogate, gap, clock, pricings)
        return lottery, Bound.of(auction, BicCertificate(terms, majorant, multipliers))

    clock, of_utility = deadline.for_exact_search(), TangentMajorant(0.0)
    if terms.is_neutral(auction):
        lottery, bound = solved(None, OPTIMALITY_GAP / 2, None, clock)
    elif auction.supply == 1:
        lottery, bound = solved(of_utility, AGREEMENT, MOST_PRICINGS, clock)
    else:
        lottery, bound = solved(of_utility, SMALL_GAIN, QUICK_PRICINGS, clock.share(1 / 2))
        with clock.attempt():
            bound = min(bound, solved(None, SMALL_GAIN, QUICK_PRICINGS, clock)[1])
    return evaluated(auction, lottery, METHOD, bound, deadline)


def _program(auction: Auction, terms: Terms) -> MenuProgram:
    """The program on the payments and the rows that the search needs."""
    usual, grid = grid_terms(auction, None, "ex_post").payments, np.array(terms.payments)
    spaces = menu_spaces(auction, terms)
    rows = list(map(_rows, spaces))
    count = sum(int(own.sum()) for own in rows)
    if count * len(usual) > MOST_ENTRIES:
        raise TooLargeError("the buyers have too many values; use Distribution.coarsened")
    if auction.supply > 1 or count * len(grid) > MOST_ENTRIES:
        for at, space in enumerate(spaces):
            searched = np.isin(grid, usual) | (grid == space.buyer.values.support[:, None])
            spaces[at] = evolve(space, allowed=space.allowed & np.tile(searched, 2))
    return MenuProgram.of_blocks(auction, terms, list(map(MenuBlock.of, spaces, rows)))


def _rows(space: MenuSpace) -> Bools:
    exponential = isinstance(space.buyer.utility, Linear | CARA)
    return neighbouring_rows(space) if exponential else needed_rows(space)
