import math

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech.probability.counts import binomial, poisson
from riskmech.probability.ranking import RankedPairs, expected_top_sum, expected_winners
from tests import oracles
from tests.instances import random_law


def top_sum(laws, copies, units):
    return expected_top_sum([d.support - 5 for d in laws], [d.masses for d in laws], copies, units)


@pytest.mark.parametrize("seed", range(12))
def test_top_sum_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    laws, copies = [random_law(rng, 3, top=12) for _ in range(3)], rng.integers(1, 3, 3).tolist()
    units = int(rng.integers(1, 6))
    everyone = [law for law, count in zip(laws, copies, strict=True) for _ in range(count)]
    expected = sum(
        weight * sum(sorted((max(v - 5, 0) for v in values), reverse=True)[:units])
        for weight, values in oracles.profiles(everyone)
    )
    assert top_sum(laws, copies, units) == pytest.approx(expected, rel=1e-12)


def test_a_long_ranking_matches_the_layer_cake_formula():
    rng = np.random.default_rng(0)
    laws, copies = [random_law(rng, 15, top=40) for _ in range(30)], [1, 1, 4] * 10
    expected = 0.0
    for level in range(6, 41):
        count = np.ones(1)
        for law, size in zip(laws, copies, strict=True):
            chance = min(1.0, law.masses[law.support >= level].sum())
            count = np.convolve(count, stats.binom.pmf(np.arange(size + 1), size, chance))
        expected += count @ np.minimum(np.arange(len(count)), 7)
    assert top_sum(laws, copies, 7) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("trials", "chance"), [(5, 0), (5, 1), (3, 0.4), (100_000, 1e-4)])
def test_binomial_is_capped(trials, chance):
    top = min(trials, 4)
    law = stats.binom(trials, chance)
    assert binomial(trials, chance, 4) == pytest.approx([*law.pmf(range(top)), law.sf(top - 1)])


@pytest.mark.parametrize("k", [1, 2, 99, 100, 5000])
def test_gamma_is_the_share_of_poisson_demand_that_is_served(k):
    assert rm.gamma(k) == pytest.approx(stats.poisson.sf(np.arange(k), k).mean(), abs=1e-12)
    assert poisson(k, k) @ np.arange(k + 1) / k == pytest.approx(rm.gamma(k), abs=1e-10)


def test_gamma_is_stable_for_huge_k():
    assert 1 - rm.gamma(10**12) == pytest.approx((2 * math.pi * 1e12) ** -0.5, rel=1e-9)
    assert rm.gamma(10**400) == 1


def test_a_rare_value_below_a_common_one_keeps_its_digits():
    winners = expected_winners(np.zeros(2, int), np.array([0.5, 1e-12]), np.array([2]), 1)
    assert winners[1] == pytest.approx(1e-12 * (1 - 1e-12), rel=1e-13, abs=0)


def test_a_pair_that_is_always_outranked_has_no_chance_at_all():
    rival = rm.Distribution([10, 20], [0.9999999999994533, 5.465387812175284e-13])
    pairs = RankedPairs([rival, rm.Distribution([1, 12], [0.17, 0.83])], [0, 1], 1)
    assert pairs.chances(np.array([1, 3, 0, 2]))[2] == 0
