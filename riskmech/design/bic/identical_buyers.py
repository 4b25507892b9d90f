"""A start for column generation that is nearly always optimal, when all the buyers are identical.

Let x(v) be the chance of winning at the value v. Some mechanism delivers x exactly when every set
S of values keeps Border's condition:

    n·Σ over v in S of Pr[v]·x(v) ≤ E min(k, the number of buyers with a value in S).

If x rises with v, only the sets {v ≥ t} can break it. One linear program over truthful menus, with
a row for each of those, gives an upper bound. Its x is almost always feasible, and so optimal, and
`rankings_for` writes it as a mixture of priority rules. If not, column generation goes on.

Nothing here is taken on trust. Any multipliers give a valid bound, and any rule is a valid column.
"""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from riskmech.analysis.bounds.bic import relaxed_optimum
from riskmech.design.bic.best_responses import RULE_SHARE, RulePricing, winning_chances
from riskmech.design.bic.column_generation import Pricing
from riskmech.design.bic.priority_rules import ranking_by
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram
from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import SolverError
from riskmech.model.tolerances import ROW_RESIDUAL
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Simplex, Solution
from riskmech.solver.program import Program, beside, sparse, stack

TIME_SHARE = 0.5
"""The share of the remaining time that the linear program may take."""


def optimal_start(
    problem: MenuProgram,
    pairs: RankedPairs,
    surrogate: Floats,
    first: RulePricing,
    deadline: Deadline,
) -> RulePricing:
    """`first` with the rules that deliver the optimal x, and a bound no higher."""
    (block,) = problem.blocks
    revenue = problem.volumes * np.tile(surrogate, 2)[block.buyer_outcomes]
    try:
        found = _relaxed_menu(block, pairs, revenue, TIME_SHARE * deadline.left)
    except SolverError:  # column generation then starts from the first rules alone
        return first
    wanted = winning_chances(block) @ found.point[: len(revenue)]
    multipliers: list[Floats] = [np.array(block.multipliers(found.duals))]
    bound, _ = relaxed_optimum(problem.auction, [block.space], surrogate, multipliers)
    fitting = deadline.stopping_after(RULE_SHARE * deadline.left)
    rankings = takewhile(lambda _: fitting.left > 0, rankings_for(pairs, wanted))
    rules = [*first.columns, *(-1.0 * np.argsort(order) for order in rankings)]
    best = min(first, Pricing(rules, bound, multipliers), key=lambda own: own.bound)
    return Pricing(rules, best.bound, best.multipliers)


def _capacities(pairs: RankedPairs, order: Ints) -> Floats:
    """The right side of Border's condition for the first value of `order`, the first two, …"""
    return np.cumsum((pairs.volumes * pairs.chances(order))[order])


def _relaxed_menu(
    block: MenuBlock, pairs: RankedPairs, revenue: Floats, seconds: float
) -> Solution:
    """The best truthful menu under the sets {v ≥ t}. The variables are the menu's, then x."""
    menus, count = block.program, len(pairs.volumes)
    capacities = _capacities(pairs, np.arange(count)[::-1])[::-1]
    sets = np.triu(pairs.volumes / capacities[:, None])
    program = Program(
        stack(
            beside(menus.matrix, sparse([], [], [], (len(menus.limits), count))),
            beside(winning_chances(block), -np.eye(count)),
            beside(sparse([], [], [], (count, len(revenue))), sets),
        ),
        np.concatenate([menus.limits, np.zeros(count), np.ones(count)]),
        np.append(menus.ceilings, np.ones(count)),
        lazy=np.pad(block.distant_rows, (0, 2 * count)),
    )
    return Simplex(program).maximize(np.pad(revenue, (0, count)), seconds=seconds)


def rankings_for(pairs: RankedPairs, wanted: Floats) -> Iterator[Ints]:
    """At most one ranking for each value, some mixture of which gives at least a feasible x.

    Sort the values by falling x, and cut the list wherever the set above is at capacity. Reverse
    each piece, and let q be the chances under that ranking. Moving x directly away from q keeps
    it sorted, and brings one more set to capacity. Then x lies between q and the new point, on
    which this is repeated.
    """
    order = ranking_by(wanted)
    volumes, capacities = pairs.volumes[order], _capacities(pairs, order)
    point, is_full = wanted[order], np.zeros(len(order), dtype=bool)
    while True:
        room = capacities - np.cumsum(volumes * point)
        is_full |= room <= ROW_RESIDUAL * capacities
        pieces = np.cumsum(is_full) - is_full
        ranking = order[np.lexsort((-np.arange(len(order)), pieces))]
        yield ranking
        away = point - pairs.chances(ranking)[order]
        growth = np.cumsum(volumes * away)
        filling = np.flatnonzero(~is_full & (growth > 0))
        if not filling.size:
            return
        steps = room[filling] / growth[filling]
        point = point + steps.min() * away
        is_full[filling[steps.argmin()]] = True
