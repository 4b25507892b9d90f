"""Theorem 4(b): the optimal BIC mechanism for a linear seller, with no list of value profiles.

Expected revenue and the incentive rows depend only on each buyer's interim menu. So the master
program chooses truthful menus x and weights λ on priority rules, such that for each pair of a
buyer i and a value v

    Pr[i wins at v under x] ≤ Σᵣ λᵣ·Pr[rule r serves i at v],    Σᵣ λᵣ ≤ 1.

Pricing scores the pairs, and adds the rule that ranks them by their scores. A large program starts
from the rules of `identical_buyers` or `best_responses`, and gets the rows against distant
misreports only as needed.
"""

import numpy as np
import scipy

from riskmech.analysis.bounds.bic import BicCertificate, linearized, relaxed_optimum
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.bic.best_responses import RulePricing, improved_start, winning_chances
from riskmech.design.bic.column_generation import Pricing, generate_columns
from riskmech.design.bic.identical_buyers import optimal_start
from riskmech.design.bic.priority_rules import RuleMixture
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram, class_indices
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction
from riskmech.probability.ironing import ironed_virtual_values
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Solution
from riskmech.solver.program import stack

SMOOTHING_WEIGHTS = (0.0, 0.5, 0.8, 0.95)
"""Duals oscillate, so pricing also tries blends with these weights on the best multipliers yet."""


def optimum_by_priority_rules(
    auction: Auction, terms: Terms, gap: float, deadline: Deadline
) -> tuple[PriorityLottery, Bound]:
    """The best lottery over priority rules, and a bound within `gap` of it if time allows."""
    problem = MenuProgram.of(auction, terms)
    master = _RevenueMaster(problem, deadline)
    solution, pricing = generate_columns(master, master.first_pricing(), gap, deadline)
    point = np.zeros(len(master.objective)) if solution is None else solution.point
    tables = list(map(MenuBlock.chances, problem.blocks, problem.split(point)))
    mechanism = master.mechanism(point, np.array(terms.payments), tables)
    multipliers = tuple(tuple(own.tolist()) for own in pricing.multipliers)
    return mechanism, Bound.of(auction, BicCertificate(terms, None, multipliers))


class _RevenueMaster(RuleMixture):
    """The truthful menus of greatest expected revenue that a mixture of rules can supply."""

    def __init__(self, problem: MenuProgram, deadline: Deadline) -> None:
        self._problem = problem
        self._spaces = [block.space for block in problem.blocks]
        _, self._surrogate = linearized(problem.auction, problem.terms, None)
        distributions = [space.buyer.values for space in self._spaces]
        pairs = RankedPairs(distributions, class_indices(self._spaces), problem.auction.units)
        objective = problem.volumes * np.tile(self._surrogate, 2)[problem.buyer_outcomes]
        demand = stack(scipy.sparse.block_diag(list(map(winning_chances, problem.blocks))))
        super().__init__(pairs, problem.program, demand, objective, deadline)
        self.precise = problem.is_small

    def add(self, columns: list[Floats]) -> bool:
        """Add the new rules. If there is none, a large program goes on at full precision."""
        if super().add(columns):
            return True
        was_rough, self.precise = not self.precise, True
        return was_rough

    def first_pricing(self) -> RulePricing:
        """The rule that ignores incentives, Myerson's, and more in a large program."""
        distributions = self.pairs.distributions
        zeros: list[Floats] = [np.zeros(len(own.values) ** 2) for own in distributions]
        bound, scores = self._relax(zeros)
        virtual = [ironed_virtual_values(own, own.support) for own in distributions]
        first = Pricing([scores, np.concatenate(virtual)], bound, zeros)
        if self._problem.is_small:
            return first
        start = optimal_start if len(distributions) == 1 else improved_start
        return start(self._problem, self.pairs, self._surrogate, first, self._deadline)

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
            bound, scores = self._relax(blend)
            rules.append(scores)
            if bound < least:
                least, best = bound, blend
        return Pricing(rules, least, best)

    def _relax(self, multipliers: list[Floats]) -> tuple[float, Floats]:
        """The Lagrangian bound of these multipliers, and the score that they give each pair."""
        auction = self._problem.auction
        bound, scores = relaxed_optimum(auction, self._spaces, self._surrogate, multipliers)
        return bound, np.concatenate(scores)
