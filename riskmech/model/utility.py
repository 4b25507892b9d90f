"""The built-in utilities of money, and a way to choose one from an answer about a gamble.

To add one, write a frozen subclass of `BuiltInUtility` under `@saved_as`, and export it from
`riskmech`. Files and the command line learn all that they need from the class.
"""

import math
from collections.abc import Iterable, Sequence
from typing import final

import numpy as np
import scipy
from attrs import field, frozen

from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.records import RECORDS, saved_as
from riskmech.model.tolerances import NEAR_ZERO, SAME_AMOUNT
from riskmech.model.utility_base import BuiltInUtility as BuiltInUtility
from riskmech.model.utility_base import ExponentialForm, Parsers, require_shape, require_whole_shape
from riskmech.model.utility_base import Utility as Utility

MOST_DECADES = 200
"""CRRA's factor wealth^(1−γ) must lie within this many powers of ten of 1."""


@final
@saved_as("Linear")
@frozen
class Linear(BuiltInUtility):
    """U(x) = x: no aversion to risk.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Linear()(-3)
    -3.0
    """

    _notation = "linear"
    _example = "linear"

    def _formula(self, x: Floats) -> Floats:
        return x + 0.0


def _aversion(a: float) -> float:
    return checks.positive(a, "CARA's a", "a negative a is convex, and a = 0 is Linear()")


@final
@saved_as("CARA", "a")
@frozen
class CARA(BuiltInUtility):
    """U(x) = (1 − e^(−ax))/a: constant absolute risk aversion a, in units of 1/money.

    Parameters
    ----------
    a : float
        The coefficient −U″/U′, above 0. The utility never reaches its ceiling 1/a.

    Raises
    ------
    InputError
        If `a` is not a positive number.

    Examples
    --------
    >>> import riskmech as rm
    >>> utility = rm.CARA(0.01)
    >>> round(utility(100), 1), round(utility(-100), 1)
    (63.2, -171.8)
    """

    a: float = field(converter=_aversion)

    _notation = "cara:A"
    _example = "cara:0.5"

    def _formula(self, x: Floats) -> Floats:
        return -np.expm1(-self.a * x) / self.a

    def _exponential_form(self, lowest: float) -> ExponentialForm | None:
        return ExponentialForm(self.a)


def _exponent(r: float) -> float:
    remedy = "choose 0 < r ≤ 1, so that the utility is increasing and concave"
    value = checks.positive(r, "Power's r", remedy)
    if value > 1:
        raise InputError(f"Power's r is {value:g}, which is convex; {remedy}")
    return value


@final
@saved_as("Power", "r")
@frozen
class Power(BuiltInUtility):
    """U(x) = x^r for 0 < r ≤ 1, and −∞ below zero.

    Parameters
    ----------
    r : float
        The exponent. Relative risk aversion is 1 − r.

    Raises
    ------
    InputError
        If `r` is outside (0, 1].

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Power(0.5)(9), rm.Power(0.5)(-1)
    (3.0, -inf)
    """

    r: float = field(converter=_exponent)

    _notation = "power:R"
    _example = "power:0.5"

    def _formula(self, x: Floats) -> Floats:
        return np.where(x >= 0, np.abs(x) ** self.r, -np.inf)


def _relative_aversion(gamma: float) -> float:
    return checks.non_negative(gamma, "CRRA's gamma (a negative one is convex)")


def _wealth(wealth: float) -> float:
    return checks.positive(wealth, "CRRA's wealth", "use Power(1 - gamma) for no wealth")


@final
@saved_as("CRRA", "gamma", "wealth")
@frozen
class CRRA(BuiltInUtility):
    """U(x) = ((w + x)^(1−γ) − w^(1−γ))/(1−γ) at wealth w, and log(1 + x/w) at γ = 1.

    Relative risk aversion is the constant γ. A loss of more than w has utility −∞.

    Parameters
    ----------
    gamma : float
        The relative risk aversion γ, 0 or more.
    wealth : float
        The wealth w before the sale, above 0.

    Raises
    ------
    InputError
        If a parameter is out of range, or w^(1−γ) does not fit a float.

    Examples
    --------
    >>> import riskmech as rm
    >>> round(rm.CRRA(gamma=1, wealth=100)(100), 4)  # log 2
    0.6931
    """

    gamma: float = field(converter=_relative_aversion)
    wealth: float = field(converter=_wealth)

    _notation = "crra:GAMMA,WEALTH"
    _example = "crra:2,4"

    def __attrs_post_init__(self) -> None:
        if abs((1 - self.gamma) * math.log10(self.wealth)) > MOST_DECADES:
            raise InputError(
                f"wealth^(1-gamma) does not fit a float for {self}; "
                "choose a unit of money that brings wealth nearer to 1"
            )

    def _formula(self, x: Floats) -> Floats:
        growth = np.log1p(x / self.wealth)
        power = 1 - self.gamma
        inside = growth if power == 0 else self.wealth**power * np.expm1(power * growth) / power
        return np.where(x >= -self.wealth, inside, -np.inf)

    def _exponential_form(self, lowest: float) -> ExponentialForm | None:
        if self.gamma > 1 and lowest > -self.wealth:
            return ExponentialForm(self.gamma - 1, self.wealth)
        return None


def _cap(cap: float) -> float:
    return checks.positive(cap, "Capped's cap")


@final
@saved_as("Capped", "cap")
@frozen
class Capped(BuiltInUtility):
    """U(x) = min(x, cap): money counts in full up to a target, and not at all beyond it.

    Parameters
    ----------
    cap : float
        The target, above 0.

    Raises
    ------
    InputError
        If `cap` is not a positive number.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.Capped(50)(30), rm.Capped(50)(80)
    (30.0, 50.0)
    """

    cap: float = field(converter=_cap)

    _notation = "capped:CAP"
    _example = "capped:3"

    def _formula(self, x: Floats) -> Floats:
        return np.minimum(x, self.cap)

    def _has_level_pieces(self) -> bool:
        return True


def _corners(points: Iterable[Iterable[float]]) -> tuple[tuple[float, float], ...]:
    pairs = [checks.numbers(point, "a point") for point in checks.listed(points, "points")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("each point must be a pair; pass points such as [(10, 10), (30, 20)]")
    corners = sorted({(0.0, 0.0), *((float(x), float(y)) for x, y in pairs)})
    xs, ys = np.array(corners).T
    if len(corners) < 2:
        raise InputError("PiecewiseLinear needs a point besides (0, 0); add one such as (10, 10)")
    if (np.diff(xs) == 0).any():
        raise InputError(
            f"the points give two utilities at x = {xs[np.argmin(np.diff(xs))]:g}; "
            "give one for each x, and 0 at 0"
        )
    require_shape(xs, ys, "PiecewiseLinear", abs(ys[-1]))
    return tuple(corners)


@final
@saved_as("PiecewiseLinear", "points")
@frozen
class PiecewiseLinear(BuiltInUtility):
    """Straight lines through (0, 0) and the given (money, utility) points.

    The first and the last piece go on for ever. End with a level piece to get a cap.

    Parameters
    ----------
    points : iterable of (float, float)
        The corners, in any order. (0, 0) is added.

    Raises
    ------
    InputError
        If the points are not those of a concave, non-decreasing function.

    Examples
    --------
    >>> import riskmech as rm
    >>> utility = rm.PiecewiseLinear([(10, 10), (30, 20)])
    >>> utility(20), utility(50)
    (15.0, 30.0)
    """

    points: tuple[tuple[float, float], ...] = field(converter=_corners)

    _notation = "piecewise:X=U,X=U"
    _example = "piecewise:2=2,3=2.5,5=2.5"

    def _formula(self, x: Floats) -> Floats:
        xs, ys = np.array(self.points).T
        first, last = (np.diff(ys) / np.diff(xs))[[0, -1]]
        before = first * np.minimum(x - xs[0], 0) if first else 0.0  # 0·∞ would be NaN
        after = last * np.maximum(x - xs[-1], 0) if last else 0.0
        return np.asarray(np.interp(x, xs, ys) + before + after)

    @classmethod
    def _arguments(cls, text: str, parsers: Parsers) -> Sequence[object]:
        return [[parsers.numbers(point, "=") for point in text.split(",")]]

    def _has_level_pieces(self) -> bool:
        return True

    def _require_shape_within(self, least: float, top: float) -> None:
        # The constructor allows a share of the last utility for rounding, so a far point can hide
        # a dent among the near ones. It compares only neighbours, so a very short piece can hide
        # one too, or at an end have any slope.
        xs = np.unique([-top, *(x for x, _ in self.points[1:-1] if abs(x) < top), top])
        require_whole_shape(xs, self(xs), "PiecewiseLinear", abs(self(least)))


@final
@saved_as("NoLoss", "gains")
@frozen
class NoLoss(BuiltInUtility):
    """Another built-in utility from zero up, and −∞ below: no loss is ever acceptable.

    Parameters
    ----------
    gains : Utility, default Linear()
        The built-in utility of amounts from 0 up.

    Raises
    ------
    InputError
        If `gains` is not a built-in utility.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.NoLoss()(5), rm.NoLoss()(-0.01)
    (5.0, -inf)

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 4.
    """

    gains: BuiltInUtility = field(default=Linear())

    _notation = "no-loss:UTILITY"
    _example = "no-loss:cara:0.5"

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.gains, BuiltInUtility):
            raise InputError(
                f"NoLoss got {self.gains!r}; pass a built-in utility such as CARA(0.1)"
            )

    def _formula(self, x: Floats) -> Floats:
        return np.where(x >= 0, self.gains(x), -np.inf)

    @classmethod
    def _arguments(cls, text: str, parsers: Parsers) -> Sequence[object]:
        if "no-loss" in text:
            raise InputError("no-loss is given twice; write it once, as in no-loss:cara:0.01")
        return [parsers.utility(text or "linear")]

    def _exponential_form(self, lowest: float) -> ExponentialForm | None:
        return self.gains._exponential_form(lowest) if lowest >= 0 else None

    def _has_level_pieces(self) -> bool:
        return self.gains._has_level_pieces()


def utility_classes() -> dict[str, type[BuiltInUtility]]:
    """Every built-in utility, by the word with which its text notation starts."""
    classes = (cls for cls in RECORDS if issubclass(cls, BuiltInUtility))
    return {cls._notation.partition(":")[0]: cls for cls in classes}


def utility_from_gamble(
    sure: float, prize: float, family: type[CARA] | type[Power] = CARA
) -> CARA | Power | Linear:
    """The utility that is indifferent between `sure` and an even chance of 0 or `prize`.

    Ask about a prize near the revenue at stake: one answer fixes a utility only within its family.

    If c for certain is as good as that chance of z, then U(c) = U(z)/2. For U(x) = x^r this gives
    r = log(1/2)/log(c/z). For CARA, t = a·z is the root of −log((1 + e^(−t))/2)/t = c/z.

    Parameters
    ----------
    sure : float
        The gamble's certainty equivalent: above 0, and at most half the prize.
    prize : float
        What the gamble pays with probability 1/2.
    family : type, default CARA
        The class `CARA` or `Power`.

    Returns
    -------
    CARA, Power or Linear
        The utility in that family, or `Linear()` if `sure` is half the prize.

    Raises
    ------
    InputError
        If an amount is not positive, the answer shows a liking for risk, or the family is
        another one.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.utility_from_gamble(250, 1000, rm.Power)
    Power(r=0.5)
    >>> round(rm.utility_from_gamble(300, 1000).a, 4)
    0.0018
    """
    sure, prize = checks.positive(sure, "sure"), checks.positive(prize, "prize")
    if family not in (CARA, Power):
        raise InputError(f"family is {family!r}; pass the class CARA or Power")
    if (share := sure / prize) > 0.5:
        raise InputError(
            f"asking {sure:g} for a gamble whose mean is {prize / 2:g} means liking risk; "
            "give a sure amount of at most half the prize"
        )
    if share > 0.5 - SAME_AMOUNT:
        return Linear()
    if family is Power:
        return Power(math.log(0.5) / math.log(share))

    def excess_share(t: float) -> float:
        return -math.log1p(math.expm1(-t) / 2) / t - share

    root = scipy.optimize.brentq(excess_share, SAME_AMOUNT, 1 / share, xtol=NEAR_ZERO)
    return CARA(root / prize)
