"""Time limits, on clocks that the tests move themselves."""

import itertools
import math
from decimal import Decimal
from functools import cache, partial

import mpmath
import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech.analysis.revenue import evaluation
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design import result
from riskmech.design.deadline import Deadline
from riskmech.design.dsic import deterministic, optimal
from riskmech.design.relaxation import ex_ante
from riskmech.design.relaxation.tilting import quick_bound
from tests import oracles
from tests.instances import auction_of, lottery_sale

PMF = {0.0: 0.2, 2.0: 0.4, 5.0: 0.3, 11.0: 0.1}
BUYER = rm.Buyer(rm.Distribution.from_pmf(PMF))
WIDE = rm.Distribution.from_weights(range(1, 251), [1] * 250)
UNLIKE = [PMF, {3: 0.5, 8: 0.5}, {1: 0.7, 9: 0.3}]

DESIGNERS = {
    "posted": rm.design_posted_prices,
    "greedy": partial(rm.design_posted_prices, polish=False),
    "adaptive": rm.design_adaptive_prices,
    "best": rm.design_dsic,
    "optimal": rm.optimal_dsic,
}


def best_dsic_value(auction):
    law = oracles.best_dsic_revenue_law(auction)
    return sum(float(chance) * auction.seller(revenue) for revenue, chance in law.items())


def test_a_limit_may_be_a_decimal(now):
    design = rm.optimal_bic(auction_of([PMF], 1), [2, 5], time_limit=Decimal(5))
    assert design.expected_utility == pytest.approx(5 * 0.4)


@pytest.mark.parametrize("designer", [rm.optimal_dsic, rm.design_dsic])
@pytest.mark.parametrize("late", ["listing", "solving"])
def test_an_optimal_lottery_says_that_time_ended_the_search_for_a_sure_one(
    designer, late, monkeypatch, now
):
    search = optimal.deterministic_optimum
    module, name, slow = {
        "listing": (optimal, "deterministic_optimum", lambda *a: now.append(99) or search(*a)),
        "solving": (deterministic, "find_binary_point", lambda *_: now.append(99) or "unknown"),
    }[late]
    monkeypatch.setattr(module, name, slow)
    design = designer(lottery_sale(), time_limit=60)
    assert design.cut_short == "time limit"
    assert design.method.startswith("optimal DSIC lottery (time ran out")
    assert oracles.expected_utility(design.instance, design.mechanism) == pytest.approx(9.42)
    assert design.ratio >= design.guarantee == result.OPTIMAL


def test_a_search_for_a_sure_optimum_that_is_too_large_was_not_cut_short(monkeypatch, now):
    monkeypatch.setattr(deterministic, "MOST_PRICES", 0)
    design = rm.optimal_dsic(lottery_sale())
    assert design.cut_short is None
    assert "no deterministic auction was found" in design.method


@pytest.mark.usefixtures("_always_late")
@pytest.mark.parametrize("name", DESIGNERS)
@pytest.mark.parametrize("seller", [rm.Power(0.5), rm.CARA(0.2), rm.Capped(9)])
def test_with_no_time_at_all_a_design_is_valid_and_says_so(name, seller):
    auction = auction_of(UNLIKE, 2, seller)
    design = DESIGNERS[name](auction, time_limit=0.001)
    assert design.cut_short == "time limit"
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    assert design.upper_bound >= best_dsic_value(auction)
    assert design.guarantee <= design.ratio


@pytest.mark.parametrize("designer", [rm.design_dsic, rm.optimal_dsic])
@pytest.mark.parametrize("late", ["from the start", "in the linear program"])
def test_myersons_auction_is_tried_before_the_clock_runs_out(designer, late, monkeypatch, request):
    def too_slow(*_, **__):
        now.append(9)
        raise rm.SolverError("out of time")

    if late == "from the start":
        request.getfixturevalue("_always_late")
    else:
        now = request.getfixturevalue("now")
        monkeypatch.setattr(optimal.HistogramProgram, "solve", too_slow)
    auction = auction_of([{45: 0.3, 50: 0.25, 55: 0.22, 130: 0.23}] * 10, 5, rm.CARA(0.009))
    design = designer(auction, time_limit=2)
    assert design.certainty_equivalent >= 307.27
    assert design.cut_short == "time limit"


@pytest.mark.parametrize("name", ["posted", "best"])
def test_a_limit_that_stops_nothing_is_not_reported(name, now):
    values = rm.Distribution.from_scipy(stats.lognorm(0.5, scale=50), points=100)
    auction = rm.Auction([rm.Buyer(values)] * 2_000, 200, rm.Power(0.5))
    design = DESIGNERS[name](auction, time_limit=1)
    assert design.cut_short is None
    assert design.mechanism == DESIGNERS[name](auction).mechanism


@pytest.mark.parametrize("name", DESIGNERS)
def test_a_tiny_limit_changes_nothing_while_the_clock_stands_still(name, now):
    auction = auction_of(UNLIKE, 2, rm.Power(0.5))
    design = DESIGNERS[name](auction, time_limit=1e-3 if name in ("posted", "adaptive") else 9)
    assert design == DESIGNERS[name](auction)


@pytest.mark.parametrize("order", [None, [2, 0, 1]])
@pytest.mark.usefixtures("_always_late")
def test_with_no_time_for_tables_fixed_prices_keep_the_order_that_was_given(order):
    auction = auction_of(UNLIKE, 2, rm.CARA(0.2))
    design = rm.design_adaptive_prices(auction, order, time_limit=1)
    fixed = evolve(rm.design_posted_prices(auction).mechanism, **{"order": order} if order else {})
    assert design.mechanism.order == fixed.order
    assert design.expected_utility == pytest.approx(oracles.expected_utility(auction, fixed))


@pytest.mark.usefixtures("_always_late")
def test_with_no_time_at_all_items_get_their_monopoly_prices():
    low, high = map(rm.Distribution.from_pmf, ({3: 0.7, 8: 0.3}, {1: 0.7, 9: 0.3}))
    market = rm.Market([[low, high], [high, high]], rm.Power(0.5))
    design = rm.design_item_prices(market, time_limit=0.001)
    assert design.mechanism.prices == ((3, 9), (9, 9))
    assert (design.cut_short, design.guarantee) == ("time limit", 0)
    truth = oracles.expected_utility(market, design.mechanism)
    assert design.interval == pytest.approx((truth, truth))
    assert design.upper_bound == pytest.approx(math.sqrt(9 + 9))


def test_a_market_keeps_its_first_bound_when_time_runs_out_after_it(monkeypatch, now):
    least_duals = ex_ante.Simplex.least_duals
    monkeypatch.setattr(ex_ante.Simplex, "least_duals", lambda *a: now.append(9) or least_duals(*a))
    monkeypatch.setattr(ex_ante, "greedy_guarantee", lambda _: 2.0)  # so the greedy is needed
    values = rm.Distribution.from_pmf({1: 0.7, 9: 0.3})
    design = rm.design_item_prices(rm.Market([[values] * 2] * 2), time_limit=1)
    assert (design.cut_short, design.guarantee) == ("time limit", 0)
    assert design.upper_bound == pytest.approx(2 * 9 * (1 - 0.7**2))  # each item is auctioned


@pytest.mark.parametrize("name", ["greedy", "adaptive", "best", "optimal"])
def test_taking_off_a_cost_is_on_the_clock(name, monkeypatch, now):
    net_of_cost = result.net_of_cost
    monkeypatch.setattr(result, "net_of_cost", lambda given: now.append(9) or net_of_cost(given))
    auction = rm.Auction([BUYER] * 3, 2, rm.Power(0.5), cost=1)
    assert DESIGNERS[name](auction, time_limit=5).cut_short == "time limit"
    assert DESIGNERS[name](auction, time_limit=50).cut_short is None


def test_the_optimum_for_one_unit_and_a_steep_seller_needs_no_evaluation(monkeypatch):
    monkeypatch.setattr(evaluation, "revenue_process", lambda *_: pytest.fail("evaluated"))
    design = rm.design_dsic(auction_of([{10: 0.5, 20: 0.5}], 1, rm.CARA(5)))
    assert design.certainty_equivalent == pytest.approx(10, rel=1e-10)


def test_a_share_of_the_clock_leaves_the_rest_and_shares_its_notes(now):
    clock = Deadline(10)
    now.append(2)
    step = clock.share(1 / 4)
    assert (step.left, clock.left, Deadline().share(1 / 4).left) == (2, 8, math.inf)
    now.append(2)
    assert (clock.stops(), clock.cut_short) == (False, None)
    assert (step.stops(), clock.cut_short) == (True, "time limit")


def test_a_search_always_gives_its_first_result_and_starts_no_step_late(now):
    def steps():
        for step in range(5):
            now.append(1)
            yield step

    assert list(Deadline(0.5).within(steps())) == [0]
    assert (Deadline(2.5).last(steps()), Deadline(9).last(steps())) == (2, 4)


@pytest.mark.parametrize(("seconds", "cause"), [(0, "solver failure"), (1, "time limit")])
def test_a_solver_that_gives_up_is_blamed_only_if_it_had_time(seconds, cause, now):
    clock = Deadline(1)
    now.append(seconds)
    with clock.attempt():
        raise rm.SolverError("no optimum")
    assert clock.cut_short == cause


@pytest.mark.usefixtures("_always_late")
def test_with_no_time_for_a_line_search_the_bound_is_jensens():
    auction, clock = auction_of(UNLIKE, 2, rm.Power(0.5)), Deadline(1)
    revenue = best_dsic_value(evolve(auction, seller=rm.Linear()))
    assert best_dsic_value(auction) <= quick_bound(auction, clock).value <= revenue**0.5
    assert clock.cut_short == "time limit"


@pytest.mark.usefixtures("_always_late")
def test_a_level_tangent_still_serves_the_best_buyers():
    auction = auction_of([{1: 1}] * 100 + [{10: 0.9, 11: 0.1}] * 20, 5, rm.Capped(50))
    design = rm.design_posted_prices(auction, time_limit=1)
    assert design.certainty_equivalent >= 50 * rm.gamma(5)  # five sales at 10, in expectation


@pytest.mark.parametrize("seller", [rm.Linear(), rm.CARA(1e-12), rm.CARA(0.05), rm.CARA(1.0)])
def test_one_level_is_as_good_as_prices_that_know_the_revenue(seller):
    @cache
    def best(buyers, units, revenue):
        if not buyers or not units:
            return float(seller(revenue))
        chances = {price: sum(PMF[v] for v in PMF if v >= price) for price in PMF}
        return max(
            q * best(buyers - 1, units - 1, revenue + price)
            + (1 - q) * best(buyers - 1, units, revenue)
            for price, q in chances.items()
        )

    design = rm.design_adaptive_prices(rm.Auction([BUYER] * 7, 3, seller))
    assert design.mechanism.levels == (0.0,)
    assert design.expected_utility == pytest.approx(best(7, 3, 0.0), rel=1e-10)
    assert design.guarantee > 0.6


@pytest.mark.parametrize("aversion", [1e-12, 0.05, 50, 5_000])
def test_prices_follow_a_cara_seller_at_any_steepness(aversion):
    def certainty(chance, won, lost):
        with mpmath.workdps(60):
            losses = (mpmath.exp(-aversion * mpmath.mpf(amount)) for amount in (won, lost))
            return -mpmath.log(mpmath.fdot([chance, 1 - mpmath.mpf(chance)], losses)) / aversion

    @cache
    def best(buyers, units):
        if not buyers or not units:
            return 0
        sold, unsold = best(buyers - 1, units - 1), best(buyers - 1, units)
        return max(certainty(q, p + sold, unsold) for p, q in {20: 1, 40: 0.75, 250: 0.125}.items())

    auction = auction_of([{20: 0.25, 40: 0.625, 250: 0.125}] * 20, 4, rm.CARA(aversion))
    adaptive = rm.design_adaptive_prices(auction).certainty_equivalent
    assert adaptive == pytest.approx(float(best(20, 4)), rel=1e-9)
    assert 0.95 * adaptive < rm.design_posted_prices(auction).certainty_equivalent


def test_a_linear_sellers_value_of_tables_is_the_mean_over_all_profiles():
    prices = np.random.default_rng(0).choice([1.0, 2.0, 5.0, 11.0, math.inf], (4, 2, 3))
    mechanism = rm.AdaptivePrices(prices, [0, 2, 5], [2, 0, 3, 1])
    assert mechanism == rm.AdaptivePrices(prices.tolist(), [0, 2, 5], [2, 0, 3, 1])
    mean = sum(
        math.prod(map(PMF.get, bids)) * sum(mechanism.run(bids).payments)
        for bids in itertools.product(PMF, repeat=4)
    )
    assert estimate(rm.Auction([BUYER] * 4, 2), mechanism).value == pytest.approx(mean, rel=1e-12)


def test_equal_distributions_form_one_class_in_order_of_first_appearance():
    buyers = [rm.Buyer(WIDE), BUYER, rm.Buyer(rm.Distribution.from_pmf(PMF)), rm.Buyer(WIDE), BUYER]
    classes = rm.Auction(buyers, 1).buyer_classes
    found = [(own.distribution, own.members.tolist()) for own in classes]
    assert found == [(WIDE, [0, 3]), (BUYER.values, [1, 2, 4])]
