import pytest

import riskmech as rm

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
