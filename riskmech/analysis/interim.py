"""What each value of each buyer faces, on average over the others' truthful bids."""

from collections import defaultdict
from typing import TypeAlias

import numpy as np

from riskmech.analysis import profiles
from riskmech.analysis.evaluation import MOST_PROFILES
from riskmech.mechanisms.menus import NO_DEAL, Deal, level_of
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, require_size
from riskmech.model.outcome import Mechanism
from riskmech.probability.ranking import expected_winners

Interim: TypeAlias = list[list[dict[Deal, float]]]
"""For each buyer and each of its values, the probability of each deal."""


def interim_deals(auction: Auction, mechanism: Mechanism) -> Interim:
    """The interim law of every deal: at any size for a ranked auction, and else by listing."""
    if isinstance(mechanism, RankedAuction):
        return _ranked(auction, mechanism)
    if profiles.count_profiles(auction) > MOST_PROFILES:
        raise TooLargeError(
            f"this needs every value profile, and there are more than {MOST_PROFILES:,}; "
            "use fewer buyers or values, or Myerson's auction"
        )
    laws = [buyer.values for buyer in auction.buyers]
    found: Interim = [[defaultdict(float) for _ in law.values] for law in laws]
    for weight, bids in profiles.every_profile(auction):
        levels = [law.values.index(bid) for law, bid in zip(laws, bids, strict=True)]
        for chance, (items, payments) in profiles.results(auction, mechanism, bids):
            for i, level in enumerate(levels):
                deal = Deal(items[i] != profiles.NOTHING, payments[i])
                found[i][level][deal] += chance * weight / laws[i].probabilities[level]
    return found


def _ranked(auction: Auction, mechanism: RankedAuction) -> Interim:
    """A buyer pays a rung's threshold when that rung wins and the one below it does not."""
    require_size(auction, len(mechanism.ladders))
    pairs = list(zip(auction.buyers, mechanism.ladders, strict=True))
    sizes = [len(ladder.scores) for _, ladder in pairs]
    owners = np.repeat(np.arange(len(pairs)), sizes)
    masses = np.concatenate([b.values.rounded_masses(ladder.thresholds) for b, ladder in pairs])
    masses = np.maximum(masses, 1e-200)  # a rung that no value lands on still has a chance to win
    order = np.lexsort((owners, -np.concatenate([ladder.scores for _, ladder in pairs])))
    units, wins = min(mechanism.units, len(pairs)), np.empty(len(order))
    wins[order] = expected_winners(owners[order], masses[order], np.ones(len(pairs), int), units)
    found: Interim = []
    for (buyer, ladder), own in zip(
        pairs, np.split(wins / masses, np.cumsum(sizes)[:-1]), strict=True
    ):
        rises = np.maximum(np.diff(own, prepend=0.0), 0.0).tolist()
        deals = [
            (Deal(True, price), rise) for price, rise in zip(ladder.thresholds, rises, strict=True)
        ]
        reached = (deals[: level_of(ladder.thresholds, value) + 1] for value in buyer.values.values)
        found.append([dict(d) | {NO_DEAL: max(0.0, 1 - sum(p for _, p in d))} for d in reached])
    return found
