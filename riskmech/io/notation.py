"""Short texts for utilities and lists of numbers, shared by instance files and the command line."""

from collections.abc import Callable
from typing import Any

import numpy as np

from riskmech.io.files import unknown
from riskmech.model import checks
from riskmech.model.elicitation import utility_from_gamble
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.utility import (
    CARA,
    CRRA,
    BuiltInUtility,
    Capped,
    Linear,
    NoLoss,
    PiecewiseLinear,
    Power,
)

MOST_STEPS = 10_000

_FORMS: dict[str, tuple[Callable[..., BuiltInUtility], str]] = {
    "linear": (Linear, ""),
    "cara": (CARA, "A"),
    "power": (Power, "R"),
    "crra": (CRRA, "GAMMA,WEALTH"),
    "capped": (Capped, "CAP"),
    "gamble": (utility_from_gamble, "SURE,PRIZE"),
}


def parse_numbers(text: str, separator: str = ",") -> list[float]:
    """Numbers with a separator between them."""
    try:
        return [float(part) for part in text.split(separator)] if text.strip() else []
    except ValueError:
        raise InputError(
            f"{text[:60]!r} is not a list of numbers; write them as in 1{separator}2.5"
        ) from None


def parse_grid(text: str) -> list[float]:
    """Payments as `0,5,10`, or as `LOW:HIGH:STEP` with both ends included."""
    if ":" not in text:
        return parse_numbers(text)
    parts = checks.numbers(parse_numbers(text, ":"), "payments").tolist()
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(f"{text!r} is not a range; write LOW:HIGH:STEP, as in 0:100:5")
    if (steps := (parts[1] - parts[0]) / parts[2]) > MOST_STEPS:
        raise TooLargeError(f"{text!r} has more than {MOST_STEPS:,} steps; use a longer step")
    return [float(f"{x:.14g}") for x in parts[0] + parts[2] * np.arange(int(steps + 1e-9) + 1)]


def parse_utility(text: Any) -> BuiltInUtility:
    """A utility from a text such as `cara:0.005`."""
    if not isinstance(text, str):
        raise InputError(
            f'a utility is a text, but this is {text!r}; write one such as "cara:0.01"'
        )
    name, _, rest = (part.strip() for part in text.casefold().partition(":"))
    if name == "no-loss" and "no-loss" not in rest:
        return NoLoss(parse_utility(rest or "linear"))
    if name == "piecewise":
        return PiecewiseLinear([parse_numbers(point, "=") for point in rest.split(",")])
    if name not in _FORMS:
        raise unknown("utility", name, [*_FORMS, "piecewise", "no-loss"])
    (build, form), numbers = _FORMS[name], parse_numbers(rest)
    if len(numbers) != len(form.split(",") if form else []):
        raise InputError(f"{text!r} has the wrong parameters; write {f'{name}:{form}'.rstrip(':')}")
    return build(*numbers)
