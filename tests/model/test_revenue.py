import math

import numpy as np
import pytest

import riskmech as rm
from riskmech.model.display import span
from riskmech.model.intervals import Sampled

LAW = rm.RevenueLaw((0.0, 0.1 + 0.7, 10.0), (0.1, 0.2, 0.7), rm.Evidence.EXACT)


def test_quantiles_take_the_least_revenue_that_reaches_the_level():
    assert [LAW.quantile(q) for q in (0, 0.1, 0.3, 0.31, 1)] == pytest.approx([0, 0, 0.8, 10, 10])


def test_meeting_the_target_is_no_shortfall_even_after_rounding():
    assert [LAW.shortfall_probability(t) for t in (0, 0.8, 0.9)] == pytest.approx([0, 0.1, 0.3])


def test_cvar_splits_the_boundary_atom():
    assert LAW.cvar(0.2) == pytest.approx(0.1 * 0.8 / 0.2)
    assert LAW.cvar(0.5) == pytest.approx((0.2 * 0.8 + 0.2 * 10) / 0.5)
    assert (LAW.cvar(0), LAW.cvar(1)) == (0, pytest.approx(7.16))


def test_spread():
    assert LAW.standard_deviation == pytest.approx((0.2 * 0.64 + 70 - 7.16**2) ** 0.5)


def test_a_percentage_is_refused():
    with pytest.raises(rm.InputError, match=r"write 5% as 0\.05"):
        LAW.cvar(5)


def test_an_exact_law_has_intervals_with_equal_ends():
    assert LAW.quantile_interval(0.5) == (10, 10)
    assert LAW.shortfall_interval(0.5) == (0.1, 0.1)
    assert LAW.cvar_interval(0.2) == (LAW.cvar(0.2),) * 2
    assert LAW.mean_interval == (LAW.mean,) * 2


def test_a_law_built_by_hand_claims_no_bounds_unless_it_is_exact():
    law = rm.RevenueLaw(LAW.values, LAW.probabilities, rm.Evidence.SAMPLED)
    assert (law.shortfall_interval(5), law.mean_interval) == ((0, 1), (-math.inf, math.inf))
    assert "-inf to inf" in str(rm.Evaluation(1.0, (0.0, 2.0), law.evidence, 1.0, law, 10))


def test_printed_ends_are_rounded_outward():
    assert span((1.00000009, 1.00000011)) == "1 to 1.0000002"
    assert span((-2.345671, 7.654321)) == "-2.3457 to 7.6544"
    assert span((0.1, 0.3)) == "0.1 to 0.3"


@pytest.mark.parametrize("size", [2, 30, 1000])
def test_sampled_intervals_cover_a_skewed_law_99_times_in_100(size):
    """Revenue is u⁸ for a uniform u, so every figure has a closed form."""
    rng, misses = np.random.default_rng(size), np.zeros(4)
    for _ in range(200):
        drawn = Sampled(tuple(np.sort(rng.random(size) ** 8)), (1,) * size, 0.0, 1.0)
        figures = (
            (1 / 9, drawn.mean_interval()),
            (0.3**8, drawn.quantile_interval(0.3)),
            (0.5, drawn.shortfall_interval(0.5**8)),
            (0.3**8 / 9, drawn.cvar_interval(0.3)),
        )
        misses += [not low <= truth <= high for truth, (low, high) in figures]
    assert misses.max() <= 6
