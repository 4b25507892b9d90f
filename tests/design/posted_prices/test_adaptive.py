import functools
import itertools

import pytest
from attrs import evolve

import riskmech as rm
from riskmech.design.posted_prices import adaptive
from tests import oracles
from tests.instances import instance_a, random_auction


def best_adaptive_value(auction, order):
    @functools.cache
    def value(position, left, revenue):
        if position == len(order) or not left:
            return auction.seller(revenue)
        distribution, skip = (
            auction.buyers[order[position]].values,
            value(position + 1, left, revenue),
        )
        gains = (
            sum(p for p, v in distribution.lottery if v >= price)
            * (value(position + 1, left - 1, revenue + price) - skip)
            for price in distribution.values
        )
        return skip + max(0, *gains)

    return value(0, auction.units, 0.0)


@pytest.mark.parametrize(
    ("units", "seller", "best"),
    [
        (1, rm.Linear(), 2.875),
        (1, rm.Power(0.5), 1.679849139),
        (1, rm.Capped(4), 2.875),
        (2, rm.Linear(), 4.25),
        (2, rm.Power(0.5), 2.035269809),
        (2, rm.Capped(4), 3.5),
        (3, rm.Power(0.5), 2.090770275),
    ],
)
def test_reference_adaptive_prices(units, seller, best):
    design = rm.design_adaptive_prices(instance_a(units, seller))
    assert design.expected_utility == pytest.approx(best, abs=1e-9)
    assert design.ratio >= design.guarantee > 0.6


@pytest.mark.parametrize("seed", range(12))
def test_adaptive_prices_match_a_plain_recursion(seed):
    auction = random_auction(seed, buyers=(3, 4))
    values = {
        o: best_adaptive_value(auction, o)
        for o in itertools.permutations(range(len(auction.buyers)))
    }
    worst = min(values, key=values.get)
    given = rm.design_adaptive_prices(auction, worst)
    assert (given.mechanism.order, given.guarantee) == (worst, 0)
    assert oracles.expected_utility(auction, given.mechanism) == pytest.approx(values[worst])
    assert rm.design_adaptive_prices(auction).expected_utility == pytest.approx(
        max(values.values())
    )


def test_a_rounded_revenue_level_is_evaluated_as_it_runs(monkeypatch):
    monkeypatch.setattr(adaptive, "FINE_LEVELS", 12)
    auction = evolve(random_auction(1, (5, 5), (3, 3)), units=3, seller=rm.Power(0.5))
    design = rm.design_adaptive_prices(auction, range(5))
    assert len(design.mechanism.levels) <= 12
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    assert design.expected_utility > 0.99 * best_adaptive_value(auction, range(5))
