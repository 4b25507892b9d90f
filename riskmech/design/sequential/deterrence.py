"""Incentive rows that cost nothing to keep, because a buyer's utility of a loss can be −∞.

Let p(r) be the highest payment on the grid that is at most the report r. If u(v − p(r)) = −∞, as
it is for a `Power` buyer with v < p(r), then any positive chance of winning at p(r) deters the
value v from reporting r. So the optimum without the row (v, r) is the supremum of the menus that
keep it. Such rows stay out of a program, which they would make ill-conditioned, and a report that
one of them needs gets the chance `DETERRENT_CHANCE` of that outcome afterwards.
"""

import numpy as np

from riskmech.analysis.bounds.menu_space import OVERFLOWING_UTILITY, MenuSpace
from riskmech.model.arrays import Bools, Floats, Ints
from riskmech.model.tolerances import DETERRENT_CHANCE


def _deterrents(space: MenuSpace, grid: Floats) -> Ints:
    """For each report r, the buyer outcome of winning at p(r). The grid holds 0, so it exists."""
    return np.searchsorted(grid, space.buyer.values.support, side="right") - 1


def needed_rows(space: MenuSpace, grid: Floats) -> Bools:
    """True values × reports: the incentive rows that no deterrent can stand in for."""
    return np.asarray(np.isfinite(space.utilities[:, _deterrents(space, grid)]))


def with_deterrents(space: MenuSpace, grid: Floats, table: Floats) -> Floats:
    """Reports × buyer outcomes: `table`, with a deterrent at each report that needs one."""
    deterrable = ~needed_rows(space, grid)
    if not deterrable.any():
        return table
    worth = np.maximum(space.utilities, OVERFLOWING_UTILITY) @ table.T
    truthful = np.maximum(worth.diagonal(), 0.0)[:, None]
    tempted = deterrable & (worth > truthful * (1 + DETERRENT_CHANCE))
    deterring = table.copy()
    deterring[np.arange(len(table)), _deterrents(space, grid)] += DETERRENT_CHANCE * tempted.any(0)
    return deterring
