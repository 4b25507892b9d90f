"""Alaei's prices against an oracle that lists every coin and price."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech import paper
from tests import oracles
from tests.instances import instance_a, random_market

COIN = rm.Distribution([1, 4], [0.5, 0.5])


def linear_market(seed, buyers, items, values=(2, 2)):
    return rm.Market(random_market(seed, buyers, items, values).values)


def sales_and_revenue(prior, lottery):
    sold = [
        (chance * mass, price)
        for price, chance in zip(lottery.prices, lottery.probabilities, strict=True)
        for value, mass in zip(prior.values, prior.probabilities, strict=True)
        if value >= price
    ]
    return sum(p for p, _ in sold), sum(p * price for p, price in sold)


def play(market, lotteries, bids):
    """The law of the outcome, and each pair's chance of being open, from the lotteries alone."""
    q, revenues = np.moveaxis(
        [
            list(map(sales_and_revenue, *rows))
            for rows in zip(market.values, lotteries, strict=True)
        ],
        -1,
        0,
    )
    law, opened = {((), ()): 1.0}, np.zeros(market.shape)
    for i, row in enumerate(lotteries):
        options, after = [], Counter()
        for j, own in enumerate(row):
            coin = 1 / (2 - q[:i, j].sum())
            prices = zip(coin * np.array(own.probabilities), own.prices, strict=True)
            options.append([(1 - coin, None), *prices])
        for (taken, paid), drawn in itertools.product(law, itertools.product(*options)):
            chance = law[taken, paid] * math.prod(p for p, _ in drawn)
            shown = {j: p for j, (_, p) in enumerate(drawn) if p is not None and j not in taken}
            opened[i, list(shown)] += chance
            floor = revenues[i, list(shown)].sum() / 2
            offers = [j for j, price in shown.items() if floor <= price <= bids[i][j]]
            best = max(offers, key=lambda j: (bids[i][j] - shown[j], shown[j], -j), default=None)
            after[(*taken, best), (*paid, shown.get(best, 0))] += chance
        law = after
    return {key: chance for key, chance in law.items() if chance > 1e-12}, opened


def open_chances(market):
    """Each pair's chance of being open, after checking the outcomes of every profile."""
    mechanism, total = paper.alaei_prices(market).mechanism, 0
    for weight, bids in oracles.bid_profiles(market):
        law, opened = play(market, mechanism.lotteries, bids)
        listed = {(o.items, o.payments): p for p, o in mechanism.outcomes(bids) if p > 1e-12}
        assert listed == pytest.approx(law)
        total += weight * opened
    return total


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (2, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_each_item_is_open_at_least_half_the_time(seed, shape):
    assert open_chances(linear_market(seed, *shape)).min() >= 1 / 2 - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_item_is_open_exactly_half_the_time(seed):
    """No other item takes a sale from it, so the induction holds with equality."""
    assert open_chances(linear_market(seed, 4, 1, (2, 3))) == pytest.approx(np.full((4, 1), 0.5))


def test_a_price_below_the_threshold_is_withdrawn():
    """R = (0.99, 1.02), so with both items open the price of 1 misses the threshold of 1.005."""
    market = rm.Market([[rm.Distribution([1], [1]), rm.Distribution([0, 102], [0.99, 0.01])]])
    assert open_chances(market) == pytest.approx(np.full((1, 2), 0.5))
    assert paper.alaei_prices(market).expected_utility == pytest.approx((0.99 + 2 * 1.02) / 4)


@pytest.mark.parametrize(
    "market",
    [
        linear_market(0, 2, 2, (2, 3)),
        rm.Market([[rm.Distribution([0], [1])]]),
        rm.Market([[COIN, COIN]] * 2, rm.Capped(8)),  # linear up to the most that can be earned
        rm.Market([[COIN, COIN]] * 2, lambda x: 3 * x),
    ],
)
def test_the_design_passes_its_recheck(market):
    design = paper.alaei_prices(market)
    assert (design.guarantee, design.cut_short) == (1 / 4, None)
    assert rm.recheck(design)


def test_the_rule_is_printed():
    assert str(paper.alaei_prices(rm.Market([[COIN]] * 2)).mechanism).splitlines()[-3:] == [
        "  buyer  item  chance to open  price  amount",
        "  0      0     50%             4      2",
        "  1      0     66.6667%        4      2",
    ]


def test_a_wrong_instance_is_told_the_remedy():
    with pytest.raises(rm.InputError, match="linear seller; use design_item_prices"):
        paper.alaei_prices(rm.Market([[COIN]], rm.Power(0.5)))
    with pytest.raises(rm.InputError, match=r"build one with Market\(values\)"):
        paper.alaei_prices(instance_a(1))


def test_wrong_tables_and_bids_are_refused():
    mechanism = paper.alaei_prices(rm.Market([[COIN]])).mechanism
    with pytest.raises(rm.InputError, match="above 1"):
        evolve(mechanism, openings=[[1.5]])
    with pytest.raises(rm.InputError, match="differ in shape"):
        evolve(mechanism, revenues=[[1, 2]])
    with pytest.raises(rm.InputError, match="a row for each buyer"):
        mechanism.run([[1, 2]], 0)
