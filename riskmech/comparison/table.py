"""The result of `compare`: its rows, in print and as data."""

import csv
import io
import math
from typing import Any, cast

from attrs import field, frozen

from riskmech.analysis.audit.findings import Audit
from riskmech.analysis.revenue.evaluation import Evaluation
from riskmech.io.files import PathLike, write_atomically
from riskmech.model.cost import cost_of, earnings_name
from riskmech.model.display import (
    Tabular,
    figure,
    figure_above,
    gap_above,
    printable,
    share_floor,
    span,
)
from riskmech.model.instance import Instance
from riskmech.model.outcome import Mechanism, RunnableMechanism

RISK_NEUTRAL = "revenue-maximizing prices"
"""The name of the baseline that is designed for a risk-neutral seller."""


def _runnable(mechanism: Mechanism) -> RunnableMechanism:
    """Every baseline has `run`. A mechanism of the caller's own comes back as it was given."""
    return cast(RunnableMechanism, mechanism)


@frozen
class Row:
    """One mechanism's line in a comparison."""

    name: str
    mechanism: RunnableMechanism = field(converter=_runnable)
    evaluation: Evaluation
    audit: Audit
    ratio: float | None
    """Expected utility over a bound on the class `compared_with`, or None if no bound applies."""
    compared_with: str | None
    certainty_equivalent_bound: float | None = None
    """No mechanism of the class `compared_with` has a higher certainty equivalent."""
    money_ratio: float | None = None
    """The certainty equivalent over that bound."""

    @property
    def truthfulness(self) -> str:
        """The strongest notion of truthfulness that the audit found, in a word or two."""
        if self.audit.feasible.holds is False:
            return "infeasible"
        for name in ("dsic", "tie", "bic"):
            if check := getattr(self.audit, name):
                return name.upper() + (" (sampled)" if check.evidence == "sampled" else "")
        return "undecided" if self.audit.bic.holds is None else "none"


def shown_name(name: str, instance: Instance) -> str:
    """A row's name in print. As a key of data, the name does not depend on the cost."""
    return name.replace("revenue", earnings_name(instance)) if name == RISK_NEUTRAL else name


@frozen
class _Ranking(Tabular):
    """The rows of a comparison, ranked by the low end of each certainty equivalent's interval."""

    instance: Instance
    rows: tuple[Row, ...]

    def _rows(self) -> list[tuple[str, ...]]:
        lines: list[tuple[str, ...]] = [
            ("", "", "certainty equivalent", "best possible", "may be left", "money ratio")
        ]
        ranked = sorted(self.rows, key=lambda row: -row.evaluation.certainty_equivalent_interval[0])
        for place, row in enumerate(ranked, start=1):
            ends = row.evaluation.certainty_equivalent_interval
            bound, against = row.certainty_equivalent_bound, ("no bound applies", "", "")
            if bound is not None and row.money_ratio is not None:
                gap = gap_above(ends[0], bound)
                against = (figure_above(bound), gap, share_floor(row.money_ratio))
            amount = _figure_or_span(row.evaluation.certainty_equivalent, ends)
            lines.append((str(place), shown_name(row.name, self.instance), amount, *against))
        return lines

    def _note(self) -> str:
        classes = dict.fromkeys(
            f"\n  {figure_above(row.certainty_equivalent_bound)} for {row.compared_with}"
            for row in self.rows
            if row.certainty_equivalent_bound is not None
        )
        note = "best possible: a proved bound for the mechanism's class:" + "".join(classes)
        doubtful = [
            printable(row.name)
            for row in self.rows
            if not (row.audit.dsic or row.audit.tie or row.audit.bic)
        ]
        if doubtful:
            note += f"\nvalued at truthful bids, but not found truthful: {', '.join(doubtful)}"
        return note


@frozen
class Comparison(Tabular):
    """Mechanisms side by side, as `compare` returns them.

    Printing it ranks them in money, and then tabulates their risk. Index it by a mechanism's name
    for that row. If the auction has a `cost`, every figure is one of profit.

    Attributes
    ----------
    instance : Auction or Market
        The sale.
    target : float
        A revenue below this is a shortfall.
    rows : tuple
        One row for each mechanism, with `name`, `mechanism`, `evaluation`, `audit`, `truthfulness`,
        `certainty_equivalent_bound`, `money_ratio`, `ratio` and `compared_with`. The last four are
        None if the mechanism is not known to be in the class of a bound.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> row = rm.compare(auction)["posted prices"]
    >>> row.truthfulness, round(row.evaluation.expected_revenue, 2)
    ('DSIC', 19.0)
    """

    instance: Instance
    target: float
    rows: tuple[Row, ...]

    def __getitem__(self, name: str) -> Row:
        """The row of this name."""
        if name not in self:
            names = [row.name for row in self.rows]
            raise KeyError(f"there is no row {name!r}; use one of {names}, or go through .rows")
        return self._by_name()[name]

    def __contains__(self, name: object) -> bool:
        """Whether a row has this name."""
        return name in self._by_name()

    def _by_name(self) -> dict[str, Row]:
        shown = {shown_name(row.name, self.instance): row for row in self.rows}
        return shown | {row.name: row for row in self.rows}

    def records(self) -> list[dict[str, Any]]:
        """The table as plain data, ready for JSON or `pandas.DataFrame`.

        Returns
        -------
        list of dict
            For each row: `mechanism`, `mean`, `spread` (the standard deviation), `shortfall`,
            `certainty_equivalent`, `expected_utility`, `truthfulness`, `ratio`, `compared_with` and
            `evidence`. The mean, the shortfall and the certainty equivalent also have the ends of
            their intervals, as in `mean_low` and `mean_high`. Last come
            `certainty_equivalent_bound` and `money_ratio`.
        """
        return [
            {
                "mechanism": row.name,
                "mean": row.evaluation.expected_revenue,
                "spread": row.evaluation.revenue.standard_deviation,
                "shortfall": row.evaluation.revenue.shortfall_probability(self.target),
                "certainty_equivalent": row.evaluation.certainty_equivalent,
                "expected_utility": row.evaluation.expected_utility,
                "truthfulness": row.truthfulness,
                "ratio": row.ratio,
                "compared_with": row.compared_with,
                "evidence": str(row.evaluation.revenue.evidence),
            }
            | _ends("mean", row.evaluation.revenue.mean_interval)
            | _ends("shortfall", row.evaluation.revenue.shortfall_interval(self.target))
            | _ends("certainty_equivalent", row.evaluation.certainty_equivalent_interval)
            | {
                "certainty_equivalent_bound": row.certainty_equivalent_bound,
                "money_ratio": row.money_ratio,
            }
            for row in self.rows
        ]

    def write_csv(self, path: PathLike) -> None:
        """Write `records` as CSV.

        A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step.

        Raises
        ------
        FileError
            If the file cannot be written.
        """
        records = self.records()
        text = io.StringIO()
        writer = csv.DictWriter(text, records[0])
        writer.writeheader()
        for record in records:
            name = printable(record["mechanism"])
            guard = "'" * name.lstrip().startswith(tuple("=+-@"))
            writer.writerow(record | {"mechanism": guard + name})
        write_atomically(path, text.getvalue().encode("utf-8-sig"))

    def __str__(self) -> str:
        return f"{_Ranking(self.instance, self.rows)}\n\n{Tabular.__str__(self)}"

    def _repr_html_(self) -> str:
        return _Ranking(self.instance, self.rows)._repr_html_() + Tabular._repr_html_(self)

    def _rows(self) -> list[tuple[str, ...]]:
        header = ("", "mean", "std. dev.", "shortfall", "CE", "truthful", "ratio", "evidence")
        return [header] + [
            (
                shown_name(record["mechanism"], self.instance),
                _shown(record, "mean"),
                figure(record["spread"]),
                _shown_chance(record, "shortfall"),
                _shown(record, "certainty_equivalent"),
                record["truthfulness"],
                "" if record["ratio"] is None else share_floor(record["ratio"]),
                record["evidence"],
            )
            for record in self.records()
        ]

    def _note(self) -> str:
        cost = cost_of(self.instance)
        return (
            f"shortfall: chance of less than {figure(self.target)}. CE: certainty equivalent.\n"
            "ratio: certified share of the best expected utility, which flatters if U is steep."
        ) + (f"\ncost: {figure(cost)} for each unit; figures are profit." if cost else "")


def _ends(key: str, interval: tuple[float, float]) -> dict[str, float]:
    return {f"{key}_low": interval[0], f"{key}_high": interval[1]}


def _figure_or_span(value: float, ends: tuple[float, float]) -> str:
    """A figure, or its interval if the ends differ in the digits shown."""
    return figure(value) if figure(ends[0]) == figure(ends[1]) else span(ends)


def _shown(record: dict[str, Any], key: str) -> str:
    return _figure_or_span(record[key], (record[f"{key}_low"], record[f"{key}_high"]))


def _shown_chance(record: dict[str, Any], key: str) -> str:
    low, high = record[f"{key}_low"], record[f"{key}_high"]
    if f"{low:.1%}" == f"{high:.1%}":
        return f"{record[key]:.1%}"
    return f"{math.floor(1000 * low) / 1000:.1%} to {math.ceil(1000 * high) / 1000:.1%}"
