"""Item prices of which each buyer sees a random part, after Alaei (2011).

The buyers come in the order 0, 1, 2, … When buyer i comes:

1. Each unsold item j is *opened* with the chance a_ij, independently of the others.
2. Each open item draws a price from its lottery.
3. The prices that reach T = ½·Σ_{open j} R_ij are offered, where R_ij is a given amount.
4. The buyer takes its most preferred offer, or none, by the rule of `choice_model`.

Every coin and price could be drawn before any bid, and a buyer's offers then depend only on the
earlier buyers. So the mechanism is universally truthful, whatever a and R are.
`design.unit_demand.alaei` chooses them.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms.choice_model import preference_order, row_tie_tolerance
from riskmech.mechanisms.items import BidTable, Lotteries, read_bid_table, read_lotteries
from riskmech.mechanisms.rules import BuiltInMechanism, combinations, require_listable
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.outcome import Assignment, collected, draw
from riskmech.model.records import saved_as

_Purchase: TypeAlias = tuple[int | None, float]
"""A buyer's item, or None, and its payment."""


def _amounts(given: Iterable[Iterable[float]]) -> converters.Table:
    name = "openings and revenues"
    return tuple(converters.amount_row(row, name) for row in checks.table(given, name))


@final
@saved_as("AlaeiPrices", "lotteries", "openings", "revenues")
@frozen
class AlaeiPrices(BuiltInMechanism):
    """Three tables of buyers × items: the price lotteries, the chances a_ij, and the R_ij."""

    lotteries: Lotteries = field(converter=read_lotteries)
    openings: converters.Table = field(converter=_amounts)
    revenues: converters.Table = field(converter=_amounts)

    def __attrs_post_init__(self) -> None:
        if not self._shape == np.shape(self.openings) == np.shape(self.revenues):
            raise InputError("the tables differ in shape; give each a cell for each buyer and item")
        if np.max(self.openings) > 1:
            raise InputError("a chance of opening is above 1; pass chances from 0 to 1")

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.lotteries), len(self.lotteries[0])

    def _draws(
        self, buyer: int, bids: Floats, past: Sequence[_Purchase]
    ) -> list[tuple[tuple[float, float], ...]]:
        """Each item's (probability, price) pairs. −∞ is a closed item, and ∞ a refused price."""
        sold, draws = {item for item, _ in past}, []
        for item, lottery in enumerate(self.lotteries[buyer]):
            opening = 0.0 if item in sold else self.openings[buyer][item]
            opened = [(opening * chance, price) for chance, price in lottery.facing(bids[item])]
            draws.append(collected([(1 - opening, -math.inf), *opened]))
        return draws

    def _purchases(self, buyer: int, bids: Floats, drawn: Floats) -> list[_Purchase]:
        """What a buyer takes from each row of drawn prices."""
        thresholds = np.where(drawn >= 0, self.revenues[buyer], 0.0).sum(axis=1, keepdims=True) / 2
        prices = np.where(drawn >= thresholds, drawn, math.inf)
        tie_tolerance = row_tie_tolerance(self.lotteries[buyer])
        favorites = preference_order(bids, prices, np.arange(len(bids)), tie_tolerance)[:, 0]
        return [
            (item, row[item]) if row[item] < math.inf else (None, 0.0)
            for item, row in zip(favorites.tolist(), prices.tolist(), strict=True)
        ]

    def outcomes(self, bids: BidTable) -> tuple[tuple[float, Assignment], ...]:
        histories: list[tuple[float, tuple[_Purchase, ...]]] = [(1.0, ())]
        for buyer, row in enumerate(read_bid_table(bids, self._shape)):
            earlier, histories = histories, []
            require_listable(len(earlier) * math.prod(map(len, self._draws(buyer, row, ()))))
            for weight, past in earlier:
                chances, drawn = zip(*combinations(self._draws(buyer, row, past)), strict=True)
                bought = zip(chances, self._purchases(buyer, row, np.array(drawn)), strict=True)
                histories += [(weight * p, (*past, own)) for p, own in collected(bought)]
        return collected((chance, _assignment(past)) for chance, past in histories)

    def run(self, bids: BidTable, rng: np.random.Generator | int) -> Assignment:
        source = checks.generator(rng)
        past: list[_Purchase] = []
        for buyer, row in enumerate(read_bid_table(bids, self._shape)):
            drawn = [draw(own, source) for own in self._draws(buyer, row, past)]
            past += self._purchases(buyer, row, np.array([drawn]))
        return _assignment(past)


def _assignment(purchases: Sequence[_Purchase]) -> Assignment:
    return Assignment([item for item, _ in purchases], [paid for _, paid in purchases])
