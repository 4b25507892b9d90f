"""Maximize over a linear program with GLOP, again and again from a warm start.

No answer is taken on trust. The rows are rechecked here, and every bound that the library reports
is recomputed from the dual values by weak duality, so a wrong answer can only make it looser.

A program's lazy rows are held back, and each is added when an optimum breaks it. An optimum over
some of the rows that keeps all the others is an optimum of the whole program, and 0 is an optimal
dual value for each row that is still held back.
"""

from time import monotonic

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, Ints, coarse
from riskmech.model.errors import SolverError
from riskmech.model.tolerances import ROW_LOOSENING, ROW_RESIDUAL
from riskmech.solver.glop import ONCE, SECONDS, SETTINGS, Glop
from riskmech.solver.program import Matrix, Program, beside, sparse, stack
from riskmech.solver.refinement import Correction, Gauge

MOST_CORRECTIONS = 6
"""The rounds of iterative refinement under each choice of settings."""


@frozen(eq=False)
class Solution:
    """A point that keeps the rows, its value, and one dual value for each row."""

    point: Floats
    value: float
    duals: Floats


class Simplex:
    """One program, held by GLOP between solves. It never outlives the call that made it."""

    def __init__(self, program: Program, *, once: bool = False) -> None:
        """With `once`, the first settings are those for a large program that is solved once."""
        self._settings = sorted(SETTINGS, key=lambda own: once and own != ONCE)
        self._matrix, self._limits = program.matrix, program.limits
        self._rows = np.flatnonzero(~np.broadcast_to(program.lazy, program.limits.shape))
        """The rows that GLOP has, in its order."""
        self._gauge = Gauge(program.restricted(self._rows))
        self._glop = Glop(self._gauge.program, self._settings[0])
        self._end = np.inf
        """The moment at which the time of the latest `maximize` is up."""

    def add_columns(self, columns: Floats | Matrix) -> None:
        """Append a variable with no ceiling for each column, which must be 0 in the lazy rows."""
        own, old = stack(columns)[self._rows], self._gauge.program
        self._glop.add_columns(own)
        ceilings = np.append(old.ceilings, np.full(columns.shape[1], np.inf))
        self._gauge = Gauge(evolve(old, matrix=beside(old.matrix, own), ceilings=ceilings))

    def set_limits(self, limits: Floats) -> None:
        """Change the right-hand sides of the inequality rows."""
        self._limits, own = limits.copy(), limits[self._rows]
        for row in np.flatnonzero(own != self._gauge.program.limits).tolist():
            self._glop.set_limit(row, own[row])
        self._gauge = Gauge(evolve(self._gauge.program, limits=own))

    def maximize(
        self,
        objective: Floats,
        *,
        precise: bool = True,
        unit: float = 0.0,
        seconds: float = SECONDS,
    ) -> Solution:
        """Solve for this objective. The program must be feasible, and bounded without lazy rows.

        GLOP's answer is optimal up to a share of `unit`, which is by default the largest weight.
        With `precise`, it is refined toward a share of the optimum, which can be far smaller.
        All attempts and refinements together get `seconds`, after which this is a `SolverError`.
        """
        self._end = monotonic() + seconds
        while True:
            found = self._optimum_of_rows_so_far(objective, precise, unit)
            if len(self._rows) == len(self._limits):
                return found
            excesses = self._matrix @ found.point[: self._matrix.shape[1]] - self._limits
            excesses[self._rows] = 0.0
            broken = np.flatnonzero(excesses > ROW_RESIDUAL)
            if not broken.size:
                return found
            # The worst come first, and the program at most doubles.
            self._add_rows(broken[np.argsort(-excesses[broken], kind="stable")[: len(self._rows)]])

    def least_duals(self, objective: Floats, found: Solution) -> Floats:
        """Among the optimal dual values of the latest solution, those of least weighted sum.

        A degenerate program has many, and rounding decides which GLOP returns. Loosening each row
        by its own small amount singles one out, so a bound does not vary with the unit of money.
        This gets the rest of that solve's seconds. If it fails, the solution's own duals serve.
        """
        limits = self._limits
        self.set_limits(
            limits + ROW_LOOSENING * np.random.default_rng(0).uniform(1, 2, len(limits))
        )
        try:
            duals = self._optimum_of_rows_so_far(objective, precise=True, unit=0.0).duals
        except SolverError:
            return found.duals
        finally:
            self.set_limits(limits)
        still_optimal = (duals - found.duals) @ limits <= ROW_LOOSENING * abs(found.value)
        return duals if still_optimal else found.duals

    def _add_rows(self, rows: Ints) -> None:
        old, matrix, limits = self._gauge.program, self._matrix[rows], self._limits[rows]
        added_columns = sparse([], [], [], (len(rows), len(old.ceilings) - matrix.shape[1]))
        self._gauge = Gauge(
            evolve(
                old,
                matrix=stack(old.matrix, beside(matrix, added_columns)),
                limits=np.append(old.limits, limits),
                tight=np.pad(old.tight, (0, len(rows))),
            )
        )
        self._glop.add_rows(matrix, limits)
        self._rows = np.append(self._rows, rows)

    def _optimum_of_rows_so_far(self, objective: Floats, precise: bool, unit: float) -> Solution:
        """The first answer that is precise, under one choice of settings after another."""
        scale = unit or float(np.abs(objective).max(initial=0.0)) or 1.0
        gauge, scaled = self._gauge, objective / scale
        best: tuple[float, Floats, Floats] | None = None
        for attempt, settings in enumerate(self._settings):
            if attempt:
                self._glop = Glop(gauge.program, settings)
            answer = self._solve(scaled if unit else coarse(objective))
            for _ in range(MOST_CORRECTIONS):
                if answer is None:
                    break
                point, duals = _clipped(gauge.program, *answer)
                if gauge.is_feasible(point):
                    error = gauge.imprecision(scaled, point, duals) if precise else 0.0
                    if error <= 1:
                        return self._solution(objective, point, scale * duals)
                    if best is None or error < best[0]:
                        best = error, point, duals
                answer = _corrected(gauge, scaled, point, duals, self._end)
        if best is None:
            raise SolverError(
                "GLOP found no accurate optimum under any of its settings; the instance probably "
                "mixes very different scales, so round or trim its most extreme values"
            )
        return self._solution(objective, best[1], scale * best[2])

    def _solve(self, objective: Floats) -> tuple[Floats, Floats] | None:
        """GLOP's answer. A warm start can stall where a fresh one does not, so that comes next."""
        answer = self._glop.solve(objective, self._end - monotonic())
        if answer is None and self._glop.is_warm:
            self._glop = Glop(self._gauge.program, self._glop.settings)
            return self._glop.solve(objective, self._end - monotonic())
        return answer

    def _solution(self, objective: Floats, point: Floats, duals: Floats) -> Solution:
        """An answer of GLOP, with its duals in the order of the whole program's rows."""
        of_every_row = np.zeros(len(self._limits))
        of_every_row[self._rows] = duals
        return Solution(point, float(objective @ point), of_every_row)


def _clipped(program: Program, point: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """An answer moved into the bounds on the variables and on the signs of the duals."""
    signed = np.where(program.tight, duals, np.maximum(duals, 0.0))
    return np.clip(point, 0.0, program.ceilings), signed


def _corrected(
    gauge: Gauge, objective: Floats, point: Floats, duals: Floats, end: float
) -> tuple[Floats, Floats] | None:
    """One round of iterative refinement, or None if GLOP cannot solve the correction."""
    correction = Correction.around(gauge, objective, point, duals)
    for settings in SETTINGS:
        glop = Glop(correction.program, settings)
        if (steps := glop.solve(correction.objective, end - monotonic())) is not None:
            return (
                point + steps[0][: len(point)] / correction.bound_zoom,
                duals + steps[1] / correction.cost_zoom,
            )
    return None
