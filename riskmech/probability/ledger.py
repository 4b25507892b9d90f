"""Carry the joint law of a discrete state and the revenue so far through a random process.

A ledger lists (row, revenue, mass) entries. The row is whatever the rest of the process depends
on, such as the number of units sold; the future must not depend on the revenue. Then the final
expected utility, given an entry, is concave in its revenue, and a ledger that outgrows its room
can be shrunk in two ways that both keep the mean:

* *pool* neighbours in a row at their mean, which by Jensen's inequality can only raise it;
* *spread* them to the least and the greatest of the group, which can only lower it.

One run of each kind brackets the truth, with an error of second order in the group's width.
For a CARA seller, a whole row collapses to its certainty equivalent with no error at all.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, Ints

NEGLIGIBLE = 1e-20
"""A ledger that is out of room drops entries this light. Brackets allow for the lost mass."""

LEAST_CELLS = 4
"""The average number of groups in a row that shrinking never goes below."""


@frozen(eq=False)
class Ledger:
    """Parallel arrays of entries, and whether they are still the true law."""

    rows: Ints
    revenues: Floats
    masses: Floats
    sharp: bool = True
    """No entries were pooled or spread."""
    complete: bool = True
    """No entries were dropped."""

    @property
    def exact(self) -> bool:
        """Whether this is the true law."""
        return self.sharp and self.complete

    def where(self, kept: Any) -> "Ledger":
        """The entries chosen by a mask or by indices."""
        return evolve(
            self, rows=self.rows[kept], revenues=self.revenues[kept], masses=self.masses[kept]
        )


@frozen
class Precision:
    """How much work a process may take, and which way to err when that is not enough."""

    work: int = 20_000_000
    """About how many entries the whole process may create."""
    upward: bool = True
    """Pool if true, spread if false."""
    aversion: float | None = None
    """If set, collapse each row to its certainty equivalent under CARA(aversion)."""

    def per_step(self, steps: int) -> "Precision":
        """The share of one step in a process of `steps` steps."""
        return evolve(self, work=self.work // max(steps, 10))


Moves: TypeAlias = Callable[[Ints], tuple[Any, Any, Any]]
"""From a column of rows to (next row, payment, chance), each broadcast to entries × moves."""


def opening(row: int = 0) -> Ledger:
    """The ledger before anything has happened."""
    return Ledger(np.array([row]), np.zeros(1), np.ones(1))


def advance(ledger: Ledger, fanout: int, moves: Moves, precision: Precision) -> Ledger:
    """One random step, in which each entry makes one of `fanout` moves."""
    held = compress(ledger, precision.work // fanout, precision)
    rows, payments, chances = moves(held.rows[:, None])
    rows, revenues, masses = np.broadcast_arrays(
        rows, held.revenues[:, None] + payments, held.masses[:, None] * chances
    )
    possible = masses > 0
    return Ledger(rows, revenues, masses, held.sharp, held.complete).where(possible)


def closing(ledger: Ledger, precision: Precision, room: int = 200_000) -> Ledger:
    """The law of revenue alone, ascending."""
    forgotten = evolve(ledger, rows=np.zeros_like(ledger.rows))
    return _merge_equal(compress(forgotten, room, precision))


def compress(ledger: Ledger, room: int, precision: Precision) -> Ledger:
    """The same ledger in about `room` entries, exactly if that is possible."""
    if not ledger.rows.size:
        return ledger
    if precision.aversion is not None:
        return _collapse(ledger, precision.aversion)
    if ledger.sharp:
        ledger = _merge_equal(ledger)
    if len(ledger.rows) <= room:
        return ledger
    ledger = evolve(ledger.where(ledger.masses > NEGLIGIBLE), complete=False)
    return _shrink(ledger, room, precision.upward) if len(ledger.rows) > room else ledger


def _merge_equal(ledger: Ledger) -> Ledger:
    """Add up entries that differ only by the order in which their payments were summed."""
    ledger = ledger.where(np.lexsort((ledger.revenues, ledger.rows)))
    apart = np.diff(ledger.revenues) > 1e-14 * np.abs(ledger.revenues[1:])
    starts = np.flatnonzero(np.append(True, apart | (np.diff(ledger.rows) != 0)))
    return evolve(ledger.where(starts), masses=np.add.reduceat(ledger.masses, starts))


def _summarize(groups: Ints, ledger: Ledger) -> tuple[Floats, Floats, Floats, Floats]:
    """Each group's mass, and its least, mean and greatest revenue. Groups may be empty."""
    mass = np.bincount(groups, ledger.masses)
    least, greatest = np.full(len(mass), np.inf), np.full(len(mass), -np.inf)
    np.minimum.at(least, groups, ledger.revenues)
    np.maximum.at(greatest, groups, ledger.revenues)
    empty = mass == 0
    least[empty] = greatest[empty] = 0.0
    mean = np.bincount(groups, ledger.masses * ledger.revenues) / np.where(empty, 1.0, mass)
    return mass, least, np.clip(mean, least, greatest), greatest


def _shrink(ledger: Ledger, room: int, upward: bool) -> Ledger:
    rows = ledger.rows
    mass, least, mean, greatest = _summarize(rows, ledger)
    # Heavy rows get more cells, and cells widen above the mean to follow a long tail.
    claim = np.cbrt(mass)
    total = max(room if upward else room // 2, LEAST_CELLS * int(np.count_nonzero(mass)))
    cells = np.ceil(claim / claim.sum() * total).astype(np.int64)
    scale = np.maximum(mean - least, 1e-12 * (greatest - least) + 1e-300)
    density = cells * (1 - 1e-9) / np.maximum(np.log1p((greatest - least) / scale), 1e-200)
    within = np.log1p((ledger.revenues - least[rows]) / scale[rows]) * density[rows]
    groups = (np.cumsum(cells) - cells)[rows] + within.astype(np.int64)

    mass, least, mean, greatest = _summarize(groups, ledger)
    rows = np.repeat(np.arange(len(cells)), cells)[: len(mass)]
    if upward:
        return Ledger(rows, mean, mass, False, False).where(mass > 0)
    upper = (mean - least) / np.where(greatest > least, greatest - least, 1.0)
    masses = np.concatenate([mass * (1 - upper), mass * upper])
    ends = np.concatenate([least, greatest])
    return Ledger(np.tile(rows, 2), ends, masses, False, False).where(masses > 0)


def _collapse(ledger: Ledger, aversion: float) -> Ledger:
    rows = ledger.rows
    mass, least, _, _ = _summarize(rows, ledger)
    shares = ledger.masses / mass[rows]
    exponents = -aversion * (ledger.revenues - least[rows])
    near_one = np.bincount(rows, shares * np.expm1(exponents))
    near_zero = np.bincount(rows, shares * np.exp(exponents))
    logs = np.where(
        near_one > -0.5, np.log1p(np.maximum(near_one, -0.5)), np.log(np.maximum(near_zero, 5e-324))
    )
    return Ledger(np.arange(len(mass)), least - logs / aversion, mass).where(mass > 0)
