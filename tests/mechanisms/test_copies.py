import itertools
import math

import riskmech as rm
from riskmech import paper


def test_the_adversary_looks_ahead():
    lotteries = rm.ItemPrices([[1, 2], [math.inf, 9]]).lotteries
    assert paper.ObliviousPricing(lotteries, [0, 1]).run([9] * 4, 0).payments == (0, 2, 0, 0)
    assert paper.ObliviousPricing(lotteries, [1, 0]).run([9] * 4, 0).payments == (1, 0, 0, 9)


def test_copies_are_served_together_only_in_a_matching():
    law = rm.Distribution([1], [1])
    copies = paper.Copies(rm.Market([[law] * 3] * 2))
    matchings = {(0, 4), (0, 5), (1, 3), (1, 5), (2, 3), (2, 4)}
    assert set(filter(copies.allows, itertools.combinations(range(6), 2))) == matchings
    assert not any(map(copies.allows, itertools.combinations(range(6), 3)))
