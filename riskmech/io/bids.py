"""From a file of past bids, or a histogram of them, to a distribution of values."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from riskmech.io.cells import MOST_ROWS, plain
from riskmech.io.columns import Columns, listed, read_columns, several
from riskmech.io.files import located, shortlist
from riskmech.io.layout import Request
from riskmech.io.sheets import ONE_COLUMN, Source, source_name
from riskmech.model.arrays import Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import FileError, InputError
from riskmech.model.fitting import move_together

ROUNDED_SHARES = 0.025
"""Shares that were rounded for a table may miss a sum of 1 by this much."""

_REASONS = {
    "missing_value": "with no value",
    "missing_key": "with no key",
    "totals": "of totals",
    "filtered": "not chosen",
    "skipped": "skipped",
}
_NO_KEY = frozenset(["", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "-"])


@frozen
class Bids:
    """The distribution of the values in a file, with an account of every row, from `read_bids`.

    Attributes
    ----------
    distribution : Distribution
        The empirical distribution.
    rows : int
        The rows of data, not counting blank ones, the header or a title.
    values : int
        How many values the distribution is made of, after `highest_per` and counts.
    missing_value : int
        Rows left out because they have no value.
    missing_key : int
        Rows left out because a column of `highest_per` is empty.
    totals : int
        Rows left out because they hold a total, a mean or the like.
    read_as : str
        The column, encoding, delimiter and decimal mark that were used, and any columns of numbers
        that may be counts but were not used.
    left_out : dict of str to tuple of int
        The numbers of the rows left out, from 1 at the top of the file, under each reason that
        applies: `missing_value`, `missing_key`, `totals`, `filtered` (by `where`) and `skipped`.
    notes : tuple of str
        What was read but deserves a look, such as a bid that equals the sum of the others.
    sales : tuple of tuples of float, or None
        If `sale` named a column, the values of each past sale, in the order of the file. A sale
        whose rows have no value is an empty tuple.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import riskmech as rm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bids.csv")
    ...     _ = path.write_text("bidder,bid\\na,10\\nb,NA\\nc,40\\n")
    ...     bids = rm.read_bids(path)
    >>> bids.rows, bids.values, bids.missing_value
    (3, 2, 1)
    """

    distribution: Distribution
    rows: int
    values: int
    missing_value: int
    missing_key: int
    totals: int
    read_as: str
    left_out: dict[str, tuple[int, ...]] = field(factory=dict, eq=False)
    notes: tuple[str, ...] = field(default=(), eq=False)
    _counted: tuple[Floats, Floats] | None = field(default=None, eq=False)
    sales: tuple[tuple[float, ...], ...] | None = field(default=None, eq=False, kw_only=True)
    _moving_within: str | None = field(default=None, eq=False, kw_only=True)

    @cached_property
    def sample(self) -> tuple[float, ...] | None:
        """Every observed value, or None for shares, offers, censored bids or over 10⁷ values."""
        if self._counted is None:
            return None
        values, counts = self._counted
        if (counts % 1).any() or counts.sum() > MOST_ROWS:
            return None
        return tuple(np.repeat(values, counts.astype(np.int64)).tolist())

    def __str__(self) -> str:
        counts = {r: getattr(self, r, len(self.left_out.get(r, ()))) for r in _REASONS}
        left_out = ", ".join(f"{counts[r]:,} {why}" for r, why in _REASONS.items() if counts[r])
        return (
            f"{self.values:,} values ({len(self.distribution.values):,} distinct) from "
            f"{self.rows:,} rows; rows left out: {left_out or 'none'}; read as {self.read_as}"
        ) + "".join(f"\n  {line}" for line in remarks(self.left_out, self.notes))

    __repr__ = __str__


def remarks(left_out: Mapping[str, Sequence[int]], notes: Sequence[str]) -> list[str]:
    """A line for each reason why rows were left out, and then the notes."""
    reasons = [(why, left_out[reason]) for reason, why in _REASONS.items() if reason in left_out]
    return [*(f"left out, {why}: {listed(rows)}" for why, rows in reasons), *notes]


def read_bids(
    path: Source,
    column: str | int | Iterable[str | int] | None = None,
    *,
    count_column: str | int | None = None,
    highest_per: str | Iterable[str | int] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[Any, object] | None = None,
    missing: str | float | Iterable[str | float] = (),
    skip_rows: str | Iterable[int] = (),
    keep_all_rows: bool = False,
    accepted_column: str | int | None = None,
    censored_column: str | int | None = None,
    sale: str | int | None = None,
) -> Bids:
    """Read bids, or a histogram of (value, count) rows, from a CSV, TSV or xlsx file.

    Columns go by name in any letter case, or by number from 1. Rows with a missing value or key
    are left out, as are labelled totals that add up, and the result gives their numbers.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        The table. A file may be compressed by gzip. A DataFrame's first row of data is row 2.
    column : str or int, or an iterable of them, optional
        The column of values, or several to pool. By default the only one, or the only one headed
        as a bid, value, price or amount.
    count_column : str or int, optional
        The column of a histogram's counts. By default, one named count, frequency or probability.
    highest_per : str or iterable of str or int, optional
        Among the rows that agree in these columns, only the highest bid counts. A text is split at
        its commas.
    decimal : str, optional
        The decimal mark, a point or a comma. It is needed where the only marks are as in 1,200.
    delimiter : str, optional
        What separates the columns. By default it is detected.
    encoding : str, optional
        The encoding of the text. By default it is detected.
    sheet : str, optional
        The worksheet. By default, the one visible worksheet that has the columns.
    where : mapping, optional
        Read only the rows that hold these values, as in `{"item": "pen"}`. A list allows several.
    missing : str or float, or an iterable of them, optional
        Words and codes that stand for no value, as in `["Unsold", 999]`.
    skip_rows : str or iterable of int, optional
        The numbers of rows to pass over, from 1, such as `[2, 3]` for a survey's extra headings.
    keep_all_rows : bool, optional
        Take no row for a total or a statistic.
    accepted_column : str or int, optional
        A column of yes and no. The values are then offers, for `Distribution.from_offers`.
    censored_column : str or int, optional
        A column of yes and no, where yes means that the value is at least the bid.
    sale : str or int, optional
        The column that tells past sales apart, for `Bids.sales`. `highest_per` then applies within
        each sale.

    Returns
    -------
    Bids
        The distribution, and an account of every row.

    Raises
    ------
    FileError
        If the file cannot be read or is ambiguous, or a value is not a non-negative number.
    TooLargeError
        If the file is past a limit on its size, its rows or columns, or what it unpacks to.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import riskmech as rm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bids.csv")
    ...     _ = path.write_text("bidder,bid\\na,10\\na,30\\nb,40\\n")
    ...     rm.read_bids(path, "bid", highest_per="bidder").distribution.values
    (30.0, 40.0)
    """
    keys = highest_per.split(",") if isinstance(highest_per, str) else several(highest_per)
    flags = [name for name in (accepted_column, censored_column) if name is not None]
    others = [key for key in keys if sale is None or plain(str(key)) != plain(str(sale))]
    grouping = [*others, *several(sale)]
    request = Request(
        [str(name).strip() or None for name in several(column)] or [None],
        None if count_column is None else str(count_column).strip(),
        [str(name).strip() for name in (*grouping, *flags)],
        decimal=decimal,
        missing=several(missing),
        may_count=not keys,
    )
    with located(source_name(path)):
        if keys and request.counts:
            raise InputError("a histogram has no bidders; drop --highest-per or --count-column")
        if accepted_column is not None and (keys or censored_column is not None):
            raise InputError("offers are not bids; drop --highest-per and --censored-column")
        if sale is not None and flags:
            raise InputError("a past sale needs its bidders' values; drop --sale-column")
        table = read_columns(
            path, request, where=where, skip_rows=skip_rows, keep_all_rows=keep_all_rows,
            delimiter=delimiter, encoding=encoding, sheet=sheet,
        )  # fmt: skip
        layout = table.layout
        if len(layout.values) > 1 and (flags or request.counts):
            raise InputError("counts and answers go with one column of values; name only one")
        every_sale = [] if sale is None else _keys(table, layout.others[len(others)])[0]
        table, weights = _complete_rows(table, len(grouping))
        if not weights.any():
            raise FileError("no row has a usable value; check the choice of columns")
        are_shares, notes = _shares(table, weights)
        values, rows = _observations(table, len(grouping) if keys else 0)
        weights = weights[rows]
        if empty := int(np.isnan(table.values).sum()):
            notes.append(f"cells with no value in rows that were read: {empty:,}")
        sales = None
        if sale is not None:
            sales = _sales(
                every_sale, _keys(table, layout.others[len(others)]), rows, values, weights
            )
            if empty := sales.count(()):
                notes.append(f"sales with no value, which count as having no bidder: {empty:,}")
        if not flags:
            distribution = Distribution.from_weights(values, weights)
        elif are_shares or (weights % 1).any() or weights.sum() > MOST_ROWS:
            raise InputError(f"answers need whole counts, up to {MOST_ROWS:,} in all; fix them")
        else:
            repeats = weights.astype(np.int64)
            amounts = np.repeat(values, repeats)
            answers = np.repeat(table.answers(layout.others[-1])[rows], repeats)
            distribution = (
                Distribution.from_samples(amounts, censored=answers)
                if accepted_column is None
                else Distribution.from_offers(amounts, answers)
            )
    left_out = {reason: tuple(numbers) for reason, numbers in table.left_out.items()}
    below_header = sum(n > layout.skipped for numbers in left_out.values() for n in numbers)
    count = round(weights.sum())
    return Bids(
        distribution,
        len(table.numbers) + below_header,
        count if flags else max(count, len(distribution.values)),  # the weights may be shares
        len(left_out.get("missing_value", ())),
        len(left_out.get("missing_key", ())),
        len(left_out.get("totals", ())),
        _account(table),
        left_out,
        (*table.notes, *notes),
        None if flags or are_shares else (values, weights),
        sales=sales,
        moving_within=_moving_within(table, layout.others[: len(grouping)], rows, values),
    )


def read_profile(
    source: Source, columns: Sequence[str | None], decimal: str | None = None, **options: Any
) -> tuple[Floats, list[str]]:
    """Buyers × columns: the bids of one sale, with no gaps. Also remarks on the reading."""
    with located(source_name(source)):
        table = read_columns(source, Request(columns, decimal=decimal, may_count=False), **options)
        if (gaps := np.isnan(table.values).any(axis=1)).any():
            raise FileError(
                f"row {table.numbers[np.argmax(gaps)]}: a bid is missing; write 0 for none"
            )
    return table.values, remarks(table.left_out, table.notes)


def _complete_rows(table: Columns, keys: int) -> tuple[Columns, Floats]:
    """The rows that have a value, a count and every key, and their counts."""
    table = table.without(np.asarray(np.isnan(table.values).all(axis=1)), "missing_value")
    for column in table.layout.others[:keys]:
        absent = table.cells[column].map(lambda cell: str(cell).strip() in _NO_KEY)
        table = table.without(absent, "missing_key")
    if table.layout.counts is None:
        return table, np.ones(len(table.numbers))
    weights = table.amounts(table.layout.counts, table.mark, shares=True)[0]
    return table.without(np.isnan(weights), "missing_value"), weights[~np.isnan(weights)]


def _shares(table: Columns, weights: Floats) -> tuple[bool, list[str]]:
    """Whether the weights are shares, with a note if they are scaled. A demand curve is refused."""
    if table.layout.counts is None:
        return False, []
    name, total = table.layout.name(table.layout.counts), float(weights.sum())
    headed = any(word in name.casefold() for word in ("prob", "share", "percent", "%"))
    fractions = weights.max() <= 1 and (weights % 1).any() and "weight" not in name.casefold()
    if not (headed or fractions):
        return False, []
    if abs(total / (1 if weights.max() <= 1 else 100) - 1) <= ROUNDED_SHARES:
        return True, []
    steps = np.diff(weights[np.argsort(table.values[:, 0])])
    if steps.any() and (steps <= 0).all():
        raise InputError(
            f"column {name!r} sums to {total:.6g} and falls with the price, like a demand curve; "
            "give each price its share less the next one's, or head the column weight to scale it"
        )
    return True, [f"column {name!r} sums to {total:.6g}, and was scaled to sum to 1"]


def _account(table: Columns) -> str:
    layout = table.layout
    names = " + ".join(repr(layout.name(at)) for at in layout.values)
    counts = "" if layout.counts is None else f" × {layout.name(layout.counts)!r}"
    parts = [f"column {names}{counts}", layout.sheet.source]
    if layout.sheet.delimiter not in (None, ONE_COLUMN):
        parts.append(f"delimiter {layout.sheet.delimiter!r}")
    parts.append(f"decimal mark {table.mark or '.'!r}")
    if layout.unused_counts:
        unused = shortlist(map(layout.name, layout.unused_counts))[1:].replace("']", "'")
        parts.append(f"{unused} unused without --count-column")
    return ", ".join(parts)


def _observations(table: Columns, keys: int) -> tuple[Floats, Ints]:
    """The values that count, in the order of the file, and the position of the row of each."""
    if not keys:
        rows, columns = np.nonzero(~np.isnan(table.values))
        return table.values[rows, columns], rows
    values = np.nanmax(table.values, axis=1)
    groups = np.zeros(len(values), np.int64)
    for names, numbers in (_keys(table, column) for column in table.layout.others[:keys]):
        groups = np.unique(groups * len(names) + numbers, return_inverse=True)[1]
    highest, last = np.zeros(groups.max() + 1), np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(highest, groups, values)
    rows = np.flatnonzero(values == highest[groups])
    np.maximum.at(last, groups[rows], rows)
    rows = np.sort(last)
    return values[rows], rows


def _keys(table: Columns, column: int) -> tuple[list[str], Ints]:
    """The distinct keys in a column, in order of first appearance, and each row's among them."""
    cells, numbers = table.cells[column], dict[str, int]()
    codes = [numbers.setdefault(str(cell).strip(), len(numbers)) for cell in cells.distinct]
    return list(numbers), np.take(codes, cells.codes)


def _sales(
    every_sale: list[str], keys: tuple[list[str], Ints], rows: Ints, values: Floats, counts: Floats
) -> tuple[tuple[float, ...], ...]:
    """The values of each sale, each as often as it was counted."""
    if (counts % 1).any() or counts.sum() > MOST_ROWS:
        raise InputError(f"past sales need whole counts, up to {MOST_ROWS:,} in all; fix them")
    sales: dict[str, list[float]] = {name: [] for name in every_sale if name not in _NO_KEY}
    names, numbers = keys
    for number, value, count in zip(numbers[rows], values.tolist(), counts.tolist(), strict=True):
        sales[names[number]] += [value] * int(count)
    return tuple(map(tuple, sales.values()))


def _moving_within(table: Columns, keys: Sequence[int], rows: Ints, values: Floats) -> str | None:
    """The key, with the largest groups, within which values clearly move together."""
    groups = {table.layout.name(column): _keys(table, column)[1][rows] for column in keys}
    moving = [name for name, own in groups.items() if move_together(values, own)]
    return min(moving, key=lambda name: len(np.unique(groups[name])), default=None)
