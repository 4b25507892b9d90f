"""Save and load instances, mechanisms and designs as standard JSON.

Each object is a table with a "type" and one key for each field, under the names that its class gave
to `saved_as`. Loading builds only such classes, through their own checks, so it runs no code from
the file.

An older file is brought up to date first. A migration takes one typed table of version n and
returns it as version n + 1 would write it. It is applied to every such table, innermost first.
To change the format, add one at the end of `MIGRATIONS`, and save files of the new version under
`tests/io/`.
"""

import json
import math
import os
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin, overload

import riskmech.analysis.bounds.dsic_search  # noqa: F401  (only old files hold its certificate)
from riskmech.design.result import M_co
from riskmech.io.documents import (
    buyer_count,
    checked_nesting,
    read_document,
    require_kind,
    table_of,
    with_keys,
)
from riskmech.io.files import MOST_BYTES, PathLike, located, unknown, write_atomically
from riskmech.model import checks
from riskmech.model.display import Tabular
from riskmech.model.errors import InputError, RiskmechError, TooLargeError
from riskmech.model.outcome import Mechanism
from riskmech.model.records import RECORDS, is_built_in
from riskmech.model.utility import BuiltInUtility, Utility

if TYPE_CHECKING:
    import cattrs

_T = TypeVar("_T")

_PER_BUYER = ("buyers", "order", "supports", "ladders", "menus")
"""The keys that hold an entry for each buyer, in any type."""
_OWN_PER_BUYER = {"Market": "values", "RandomPrices": "lotteries"}


def _from_version_1(table: dict[str, Any]) -> dict[str, Any]:
    """Version 2 adds fields. Null means that the file does not record one."""
    added: dict[str, dict[str, Any]] = {
        "Design": dict.fromkeys(
            ["cut_short", "certainty_equivalent", "certainty_equivalent_bound"]
        ),
        "ConditionalCertificate": {"depth": None},
        "ProfileCertificate": {"reference": None},
        "Auction": {"cost": 0.0},
        "AdaptivePrices": {"cost": 0.0},
    }
    return table | added.get(str(table["type"]), {})


MIGRATIONS = (_from_version_1,)

VERSION = len(MIGRATIONS) + 1


def _migrated(node: Any, migration: Callable[[dict[str, Any]], dict[str, Any]]) -> Any:
    if isinstance(node, list):
        return [_migrated(entry, migration) for entry in node]
    if not isinstance(node, dict):
        return node
    table = {key: _migrated(entry, migration) for key, entry in node.items()}
    return migration(table) if "type" in table else table


def _require_few_buyers(name: str, table: dict[str, Any]) -> None:
    """Refuse too many buyers in the fields of an object, or in the table that a file holds."""
    for key in table.keys() & {*_PER_BUYER, _OWN_PER_BUYER.get(name)}:
        entries = table[key].get("index") if isinstance(table[key], dict) else table[key]
        if isinstance(entries, list | tuple) and entries:
            buyer_count(len(entries), key)


def _fits(cls: type, expected: Any) -> bool:
    """Whether a field of the type `expected` can hold an object of a saved class."""
    if expected in (Mechanism, M_co):
        return hasattr(cls, "outcomes")
    if get_origin(expected) is UnionType:
        return any(_fits(cls, option) for option in get_args(expected))
    expected = {Utility: BuiltInUtility, Any: object}.get(expected, expected)
    return expected in cls.__mro__


def _is_record(expected: Any) -> bool:
    return any(_fits(cls, expected) for cls in RECORDS)


def _is_record_list(expected: Any) -> bool:
    arguments = get_args(expected)
    return get_origin(expected) is tuple and arguments[-1] is ... and _is_record(arguments[0])


def as_data(record: Any) -> Any:
    """An object as the tables and lists that a file holds."""
    if record is None:
        return None
    if not is_built_in(record):
        raise InputError(
            f"{record!r:.60} cannot be saved, because loading it would run your code; use built-in "
            "mechanisms and utilities, such as PiecewiseLinear"
        )
    name, fields = RECORDS[type(record)]
    table = {key: getattr(record, field.name) for key, field in fields.items()}
    _require_few_buyers(name, table)
    return {"type": name} | {
        key: _converter().unstructure(table[key], field.type) for key, field in fields.items()
    }


def _write_records(records: tuple[Any, ...]) -> Any:
    """A list, or if entries repeat, the distinct ones and an index into them."""
    try:
        places = {record: place for place, record in enumerate(dict.fromkeys(records))}
    except TypeError:  # something of the user's own, which is refused below
        places = {}
    if len(places) in (0, len(records)):
        return list(map(as_data, records))
    return {"distinct": list(map(as_data, places)), "index": [places[r] for r in records]}


def _read_record(data: Any, expected: Any) -> Any:
    if data is None and type(None) in get_args(expected):
        return None
    name = table_of(data).get("type")
    classes = {record.name: cls for cls, record in RECORDS.items()}
    if not isinstance(name, str) or name not in classes:
        raise unknown("type", name, classes)
    if not _fits(classes[name], expected):
        raise InputError(f"a {name} does not belong here; save the file again")
    fields = RECORDS[classes[name]].fields
    _require_few_buyers(name, with_keys(data, ["type", *fields]))
    values = {}
    for key, field in fields.items():
        with located(key):
            values[field.alias] = _structure(data[key], field.type)
    return classes[name](**values)


def _read_records(data: Any, expected: Any) -> tuple[Any, ...]:
    cls = get_args(expected)[0]
    if not isinstance(data, dict):
        return tuple(_read_record(entry, cls) for entry in checks.listed(data, "it"))
    distinct = _read_records(with_keys(data, ["distinct", "index"])["distinct"], expected)
    return tuple(distinct[checks.whole(place, "an index", least=0)] for place in data["index"])


def _structure(data: Any, expected: Any) -> Any:
    try:
        return _converter().structure(data, expected)
    except RiskmechError:
        raise
    except Exception:  # cattrs has no one class of error for data of the wrong shape
        raise InputError(f"{str(data)[:40]!r} has the wrong form; save the file again") from None


@cache
def _converter() -> "cattrs.Converter":
    import cattrs

    converter = cattrs.Converter(detailed_validation=False)
    converter.register_unstructure_hook(float, lambda x: float(x) if math.isfinite(x) else str(x))
    converter.register_unstructure_hook_func(lambda t: t == frozenset[int], sorted)
    converter.register_unstructure_hook_func(_is_record, as_data)
    converter.register_unstructure_hook_func(_is_record_list, _write_records)
    converter.register_structure_hook(
        float, lambda x, _: float(x) if x in ("inf", "-inf") else checks.number(x, "an entry")
    )
    converter.register_structure_hook(int, lambda x, _: checks.whole(x, "an entry", least=0))
    converter.register_structure_hook_func(_is_record, _read_record)
    converter.register_structure_hook_func(_is_record_list, _read_records)
    return converter


def _require_content(content: object) -> None:
    """Refuse what is not one instance, mechanism or design, each with its own remedy."""
    if content is None:
        raise InputError("there is nothing to save; pass an instance, a mechanism or a design")
    if is_built_in(content):
        return
    if isinstance(content, str | os.PathLike):
        raise InputError("a path cannot be saved; it comes second, as in save(content, path)")
    if type(content) in (list, tuple, set, dict):
        raise InputError("a collection cannot be saved; give each entry a file of its own")
    if isinstance(content, Tabular):
        raise InputError(
            "a report cannot be saved; save the design, or use a comparison's write_csv"
        )


def save(content: object, path: PathLike) -> None:
    """Write an instance, a built-in mechanism or a design as standard JSON.

    `load` gives back an equal object. A failure leaves any earlier file whole.

    Parameters
    ----------
    content : object
        What to save. It can hold no utility or mechanism of your own, because loading one would run
        code.
    path : str or path
        The file to write.

    Returns
    -------
    None
        The file is the result.

    Raises
    ------
    InputError
        If `content` holds something that is not built in.
    FileError
        If the file cannot be written.
    TooLargeError
        If there are more than a million buyers, or the file would be too large to load again.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> import riskmech as rm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.json")
    ...     rm.save(rm.PostedPrices([40, float("inf")], units=1), path)
    ...     json.loads(path.read_text())["content"]
    {'type': 'PostedPrices', 'prices': [40.0, 'inf'], 'units': 1, 'order': [0, 1]}
    """
    _require_content(content)
    document = {"format": "riskmech", "version": VERSION, "content": as_data(content)}
    text = json.dumps(document, allow_nan=False) + "\n"
    if len(text) > MOST_BYTES:
        raise TooLargeError("the file would be too large to load again; save a smaller object")
    checked_nesting(text, is_json=True)
    write_atomically(path, text.encode())


@overload
def load(path: PathLike, kind: None = None) -> Any: ...
@overload
def load(path: PathLike, kind: type[_T]) -> _T: ...
def load(path: PathLike, kind: type | None = None) -> Any:
    """Read what `save` wrote, in this or any earlier version of the format.

    No code from the file is run. A design's numbers are taken as they stand; `recheck` tests them.

    Parameters
    ----------
    path : str or path
        The file to read.
    kind : type, optional
        The class that the file must hold. A type checker then knows the result.

    Returns
    -------
    object
        An object equal to the one saved.

    Raises
    ------
    FileError
        If the file cannot be read, is damaged, has a newer format, or holds another class than
        `kind`.
    TooLargeError
        If there are more than a million buyers, or the file is past the limit on size.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import riskmech as rm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.json")
    ...     rm.save(rm.PostedPrices([40, 10], units=1), path)
    ...     rm.load(path, rm.PostedPrices).prices
    (40.0, 10.0)
    """
    with located(path):
        content = from_document(read_document(path))
        require_kind(content, kind)
        return content


def from_document(document: dict[str, Any]) -> Any:
    """The object in a parsed file."""
    if document.get("format") != "riskmech":
        raise InputError("it was not written by riskmech; save a design with --save or save()")
    if (version := checks.whole(document.get("version"), "version")) > VERSION:
        raise InputError(
            f"it has format version {version}, and this riskmech reads up to {VERSION}; "
            "upgrade riskmech"
        )
    content = with_keys(document, ["format", "version", "content"])["content"]
    for migration in MIGRATIONS[version - 1 :]:
        content = _migrated(content, migration)
    with located("content"):
        return _read_record(content, Any)
