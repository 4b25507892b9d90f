"""Maximize over a linear program with GLOP, again and again from a warm start.

No answer is taken on trust. The rows are rechecked here, and every bound that the library reports
is recomputed from the dual values by weak duality, so a wrong answer can only make it looser.

A program's lazy rows are held back, and each is added when an optimum breaks it. An optimum over
some of the rows that keeps all the others is an optimum of the whole program, and 0 is an optimal
dual value for each row that is still held back.

`Simplex` is what the library calls. `_Glop`, below it, is the program inside the solver.
"""

import itertools
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, Ints, coarse
from riskmech.model.errors import SolverError
from riskmech.model.tolerances import AGREEMENT, SAME_AMOUNT, STEP_ROUNDING
from riskmech.solver.interrupts import interruptibly
from riskmech.solver.program import Matrix, Program, beside, sparse, stack, to_proto

GLOP_TOLERANCE = 1e-10
"""GLOP's absolute primal and dual feasibility tolerances."""

ROW_LOOSENING = 1e-6
"""The absolute amount by which rows are loosened to single out one optimal dual solution."""

BASE_PIVOTS, PIVOTS_PER_LINE = 2_000, 10
"""GLOP can cycle, so a solve gets so many pivots, and so many more for each row and variable."""

SECONDS = 300.0
"""No single solve may take longer."""

_TIGHT = (
    f"primal_feasibility_tolerance:{GLOP_TOLERANCE} dual_feasibility_tolerance:{GLOP_TOLERANCE} "
)
ONCE = _TIGHT + "use_preprocessing:true use_dual_simplex:true"
SETTINGS = (
    # Presolve and scaling both discard the last basis, which makes a re-solve 15 times as long.
    _TIGHT + "use_preprocessing:false use_scaling:false",
    _TIGHT + "use_preprocessing:false",
    ONCE,
    _TIGHT + "use_preprocessing:false use_scaling:false use_dual_simplex:true",
    "use_preprocessing:true",
    "use_preprocessing:false use_scaling:false use_dual_simplex:true",
)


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
        self._held = program.restricted(self._rows)
        """The program that GLOP has."""
        self._glop = _Glop(self._held, self._settings[0])
        self._end = np.inf
        """The moment at which the time of the latest `maximize` is up."""

    def add_columns(self, columns: Floats | Matrix) -> None:
        """Append a variable with no ceiling for each column, which must be 0 in the lazy rows."""
        own, old = stack(columns)[self._rows], self._held
        self._glop.add_columns(own)
        ceilings = np.append(old.ceilings, np.full(columns.shape[1], np.inf))
        self._held = evolve(old, matrix=beside(old.matrix, own), ceilings=ceilings)

    def set_limits(self, limits: Floats) -> None:
        """Change the right-hand sides of the inequality rows."""
        self._limits, own = limits.copy(), limits[self._rows]
        for row in np.flatnonzero(own != self._held.limits).tolist():
            self._glop.set_limit(row, own[row])
        self._held = evolve(self._held, limits=own)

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
        With `precise`, other settings are tried until it is optimal up to a share of its value,
        which can be far smaller. If none is, the nearest answer stands, and its duals prove less.
        All attempts together get `seconds`, after which this is a `SolverError`.
        """
        self._end = monotonic() + seconds
        while True:
            found = self._optimum_of_rows_so_far(objective, precise, unit)
            excesses = self._matrix @ found.point[: self._matrix.shape[1]] - self._limits
            excesses[self._rows] = 0.0
            broken = np.flatnonzero(excesses > AGREEMENT)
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
        old, matrix, limits = self._held, self._matrix[rows], self._limits[rows]
        added_columns = sparse([], [], [], (len(rows), len(old.ceilings) - matrix.shape[1]))
        self._held = evolve(
            old,
            matrix=stack(old.matrix, beside(matrix, added_columns)),
            limits=np.append(old.limits, limits),
            tight=np.pad(old.tight, (0, len(rows))),
        )
        self._glop.add_rows(matrix, limits)
        self._rows = np.append(self._rows, rows)

    def _optimum_of_rows_so_far(self, objective: Floats, precise: bool, unit: float) -> Solution:
        """The first answer that is good enough: from the last basis, then afresh in each way."""
        held, largest = self._held, float(np.abs(objective).max(initial=0.0)) or 1.0
        # Rounded weights break ties in the same way in every unit of money.
        weights = objective / unit if unit else coarse(objective)
        reach = _reach(held) if precise else np.zeros(len(objective))
        unit, best, least_error = unit or largest, None, np.inf
        for settings in [None, *self._settings]:
            if settings:
                self._glop = _Glop(held, settings)
            answer = self._glop.solve(weights, self._end - monotonic())
            if answer is None:
                continue
            point, duals = np.clip(answer[0], 0.0, held.ceilings), unit * answer[1]
            duals = np.where(held.tight, duals, np.maximum(duals, 0.0))
            if not _keeps_rows(held, point):
                continue
            value, reduced_costs = float(objective @ point), _reduced_costs(held, objective, duals)
            # What the duals leave unexplained. Only a ceiling accounts for a reduced cost.
            gains = reduced_costs * (reach - np.where(reach == held.ceilings, point, 0.0))
            error = float(gains.max(initial=0.0))
            if error < least_error:
                of_every_row = np.zeros(len(self._limits))
                of_every_row[self._rows] = duals
                best, least_error = Solution(point, value, of_every_row), error
            if error <= max(AGREEMENT * abs(value), STEP_ROUNDING * largest):
                break
            # In the next unit, the reduced cost that GLOP overlooked is well above its tolerance.
            unit = min(unit, float(reduced_costs[gains.argmax()]) / ROW_LOOSENING)
            weights = objective / unit
        if best is None:
            raise SolverError(
                "GLOP found no accurate optimum under any of its settings; the instance probably "
                "mixes very different scales, so round or trim its most extreme values"
            )
        return best


def _keeps_rows(program: Program, point: Floats) -> bool:
    """Whether a point breaks no row by more than rounding."""
    excesses = program.matrix @ point - program.limits
    excesses = np.where(program.tight, np.abs(excesses), excesses)
    return bool((excesses <= AGREEMENT * np.maximum(1.0, np.abs(program.limits))).all())


def _reduced_costs(program: Program, objective: Floats, duals: Floats) -> Floats:
    """c − Aᵀy, less what may be rounding."""
    sizes = np.abs(objective) + abs(program.matrix).T @ np.abs(duals)
    return np.asarray(objective - program.matrix.T @ duals - STEP_ROUNDING * sizes)


def _reach(program: Program) -> Floats:
    """How large each variable can be, by its ceiling and the rows that only use up room, or 1."""
    entries, limits = program.matrix.tocoo(), program.limits
    mixed = np.bincount(entries.row, entries.data < 0, len(limits)) > 0
    caps = (~mixed & (limits > 0))[entries.row] & (entries.data > 0)
    reach = program.ceilings.copy()
    np.minimum.at(reach, entries.col[caps], limits[entries.row[caps]] / entries.data[caps])
    return np.where(np.isfinite(reach), reach, 1.0)


class _Glop:
    """One program inside GLOP, under one choice of settings."""

    def __init__(self, program: Program, settings: str) -> None:
        from ortools.linear_solver import pywraplp

        visible = _visible(program.matrix)
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        if problem := self._solver.LoadModelFromProto(to_proto(evolve(program, matrix=visible))):
            raise SolverError(f"GLOP refused the program ({problem}); rescale the instance")
        self.settings = settings
        self.is_warm = False
        """Whether the next solve starts from the basis of an optimum."""
        self._variables, self._rows = self._solver.variables(), self._solver.constraints()
        self._objective: Floats = np.zeros(len(self._variables))

    def add_columns(self, columns: Matrix) -> None:
        """Append variables with no ceiling."""
        for line in _lines(columns.T.tocsr()):
            self._variables.append(self._solver.NumVar(0.0, np.inf, ""))
            for row, entry in line:
                self._rows[row].SetCoefficient(self._variables[-1], entry)
        self._objective = np.append(self._objective, np.zeros(columns.shape[1]))

    def add_rows(self, rows: Matrix, limits: Floats) -> None:
        """Append inequality rows."""
        for limit, line in zip(limits.tolist(), _lines(rows), strict=True):
            self._rows.append(self._solver.Constraint(-np.inf, limit))
            for column, entry in line:
                self._rows[-1].SetCoefficient(self._variables[column], entry)

    def set_limit(self, row: int, limit: float) -> None:
        """Change the right-hand side of an inequality row."""
        self._rows[row].SetUb(limit)

    def solve(self, objective: Floats, seconds: float) -> tuple[Floats, Floats] | None:
        """The point and the duals that GLOP calls optimal, or None if it finds none."""
        from ortools.linear_solver import linear_solver_pb2

        if seconds <= 0:
            raise SolverError("GLOP had no time left; use fewer values or payments")
        objective = objective * (np.abs(objective) >= SAME_AMOUNT)
        goal = self._solver.Objective()
        for column in np.flatnonzero(objective != self._objective).tolist():
            goal.SetCoefficient(self._variables[column], objective[column])
        self._objective = objective
        # Stopping hands the program to the next settings. A warm start gets one pivot a row.
        cold = PIVOTS_PER_LINE * (len(self._rows) + len(self._variables))
        pivots = BASE_PIVOTS + (len(self._rows) if self.is_warm else cold)
        self._solver.SetSolverSpecificParametersAsString(
            f"{self.settings} max_number_of_iterations:{pivots} change_status_to_imprecise:false"
        )
        started, limit = self._solver.WallTime(), max(1, int(1000 * min(seconds, SECONDS)))
        self._solver.SetTimeLimit(limit)
        if interruptibly(self._solver.Solve, self._solver.InterruptSolve) != self._solver.OPTIMAL:
            if self._solver.WallTime() - started >= limit - 1:
                raise SolverError(
                    f"GLOP did not finish in {limit / 1000:g} s; use fewer values or payments"
                )
            return None
        self.is_warm = "use_scaling:false" in self.settings
        response: Any = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return np.array(response.variable_value), np.array(response.dual_value)


def _visible(matrix: Matrix) -> Matrix:
    """A matrix without the entries that are rounding beside 1, and only upset GLOP."""
    visible = matrix.copy()
    visible.data[np.abs(visible.data) < SAME_AMOUNT] = 0.0
    visible.eliminate_zeros()
    return visible


def _lines(matrix: Matrix) -> Iterator[Iterator[tuple[int, float]]]:
    """The visible (column, entry) pairs of each row."""
    visible = _visible(matrix)
    columns, entries = visible.indices.tolist(), visible.data.tolist()
    for start, stop in itertools.pairwise(visible.indptr.tolist()):
        yield zip(columns[start:stop], entries[start:stop], strict=True)
