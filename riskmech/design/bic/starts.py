"""First rules and multipliers for a large program, on which column generation alone is slow.

Without them, 12 like buyers with 100 values take 25 times as long, and 30 unequal buyers with 20
values 7 times. Nothing here need converge or be exact: any multipliers give a valid bound, and any
rule is a valid column. Let x(v) be a buyer's chance of winning at the value v.

**Like buyers.** Some mechanism delivers x exactly when every set S of values keeps Border's
condition:

    n·Σ over v in S of Pr[v]·x(v) ≤ E min(k, the number of buyers with a value in S).

If x rises with v, only the sets {v ≥ t} can break it. One linear program over truthful menus, with
a row for each of those, gives an upper bound. Its x is almost always feasible, and so optimal, and
`rankings_for` writes it as a mixture of priority rules.

**Unequal buyers.** Under a priority rule, a buyer wins when its score beats T, the k-th highest
positive score of the others. If T has the quantile function Q, winning with probability x displaces
scores worth ∫₀ˣ Q. So with the others' scores fixed, a buyer's best multipliers are the duals of

    maximize  E w(payment) − Σᵥ Pr[v]·∫₀^x(v) Q   over truthful menus.

This is a small linear program once Q is a staircase. Each sweep solves it for every class, scores
the pairs by the new multipliers, and moves Q halfway to the quantiles of those scores. Rules that
deliver the moving average of x then come from subgradient steps:

    next scores = scores + step·(x − the chances under the rule that ranks by the scores).
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from riskmech.analysis.bounds.bic import relaxed_optimum
from riskmech.design.bic.column_generation import ranking_by
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram
from riskmech.model.arrays import Floats, Ints
from riskmech.model.tolerances import AGREEMENT
from riskmech.probability.ranking import RankedPairs, ironed_virtual_values
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Matrix, Program, beside, sparse, stack

Start: TypeAlias = tuple[list[Floats], Iterator[Floats]]
"""Each class's multipliers, and the scores of some rules, which are computed when asked for."""

SWEEPS, RULES = 16, 60
"""How many times each class responds, and how many rules are fitted to the last responses."""

STAIR_EDGES = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
"""The chances at which Q steps up. They crowd toward 0 and 1, where Q is steep."""

DOUBT = 1e-4
"""A pair is in doubt if its chance of winning is at least this far from 0 and from 1."""

STEP = 0.15
"""The subgradient step, as a share of the standard deviation of the stairs of Q."""


def _supplied(block: MenuBlock, supply: Matrix, ceilings: Floats, shares: Floats) -> Simplex:
    """Truthful menus, and more variables y ≤ `ceilings` with x ≤ `supply`·y and `shares`·y ≤ 1."""
    menus, wins = block.program, block.wins
    program = Program(
        stack(
            beside(menus.matrix, sparse([], [], [], (len(menus.limits), len(ceilings)))),
            beside(wins, -supply),
            beside(sparse([], [], [], (len(shares), wins.shape[1])), shares),
        ),
        np.concatenate([menus.limits, np.zeros(wins.shape[0]), np.ones(len(shares))]),
        np.append(menus.ceilings, ceilings),
        lazy=np.pad(block.distant_rows, (0, wins.shape[0] + len(shares))),
    )
    return Simplex(program)


# Like buyers.


def by_border(
    problem: MenuProgram, pairs: RankedPairs, surrogate: Floats, deadline: Deadline
) -> Iterator[Start]:
    """The one start, from the best truthful menu under the sets {v ≥ t}."""
    (block,), count = problem.blocks, len(pairs.volumes)
    capacities = _capacities(pairs, np.arange(count)[::-1])[::-1]
    sets = np.triu(pairs.volumes / capacities[:, None])
    simplex = _supplied(block, stack(np.eye(count)), np.ones(count), sets)
    gains = problem.volumes * np.tile(surrogate, 2)[block.buyer_outcomes]
    found = simplex.maximize(np.pad(gains, (0, count)), seconds=deadline.left)
    rankings = rankings_for(pairs, block.wins @ found.point[: len(gains)])
    yield [np.array(block.multipliers(found.duals))], (-1.0 * np.argsort(own) for own in rankings)


def _capacities(pairs: RankedPairs, order: Ints) -> Floats:
    """The right side of Border's condition for the first value of `order`, the first two, …"""
    return np.cumsum((pairs.volumes * pairs.chances(order))[order])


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
        is_full |= room <= AGREEMENT * capacities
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


# Unequal buyers.


def by_best_responses(
    problem: MenuProgram, pairs: RankedPairs, surrogate: Floats, deadline: Deadline
) -> Iterator[Start]:
    """The start after each sweep. The first responds to the scores of Myerson's rule."""
    spaces = [block.space for block in problem.blocks]
    solvers = []
    for block in problem.blocks:
        deadline.interrupt()
        count, widths = len(block.kept), np.diff(STAIR_EDGES)
        stairs = np.arange(count * len(widths))
        climbed = sparse(stairs // len(widths), stairs, 1.0, (count, len(stairs)))
        solvers.append(
            _supplied(block, climbed, np.tile(widths, count), np.zeros((0, len(stairs))))
        )
    quantiles, wanted = _threshold_quantiles(pairs, virtual_values(pairs)), None
    for _ in range(SWEEPS):
        multipliers, chances = [], []
        for block, simplex, heights in zip(problem.blocks, solvers, quantiles, strict=True):
            gains = block.masses * np.tile(surrogate, 2)[block.buyer_outcomes]
            objective = np.append(gains, -np.outer(block.space.buyer.values.masses, heights))
            found = simplex.maximize(objective, precise=False, seconds=deadline.left)
            multipliers.append(np.array(block.multipliers(found.duals * len(block.space.members))))
            chances.append(block.wins @ found.point[: len(gains)])
        bound, by_class = relaxed_optimum(problem.auction, spaces, surrogate, multipliers)
        if not np.isfinite(bound):
            return
        scores, latest = np.concatenate(by_class), np.concatenate(chances)
        wanted = latest if wanted is None else (wanted + latest) / 2
        quantiles = (quantiles + _threshold_quantiles(pairs, scores)) / 2
        step = STEP * float(quantiles.std(axis=1).mean())
        yield multipliers, _fitted_scores(pairs, scores, wanted, step)


def virtual_values(pairs: RankedPairs) -> Floats:
    """The scores of Myerson's rule."""
    return np.concatenate([ironed_virtual_values(own, own.support) for own in pairs.distributions])


def _fitted_scores(
    pairs: RankedPairs, scores: Floats, wanted: Floats, step: float
) -> Iterator[Floats]:
    """Subgradient steps toward rules whose mixture gives the wanted chances."""
    for _ in range(RULES):
        yield scores
        scores = scores + step * (wanted - pairs.chances(ranking_by(scores)))


def _threshold_quantiles(pairs: RankedPairs, scores: Floats) -> Floats:
    """Classes × stairs: the height of each stair of Q."""
    order = ranking_by(scores)
    chances = pairs.chances(order)[order]
    sure, possible = np.count_nonzero(chances > 1 - DOUBT), np.count_nonzero(chances > DOUBT)
    in_doubt = np.append(scores[order], 0.0)[max(sure - 1, 0) : possible + 1]
    middles = (STAIR_EDGES[:-1] + STAIR_EDGES[1:]) / 2
    probes = np.quantile(np.maximum(in_doubt, 0.0), np.linspace(0, 1, 2 * len(middles)))
    return np.array([np.interp(middles, own, probes) for own in pairs.chances_at(probes, scores)])
