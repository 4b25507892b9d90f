"""Read a file within limits, decode it, and write one without ever leaving it half done."""

import codecs
import difflib
import errno
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

from riskmech.model.errors import FileError, InputError, RiskmechError, TooLargeError

PathLike: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 256 * 2**20

MOST_DEPTH = 64
"""The limit on nesting, in JSON, TOML and the XML of a workbook."""

MOST_EXPANSION, ALWAYS_UNPACKED = 100, 4 * 2**20
"""A packed file may grow by this factor, or to this many bytes. Real tables grow about tenfold."""

_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file or a key, in front of any error that the input causes."""
    try:
        yield
    except RiskmechError as error:
        error_class = TooLargeError if isinstance(error, TooLargeError) else FileError
        raise error_class(f"{place}: {error}") from None


def shortened(name: str, others: Iterable[str]) -> str:
    """A long name cut to its start, and to the part in which it differs from the others."""
    if len(name) <= 40:
        return name
    agreeing = (takewhile(bool, map(str.__eq__, name, own)) for own in others if own != name)
    shared = max(map(sum, agreeing), default=0)
    start = max(12, min(shared - 8, len(name) - 26))
    return (
        name[:12] + "…" * (start > 12) + name[start : start + 26] + "…" * (start + 26 < len(name))
    )


def shortlist(names: Iterable[str]) -> str:
    """As many names as fit in a short message."""
    shown = list(names)
    shown[:20] = [shortened(name, shown[:20]) for name in shown[:20]]
    fitting = sum(1 for end in range(1, min(len(shown), 20) + 1) if len(str(shown[:end])) <= 200)
    return str(shown[:fitting]) + (f" and {len(shown) - fitting} more" if shown[fitting:] else "")


def unknown(noun: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not known, with the nearest one that is."""
    options = list(known)
    lowered = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(str(name).casefold(), lowered, n=1)
    hint = (
        f"did you mean {shortened(lowered[close[0]], options)!r}?"
        if close
        else f"use one of {shortlist(options)}"
    )
    return InputError(f"there is no {noun} {str(name)[:60]!r}; {hint}")


def _cause(error: OSError | ValueError, otherwise: str) -> str:
    """Why the system refused a file, and the remedy. A `ValueError` is a name it cannot take."""
    if isinstance(error, ValueError):
        return "(its name holds a character that no file name can); choose another name"
    remedies = {
        errno.ENAMETOOLONG: "choose a shorter name",
        errno.EACCES: "check the permissions of the file and of its folders",
        errno.EPERM: "check the owner of the file and of its folder",
        errno.EROFS: "choose another disk",
    }
    return f"({error.strerror}); {remedies.get(error.errno or 0, otherwise)}"


def read_bytes(path: PathLike) -> bytes:
    """A file's content."""
    try:
        with open(path, "rb") as stream:
            require_size(os.fstat(stream.fileno()).st_size)
            return stream.read(MOST_BYTES + 1)
    except RiskmechError:
        raise
    except (OSError, ValueError) as error:
        raise FileError(f"it cannot be read {_cause(error, 'check the path')}") from None


def require_size(size: int, limit: int = MOST_BYTES) -> None:
    """Refuse a file of too many bytes."""
    if size > limit:
        raise TooLargeError(f"it is larger than {limit // 2**20} MiB; keep only what is needed")


class Room:
    """What a packed file may still unpack to, so that a small file is never much work."""

    def __init__(self, packed: int, limit: int) -> None:
        self.left = self._whole = min(limit, max(ALWAYS_UNPACKED, MOST_EXPANSION * packed))

    def spend(self, size: int) -> None:
        """Count bytes, or the characters and cells that they stand for."""
        self.left -= size
        if self.left < 0:
            raise TooLargeError(
                f"it unpacks to more than {self._whole // 2**20} MiB, the limit for a file of its "
                "size; save the bids alone as plain CSV, or as a histogram"
            )


def decode(
    content: bytes, encoding: str | None = None, expected: Callable[[str], bool] = bool
) -> tuple[str, str]:
    """The text, and its encoding. Among code pages, one that reads as `expected` is preferred."""
    require_size(len(content))
    if not content.strip():
        raise FileError("it is empty; save it again")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if chosen := encoding or marked:
        try:
            return content.decode(chosen).removeprefix("\ufeff"), chosen
        except LookupError:
            raise InputError(f"there is no encoding {chosen!r}; try utf-8 or cp1252") from None
        except UnicodeError:
            raise FileError(f"it is not valid {chosen}; save it again as UTF-8") from None
    fallback = None
    for name in _guesses(content):
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        if "\0" not in text:
            fallback = fallback or (text, name)
            if name.startswith("utf") or expected(text):
                return text, name
    if fallback is None:
        raise FileError("it is not text in any known encoding; save it again as UTF-8")
    return fallback


def _detected(sample: bytes, **options: Any) -> list[str]:
    import charset_normalizer

    return [match.encoding for match in charset_normalizer.from_bytes(sample, **options)]


def _guesses(content: bytes) -> Iterator[str]:
    sample = content[:65_536]
    if b"\0" in sample:
        wide = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
        yield from _detected(sample, cp_isolation=wide, threshold=0.5)
        return
    yield from ("utf-8", "cp1252")
    yield from _detected(sample)
    yield from (f"cp{page}" for page in (1250, 1251, 1253, 1254, 1257, 932, 936, 850))


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    with located(path):
        try:
            yield
        except RiskmechError:
            raise
        except (OSError, ValueError) as error:
            cause = _cause(error, "choose a folder that exists and has room")
            raise FileError(f"it cannot be written {cause}") from None


def writable_target(path: PathLike) -> Path:
    """The file that writing to `path` would make or replace, unless that must or would fail.

    Replacing a file needs only the permission of its folder, so the file's own is checked here.
    A file that nobody may write is refused even to the superuser.
    """
    with _writing(path):
        target = Path(os.path.realpath(path))
        try:
            mode = target.stat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            if not target.parent.is_dir():
                raise FileError(
                    "it cannot be written, as its folder does not exist; create it first"
                ) from None
        else:
            if not stat.S_ISREG(mode):
                raise FileError("it is not a regular file; give the name of a file")
            if not (mode & _ANYONE_WRITES and _may_write(target)):
                raise FileError("it is read-only; make it writable, or choose another name")
        if not _may_write(target.parent):
            raise FileError("its folder is read-only; make it writable, or choose another folder")
        return target


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    target = writable_target(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    with _writing(path):
        try:
            with draft.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
