"""Maximize over a linear program with GLOP, again and again from a warm start.

No answer is taken on trust. The rows are rechecked here, and every bound that the library reports
is recomputed from the dual values by weak duality, so a wrong answer can only make it looser.
"""

from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, coarse
from riskmech.model.errors import SolverError
from riskmech.solver.program import Program, beside, to_proto

SECONDS = 300.0
"""No single solve may take longer."""

RESIDUAL = 2e-8
"""The most by which an accepted answer may break a row."""

_TIGHT = "primal_feasibility_tolerance:1e-10 dual_feasibility_tolerance:1e-10 "
_SETTINGS = (
    # Presolve and scaling both discard the last basis, which makes a re-solve 15 times as long.
    _TIGHT + "use_preprocessing:false use_scaling:false",
    _TIGHT + "use_preprocessing:false",
    _TIGHT + "use_preprocessing:true use_dual_simplex:true",
    "use_preprocessing:true",
)


@frozen(eq=False)
class Solution:
    """An optimal point, its value, and one dual value for each row."""

    point: Floats
    value: float
    duals: Floats


class Simplex:
    """One program, held by GLOP between solves. It never outlives the call that made it."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._load(_SETTINGS[0])

    def _load(self, settings: str) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        if problem := self._solver.LoadModelFromProto(to_proto(self._program)):
            raise SolverError(f"GLOP refused the program ({problem}); rescale the instance")
        self._settings = settings
        self._solver.SetTimeLimit(int(1000 * SECONDS))
        self._variables, self._rows = self._solver.variables(), self._solver.constraints()
        self._objective: Floats = np.zeros(len(self._variables))

    def add_columns(self, columns: Floats) -> None:
        """Append one variable with no ceiling for each column of a dense matrix."""
        for column in columns.T:
            variable = self._solver.NumVar(0.0, np.inf, "")
            for row in np.flatnonzero(column).tolist():
                self._rows[row].SetCoefficient(variable, column[row])
            self._variables.append(variable)
        self._objective = np.append(self._objective, np.zeros(columns.shape[1]))
        self._program = evolve(
            self._program,
            matrix=beside(self._program.matrix, columns),
            ceilings=np.append(self._program.ceilings, np.full(columns.shape[1], np.inf)),
        )

    def set_limits(self, limits: Floats) -> None:
        """Change the right-hand sides of the inequality rows."""
        for row in np.flatnonzero(limits != self._program.limits).tolist():
            self._rows[row].SetUb(limits[row])
        self._program = evolve(self._program, limits=limits.copy())

    def maximize(self, objective: Floats) -> Solution:
        """Solve for this objective. The program must be feasible and bounded."""
        scale = float(np.abs(objective).max(initial=0.0)) or 1.0
        scaled = coarse(objective)
        scaled[np.abs(scaled) < 1e-18] = 0.0
        for attempt, settings in enumerate(_SETTINGS):
            if attempt:
                self._load(settings)
            response = self._solve(scaled)
            if response is None:
                continue
            point = np.clip(np.array(response.variable_value), 0.0, self._program.ceilings)
            excess = self._program.matrix @ point - self._program.limits
            excess = np.where(self._program.tight, np.abs(excess), excess)
            if (excess <= RESIDUAL * np.maximum(1.0, np.abs(self._program.limits))).all():
                duals = scale * np.array(response.dual_value)
                return Solution(point, float(objective @ point), duals)
        raise SolverError(
            "GLOP found no accurate optimum under any of its settings; the instance probably "
            "mixes very different scales, so round or trim its most extreme values"
        )

    def _solve(self, objective: Floats) -> Any:
        from ortools.linear_solver import linear_solver_pb2

        goal = self._solver.Objective()
        for column in np.flatnonzero(objective != self._objective).tolist():
            goal.SetCoefficient(self._variables[column], objective[column])
        self._objective = objective
        # GLOP can cycle. Stopping it hands the program to the next settings.
        pivots = 2_000 + 10 * (len(self._rows) + len(self._variables))
        self._solver.SetSolverSpecificParametersAsString(
            f"{self._settings} max_number_of_iterations:{pivots}"
        )
        started = self._solver.WallTime()
        if self._solver.Solve() != self._solver.OPTIMAL:
            if self._solver.WallTime() - started >= 1000 * SECONDS:
                raise SolverError(
                    f"GLOP did not finish in {SECONDS:g} s; use fewer values or payments"
                )
            return None
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return response
