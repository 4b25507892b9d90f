"""The names under which a class and its fields are saved.

A file's names are fixed for ever, and those in the code are not. So each class that can be saved
states its names in the file, and nothing else in the library lists such classes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import attrs

from riskmech.model.display import short_repr

_T = TypeVar("_T")


class Record(NamedTuple):
    """How one class appears in a file."""

    name: str
    fields: dict[str, Any]
    """The attrs field behind each key."""


RECORDS: dict[type, Record] = {}


def saved_as(name: str, *keys: str) -> Callable[[type[_T]], type[_T]]:
    """Let an attrs class be saved as the type `name`, with one key for each field in order.

    A new key needs a migration in `riskmech.io.storage`, which gives it to older files.
    The class also gets a `repr` that fits a screen.
    """

    def register(cls: Any) -> Any:
        fields = attrs.fields(cls)
        if len(keys) != len(fields) or any(name == taken.name for taken in RECORDS.values()):
            raise TypeError(f"{cls.__name__} needs an unused name, and a key for each field")
        RECORDS[cls] = Record(name, dict(zip(keys, fields, strict=True)))
        return short_repr(cls)

    return register


def is_built_in(thing: object) -> bool:
    """Whether this is one of the library's own objects. An object of a subclass is not."""
    return type(thing) in RECORDS
