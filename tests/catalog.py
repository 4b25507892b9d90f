"""One design or mechanism of every kind, with the checks that it is expected to fail."""

from functools import cache

import numpy as np
from attrs import evolve

import riskmech as rm
from riskmech import paper
from tests.instances import LAWS_A, auction_of, instance_a, lottery_sale, random_market

GRID = np.arange(11) / 2
AVERSE = instance_a(2, rm.Power(0.5), rm.CARA(0.5))
NEUTRAL_SELLER = evolve(AVERSE, seller=rm.Linear())
ALIKE = auction_of(LAWS_A[:1] * 3, 2, rm.Power(0.5), rm.CARA(0.5))
MARKET = random_market(1, values=(2, 2))

CATALOG = {
    "posted prices": (AVERSE, rm.design_posted_prices, ""),
    "random prices": (AVERSE, rm.design_random_prices, ""),
    "configurations": (AVERSE, rm.design_by_configurations, ""),
    "adaptive prices": (AVERSE, rm.design_adaptive_prices, ""),
    "best DSIC": (AVERSE, rm.design_dsic, ""),
    "Myerson": (AVERSE, rm.myerson, ""),
    "optimal DSIC": (AVERSE, rm.optimal_dsic, ""),
    "optimal lottery": (lottery_sale(), rm.optimal_dsic, ""),
    "lookahead": (AVERSE, lambda a: rm.LookaheadAuction([0, 2], [2, 4], 2), ""),
    "second price": (AVERSE, lambda a: rm.SecondPrice(2, 1.5), ""),
    "polished sequence": (AVERSE, lambda a: rm.design_sequential(a, GRID), "dsic"),
    "ordered sequence": (NEUTRAL_SELLER, lambda a: rm.design_ordered_sequence(a, GRID), "dsic"),
    "interim sequence": (
        NEUTRAL_SELLER,
        lambda a: rm.design_sequential(a, GRID, "interim"),
        "dsic ex_post_ir",
    ),
    "soft sequence": (
        AVERSE,
        lambda a: evolve(rm.design_sequential(a, GRID).mechanism, units=None),
        "dsic feasible",
    ),
    "rounds": (AVERSE, lambda a: rm.design_rounds(a, GRID), "dsic"),
    "three rounds": (AVERSE, lambda a: rm.design_rounds(a, GRID, rounds=3), "dsic"),
    "iid sequence": (ALIKE, lambda a: rm.design_iid_sequence(a, GRID), "dsic"),
    "discarding": (AVERSE, lambda a: rm.design_discarding_sequence(a, GRID), "dsic"),
    "optimal BIC": (NEUTRAL_SELLER, lambda a: rm.optimal_bic(a, GRID), "dsic tie"),
    "optimal BIC, interim": (
        NEUTRAL_SELLER,
        lambda a: rm.optimal_bic(a, GRID, "interim"),
        "dsic tie ex_post_ir",
    ),
    "optimal BIC, averse seller": (AVERSE, lambda a: rm.optimal_bic(a, GRID), "dsic tie"),
    "Eso-Futo": (
        instance_a(2, rm.Power(0.5)),
        rm.eso_futo,
        "dsic tie ex_post_ir no_positive_transfers",
    ),
    "insured": (ALIKE, lambda a: rm.insure(a, rm.SecondPrice(2)), "dsic tie"),
    "first price": (ALIKE, rm.first_price_equilibrium, "dsic tie"),
    "item prices": (MARKET, rm.design_item_prices, ""),
    "random item prices": (MARKET, rm.design_random_item_prices, ""),
    "Alaei": (evolve(MARKET, seller=rm.Linear()), paper.alaei_prices, ""),
    "item configurations": (MARKET, rm.design_by_configurations, ""),
}


@cache
def built(name):
    instance, build, _ = CATALOG[name]
    return build(instance)


def mechanism(name):
    return getattr(built(name), "mechanism", built(name))
