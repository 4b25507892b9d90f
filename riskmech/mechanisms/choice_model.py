"""What a unit-demand buyer takes from the remaining items, and the revenue process that follows.

A buyer with values v_j and prices p_j refuses item j if v_j < p_j. It ranks the other items by

1. the greater surplus v_j − p_j, rounded to a whole number of tie tolerances;
2. then the higher price;
3. then the lower index.

The rounding makes 0.4 − 0.1 and 0.6 − 0.3 tie, as they do on paper. Running a mechanism, evaluating
it and searching for its prices all take the rule from here, so they agree on every tie.

Each item j independently draws a (price, value) pair. List the pairs that the buyer accepts, of all
items together, from the most preferred down, and call them *entries*. Let entry e belong to item
j(e) and have probability m_e. If the set S of items remains, then

    Pr[the buyer takes e] = [j(e) ∈ S] · m_e · Π_{j ∈ S, j ≠ j(e)} T_j(e),

where T_j(e) is the chance that item j draws an entry after e, or none. The buyers are independent,
so the pair (remaining items, revenue) is a Markov chain over them.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from riskmech.mechanisms.posted import PriceLottery
from riskmech.model.arrays import Bools, Floats, Ints, remainder, tail_sums
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Market
from riskmech.model.tolerances import NEAR_ZERO
from riskmech.probability.bracket import Process
from riskmech.probability.counts import refusal
from riskmech.probability.joint_revenue import JointRevenue, Precision, advance, opening

MOST_WORK = 5_000_000
"""The limit on sets of remaining items × offers, added up over the buyers."""

MOST_ITEMS = 62
"""A set of items is a bit mask in a signed 64-bit integer."""

SURPLUS_TIE = 1e-11
"""A buyer's surpluses are rounded to this share of its lowest positive price."""


def tie_tolerance_of(prices: Iterable[float]) -> float:
    """The step to which the surpluses of a buyer who may face these prices are rounded."""
    return SURPLUS_TIE * min((price for price in prices if 0 < price < math.inf), default=1.0)


def row_tie_tolerance(row: Iterable[PriceLottery]) -> float:
    """The tie tolerance of a buyer who faces these lotteries. It is the same for every draw."""
    return tie_tolerance_of(price for lottery in row for price in lottery.prices)


def preference_order(
    values: Floats, prices: Floats, items: Ints, tie_tolerance: float | Floats
) -> Ints:
    """The indices of the offers along the last axis, most preferred first and refused ones last."""
    surpluses = np.where(values >= prices, np.rint((values - prices) / tie_tolerance), -1.0)
    keys = np.empty((3, *surpluses.shape))  # lexsort reads its keys from the last to the first
    keys[2] = -surpluses
    keys[1], keys[0] = _tie_keys(prices, items)
    return np.asarray(np.lexsort(keys))


def wins_tie(prices: Floats, item: int, rival_prices: Floats, rival_items: Ints) -> Bools:
    """Whether an item at each price is preferred to each rival offer that has the same surplus."""
    first, second = _tie_keys(prices, np.asarray(item))
    rival_first, rival_second = _tie_keys(rival_prices, rival_items)
    return np.asarray((first < rival_first) | ((first == rival_first) & (second < rival_second)))


def _tie_keys(prices: Floats, items: Ints) -> tuple[Floats, Ints]:
    """Among offers of equal surplus, the one whose pair of keys sorts first is taken."""
    return -prices, items


class Offer(NamedTuple):
    """With probability `chance`, a buyer is offered `item` at `price`."""

    item: int
    price: float
    chance: float


@frozen(eq=False)
class ChoiceModel:
    """One buyer's entries, from the most preferred down.

    Entry e says that item `items[e]` costs `prices[e]` and leaves `surpluses[e]`, which happens
    with probability `masses[e]`. Entries of different items are independent.
    """

    items: Ints
    prices: Floats
    surpluses: Floats
    masses: Floats
    unwanted: Floats
    """For each item, the chance that it is not offered, or only above its value."""

    @classmethod
    def of(
        cls,
        distributions: Sequence[Distribution],
        offers: Sequence[Offer],
        tie_tolerance: float,
    ) -> "ChoiceModel":
        """The model of a buyer whose value for item j is drawn from `distributions[j]`."""
        parts = [np.empty((4, 0))]
        offered, refused = np.zeros((2, len(distributions)))
        for item, price, chance in offers:
            distribution = distributions[item]
            offered[item] += chance
            refused[item] += chance * refusal(distribution, price)
            entries = np.broadcast_arrays(
                item, price, distribution.support, chance * distribution.masses
            )
            parts.append(np.array(entries)[:, distribution.support >= price])
        items, prices, values, masses = np.hstack(parts)
        order = preference_order(values, prices, items, tie_tolerance)
        return cls(
            items[order].astype(np.int64),
            prices[order],
            (values - prices)[order],
            masses[order],
            refused + remainder(offered),
        )

    def choices(self, remaining: Bools) -> Floats:
        """Pr[the buyer takes e], with a row for each set of remaining items.

        There is a column for each entry, and a last one for buying nothing.
        """
        of_item = self.items[:, None] == np.arange(remaining.shape[1])
        masses = np.vstack([of_item * self.masses[:, None], self.unwanted])
        with np.errstate(divide="ignore"):  # log T_j(e); a product with log 0 underflows to 0
            log_tails = np.maximum(np.log(tail_sums(masses.T).T), 2 * math.log(NEAR_ZERO))
        log_tails[:-1][of_item] = 0.0  # the product leaves out j(e)
        chances = np.exp(remaining @ log_tails.T)
        chances[:, :-1] *= remaining[:, self.items] * self.masses
        return np.asarray(chances)

    @property
    def can_underflow(self) -> bool:
        """Whether `choices` may give 0 for a choice that is only very rare."""
        rarest = np.where(self.unwanted > 0, self.unwanted, 1.0)
        np.minimum.at(rarest, self.items, self.masses)
        return bool(rarest.prod() <= NEAR_ZERO)

    def with_even_chances(self) -> "ChoiceModel":
        """A model with the same possible choices, none of them rare."""
        draws = np.bincount(self.items, minlength=len(self.unwanted)) + (self.unwanted > 0)
        return evolve(self, masses=1 / draws[self.items], unwanted=(self.unwanted > 0) / draws)


def revenue_process(
    market: Market, table: Sequence[Sequence[PriceLottery]], order: Sequence[int]
) -> Process:
    """The revenue of a table of price lotteries, as a chain over the buyers in `order`."""
    buyers, items = market.shape
    if (len(table), len(table[0])) != market.shape:
        raise InputError(
            f"the mechanism is for {len(table)} buyers and {len(table[0])} items, but the market "
            f"has {buyers} and {items}; use the market that it was designed for"
        )
    offers = [_offers(row) for row in table]
    if items > MOST_ITEMS or _work([offers[i] for i in order], items) > MOST_WORK:
        raise TooLargeError("too many sets of items could be left; sample instead")
    models = [
        ChoiceModel.of(market.values[i], offers[i], row_tie_tolerance(table[i])) for i in order
    ]
    process = Process(partial(_run_chain, models, items), market.top_revenue)
    if not any(model.can_underflow for model in models):
        return process
    even = partial(_run_chain, [model.with_even_chances() for model in models], items)
    least, greatest = evolve(process, run=even).extremes()
    return evolve(process, lowest=least, highest=greatest, closed_form=True)


def _offers(lotteries: Sequence[PriceLottery]) -> list[Offer]:
    """Every offer that one buyer may get."""
    return [
        Offer(item, price, chance)
        for item, lottery in enumerate(lotteries)
        for price, chance in zip(lottery.prices, lottery.probabilities, strict=True)
        if chance > 0
    ]


def _work(offers_in_order: Sequence[Sequence[Offer]], items: int) -> int:
    """Σ over the buyers of (sets of items that may remain) × (what the buyer may do)."""
    work = sets = 0
    for most_sold, offers in enumerate(offers_in_order):
        sets += math.comb(items, most_sold)
        work += sets * (1 + sum(offer.price < math.inf for offer in offers))
    return work


def _run_chain(models: Sequence[ChoiceModel], items: int, precision: Precision) -> JointRevenue:
    """Serve the buyers in turn. State s is the set of remaining items with bit mask `masks[s]`."""
    joint = opening()
    masks = np.array([2**items - 1])
    for model in models:
        remaining = (masks[:, None] >> np.arange(items)) & 1 == 1
        taken, payments, chances = _purchases(model, remaining)
        masks, next_states = np.unique(masks[:, None] & ~taken, return_inverse=True)
        moves = partial(_moves, next_states.reshape(chances.shape), payments, chances)
        joint = advance(joint, len(taken), moves, precision.per_step(len(models)))
    return joint


def _purchases(model: ChoiceModel, remaining: Bools) -> tuple[Ints, Floats, Floats]:
    """Each distinct (item, price), and then no purchase: its bit, payment and chance by state."""
    pairs = np.column_stack([model.items, model.prices])
    distinct, purchase_of_entry = np.unique(pairs, axis=0, return_inverse=True)
    nothing = len(distinct)
    is_purchase = np.append(purchase_of_entry.ravel(), nothing)[:, None] == np.arange(nothing + 1)
    bits = np.append(1 << distinct[:, 0].astype(np.int64), 0)
    return bits, np.append(distinct[:, 1], 0.0), model.choices(remaining) @ is_purchase


def _moves(
    next_states: Ints, payments: Floats, chances: Floats, states: Ints
) -> tuple[Any, Any, Any]:
    """The next state, the payment and the chance of each purchase, from each of these states."""
    return next_states[states[:, 0]], payments, chances[states[:, 0]]
