"""A mechanism in one line of words, and the phrases from which such lines are made."""

import itertools
import math
from collections.abc import Iterable

from riskmech.mechanisms import capabilities

MOST_PARTS = 8
"""A summary lists at most this many prices or buyers."""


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
