"""The ways in which a file can be read as rows of cells: by delimiter, or by worksheet."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

from attrs import frozen

from riskmech.io.amounts import Cell
from riskmech.io.files import decode, unknown
from riskmech.model.errors import FileError, InputError, RiskmechError, TooLargeError

Rows: TypeAlias = Iterator[Sequence[Cell]]

MOST_UNPACKED = 2**30
MOST_ROWS = 1_048_576
"""A worksheet has no more rows than this."""

ONE_COLUMN = "\x1f"


@frozen(eq=False)
class Sheet:
    """One reading of a file. Each call of `rows` starts from the top."""

    rows: Callable[[], Rows]
    source: str
    """The encoding or the worksheet, in words."""
    delimiter: str | None = None


def sheets(
    content: bytes,
    names: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | None,
) -> list[Sheet]:
    """The readings to try, likeliest first. `names` are columns that the header should have."""
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is an old or encrypted workbook; save it as plain xlsx or as CSV")
    if sheet is not None:
        raise InputError("it is text and has no worksheets; drop --sheet")

    def has_names(text: str) -> bool:
        return all(name.casefold() in text[:65_536].casefold() for name in names)

    text, encoding = decode(content, encoding, has_names)
    text = text.rstrip("\x1a")
    if '" ' in text:  # blanks after a closing quotation mark are padding
        text = re.sub(r'" +(?=[,;|\t\r\n]|$)', '"', text)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"the delimiter {delimiter!r} cannot be used; give one character, or tab")
    options = [delimiter] if delimiter else [d for d in "\t;|," if d in text[:65_536]]
    return [
        Sheet(partial(_text_rows, text, option), encoding, option)
        for option in [*options, *([] if delimiter else [ONE_COLUMN])]
    ]


def _text_rows(text: str, delimiter: str) -> Rows:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error:
        raise FileError(
            f"line {reader.line_num}: a cell has no clear end; check the quotation marks"
        ) from None


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value)


def _worksheets(content: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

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

    def rows(page: Any) -> Rows:
        page.reset_dimensions()  # some programs record a wrong size
        try:
            for row in itertools.islice(page.iter_rows(values_only=True), MOST_ROWS):
                yield [_cell(value) for value in row]
        except Exception as error:
            raise damaged(error) from None

    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if wanted is not None:
        pages = [page for page in book.worksheets if page.title.casefold() == wanted.casefold()]
        if not pages:
            raise unknown("worksheet", wanted, book.sheetnames)
    return [Sheet(partial(rows, page), f"worksheet {page.title!r}") for page in pages]
