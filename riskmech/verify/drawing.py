"""Numbers for the domains of a claim: hypothesis strategies, and quick draws for cross-checks.

Reals come from three families: round numbers, to which counterexamples shrink; numbers on no grid;
and numbers at any magnitude, or at any small distance from an end.
"""

import math
import random
from collections.abc import Iterable
from functools import partial
from typing import Any

from attrs import frozen
from hypothesis import strategies as st

from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.utility import CARA, Capped, Linear, PiecewiseLinear, Power
from riskmech.verify.domains import (
    SYMBOLIC,
    AnyDistribution,
    AnyFunction,
    AnyList,
    AnyUtility,
    OneOf,
    Real,
    Reals,
    Whole,
    describe,
)
from riskmech.verify.numeric import Lottery
from riskmech.verify.strategies import utilities

DECADES = 9
"""Magnitudes run from 10 to the minus this power up to 10 to this power."""

MOST_ITEMS, MOST_WHOLE_STEPS = 7, 1000
"""The limits on a random list, and on a whole number above its low end."""

SHORT = 4
"""The limit on a random distribution, and on a list that z3 unrolls or most cross-checks draw."""

GOLDEN_SHARE = (math.sqrt(5) - 1) / 2
"""The fractional parts of its multiples spread evenly over (0, 1), on no grid."""

_SHARES = st.integers(1, 10**6).map(lambda n: n * GOLDEN_SHARE % 1)

_UTILITIES = (
    Linear(),
    Capped(1),
    CARA(0.1),
    Capped(7.3),
    Power(0.5),
    PiecewiseLinear([(-2, -5), (0, 0), (3, 2), (10, 3)]),
)


@frozen
class KinkedLine:
    """A function for `AnyFunction`: a line with a kink and a jump, of x₁ + 2x₂ + 3x₃ + …."""

    intercept: float
    slope: float
    kink: float
    extra_slope: float
    jump: float

    def __call__(self, *values: float) -> float:
        """Its value."""
        x = sum(weight * value for weight, value in enumerate(values, 1))
        beyond = self.jump + self.extra_slope * (x - self.kink) if x > self.kink else 0
        return self.intercept + self.slope * x + beyond


@frozen
class Tabulated:
    """A function for `AnyFunction`, which takes its value from the nearest of some points."""

    points: tuple[tuple[tuple[float, ...], float], ...]

    def __call__(self, *values: float) -> float:
        """Its value."""
        near = [(math.dist(at, values), own) for at, own in self.points if len(at) == len(values)]
        return min(near, default=(0, 0.0))[1]


def distribution_of(each: Any, pairs: Iterable[tuple[float, Any]]) -> Distribution | Lottery:
    """The distribution with these (weight, value) pairs: a `Distribution`, where it can be."""
    weights, values = zip(*(pair for pair in pairs if pair[0] > 0), strict=True)
    if isinstance(each, Real) and each.low >= 0 and isinstance(weights[0], float | int):
        return Distribution.from_weights(values, weights)
    total = sum(weights)
    return Lottery(tuple((own / total, value) for own, value in zip(weights, values, strict=True)))


def _inside(domain: Real, value: float) -> bool:
    return domain.low < value < domain.high or (
        not domain.strict and domain.low <= value <= domain.high
    )


def _sizes(least_decade: int, greatest_decade: int) -> st.SearchStrategy[float]:
    decades = st.integers(least_decade, greatest_decade - 1)
    return st.builds(lambda share, decade: 10 ** (decade + share), _SHARES, decades)


def _reals(domain: Real) -> st.SearchStrategy[float]:
    low, high = domain.low, domain.high
    if math.isfinite(high - low):
        round_shares = st.integers(0, 1000).map(lambda step: step / 1000)
        near_ends = _sizes(-DECADES, 0) | _sizes(-DECADES, 0).map(lambda share: 1 - share)
        shares = st.one_of(round_shares, _SHARES, near_ends, st.sampled_from([0, 1]))
        values = shares.map(lambda share: float(high if share == 1 else low + (high - low) * share))
    else:
        sizes = st.one_of(
            st.integers(0, 12),
            st.integers(1, 6400).map(lambda n: n / 64),
            _sizes(-2, 3),
            _sizes(-DECADES, DECADES),
        )
        if math.isfinite(low) or math.isfinite(high):
            values = sizes.map(lambda size: low + size if math.isfinite(low) else high - size)
        else:
            values = sizes | sizes.map(lambda size: -size)
    return values.filter(partial(_inside, domain))


def strategy(domain: Any) -> st.SearchStrategy[Any]:
    """Random members of a domain. Any other value is fixed."""
    if isinstance(domain, OneOf):
        return st.sampled_from(domain.values)
    if isinstance(domain, st.SearchStrategy):
        return domain
    return _members(domain) if isinstance(domain, SYMBOLIC) else st.just(domain)


def _members(domain: Any) -> st.SearchStrategy[Any]:
    match domain:
        case Real():
            return _reals(domain)
        case Whole(low, high):
            last = int(high) if math.isfinite(high) else low + MOST_WHOLE_STEPS
            return st.integers(low, min(low + 8, last)) | st.integers(low, last)
        case Reals(count, each):
            return st.lists(_reals(each), min_size=count, max_size=count).map(tuple)
        case tuple():
            return st.tuples(*map(_members, domain))
        case AnyList(each):
            return st.lists(_members(each), max_size=MOST_ITEMS).map(tuple)
        case AnyDistribution(each):
            atoms = st.tuples(st.integers(1, 20) | _sizes(-6, 0), _members(each))
            return st.lists(atoms, min_size=1, max_size=SHORT).map(partial(distribution_of, each))
        case AnyFunction():
            return st.builds(KinkedLine, *[st.integers(-9, 9)] * 5)
    return utilities()


def tested_range(domain: Any) -> str:
    """What `strategy` draws from, in words."""
    match domain:
        case Real(low, high) if not math.isfinite(high - low):
            return f"{describe(domain)}, at scales from 1e-{DECADES} to 1e{DECADES}"
        case Whole(low, high) if high == math.inf:
            return describe(Whole(low, low + MOST_WHOLE_STEPS))
        case AnyList(each):
            return f"lists of up to {MOST_ITEMS} {tested_range(each)}"
        case AnyDistribution(each):
            return f"distributions of up to {SHORT} {tested_range(each)}"
        case AnyUtility():
            return "linear, capped, power, CARA, CRRA and piecewise linear utilities"
        case AnyFunction():
            return "lines with a kink and a jump"
    return describe(domain, tested_range)


def observed(values: list[Any]) -> str:
    """The range of some values that a strategy drew, in words."""

    def span(found: Iterable[float]) -> str:
        listed = list(found)
        return f"{min(listed):.6g} to {max(listed):.6g}"

    def of_all(kind: Any) -> bool:
        return all(isinstance(own, kind) for own in values)

    if of_all(int | float):
        return f"numbers from {span(values)}"
    if of_all(Distribution):
        sizes = span(len(own.values) for own in values)
        return (
            f"distributions of {sizes} values, from {span(x for own in values for x in own.values)}"
        )
    if of_all(Auction):
        buyers, units = span(len(own.buyers) for own in values), span(own.units for own in values)
        prices = span(price for own in values for price in own.prices)
        return f"auctions of {buyers} buyers and {units} units, with values from {prices}"
    if of_all(tuple | list) and (items := [item for own in values for item in own]):
        return f"{span(map(len, values))} items: {observed(items)}"
    return f"draws of {', '.join(sorted({type(own).__name__ for own in values}))}"


def draw(domain: Any, rng: random.Random, end: int | None, size: int = 0) -> Any:
    """A member of a domain: inside it, at its low end (0), its high end (1), or any ends (2).

    With a `size`, a list is that long and a distribution has a quarter as many atoms.
    """
    side = rng.randrange(2) if end == 2 else end
    match domain:
        case Real():
            return _real(domain, rng, side)
        case Whole(low, high):
            last = int(min(high, low + 12))
            return rng.randint(low, last) if side is None else (low, last)[side]
        case Reals(count, each):
            return draw((each,) * count, rng, end)
        case tuple():
            return tuple(draw(own, rng, end, size) for own in domain)
        case AnyList(each):
            return draw((each,) * (size or rng.randint(0, SHORT)), rng, end, math.isqrt(size))
        case AnyDistribution(each):
            count = size // 4 or rng.randint(1, 3)
            atoms = [
                (rng.random() + 1e-3, draw(each, rng, end, math.isqrt(size))) for _ in range(count)
            ]
            return distribution_of(each, atoms)
        case AnyFunction():
            return KinkedLine(*(rng.randint(-9, 9) for _ in range(5)))
    return rng.choice(_UTILITIES)


def _real(domain: Real, rng: random.Random, side: int | None) -> float:
    """An end that is open or infinite is approached."""
    reach = 20 if side is None else 1e6
    low = domain.low if math.isfinite(domain.low) else min(domain.high, 0) - reach
    high = domain.high if math.isfinite(domain.high) else max(low, 0) + reach
    if side is not None and _inside(domain, value := (low, high)[side]):
        return float(value)
    share = rng.uniform(0.001, 0.999) if side is None else abs(side - 1e-9)
    value = low + (high - low) * share
    return value if _inside(domain, value) else low / 2 + high / 2
