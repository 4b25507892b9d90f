"""Brackets against exact fractions, with so little work allowed that every shortcut is taken."""

import math
import os
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech import paper
from riskmech.analysis.revenue.evaluation import estimate, evaluate_process
from riskmech.analysis.revenue.processes import revenue_process
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.ranked import RankedAuction, ScoringRule
from riskmech.mechanisms.standard import FirstPriceEquilibrium
from riskmech.probability.ranking import expected_top_sum
from tests import oracles
from tests.instances import auction_of

SEEDS = range(8, 8 + int(os.environ.get("RISKMECH_BRACKET_SEEDS", "3")))
SELLERS = [
    rm.Linear(),
    rm.Power(0.3),
    rm.CARA(3),
    rm.Capped(25),
    rm.CRRA(30, 5),
    rm.NoLoss(),
    rm.CARA(1e-3),
]
pmf = rm.Distribution.from_pmf


def awkward_law(rng, size=2):
    """Values at cent prices, which may be nearly sure, or rare and huge."""
    values = np.sort(rng.choice(3000, size, replace=False) + 1) / 100
    values[0] *= rng.integers(2)
    weights, kind = rng.uniform(0.2, 1, size), rng.integers(5)
    if kind < 3:
        weights[[0, -1, -1][kind]] = 10.0 ** -rng.integers(3, 30)
    if kind == 2:
        values[-1] = round(rng.uniform(1, 99)) / weights[-1]
    return rm.Distribution.from_weights(values, weights)


def on_auction(build, buyers=7, size=2, alike=False):
    def case(rng, seller):
        laws = [awkward_law(rng, size) for _ in range(buyers)]
        laws = laws[:1] * buyers if alike else laws
        units = int(rng.integers(1, buyers + 1))
        auction = rm.Auction([rm.Buyer(law) for law in laws], units, seller)
        return auction, build(rng, laws, units)

    return case


def posted(rng, laws, units):
    return rm.PostedPrices([law.values[-1] for law in laws], units, rng.permutation(len(laws)))


def random_prices(rng, laws, units):
    return rm.RandomPrices([rm.PriceLottery(law.values, [0.25, 0.75]) for law in laws], units)


def ranked(rng, laws, units):
    return rm.myerson(rm.Auction([rm.Buyer(law) for law in laws], units)).mechanism


def adaptive(rng, laws, units):
    prices = [[[law.values[-1]]] * units for law in laws]
    return AdaptivePrices(prices, [0.0], range(len(laws)))


def menus(rng, laws):
    return [
        rm.Menu(law.values[-1:], [-rng.integers(2) * 0.37, law.values[-1]], [[0.25, 0.75]])
        for law in laws
    ]


def first_price(rng, laws, units):
    return FirstPriceEquilibrium(laws[0].values[1:], np.array(laws[0].values[1:]) * 0.9, units)


def shop(rng, seller):
    laws = [[awkward_law(rng) for _ in range(3)] for _ in range(3)]
    return rm.Market(laws, seller), rm.ItemPrices([[law.values[-1] for law in row] for row in laws])


CASES = {
    "posted": on_auction(posted, 9),
    "posted alike": on_auction(posted, 6, alike=True),
    "random": on_auction(random_prices, 4),
    "ranked": on_auction(ranked, 5, 3),
    "adaptive": on_auction(adaptive),
    "sequence": on_auction(lambda rng, laws, k: rm.Sequential(menus(rng, laws), k), 5),
    "rounds": on_auction(lambda rng, laws, k: rm.Rounds(menus(rng, laws), k), 4),
    "second price": on_auction(lambda rng, laws, k: rm.SecondPrice(k, rng.uniform(0, 20)), 5),
    "first price": on_auction(first_price, 4, 4, alike=True),
    "items": shop,
}


def inside(truth, interval, noise=1e-11):
    """Only an exact figure, which has equal ends, may be off by rounding."""
    low, high = interval
    slack = noise * abs(truth) if low == high and math.isfinite(truth) else 0
    return low - slack <= truth <= high + slack


def true_certainty(seller, law):
    """For the two sellers whose utility runs out of digits, in decimals of any exponent."""
    pairs = [(Decimal(r), Decimal(p.numerator) / p.denominator) for r, p in law]
    if isinstance(seller, rm.CARA):
        a, least = Decimal(seller.a), pairs[0][0]
        return float(least - sum(p * (a * (least - r)).exp() for r, p in pairs).ln() / a)
    wealth, bend = Decimal(seller.wealth), Decimal(1 - seller.gamma)
    return float(sum(p * (wealth + r) ** bend for r, p in pairs) ** (1 / bend) - wealth)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_interval_holds_the_exact_figure(seed, name):
    rng = np.random.default_rng([seed, list(CASES).index(name)])
    instance, mechanism = CASES[name](rng, rm.Linear())
    chances = oracles.revenue_law(instance, mechanism)
    total = sum(chances.values())
    exact = sorted((r, p / total) for r, p in chances.items() if p)
    process = revenue_process(instance, mechanism)
    cancelled = 1e-14 * max(0.0, -exact[0][0])  # rounding where gains and losses cancel
    for seller in SELLERS:
        found = evaluate_process(process, seller, work=int(rng.choice([10, 300, 3000])))
        ruined = seller(exact[0][0]) == -math.inf
        utility = -math.inf if ruined else float(sum(p * Fraction(seller(r)) for r, p in exact))
        rounded = found.evidence == "exact" and abs(utility - found.expected_utility) <= cancelled
        assert inside(utility, found.interval) or rounded, seller
        low, high = found.certainty_equivalent_interval
        if isinstance(seller, rm.CARA | rm.CRRA):
            with localcontext(prec=120):
                sure = true_certainty(seller, exact)
            assert inside(sure, (low, high), 1e-9) or abs(sure - low) <= cancelled, seller
        else:
            assert inside(utility, (seller(low), seller(high))), seller

    law, mean = found.revenue, sum(p * Fraction(r) for r, p in exact)
    assert inside(float(mean), law.mean_interval)
    variance = float(sum(p * (Fraction(r) - mean) ** 2 for r, p in exact))
    assert law.standard_deviation == pytest.approx(variance**0.5, rel=1e-6, abs=1e-13 * abs(mean))
    assert [law.quantile(0), law.quantile(1)] == pytest.approx([exact[0][0], exact[-1][0]])
    for level in map(Fraction, (1e-18, 1e-6, 0.051, 0.49, 0.93)):
        left, worst = level, Fraction(0)
        for edge, chance in exact:
            worst += min(left, chance) * Fraction(edge)
            if (left := left - chance) <= 0:
                break
        assert inside(edge, law.quantile_interval(float(level))), level
        assert inside(float(worst / level), law.cvar_interval(float(level))), level
        for target in (edge, edge * 1.001 + 0.005):
            short = sum(p for r, p in exact if r < target - 1e-12 * abs(target))
            assert inside(float(short), law.shortfall_interval(target)), target


@pytest.mark.parametrize("seller", [rm.CARA(1), rm.NoLoss(rm.CARA(1))])
def test_a_rare_refusal_decides_for_a_steep_seller(seller):
    auction = auction_of([{0: 1e-18, 100: 1.0}], 1, seller)
    menu = rm.Menu([100], [100], [[1.0]])
    for mechanism in (
        rm.PostedPrices([100], 1),
        rm.SecondPrice(1, 100),
        rm.Sequential([menu], 1),
        rm.myerson(auction).mechanism,
    ):
        found = rm.evaluate(auction, mechanism)
        assert found.certainty_equivalent == pytest.approx(18 * math.log(10)), mechanism


def test_outcomes_too_rare_for_a_float_still_count():
    auction = auction_of([{0: 0.5, 10: 0.5}] * 2000, 2000, rm.CARA(1))
    truth = -2000 * math.log((1 + math.exp(-10)) / 2)
    found = rm.evaluate(auction, rm.PostedPrices([10] * 2000, 2000))
    assert found.certainty_equivalent_interval == pytest.approx((truth, truth), rel=1e-10)
    assert (found.revenue.quantile(0), found.revenue.quantile(1)) == (0, 20_000)
    found = rm.evaluate(auction, rm.SecondPrice(2000, 10))
    assert inside(truth, found.certainty_equivalent_interval)
    assert found.revenue.quantile(0) == 0


@pytest.mark.parametrize(
    "mechanism",
    [
        rm.PostedPrices([1e4] * 200, 2),
        rm.RandomPrices([rm.PriceLottery([1e4], [1])] * 200, 2),
        rm.AdaptivePrices(np.full((200, 2, 1), 1e4), [0], range(200)),
        rm.Sequential([rm.Menu([1e4], [1e4], [[1]])] * 200, 2),
        rm.RankedAuction([rm.ScoringRule([1e4], [1])] * 200, 2),
        rm.SecondPrice(2, 1e4),
        rm.FirstPriceEquilibrium([1e4], [1e4], 2),
    ],
    ids=lambda mechanism: type(mechanism).__name__,
)
def test_a_sell_out_that_is_certain_to_a_float_is_not_certain(mechanism):
    """Nothing is sold with chance 10^−600, and that decides for this seller."""
    found = rm.evaluate(auction_of([{0: 0.001, 1e4: 0.999}] * 200, 2, rm.CARA(1)), mechanism)
    low, high = found.certainty_equivalent_interval
    assert inside(600 * math.log(10), (low, high))
    assert low == high or isinstance(mechanism, rm.SecondPrice | rm.FirstPriceEquilibrium)
    assert found.revenue.quantile(0) == 0


@pytest.mark.parametrize(
    ("value", "seller", "truth"),
    [(2, rm.CARA(1e4), 400 * math.log(10) / 1e4), (1e6, rm.CRRA(50, 1e-3), 10 ** (253 / 49))],
)
def test_two_refusals_too_rare_for_a_float_still_count(value, seller, truth):
    """Nothing is sold with chance 10^−400, by two buyers or by one buyer of two items."""
    law = rm.Distribution([0, value], [1e-200, 1])
    for found in (
        rm.evaluate(rm.Auction([rm.Buyer(law)] * 2, 1, seller), rm.PostedPrices([value] * 2, 1)),
        rm.evaluate(rm.Market([[law, law]], seller), rm.ItemPrices([[value, value]])),
    ):
        assert inside(truth, found.certainty_equivalent_interval)
        assert found.revenue.values == (0, value)


def test_a_price_that_is_never_drawn_is_no_extreme_of_revenue():
    law, lottery = rm.Distribution([1, 2], [1e-200, 1]), rm.PriceLottery([0.5, 1], [0, 1])
    found = rm.evaluate(rm.Market([[law, law]]), rm.RandomItemPrices([[lottery, lottery]]))
    assert found.revenue.values == (1,)


def test_a_ruin_too_rare_for_a_float_is_still_a_ruin():
    auction = auction_of([{0: 1e-30, 1: 1.0}] * 12 + [{1: 1.0}], 13, rm.NoLoss())
    pays, is_paid = (rm.Menu([1], [payment], [[1.0]]) for payment in (1, -0.5))
    assert estimate(auction, rm.Sequential([pays] * 12 + [is_paid], 13)).value == -math.inf


def test_small_payments_on_top_of_a_huge_one_add_up():
    laws = [{1e15: 1.0}] + [{0: 0.5, 4 + i / 8: 0.5} for i in range(40)] * 25
    auction = auction_of(laws, len(laws))
    found = estimate(auction, rm.PostedPrices([max(law) for law in laws], len(laws), range(1001)))
    truth = 1e15 + sum(max(law) for law in laws[1:]) / 2
    assert inside(truth, (found.low, found.high), noise=2e-13)


def test_the_top_sum_keeps_a_rare_fortune():
    laws = [pmf({0: 1.0, 1e30: 1e-25}), pmf({1: 0.5, 2: 0.5})]
    top = expected_top_sum([d.support for d in laws], [d.masses for d in laws], [1, 400], 3)
    assert top == pytest.approx(1e5 + 6, rel=1e-12)
    assert paper.poisson_limit(rm.Linear(), None, {1e30: 1e-25, 1: 400}) == pytest.approx(100_400)


def test_a_huge_price_that_wins_only_when_all_others_stay_out():
    auction = auction_of([{0: 0.7, 1: 0.3}] * 300 + [{1e50: 1.0}], 1)
    scoring_rules = [ScoringRule([1], [2])] * 300 + [ScoringRule([1e50], [1])]
    found = estimate(auction, RankedAuction(scoring_rules, 1))
    assert inside(1 + 1e50 * 0.7**300, (found.low, found.high))


def test_a_large_binomial_keeps_its_bracket():
    auction = rm.Auction([rm.Buyer(rm.Distribution([0, 1], [0.7, 0.3]))] * 10_000, 10_000)
    found = rm.evaluate(auction, rm.PostedPrices([1] * 10_000, 10_000))
    assert inside(3000, found.interval)
    assert inside(stats.binom.cdf(2949, 10_000, 0.3), found.revenue.shortfall_interval(2950))
