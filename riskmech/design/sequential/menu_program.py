"""Truthful menus as the points of a linear program: the LPs of the paper's Appendices C and D.

The variable x(r, o) is the probability of the buyer outcome o, an allocation and a payment, at the
report r. For each class of identical buyers, each true value v and each other report r,

    Σₒ x(r, o)·u(v, o) − Σₒ x(v, o)·u(v, o) ≤ 0,    −Σₒ x(v, o)·u(v, o) ≤ 0,    Σₒ x(v, o) ≤ 1.

Values and utilities span many orders of magnitude, which a solver cannot take as they are.

* Row scales. The rows of each true value v are measured in units of u(v), so a solver's tolerance
  is a small share of that value's utility, however large the other values are.
* Column scales. Each x(r, o) is multiplied by |u(r, o)|, in those units, where that exceeds 1.
* Clipping. A misreport's utility below −`MISREPORT_LOSS_LIMIT`, such as −∞, is raised to it. That
  only makes misreporting look better, so the menus stay truthful. The clipped rows get no
  multiplier, so the bounds stay valid.
* Deterrence. Most rows with a utility of −∞ are left out instead; see `deterrence`.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy
from attrs import evolve, frozen

from riskmech.analysis.bounds.bic import BicCertificate, Multipliers
from riskmech.analysis.bounds.majorants import Majorant
from riskmech.analysis.bounds.menu_space import MenuSpace, Terms, menu_spaces
from riskmech.analysis.classes import Participation
from riskmech.design.relaxation.polytope import Polytope
from riskmech.design.sequential.deterrence import needed_rows, with_deterrents
from riskmech.design.sequential.sizes import MenuSize
from riskmech.mechanisms.menus import Menu
from riskmech.model.arrays import Bools, Floats, Ints, spaced_indices
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Buyer, require_auction
from riskmech.model.preferences import apply
from riskmech.model.tolerances import MENU_VARIABLE_NOISE, PARTICIPATION_DUAL_MARGIN, SAME_AMOUNT
from riskmech.solver.program import Matrix, Program, sparse, stack

MISREPORT_LOSS_LIMIT = 1e8
"""The most that a misreport can cost in the program, as a multiple of the most that it can gain."""

MOST_SMALL_ROWS = 600
"""In a program with more rows than this, those against distant misreports are lazy."""

DEFAULT_VALUES, DEFAULT_STEPS = 40, 20
"""The default grid has up to this many of the buyers' values, and this many even steps."""


def grid_terms(
    auction: Auction, payments: Iterable[float] | None, participation: Participation
) -> Terms:
    """A user's grid, or by default up to 40 of the buyers' values and 20 even steps to the top."""
    values = require_auction(auction).prices
    if payments is None:
        even = np.linspace(0, values[-1], DEFAULT_STEPS + 1)
        payments = np.append(values[spaced_indices(len(values), DEFAULT_VALUES)], even)
    grid = np.array(Terms(payments, participation).payments)
    terms = Terms(_snapped(grid, values), participation)
    ceiling = values[-1] if participation == "ex_post" else np.inf
    if values[-1] > 0 and not any(0 < payment <= ceiling for payment in terms.payments):
        raise InputError(
            "the grid has no payment that a buyer could make; "
            f"add one above 0 and at most the top value, {values[-1]:g}"
        )
    return terms


def _snapped(grid: Floats, values: Floats) -> Floats:
    """Move payments onto the values that they miss by rounding, as 3 × 0.1 misses 0.3."""
    above = np.searchsorted(values, grid * (1 - SAME_AMOUNT))
    nearest = values[np.minimum(above, len(values) - 1)]
    missed = (np.abs(nearest - grid) <= SAME_AMOUNT * nearest) & ~np.isin(grid, values)
    return np.where(missed, nearest, grid)


def monopoly_revenue(distribution: Distribution) -> float:
    """The most that one posted price earns from one buyer, on average."""
    return float((distribution.support * distribution.at_least(distribution.support)).max())


def _row_scales(buyer: Buyer, revenue: float) -> Floats:
    """u(v)/u(top value). The value 0 takes the least of the positive values and the revenue."""
    distribution = buyer.values
    revenue = max(revenue, monopoly_revenue(distribution))
    least = distribution.support[distribution.support > 0].min(initial=revenue)
    utilities = apply(
        buyer.utility, np.where(distribution.support > 0, distribution.support, least)
    )
    return utilities / utilities[-1] if utilities.all() else np.ones(len(utilities))


def _variables_at(levels: Ints, reports: Ints) -> tuple[Ints, Ints]:
    """Every (i, c) with `reports[c] == levels[i]`, for ascending reports."""
    starts = np.searchsorted(reports, levels)
    sizes = np.searchsorted(reports, levels, side="right") - starts
    rows = np.repeat(np.arange(len(levels)), sizes)
    return rows, np.arange(len(rows)) + (starts + sizes - np.cumsum(sizes))[rows]


def _incentive_rows(
    utilities: Floats, reports: Ints, buyer_outcomes: Ints, column_scales: Floats, kept: Bools
) -> tuple[Matrix, Bools]:
    """The kept rows of the square, and where they were clipped.

    Row (v, r) is v's utility from reporting r, or 0 if r = v, less its utility from the truth.
    """
    values, claims = np.nonzero(kept)
    shape = (len(values), len(reports))
    rows, columns = _variables_at(claims, reports)
    entries = utilities[values[rows], buyer_outcomes[columns]] / column_scales[columns]
    gains = np.ones(len(kept))
    np.maximum.at(gains, values[rows], entries)
    floors = -MISREPORT_LOSS_LIMIT * gains[values[rows]]
    clipped = np.zeros_like(kept)
    clipped[values[rows[entries < floors]], claims[rows[entries < floors]]] = True
    entries = np.maximum(entries, floors) * (values != claims)[rows]
    misreported = sparse(rows, columns, entries, shape)
    rows, columns = _variables_at(values, reports)
    truthful = (utilities[reports, buyer_outcomes] / column_scales)[columns]
    return misreported - sparse(rows, columns, truthful, shape), clipped


@frozen(eq=False)
class MenuBlock:
    """The variables of one class of identical buyers.

    `x[c] / column_scales[c]` is the probability of `buyer_outcomes[c]` at the report `reports[c]`.
    """

    space: MenuSpace
    grid: Floats
    reports: Ints
    buyer_outcomes: Ints
    column_scales: Floats
    kept: Bools
    """The rows of the square of incentive rows that the program has. By default, all."""
    incentives: Matrix
    """Those rows, flattened. Each must be at most 0."""
    clipped: Bools
    """The rows of that square in which a utility was raised to −`MISREPORT_LOSS_LIMIT`."""
    row_scales: Floats
    """The unit of each value's rows, as a share of the utility of the top value."""

    @classmethod
    def of(
        cls, space: MenuSpace, terms: Terms, kept: Bools | None = None, revenue: float = 0.0
    ) -> "MenuBlock":
        """The variables of a space, and all its incentive rows or the `kept` ones.

        `revenue` is what another buyer in the same program can bring, if that is known.
        """
        reports, buyer_outcomes = np.nonzero(space.allowed)
        row_scales = _row_scales(space.buyer, revenue)
        relative = space.utilities / row_scales[:, None]
        column_scales = np.maximum(1.0, np.abs(relative[reports, buyer_outcomes]))
        kept = np.ones((len(relative),) * 2, dtype=bool) if kept is None else kept
        rows, clipped = _incentive_rows(relative, reports, buyer_outcomes, column_scales, kept)
        return cls(
            space=space,
            grid=np.array(terms.payments),
            reports=reports,
            buyer_outcomes=buyer_outcomes,
            column_scales=column_scales,
            kept=kept,
            incentives=rows,
            clipped=clipped,
            row_scales=row_scales,
        )

    def variables(self, reports: Ints, buyer_outcomes: Ints) -> Ints:
        """The index of the variable for each allowed buyer outcome at its report."""
        indices = np.cumsum(self.space.allowed).reshape(self.space.allowed.shape) - 1
        return np.asarray(indices[reports, buyer_outcomes])

    @property
    def masses(self) -> Floats:
        """The probability of each variable's report and buyer outcome, per unit of it."""
        return np.asarray(self.space.buyer.values.masses[self.reports] / self.column_scales)

    @property
    def program(self) -> Program:
        """The incentive rows, then one row for each report: its chances add up to at most 1."""
        count, size = len(self.space.utilities), len(self.buyer_outcomes)
        totals = sparse(self.reports, np.arange(size), 1 / self.column_scales, (count, size))
        limits = np.append(np.zeros(self.incentives.shape[0]), np.ones(count))
        return Program(stack(self.incentives, totals), limits, np.full(size, np.inf))

    @property
    def distant_rows(self) -> Bools:
        """The rows of `program` against misreports beyond the next value. They seldom bind."""
        levels = np.arange(len(self.kept))
        distant = np.abs(levels[:, None] - levels) > 1
        return np.append(distant[self.kept], np.zeros(len(levels), dtype=bool))

    def chances(self, point: Floats) -> Floats:
        """A point as an array of values × (winning, losing) × payments."""
        table = np.zeros(self.space.allowed.shape)
        denoised = point * (point > MENU_VARIABLE_NOISE)
        table[self.reports, self.buyer_outcomes] = denoised / self.column_scales
        table[:, len(self.grid) + np.searchsorted(self.grid, 0)] = (
            0.0  # losing for free is implicit
        )
        table = with_deterrents(self.space, self.grid, table)
        # Shrinking every report's lottery alike keeps the incentive rows; one alone would not.
        return table.reshape(len(table), 2, -1) / max(1.0, table.sum(axis=1).max())

    def menu(self, point: Floats) -> Menu:
        """The menu at a point."""
        return Menu.of(self.space.buyer.values.values, self.grid, self.chances(point))

    def multipliers(self, duals: Floats) -> tuple[float, ...]:
        """One buyer's multipliers, from the duals of the incentive rows of its whole class."""
        square = np.zeros(self.kept.shape)
        square[self.kept] = np.maximum(duals[: self.incentives.shape[0]], 0.0)
        square = square / self.row_scales[:, None]
        # Large losses magnify any error in a value's total multiplier. So its participation row
        # takes over the multipliers of its clipped rows, and a little more if it can make a loss.
        can_lose = (self.space.allowed & (self.space.utilities < 0)).any(axis=1)
        gains = np.maximum((self.space.utilities / self.row_scales[:, None]).max(axis=1), 1.0)
        margin = PARTICIPATION_DUAL_MARGIN * can_lose / gains * square.sum(axis=1)
        moved = (square * self.clipped).sum(axis=1) + margin
        square = square * ~self.clipped + np.diag(moved)
        return tuple((square.ravel() / len(self.space.members)).tolist())


@frozen(eq=False)
class MenuProgram:
    """The blocks of all classes of buyers, side by side, with no limit on units yet."""

    auction: Auction
    terms: Terms
    blocks: list[MenuBlock]
    program: Program

    @classmethod
    def of(cls, auction: Auction, terms: Terms) -> "MenuProgram":
        """The program of an auction."""
        spaces, grid = menu_spaces(auction, terms), np.array(terms.payments)
        blocks = [MenuBlock.of(space, terms, needed_rows(space, grid)) for space in spaces]
        parts = [block.program for block in blocks]
        matrix = stack(scipy.sparse.block_diag([part.matrix for part in parts]))
        limits = np.concatenate([part.limits for part in parts])
        lazy = np.concatenate([b.distant_rows for b in blocks]) & (len(limits) > MOST_SMALL_ROWS)
        program = Program(matrix, limits, np.full(matrix.shape[1], np.inf), lazy=lazy)
        return cls(auction, terms, blocks, program)

    @property
    def is_small(self) -> bool:
        """Whether a solver gets every row from the start."""
        return len(self.program.limits) <= MOST_SMALL_ROWS

    @property
    def volumes(self) -> Floats:
        """The expected number of buyers at each variable's report."""
        return np.concatenate([len(block.space.members) * block.masses for block in self.blocks])

    @property
    def buyer_outcomes(self) -> Ints:
        """Each variable's buyer outcome."""
        return np.concatenate([block.buyer_outcomes for block in self.blocks])

    def split(self, point: Floats) -> list[Floats]:
        """A point's part for each block."""
        return np.split(point, np.cumsum([len(block.buyer_outcomes) for block in self.blocks]))[:-1]

    def menus(self, point: Floats) -> list[Menu]:
        """The menu of each buyer at a point."""
        menus = list(map(MenuBlock.menu, self.blocks, self.split(point)))
        return [menus[index] for index in class_indices([block.space for block in self.blocks])]

    def multipliers(self, duals: Floats) -> Multipliers:
        """A certificate's multipliers, from duals whose first rows are this program's."""
        counts = [block.incentives.shape[0] + len(block.kept) for block in self.blocks]
        parts = np.split(duals, np.cumsum(counts))
        return tuple(map(MenuBlock.multipliers, self.blocks, parts))

    def polytope(self) -> Polytope:
        """The program with at most k sales in expectation."""
        grid = np.array(self.terms.payments)
        buyer_outcomes, volumes = self.buyer_outcomes, self.volumes
        capacity = volumes * (buyer_outcomes < len(grid)) / self.auction.supply
        program = evolve(
            self.program,
            matrix=stack(self.program.matrix, capacity[None, :]),
            limits=np.append(self.program.limits, 1.0),
            lazy=np.append(self.program.lazy, False),
        )
        paying = volumes * (np.tile(grid, 2)[buyer_outcomes] != 0)
        sales = sparse(
            buyer_outcomes % len(grid),
            np.arange(len(buyer_outcomes)),
            paying,
            (len(grid), len(buyer_outcomes)),
        )
        top = self.terms.revenue_range(self.auction)[1]
        return Polytope(self.auction, program, grid, sales, None, self.certify, top)

    def certify(self, majorant: Majorant | None, duals: Floats) -> BicCertificate:
        """The certificate of a majorant and the duals that were optimal for it."""
        return BicCertificate(self.terms, majorant, self.multipliers(duals))


def menu_program(
    auction: Auction, payments: Iterable[float] | None, participation: Participation
) -> MenuProgram:
    """The program on a user's grid, unless it is too large."""
    terms = grid_terms(auction, payments, participation)
    MenuSize.of(auction, terms).require_every_row()
    return MenuProgram.of(auction, terms)


def ex_post_program(auction: Auction, payments: Iterable[float] | None) -> MenuProgram:
    """The program of the paper's section 4: no buyer makes a loss, and none is paid."""
    problem = menu_program(auction, payments, "ex_post")
    if problem.terms.payments[0] < 0:
        raise InputError("Theorems 2 and 3 allow no negative payments; drop them from the grid")
    return problem


def class_indices(spaces: Sequence[MenuSpace]) -> list[int]:
    """For each buyer, the index of its space."""
    found = {member: index for index, space in enumerate(spaces) for member in space.members}
    return [found[buyer] for buyer in range(len(found))]
