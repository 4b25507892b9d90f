import itertools
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech.design import deadline
from tests import oracles
from tests.instances import AWKWARD, LAWS_A, auction_of, averse_auction, instance_a, random_auction

HALVES = np.arange(11) / 2
COARSE = [0, 2, 4, 7, 10]


def best_bic_value(auction, grid, participation):
    """The oracle, which asks for the same few utilities many times, with each remembered."""
    buyers = [SimpleNamespace(values=b.values, utility=cache(b.utility)) for b in auction.buyers]
    quick = SimpleNamespace(buyers=buyers, units=auction.units, seller=cache(auction.seller))
    return oracles.best_bic_value(quick, grid, participation)


@pytest.mark.parametrize(
    ("units", "seller", "participation", "optimum"),
    [
        (1, rm.Linear(), "interim", 3.246018183),
        (1, rm.Linear(), "ex_post", 3.230365543),
        (2, rm.Linear(), "interim", 4.601661158),
        (2, rm.Linear(), "ex_post", 4.524222109),
        (2, rm.Power(0.5), "ex_post", 2.111096174),
    ],
)
def test_reference_optima(units, seller, participation, optimum):
    auction = instance_a(units, seller, rm.CARA(0.5))
    design = rm.optimal_bic(auction, HALVES, participation)
    assert design.expected_utility == pytest.approx(optimum, abs=1e-7)
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(optimum, abs=1e-7)
    assert rm.check_certificate(auction, design.certificate) == design.upper_bound
    assert design.ratio >= design.guarantee == 1 - 1e-7


@pytest.mark.parametrize("participation", ["ex_post", "interim"])
@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_matches_an_lp_over_all_profiles(seed, participation):
    auction = averse_auction(seed, [rm.Linear(), rm.CARA(0.2), rm.Linear()][seed % 3])
    grid = [-2, 0, 4, 9] if seed % 2 else [0, 3, 6, 9]
    design = rm.optimal_bic(auction, grid, participation)
    best = best_bic_value(auction, grid, participation)
    assert design.expected_utility == pytest.approx(best, abs=1e-6)
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(best, abs=1e-6)
    assert design.upper_bound >= best - 1e-9
    report = rm.audit(auction, design.mechanism, misreports=[0, 3.3, 50])
    assert all([report.bic, report.feasible, getattr(report, f"{participation}_ir")])


@pytest.mark.parametrize("seed", range(8))
def test_neutral_buyers_give_myersons_revenue(seed):
    auction = evolve(random_auction(seed), seller=rm.Linear())
    assert rm.optimal_bic(auction).expected_utility == pytest.approx(
        rm.myerson(auction).expected_utility
    )


def test_many_buyers_need_no_list_of_profiles_and_never_oversell():
    auction = auction_of([{1: 0.5, 3: 0.4, 8: 0.1}] * 200, 30, utility=rm.CARA(0.5))
    design, rng = rm.optimal_bic(auction, range(9)), np.random.default_rng(0)
    low, high = rm.evaluate(auction, design.mechanism, samples=500).interval
    assert rm.myerson(auction).expected_utility < design.expected_utility
    assert low <= design.expected_utility <= high
    assert rm.audit(auction, design.mechanism).bic == rm.Check(True, rm.Evidence.EXACT)
    bolder = evolve(auction, buyers=[rm.Buyer(auction.buyers[0].values)] * 200)
    assert rm.audit(bolder, design.mechanism).bic.holds is False
    assert len(design.mechanism.run([8] * 200, rng).winners) <= 30


@pytest.mark.parametrize("utility", [rm.Power(0.5), rm.NoLoss(), rm.CARA(1e4), rm.CARA(1e-12)])
@pytest.mark.parametrize("participation", ["ex_post", "interim"])
@pytest.mark.parametrize("seller", [rm.Linear(), rm.Power(0.5)])
def test_extreme_buyers(utility, participation, seller):
    auction = instance_a(2, seller, utility)
    design = rm.optimal_bic(auction, range(6), participation)
    assert design.ratio > 1 - 1e-5
    assert rm.audit(auction, design.mechanism).bic


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_auctions(name):
    auction = AWKWARD[name]
    design = rm.optimal_bic(auction, auction.prices)
    assert design.upper_bound >= rm.optimal_dsic(auction).expected_utility
    assert design.ratio > 1 - 1e-5
    assert rm.audit(auction, design.mechanism).bic


@pytest.mark.parametrize("factor", [1e-9, 1 / 3, 1e12])
def test_the_unit_of_money_does_not_matter(factor):
    distributions = [{v * factor: p for v, p in distribution.items()} for distribution in LAWS_A]
    auction = auction_of(distributions, 2, utility=rm.CARA(0.5 / factor))
    grid = np.linspace(0, 5 * factor, 11)
    assert rm.optimal_bic(auction, grid).expected_utility / factor == pytest.approx(4.524222109)
    plain = rm.design_sequential(instance_a(2, utility=rm.CARA(0.5)), HALVES).expected_utility
    assert rm.design_sequential(auction, grid).expected_utility / factor == pytest.approx(plain)


@pytest.mark.parametrize("seller", [rm.Linear(), rm.Power(0.5)])
def test_a_time_limit_gives_an_honest_gap(seller, monkeypatch):
    auction = instance_a(2, seller, rm.CARA(0.5))
    best = rm.optimal_bic(auction, HALVES)
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count()))
    stopped = rm.optimal_bic(auction, HALVES, time_limit=1)
    assert stopped.guarantee == 0
    assert stopped.expected_utility - 1e-12 <= best.expected_utility <= stopped.upper_bound
    assert rm.audit(auction, stopped.mechanism).bic


@pytest.mark.parametrize("seed", range(6))
def test_any_multipliers_give_a_valid_bound(seed):
    auction, rng = averse_auction(seed), np.random.default_rng(seed)
    best = best_bic_value(auction, COARSE, "ex_post")
    for designer in (rm.optimal_bic, rm.design_sequential):
        honest = designer(auction, COARSE).certificate
        for _ in range(10):
            shaken = [
                np.multiply(own, rng.uniform(0.8, 1.2, len(own))) for own in honest.multipliers
            ]
            assert rm.check_certificate(auction, evolve(honest, multipliers=shaken)) >= best - 1e-9
        for broken in ((), [np.negative(own) - 1 for own in honest.multipliers]):
            with pytest.raises(rm.CertificateError):
                rm.check_certificate(auction, evolve(honest, multipliers=broken))


def test_a_linear_sellers_certificate_gives_a_valid_bound_for_another_seller():
    linear, cautious = rm.optimal_bic(instance_a(2), HALVES), instance_a(2, rm.Power(0.5))
    bound = rm.check_certificate(cautious, linear.certificate)
    assert bound > rm.optimal_bic(cautious, HALVES).expected_utility


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rm.optimal_bic(instance_a(1), [0, 99]), "no payment that a buyer could make"),
        (lambda: rm.optimal_bic(instance_a(1), []), "no payment"),
        (lambda: rm.optimal_bic(instance_a(1), [1, np.nan]), "finite"),
        (lambda: rm.optimal_bic(instance_a(1), participation="ex ante"), "'ex_post', 'interim'"),
        (lambda: rm.optimal_bic(auction_of(LAWS_A * 9, 2, rm.Power(0.5))), "design_sequential"),
        (lambda: rm.optimal_bic(auction_of([dict.fromkeys(range(1000), 0.001)], 1)), "coarsened"),
        (lambda: rm.check_border(instance_a(1), [[1], [1], [1]]), "each value of each buyer"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rm.RiskmechError, match=message):
        call()


@pytest.mark.parametrize(
    "values", [([3, 5, 15], [2, 7, 12], [1, 11, 15]), ([3, 9, 14], [12, 15, 16], [3, 8, 18])]
)
@pytest.mark.parametrize("weights", [([3, 2], [3, 1], [2, 1]), ([2, 2], [1, 3], [1, 2])])
def test_rare_values_do_not_stall_the_solver(values, weights):
    distributions = [
        rm.Distribution.from_weights(v, [*w, 4e-7]) for v, w in zip(values, weights, strict=True)
    ]
    auction = rm.Auction(map(rm.Buyer, distributions), 2, rm.Power(0.5))
    design = rm.optimal_bic(auction)
    assert design.ratio > 0.999
    assert rm.audit(auction, design.mechanism).bic


def test_a_buyer_who_almost_never_wants_a_unit_can_still_insure_the_seller():
    def sale(absent):
        return auction_of([{0: 0.75, 18: 0.25}, absent], 2, rm.CARA(0.3))

    grid = [-2.5, 0, 3, 18]
    design = rm.optimal_bic(sale({0: 1, 3: 1e-13, 10: 1e-13}), grid, "interim")
    assert design.method == "optimal BIC mechanism"
    best = best_bic_value(sale({0: 1}), grid, "interim")
    assert design.expected_utility == pytest.approx(best, rel=1e-6)
