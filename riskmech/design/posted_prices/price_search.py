"""Search for the prices of an SPM that maximize E U(sum of the k highest accepted prices).

Some best price vector uses only the buyers' own values, so a small auction tries them all. A
larger one goes through three stages, and keeps the best prices seen:

1. Starts: optima of the ex ante relaxation for a linear objective, and a few random draws.
2. Sweeps of `improve_backward`, which give each buyer the best price for its place in the order.
3. For few buyers, best responses that may also move a buyer to any other place.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from riskmech.analysis.profiles import draw_values
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.responses import MANY_PRICES, respond_in_turn, useful_prices
from riskmech.design.relaxation.knapsack import Knapsack, top_prices
from riskmech.design.search.ascent import ascend, remembered, start_count
from riskmech.design.search.continuation import (
    GRID_POINTS,
    ConstantAversion,
    Gains,
    RevenueGrid,
    States,
    improve_backward,
)
from riskmech.design.search.objective import merit, search_objective
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.arrays import Floats, first_best
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, UnitSale, pooled, scenarios_of
from riskmech.model.preferences import apply
from riskmech.model.tolerances import IMPROVEMENT, SAME_AMOUNT, SMALL_GAIN
from riskmech.model.utility import CARA
from riskmech.probability.chain import Step
from riskmech.probability.counts import acceptance, binomial

MOST_EXHAUSTIVE = 4_000_000
"""Every price vector is tried while price vectors × patterns of acceptance is at most this."""

FEW_BUYERS = 16
"""Up to this many buyers, each may also jump to another place in the order."""

MOST_SWEPT_BUYERS, MOST_SWEPT_STATES = 5_000, 300_000
"""With more buyers, or more buyers × units, the relaxation's prices are nearly the best already."""

SUPPLY_SHIFTS = (0.0, 0.5, 1.0, 2.0, -0.5, 4.0)
"""A start aims at k + shift·√k expected sales: √k is about their standard deviation."""


CAUTIOUS_SUPPLIES = (1.25, 1.5, 2.0)
"""A CARA seller of many units expects the worst, so it also aims at these multiples of k."""


def best_prices(auction: Auction, surrogate: Floats, deadline: Deadline) -> Floats:
    """The best prices found, where `surrogate` is the surrogate value of each price."""
    if (optimum := every_price_vector(auction)) is not None:
        return optimum
    starts = _ranked(auction, deadline.within(_relaxed_starts(auction, surrogate)))
    return polish(auction, starts, deadline)


def polish(auction: Auction, starts: Sequence[Floats], deadline: Deadline) -> Floats:
    """The best prices reached by local moves from the first few starts."""
    buyers = len(auction.buyers)
    if (
        buyers > MOST_SWEPT_BUYERS
        or buyers * auction.supply > MOST_SWEPT_STATES
        or deadline.stops()
    ):
        return starts[0]
    states, offers = price_states(auction, starts[0]), _candidate_offers(auction)
    sweep = remembered(partial(_sweep, auction, states, offers, deadline))
    least_gain = IMPROVEMENT if buyers <= FEW_BUYERS else SMALL_GAIN
    chosen = [*starts[: max(start_count(buyers), 1)], *_random_starts(auction)]
    swept = [ascend(sweep, start, deadline, least_gain)[0] for start in deadline.within(chosen)]
    found = _ranked(auction, [starts[0], *swept])
    if buyers > FEW_BUYERS:
        return found[0]
    respond = remembered(partial(respond_in_turn, auction, search_objective(auction)))
    moved = [ascend(respond, prices, deadline)[0] for prices in found[:2]]
    return _ranked(auction, [found[0], *moved])[0]


def price_states(auction: Auction, prices: Floats, size: int = GRID_POINTS) -> States:
    """The states of a search. A grid is finest over the revenues that these prices may bring."""
    if exact := ConstantAversion.of(auction):
        return exact
    order = np.argsort(-prices, kind="stable")
    sales = np.cumsum(acceptance(auction, prices)[order])
    # A generous count of the sales down to each price: twice the mean, and two deviations.
    many = np.minimum(2 * sales + 2 * np.sqrt(sales), auction.supply)
    likely = float(np.diff(many, prepend=0.0) @ np.nan_to_num(prices[order], posinf=0.0))
    return RevenueGrid.of(auction, auction.prices, auction.supply, likely, size)


def every_price_vector(sale: UnitSale) -> Floats | None:
    """The best of all price vectors, each valued over every pattern of acceptance, if few."""
    patterns = (2 * len(buyer.values.values) for buyer in sale.buyers)
    if len(sale.buyers) > FEW_BUYERS // 2 or math.prod(patterns) > MOST_EXHAUSTIVE:
        return None
    options = [b.values.support[b.values.support > 0] for b in sale.buyers]
    grids = np.meshgrid(*(own if own.size else np.zeros(1) for own in options), indexing="ij")
    prices, objective = np.array([grid.ravel() for grid in grids]), search_objective(pooled(sale))
    weights, auctions = zip(*scenarios_of(sale), strict=True)
    # Buyers × scenarios × price vectors.
    chances = np.array(
        [[a.buyers[i].values.at_least(p) for a in auctions] for i, p in enumerate(prices)]
    )
    values = np.zeros(prices.shape[1])
    for pattern in itertools.product([False, True], repeat=len(prices)):
        accepts = np.array(pattern)
        revenue = np.sort(prices[accepts], axis=0)[-sale.supply :].sum(axis=0)
        chance = chances[accepts].prod(axis=0) * (1 - chances[~accepts]).prod(axis=0)
        values += weights @ chance * apply(objective, revenue)
    best = prices[:, first_best(values, SAME_AMOUNT * abs(values.max()))]
    return np.where(best > 0, best, np.inf)


def highest_first(sale: UnitSale, prices: Floats) -> Floats:
    """The same prices, with the higher ones for the earlier buyers of each class."""
    arranged = prices.copy()
    for buyer_class in sale.buyer_classes:
        arranged[buyer_class.members] = np.sort(prices[buyer_class.members])[::-1]
    return arranged


def _relaxed_starts(auction: Auction, surrogate: Floats) -> Iterator[Floats]:
    """Optima of the ex ante relaxation, for several linear objectives and supplies near k."""
    units, is_cara = auction.supply, isinstance(auction.seller, CARA)
    objectives = [surrogate if surrogate.any() else auction.prices]  # 0 ranks nobody
    if start_count(len(auction.buyers)) or is_cara:
        objectives += [apply(auction.seller, auction.prices), auction.prices]
    supplies = [units + shift * math.sqrt(units) for shift in SUPPLY_SHIFTS]
    supplies += [units * multiple for multiple in CAUTIOUS_SUPPLIES if is_cara]
    for objective in objectives:
        yield from map(Knapsack.of(auction, objective).prices, supplies)


def _random_starts(auction: Auction) -> Iterator[Floats]:
    """Starts with each price drawn from its buyer's distribution, the same ones on every call."""
    draws = draw_values(auction, start_count(len(auction.buyers)), np.random.default_rng(0))
    yield from np.where(draws > 0, draws, top_prices(auction))


def _ranked(auction: Auction, candidates: Iterable[Floats]) -> list[Floats]:
    """The distinct price vectors, best first by a quick evaluation."""
    merits: dict[bytes, float] = {}
    for prices in candidates:
        if (key := prices.tobytes()) not in merits:
            merits[key] = merit(auction, PostedPrices(prices, auction.units))
    return [np.frombuffer(key) for key in sorted(merits, key=merits.__getitem__, reverse=True)]


def _candidate_offers(auction: Auction) -> dict[Distribution, tuple[Floats, Floats]]:
    """For each distribution, the prices to try and the chance that each is accepted."""
    offers = {}
    for buyer_class in auction.buyer_classes:
        prices = useful_prices(buyer_class.distribution, MANY_PRICES)
        offers[buyer_class.distribution] = (prices, buyer_class.distribution.at_least(prices))
    return offers


def _offer(distribution: Distribution, price: float) -> Step:
    """The sale and the payment that offering this price brings."""
    chance = float(distribution.at_least(price))
    return Step.at_price(price if chance else 0.0, binomial(1, chance, 1))


def _sweep(
    auction: Auction,
    states: States,
    offers: Mapping[Distribution, tuple[Floats, Floats]],
    deadline: Deadline,
    start: Floats,
) -> tuple[Floats, float]:
    """Order the buyers by price, and give each the best price for its place. Also the value."""
    order = [i for i in np.argsort(-start, kind="stable").tolist() if start[i] < np.inf]
    prices = start.copy()

    def respond(position: int, gain: Gains) -> Step:
        buyer = order[position]
        distribution = auction.buyers[buyer].values
        candidates, chances = offers[distribution]
        gains = chances * gain(candidates, 1)
        # Where no sale pays at this place, the top price moves the buyer to the front.
        prices[buyer] = candidates[first_best(gains, SAME_AMOUNT * abs(gains.max()))]
        return _offer(distribution, prices[buyer])

    steps = [_offer(auction.buyers[buyer].values, start[buyer]) for buyer in order]
    value = improve_backward(states, steps, respond, deadline)
    return prices, value
