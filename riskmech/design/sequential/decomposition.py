"""The ex ante relaxation of a large auction, solved one class of buyers at a time.

Take a tangent majorant with the intercept a and the surrogate values w_a, and charge μ ≥ 0 for
each unit sold. The limit of k units then drops out, and the classes come apart:

    OPT ≤ B(a, μ) = a + μ·k + Σᵢ max over truthful menus of E[w_a(payment) − μ·(1 if i wins)].

With each maximum taken over posted prices and the menus found so far, this is a cheap model of B
from below. Its least point is the next (a, μ), at which each class solves a `Responder`'s program.
The bound that is reported comes from those programs' multipliers, on all the buyers' values.

A class starts with participation and the incentive rows between neighbouring values. For a linear
or CARA buyer they imply the rest, since a lottery is worth A + B·f(v) for one monotone f.
"""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

from riskmech.analysis.bounds.bic import BicCertificate, linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.analysis.bounds.menu_space import Terms, class_indices, menu_spaces
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.result import Design, evaluated
from riskmech.design.search.ascent import MOST_ROUNDS
from riskmech.design.sequential.menu_program import QUICK_ENTRIES, MenuBlock, neighbouring_rows
from riskmech.design.sequential.menu_search import Responder, polished
from riskmech.mechanisms.sequential import Sequential
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply

MODEL_GAP = 1e-3
"""Rounds stop once the model says that no (a, μ) lowers B by this share."""


def class_by_class(
    auction: Auction, terms: Terms, deadline: Deadline
) -> Iterator[Design[Sequential]]:
    """The relaxation's menus, polished and set against its bound, if one round can be finished."""
    spaces = menu_spaces(auction, terms)
    # A solver that is kept between solves takes about 1 kB for each variable.
    warm = sum(len(space.utilities) for space in spaces) * len(terms.payments) <= QUICK_ENTRIES
    responders = []
    for space in spaces:
        deadline.interrupt()
        block = MenuBlock.of(space, neighbouring_rows(space))
        responders.append(Responder(block, deadline, warm=warm))
    rounds = []
    with deadline.attempt():
        for solved in _rounds(auction, terms, responders):
            rounds.append(solved)  # those before a failure are kept
    if rounds:
        bound, tables = min(rounds, key=lambda solved: solved[0])
        found = list(map(Responder.menu, responders, tables))
        menus = [found[index] for index in class_indices(spaces)]
        mechanism, method = polished(auction, terms, responders, menus, deadline)
        yield evaluated(auction, mechanism, f"{method}, class by class", bound, deadline)


def _rounds(
    auction: Auction, terms: Terms, responders: list[Responder]
) -> Iterator[tuple[Bound, list[Floats]]]:
    """The bound and each class's table, at one (a, μ) after another.

    The last round has a = 0. The certificate is tighter than B, since it keeps to k units in every
    outcome, and with few units it is often least there.
    """
    spaces = [responder.space for responder in responders]
    model = _Model(
        auction,
        terms,
        copies=np.array([float(len(space.members)) for space in spaces]),
        acceptances=np.array([space.buyer.values.at_least(space.grid) for space in spaces]),
        menus=np.zeros((0, len(spaces), 2 * len(terms.payments))),
    )
    reached = np.inf
    for done in range(MOST_ROUNDS + 1):
        best = model.best_intercept()
        last = done == MOST_ROUNDS or model.least(best) >= reached * (1 - MODEL_GAP)
        if last and not best:
            return
        intercept = 0.0 if last else best
        surrogate = model.surrogate(intercept)
        charge = model.best_charge(surrogate)
        solved = [responder.relaxed(_gains(surrogate, charge)) for responder in responders]
        tables, multipliers = [own[0] for own in solved], tuple(own[1] for own in solved)
        certificate = BicCertificate(terms, model.majorant(intercept), multipliers)
        yield Bound.of(auction, certificate), tables
        if last:
            return
        chances = [s.buyer.values.masses @ table for s, table in zip(spaces, tables, strict=True)]
        model = evolve(model, menus=np.concatenate([model.menus, [chances]]))
        reached = min(reached, intercept + model.value(surrogate, charge))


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

    def best_charge(self, surrogate: Floats) -> float:
        """The μ at which B(a, μ) is least. B is convex in μ, and at least a + μ·k."""
        highest = self.value(surrogate, 0.0) / self.auction.supply
        return lowest_point(lambda charge: self.value(surrogate, charge), highest)

    def least(self, intercept: float) -> float:
        """The least B(a, μ) with this a."""
        surrogate = self.surrogate(intercept)
        return intercept + self.value(surrogate, self.best_charge(surrogate))

    def best_intercept(self) -> float:
        """The a at which the model is least."""
        if self.terms.is_neutral(self.auction):
            return 0.0
        top = float(apply(self.auction.seller, self.terms.revenue_range(self.auction)[1]))
        return lowest_point(self.least, top)


def _gains(surrogate: Floats, charge: float) -> Floats:
    """w_a(payment) − μ·(1 on winning), for each buyer outcome."""
    return np.append(surrogate - charge, surrogate)
