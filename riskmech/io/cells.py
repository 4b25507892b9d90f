"""The cells of a table, and the amounts in them as people write them.

A `Sheet` gives cells by row, and a `Column` holds each of its distinct cells once.

One column uses one decimal mark. A cell such as 12,50 or 1.200,5 shows which; a cell such as 1,200
does not. If no cell shows it and some cell needs it, the user is asked.
"""

import itertools
import math
import re
import sys
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from riskmech.model.arrays import Bools, Ints
from riskmech.model.checks import LARGEST_AMOUNT
from riskmech.model.errors import InputError, TooLargeError

Cell: TypeAlias = str | float
Rows: TypeAlias = Iterator[Sequence[Cell]]

MOST_ROWS = 10_000_000

MOST_COLUMNS = 16_384
"""As many as a worksheet has."""

TOP_ROWS = 200
"""A table must start within this many rows, which also show what its cells are like."""


UNCALCULATED = "=(a formula)"
"""Stands for a formula whose result the workbook does not hold."""

MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "."]
)

_YES = "yes y true t accepted accept bought sold won x"
_NO = "no n false f declined decline refused refuse rejected reject unsold lost"
ANSWERS: dict[Cell, float] = {1.0: 1.0, 0.0: 0.0}
ANSWERS |= {word: float(word in _YES.split()) for word in f"{_YES} {_NO}".split()}
"""1 for each way to say yes, and 0 for each way to say no, as `plain` gives them."""

_CODES = "USD EUR GBP CHF JPY CNY CAD AUD NZD SEK NOK DKK PLN CZK HUF INR BRL MXN ZAR RUB KRW"
_SIGNS = "".join(c for c in map(chr, range(0x20C1)) if unicodedata.category(c) == "Sc")
_CURRENCY = (
    rf"(?:[A-Z]{{1,3}} ?)?[{_SIGNS}]|{_CODES.replace(' ', '|')}"
    r"|kr\.?|zł|Kč|Fr\.?|Ft|Rs\.?|Rp|руб\.?|円|元"
)
_AMOUNT = re.compile(
    rf"(?P<before>{_CURRENCY})? ?\+?(?P<digits>[.,]?\d(?:[\d.,' ]{{0,60}}[\d.,])?)"
    rf"(?P<power>e[-+]?\d{{1,3}})? ?(?P<after>{_CURRENCY})?",
    re.IGNORECASE,
)
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<g>[{other}' ])(\d{{2,3}}(?P=g))*\d{{3}})([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"\d{1,60}(?:\.\d{1,2}|\.\d{4,60})?")
_BIN = re.compile(
    r"[\[(] ?-?[\d.]+ ?[,;] ?(?:[\d.]+|inf) ?[\])]|^\D?[\d.]+ ?(?:-|–|to) ?\D?[\d.]+$"
)

_Cell = TypeVar("_Cell", bound=Cell)


@frozen(eq=False)
class Sheet:
    """One reading of a file. Each call of `rows` starts from the top."""

    rows: Callable[[], Rows]
    source: str
    """The encoding or the worksheet, in words."""
    delimiter: str | None = None
    lines: int = 0
    """The number of rows, if it is known without reading them."""
    guessed_encoding: bool = False
    has_header: bool = False
    """Whether the first row is known to be the header."""
    hidden: Sequence[int] = ()
    merged: Sequence[tuple[int, int, int]] = ()
    """The column from 0, and the first and last row from 1, of each merged cell."""

    def top(self) -> Rows:
        """The rows among which the table must start."""
        return itertools.islice(self.rows(), TOP_ROWS)

    def blanking(self, skipped: frozenset[int]) -> "Sheet":
        """This reading with some rows emptied, so that the others keep their numbers."""

        def rows() -> Rows:
            return ([] if at in skipped else row for at, row in enumerate(self.rows(), 1))

        return evolve(self, rows=rows) if skipped else self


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

    @cached_property
    def single(self) -> set[_Cell]:
        """The cells that occur once, unlike a category such as N or average."""
        return set(itertools.compress(self.distinct, np.bincount(self.codes) == 1))

    def take(self, rows: Bools | Ints) -> "Column[_Cell]":
        """The column of some rows, given by a mask or by position."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.distinct)) > 0
        distinct = list(itertools.compress(self.distinct, used.tolist()))
        return Column(distinct, (np.cumsum(used) - 1)[codes])


class ColumnBuilder(Generic[_Cell]):
    """A `Column` to which rows can be added."""

    def __init__(self) -> None:
        self._code_of: dict[_Cell, int] = defaultdict(itertools.count().__next__)
        self._codes = array("q")

    def extend(self, cells: Iterable[_Cell]) -> None:
        """Add rows."""
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def column(self) -> Column[_Cell]:
        """The rows so far."""
        return Column(list(self._code_of), np.array(self._codes, np.int64))


def require_columns(count: int) -> None:
    """Refuse a row that is too wide."""
    if count > MOST_COLUMNS:
        raise TooLargeError(f"it has over {MOST_COLUMNS:,} columns; keep only what is needed")


def folded(cell: object) -> str:
    """A name or a key in the form in which it is compared: no case, and one form of each letter."""
    return " ".join(unicodedata.normalize("NFKC", str(cell)).split()).casefold()


def plain(cell: object) -> Cell:
    """A cell in the form in which its meaning is compared: a number, or else `folded` text."""
    text = folded(cell)
    fits_a_float = len(text) <= sys.float_info.dig  # a long identifier does not
    try:
        return float(text) if fits_a_float and math.isfinite(float(text)) else text
    except ValueError:
        return text


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return isinstance(cell, str) and cell.strip().casefold() in MISSING


def is_blank(row: Sequence[Cell]) -> bool:
    """Whether a row holds nothing."""
    return all(isinstance(cell, str) and not cell.strip() for cell in set(row))


def refuse_bins(text: str) -> None:
    """Refuse a range of values, which does not say what the values in it were."""
    if found := _BIN.search(text):
        raise InputError(
            f"{found[0][:40]!r} is a bin, not a value; write each bin's lower end in its place"
        )


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("’", "'").strip(" \t\r\n\u200b\u200e\ufeff")
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return re.sub(r"(?<=\d)[.,][-–](?!\d)", "", text.strip("'\""))


@lru_cache
def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is meant as a number, valid or not."""
    return not isinstance(cell, str) or bool(_AMOUNT.fullmatch(_tidy(cell).lstrip("-−")))


def read_amounts(
    cells: Iterable[Cell],
    decimal: str | None,
    assumed: str | None,
    place: Callable[[Cell], str],
    remedy: Callable[[Cell], str],
    shares: bool,
) -> tuple[dict[Cell, float], str | None]:
    """The amount in each distinct cell, with NaN for a missing one, and the decimal mark if known.

    `decimal` is the user's choice. `assumed` applies if no cell shows the mark. `place` names the
    first row that holds a cell, and `remedy` advises on one that is no number. With `shares`,
    90% is 0.9.
    """
    amounts: dict[Cell, float] = {}
    pending: dict[Cell, tuple[str, str]] = {}
    shows: dict[str, Cell] = {}
    currencies: dict[str, Cell] = {}
    unclear = None

    def fault(cell: Cell, problem: str) -> InputError:
        return InputError(f"{place(cell)}: {str(cell)[:40]!r} {problem}")

    for cell in cells:
        if not isinstance(cell, str):
            if not 0 <= cell <= LARGEST_AMOUNT:
                raise fault(cell, "is out of range; bids and counts must be 0 or more, and finite")
            amounts[cell] = float(cell)
        elif _PLAIN.fullmatch(cell):
            amounts[cell] = float(cell)
            if "." not in shows and "." in cell:
                shows["."] = cell
        elif is_missing(cell):
            amounts[cell] = math.nan
        else:
            percent = shares and cell.rstrip().endswith("%")
            match = _AMOUNT.fullmatch(_tidy(cell.rstrip().removesuffix("%") if percent else cell))
            marks = [m for m, form in _FORMS.items() if match and form.fullmatch(match["digits"])]
            if not match or not marks:
                refuse_bins(cell)
                negative = re.search(r"^\W*[-−(]\W*\d|^\w{1,3} ?-\d|\d-$", cell[:60])
                raise fault(
                    cell, f"is {'negative' if negative else 'not a number'}; {remedy(cell)}"
                )
            if sign := match["before"] or match["after"]:
                currencies.setdefault(_currency(sign), cell)
            pending[cell] = match["digits"], "e-2" if percent else match["power"] or ""
            if len(marks) == 1:
                shows.setdefault(marks[0], cell)
            elif unclear is None and re.search("[.,]", match["digits"]):
                unclear = cell

    if len(currencies) > 1:
        first, second, *_ = currencies.values()
        raise fault(second, f"is in another currency than {first!r}; convert them to one")
    mark = decimal or next(iter(shows), None)
    for other, cell in shows.items():
        if other != mark:
            source = "is set for this file" if decimal else f"{shows[str(mark)]!r} shows"
            raise fault(cell, f"does not fit the decimal mark {mark!r} that {source}; use one mark")
    if (
        mark is None
        and unclear is not None
        and (
            assumed is None
            or assumed not in str(unclear)
            or currencies  # money has no three decimals
            or any(amount >= 100 for amount in amounts.values())  # as in 950 beside 1.200
        )
    ):
        raise fault(
            unclear,
            "could have a decimal mark or a thousands separator; "
            "settle it with --decimal . or --decimal , (decimal= in Python)",
        )
    for cell, (digits, power) in pending.items():
        amounts[cell] = float(re.sub(rf"[^\d{mark or '.'}]", "", digits).replace(",", ".") + power)
        if amounts[cell] > LARGEST_AMOUNT:
            raise fault(cell, "is too large; use a larger unit of money")
    return amounts, mark


def _currency(sign: str) -> str:
    same = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
    code = sign.upper().replace(" ", "").rstrip(".")
    return same.get(code, code)
