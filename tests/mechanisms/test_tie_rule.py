import itertools
import math

import numpy as np

import riskmech as rm
from riskmech.mechanisms.choice_model import preference_order, wins_tie


def test_a_buyer_takes_the_greatest_surplus_and_the_higher_price_on_a_tie():
    prices = rm.ItemPrices([[0.1, 0.3, math.inf], [1, 1, 1]])
    assert prices.run([[0.4, 0.6, 9], [0, 5, 1]]) == rm.Assignment([1, 2], [0.3, 1])
    assert prices.run(np.array([[0.5, 0.6, 9], [0, 0, 0]])) == rm.Assignment([0, None], [0.1, 0])


def test_the_ranking_in_floats_is_the_ranking_in_whole_cents():
    for values, prices in np.random.default_rng(0).integers(1, 8, (200, 2, 5)):
        accepted = [j for j in range(5) if values[j] >= prices[j]]
        accepted.sort(key=lambda j: (prices[j] - values[j], -prices[j], j))
        ranking = preference_order(values / 100, prices / 100, np.arange(5), 1e-13)
        assert ranking[: len(accepted)].tolist() == accepted


def test_the_search_expects_the_tie_that_the_mechanism_plays():
    for row, item in itertools.product(itertools.product([1.0, 2.0], repeat=2), [0, 1]):
        prices = np.array(row)
        (taken,) = rm.ItemPrices([prices]).run([prices + 3]).items
        assert wins_tie(prices[item], item, prices[1 - item], 1 - item) == (taken == item)
