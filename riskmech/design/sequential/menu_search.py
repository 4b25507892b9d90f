"""Best responses: the best menu for one buyer, and sweeps of them that polish a sequence.

Let G(o) be what the seller gains if a buyer gets the buyer outcome o and not nothing. That buyer's
best menu solves a small linear program:

    maximize Σᵥ Pr[v]·Σₒ x(v, o)·G(o) over the truthful menus x.

A `Responder` solves it. With many values it starts from a few incentive rows, and adds those that
its answer breaks while that is affordable. It is safe to stop with rows still missing: the duals of
any rows give a valid bound, and `truthful_table` turns any lotteries into a truthful menu.

To polish a sequence, fix the order and all menus but one, and take for G the gain in expected
utility over the rest of the sequence. A sweep does this for each buyer from last to first, and
sweeps repeat until they gain little.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from riskmech.analysis.bounds.menu_space import OVERFLOWING_UTILITY, Terms, class_indices
from riskmech.design.deadline import Deadline
from riskmech.design.search.ascent import ascend
from riskmech.design.search.continuation import (
    ConstantAversion,
    Gains,
    RevenueGrid,
    States,
    improve_backward,
)
from riskmech.design.sequential.menu_program import QUICK_ENTRIES, MenuBlock, count_entries
from riskmech.mechanisms.menus import Menu, menu_step
from riskmech.mechanisms.sequential import Sequential
from riskmech.model.arrays import Floats, ten_digits
from riskmech.model.instance import Auction
from riskmech.model.tolerances import IMPROVEMENT, SMALL_GAIN
from riskmech.model.utility import CARA
from riskmech.probability.chain import Step
from riskmech.solver.linear import GLOP_TOLERANCE, Simplex

ROWS_AT_ONCE = 3
"""The most rows that one value adds between two solves."""

NOTABLE_VIOLATION = 1e-6
"""A missing row is added if it is violated by this share of the utility of its value."""

MOST_PERMUTED = 4
"""Up to this many buyers with quick programs, every order is tried. More are sorted every sweep."""

MOST_POLISHED, MOST_POLISHED_VARIABLES = 2_000, 1_000_000
"""With more buyers, or more values × payments among them, the menus are only put in order."""

# One buyer's best menu.


class Responder:
    """The best menus of one class of identical buyers. If `warm`, it keeps its solver."""

    def __init__(self, block: MenuBlock, deadline: Deadline, *, warm: bool = True) -> None:
        self.space, self._block, self._deadline, self._warm = block.space, block, deadline, warm
        self._simplex: Simplex | None = None
        finite = np.maximum(block.space.utilities, OVERFLOWING_UTILITY)
        self._utilities = finite / block.row_scales[:, None]

    def relaxed(self, gains: Floats) -> tuple[Floats, tuple[float, ...]]:
        """The table of greatest expected gain under the rows kept, and their multipliers."""
        while True:
            self._deadline.interrupt()
            block = self._block
            objective = block.masses * gains[block.buyer_outcomes]
            simplex = self._simplex or Simplex(block.program)
            self._simplex = simplex if self._warm else None
            found = simplex.maximize(objective, seconds=self._deadline.left)
            table = block.chances(found.point).reshape(self._utilities.shape)
            if not self._extend(table):
                return table, block.multipliers(len(self.space.members) * found.duals)

    def _extend(self, table: Floats) -> bool:
        """Add each value's most violated rows. Say whether there was any to add."""
        if self._block.kept.sum() * len(self.space.grid) >= QUICK_ENTRIES:
            return False
        worth = self._utilities @ table.T
        envy = (worth - worth.diagonal()[:, None]) * ~self._block.kept
        ranks = np.argsort(np.argsort(-envy, axis=1, kind="stable"), axis=1)
        added = (envy > NOTABLE_VIOLATION) & (ranks < ROWS_AT_ONCE)
        if not added.any() or self._deadline.stops():
            return False
        self._block, self._simplex = MenuBlock.of(self.space, self._block.kept | added), None
        return True

    def menu(self, table: Floats) -> Menu:
        """A truthful menu near this table."""
        chances = truthful_table(self._utilities, table).reshape(len(table), 2, -1)
        return Menu.of(self.space.buyer.values.values, self.space.grid, chances)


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


# The order of the buyers.


def highest_payment_first(auction: Auction, menus: Sequence[Menu]) -> list[int]:
    """The order of Theorem 4(a): by falling E[payment] / Pr[sale]."""
    prices = list(map(_payment_per_sale, _steps(auction, menus)))
    return sorted(range(len(menus)), key=prices.__getitem__, reverse=True)


def _payment_per_sale(step: Step) -> float:
    sold = float(step.chances @ step.sales)
    return ten_digits(step.chances @ step.payments / sold) if sold else 0.0


def mean_revenue(auction: Auction, menus: Sequence[Menu]) -> float:
    """The expected revenue if every buyer is shown its menu."""
    return sum(float(step.chances @ step.payments) for step in _steps(auction, menus))


def _steps(auction: Auction, menus: Sequence[Menu]) -> list[Step]:
    """The distribution of each buyer's sale and payment, if it is reached."""
    return [menu_step(b.values, menu) for b, menu in zip(auction.buyers, menus, strict=True)]


def _distinct_orders(classes: list[int]) -> Iterable[Sequence[int]]:
    """Every order of the buyers, up to exchanges of identical ones."""
    orders = itertools.permutations(range(len(classes)))
    return {tuple(classes[buyer] for buyer in order): order for order in orders}.values()


# Sweeps.


def polished(
    auction: Auction,
    terms: Terms,
    responders: Sequence[Responder],
    start: Sequence[Menu],
    deadline: Deadline,
) -> tuple[Sequential, str]:
    """The best sequence that sweeps reach from these menus, and its method in words."""
    best = Sequential(start, auction.units, highest_payment_first(auction, start))
    variables = sum(len(menu.values) for menu in start) * len(terms.payments)
    if len(start) > MOST_POLISHED or variables > MOST_POLISHED_VARIABLES or deadline.stops():
        return best, "sequence of menus"
    classes = class_indices([responder.space for responder in responders])
    states, grid = _states(auction, terms, start), np.array(terms.payments)
    few = len(start) <= MOST_PERMUTED

    def sweep(sequence: Sequential) -> tuple[Sequential, float]:
        menus = list(sequence.menus)
        order = sequence.order if few else highest_payment_first(auction, menus)

        def respond(position: int, gain: Gains) -> Step:
            """Replace the menu at this position by the best one. If the solver fails, it stays."""
            buyer, gains = order[position], np.append(gain(grid, 1), gain(grid, 0))
            responder = responders[classes[buyer]]
            with deadline.attempt():
                menus[buyer] = responder.menu(responder.relaxed(gains)[0])
            return menu_step(auction.buyers[buyer].values, menus[buyer])

        steps, value = _steps(auction, menus), -np.inf
        with deadline.attempt():  # if time ends the sweep, its responses so far only gain
            value = improve_backward(states, [steps[i] for i in order], respond, deadline)
        return Sequential(menus, auction.units, order), value

    every_order = few and count_entries(auction, terms) <= QUICK_ENTRIES
    best_value = -np.inf
    for order in deadline.within(_distinct_orders(classes)) if every_order else [best.order]:
        first = Sequential(start, auction.units, order)
        found, value = ascend(sweep, first, deadline, SMALL_GAIN)
        if best_value == -np.inf or value - best_value > IMPROVEMENT * abs(value):
            best, best_value = found, value
    return best, "polished sequence of menus"


def _states(auction: Auction, terms: Terms, menus: Sequence[Menu]) -> States:
    """The states (units sold, revenue so far) over which the seller's utility is tracked."""
    if terms.is_neutral(auction):
        return ConstantAversion(0.0, auction.supply)
    if isinstance(auction.seller, CARA):
        return ConstantAversion(auction.seller.a, auction.supply)
    likely = 2 * mean_revenue(auction, menus) + terms.payments[-1]
    return RevenueGrid.of(auction, np.array(terms.payments), terms.payers(auction), likely)
