"""Auctions that score each bid, serve the best scores and charge threshold prices."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms.rules import Bids, Deterministic, read_bids, sale
from riskmech.model import checks
from riskmech.model.instance import unit_count
from riskmech.model.outcome import Outcome


def _thresholds(given: Iterable[float]) -> tuple[float, ...]:
    return checks.ascending(checks.amounts(given, "thresholds"), "thresholds")


def _scores(given: Iterable[float]) -> tuple[float, ...]:
    return checks.ascending(checks.numbers(given, "scores"), "scores")


@final
@frozen(cache_hash=True)
class Ladder:
    """A bid of `thresholds[j]` or more scores `scores[j]`. The first threshold is the reserve."""

    thresholds: tuple[float, ...] = field(converter=_thresholds)
    scores: tuple[float, ...] = field(converter=_scores)

    def __attrs_post_init__(self) -> None:
        checks.same_length(thresholds=self.thresholds, scores=self.scores)


def _ladders(given: Iterable[Ladder]) -> tuple[Ladder, ...]:
    return checks.list_of(given, Ladder, "ladders")


@final
@frozen
class RankedAuction(Deterministic):
    """The best `units` scores win, and a tie goes to the buyer with the lower index.

    A winner pays the least bid that would still have won, so truth is dominant for any bids,
    in the support or not. Myerson's auction scores a bid by its ironed virtual value.
    """

    ladders: tuple[Ladder, ...] = field(converter=_ladders)
    units: int = field(converter=unit_count)

    def _decide(self, bids: Bids) -> Outcome:
        entries = []
        for buyer, bid in enumerate(read_bids(bids, len(self.ladders))):
            if rung := bisect_right(self.ladders[buyer].thresholds, bid):
                entries.append((-self.ladders[buyer].scores[rung - 1], buyer))
        best = heapq.nsmallest(self.units + 1, entries)
        negated_score, rival = best[-1] if len(best) > self.units else (np.inf, 0)
        paid = {}
        for _, buyer in best[: self.units]:
            ladder, search = self.ladders[buyer], bisect_left if buyer < rival else bisect_right
            paid[buyer] = ladder.thresholds[search(ladder.scores, -negated_score)]
        return sale(paid, len(self.ladders))
