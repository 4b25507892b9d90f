"""Read chosen columns of a table, leaving out blank rows and totals."""

import itertools
from collections import deque
from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from attrs import frozen

from riskmech.io.amounts import Cell, read_amounts
from riskmech.io.files import PathLike, located, read_bytes
from riskmech.io.layout import Layout, find_layout, is_blank
from riskmech.io.sheets import ONE_COLUMN, sheets
from riskmech.io.totals import CLOSING_ROWS, closing_statistics, is_total
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import FileError, TooLargeError

MOST_ROWS = 10_000_000


@frozen(eq=False)
class Columns:
    """The wanted cells of every row of data, with each row's number."""

    layout: Layout
    cells: list[Sequence[Cell]]
    numbers: list[int]
    totals: int
    ends_apart: bool
    """Whether the last row follows a gap, or is emptier than the one before it."""

    def amounts(self, column: int, decimal: str | None) -> tuple[Floats, str | None]:
        """One column as numbers, with NaN where one is missing, and its decimal mark."""
        cells, name = self.cells[column], self.layout.names[column]

        def place(cell: Cell) -> str:
            return f"row {self.numbers[cells.index(cell)]}, column {name!r}"

        # Where commas part the columns, a point is a decimal mark unless some cell shows otherwise.
        assumed = "." if self.layout.sheet.delimiter == "," else None
        known, mark = read_amounts(cells, decimal, assumed, place)
        return np.fromiter(map(known.__getitem__, cells), float, len(cells)), mark


def read_columns(
    path: PathLike,
    wanted: Sequence[str | None],
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Columns:
    """The wanted columns of a CSV, TSV or xlsx file."""
    if decimal is not None:
        checks.choice(decimal, (".", ","), "decimal")
    names = [name for name in wanted if name and not name.isdecimal()]
    readings = sheets(read_bytes(path), names, encoding, delimiter, sheet)
    if len(wanted) > 1:  # then a comma among digits parts two columns
        readings = [own for own in readings if own.delimiter != ONE_COLUMN] or readings
    layout = find_layout(readings, wanted, decimal)
    width, text = layout.width, layout.sheet.delimiter is not None
    pick = itemgetter(*layout.columns, 0)  # the extra cell makes it a tuple even for one column
    padding = [""] * (max(width, *layout.columns) + 1)
    picked: list[Cell] = []  # flat, because a million small tuples keep the garbage collector busy
    numbers: list[int] = []
    last_rows: deque[Sequence[Cell]] = deque(maxlen=CLOSING_ROWS)
    totals, total_at = 0, MOST_ROWS
    rows = itertools.islice(layout.sheet.rows(), layout.skipped, None)
    for number, row in enumerate(rows, layout.skipped + 1):
        if len(row) != width:
            if text and not is_blank(row[width:]):
                raise FileError(
                    f"row {number}: it has {len(row)} cells, but the table has {width} columns; "
                    f"put quotation marks around any cell that holds {layout.sheet.delimiter!r}"
                )
            row = [*row, *padding[len(row) :]]
        cells = pick(row)
        if is_total(row):
            totals, total_at = totals + 1, len(numbers)
            continue
        if (isinstance(cells[0], str) and cells[0].strip()) or not is_blank(row):
            picked += cells
            numbers.append(number)
            last_rows.append(row)
            if len(numbers) > MOST_ROWS:
                raise TooLargeError(f"it has over {MOST_ROWS:,} rows; make it a histogram")
    stride = len(layout.columns) + 1
    statistics = closing_statistics(last_rows, len(numbers) - total_at)
    for back in reversed(statistics):
        at = len(numbers) - back
        del picked[at * stride : (at + 1) * stride], numbers[at]
    filled = [sum(not is_blank([cell]) for cell in row) for row in last_rows]
    apart = len(numbers) > 1 and (numbers[-1] > numbers[-2] + 1 or filled[-1] == 1 < filled[-2])
    columns: list[Sequence[Cell]] = [picked[at::stride] for at in range(stride - 1)]
    return Columns(layout, columns, numbers, totals + len(statistics), apart and not statistics)


def read_profile(
    path: PathLike, columns: Sequence[str | None], decimal: str | None, **options: str | None
) -> Floats:
    """Buyers × columns: the bids of one sale, with a row for each buyer and no gaps."""
    with located(path):
        table = read_columns(path, columns, decimal, **options)
        bids = np.column_stack([table.amounts(at, decimal)[0] for at in range(len(columns))])
        if (gaps := np.isnan(bids).any(axis=1)).any():
            raise FileError(
                f"row {table.numbers[np.argmax(gaps)]}: a bid is missing; write 0 for none"
            )
        return bids
