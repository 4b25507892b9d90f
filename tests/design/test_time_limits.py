"""Time limits, on clocks that the tests move themselves."""

import inspect
import itertools
import math
import pickle
import re
from decimal import Decimal
from functools import cache, partial

import numpy as np
import pytest

import riskmech as rm
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design import cost, deadline, durations, result, timely
from riskmech.design.deadline import Deadline
from riskmech.design.dsic import deterministic, optimal
from riskmech.design.relaxation import ex_ante
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.search.ascent import ascend
from riskmech.probability import ranking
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


@pytest.fixture
def now(monkeypatch):
    """The time, as a list of seconds that have passed. It stands still unless a test appends."""
    passed = []
    monkeypatch.setattr(deadline, "monotonic", lambda: sum(passed))
    return passed


@pytest.mark.parametrize("name", DESIGNERS)
def test_a_refusal_names_a_limit_that_is_accepted(name, monkeypatch, now):
    monkeypatch.setattr(durations, "PER_TURN", 10.0)
    auction = auction_of(UNLIKE, 2, rm.Power(0.5))
    with pytest.raises(rm.TooLargeError, match="pass time_limit") as refusal:
        DESIGNERS[name](auction, time_limit=1)
    limit = int(re.search(r"time_limit=(\d+)", str(refusal.value))[1])
    assert DESIGNERS[name](auction, time_limit=limit).expected_utility > 0


@pytest.mark.parametrize(("kinds", "slow"), [(1, "PER_NUMBER"), (9, "PER_TURN")])
def test_a_crowd_is_refused_before_it_is_grouped_or_its_cost_is_taken_off(kinds, slow, monkeypatch):
    buyers = [rm.Buyer(rm.Distribution([2 + kind], [1])) for kind in range(kinds)] * 20
    auction = rm.Auction(buyers, 2, cost=1)
    monkeypatch.setattr(timely, "FIRST_BUYERS", 10)
    monkeypatch.setattr(durations, slow, 1.0)
    monkeypatch.setattr(rm.Auction, "buyer_classes", property(lambda _: pytest.fail("grouped")))
    with pytest.raises(rm.TooLargeError, match="pass time_limit"):
        rm.design_posted_prices(auction, time_limit=1)


def test_tables_and_markets_too_large_for_their_limit_are_refused():
    with pytest.raises(rm.TooLargeError, match="pass time_limit"):
        rm.design_adaptive_prices(rm.Auction([BUYER] * 50_000, 2), time_limit=1)
    with pytest.raises(rm.TooLargeError, match="pass time_limit"):
        rm.design_item_prices(rm.Market([[WIDE] * 30] * 33), time_limit=0.1)


@pytest.mark.parametrize(
    ("units", "seller"), [(2, rm.Linear()), (1, rm.Power(0.5)), (2, rm.Power(0.5))]
)
def test_the_default_limit_of_the_optimum_refuses_nothing(units, seller, monkeypatch, now):
    auction = auction_of(UNLIKE[1:], units, seller)
    optimum = oracles.certainty_equivalent(seller, oracles.best_dsic_revenue_law(auction))
    monkeypatch.setattr(durations, "PER_NUMBER", 1000.0)
    design = rm.optimal_dsic(auction)
    assert (design.certainty_equivalent, design.cut_short) == (pytest.approx(optimum), None)
    with pytest.raises(rm.TooLargeError, match="pass time_limit"):
        rm.optimal_dsic(auction, time_limit=60.0)


@pytest.mark.parametrize("source", [rm.optimal_dsic, rm.optimal_bic, rm.check_border])
def test_a_default_limit_is_still_one_in_another_process(source, monkeypatch, now):
    default = inspect.signature(source).parameters["time_limit"].default
    monkeypatch.setattr(durations, "PER_NUMBER", 1000.0)
    design = rm.optimal_dsic(auction_of([PMF], 1), time_limit=pickle.loads(pickle.dumps(default)))
    assert design.expected_utility == pytest.approx(5 * 0.4)


def test_a_limit_may_be_a_decimal(now):
    design = rm.optimal_bic(auction_of([PMF], 1), [2, 5], time_limit=Decimal(5))
    assert design.expected_utility == pytest.approx(5 * 0.4)


@pytest.mark.parametrize("designer", [rm.optimal_dsic, rm.design_dsic])
@pytest.mark.parametrize("late", ["listing", "solving", "simple auctions"])
def test_an_optimal_lottery_says_that_time_ended_the_search_for_a_sure_one(
    designer, late, monkeypatch, now
):
    search = optimal.deterministic_optimum
    module, name, slow = {
        "listing": (optimal, "deterministic_optimum", lambda *a: now.append(99) or search(*a)),
        "solving": (deterministic, "find_binary_point", lambda *_: now.append(99) or "unknown"),
        "simple auctions": (
            optimal,
            "deterministic_optimum",
            lambda *_: now.append(99) or "none found",
        ),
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
@pytest.mark.parametrize("seller", [rm.Linear(), rm.CARA(0.2), rm.Capped(9)])
def test_with_no_time_at_all_a_design_is_valid_and_says_so(name, seller, monkeypatch):
    monkeypatch.setattr(ranking, "expected_winners", lambda *_: pytest.fail("Myerson was run"))
    auction = auction_of(UNLIKE, 2, seller)
    design = DESIGNERS[name](auction, time_limit=0.001)
    assert design.cut_short == "time limit"
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    assert design.upper_bound == pytest.approx(seller(11 + 9))
    assert design.guarantee <= design.ratio


@pytest.mark.usefixtures("_always_late")
def test_with_no_time_at_all_items_get_their_monopoly_prices():
    low, high = map(rm.Distribution.from_pmf, ({3: 0.7, 8: 0.3}, {1: 0.7, 9: 0.3}))
    market = rm.Market([[low, high], [high, high]], rm.Power(0.5))
    design = rm.design_item_prices(market, time_limit=0.001)
    assert design.mechanism.prices == ((3, 9), (9, 9))
    assert (design.cut_short, design.guarantee, design.evidence) == ("time limit", 0, "sampled")
    low_end, high_end = design.interval
    assert low_end < oracles.expected_utility(market, design.mechanism) < high_end
    assert design.upper_bound == pytest.approx(math.sqrt(9 + 9))


def test_a_market_keeps_its_first_bound_when_time_runs_out_after_it(monkeypatch, now):
    least_duals = ex_ante.Simplex.least_duals
    monkeypatch.setattr(ex_ante.Simplex, "least_duals", lambda *a: now.append(9) or least_duals(*a))
    monkeypatch.setattr(ex_ante, "greedy_guarantee", lambda _: 2.0)  # so the greedy is needed
    values = rm.Distribution.from_pmf({1: 0.7, 9: 0.3})
    design = rm.design_item_prices(rm.Market([[values] * 2] * 2), time_limit=1)
    assert (design.cut_short, design.guarantee) == ("time limit", 0)
    assert design.upper_bound == pytest.approx(2 * 9 * (1 - 0.7**2))  # each item is auctioned


@pytest.mark.parametrize("name", ["posted", "adaptive", "best", "optimal"])
def test_taking_off_a_cost_is_on_the_clock(name, monkeypatch, now):
    net_of_cost = cost.net_of_cost
    monkeypatch.setattr(cost, "net_of_cost", lambda given: now.append(9) or net_of_cost(given))
    auction = rm.Auction([BUYER] * 3, 2, cost=1)
    assert DESIGNERS[name](auction, time_limit=5).cut_short == "time limit"
    assert DESIGNERS[name](auction, time_limit=50).cut_short is None


def test_the_optimum_for_one_unit_and_a_steep_seller_needs_no_evaluation(monkeypatch):
    monkeypatch.setattr(result, "certainty_interval", lambda *_: pytest.fail("evaluated"))
    design = rm.design_dsic(auction_of([{10: 0.5, 20: 0.5}], 1, rm.CARA(5)))
    assert design.certainty_equivalent == pytest.approx(10, rel=1e-10)


def test_derived_clocks_keep_the_end_and_share_their_notes(now):
    clock = Deadline(10)  # searches stop at 10, and the end is at 14
    assert (clock.leaving(3).left, clock.leaving(5).left) == (10, 9)
    now.append(12)
    assert (clock.for_fallback().left, clock.leaving(1.5).for_fallback().left) == (1, 0.5)
    assert clock.affords(1.5)
    assert clock.cut_short is None
    assert not clock.leaving(1).affords(1.5)
    assert clock.cut_short == "time limit"


def test_only_a_solver_that_is_out_of_time_is_forgiven(now):
    clock = Deadline(1)
    with pytest.raises(rm.SolverError), clock.until_stopped():
        raise rm.SolverError("no optimum")
    now.append(1)
    with clock.until_stopped():
        raise rm.SolverError("no optimum")
    assert clock.cut_short == "time limit"


def test_an_interrupted_sweep_is_discarded(now):
    clock = Deadline(1.5)

    def sweep(state):
        now.append(1)
        clock.interrupt()
        return state + 1, float(state)

    last = ascend(sweep, 0, clock, most_sweeps=9, settled=lambda *_: False)
    assert (len(now), last.state, clock.cut_short) == (2, 1, "time limit")


def test_with_no_time_for_a_line_search_the_bound_is_that_of_the_relaxation(monkeypatch, now):
    monkeypatch.setattr(durations, "myerson_revenue", lambda *_: 1.0)
    auction, clock = rm.Auction([BUYER] * 8, 4, rm.Power(0.5)), Deadline(1)
    # Ex ante, all 8 are offered 5 and 3.2 accept. A fourth sale, at 2, would lower the revenue.
    assert rm.myerson(auction).expected_utility <= quick_bound(auction, clock).value <= 4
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
