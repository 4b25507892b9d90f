"""Truthful menus as the points of a linear program: the LPs of the paper's Appendices C and D.

The variable x(r, o) is the probability of the buyer outcome o, an allocation and a payment, at the
report r. Write W(v, r) = Σₒ x(r, o)·u(v, o) for what the report r is worth to the value v. Then

    W(v, r) − W(v, v) ≤ 0    the incentive row (v, r): no misreport pays,
            − W(v, v) ≤ 0    the incentive row (v, v): taking part pays,
           Σₒ x(r, o) ≤ 1    what is left is the chance of losing for free.

A `MenuBlock` holds these rows for one class of identical buyers, and turns a solver's point into a
menu and its duals into multipliers. A `MenuProgram` sets the blocks of all classes side by side.

The rest of this file is needed because utilities span many orders of magnitude, down to −∞.

* Scales. The rows of the value v are measured in units of u(v), so a solver's tolerance is a small
  share of that value's utility. Each x(r, o) is multiplied by |u(r, o)| where that exceeds 1.
* Clipping. A misreport's utility below −`MISREPORT_LOSS_LIMIT` is raised to it. That only makes
  misreporting look better, so the menus stay truthful. The clipped rows get no multiplier, so the
  bounds stay valid.
* Deterrents. Let p(r) be the highest payment that is at most r. If u(v − p(r)) = −∞, as it is for a
  `Power` buyer with v < p(r), then any chance of winning at p(r) deters v from reporting r. So the
  row (v, r) is left out, and a report that needs it gets a negligible chance of that outcome.
"""

from collections.abc import Iterable

import numpy as np
import scipy
from attrs import evolve, frozen

from riskmech.analysis.bounds.bic import BicCertificate, Multipliers
from riskmech.analysis.bounds.majorants import Majorant
from riskmech.analysis.bounds.menu_space import (
    OVERFLOWING_UTILITY,
    MenuSpace,
    Terms,
    class_indices,
    grid_terms,
    menu_spaces,
)
from riskmech.design.relaxation.greedy import Polytope
from riskmech.mechanisms.menus import Menu
from riskmech.model.arrays import Bools, Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Auction, Buyer, identical_buyers
from riskmech.model.preferences import apply
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE, STEP_ROUNDING
from riskmech.solver.linear import GLOP_TOLERANCE
from riskmech.solver.program import Matrix, Program, sparse, stack

QUICK_ENTRIES, MOST_ENTRIES = 250_000, 4_000_000
"""In incentive rows × payments: the size up to which a program is quick, and the largest."""

MOST_CELLS = 2_000_000
"""Without that program, the limit on multipliers (values²) and on variables (values × payments)."""

MOST_SMALL_ROWS = 600
"""In a program with more rows than this, those against distant misreports are lazy."""

MISREPORT_LOSS_LIMIT = 1e8
"""The most that a misreport can cost in the program, as a multiple of the most that it can gain."""

# One class of identical buyers.


@frozen(eq=False)
class MenuBlock:
    """The variables and incentive rows of one class of identical buyers.

    There is a variable for each allowed pair of a report and a buyer outcome. At a point x,
    `x[c] / column_scales[c]` is the probability of `buyer_outcomes[c]` at the report `reports[c]`.
    """

    space: MenuSpace
    reports: Ints
    buyer_outcomes: Ints
    column_scales: Floats
    row_scales: Floats
    """The unit of each value's rows, as a share of the utility of the top value."""
    kept: Bools
    """Values × reports: the incentive rows that the program has."""
    incentives: Matrix
    """Those rows, one under another. Each must be at most 0."""
    clipped: Bools
    """Values × reports: the rows in which a utility was raised to −`MISREPORT_LOSS_LIMIT`."""

    @classmethod
    def of(cls, space: MenuSpace, kept: Bools | None = None, revenue: float = 0.0) -> "MenuBlock":
        """The variables of a space, and all its incentive rows or the `kept` ones.

        `revenue` is what another buyer in the same program can bring, if that is known.
        """
        row_scales = _row_scales(space.buyer, revenue)
        utilities = space.utilities / row_scales[:, None]
        scales = np.maximum(1.0, np.abs(utilities[space.allowed]))
        kept = np.ones((len(utilities),) * 2, dtype=bool) if kept is None else kept
        incentives, clipped = _incentive_rows(space, utilities, scales, kept)
        reports, buyer_outcomes = np.nonzero(space.allowed)
        return cls(space, reports, buyer_outcomes, scales, row_scales, kept, incentives, clipped)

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

    @property
    def wins(self) -> Matrix:
        """Values × variables: the matrix that takes a point to each value's chance of winning."""
        wins = (self.buyer_outcomes < len(self.space.grid)) / self.column_scales
        return sparse(self.reports, np.arange(len(wins)), wins, (len(self.kept), len(wins)))

    def chances(self, point: Floats) -> Floats:
        """A point as an array of values × (winning, losing) × payments."""
        grid, table = self.space.grid, np.zeros(self.space.allowed.shape)
        table[self.space.allowed] = point * (point > STEP_ROUNDING) / self.column_scales
        losing_for_free = len(grid) + np.searchsorted(grid, 0)
        table[:, losing_for_free] = 0.0  # it gets whatever chance is left
        table = _with_deterrents(self.space, table)
        # Shrinking every report's lottery alike keeps the incentive rows; one alone would not.
        return table.reshape(len(table), 2, -1) / max(1.0, table.sum(axis=1).max())

    def menu(self, point: Floats) -> Menu:
        """The menu at a point."""
        return Menu.of(self.space.buyer.values.values, self.space.grid, self.chances(point))

    def multipliers(self, duals: Floats) -> tuple[float, ...]:
        """One buyer's multipliers, from the duals of the incentive rows of its whole class."""
        square = np.zeros(self.kept.shape)
        square[self.kept] = np.maximum(duals[: self.incentives.shape[0]], 0.0)
        square = square / self.row_scales[:, None]
        # Large losses magnify any error in a value's total multiplier. So its participation row
        # takes over the multipliers of its clipped rows, and a little more if it can make a loss.
        can_lose = (self.space.allowed & (self.space.utilities < 0)).any(axis=1)
        gains = np.maximum((self.space.utilities / self.row_scales[:, None]).max(axis=1), 1.0)
        margin = GLOP_TOLERANCE * can_lose / gains * square.sum(axis=1)
        moved = (square * self.clipped).sum(axis=1) + margin
        square = square * ~self.clipped + np.diag(moved)
        return tuple((square.ravel() / len(self.space.members)).tolist())


def variable_indices(space: MenuSpace) -> Ints:
    """Reports × buyer outcomes: the index of the variable of each pair that is allowed."""
    return np.cumsum(space.allowed).reshape(space.allowed.shape) - 1


def _incentive_rows(
    space: MenuSpace, utilities: Floats, column_scales: Floats, kept: Bools
) -> tuple[Matrix, Bools]:
    """W(v, r) − W(v, v) for each kept (v, r), or −W(v, v) if r = v; and which rows were clipped."""
    values, reports = np.nonzero(kept)
    variables, shape = variable_indices(space), (len(values), len(column_scales))

    def worth(of_reports: Ints) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and entries of W(values[i], of_reports[i]), for each row i."""
        rows, outcomes = np.nonzero(space.allowed[of_reports])
        columns = variables[of_reports[rows], outcomes]
        return rows, columns, utilities[values[rows], outcomes] / column_scales[columns]

    rows, columns, entries = worth(reports)
    greatest_gains = np.ones(len(kept))
    np.maximum.at(greatest_gains, values[rows], entries)
    floors = -MISREPORT_LOSS_LIMIT * greatest_gains[values[rows]]
    clipped = np.zeros_like(kept)
    clipped[kept] = np.bincount(rows, entries < floors, len(values)) > 0
    lying = sparse(rows, columns, np.maximum(entries, floors) * (values != reports)[rows], shape)
    return lying - sparse(*worth(values), shape), clipped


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


def _deterrents(space: MenuSpace) -> Ints:
    """For each report r, the buyer outcome of winning at p(r). The grid holds 0, so it exists."""
    return np.searchsorted(space.grid, space.buyer.values.support, side="right") - 1


def needed_rows(space: MenuSpace) -> Bools:
    """Values × reports: the incentive rows that no deterrent can stand in for."""
    return np.asarray(np.isfinite(space.utilities[:, _deterrents(space)]))


def neighbouring_rows(space: MenuSpace) -> Bools:
    """The needed rows of participation, and those against misreports of the next value."""
    levels = np.arange(len(space.utilities))
    return np.asarray((np.abs(levels[:, None] - levels) <= 1) & needed_rows(space))


def _with_deterrents(space: MenuSpace, table: Floats) -> Floats:
    """Reports × buyer outcomes: `table`, with a deterrent at each report that needs one."""
    worth = np.maximum(space.utilities, OVERFLOWING_UTILITY) @ table.T
    truthful = np.maximum(worth.diagonal(), 0.0)[:, None]
    tempted = ~needed_rows(space) & (worth > truthful * (1 + NEGLIGIBLE_CHANCE))
    deterring = table.copy()
    deterring[np.arange(len(table)), _deterrents(space)] += NEGLIGIBLE_CHANCE * tempted.any(axis=0)
    return deterring


# All the classes.


@frozen(eq=False)
class MenuProgram:
    """The blocks of all classes of buyers, side by side, with no limit on units yet."""

    auction: Auction
    terms: Terms
    blocks: list[MenuBlock]
    program: Program

    @classmethod
    def of(cls, auction: Auction, terms: Terms) -> "MenuProgram":
        """The program of an auction, unless it is too large."""
        require_size(auction, terms, every_row=True)
        blocks = [MenuBlock.of(space, needed_rows(space)) for space in menu_spaces(auction, terms)]
        return cls.of_blocks(auction, terms, blocks)

    @classmethod
    def of_blocks(cls, auction: Auction, terms: Terms, blocks: list[MenuBlock]) -> "MenuProgram":
        """The program with one of these blocks for each class of buyers."""
        parts = [block.program for block in blocks]
        matrix = stack(scipy.sparse.block_diag([part.matrix for part in parts]))
        limits = np.concatenate([part.limits for part in parts])
        lazy = np.concatenate([b.distant_rows for b in blocks]) & (len(limits) > MOST_SMALL_ROWS)
        program = Program(matrix, limits, np.full(matrix.shape[1], np.inf), lazy=lazy)
        return cls(auction, terms, blocks, program)

    @property
    def is_small(self) -> bool:
        """Whether it has few rows, even with every incentive row."""
        return sum(block.kept.size + len(block.kept) for block in self.blocks) <= MOST_SMALL_ROWS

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


def ex_post_program(auction: Auction, payments: Iterable[float] | None) -> MenuProgram:
    """The program of the paper's section 4: no buyer makes a loss, and none is paid."""
    problem = MenuProgram.of(auction, grid_terms(auction, payments, "ex_post"))
    if problem.terms.payments[0] < 0:
        raise InputError("Theorems 2 and 3 allow no negative payments; drop them from the grid")
    return problem


def value_counts(auction: Auction) -> list[int]:
    """The number of values of each class of identical buyers."""
    return [len(auction.buyers[own[0]].values.values) for own in identical_buyers(auction)]


def count_entries(auction: Auction, terms: Terms) -> int:
    """The size of the program with every row: values² × payments, added over the classes."""
    return sum(count**2 for count in value_counts(auction)) * len(terms.payments)


def require_size(auction: Auction, terms: Terms, *, every_row: bool) -> None:
    """Refuse an auction that is too large for every row, or else even for one class at a time."""
    if count_entries(auction, terms) <= MOST_ENTRIES:
        return
    counts = value_counts(auction)
    cells = max(sum(count**2 for count in counts), sum(counts) * len(terms.payments))
    if every_row or cells > MOST_CELLS:
        counted = "values² × payments" if every_row else "values², or values × payments,"
        raise TooLargeError(
            f"{counted} adds up to more than {MOST_ENTRIES if every_row else MOST_CELLS:,}; "
            "use fewer payments, or fewer values through Distribution.coarsened"
        )
