"""The formulas for ranked buyers, against the auction run on every profile."""

import itertools
import math
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech.probability import like_buyers, pivots
from riskmech.probability.bracket import Process, bracket, cara_equivalent
from riskmech.probability.joint_revenue import Precision, closing


def entrants_from(rng):
    """Five buyers with tied scores, unreached levels, and perhaps no level at all."""
    entrants = []
    for size in rng.integers(0, 4, 5):
        weights = rng.integers(0, 3, size + 1) + np.eye(size + 1)[rng.integers(size + 1)]
        scores, amounts = (np.sort(rng.choice(top, size, replace=False)) + 1.0 for top in (5, 30))
        masses = weights / weights.sum()
        entrants.append(pivots.Entrant(scores, amounts, masses[:-1], masses[-1]))
    return entrants


def on_every_profile(entrants, units, thresholds):
    law = Counter()
    for levels in itertools.product(*(range(-1, len(own.scores)) for own in entrants)):
        pairs = list(zip(entrants, levels, strict=True))
        chance = math.prod(own.masses[at] if at >= 0 else own.absent for own, at in pairs)
        bids = sorted((-own.scores[at], i) for i, (own, at) in enumerate(pairs) if at >= 0)
        loser, revenue = bids[units] if len(bids) > units else (math.inf, 0), 0.0
        for _, i in bids[:units]:
            least = min(j for j, score in enumerate(entrants[i].scores) if (-score, i) < loser)
            revenue += entrants[i].amounts[least if thresholds else levels[i]]
        law[revenue] += chance
    return dict(+law)


@pytest.mark.parametrize("thresholds", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_halved_blocks_give_the_distribution_of_revenue(monkeypatch, seed, thresholds):
    def halved(owners, buyers, *_):
        return pivots._stages(owners, buyers, [8, 4, 2, 1])

    monkeypatch.setattr(pivots, "_cheapest_stages", halved)
    entrants, units = entrants_from(np.random.default_rng(seed)), 1 + seed % 5
    revenue = pivots.threshold_revenue if thresholds else pivots.top_sum
    found = closing(revenue(entrants, units, Precision()), Precision())
    law = dict(zip(found.revenues.tolist(), found.masses.tolist(), strict=True))
    assert law == pytest.approx(on_every_profile(entrants, units, thresholds), rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_like_buyers_give_the_distribution_of_revenue(seed):
    entrant = max(entrants_from(np.random.default_rng(seed)), key=lambda own: len(own.scores))
    units = 1 + seed % 4

    def run(revenue, precision):
        return closing(revenue(entrant, 4, units, precision), precision)

    for revenue in (like_buyers.top_sum, like_buyers.threshold_revenue):
        law = on_every_profile([entrant] * 4, units, revenue is like_buyers.threshold_revenue)
        found = run(revenue, Precision())
        assert dict(zip(found.revenues, found.masses, strict=True)) == pytest.approx(law, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_classes_of_buyers_win_as_on_every_profile(monkeypatch, seed):
    monkeypatch.setattr(like_buyers, "BLOCK_ENTRIES", 3)
    rng = np.random.default_rng(seed)
    kinds, units, owners = entrants_from(rng)[:3], 1 + seed % 3, rng.permutation([0, 0, 1, 1, 2])
    members = [np.flatnonzero(owners == kind) for kind in range(3)]
    found = like_buyers.winning_chances(kinds, members, units)
    for own, buyers, wins in zip(kinds, members, found, strict=True):
        for (row, buyer), (column, score) in itertools.product(
            *map(enumerate, (buyers, own.scores))
        ):
            beats = [
                sum(p for s, p in zip(o.scores, o.masses, strict=True) if (-s, i) < (-score, buyer))
                for i, o in enumerate(kinds[kind] for kind in owners)
                if i != buyer
            ]
            truth = sum(
                math.prod(p if beaten else 1 - p for p, beaten in zip(beats, case, strict=True))
                for case in itertools.product([0, 1], repeat=4)
                if sum(case) < units
            )
            assert wins[row, column] == pytest.approx(truth, abs=1e-14)


def test_pooling_is_finest_where_the_pivot_is_likely(monkeypatch):
    rng = np.random.default_rng(0)
    levels = np.sort(rng.uniform(1, 9, (100, 6)))
    entrants = [pivots.Entrant(own, own, np.full(6, 0.15), 0.1) for own in levels]
    process = Process(partial(pivots.threshold_revenue, entrants, 30), 270)
    steered = bracket(process, rm.Power(0.5), Precision(work=400_000))[0]
    monkeypatch.setattr(pivots, "_importance", lambda *_: None)
    even = bracket(process, rm.Power(0.5), Precision(work=400_000))[0]
    assert even.low < steered.low < steered.high < even.high
    assert steered.high - steered.low < (even.high - even.low) / 2


def test_many_buyers_are_bracketed_and_exact_under_cara():
    """The 40 best of 150 buyers, who are each worth 7, 3 or nothing."""
    entrant = pivots.Entrant(np.array([1.0, 2.0]), np.array([3.0, 7.0]), np.array([0.1, 0.2]), 0.7)
    process = Process(partial(pivots.top_sum, [entrant] * 150, 40), 280)
    high, low = np.ogrid[:151, :151]
    chances = stats.binom.pmf(high, 150, 0.2) * stats.binom.pmf(low, 150 - high, 0.1 / 0.8)
    revenues = 7 * np.minimum(high, 40) + 3 * np.clip(40 - high, 0, low)
    found = bracket(process, rm.Power(0.5), Precision(work=1_000))[0]
    assert found.low < (chances * np.sqrt(revenues)).sum() < found.high < found.low * 1.01
    truth = -np.log((chances * np.exp(-0.02 * revenues)).sum()) / 0.02
    assert cara_equivalent(process, 0.02) == pytest.approx(truth, rel=1e-12)
