"""How large an auction is for the programs over menus, and how long their steps take.

The seconds are those of steps that cannot be interrupted, as in `design.durations`: counts of
operations, times rates that were fitted to timings on one core.
"""

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.tangents import myerson_seconds
from riskmech.design.timely import require_time
from riskmech.mechanisms.sequential import MOST_WORK
from riskmech.model.arrays import Ints
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, identical_buyers, require_auction

SMALL = 250_000
"""Up to this many values² × payments, `design_sequential` solves one program with every row."""

MOST_ENTRIES = 4_000_000
"""The limit on values² × payments for such a program."""

MOST_CELLS = 2_000_000
"""Beyond that, the limit on the multipliers, values², and on the variables, values × payments."""

PER_BUYER = 1e-6
"""One pass over the buyers that groups them by distribution and utility."""

PER_SPACE, PER_PROGRAM = 2e-4, 1.5e-3
"""For each class of identical buyers: tabulating its utilities, and building its program."""

PER_CELL, PER_ENTRY = 1.5e-7, 2.5e-7
"""Checking one multiplier or variable in a bound, and building one entry of a program."""

PER_STEP, PER_STATE = 3e-4, 6e-6
"""Evaluating a sequence coarsely: for each buyer, and for each of buyers × units."""

PER_MOVE = 1e-7
"""On a fine grid, a state takes this long for each payment instead."""

FEWER = "use fewer buyers, values or payments, or design_posted_prices"


@frozen(eq=False)
class MenuSize:
    """An auction on a grid. Its counts are added over the classes of identical buyers."""

    auction: Auction
    values: Ints
    """The number of values of each class."""
    payments: int

    @classmethod
    def of(cls, auction: Auction, terms: Terms) -> "MenuSize":
        """The size of an auction on the grid of these terms."""
        counts = [len(auction.buyers[own[0]].values.values) for own in identical_buyers(auction)]
        return cls(auction, np.array(counts), len(terms.payments))

    @property
    def entries(self) -> int:
        """Σ values² × payments."""
        return int((self.values**2).sum()) * self.payments

    @property
    def variables(self) -> int:
        """Σ values × payments."""
        return int(self.values.sum()) * self.payments

    @property
    def cells(self) -> int:
        """The larger of Σ values² and Σ values × payments."""
        return max(int((self.values**2).sum()), self.variables)

    @property
    def is_small(self) -> bool:
        """Whether one program with every row is quick."""
        return self.entries <= SMALL

    @property
    def allows_every_row(self) -> bool:
        """Whether that program may be built at all."""
        return self.entries <= MOST_ENTRIES

    def require_every_row(self) -> None:
        """Refuse an auction that is too large for one program with every row."""
        if not self.allows_every_row:
            raise _too_large("values² × payments", MOST_ENTRIES)

    def require_class_by_class(self) -> None:
        """Refuse an auction that is too large even to be solved class by class."""
        if self.cells > MOST_CELLS and not self.allows_every_row:
            raise _too_large("values², or values × payments,", MOST_CELLS)

    def bound_seconds(self, deadline: Deadline) -> float:
        """Checking one `BicCertificate`."""
        seconds = PER_BUYER * len(self.auction.buyers) + PER_SPACE * len(self.values)
        return seconds + PER_CELL * self.cells + 2 * myerson_seconds(self.auction, deadline)

    def fallback_seconds(self, deadline: Deadline) -> float:
        """The least that a designer does: posted prices on the grid, and one bound."""
        prices = durations.fixed_prices(self.auction) + 2 * durations.listing(self.auction)
        return prices + 2 * self.bound_seconds(deadline)  # one to build it, and one to check it

    @property
    def program_seconds(self) -> float:
        """Building the program with every row, and loading it into the solver."""
        seconds = 2 * PER_BUYER * len(self.auction.buyers) + PER_PROGRAM * len(self.values)
        return seconds + PER_ENTRY * self.entries + durations.PER_VARIABLE * self.variables

    @property
    def class_seconds(self) -> float:
        """Building the program of the largest class alone, and then every class's menu."""
        loading = 3 * durations.PER_VARIABLE * int(self.values.max()) * self.payments
        return loading + 3 * PER_SPACE * len(self.values) + 6 * PER_CELL * self.cells

    @property
    def evaluation_seconds(self) -> float:
        """Putting the buyers' menus in order, and evaluating that sequence coarsely."""
        per_state = max(PER_STATE, PER_MOVE * self.payments)
        return len(self.auction.buyers) * (PER_STEP + per_state * self.auction.supply)

    @property
    def rounds_seconds(self) -> float:
        """Evaluating the menus in a random order. Sampling takes as long as the largest chain."""
        states = len(self.auction.buyers) ** 2 * (self.auction.supply + 1)
        return self.evaluation_seconds + PER_STATE * min(states, MOST_WORK)


def _too_large(count: str, limit: int) -> TooLargeError:
    return TooLargeError(
        f"{count} adds up to more than {limit:,}; use fewer payments, or fewer values through "
        "Distribution.coarsened"
    )


def require_time_for_buyers(auction: Auction, deadline: Deadline) -> None:
    """Refuse a time limit that is too short for so many buyers, before they are grouped."""
    deadline.require(4 * PER_BUYER * len(require_auction(auction).buyers), FEWER)
    require_time(auction, deadline)
