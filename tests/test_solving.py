"""`solve` against brute force, against the designers behind it, and in exact arithmetic."""

import itertools
from functools import cache

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech.design import deadline
from riskmech.design.bic.averse import full_terms, priority_lottery
from riskmech.solving import FORMS
from tests import oracles
from tests.benchmarks.workloads import far_humps, two_humped
from tests.instances import auction_of, lottery_sale, random_market

INSTANCE_A = [{1: 0.5, 2: 0.25, 4: 0.25}, {1: 0.5, 3: 0.5}, {2: 0.75, 5: 0.25}]
KINDS = {
    "prices": rm.PostedPrices,
    "adaptive": rm.PostedPrices | rm.AdaptivePrices,
}


def averse(laws, units, seller, utility):
    buyers = [rm.Buyer(rm.Distribution.from_pmf(law), utility) for law in laws]
    return rm.Auction(buyers, units, seller)


def bounds_hold_exactly(design):
    return [found.holds for found in rm.check_exactly(design).findings[2:]] == [True, True]


def worth(sale, mechanism):
    return oracles.certainty_equivalent(sale.seller, oracles.revenue_law(sale, mechanism))


@pytest.mark.parametrize(
    ("form", "value"), [("prices", 2.005760709), ("adaptive", 2.035269809), ("any", 2.046340081)]
)
def test_each_form_reaches_its_known_optimum(form, value):
    design = rm.solve(auction_of(INSTANCE_A, 2, rm.Power(0.5)), form=form)
    assert design.expected_utility == pytest.approx(value, abs=1e-9)
    assert design.upper_bound == pytest.approx(2.046340081, abs=1e-8)


SALES = {
    "CARA": averse(INSTANCE_A, 2, rm.CARA(0.5), rm.CARA(0.5)),
    "one unit": averse(INSTANCE_A, 1, rm.Power(0.5), rm.Power(0.5)),
    "linear": averse(INSTANCE_A, 2, rm.Linear(), rm.CRRA(2, 1)),
    "seven buyers": two_humped(3, 7, 2, 6, "CARA", utility=True),
}


@cache
def solved(name, form, truthfulness):
    return rm.solve(SALES[name], form=form, truthfulness=truthfulness)


@pytest.mark.parametrize("name", SALES)
def test_a_design_is_within_its_request_and_its_claims_are_true(name):
    for form, truthfulness in [*((f, "dsic") for f in FORMS), ("any", "tie"), ("any", "bic")]:
        design, sale = solved(name, form, truthfulness), SALES[name]
        assert isinstance(design.mechanism, KINDS.get(form, object))
        found = rm.audit(sale, design.mechanism)
        assert all([getattr(found, truthfulness), found.ex_post_ir, found.no_positive_transfers])
        if form != "any":
            bids = [buyer.values.values[-1] for buyer in sale.buyers]
            assert len(design.mechanism.outcomes(bids)) == 1
        assert (design.certificate.covers.truthfulness == "bic") == (truthfulness != "dsic")
        assert design.cut_short is None
        assert bounds_hold_exactly(design)
        if len(sale.buyers) < 5:
            assert design.certainty_equivalent == pytest.approx(worth(sale, design.mechanism))
            assert rm.recheck(design)


@pytest.mark.parametrize("name", SALES)
def test_it_is_never_worse_than_a_narrower_request_or_a_designer(name):
    sale = SALES[name]
    rivals = {
        ("prices", "dsic"): [rm.design_posted_prices, rm.design_by_configurations],
        ("adaptive", "dsic"): [rm.design_adaptive_prices],
        ("auction", "dsic"): [rm.myerson],
        ("any", "dsic"): [rm.design_dsic, rm.design_random_prices],
        ("any", "tie"): [rm.design_sequential, rm.design_rounds],
        ("any", "bic"): [rm.optimal_bic] * (name != "seven buyers"),
    }
    best = 0.0
    for request, designers in rivals.items():
        best = max([best, *(designer(sale).certainty_equivalent for designer in designers)])
        assert solved(name, *request).certainty_equivalent >= best * (1 - 1e-7)
        best = solved(name, *request).certainty_equivalent


@pytest.mark.parametrize("name", ["CARA", "one unit", "linear"])
def test_a_small_sale_gets_the_optimum_of_one_program_over_all_profiles(name):
    design = solved(name, "any", "bic")
    grid = design.certificate.covers.grid
    assert set(SALES[name].prices) <= set(grid)
    if name == "CARA":  # the oracle takes no utility of −∞
        best = oracles.best_bic_value(SALES[name], grid, "ex_post")
        assert design.expected_utility == pytest.approx(best, rel=1e-6)
    assert design.money_ratio > 1 - 1e-6


@pytest.mark.parametrize("units", [1, 2])
@pytest.mark.parametrize("seller", [rm.CARA(0.3), rm.CARA(2), rm.Power(0.5)])
def test_priority_lotteries_bracket_the_optimum_and_meet_it_with_one_unit(units, seller):
    sale = averse([{1: 0.6, 4: 0.4}, {1: 0.6, 4: 0.4}, {2: 0.7, 5: 0.3}], units, seller, rm.CARA(1))
    terms = evolve(full_terms(sale), payments=[1, 2, 3, 4, 5])
    design = priority_lottery(sale, terms, deadline.Deadline())
    best = oracles.best_bic_value(sale, terms.payments, "ex_post")
    assert design.evidence == "exact"
    assert design.certainty_equivalent == pytest.approx(worth(sale, design.mechanism), rel=1e-9)
    assert design.expected_utility - 1e-8 <= best <= design.upper_bound + 1e-8
    assert design.ratio > (1 - 1e-7 if units == 1 else 0.9)
    assert oracles.best_interim_lie(design) < 1e-7
    assert bounds_hold_exactly(design)


def test_lotteries_earn_far_more_than_any_dsic_mechanism_from_averse_buyers():
    sale = two_humped(0, 10, 3, 20, "CARA", classes=1, utility=True)
    design = rm.solve(sale, truthfulness="bic")
    assert isinstance(design.mechanism, rm.PriorityLottery)
    assert (design.evidence, design.money_ratio > 0.9) == ("exact", True)
    assert design.certainty_equivalent > rm.design_dsic(sale).certainty_equivalent_bound
    low, high = rm.evaluate(
        evolve(sale, seller=lambda x: sale.seller(x)), design.mechanism, samples=2000
    ).interval
    assert low < design.expected_utility < high


def test_of_equal_results_the_simplest_is_returned():
    lone = averse([{2: 0.5, 5: 0.5}], 1, rm.Linear(), rm.Linear())
    for truthfulness in ("dsic", "tie", "bic"):
        assert rm.solve(lone, truthfulness=truthfulness).mechanism == rm.PostedPrices([5], 1)


def test_a_lottery_is_used_only_where_it_is_allowed():
    sale = lottery_sale()
    assert rm.solve(sale).expected_utility == pytest.approx(9.42)
    assert rm.solve(sale, form="auction").expected_utility < 9.42 - 1e-3


@pytest.mark.deep
def test_humps_far_apart_get_the_optimum_on_a_few_prices():
    sale = far_humps(0.2)
    design = rm.solve(sale)
    assert design.money_ratio > 0.9 > rm.myerson(sale).money_ratio
    assert isinstance(design.mechanism, rm.HistogramAuction)
    grid = design.mechanism.supports[0]
    rounded = rm.Distribution(grid, sale.buyers[0].values.rounded_masses(grid))
    coarse = rm.optimal_dsic(evolve(sale, buyers=[rm.Buyer(rounded)] * 10))
    assert design.certainty_equivalent == pytest.approx(coarse.certainty_equivalent)
    assert rm.recheck(design)


def test_rounded_bids_are_valued_on_the_true_values():
    coarse = auction_of([{0: 0.2, 2: 0.5, 6: 0.3}] * 3, 2, rm.CARA(0.4))
    mechanism = rm.HistogramAuction(
        [[0, 2, 6]], [0] * 3, [[(1.0, [(2, 6.0)] * min(h[2], 2))] for h in _histograms(3, 3)]
    )
    for law in ({1: 0.2, 3: 0.4, 5: 0.1, 7: 0.3}, {6.5: 0.5, 9: 0.5}):
        sale = evolve(coarse, buyers=[rm.Buyer(rm.Distribution.from_pmf(law))] * 3)
        found, truth = rm.evaluate(sale, mechanism), oracles.revenue_law(sale, mechanism)
        assert dict(zip(found.revenue.values, found.revenue.probabilities, strict=True)) == (
            pytest.approx({revenue: float(chance) for revenue, chance in truth.items()})
        )


def _histograms(buyers, values):
    return [h for h in itertools.product(range(buyers + 1), repeat=values) if sum(h) == buyers]


@pytest.mark.parametrize("truthfulness", ["dsic", "bic"])
def test_a_cost_is_taken_off_and_menus_say_that_they_were_left_out(truthfulness):
    sale = evolve(SALES["CARA"], cost=1.5)
    design = rm.solve(sale, truthfulness=truthfulness)
    assert design.certainty_equivalent == pytest.approx(rm.optimal_dsic(sale).certainty_equivalent)
    assert ("menus were not tried" in design.method) == (truthfulness == "bic")
    assert rm.recheck(design)
    assert bounds_hold_exactly(design)


def test_thousands_of_values_are_not_refused():
    values = rm.Distribution.from_scipy(stats.expon(scale=50), 1500)
    sale = rm.Auction([rm.Buyer(values, rm.CARA(0.01))] * 4, 1, rm.CARA(0.01))
    design = rm.solve(sale, truthfulness="bic", time_limit=1e6)
    assert design.method.endswith("menus were not tried, since the values are too many")
    assert design.certificate.covers == rm.MechanismClass("bic", "ex_post", transfers=False)
    highest = np.diff(np.cumsum(values.masses) ** 4, prepend=0.0)
    surplus = -np.log(highest @ np.exp(-0.01 * values.support)) / 0.01
    assert design.certainty_equivalent_bound == pytest.approx(surplus)


@pytest.mark.parametrize("seed", range(3))
def test_a_market_gets_item_prices_under_a_bound_that_covers_the_request(seed):
    market = random_market(seed, 2, 2)
    prices, lotteries = rm.solve(market, form="prices"), rm.solve(market)
    assert prices == rm.design_item_prices(market)
    assert (lotteries.mechanism, lotteries.certificate.covers.truthfulness) == (
        prices.mechanism,
        "bic",
    )
    assert prices.expected_utility >= rm.design_random_item_prices(market).expected_utility
    surplus = sum(
        chance * max(bids[0][0] + bids[1][1], bids[0][1] + bids[1][0])
        for chance, bids in oracles.bid_profiles(market)
    )
    assert lotteries.certainty_equivalent_bound >= min(surplus, market.top_revenue) - 1e-9
    assert rm.recheck(lotteries)


@pytest.mark.parametrize("truthfulness", ["dsic", "tie", "bic"])
def test_with_no_time_the_answer_is_valid_and_says_so(truthfulness, monkeypatch):
    clock = itertools.count(0, 3600)
    monkeypatch.setattr(deadline, "monotonic", lambda: next(clock))
    design = rm.solve(SALES["CARA"], truthfulness=truthfulness, time_limit=1)
    assert design.cut_short == "time limit"
    assert design.expected_utility >= oracles.best_posted_value(SALES["CARA"]) - 1e-9
    assert rm.recheck(design)


def test_a_design_is_saved_whole(tmp_path):
    for design in (solved("seven buyers", "any", "bic"), rm.solve(random_market(0, 2, 2))):
        rm.save(design, tmp_path / "design.json")
        assert rm.load(tmp_path / "design.json") == design


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"form": "price"}, "'prices'"),
        ({"truthfulness": "DSIC"}, "'dsic'"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_a_bad_request_names_the_choices(options, words):
    with pytest.raises(rm.InputError, match=words):
        rm.solve(SALES["CARA"], **options)


def test_a_rule_sells_even_at_bids_that_are_too_rare_to_matter():
    sale = auction_of([{20: 0.6, 65: 0.2, 230: 0.02, 250: 0.18}] * 9, 3, rm.CARA(0.004))
    mechanism = rm.solve(sale).mechanism
    assert isinstance(mechanism, rm.HistogramAuction)
    assert min(outcome.revenue for _, outcome in mechanism.outcomes([230] * 9)) >= 3 * 65
