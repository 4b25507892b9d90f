"""One table of mechanisms on one instance, with the baselines that a seller would pick instead.

Each mechanism M is evaluated and audited. If M belongs to a class in which certificates bound the
certainty equivalent by C and the expected utility by B, its row shows::

    money_ratio = (lower end of the interval for the certainty equivalent of M) / C
    ratio       = (lower end of the interval for E U(revenue of M)) / B

so M reaches at least those shares of the optimum of its class. Neither is derived from the other:
a steep utility can have the ratio 1 to every digit while much money is left.

The first half of this module holds and prints the table, and the second finds its figures.
"""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from attrs import field, frozen

from riskmech.analysis.audit.auditing import audit
from riskmech.analysis.audit.findings import Audit
from riskmech.analysis.audit.membership import membership
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.revenue.evaluation import Evaluation, evaluate
from riskmech.design.classical.baselines import best_second_price, best_single_price, hedge_prices
from riskmech.design.dsic.myerson import ranked_auction
from riskmech.design.posted_prices.fixed import design_posted_prices
from riskmech.design.result import Design, with_cost_added
from riskmech.design.scenarios.lookahead import best_lookahead
from riskmech.design.unit_demand.item_prices import design_item_prices, design_random_item_prices
from riskmech.io.files import PathLike, write_atomically
from riskmech.mechanisms.wording import rule_in_one_line, summarize
from riskmech.model import checks
from riskmech.model.display import (
    Tabular,
    aligned,
    figure,
    figure_above,
    gap_above,
    printable,
    share_floor,
    short_repr,
    span,
)
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Market,
    Scenarios,
    cost_of,
    earnings_name,
    net_of_cost,
    pooled,
    require_sale,
    simplest,
    with_terms,
)
from riskmech.model.outcome import Mechanism, RunnableMechanism
from riskmech.model.tolerances import OPTIMALITY_GAP
from riskmech.model.utility import Linear
from riskmech.solving import solve

_Entry = Mechanism | Design[Any]

RISK_NEUTRAL = "revenue-maximizing prices"
"""The name of the baseline that is designed for a risk-neutral seller."""


def _runnable(mechanism: Mechanism) -> RunnableMechanism:
    """Every baseline has `run`. A mechanism of the caller's own comes back as it was given."""
    return cast(RunnableMechanism, mechanism)


@short_repr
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


def shown_name(name: str, instance: AnyInstance) -> str:
    """A row's name in print. As a key of data, the name does not depend on the cost."""
    return name.replace("revenue", earnings_name(instance)) if name == RISK_NEUTRAL else name


@frozen
class _Ranking(Tabular):
    """The rows of a comparison, ranked by the low end of each certainty equivalent's interval."""

    instance: AnyInstance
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
        rules = [(shown_name(r.name, self.instance), summarize(r.mechanism)) for r in self.rows]
        heading = "rules in short; print a row's mechanism for its whole rule:"
        note += "\n" + "\n  ".join([heading, *aligned(rules)])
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
    instance : Auction, Scenarios or Market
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

    instance: AnyInstance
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
                "rule": rule_in_one_line(row.mechanism),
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


def compare(
    instance: AnyInstance,
    mechanisms: Mapping[str, Mechanism | Design[Any]] | None = None,
    *,
    target: float | None = None,
    rng: np.random.Generator | int = 0,
) -> Comparison:
    """Evaluate and audit designed prices, the usual baselines, and mechanisms of your own.

    The baselines of an auction are Myerson's auction, revenue-maximizing prices, the best single
    price, the second-price auction with the best reserve and, for i.i.d. buyers, the Hedge price.
    `Scenarios` add the lookahead auction, and design Myerson's and Hedge for the pooled values.
    Those of a market are revenue-maximizing prices and random item prices.

    Parameters
    ----------
    instance : Auction, Scenarios or Market
        The sale.
    mechanisms : mapping of str to Mechanism or Design, optional
        More rows, by name. A `Design` for this instance gets ratios against its own class. A bare
        mechanism gets them only if it is found to be in the DSIC class of the designed prices.
    target : float, optional
        A revenue below this is a shortfall. By default, half the first row's mean revenue, to two
        digits.
    rng : numpy.random.Generator or int, default 0
        A generator or a seed, for whatever is too large to enumerate and is sampled.

    Returns
    -------
    Comparison
        The designed prices, then the baselines, then `mechanisms`.

    Raises
    ------
    InputError
        If a mechanism does not fit the instance, or has the name of a baseline.
    TooLargeError
        If the auction is too large to tune the baselines.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> table = rm.compare(auction, target=10)
    >>> for name in ("posted prices", "Myerson"):
    ...     revenue = table[name].evaluation.revenue
    ...     print(f"{name}: mean {revenue.mean:.1f}, {revenue.shortfall_probability(10):.0%} short")
    posted prices: mean 19.0, 0% short
    Myerson: mean 20.4, 49% short
    """
    return comparison_and_design(instance, mechanisms, target, rng)[0]


def comparison_and_design(
    instance: AnyInstance,
    mechanisms: Mapping[str, _Entry] | None,
    target: float | None,
    rng: np.random.Generator | int = 0,
) -> tuple[Comparison, Design[Any]]:
    """What `compare` returns, and the design of its first row."""
    instance = simplest(require_sale(instance))
    source = checks.generator(rng)
    if not isinstance(mechanisms, Mapping | None):
        raise InputError("mechanisms must map names to mechanisms; pass {'mine': mechanism}")
    target = None if target is None else checks.number(target, "target")
    own = {str(name): entry for name, entry in (mechanisms or {}).items()}
    reference, entries = _baselines(instance)
    if taken := sorted(own.keys() & entries.keys()):
        raise InputError(f"{taken[0]!r} is the name of a baseline; give your mechanism another")
    entries |= own
    bounds = _least_bounds(reference, own.values())
    rows = tuple(_row(name, entry, reference, bounds, source) for name, entry in entries.items())
    if target is None:
        half_the_mean = rows[0].evaluation.expected_revenue / 2
        target = float(f"{half_the_mean:.2g}")
    return Comparison(instance, target, rows), reference


class _Least(NamedTuple):
    """The least bounds on one class, which may come from two certificates."""

    money: float
    utility: float


def _least_bounds(
    reference: Design[Any], entries: Iterable[_Entry]
) -> dict[MechanismClass, _Least]:
    """For each class, the least upper bounds that designs for the reference's instance prove."""
    own = _Least(reference.certainty_equivalent_bound, reference.upper_bound)
    bounds = {reference.certificate.covers: own}
    for entry in entries:
        if isinstance(entry, Design) and entry.instance == reference.instance:
            covers = entry.certificate.covers
            proved = Bound.of(reference.instance, entry.certificate)
            known = bounds.get(covers, _Least(math.inf, math.inf))
            bounds[covers] = _Least(
                min(proved.money, known.money), min(proved.value, known.utility)
            )
    return bounds


def _row(
    name: str,
    entry: _Entry,
    reference: Design[Any],
    bounds: Mapping[MechanismClass, _Least],
    rng: np.random.Generator,
) -> Row:
    """Evaluate and audit one entry, with ratios if it is in the class of a bound."""
    instance = reference.instance
    mechanism = entry.mechanism if isinstance(entry, Design) else entry
    try:
        evaluation = evaluate(instance, mechanism, rng=rng)
        report = audit(instance, mechanism, rng=rng)
    except InputError as error:
        raise InputError(f"{name} does not fit this instance: {error}") from error
    design = entry if isinstance(entry, Design) and entry.instance == instance else reference
    covers = design.certificate.covers
    answers = [found.holds for found in membership(instance, mechanism, covers, report, rng)]
    # A design vouches for what is too large to check; a bare mechanism cannot.
    belongs = False not in answers if design is entry else all(answers)
    money, utility = bounds[covers]
    ratio = _share(evaluation.interval[0], utility)
    money_ratio = _share(evaluation.certainty_equivalent_interval[0], money)
    if not belongs or max(ratio, money_ratio) > 1 + OPTIMALITY_GAP:
        return Row(name, mechanism, evaluation, report, None, None)
    ratio, money_ratio = min(ratio, 1.0), min(money_ratio, 1.0)
    return Row(name, mechanism, evaluation, report, ratio, str(covers), money, money_ratio)


def _share(value: float, bound: float) -> float:
    """value/bound. Where nothing can be earned, breaking even is optimal, and a loss is not."""
    return value / bound if bound else 1.0 if value >= 0 else -math.inf


def _for_neutral_seller(design: Design[Any], designer: Callable[[Any], Design[Any]]) -> Any:
    """The mechanism that the designer of `design` makes for a seller with a linear utility."""
    if not isinstance(design.instance.seller, Linear):
        design = designer(with_terms(design.instance, seller=Linear()))
    return design.mechanism


def _baselines(instance: AnyInstance) -> tuple[Design[Any], dict[str, _Entry]]:
    """The design whose bound the baselines share, and the standard rows."""
    if isinstance(instance, Market):
        design = design_item_prices(instance)
        return design, {
            "item prices": design,
            RISK_NEUTRAL: _for_neutral_seller(design, design_item_prices),
            "random item prices": design_random_item_prices(instance).mechanism,
        }
    net = net_of_cost(instance)
    try:  # these have a limit on size, so they come before any design
        simple: dict[str, Mechanism] = {
            "best single price": best_single_price(net),
            "second price with reserve": best_second_price(net),
        }
    except TooLargeError as error:
        raise TooLargeError(
            "this auction is too large to tune the baselines; call evaluate on each mechanism"
        ) from error
    if len(instance.buyer_classes) == 1:
        simple["Hedge price"] = hedge_prices(pooled(net))
    designer: Callable[[Any], Design[Any]] = design_posted_prices
    if isinstance(net, Scenarios):
        designer = partial(solve, form="prices")
        with suppress(TooLargeError):
            simple["lookahead auction"] = best_lookahead(net)
    posted = designer(instance)
    return posted, {
        "posted prices": posted,
        "Myerson": with_cost_added(instance, ranked_auction(pooled(net), net.prices)),
        RISK_NEUTRAL: _for_neutral_seller(posted, designer),
        **{name: with_cost_added(instance, own) for name, own in simple.items()},
    }
