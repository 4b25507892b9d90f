"""A bound on DSIC mechanisms that sees the variability of revenue, and not just its mean.

Sort each buyer's values into a few bins, and let H be the histogram of the highest few bins that
occur. Give each H a tangent majorant (a_H, w_H) of its own, and a Lagrange multiplier τ_H ≥ 0 for
the constraint that at most k units sell:

    U(revenue) ≤ a_H + k·τ_H + Σ over the sales of (w_H(payment) − τ_H).

A buyer's price depends only on the others' values. Given their histogram G, the buyer's own value
v decides both the sale and H. So, with no offer counting as 0,

    OPT ≤ E[a_H + k·τ_H] + Σ over buyers of E max over p of E[1(v ≥ p)·(w_H(p) − τ_H) | G].
"""

import math
from collections.abc import Iterable, Sequence
from typing import ClassVar, final

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate
from riskmech.analysis.bounds.majorants import tangent_surrogates
from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model import checks
from riskmech.model.arrays import Floats, Ints, tail_sums
from riskmech.model.errors import InputError
from riskmech.model.instance import AnyInstance, BuyerClass, require_auction
from riskmech.model.records import saved_as
from riskmech.probability.histograms import Histograms

MOST_WORK = 400_000_000
"""The limit on histograms × bins × (values of all classes + classes × buyers)."""


def histogram_count(bins: int, depth: int) -> int:
    """How many histograms so many bins make of so many buyers."""
    return math.comb(depth + bins - 1, depth)


@frozen(eq=False)
class Binned:
    """The buyers' values sorted into bins, and the histograms that those make."""

    sizes: list[int]
    bins: list[Ints]
    """For each i.i.d. class, the bin of each value: the number of its cuts that it reaches."""
    accepting: list[Floats]
    """For each class, bins × prices: Pr[the value is in that bin and reaches that price]."""
    histograms: Histograms

    @classmethod
    def of(
        cls, classes: Sequence[BuyerClass], cuts: Iterable[Iterable[float]], depth: int
    ) -> "Binned":
        """Cut each class's values into bins, and count the `depth` highest buyers."""
        rows = [checks.amounts(own, "cuts") for own in checks.table(cuts, "cuts")]
        checks.same_length(buyer_classes=classes, rows_of_cuts=rows)
        sizes, count = [len(own.members) for own in classes], len(rows[0]) + 1
        width = sum(len(own.distribution.values) for own in classes) + len(sizes) * sum(sizes)
        depth = checks.whole(depth, "depth")
        if depth > sum(sizes) or histogram_count(count, depth) * count * width > MOST_WORK:
            raise InputError("its histograms are not those of this auction")
        bins, accepting = [], []
        for own, row in zip(classes, rows, strict=True):
            bins.append((own.distribution.support[:, None] >= row).sum(axis=1))
            in_bin = bins[-1] == np.arange(count)[:, None]
            accepting.append(tail_sums(in_bin * own.distribution.masses))
        masses = np.array([table[:, 0] for table in accepting])
        return cls(sizes, bins, accepting, Histograms.of(masses, sizes, depth))

    def most_surrogate_value(
        self, surrogates: Iterable[Floats], multipliers: Floats, units: int
    ) -> float:
        """A bound on E Σ w_H(payment), from each class's histograms × prices table of w."""
        histograms = self.histograms
        total = units * float(histograms.chances @ multipliers)
        for size, rivals, accepting, own in zip(
            self.sizes, histograms.rivals, self.accepting, surrogates, strict=True
        ):
            net = own - multipliers[:, None]
            gains = np.zeros(net.shape)
            for with_own_bin, chances in zip(histograms.joined.T, accepting, strict=True):
                gains += net[with_own_bin] * chances
            total += size * float(rivals @ gains.max(axis=1, initial=0.0))
        return total


@final
@saved_as("ConditionalCertificate", "cuts", "intercepts", "tolls", "depth")
@frozen
class ConditionalCertificate(Certificate):
    """The cuts between the bins of each i.i.d. class, and a_H and τ_H for each histogram H."""

    cuts: tuple[tuple[float, ...], ...]
    intercepts: tuple[float, ...]
    multipliers: tuple[float, ...]
    depth: int | None
    """How many of the highest buyers a histogram counts, or None for all."""
    covers: ClassVar[MechanismClass] = DSIC

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        auction = require_auction(instance)
        intercepts = checks.amounts(self.intercepts, "intercepts")
        multipliers = checks.amounts(self.multipliers, "multipliers")
        binned = Binned.of(auction.buyer_classes, self.cuts, self.depth or len(auction.buyers))
        chances = binned.histograms.chances
        checks.same_length(histograms=chances, intercepts=intercepts, multipliers=multipliers)
        table = tangent_surrogates(auction.seller, intercepts, auction.prices, auction.top_revenue)
        surrogates = (
            table[:, np.searchsorted(auction.prices, own.distribution.support)]
            for own in auction.buyer_classes
        )
        return float(chances @ intercepts) + binned.most_surrogate_value(
            surrogates, multipliers, auction.supply
        )
