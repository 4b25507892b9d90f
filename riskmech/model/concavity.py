"""Test that a table of a utility is non-decreasing and concave.

For amounts x < y < z, it must have U(x) ≤ U(y), and U(y) must not lie below the chord::

    U(y) ≥ (1 − t)·U(x) + t·U(z),   where t = (y − x)/(z − x).
"""

import numpy as np

from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import InputError
from riskmech.model.tolerances import CONCAVITY_NOISE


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


def _shown(xs: Floats, ys: Floats, *points: int) -> str:
    return ", ".join(f"U({xs[j]:.6g}) = {ys[j]:.6g}" for j in points)


def _refuse_falls(xs: Floats, ys: Floats, least: Floats, before: Ints, name: str) -> None:
    """Compare each point but the first with one before it."""
    falls = least[before] > ys[1:]
    if falls.any():
        at = int(np.argmax(falls))
        raise InputError(
            f"{name} is decreasing: {_shown(xs, ys, before[at], at + 1)}; "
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
            f"{name} is not concave: {_shown(xs, ys, before[at], at + 1, after[at])}, and the "
            "middle point lies below the chord; use a utility whose slope never rises"
        )
