"""An auction in rationals, with a precision that suits the sizes of its numbers.

With a cost c, the values are the exact (v − c)⁺. A certificate lists classes and values as they are
after that subtraction in floats, which can make unequal ones equal. Such a class takes the highest
of its members' values, and of their Pr[V ≥ v]. That keeps a bound valid, since the DSIC optimum
never falls when a distribution is replaced by one that stochastically dominates it.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import accumulate, pairwise

from attrs import astuple, evolve, frozen

from riskmech.exact import seller as sellers
from riskmech.exact.arithmetic import (
    SPARE_BITS,
    Arithmetic,
    Ends,
    Interval,
    UndecidedError,
    normalized,
)
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.utility import CRRA

MOST_VALUES = 20_000
"""The limit on the values of all classes together."""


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
    seller: sellers.Seller
    top: Fraction
    reals: Arithmetic

    @classmethod
    def of(cls, auction: object) -> "Sale":
        """Read an auction."""
        if not isinstance(auction, Auction):
            raise UndecidedError("markets are not covered")
        seller = sellers.seller_of(auction.seller)
        sizes = Counter(buyer.values for buyer in auction.buyers)
        if sum(len(own.values) for own in sizes) > MOST_VALUES:
            raise UndecidedError(f"too large: there are more than {MOST_VALUES:,} values")
        classes: dict[Distribution, dict[Distribution, int]] = defaultdict(dict)
        for own, size in sizes.items():
            rounded = [max(value - auction.cost, 0.0) for value in own.values]
            classes[evolve(own, values=rounded) if auction.cost else own][own] = size
        groups = [_dominating(members, Fraction(auction.cost)) for members in classes.values()]
        units = min(auction.units, len(auction.buyers))
        highest = sorted((g.values[-1] for g in groups for _ in range(g.size)), reverse=True)
        top = sum(highest[:units], Fraction(0))
        return cls(groups, units, seller, top, Arithmetic.of(_bits(groups, seller, top)))

    @property
    def prices(self) -> list[Fraction]:
        """Every value of any class, ascending."""
        return sorted({value for group in self.groups for value in group.values})

    def utility(self, money: Fraction) -> Interval:
        """U(x)."""
        return sellers.utility(self.seller, self.reals, money)

    def in_money(self, low: Fraction, high: Fraction) -> Ends:
        """Ends for U⁻¹ of an expected utility that lies between these two."""
        below, above = (sellers.inverse(self.seller, self.reals, x, self.top) for x in (low, high))
        return self.reals.ends(below)[0], min(self.reals.ends(above)[1], self.top)

    def resolving(self, money: float | Fraction) -> "Sale":
        """The same sale with the further bits by which a steep U(`money`) nears its ceiling."""
        score = sellers.score(self.seller, sellers.FLOATS, float(min(max(money, 0), self.top)))
        further = float(sellers.aversion(self.seller)) * score / math.log(2)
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
    chances = [own - above for own, above in pairwise([*shares, 0])]
    return Group(sum(members.values()), list(values), chances)


def _bits(groups: list[Group], seller: sellers.Seller, top: Fraction) -> float:
    """Enough bits that rounding is negligible. Too few could loosen a bound, but not break it."""
    least_value = min((x for group in groups for x in group.values if x), default=top)
    sizes = [top, least_value, min(min(group.chances) for group in groups)]
    if isinstance(seller, sellers.Polygon):
        sizes.append(seller.at(top)[0])
    else:
        sizes += map(Fraction, astuple(seller))
    bits = sum(abs(x.numerator.bit_length() - x.denominator.bit_length()) for x in sizes if x)
    if isinstance(seller, CRRA):
        unit = abs((1 - seller.gamma) * math.log2(seller.wealth))
        return SPARE_BITS + 2 * bits + unit
    return SPARE_BITS + 2 * bits
