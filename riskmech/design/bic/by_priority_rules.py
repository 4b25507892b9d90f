"""Theorem 4(b): the optimal BIC mechanism for a linear seller, with no list of value profiles.

The objective is E Σᵢ w(paymentᵢ), for any values w of the payments. For a linear seller, w is U.
It and the incentive rows depend only on each buyer's interim menu. So the master program chooses
truthful menus x and weights λ on priority rules, such that for each buyer i and value v

    Pr[i wins at v under x] ≤ Σᵣ λᵣ·Pr[rule r serves i at v],    Σᵣ λᵣ ≤ 1.

Pricing scores the pairs, and adds the rule that ranks them by their scores. A large program gets
its first rules from `starts`, and the rows against distant misreports only as needed.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import scipy

from riskmech.analysis.bounds.bic import Multipliers, relaxed_optimum
from riskmech.analysis.bounds.menu_space import class_indices
from riskmech.design.bic import starts
from riskmech.design.bic.column_generation import Pricing, RuleMixture, generate_columns
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model.arrays import Floats
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Solution
from riskmech.solver.program import stack

RulePricing: TypeAlias = Pricing[list[Floats], list[Floats]]
"""The scores of each rule to add, and the multipliers of each class of buyers."""

SMOOTHING_WEIGHTS = (0.0, 0.5, 0.8, 0.95)
"""Duals oscillate, so pricing also tries blends with these weights on the best multipliers yet."""


def optimum_by_priority_rules(
    problem: MenuProgram,
    surrogate: Floats,
    gap: float,
    deadline: Deadline,
    most_pricings: int | None = None,
) -> tuple[PriorityLottery, Multipliers]:
    """The best lottery for w = `surrogate`, and multipliers that bound it within `gap`, in time."""
    deadline.interrupt()
    master = _MenuMaster(problem, surrogate)
    best: list[Floats] = [np.zeros(block.kept.size) for block in problem.blocks]
    least, ignoring_incentives = master.relax(best)
    fitted: Iterable[Floats] = ()
    if not problem.is_small:
        start = starts.by_border if len(problem.blocks) == 1 else starts.by_best_responses
        clock = deadline.share(3 / 4)
        with clock.attempt():
            for multipliers, scores in start(problem, master.pairs, surrogate, clock):
                fitted = scores
                if (bound := master.relax(multipliers)[0]) < least:
                    least, best = bound, multipliers
    rules = [ignoring_incentives, starts.virtual_values(master.pairs)]
    rules += deadline.share(1 / 4).within(fitted)
    first = Pricing(rules, least, best)
    solution, pricing = generate_columns(master, first, gap, deadline, most_pricings)
    point = np.zeros(len(master.objective)) if solution is None else solution.point
    tables = list(map(MenuBlock.chances, problem.blocks, problem.split(point)))
    mechanism = master.mechanism(point, np.array(problem.terms.payments), tables)
    return mechanism, tuple(tuple(own.tolist()) for own in pricing.multipliers)


class _MenuMaster(RuleMixture):
    """The truthful menus of greatest E Σ w(payment) that a mixture of rules can supply."""

    def __init__(self, problem: MenuProgram, surrogate: Floats) -> None:
        self._problem, self._surrogate = problem, surrogate
        self._spaces = [block.space for block in problem.blocks]
        distributions = [space.buyer.values for space in self._spaces]
        pairs = RankedPairs(distributions, class_indices(self._spaces), problem.auction.units)
        objective = problem.volumes * np.tile(surrogate, 2)[problem.buyer_outcomes]
        demand = stack(scipy.sparse.block_diag([block.wins for block in problem.blocks]))
        super().__init__(pairs, problem.program, demand, objective)

    def price(self, solution: Solution, last: RulePricing) -> RulePricing:
        """One rule from the duals of the pairs, and one from each blend of the multipliers."""
        latest = self._problem.multipliers(solution.duals)
        least, best = last.bound, last.multipliers
        rules = [self.scores(solution)]
        for weight in SMOOTHING_WEIGHTS:
            blend = [
                weight * old + (1 - weight) * np.array(new)
                for old, new in zip(best, latest, strict=True)
            ]
            bound, scores = self.relax(blend)
            rules.append(scores)
            if bound < least:
                least, best = bound, blend
        return Pricing(rules, least, best)

    def relax(self, multipliers: list[Floats]) -> tuple[float, Floats]:
        """The Lagrangian bound of these multipliers, and the score that they give each pair."""
        auction = self._problem.auction
        bound, scores = relaxed_optimum(auction, self._spaces, self._surrogate, multipliers)
        return bound, np.concatenate(scores)
