"""Truthful menus on many values, from a program with few incentive rows.

Of the rows (v, r), keep participation and those in which r is next to v. For a linear or CARA
buyer they imply the rest, since a lottery is worth A + B·f(v) for one monotone f. For any other,
violated rows are added while that is affordable. It is safe to stop with rows still missing:

* The duals of any set of rows are non-negative multipliers, so they give a valid bound.
* `truthful_table` turns any table of lotteries into a truthful menu.
"""

import numpy as np

from riskmech.analysis.bounds.menu_space import OVERFLOWING_UTILITY, MenuSpace, Terms
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.deterrence import needed_rows
from riskmech.design.sequential.menu_program import MenuBlock
from riskmech.mechanisms.menus import Menu
from riskmech.model.arrays import Floats
from riskmech.model.tolerances import GLOP_TOLERANCE
from riskmech.solver.linear import Simplex

MOST_KEPT_ENTRIES = 250_000
"""A class's program takes in violated rows until it has this many rows × payments."""

ROWS_AT_ONCE = 3
"""The most rows that one value adds between two solves."""

NOTABLE_VIOLATION = 1e-6
"""A missing row is added if it is violated by this share of the utility of its value."""


def truthful_table(utilities: Floats, table: Floats) -> Floats:
    """Values × buyer outcomes: the lotteries of `table`, changed until no value envies another.

    Go up through the values. Scale a value's lottery down until no lower value prefers it to its
    own. Then give the value the best of that lottery, those of the lower values, and nothing. No
    value gets a higher one's lottery, so what was allowed under ex post participation still is.
    """
    table, worth = table.copy(), utilities @ table.T
    for level in range(len(table)):
        own, offered = worth.diagonal()[:level], worth[:level, level]
        envious = offered > np.maximum(own, 0.0) + GLOP_TOLERANCE
        share = (np.maximum(own[envious], 0.0) / offered[envious]).min(initial=1.0)
        source = level
        if worth[level, :level].max(initial=0.0) > share * worth[level, level] + GLOP_TOLERANCE:
            source = int(np.argmax(worth[level, : max(level, 1)]))
            share = float(worth[level, source] > 0)
        table[level], worth[:, level] = share * table[source], share * worth[:, source]
    return table


class NeighbourProgram:
    """The menus of one class of identical buyers, whose solver is kept between solves if `warm`."""

    def __init__(
        self, space: MenuSpace, terms: Terms, deadline: Deadline, *, warm: bool = True
    ) -> None:
        levels = np.arange(len(space.utilities))
        self._terms, self._deadline, self._warm = terms, deadline, warm
        near = np.abs(levels[:, None] - levels) <= 1
        self._block = MenuBlock.of(
            space, terms, near & needed_rows(space, np.array(terms.payments))
        )
        self._simplex: Simplex | None = None
        finite = np.maximum(space.utilities, OVERFLOWING_UTILITY)
        self._utilities = finite / self._block.row_scales[:, None]

    def relaxed(self, gains: Floats) -> tuple[Floats, tuple[float, ...]]:
        """The table of greatest expected gain under the rows kept, and their multipliers."""
        while True:
            block = self._block
            objective = block.masses * gains[block.buyer_outcomes]
            simplex = self._simplex or Simplex(block.program)
            self._simplex = simplex if self._warm else None
            found = simplex.maximize(objective, precise=False, seconds=self._deadline.left)
            table = block.chances(found.point).reshape(self._utilities.shape)
            if not self._extend(table):
                return table, block.multipliers(len(block.space.members) * found.duals)

    def _extend(self, table: Floats) -> bool:
        """Add each value's most violated rows. Say whether there was any to add."""
        if self._block.kept.sum() * len(self._block.grid) >= MOST_KEPT_ENTRIES:
            return False
        worth = self._utilities @ table.T
        envy = (worth - worth.diagonal()[:, None]) * ~self._block.kept
        ranks = np.argsort(np.argsort(-envy, axis=1, kind="stable"), axis=1)
        added = (envy > NOTABLE_VIOLATION) & (ranks < ROWS_AT_ONCE)
        if not added.any() or self._deadline.stops():
            return False
        kept = self._block.kept | added
        self._block = MenuBlock.of(self._block.space, self._terms, kept)
        self._simplex = None
        return True

    def menu(self, table: Floats) -> Menu:
        """A truthful menu near this table."""
        chances = truthful_table(self._utilities, table).reshape(len(table), 2, -1)
        return Menu.of(self._block.space.buyer.values.values, self._block.grid, chances)

    def best_menu(self, gains: Floats) -> Menu:
        """A truthful menu of high expected gain, given the gain from each buyer outcome."""
        return self.menu(self.relaxed(gains)[0])
