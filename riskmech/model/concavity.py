"""Test that a table of a utility is non-decreasing and concave.

For neighbours x < y < z, it must have U(x) ≤ U(y), and U(y) must not lie below the chord::

    U(y) ≥ (1 − t)·U(x) + t·U(z),   where t = (y − x)/(z − x).
"""

import numpy as np

from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.tolerances import CONCAVITY_NOISE


def require_shape(xs: Floats, ys: Floats, name: str, scale: float) -> None:
    """Refuse a decreasing or non-concave table of a utility, with the points that show it.

    Each utility may be off by a small share of its size, or of `scale` if that is more.
    """

    def points(start: int, count: int) -> str:
        return ", ".join(f"U({xs[j]:.6g}) = {ys[j]:.6g}" for j in range(start, start + count))

    noise = CONCAVITY_NOISE * np.maximum(np.abs(ys), scale)
    falls = np.diff(ys) < -noise[1:]
    if falls.any():
        raise InputError(
            f"{name} is decreasing: {points(int(np.argmax(falls)), 2)}; "
            "more money must never be worth less"
        )
    steps, least = np.diff(xs), ys - noise
    left, right = steps[1:] / (xs[2:] - xs[:-2]), steps[:-1] / (xs[2:] - xs[:-2])
    dents = left * least[:-2] + right * least[2:] - ys[1:-1]
    if (dents > 0).any():
        raise InputError(
            f"{name} is not concave: {points(int(np.argmax(dents)), 3)}, and the middle point lies "
            "below the chord; use a utility whose slope never rises"
        )
