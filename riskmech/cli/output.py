"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from riskmech.design.result import Design
from riskmech.mechanisms.wording import summarize
from riskmech.model.display import aligned, figure, printable

REPORT_EVERY = 3.0
"""The seconds between two reports of progress."""


def report(message: str) -> None:
    """One line on standard error."""
    print(f"riskmech: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def progress(activity: str) -> Iterator[None]:
    """Say every few seconds that long work is still going on."""
    done, started = threading.Event(), time.monotonic()

    def keep_reporting() -> None:
        while not done.wait(REPORT_EVERY):
            report(f"{activity}, {time.monotonic() - started:.0f} s so far")

    reporter = threading.Thread(target=keep_reporting, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()


def _standard(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _standard(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_standard, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    """Standard JSON, in which infinity is the text "inf"."""
    print(json.dumps(_standard(result), indent=2, allow_nan=False))


def price_of_simplicity(designs: Mapping[Any, Design[Any]]) -> Iterator[str]:
    """A table of what the best design of each form is worth."""
    best = max(design.certainty_equivalent for design in designs.values())
    rows = [("form", "certainty equivalent", "gives up", "mechanism")]
    for form, design in designs.items():
        worth = design.certainty_equivalent
        lost = f"{1 - worth / best:.1%}" if best else ""
        rows.append((form, figure(worth), lost, summarize(design.mechanism)))
    return aligned(rows)
