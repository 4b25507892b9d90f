"""Show results as aligned text in a terminal and as a table in a notebook."""

import html
import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from riskmech.model.tolerances import PRINTED_DIGIT_SLACK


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


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


class Tabular(ABC):
    """A result that can lay itself out as rows of text."""

    __slots__ = ()

    @abstractmethod
    def _rows(self) -> Sequence[Sequence[str]]: ...

    def _note(self) -> str:
        return ""

    def __str__(self) -> str:
        rows = [list(map(printable, row)) for row in self._rows()]
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        lines = (
            "  ".join(
                cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
            )
            for row in rows
        )
        return "\n".join([*(line.rstrip() for line in lines), self._note()]).rstrip()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        rows = (
            "".join(f'<td style="text-align:left">{html.escape(printable(c))}</td>' for c in row)
            for row in self._rows()
        )
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        style = "tex2jax_ignore mathjax_ignore"  # dollar signs in labels are not mathematics
        return f'<table class="{style}">{table}</table>{html.escape(self._note())}'
