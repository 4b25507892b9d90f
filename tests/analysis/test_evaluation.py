import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech.analysis.evaluation import estimate
from tests import oracles
from tests.instances import auction_of, instance_a, random_auction
from tests.user_mechanisms import FIRST_PRICE, Hidden, Rule


def shuffled_prices(auction):
    rng = np.random.default_rng(0)
    prices = [rng.choice(buyer.values.support) for buyer in auction.buyers]
    return rm.PostedPrices(prices, auction.units, rng.permutation(len(prices)))


BUILDERS = [
    shuffled_prices,
    lambda auction: Hidden(shuffled_prices(auction)),
    lambda auction: rm.myerson(auction).mechanism,
    lambda auction: rm.design_random_prices(auction).mechanism,
]


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize("seed", range(10))
def test_the_revenue_law_matches_enumeration(seed, build):
    auction = random_auction(seed)
    mechanism = build(auction)
    found, law = rm.evaluate(auction, mechanism), oracles.revenue_law(auction, mechanism)
    assert found.evidence == found.revenue.evidence == "exact"
    assert dict(zip(found.revenue.values, found.revenue.probabilities, strict=True)) == (
        pytest.approx({revenue: float(chance) for revenue, chance in law.items()})
    )
    assert found.expected_utility == pytest.approx(oracles.expected_utility(auction, mechanism))
    assert auction.seller(found.certainty_equivalent) == pytest.approx(found.expected_utility)


def off_lattice(seller, count=18, units=9, spread=1.0):
    rng = np.random.default_rng(1)
    prices = np.sort(rng.lognormal(0, spread, count))[::-1]
    chances = rng.uniform(0.2, 0.8, count) / np.maximum(prices, 1)
    laws = [{0: 1 - c, p: c} for p, c in zip(prices, chances, strict=True)]
    accepts = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    revenue = (accepts * (accepts.cumsum(axis=1) <= units)) @ prices
    truth = np.where(accepts, chances, 1 - chances).prod(axis=1) @ seller(revenue)
    return auction_of(laws, units, seller), rm.PostedPrices(prices, units), truth


@pytest.mark.parametrize("spread", [1, 6])
@pytest.mark.parametrize("seller", [rm.Power(0.3), rm.Capped(4), rm.CRRA(2, 1)])
def test_a_bracket_holds_the_truth_and_narrows_with_work(seller, spread):
    auction, mechanism, truth = off_lattice(seller, spread=spread)
    rough, fine = (estimate(auction, mechanism, work=work) for work in (2_000, 500_000))
    assert rough.evidence == fine.evidence == "bracketed"
    assert rough.low < fine.low <= truth <= fine.high < rough.high
    assert fine.high - fine.low < 1e-4 * truth


@pytest.mark.parametrize("aversion", [1e-12, 0.5, 1e4])
def test_cara_is_exact_with_next_to_no_work(aversion):
    auction, mechanism, truth = off_lattice(rm.CARA(aversion))
    found = estimate(auction, mechanism, work=10)
    assert (found.evidence, found.value) == ("exact", pytest.approx(truth, rel=1e-12))


def test_a_crowd_is_evaluated_together():
    auction = auction_of([{1: 0.99, 7: 0.01}] * 50_000, 500, rm.Power(0.5))
    sales = np.arange(2000)
    truth = stats.binom.pmf(sales, 50_000, 0.01) @ np.sqrt(7 * np.minimum(sales, 500))
    low, high = rm.evaluate(auction, rm.PostedPrices([7] * 50_000, 500)).interval
    assert low <= truth <= high <= low * (1 + 1e-8)


def test_a_large_unknown_mechanism_is_sampled_and_says_so():
    auction = auction_of([{1: 0.5, 2: 0.45, 9: 0.05}] * 12, 1, rm.Power(0.5))
    found = rm.evaluate(auction, FIRST_PRICE)
    truth = 0.5**12 + (0.95**12 - 0.5**12) * 2**0.5 + (1 - 0.95**12) * 3
    assert found.evidence == found.revenue.evidence == "sampled"
    assert found.interval[0] < truth < found.interval[1] < truth * 1.02
    assert found == rm.evaluate(auction, FIRST_PRICE) != rm.evaluate(auction, FIRST_PRICE, rng=1)


def answering(*pairs):
    return SimpleNamespace(outcomes=lambda bids: pairs)


NO_SALE = rm.Outcome([], [0, 0, 0])


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (rm.myerson(instance_a(1)), r"pass design\.mechanism"),
        (rm.PostedPrices([1], 1), "for 1 buyers, but the auction has 3"),
        (answering((0.5, NO_SALE)), "with sum 1"),
        (answering((math.nan, NO_SALE)), "with sum 1"),
        (answering(NO_SALE), r"\(probability, outcome\) pairs"),
        (Rule(lambda bids: ({7}, [0, 0, 0])), "set of buyer indices"),
        (Rule(lambda bids: ({0}, [1])), "each of the 3 buyers"),
        (Rule(lambda bids: ({0}, [math.nan, 0, 0])), "a finite number"),
    ],
)
def test_a_broken_mechanism_is_named(mechanism, message):
    with pytest.raises(rm.InputError, match=message):
        rm.evaluate(instance_a(1), mechanism)


def test_an_interval_allows_for_a_fortune_that_no_draw_saw():
    auction = auction_of([{0: 1 - 1e-7, 1e9: 1e-7}] * 2, 1)
    found = rm.evaluate(auction, FIRST_PRICE, samples=100)
    assert found.expected_utility == 0 < 200 < found.interval[1]


def test_a_large_auction_has_an_exact_mean_and_a_sampled_law():
    auction = auction_of([{1: 0.6, 2: 0.3, 5: 0.1}] * 400, 100)
    design = rm.myerson(auction)
    found = rm.evaluate(auction, design.mechanism)
    assert (found.evidence, found.revenue.evidence) == ("exact", "sampled")
    assert found.certainty_equivalent == pytest.approx(design.expected_utility)
    assert found.revenue.mean == pytest.approx(design.expected_utility, rel=0.01)
