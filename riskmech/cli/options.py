"""The options that commands share, in groups, and the sale that they describe."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import methodcaller
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import attrs
import numpy as np
from typer import Argument, Option

import riskmech as rm
from riskmech.cli.output import report
from riskmech.io.documents import TABLE_SUFFIXES, buyer_count
from riskmech.io.files import located, writable_target
from riskmech.io.instances import parse_numbers, parse_utility, utility_notations
from riskmech.model import checks
from riskmech.model.instance import AnyInstance, buyers_with, with_each_auction, with_terms
from riskmech.model.tolerances import AGREEMENT
from riskmech.sampling_error import checked_turnout

MOST_STEPS = 10_000
"""The limit on the steps of a range of payments."""

Text = str | None
Texts = list[str] | None
Target = Annotated[float | None, Option(help="A revenue (or profit) below this is a shortfall.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]


@attrs.frozen
class TableOptions:
    """How to read the rows of a table, under the names that `read_bids` uses."""

    decimal: Annotated[Text, Option(help="The decimal mark: . or ,")] = None
    delimiter: Annotated[Text, Option(help="The character between columns, or tab.")] = None
    encoding: Annotated[Text, Option(help="The text encoding, such as cp1252.")] = None
    sheet: Annotated[Text, Option(help="The worksheet to read.")] = None
    where: Annotated[Texts, Option(help="Read only rows such as item=pen. Repeatable.")] = None
    skip_rows: Annotated[Text, Option(help="Rows to pass over, by number, as in 2,3.")] = None
    keep_all_rows: Annotated[bool, Option("--keep-all-rows", help="Take no row for a total.")] = (
        False
    )


@attrs.frozen
class ColumnOptions:
    """What the columns of past bids mean, under the names that `read_bids` uses."""

    column: Annotated[Text, Option(help="The column of bids, by name or number; or a,b,c.")] = None
    count_column: Annotated[Text, Option(help="The column of counts, for a histogram.")] = None
    highest_per: Annotated[Text, Option(help="Keep the highest bid per key, as in lot,bidder.")] = (
        None
    )
    missing: Annotated[Texts, Option(help="A word or code for no value. Repeatable.")] = None
    accepted_column: Annotated[Text, Option(help="Yes or no: was the price offered taken?")] = None
    censored_column: Annotated[Text, Option(help="Yes or no: is the bid only a lower bound?")] = (
        None
    )
    refused_column: Annotated[Text, Option(help="How many refused, beside how many accepted.")] = (
        None
    )
    offered_column: Annotated[Text, Option(help="Or how many were offered the price.")] = None
    asked: Annotated[int | None, Option(help="The counts are how many of so many would buy.")] = (
        None
    )
    kind: Annotated[Text, Option(help="values, winning-prices or first-price-bids.")] = None
    bidders: Annotated[int | None, Option(help="Bidders in each past auction, for --kind.")] = None
    bidders_column: Annotated[Text, Option(help="Or the column with that number.")] = None
    sale_column: Annotated[Text, Option(help="Tells past sales apart, to fit scenarios.")] = None


@attrs.frozen(kw_only=True)
class SaleOptions:
    """A sale, from an instance file or from past bids."""

    file: Annotated[Path | None, Argument(help="An instance in TOML or JSON.")] = None
    bids: Annotated[Path | None, Option(help="Past bids in CSV, TSV or xlsx; - for stdin.")] = None
    columns: ColumnOptions
    table: TableOptions
    points: Annotated[int | None, Option(help="Round bids down to at most so many values.")] = None
    scenarios: Annotated[int | None, Option(help="How many to fit, with --sale-column.")] = None
    buyers: Annotated[int | None, Option(help="The number of buyers, with --bids.")] = None
    units: Annotated[int | None, Option(help="The number of units for sale.")] = None
    seller: Annotated[Text, Option(help=f"The seller's utility: {utility_notations()}.")] = None
    buyer_utility: Annotated[Text, Option(help="The buyers' utility, with --bids.")] = None
    cost: Annotated[float | None, Option(help="The cost of a unit sold. Figures are profit.")] = (
        None
    )
    turnout: Annotated[float | None, Option(help="The chance that each buyer comes at all.")] = None


def ungrouped(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as typer needs it, with each group among its parameters spelt out as options."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, own in inspect.signature(function).parameters.items():
        if attrs.has(own.annotation):
            groups[name] = ungrouped(own.annotation)
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(own.replace(kind=own.KEYWORD_ONLY))

    def command(**given: Any) -> Any:
        for name, group in groups.items():
            fields = inspect.signature(group).parameters
            given[name] = group(**{field: given.pop(field) for field in fields})
        return function(**given)

    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    return command


def flag(name: str) -> str:
    """An option as the user types it."""
    return "--" + name.replace("_", "-")


def bids_source(path: Path) -> Any:
    """The file of bids, where - is standard input."""
    return getattr(sys.stdin, "buffer", sys.stdin) if str(path) == "-" else path


def reading_options(*groups: ColumnOptions | TableOptions) -> dict[str, Any]:
    """The options of `read_bids` that a command was given."""
    given = {name: own for group in groups for name, own in attrs.asdict(group).items()}
    given = {name: own for name, own in given.items() if own or type(own) is int}
    conditions: dict[str, list[str]] = {}
    for condition in given.pop("where", ()):
        name, equals, value = condition.partition("=")
        if not (name and equals):
            raise rm.InputError(
                f"--where {condition!r:.60} is no condition; write --where item=pen"
            )
        conditions.setdefault(name, []).append(value)
    return given | ({"where": conditions} if conditions else {})


def parse_grid(text: str) -> list[float]:
    """Payments as `0,5,10`, or as `LOW:HIGH:STEP` with both ends included."""
    if ":" not in text:
        return parse_numbers(text)
    parts = checks.numbers(parse_numbers(text, ":"), "payments").tolist()
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        raise rm.InputError(f"{text!r} is not a range; write LOW:HIGH:STEP, as in 0:100:5")
    low, high, step = parts
    if (steps := (high - low) / step) > MOST_STEPS:
        raise rm.TooLargeError(f"{text!r} has more than {MOST_STEPS:,} steps; use a longer step")
    return [float(f"{low + step * at:.14g}") for at in range(int(steps + AGREEMENT) + 1)]


def _utility(text: str | None, option: str) -> rm.Utility:
    with located(option):
        return parse_utility("linear" if text is None else text)


class Source(NamedTuple):
    """A sale, any bids that it was made from, and any past sales that it was not fitted to."""

    sale: AnyInstance
    bids: rm.Bids | None = None
    held_out: Sequence[Sequence[float]] = ()


def read_sale(options: SaleOptions) -> Source:
    """The sale that a command's options describe."""
    if options.file is not None and options.bids is None:
        source = Source(_from_file(options.file, options))
    elif options.bids is not None and options.file is None:
        source = _from_bids(options.bids, options)
    else:
        raise rm.InputError(
            "give one source: an instance FILE, or --bids with --buyers and --units"
        )
    if options.cost is None and options.turnout is None:
        return source
    if isinstance(sale := source.sale, rm.Market):
        raise rm.InputError("--cost and --turnout are for identical units; drop them for a market")
    if options.cost is not None:
        with located("--cost"):
            sale = with_terms(sale, cost=options.cost)
    if options.turnout is not None:
        with located("--turnout"):
            thinned = methodcaller("thinned", checked_turnout(options.turnout))
        sale = with_each_auction(sale, lambda a: attrs.evolve(a, buyers=buyers_with(a, thinned)))
    return source._replace(sale=sale)


def _from_file(path: Path, options: SaleOptions) -> AnyInstance:
    for_bids = ("points", "scenarios", "buyers", "buyer_utility")
    sizes = [name for name in for_bids if getattr(options, name) is not None]
    if path.suffix.casefold() in TABLE_SUFFIXES:
        raise rm.InputError(f"{path}: it is a table of bids; pass it with --bids")
    for name in (*reading_options(options.columns, options.table), *sizes):
        raise rm.InputError(f"{flag(name)} goes with --bids; drop it, or edit the instance")
    instance: AnyInstance = rm.read_instance(path)
    if options.seller is not None:
        instance = with_terms(instance, seller=_utility(options.seller, "--seller"))
    if options.units is None:
        return instance
    if isinstance(instance, rm.Market):
        raise rm.InputError("a market has one of each item; drop --units")
    return with_terms(instance, units=options.units)


def _from_bids(path: Path, options: SaleOptions) -> Source:
    if options.buyers is None or options.units is None:
        raise rm.InputError("--bids needs the size of the sale; add --buyers N and --units K")
    seller = _utility(options.seller, "--seller")
    utility = _utility(options.buyer_utility, "--buyer-utility")
    count = buyer_count(options.buyers, "--buyers")
    reading = reading_options(options.columns, options.table)
    if reading.get("kind") == "first-price-bids":
        reading["utility"] = utility
    bids = rm.read_bids(bids_source(path), sale=reading.pop("sale_column", None), **reading)
    for line in str(bids).splitlines():
        report(f"{path}: {line.strip()}")
    if bids.sales is not None:
        return _from_sales(bids, options, count, options.units, seller)
    if options.scenarios is not None:
        raise rm.InputError("--scenarios needs past sales; add --sale-column, or drop it")
    values = bids.distribution
    if options.points is not None:
        values = values.coarsened(options.points)
    return Source(rm.Auction([rm.Buyer(values, utility)] * count, options.units, seller), bids)


def _from_sales(
    bids: rm.Bids, options: SaleOptions, buyers: int, units: int, seller: rm.Utility
) -> Source:
    """Scenarios for a random half of the sales, the same on every run."""
    for name in ("turnout", "buyer_utility"):
        if getattr(options, name) is not None:
            raise rm.InputError(f"{flag(name)} does nothing with --sale-column; drop it")
    if len(past := bids.sales or ()) < 2:
        raise rm.InputError("the file holds one sale, and a replay needs more; drop --sale-column")
    shuffled = [past[at] for at in np.random.default_rng(0).permutation(len(past))]
    sale = rm.Scenarios.from_sales(
        shuffled[::2], buyers, units, seller, scenarios=options.scenarios, points=options.points
    )
    return Source(sale, bids, shuffled[1::2])


def require_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse, before any work, to write over an input or where writing would fail."""
    taken = []
    for path in filter(None, inputs):
        with suppress(OSError, ValueError):  # its reader will say what is wrong with it
            taken.append(Path(os.path.realpath(path)))
    for output in filter(None, outputs):
        if (target := writable_target(output)) in taken:
            raise rm.FileError(
                f"{output}: this command uses that file already; choose another name"
            )
        taken.append(target)
