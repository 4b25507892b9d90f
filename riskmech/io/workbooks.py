"""Read the worksheets of an xlsx workbook, which is a zip archive of XML parts.

The part `workbook` names the worksheets, and its relationships say where they are. A worksheet
lists only the cells that exist, each with its place. A cell's text may be an index into the part
`sharedStrings`, and a number is a date if its entry in the part `styles` says so.

openpyxl's streaming reader tells nothing of formulas, hidden rows or merged cells, and fills in
every empty cell. So the parts are read here, and openpyxl only converts places and dates.
"""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from typing import TypeAlias
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string, datetime, range_boundaries

from riskmech.io.cells import UNCALCULATED, Cell, Rows, Sheet, require_columns
from riskmech.io.files import MOST_DEPTH, Room, unknown
from riskmech.model.errors import FileError, RiskmechError, TooLargeError

MOST_UNPACKED = 2**30

_TRUE = ("1", "true")


_Elements: TypeAlias = Iterator[tuple[str, str, dict[str, str], str]]
"""Elements of XML: the name and the parent's without prefixes, the attributes, and the text."""


class _Archive:
    """The parts of a workbook, and the room that is left for what they unpack to."""

    def __init__(self, content: bytes, packed: int) -> None:
        self._zip, self.room = zipfile.ZipFile(io.BytesIO(content)), Room(packed, MOST_UNPACKED)

    def elements(self, part: str | None) -> _Elements:
        """The elements of a part, if there is one, each after those inside it."""
        if part is None:
            return
        member = self._zip.getinfo(part)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("no workbook is packed in this way")  # and zipfile sets no bound
        self.room.spend(member.file_size)
        opened: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
        closed: list[tuple[str, str, dict[str, str], str]] = []

        def start(name: str, attributes: dict[str, str]) -> None:
            opened.append((name.rpartition(":")[2], attributes, []))
            if len(opened) > MOST_DEPTH + 1:
                raise TooLargeError(f"it is nested more than {MOST_DEPTH} deep; save it again")

        def end(_: str) -> None:
            name, attributes, texts = opened.pop()
            closed.append((name, opened[-1][0], attributes, "".join(texts)))

        def refuse_entities(*_: object) -> None:
            raise ValueError("no workbook declares a document type")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = lambda text: opened[-1][2].append(text)
        parser.StartDoctypeDeclHandler = refuse_entities
        with self._zip.open(member) as stream:
            # expat starts an unfinished tag again with each piece, so a long tag gets long pieces.
            while piece := stream.read(max(2**16, stream.tell() - parser.CurrentByteIndex)):
                parser.Parse(piece)
                yield from closed
                closed.clear()
        parser.Parse(b"", True)
        yield from closed

    def related(self, part: str) -> dict[str, str]:
        """The parts to which one refers, by identifier and by kind, such as "styles"."""
        folder, name = posixpath.split(part)
        found, present = {}, set(self._zip.namelist())
        for tag, _, attributes, _ in self.elements(posixpath.join(folder, "_rels", f"{name}.rels")):
            if tag == "Relationship":
                target = posixpath.normpath(posixpath.join(folder, attributes["Target"]))
                kind = posixpath.basename(attributes["Type"])
                if target.lstrip("/") in present:
                    found[attributes["Id"]] = found[kind] = target.lstrip("/")
        return found


class _Workbook:
    """What the worksheets share."""

    def __init__(self, archive: _Archive) -> None:
        main = archive.related("")["officeDocument"]
        parts = archive.related(main)
        self._archive = archive
        self._strings = list(_strings(archive.elements(parts.get("sharedStrings"))))
        self._dates = _date_styles(archive.elements(parts.get("styles")))
        self._settings: dict[str, str] = {}
        self.parts: dict[str, str] = {}
        self.visible: list[str] = []
        for name, _, attributes, _ in archive.elements(main):
            if name in ("workbookPr", "calcPr"):
                self._settings |= attributes
            links = [own for key, own in attributes.items() if key.endswith(":id") and own]
            if name == "sheet" and links:  # a module of macros has none
                self.parts[attributes["name"]] = parts[links[0]]
                if attributes.get("state", "visible") == "visible":
                    self.visible.append(attributes["name"])

    def _cell(self, attributes: dict[str, str], text: str) -> Cell:
        kind = attributes.get("t", "n")
        if not text or kind not in ("n", "s", "b"):
            return text
        if kind != "n":
            return self._strings[int(text)] if kind == "s" else str(text in _TRUE)
        number = int(text) if text.removeprefix("-").isdecimal() else float(text)
        if int(attributes.get("s") or 0) not in self._dates:
            return number
        is_mac = self._settings.get("date1904") in _TRUE
        epoch = datetime.MAC_EPOCH if is_mac else datetime.WINDOWS_EPOCH
        try:
            return str(datetime.from_excel(number, epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"

    def worksheet(self, title: str) -> Sheet:
        """The cells of one worksheet."""
        number, column, is_formula, hidden, merged = 0, 0, False, [], []
        cells: dict[int, dict[int, Cell]] = {}  # by row from 1 and column from 0, unless empty
        runs: list[str] = []
        row: dict[int, Cell] = {}
        formulas: list[tuple[dict[int, Cell], int]] = []
        for name, parent, attributes, content in self._archive.elements(self.parts[title]):
            if name == "v" or (name == "t" and parent != "rPh"):
                runs.append(content)
            elif name == "f":
                is_formula = True
            elif name == "c":
                letters = attributes.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                require_columns(column)
                if (cell := self._cell(attributes, "".join(runs))) != "":
                    row[column - 1] = cell
                if is_formula and attributes.get("t") != "str":
                    row.setdefault(column - 1, UNCALCULATED)
                    formulas.append((row, column - 1))
                runs, is_formula = [], False
            elif name == "row" and parent == "sheetData":
                previous, number = number, int(float(attributes.get("r", number + 1)))
                if number <= previous:
                    raise ValueError(f"row {number} is out of order")
                if row:
                    self._archive.room.spend(max(row) + sum(map(len, map(str, row.values()))))
                    cells[number] = row
                if attributes.get("hidden") in _TRUE:
                    hidden.append(number)
                row, column = {}, 0
            elif name == "mergeCell":
                left, top, _, bottom = range_boundaries(attributes["ref"])
                if left and top and bottom:
                    self._archive.room.spend(max(0, min(bottom, number) - top))
                    merged.append((left - 1, top, bottom))
        # A program that cannot calculate may save 0 for every formula, and ask for a calculation.
        is_stale = self._settings.get("fullCalcOnLoad") in _TRUE
        if is_stale and all(own[at] == 0 for own, at in formulas):
            for own, at in formulas:
                own[at] = UNCALCULATED
        last = max(cells, default=0)

        def rows() -> Rows:
            for own in map(cells.get, range(1, last + 1)):
                yield [own.get(at, "") for at in range(max(own) + 1)] if own else []

        return Sheet(rows, f"worksheet {title!r}", lines=last, hidden=hidden, merged=merged)


def _strings(elements: _Elements) -> Iterator[str]:
    """Each shared text, joined from its runs, without any guide to its pronunciation."""
    runs: list[str] = []
    for name, parent, _, text in elements:
        if name == "t" and parent != "rPh":
            runs.append(text)
        elif name == "si":
            yield "".join(runs)
            runs.clear()


def _date_styles(elements: _Elements) -> set[int]:
    """The positions of the styles that show a number as a date or a time."""
    is_date = {key: is_date_format(code) for key, code in BUILTIN_FORMATS.items()}
    formats = []
    for name, parent, attributes, _ in elements:
        if (name, parent) == ("numFmt", "numFmts"):  # Excel's codes have up to 255 characters
            is_date[int(attributes["numFmtId"])] = is_date_format(attributes["formatCode"][:255])
        elif (name, parent) == ("xf", "cellXfs"):
            formats.append(int(attributes.get("numFmtId", 0)))
    return {at for at, key in enumerate(formats) if is_date.get(key)}


def read_worksheets(content: bytes, packed: int, wanted: str | None) -> list[Sheet]:
    """The wanted worksheet or the visible ones. `packed` is the size of the file."""
    try:
        book = _Workbook(_Archive(content, packed))
        titles = book.visible
        if wanted is not None:
            titles = [title for title in book.parts if title.casefold() == wanted.casefold()]
            if not titles:
                raise unknown("worksheet", wanted, book.parts)
        return list(map(book.worksheet, titles))
    except (RiskmechError, MemoryError):
        raise
    except Exception as error:  # damage to an archive or to XML shows in many kinds of exception
        raise FileError(
            f"it is not a whole xlsx workbook ({error!s:.100}); save it again, or as CSV"
        ) from None
