"""Column generation: solve a linear program with too many variables to list.

The restricted master program has only the columns found so far, so its value is at most the
optimum. Pricing turns its duals into the columns that would gain most, and into a Lagrangian
bound that is at least the optimum. The two steps alternate until

    value of the master program ≥ (1 − gap)·least bound.
"""

from typing import Generic, Protocol, TypeVar

from attrs import frozen

from riskmech.design.deadline import Deadline
from riskmech.solver.linear import Solution

Columns = TypeVar("Columns")
Duals = TypeVar("Duals")

LEAST_SECONDS = 0.2
"""A solve that has begun gets this long, however little time is left."""


@frozen(eq=False)
class Pricing(Generic[Columns, Duals]):
    """The columns to add next, the least bound so far, and the multipliers to remember."""

    columns: Columns
    bound: float
    multipliers: Duals


class MasterProgram(Protocol[Columns, Duals]):
    """A restricted master program, which grows inside its solver, and its pricing step."""

    def add(self, columns: Columns) -> bool:
        """Add those of the columns that are new. Tell whether any was."""

    def solve(self) -> Solution:
        """The optimum over the columns so far."""

    def price(self, solution: Solution, last: Pricing[Columns, Duals]) -> Pricing[Columns, Duals]:
        """The pricing that follows `last`, from the duals of a solution."""


def solver_seconds(deadline: Deadline) -> float:
    """The seconds that the next solve may take."""
    return max(deadline.left, LEAST_SECONDS)


def generate_columns(
    master: MasterProgram[Columns, Duals],
    first: Pricing[Columns, Duals],
    gap: float,
    deadline: Deadline,
) -> tuple[Solution | None, Pricing[Columns, Duals]]:
    """The last solution and pricing, once the gap is closed, no column is new, or time is up.

    If the solver fails, the deadline records it, and the solution and bound before that still
    stand. The solution is None if there was none.
    """
    solution, pricing = None, first
    with deadline.noting_failure():
        while master.add(pricing.columns):
            solution = master.solve()
            pricing = master.price(solution, pricing)
            if solution.value >= (1 - gap) * pricing.bound or deadline.stops():
                break
    return solution, pricing
