"""Find the table in a sheet: its header if it has one, its first row, and the wanted columns."""

import contextlib
import itertools
import re
import unicodedata
from collections.abc import Sequence

from attrs import frozen

from riskmech.io.amounts import Cell, is_missing, looks_numeric
from riskmech.io.files import unknown
from riskmech.io.sheets import ONE_COLUMN, Sheet
from riskmech.model.errors import FileError, InputError, RiskmechError

SEARCHED_ROWS = 200
"""The table must start within this many rows."""

_NO_DATA = "it has no rows of numbers; check that it is the right file"

VALUE_NAMES = ("bid", "bids", "value", "values")
COUNT_NAMES = ("count", "counts", "frequency")


@frozen(eq=False)
class Layout:
    """The data of `sheet` follows its first `skipped` rows, and is `width` cells wide."""

    sheet: Sheet
    skipped: int
    width: int
    columns: list[int]
    names: list[str]


def _name(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).split()).casefold()


def _is_spoilt(cell: Cell) -> bool:
    """Whether a cell is a missing or broken number, and so no heading."""
    return is_missing(cell) or bool(
        re.search(r"^#[A-Z/0]+[!?]$|^-?inf(inity)?$|\d[.,]\d+$", str(cell), re.I)
    )


def is_blank(row: Sequence[Cell]) -> bool:
    """Whether a row holds nothing."""
    return all(isinstance(cell, str) and not cell.strip() for cell in row)


def find_layout(sheets: Sequence[Sheet], wanted: Sequence[str | None], *, marked: bool) -> Layout:
    """The first reading that has the wanted columns, given by name or by number from 1.

    The first wanted column holds amounts, and None stands for the obvious one. `marked` says that
    the user gave a decimal mark, so a comma among digits belongs to a number.
    """
    faults: list[RiskmechError] = []
    for sheet in sheets:
        top: list[Sequence[Cell]] = []
        with contextlib.suppress(
            FileError
        ):  # if this is the right reading, the fault comes up again
            top.extend(itertools.islice(sheet.rows(), SEARCHED_ROWS))
        if sheet.delimiter == ONE_COLUMN and faults:
            break
        if len(sheets) == 1 or _splits(sheet, top, marked):
            try:
                return _layout(sheet, list(itertools.islice(sheet.rows(), SEARCHED_ROWS)), wanted)
            except RiskmechError as error:
                faults.append(error)
    raise next((e for e in faults if str(e) != _NO_DATA), FileError(_NO_DATA))


def _splits(sheet: Sheet, top: Sequence[Sequence[Cell]], marked: bool) -> bool:
    """Whether a delimiter separates columns, and is not just a mark in titles or numbers."""
    if sheet.delimiter in (None, ONE_COLUMN):
        return True
    rows = [row for row in top if not is_blank(row)]
    data = [row for row in rows if any(map(looks_numeric, row))]
    if not data or 2 * sum(len(row) > 1 for row in data) <= len(data):
        return False
    if sheet.delimiter != "," or not all(looks_numeric(",".join(map(str, row))) for row in data):
        return True
    above = rows[: rows.index(data[0])]
    if above:
        return len(above[-1]) > 1
    if marked or not all(len(row) == 2 for row in data):
        return False
    raise InputError(
        "row 1: its comma could part two columns or belong to one number; settle it with "
        "--delimiter , or with --decimal (delimiter= or decimal= in Python)"
    )


def _layout(sheet: Sheet, top: Sequence[Sequence[Cell]], wanted: Sequence[str | None]) -> Layout:
    named = {_name(name) for name in wanted if name is not None and not name.strip().isdigit()}
    rows = [(at, row) for at, row in enumerate(top) if not is_blank(row)]
    found = next((at for at, row in rows if named and named <= set(map(_name, row))), None)
    first = next((at for at, row in rows if any(map(looks_numeric, row))), len(top))
    if found is None:
        above = [(at, row) for at, row in rows if at < first and not all(map(_is_spoilt, row))]
        obvious = [at for at, row in above if set(map(_name, row)) & set(VALUE_NAMES)]
        found = obvious[-1] if obvious else above[-1][0] if above else None
    header = [] if found is None else [str(cell).strip() for cell in top[found]]
    skipped = 0 if found is None else found + 1
    data = [row for at, row in rows if at >= skipped]
    if not data:
        raise FileError(_NO_DATA)
    used = sorted({at for row in data for at, cell in enumerate(row) if not is_blank([cell])})
    if sum(map(bool, header)) == 1 < len(used) and not named:
        header = []  # a title, over a table with no header
    columns = [_column(name, header, used, alone=len(wanted) == 1) for name in wanted]
    if len(set(columns)) < len(columns):
        raise InputError("one column is named twice; give each role its own column")
    names = [header[at] if at < len(header) else str(at + 1) for at in columns]
    counts = [
        at for at, title in enumerate(header) if _name(title) in COUNT_NAMES and at != columns[0]
    ]
    if len(wanted) == len(counts) == 1 and (wanted[0] is None or len(used) == 2):
        columns, names = columns + counts, [*names, header[counts[0]]]  # a histogram
    return Layout(sheet, skipped, len(header) or max(map(len, data)), columns, names)


def _column(name: str | None, header: list[str], used: list[int], *, alone: bool) -> int:
    matches = [
        at
        for at, title in enumerate(header)
        if _name(title) in ([_name(name)] if name else VALUE_NAMES)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches and name:
        raise InputError(f"{len(matches)} columns are named {name!r}; give a number, from 1")
    if name and name.strip().isdigit():
        if not 1 <= int(name) <= max(len(header), used[-1] + 1):
            raise InputError(f"there is no column {name}; count them from 1")
        return int(name) - 1
    if alone and len(used) == 1 and not (name and header):
        return used[0]
    if name and header:
        raise unknown("column", name, filter(None, header))
    choices = f"one of {[title for title in header if title][:20]}" if header else "a number from 1"
    cause = "it has several columns" if header else "it has no header"
    raise InputError(f"{cause}; choose with --column (column= in Python), as {choices}")
