import numpy as np
import pytest

import riskmech as rm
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
