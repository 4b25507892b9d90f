"""Parse JSON and TOML within limits, and check the keys of what comes out."""

import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from riskmech.io.files import (
    MOST_BYTES,
    MOST_DEPTH,
    PathLike,
    decode,
    read_bytes,
    require_size,
    unknown,
)
from riskmech.model import checks
from riskmech.model.errors import FileError, InputError, TooLargeError

MOST_TOML_BYTES = 16 * 2**20
MOST_BUYERS = 1_000_000
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_QUOTED = re.compile(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?|#[^\n]*+')
_LONG_KEY = re.compile(rf"^(?:[^.=,\n]*+\.){{{MOST_DEPTH}}}", re.MULTILINE)


def read_document(path: PathLike) -> dict[str, Any]:
    """The table in a JSON or TOML file."""
    suffix, raw = Path(path).suffix.casefold(), read_bytes(path)
    if suffix in TABLE_SUFFIXES and not raw.startswith(b"{"):  # `save` takes any name
        raise FileError(
            "it is a table, not an instance or a saved design; read bids with --bids or read_bids"
        )
    text, _ = decode(raw)
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    require_size(len(raw), MOST_BYTES if is_json else MOST_TOML_BYTES)
    unclosed = checked_nesting(text, is_json)
    try:
        if is_json:
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        remedy = "it may be truncated, so save or copy it again" if unclosed else "fix that place"
        raise FileError(
            f"it is not valid {'JSON' if is_json else 'TOML'} ({error}); {remedy}"
        ) from None
    return table_of(document)


def checked_nesting(text: str, is_json: bool) -> bool:
    """Refuse a text that is nested too deep, and say whether it is JSON with a bracket open."""
    bare = _QUOTED.sub("", text)
    marks = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), np.uint8)
    steps = np.where(np.isin(marks, tuple(b"[{")), np.int8(1), np.int8(-1))
    depth = np.cumsum(steps, dtype=np.int32)
    if depth.max(initial=0) > MOST_DEPTH or (not is_json and _LONG_KEY.search(bare)):
        raise TooLargeError(f"it is nested more than {MOST_DEPTH} deep; flatten it")
    return is_json and bool(not depth.size or depth[-1] > 0)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} appears twice in one table; keep one")
        table[key] = value
    return table


def table_of(given: Any) -> dict[str, Any]:
    """Insist on a table of keys."""
    if not isinstance(given, dict):
        raise InputError(
            f"expected a table of keys, but found {str(given)[:40]!r}; see docs/files.md"
        )
    return given


def buyer_count(given: Any, name: str, so_far: int = 0) -> int:
    """A number of buyers, within the limit."""
    if (count := checks.whole(given, name)) + so_far > MOST_BUYERS:
        raise TooLargeError(f"there are more than {MOST_BUYERS:,} buyers; use fewer")
    return count


def require_kind(content: object, kind: type | None) -> None:
    """Insist that what a file holds is of the class that the caller expects, if any."""
    if kind is None:
        return
    try:
        fits = isinstance(content, getattr(kind, "__origin__", kind))  # Design[…] is a Design
    except TypeError:
        raise InputError(
            f"kind must be a class, but is {kind!r:.60}; pass one such as Auction, or leave it out"
        ) from None
    if not fits:
        raise FileError(
            f"it holds {_with_article(type(content))}, not {_with_article(kind)}; give another file"
        )


def _with_article(kind: type) -> str:
    name = getattr(kind, "__name__", str(kind))
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"


def with_keys(
    given: Any, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """A table that has every required key, and no key that is neither required nor optional."""
    table = table_of(given)
    for key in table:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing; add it")
    return table
