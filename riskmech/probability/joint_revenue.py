"""Carry the joint distribution of a discrete state and the revenue so far through a process.

The distribution is a list of (row, revenue, mass) entries. The row is the state: whatever the rest
of the process depends on, such as the number of units sold. The future revenue F must not depend
on the revenue so far. Then the continuation value::

    V(row, r) = E[U(r + F) | row]

is concave in r, and a list that outgrows its room can be shrunk in two ways that keep the mean:

* *pool* neighbours in a row at their mean, which by Jensen's inequality can only raise E V;
* move them to the ends of their group, a *mean-preserving spread*, which can only lower E V.

One run of each type brackets the truth, with an error of second order in the group's width.
For a CARA seller, a whole row collapses to its certainty equivalent with no error at all.

A pooled entry stands for a set of histories, and its revenue is their mean. A detailed run also
carries their range and variance, which bound the figures that are not concave, such as quantiles.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Bools, Floats, Ints
from riskmech.model.preferences import cara_equivalents
from riskmech.model.tolerances import AGREEMENT, NEAR_ZERO, STEP_ROUNDING
from riskmech.probability.counts import NEGLIGIBLE_MASS

UNDERFLOW_MASS = 1e-280
"""More probability than any process loses to underflow."""


DEFAULT_WORK = 20_000_000
"""About how many entries a process may create, unless it is told otherwise."""

FINAL_ROOM = 200_000
"""About how many values the final distribution of revenue may have."""

CELLS_PER_CLUSTER = 16
"""A detailed run cuts each coarse cell into this many, on average."""

HEAVY_ATOM = 8
"""An atom is heavy if it has this many times the mass of an average cell."""

LEAST_CELLS = 4
"""The average number of groups in a row that shrinking never goes below."""


class Blur(NamedTuple):
    """How the histories in each pooled entry lie around their mean."""

    below: Floats
    """The mean less the least revenue."""
    above: Floats
    """The greatest revenue less the mean."""
    variances: Floats

    def take(self, indices: Ints) -> "Blur":
        """The entries at these indices."""
        return Blur(*(part.take(indices) for part in self))


@frozen(eq=False)
class JointRevenue:
    """Parallel arrays of entries, and whether they are still the true distribution."""

    rows: Ints
    revenues: Floats
    masses: Floats
    sharp: bool = True
    """No entries were pooled or spread."""
    lost: float = 0.0
    """The mass of the dropped entries. Their histories have at most this probability."""
    blur: Blur | None = None
    """Set once a detailed run has pooled."""

    @property
    def exact(self) -> bool:
        """Whether this is the true distribution."""
        return self.sharp and not self.lost

    def where(self, kept: Any) -> "JointRevenue":
        """The entries chosen by a mask or by indices."""
        if kept.dtype == bool:
            if kept.all():
                return self
            kept = np.flatnonzero(kept)
        parts = self.rows.take(kept), self.revenues.take(kept), self.masses.take(kept)
        return JointRevenue(*parts, self.sharp, self.lost, self.blur and self.blur.take(kept))


class Method(Enum):
    """How a run shrinks its list of entries."""

    POOL = auto()
    """Pool neighbours when room runs out, for the high end of a bracket."""
    SPREAD = auto()
    """Spread them instead, for the low end."""
    DETAIL = auto()
    """Pool, but follow clusters, leave heavy atoms alone, and carry the `Blur`."""
    CARA = auto()
    """Collapse each row to its certainty equivalent, which is exact for a CARA seller."""
    LOG_CARA = auto()
    """The same, with each mass m folded into its revenue as −log(m)/a, so that none underflows."""
    EXTREMES = auto()
    """Keep only each row's least and greatest revenue, however unlikely. Masses mean nothing."""


@frozen
class Precision:
    """How much work a run may take, and how it stays within that."""

    work: int = DEFAULT_WORK
    """About how many entries the whole process may create."""
    method: Method = Method.POOL
    aversion: float = 0.0
    """The seller's a, for the two CARA methods."""
    negligible: float = NEGLIGIBLE_MASS
    """No heavier entry is dropped."""

    @property
    def either_side(self) -> "Precision":
        """One key for the runs of a bracket, which agree until room first runs out."""
        is_other_side = self.method in (Method.SPREAD, Method.DETAIL)
        return evolve(self, method=Method.POOL) if is_other_side else self

    def per_step(self, steps: int) -> "Precision":
        """The share of one step in a process of `steps` steps."""
        return evolve(self, work=self.work // max(steps, 10))


Moves: TypeAlias = Callable[[Ints], tuple[Any, Any, Any]]
"""From a column of rows to (next row, payment, chance), each broadcast to entries × moves."""


def opening(row: int = 0) -> JointRevenue:
    """The joint distribution before anything has happened."""
    return JointRevenue(np.array([row]), np.zeros(1), np.ones(1))


def advance(
    joint: JointRevenue,
    fanout: int,
    moves: Moves,
    precision: Precision,
    importance: Floats | None = None,
) -> JointRevenue:
    """One random step, in which each entry makes one of `fanout` moves."""
    held = compress(joint, precision.work // fanout, precision, importance)
    # As moves × entries, the long axis is the inner loop of each operation.
    rows, payments, chances = (np.atleast_2d(part).T for part in moves(held.rows[:, None]))
    masses = np.multiply(held.masses, chances, order="C")
    revenues = np.add(held.revenues, payments, order="C")
    if not rows.shape == revenues.shape == masses.shape:
        rows, revenues, masses = np.broadcast_arrays(rows, revenues, masses)
    possible = np.flatnonzero(masses > 0)
    blur = held.blur and held.blur.take(possible % masses.shape[1])
    parts = rows.take(possible), revenues.take(possible), masses.take(possible)
    return JointRevenue(*parts, held.sharp, held.lost, blur)


def closing(joint: JointRevenue, precision: Precision, room: int = FINAL_ROOM) -> JointRevenue:
    """The distribution of revenue alone, ascending."""
    joint = compress(evolve(joint, rows=np.zeros_like(joint.rows)), room, precision)
    if joint.blur is None:
        return _merge_equal(joint)
    distinct, groups = np.unique(joint.revenues, return_inverse=True)
    return _pool(joint, groups, np.zeros(len(distinct), np.int64))


def mixed(parts: Sequence[tuple[float, JointRevenue]], precision: Precision) -> JointRevenue:
    """The mixture of finished runs, each after its chance."""
    runs = [own for _, own in parts]
    chances = np.repeat([chance for chance, _ in parts], [len(own.rows) for own in runs])
    revenues, masses = np.hstack([(own.revenues, own.masses) for own in runs])
    if precision.method is Method.LOG_CARA:
        revenues = revenues - np.log(chances) / precision.aversion
    else:
        masses = masses * chances
    blurs = np.hstack([own.blur or np.zeros((3, len(own.rows))) for own in runs])
    blur = Blur(*blurs) if any(own.blur for own in runs) else None
    sharp, lost = all(own.sharp for own in runs), sum(chance * own.lost for chance, own in parts)
    rows = np.zeros(len(masses), np.int64)
    return JointRevenue(rows, revenues, masses, sharp, lost, blur).where(masses > 0)


def compress(
    joint: JointRevenue, room: int, precision: Precision, importance: Floats | None = None
) -> JointRevenue:
    """The same joint distribution in about `room` entries, exactly if that is possible.

    `importance` scales each row's claim to cells. It moves the width of a bracket, not its truth.
    """
    if not joint.rows.size:
        return joint
    if precision.method is Method.EXTREMES:
        return _extremes(joint)
    if precision.method in (Method.CARA, Method.LOG_CARA):
        return _collapse(joint, precision.aversion, precision.method is Method.LOG_CARA)
    if joint.sharp:
        joint = _merge_equal(joint)
    if len(joint.rows) <= room:
        return joint
    light = droppable(joint.masses, joint.revenues, precision.negligible)
    if light.any():
        lost = joint.lost + float(joint.masses[light].sum())
        joint = evolve(joint.where(~light), lost=lost)
    if len(joint.rows) <= room:
        return joint
    weighted = joint
    if importance is not None:
        weights = joint.masses * importance.take(joint.rows)
        weighted = evolve(joint, masses=np.maximum(weights, NEAR_ZERO))
    if precision.method is Method.DETAIL:
        return _pool(joint, *_cluster_cells(weighted, room // 2))
    if precision.method is Method.POOL:
        return _pool(joint, *_cells(weighted, room), detailed=False)
    return _mean_preserving_spread(joint, *_cells(weighted, room // 2))


def droppable(masses: Floats, amounts: Floats, negligible: float) -> Bools:
    """Which entries hold a negligible share both of the mass and of mass × amount."""
    light: Bools = masses <= negligible
    if light.any():
        moments = masses * np.abs(amounts)
        light &= moments <= negligible * moments.sum()
    return light & ~light.all()


def _merge_equal(joint: JointRevenue) -> JointRevenue:
    """Add up entries that differ only by the order in which their payments were summed."""
    # Complex numbers sort by (row, revenue) in one pass, which gains from each move's sorted run.
    keys = np.column_stack([joint.rows, joint.revenues]).astype(float, copy=False).view(complex)
    joint = joint.where(np.argsort(keys.ravel(), kind="stable"))
    revenues, masses = joint.revenues, joint.masses
    gaps, sizes = revenues[1:] - revenues[:-1], np.abs(revenues[1:])
    apart = (gaps > STEP_ROUNDING * sizes) | (joint.rows[1:] != joint.rows[:-1])
    if apart.all():
        return joint
    first = np.concatenate([[True], apart])
    runs = np.cumsum(first) - 1
    offsets, noise = revenues - revenues[first][runs], STEP_ROUNDING * np.abs(revenues)
    if (offsets > noise / 16).any():
        # Small payments on top of a huge one look like rounding, but they add up. So a run too
        # wide to be rounding is cut into its distinct revenues, and any other keeps its mean.
        is_wide = np.bincount(runs, offsets > 4 * noise) > 0
        first[1:] |= is_wide[runs[1:]] & (gaps > 0)
        shifts = np.bincount(runs, masses * offsets) / np.bincount(runs, masses)
        revenues = revenues + np.where(is_wide, 0.0, shifts)[runs]
    starts = np.flatnonzero(first)
    merged = np.add.reduceat(masses, starts)
    return JointRevenue(joint.rows[starts], revenues[starts], merged, joint.sharp, joint.lost)


def _ends(groups: Ints, lows: Floats, highs: Floats, empty: Bools) -> tuple[Floats, Floats]:
    """Each group's least low and greatest high, or 0 if it is empty."""
    least, greatest = np.full(len(empty), np.inf), np.full(len(empty), -np.inf)
    np.minimum.at(least, groups, lows)
    np.maximum.at(greatest, groups, highs)
    least[empty] = greatest[empty] = 0.0
    return least, greatest


def _ranges(groups: Ints, joint: JointRevenue) -> tuple[Floats, Floats, Floats]:
    """Each group's mass, and its least and greatest revenue. Groups may be empty."""
    mass = np.bincount(groups, joint.masses)
    return mass, *_ends(groups, joint.revenues, joint.revenues, mass == 0)


def _summarize(groups: Ints, joint: JointRevenue) -> tuple[Floats, Floats, Floats, Floats]:
    """Each group's mass, and its least, mean and greatest revenue."""
    mass, least, greatest = _ranges(groups, joint)
    mean = np.bincount(groups, joint.masses * joint.revenues) / np.where(mass, mass, 1.0)
    return mass, least, np.clip(mean, least, greatest), greatest


def _cells(joint: JointRevenue, count: int, per_row: int = LEAST_CELLS) -> tuple[Ints, Ints]:
    """Each entry's cell and each cell's row, for a grid of about `count` cells."""
    rows = joint.rows
    mass, least, mean, greatest = _summarize(rows, joint)
    # Heavy rows get more cells, and cells widen above the mean to follow a long tail.
    claim = np.cbrt(mass)
    total = max(count, per_row * int(np.count_nonzero(mass)))
    cells = np.ceil(claim / claim.sum() * total).astype(np.int64)
    scale = np.maximum(mean - least, NEGLIGIBLE_MASS * (greatest - least) + NEAR_ZERO)
    places = np.log1p((joint.revenues - least.take(rows)) / scale.take(rows))
    groups = _cut_evenly(rows, places, np.log1p((greatest - least) / scale), cells)
    return groups, np.repeat(np.arange(len(cells)), cells)


def _cut_evenly(groups: Ints, places: Floats, widths: Floats, cells: Ints) -> Ints:
    """Each entry's cell, if each group's places from 0 to its width are cut into equal cells."""
    stretched = widths * (1 + AGREEMENT) + NEAR_ZERO  # the greatest place is in the last cell
    within = places / stretched.take(groups) * cells.take(groups)
    return np.asarray((np.cumsum(cells) - cells).take(groups) + within.astype(np.int64))


def _cluster_cells(joint: JointRevenue, count: int) -> tuple[Ints, Ints]:
    """A coarse grid whose cells are cut again by their mass and by the width that they fill."""
    coarse, rows = _cells(joint, count // CELLS_PER_CLUSTER, per_row=1)
    mass, least, greatest = _ranges(coarse, joint)
    width = greatest - least
    # Shares of (mass·width²)^⅓ minimize the variance in the cells. Shares of √mass keep a
    # rare, wide stretch from taking them all.
    claims = np.cbrt(mass) * np.cbrt(width) ** 2, np.sqrt(mass) * (width > 0)
    share = np.mean([claim / (claim.sum() or 1.0) for claim in claims], axis=0)
    total = max(count, LEAST_CELLS * int(np.count_nonzero(mass)) // 2)
    cells = (share * total).astype(np.int64) + (mass > 0)
    groups = _cut_evenly(coarse, joint.revenues - least.take(coarse), width, cells)
    rows = np.repeat(rows[: len(cells)], cells)
    # A heavy atom keeps a cell of its own, or a target could fall on the wrong side of all of it.
    heavy = np.flatnonzero(joint.masses > HEAVY_ATOM * mass.sum() / max(count, 1))
    heavy = heavy if joint.blur is None else heavy[joint.blur.variances[heavy] == 0]
    groups[heavy] = len(rows) + np.arange(len(heavy))
    return groups, np.append(rows, joint.rows[heavy])


def _pool(joint: JointRevenue, groups: Ints, rows: Ints, *, detailed: bool = True) -> JointRevenue:
    """Replace each group by one entry at its mean."""
    mass, least, mean, greatest = _summarize(groups, joint)
    blur = None
    if detailed:
        squares = (joint.revenues - mean.take(groups)) ** 2
        if (own := joint.blur) is not None:
            squares += own.variances
            lows, highs = joint.revenues - own.below, joint.revenues + own.above
            least, greatest = _ends(groups, lows, highs, mass == 0)
        variances = np.bincount(groups, joint.masses * squares) / np.where(mass, mass, 1.0)
        blur = Blur(mean - least, greatest - mean, variances)
    return JointRevenue(rows[: len(mass)], mean, mass, False, joint.lost, blur).where(mass > 0)


def _mean_preserving_spread(joint: JointRevenue, groups: Ints, rows: Ints) -> JointRevenue:
    """Replace each group by its least and greatest revenue, with masses that keep its mean."""
    mass, least, greatest = _ranges(groups, joint)
    width = np.where(greatest > least, greatest - least, np.inf)
    # Each end's share is added up on its own, so that a very small one keeps its digits.
    down = np.bincount(groups, joint.masses * (greatest.take(groups) - joint.revenues)) / width
    up = np.bincount(groups, joint.masses * (joint.revenues - least.take(groups))) / width
    masses = np.concatenate([np.where(down >= up, mass - up, down), up])
    rows, ends = np.tile(rows[: len(mass)], 2), np.concatenate([least, greatest])
    return JointRevenue(rows, ends, masses, False, joint.lost).where(masses > 0)


def _extremes(joint: JointRevenue) -> JointRevenue:
    """Keep each row's least and greatest revenue."""
    mass, least, greatest = _ranges(joint.rows, joint)
    rows = np.flatnonzero(mass)
    ends = np.concatenate([least[rows], greatest[rows]])
    return JointRevenue(np.concatenate([rows, rows]), ends, np.ones(len(ends)))


def _collapse(joint: JointRevenue, aversion: float, logarithmic: bool) -> JointRevenue:
    """Replace each row by its certainty equivalent −log(E e^(−a·revenue))/a."""
    mass = np.bincount(joint.rows, joint.masses)
    amounts = cara_equivalents(aversion, joint.rows, joint.revenues, joint.masses)
    rows = JointRevenue(np.arange(len(mass)), amounts, mass).where(mass > 0)
    if not logarithmic:
        return rows
    folded = rows.revenues - np.log(rows.masses) / aversion
    return JointRevenue(rows.rows, folded, np.ones(len(folded)))
