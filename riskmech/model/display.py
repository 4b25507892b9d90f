"""How figures and objects are shown, in a terminal and in a notebook.

A bound is rounded away from what it bounds. A result is `Tabular`, and its `repr` is the table
that it prints. Any other object shows its fields, with long collections cut to fit a screen.
"""

import html
import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, TypeVar

import attrs
import numpy as np

PRINTED_DIGIT_SLACK = 1e-3
"""A figure may be rounded the wrong way by this part of its last digit, which is only noise."""


SCREENFUL = 800
"""A `repr` begins no further entry of a collection after about this many characters."""

MOST_PARTS = 8
"""A line of text lists at most this many prices, buyers or rows, and a picture as many curves."""

_T = TypeVar("_T")


def printable(label: object) -> str:
    """A user's label on one line, with control characters spelled out so that none takes effect."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def figure(number: float) -> str:
    """A number to five significant digits, with large amounts written out."""
    return f"{number:,.0f}" if 1e4 <= abs(number) < 1e15 else f"{number:.5g}"


def figure_above(bound: float) -> str:
    """An upper bound to five significant digits, rounded up by all but its own allowance."""
    shown = Context(5, ROUND_CEILING).plus(Decimal(f"{bound:.8g}"))
    return figure(math.ceil(float(f"{bound:.8g}")) if 1e4 <= bound < 1e15 else float(shown))


def figure_below(bound: float) -> str:
    """A lower bound to five significant digits, rounded down."""
    shown = Context(5, ROUND_FLOOR).plus(Decimal(repr(bound)))
    return figure(math.floor(bound) if 1e4 <= bound < 1e15 else float(shown))


def gap_above(value: float, bound: float) -> str:
    """How far a value may be below the optimum, rounded up to the fifth digit of its bound."""
    if bound <= value:
        return "0"
    last_digit = Decimal(1).scaleb(Decimal(max(abs(bound), abs(value))).adjusted() - 4)
    steps = math.ceil(float(Decimal(bound - value) / last_digit) - PRINTED_DIGIT_SLACK)
    return figure_above(float(steps * last_digit))


def share_floor(ratio: float) -> str:
    """A certified share to four places, never rounded up by more than floating-point noise."""
    return f"{np.floor(ratio * 1e4 + PRINTED_DIGIT_SLACK) / 1e4:.4f}"


def span(interval: tuple[float, float]) -> str:
    """An interval with its ends rounded outward, to 8 digits or the fewer that its width merits."""
    low, high = interval
    size, width = max(abs(low), abs(high)), high - low
    digits = 8
    if 0 < width < math.inf:
        digits = min(8, max(5, 3 + int(math.log10(size) - math.log10(width))))

    def rounded(end: float, way: str) -> str:
        short = float(Context(digits, way).plus(Decimal(repr(float(end)))))
        return f"{short:,.0f}" if 1e8 <= abs(short) < 1e15 else f"{short:.8g}"

    return f"{rounded(low, ROUND_FLOOR)} to {rounded(high, ROUND_CEILING)}"


def with_evidence(value: float, interval: tuple[float, float], evidence: str) -> str:
    """A number, how it was obtained, and its interval if it has one."""
    ends = "" if evidence == "exact" else f", {span(interval)}"
    return f"{figure(value)} ({evidence}{ends})"


def short_repr(cls: type[_T]) -> type[_T]:
    """Give an attrs class a `repr` that fits a screen at any size. Put it above `@frozen`.

    A class that has a better way to show itself says so in a method `_shown`.
    """
    cls.__repr__ = abridged  # type: ignore[method-assign]
    return cls


def abridged(thing: Any, room: int = SCREENFUL) -> str:
    """The usual `repr`, in which a collection that outgrows its room ends in a count."""
    kind = type(thing)
    if hasattr(kind, "_shown"):
        return str(thing._shown())
    if attrs.has(kind):
        fields = {f.name: getattr(thing, f.name) for f in attrs.fields(kind) if f.repr}
        large = sum(not isinstance(value, float | int | str | None) for value in fields.values())
        parts = (f"{name}={abridged(v, room // max(large, 1))}" for name, v in fields.items())
        return f"{kind.__name__}({', '.join(parts)})"
    if kind is tuple:
        return f"({_entries(thing, room)}{',' * (len(thing) == 1)})"
    if kind is list:
        return f"[{_entries(thing, room)}]"
    if kind is frozenset and thing:
        return f"frozenset({{{_entries(thing, room)}}})"
    text = repr(thing)
    return text if len(text) <= SCREENFUL else f"{text[:SCREENFUL]}..."


def _entries(collection: Collection[Any], room: int) -> str:
    parts: list[str] = []
    for entry in collection:
        if parts and room <= 0:
            return ", ".join([*parts, f"... {len(collection) - len(parts):,} more"])
        parts.append(abridged(entry, room))
        room -= len(f"{parts[-1]}, ")
    return ", ".join(parts)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """Rows of cells as lines, with each column as wide as its widest cell."""
    rows = [list(map(printable, row)) for row in table]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        yield "  ".join(cell + " " * (width - _width(cell)) for cell, width in cells).rstrip()


class Tabular(ABC):
    """A result that can lay itself out as rows of text."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        short_repr(cls)  # attrs would hide an inherited `__repr__` behind one of its own

    @abstractmethod
    def _rows(self) -> Sequence[Sequence[str]]: ...

    def _note(self) -> str:
        return ""

    def __str__(self) -> str:
        return "\n".join([*aligned(self._rows()), self._note()]).rstrip()

    def _shown(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        rows = (
            "".join(f'<td style="text-align:left">{html.escape(printable(c))}</td>' for c in row)
            for row in self._rows()
        )
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        style = "tex2jax_ignore mathjax_ignore"  # dollar signs in labels are not mathematics
        note = self._note() and f'<pre class="{style}">{html.escape(self._note())}</pre>'
        return f'<table class="{style}">{table}</table>{note}'
