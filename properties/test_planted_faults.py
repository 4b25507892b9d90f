"""Each ordinary mistake, planted in the paper's algorithms, is refuted by a claim."""

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from properties import constructions, correlation
from riskmech import verify
from riskmech.design.configurations import covering, enumeration, price_classes
from riskmech.design.posted_prices import fixed, price_search
from riskmech.design.sequential import theorems
from riskmech.design.unit_demand import item_prices

pytestmark = pytest.mark.usefixtures("unshrunk")


def ignoring_the_targets(point):
    return lambda program, targets: point(program, 0 * targets)


def doubling_small_revenue(contributions):
    def doubled(*arguments):
        table = contributions(*arguments)
        return np.vstack([table[:-2], 2 * table[-2], table[-1]])

    return doubled


def by_the_square(classify):
    """At √ε the fourth power is ε², and the optimum is scaled so that p̂ stays."""
    return lambda u, sales, optimum, eps: classify(u, sales, optimum / eps**0.5, eps**0.5)


def with_the_relaxations_menus(in_sequence):
    return lambda relaxed, menus: in_sequence(relaxed, relaxed.menus)


def losing_sales(one_menu):
    return lambda relaxed: one_menu(evolve(relaxed, menus=[m.scaled(0.6) for m in relaxed.menus]))


def for_a_linear_seller(function):
    return lambda auction, *rest: function(evolve(auction, seller=rm.Linear()), *rest)


COVER = constructions.the_cover_meets_every_row_exactly_when_some_lotteries_can
CONFIGURATION = constructions.a_configuration_sums_the_footprint_by_class
ESTIMATE = constructions.the_estimate_counts_each_term_once
THINNED = constructions.each_designer_of_item_lotteries_thins_by_three
DISCARDED = constructions.discarding_skips_each_buyer_by_the_cube_root
ONE_MENU = constructions.the_one_menu_keeps_every_sale_of_the_relaxation
OWN_SELLER = constructions.a_small_auction_gets_the_best_prices_for_its_own_seller
LONG_SHOT = constructions.the_lotteries_pass_up_a_long_shot

THREE_KINDS = {"case": constructions.THREE_KINDS}
CROWD = {"auction": constructions.CROWD}
ONE_PRICE = {"items": 1, "chance": 0.9, "seller": rm.Linear()}
CHEAP_AND_DEAR = {
    "instance": constructions.auction_of([rm.Distribution([2, 5], [0.5, 0.5])] * 2, 1, rm.Linear()),
    "weights": [1] * 8,
}

# The owner and name of what is replaced, the replacement as a function of the original, the claim,
# and one of its cases, which spares the search.
FAULTS = {
    "the cover ignores the configuration": (
        covering.CoveringProgram,
        "point",
        ignoring_the_targets,
        COVER,
        CHEAP_AND_DEAR,
    ),
    "the cover counts small revenue twice": (
        covering,
        "contributions",
        doubling_small_revenue,
        COVER,
        CHEAP_AND_DEAR,
    ),
    "a configuration counts small revenue twice": (
        price_classes,
        "contributions",
        doubling_small_revenue,
        CONFIGURATION,
        {"u": rm.Linear()},
    ),
    "the estimate counts small revenue twice": (
        price_classes,
        "contributions",
        doubling_small_revenue,
        ESTIMATE,
        THREE_KINDS,
    ),
    "the square of eps sets the large prices": (
        price_classes,
        "classify_prices",
        by_the_square,
        CONFIGURATION,
        {"u": rm.Linear()},
    ),
    "thinning by 1": (item_prices, "THINNING", lambda _: 1, THINNED, ONE_PRICE),
    "thinning by 6": (item_prices, "THINNING", lambda _: 6, THINNED, ONE_PRICE),
    "the enumeration thins by 6": (enumeration, "THINNING", lambda _: 6, THINNED, ONE_PRICE),
    "no discarding": (theorems, "_in_sequence", with_the_relaxations_menus, DISCARDED, CROWD),
    "the one menu loses sales": (theorems, "one_menu", losing_sales, ONE_MENU, CROWD),
    "the search serves a linear seller": (
        price_search,
        "best_prices",
        for_a_linear_seller,
        OWN_SELLER,
        {"auction": constructions.SAFE_OR_RICH},
    ),
    "the greedy serves a linear seller": (
        fixed,
        "price_polytope",
        for_a_linear_seller,
        LONG_SHOT,
        {"count": 9, "units": 3},
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_refuted(fault, monkeypatch):
    owner, name, spoil, entry, case = FAULTS[fault]
    claim = entry.claim.where(**case)
    assert verify.sample(claim, cases=10).status != "refuted"
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    assert verify.sample(claim, cases=entry.cases).status == "refuted"


def test_the_same_footprint_does_not_keep_seven_tenths():
    claim = correlation.the_same_footprint_keeps_most_of_the_utility.claim
    assert verify.sample(claim.where(factor=0.70, u=rm.Linear(), k=1)).status == "refuted"
