"""A cell of a table, and a column that holds each distinct cell once."""

import itertools
import math
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from riskmech.model.arrays import Bools, Ints

Cell: TypeAlias = str | float

MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "."]
)

_EXACT_DIGITS = 16
"""A longer number, such as an identifier, may not fit in a float and is compared as text."""

_Cell = TypeVar("_Cell", bound=Cell)


@frozen(eq=False)
class Column(Generic[_Cell]):
    """Row i holds `distinct[codes[i]]`, so that work is done once for each distinct cell."""

    distinct: Sequence[_Cell]
    codes: Ints

    def __getitem__(self, row: int) -> _Cell:
        return self.distinct[int(self.codes[row])]

    def map(self, function: Callable[[_Cell], object], dtype: type = bool) -> NDArray[Any]:
        """The function of each row's cell."""
        return np.array(list(map(function, self.distinct)), dtype)[self.codes]

    def rows_with(self, cell: _Cell) -> Ints:
        """The positions of the rows that hold one of the distinct cells."""
        return np.flatnonzero(self.codes == self.distinct.index(cell))

    def take(self, rows: Bools | Ints) -> "Column[_Cell]":
        """The column of some rows, given by a mask or by position."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.distinct)) > 0
        distinct = list(itertools.compress(self.distinct, used.tolist()))
        return Column(distinct, (np.cumsum(used) - 1)[codes])


class ColumnBuilder:
    """A `Column` to which rows can be added."""

    def __init__(self) -> None:
        self._code_of: dict[Cell, int] = defaultdict(itertools.count().__next__)
        self._codes = array("q")

    def extend(self, cells: Iterable[Cell]) -> None:
        """Add rows."""
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def column(self, changes: Mapping[int, Cell] | None = None) -> Column[Cell]:
        """The rows so far, with other cells at some positions."""
        codes = np.array(self._codes, np.int64)
        if changes:
            codes[list(changes)] = list(map(self._code_of.__getitem__, changes.values()))
        return Column(list(self._code_of), codes)


def plain(cell: object) -> Cell:
    """A cell in the form in which it is compared: a number, or text in lower case."""
    text = unicodedata.normalize("NFKC", str(cell)).strip().casefold()
    try:
        return float(text) if math.isfinite(float(text)) and len(text) < _EXACT_DIGITS else text
    except ValueError:
        return text


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return isinstance(cell, str) and cell.strip().casefold() in MISSING


def is_blank(row: Sequence[Cell]) -> bool:
    """Whether a row holds nothing."""
    return all(isinstance(cell, str) and not cell.strip() for cell in row)
