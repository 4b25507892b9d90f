"""Rankings of many buyers who share one distribution, or a few, by binomial formulas.

A tie goes to the lower index. Let a buyer score at least s with probability a, and above s with
probability b. If buyer i of n like buyers scores s, the rivals who beat it number::

    Binomial(i, a) + Binomial(n − 1 − i, b),

and it wins if that is below k. If it is exactly k, buyer i is the best loser and sets the prices:
the earlier winners pay the threshold of s, and the later ones the next threshold.
"""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
import scipy

from riskmech.model.arrays import BLOCK_ENTRIES, Floats, Ints, head_sums, tail_sums
from riskmech.probability.counts import add_rows, binomial
from riskmech.probability.joint_revenue import JointRevenue, Method, Precision, advance, opening
from riskmech.probability.pivots import Entrant
from riskmech.probability.ranking import units_surely_gone

MOST_UNITS = 64
"""With more units, the general methods of `ranking` and `pivots` are used."""

LEVELS_PER_SHARE_OF_WORK = 10
"""Few sales happen at any one level, so this many levels count as one step of the work."""


class _Binomials:
    """log Pr[Binomial(n, p) = j] for each j below `width` and each n in `trials`, at any p."""

    def __init__(self, trials: Ints, width: int) -> None:
        self.counts = np.arange(width)[:, None]
        self.failures = np.maximum(trials - self.counts, 0.0)
        with np.errstate(divide="ignore"):
            ratios = np.log(self.failures[:-1] / self.counts[1:])
        self.log_ways = np.vstack([np.zeros(len(trials)), np.cumsum(ratios, axis=0)])

    def logs(self, chance: float, miss: float) -> Floats:
        """Counts × trials. `miss` is 1 − `chance`, with its own digits."""
        if miss == 0:
            log_misses = np.where(self.failures > 0, -np.inf, 0.0)
        else:
            log_misses = self.failures * (np.log1p(-chance) if chance < 0.5 else np.log(miss))
        return np.asarray(self.log_ways + scipy.special.xlogy(self.counts, chance) + log_misses)


def _reaching(entrant: Entrant) -> Floats:
    """For each level and one past the last, the chances of reaching it and of falling short."""
    at_least = np.append(tail_sums(entrant.masses), 0.0)
    return np.column_stack([at_least, entrant.absent + head_sums(entrant.masses)])


def winning_chances(
    entrants: Sequence[Entrant], members: Sequence[Ints], units: int
) -> list[Floats]:
    """For each class, its ascending `members` × its levels: the chance that such a bid wins."""
    wins = [np.zeros((len(m), len(own.scores))) for m, own in zip(members, entrants, strict=True)]
    reaching, sizes = list(map(_reaching, entrants)), np.array(list(map(len, members)))

    def chances(rivals: Ints, reach: Floats) -> Floats:
        return np.exp(_Binomials(rivals, units).logs(*reach)).T

    for score in np.unique(np.concatenate([own.scores for own in entrants]))[::-1]:
        levels = [np.searchsorted(own.scores, score) for own in entrants]
        above = [np.searchsorted(own.scores, score, "right") for own in entrants]
        beating = np.array([own[level] for own, level in zip(reaching, above, strict=True)])
        if units_surely_gone(float(sizes @ beating[:, 0]), units):
            break
        tied = np.not_equal(levels, above)
        untied = [chances(sizes[[c]], beating[c]) for c in np.flatnonzero(~tied)]
        for own in np.flatnonzero(tied).tolist():
            blocks = 1 + sizes[own] * units // BLOCK_ENTRIES
            for places in np.array_split(np.arange(sizes[own]), blocks):
                counts = list(untied)
                for c in np.flatnonzero(tied).tolist():
                    earlier = np.searchsorted(members[c], members[own][places])
                    counts.append(chances(earlier, reaching[c][levels[c]]))
                    counts.append(chances(sizes[c] - earlier - (c == own), beating[c]))
                few_enough = np.cumsum(counts.pop(), axis=1)[:, ::-1]
                wins[own][places, levels[own]] = (reduce(add_rows, counts) * few_enough).sum(axis=1)
    return wins


def threshold_revenue(
    entrant: Entrant, buyers: int, units: int, precision: Precision
) -> JointRevenue:
    """Revenue when each winner pays the amount of the lowest level that would still have won."""
    reaching, counts = _reaching(entrant), np.arange(units + 1)
    amounts = np.append(entrant.amounts, 0.0)
    # With no loser, every winner pays the reserve.
    revenues = [amounts[0] * counts]
    logs = [_Binomials(np.array([buyers]), units + 1).logs(*reaching[0])[:, 0]]
    rivals = _Binomials(np.arange(buyers), units + 1)
    for level in np.flatnonzero(entrant.masses):
        # Row j, column i: j rivals before buyer i beat it, and k − j after it.
        beaten = rivals.logs(*reaching[level]) + rivals.logs(*reaching[level + 1])[::-1, ::-1]
        logs.append(np.log(entrant.masses[level]) + _log_row_sums(beaten))
        revenues.append(amounts[level] * counts + amounts[level + 1] * counts[::-1])
    possible = np.concatenate(logs) > -np.inf
    revenue, log_mass = np.concatenate(revenues)[possible], np.concatenate(logs)[possible]
    if precision.method is Method.LOG_CARA:
        revenue = revenue - log_mass / precision.aversion
    masses = np.exp(log_mass * (precision.method not in (Method.LOG_CARA, Method.EXTREMES)))
    return JointRevenue(np.zeros(len(masses), np.int64), revenue, masses).where(masses > 0)


def _log_row_sums(logs: Floats) -> Floats:
    """log Σ exp along each row, in a fraction of the time of scipy's general function."""
    peaks = np.nan_to_num(logs.max(axis=1), neginf=0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(peaks + np.log(np.exp(logs - peaks[:, None]).sum(axis=1)))


def top_sum(entrant: Entrant, buyers: int, units: int, precision: Precision) -> JointRevenue:
    """Revenue when each winner pays the amount of its level. Its chances can underflow.

    Going down through the levels, a binomial number of the buyers who are left is at each.
    """
    below, sales = _reaching(entrant)[:, 1], np.arange(units + 1)

    def moves(level: int, states: Ints) -> tuple[Ints, Floats, Floats]:
        table = np.zeros((units + 1, units + 1))
        table[units, 0] = 1.0
        here, lower = entrant.masses[level] / below[level + 1], below[level] / below[level + 1]
        for sold in set(states[:, 0].tolist()) - {units}:
            chances = binomial(buyers - sold, here, units - sold, lower)
            table[sold, : len(chances)] = chances
        return states + sales, entrant.amounts[level] * sales, table[states[:, 0]]

    joint, share = opening(), precision.per_step(len(entrant.masses) // LEVELS_PER_SHARE_OF_WORK)
    for level in np.flatnonzero(entrant.masses)[::-1].tolist():
        joint = advance(joint, units + 1, partial(moves, level), share)
    return joint
