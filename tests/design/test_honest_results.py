"""Classes, guarantees and searches cut short, on inputs that are hard for a solver."""

import itertools
import math

import numpy as np
import pytest
from attrs import evolve
from ortools.linear_solver import pywraplp

import riskmech as rm
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design import deadline
from riskmech.design.result import assemble, bound_of
from riskmech.design.sequential import menu_search
from riskmech.probability.bracket import Estimate
from tests import oracles
from tests.catalog import AVERSE, CATALOG, GRID, NEUTRAL_SELLER, built
from tests.instances import auction_of, averse_auction, instance_a
from tests.user_mechanisms import Hidden, Rule

DSIC = rm.MechanismClass("dsic", "ex_post", transfers=False)


def failed(design):
    return {finding.claim for finding in rm.recheck(design).findings if not finding.holds}


@pytest.mark.parametrize(
    "utility",
    [
        rm.Capped(10),
        rm.Capped(1e30),
        rm.CRRA(0, 1e9),
        rm.PiecewiseLinear([(-60, -70), (-50, -50)]),
        lambda x: min(x, 1e6),
    ],
)
def test_a_buyer_who_is_neutral_only_nearby_is_not_neutral(utility):
    with pytest.raises(rm.InputError, match="not risk neutral"):
        rm.eso_futo(auction_of([{1: 0.5, 2: 0.5}] * 2, 2, utility=utility))


def test_a_bet_beyond_the_values_beats_myersons_revenue():
    auction = auction_of([{1: 0.5, 2: 0.5}] * 2, 2, utility=rm.Capped(10))
    design = rm.optimal_bic(auction, [-9, 0, 1, 2, 100], "interim")
    assert design.expected_utility == pytest.approx(32 / 11)
    neutral = rm.eso_futo(auction_of([{1: 0.5, 2: 0.5}] * 2, 2, utility=lambda x: 3 * x))
    with pytest.raises(rm.CertificateError):
        rm.check_certificate(auction, neutral.certificate)


def test_a_seller_who_bends_far_below_the_top_revenue_is_not_linear():
    seller = rm.PiecewiseLinear([(3, 6), (4, 7)])
    auction = auction_of([{3: 1 - 1e-20, 1e18: 1e-20}] * 2, 2, seller)
    for design in (rm.optimal_dsic(auction), rm.design_sequential(auction, [3, 1e18])):
        assert design.expected_utility == pytest.approx(9)
        assert design.upper_bound >= 9


def test_side_bets_are_truthful_and_outside_the_class():
    auction = auction_of([{0: 0.5, 10: 0.5}] * 2, 2, rm.Power(0.5))

    def with_side_bets(bids):
        winners = {i for i in (0, 1) if bids[i] >= 10}
        return winners, [10 * (i in winners) + (-5 if bids[1 - i] else 5) for i in (0, 1)]

    design, bets = rm.optimal_dsic(auction), Rule(with_side_bets)
    assert rm.audit(auction, bets).dsic
    assert oracles.expected_utility(auction, bets) > design.upper_bound
    assert "ex post participation and no transfers" in str(design)
    assert failed(evolve(design, mechanism=bets)) >= {"ex_post_ir", "no_positive_transfers"}
    assert rm.compare(auction, {"bets": bets})["bets"].ratio is None


def test_every_bound_holds_for_the_class_that_it_names():
    distributions = [{4: 0.2, 5: 0.4, 7: 0.2, 11: 0.2}, {5: 0.1, 7: 0.2, 10: 0.4, 11: 0.3}]
    auction = auction_of(distributions, 2, rm.Capped(10))
    optima = {"universal": 9.4, "dsic": 9.42}
    for designer in (rm.optimal_dsic, rm.design_dsic, rm.design_posted_prices):
        design = designer(auction)
        assert design.upper_bound >= optima[design.certificate.covers.truthfulness]


@pytest.mark.parametrize(
    ("name", "covers"),
    [
        ("posted prices", DSIC),
        ("item prices", evolve(DSIC, truthfulness="universal")),
        ("Eso-Futo", rm.MechanismClass("bic", "interim", transfers=True)),
        ("rounds", rm.MechanismClass("bic", "ex_post", False, tuple(GRID))),
        ("interim sequence", rm.MechanismClass("bic", "interim", False, tuple(GRID), -1e6)),
    ],
)
def test_a_certificate_declares_its_class(name, covers):
    assert built(name).certificate.covers == covers
    assert str(covers) in str(built(name))


@pytest.mark.parametrize("wrap", [lambda mechanism: mechanism, Hidden])
def test_recheck_reads_the_grid_and_the_floor(wrap):
    def charging(payment, chance):
        menu = rm.Menu([4], [0, payment], [[1 - chance, chance]])
        return wrap(rm.Sequential([menu], 1))

    auction = auction_of([{4: 1}], 1, utility=rm.CARA(1))
    design = rm.design_sequential(auction, [4, 30], "interim")
    assert "grid" not in failed(evolve(design, mechanism=charging(4, 1)))
    assert "grid" in failed(evolve(design, mechanism=charging(3, 1)))
    assert "grid" in failed(evolve(design, mechanism=charging(30, 1e-20)))


def test_an_unknown_lottery_gets_no_ratio_against_deterministic_mechanisms():
    market, lottery = CATALOG["random item prices"][0], built("random item prices").mechanism
    entries = {"lottery": Hidden(lottery), "sure": Hidden(built("item prices").mechanism)}
    table = rm.compare(market, entries)
    assert table["lottery"].ratio is None
    assert table["sure"].ratio == pytest.approx(table["item prices"].ratio)


def test_a_rare_fortune_does_not_spoil_the_bic_optimum():
    auction = auction_of([{3: 1 - 1e-6, 1e6: 1e-6}] * 2, 1, rm.CARA(0.1), rm.CARA(0.1))
    design = rm.optimal_bic(auction, [3, 1e6], "interim")
    assert oracles.expected_utility(auction, design.mechanism) >= 10 * (1 - math.exp(-0.3))
    assert (design.method, design.cut_short) == ("optimal BIC mechanism", None)


@pytest.mark.parametrize("designer", [rm.design_sequential, rm.optimal_bic])
def test_a_rare_fortune_does_not_loosen_the_bound(designer):
    auction = auction_of([{8: 0.9, 19000: 0.1}, {1: 0.25, 12: 0.75 - 1e-8, 2e9: 1e-8}], 4)
    design = designer(auction, [-5e8, 1, 8, 12, 19000, 1e9, 2e9], "interim")
    assert (design.expected_utility, design.upper_bound) == pytest.approx((1920, 1920), rel=1e-7)
    assert design.ratio >= design.guarantee >= rm.gamma(4)
    assert rm.recheck(design)


@pytest.mark.parametrize("chance", [1e-10, 1e-14, 1e-40])
@pytest.mark.parametrize("participation", ["ex_post", "interim"])
def test_revenue_from_a_very_rare_value_is_found(chance, participation):
    design = rm.design_sequential(auction_of([{0: 1, 5: chance}] * 2, 1), None, participation)
    assert design.expected_utility == pytest.approx(10 * chance, rel=1e-8, abs=0)
    assert design.ratio >= design.guarantee == rm.gamma(1)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_of_a_sequence_does_not_vary_with_the_unit_of_money(seed):
    buyers = [*averse_auction(seed).buyers, *averse_auction(seed + 50).buyers]

    def bound(unit):
        distributions = [
            evolve(buyer.values, values=buyer.values.support * unit) for buyer in buyers
        ]
        seller = rm.CARA(0.1 / unit) if seed % 2 else rm.Linear()
        auction = rm.Auction(
            [rm.Buyer(distribution, rm.CARA(0.4 / unit)) for distribution in distributions],
            2,
            seller,
        )
        return rm.design_sequential(auction, np.arange(11) * unit).upper_bound / unit

    assert list(map(bound, (1 / 3, 1e-7, 1234.5))) == pytest.approx([bound(1)] * 3, rel=1e-6)


def test_a_tiny_chance_of_a_huge_loss_survives_into_the_mechanism():
    auction = auction_of([{2: 0.88, 16: 0.09, 20: 0.03}], 1, utility=rm.CARA(4))
    design = rm.optimal_bic(auction, [1, 2, 10, 16, 20], "interim")
    assert rm.recheck(design)
    assert oracles.best_interim_lie(design) < 1e-8


@pytest.mark.parametrize("designer", [rm.optimal_bic, rm.design_sequential, rm.optimal_dsic])
@pytest.mark.parametrize("step", [3e-13, 1e-12, 1e-10])
def test_near_ties_give_no_ratio_above_one_and_no_false_witness(designer, step):
    distribution = {1: 0.3, 1 + step: 0.3, 1 + 2 * step: 0.4}
    auction = auction_of([distribution, distribution], 1, utility=rm.NoLoss(rm.Power(0.2)))
    design = designer(auction)
    assert 0.999 < design.ratio <= 1
    assert rm.recheck(design)


def test_a_loss_within_rounding_still_deters_a_misreport():
    high = 1 + 1e-12
    auction = auction_of([{1: 0.5, high: 0.5}], 1, utility=rm.NoLoss())
    menu = rm.Menu([high], [0.5, high], [[0.5, 0.5]])
    assert rm.audit(auction, rm.Sequential([menu], 1)).tie


def test_a_huge_value_does_not_hide_a_small_buyers_misreport():
    auction = auction_of([{1: 0.5, 3: 0.5 - 1e-9, 1e12: 1e-9}], 1)
    report = rm.audit(auction, Rule(lambda bids: ({0}, [1 + (bids[0] == 3)])))
    assert report.bic.witness == rm.Witness(0, 3, 1, None, pytest.approx(1))


def test_a_guarantee_that_is_missed_is_not_stated():
    design = built("posted prices")
    parts = design.instance, design.mechanism, "prices"
    missed = assemble(*parts, Estimate.exact(0.1), bound_of(design), 0.6)
    unsure = assemble(*parts, Estimate(2, 0.1, 2, rm.Evidence.SAMPLED), bound_of(design), 0.6)
    assert (missed.guarantee, missed.cut_short) == (0, "solver failure")
    assert (unsure.guarantee, unsure.cut_short) == (0, None)


@pytest.mark.usefixtures("_always_late")
def test_an_exact_search_with_no_time_is_no_worse_than_posted_prices():
    distribution = rm.Distribution.from_weights([10, 17, 30, 55, 120], [5, 4, 3, 2, 1])
    auction = rm.Auction([rm.Buyer(distribution)] * 4, 2, rm.Capped(70))
    design = rm.optimal_dsic(auction, time_limit=1)
    assert design.expected_utility >= oracles.best_posted_value(auction) - 1e-9
    assert design.upper_bound >= 43.1946666  # the optimum is 43.19466…
    assert design.cut_short == "time limit"
    assert "optimal" not in design.method


@pytest.mark.parametrize("auction", [AVERSE, NEUTRAL_SELLER])
@pytest.mark.usefixtures("_always_late")
def test_a_bic_optimum_with_no_time_is_no_worse_than_posted_prices(auction, tmp_path):
    design = rm.optimal_bic(auction, GRID, time_limit=1)
    assert design.expected_utility >= oracles.best_posted_value(auction) - 1e-9
    assert (design.cut_short, design.guarantee) == ("time limit", 0)
    assert "optimal" not in design.method
    assert "by a time limit" in str(design)
    assert rm.recheck(design)
    rm.save(design, tmp_path / "design.json")
    assert rm.load(tmp_path / "design.json") == design


@pytest.mark.parametrize("designer", [rm.optimal_bic, rm.design_sequential])
@pytest.mark.parametrize("auction", [AVERSE, NEUTRAL_SELLER])
@pytest.mark.parametrize("solves", [0, 2])
def test_a_solver_that_fails_shows_in_the_design(designer, auction, solves, monkeypatch):
    calls, solve = itertools.count(), pywraplp.Solver.Solve
    monkeypatch.setattr(
        pywraplp.Solver,
        "Solve",
        lambda lp: solve(lp) if next(calls) < solves else lp.ABNORMAL,
    )
    design = designer(auction, GRID)
    assert design.cut_short == "solver failure"
    assert "optimal" not in design.method
    assert design.expected_utility >= oracles.best_posted_value(auction) - 1e-9
    assert rm.recheck(design)


def test_a_failure_while_polishing_shows_too(monkeypatch):
    class Failing(menu_search.Simplex):
        def maximize(self, objective, **options):
            raise rm.SolverError("no optimum")

    monkeypatch.setattr(menu_search, "Simplex", Failing)
    design = rm.design_sequential(NEUTRAL_SELLER, GRID)
    assert (design.cut_short, design.guarantee) == ("solver failure", rm.gamma(2))


@pytest.mark.parametrize(
    "designer", [rm.design_dsic, rm.design_sequential, rm.design_posted_prices]
)
def test_no_clock_runs_unless_the_caller_sets_one(designer, monkeypatch):
    auction, hours = instance_a(2, rm.Power(0.5)), itertools.count(0, 3600)
    expected = designer(auction)
    monkeypatch.setattr(deadline, "monotonic", lambda: next(hours))
    assert designer(auction) == expected
    assert expected.cut_short is None


def test_a_buyer_who_almost_never_wants_a_unit_does_not_loosen_the_bound():
    auction = auction_of([{0: 1 - 4e-12, 17: 4e-12}, {0: 0.2, 9: 0.8}], 1)
    design = rm.design_ordered_sequence(auction, [7, 9, 17], "interim")
    assert (design.cut_short, design.guarantee) == (None, rm.gamma(1))
    assert design.upper_bound == pytest.approx(0.8 * 9)


def test_nearly_neutral_buyers_do_not_stall_the_bic_optimum():
    values = rm.Distribution.from_pmf({3: 0.7202889862435128, 16: 0.2797110137564872})
    seller = rm.PiecewiseLinear([(0, 0), (9, 18), (18, 27)])
    auction = rm.Auction([rm.Buyer(values, rm.CARA(1e-9 / 3))] * 2, 1, seller)
    design = rm.optimal_bic(auction, [1.5, 3, 16], "interim")
    assert (design.cut_short, design.method) == (None, "optimal BIC mechanism")
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(design.upper_bound)


def test_a_utility_that_runs_out_of_digits_is_not_taken_for_a_cap():
    buyers = [rm.Buyer(rm.Distribution([100, 130], [0.7, 0.3]))] * 3
    steep = rm.design_posted_prices(rm.Auction(buyers, 2, lambda x: -math.expm1(-x / 2) * 2))
    assert steep.certainty_equivalent_bound >= 200  # two sales at 100 are certain
    capped = rm.design_posted_prices(rm.Auction(buyers, 2, lambda x: min(x, 150)))
    assert capped.certainty_equivalent_bound == pytest.approx(150)


def test_a_rare_value_that_is_ironed_with_zero_is_not_served():
    values = rm.Distribution([0, 5, 13], [1 - 2e-14, 1e-14, 1e-14])
    auction = rm.Auction([rm.Buyer(values)], 1)
    earned = rm.evaluate(auction, rm.myerson(auction).mechanism).expected_utility
    assert earned == pytest.approx(13e-14, rel=1e-9, abs=0)


@pytest.mark.parametrize("chance", [1e-15, 1e-9, 0.5])
def test_a_rare_sale_keeps_the_digits_of_its_certainty_equivalent(chance):
    auction = rm.Auction([rm.Buyer(rm.Distribution([0, 9], [1 - chance, chance]))], 1, rm.CARA(4))
    truth = -math.log1p(chance * math.expm1(-36)) / 4
    assert rm.optimal_dsic(auction).certainty_equivalent == pytest.approx(truth, rel=1e-11, abs=0)


def test_a_huge_fee_on_a_very_rare_loss_is_valued_exactly():
    rare = rm.Distribution([1, 9], [1 - 1e-17, 1e-17])
    auction = rm.Auction([rm.Buyer(rm.Distribution([5], [1])), rm.Buyer(rare)], 1)
    free = [rm.Menu([5], [0], [[1]]), rm.Menu([1, 9], [0], [[1], [1]])]
    fees = [rm.Menu([5], [1e17], [[0]], [[1]]), rm.Menu([1, 9], [0], [[0], [0]])]
    lottery = rm.PriorityLottery([0, 1], [[[1], [2, 0]]], [1], free, fees, 1)
    assert estimate(auction, lottery).value == pytest.approx(1)


def test_a_rare_rebate_costs_a_small_revenue_none_of_its_digits():
    chance, seller = 1e-12, rm.CARA(0.01)
    auction = rm.Auction(
        [rm.Buyer(rm.Distribution.from_weights([0, 1, 9], [1e12, 1, 1]))], 1, seller
    )
    sale = rm.Sequential([rm.Menu([0, 1, 9], [-1, 9], [[0, 0], [1, 0], [0, 1]])], 1)
    truth = pytest.approx(chance * (seller(-1) + seller(9)), rel=1e-10, abs=0)
    assert estimate(auction, sale).value == truth
    assert rm.evaluate(auction, sale).certainty_equivalent == truth
