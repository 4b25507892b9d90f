"""Notice a function that changes something, or reads something that has changed.

One run on symbols stands for every call of a function only if all that it can reach stays as it
was: its closure, its defaults, the globals that it names, and whatever those hold.
"""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs

from riskmech.verify.kernel.tracing import LIBRARIES, Obstacle, paused, refuse


class Pure:
    """A function that is refused once anything changes that it, or `watched`, can reach."""

    def __init__(self, function: Callable[..., Any], *watched: Any) -> None:
        self.reach = function, *watched
        self._before = _state(self.reach)

    def __call__(self, *values: Any) -> Any:
        """Its value."""
        result = self.reach[0](*values)
        self.require_unchanged()
        return result

    def require_unchanged(self) -> None:
        """Refuse a change since this was made."""
        if _state(self.reach) != self._before:
            refuse(
                "a function has a side effect, or reads an iterator or a variable that changes; "
                "keep what changes in a fold's state, and bind the rest, as in lambda s, x, p=p:",
                Obstacle.SUSPECT,
            )


def _state(root: Any) -> list[Any]:
    """A record of all that a value can reach."""
    record, places, queue = list[Any](), dict[int, int](), [root]
    with paused():
        for value in queue:
            if value is None or type(value) in (bool, int, str, bytes):
                record.append(value)
            elif isinstance(value, float):
                record.append(value.hex())
            elif isinstance(value, Iterator) and not isinstance(value, io.IOBase):
                record.append(object())  # its place cannot be read, so it never counts as the same
            elif id(value) in places:
                record.append(places[id(value)])
            else:
                places[id(value)], parts = len(places), _parts(value)
                # What is known by its address is kept alive, so that nothing else gets it.
                record.append((id(value), value) if parts is None else (type(value), len(parts)))
                queue += parts or ()
    return record


def _parts(value: Any) -> list[Any] | None:
    """What a value holds, or None if it is known by its identity alone."""
    kind = type(value)
    if kind in (tuple, list, set, frozenset, dict):
        return [*value, *(value.values() if kind is dict else ())]
    if kind is Pure:
        return [*value.reach]
    if kind is FunctionType:
        return [value.__defaults__, value.__kwdefaults__, vars(value), *_variables(value)]
    if isinstance(value, type):  # copyreg notes a class's slots when it first meets one
        own = vars(value) if _is_users(value.__module__) else {}
        return [*value.__bases__, *(own[name] for name in own if name != "__slotnames__")]
    if kind is ModuleType or kind.__module__.startswith(("riskmech.verify.kernel", "sympy")):
        return None
    if attrs.has(kind) and not _is_users(kind.__module__):
        return [kind, *(getattr(value, own.name, None) for own in attrs.fields(kind))]
    parts = [getattr(value, name, None) for name in ("__wrapped__", "__func__", "fget")]
    with suppress(Exception):  # what cannot be pickled shows no more
        parts += [[*own] if isinstance(own, Iterator) else own for own in value.__reduce_ex__(4)]
    return [kind, *parts, getattr(value, "__dict__", None) if _is_users(kind.__module__) else None]


def _variables(function: FunctionType) -> list[Any]:
    """The values of a function's closure, and of what it names in modules of the user's."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is still empty
            values.append(cell.cell_contents)
    if _is_users(function.__globals__.get("__name__")):
        names = list(_names(function.__code__))
        values += map(function.__globals__.get, names)
        modules = set()
        for own in values:  # which grows, as in package.module.name
            if isinstance(own, ModuleType) and own not in modules and _is_users(own.__name__):
                modules.add(own)
                values += map(vars(own).get, names)
    return values


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_users(module: Any) -> bool:
    is_installed = "site-packages" in str(getattr(sys.modules.get(module), "__file__", ""))
    return not is_installed and str(module).partition(".")[0] not in LIBRARIES
