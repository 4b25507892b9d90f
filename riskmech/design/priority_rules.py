"""Mixtures of priority rules, grown one rule at a time.

The interim allocations that k units allow form a polytope whose corners are priority rules. A
program holds the rules found so far as columns. Its duals price the (buyer, value) pairs, and
ranking the pairs by price over probability gives the best rule to add.
"""

from collections.abc import Sequence

import numpy as np

from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model.arrays import Floats, Ints, remainder
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Simplex, Solution
from riskmech.solver.program import Matrix, Program, sparse, stack


class RuleMixture:
    """A program whose demand for units, pair by pair, must be met by a mixture of rules."""

    def __init__(self, pairs: RankedPairs, base: Program, demand: Matrix) -> None:
        """`demand @ x` is each pair's chance of winning."""
        self.pairs = pairs
        self.base, self.orders = base, list[Ints]()
        self._seen: set[bytes] = set()
        matrix = stack(base.matrix, demand, sparse([], [], [], (1, len(base.ceilings))))
        limits = np.concatenate([base.limits, np.zeros(len(pairs.masses)), [1.0]])
        self._simplex = Simplex(Program(matrix, limits, base.ceilings))

    def add(self, scores: Sequence[Floats]) -> bool:
        """Add the rule that ranks by each of these scores. Tell whether any was new."""
        columns = []
        for score in scores:
            order = np.argsort(-score, kind="stable")
            offer = self.pairs.chances(order)
            offer[offer < 1e-11] = 0.0
            if (key := offer.round(11).tobytes()) not in self._seen:
                self._seen.add(key)
                self.orders.append(order)
                columns.append(np.concatenate([np.zeros(len(self.base.limits)), -offer, [1.0]]))
        if columns:
            self._simplex.add_columns(np.array(columns).T)
        return bool(columns)

    def maximize(self, objective: Floats) -> tuple[Solution, Floats]:
        """The optimum over the rules so far, and the score that its duals give each pair."""
        found = self._simplex.maximize(np.append(objective, np.zeros(len(self.orders))))
        return found, found.duals[len(self.base.limits) : -1] / self.pairs.volumes

    def mechanism(self, point: Floats, grid: Floats, tables: Sequence[Floats]) -> PriorityLottery:
        """The lottery that gives each group its table of values × (winning, losing) × payments."""
        weights = point[len(self.base.ceilings) :]
        used = np.flatnonzero(weights > 1e-13) if weights.max() > 1e-13 else np.zeros(1, np.int64)
        weights = np.maximum(weights[used], 1e-13) / np.maximum(weights[used], 1e-13).sum()
        pairs = self.pairs
        offered = pairs.split(
            weights @ np.array([self.pairs.chances(self.orders[rule]) for rule in used])
        )
        chosen, passed_over = [], []
        for law, table, chance in zip(pairs.laws, tables, offered, strict=True):
            winning, losing = table[:, 0], table[:, 1]
            wins = winning.sum(axis=1, keepdims=True)
            kept = winning / np.maximum(np.maximum(chance[:, None], wins), 1e-300)
            loss = losing / np.maximum(
                np.maximum(1 - wins, losing.sum(axis=1, keepdims=True)), 1e-300
            )
            declined = remainder(kept.sum(axis=1, keepdims=True))
            chosen.append(Menu.of(law.values, grid, np.stack([kept, declined * loss], axis=1)))
            passed_over.append(Menu.of(law.values, grid, np.stack([0 * loss, loss], axis=1)))
        rankings = [
            [part.tolist() for part in pairs.split(np.argsort(self.orders[r]))] for r in used
        ]
        return PriorityLottery(pairs.groups, rankings, weights, chosen, passed_over, pairs.units)
