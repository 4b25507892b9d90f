import itertools
import math
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.posted_prices import fixed as posted_prices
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
def test_the_revenue_distribution_matches_enumeration(seed, build):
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


def test_iid_buyers_are_evaluated_together():
    auction = rm.Auction(
        [rm.Buyer(rm.Distribution([1, 7], [0.99, 0.01]))] * 50_000, 500, rm.Power(0.5)
    )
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


@pytest.mark.parametrize("distribution", ["bracketed", "sampled"])
def test_a_large_auction_has_an_exact_mean(distribution, monkeypatch):
    if distribution == "sampled":
        monkeypatch.setattr("riskmech.probability.pivots.MOST_ENTRIES", 0)
        monkeypatch.setattr("riskmech.analysis.revenue.sampling.MOST_DEFAULT_SAMPLES", 300)
    auction = auction_of([{1: 0.6, 2: 0.3, 5: 0.1}] * 400, 70)
    design = rm.myerson(auction)
    found = rm.evaluate(auction, design.mechanism)
    assert (found.evidence, found.revenue.evidence) == ("exact", distribution)
    assert found.certainty_equivalent == pytest.approx(design.expected_utility)
    assert found.revenue.mean == pytest.approx(design.expected_utility, rel=0.01)


def with_a_fortune(fortune, chance):
    tops = np.random.default_rng(0).uniform(5, 30, 30).round(6)
    laws = [{0: 1 - chance, fortune: chance}, *({0: 0.7, top: 0.3} for top in tops)]
    return auction_of(laws, 31), rm.PostedPrices([fortune, *tops], 31), 1000 + 0.3 * tops.sum()


def test_a_rare_fortune_stays_in_a_narrow_bracket():
    auction, mechanism, truth = with_a_fortune(1e18, 1e-15)
    found = rm.evaluate(auction, mechanism)
    for low, high in (found.interval, found.revenue.mean_interval):
        assert low <= truth <= high <= low * (1 + 1e-9)
    assert found.revenue.standard_deviation == pytest.approx(1e18 * 1e-15**0.5)


def test_a_rare_fortune_does_not_send_the_design_to_the_greedy(monkeypatch):
    monkeypatch.setattr(posted_prices, "continuous_greedy", lambda *_: pytest.fail("too slow"))
    auction, _, truth = with_a_fortune(1e22, 1e-19)
    design = rm.design_posted_prices(auction, time_limit=1)
    assert design.interval == pytest.approx((truth, truth), rel=1e-9)


def nearly_sure_buyers():
    """An auction at cent prices, its prices, and the chance of each revenue in cents."""
    rng = np.random.default_rng(2)
    cents = np.append(rng.integers(500, 3000, 98), [1_000_037, 999_911])
    chances = np.append(rng.choice([0.002, 0.998], 98), [0.5, 0.5])
    truth = np.zeros(cents.sum() + 1)
    truth[0], reach = 1.0, 1
    for price, chance in zip(cents, chances, strict=True):
        moved = truth[:reach] * chance
        truth[:reach] *= 1 - chance
        truth[price : price + reach] += moved
        reach += price
    laws = [
        {0: 1 - chance, price / 100: chance} for price, chance in zip(cents, chances, strict=True)
    ]
    return auction_of(laws, 100, rm.Power(0.5)), rm.PostedPrices(cents / 100, 100), truth


def test_risk_figures_resolve_heavy_clusters():
    auction, mechanism, truth = nearly_sure_buyers()
    found = rm.evaluate(auction, mechanism)
    law, reached = found.revenue, np.cumsum(truth)
    assert law.evidence == "bracketed"
    assert law.quantile(0) == 0
    for atom in np.flatnonzero(truth > 0.1):
        for cents in (atom, atom + 1):
            assert law.shortfall_probability(cents / 100) == pytest.approx(
                reached[cents - 1], abs=1e-3
            )
            low, high = law.shortfall_interval(cents / 100)
            assert low <= reached[cents - 1] <= high < low + 2e-3
    low, high = law.quantile_interval(0.01)
    assert low <= np.searchsorted(reached, 0.01) / 100 <= high < low + 1
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, hash(copy), str(copy)) == (found, hash(found), str(found))


@pytest.mark.parametrize("aversion", [0.1, 5])
def test_a_sampled_certainty_equivalent_allows_for_outcomes_that_no_draw_saw(aversion):
    auction = auction_of([{20.5: 0.4, 99.9: 0.6}] * 20, 8, rm.CARA(aversion))
    found = rm.evaluate(auction, Hidden(rm.PostedPrices([99.9] * 20, 8)), samples=2000)
    sales = np.arange(21)
    loss = stats.binom.pmf(sales, 20, 0.6) @ np.exp(-aversion * 99.9 * np.minimum(sales, 8))
    shown = re.search(r"certainty equivalent .*\(sampled, (\S+) to (\S+)\)", str(found))
    low, high = found.certainty_equivalent_interval
    assert 0 < float(shown[1]) <= low < -math.log(loss) / aversion < high <= float(shown[2]) < 800


@pytest.mark.parametrize("seller", [rm.CARA(1e-12), rm.CARA(0.2), rm.CRRA(3, 2), rm.Capped(5)])
def test_sampled_intervals_hold_the_exact_figures(seller):
    auction = auction_of([{1: 0.5, 2: 0.45, 9: 0.05}] * 3, 1, seller)
    exact, found = (rm.evaluate(auction, FIRST_PRICE, samples=n) for n in (None, 2000))
    for truth, (low, high) in (
        (exact.expected_utility, found.interval),
        (exact.certainty_equivalent, found.certainty_equivalent_interval),
        (exact.expected_revenue, found.revenue.mean_interval),
        (exact.revenue.cvar(0.5), found.revenue.cvar_interval(0.5)),
    ):
        assert 0.85 * truth < low < truth < high < 1.15 * truth
    assert exact.certainty_equivalent_interval == (exact.certainty_equivalent,) * 2


@pytest.mark.parametrize("samples", [None, 10])
def test_an_evaluation_with_a_cost_prints_profit(samples):
    buyer, prices = rm.Buyer(rm.Distribution([30], [1])), rm.PostedPrices([30], 1)
    for cost, row in ((0, "expected revenue 30"), (10, "expected profit 20")):
        found = rm.evaluate(rm.Auction([buyer], 1, cost=cost), prices, samples=samples)
        assert row in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("mechanism", "units"),
    [
        (rm.SecondPrice(1), 1),
        (Hidden(rm.SecondPrice(1)), 1),
        (rm.RankedAuction([rm.ScoringRule([1, 100], [1, 2])] * 3, 2), 2),
    ],
    ids=["built in", "user's", "two units"],
)
def test_a_sampled_interval_allows_for_a_sale_below_cost_that_no_draw_saw(mechanism, units):
    buyer = rm.Buyer(rm.Distribution([1, 100], [1e-5, 1 - 1e-5]))
    auction = rm.Auction([buyer] * (units + 1), units, rm.CARA(0.5), cost=90)
    loss = 0.0
    for bids in itertools.product([1, 100], repeat=units + 1):
        chance = math.prod(1e-5 if bid == 1 else 1 - 1e-5 for bid in bids)
        for share, outcome in mechanism.outcomes(bids):
            loss += chance * share * math.exp(-0.5 * (outcome.revenue - 90 * len(outcome.winners)))
    found = rm.evaluate(auction, mechanism, samples=200)
    assert found.revenue.values == (10 * units,)
    for truth, (low, high) in (
        (-2 * math.log(loss), found.certainty_equivalent_interval),
        (2 * (1 - loss), found.interval),
        (-89 * units, found.revenue.quantile_interval(0)),
    ):
        assert low <= truth <= high
