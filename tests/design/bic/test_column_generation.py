import numpy as np
import pytest

import riskmech as rm
from riskmech.design import deadline as clock
from riskmech.design.bic.column_generation import Pricing, generate_columns
from riskmech.design.deadline import Deadline
from riskmech.solver.linear import Solution


class Counting:
    """A master whose value is its number of columns, under a bound of 10."""

    def __init__(self, available, solves):
        self.available, self.solves, self.size = available, solves, 0

    def add(self, columns):
        self.size += 1
        return self.size <= self.available

    def solve(self, seconds):
        if self.size > self.solves:
            raise rm.SolverError("no optimum")
        return Solution(np.empty(0), self.size, np.empty(0))

    def price(self, solution, last):
        return Pricing(None, 10, solution.value)


@pytest.mark.parametrize(
    ("available", "solves", "seconds", "value", "cut_short"),
    [
        (99, 99, None, 8, None),
        (3, 99, None, 3, None),
        (99, 2, None, 2, "solver failure"),
        (99, 0, None, None, "solver failure"),
        (99, 99, 2.5, 2, "time limit"),
    ],
)
def test_the_loop_stops_with_its_last_solution(
    available, solves, seconds, value, cut_short, monkeypatch
):
    master = Counting(available, solves)
    monkeypatch.setattr(clock, "monotonic", lambda: master.size)
    deadline, first = Deadline(seconds), Pricing(None, 10, None)
    solution, pricing = generate_columns(master, first, 0.25, deadline)
    assert (solution and solution.value) == pricing.multipliers == value
    assert deadline.cut_short == cut_short
