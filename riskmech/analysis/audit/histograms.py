"""The audit of a `HistogramAuction` whose table is not one of prices.

A buyer's lotteries depend on the others' bids only through their histogram. So one line for each
kind of buyer and each histogram of its rivals stands for every line. The histograms that can occur,
and their chances, are a convolution of multinomial distributions, one for each kind of rival.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from operator import add
from typing import NamedTuple, TypeAlias

import numpy as np

from riskmech.analysis.audit.findings import Line
from riskmech.analysis.audit.incentives import MOST_PAIRS, as_prospect
from riskmech.mechanisms.histogram import HistogramAuction, facing
from riskmech.mechanisms.menus import level_of
from riskmech.model.arrays import Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.model.tolerances import NEAR_ZERO
from riskmech.probability.histograms import compositions, type_chances

_Histogram: TypeAlias = tuple[int, ...]


class Reachable(NamedTuple):
    """The histograms that some buyers can make, and one way to make each."""

    chances: dict[_Histogram, float]
    splits: dict[_Histogram, tuple[Ints, ...]]
    """For each kind of buyer, how many of its members make each of its bids."""
    kinds: list[tuple[Ints, list[float]]]
    """The members and the bids of each kind."""

    def bids_for(self, histogram: _Histogram) -> tuple[float, ...]:
        """Bids that make this histogram, in the order of the buyers."""
        if not self.kinds:
            return ()
        members, bids = map(np.concatenate, zip(*self.kinds, strict=True))
        made = np.repeat(bids, np.concatenate(self.splits[histogram]))
        return tuple(made[np.argsort(members)].tolist())


def reachable(
    mechanism: HistogramAuction, lotteries: Mapping[int, Sequence[tuple[float, float]]]
) -> Reachable:
    """The histograms of these buyers, each of whom has (probability, bid) pairs in rising order."""
    members_of = defaultdict(list)
    for buyer, lottery in lotteries.items():
        members_of[mechanism.classes[buyer], tuple(lottery)].append(buyer)
    *firsts, types = accumulate(map(len, mechanism.supports), initial=0)
    found = Reachable({(0,) * types: 1.0}, {(0,) * types: ()}, [])
    for (own_class, lottery), members in members_of.items():
        levels = [max(level_of(mechanism.supports[own_class], bid), 0) for _, bid in lottery]
        bid_at = {level: bid for level, (_, bid) in zip(levels, lottery, strict=True)}
        masses = np.bincount(levels, [chance for chance, _ in lottery])[list(bid_at)]
        splits = compositions(len(members), len(bid_at))
        if len(splits) * len(found.chances) > MOST_PAIRS:
            raise TooLargeError("the buyers of a class differ in too many ways")
        extras = np.zeros((len(splits), types), int)
        extras[:, firsts[own_class] + np.array(list(bid_at))] = splits
        chances = type_chances(splits, [Distribution(list(bid_at), masses).masses], [len(members)])
        kind = np.array(members), list(bid_at.values())
        earlier, found = found, Reachable({}, {}, [*found.kinds, kind])
        for extra, chance, split in zip(extras.tolist(), chances.tolist(), splits, strict=True):
            for histogram, weight in earlier.chances.items():
                joined = tuple(map(add, histogram, extra))
                found.chances[joined] = found.chances.get(joined, 0.0) + weight * chance
                found.splits[joined] = (*earlier.splits[histogram], split)
    return found


def distinct_lines(
    auction: Auction, mechanism: HistogramAuction, misreports: Sequence[float]
) -> Iterator[Line]:
    """For each kind of buyer, one line for each different row of lotteries that it can face."""
    buyers = auction.buyers
    kinds = {(mechanism.classes[i], own.values, id(own.utility)): i for i, own in enumerate(buyers)}
    for done, buyer in enumerate(kinds.values()):
        if done * len(kinds) * len(mechanism.lotteries) > MOST_PAIRS:
            raise TooLargeError("there are too many kinds of buyer")
        others = {i: own.values.lottery for i, own in enumerate(buyers) if i != buyer}
        rivals, values = reachable(mechanism, others), buyers[buyer].values.values
        alike = defaultdict(list)
        for histogram in rivals.chances:
            row = tuple(facing(mechanism, histogram, buyer, bid) for bid in (*values, *misreports))
            alike[row].append(histogram)
        for row, histograms in alike.items():
            weight = max(sum(rivals.chances[own] for own in histograms), NEAR_ZERO)
            prospects = [as_prospect({own: p for p, own in lottery}) for lottery in row]
            yield Line(buyer, list(values), rivals.bids_for(histograms[0]), weight, prospects)
