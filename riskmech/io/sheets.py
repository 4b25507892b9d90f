"""The ways in which a file can be read as rows of cells: by delimiter, or by worksheet."""

import csv
import gzip
import io
import itertools
import numbers
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import IO, Any, Protocol, TypeAlias

from attrs import evolve, frozen

from riskmech.io.cells import Cell
from riskmech.io.files import MOST_BYTES, PathLike, decode, read_bytes, unknown, within_limit
from riskmech.model.errors import FileError, InputError, RiskmechError, TooLargeError

Rows: TypeAlias = Iterator[Sequence[Cell]]

MOST_UNPACKED = 2**30
MOST_ROWS = 1_048_576
"""A worksheet has no more rows than this."""

ONE_COLUMN = "\x1f"

UNCALCULATED = "=(a formula)"
"""Stands for a formula whose result the workbook does not hold."""

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as plain xlsx or as CSV",
    rb"PAR1[\0-\x1f]": "Parquet; save it as CSV, or pass pandas.read_parquet(…) to read_bids",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not by gzip; unpack it first",
}
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{"]|\[[\d\s.,]*\]\s*$)')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


class Frame(Protocol):
    """A table in memory, such as a DataFrame of pandas or polars."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and columns."""


Source: TypeAlias = PathLike | IO[str] | IO[bytes] | Frame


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

    def blanking(self, skipped: frozenset[int]) -> "Sheet":
        """This reading with some rows emptied, so that the others keep their numbers."""

        def rows() -> Rows:
            return ([] if at in skipped else row for at, row in enumerate(self.rows(), 1))

        return evolve(self, rows=rows) if skipped else self


def source_name(source: Any) -> str:
    """What to call a source in a message."""
    if isinstance(source, str | bytes | os.PathLike):
        return os.fsdecode(source)
    name = getattr(source, "name", None) if hasattr(source, "read") else None
    return name if isinstance(name, str) else type(source).__name__


def _content(source: Any) -> tuple[bytes, str | None]:
    """The bytes of a path or an open file, unpacked, and their encoding if it is known."""
    encoding = None
    try:
        if isinstance(source, str | bytes | os.PathLike):
            content = read_bytes(os.fsdecode(source))
        elif not hasattr(source, "read"):
            raise InputError(
                "it is no table; pass a path, an open file or a DataFrame, "
                "or give plain values to Distribution.from_samples"
            )
        elif isinstance(content := source.read(MOST_BYTES + 1), str):
            content, encoding = content.encode(), "utf-8"
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except RiskmechError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise FileError(f"it cannot be read ({error!s:.100}); open or save it again") from None
    return within_limit(content), encoding


def _frame(frame: Any) -> Sheet:
    """A DataFrame as the rows of its CSV file, so that the header is row 1."""
    pandas = hasattr(frame, "itertuples")
    if pandas and set(frame.index.names) - {None, *frame.columns}:
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Rows:
        yield [str(name) for name in frame.columns]
        for row in frame.itertuples(index=False, name=None) if pandas else frame.iter_rows():
            cells = ["" if str(x) in ("nan", "NaN", "<NA>", "NaT") else _cell(x) for x in row]
            yield ["NA"] * len(cells) if set(cells) == {""} else cells

    return Sheet(rows, "a DataFrame", lines=len(frame) + 1, has_header=True)


def sheets(
    source: Any,
    names: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | None,
) -> list[Sheet]:
    """The readings to try, likeliest first. `names` are columns that the header should have."""
    if hasattr(type(source), "to_frame"):
        source = source.to_frame()
    if hasattr(source, "itertuples") or hasattr(source, "iter_rows"):
        return [_frame(source)]
    content, known = _content(source)
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(content, sheet)
    for start, advice in _OTHER_FORMATS.items():
        if re.match(start, content):
            raise FileError(f"it is {advice}")
    if sheet is not None:
        raise InputError("it is text and has no worksheets; drop --sheet")

    def has_names(text: str) -> bool:
        return all(name.casefold() in text[:65_536].casefold() for name in names)

    text, used = decode(content, known or encoding, has_names)
    if _JSON.match(text):
        raise FileError("it is JSON; save it as CSV, or pass pandas.read_json(…) to read_bids")
    text = text.rstrip("\x1a")
    if '" ' in text:  # blanks after a closing quotation mark are padding
        text = re.sub(r'" +(?=[,;|\t\r\n]|$)', '"', text)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"the delimiter {delimiter!r} cannot be used; give one character, or tab")
    options = [delimiter] if delimiter else [d for d in "\t;|," if d in text[:65_536]]
    end = len(text.rstrip())
    lines = 1 + (text.count("\n", 0, end) or text.count("\r", 0, end))
    guessed = not encoding and not used.startswith("utf")
    encoded = text.encode(errors="replace")
    return [
        Sheet(partial(_text_rows, encoded, option), used, option, lines, guessed)
        for option in [*options, *([] if delimiter else [ONE_COLUMN])]
    ]


def _text_rows(text: bytes, delimiter: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error:
        raise FileError(
            f"line {reader.line_num}: a cell has no clear end; check the quotation marks"
        ) from None


def _cell(value: Any) -> Cell:
    """A number as an int or a float, and anything else as text."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | numbers.Real):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        return value
    text = str(value)  # numpy's float32(12.1) is read as it prints, and a long key keeps its digits
    return int(text) if text.isdecimal() else float(value if "/" in text else text)


def _worksheets(content: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    def damaged(error: Exception) -> Exception:
        if isinstance(error, RiskmechError):
            return error
        return FileError(f"it is not a whole xlsx workbook ({error}); save it again, or as CSV")

    # openpyxl reports damage through many kinds of exception, and warns of styles that it skips.
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise TooLargeError("it unpacks to more than 1 GiB; save the bids alone as CSV")
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise damaged(error) from None

    def rows(page: Any, uncalculated: dict[int, list[int]]) -> Rows:
        page.reset_dimensions()  # some programs record a wrong size
        try:
            found = itertools.islice(page.iter_rows(values_only=True), MOST_ROWS)
            for number, row in enumerate(found, 1):
                gaps = uncalculated.get(number, ())
                yield [UNCALCULATED if at in gaps else _cell(x) for at, x in enumerate(row, 1)]
        except Exception as error:
            raise damaged(error) from None

    def reading(page: Any) -> Sheet:
        # In its streaming mode, openpyxl tells nothing of formulas, hidden rows or merged cells.
        try:
            with page._get_source() as stream:
                xml = stream.read()
            formulas = [own for own in _FORMULA.findall(xml) if b't="str"' not in own[0]]
            # Programs that cannot calculate save no result, or 0 for every formula.
            unsaved = book.calculation and book.calculation.fullCalcOnLoad
            zeros = unsaved and all(result == b"0" for _, result in formulas)
            uncalculated: dict[int, list[int]] = {}
            for tag in (tag for tag, result in formulas if zeros or not result):
                for name in re.findall(r'\br="(\w+)"', tag.decode()):
                    number, column = coordinate_to_tuple(name)
                    uncalculated.setdefault(number, []).append(column)
            hidden = re.findall(rb'row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"', xml)
            ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml)
            bounds: list[Any] = [range_boundaries(own.decode()) for own in ranges]
        except Exception as error:
            raise damaged(error) from None
        return Sheet(
            partial(rows, page, uncalculated),
            f"worksheet {page.title!r}",
            hidden=list(map(int, hidden)),
            merged=[(left - 1, top, bottom) for left, top, _, bottom in bounds],
        )

    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if wanted is not None:
        pages = [page for page in book.worksheets if page.title.casefold() == wanted.casefold()]
        if not pages:
            raise unknown("worksheet", wanted, book.sheetnames)
    return list(map(reading, pages))
