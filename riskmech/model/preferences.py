"""Work with any utility, a user's own included: apply it, test it and invert it.

The certainty equivalent of a lottery X is the least amount c with U(c) ≥ E U(X). It is found by
search, unless U has an exponential form. Then s(c) = −log(E e^(−a·s(X)))/a, which keeps its digits
where U itself is too near its ceiling to tell amounts apart.
"""

import math
from typing import Any

import numpy as np

from riskmech.model.arrays import Floats
from riskmech.model.concavity import require_shape
from riskmech.model.errors import InputError
from riskmech.model.tolerances import INVERSE_WIDTH, LEAST_SAFE_DIVISOR, SAME_SLOPE, UTILITY_AT_ZERO
from riskmech.model.utility_base import BuiltInUtility, Utility
from riskmech.model.utility_base import ExponentialForm as ExponentialForm

EVEN_PROBES = 257
"""A user's utility is tested at this many evenly spaced amounts."""

GEOMETRIC_PROBES = 64
"""It is also tested at this many amounts in geometric progression."""

LEAST_PROBE = 1e-9
"""That progression starts at this share of the largest amount."""

LEAST_SCALE = 1e-120
"""Linearity is tested down to this share of the range."""

LINEARITY_PROBES = 41
"""It is tested at one scale for every three powers of ten."""

MOST_REFINEMENTS = 200
"""The search for an inverse narrows its interval at most this often."""

INVERSE_PROBES = 65
"""Each narrowing looks at this many amounts."""


def apply(utility: Utility, money: Any) -> Floats:
    """The utility of every entry of an array. Where a loss is outside its domain, that is −∞."""
    x = np.asarray(money, dtype=np.float64)
    if isinstance(utility, BuiltInUtility):
        return np.asarray(utility(x))
    flat: Any = x.flatten()
    with np.errstate(all="ignore"):
        try:
            result = np.asarray(utility(flat) if flat.size > 1 else [], dtype=np.float64)
        except (TypeError, ValueError, AttributeError):  # it takes one number at a time
            result = np.empty(0)
        if result.shape != flat.shape:
            result = np.array([_apply_once(utility, amount) for amount in x.ravel().tolist()])
    result = result.reshape(x.shape)
    broken = ~np.isfinite(result) & ((x >= 0) | (result == np.inf))
    if broken.any():
        raise InputError(
            f"the utility gives {result[broken][0]} at {x[broken][0]:g}; "
            "make it a finite number for every amount from 0 up"
        )
    return np.where(np.isnan(result), -np.inf, result)


def _apply_once(utility: Utility, amount: float) -> float:
    try:
        return float(utility(amount))
    except (TypeError, ValueError, ArithmeticError) as error:
        if amount < 0:
            return -math.inf
        raise InputError(
            f"the utility fails at {amount:g} ({error}); make it a function from a float to a float"
        ) from error


def require_utility(utility: object, low: float, high: float, name: str) -> None:
    """Try a user's utility on a few hundred points of [low, high]. This tests; it cannot prove."""
    if isinstance(utility, BuiltInUtility):
        return
    if isinstance(utility, type) or not callable(utility):
        raise InputError(
            f"{name} must be a utility, but is {utility!r}; pass one such as Linear() or CARA(0.01)"
        )
    high = high or 1.0
    at_zero, at_top = apply(utility, [0.0, high])
    if abs(at_zero) > UTILITY_AT_ZERO * abs(at_top):
        raise InputError(f"{name} gives U(0) = {at_zero:g}, not 0; subtract that constant")
    # Each grid is tested on its own, because a very close neighbour would hide a kink.
    even = np.linspace(low, high, EVEN_PROBES)
    geometric = np.append(0, np.geomspace(high * LEAST_PROBE, high, GEOMETRIC_PROBES))
    for xs in (even, geometric):
        ys = apply(utility, xs)
        require_shape(xs[np.isfinite(ys)], ys[np.isfinite(ys)], name, abs(at_top))


def flattened(utility: Utility, top: float) -> Utility:
    """A utility that is safe to use beyond `top`, the most that it was tested for.

    Bounds and searches look at revenues that cannot occur, where a user's formula may fall or fail.
    """
    if isinstance(utility, BuiltInUtility):
        return utility

    def level_beyond(x: Any) -> Any:
        return apply(utility, np.minimum(x, top))

    return level_beyond


def is_linear(utility: Utility, low: float, high: float) -> bool:
    """Whether a concave utility is a straight line on [low, high], a range that holds 0.

    U(x)/x never rises, so U is straight if that quotient is the same at every scale. One chord
    would not do: beside a huge `high`, a bend at ordinary amounts is lost in its rounding.
    """
    scales = np.geomspace(LEAST_SCALE, 1, LINEARITY_PROBES)
    amounts = np.append(low * scales[::-1], high * scales)
    amounts = amounts[np.abs(amounts) > LEAST_SAFE_DIVISOR]
    slopes = apply(utility, amounts) / amounts
    return bool((slopes <= slopes[-1:] * (1 + SAME_SLOPE)).all() and np.isfinite(slopes).all())


def inverse(utility: Utility, level: float, low: float, high: float) -> float:
    """The least amount in [low, high] whose utility reaches `level`, or `high` if none does."""
    for _ in range(MOST_REFINEMENTS):
        grid = np.linspace(low, high, INVERSE_PROBES)
        reached = apply(utility, grid) >= level
        if reached[0] or not reached.any():
            return low if reached[0] else high
        at = int(np.argmax(reached))
        low, high = float(grid[at - 1]), float(grid[at])
        if high - low <= INVERSE_WIDTH * abs(high):
            break
    return high


def exponential_form(utility: Utility, lowest: float) -> ExponentialForm | None:
    """The form, from `lowest` up, of a built-in utility that nears a ceiling and never meets it."""
    return utility._exponential_form(lowest) if isinstance(utility, BuiltInUtility) else None


def exponent_origin(least: Any, aversion: float) -> Floats:
    """The amount from which to measure e^(−a·x), for amounts from `least` up.

    That is the worst case, so that nothing overflows. After a mild loss it is 0, because a small
    result would lose its digits as the difference of two amounts near that loss.
    """
    return np.asarray(np.where(least > -1 / aversion, np.maximum(least, 0.0), least))


def certainty_equivalent(utility: Utility, money: Floats, masses: Floats) -> float:
    """The least amount, received for certain, that is as good as a lottery."""
    lowest = float(money.min())
    if form := exponential_form(utility, lowest):
        # Measured from the worst case, this stays accurate where U itself has run out of digits.
        scores = form.scaled(money)
        origin = float(exponent_origin(scores.min(), form.aversion))
        exponents = -form.aversion * (scores - origin)
        near_one = float(masses @ np.expm1(exponents))
        log = math.log1p(near_one) if near_one > -0.5 else math.log(masses @ np.exp(exponents))
        return form.money(origin - log / form.aversion)
    utilities = apply(utility, money)
    level = min(float(masses @ utilities), float(utilities.max()))
    return inverse(utility, level, min(lowest, 0.0), float(money.max()))


def sure_amounts(
    utility: Utility, low: float, high: float, least: float, greatest: float
) -> tuple[float, float]:
    """Bounds on the certainty equivalent, from bounds on expected utility and on money."""
    if isinstance(utility, BuiltInUtility) and utility._has_level_pieces():
        high = min(high, float(apply(utility, greatest)))
    elif math.isfinite(high):
        high += 4 * math.ulp(high)
    start = min(least, 0.0)
    return inverse(utility, low, start, greatest), inverse(utility, high, start, greatest)
