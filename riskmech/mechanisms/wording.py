"""The phrases and tables in which a mechanism describes itself."""

import itertools
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from riskmech.mechanisms import capabilities
from riskmech.model.arrays import spaced_indices
from riskmech.model.display import MOST_PARTS, SCREENFUL, aligned

WHOLE = "for all, call rule(whole=True) or run `riskmech rule FILE`"


class Table(NamedTuple):
    """A header, and so many rows, each of which is made from its number and whether to be whole."""

    header: Sequence[str]
    size: int
    row: Callable[[int, bool], Sequence[str]]

    @classmethod
    def of(cls, header: Sequence[str], rows: Sequence[Sequence[str]]) -> "Table":
        """A table of rows that are at hand."""
        return cls(header, len(rows), lambda at, _: rows[at])


Rule: TypeAlias = list[str | Table]


def rule_of(mechanism: object) -> Rule:
    """The rule that the mechanism registered, or else the name of its class."""
    describe = capabilities.rule.of(mechanism)
    return describe(mechanism) if describe else [type(mechanism).__name__]


def rule_lines(mechanism: object, *, whole: bool = False) -> Iterator[str]:
    """A rule as lines of text. Unless it is whole, a large table shows some rows and columns."""
    for part in rule_of(mechanism):
        if isinstance(part, str):
            yield part if whole else _shortened(part)
            continue
        width, most = len(part.header), sys.maxsize if whole else 2 * MOST_PARTS
        rows = spaced_indices(part.size, most if part.size > 3 * MOST_PARTS else part.size).tolist()
        columns = spaced_indices(width, most).tolist()
        full = [part.header, *(part.row(at, whole) for at in rows)]
        shown = [[own[at] if whole else _shortened(own[at]) for at in columns] for own in full]
        yield from (f"  {line}" for line in aligned(shown))
        if len(rows) < part.size or shown != list(map(list, full)):
            yield f"  (abridged, from {part.size:,} rows; {WHOLE})"


def rule_in_one_line(mechanism: object) -> str:
    """The abridged rule, for a cell of a spreadsheet."""
    return " | ".join(re.sub("  +", "; ", line.strip()) for line in rule_lines(mechanism))


def _shortened(text: str) -> str:
    room = SCREENFUL // 4
    return text if len(text) <= room else text[:room].rpartition(" ")[0] + " …"


def money(amount: float) -> str:
    """The fewest digits that read back as this amount. A price rounded up could sell nothing."""
    return f"{float(amount) + 0.0:,}".removesuffix(".0")


def price_text(price: float) -> str:
    """A price as `money`, or "no offer" for infinity."""
    return money(price) if price < math.inf else "no offer"


def first_few(parts: Iterable[str], separator: str = ", ") -> str:
    """The first `MOST_PARTS` parts joined, with an ellipsis if there are more."""
    shown = list(itertools.islice(parts, MOST_PARTS + 1))
    return separator.join(shown[:MOST_PARTS] + ["…"] * (len(shown) > MOST_PARTS))


def runs(prices: Iterable[float]) -> str:
    """Prices in order, with equal neighbours counted."""
    counted = ((len(list(run)), price) for price, run in itertools.groupby(prices))
    return first_few(
        f"{count:,} at {money(price)}" if price < math.inf else f"{count:,} with no offer"
        for count, price in counted
    )


def summarize(mechanism: object) -> str:
    """The line that the mechanism registered, or else the name of its class."""
    describe = capabilities.summary.of(mechanism)
    return describe(mechanism) if describe else type(mechanism).__name__
