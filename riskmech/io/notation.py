"""Short texts for utilities and lists of numbers, in instance files and on the command line.

A utility is written `NAME:PARAMETERS`, as in `cara:0.01`. Each built-in class states its own
notation. One more form, `gamble:SURE,PRIZE`, stands for `utility_from_gamble`.
"""

from typing import Any

import attrs
import numpy as np

from riskmech.io.files import unknown
from riskmech.model import checks
from riskmech.model.elicitation import utility_from_gamble
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.tolerances import WHOLE_STEP_SLACK
from riskmech.model.utility import utility_classes
from riskmech.model.utility_base import BuiltInUtility, Parsers

MOST_STEPS = 10_000
"""The limit on the steps of a range of payments."""

_GAMBLE = "gamble:SURE,PRIZE"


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
    low, high, step = parts
    if (steps := (high - low) / step) > MOST_STEPS:
        raise TooLargeError(f"{text!r} has more than {MOST_STEPS:,} steps; use a longer step")
    return [float(f"{x:.14g}") for x in low + step * np.arange(int(steps + WHOLE_STEP_SLACK) + 1)]


def parse_utility(text: Any) -> BuiltInUtility:
    """A utility from a text such as `cara:0.005`."""
    if not isinstance(text, str):
        raise InputError(
            f'a utility is a text, but this is {text!r}; write one such as "cara:0.01"'
        )
    name, _, rest = (part.strip() for part in text.casefold().partition(":"))
    if name == "gamble":
        amounts = parse_numbers(rest)
        if len(amounts) != 2:
            raise _wrong_parameters(text, _GAMBLE)
        return utility_from_gamble(amounts[0], amounts[1])
    classes = utility_classes()
    if name not in classes:
        raise unknown("utility", name, [*classes, "gamble"])
    family: Any = classes[name]
    arguments = family._arguments(rest, Parsers(parse_numbers, parse_utility))
    if len(arguments) != len(attrs.fields(family)):
        raise _wrong_parameters(text, family._notation)
    utility: BuiltInUtility = family(*arguments)
    return utility


def _wrong_parameters(text: str, notation: str) -> InputError:
    return InputError(f"{text!r} has the wrong parameters; write {notation}")


def utility_notations() -> str:
    """Every way to write a utility, as a phrase for a help text."""
    return ", ".join(cls._notation for cls in utility_classes().values()) + f" or {_GAMBLE}"
