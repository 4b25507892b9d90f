"""The bound with a majorant (a_H, w_H) and a multiplier τ_H ≥ 0 for each histogram H of bins.

H is the sorted tuple of the highest few bins of the buyers' values. A buyer's price depends only on
the rivals, whose histogram is G. So, with no offer counting as 0,

    OPT ≤ E[a_H + k·τ_H] + Σ over buyers of E max over p of E[1(v ≥ p)·(w_H(p) − τ_H) | G].

This holds for any a_H, τ_H ≥ 0, so the certificate's are first rounded to fixed point.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from riskmech.analysis.bounds.conditional import ConditionalCertificate
from riskmech.exact.arithmetic import Integers, Interval, integers, rationals, require
from riskmech.exact.majorants import tangent_table
from riskmech.exact.sale import Sale


@frozen(eq=False)
class Bins:
    """The bin of each value of each class, and the histograms in lexicographic order."""

    sale: Sale
    of_values: list[list[int]]
    joined: NDArray[np.int64]
    """Histograms × bins: the histogram once one more buyer is in that bin."""

    @classmethod
    def of(cls, sale: Sale, cuts: Sequence[Sequence[float]], depth: int, listed: int) -> "Bins":
        """Sort the values into bins, for a certificate that lists so many histograms."""
        rows = [rationals(row, "cuts") for row in cuts]
        require(len(rows) == len(sale.groups), "the cuts are for other classes of buyers")
        require(len({len(row) for row in rows}) == 1, "the classes have different numbers of cuts")
        count, buyers = len(rows[0]) + 1, sum(group.size for group in sale.groups)
        require(1 <= depth <= buyers, "the depth is not a number of these buyers")
        require(listed == math.comb(depth + count - 1, depth), "it lists other histograms")
        values = sum(len(group.values) for group in sale.groups)
        width = values // 2 + (len(rows) + 1) * buyers + depth
        sale.reals.afford("histograms", products=listed * count * width)

        histograms = list(itertools.combinations_with_replacement(range(count), depth))
        place = {histogram: at for at, histogram in enumerate(histograms)}
        joined = [[place[tuple(sorted([*h, b])[1:])] for b in range(count)] for h in histograms]
        of_values = [  # any bins give a bound, and the certificate's are those of rounded values
            [sum(float(value) >= cut for cut in row) for value in group.values]
            for group, row in zip(sale.groups, rows, strict=True)
        ]
        return cls(sale, of_values, np.array(joined))

    def totals(self, group: int, terms: Sequence[Interval], zero: Interval) -> list[Interval]:
        """For each bin, the sum of the terms that belong to the values of one class in it."""
        sums = [zero] * self.joined.shape[1]
        for own, term in zip(self.of_values[group], terms, strict=True):
            sums[own] = sums[own] + term
        return sums

    def distribution(self, masses: list[list[Interval]], without: int | None = None) -> Integers:
        """Floors of Pr[H], given each class's masses of the bins, less one buyer of a class."""
        reals = self.sale.reals
        chances = integers([reals.one] + [0] * (len(self.joined) - 1))
        for at, (group, own) in enumerate(zip(self.sale.groups, masses, strict=True)):
            floors = integers(max(reals.down(mass), 0) for mass in own)
            for _ in range(group.size - (at == without)):
                after, reached = 0 * chances, np.flatnonzero(chances)
                np.add.at(after, self.joined[reached], np.outer(chances[reached], floors))
                chances = after >> reals.bits
        return chances

    def distributions(self) -> tuple[Integers, list[Integers]]:
        """Floors of Pr[H], and for each class of Pr[G]."""
        groups = self.sale.groups
        masses = [self.totals(at, group.chances, Fraction(0)) for at, group in enumerate(groups)]
        rivals = [self.distribution(masses, without=at) for at in range(len(groups))]
        return self.distribution(masses), rivals

    def best_offers(self, rivals: list[Integers], net: Integers) -> Interval:
        """The sum over the buyers, from w_H(p) − τ_H in fixed point for histograms × prices."""
        reals = self.sale.reals
        column = {price: at for at, price in enumerate(self.sale.prices)}
        total = reals.number(0)
        for group, bins, chances in zip(self.sale.groups, self.of_values, rivals, strict=True):
            best = np.zeros(len(self.joined), dtype=object)
            accepting: dict[int, Fraction] = {}  # Pr[v ≥ p and v is in the bin], as p falls
            for price, chance, own in [*zip(group.values, group.chances, bins, strict=True)][::-1]:
                accepting[own] = accepting.get(own, Fraction(0)) + chance
                nets = net[:, column[price]]
                gains = sum(nets[self.joined[:, b]] * reals.down(q) for b, q in accepting.items())
                # Each probability above is short by less than one last place.
                best = np.maximum(best, gains + len(accepting) * max(nets.max(), 0))
            ceilings = integers(-(-gain >> reals.bits) for gain in best)
            total += group.size * reals.mean(chances, ceilings, ceilings)
        return total


def fixed_point(sale: Sale, numbers: Sequence[float], name: str) -> Integers:
    """A certificate's non-negative numbers, one for each histogram."""
    return integers(map(sale.reals.up, rationals(numbers, name)))


def bound(sale: Sale, certificate: ConditionalCertificate) -> Fraction:
    """An upper end for the bound on the expected utility."""
    intercepts = fixed_point(sale, certificate.intercepts, "intercepts")
    multipliers = fixed_point(sale, certificate.multipliers, "multipliers")
    require(len(intercepts) == len(multipliers), "its lists differ in length")
    depth = certificate.depth or sum(group.size for group in sale.groups)
    bins = Bins.of(sale, certificate.cuts, depth, len(intercepts))
    net = tangent_table(sale, list(intercepts)) - multipliers[:, None]
    chances, rivals = bins.distributions()
    constants = intercepts + sale.units * multipliers
    total = sale.reals.mean(chances, constants, constants) + bins.best_offers(rivals, net)
    return sale.reals.ends(total)[1]
