"""An auction in rationals, with its seller's U, slope and inverse in intervals.

CARA, and CRRA with γ > 1, are *steep*: they rank lotteries by the expected loss E e^(−a·s(R)),
where the *score* s(x) is x for CARA, and log(1 + x/wealth) with a = γ − 1 for CRRA.

With a cost c, the values are the exact (v − c)⁺. A certificate lists classes and values as they are
after that subtraction in floats, which can make unequal ones equal. Such a class takes the highest
of its members' values, and of their Pr[V ≥ v]. That keeps a bound valid, since the DSIC optimum
never falls when a distribution is replaced by one that stochastically dominates it.
"""

import bisect
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from types import SimpleNamespace
from typing import Any

from attrs import astuple, evolve, frozen

from riskmech.exact.arithmetic import (
    SPARE_BITS,
    Arithmetic,
    Ends,
    Interval,
    UndecidedError,
    concave_hull,
    normalized,
)
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, Scenarios
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.model.utility import CARA, CRRA, Capped, Linear, NoLoss, PiecewiseLinear, Power

FLOATS = SimpleNamespace(
    number=float, exp=math.exp, log=math.log, expm1=math.expm1, log1p=math.log1p
)
"""Floating point in place of an `Arithmetic`, for a search whose answer need not be trusted."""


@frozen
class Polygon:
    """A concave utility of straight pieces. The last piece has no end."""

    starts: list[Fraction]
    heights: list[Fraction]
    slopes: list[Fraction]

    @classmethod
    def through(cls, given: Any) -> "Polygon":
        """The concave hull of points, which floats can leave a rounding error short of concave."""
        points = [(Fraction(x), Fraction(y)) for x, y in given]
        points = [point for point in points[:-2] if point[0] >= 0] + points[-2:]
        hull = concave_hull(points)
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in itertools.pairwise(hull)]
        polygon = cls([x for x, _ in hull[:-1]], [y for _, y in hull[:-1]], slopes)
        dented = any(polygon.at(x)[0] - y > Fraction(STEP_ROUNDING) * abs(y) for x, y in points)
        if dented or slopes[-1] < 0:
            raise UndecidedError("the seller's utility is not exactly concave and non-decreasing")
        return polygon

    def at(self, x: Fraction) -> tuple[Fraction, Fraction]:
        """U(x), and the slope to the right of x."""
        piece = bisect.bisect_right(self.starts, x) - 1
        slope = self.slopes[piece]
        return self.heights[piece] + slope * (x - self.starts[piece]), slope


Seller = CARA | CRRA | Power | Polygon


def seller_of(utility: object) -> Seller:
    """A built-in utility as one of the four families that have formulas here."""
    match utility:
        case NoLoss():
            return seller_of(utility.gains)
        case Linear() | Power(r=1) | CRRA(gamma=0):
            return Polygon.through([(0, 0), (1, 1)])
        case Capped():
            cap = Fraction(utility.cap)
            return Polygon.through([(0, 0), (cap, cap), (2 * cap, cap)])
        case PiecewiseLinear():
            return Polygon.through(utility.points)
        case CARA() | CRRA() | Power():
            return utility
    raise UndecidedError("a custom utility has no formula that can be evaluated exactly")


def aversion(seller: Seller) -> Fraction:
    """The a of a steep utility, and 0 for any other."""
    if isinstance(seller, CRRA):
        return max(Fraction(seller.gamma) - 1, Fraction(0))
    return Fraction(seller.a if isinstance(seller, CARA) else 0)


def score(seller: Seller, reals: Any, money: Interval) -> Interval:
    """s(x)."""
    return reals.log1p(money / seller.wealth) if isinstance(seller, CRRA) else money


def from_score(seller: Seller, reals: Arithmetic, level: Interval) -> Interval:
    """The x with s(x) = `level`."""
    return reals.expm1(level) * seller.wealth if isinstance(seller, CRRA) else level


def utility(seller: Seller, reals: Any, x: Fraction | float) -> Interval:
    """U(x)."""
    if isinstance(seller, Polygon):
        return reals.number(seller.at(Fraction(x))[0])
    money = reals.number(x)
    if x == 0:
        return money
    if isinstance(seller, CARA):
        return -reals.expm1(-money * seller.a) / seller.a
    if isinstance(seller, Power):
        return reals.exp(reals.log(money) * seller.r)
    growth = score(seller, reals, money)
    if seller.gamma == 1:
        return growth
    power = 1 - reals.number(seller.gamma)
    return _unit(seller, reals) * reals.expm1(power * growth) / power


def payoff_utility(given: object, reals: Arithmetic, x: Fraction) -> Interval | None:
    """A buyer's utility of a gain or a loss, or None for −∞."""
    match given:
        case NoLoss() | Power() if x < 0:
            return None
        case NoLoss():
            return payoff_utility(given.gains, reals, x)
        case CRRA() if x <= -Fraction(given.wealth):
            is_finite = x == -Fraction(given.wealth) and given.gamma < 1
            return _unit(given, reals) / (reals.number(given.gamma) - 1) if is_finite else None
        case PiecewiseLinear():
            points = [(Fraction(a), Fraction(b)) for a, b in given.points]
            piece = bisect.bisect([a for a, _ in points[1:-1]], x)
            (x0, y0), (x1, y1) = points[piece : piece + 2]
            return reals.number(y0 + (y1 - y0) * (x - x0) / (x1 - x0))
        case Linear() | Capped() | CRRA(gamma=0) if x < 0:
            return reals.number(x)
    return utility(seller_of(given), reals, x)


def slope(seller: Seller, reals: Any, x: Fraction | float) -> Interval:
    """The slope of U to the right of a positive x."""
    if isinstance(seller, Polygon):
        return reals.number(seller.at(Fraction(x))[1])
    money = reals.number(x)
    if isinstance(seller, CARA):
        return reals.exp(-money * seller.a)
    if isinstance(seller, Power):
        return utility(seller, reals, x) / money * seller.r
    return reals.exp(-reals.log(money + seller.wealth) * seller.gamma)


def inverse(seller: Seller, reals: Arithmetic, level: Fraction, top: Fraction) -> Interval:
    """The least amount whose utility reaches the lesser of `level` and U(`top`)."""
    if level <= 0:
        return reals.number(0)
    if isinstance(seller, Polygon):
        level = min(level, seller.at(top)[0])
        piece = bisect.bisect_left(seller.heights, level) - 1
        if piece < 0:
            return reals.number(0)
        rise = level - seller.heights[piece]
        return reals.number(seller.starts[piece] + rise / seller.slopes[piece])
    height, ceiling = reals.number(level), utility(seller, reals, top)
    if height.a >= ceiling.b:
        return reals.number(top)
    if height.b >= ceiling.a:  # too near U(top) to tell the side
        below = reals.ends(ceiling)[0] * (1 - Fraction(256, reals.one))
        return reals.between(reals.ends(inverse(seller, reals, below, top))[0], top)
    if isinstance(seller, CARA):
        return -reals.log1p(-height * seller.a) / seller.a
    if isinstance(seller, Power):
        return reals.exp(reals.log(height) / seller.r)
    if seller.gamma == 1:
        return from_score(seller, reals, height)
    power = 1 - reals.number(seller.gamma)
    return from_score(seller, reals, reals.log1p(height * power / _unit(seller, reals)) / power)


def _unit(seller: CRRA, reals: Any) -> Interval:
    """wealth^(1−γ)."""
    return reals.exp((1 - reals.number(seller.gamma)) * reals.log(reals.number(seller.wealth)))


@frozen
class Group:
    """A class of i.i.d. buyers: how many they are, their ascending values, and the chances."""

    size: int
    values: list[Fraction]
    chances: list[Fraction]


@frozen
class Sale:
    """The classes in order of first appearance, the supply k, the seller and the top revenue."""

    groups: list[Group]
    units: int
    seller: Seller
    top: Fraction
    reals: Arithmetic
    scenarios: Sequence[tuple[Fraction, list[Group]]] = ()
    """For a mixture, each scenario's chance and its classes, on the values of all scenarios."""

    @classmethod
    def of(cls, auction: object) -> "Sale":
        """Read an auction, or a mixture of them."""
        if isinstance(auction, Scenarios):
            return cls._of_mixture(auction)
        if not isinstance(auction, Auction):
            raise UndecidedError("markets are not covered")
        seller = seller_of(auction.seller)
        sizes = Counter(buyer.values for buyer in auction.buyers)
        Arithmetic.of(SPARE_BITS).afford("values", evaluations=sum(len(d.values) for d in sizes))
        classes: dict[Distribution, dict[Distribution, int]] = defaultdict(dict)
        for own, size in sizes.items():
            rounded = [max(value - auction.cost, 0.0) for value in own.values]
            classes[evolve(own, values=rounded) if auction.cost else own][own] = size
        groups = [_dominating(members, Fraction(auction.cost)) for members in classes.values()]
        units = min(auction.units, len(auction.buyers))
        highest = sorted((g.values[-1] for g in groups for _ in range(g.size)), reverse=True)
        top = sum(highest[:units], Fraction(0))
        return cls(groups, units, seller, top, Arithmetic.of(_bits(groups, seller, top)))

    @classmethod
    def _of_mixture(cls, mixture: Scenarios) -> "Sale":
        """Values below the cost stay apart, as net values of 0 or less."""
        laws = (tuple(buyer.values for buyer in own.buyers) for own in mixture.auctions)
        sizes, cost = Counter(zip(*laws, strict=True)), Fraction(mixture.cost)

        def group(alike: tuple[Distribution, ...], law: Distribution) -> Group:
            values = sorted({value for own in alike for value in own.values})
            chances = dict(zip(law.values, normalized(law.probabilities, "chances"), strict=True))
            net = [Fraction(value) - cost for value in values]
            return Group(sizes[alike], net, [chances.get(value, Fraction(0)) for value in values])

        chances = normalized(mixture.probabilities, "chances")
        scenarios = [(p, [group(own, own[at]) for own in sizes]) for at, p in enumerate(chances)]
        return evolve(cls.of(mixture.pooled), groups=scenarios[0][1], scenarios=scenarios)

    @property
    def prices(self) -> list[Fraction]:
        """Every value of any class, ascending."""
        return sorted({value for group in self.groups for value in group.values})

    def utility(self, money: Fraction) -> Interval:
        """U(x)."""
        return utility(self.seller, self.reals, money)

    def in_money(self, low: Fraction, high: Fraction) -> Ends:
        """Ends for U⁻¹ of an expected utility that lies between these two."""
        below, above = (inverse(self.seller, self.reals, x, self.top) for x in (low, high))
        return self.reals.ends(below)[0], min(self.reals.ends(above)[1], self.top)

    def resolving(self, money: float | Fraction) -> "Sale":
        """The same sale with the further bits by which a steep U(`money`) nears its ceiling."""
        level = score(self.seller, FLOATS, float(min(max(money, 0), self.top)))
        further = float(aversion(self.seller)) * level / math.log(2)
        return evolve(self, reals=Arithmetic.of(self.reals.bits + further))


def tails(law: Distribution) -> list[Fraction]:
    """Pr[V ≥ v] at each value v, followed by 0."""
    chances = reversed(normalized(law.probabilities, "chances"))
    return [*accumulate(chances, initial=Fraction(0))][::-1]


def _dominating(members: dict[Distribution, int], cost: Fraction) -> Group:
    """One class, for so many buyers of each of some laws whose net values round alike."""
    highest: dict[float, tuple[Fraction, Fraction]] = {}
    for law in members:
        for value, tail in zip(law.values, tails(law), strict=False):
            net = max(Fraction(value) - cost, Fraction(0))
            other_net, other_tail = highest.get(float(net), (net, tail))
            highest[float(net)] = max(net, other_net), max(tail, other_tail)
    values, shares = zip(*highest.values(), strict=True)
    chances = [own - above for own, above in pairwise([*shares, Fraction(0)])]
    return Group(sum(members.values()), list(values), chances)


def _bits(groups: list[Group], seller: Seller, top: Fraction) -> float:
    """Enough bits that rounding is negligible. Too few could loosen a bound, but not break it."""
    least_value = min((x for group in groups for x in group.values if x), default=top)
    sizes = [top, least_value, min(min(group.chances) for group in groups)]
    if isinstance(seller, Polygon):
        sizes.append(seller.at(top)[0])
    else:
        sizes += map(Fraction, astuple(seller))
    bits = sum(abs(x.numerator.bit_length() - x.denominator.bit_length()) for x in sizes if x)
    if isinstance(seller, CRRA):
        return SPARE_BITS + 2 * bits + abs((1 - seller.gamma) * math.log2(seller.wealth))
    return SPARE_BITS + 2 * bits
