"""Read chosen columns of a table, and account for every row that is left out."""

import bisect
import contextlib
import itertools
import math
import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.io.cells import (
    ANSWERS,
    MOST_ROWS,
    TOP_ROWS,
    UNCALCULATED,
    Cell,
    Column,
    ColumnBuilder,
    Sheet,
    folded,
    is_blank,
    is_missing,
    looks_numeric,
    plain,
    read_amounts,
    refuse_bins,
)
from riskmech.io.files import shortlist, unknown
from riskmech.io.layout import Layout, Request, find_layout
from riskmech.io.sheets import ONE_COLUMN, Source, sheets
from riskmech.io.totals import TOTAL, find_totals, statistic_named
from riskmech.model import checks
from riskmech.model.arrays import Bools, Floats, Ints
from riskmech.model.display import MOST_PARTS
from riskmech.model.errors import FileError, InputError, TooLargeError

_TOTAL_CELLS = frozenset(form + end for form in ("total", "Total", "TOTAL") for end in ("", ":"))


@frozen(eq=False)
class Columns:
    """The wanted cells of the rows of data. `values` is rows × columns, with NaN for no value."""

    layout: Layout
    cells: dict[int, Column[Cell]]
    labels: Column[str]
    """Each row's first cell that holds no bid, or a later one that says Total."""
    numbers: Ints
    """Each row's number in the file."""
    values: Floats
    left_out: dict[str, list[int]]
    mark: str | None = None
    notes: Sequence[str] = ()

    def place(self, column: int, cell: Cell) -> str:
        """The first row of a column that holds a cell."""
        number = self.numbers[self.cells[column].rows_with(cell)[0]]
        return f"row {number}, column {self.layout.name(column)!r}"

    def amounts(
        self, column: int, decimal: str | None, missing: Iterable[Cell] = (), shares: bool = False
    ) -> tuple[Floats, str | None]:
        """One column as numbers, with NaN where one is missing, and its decimal mark."""
        cells, codes = self.cells[column], set(map(plain, missing))
        absent = {cell for cell in cells.distinct if plain(cell) in codes} if codes else set()
        # Where commas part the columns, a point is a decimal mark unless some cell shows otherwise.
        assumed = "." if self.layout.sheet.delimiter == "," else None

        def remedy(cell: Cell) -> str:
            if not str(cell).isascii() and self.layout.sheet.guessed_encoding:
                return "if its letters look wrong, set --encoding, as in --encoding cp1250"
            top = [cells[row] for row in range(min(4, len(self.numbers)))]
            texts = len(list(itertools.takewhile(lambda own: not looks_numeric(own), top)))
            if cell in top[:texts] and texts < len(top):
                rows = ",".join(map(str, self.numbers[:texts]))
                return f"pass over headings with --skip-rows {rows}, or declare it with --missing"
            return "fix it, or declare it with --missing (missing= in Python)"

        known, mark = read_amounts(
            itertools.filterfalse(absent.__contains__, cells.distinct),
            decimal,
            assumed,
            lambda cell: self.place(column, cell),
            remedy,
            shares,
        )
        known |= dict.fromkeys(absent, math.nan)
        amounts = cells.map(known.__getitem__, float)
        coded = np.isin(amounts, [code for code in codes if isinstance(code, float)])
        return np.where(coded, math.nan, amounts), mark

    def counts(self, column: int, missing: Iterable[Cell]) -> Floats:
        """One column of counts or shares. A code for no value applies if no count can be that."""
        codes = [code for code in map(plain, missing) if isinstance(code, str) or code < 0]
        return self.amounts(column, self.mark, codes, shares=True)[0]

    def answers(self, column: int, missing: Iterable[Cell]) -> Floats:
        """One column of yes as 1 and no as 0, with NaN where there is no answer."""
        known = dict.fromkeys(map(plain, missing), math.nan) | ANSWERS
        for cell in self.cells[column].distinct:
            if plain(cell) not in known and not is_missing(cell):
                remedy = "write yes/no, 1/0 or true/false, or declare it with --missing"
                if looks_numeric(cell):
                    remedy += "; for counts of yes, add --refused-column or --offered-column"
                place = self.place(column, cell)
                raise InputError(f"{place}: {str(cell)[:40]!r} is neither yes nor no; {remedy}")
        answers = self.cells[column].map(lambda cell: known.get(plain(cell), math.nan), float)
        if answers.all() and any(is_blank([cell]) for cell in self.cells[column].distinct):
            raise InputError(
                f"column {self.layout.name(column)!r} has blanks and never says no; write no "
                "where a blank means that, and NA where it means no answer"
            )
        return answers

    def without(self, dropped: Bools, reason: str) -> "Columns":
        """The table less the rows of a mask, which are recorded under `reason`."""
        if not dropped.any():
            return self
        gone = [*self.left_out.get(reason, []), *self.numbers[dropped].tolist()]
        return evolve(
            self,
            cells={at: own.take(~dropped) for at, own in self.cells.items()},
            labels=self.labels.take(~dropped),
            numbers=self.numbers[~dropped],
            values=self.values[~dropped],
            left_out=self.left_out | {reason: sorted(gone)},
        )


def listed(numbers: Sequence[int]) -> str:
    """Row numbers in words, cut short if there are many."""
    more = f" and {len(numbers) - MOST_PARTS:,} more" if len(numbers) > MOST_PARTS else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:MOST_PARTS]))}{more}"


def several(given: Any) -> list[Any]:
    """The items of an option that takes one item or many."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if many else [] if given is None else [given]


def read_columns(
    source: Source,
    request: Request,
    *,
    where: Mapping[Any, Any] | None = None,
    skip_rows: str | Iterable[int] = (),
    keep_all_rows: bool = False,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Columns:
    """The requested columns of the rows that are chosen, and are not totals."""
    if request.decimal is not None:
        checks.choice(request.decimal, (".", ","), "decimal")
    if not isinstance(where, Mapping | None):
        raise InputError('where maps columns to what they hold; write where={"item": "pen"}')
    conditions = {str(name).strip(): several(own) for name, own in (where or {}).items()}
    request = evolve(request, filters=list(conditions))
    skipped = _row_numbers(skip_rows)
    names = [name for name in request.wanted if name and not name.isdecimal()]
    names += [own for each in conditions.values() for own in map(str, each) if not own.isascii()]
    readings = [own.blanking(skipped) for own in sheets(source, names, encoding, delimiter, sheet)]
    table = _collect(_find(readings, request), skipped)
    for column, wanted in zip(table.layout.filters, conditions.values(), strict=True):
        table = _choose(table, column, wanted)
    if not keep_all_rows:
        table = _without_labels_for_values(table, request.missing)
    parsed = [table.amounts(at, request.decimal, request.missing) for at in table.layout.values]
    if len(marks := {mark for _, mark in parsed if mark}) > 1:
        raise InputError("its columns have different decimal marks; use one mark")
    values = np.column_stack([amounts for amounts, _ in parsed])
    table = evolve(table, values=values, mark=next(iter(marks), None))
    if not keep_all_rows:
        table = _without_totals(table)
    if hidden := table.numbers[np.isin(table.numbers, table.layout.sheet.hidden)].tolist():
        note = f"hidden in the worksheet, but read: {listed(hidden)}; choose rows with --where"
        return evolve(table, notes=[*table.notes, note])
    return table


def _row_numbers(given: str | Iterable[int]) -> frozenset[int]:
    parts = given.split(",") if isinstance(given, str) else several(given)
    if not all(re.fullmatch(r"[1-9]\d{0,8}", str(part).strip()) for part in parts):
        raise InputError("the rows to skip go by number from 1; write --skip-rows 2,3")
    return frozenset(map(int, parts))


def _find(readings: list[Sheet], request: Request) -> Layout:
    """The layout, where a name with commas stands for several columns unless one has that name."""
    if len(request.wanted) > 1:  # then a comma among digits parts two columns
        readings = [own for own in readings if own.delimiter != ONE_COLUMN] or readings
    first, *others = request.values
    if others or "," not in (first or ""):
        return find_layout(readings, request)
    with contextlib.suppress(InputError, FileError):
        if (layout := find_layout(readings, request)).by_name:
            return layout
    return _find(readings, evolve(request, values=[n.strip() for n in str(first).split(",")]))


def _batches(layout: Layout) -> Iterator[dict[int, Sequence[Cell]]]:
    """The rows below the header that are not blank, by number, a few at a time."""
    sheet, width = layout.sheet, layout.width
    if sheet.lines - layout.skipped > MOST_ROWS:
        raise TooLargeError(f"it has over {MOST_ROWS:,} rows; make it a histogram")
    rows = filter(itemgetter(1), itertools.islice(enumerate(sheet.rows(), 1), layout.skipped, None))
    while batch := dict(itertools.islice(rows, TOP_ROWS)):
        values = _cells_at(layout.values[0], batch.values())
        for (number, row), value in zip(list(batch.items()), values, strict=True):
            if len(row) > width and sheet.delimiter and not is_blank(row[width:]):
                refuse_bins(",".join(map(str, row)))
                raise FileError(
                    f"row {number}: it has {len(row)} cells, but the table has {width} "
                    f"columns; put quotation marks around any cell that holds {sheet.delimiter!r}"
                )
            if not str(value).strip() and is_blank(row):
                del batch[number]
        yield batch


def _cells_at(column: int, rows: Collection[Sequence[Cell]]) -> list[Cell]:
    try:
        return list(map(itemgetter(column), rows))
    except IndexError:  # a row may end early
        return [row[column] if column < len(row) else "" for row in rows]


def _labels(rows: Collection[Sequence[Cell]], unread: list[int]) -> list[str]:
    """Each row's first cell among those unread, or a later one that says Total."""
    if not unread:
        return [""] * len(rows)
    labels = list(map(str, _cells_at(unread[0], rows)))
    for at, row in enumerate(rows):
        if not (labels[at] and _TOTAL_CELLS.isdisjoint(row)):
            present = unread[: bisect.bisect_left(unread, len(row))]
            texts = [str(row[column]) for column in present if row[column] != ""] or [""]
            labels[at] = next(filter(TOTAL.search, texts), texts[0])
    return labels


def _collect(layout: Layout, skipped: frozenset[int]) -> Columns:
    """The wanted cells and the label of every row of data."""
    unread = [at for at in layout.used if at not in (*layout.values, *layout.filters)]
    builders = {at: ColumnBuilder[Cell]() for at in layout.columns}
    labels, found = ColumnBuilder[str](), array("q")
    for batch in _batches(layout):
        found.extend(batch)
        labels.extend(_labels(batch.values(), unread))
        for at, builder in builders.items():
            builder.extend(_cells_at(at, batch.values()))
    numbers = np.array(found, np.int64)
    cells = {at: builder.column() for at, builder in builders.items()}
    # Every row of a merged cell has its key, but a merged bid is one bid.
    for at in {*layout.others, *layout.filters}:
        sources = np.arange(len(numbers))
        for top, bottom in (own for column, *own in layout.sheet.merged if column == at):
            first, end = np.searchsorted(numbers, [top, bottom + 1])
            if first < end and numbers[first] == top:
                sources[first:end] = first
        cells[at] = cells[at].take(sources)
    left_out = {"skipped": sorted(skipped)} if skipped else {}
    table = Columns(layout, cells, labels.column(), numbers, np.empty((len(numbers), 0)), left_out)
    for column in (at for at, own in cells.items() if UNCALCULATED in own.distinct):
        raise FileError(
            f"{table.place(column, UNCALCULATED)}: its formula has no saved result; "
            "open the workbook in a spreadsheet program, recalculate and save it"
        )
    return table


def _choose(table: Columns, column: int, wanted: list[Any]) -> Columns:
    """The rows whose cell in a column is one of those wanted: as spelt, or else as a number."""
    cells, chosen = table.cells[column], set[str]()
    held = {folded(cell): plain(cell) for cell in cells.distinct}
    for own in wanted or ["nothing"]:
        found = {folded(own)} & held.keys() or {text for text in held if held[text] == plain(own)}
        if not found:
            error = unknown(
                f"row whose {table.layout.name(column)!r} is", own, map(str, cells.distinct)
            )
            if table.layout.sheet.guessed_encoding:
                raise InputError(f"{error}; if those letters look wrong, set --encoding")
            raise error
        chosen |= found

    def outline(text: str) -> Cell:
        return re.sub(r"\W", "", text) if isinstance(held[text], str) else held[text]

    outlines = set(map(outline, chosen))
    if near := [text for text in held if text not in chosen and outline(text) in outlines]:
        note = f"not chosen, though spelt much the same: {shortlist(near)}"
        table = evolve(table, notes=[*table.notes, note])
    return table.without(cells.map(lambda cell: folded(cell) not in chosen), "filtered")


def _without_labels_for_values(table: Columns, missing: Sequence[Cell]) -> Columns:
    """Leave out rows with a label in the place of the value, as below a histogram."""
    cells, counted = table.cells[table.layout.values[0]], table.layout.counts
    texts = (cell for cell in cells.distinct if isinstance(cell, str) and not cell[-1:].isdigit())
    labels: set[Cell] = set(filter(statistic_named, texts))
    if counted is not None and not looks_numeric(cells[-1]) and not is_missing(cells[-1]):
        *counts, last = np.nan_to_num(table.counts(counted, missing))
        if len(counts) > 1 and math.isclose(sum(counts), last) and str(cells[-1])[0].isalpha():
            labels.add(cells[-1])
    return table.without(cells.map(labels.__contains__), "totals")


def _without_totals(table: Columns) -> Columns:
    """Leave out the rows that are totals or statistics in every column where they have a value."""
    present = ~np.isnan(table.values)
    votes = np.zeros(len(present), int)
    notes: dict[str, None] = {}
    passed = {*table.left_out.get("filtered", ()), *table.left_out.get("skipped", ())}
    ends = table.numbers[-2:].tolist()
    after_gap = bool(ends) and not passed.issuperset(range(ends[0] + 1, ends[-1]))
    for values, has in zip(table.values.T, present.T, strict=True):
        if has.any():
            labels, numbers = table.labels.take(has), table.numbers[has]
            totals, doubts = find_totals(values[has], labels, numbers, after_gap)
            votes[np.flatnonzero(has)[totals]] += 1
            notes.update(dict.fromkeys(doubts))
    dropped = (votes > 0) & (votes == present.sum(axis=1))
    for at in np.flatnonzero((votes > 0) & ~dropped)[:MOST_PARTS]:
        notes[f"row {table.numbers[at]} was kept, though it is a total in some columns"] = None
    for at in np.flatnonzero(~present.any(axis=1)).tolist():
        dropped[at] = bool(TOTAL.search(table.labels[at]))  # it has no bid to lose
    return evolve(table, notes=[*table.notes, *notes]).without(dropped, "totals")
