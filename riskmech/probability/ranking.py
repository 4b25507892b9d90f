"""Who wins when (buyer, value) pairs are ranked and the k best that occur are served.

A pair wins if it occurs and fewer than k other buyers have a pair ranked above it. That count is
Poisson-binomial. Neighbouring pairs differ in one buyer's chance, so the ranking is halved again
and again, and the buyers who do not appear in a stretch are multiplied in once for all of it.
Nothing is subtracted or divided out for a lone buyer, so small probabilities keep their digits.
Only the band of pairs whose fate is in doubt is computed at all.

Outside that band a chance of winning is taken as 1 or as 0, with an error below 10⁻²⁰. Taking 1
only raises a sum. Taking 0 leaves out at most 10⁻²⁰·k sales, all ranked below k sales that were
counted, so a sum of the scores by which the pairs are ranked loses under one part in 10²⁰, however
rare and large they are. A sum of other amounts has no such relative bound.

The scores are most often ironed virtual values, which the last function finds.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from riskmech.model.arrays import BLOCK_ENTRIES, Bools, Floats, Ints, head_sums, tail_sums
from riskmech.model.distribution import Distribution
from riskmech.probability.counts import NEGLIGIBLE_MASS, add_rows, binomial

LONGEST_STRETCH = 48
"""With several classes of buyers, a longer stretch of pairs is halved. It affects only speed."""

RARE_PAIR = 1e-4
"""For a pair with fewer expected buyers, a difference of binomial tails loses too many digits."""

LEAST_MASS = 1e-190
"""A probability is raised to this before an amount is divided by it, so the result is finite."""


def expected_winners(owners: Ints, masses: Floats, copies: Ints, units: int) -> Floats:
    """The expected number of units won by each pair, for pairs listed best first.

    Pair r belongs to `copies[owners[r]]` identical buyers, each of whom has it with probability
    `masses[r]`. For a lone buyer, the result is that mass times the chance of winning.
    """
    winners = np.zeros(len(owners))
    leaf = _leaf_size(copies, units)
    volumes = masses * copies[owners]
    served = np.append(0.0, np.cumsum(volumes))

    def descend(start: int, stop: int, distribution: Floats, pending: Ints, above: Floats) -> None:
        if served[stop] < units - 1 and _unlikely(served[stop], units):  # units are surely left
            winners[start:stop] = volumes[start:stop]
            return
        if units_surely_gone(served[start], units):
            return
        present = np.bincount(owners[start:stop], minlength=len(copies)) > 0
        absent = pending[~present[pending] & (above[pending] > 0)]
        for count, chance in zip(copies[absent].tolist(), above[absent].tolist(), strict=True):
            own = (max(1 - chance, 0.0), chance) if count == 1 else binomial(count, chance, units)
            distribution = np.convolve(distribution, own)[:units]
        if stop - start <= leaf:
            winners[start:stop] = _stretch(
                owners[start:stop], masses[start:stop], copies, distribution, above
            )
            return
        middle, pending = (start + stop) // 2, np.flatnonzero(present)
        descend(start, middle, distribution, pending, above)
        passed = np.bincount(owners[start:middle], masses[start:middle], len(copies))
        descend(middle, stop, distribution, pending, above + passed)

    if len(owners):
        nobody = np.eye(1, units)[0]
        descend(0, len(owners), nobody, np.arange(len(copies)), np.zeros(len(copies)))
    return winners


def _leaf_size(copies: Ints, units: int) -> int:
    """The longest stretch that is computed at once, not halved. It affects only the speed."""
    if len(copies) == 1:
        return max(1, BLOCK_ENTRIES // units)
    return max(1, min(LONGEST_STRETCH, BLOCK_ENTRIES // (units * min(int(copies.max()), units))))


def units_surely_gone(mean: float, units: int) -> bool:
    """Whether a buyer has no real chance, if so many buyers are ranked above it on average."""
    return mean > units + 1 and _unlikely(mean - 1, units)


def _unlikely(mean: float, count: int) -> bool:
    """Whether, by Chernoff's bound, a count with this mean gets that far less than once in 10²⁰."""
    return mean <= 0 or count * math.log(count / mean) - count + mean > -math.log(NEGLIGIBLE_MASS)


def _stretch(
    owners: Ints, masses: Floats, copies: Ints, distribution: Floats, above: Floats
) -> Floats:
    """`expected_winners` for a short stretch; `distribution` counts the buyers absent from it."""
    units = len(distribution)
    present, places = np.unique(owners, return_inverse=True)
    mine = places == np.arange(len(present))[:, None]
    earlier_masses = np.pad(np.cumsum(mine * masses, axis=1)[:, :-1], ((0, 0), (1, 0)))
    chances = np.minimum(above[present, None] + earlier_masses, 1.0)
    before = chances[places, np.arange(len(owners))]
    others = np.tile(distribution, (len(owners), 1))
    for count, chance in zip(copies[present].tolist(), chances * ~mine, strict=True):
        if count == 1:
            moved = others[:, :-1] * chance[:, None]
            others *= 1 - chance[:, None]
            others[:, 1:] += moved
        elif len(present) > 1:
            others = add_rows(others, binomial(count, chance, units))
    winners: Floats = masses * others.sum(axis=1)
    left_at_least = np.cumsum(others, axis=1)[:, ::-1]  # column j: more than j units are left
    for owner in present[copies[present] > 1]:
        own = owners == owner
        earlier, later = (
            tail_sums(binomial(copies[owner], chance, units))[:, 1:]
            for chance in (before[own], before[own] + masses[own])
        )
        rises = later - earlier
        if (rare := copies[owner] * masses[own] < RARE_PAIR).any():
            rise = _short_rise(copies[owner], before[own][rare], masses[own][rare], units)
            rises[rare] = rise[:, : rises.shape[1]]
        gained = rises * left_at_least[own, : rises.shape[1]]
        winners[own] = np.maximum(gained.sum(axis=1), 0.0)
    return winners


def _short_rise(count: int, start: Floats, mass: Floats, units: int) -> Floats:
    """The rise of Pr[Bin(n, t) > j] over a short span of t.

    Gauss's two-point rule integrates its derivative, n·Pr[Bin(n − 1, t) = j].
    """
    nodes = (np.minimum(start + mass * (1 + side / math.sqrt(3)) / 2, 1.0) for side in (-1, 1))
    left, right = (binomial(count - 1, node, units) for node in nodes)
    return np.asarray(count * mass[:, None] * (left + right) / 2)


def expected_top_sum(
    scores: Sequence[Floats], masses: Sequence[Floats], copies: Sequence[int], units: int
) -> float:
    """E of the sum of the k largest positive scores, for independent buyers.

    Each of `copies[i]` buyers has score `scores[i][j]` with probability `masses[i][j]`.
    """
    owners = np.repeat(np.arange(len(scores)), [len(row) for row in scores])
    score, mass = np.concatenate(scores), np.concatenate(masses)
    order = np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]
    if not order.size:
        return 0.0
    owners, score, mass = owners[order], score[order], mass[order]
    starts = np.flatnonzero(np.append(True, (np.diff(owners) != 0) | (np.diff(score) != 0)))
    winners = expected_winners(
        owners[starts], np.add.reduceat(mass, starts), np.array(copies), min(units, sum(copies))
    )
    return float(winners @ score[starts])


class RankedPairs:
    """The (group, value) pairs of buyers who fall into groups with one distribution each."""

    def __init__(
        self, distributions: Sequence[Distribution], groups: Sequence[int], units: int
    ) -> None:
        """Buyer i has the distribution `distributions[groups[i]]`."""
        self.distributions, self.groups, self.units = distributions, groups, units
        self.copies = np.bincount(groups)
        self.sizes = [len(own.values) for own in distributions]
        self.owners = np.repeat(np.arange(len(distributions)), self.sizes)
        self.masses = np.concatenate([own.masses for own in distributions])
        self.volumes = self.masses * self.copies[self.owners]

    def chances(self, order: Ints) -> Floats:
        """Each pair's chance of being served under one ranking, with ties in a group by lot."""
        units, wins = min(self.units, len(self.groups)), np.empty(len(order))
        wins[order] = expected_winners(self.owners[order], self.masses[order], self.copies, units)
        can_win = self.possible_fates(order)[:, 0]  # for the others, what is left is rounding
        return np.asarray(np.minimum(wins / self.volumes, 1.0) * can_win)

    def possible_fates(self, order: Ints) -> Bools:
        """Pairs × (can be served, can be turned away) under one ranking, however rarely."""
        places, starts = np.argsort(order), np.cumsum(self.sizes) - self.sizes
        best, worst = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        # At each place, the buyers who can be there or above, and those who are surely above.
        can_reach = np.cumsum(np.bincount(best, self.copies, len(order)))
        surely_above = head_sums(np.bincount(worst, self.copies, len(order)))
        return np.column_stack([surely_above[places] < self.units, can_reach[places] > self.units])

    def chances_at(self, probes: Floats, scores: Floats) -> Floats:
        """Groups × probes: a buyer's chance of being served if its score were that probe.

        The other buyers' pairs have these scores, and win ties. A probe displaces none of them.
        """
        groups = len(self.copies)
        owners = np.append(self.owners, np.repeat(np.arange(groups), len(probes)))
        masses = np.append(self.masses, np.full(groups * len(probes), NEGLIGIBLE_MASS))
        order = np.argsort(-np.append(scores, np.tile(probes, groups)), kind="stable")
        units, wins = min(self.units, len(self.groups)), np.empty(len(order))
        wins[order] = expected_winners(owners[order], masses[order], self.copies, units)
        return wins[len(scores) :].reshape(groups, -1) / (NEGLIGIBLE_MASS * self.copies[:, None])

    def split(self, array: Floats) -> list[Floats]:
        """One entry for each pair, cut into the groups."""
        return np.split(array, np.cumsum(self.sizes))[:-1]


def ironed_virtual_values(distribution: Distribution, surrogate: Floats) -> Floats:
    """Non-decreasing virtual values, where a sale at the j-th value earns w_j = `surrogate[j]`.

    With S_j = Pr[v ≥ v_j], Myerson's virtual value φ_j = (w_j·S_j − w_{j+1}·S_{j+1})/f_j is the
    slope of the revenue curve, so a price earns the expected virtual value of those who accept it.
    Ironing takes the curve's concave hull, which is the isotonic regression of φ with weights f.
    """
    rents = np.append(np.diff(surrogate) * distribution.at_least(distribution.support[1:]), 0.0)
    masses = np.maximum(distribution.masses, LEAST_MASS)
    return np.asarray(
        scipy.optimize.isotonic_regression(surrogate - rents / masses, weights=masses).x
    )
