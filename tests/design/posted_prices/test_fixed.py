import math
import pickle
import statistics
from functools import cache

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech.design.posted_prices import price_search
from riskmech.design.posted_prices.responses import derandomize
from riskmech.design.relaxation.greedy import (
    continuous_greedy,
    poisson_gains,
    price_polytope,
    random_prices,
)
from tests import oracles
from tests.instances import AWKWARD, auction_of, instance_a, random_auction, rescaled


@cache
def optimum_of(seed):
    auction = random_auction(seed)
    return oracles.expected_utility(auction, rm.optimal_dsic(auction).mechanism)


@cache
def awkward_optimum(name):
    return rm.optimal_dsic(AWKWARD[name]).expected_utility


@pytest.mark.parametrize(
    ("units", "seller", "best"),
    [
        (1, rm.Linear(), 2.875),
        (1, rm.Power(0.5), 1.679849139),
        (1, rm.Capped(4), 2.875),
        (2, rm.Linear(), 4.25),
        (2, rm.Power(0.5), 2.005760709),
        (2, rm.Capped(4), 3.5),
        (3, rm.Power(0.5), 2.090770275),
    ],
)
def test_reference_prices(units, seller, best):
    design = rm.design_posted_prices(instance_a(units, seller))
    assert design.expected_utility == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_uniform_buyers_follow_the_closed_form(count):
    revenue = 0.0
    for _ in range(count):
        revenue = ((1 + revenue) / 2) ** 2
    buyer = rm.Buyer(rm.Distribution.from_scipy(stats.uniform(), points=1000))
    design = rm.design_posted_prices(rm.Auction([buyer] * count, 1))
    assert design.expected_utility == pytest.approx(revenue, abs=1e-6)


def test_small_auctions_come_close_to_the_exact_optimum():
    shares = []
    for seed in range(60):
        auction = random_auction(seed)
        design = rm.design_posted_prices(auction)
        optimum = optimum_of(seed)
        assert design.expected_utility == pytest.approx(oracles.best_posted_value(auction))
        assert design.upper_bound == rm.check_certificate(auction, design.certificate) >= optimum
        assert design.ratio >= design.guarantee == pytest.approx(1 - 1 / math.e - 0.01)
        shares.append(design.expected_utility / optimum)
    assert statistics.median(shares) >= 0.99


@pytest.mark.parametrize("seed", range(30))
def test_local_search_alone_nearly_finds_the_best_prices(seed, monkeypatch):
    monkeypatch.setattr(price_search, "MOST_EXHAUSTIVE", 0)
    auction = random_auction(seed, values=(3, 5))
    found = rm.design_posted_prices(auction).expected_utility
    assert found >= 0.99 * oracles.best_posted_value(auction)


@pytest.mark.parametrize("eps", [0.001, 0.2])
@pytest.mark.parametrize("seed", range(12))
def test_each_stage_of_the_greedy_path_keeps_its_promise(seed, eps):
    auction = random_auction(seed)
    polytope = price_polytope(auction)
    point, bound = continuous_greedy(polytope, eps)
    limit = poisson_gains(polytope, point).value(auction.seller)
    lotteries = random_prices(auction, point)
    assert (polytope.sales @ point).sum() <= auction.units + 1e-9
    assert bound.value >= optimum_of(seed)
    assert limit >= (1 - 1 / math.e - eps) * bound.value
    assert oracles.expected_utility(auction, lotteries) >= limit - 1e-12
    assert oracles.posted_value(auction, derandomize(auction, lotteries).tolist()) >= limit - 1e-12


def test_the_poisson_limit_and_its_gradient_match_a_direct_sum():
    auction = auction_of([{1: 0.5, 3: 0.5}] * 4, 2, rm.Power(0.5))

    def limit(cheap, dear):
        return sum(
            stats.poisson.pmf(i, cheap)
            * stats.poisson.pmf(j, dear)
            * sum(([3] * j + [1] * i)[:2]) ** 0.5
            for i in range(18)
            for j in range(18)
        )

    found = poisson_gains(price_polytope(auction), np.array([0.2, 0.5]))
    slopes = [(limit(0.8 + h, 1 + k) - limit(0.8, 1)) / 1e-6 for h, k in ((1e-6, 0), (0, 1e-6))]
    assert found.value(auction.seller) == pytest.approx(limit(0.8, 1))
    assert found.gains(auction.seller, auction.prices) == pytest.approx(slopes, rel=1e-5)


def test_the_greedy_takes_over_when_the_search_falls_short(monkeypatch):
    monkeypatch.setattr(price_search, "best_prices", lambda *_: np.full(3, math.inf))
    design = rm.design_posted_prices(instance_a(2, rm.Power(0.5)))
    assert "greedy" in design.method
    assert design.ratio >= design.guarantee


DESIGNERS = {
    "default": rm.design_posted_prices,
    "greedy": lambda auction: rm.design_posted_prices(auction, polish=False),
    "random": rm.design_random_prices,
}


@pytest.mark.parametrize("designer", [*DESIGNERS, "local"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_auctions(name, designer, monkeypatch):
    if designer == "local":
        monkeypatch.setattr(price_search, "MOST_EXHAUSTIVE", 0)
    auction = AWKWARD[name]
    design = DESIGNERS.get(designer, rm.design_posted_prices)(auction)
    truth = oracles.expected_utility(auction, design.mechanism)
    assert design.expected_utility == pytest.approx(truth, rel=1e-9, abs=0)
    assert design.upper_bound >= awkward_optimum(name)
    assert design.guarantee <= design.ratio <= 1


@pytest.mark.parametrize(
    "seller", [lambda s: rm.CARA(0.03 / s), lambda s: rm.Capped(50 * s), lambda s: rm.Power(0.5)]
)
@pytest.mark.parametrize(("count", "polish"), [(3, True), (10, True), (5, False)])
def test_the_unit_of_money_does_not_matter(seller, count, polish):
    base = evolve(random_auction(count, (count, count), (5, 6)), units=3)
    plain = rm.design_posted_prices(rescaled(base, 1, seller(1)), polish=polish)
    for factor in (1e-9, 1 / 3, 1e12):
        scaled = rm.design_posted_prices(rescaled(base, factor, seller(factor)), polish=polish)
        assert np.divide(scaled.mechanism.prices, factor) == pytest.approx(plain.mechanism.prices)
        assert scaled.ratio == pytest.approx(plain.ratio, abs=1e-7)


def test_a_design_is_hashable_and_picklable():
    for designer in (*DESIGNERS.values(), rm.myerson, rm.optimal_dsic):
        design = designer(instance_a(2, rm.Power(0.5)))
        results = {design, rm.evaluate(design.instance, design.mechanism)}
        results.add(rm.audit(design.instance, design.mechanism))
        assert pickle.loads(pickle.dumps(results)) == results


@pytest.mark.parametrize("eps", [0, 1, -0.1, math.nan])
def test_eps_out_of_range(eps):
    with pytest.raises(rm.InputError, match="eps must"):
        rm.design_posted_prices(instance_a(1), eps=eps)


@pytest.mark.deep
def test_a_steep_seller_of_many_units_hedges_high_prices_with_low_ones():
    buyer = rm.Buyer(rm.Distribution.from_pmf({20: 0.3, 40: 0.55, 250: 0.15}))
    sale = rm.Auction([buyer] * 6000, 2000, rm.CARA(0.02))
    half_and_half = rm.evaluate(sale, rm.PostedPrices([250] * 3000 + [40] * 3000, 2000))
    found = rm.design_posted_prices(sale).certainty_equivalent
    assert found > 0.99 * half_and_half.certainty_equivalent
