"""`riskmech rule`, `riskmech run` and `riskmech check`, which work on saved files."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import attrs
import numpy as np
from typer import Argument, Exit, Option

import riskmech as rm
from riskmech.analysis.profiles import require_mechanism
from riskmech.cli import options as o
from riskmech.cli.output import print_json, progress, report
from riskmech.io.bids import read_profile
from riskmech.io.files import located
from riskmech.io.instances import parse_numbers
from riskmech.mechanisms.wording import money
from riskmech.model import checks


def _sells_items(mechanism: Any) -> bool:
    """Whether a mechanism is for a market, as the declared result of its `run` shows."""
    return get_type_hints(mechanism.run).get("return") is rm.Assignment


def _one_bid_each(rows: list[list[float]]) -> list[float]:
    """An auction's bids, given as one row or as one row for each buyer."""
    if len(rows) > 1 and any(len(row) != 1 for row in rows):
        raise rm.InputError("an auction takes one bid from each buyer; write decimals as 12.5")
    return [bid for row in rows for bid in row]


def _allocation(outcome: rm.Outcome | rm.Assignment) -> tuple[dict[str, Any], list[str]]:
    """Who gets what: as JSON, and in words for each buyer."""
    if isinstance(outcome, rm.Assignment):
        prizes = ["nothing" if item is None else f"item {item}" for item in outcome.items]
        return {"items": outcome.items}, prizes
    buyers = range(len(outcome.payments))
    prizes = ["a unit" if buyer in outcome.winners else "nothing" for buyer in buyers]
    return {"winners": sorted(outcome.winners)}, prizes


def _mechanism_in(file: Path) -> Any:
    saved = rm.load(file)
    with located(file):
        return require_mechanism(getattr(saved, "mechanism", saved))


def rule(file: Annotated[Path, Argument(help="A saved design or mechanism.")]) -> None:
    """Print the whole rule of a saved mechanism, with every row of its tables."""
    print(_mechanism_in(file).rule(whole=True))


def run(
    file: Annotated[Path, Argument(help="A saved design or mechanism.")],
    *,
    values: Annotated[
        list[str] | None, Argument(help="Each buyer's bid. In a market, its bids joined by commas.")
    ] = None,
    bids: Annotated[
        Path | None, Option(help="Read the bids from a file, a row for each buyer.")
    ] = None,
    column: Annotated[str | None, Option(help="Its column, or one for each item: a,b,c.")] = None,
    table: o.TableOptions,
    seed: Annotated[int | None, Option(help="Fix the internal randomness of a mechanism.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Run a saved mechanism on the bids of one sale."""
    if bool(values) == (bids is not None):
        raise rm.InputError("give the bids once: after the file, or with --bids")
    mechanism = _mechanism_in(file)
    if bids is None:
        rows = [parse_numbers(value) for value in values or []]
    else:
        columns = column.split(",") if column else [None]
        profile, remarks = read_profile(o.bids_source(bids), columns, **o.reading_options(table))
        rows = profile.tolist()
        for remark in remarks:
            report(f"{bids}: {remark}")
    rng = np.random.default_rng(None if seed is None else checks.whole(seed, "--seed", least=0))
    outcome = mechanism.run(rows if _sells_items(mechanism) else _one_bid_each(rows), rng)
    allocation, prizes = _allocation(outcome)
    if as_json:
        print_json(allocation | {"payments": outcome.payments, "revenue": outcome.revenue})
        return
    for buyer, (prize, payment) in enumerate(zip(prizes, outcome.payments, strict=True)):
        if payment or prize != "nothing":
            print(f"buyer {buyer} gets {prize} and pays {money(payment)}")
    # The payments are added as printed, so that 0.1 and 0.7 make 0.8 and not 0.7999999999999999.
    total = sum(Fraction(repr(payment)) for payment in outcome.payments)
    print(f"revenue {money(float(total))}")


def check(
    file: Annotated[Path, Argument(help="A saved design.")],
    as_json: o.AsJson = False,
    exact: Annotated[
        bool, Option("--exact", help="Check only the value and the bound, in exact arithmetic.")
    ] = False,
) -> None:
    """Recheck a saved design's value, certificate and truthfulness."""
    design = rm.load(file)
    with progress("checking"), located(file):
        found = rm.check_exactly(design) if exact else rm.recheck(design)
    if as_json:
        print_json({"holds": found.holds, "findings": [attrs.asdict(f) for f in found.findings]})
    else:
        print(found)
    if not found:
        raise Exit(3 if found.holds is None else 1)
