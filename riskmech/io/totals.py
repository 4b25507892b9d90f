"""Recognize the rows of totals and statistics that spreadsheets add to a table.

A row is left out only on two grounds together. Its value is, up to its rounding, the sum or another
statistic of other rows. And its label sets it apart, as a word such as Total does, or a word of any
language in a column of numbers. On one ground alone the row is kept and reported, or the user is
asked.
"""

import itertools
import re
from decimal import Decimal

import numpy as np

from riskmech.io.cells import TOP_ROWS, Cell, Column
from riskmech.model.arrays import Floats, Ints
from riskmech.model.display import MOST_PARTS
from riskmech.model.errors import InputError
from riskmech.model.tolerances import AGREEMENT

TOTAL = re.compile(r"\b((sub)?totaa?l[es]?|(gesamt)?s[uo]mme|sum|gesamt|итого|合[計计])\b", re.I)
_STATISTICS = {
    "average": "mean", "avg": "mean", "mean": "mean", "median": "median", "count": "count",
    "n": "count", "max": "max", "maximum": "max", "min": "min", "minimum": "min", "stdev": "sd",
    "sd": "sd",
}  # fmt: skip
_LETTER, _DIGIT = re.compile(r"[^\W\d_]"), re.compile(r"\d")
_WORD = re.compile(r"(?=\D*\Z)\D*?([^\W\d_]{3}|[^\0-\xff])")

CLOSING_ROWS = 12
"""Statistics other than sums are looked for among this many last rows."""

UNLIKELY_TERMS = 3
"""A bid seldom equals the sum of this many others by chance."""


def statistic_named(label: Cell) -> str | None:
    """The statistic that a label names, if any."""
    text = str(label)
    return "sum" if TOTAL.search(text) else _STATISTICS.get(text.strip(" :").casefold())


def _wordiness(label: str) -> int:
    """0 for a number or a date, 1 for a code such as L7, and 2 for words."""
    return 0 if not _LETTER.search(label) else 1 if _DIGIT.search(label) else 2


def _rounds_to(exact: float, shown: float) -> bool:
    """Whether `shown` is `exact` to as many decimals as it has."""
    if abs(exact - shown) > 0.5 + AGREEMENT * shown:
        return False
    decimals = max(0, -int(Decimal(repr(float(shown))).normalize().as_tuple().exponent))
    return bool(abs(exact - shown) <= 0.5 * 10.0**-decimals + AGREEMENT * shown)


def find_totals(
    values: Floats, labels: Column[str], numbers: Ints, after_gap: bool
) -> tuple[list[int], list[str]]:
    """The positions of the totals and statistics among `values`, and notes on doubtful rows.

    `numbers` count rows in the file. `after_gap` says that a blank row precedes the last one.
    """
    typical = sorted(_wordiness(labels[at]) for at in range(min(len(values), TOP_ROWS)))
    usual = typical[(len(typical) - 1) // 2]
    texts = list(filter(_LETTER.search, labels.distinct))
    odd = {label for label in texts if _wordiness(label) > usual}
    marks = odd.union(filter(TOTAL.search, texts))
    marked = np.flatnonzero(labels.map(marks.__contains__)).tolist()
    totals = _sums(values, labels, marked)
    totals |= _closing_statistics(values, labels, odd, totals)

    notes: list[str] = []
    rest = np.delete(np.arange(len(values)), sorted(totals))
    largest = values[rest].max(initial=0)
    closing = range(max(0, len(values) - CLOSING_ROWS), len(values))
    for at in sorted({*marked, *closing} - totals):
        label, named = labels[at], statistic_named(labels[at])
        if named and (label in odd or (named == "sum" and values[at] == largest)):
            if label in labels.single or named == "sum":
                raise _question(numbers[at], f"is labelled {label[:30]!r}, but does not add up")
        elif named == "sum" or (
            at in closing
            and label in labels.single
            and (label in odd or named in ("mean", "median"))
        ):
            notes.append(f"row {numbers[at]} was kept, though it is labelled {label[:30]!r}")
    if not totals:
        notes += _unmarked(values, labels, numbers, after_gap)
    return sorted(totals), notes[:MOST_PARTS]


def _question(number: int, doubt: str) -> InputError:
    return InputError(
        f"row {number}: it {doubt}; leave it out with --skip-rows {number}, or keep it with "
        "--keep-all-rows (skip_rows= or keep_all_rows= in Python)"
    )


def _sums(values: Floats, labels: Column[str], marked: list[int]) -> set[int]:
    """The marked rows that are the sum of the group above or below them, or of all other rows."""
    before = np.concatenate([[0], np.cumsum(values)])
    unmarked_sum = before[-1] - values[marked].sum()
    closing = itertools.takewhile(lambda at: statistic_named(labels[at]), range(len(values))[::-1])
    bids = np.delete(values, [*marked, *closing])
    bids_sum = bids.sum()
    terms: dict[int, int] = {}
    start, summed = 0, 0.0
    for at, end in zip(marked, [*marked[1:], len(values)], strict=False):
        groups = [
            (before[at] - before[start], at - start),
            (before[at] - summed, at - len(terms)),
            (unmarked_sum, len(values) - len(marked)),
            (bids_sum, len(bids)),
        ]
        if not at or at - 1 in terms or 0 in terms:  # totals stand above their groups
            groups.append((before[end] - before[at + 1], end - at - 1))
        if sizes := [size for total, size in groups if size and _rounds_to(total, values[at])]:
            terms[at], start, summed = max(sizes), at + 1, summed + values[at]
    # Equal neighbours are no evidence, unless a label or a longer sum bears them out.
    if max(terms.values(), default=0) > 1 or (len(values) == 2 and TOTAL.search(labels[1])):
        return set(terms) - ({0} if len(values) == 2 else set())
    return set()


def _closing_statistics(
    values: Floats, labels: Column[str], odd: set[str], totals: set[int]
) -> set[int]:
    """The last rows, if they are labelled and are statistics of the rows before them."""
    closing = range(max(2, len(values) - CLOSING_ROWS), len(values))
    for start in (at for at in closing if at not in totals):
        named, apart = statistic_named(labels[start]), labels[start] in odd or start - 1 in totals
        if not (named or apart):
            continue
        if len(data := np.delete(values[:start], [at for at in totals if at < start])) < 2:
            continue
        known = {
            "sum": [data.sum()], "mean": [data.mean()], "median": [np.median(data)],
            "count": [len(data)], "max": [data.max()], "min": [data.min()],
            "sd": [data.std(), data.std(ddof=1)],
        }  # fmt: skip
        block = [at for at in range(start, len(values)) if at not in totals]
        found = set()
        for at in block:
            own = statistic_named(labels[at])
            names = [own] if own and labels[at] not in odd else list(known)
            if (own or _WORD.match(labels[at])) and labels[at] in labels.single:
                figures = (figure for name in names for figure in known[name])
                found |= {at} if any(_rounds_to(x, values[at]) for x in figures) else set()
        closes = all(at in found or labels[at] in odd for at in block)
        # A bidder may be called Max, and tie with the highest bid.
        is_mean = _rounds_to(data.mean(), values[start])
        alone = named in ("mean", "median") or start - 1 in totals or (apart and (named or is_mean))
        if start in found and closes and (alone or len(found) > 1):
            return found
    return set()


def _unmarked(values: Floats, labels: Column[str], numbers: Ints, after_gap: bool) -> list[str]:
    """Notes on rows that only arithmetic sets apart. A likely total is a question."""
    last, running = len(values) - 1, np.cumsum(values)
    if last < 2 or not running[-1]:
        return []
    above = np.isclose(2 * values, running, rtol=AGREEMENT, atol=0) & (values > 0)
    sums = {int(at): int(at) for at in np.flatnonzero(above) if at > 1}
    if sums and _rounds_to(running[-2] / 2, values[last]) and last > 2 * UNLIKELY_TERMS - 1:
        sums[last] = last  # a grand total below subtotals
    for at in (0, last):
        if values[at] and _rounds_to(running[-1] - values[at], values[at]):
            sums[at] = last
    notes = []
    for at, terms in sums.items():
        worded = bool(_WORD.match(labels[at])) and labels[at] in labels.single
        bare = not labels[at] and (any(labels.distinct) or terms > UNLIKELY_TERMS + 1)
        at_an_end = at == 0 or at > last - CLOSING_ROWS
        if terms >= UNLIKELY_TERMS and at_an_end and (worded or bare or (after_gap and at == last)):
            raise _question(numbers[at], "looks like the total of other rows")
        if terms >= UNLIKELY_TERMS or at == last:
            notes.append(f"row {numbers[at]} was kept, though it equals the sum of other rows")
    mean = running[-2] / last
    unusual = _WORD.match(labels[last]) or (not labels[last] and any(labels.distinct))
    if last >= UNLIKELY_TERMS and unusual and _rounds_to(mean, values[last]):
        notes.append(f"row {numbers[last]} was kept, though it equals the mean of the rows above")
    return notes
