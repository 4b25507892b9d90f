import itertools
import math

import numpy as np
import pytest

import riskmech as rm
from riskmech import paper
from riskmech.design.configurations import covering, enumeration
from tests import oracles
from tests.instances import AWKWARD, auction_of, instance_a, random_auction, rescaled
from tests.user_mechanisms import Hidden


def test_prices_fall_into_three_classes():
    masses = {1: 5, 2: 10, 3: 7, 400: 0.01}
    classes = paper.classify_prices(rm.Power(0.5), masses, optimum=10, eps=0.5)
    assert (classes.large_from, classes.huge_from) == (2, pytest.approx(400))
    assert list(map(classes.kind, masses)) == ["small", "large", "large", "huge"]
    assert paper.classify_prices(rm.Capped(15), {1: 15}, 10, 0.5) == paper.PriceClasses(0, math.inf)


def test_footprint_and_configuration_of_a_mechanism():
    auction = auction_of([{0: 0.99, 90: 0.01}, {1: 0.5, 3: 0.5}, {2: 1}], 1)
    prices = rm.PostedPrices([90, 3, 2], 1)
    for mechanism in (prices, Hidden(prices)):
        assert dict(paper.footprint(auction, mechanism)) == pytest.approx(
            {2: 0.495, 3: 0.495, 90: 0.01}
        )
    assert paper.configuration_of(auction, prices, 0.5).targets == pytest.approx(
        [0.495, 0.495, 0, 0.9]
    )


def wanting(masses):
    return paper.Configuration(paper.PriceClasses(), masses)


def test_a_feasible_configuration_gets_lotteries_that_meet_it():
    auction = instance_a(1)
    found = paper.cover(auction, wanting({3: 0.4, 5: 0.2}))
    sold = dict.fromkeys([1, 2, 3, 4, 5, math.inf], 0)
    for buyer, lottery in zip(auction.buyers, found.lotteries, strict=True):
        for price, chance in zip(lottery.prices, lottery.probabilities, strict=True):
            sold[price] += chance * sum(p for p, v in buyer.values.lottery if v >= price)
    assert sold[3] + sold[4] >= 0.4 - 1e-6
    assert sold[5] >= 0.2 - 1e-6
    assert sum(sold.values()) <= 1 + 1e-6


@pytest.mark.parametrize(
    ("masses", "units"), [({5: 0.26}, 1), ({1: 1.1}, 1), ({2: 1.4, 5: 0.25}, 3)]
)
def test_an_infeasible_configuration_gets_evidence(masses, units):
    auction = instance_a(units)
    found = paper.cover(auction, wanting(masses))
    assert (
        found.attainable
        < found.required
        == pytest.approx(np.dot(found.weights, wanting(masses).targets))
    )
    for prices in itertools.product(*(own.values for own in oracles.laws_of(auction))):
        sales = paper.footprint(auction, rm.PostedPrices(prices, units))
        levels = [(sum(level <= p for level in masses) - 1, q) for p, q in sales]
        assert sum(found.weights[at] * q for at, q in levels if at >= 0) <= found.attainable + 1e-9


def test_a_proof_of_infeasibility_that_does_not_check_is_an_error(monkeypatch):
    monkeypatch.setattr(covering, "dual_bound", lambda *_: math.inf)
    with pytest.raises(rm.SolverError, match="did not check"):
        paper.cover(instance_a(1), wanting({5: 0.26}))


def test_a_sale_at_price_zero_can_be_covered():
    auction = auction_of([{0: 1}, {2: 1}], 2)
    configuration = paper.configuration_of(auction, rm.PostedPrices([0, 2], 2), 0.5)
    assert isinstance(paper.cover(auction, configuration), rm.RandomPrices)


def test_a_misfiled_price_is_refused():
    with pytest.raises(rm.InputError, match="the price 9 is huge"):
        paper.Configuration(paper.PriceClasses(0, 5), {9: 1})


@pytest.mark.parametrize("auction", [*map(random_auction, range(6)), *AWKWARD.values()])
def test_enumeration_claims_only_what_its_certificate_shows(auction):
    design = rm.design_by_configurations(auction)
    optimum = rm.optimal_dsic(auction).expected_utility
    assert design.guarantee == 0
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    assert 0.63 * optimum <= design.expected_utility <= design.upper_bound >= optimum


def test_enumeration_with_small_prices_and_in_other_units():
    auction = auction_of([{1: 0.3, 2: 0.6, 9: 0.1}] * 30, 20, rm.Power(0.5))
    resolution = paper.Resolution(price_levels=3, mass_steps=4)
    plain, scaled = (
        rm.design_by_configurations(rescaled(auction, factor, rm.Power(0.5)), resolution)
        for factor in (1, 1e12)
    )
    assert scaled.ratio == pytest.approx(plain.ratio)
    assert plain.ratio > 0.9


def test_pruning_keeps_exactly_the_maximal_configurations():
    calls = []

    class Plane:
        def infeasibility_duals(self, targets):
            calls.append(targets)
            return None if targets @ [1, 2, 0, 3] <= 4 else targets

    grids = [np.arange(9.0), np.arange(9.0), np.zeros(1), np.arange(9.0)]
    found = {tuple(targets) for targets in enumeration._maximal_targets(Plane(), grids, 8)}
    assert found == {(4, 0, 0, 0), (2, 1, 0, 0), (0, 2, 0, 0), (1, 0, 0, 1)}
    assert len(calls) < 30


def test_the_count_comes_first_and_a_hopeless_run_is_refused(monkeypatch):
    shares = sum(sum(steps) <= 8 for steps in itertools.product(range(9), repeat=4))
    assert paper.count_configurations(instance_a(1), paper.Resolution()) == shares * 3 * 3
    monkeypatch.setattr(covering, "Simplex", None)
    with pytest.raises(
        rm.TooLargeError, match=r"about 10\^69 configurations.*design_posted_prices"
    ):
        rm.design_by_configurations(instance_a(1), paper.Resolution.of_paper(0.5, units=1))
    with pytest.raises(rm.TooLargeError):
        rm.design_by_configurations(instance_a(1), paper.Resolution.of_paper(0.01, units=1))
