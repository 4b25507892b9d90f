"""Maximize over a mixed-integer program with SCIP, which ships inside OR-Tools."""

import numpy as np
from attrs import frozen

from riskmech.model.arrays import Bools, Floats
from riskmech.model.errors import SolverError
from riskmech.solver.program import Program, to_proto

_SETTINGS = """
limits/gap = 1e-9
numerics/feastol = 1e-9
numerics/dualfeastol = 1e-9
presolving/maxrounds = 0
misc/usesymmetry = 0
"""  # these programs are nearly integral, and presolve would take longer than the solve


@frozen(eq=False)
class Search:
    """The best point found, the solver's bound on all points, and whether the two met."""

    point: Floats
    bound: float
    finished: bool


def maximize_integer(program: Program, objective: Floats, integer: Bools, seconds: float) -> Search:
    """Branch and bound for at most `seconds`. The largest weight should be about 1."""
    from ortools.linear_solver import linear_solver_pb2, pywraplp

    request = linear_solver_pb2.MPModelRequest(
        model=to_proto(program, integer),
        solver_type=linear_solver_pb2.MPModelRequest.SCIP_MIXED_INTEGER_PROGRAMMING,
        solver_time_limit_seconds=seconds,
        solver_specific_parameters=_SETTINGS,
    )
    boost = 1e2  # lifts the weights of rare cases above the solver's absolute tolerances
    for variable, weight in zip(request.model.variable, objective.tolist(), strict=True):
        variable.objective_coefficient = boost * weight
    response = linear_solver_pb2.MPSolutionResponse()
    pywraplp.Solver.SolveWithProto(request, response)
    finished = response.status == linear_solver_pb2.MPSOLVER_OPTIMAL
    if not finished and response.status != linear_solver_pb2.MPSOLVER_FEASIBLE:
        raise SolverError(
            f"SCIP found no solution in {seconds:g} s; allow more time, or use design_dsic"
        )
    return Search(
        np.array(response.variable_value), response.best_objective_bound / boost, finished
    )
