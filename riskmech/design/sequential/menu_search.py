"""Polish a sequence of menus by best responses.

Fix the order and all menus but buyer i's. Let G(o) be what the seller gains in expected utility,
over the rest of the sequence, if i gets the buyer outcome o and not nothing. Then i's best menu
solves a small linear program:

    maximize Σᵥ Pr[v]·Σₒ x(v, o)·G(o) over the truthful menus x.

A sweep does this for each buyer from last to first, and sweeps repeat until they gain nothing.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.deadline import Deadline
from riskmech.design.search.ascent import gain_at_most, iterates
from riskmech.design.search.objective import search_objective, steep_aversion
from riskmech.design.search.state_grid import Continuation, StateGrid, improve_backward
from riskmech.design.sequential.menu_program import MenuBlock, MenuProgram, class_indices
from riskmech.mechanisms.menus import Menu, menu_step
from riskmech.mechanisms.sequential import Sequential
from riskmech.model.arrays import Floats, ten_digits
from riskmech.model.instance import Auction
from riskmech.model.tolerances import IMPROVEMENT
from riskmech.probability.chain import Step
from riskmech.solver.linear import Simplex

Responder: TypeAlias = Callable[[Floats], Menu]
"""One buyer's best menu, given G at each buyer outcome."""

MOST_PERMUTED = 4
"""Up to this many buyers, every order is tried. With more, each sweep sorts them afresh."""

MOST_POLISHED = 2_000
"""With more buyers than this, the menus are only put in order."""

MOST_SWEEPS = 8

MANY_BUYERS, LEAST_GAIN_WITH_FEW, LEAST_GAIN_WITH_MANY = 20, 1e-7, 3e-4
"""Sweeps stop once one gains at most this share of the value. With many buyers they cost more."""

REVENUE_POINTS = 256
"""The size of the grid of revenues on which continuation values are kept."""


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


def can_polish(auction: Auction) -> bool:
    """Whether the buyers are few enough for sweeps of best responses."""
    return len(auction.buyers) <= MOST_POLISHED


def polished_sequence(
    problem: MenuProgram, start: Sequence[Menu], deadline: Deadline
) -> Sequential:
    """The best sequence that sweeps of best responses reach from these menus."""
    auction = problem.auction
    best = Sequential(start, auction.units, highest_payment_first(auction, start))
    if not can_polish(auction) or deadline.stops():
        return best
    classes = class_indices([block.space for block in problem.blocks])
    solvers = [_responder(block, deadline) for block in problem.blocks]
    responses = _BestResponses(
        auction, problem.terms, [solvers[c] for c in classes], start, deadline
    )
    least_gain = LEAST_GAIN_WITH_FEW if len(start) < MANY_BUYERS else LEAST_GAIN_WITH_MANY
    orders = _distinct_orders(classes) if len(start) <= MOST_PERMUTED else [best.order]
    return responses.best(best, orders, least_gain)


def polished_once_ordered(
    auction: Auction,
    terms: Terms,
    responders: Sequence[Responder],
    start: Sequential,
    deadline: Deadline,
) -> Sequential:
    """The same from one order only, for large menus, whose best responses are slow."""
    if deadline.stops():
        return start
    responses = _BestResponses(auction, terms, responders, start.menus, deadline)
    return responses.best(start, [start.order], LEAST_GAIN_WITH_MANY)


def _responder(block: MenuBlock, deadline: Deadline) -> Responder:
    """The best menus of one class. Its program is loaded on first use, and then kept warm."""
    simplex = cache(lambda: Simplex(block.program))

    def best_menu(gains: Floats) -> Menu:
        objective = block.masses * gains[block.buyer_outcomes]
        return block.menu(simplex().maximize(objective, seconds=deadline.left).point)

    return best_menu


class _BestResponses:
    """Sweeps in which each buyer's responder finds its menu."""

    def __init__(
        self,
        auction: Auction,
        terms: Terms,
        responders: Sequence[Responder],
        start: Sequence[Menu],
        deadline: Deadline,
    ) -> None:
        self._auction, self._responders, self._deadline = auction, responders, deadline
        self._grid = np.array(terms.payments)
        self._state_grid = _state_grid(auction, terms, start)

    def best(
        self, start: Sequential, orders: Iterable[Sequence[int]], least_gain: float
    ) -> Sequential:
        """The best sequence that sweeps reach from these menus in any of these orders."""
        best, best_value = start, -np.inf
        for order in orders:
            for found in iterates(
                self._sweep,
                Sequential(start.menus, start.units, order),
                self._deadline,
                most_sweeps=MOST_SWEEPS,
                settled=gain_at_most(least_gain),
            ):
                if found.value > best_value + IMPROVEMENT * abs(found.value):
                    best, best_value = found.state, found.value
        return best

    def _sweep(self, sequence: Sequential) -> tuple[Sequential, float]:
        """The sequence after each buyer's best response, and its value on the state grid."""
        auction = self._auction
        menus = list(sequence.menus)
        order = (
            highest_payment_first(auction, menus) if len(menus) > MOST_PERMUTED else sequence.order
        )

        def respond(position: int, continuation: Continuation) -> Step:
            buyer = order[position]
            if not self._deadline.stops():
                with self._deadline.noting_failure():  # then this buyer keeps its menu
                    menus[buyer] = self._responders[buyer](self._gains(continuation))
            return menu_step(auction.buyers[buyer].values, menus[buyer])

        steps = _steps(auction, menus)
        # A sweep that the time limit overtakes keeps its gains, if it can be finished by the end.
        finish = self._deadline.stopping_after(self._deadline.spare)
        try:
            value = improve_backward(self._state_grid, [steps[i] for i in order], respond, finish)
        finally:
            self._deadline.note(finish.cut_short)
        return Sequential(menus, auction.units, order), value

    def _gains(self, continuation: Continuation) -> Floats:
        gains = np.concatenate([continuation.gains(self._grid, selling=s) for s in (True, False)])
        return np.where(np.abs(gains) <= continuation.noise, 0.0, gains)


def _distinct_orders(classes: list[int]) -> Iterable[Sequence[int]]:
    """Every order of the buyers, up to exchanges of identical ones."""
    orders = itertools.permutations(range(len(classes)))
    return {tuple(classes[buyer] for buyer in order): order for order in orders}.values()


def _state_grid(auction: Auction, terms: Terms, menus: Sequence[Menu]) -> StateGrid:
    """The states (units sold, revenue so far) over which the seller's utility is tracked."""
    if terms.is_neutral(auction):
        return StateGrid.linear(terms.payments[-1], auction.supply)
    if aversion := steep_aversion(auction):
        return StateGrid.exponential(aversion, auction.supply)
    typical = 2 * mean_revenue(auction, menus) + terms.payments[-1]
    grid, payers = np.array(terms.payments), terms.payers(auction)
    return StateGrid.for_sales(
        search_objective(auction), grid, auction.supply, typical, REVENUE_POINTS, payers
    )
