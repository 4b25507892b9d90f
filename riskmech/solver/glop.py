"""A linear program inside GLOP, the simplex method of OR-Tools. `linear` checks its answers."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve

from riskmech.model.arrays import Floats
from riskmech.model.errors import SolverError
from riskmech.model.tolerances import GLOP_TOLERANCE, LEAST_MATRIX_ENTRY, LEAST_OBJECTIVE_WEIGHT
from riskmech.solver.interrupts import interruptibly
from riskmech.solver.program import Matrix, Program, to_proto

BASE_PIVOTS = 2_000
"""A solve may always take this many pivots."""

PIVOTS_PER_LINE = 10
"""It may take this many more for each row and each variable. A warm start gets one a row."""

SECONDS = 300.0
"""No single solve may take longer."""

QUICK = 100_000
"""A program with fewer rows × variables is solved too soon for Ctrl-C to need a thread."""

_TIGHT = (
    f"primal_feasibility_tolerance:{GLOP_TOLERANCE} dual_feasibility_tolerance:{GLOP_TOLERANCE} "
)
ONCE = _TIGHT + "use_preprocessing:true use_dual_simplex:true"
SETTINGS = (
    # Presolve and scaling both discard the last basis, which makes a re-solve 15 times as long.
    _TIGHT + "use_preprocessing:false use_scaling:false",
    _TIGHT + "use_preprocessing:false",
    ONCE,
    "use_preprocessing:true",
    "use_preprocessing:false use_scaling:false use_dual_simplex:true",
)


class Glop:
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
        objective = objective * (np.abs(objective) >= LEAST_OBJECTIVE_WEIGHT)
        goal = self._solver.Objective()
        for column in np.flatnonzero(objective != self._objective).tolist():
            goal.SetCoefficient(self._variables[column], objective[column])
        self._objective = objective
        # GLOP can cycle. Stopping it hands the program to the next settings.
        cold = PIVOTS_PER_LINE * (len(self._rows) + len(self._variables))
        pivots = BASE_PIVOTS + (len(self._rows) if self.is_warm else cold)
        self._solver.SetSolverSpecificParametersAsString(
            f"{self.settings} max_number_of_iterations:{pivots} change_status_to_imprecise:false"
        )
        started, limit = self._solver.WallTime(), max(1, int(1000 * min(seconds, SECONDS)))
        self._solver.SetTimeLimit(limit)
        if self._run() != self._solver.OPTIMAL:
            if self._solver.WallTime() - started >= limit - 1:
                raise SolverError(
                    f"GLOP did not finish in {limit / 1000:g} s; use fewer values or payments"
                )
            return None
        self.is_warm = "use_scaling:false" in self.settings
        response: Any = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return np.array(response.variable_value), np.array(response.dual_value)

    def _run(self) -> int:
        if len(self._rows) * len(self._variables) < QUICK:
            return int(self._solver.Solve())
        return int(interruptibly(self._solver.Solve, self._solver.InterruptSolve))


def _visible(matrix: Matrix) -> Matrix:
    """A matrix without the tiny entries that only upset GLOP."""
    visible = matrix.copy()
    visible.data[np.abs(visible.data) < LEAST_MATRIX_ENTRY] = 0.0
    visible.eliminate_zeros()
    return visible


def _lines(matrix: Matrix) -> Iterator[Iterator[tuple[int, float]]]:
    """The visible (column, entry) pairs of each row."""
    visible = _visible(matrix)
    columns, entries = visible.indices.tolist(), visible.data.tolist()
    for start, stop in itertools.pairwise(visible.indptr.tolist()):
        yield zip(columns[start:stop], entries[start:stop], strict=True)
