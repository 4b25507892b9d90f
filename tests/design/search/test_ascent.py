"""The loop that every local search shares."""

import math

import pytest

from riskmech.design.deadline import Deadline
from riskmech.design.search.ascent import ascend


@pytest.mark.parametrize(
    ("seconds", "expected"), [(None, (4, 3, None)), (4, (4, 3, None)), (2, (2, 2, "time limit"))]
)
def test_an_ascent_ends_when_it_gains_nothing_or_time_is_up(seconds, expected, now):
    def count_to_three(state):
        now.append(1)
        return state + 1, min(state + 1, 3)

    deadline = Deadline(seconds)
    assert (*ascend(count_to_three, 0, deadline), deadline.cut_short) == expected


def test_a_sweep_that_loses_is_discarded():
    assert ascend(lambda state: (state + 1, -abs(state - 1)), 0, Deadline()) == (2, 0)


@pytest.mark.parametrize(("seconds", "expected"), [(0.5, (0, -math.inf)), (1.5, (1, 0.0))])
def test_an_interrupted_sweep_is_discarded(seconds, expected, now):
    deadline = Deadline(seconds)

    def sweep(state):
        now.append(1)
        deadline.interrupt()
        return state + 1, float(state)

    assert (ascend(sweep, 0, deadline), deadline.cut_short) == (expected, "time limit")
