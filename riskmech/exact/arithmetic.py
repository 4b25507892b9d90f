"""Rationals, fixed-point integers and intervals, and the safe passages between them.

A *fixed-point* number is an integer n that stands for n/2^bits. An *interval* is mpmath's: a pair
of binary numbers. Its sums, products, quotients and whole powers are rounded outward. Its exp and
log round an approximation, and can miss the true value by a last place. So they are computed with
`SPARE_BITS` more bits, and then widened by a last place of the working precision.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

Interval: TypeAlias = Any
"""An interval of mpmath, which has no type annotations."""

Integers: TypeAlias = NDArray[np.object_]
"""An array of Python's integers, which never overflow."""

Ends = tuple[Fraction, Fraction]
"""Two rationals between which a number lies."""

SPARE_BITS = 128
"""The precision beyond what the numbers of an auction use up, and again inside exp and log."""

MOST_BITS = 20_000
"""The limit on the precision."""

MOST_PRODUCTS, MOST_STATES, MOST_EVALUATIONS = 60_000_000, 6_000_000, 100_000
"""The limits, for one step, on products in arrays, on states visited, and on evaluations of U."""

ORDINARY_BITS = 256
"""Work at a higher precision than this counts for more."""


class UndecidedError(Exception):
    """A claim is not covered, or is too large to check. The message is the reason."""


class MisfitError(Exception):
    """A certificate or a mechanism does not fit its auction. The message says how."""


def require(condition: bool, fault: str) -> None:
    """Insist on something without which a claim is false."""
    if not condition:
        raise MisfitError(fault)


def rationals(numbers: Iterable[float], name: str, *, signed: bool = False) -> list[Fraction]:
    """Finite floats, which are not negative unless `signed`, as the rationals that they are."""
    listed = list(numbers)
    require(all(math.isfinite(x) for x in listed), f"the {name} are not all finite")
    require(signed or all(x >= 0 for x in listed), f"one of the {name} is negative")
    return [Fraction(x) for x in listed]


def normalized(chances: Iterable[float], name: str) -> list[Fraction]:
    """Probabilities divided by their exact sum."""
    weights = rationals(chances, name)
    total = sum(weights)
    require(total > 0, f"the {name} are all zero")
    return [weight / total for weight in weights]


def integers(numbers: Iterable[Any]) -> Integers:
    """Integers, or rows of them, as an array."""
    return np.array(list(numbers), dtype=object)


def concave_hull(points: Sequence[tuple[Fraction, Fraction]]) -> list[tuple[Fraction, Fraction]]:
    """The corners of the least concave function above points whose x ascend."""
    hull: list[tuple[Fraction, Fraction]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


@frozen
class Arithmetic:
    """One precision, with an interval context of its own, so mpmath's global one is left alone."""

    bits: int
    context: Any
    margin: Interval
    """1 ± a last place."""

    @classmethod
    def of(cls, bits: float) -> "Arithmetic":
        """Arithmetic with at least so many bits."""
        from mpmath.ctx_iv import MPIntervalContext

        if bits > MOST_BITS:
            raise UndecidedError(f"too large: it needs numbers of more than {MOST_BITS:,} bits")
        context = MPIntervalContext()
        context.prec = math.ceil(bits)
        return cls(context.prec, context, 1 + context.mpf([-2, 2]) / (1 << context.prec))

    def afford(self, what: str, products: int = 0, states: int = 0, evaluations: int = 0) -> None:
        """Refuse a step that would take more than seconds."""
        sizes = (products, MOST_PRODUCTS), (states, MOST_STATES), (evaluations, MOST_EVALUATIONS)
        weight = max(1.0, self.bits / ORDINARY_BITS) ** 1.5
        if any(size > limit / weight for size, limit in sizes):
            raise UndecidedError(f"too large: there are too many {what}")

    @property
    def one(self) -> int:
        """1 in fixed point."""
        return 1 << self.bits

    def number(self, x: Fraction | float) -> Interval:
        """An interval around a number."""
        if isinstance(x, Fraction):
            return self.context.mpf(x.numerator) / x.denominator
        return self.context.mpf(x)

    def between(self, low: Fraction, high: Fraction) -> Interval:
        """An interval around two numbers."""
        return self.context.mpf([self.number(low).a, self.number(high).b])

    def ends(self, x: Interval) -> Ends:
        """The ends of a finite interval."""
        low, high = (
            (-1) ** sign * int(mantissa) * Fraction(2) ** exponent
            for sign, mantissa, exponent, _ in self._finite(x)
        )
        return low, high

    def up(self, x: Interval | Fraction) -> int:
        """The least fixed-point number that is surely no less than x."""
        if isinstance(x, Fraction):
            return -(-(x.numerator << self.bits) // x.denominator)
        sign, mantissa, exponent, _ = self._finite(x)[1]
        signed, shift = int(-mantissa if sign else mantissa), int(exponent) + self.bits
        return signed << shift if shift >= 0 else -(-signed >> -shift)

    def down(self, x: Interval | Fraction) -> int:
        """The greatest fixed-point number that is surely no more than x."""
        return -self.up(-x)

    def mean(self, chances: Integers, lows: Integers, highs: Integers) -> Interval:
        """E X, from fixed-point floors of its probabilities and the ends of its values.

        The probability that the floors leave out may belong to any value.
        """
        missing = self.one - chances.sum()
        low = Fraction(chances @ lows + missing * lows.min(), self.one**2)
        high = Fraction(chances @ highs + missing * highs.max(), self.one**2)
        return self.between(low, high)

    def mean_of(self, chances: Integers, values: Sequence[Interval]) -> Interval:
        """The same for values that are intervals."""
        return self.mean(chances, integers(map(self.down, values)), integers(map(self.up, values)))

    def exp(self, x: Interval) -> Interval:
        """e^x."""
        return self.number(1) if x == 0 else self._widened(self.context.exp, x)

    def log(self, x: Interval) -> Interval:
        """The natural logarithm."""
        return self._widened(self.context.ln, x)

    def expm1(self, x: Interval) -> Interval:
        """e^x − 1."""
        return self.exp(x) - 1

    def log1p(self, x: Interval) -> Interval:
        """log(1 + x)."""
        return self.log(1 + x)

    def _widened(self, function: Callable[[Interval], Interval], x: Interval) -> Interval:
        """An interval around a function's values, if mpmath gets the first `bits` of them right."""
        self.context.prec = self.bits + SPARE_BITS
        near = function(x)
        self.context.prec = self.bits
        return near * self.margin

    def _finite(self, x: Interval) -> Any:
        """mpmath's (sign, mantissa, exponent, length) of each end. Infinities have length < 0."""
        if any(length < 0 for *_, length in x._mpi_):
            raise UndecidedError("an interval became unbounded at this precision")
        return x._mpi_
