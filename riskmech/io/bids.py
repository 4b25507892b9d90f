"""From a file of past bids, or a histogram of them, to a distribution of values."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from attrs import evolve, field, frozen

from riskmech.io.cells import Cell, folded
from riskmech.io.columns import Columns, listed, read_columns, several
from riskmech.io.files import located
from riskmech.io.keys import highest_rows, is_no_key, merged_keys, moving_within, past_sales
from riskmech.io.layout import Request
from riskmech.io.meaning import Meaning, unused_columns
from riskmech.io.sheets import ONE_COLUMN, Source, source_name
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import FileError, InputError
from riskmech.model.utility import Utility
from riskmech.probability.observations import KINDS, Kind, Observations

_REASONS = {
    "missing_value": "with no value",
    "missing_key": "with no key",
    "one_bidder": "with fewer than two bidders",
    "totals": "of totals",
    "filtered": "not chosen",
    "skipped": "skipped",
}


@frozen
class Bids:
    """The distribution of the values in a file, with an account of every row, from `read_bids`.

    Attributes
    ----------
    distribution : Distribution
        The distribution of the values behind the data.
    rows : int
        The rows of data, not counting blank ones, the header or a title.
    values : int
        How many observations the distribution is made of, after `highest_per` and counts.
    missing_value : int
        Rows left out because they have no value, count or answer.
    missing_key : int
        Rows left out because a column of `highest_per` is empty.
    totals : int
        Rows left out because they hold a total, a mean or the like.
    read_as : str
        The column, encoding, delimiter and decimal mark that were used, and any columns that
        could change the meaning of the file but were not used, each with its option.
    left_out : dict of str to tuple of int
        The numbers of the rows left out, from 1 at the top of the file, under each reason that
        applies: `missing_value`, `missing_key`, `one_bidder`, `totals`, `filtered` (by `where`)
        and `skipped`.
    notes : tuple of str
        What was read but deserves a look, such as a bid that equals the sum of the others.
    sales : tuple of tuples of float, or None
        If `sale` named a column, the values of each past sale, in the order of the file. A sale
        whose rows have no value is an empty tuple.
    kind : str
        What the file was taken for: "values", "shares", "offers", "censored-bids",
        "winning-prices" or "first-price-bids".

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
    _observed: Observations | None = field(default=None, eq=False)
    sales: tuple[tuple[float, ...], ...] | None = field(default=None, eq=False, kw_only=True)
    kind: Kind = field(default="values", kw_only=True)
    _moving_within: str | None = field(default=None, eq=False, kw_only=True)

    @cached_property
    def sample(self) -> tuple[float, ...] | None:
        """Every observed value, or None for data of another kind and for over 10⁷ values."""
        if (rows := self._observed) is None or rows.kind != "values" or not rows.size:
            return None
        return tuple(rows.each(rows.amounts).tolist())

    def __str__(self) -> str:
        counts = {r: getattr(self, r, len(self.left_out.get(r, ()))) for r in _REASONS}
        left_out = ", ".join(f"{counts[r]:,} {why}" for r, why in _REASONS.items() if counts[r])
        return (
            f"{self.values:,} values ({len(self.distribution.values):,} distinct) from "
            f"{self.rows:,} rows; rows left out: {left_out or 'none'}; read as {self.read_as}; "
            f"taken for {KINDS[self.kind]}"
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
    refused_column: str | int | None = None,
    offered_column: str | int | None = None,
    asked: int | None = None,
    kind: Literal["values", "winning-prices", "first-price-bids"] | None = None,
    bidders: int | None = None,
    bidders_column: str | int | None = None,
    utility: Utility | None = None,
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
    refused_column : str or int, optional
        How many refused each price, where `accepted_column` holds how many accepted. By default,
        a column headed no, refused, declined or rejected, beside one headed yes or accepted.
    offered_column : str or int, optional
        Or how many were offered each price.
    asked : int, optional
        The counts or shares are how many of so many people would buy at each price.
    kind : {"values", "winning-prices", "first-price-bids"}, optional
        What the amounts are. The last two are for `Distribution.from_winning_prices` and
        `Distribution.from_first_price_bids`. By default values.
    bidders : int, optional
        For those two kinds, the number of bidders in every auction.
    bidders_column : str or int, optional
        Or the column with that number. Rows with fewer than two are left out.
    utility : Linear or Power, optional
        The utility of first-price bidders.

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
    others = [key for key in keys if sale is None or folded(key) != folded(sale)]
    meaning = Meaning(
        kind, accepted_column, refused_column, offered_column, censored_column, bidders,
        bidders_column, asked, utility,
    )  # fmt: skip
    request = Request(
        [str(name).strip() or None for name in several(column)] or [None],
        None if count_column is None else str(count_column).strip(),
        [str(name).strip() for name in (*others, *several(sale), *meaning.columns)],
        decimal=decimal,
        missing=several(missing),
        may_count=not keys,
        may_count_refusals=meaning.kind == "offers" and not meaning.counts_answers,
    )
    with located(source_name(path)):
        meaning.require_sense(has_keys=bool(keys), has_sales=sale is not None)
        if keys and request.counts:
            raise InputError("a histogram has no bidders; drop --highest-per or --count-column")
        table = read_columns(
            path, request, where=where, skip_rows=skip_rows, keep_all_rows=keep_all_rows,
            delimiter=delimiter, encoding=encoding, sheet=sheet,
        )  # fmt: skip
        if len(table.layout.others) > len(request.others):
            meaning = evolve(meaning, refused=table.layout.name(table.layout.others[-1]))
        if len(table.layout.values) > 1 and (meaning.has_answers or request.counts):
            raise InputError("counts and answers go with one column of values; name only one")
        return _bids(
            table, meaning, request.missing, has_keys=bool(keys), has_sales=sale is not None
        )


def _bids(
    whole: Columns, meaning: Meaning, missing: Sequence[Cell], *, has_keys: bool, has_sales: bool
) -> Bids:
    """The data in a table, whose other columns are the keys, any sale, and those of the meaning."""
    layout = whole.layout
    keys = layout.others[: len(layout.others) - len(meaning.columns)]
    table = whole.without(np.asarray(np.isnan(whole.values).all(axis=1)), "missing_value")
    for column in keys:
        table = table.without(table.cells[column].map(is_no_key), "missing_key")
    table, marks, weights = meaning.complete_rows(table, missing)
    if not weights.any():
        raise FileError("no row has a usable value; check the choice of columns")
    if has_keys:
        rows = highest_rows(table, keys, marks)
        values = np.nanmax(table.values, axis=1)[rows]
    else:
        rows, columns = np.nonzero(~np.isnan(table.values))
        values = table.values[rows, columns]
    observed, notes = meaning.observations(table, values, marks[rows], weights[rows])
    notes += merged_keys(table, keys)
    if empty := int(np.isnan(table.values).sum()):
        notes.append(f"cells with no value in rows that were read: {empty:,}")
    sales = past_sales(whole, table, keys[-1], rows, values, weights[rows]) if has_sales else None
    if empty := (sales or ()).count(()):
        notes.append(f"sales with no value, which count as having no bidder: {empty:,}")
    left_out = {reason: tuple(numbers) for reason, numbers in table.left_out.items()}
    below_header = sum(n > layout.skipped for numbers in left_out.values() for n in numbers)
    return Bids(
        observed.distribution,
        len(table.numbers) + below_header,
        observed.size or max(round(observed.weights.sum()), len(np.unique(values))),
        len(left_out.get("missing_value", ())),
        len(left_out.get("missing_key", ())),
        len(left_out.get("totals", ())),
        read_as=_account(table, meaning.account(table, observed)),
        left_out=left_out,
        notes=(*table.notes, *notes),
        observed=observed,
        sales=sales,
        kind=observed.kind,
        moving_within=moving_within(table, keys, rows, values),
    )


def _account(table: Columns, meaning: Iterable[str]) -> str:
    layout = table.layout
    names = " + ".join(repr(layout.name(at)) for at in layout.values)
    counts = "" if layout.counts is None else f" × {layout.name(layout.counts)!r}"
    parts = [f"column {names}{counts}", *meaning, layout.sheet.source]
    if layout.sheet.delimiter not in (None, ONE_COLUMN):
        parts.append(f"delimiter {layout.sheet.delimiter!r}")
    parts.append(f"decimal mark {table.mark or '.'!r}")
    return ", ".join([*parts, *unused_columns(layout, "numbers", "keys")])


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
