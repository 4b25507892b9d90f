"""Column generation: solve a linear program with too many variables to list.

The restricted master program has only the columns found so far, so its value is at most the
optimum. Pricing turns its duals into the columns that would gain most, and into a Lagrangian
bound that is at least the optimum. The two steps alternate until

    value of the master program ≥ (1 − gap)·least bound.

`RuleMixture` is the master program whose columns are priority rules. A priority rule ranks the
(buyer, value) pairs, and serves the k best that occur. The interim allocations that k units allow
form a polytope whose vertices are these rules. With weights λ on the rules, each pair has the row

    the pair's promised probability of winning ≤ Σᵣ λᵣ·Pr[rule r serves the pair].

Ranking the pairs by the dual of that row over the pair's probability gives the best rule to add.
"""

import itertools
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np
from attrs import frozen

from riskmech.design.deadline import Deadline
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model.arrays import Floats, Ints, coarse
from riskmech.model.tolerances import NEAR_ZERO
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import GLOP_TOLERANCE, Simplex, Solution
from riskmech.solver.program import Matrix, Program, sparse, stack

Columns = TypeVar("Columns")
Duals = TypeVar("Duals")


@frozen(eq=False)
class Pricing(Generic[Columns, Duals]):
    """The columns to add next, the least bound so far, and the multipliers to remember."""

    columns: Columns
    bound: float
    multipliers: Duals


class MasterProgram(Protocol[Columns, Duals]):
    """A restricted master program, which grows inside its solver, and its pricing step."""

    def add(self, columns: Columns) -> bool:
        """Add those of the columns that are new. Tell whether any was."""

    def solve(self, seconds: float) -> Solution:
        """The optimum over the columns so far."""

    def price(self, solution: Solution, last: Pricing[Columns, Duals]) -> Pricing[Columns, Duals]:
        """The pricing that follows `last`, from the duals of a solution."""


def generate_columns(
    master: MasterProgram[Columns, Duals],
    first: Pricing[Columns, Duals],
    gap: float,
    deadline: Deadline,
    most_pricings: int | None = None,
) -> tuple[Solution | None, Pricing[Columns, Duals]]:
    """The last solution and pricing, once the gap is closed, no column is new, or a limit is met.

    If the solver fails, the deadline records it, and the solution and bound before that still
    stand. The solution is None if there was none.
    """
    solution, pricing = None, first
    with deadline.attempt():
        for _ in itertools.islice(itertools.count(), most_pricings):
            if not master.add(pricing.columns):
                break
            deadline.interrupt()
            solution = master.solve(deadline.left)
            pricing = master.price(solution, pricing)
            if solution.value >= (1 - gap) * pricing.bound:
                break
    return solution, pricing


def ranking_by(scores: Floats) -> Ints:
    """The pairs from the highest score to the lowest, with ties in their given order."""
    return np.argsort(-scores, kind="stable")


class RuleMixture:
    """A master program whose demand for units, pair by pair, must be met by a mixture of rules."""

    def __init__(
        self, pairs: RankedPairs, base: Program, demand: Matrix, objective: Floats
    ) -> None:
        """Maximize `objective @ x` over `base`; `demand @ x` is each pair's chance of winning."""
        self.pairs = pairs
        self.objective = objective
        self._base = base
        self._orders: list[Ints] = []
        self._seen: set[bytes] = set()
        total_weight = sparse([], [], [], (1, len(base.ceilings)))
        matrix = stack(base.matrix, demand, total_weight)
        limits = np.concatenate([base.limits, np.zeros(len(pairs.masses)), [1.0]])
        lazy = np.pad(np.broadcast_to(base.lazy, base.limits.shape), (0, len(pairs.masses) + 1))
        self._simplex = Simplex(Program(matrix, limits, base.ceilings, lazy=lazy))

    def add(self, columns: list[Floats]) -> bool:
        """Add the rule that ranks by each of these vectors of scores. Tell whether any was new."""
        new = []
        for order in map(ranking_by, columns):
            served = self.pairs.chances(order)
            if (key := coarse(served).tobytes()) not in self._seen:
                self._seen.add(key)
                self._orders.append(order)
                new.append(np.concatenate([np.zeros(len(self._base.limits)), -served, [1.0]]))
        if new:
            self._simplex.add_columns(np.array(new).T)
        return bool(new)

    def solve(self, seconds: float) -> Solution:
        """The optimum over the rules so far."""
        objective = np.append(self.objective, np.zeros(len(self._orders)))
        return self._simplex.maximize(objective, seconds=seconds)

    def scores(self, solution: Solution) -> Floats:
        """Each pair's dual, over the expected number of buyers at that pair."""
        return np.asarray(solution.duals[len(self._base.limits) : -1] / self.pairs.volumes)

    def mechanism(self, point: Floats, grid: Floats, tables: Sequence[Floats]) -> PriorityLottery:
        """The lottery that gives each class its table of values × (winning, losing) × payments."""
        pairs = self.pairs
        promised = np.concatenate([table[:, 0].sum(axis=1) for table in tables])
        orders, weights, served = self._covering(point[len(self._base.ceilings) :], promised)
        # What is still missing comes off every lottery alike, which keeps the incentive rows.
        share = float((served[promised > 0] / promised[promised > 0]).min(initial=1.0))
        chosen, passed_over = [], []
        for own, table, chance in zip(
            pairs.distributions, tables, pairs.split(served), strict=True
        ):
            if_chosen, if_passed_over = _conditional_tables(share * table, chance)
            chosen.append(Menu.of(own.values, grid, if_chosen))
            passed_over.append(Menu.of(own.values, grid, if_passed_over))
        rankings = [[part.tolist() for part in pairs.split(np.argsort(order))] for order in orders]
        return PriorityLottery(pairs.groups, rankings, weights, chosen, passed_over, pairs.units)

    def _covering(self, weights: Floats, promised: Floats) -> tuple[list[Ints], Floats, Floats]:
        """The rules in use, their weights, and the probability that they serve each pair.

        A tiny chance can carry a huge payment, so the solver's tolerance is not good enough here.
        A pair that falls short by a share of its chance gets a rule that ranks it first.
        """
        used = np.flatnonzero(weights > 0) if weights.any() else np.zeros(1, np.int64)
        orders = [self._orders[rule] for rule in used]
        weights = weights[used] / weights[used].sum() if weights.any() else np.ones(1)
        served = weights @ np.array(list(map(self.pairs.chances, orders)))
        for pair in np.flatnonzero(served < promised * (1 - GLOP_TOLERANCE)).tolist():
            orders.append(np.append(pair, orders[0][orders[0] != pair]))
            extra = self.pairs.chances(orders[-1])
            weights = np.append(weights, max(promised[pair] - served[pair], 0.0) / extra[pair])
            served = served + weights[-1] * extra
        return orders, weights / weights.sum(), np.minimum(served / weights.sum(), 1.0)


def _conditional_tables(table: Floats, served: Floats) -> tuple[Floats, Floats]:
    """An interim table, given that the rule chooses the buyer and given that it does not."""
    winning, losing = table[:, 0], table[:, 1]
    chosen = served[:, None]
    # A buyer loses by being passed over, or by being chosen and then declined.
    declined = np.maximum(
        np.maximum(chosen - winning.sum(axis=1, keepdims=True), 0.0),
        losing.sum(axis=1, keepdims=True) - (1 - chosen),
    )
    if_losing = losing / np.maximum(declined + (1 - chosen), NEAR_ZERO)
    while_chosen = np.stack([winning, declined * if_losing], axis=1)
    return (
        while_chosen / np.maximum(chosen, NEAR_ZERO)[..., None],
        np.stack([np.zeros_like(if_losing), if_losing], axis=1),
    )
