"""The shortcuts for large programs, against brute force and one LP over all profiles."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import riskmech as rm
from riskmech.design.bic import by_priority_rules
from riskmech.design.bic.starts import rankings_for
from riskmech.design.sequential import menu_program
from riskmech.probability.ranking import RankedPairs
from tests.benchmarks.baselines import profile_lp_optimum
from tests.benchmarks.workloads import two_humped

LOW = ([1.0, 2.0, 5.0, 6.0], [0.4, 0.3, 0.2, 0.1], 0.5)
HIGH = ([2.0, 3.0, 4.0, 7.0], [0.1, 0.5, 0.1, 0.3], 0.2)


@pytest.mark.parametrize("units", [1, 2, 3])
def test_the_method_for_large_programs_reaches_the_optimum(monkeypatch, units):
    monkeypatch.setattr(menu_program, "MOST_SMALL_ROWS", 0)
    given = [LOW, HIGH, LOW]
    buyers = [rm.Buyer(rm.Distribution(v, p), rm.CARA(a)) for v, p, a in given]
    design = rm.optimal_bic(rm.Auction(buyers, units), range(8))
    optimum, _ = profile_lp_optimum(given, units, np.arange(8.0))
    assert design.cut_short is None
    assert design.expected_utility == pytest.approx(optimum, rel=1e-6)


def test_best_responses_nearly_close_the_gap_before_any_pricing(monkeypatch):
    monkeypatch.setattr(by_priority_rules._MenuMaster, "price", lambda self, found, last: last)
    auction = two_humped(0, 8, 3, 10, "linear", utility=True)
    assert rm.optimal_bic(auction, gap=0.01, time_limit=None).method == "optimal BIC mechanism"


@pytest.mark.parametrize("units", [1, 2])
@pytest.mark.parametrize("buyer", [LOW, HIGH])
def test_identical_buyers_reach_the_optimum_before_any_pricing(monkeypatch, buyer, units):
    monkeypatch.setattr(menu_program, "MOST_SMALL_ROWS", 0)
    monkeypatch.setattr(by_priority_rules._MenuMaster, "price", lambda self, found, last: last)
    like = rm.Buyer(rm.Distribution(*buyer[:2]), rm.CARA(buyer[2]))
    design = rm.optimal_bic(rm.Auction([like] * 3, units), range(8))
    optimum, _ = profile_lp_optimum([buyer] * 3, units, np.arange(8.0))
    assert design.cut_short is None
    assert design.expected_utility == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_feasible_allocation_is_a_mixture_of_the_rankings_found(seed):
    rng = np.random.default_rng(seed)
    law = rm.Distribution.from_weights(range(6), rng.random(6))
    pairs = RankedPairs([law], [0] * 4, 1 + seed % 3)
    corners = np.array([pairs.chances(rng.permutation(6)) for _ in range(1 + seed % 4)])
    wanted = rng.dirichlet(np.ones(len(corners))) @ corners * rng.choice([1, 1, 0.8], 6)
    served = np.array([pairs.chances(order) for order in rankings_for(pairs, wanted)])
    assert len(served) <= 6
    assert optimize.linprog(np.ones(len(served)), -served.T, -wanted).fun <= 1 + 1e-7


def test_the_chance_of_an_imagined_score_is_that_of_counting_profiles():
    laws, groups = [rm.Distribution(*LOW[:2]), rm.Distribution(*HIGH[:2])], [0, 1, 0, 0]
    probes = np.array([0.5, 2.0, 4.5, 8.0])
    found = RankedPairs(laws, groups, 2).chances_at(probes, np.array(LOW[0] + HIGH[0]))
    for buyer, column in itertools.product([0, 1], range(len(probes))):
        others = [laws[group] for index, group in enumerate(groups) if index != buyer]
        pmfs = [zip(law.values, law.probabilities, strict=True) for law in others]
        expected = sum(
            math.prod(chance for _, chance in profile)
            for profile in itertools.product(*pmfs)
            if sum(value >= probes[column] for value, _ in profile) < 2
        )
        assert found[buyer, column] == pytest.approx(expected, abs=1e-12)
