"""`riskmech solve`, `riskmech design` and `riskmech compare`.

The choices of `--mechanism`, the sales that each takes and its options are all read from the
signatures of the public designers, so a new designer appears here once it is exported.
"""

import inspect
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_origin, get_type_hints

import attrs
from typer import Option

import riskmech as rm
from riskmech.cli import options as o
from riskmech.cli.beyond import Replay, as_json_data, beyond_the_data
from riskmech.cli.output import price_of_simplicity, print_json, progress
from riskmech.comparison import comparison_and_design
from riskmech.design.dsic.contest import Form
from riskmech.io.files import located, unknown, write_atomically
from riskmech.io.storage import as_data
from riskmech.model.display import figure, gap_above, span
from riskmech.model.instance import cost_of, earnings_name
from riskmech.solving import best_by_form


def _designers() -> dict[str, Callable[..., rm.Design[Any]]]:
    """Every public function that declares a `Design` as its result, by its `--mechanism` name."""
    found: dict[str, Callable[..., rm.Design[Any]]] = {}
    for name in rm.__all__:
        function = getattr(rm, name)
        if inspect.isfunction(function) and function is not rm.solve:
            result = get_type_hints(function).get("return")
            if (get_origin(result) or result) is rm.Design:
                found[name.removeprefix("design_").removeprefix("by_").replace("_", "-")] = function
    return found


DESIGNERS = _designers()
_CHOICES = f"By default posted-prices, or item-prices for a market. One of: {', '.join(DESIGNERS)}."
_FORMS_OF: dict[str, Form] = {
    "posted-prices": "prices",
    "adaptive-prices": "adaptive",
    "dsic": "any",
}
"""What stands in for each designer, when the sale has scenarios."""


def in_options(message: str) -> str:
    """A library message, with each remedy that names a function naming its option instead."""
    options = {
        run.__name__: f"--mechanism {name}"
        for name, run in DESIGNERS.items()
        if "_" in run.__name__
    }
    options |= {"Distribution.coarsened": "--points", "set cost=0": "pass --cost 0"}
    return re.sub(rf"(?<= )({'|'.join(options)})\b", lambda found: options[found[0]], message)


def _takes(designer: Callable[..., Any], instance: object) -> bool:
    """Whether the type of a designer's first parameter allows this instance."""
    first = next(iter(inspect.signature(designer).parameters))
    return isinstance(instance, get_type_hints(designer).get(first, object))


def _designer(name: str, **options: Any) -> Callable[[Any], rm.Design[Any]]:
    """The designer of this name, with the options that were given on the command line."""
    if name not in DESIGNERS:
        raise unknown("mechanism", name, DESIGNERS)
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - inspect.signature(DESIGNERS[name]).parameters.keys():
        raise rm.InputError(f"{o.flag(key)} does not apply to {name}; drop it")
    if "payments" in given:
        with located("--payments"):
            given["payments"] = o.parse_grid(given["payments"])
    if "participation" in given:
        given["participation"] = given["participation"].replace("-", "_")
    return lambda instance: DESIGNERS[name](instance, **given)


@attrs.frozen
class ReportOptions:
    """How long to search, and what to do with the design."""

    time_limit: Annotated[float | None, Option(help="Stop searching after so many seconds.")] = None
    target: o.Target = None
    save: Annotated[Path | None, Option(help="Save the design to this JSON file.")] = None
    estimate: Annotated[
        bool, Option("--estimate", help="With --bids, correct for optimism by the bootstrap.")
    ] = False
    plot: Annotated[
        Path | None,
        Option(help="With --bids, draw the demand or the replay to a png, svg or pdf file."),
    ] = None
    as_json: o.AsJson = False


def solve(
    sale: o.SaleOptions,
    *,
    form: Annotated[
        str, Option(help="The most that you will run: prices, adaptive, auction or any.")
    ] = "any",
    truthfulness: Annotated[str, Option(help="dsic, tie or bic.")] = "dsic",
    options: ReportOptions,
) -> None:
    """Find the best mechanism for a sale, and what each simpler form would be worth."""
    request: Any = form, truthfulness, options.time_limit
    _report(sale, options, lambda instance: best_by_form(instance, *request), "--form prices")


def design(
    sale: o.SaleOptions,
    *,
    mechanism: Annotated[o.Text, Option(help=_CHOICES)] = None,
    payments: Annotated[str | None, Option(help="The grid: 0,5,10 or LOW:HIGH:STEP.")] = None,
    participation: Annotated[str | None, Option(help="ex-post or interim.")] = None,
    eps: Annotated[float | None, Option(help="The ε of the guarantee.")] = None,
    options: ReportOptions,
) -> None:
    """Run one designer on an instance, or on a file of past bids."""

    def designs(instance: Any) -> dict[Any, rm.Design[Any]]:
        default = "item-prices" if isinstance(instance, rm.Market) else "posted-prices"
        name = mechanism or default
        if isinstance(instance, rm.Scenarios):
            if name not in _FORMS_OF or {payments, participation, eps} != {None}:
                raise rm.InputError("this design needs independent values; use riskmech solve")
            return {None: rm.solve(instance, form=_FORMS_OF[name], time_limit=options.time_limit)}
        if name in DESIGNERS and not _takes(DESIGNERS[name], instance):
            raise rm.InputError(f"{name} is for another kind of sale; try --mechanism {default}")
        if sale.turnout not in (None, 1) and (name == "eso-futo" or participation == "interim"):
            raise rm.InputError(
                "this design may charge a buyer who has not come; drop --turnout, or keep to "
                "ex post participation"
            )
        terms = {"payments": payments, "participation": participation, "eps": eps}
        return {None: _designer(name, **terms, time_limit=options.time_limit)(instance)}

    _report(sale, options, designs, "--mechanism posted-prices")


def _report(
    sale: o.SaleOptions,
    options: ReportOptions,
    designer: Callable[[Any], dict[Any, rm.Design[Any]]],
    for_prices: str,
) -> None:
    """Read a sale, and print the last of a designer's designs, after the others' worth."""
    o.require_outputs([options.save, options.plot], [sale.file, sale.bids])
    if sale.bids is None and (options.estimate or options.plot):
        raise rm.InputError("--estimate and --plot go with --bids; drop them")
    if options.estimate and sale.columns.sale_column:
        raise rm.InputError("--estimate does nothing with --sale-column, which replays; drop it")
    draw = _painter(options.plot) if options.plot else None
    with progress("designing"):
        instance, sample, _ = source = o.read_sale(sale)
        form, found = [*(designs := designer(instance)).items()][-1]
        result = rm.evaluate(instance, found.mechanism)
        redesign = (lambda own: designer(own)[form]) if options.estimate else None
        beyond = beyond_the_data(found, source, sale.turnout, redesign, for_prices)
        if draw is not None and isinstance(beyond, Replay):
            laws = {"claimed": result, "replayed": beyond.replayed}
            draw(lambda plots, axes: plots.revenue_laws(laws, axes))
        elif draw is not None:
            priced = isinstance(found.mechanism, rm.PostedPrices | rm.RandomPrices)
            draw(lambda plots, axes: plots.demand_curve(sample, found if priced else None, ax=axes))
    risk, intervals = _risk(result, options.target)
    if options.save is not None:
        rm.save(found, options.save)
    if options.as_json:
        # The design's own certainty equivalent is the certified one, and `money_ratio` uses it.
        ends = (found.certainty_equivalent, *intervals["certainty_equivalent"])
        intervals["certainty_equivalent"] = min(ends), max(ends)
        print_json(
            _claims(found)
            | {"revenue_evidence": result.revenue.evidence}
            | risk
            | {"certainty_equivalent": found.certainty_equivalent}
            | {f"{key}_interval": own for key, own in intervals.items()}
            | as_json_data(sample, beyond)
            | ({"forms": {name: _claims(own) for name, own in designs.items()}} if form else {})
            | {"mechanism": as_data(found.mechanism)}
        )
        return
    gap = gap_above(found.certainty_equivalent, found.certainty_equivalent_bound)
    print(found, f"\nAt most {gap} of certainty equivalent may be left on the table.", sep="\n")
    if (cost := cost_of(instance)) and instance.prices[-1] <= cost:
        highest = figure(instance.prices[-1])
        print(f"No sale can make a profit: the highest value, {highest}, is not above the cost.")
    if len(designs) > 1:
        print("", *price_of_simplicity(designs), sep="\n")
    if beyond is not None:
        print("", beyond, sep="\n")
    money = earnings_name(instance)
    print("", f"{money} ({result.revenue.evidence})", sep="\n")
    for key, value in risk.items():
        low, high = intervals.get(key, (value, value))
        shown = f" ({span((low, high))})" if low < high else ""
        print(f"  {key.replace('_', ' ').replace('revenue', money):22} {figure(value)}{shown}")


def _risk(
    result: rm.Evaluation, target: float | None
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """The statistics of revenue, and the intervals of those that have one."""
    risk = {
        "expected_revenue": result.expected_revenue,
        "standard_deviation": result.revenue.standard_deviation,
        "certainty_equivalent": result.certainty_equivalent,
    }
    intervals = {
        "expected_revenue": result.revenue.mean_interval,
        "certainty_equivalent": result.certainty_equivalent_interval,
    }
    if target is not None:
        risk["shortfall_probability"] = result.revenue.shortfall_probability(target)
        intervals["shortfall_probability"] = result.revenue.shortfall_interval(target)
    return risk, intervals


def _claims(found: rm.Design[Any]) -> dict[str, Any]:
    """What a design says of itself, as JSON."""
    fields = (
        "certainty_equivalent", "certainty_equivalent_bound", "money_ratio", "expected_utility",
        "upper_bound", "ratio", "guarantee", "interval", "evidence", "method", "cut_short",
    )  # fmt: skip
    return {field: getattr(found, field) for field in fields} | {
        "compared_with": found.certificate.compared_with,
        "covers": attrs.asdict(found.certificate.covers),
        "rule": str(found.mechanism),
    }


def compare(
    sale: o.SaleOptions,
    saved: Annotated[
        list[Path] | None, Option("--with", help="Add a saved design or mechanism.")
    ] = None,
    target: o.Target = None,
    csv: Annotated[Path | None, Option(help="Write the table to this CSV file.")] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the revenue distributions to a png, svg or pdf file.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Put designed prices beside the usual alternatives."""
    o.require_outputs([csv, plot], [sale.file, sale.bids, *(saved or [])])
    if csv is not None and csv.suffix.casefold() in (".xlsx", ".xls"):
        raise rm.InputError(f"{csv}: the table is written as CSV; end the name in .csv")
    draw = _painter(plot) if plot else None
    with progress("comparing"):
        instance, sample, _ = source = o.read_sale(sale)
        own = {str(path): rm.load(path) for path in saved or []}
        table, prices = comparison_and_design(instance, own, target)
        if csv is not None:
            table.write_csv(csv)
        if draw is not None:
            draw(lambda plots, axes: plots.revenue_laws(table, axes))
        beyond = beyond_the_data(prices, source, sale.turnout)
    if as_json:
        print_json(
            {"target": table.target, "mechanisms": table.records()} | as_json_data(sample, beyond)
        )
        return
    print(table)
    if beyond is not None:
        print("", "The posted prices, beyond these bids:", beyond, sep="\n")


def _painter(path: Path) -> Callable[[Callable[[Any, Any], object]], None]:
    """A way to save what `paint(riskmech.plot, axes)` draws, made early so that mistakes show."""
    from riskmech import plot

    extension = path.suffix.casefold().removeprefix(".")
    if extension not in ("png", "svg", "pdf"):
        raise rm.InputError(
            f"{path}: that kind of picture is not known; end it in .png, .svg or .pdf"
        )
    from matplotlib.figure import Figure

    def draw(paint: Callable[[Any, Any], object]) -> None:
        picture = Figure(figsize=(7.5, 4.2), layout="constrained")
        content = io.BytesIO()
        paint(plot, picture.add_subplot())
        picture.savefig(content, format=extension, dpi=130)
        write_atomically(path, content.getvalue())

    return draw
