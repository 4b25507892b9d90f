import statistics

import pytest
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech import paper, verify
from riskmech.analysis import profiles
from riskmech.analysis.revenue import sampling
from riskmech.design.unit_demand import item_prices
from tests import oracles
from tests.instances import random_auction, random_market

pmf = rm.Distribution.from_pmf
NEVER, SOME = pmf({0: 1}), pmf({1: 0.5, 4: 0.5})


def test_one_buyer_and_two_uniform_items():
    values = rm.Distribution.from_scipy(stats.uniform(), points=200)
    design = rm.design_item_prices(rm.Market([[values, values]]))
    assert design.mechanism.prices[0] == pytest.approx([3**-0.5] * 2, abs=2 / 200)
    assert design.expected_utility == pytest.approx(2 / 3**1.5, abs=1 / 200)


@pytest.mark.parametrize("seed", range(5))
def test_one_item_is_one_unit(seed):
    auction = evolve(random_auction(seed), units=1)
    items = rm.design_item_prices(rm.Market([[b.values] for b in auction.buyers], auction.seller))
    posted = rm.design_posted_prices(auction)
    assert items.expected_utility == pytest.approx(posted.expected_utility)
    assert items.upper_bound == pytest.approx(posted.upper_bound)


def test_small_markets_come_close_to_the_best_table_and_order():
    shares = []
    for seed in range(25):
        market = random_market(seed)
        design, best = rm.design_item_prices(market), oracles.best_item_prices_value(market, 10)
        truth = oracles.expected_utility(market, design.mechanism)
        assert design.expected_utility == pytest.approx(truth)
        assert rm.check_certificate(market, design.certificate) == design.upper_bound >= best
        shares.append(design.expected_utility / best)
    assert statistics.median(shares) >= 0.99
    assert min(shares) >= 0.95


@pytest.mark.parametrize(
    "table",
    [
        [[NEVER, SOME], [SOME, NEVER]],
        [[NEVER, NEVER]],
        [[SOME] * 4, [SOME, NEVER, SOME, SOME]],
        [[pmf({3: 1})] * 2] * 3,
        [[SOME, SOME], [pmf({0: 1 - 1e-7, 1e12: 1e-7}), NEVER]],
    ],
)
@pytest.mark.parametrize("designer", [rm.design_item_prices, rm.design_random_item_prices])
def test_awkward_markets(table, designer):
    market = rm.Market(table, rm.Power(0.9))
    design = designer(market)
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(market, design.mechanism)
    )
    assert design.guarantee <= design.ratio <= 1
    assert rm.audit(market, design.mechanism).dsic


@pytest.mark.parametrize("factor", [1e-9, 1 / 3, 1e12])
def test_the_unit_of_money_does_not_matter(factor):
    market = evolve(random_market(3), seller=rm.Power(0.5))
    table = [
        [evolve(values, values=values.support * factor) for values in row] for row in market.values
    ]
    plain, scaled = (rm.design_item_prices(m) for m in (market, evolve(market, values=table)))
    assert scaled.expected_utility / factor**0.5 == pytest.approx(plain.expected_utility)


def test_derandomizing_takes_over_when_the_search_falls_short(monkeypatch):
    monkeypatch.setattr(item_prices, "polished_prices", lambda *_: [rm.ItemPrices([[99, 99]] * 2)])
    market = random_market(0)
    lotteries = rm.design_random_item_prices(market)
    assert rm.design_item_prices(market).expected_utility >= lotteries.expected_utility


def test_a_bracket_agrees_with_sampling():
    market = evolve(random_market(0, 7, 6, (4, 4), top=10**6), seller=rm.Power(0.5))
    design = rm.design_item_prices(market)
    low, high = rm.evaluate(market, design.mechanism, samples=4000).interval
    assert low <= design.interval[0] <= design.interval[1] <= high
    assert design.ratio > 0.85


def test_a_sampled_value_comes_from_fresh_draws(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_DEFAULT_SAMPLES", 500)
    market, drawn, draw = random_market(0, 2, 63, top=1000), [], profiles.draw_values
    monkeypatch.setattr(
        profiles, "draw_values", lambda *a, **k: drawn.append(draw(*a, **k)) or drawn[-1]
    )
    tables = [rm.ItemPrices([[price] * 63] * 2) for price in (980, 985)]
    monkeypatch.setattr(item_prices, "polished_prices", lambda *_: tables)
    design = rm.design_item_prices(market)
    assert design.evidence == "sampled"
    assert design.expected_utility == design.interval[0] < design.interval[1]
    assert len({values[0].tobytes() for values in drawn}) == len(drawn) > 1


class Favourite:
    """Each buyer gets the item that it bids most for, at half that bid."""

    def outcomes(self, bids):
        return [
            (
                1,
                rm.Assignment(
                    [row.index(max(row)) for row in bids], [max(row) / 2 for row in bids]
                ),
            )
        ]


def test_a_misreport_is_a_whole_vector():
    report = rm.audit(rm.Market([[SOME, SOME]] * 2), Favourite())
    assert report.dsic.witness == rm.Witness(0, (4, 1), (1, 1), ((1, 1),), 1.5)
    assert report.feasible.holds is False
    assert verify.assert_mechanism(rm.design_random_item_prices, verify.markets(), cases=15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rm.Market([[SOME, SOME], [SOME]]), "ragged: row 1 has 1 items"),
        (lambda: rm.Market([[], []]), "no items"),
        (lambda: rm.Market([]), "no buyers"),
        (lambda: rm.Market([[SOME, 3]]), r"values\[0\]\[1\] must be a Distribution"),
        (lambda: rm.ItemPrices([[1, 2]]).run([[1]]), "1 × 1 bids"),
        (lambda: rm.design_item_prices(random_auction(0)), "needs a Market"),
        (lambda: rm.design_posted_prices(random_market(0)), "needs an Auction"),
        (lambda: rm.evaluate(random_market(0), rm.ItemPrices([[1]])), "for 1 buyers and 1 items"),
        (
            lambda: paper.Copies(rm.Market([[SOME] * 2])).soft_pricing(
                rm.ItemPrices([[1, 4]]).lotteries
            ),
            "sells 1.5 in expectation",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rm.InputError, match=message):
        call()
