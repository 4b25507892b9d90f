"""A dynamic program over states (units sold, revenue), on which sequences of offers are improved.

Let μ_t be the distribution of the state before offer t, and V_t(j, x) the continuation value: the
expected final utility from state (j, x) there. If the offer brings s sales and the payment p,

    V_t(j, x) = E V_{t+1}(j + s, x + p)    for j < k,      V_t(k, x) = V_n(j, x) = U(x),
    gain(s, p) = Σ over j < k and x of μ_t(j, x)·(V_{t+1}(j + s, x + p) − V_{t+1}(j, x)).

One forward pass gives every μ_t. One backward pass gives every V_t, and improves each offer on
the way. The grid only guides a search, so it may round: a revenue between two grid points is
shared between them. Whatever is found on it is evaluated afresh before any number is reported.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import scipy
from attrs import frozen

from riskmech.design.deadline import Deadline
from riskmech.model.arrays import Floats, Ints, spaced_indices
from riskmech.model.preferences import apply
from riskmech.model.tolerances import LEAST_GRID_SPACING, SAME_AMOUNT, TIE, UNREACHED_STATE_MASS
from riskmech.model.utility import Utility
from riskmech.probability.chain import Step
from riskmech.solver.program import Matrix

MOST_KNOTS = 96
"""Gains are concave in the payment, so beyond this many payments they are interpolated."""

REMEMBERED_LISTS, REMEMBERED_PAYMENTS = 16, 512
"""A grid keeps its matrices for so many lists of payments, and so many single ones."""

GEOMETRIC_PART = 6
"""One in so many points of a rounded grid is spaced geometrically, to reach the top revenue."""


@frozen(eq=False)
class StateGrid:
    """Ascending revenue `points`, the objective at each, and the units for sale."""

    points: Floats
    utilities: Floats
    units: int
    aversion: float = 0.0
    """The a of a steep CARA seller, whose grid is `exponential`. Otherwise 0."""

    @classmethod
    def linear(cls, scale: float, units: int) -> "StateGrid":
        """For a linear seller two points are exact, as the line through them goes on both ways."""
        points = np.array([0.0, scale or 1.0])
        return cls(points, points, units)

    @classmethod
    def exponential(cls, aversion: float, units: int) -> "StateGrid":
        """For a CARA seller a payment only shrinks the loss e^(−ax), so one point is exact."""
        return cls(np.array([0.0, 1.0]), -np.ones(2), units, aversion)

    @classmethod
    def for_sales(
        cls,
        objective: Utility,
        payments: Floats,
        units: int,
        typical: float,
        size: int,
        payers: int,
    ) -> "StateGrid":
        """Every reachable revenue if there are few; else a grid that is densest up to `typical`."""
        payments = payments[payments > 0]
        points: Floats = np.zeros(1)
        for _ in range(payers):
            if max(len(points), len(payments)) > size:
                break
            points = _distinct(np.union1d(points, np.add.outer(points, payments)), SAME_AMOUNT)
        if max(len(points), len(payments)) > size:
            top = payers * payments[-1]
            typical = min(max(typical, payments[0]), top)
            geometric = np.geomspace(min(payments[0], typical / size), top, size // GEOMETRIC_PART)
            even = np.linspace(0, typical, size - len(geometric))
            points = _distinct(np.union1d(even, geometric), LEAST_GRID_SPACING)
        points = points if len(points) > 1 else np.array([0.0, 1.0])
        return cls(points, apply(objective, points), units)

    def landing(self, payments: Floats) -> tuple[Ints, Floats, Floats]:
        """For payments × points: the point below the new revenue, its weight and the next one's."""
        revenues = payments[:, None] + self.points
        if self.aversion:
            kept = np.exp(-self.aversion * payments)[:, None] * np.ones(2)
            return np.zeros(kept.shape, np.int64), kept, 0 * kept
        if len(self.points) == 2:
            position = revenues / self.points[1]
        else:
            position = np.interp(revenues, self.points, np.arange(len(self.points)))
        below = np.clip(position.astype(np.int64), 0, len(self.points) - 2)
        return below, 1 - (position - below), position - below

    @cached_property
    def after_payments(self) -> Callable[[bytes], Matrix]:
        """For payments given as bytes, the map from a table T(x, y) to each Σ_x T(x, x + p).

        Like `after_payment`, it is remembered because buyers often share their payments.
        """

        def matrix(payments: bytes) -> Matrix:
            size, (below, lower, upper) = len(self.points), self.landing(np.frombuffer(payments))
            places = size * np.arange(size) + below
            layout = np.hstack([lower, upper]).ravel(), np.hstack([places, places + 1]).ravel()
            rows = 2 * size * np.arange(len(below) + 1)
            return scipy.sparse.csr_array((*layout, rows), shape=(len(below), size * size))

        return lru_cache(REMEMBERED_LISTS)(matrix)

    @cached_property
    def after_payment(self) -> Callable[[float], tuple[Matrix, Matrix]]:
        """The `transition` of one sure payment, and its transpose."""

        def matrices(payment: float) -> tuple[Matrix, Matrix]:
            matrix = self.transition(np.array([payment]), np.ones(1))
            return matrix, matrix.T.tocsr()

        return lru_cache(REMEMBERED_PAYMENTS)(matrices)

    def transition(self, payments: Floats, chances: Floats) -> Matrix:
        """The matrix that carries revenue from point to point under a random payment."""
        size = len(self.points)
        below, lower, upper = self.landing(payments)
        weights = np.concatenate([chances[:, None] * lower, chances[:, None] * upper])
        targets = np.concatenate([below, below + 1])
        layout = (weights.T.ravel(), targets.T.ravel(), len(targets) * np.arange(size + 1))
        return scipy.sparse.csr_array(layout, shape=(size, size))


@frozen(eq=False)
class Continuation:
    """What one offer faces: the state's distribution μ `before` it, and the values V `after`."""

    state_grid: StateGrid
    before: Floats
    after: Floats

    def gains(self, payments: Floats, *, selling: bool) -> Floats:
        """The rise in expected utility from each ascending payment, with or without a sale."""
        exact = len(self.state_grid.points) == 2
        knots = payments if exact else payments[spaced_indices(len(payments), MOST_KNOTS)]
        pairs = self.before.T @ (self.after[1:] if selling else self.after[:-1])
        values = self.state_grid.after_payments(knots.tobytes()) @ pairs.ravel()
        return np.asarray(
            np.interp(payments, knots, values) - np.vdot(self.before, self.after[:-1])
        )

    @property
    def noise(self) -> float:
        """Differences in gain below this are rounding error."""
        return TIE * abs(float(np.vdot(self.before, self.after[:-1])))


def improve_backward(
    state_grid: StateGrid,
    steps: Sequence[Step],
    respond: Callable[[int, Continuation], Step],
    deadline: Deadline,
) -> float:
    """Replace each step, last to first, by `respond(position, continuation)`. Return the new value.

    Expected utility is linear in each step's chances, so a best response never lowers it.
    """
    distributions = _state_distributions(state_grid, steps, deadline)
    values = np.tile(state_grid.utilities, (state_grid.units + 1, 1))
    for position in reversed(range(len(steps))):
        deadline.interrupt()
        step = respond(position, Continuation(state_grid, distributions.pop(), values))
        kept = _carry(state_grid, step, values[:-1], selling=False, forward=False)
        values[:-1] = kept + _carry(state_grid, step, values[1:], selling=True, forward=False)
    return float(values[0, 0])


def _state_distributions(
    state_grid: StateGrid, steps: Sequence[Step], deadline: Deadline
) -> list[Floats]:
    """The forward pass: μ before each step, as units sold × points."""
    size = len(state_grid.points)
    distribution = np.zeros((state_grid.units, size))
    distribution[0, 0] = 1.0
    extra_mass = 0.0 if state_grid.aversion else UNREACHED_STATE_MASS
    on_low_revenues = extra_mass / distribution.size * (np.arange(size) < size // 2)
    distributions = []
    for step in steps:
        deadline.interrupt()
        distributions.append(distribution + on_low_revenues)
        sold = _carry(state_grid, step, distribution[:-1], selling=True, forward=True)
        distribution = _carry(state_grid, step, distribution, selling=False, forward=True)
        distribution[1:] += sold
        # Arithmetic is very slow on numbers near underflow.
        distribution[np.abs(distribution) < extra_mass**3] = 0.0
    return distributions


def _distinct(points: Floats, share: float) -> Floats:
    """Ascending points, without those that are within this share of the one before."""
    return np.asarray(points[np.append(True, np.diff(points) > share * points[1:])])


def _carry(
    state_grid: StateGrid, step: Step, table: Floats, *, selling: bool, forward: bool
) -> Floats:
    """Move μ forward, or V backward, through a step's outcomes with a sale or those without."""
    part = (step.sales > 0) == selling
    payments, chances = step.payments[part], step.chances[part]
    if not payments.any():
        return table * float(chances.sum())
    if len(payments) == 1:
        matrix, transposed = state_grid.after_payment(float(payments[0]))
        return np.asarray(((transposed if forward else matrix) @ table.T).T * chances[0])
    matrix = state_grid.transition(payments, chances)
    return np.asarray((matrix.T if forward else matrix) @ table.T).T
