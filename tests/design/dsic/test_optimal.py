import numpy as np
import pytest
from ortools.linear_solver import pywraplp
from scipy import stats

import riskmech as rm
from riskmech.analysis.bounds import histogram
from riskmech.design.dsic import optimal
from tests import oracles
from tests.instances import (
    AWKWARD,
    auction_of,
    instance_a,
    lottery_sale,
    random_auction,
    random_law,
    rescaled,
)

README_BUYERS = [{20: 0.3, 40: 0.55, 250: 0.15}] * 12


@pytest.mark.parametrize(
    ("units", "seller", "optimum"),
    [
        (1, rm.Linear(), 3.125),
        (1, rm.Power(0.5), 1.741854997),
        (1, rm.Capped(4), 2.96875),
        (2, rm.Linear(), 4.3125),
        (2, rm.Power(0.5), 2.046340081),
        (2, rm.Capped(4), 3.5625),
        (3, rm.Power(0.5), 2.090770275),
    ],
)
def test_reference_optima(units, seller, optimum):
    auction = instance_a(units, seller)
    design = rm.optimal_dsic(auction)
    assert design.expected_utility == pytest.approx(optimum, abs=1e-9)
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(optimum, abs=1e-9)
    assert rm.check_certificate(auction, design.certificate) == pytest.approx(design.upper_bound)
    assert design.guarantee <= design.ratio <= 1


@pytest.mark.parametrize("seed", range(14))
def test_the_optimum_matches_a_search_of_all_price_tables(seed):
    auction = random_auction(seed, buyers=(2, 2))
    best = oracles.best_dsic_value(auction)
    design = rm.optimal_dsic(auction)
    assert design.expected_utility == pytest.approx(best, rel=1e-9)
    assert "lottery" not in design.method
    for _, bids in oracles.bid_profiles(auction):
        assert len(design.mechanism.outcomes(bids)) == 1


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_auctions(name):
    auction = AWKWARD[name]
    for design in (rm.optimal_dsic(auction), rm.myerson(auction)):
        truth = oracles.expected_utility(auction, design.mechanism)
        assert design.expected_utility == pytest.approx(truth, rel=1e-9, abs=0)
        assert design.guarantee <= design.ratio <= 1
        report = rm.audit(auction, design.mechanism, misreports=[0, 2.5, 1e10])
        assert all([report.dsic, report.ex_post_ir, report.feasible])


@pytest.mark.parametrize(("count", "revenue"), [(1, 1 / 4), (2, 5 / 12), (3, 17 / 32)])
def test_uniform_buyers(count, revenue):
    buyer = rm.Buyer(rm.Distribution.from_scipy(stats.uniform(), points=2000))
    found = rm.myerson(rm.Auction([buyer] * count, 1)).expected_utility
    assert found == pytest.approx(revenue, abs=1 / 2000)


def test_a_distribution_that_needs_ironing():
    mixture = stats.rv_histogram(([3, 1], [0, 3, 8]), density=False)
    auction = rm.Auction([rm.Buyer(rm.Distribution.from_scipy(mixture, points=4000))] * 3, 1)
    design = rm.myerson(auction)
    assert design.expected_utility == pytest.approx((713 + 21 * 5**0.5) / 320, abs=1e-3)
    assert rm.evaluate(auction, design.mechanism).expected_revenue == (
        pytest.approx(design.expected_utility)
    )


def test_ties_among_three_buyers_uniform_on_five_values():
    auction = auction_of([dict.fromkeys(range(1, 6), 0.2)] * 3, 1)
    assert oracles.expected_utility(auction, rm.myerson(auction).mechanism) == pytest.approx(3.48)


def test_the_papers_example():
    auction = auction_of([{0: 0.99, 1: 0.01}] * 2, 2, rm.Capped(0.01))
    assert rm.optimal_dsic(auction).expected_utility == pytest.approx(0.01**2 * (2 - 0.01))


@pytest.mark.parametrize(("units", "seller"), [(1, rm.Power(0.5)), (60, rm.Linear())])
def test_large_separable_auctions_are_exact(units, seller):
    rng = np.random.default_rng(0)
    auction = rm.Auction([rm.Buyer(random_law(rng, 20, 900)) for _ in range(300)], units, seller)
    design = rm.optimal_dsic(auction)
    low, high = rm.evaluate(auction, design.mechanism, samples=1000).interval
    assert design.evidence == "exact"
    assert low <= design.expected_utility <= high
    assert design.ratio >= design.guarantee


@pytest.mark.parametrize("factor", [1e-9, 1 / 3, 1e12])
def test_the_unit_of_money_does_not_matter(factor):
    scaled = rescaled(instance_a(2), factor, rm.Capped(4 * factor))
    assert rm.optimal_dsic(scaled).expected_utility / factor == pytest.approx(3.5625)
    plain, other = rm.myerson(instance_a(2)).mechanism, rm.myerson(scaled).mechanism
    for _, bids in oracles.profiles(oracles.laws_of(instance_a(2))):
        assert other.run(np.multiply(bids, factor)).winners == plain.run(bids).winners


@pytest.mark.parametrize("sizes", [(1, 343), (2, 216), (3, 161), (24, 24)])
def test_the_largest_auctions_of_the_first_release_are_within_the_limits(sizes):
    laws = [dict.fromkeys(np.arange(1, size + 1) + i / 2, 1 / size) for i, size in enumerate(sizes)]
    links, baskets = histogram.program_size(auction_of(laws, 2, rm.Power(0.5)))
    assert links <= histogram.MOST_LINKS
    assert baskets <= histogram.MOST_BASKETS


def test_a_large_search_is_refused_and_names_the_method_that_fits():
    with pytest.raises(rm.TooLargeError, match="use design_"):
        rm.optimal_dsic(auction_of([{1: 0.5, 2: 0.25, 3: 0.25}] * 5000, 2, rm.Power(0.5)))


@pytest.mark.usefixtures("_always_late")
def test_an_unfinished_search_is_as_good_as_myersons_auction():
    auction = auction_of([{20: 0.4, 30: 0.3, 40: 0.3}] * 6, 2, rm.CARA(0.003))
    ranked = rm.myerson(auction).expected_utility
    assert rm.design_posted_prices(auction).expected_utility < ranked * (1 - 1e-6)
    assert rm.optimal_dsic(auction, time_limit=1e-9).expected_utility >= ranked * (1 - 1e-12)


@pytest.mark.parametrize("cause", ["time limit", "solver failure"])
def test_an_unfinished_search_claims_no_optimum(cause, monkeypatch):
    def fail(*_):
        raise rm.SolverError("no optimum")

    if cause == "solver failure":
        monkeypatch.setattr(optimal.HistogramProgram, "solve", fail)
    design = rm.optimal_dsic(lottery_sale(), time_limit=1e-9 if cause == "time limit" else None)
    assert (design.cut_short, design.guarantee) == (cause, 0)
    assert "optimal" not in design.method
    assert design.upper_bound >= 9.42
    assert rm.recheck(design)


@pytest.mark.parametrize(
    ("auction", "optimum"),
    [
        (auction_of(README_BUYERS, 4, rm.CARA(0.02)), 218.638),
        (auction_of(README_BUYERS, 4, rm.CARA(0.05)), 183.045),
        (auction_of([{10: 0.4, 30: 0.3, 60: 0.2, 200: 0.1}] * 10, 3, rm.CARA(0.04)), 121.523),
    ],
)
def test_optima_in_money_that_another_program_found(auction, optimum):
    design = rm.optimal_dsic(auction)
    assert design.certainty_equivalent == pytest.approx(optimum, abs=5e-4)
    assert design.certainty_equivalent_bound == pytest.approx(optimum, abs=5e-4)
    assert (design.cut_short, design.evidence) == (None, "exact")


@pytest.mark.parametrize("designer", [rm.optimal_dsic, rm.design_dsic])
def test_an_optimum_that_takes_a_lottery_says_so(designer):
    auction = lottery_sale()
    design = designer(auction)
    best = oracles.certainty_equivalent(auction.seller, oracles.best_dsic_revenue_law(auction))
    assert best == pytest.approx(9.42)
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(9.42)
    assert design.upper_bound == pytest.approx(9.42)
    assert "lottery (no deterministic auction is as good)" in design.method
    assert "a lottery over sales" in str(design)
    assert rm.recheck(design)


def test_four_buyers_with_five_values_and_a_cap():
    distribution = rm.Distribution.from_weights([10, 17, 30, 55, 120], [5, 4, 3, 2, 1])
    auction = rm.Auction([rm.Buyer(distribution)] * 4, 2, rm.Capped(70))
    design = rm.optimal_dsic(auction)
    truth = oracles.expected_utility(auction, design.mechanism)
    assert (truth, design.upper_bound) == pytest.approx((43.19467, 43.19467), abs=5e-6)
    assert design.cut_short is None


def test_a_histogram_certificate_is_checked_with_no_solver(monkeypatch):
    design = rm.optimal_dsic(lottery_sale())
    monkeypatch.delattr(pywraplp, "Solver")
    assert rm.check_certificate(design.instance, design.certificate) == pytest.approx(9.42)
    with pytest.raises(rm.CertificateError, match="does not fit"):
        rm.check_certificate(instance_a(2, rm.Capped(4)), design.certificate)
