"""The ex ante relaxation of a large auction, solved one class of buyers at a time.

Take a tangent majorant with the intercept a and the surrogate values w_a, and charge μ ≥ 0 for
each unit sold. The limit of k units then drops out, and the classes come apart:

    OPT ≤ B(a, μ) = a + μ·k + Σᵢ max over truthful menus of E[w_a(payment) − μ·(1 if i wins)].

With each maximum taken over posted prices and the menus found so far, this is a cheap model of B
from below. Its least point is the next (a, μ), at which each class solves its `NeighbourProgram`.
The bound that is reported comes from those programs' multipliers, on all the buyers' values.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy
from attrs import frozen

from riskmech.analysis.bounds.bic import BicCertificate, linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.analysis.bounds.menu_space import MenuSpace, Terms, menu_spaces
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.result import Design, assemble
from riskmech.design.sequential.menu_program import class_indices
from riskmech.design.sequential.menu_search import (
    can_polish,
    highest_payment_first,
    polished_once_ordered,
)
from riskmech.design.sequential.neighbours import NeighbourProgram
from riskmech.design.sequential.sizes import MenuSize
from riskmech.design.timely import timely_estimate
from riskmech.mechanisms.sequential import Sequential
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply
from riskmech.model.tolerances import INTERCEPT_ACCURACY

MOST_ROUNDS = 5

MODEL_GAP = 1e-3
"""Rounds stop once the model says that no (a, μ) lowers B by more than this share."""

MOST_WARM_VARIABLES = 250_000
"""Solvers stay in memory, at about 1 kB a variable, up to this many values × payments."""

MOST_POLISHED_VARIABLES = 1_000_000
"""Menus are polished up to this many values × payments, added over all the buyers."""


@frozen(eq=False)
class _Model:
    """B(a, μ), with each class choosing among posted prices and the menus found so far."""

    auction: Auction
    terms: Terms
    copies: Floats
    acceptances: Floats
    """Classes × payments: the chance that a posted price sells."""
    menus: Floats
    """Menus found × classes × buyer outcomes: the chance of each."""

    def majorant(self, intercept: float) -> TangentMajorant | None:
        """The tangent with this intercept. A linear seller needs none."""
        return None if self.terms.is_neutral(self.auction) else TangentMajorant(intercept)

    def surrogate(self, intercept: float) -> Floats:
        """w_a at each payment."""
        return linearized(self.auction, self.terms, self.majorant(intercept))[1]

    def value(self, surrogate: Floats, charge: float) -> float:
        """B(a, μ) − a."""
        posted = (self.acceptances * (surrogate - charge)).max(axis=1)
        found = (self.menus @ _gains(surrogate, charge)).max(axis=0, initial=0.0)
        return charge * self.auction.supply + float(self.copies @ np.maximum(posted, found))

    def best_charge(self, surrogate: Floats) -> tuple[float, float]:
        """The least B(a, μ) − a, and its μ. It is convex in μ, and at least μ·k."""
        free = self.value(surrogate, 0.0)
        span = free / self.auction.supply
        found = scipy.optimize.minimize_scalar(
            lambda share: self.value(surrogate, float(share) * span) / (free or 1.0),
            bounds=(0.0, 1.0),
            method="bounded",
            options={"xatol": INTERCEPT_ACCURACY},
        )
        charge = float(found.x) * span
        return min((free, 0.0), (self.value(surrogate, charge), charge))

    def best_intercept(self, deadline: Deadline) -> float:
        """The a at which the model is least."""
        if self.terms.is_neutral(self.auction):
            return 0.0
        top = float(apply(self.auction.seller, self.terms.revenue_range(self.auction)[1]))
        return lowest_point(lambda a: a + self.best_charge(self.surrogate(a))[0], top, deadline)

    def with_menus(self, chances: Sequence[Floats]) -> "_Model":
        """The model with one more menu for each class."""
        menus = np.concatenate([self.menus, [chances]])
        return _Model(self.auction, self.terms, self.copies, self.acceptances, menus)


def _gains(surrogate: Floats, charge: float) -> Floats:
    """w_a(payment) − μ·(1 on winning), for each buyer outcome."""
    return np.append(surrogate - charge, surrogate)


def _rounds(
    model: _Model, spaces: list[MenuSpace], programs: list[NeighbourProgram], deadline: Deadline
) -> Iterator[tuple[Bound, list[Floats]]]:
    """The bound and each class's table, at one (a, μ) after another.

    The last round has a = 0. The certificate is tighter than B, since it keeps to k units in every
    outcome, and with few units it is often least there.
    """
    reached = np.inf
    for done in range(MOST_ROUNDS + 1):
        best = model.best_intercept(deadline)
        least = best + model.best_charge(model.surrogate(best))[0]
        last = done == MOST_ROUNDS or least >= reached * (1 - MODEL_GAP)
        if last and not best:
            return
        intercept = 0.0 if last else best
        surrogate = model.surrogate(intercept)
        charge = model.best_charge(surrogate)[1]
        gains = _gains(surrogate, charge)
        solved = [program.relaxed(gains) for program in programs if not deadline.stops()]
        if len(solved) < len(spaces):
            return
        tables, multipliers = [own[0] for own in solved], tuple(own[1] for own in solved)
        certificate = BicCertificate(model.terms, model.majorant(intercept), multipliers)
        yield Bound.of(model.auction, certificate), tables
        if last:
            return
        model = model.with_menus(
            [s.buyer.values.masses @ table for s, table in zip(spaces, tables, strict=True)]
        )
        reached = min(reached, intercept + model.value(surrogate, charge))


def decomposed_sequence(
    size: MenuSize, terms: Terms, deadline: Deadline
) -> tuple[Design[Sequential] | None, Bound | None]:
    """The relaxation's menus, polished, and its bound. Each is None if there is no time for it."""
    auction, bound_seconds = size.auction, size.bound_seconds(deadline)
    search = deadline.leaving(size.class_seconds + bound_seconds)
    if search.stops() or not search.affords(bound_seconds):
        return None, None
    if evaluates := search.affords(2 * bound_seconds + size.evaluation_seconds):
        search = search.leaving(size.evaluation_seconds)
    spaces, grid = menu_spaces(auction, terms), np.array(terms.payments)
    model = _Model(
        auction,
        terms,
        copies=np.array([float(len(space.members)) for space in spaces]),
        acceptances=np.array([space.buyer.values.at_least(grid) for space in spaces]),
        menus=np.zeros((0, len(spaces), 2 * len(grid))),
    )
    warm = size.variables <= MOST_WARM_VARIABLES
    programs = [NeighbourProgram(s, terms, search, warm=warm) for s in spaces if not search.stops()]
    rounds: list[tuple[Bound, list[Floats]]] = []
    with search.noting_failure():
        for solved in _rounds(model, spaces, programs, search):
            rounds.append(solved)  # those before a failure are kept
    if not rounds:
        return None, None
    bound, tables = min(rounds, key=lambda solved: solved[0])
    if not evaluates:
        return None, bound

    classes, found = class_indices(spaces), list(map(NeighbourProgram.menu, programs, tables))
    menus = [found[index] for index in classes]
    mechanism = Sequential(menus, auction.units, highest_payment_first(auction, menus))
    method = "sequence of menus, class by class"
    variables = sum(len(menu.values) for menu in menus) * len(grid)
    if can_polish(auction) and variables <= MOST_POLISHED_VARIABLES:
        responders = [programs[index].best_menu for index in classes]
        mechanism = polished_once_ordered(auction, terms, responders, mechanism, search)
        method = f"polished {method}"
    value = timely_estimate(auction, mechanism, deadline)
    return assemble(auction, mechanism, method, value, bound, 0.0), bound
