"""Revenue when buyers are ranked and the best few are served, in no fixed order.

Condition on the *pivot*: the (buyer, level) pair that has exactly k other buyers above it. Given
the pivot, each buyer is above it or not independently, so the revenue is a sum of independent
terms on the event that exactly k are. One more case has no pivot: at most k buyers take part.

Neighbouring pivots share most of that sum. List the pivots by rank, and call a buyer *open* in a
block of them if one of its levels is in the block. Any other buyer is above all of the block or
below all of it, and pays the same whichever is the pivot. So its term is added once for the block,
which is then halved. With m buyers open, only the counts k − m, …, k can still end at k. For P
pivots and n buyers this takes about P·k·log(n/k) states, where a sum for each pivot takes P·k·n.

A block's masses are scaled by min(1, Σ masses of its pivots), which bounds the chance that it holds
the pivot. So the mass of an entry still bounds the probability of the histories that it leads to.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import MOST_ENTRIES, Floats, Ints, head_sums, tail_sums
from riskmech.model.converters import Row
from riskmech.model.distribution import Distribution
from riskmech.model.errors import TooLargeError
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE
from riskmech.probability.counts import refusal
from riskmech.probability.joint_revenue import JointRevenue, Method, Precision, advance, opening

LARGE_WORK = 800_000
"""Past so many states × payments, pivots share their sums. No run is near exact then, so one for
the expected utility alone takes ¼ of its room."""

STEP_WORK = 1_000
"""A step takes as long as this many states, however few it has."""


@frozen(eq=False)
class Entrant:
    """A buyer who reaches level j with probability `masses[j]`, and stays out with `absent`.

    `scores` ascend. A tie between buyers goes to the one who is listed first.
    """

    scores: Floats
    amounts: Floats
    masses: Floats
    absent: float

    @classmethod
    def of(cls, values: Distribution, thresholds: Row, scores: Row, amounts: Row) -> "Entrant":
        """A buyer whose level is the highest threshold that its value reaches."""
        absent = float(refusal(values, min(thresholds, default=np.inf)))
        return cls(np.array(scores), np.array(amounts), values.rounded_masses(thresholds), absent)


def threshold_revenue(
    entrants: Sequence[Entrant], units: int, precision: Precision
) -> JointRevenue:
    """Revenue when each winner pays the amount of the lowest level that would still have won."""

    def payments(entrant: Entrant, lowest: Ints) -> tuple[Floats, Floats]:
        chances = np.append(tail_sums(entrant.masses), 0.0)
        return np.append(entrant.amounts, 0.0)[lowest, None], chances[lowest, None]

    return _by_pivot(entrants, units, payments, 1, precision)


def top_sum(entrants: Sequence[Entrant], units: int, precision: Precision) -> JointRevenue:
    """Revenue when each winner pays the amount of the level that was reached."""

    def payments(entrant: Entrant, lowest: Ints) -> tuple[Floats, Floats]:
        chances = entrant.masses * (np.arange(len(entrant.masses)) >= lowest[:, None])
        return np.broadcast_to(entrant.amounts, chances.shape), chances

    widest = max(len(entrant.masses) for entrant in entrants)
    return _by_pivot(entrants, units, payments, widest, precision)


class _Stage(NamedTuple):
    """Blocks of `size` pivots, and the buyers who were open before this cut and are not after."""

    size: int
    buyers: Ints
    """Those buyers, block by block."""
    counts: Ints
    """How many of them each block has."""
    still_open: Ints
    """How many buyers of each block are open, besides the owner of the pivot."""

    def work(self, units: int, fanout: int) -> int:
        """About how many states × payments its steps take."""
        states = int((np.minimum(self.counts + self.still_open, units) + 1).sum())
        return int(self.counts.max()) * (states * fanout + STEP_WORK)


def _stages(owners: Ints, buyers: int, sizes: Sequence[int]) -> list[_Stage]:
    """Cut the pivots into blocks of each size in turn. A pair is coded block × buyers + buyer."""
    stages, previous, was_open = [], len(owners), np.arange(buyers)
    for size in sizes:
        blocks, parts = -(-len(owners) // size), -(-previous // size)
        is_open = np.unique(np.arange(1, len(owners)) // size * buyers + owners[1:])
        block, buyer = np.divmod(was_open, buyers)
        pairs = ((block * parts + np.arange(parts)[:, None]) * buyers + buyer).ravel()
        block, buyer = np.divmod(np.setdiff1d(pairs[pairs < blocks * buyers], is_open), buyers)
        others = np.maximum(np.bincount(is_open // buyers, minlength=blocks) - 1, 0)
        stages.append(_Stage(size, buyer, np.bincount(block, minlength=blocks), others))
        previous, was_open = size, is_open
    return stages


def _cheapest_stages(owners: Ints, buyers: int, units: int, fanout: int) -> list[_Stage]:
    """Halve the blocks, or go straight to single pivots if that is little work or less."""
    separate, shared = len(owners) * (units + 1) * buyers * fanout, MOST_ENTRIES + 1
    halvings = (len(owners) - 1).bit_length()
    if separate > LARGE_WORK and 0 < halvings * len(owners) * fanout <= MOST_ENTRIES // 4:
        stages = _stages(owners, buyers, [2**power for power in reversed(range(halvings))])
        shared = sum(stage.work(units, fanout) for stage in stages)
        if shared <= min(separate, MOST_ENTRIES):
            return stages
    if separate > MOST_ENTRIES:
        raise TooLargeError(
            f"ranking {buyers:,} buyers for {units:,} units is too large to compute exactly; "
            "sample it instead"
        )
    return _stages(owners, buyers, [1])


def _by_pivot(
    entrants: Sequence[Entrant],
    units: int,
    payments: Callable[[Entrant, Ints], tuple[Floats, Floats]],
    fanout: int,
    precision: Precision,
) -> JointRevenue:
    """Run one chain for each block of pivots, all at once, with (block, winners) as the row."""
    buyers, units = len(entrants), min(units, len(entrants))
    sizes = [len(entrant.masses) for entrant in entrants]
    owners = np.append(-1, np.repeat(np.arange(buyers), sizes))
    scores = np.concatenate([[-np.inf], *(entrant.scores for entrant in entrants)])
    masses = np.concatenate([[1.0], *(entrant.masses for entrant in entrants)])
    order = np.lexsort((-owners, scores))[: None if units < buyers else 1]  # "no pivot" is first
    owners, masses, pivots = owners[order], masses[order], len(order)
    stages = _cheapest_stages(owners, buyers, units, fanout)
    amounts, chances = _terms(entrants, np.bincount(owners[1:], minlength=buyers), payments, fanout)
    levels = np.sort(owners[1:] * pivots + np.arange(1, pivots))
    share = precision.per_step(sum(int(stage.counts.max()) for stage in stages))
    work = sum(stage.work(units, fanout) for stage in stages)
    if precision.method is not Method.DETAIL and work > LARGE_WORK:
        share = evolve(share, work=share.work // 4)
    joint, weights, previous = opening(), np.ones(1), pivots
    above = np.concatenate([[1.0], *(tail_sums(own.masses) for own in entrants)])[order] - masses
    # At each pivot, the mean and the variance of the number of buyers above it.
    moments = tail_sums(np.array([masses, masses * (1 - 2 * above - masses)]))
    added = np.zeros((2, 1))  # the same for each block, over the buyers whose terms it has
    for stage in stages:
        firsts, parts = np.arange(0, pivots, stage.size), -(-previous // stage.size)
        span = np.add.reduceat(masses, firsts)
        own, parents = np.minimum(span, 1.0), np.arange(len(span)) // parts
        whole, added = weights[parents], added[:, parents]
        middle = (moments[:, firsts] + np.append(moments[:, firsts[1:]], [[0], [0]], axis=1)) / 2
        joint = _cut(joint, own / np.where(whole, whole, 1.0), parts, units)
        blocks = np.repeat(np.arange(len(own)), stage.counts)
        terms = np.searchsorted(levels, stage.buyers * pivots + firsts[blocks]) + stage.buyers
        starts = np.cumsum(stage.counts) - stage.counts
        for step in range(int(stage.counts.max())):
            # A block that has no buyer left takes the last term, in which nothing happens.
            term = np.where(step < stage.counts, terms.take(starts + step, mode="clip"), -1)
            fewest = units - stage.still_open - np.maximum(stage.counts - step - 1, 0)
            fewest[0] = 0  # with no pivot, units may be left over
            moves = partial(_moves, amounts[term], chances[term], units, fewest)
            may_pool = len(joint.rows) * (fanout + 1) > share.work
            importance = _importance(middle - added, span, units) if may_pool else None
            joint = advance(joint, fanout + 1, moves, share, importance)
            wins = 1 - chances[term, 0]
            added = added + np.array([wins, wins * (1 - wins)])
        weights, previous = own, stage.size
    return joint.where((joint.rows <= units) | (joint.rows % (units + 1) == units))


def _importance(moments: Floats, span: Floats, units: int) -> Floats:
    """For each (block, winners), roughly the chance that the other buyers make that k winners.

    Their number is taken as normal with these `moments`, and its mean moves by `span` in the block.
    """
    variance = (np.maximum(moments[1], 0.0) + span**2 / 12 + 1)[:, None]
    missing = units - np.arange(units + 1) - moments[0][:, None]
    missing[0] = np.minimum(missing[0], 0.0)  # with no pivot, units may be left over
    density = np.exp(-(missing**2) / (2 * variance)) / np.sqrt(variance)
    return np.asarray(density * np.maximum(span, 1.0)[:, None] + NEGLIGIBLE_CHANCE).ravel()


def _terms(
    entrants: Sequence[Entrant],
    pivots: Ints,
    payments: Callable[[Entrant, Ints], tuple[Floats, Floats]],
    fanout: int,
) -> tuple[Floats, Floats]:
    """Amounts and chances, for each buyer and each lowest winning level. Column 0 is to lose."""
    amounts, chances = np.zeros((2, pivots.sum() + len(entrants) + 1, fanout + 1))
    start = 0
    for entrant, count in zip(entrants, pivots.tolist(), strict=True):
        lowest, rows = np.arange(count + 1), slice(start, start + count + 1)
        paid, wins = payments(entrant, lowest)
        columns = slice(1, wins.shape[1] + 1)
        amounts[rows, columns], chances[rows, columns] = paid, wins
        below = entrant.absent + head_sums(entrant.masses)[lowest]
        chances[rows, 0] = np.where(lowest == len(entrant.scores), 1.0, below)
        start = rows.stop
    chances[-1, 0] = 1.0
    return amounts, chances


def _cut(joint: JointRevenue, shares: Floats, parts: int, units: int) -> JointRevenue:
    """Copy each block's entries to its `parts` smaller blocks, each with its share of the mass."""
    entries, part = np.divmod(np.arange(len(joint.rows) * parts), parts)
    copies = joint.where(entries)
    block, above = np.divmod(copies.rows, units + 1)
    block = block * parts + part
    masses = copies.masses * np.append(shares, np.zeros(parts))[block]
    return evolve(copies, rows=block * (units + 1) + above, masses=masses).where(masses > 0)


def _moves(
    amounts: Floats, chances: Floats, units: int, fewest: Ints, rows: Ints
) -> tuple[Any, Any, Any]:
    """One buyer falls below the pivot or wins; moves that miss exactly k winners get chance 0."""
    wins = np.arange(chances.shape[1])[:, None] > 0
    winners = np.arange(units + 1) + wins[:, None]
    viable = (winners <= units) & (winners >= fewest[:, None])  # moves × blocks × winners so far
    by_row = (chances.T[:, :, None] * viable).reshape(len(wins), -1)
    at = rows[:, 0]
    return (at + wins).T, amounts.T.take(at // (units + 1), axis=1).T, by_row.take(at, axis=1).T
