"""A start for column generation, found one class of buyers at a time.

Under a priority rule, a buyer wins when its score beats the threshold T, the k-th highest positive
score of the others. If T has the quantile function Q, winning with probability x displaces scores
worth ∫₀ˣ Q. So with the others' scores fixed, the best multipliers for one buyer are the duals of

    maximize  E payment − Σᵥ Pr[v]·∫₀^x(v) Q   over truthful menus that win with probability x(v).

This is a small linear program once Q is a staircase. Each sweep solves it for every class, scores
the pairs by the new multipliers, and moves Q halfway to the quantiles of those scores.

Rules that deliver the moving average of x then come from subgradient steps on the scores:

    next scores = scores + step·(x − the chances under the rule that ranks by the scores).

Nothing here need converge. Any multipliers give a valid bound, and any rule is a valid column.
"""

import numpy as np

from riskmech.analysis.bounds.bic import relaxed_optimum
from riskmech.design.bic.column_generation import Pricing
from riskmech.design.bic.priority_rules import ranking_by
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram
from riskmech.model.arrays import Floats
from riskmech.model.errors import SolverError
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Matrix, Program, beside, sparse, stack

RulePricing = Pricing[list[Floats], list[Floats]]
"""The scores of each rule to add, and the multipliers of each class of buyers."""

SWEEPS, RULES = 16, 60
"""How many times each class responds, and how many rules are fitted to the last responses."""

SWEEP_SHARE, RULE_SHARE = 0.5, 0.15
"""The shares of the remaining time that the sweeps, and then the rules, may take."""

RESPONSES_PER_SECOND = 50
"""With less time left than one sweep takes at this rate, none is begun."""

STAIR_EDGES = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
"""The chances at which Q steps up. They crowd toward 0 and 1, where Q is steep."""

PROBES = 48
"""The number of scores at which the distribution of T is computed."""

DOUBT = 1e-4
"""A pair is in doubt if its chance of winning is at least this far from 0 and from 1."""

STEP = 0.15
"""The subgradient step, as a share of the standard deviation of the stairs of Q."""


def winning_chances(block: MenuBlock) -> Matrix:
    """Values × variables: the matrix that takes a point to each value's chance of winning."""
    wins = (block.buyer_outcomes < len(block.grid)) / block.column_scales
    shape = (len(block.space.utilities), len(wins))
    return sparse(block.reports, np.arange(len(wins)), wins, shape)


def improved_start(
    problem: MenuProgram,
    pairs: RankedPairs,
    surrogate: Floats,
    first: RulePricing,
    deadline: Deadline,
) -> RulePricing:
    """`first` with more rules and a bound no higher. The sweeps begin at its last rule."""
    if deadline.left < len(problem.blocks) / RESPONSES_PER_SECOND:
        return first
    spaces = [block.space for block in problem.blocks]
    responders = [_Responder(block, surrogate) for block in problem.blocks]
    least, best, scores, wanted = first.bound, first.multipliers, first.columns[-1], None
    quantiles = _threshold_quantiles(pairs, scores)
    sweeping = deadline.stopping_after(SWEEP_SHARE * deadline.left)
    for _ in range(SWEEPS):
        try:
            responses = [
                responder.respond(own, sweeping)
                for responder, own in zip(responders, quantiles, strict=True)
            ]
        except SolverError:  # column generation then starts from the sweeps before this one
            break
        multipliers = [own for own, _ in responses]
        bound, by_class = relaxed_optimum(problem.auction, spaces, surrogate, multipliers)
        if not np.isfinite(bound):
            break
        if bound < least:
            least, best = bound, multipliers
        scores, latest = np.concatenate(by_class), np.concatenate([own for _, own in responses])
        wanted = latest if wanted is None else (wanted + latest) / 2
        quantiles = (quantiles + _threshold_quantiles(pairs, scores)) / 2
    rules: list[Floats] = []
    fitting = deadline.stopping_after(RULE_SHARE * deadline.left)
    step = STEP * float(quantiles.std(axis=1).mean())
    while wanted is not None and len(rules) < RULES and fitting.left > 0:
        rules.append(scores)
        scores = scores + step * (wanted - pairs.chances(ranking_by(scores)))
    return Pricing([*first.columns, *rules], least, best)


def _threshold_quantiles(pairs: RankedPairs, scores: Floats) -> Floats:
    """Classes × stairs: the height of each stair of Q."""
    order = ranking_by(scores)
    chances = pairs.chances(order)[order]
    sure, possible = np.count_nonzero(chances > 1 - DOUBT), np.count_nonzero(chances > DOUBT)
    in_doubt = np.append(scores[order], 0.0)[max(sure - 1, 0) : possible + 1]
    probes = np.quantile(np.maximum(in_doubt, 0.0), np.linspace(0, 1, PROBES))
    middles = (STAIR_EDGES[:-1] + STAIR_EDGES[1:]) / 2
    return np.array([np.interp(middles, own, probes) for own in pairs.chances_at(probes, scores)])


class _Responder:
    """The program of one class. Its variables are the menu's, then the stairs of each value."""

    def __init__(self, block: MenuBlock, surrogate: Floats) -> None:
        self._block, self._wins = block, winning_chances(block)
        self._revenue = block.masses * np.tile(surrogate, 2)[block.buyer_outcomes]
        self._simplex: Simplex | None = None

    def respond(self, quantiles: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
        """One buyer's best multipliers against these stairs, and each value's chance of winning."""
        if deadline.left <= 0:
            raise SolverError("no time is left for the sweeps; raise time_limit")
        self._simplex = self._simplex or self._load()
        space = self._block.space
        objective = np.append(self._revenue, -np.outer(space.buyer.values.masses, quantiles))
        found = self._simplex.maximize(objective, precise=False, seconds=deadline.left)
        multipliers = self._block.multipliers(found.duals * len(space.members))
        return np.array(multipliers), self._wins @ found.point[: len(self._revenue)]

    def _load(self) -> Simplex:
        menus, count, widths = self._block.program, self._wins.shape[0], np.diff(STAIR_EDGES)
        stairs = np.arange(count * len(widths))
        used = sparse(stairs // len(widths), stairs, -1.0, (count, len(stairs)))
        unused = sparse([], [], [], (len(menus.limits), len(stairs)))
        program = Program(
            stack(beside(menus.matrix, unused), beside(self._wins, used)),
            np.append(menus.limits, np.zeros(count)),
            np.append(menus.ceilings, np.tile(widths, count)),
            lazy=np.pad(self._block.distant_rows, (0, count)),
        )
        return Simplex(program)
