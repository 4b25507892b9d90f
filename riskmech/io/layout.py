"""Find the table in a file: its sheet or delimiter, its header, and the wanted columns."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

from attrs import frozen

from riskmech.io.cells import (
    ANSWERS,
    UNCALCULATED,
    Cell,
    Sheet,
    folded,
    is_blank,
    is_missing,
    looks_numeric,
    plain,
    refuse_bins,
    require_columns,
)
from riskmech.io.files import shortened, shortlist, unknown
from riskmech.io.sheets import ONE_COLUMN
from riskmech.model.errors import FileError, InputError, RiskmechError

Top: TypeAlias = Sequence[Sequence[Cell]]
Shape: TypeAlias = Literal["answers", "numbers", "keys"]

_MONEY = re.compile(r"(?<![^\W_])(bid|value|price|amount)s?(?![^\W_])")
_NOT_MONEY = re.compile(r"(?<![^\W_])(n|no|nr|num|number|count|id|rank|time|date)(?![^\W_])|#")
_COUNT_NAMES = ("count", "counts", "frequency", "freq", "probability", "proportion", "anzahl")
_REFUSALS = {"yes": ("no",), "accepted": ("refused", "declined", "rejected")}
_SPOILT = re.compile(r"^#[A-Z/0]+[!?]$|^-?inf(inity)?$|\d[.,]\d+$|^\d+[a-z]\d*$", re.IGNORECASE)
_NO_DATA = "it has no rows of numbers; check that it is the right file"


@frozen
class Request:
    """The wanted columns, by name or by number from 1. A value of None is the obvious column."""

    values: Sequence[str | None]
    counts: str | None = None
    others: Sequence[str] = ()
    """Keys, answers and numbers of bidders."""
    filters: Sequence[str] = ()
    decimal: str | None = None
    missing: Sequence[Cell] = ()
    may_count: bool = True
    """Whether the table may be a histogram."""
    may_count_refusals: bool = False
    """Whether the last of `others` may count acceptances, beside a column that counts refusals."""

    @property
    def wanted(self) -> list[str | None]:
        """Every column, in the order of the fields."""
        return [*self.values, *filter(None, [self.counts]), *self.others, *self.filters]


@frozen(eq=False)
class Layout:
    """The data of `sheet` follows its first `skipped` rows, and is `width` cells wide."""

    sheet: Sheet
    skipped: int
    width: int
    header: list[str]
    used: list[int]
    """The columns that hold anything."""
    values: list[int]
    counts: int | None
    others: list[int]
    filters: list[int]
    by_name: bool
    """Whether a heading confirms the column of amounts."""
    unused: dict[int, Shape]
    """The columns that could change the meaning of the table, and were not asked for."""

    @property
    def columns(self) -> list[int]:
        """Every column to read."""
        counted = [] if self.counts is None else [self.counts]
        return [*self.values, *counted, *self.others, *self.filters]

    def name(self, column: int) -> str:
        """A column's heading, cut short, or else its number."""
        return (
            shortened(self.header[column], self.header)
            if column < len(self.header)
            else str(column + 1)
        )


def _has_number(row: Sequence[Cell]) -> bool:
    return any(map(looks_numeric, set(row))) or UNCALCULATED in row


def find_layout(sheets: Sequence[Sheet], request: Request) -> Layout:
    """The reading that has the wanted columns."""
    faults: list[RiskmechError] = []
    found: list[Layout] = []
    for sheet in sheets:
        if (sheet.delimiter == ONE_COLUMN and faults) or (sheet.delimiter and found):
            break
        top: list[Sequence[Cell]] = []
        with contextlib.suppress(FileError):  # in the right reading, the fault comes up again
            top.extend(sheet.top())
        if len(sheets) == 1 or _splits(sheet, top, request.decimal):
            try:
                found.append(_layout(sheet, list(sheet.top()), request))
            except RiskmechError as error:
                faults.append(error)
    found = [layout for layout in found if layout.by_name] or found
    if len(found) > 1:
        sources = " and ".join(layout.sheet.source for layout in found[:3])
        raise InputError(
            f"{sources} could each hold the bids; choose with --sheet (sheet= in Python)"
        )
    if not found:
        for row in itertools.islice(sheets[0].rows(), 1, 2) if sheets else ():
            refuse_bins(",".join(map(str, row)))
        raise next((fault for fault in faults if str(fault) != _NO_DATA), FileError(_NO_DATA))
    return found[0]


def _splits(sheet: Sheet, top: Top, decimal: str | None) -> bool:
    """Whether a delimiter separates columns, and is not just a mark in titles or numbers."""
    if sheet.delimiter in (None, ONE_COLUMN):
        return True
    rows = [row for row in top if not is_blank(row)]
    data = list(filter(_has_number, rows))
    if not data or 2 * sum(len(row) > 1 for row in data) <= len(data):
        return False
    if sheet.delimiter != "," or not all(looks_numeric(",".join(map(str, row))) for row in data):
        return True
    above = rows[: rows.index(data[0])]
    if above and decimal != ",":
        unit = str(above[-1][-1]).strip()  # a heading such as "Bid, EUR" is one heading
        return len(above[-1]) > 1 and not (unit and looks_numeric(f"1 {unit}"))
    if decimal or not all(len(row) == 2 for row in data):
        return False
    raise InputError(
        "row 1: its comma could part two columns or belong to one number; settle it with "
        "--delimiter , or with --decimal (delimiter= or decimal= in Python)"
    )


def _header_row(top: Top, request: Request) -> int | None:
    """The row with the wanted names, or else the one that reads as headings."""
    rows = [(at, row) for at, row in enumerate(top) if not is_blank(row)]
    widest = max((len(row) for _, row in rows), default=0)
    named = {folded(n) for n in request.wanted if n and not (n.isdecimal() and int(n) <= widest)}
    for at, row in rows:
        if named and named <= set(map(folded, set(row))):
            return at
    first = next((at for at, row in rows if _has_number(row)), len(top))
    texts = [(at, row) for at, row in rows if not _has_number(row) and not _is_spoilt(row)]
    codes = set(map(plain, request.missing))
    above = [at for at, row in texts if at < first and codes.isdisjoint(map(plain, set(row)))]
    for at, row in texts:
        # A plain heading wins over a stray text below it, and over a number in the title above it.
        simple = any(folded(cell) in ("bid", "value", "price", "amount") for cell in set(row))
        if simple and at < min(rows[-1][0], first + 10):
            return at
    return max(above, default=None)


def _is_spoilt(row: Sequence[Cell]) -> bool:
    """Whether a row has a missing or broken number, and so is data and no header."""
    cells = [str(cell).strip() for cell in set(row) if not is_blank([cell])]
    return any(map(is_missing, cells)) or all(map(_SPOILT.search, cells))


def _layout(sheet: Sheet, top: Top, request: Request) -> Layout:
    require_columns(max(map(len, top), default=0))  # quoted cells can spread a row over many lines
    wanted = request.wanted
    found = 0 if sheet.has_header else _header_row(top, request)
    header = [] if found is None else [str(cell).strip() for cell in top[found]]
    skipped = 0 if found is None else found + 1
    data = [row for row in top[skipped:] if not is_blank(row)]
    if not data:
        raise FileError(_NO_DATA)
    columns = list(itertools.zip_longest(*data, fillvalue=""))
    used = [at for at, column in enumerate(columns) if not is_blank(column)]
    first_name = folded(wanted[0] or "-")
    if sum(map(bool, header)) == 1 < len(used) and first_name not in map(folded, header):
        header = []  # a title, over a table with no header
    counts = {at for at, title in enumerate(header) if folded(title) in _COUNT_NAMES}
    if len(used) == 2 and set(map(folded, header)) & {"value", "values"}:
        counts |= {at for at, title in enumerate(header) if folded(title) in ("n", "weight")}
    candidates = [at for at in used if at not in counts] or used
    named = {name: _column(name, header, candidates, len(wanted)) for name in wanted if name}
    free = [at for at in candidates if at not in named.values()]
    values = [named[name] if name else _obvious(header, free, data) for name in request.values]
    counted = named[request.counts] if request.counts else None
    others, filters = ([named[name] for name in own] for own in (request.others, request.filters))
    if request.may_count_refusals and (refusals := _REFUSALS.get(folded(request.others[-1]))):
        others += [at for at, title in enumerate(header) if folded(title) in refusals][:1]
    roles = [*values, *others, *([] if counted is None else [counted])]
    if len(set(roles)) < len(roles):
        raise InputError("one column is named twice; give each role its own column")
    _require_separate_cells(sheet, header, data, values[0])
    title = folded(header[values[0]]) if values[0] < len(header) else ""
    spare = [at for at in used if at not in (*roles, *filters)]
    counts &= set(spare)
    may_count = request.may_count and counted is None and len(values) == 1
    plain_histogram = not wanted[0] or len(spare) == 1 or title.startswith("value")
    if may_count and counts and plain_histogram:
        counted, may_count = min(counts), False
    shapes = {at: _shape(at, values[0], header, data) for at in spare if at != counted}
    unused = {at: own for at, own in shapes.items() if own and (may_count or own != "numbers")}
    width = len(header) or len(columns)
    by_name = title == first_name or bool(_MONEY.search(title))
    return Layout(
        sheet, skipped, width, header, used, values, counted, others, filters, by_name, unused
    )  # fmt: skip


def _shape(column: int, values: int, header: list[str], data: Top) -> Shape | None:
    """What a column holds, if it is something that an option could use."""
    cells = [
        plain(row[column]) for row in data if column < len(row) and not is_missing(row[column])
    ]
    if (heading := folded("".join(header[column : column + 1]))) in _COUNT_NAMES:
        return "numbers"
    said = [ANSWERS[cell] for cell in cells if cell in ANSWERS]
    has_counts = any(isinstance(cell, float) and cell > 0 and cell != 1 for cell in cells)
    varies = len(set(said)) > 1 or len(cells) < len(data)  # a blank may stand for no
    if heading in _REFUSALS or (2 * len(said) > len(cells) and varies and not has_counts):
        return "answers"
    if _is_measure(column, values, header, data):
        return "numbers"
    return "keys" if 1 < len(set(cells)) < len(cells) else None


def _is_measure(column: int, values: int, header: list[str], data: Top) -> bool:
    """Whether a column holds numbers, and does not just number the rows ahead of the values."""
    cells = [str(row[column]).strip(" %") for row in data if column < len(row)]
    numbers = list(filter(looks_numeric, cells))
    if 2 * len(numbers) <= len(cells):
        return False
    if (
        column > values
        or not all(map(str.isdecimal, numbers))
        or header[column : column + 1] == ["n"]
    ):
        return True
    return any(int(b) - int(a) not in (0, 1) for a, b in itertools.pairwise(numbers))


def _obvious(header: list[str], free: list[int], data: Top) -> int:
    """The column of values when none is named: the only one, or the only one headed as money."""
    matches = [at for at, title in enumerate(header) if _MONEY.search(folded(title))]
    if len(matches) == 1:
        column, title = matches[0], folded(header[matches[0]])
        words = [w for w in re.findall(r"[^\W_]+", title) if not looks_numeric(f"1 {w}")]
        # A "winning bid" is a bid, but "bids" and "bid increment" may only tell of bids.
        about_bids = words[-1] != "bid" and not re.search("price|value|amount", title)
        rivals = any(_is_measure(at, column, header, data) for at in free if at != column)
        if not _NOT_MONEY.search(title) and not (about_bids and rivals):
            return column
    if len(free) == 1:
        return free[0]
    raise _which_column(header)


def _which_column(header: list[str]) -> InputError:
    choices = (
        f"a number from 1 or one of {shortlist(filter(None, header))}"
        if header
        else "a number from 1"
    )
    cause = "it has several columns" if header else "it has no header"
    survey = "; pass over extra headings with --skip-rows" if len("".join(header)) > 80 else ""
    return InputError(f"{cause}; choose with --column (column= in Python), as {choices}{survey}")


def _require_separate_cells(sheet: Sheet, header: list[str], data: Top, column: int) -> None:
    """Refuse the two mistakes that would otherwise read as other, valid numbers."""
    words = set(folded(" ".join(header)).split())
    if sheet.delimiter == ONE_COLUMN and len(words) > 1 and words & set(_COUNT_NAMES):
        raise InputError("its columns seem to be parted by blanks; pass --delimiter ' '")
    if sheet.delimiter == "," and len(widths := set(map(len, data))) > 1:
        for row in (row for row in data if len(header) >= len(row) == max(widths) > column + 1):
            if re.fullmatch(r"\d{1,3},\d{3}", pair := f"{row[column]},{row[column + 1]}"):
                raise InputError(
                    f"its rows differ in length, and {pair} could be one number or two cells; "
                    "quote the number, or give every row all its commas"
                )


def _column(name: str, header: list[str], used: list[int], roles: int) -> int:
    matches = [at for at, title in enumerate(header) if folded(title) == folded(name)]
    if name.isdecimal() and 1 <= int(name) <= max(len(header), used[-1] + 1):
        if matches and int(name) - 1 not in matches:
            raise InputError(
                f"{name} could be the column of that number, counted from 1, or the one with that "
                "heading; head the columns with words"
            )
        return int(name) - 1
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{len(matches)} columns are named {name!r}; give a number, from 1")
    if name.isdecimal():
        raise InputError(f"there is no column {name}; count them from 1")
    if len(used) == 1 and roles == 1 and not header:
        return used[0]
    raise unknown("column", name, filter(None, header)) if header else _which_column(header)
