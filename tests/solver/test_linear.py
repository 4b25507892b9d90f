import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech.solver import linear
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Program, stack


def corner(limits=(4.0, 6.0)):
    return Program(stack(np.array([[1.0, 2.0], [3.0, 1.0]])), np.array(limits), np.full(2, np.inf))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_point_and_duals_at_any_scale(scale):
    found = Simplex(corner()).maximize(np.array([scale, scale]))
    assert found.point == pytest.approx([1.6, 1.2])
    assert found.duals / scale == pytest.approx([0.4, 0.2])


def test_a_program_can_change_between_solves():
    simplex = Simplex(corner())
    assert simplex.maximize(np.array([1.0, 0.0])).value == pytest.approx(2)
    simplex.set_limits(np.array([4.0, 3.0]))
    assert simplex.maximize(np.array([1.0, 0.0])).value == pytest.approx(1)
    simplex.add_columns(np.array([[1.0], [0.0]]))
    assert simplex.maximize(np.array([1.0, 0.0, 1.0])).value == pytest.approx(4)


def test_failure_is_a_named_error():
    with pytest.raises(rm.SolverError):
        Simplex(corner((-1.0, 1.0))).maximize(np.ones(2))


def test_a_solve_with_no_time_left_fails():
    with pytest.raises(rm.SolverError, match="no time left"):
        Simplex(corner()).maximize(np.ones(2), seconds=0.0)


def test_a_lazy_row_binds_and_gets_its_dual():
    rows = stack(np.array([[1.0, 2.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]))
    lazy = np.array([True, False, False, True])
    simplex = Simplex(Program(rows, np.array([2.0, 1, 1, 5]), np.full(2, np.inf), lazy=lazy))
    found = simplex.maximize(np.ones(2))
    assert found.point == pytest.approx([1, 0.5])
    assert found.duals == pytest.approx([0.5, 0.5, 0, 0])
    simplex.set_limits(np.array([2.0, 1, 1, 0.25]))
    assert simplex.maximize(np.ones(2)).duals == pytest.approx([0, 0, 0, 1])


@pytest.mark.parametrize(("elapsed", "least"), [(0, [0, 1]), (61, [3, 0])])
def test_the_least_duals_are_sought_only_in_the_time_of_their_solve(elapsed, least, monkeypatch):
    simplex = Simplex(Program(stack(np.array([[1.0], [3.0]])), np.array([1.0, 3]), np.full(1, 9.0)))
    monkeypatch.setattr(linear, "monotonic", lambda: 0)
    found = evolve(simplex.maximize(np.array([3.0]), seconds=60), duals=np.array([3.0, 0]))
    monkeypatch.setattr(linear, "monotonic", lambda: elapsed)
    assert simplex.least_duals(np.array([3.0]), found) == pytest.approx(least)


def test_a_tiny_weight_counts_if_its_variable_can_be_huge():
    rows = stack(np.array([[1.0, 0.0], [0.0, 1e-6]]))
    found = Simplex(Program(rows, np.ones(2), np.full(2, np.inf))).maximize(np.array([1, 1e-13]))
    assert found.value == pytest.approx(1 + 1e-7, rel=1e-12)
    assert found.duals == pytest.approx([1, 1e-7])
