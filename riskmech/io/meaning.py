"""What the amounts in a table are: values, offers, censored bids, winning prices or shaded bids.

The kind is never guessed. Instead, a column that could change the meaning of the file, and was not
used, is named with the flag that would use it.
"""

import re
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from attrs import frozen

from riskmech.io.cells import Cell, folded
from riskmech.io.columns import Columns
from riskmech.io.files import shortlist
from riskmech.io.layout import Layout, Shape
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.estimators import risk_exponent
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.model.utility import Utility
from riskmech.probability.observations import Kind, Observations

ROUNDED_SHARES = 0.025
"""Shares that were rounded for a table may miss a sum of 1 by this much."""

_FLAGS: dict[Shape, str] = {
    "answers": "--accepted-column or --censored-column",
    "numbers": "--count-column",
    "keys": "--where, --highest-per or --sale-column",
}
_OF_AUCTIONS = ("winning-prices", "first-price-bids")
_WINNING = re.compile(
    r"clos(e|ing)|win|(?<![a-z])won|final|hammer|sold|sell|sale|paid|clearing|realized"
)


def unused_columns(layout: Layout, *shapes: Shape) -> Iterator[str]:
    """For each shape, its columns that were not used, and the flags that would use them."""
    for shape in shapes:
        if names := [layout.name(at) for at, own in layout.unused.items() if own == shape]:
            listed = shortlist(names)[1:].replace("']", "'")
            yield f"{listed} unused without {_FLAGS[shape]}"


@frozen
class Meaning:
    """The options of `read_bids` that say what the amounts are."""

    named_kind: str | None
    accepted: str | int | None
    refused: str | int | None
    offered: str | int | None
    censored: str | int | None
    bidders: int | None
    bidders_column: str | int | None
    asked: int | None
    utility: Utility | None

    @property
    def columns(self) -> list[str | int]:
        """The columns that these options name. The first marks each row."""
        named = self.accepted, self.refused, self.offered, self.censored, self.bidders_column
        return [own for own in named if own is not None]

    @property
    def has_answers(self) -> bool:
        """Whether a column says yes or no."""
        return self.kind in ("offers", "censored-bids")

    @property
    def counts_answers(self) -> bool:
        """Whether each row counts both those who accepted and those who did not."""
        return self.refused is not None or self.offered is not None

    @property
    def kind(self) -> Kind:
        """The kind of data. Values can still turn out to be shares."""
        if self.accepted is not None or self.censored is not None:
            return "censored-bids" if self.accepted is None else "offers"
        return cast(Kind, self.named_kind or "values")

    def require_sense(self, *, has_keys: bool, has_sales: bool) -> None:
        """Refuse an option that does nothing for this kind of data, and ask for one it needs."""
        checks.choice(self.named_kind or "values", ("values", *_OF_AUCTIONS), "kind")
        if self.counts_answers and (self.accepted is None or len(self.columns) > 2):
            raise InputError("give --accepted-column, and --refused-column or --offered-column")
        options = {
            "--kind": (self.named_kind, ("values", *_OF_AUCTIONS)),
            "--censored-column": (self.censored, ("censored-bids",)),
            "--bidders": (self.bidders, _OF_AUCTIONS),
            "--bidders-column": (self.bidders_column, _OF_AUCTIONS),
            "--asked": (self.asked, ("values",)),
            "utility": (self.utility, ("first-price-bids",)),
            "--sale-column": (has_sales or None, () if self.asked else ("values",)),
            "--highest-per": (has_keys or None, ("values", "censored-bids", *_OF_AUCTIONS)),
        }
        for flag, (given, kinds) in options.items():
            if given is not None and self.kind not in kinds:
                other = ", or say with --kind what the amounts are" * (kinds == _OF_AUCTIONS)
                raise InputError(f"{flag} does nothing for {self.kind}; drop it{other}")
        if self.kind in _OF_AUCTIONS and (self.bidders is None) == (self.bidders_column is None):
            raise InputError(
                f"{self.kind} need the number of bidders in each auction; give either --bidders N "
                "or --bidders-column"
            )

    def complete_rows(
        self, table: Columns, missing: Sequence[Cell]
    ) -> tuple[Columns, Floats, Floats]:
        """The rows that lack nothing, with the mark and the weight of each.

        A row that counts both answers has its share of yes as its mark.
        """
        layout, rows = table.layout, len(table.numbers)
        weights = np.ones(rows) if layout.counts is None else table.counts(layout.counts, missing)
        marks = np.full(
            rows, 0.0 if self.bidders is None else checks.whole(self.bidders, "bidders", least=2)
        )
        if self.counts_answers:
            yes, other = (table.counts(column, missing) for column in layout.others[-2:])
            if ((no := other if self.offered is None else other - yes) < 0).any():
                raise InputError("more accepted a price than were offered it; check the columns")
            marks, weights = yes / np.where(yes + no > 0, yes + no, 1.0), weights * (yes + no)
        elif self.has_answers:
            marks = table.answers(layout.others[-1], missing)
        elif self.bidders_column is not None:
            marks = table.counts(layout.others[-1], missing)
            if (marks % 1 > 0).any():
                name = layout.name(layout.others[-1])
                raise InputError(f"column {name!r} has fractions; name one that counts bidders")
        lacking = np.isnan(marks + weights)
        alone = ~lacking & (marks < 2) & (self.kind in _OF_AUCTIONS)
        table = table.without(lacking, "missing_value").without(alone[~lacking], "one_bidder")
        return table, marks[~lacking & ~alone], weights[~lacking & ~alone]

    def observations(
        self, table: Columns, amounts: Floats, marks: Floats, weights: Floats
    ) -> tuple[Observations, list[str]]:
        """The data, and notes on what may have been meant instead."""
        layout, kind = table.layout, self.kind
        notes = [] if self.has_answers else list(unused_columns(layout, "answers"))
        notes += self._doubts(layout.name(layout.values[0]), amounts)
        if self.asked is not None:
            amounts, weights = _from_demand_table(layout, amounts, weights, self.asked)
            marks = np.zeros(len(amounts))
        elif kind == "values" and layout.counts is not None:
            kind, doubts = _shares_or_counts(layout.name(layout.counts), amounts, weights)
            notes += doubts
        if self.counts_answers:  # one row for yes, and one for no
            yes = marks * weights
            yes = np.where(np.isclose(yes, yes.round(), rtol=SAME_AMOUNT, atol=0), yes.round(), yes)
            amounts, weights = np.tile(amounts, 2), np.append(yes, weights - yes)
            marks = np.repeat([1.0, 0.0], len(yes))
        exponent = 1.0 if self.utility is None else risk_exponent(self.utility)
        amounts, marks, weights = (own[weights > 0] for own in (amounts, marks, weights))
        has_counts = layout.counts is not None or self.counts_answers
        return Observations(kind, amounts, marks, weights, exponent, has_counts), notes

    def _doubts(self, heading: str, amounts: Floats) -> Iterator[str]:
        """Signs that the amounts are not of the kind that they were taken for."""
        if _WINNING.search(folded(heading)) and self.kind == "values" and not self.named_kind:
            yield (
                f"{heading!r} was taken for buyers' values, which overstates them if only winners "
                "paid it; add --kind winning-prices --bidders N, or --kind values if it is right"
            )
        if _WINNING.search(folded(heading)) and self.kind == "first-price-bids":
            yield f"if {heading!r} holds only winning bids, the values are too high; add the others"
        if (
            self.kind == "winning-prices"
            and 2 * np.count_nonzero(np.diff(amounts)) < len(amounts) - 1
        ):
            yield (
                "most rows repeat the price above them, and each was taken for an auction; if an "
                "auction has several rows, add --highest-per with the column that names it"
            )

    def account(self, table: Columns, data: Observations) -> Iterator[str]:
        """The columns that gave the data their meaning."""
        names = [
            repr(table.layout.name(at)) for at in table.layout.others[::-1][: len(self.columns)]
        ]
        if self.has_answers:
            yes, total = data.weights @ data.marks, data.weights.sum()
            yield f"answers in {' and '.join(names[::-1])} ({yes:,.10g} of {total:,.10g} yes)"
        elif self.kind in _OF_AUCTIONS:
            yield f"bidders in {names[0]}" if names else f"{self.bidders} bidders"


def _from_demand_table(
    layout: Layout, prices: Floats, takers: Floats, asked: int
) -> tuple[Floats, Floats]:
    """The highest price that each person would pay, from how many would buy at each."""
    order, asked = np.argsort(prices), checks.whole(asked, "asked")
    if takers.max() <= 1 and (takers % 1).any():  # shares of those asked
        takers = np.round(takers * asked)
    counts = -np.diff(takers[order], prepend=asked, append=0.0)
    if layout.counts is None or (counts < 0).any() or not np.diff(prices[order]).all():
        raise InputError(
            f"--asked needs a --count-column that starts at {asked:,} or less, and falls with the "
            "price; if other people saw each price, use --accepted-column and --refused-column"
        )
    return np.append(0.0, prices[order]), counts


def _shares_or_counts(name: str, amounts: Floats, weights: Floats) -> tuple[Kind, list[str]]:
    """Whether weights are shares, with any doubt. Shares like a demand curve are refused."""
    steps, total = np.diff(weights[np.argsort(amounts)]), float(weights.sum())
    only_fall = steps.any() and (steps <= 0).all()
    headed = any(
        word in name.casefold() for word in ("prob", "proportion", "share", "percent", "%")
    )
    fractions = weights.max() <= 1 and (weights % 1).any() and "weight" not in name.casefold()
    if not (headed or fractions):
        doubt = (
            f"the counts in {name!r} only fall with the price, like a demand curve; if each is how "
            "many would buy at that price, add --asked N"
        )
        return "values", [doubt] * bool(only_fall)
    if abs(total / (1 if weights.max() <= 1 else 100) - 1) <= ROUNDED_SHARES:
        return "shares", []
    if only_fall:
        raise InputError(
            f"column {name!r} sums to {total:.6g} and falls with the price, like a demand curve; "
            "give each price its share less the next one's, or head the column weight to scale it"
        )
    return "shares", [f"column {name!r} sums to {total:.6g}, and was scaled to sum to 1"]
