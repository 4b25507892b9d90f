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
from riskmech.model.distribution import Distribution
from riskmech.probability.ranking import expected_winners
from riskmech.solver.linear import Simplex, Solution
from riskmech.solver.program import Matrix, Program, sparse, stack


class RuleMixture:
    """A program whose demand for units, pair by pair, must be met by a mixture of rules."""

    def __init__(
        self,
        laws: Sequence[Distribution],
        groups: Sequence[int],
        units: int,
        base: Program,
        demand: Matrix,
    ) -> None:
        """Buyer i has the law `laws[groups[i]]`. `demand @ x` is each pair's chance of winning."""
        self.laws, self.groups, self.units = laws, groups, units
        self.copies = np.bincount(groups)
        self.owners = np.repeat(np.arange(len(laws)), [len(law.values) for law in laws])
        self.masses = np.concatenate([law.masses for law in laws])
        self.volumes = self.masses * self.copies[self.owners]
        self.base, self.orders = base, list[Ints]()
        self.offers: list[Floats] = []
        self._seen: set[bytes] = set()
        matrix = stack(base.matrix, demand, sparse([], [], [], (1, len(base.ceilings))))
        limits = np.concatenate([base.limits, np.zeros(len(self.masses)), [1.0]])
        self._simplex = Simplex(Program(matrix, limits, base.ceilings))

    def offer(self, order: Ints) -> Floats:
        """Each pair's chance of being chosen under one ranking."""
        units, wins = min(self.units, len(self.groups)), np.empty(len(order))
        wins[order] = expected_winners(self.owners[order], self.masses[order], self.copies, units)
        return np.asarray(np.minimum(wins / self.volumes, 1.0))

    def add(self, scores: Sequence[Floats]) -> bool:
        """Add the rule that ranks by each of these scores. Tell whether any was new."""
        columns = []
        for score in scores:
            order = np.argsort(-score, kind="stable")
            offer = self.offer(order)
            offer[offer < 1e-11] = 0.0
            if (key := offer.round(11).tobytes()) not in self._seen:
                self._seen.add(key)
                self.orders.append(order)
                self.offers.append(offer)
                columns.append(np.concatenate([np.zeros(len(self.base.limits)), -offer, [1.0]]))
        if columns:
            self._simplex.add_columns(np.array(columns).T)
        return bool(columns)

    def maximize(self, objective: Floats) -> tuple[Solution, Floats]:
        """The optimum over the rules so far, and the score that its duals give each pair."""
        found = self._simplex.maximize(np.append(objective, np.zeros(len(self.orders))))
        return found, found.duals[len(self.base.limits) : -1] / self.volumes

    def mechanism(self, point: Floats, grid: Floats, tables: Sequence[Floats]) -> PriorityLottery:
        """The lottery that gives each group its table of values × (winning, losing) × payments."""
        weights = point[len(self.base.ceilings) :]
        used = np.flatnonzero(weights > 1e-13) if weights.max() > 1e-13 else np.zeros(1, np.int64)
        weights = np.maximum(weights[used], 1e-13) / np.maximum(weights[used], 1e-13).sum()
        cuts = np.cumsum([len(law.values) for law in self.laws])[:-1]
        offered = np.split(
            weights @ np.array([self.offer(self.orders[rule]) for rule in used]), cuts
        )
        chosen, passed_over = [], []
        for law, table, chance in zip(self.laws, tables, offered, strict=True):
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
            [part.tolist() for part in np.split(np.argsort(self.orders[r]), cuts)] for r in used
        ]
        return PriorityLottery(self.groups, rankings, weights, chosen, passed_over, self.units)
