"""Integer programs, with the solvers that ship inside OR-Tools: SCIP and CP-SAT."""

import math
from typing import Literal

import numpy as np

from riskmech.model.arrays import Bools, Floats
from riskmech.model.errors import SolverError
from riskmech.solver.interrupts import interruptibly
from riskmech.solver.linear import SECONDS
from riskmech.solver.program import Program, to_proto

SCIP_TOLERANCE = 1e-9
"""SCIP's relative gap and feasibility tolerances. A bound from it must allow for them."""

OBJECTIVE_SCALE = 1e2
"""This factor lifts the weights of rare cases above the solver's absolute tolerances."""

# These programs are nearly integral, and presolve or a search for symmetry would take longer than
# the solve. The plain switch, misc/usesymmetry, makes SCIP print an error when OR-Tools resets it.
_SETTINGS = f"""
limits/gap = {SCIP_TOLERANCE}
numerics/feastol = {SCIP_TOLERANCE}
numerics/dualfeastol = {SCIP_TOLERANCE}
presolving/maxrounds = 0
propagating/symmetry/freq = -1
propagating/symmetry/maxprerounds = 0
propagating/symmetry/maxgenerators = 1
misc/catchctrlc = FALSE
"""

SATISFACTION_EFFORT = 5
"""CP-SAT gives up after this much work, in its own units of about a second on any machine."""

# Plain clause learning settles these problems. Probing, symmetry and an LP only slow it down.
_SATISFACTION_SETTINGS = f"""
num_workers:1 catch_sigint_signal:false max_deterministic_time:{SATISFACTION_EFFORT}
cp_model_probing_level:0 linearization_level:0 symmetry_level:0 max_presolve_iterations:1
"""


def integer_bound(program: Program, objective: Floats, integer: Bools) -> float:
    """The bound with which branch and bound ends. The largest weight should be about 1."""
    from ortools.linear_solver import pywraplp

    model = to_proto(program, integer)
    for variable, weight in zip(model.variable, objective.tolist(), strict=True):
        variable.objective_coefficient = OBJECTIVE_SCALE * weight
    solver = pywraplp.Solver.CreateSolver("SCIP")
    if problem := solver.LoadModelFromProto(model):
        raise SolverError(f"SCIP refused the program ({problem}); rescale the instance")
    if not solver.SetSolverSpecificParametersAsString(_SETTINGS):
        raise SolverError("SCIP refused its settings; install ortools 9.15")
    if (status := interruptibly(solver.Solve, solver.InterruptSolve)) != solver.OPTIMAL:
        raise SolverError(f"SCIP failed with status {status}; design again with design_dsic")
    return float(solver.Objective().BestBound() / OBJECTIVE_SCALE)


def find_binary_point(program: Program, seconds: float) -> Bools | Literal["infeasible", "unknown"]:
    """A point of zeros and ones that keeps every row, or what is known if none is found."""
    from ortools.linear_solver import pywraplp

    solver = pywraplp.Solver.CreateSolver("CP_SAT")
    if problem := solver.LoadModelFromProto(to_proto(program, integer=True)):
        raise SolverError(f"CP-SAT refused the program ({problem}); install ortools 9.15")
    solver.SetSolverSpecificParametersAsString(_SATISFACTION_SETTINGS)
    solver.SetTimeLimit(max(1, math.ceil(1000 * min(seconds, SECONDS))))  # 0 would be no limit
    status = interruptibly(solver.Solve, solver.InterruptSolve)
    if status in (solver.OPTIMAL, solver.FEASIBLE):
        return np.array([variable.solution_value() > 0.5 for variable in solver.variables()])
    return "infeasible" if status == solver.INFEASIBLE else "unknown"
