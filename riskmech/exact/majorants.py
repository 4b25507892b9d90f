"""The bound a + max E Σ w(payment), for a majorant: U(p_1 + … + p_r) ≤ a + Σ w(p_j).

The maximum over DSIC mechanisms is Myerson's.
Let φ be the slope of the concave hull of the points (Pr[v ≥ p], w(p)·Pr[v ≥ p]), and let N(t) count
the buyers with φ ≥ t. The optimum is the expected sum of the k highest positive φ:

    ∫ E min(k, N(t)) dt over t > 0,    where    E min(k, N) = k − Σ_{j<k} (k − j)·Pr[N = j].

It rises with w and φ, and falls with each Pr[N = j]. So w and φ are rounded up, and Pr[N = j] down.

There are two kinds of majorant.

*Tangent.* Here w(p) = p·max of (U(x) − a)⁺/x over p ≤ x ≤ top. Any line c + m·x above U gives

    w(p) ≤ m·p + max(c − a, (c − a)·p/top),

with equality for the right tangent. Floating point looks for it, and intervals evaluate the line
that it finds. If the tangent at p itself has c ≥ a, the quotient only falls, and w(p) = U(p) − a.

*Gradient.* For a random (R, m) with R ≥ k·m, a = E U(R) and w(p) = E U(R + (p − m)⁺) − a.
"""

import bisect
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from riskmech.analysis.bounds.majorants import GradientMajorant, TangentMajorant
from riskmech.exact.arithmetic import (
    Arithmetic,
    Integers,
    Interval,
    concave_hull,
    integers,
    normalized,
    rationals,
    require,
)
from riskmech.exact.sale import FLOATS, Group, Sale, slope, utility
from riskmech.model.utility import CARA

Counts = list[Integers]
"""Pr[N = j] in fixed point for j = 0, 1, …, each as an array over the levels t."""


def optimum(sale: Sale, surrogate: Mapping[Fraction, int]) -> Fraction:
    """An upper end for the optimum, given w in fixed point at every value."""
    return top_sum(sale, [_ironed(sale.reals, group, surrogate) for group in sale.groups])


def top_sum(sale: Sale, laws: list[tuple[list[int], list[Fraction]]]) -> Fraction:
    """The k highest positive φ, from each class's ascending φ and Pr[φ ≥ each] followed by 0."""
    reals, units = sale.reals, sale.units
    if not (levels := sorted({slope for slopes, _ in laws for slope in slopes if slope > 0})):
        return Fraction(0)
    afford_counts(sale, len(levels))
    buyers = []
    for slopes, shares in laws:
        reaching = [shares[bisect.bisect_left(slopes, level)] for level in levels]
        short = integers(reals.down(1 - share) for share in reaching)
        buyers.append([short, integers(map(reals.down, reaching))])
    unsold = sum((units - j) * own for j, own in enumerate(counts_below_k(sale, buyers)))
    widths = integers(high - low for low, high in itertools.pairwise([0, *levels]))
    return Fraction(widths @ (units * reals.one - unsold), reals.one**2)


def counts_below_k(sale: Sale, buyers: list[Counts]) -> Counts:
    """Floors for the count over all buyers, from those for one buyer of each class."""
    reals, units, levels = sale.reals, sale.units, len(buyers[0][0])
    counts = [integers([reals.one] * levels)]
    for group, one_buyer in zip(sale.groups, buyers, strict=True):
        counts = _added(reals, counts, _repeated(reals, one_buyer, group.size, units), units)
    return counts


def afford_counts(sale: Sale, levels: int) -> None:
    """Refuse to count the buyers at so many levels, if that is too much work."""
    products = sum(_products(group.size, sale.units) for group in sale.groups)
    sale.reals.afford("buyers, units and values", products=products * (levels + 10))


def best_revenue(sale: Sale) -> Fraction:
    """An upper end for the greatest expected revenue."""
    return optimum(sale, {price: sale.reals.up(price) for price in sale.prices})


def _ironed(
    reals: Arithmetic, group: Group, surrogate: Mapping[Fraction, int]
) -> tuple[list[int], list[Fraction]]:
    """The ascending φ in fixed point, and Pr[φ ≥ each of them] followed by 0."""
    shares = itertools.accumulate(reversed(group.chances))
    points = [
        (share, share * Fraction(surrogate[price], reals.one))
        for share, price in zip(shares, reversed(group.values), strict=True)
    ]
    hull = concave_hull([(Fraction(0), Fraction(0)), *points])[::-1]
    slopes = [reals.up((y1 - y0) / (x1 - x0)) for (x1, y1), (x0, y0) in itertools.pairwise(hull)]
    return slopes, [share for share, _ in hull]


def _added(reals: Arithmetic, first: Counts, second: Counts, units: int) -> Counts:
    """The distribution of the sum of two independent counts, below k."""
    total = [0 * first[0]] * min(units, len(first) + len(second) - 1)
    for i, left in enumerate(first[:units]):
        for j, right in enumerate(second[: units - i]):
            total[i + j] = total[i + j] + left * right
    return [chances >> reals.bits for chances in total]


def _repeated(reals: Arithmetic, one_buyer: Counts, size: int, units: int) -> Counts:
    """The count among so many i.i.d. buyers, by repeated doubling."""
    if size == 1:
        return one_buyer
    half = _repeated(reals, one_buyer, size // 2, units)
    doubled = _added(reals, half, half, units)
    return _added(reals, doubled, one_buyer, units) if size % 2 else doubled


def _products(size: int, units: int) -> int:
    """About how many products one class takes at each level."""
    lengths = [min(units, (size >> halvings) + 1) for halvings in range(size.bit_length())]
    return units * lengths[0] + sum(length**2 for length in lengths[1:]) + 20


def bound(sale: Sale, majorant: TangentMajorant | GradientMajorant) -> Fraction:
    """An upper end for a + Myerson's optimum for w."""
    constant, surrogates = parts(sale, majorant)
    by_price = dict(zip(sale.prices, surrogates, strict=True))
    return Fraction(constant, sale.reals.one) + optimum(sale, by_price)


def parts(sale: Sale, majorant: TangentMajorant | GradientMajorant) -> tuple[int, Integers]:
    """a, and w at each price, in fixed point."""
    if isinstance(majorant, GradientMajorant):
        return _gradient(sale, majorant)
    constant = sale.reals.up(rationals([majorant.intercept], "intercepts")[0])
    return constant, tangent_table(sale, [constant])[0]


def tangent_table(sale: Sale, intercepts: list[int]) -> Integers:
    """Intercepts × prices: w in fixed point, for intercepts in fixed point."""
    reals, prices = sale.reals, sale.prices
    reals.afford("tangents", evaluations=3 * len(prices) + 10 * len(intercepts))
    table = np.zeros((len(intercepts), len(prices)), dtype=object)
    if not (positive := [price for price in prices if price]):
        return table
    amounts = integers(map(reals.up, positive))
    heights = integers(reals.up(sale.utility(price)) for price in positive)
    own_intercepts = integers(reals.down(_tangent(sale, reals, price)[0]) for price in positive)
    for row, intercept in zip(table, intercepts, strict=True):
        level = Fraction(intercept, reals.one)
        height, rise = _line(sale, float(level), float(positive[0]))
        excess = reals.up(height) - intercept
        if excess < 0:
            rise += reals.number(Fraction(excess, reals.one) / sale.top)
        on_line = max(excess, 0) - (-max(reals.up(rise), 0) * amounts >> reals.bits)
        beyond = np.maximum(heights - intercept, 0)
        row[-len(positive) :] = np.where(own_intercepts >= intercept, beyond, on_line)
    return table


def _tangent(sale: Sale, reals: Any, x: Fraction | float) -> tuple[Interval, Interval]:
    """The intercept c and the slope m of the tangent at x. The intercept rises with x."""
    rise = slope(sale.seller, reals, x)
    return utility(sale.seller, reals, x) - rise * reals.number(x), rise


def _line(sale: Sale, intercept: float, least: float) -> tuple[Interval, Interval]:
    """A line above U with nearly this intercept: a mixture of two tangents, which fits a kink."""
    low, high = least, float(sale.top)
    while low < (middle := math.sqrt(low) * math.sqrt(high)) < high:
        try:
            passed = _tangent(sale, FLOATS, middle)[0] >= intercept
        except OverflowError:  # a slope beyond all floats lies far to the left
            passed = False
        low, high = (low, middle) if passed else (middle, high)
    reals = sale.reals
    # The bracket is widened, so that a kink at either end of it is inside.
    (c0, m0), (c1, m1) = (
        _tangent(sale, reals, x) for x in (low - 4 * math.ulp(low), high + 4 * math.ulp(high))
    )
    left, right = reals.down(c0), reals.down(c1)
    share = Fraction(reals.up(Fraction(intercept)) - left, max(right - left, 1))
    weight = reals.number(min(max(share, Fraction(0)), Fraction(1)))
    return c0 + weight * (c1 - c0), m0 + weight * (m1 - m0)


def _gradient(sale: Sale, majorant: GradientMajorant) -> tuple[int, Integers]:
    """a and w in fixed point."""
    reals, prices = sale.reals, sale.prices
    revenues = rationals(majorant.revenues, "revenues")
    floors = rationals(majorant.floors, "floors")
    weights = [reals.number(weight) for weight in normalized(majorant.weights, "weights")]
    require(len(revenues) == len(floors) == len(weights), "the majorant's lists differ in length")
    rows = len(set(floors)) if isinstance(sale.seller, CARA) else len(floors)
    reals.afford("revenues and prices", evaluations=rows * len(prices) + 2 * len(floors))

    constant, gains = reals.number(0), [reals.number(0)] * len(prices)
    discounts = dict.fromkeys(floors, reals.number(0))
    for given, floor, weight in zip(revenues, floors, weights, strict=True):
        revenue = max(given, sale.units * floor)
        base = sale.utility(revenue)
        constant += weight * base
        if isinstance(sale.seller, CARA):  # U(R + x) − U(R) = U′(R)·U(x)
            discounts[floor] += weight * slope(sale.seller, reals, revenue)
            continue
        for at, price in enumerate(prices):
            if price > floor:
                gains[at] += weight * (sale.utility(revenue + price - floor) - base)
    if isinstance(sale.seller, CARA):
        for at, price in enumerate(prices):
            gains[at] += sum(d * sale.utility(price - m) for m, d in discounts.items() if price > m)
    return reals.up(constant), integers(map(reals.up, gains))
