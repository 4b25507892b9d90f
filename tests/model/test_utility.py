import math
import pickle

import numpy as np
import pytest

import riskmech as rm
from riskmech.model.preferences import apply, certainty_equivalent

FAMILY = [
    (rm.Linear(), 4),
    (rm.CARA(0.5), 2 - 2 / math.e**2),
    (rm.Power(0.5), 2),
    (rm.CRRA(1, 4), math.log(2)),
    (rm.CRRA(2, 4), 1 / 4 - 1 / 8),
    (rm.CRRA(0, 4), 4),
    (rm.Capped(3), 3),
    (rm.NoLoss(rm.Capped(3)), 3),
    (rm.PiecewiseLinear([(2, 2), (3, 2.5)]), 3),
]
LAW = rm.Distribution.from_pmf({1: 0.5, 9: 0.5})


@pytest.mark.parametrize(("utility", "at_four"), FAMILY)
def test_every_utility_keeps_the_contract(utility, at_four):
    ys = utility(np.linspace(0, 10, 101))
    assert (utility(0), utility(4)) == (0, pytest.approx(at_four))
    assert (np.diff(ys) >= 0).all()
    assert (np.diff(ys, 2) <= 1e-12).all()
    assert utility(-1e9) < 0
    assert {utility} == {pickle.loads(pickle.dumps(utility))}


@pytest.mark.parametrize(("utility", "_"), FAMILY)
def test_certainty_equivalent_has_the_lotterys_utility(utility, _):
    sure = certainty_equivalent(utility, LAW.support, LAW.masses)
    assert utility(sure) == pytest.approx((utility(1) + utility(9)) / 2)


def test_cara_keeps_its_digits_at_both_extremes():
    assert rm.CARA(1e-12)(1) == pytest.approx(1 - 0.5e-12, abs=1e-15)
    assert rm.CARA(1e4)(1) == 1e-4
    sure = [certainty_equivalent(rm.CARA(a), LAW.support, LAW.masses) for a in (1e-12, 1e4)]
    assert sure == pytest.approx([5 - 8e-12, 1 + math.log(2) / 1e4], abs=1e-13)


@pytest.mark.parametrize("curve", [lambda x: x / 3, lambda x: math.log(1e3 + x) - math.log(1e3)])
def test_a_table_of_a_concave_formula_is_accepted_despite_its_rounding(curve):
    xs = [-0.7, *np.geomspace(1e-2, 1e12, 300)]
    auction = sell(rm.PiecewiseLinear([(x, curve(x)) for x in xs]))
    best = max(curve(price) * LAW.at_least(price) for price in LAW.values)
    assert rm.myerson(auction).upper_bound == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(100, 10), (200, 200), (1e12, 1e11)], "not concave"),
        ([(100, 10), (1e12, 1e12)], "not concave"),
        ([(10, 10), (20, 5), (1e12, 1e10)], "decreasing"),
        ([(1, 9), (2, 10), (2 + 1e-9, 10 + 5e-9)], "not concave"),
        ([(1, 1), (1 + 1e-9, 1 - 5e-9)], "decreasing"),
        ([(20, 20), (20 + 1e-9, 20 + 1e-9), (600, 6000)], "not concave"),
        ([(10 + j, 10 - 9e-8 * j) for j in range(700)], "decreasing"),
    ],
)
def test_a_table_with_a_hidden_dent_opens_and_gets_no_figures(points, message, tmp_path):
    buyer = rm.Buyer(rm.Distribution([10, 300], [0.5, 0.5]))
    auction = rm.Auction([buyer] * 3, 2, rm.PiecewiseLinear(points))
    rm.save(auction, tmp_path / "sale.json")
    assert rm.load(tmp_path / "sale.json") == auction
    for use in (
        rm.design_posted_prices,
        rm.design_sequential,
        rm.myerson,
        rm.optimal_dsic,
        lambda sale: rm.evaluate(sale, rm.SecondPrice(2)),
    ):
        with pytest.raises(rm.InputError, match=message):
            use(auction)


def test_crra_is_continuous_at_gamma_one():
    assert rm.CRRA(1 + 1e-13, 4)(4) == pytest.approx(math.log(2), rel=1e-12)


@pytest.mark.parametrize("own", [math.sqrt, np.sqrt, lambda x: x**0.5])
def test_a_users_function_is_minus_infinity_outside_its_domain(own):
    assert apply(own, [[-1, 0], [4, 9]]).tolist() == [[-math.inf, 0], [2, 3]]
    assert apply(own, 4) == 2


def sell(seller):
    return rm.Auction([rm.Buyer(LAW)], 1, seller)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rm.CARA(-1), "convex"),
        (lambda: rm.CARA(math.nan), "finite"),
        (lambda: rm.Power(2), "convex"),
        (lambda: rm.Power(0), "positive"),
        (lambda: rm.CRRA(-1, 1), "convex"),
        (lambda: rm.CRRA(1, 0), "wealth must be positive"),
        (lambda: rm.CRRA(60, 1e9), "unit of money"),
        (lambda: rm.Capped(math.inf), "finite"),
        (lambda: rm.Capped(1)(math.nan), "NaN"),
        (
            lambda: rm.PiecewiseLinear([(1, 1), (2, 3)]),
            r"not concave: U\(0\) = 0, U\(1\) = 1, U\(2",
        ),
        (lambda: rm.PiecewiseLinear([(1, 1), (2, 0)]), "decreasing"),
        (lambda: rm.PiecewiseLinear([(0, 1), (2, 3)]), "two utilities at x = 0"),
        (lambda: sell(lambda x: x * x), r"seller's utility is not concave: U\("),
        (lambda: sell(lambda x: -x), "decreasing"),
        (lambda: sell(lambda x: x + 1), r"U\(0\) = 1"),
        (lambda: sell(math.log), "fails at 0"),
        (lambda: sell(lambda x: math.nan), "gives nan"),
        (lambda: sell(rm.Linear), "must be a utility"),
        (lambda: rm.Buyer(LAW, lambda x: max(x, 0)), "buyer's utility is not concave"),
        (lambda: rm.Buyer({1: 1}), "must be a Distribution"),
        (lambda: rm.Auction([], 1), "no buyers"),
        (lambda: rm.Auction([LAW], 1), r"with Buyer\("),
        (lambda: rm.Auction([rm.Buyer(LAW)], 1.5), "units must be a whole number"),
        (lambda: rm.Auction([rm.Buyer(LAW)], -1), "1 or more"),
        (lambda: rm.Auction([rm.Buyer(LAW)], "2"), "must be a number"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(rm.InputError, match=message):
        build()
