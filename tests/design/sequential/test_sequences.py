import math
import statistics

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech import paper
from riskmech.design.relaxation.greedy import continuous_greedy, poisson_gains
from riskmech.design.sequential.menu_program import ex_post_program
from tests import oracles
from tests.instances import AWKWARD, LAWS_A, auction_of, averse_auction, instance_a

HALVES = np.arange(11) / 2
GAP = 1 - 1 / math.e


@pytest.mark.parametrize(
    ("units", "participation", "relaxed"),
    [
        (1, "interim", 3.75),
        (1, "ex_post", 3.75),
        (2, "interim", 4.701974138),
        (2, "ex_post", 4.618244206),
    ],
)
def test_the_soft_mechanism_earns_the_reference_lp_value(units, participation, relaxed):
    auction = instance_a(units, utility=rm.CARA(0.5))
    design = rm.design_ordered_sequence(auction, HALVES, participation)
    soft = rm.evaluate(auction, evolve(design.mechanism, units=None))
    assert soft.expected_revenue == pytest.approx(relaxed, abs=1e-8)
    assert design.ratio >= design.guarantee == rm.gamma(units)


@pytest.mark.deep
def test_small_auctions_come_close_to_the_exact_optimum():
    shares = []
    for seed in range(40):
        auction = averse_auction(seed)
        design, best = rm.design_sequential(auction, range(11)), rm.optimal_bic(auction, range(11))
        assert design.upper_bound >= best.expected_utility
        assert design.ratio >= design.guarantee >= GAP**2 * rm.gamma(auction.units) - 0.01
        assert rm.audit(auction, design.mechanism).tie
        shares.append(design.expected_utility / best.expected_utility)
    assert statistics.median(shares) >= 0.95
    assert min(shares) >= 0.85


def test_the_default_is_the_best_of_the_named_mechanisms():
    auction = auction_of(LAWS_A[:1] * 4, 2, rm.Power(0.5), rm.CARA(0.5))
    default = rm.design_sequential(auction, HALVES)
    designers = (rm.design_rounds, rm.design_iid_sequence, rm.design_discarding_sequence)
    named = [designer(auction, HALVES) for designer in designers]
    assert all(default.expected_utility >= design.expected_utility for design in named)
    assert default.guarantee == max(d.guarantee for d in named) == 0.99 * GAP * rm.gamma(2)


@pytest.mark.parametrize("seed", range(6))
def test_the_greedy_keeps_its_promise_on_menus(seed):
    auction = averse_auction(seed, rm.Power(0.5))
    problem = ex_post_program(auction, range(11))
    point, bound = continuous_greedy(problem.polytope(), 0.01)
    assert (
        poisson_gains(problem.polytope(), point).value(auction.seller) >= (GAP - 0.01) * bound.value
    )
    assert bound.value >= rm.optimal_bic(auction, range(11)).expected_utility
    assert rm.audit(auction, rm.Sequential(problem.menus(point), auction.units)).tie


@pytest.mark.parametrize("participation", ["ex_post", "interim"])
def test_negative_payments_and_unlike_buyers(participation):
    tastes = (rm.CARA(0.5), rm.Power(0.5), math.log1p)
    auction = rm.Auction(map(rm.Buyer, oracles.laws_of(instance_a(1)), tastes), 2)
    design = rm.design_sequential(auction, np.arange(-4, 11) / 2, participation)
    report = rm.audit(auction, design.mechanism)
    assert all([report.tie, report.feasible, getattr(report, f"{participation}_ir")])
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    assert design.ratio >= design.guarantee == rm.gamma(2)


def test_an_averse_seller_has_no_guarantee_under_interim_participation():
    auction = instance_a(2, rm.Power(0.5), rm.CARA(0.5))
    design = rm.design_sequential(auction, HALVES, "interim")
    assert design.guarantee == 0
    assert design.upper_bound >= rm.optimal_bic(auction, HALVES, "interim").expected_utility
    assert design.ratio > 0.9


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_auctions_on_the_default_grid(name):
    auction = AWKWARD[name]
    for design in (rm.design_sequential(auction), rm.design_rounds(auction)):
        truth = oracles.expected_utility(auction, design.mechanism)
        assert design.expected_utility == pytest.approx(truth, rel=1e-9, abs=0)
        assert design.guarantee <= design.ratio <= 1
        assert design.upper_bound >= rm.optimal_dsic(auction).expected_utility
        assert rm.audit(auction, design.mechanism).tie


@pytest.mark.parametrize(
    ("distributions", "kind"), [(LAWS_A, rm.Rounds), (LAWS_A[:1] * 3, rm.Sequential)]
)
def test_configurations_of_menus(distributions, kind):
    auction = auction_of(distributions, 2, rm.Power(0.5), rm.CARA(0.5))
    design = rm.design_by_configurations(
        auction, paper.Resolution(mass_steps=4), truthfulness="tie", payments=HALVES
    )
    assert isinstance(design.mechanism, kind)
    assert rm.audit(auction, design.mechanism).tie
    assert design.upper_bound >= rm.optimal_bic(auction, HALVES).expected_utility
    assert design.ratio > 0.6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: rm.design_sequential(a, [-1, 2]), "drop the negative ones"),
        (lambda a: rm.design_rounds(a, [-1, 2]), "no negative payments"),
        (lambda a: rm.design_rounds(a, rounds=0), "rounds must be"),
        (lambda a: rm.design_sequential(a, eps=2), "eps must"),
        (rm.design_iid_sequence, "one distribution and utility"),
        (rm.design_ordered_sequence, "linear seller"),
        (lambda a: rm.design_by_configurations(a, payments=[1]), "truthfulness='tie'"),
        (lambda a: rm.Menu([1], [1], [[0.6]], [[0.6]]), "adds up to 1.2"),
        (lambda a: rm.Menu([1, 2], [1], [[0.6]]), "2 rows of 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rm.InputError, match=message):
        call(instance_a(2, rm.Power(0.5)))
