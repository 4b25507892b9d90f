"""The options that commands share, in groups, and the sale that they describe."""

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import attrs
from typer import Argument, Option

import riskmech as rm
from riskmech.cli.output import report
from riskmech.io.documents import TABLE_SUFFIXES, buyer_count
from riskmech.io.files import located, writable_target
from riskmech.io.instances import parse_numbers, parse_utility, utility_notations
from riskmech.model import checks
from riskmech.model.instance import buyers_with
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


@attrs.frozen(kw_only=True)
class SaleOptions:
    """A sale, from an instance file or from past bids."""

    file: Annotated[Path | None, Argument(help="An instance in TOML or JSON.")] = None
    bids: Annotated[Path | None, Option(help="Past bids in CSV, TSV or xlsx; - for stdin.")] = None
    columns: ColumnOptions
    table: TableOptions
    points: Annotated[int | None, Option(help="Round bids down to at most so many values.")] = None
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
    given = {name: own for group in groups for name, own in attrs.asdict(group).items() if own}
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


def read_sale(options: SaleOptions) -> tuple[rm.Auction | rm.Market, rm.Bids | None]:
    """The sale that a command's options describe, and any bids that it was made from."""
    if options.file is not None and options.bids is None:
        sale, bids = _from_file(options.file, options), None
    elif options.bids is not None and options.file is None:
        sale, bids = _from_bids(options.bids, options)
    else:
        raise rm.InputError(
            "give one source: an instance FILE, or --bids with --buyers and --units"
        )
    if options.cost is None and options.turnout is None:
        return sale, bids
    if not isinstance(auction := sale, rm.Auction):
        raise rm.InputError("--cost and --turnout are for identical units; drop them for a market")
    if options.cost is not None:
        with located("--cost"):
            auction = attrs.evolve(auction, cost=options.cost)
    if options.turnout is not None:
        with located("--turnout"):
            turnout = checked_turnout(options.turnout)
        thinned = buyers_with(auction, lambda values: values.thinned(turnout))
        auction = attrs.evolve(auction, buyers=thinned)
    return auction, bids


def _from_file(path: Path, options: SaleOptions) -> rm.Auction | rm.Market:
    sizes = [n for n in ("points", "buyers", "buyer_utility") if getattr(options, n) is not None]
    if path.suffix.casefold() in TABLE_SUFFIXES:
        raise rm.InputError(f"{path}: it is a table of bids; pass it with --bids")
    for name in (*reading_options(options.columns, options.table), *sizes):
        raise rm.InputError(f"{flag(name)} goes with --bids; drop it, or edit the instance")
    instance: rm.Auction | rm.Market = rm.read_instance(path)
    if options.seller is not None:
        instance = attrs.evolve(instance, seller=_utility(options.seller, "--seller"))
    if options.units is None:
        return instance
    if isinstance(instance, rm.Market):
        raise rm.InputError("a market has one of each item; drop --units")
    return attrs.evolve(instance, units=options.units)


def _from_bids(path: Path, options: SaleOptions) -> tuple[rm.Auction, rm.Bids]:
    if options.buyers is None or options.units is None:
        raise rm.InputError("--bids needs the size of the sale; add --buyers N and --units K")
    seller = _utility(options.seller, "--seller")
    utility = _utility(options.buyer_utility, "--buyer-utility")
    count = buyer_count(options.buyers, "--buyers")
    bids = rm.read_bids(bids_source(path), **reading_options(options.columns, options.table))
    for line in str(bids).splitlines():
        report(f"{path}: {line.strip()}")
    values = bids.distribution
    if options.points is not None:
        values = values.coarsened(options.points)
    return rm.Auction([rm.Buyer(values, utility)] * count, options.units, seller), bids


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
