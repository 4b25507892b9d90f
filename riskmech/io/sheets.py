"""The ways in which a file can be read as rows of cells: by delimiter, or by worksheet."""

import csv
import gzip
import io
import numbers
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import IO, Any, Protocol, TypeAlias

from riskmech.io.cells import MOST_COLUMNS, Cell, Rows, Sheet, require_columns
from riskmech.io.files import MOST_BYTES, PathLike, Room, decode, read_bytes, require_size
from riskmech.model.errors import FileError, InputError, RiskmechError, TooLargeError

ONE_COLUMN = "\x1f"

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as plain xlsx or as CSV",
    rb"PAR1[\0-\x1f]": "Parquet; save it as CSV, or pass pandas.read_parquet(…) to read_bids",
    rb"<stata_dta>|[h-s][\x01\x02]\x01\0": "a Stata file; pass pandas.read_stata(…) to read_bids",
    rb"\$FL[23]@": "an SPSS file; save it as CSV, or pass pandas.read_spss(…) to read_bids",
    rb"\0{12}\xc2\xea|RD[AX]\d\n|X\n\0\0\0": "a file of SAS or R; save it as CSV",
    rb"ARROW1|SQLite format 3|%PDF-": "Arrow, SQLite or PDF; save the table as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not by gzip; unpack it first",
}
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{"]|\[[\d\s.,]*\]\s*$)')


class Frame(Protocol):
    """A table in memory, such as a DataFrame of pandas or polars."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and columns."""


Source: TypeAlias = PathLike | IO[str] | IO[bytes] | Frame


def source_name(source: Any) -> str:
    """What to call a source in a message."""
    if isinstance(source, str | bytes | os.PathLike):
        return os.fsdecode(source)
    name = getattr(source, "name", None) if hasattr(source, "read") else None
    return name if isinstance(name, str) else type(source).__name__


def _content(source: Any) -> tuple[bytes, str | None]:
    """The bytes of a path or an open file, and their encoding if it is known."""
    if isinstance(source, str | bytes | os.PathLike):
        return read_bytes(os.fsdecode(source)), None
    if not hasattr(source, "read"):
        raise InputError(
            "it is no table; pass a path, an open file or a DataFrame, "
            "or give plain values to Distribution.from_samples"
        )
    content = source.read(MOST_BYTES + 1)
    return (content.encode(), "utf-8") if isinstance(content, str) else (content, None)


def _frame(frame: Any) -> Sheet:
    """A DataFrame as the rows of its CSV file, so that the header is row 1."""
    pandas = hasattr(frame, "itertuples")
    if pandas and list(frame.columns) in (["count"], ["proportion"]):  # from `value_counts`
        frame = frame.rename_axis([name or "value" for name in frame.index.names])
    if pandas and set(frame.index.names) - {None, *frame.columns}:
        frame = frame.reset_index(allow_duplicates=True)
    # Rows would come as Python's floats, in which float32(12.1) no longer prints as 12.1.
    if pandas:
        columns = [own.array for _, own in frame.items()]
    else:
        columns = [
            own.to_numpy() if str(own.dtype) == "Float32" else own for own in frame.iter_columns()
        ]

    def rows() -> Rows:
        yield [str(name) for name in frame.columns]
        for row in zip(*columns, strict=True):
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
    """The readings to try, likeliest first. `names` are words that the table should hold."""
    if hasattr(type(source), "to_frame"):
        source = source.to_frame()
    if hasattr(source, "itertuples") or hasattr(source, "iter_rows"):
        return [_frame(source)]
    try:
        content, known = _content(source)
        require_size(packed := len(content))
        if content.startswith(b"\x1f\x8b"):
            room = Room(packed, MOST_BYTES)
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(room.left + 1)
            room.spend(len(content))
    except RiskmechError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise FileError(f"it cannot be read ({error!s:.100}); open or save it again") from None
    if content.startswith(b"PK\x03\x04"):
        from riskmech.io.workbooks import read_worksheets  # openpyxl is slow to import

        return read_worksheets(content, packed, sheet)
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
    lines = 1 + text.count("\n", 0, end) + text.count("\r", 0, end) - text.count("\r\n", 0, end)
    guessed = not encoding and not used.startswith("utf")
    encoded = text.encode(errors="replace")
    return [
        Sheet(partial(_text_rows, encoded, option), used, option, lines, guessed)
        for option in [*options, *([] if delimiter else [ONE_COLUMN])]
    ]


def _text_rows(text: bytes, delimiter: str) -> Rows:
    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(text), "utf-8", newline=""):
            if len(line) >= MOST_COLUMNS:  # splitting a line takes eight times its size
                require_columns(line.count(delimiter) + 1)
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error as error:
        if "field limit" in str(error):
            raise TooLargeError(
                f"line {reader.line_num}: a cell has over {csv.field_size_limit():,} characters; "
                "shorten it, or close a quotation mark that was left open"
            ) from None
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
