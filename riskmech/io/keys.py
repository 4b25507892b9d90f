"""Group rows by their keys: each bidder's highest bid, and the bids of each past sale."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskmech.io.cells import MOST_ROWS, Cell, folded
from riskmech.io.columns import Columns
from riskmech.io.files import shortlist
from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import InputError
from riskmech.model.fitting import move_together

_NO_KEY = frozenset(["", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "-"])


def is_no_key(cell: Cell) -> bool:
    """Whether a key is missing. Its letter case counts, since Na and Nan are names."""
    return str(cell).strip() in _NO_KEY


def _keys(table: Columns, column: int) -> tuple[list[str], Ints]:
    """The distinct keys in a column, in order of first appearance, and each row's among them."""
    cells, numbers = table.cells[column], dict[str, int]()
    codes = [numbers.setdefault(folded(cell), len(numbers)) for cell in cells.distinct]
    return list(numbers), np.take(codes, cells.codes)


def merged_keys(table: Columns, columns: Sequence[int]) -> Iterator[str]:
    """A note for each column in which different spellings were taken for one key."""
    for column in columns:
        first: dict[str, str] = {}
        spellings = (str(cell).strip() for cell in table.cells[column].distinct)
        if others := [own for own in spellings if first.setdefault(folded(own), own) != own]:
            name = table.layout.name(column)
            yield f"in {name!r}, taken for another spelling of the same key: {shortlist(others)}"


def highest_rows(table: Columns, columns: Sequence[int], marks: Floats) -> Ints:
    """The row of the highest bid for each combination of keys. Of equal bids, the greatest mark."""
    groups = np.zeros(len(marks), np.int64)
    for names, numbers in (_keys(table, column) for column in columns):
        groups = np.unique(groups * len(names) + numbers, return_inverse=True)[1]
    order = np.lexsort((marks, np.nanmax(table.values, axis=1), groups))
    return np.sort(order[np.diff(groups[order], append=-1) != 0])


def past_sales(
    whole: Columns, table: Columns, column: int, rows: Ints, values: Floats, counts: Floats
) -> tuple[tuple[float, ...], ...]:
    """The values of each sale in the whole table, from those of its rows that were kept."""
    if (counts % 1).any() or counts.sum() > MOST_ROWS:
        raise InputError(f"past sales need whole counts, up to {MOST_ROWS:,} in all; fix them")
    cells = (cell for cell in whole.cells[column].distinct if not is_no_key(cell))
    sales: dict[str, list[float]] = {folded(cell): [] for cell in cells}
    names, numbers = _keys(table, column)
    for number, value, count in zip(numbers[rows], values.tolist(), counts.tolist(), strict=True):
        sales[names[number]] += [value] * int(count)
    return tuple(map(tuple, sales.values()))


def moving_within(table: Columns, columns: Sequence[int], rows: Ints, values: Floats) -> str | None:
    """The key, with the largest groups, within which values clearly move together."""
    groups = {table.layout.name(column): _keys(table, column)[1][rows] for column in columns}
    moving = [name for name, own in groups.items() if move_together(values, own)]
    return min(moving, key=lambda name: len(np.unique(groups[name])), default=None)
