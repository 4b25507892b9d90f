"""What a utility is: any concave, non-decreasing function of money that is 0 at 0.

A user's function need only fit `Utility`. A `BuiltInUtility` takes one number or an array, is −∞
outside its domain and never NaN, and tells files and the command line how it is written.

A table of a utility is tested for its shape. For amounts x < y < z, it must have U(x) ≤ U(y), and
U(y) must not lie below the chord::

    U(y) ≥ (1 − t)·U(x) + t·U(z),   where t = (y − x)/(z − x).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, overload

import numpy as np

from riskmech.model import checks
from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import InputError

CONCAVITY_NOISE = 1e-8
"""A dent this small is rounding: formulas such as log(w + x) − log(w) lose digits."""


class Utility(Protocol):
    """Any function of money that is concave, non-decreasing, and 0 at 0.

    A plain function will do. One that also accepts numpy arrays is faster.

    Examples
    --------
    >>> import riskmech as rm
    >>> import math
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({9: 1}))
    >>> auction = rm.Auction([buyer], units=1, seller=math.sqrt)
    >>> rm.evaluate(auction, rm.PostedPrices([9], units=1)).expected_utility
    3.0

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 2.
    """

    def __call__(self, x: float, /) -> float: ...


class ExponentialForm(NamedTuple):
    """A utility that ranks lotteries by E e^(−a·s(x)), where s(x) is x or log(1 + x/wealth)."""

    aversion: float
    wealth: float | None = None

    def scaled(self, money: Floats) -> Floats:
        """s(x)."""
        return money if self.wealth is None else np.log1p(money / self.wealth)

    def money(self, score: float) -> float:
        """The amount x with s(x) = `score`."""
        return float(score if self.wealth is None else self.wealth * math.expm1(score))


class Parsers(NamedTuple):
    """What a utility may use to read its parameters from a text."""

    numbers: Callable[[str, str], list[float]]
    """From a text and a separator to the numbers in it."""
    utility: Callable[[str], "BuiltInUtility"]


class BuiltInUtility(ABC):
    """A utility whose parameters were checked, so that its shape need not be.

    A subclass gives `_notation`, `_example` and `_formula`. The other methods have defaults.
    """

    __slots__ = ()

    _notation: ClassVar[str]
    """How the utility is written in a file or an option, such as `cara:A`."""
    _example: ClassVar[str]
    """One valid text in that notation, on which the utility's contract is tested."""

    @abstractmethod
    def _formula(self, x: Floats) -> Floats:
        """U at every entry of an array, with −∞ outside the domain."""

    @classmethod
    def _arguments(cls, text: str, parsers: Parsers) -> Sequence[object]:
        """The constructor's arguments, from the text after the colon."""
        return parsers.numbers(text, ",")

    def _exponential_form(self, lowest: float) -> ExponentialForm | None:
        """The form from `lowest` up, if U nears a ceiling in that way and never meets it."""
        return None

    def _has_level_pieces(self) -> bool:
        """Whether U is truly constant wherever its floating-point values are."""
        return False

    def _require_shape_within(self, least: float, top: float) -> None:
        """Refuse a fall or a dent in [−top, top] that would matter beside U(least)."""
        return

    @overload
    def __call__(self, x: float, /) -> float: ...
    @overload
    def __call__(self, x: Floats, /) -> Floats: ...
    def __call__(self, x: Any, /) -> Any:
        if isinstance(x, np.ma.MaskedArray):
            checks.unmasked(x, "amounts")
        money = np.asarray(x, dtype=np.float64)
        if np.isnan(money).any():
            raise InputError("a utility was asked about NaN; pass an amount of money")
        with np.errstate(all="ignore"):
            result = self._formula(money)
        return float(result) if money.ndim == 0 else result


def require_shape(xs: Floats, ys: Floats, name: str, scale: float) -> None:
    """Refuse a fall or a dent between neighbours in a table, with the points that show it.

    Each utility may be off by a small share of its size, or of `scale` if that is more.
    """
    least, points = _least_utilities(ys, scale), np.arange(len(xs))
    _refuse_falls(xs, ys, least, points[:-1], name)
    _refuse_dents(xs, ys, least, (points[:-2], points[2:]), name)


def require_whole_shape(xs: Floats, ys: Floats, name: str, scale: float) -> None:
    """The same between any points, since falls and dents that each look like rounding add up."""
    least, points = _least_utilities(ys, scale), np.arange(len(xs))
    peaks = np.maximum.accumulate(np.where(least == np.maximum.accumulate(least), points, 0))
    _refuse_falls(xs, ys, least, peaks[:-1], name)
    hull = _upper_hull(xs.tolist(), least.tolist())
    before = hull[np.searchsorted(hull, points[1:-1]) - 1]
    after = hull[np.searchsorted(hull, points[1:-1], "right")]
    _refuse_dents(xs, ys, least, (before, after), name)


def _least_utilities(ys: Floats, scale: float) -> Floats:
    return np.asarray(ys - CONCAVITY_NOISE * np.maximum(np.abs(ys), scale))


def _upper_hull(xs: list[float], ys: list[float]) -> Ints:
    """The indices of the corners of the least concave function on or above these points."""

    def slope(start: int, end: int) -> float:
        return (ys[end] - ys[start]) / (xs[end] - xs[start])

    hull: list[int] = []
    for point in range(len(xs)):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) <= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return np.array(hull)


def _listed(xs: Floats, ys: Floats, *points: int) -> str:
    return ", ".join(f"U({xs[j]:.6g}) = {ys[j]:.6g}" for j in points)


def _refuse_falls(xs: Floats, ys: Floats, least: Floats, before: Ints, name: str) -> None:
    """Compare each point but the first with one before it."""
    falls = least[before] > ys[1:]
    if falls.any():
        at = int(np.argmax(falls))
        raise InputError(
            f"{name} is decreasing: {_listed(xs, ys, before[at], at + 1)}; "
            "more money must never be worth less"
        )


def _refuse_dents(
    xs: Floats, ys: Floats, least: Floats, ends: tuple[Ints, Ints], name: str
) -> None:
    """Compare each inner point with the chord between two points on either side of it."""
    before, after = ends
    widths = xs[after] - xs[before]
    left, right = (xs[after] - xs[1:-1]) / widths, (xs[1:-1] - xs[before]) / widths
    dents = left * least[before] + right * least[after] - ys[1:-1]
    if (dents > 0).any():
        at = int(np.argmax(dents))
        raise InputError(
            f"{name} is not concave: {_listed(xs, ys, before[at], at + 1, after[at])}, and the "
            "middle point lies below the chord; use a utility whose slope never rises"
        )
