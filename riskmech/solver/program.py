"""A linear program as plain data, and a way to write one block by block."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy
from attrs import frozen

from riskmech.model.arrays import Floats, Ints

if TYPE_CHECKING:
    Matrix: TypeAlias = scipy.sparse.csr_array[Any]
else:
    Matrix = Any  # naming the class would load scipy.sparse with the package


@frozen(eq=False)
class Program:
    """The region {x : 0 ≤ x ≤ ceilings, matrix @ x ≤ limits}, with equality where `tight`.

    Callers scale their rows so that the entries that matter are near 1: GLOP misjudges programs
    whose numbers are all tiny or all huge.
    """

    matrix: Matrix
    limits: Floats
    ceilings: Floats
    tight: Any = False
    lazy: Any = False
    """The inequality rows that seldom bind. `Simplex` adds each only when an optimum breaks it."""

    def restricted(self, rows: Ints) -> "Program":
        """The program with only these rows."""
        tight = np.broadcast_to(self.tight, self.limits.shape)[rows]
        return Program(self.matrix[rows], self.limits[rows], self.ceilings, tight)


def sparse(rows: Any, columns: Any, entries: Any, shape: tuple[int, int]) -> Matrix:
    """A sparse matrix from three arrays that broadcast together. Repeated positions add up."""
    rows, columns, entries = (part.ravel() for part in np.broadcast_arrays(rows, columns, entries))
    kept = entries != 0
    positions = (rows[kept].astype(np.int64), columns[kept].astype(np.int64))
    return scipy.sparse.csr_array((entries[kept].astype(np.float64), positions), shape=shape)


def stack(*blocks: Any) -> Matrix:
    """Blocks of rows, one under another."""
    return scipy.sparse.csr_array(scipy.sparse.vstack([scipy.sparse.csr_array(b) for b in blocks]))


def beside(*blocks: Any) -> Matrix:
    """Blocks of columns, one after another."""
    return scipy.sparse.csr_array(scipy.sparse.hstack([scipy.sparse.csr_array(b) for b in blocks]))


def dual_bound(program: Program, objective: Floats, duals: Floats) -> float:
    """An upper bound on the objective, for any duals. It needs finite ceilings."""
    duals = np.where(program.tight, duals, np.maximum(duals, 0.0))
    unpaid = np.maximum(objective - program.matrix.T @ duals, 0.0)
    return float(duals @ program.limits + unpaid @ program.ceilings)


def to_proto(program: Program, integer: Any = False) -> Any:
    """The program in OR-Tools' own format, to be maximized, with no objective yet."""
    from ortools.linear_solver import linear_solver_pb2

    model = linear_solver_pb2.MPModelProto(maximize=True)
    whole = np.broadcast_to(integer, program.ceilings.shape).tolist()
    for ceiling, is_integer in zip(program.ceilings.tolist(), whole, strict=True):
        model.variable.add(lower_bound=0.0, upper_bound=ceiling, is_integer=is_integer)
    matrix = program.matrix
    starts, columns, entries = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    lower = np.where(program.tight, program.limits, -np.inf).tolist()
    for row, limit in enumerate(program.limits.tolist()):
        span = slice(starts[row], starts[row + 1])
        model.constraint.add(
            lower_bound=lower[row],
            upper_bound=limit,
            var_index=columns[span],
            coefficient=entries[span],
        )
    return model
