"""The dynamic program on which a sequence of offers is improved, one offer at a time.

The state is (j, x): the units sold and the revenue so far. Let μ_t be its distribution before offer
t, and V_t(j, x) the expected final utility from there. If the offer brings s sales and a payment p,

    V_t(j, x) = E V_{t+1}(j + s, x + p)    for j < k,      V_t(k, x) = V_n(j, x) = U(x),
    gain(s, p) = Σ over j < k and x of μ_t(j, x)·(V_{t+1}(j + s, x + p) − V_{t+1}(j, x)).

One forward pass gives every μ_t. One backward pass gives every V_t, and improves each offer on the
way. In general x is kept on a `RevenueGrid`. Under `ConstantAversion`, x drops out. Either only
guides a search: whatever is found is evaluated afresh before any number is reported.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import TypeAlias

import numpy as np
import scipy
from attrs import frozen

from riskmech.design.deadline import Deadline
from riskmech.design.search.objective import search_objective
from riskmech.model.arrays import Floats, Ints, spaced_indices
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply, is_linear
from riskmech.model.tolerances import AGREEMENT, NEAR_ZERO, NEGLIGIBLE_CHANCE, SAME_AMOUNT
from riskmech.model.utility import CARA
from riskmech.probability.chain import Step
from riskmech.solver.program import Matrix

GRID_POINTS = 192
"""The usual size of a grid of revenues. Gains are interpolated between half as many payments."""

GEOMETRIC_SHARE = 1 / 6
"""This share of a rounded grid's points is spaced geometrically, to reach the top revenue."""

REMEMBERED_CLASSES = 16
"""The matrices of so many classes of buyers are kept at a time."""

Gains: TypeAlias = Callable[[Floats, int], Floats]
"""gain(s, p) for ascending payments p and for s = 0 or 1, up to one positive factor."""


@frozen
class ConstantAversion:
    """The states of a CARA seller, or with a = 0 of a linear one. No digits are lost at any a.

    V(j, x) = U(x + C(j)), where C(j) is the certainty equivalent of the revenue to come. So a table
    of values holds C(j), and a distribution holds log E[e^(−ax); j are sold]. A sale gives up the
    *opportunity cost* C(j) − C(j + 1), and gain(s, p) is a multiple of U(p − s·cost).
    """

    aversion: float
    units: int

    @classmethod
    def of(cls, auction: Auction) -> "ConstantAversion | None":
        """The states of an auction, if its seller is of this kind."""
        if isinstance(auction.seller, CARA):
            return cls(auction.seller.a, auction.supply)
        linear = is_linear(auction.seller, 0.0, auction.top_revenue)
        return cls(0.0, auction.supply) if linear else None

    def utility(self, money: Floats) -> Floats:
        """U, kept finite."""
        if not self.aversion:
            return money
        exponents = np.minimum(-self.aversion * money, -np.log(NEAR_ZERO) / 2)
        return np.asarray(-np.expm1(exponents) / self.aversion)

    def certainty(self, amounts: Floats, chances: Floats) -> Floats:
        """The certainty equivalent of each column of amounts."""
        if not self.aversion:
            return np.asarray((chances * amounts).sum(axis=0))
        least = np.where(chances > 0, amounts, np.inf).min(axis=0)
        exponents = -self.aversion * np.maximum(amounts - least, 0.0)
        loss = (chances * np.exp(exponents)).sum(axis=0)
        near_one = np.maximum((chances * np.expm1(exponents)).sum(axis=0), -0.5)
        logs = np.where(loss > 0.5, np.log1p(near_one), np.log(loss))
        return np.asarray(least - logs / self.aversion)

    def first_distribution(self) -> Floats:
        """Nothing is sold."""
        return np.append(0.0, np.full(self.units - 1, -np.inf))

    def last_values(self) -> Floats:
        """No revenue is to come."""
        return np.zeros(self.units + 1)

    def forward(self, distribution: Floats, step: Step) -> Floats:
        """μ after a step."""
        terms = np.log(np.maximum(step.chances, NEAR_ZERO)) - self.aversion * step.payments
        unsold, sold = (np.logaddexp.reduce(terms[step.sales == sales]) for sales in (0, 1))
        after_a_sale = np.append(-np.inf, distribution[:-1] + sold)
        return np.asarray(np.logaddexp(distribution + unsold, after_a_sale))

    def backward(self, values: Floats, step: Step) -> Floats:
        """C before a step."""
        amounts = step.payments[:, None] + values[step.sales[:, None] + np.arange(self.units)]
        return np.append(self.certainty(amounts, step.chances[:, None]), 0.0)

    def gains(self, before: Floats, after: Floats, payments: Floats, sales: int) -> Floats:
        """The `Gains` of an offer between a distribution and the values after it."""
        log_weights = np.nan_to_num(before - self.aversion * after[:-1])
        weights = np.exp(log_weights - log_weights.max())
        net = payments + sales * self.certainty(np.diff(after), weights / weights.sum())
        return self.utility(np.where(np.abs(net) > SAME_AMOUNT * abs(after[0]), net, 0.0))


@frozen(eq=False)
class RevenueGrid:
    """Ascending `points` of revenue. An amount between two of them is shared between them.

    A distribution is a table of units sold × points, and so are the values.
    """

    points: Floats
    utilities: Floats
    units: int

    @classmethod
    def of(
        cls, auction: Auction, payments: Floats, payers: int, likely: float, size: int = GRID_POINTS
    ) -> "RevenueGrid":
        """Every reachable revenue if there are few; else a grid that is densest up to `likely`."""
        payments = payments[payments > 0]
        points: Floats = np.zeros(1)
        for _ in range(payers):
            if max(len(points), len(payments)) > size:
                break
            points = _distinct(np.union1d(points, np.add.outer(points, payments)))
        if max(len(points), len(payments)) > size:
            top, far = payers * payments[-1], int(GEOMETRIC_SHARE * size)
            likely = min(max(likely, payments[0]), top)
            geometric = np.geomspace(min(payments[0], likely / size), top, far)
            points = _distinct(np.union1d(np.linspace(0, likely, size - far), geometric))
        points = points if len(points) > 1 else np.array([0.0, 1.0])
        return cls(points, apply(search_objective(auction), points), auction.supply)

    def landing(self, payments: Floats) -> tuple[Ints, Floats, Floats]:
        """For payments × points: the point below the new revenue, its weight and the next one's."""
        revenues = payments[:, None] + self.points
        position = np.interp(revenues, self.points, np.arange(len(self.points)))
        below = np.minimum(position.astype(np.int64), len(self.points) - 2)
        return below, 1 - (position - below), position - below

    def first_distribution(self) -> Floats:
        """Nothing is sold or earned."""
        return np.eye(1, self.units * len(self.points)).reshape(self.units, -1)

    def last_values(self) -> Floats:
        """U(x)."""
        return np.tile(self.utilities, (self.units + 1, 1))

    def forward(self, distribution: Floats, step: Step) -> Floats:
        """μ after a step."""
        moved = self._carry(distribution, step, 0, forward=True)
        moved[1:] += self._carry(distribution[:-1], step, 1, forward=True)
        moved[moved < NEGLIGIBLE_CHANCE**2] = 0.0  # arithmetic near underflow is very slow
        return moved

    def backward(self, values: Floats, step: Step) -> Floats:
        """V before a step."""
        unsold = self._carry(values[:-1], step, 0, forward=False)
        return np.vstack([unsold + self._carry(values[1:], step, 1, forward=False), values[-1]])

    def gains(self, before: Floats, after: Floats, payments: Floats, sales: int) -> Floats:
        """The `Gains` of an offer between a distribution and the values after it."""
        before = before.copy()
        # A little mass on every low revenue gives an offer that is never reached a best response.
        before[:, : len(self.points) // 2] += AGREEMENT / before.size
        knots = payments[spaced_indices(len(payments), GRID_POINTS // 2)]
        pairs = before.T @ after[sales : self.units + sales]
        values = np.interp(payments, knots, self._after_payments(knots.tobytes()) @ pairs.ravel())
        without = np.vdot(before, after[:-1])
        return np.where(np.abs(values - without) > SAME_AMOUNT * abs(without), values - without, 0)

    @cached_property
    def _after_payments(self) -> Callable[[bytes], Matrix]:
        """For payments as bytes, the map from a table T(x, y) to each Σ_x T(x, x + p).

        Like `_after_payment`, it is remembered because buyers often share their payments.
        """

        def matrix(payments: bytes) -> Matrix:
            size, (below, lower, upper) = len(self.points), self.landing(np.frombuffer(payments))
            places = size * np.arange(size) + below
            layout = np.hstack([lower, upper]).ravel(), np.hstack([places, places + 1]).ravel()
            rows = 2 * size * np.arange(len(below) + 1)
            return scipy.sparse.csr_array((*layout, rows), shape=(len(below), size * size))

        return lru_cache(REMEMBERED_CLASSES)(matrix)

    @cached_property
    def _after_payment(self) -> Callable[[float], tuple[Matrix, Matrix]]:
        """The `_transition` of one sure payment, and its transpose."""

        def matrices(payment: float) -> tuple[Matrix, Matrix]:
            matrix = self._transition(np.array([payment]), np.ones(1))
            return matrix, matrix.T.tocsr()

        return lru_cache(matrices)

    def _transition(self, payments: Floats, chances: Floats) -> Matrix:
        """The matrix that carries revenue from point to point under a random payment."""
        size = len(self.points)
        below, lower, upper = self.landing(payments)
        weights = np.concatenate([chances[:, None] * lower, chances[:, None] * upper])
        targets = np.concatenate([below, below + 1])
        layout = (weights.T.ravel(), targets.T.ravel(), len(targets) * np.arange(size + 1))
        return scipy.sparse.csr_array(layout, shape=(size, size))

    def _carry(self, table: Floats, step: Step, sales: int, *, forward: bool) -> Floats:
        """Move μ forward, or V backward, through a step's outcomes with so many sales."""
        payments, chances = step.payments[step.sales == sales], step.chances[step.sales == sales]
        if not payments.any():
            return table * float(chances.sum())
        if len(payments) == 1:
            matrix, transposed = self._after_payment(float(payments[0]))
            return np.asarray(((transposed if forward else matrix) @ table.T).T * chances[0])
        matrix = self._transition(payments, chances)
        return np.asarray((matrix.T if forward else matrix) @ table.T).T


States: TypeAlias = ConstantAversion | RevenueGrid


def improve_backward(
    states: States, steps: Sequence[Step], respond: Callable[[int, Gains], Step], deadline: Deadline
) -> float:
    """Replace each step, last to first, by `respond(position, gains)`. Return the new value.

    Expected utility is linear in each step's chances, so a best response never lowers it.
    """
    distributions = [states.first_distribution()]
    for step in deadline.each(steps[:-1]):
        distributions.append(states.forward(distributions[-1], step))
    values = states.last_values()
    for position in deadline.each(reversed(range(len(steps)))):
        step = respond(position, partial(states.gains, distributions.pop(), values))
        values = states.backward(values, step)
    return float(values.flat[0])


def _distinct(points: Floats) -> Floats:
    """Ascending points, without those that differ from the one before only by rounding."""
    return np.asarray(points[np.append(True, np.diff(points) > AGREEMENT * points[1:])])
