"""Bounds that condition on the histogram of the values, tilt their distribution, or do both.

*Conditioning* takes a majorant (a_H, w_H) and a multiplier τ_H ≥ 0 for each histogram H of bins.
H is the sorted tuple of the highest few bins of the buyers' values. A buyer's price depends only on
the rivals, whose histogram is G. So, with no offer counting as 0,

    OPT ≤ E[a_H + k·τ_H] + Σ over buyers of E max over p of E[1(v ≥ p)·(w_H(p) − τ_H) | G].

This holds for any a_H, τ_H ≥ 0, so the certificate's are first rounded to fixed point.

*A tilt* bounds a steep seller's money, from another distribution Q of the values than the true P.
By Jensen's inequality for CARA, and by Hölder's for CRRA, every mechanism has

    s(certainty equivalent) ≤ s(E_Q R) + D/a.

For CARA, D = E_Q log(Q/P). For CRRA, D = −(a + 1)·log Σ Q^α·P^(1−α), with α = a/(a + 1).

If Q is a product, E_Q R is at most Myerson's revenue. A conditional tilt multiplies a product Q by
λ_H/Z, where Z = E_Q λ_H, and bounds E_Q[λ_H·R] by conditioning, with w_H(p) = λ_H·p.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from riskmech.analysis.bounds.conditional import ConditionalCertificate
from riskmech.analysis.bounds.tilted import ConditionalTiltCertificate, TiltedCertificate
from riskmech.exact.arithmetic import Integers, Interval, integers, normalized, rationals, require
from riskmech.exact.majorants import best_revenue, tangent_table
from riskmech.exact.sale import Sale, aversion, from_score, score
from riskmech.model.utility import CARA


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


def _fixed_point(sale: Sale, numbers: Sequence[float], name: str) -> Integers:
    """A certificate's non-negative numbers, one for each histogram."""
    return integers(map(sale.reals.up, rationals(numbers, name)))


def conditional_bound(sale: Sale, certificate: ConditionalCertificate) -> Fraction:
    """An upper end for the bound on the expected utility."""
    intercepts = _fixed_point(sale, certificate.intercepts, "intercepts")
    multipliers = _fixed_point(sale, certificate.multipliers, "multipliers")
    require(len(intercepts) == len(multipliers), "its lists differ in length")
    depth = certificate.depth or sum(group.size for group in sale.groups)
    bins = Bins.of(sale, certificate.cuts, depth, len(intercepts))
    net = tangent_table(sale, list(intercepts)) - multipliers[:, None]
    chances, rivals = bins.distributions()
    constants = intercepts + sale.units * multipliers
    total = sale.reals.mean(chances, constants, constants) + bins.best_offers(rivals, net)
    return sale.reals.ends(total)[1]


def tilted_bound(
    sale: Sale, certificate: TiltedCertificate | ConditionalTiltCertificate
) -> Fraction:
    """An upper end for the bound on the certainty equivalent."""
    reals, seller = sale.reals, sale.seller
    require(aversion(seller) > 0, "a tilt is for a CARA seller, or a CRRA one with gamma above 1")
    shape = [len(group.values) for group in sale.groups]
    require([len(row) for row in certificate.tilt] == shape, "the tilt is for other values")
    reals.afford("values", evaluations=3 * sum(shape))
    rows = [normalized(row, "tilted probabilities") for row in certificate.tilt]
    require(all(map(all, rows)), "a tilt must give every value a positive probability")
    groups = [evolve(group, chances=row) for group, row in zip(sale.groups, rows, strict=True)]
    tilted = evolve(sale, groups=groups)
    terms = [
        [_term(sale, q, p) for q, p in zip(row, group.chances, strict=True)]
        for row, group in zip(rows, sale.groups, strict=True)
    ]
    if isinstance(certificate, TiltedCertificate):
        revenue, divergence = reals.number(best_revenue(tilted)), _divergence(sale, terms)
    else:
        revenue, divergence = _conditional(tilted, certificate, terms)
    level = score(seller, reals, revenue) + divergence / reals.number(aversion(seller))
    if level.a > score(seller, reals, reals.number(sale.top)).b:
        return sale.top
    return min(reals.ends(from_score(seller, reals, level))[1], sale.top)


def _order(sale: Sale) -> Interval:
    """α."""
    return sale.reals.number(aversion(sale.seller) / (aversion(sale.seller) + 1))


def _term(sale: Sale, q: Fraction, p: Fraction) -> Interval:
    """One value's q·log(q/p) for CARA, and q^α·p^(1−α) for CRRA."""
    reals = sale.reals
    log_ratio = reals.log(reals.number(q / p))
    if isinstance(sale.seller, CARA):
        return reals.number(q) * log_ratio
    return reals.number(p) * reals.exp(_order(sale) * log_ratio)


def _divergence(sale: Sale, terms: list[list[Interval]]) -> Interval:
    """D for a product Q, which is a sum over the buyers."""
    sums = [(group.size, sum(own)) for group, own in zip(sale.groups, terms, strict=True)]
    if isinstance(sale.seller, CARA):
        return sum(size * total for size, total in sums)
    return sum(size * sale.reals.log(total) for size, total in sums) / (_order(sale) - 1)


def _conditional(
    tilted: Sale, certificate: ConditionalTiltCertificate, terms: list[list[Interval]]
) -> tuple[Interval, Interval]:
    """The bound on the expected revenue under Q·λ_H/Z, and the D of that distribution."""
    reals = tilted.reals
    factors = _fixed_point(tilted, certificate.factors, "factors")
    multipliers = _fixed_point(tilted, certificate.multipliers, "multipliers")
    require(len(factors) == len(multipliers), "its lists differ in length")
    bins = Bins.of(tilted, certificate.cuts, certificate.depth, len(factors))
    require(any(factors), "the factors are all zero")
    reals.afford("histograms", evaluations=2 * len(factors))
    chances, rivals = bins.distributions()
    total = reals.mean(chances, factors, factors)
    require(total.a > 0, "the mean of the factors is not positive")

    surrogates = -(-np.outer(factors, integers(map(reals.up, tilted.prices))) >> reals.bits)
    offers = bins.best_offers(rivals, surrogates - multipliers[:, None])
    revenue = (tilted.units * reals.mean(chances, multipliers, multipliers) + offers) / total

    by_bin = [bins.totals(at, own, reals.number(0)) for at, own in enumerate(terms)]
    scaled = [reals.number(factor) / reals.one / total for factor in factors]
    if isinstance(tilted.seller, CARA):
        entropy = reals.mean_of(chances, [x * reals.log(x) if x.b > 0 else x for x in scaled])
        return revenue, entropy + _weighted_log_ratio(bins, rivals, factors, by_bin) / total
    # Σ (λQ)^α·P^(1−α) is Σ Q^α·P^(1−α) times E λ^α under the product that is proportional to it.
    order = _order(tilted)
    blend = bins.distribution([[mass / sum(own) for mass in own] for own in by_bin])
    powers = [reals.exp(order * reals.log(x)) if x.b > 0 else x for x in scaled]
    further = reals.log(reals.mean_of(blend, powers)) / (order - 1)
    return revenue, _divergence(tilted, terms) + further


def _weighted_log_ratio(
    bins: Bins, rivals: list[Integers], factors: Integers, by_bin: list[list[Interval]]
) -> Interval:
    """E_Q[λ_H·log(Q/P)], as a sum over each buyer and the bin that it is in."""
    reals = bins.sale.reals
    return sum(
        group.size * term * reals.mean(chances, factors[after], factors[after])
        for group, chances, own in zip(bins.sale.groups, rivals, by_bin, strict=True)
        for term, after in zip(own, bins.joined.T, strict=True)
    )
