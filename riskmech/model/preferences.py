"""Work with any utility, a user's own included: apply it, test it and invert it.

The certainty equivalent of a lottery X is the least amount c with U(c) ≥ E U(X). It is found by
search, unless U has an exponential form. Then s(c) = −log(E e^(−a·s(X)))/a, which keeps its digits
where U itself is too near its ceiling to tell amounts apart.
"""

import math
from typing import Any

import numpy as np
from attrs import frozen

from riskmech.model.arrays import Floats, Ints
from riskmech.model.checks import LARGEST_AMOUNT
from riskmech.model.errors import InputError
from riskmech.model.tolerances import NEAR_ZERO, SAME_AMOUNT
from riskmech.model.utility_base import BuiltInUtility, Utility, require_shape
from riskmech.model.utility_base import ExponentialForm as ExponentialForm

EVEN_PROBES = 257
"""A user's utility is tested at this many evenly spaced amounts."""

PROBES = 65
"""The size of a geometric grid on which a utility is tested, and of each grid of an inversion."""

LEAST_PROBE = 1e-9
"""The geometric grid for a user's utility starts at this share of the largest amount."""


STEP_BEFORE_CAP = 1e-3
"""A utility's rise to its ceiling is measured over this share of the amount that reaches it."""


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
    if abs(at_zero) > SAME_AMOUNT * abs(at_top):
        raise InputError(f"{name} gives U(0) = {at_zero:g}, not 0; subtract that constant")
    # Each grid is tested on its own, because a very close neighbour would hide a kink.
    even = np.linspace(low, high, EVEN_PROBES)
    geometric = np.append(0, np.geomspace(high * LEAST_PROBE, high, PROBES))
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
    scales = np.geomspace(1 / LARGEST_AMOUNT, 1, PROBES)
    amounts = np.append(low * scales[::-1], high * scales)
    amounts = amounts[np.abs(amounts) > NEAR_ZERO]
    slopes = apply(utility, amounts) / amounts
    return bool((slopes <= slopes[-1:] * (1 + SAME_AMOUNT)).all() and np.isfinite(slopes).all())


def inverse(utility: Utility, level: float, low: float, high: float) -> float:
    """The least amount in [low, high] whose utility reaches `level`, or `high` if none does."""
    while high - low > 2 * math.ulp(high):
        grid = np.linspace(low, high, PROBES)
        reached = apply(utility, grid) >= level
        if reached[0] or not reached.any():
            return low if reached[0] else high
        at = int(np.argmax(reached))
        low, high = float(grid[at - 1]), float(grid[at])
    return high


def exponential_form(utility: Utility, lowest: float) -> ExponentialForm | None:
    """The form, from `lowest` up, of a built-in utility that nears a ceiling and never meets it."""
    return utility._exponential_form(lowest) if isinstance(utility, BuiltInUtility) else None


def cara_equivalents(aversion: float, groups: Ints, amounts: Floats, masses: Floats) -> Floats:
    """−log(E[e^(−a·x) | group])/a for each group, or 0 for one that has no entry.

    Amounts are measured from the group's worst case, so nothing overflows however steep the seller
    is. For a nearly linear seller the expected loss is near 1, and its difference from 1 is summed.
    """
    totals = np.bincount(groups, masses)
    least = np.where(totals > 0, np.inf, 0.0)
    np.minimum.at(least, groups, amounts)
    # A small result would lose its digits as the difference of two amounts near a mild loss.
    origins = np.where(least > -1 / aversion, np.maximum(least, 0.0), least)
    shares, exponents = masses / totals[groups], -aversion * (amounts - origins[groups])
    loss = np.bincount(groups, shares * np.exp(exponents))
    less_one = np.bincount(groups, shares * np.expm1(exponents))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(less_one > -0.5, np.log1p(less_one), np.log(loss))
    return np.asarray(origins - logs / aversion)


def certainty_equivalent(utility: Utility, money: Floats, masses: Floats) -> float:
    """The least amount, received for certain, that is as good as a lottery."""
    lowest = float(money.min())
    if form := exponential_form(utility, lowest):
        together = np.zeros(len(money), np.int64)
        return form.money(cara_equivalents(form.aversion, together, form.scaled(money), masses)[0])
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


def in_money(seller: Utility, level: float, top: float) -> float:
    """U⁻¹(level): the least amount with that utility, for a seller who never gets above `top`."""
    if level < 0:
        return inverse(seller, level, -LARGEST_AMOUNT, 0.0)
    ceiling = float(apply(seller, top))
    if level > ceiling and _is_capped(seller, ceiling, top):
        level = ceiling
    return inverse(seller, level, 0.0, top)


def _is_capped(seller: Utility, ceiling: float, top: float) -> bool:
    """Whether U reaches its ceiling with a visible slope, and not just by running out of digits."""
    if exponential_form(seller, 0.0) is not None:
        return False
    just_before = (1 - STEP_BEFORE_CAP) * inverse(seller, ceiling, 0.0, top)
    return float(apply(seller, just_before)) <= (1 - SAME_AMOUNT) * ceiling


@frozen
class CentredUtility:
    """An affine image V of a seller's utility, for revenue from 0 to `top`.

    It ranks lotteries as U does. For CARA it has the value 0 and the slope 1 at the `reference` r::

        V(x) = (1 − e^(−a(x − r)))/a,

    so it keeps its digits for every lottery whose certainty equivalent is near r. CRRA with γ > 1
    is the same with log(wealth + x) in the exponent. Any other utility is used as it is.
    """

    seller: Utility
    reference: float
    top: float

    def __call__(self, revenues: Any, /) -> Any:
        """V at each revenue, raised to a finite number so that 0·V is never NaN."""
        if (form := exponential_form(self.seller, 0.0)) is None:
            return apply(self.seller, revenues)
        with np.errstate(over="ignore"):
            distances = form.scaled(revenues) - self._centre(form)
            values = -self._ceiling(form) * np.expm1(-form.aversion * distances)
        return np.asarray(np.maximum(values, -1 / NEAR_ZERO))

    @property
    def scale(self) -> float:
        """The size of the differences in E V that matter near the reference."""
        if (form := exponential_form(self.seller, 0.0)) is None:
            return float(apply(self.seller, self.reference))
        return min(self.reference, self._ceiling(form))

    def in_money(self, level: float) -> float:
        """The certainty equivalent of a lottery with E V = `level`."""
        if (form := exponential_form(self.seller, 0.0)) is None:
            return in_money(self.seller, level, self.top)
        if level >= self._ceiling(form):
            return self.top
        score = self._centre(form) - math.log1p(-level / self._ceiling(form)) / form.aversion
        return min(max(form.money(score), 0.0), self.top)

    def _centre(self, form: ExponentialForm) -> float:
        return float(form.scaled(np.array(self.reference)))

    def _ceiling(self, form: ExponentialForm) -> float:
        """The limit of V as revenue grows."""
        return (1.0 if form.wealth is None else form.wealth + self.reference) / form.aversion
