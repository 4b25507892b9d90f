"""Search for the prices of an SPM that maximize E U(sum of the k highest accepted prices).

Some best price vector uses only the buyers' own values, so a small auction tries them all. A
larger one goes through three stages, and keeps the best prices seen:

1. Starts: optima of the ex ante relaxation for a linear objective, and a few random draws.
2. Sweeps on a state grid, which give each buyer the best price for its place in the order.
3. For few buyers, best responses that may also move a buyer to any other place.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from riskmech.analysis.profiles import draw_values
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.responses import respond_in_turn, useful_prices
from riskmech.design.relaxation.knapsack import Knapsack, top_prices
from riskmech.design.search.ascent import ascend, gain_at_most, remembered
from riskmech.design.search.objective import merit, search_objective, steep_aversion
from riskmech.design.search.state_grid import Continuation, StateGrid, improve_backward
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.arrays import Floats, first_best
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply, is_linear
from riskmech.model.tolerances import (
    COARSE_PRICE_SWEEP_GAIN,
    PRICE_SWEEP_GAIN,
    TIE,
)
from riskmech.model.utility import Utility
from riskmech.probability.chain import Step
from riskmech.probability.counts import acceptance, binomial

MOST_EXHAUSTIVE = 4_000_000
"""Every price vector is tried while price vectors × patterns of acceptance is at most this."""

MOST_EXHAUSTIVE_BUYERS = 8

SUPPLY_SHIFTS = (0.0, 0.5, 1.0, 2.0, -0.5, 4.0)
"""A start aims at k + shift·√k expected sales: √k is about their standard deviation."""

MOST_BUYERS_FOR_EXTRA_STARTS = 100
"""Up to this many buyers, starts also come from the objectives Σ U(price) and Σ price."""

MOST_RELAXED_STARTS, RELAXED_START_WORK = 6, 120
"""The limits on the swept starts from the relaxation, and on those starts × buyers."""

MOST_RANDOM_STARTS, RANDOM_START_WORK = 12, 60
"""The same limits for random starts."""

GRID_POINTS, FINE_GRID_POINTS, MANY_UNITS = 192, 256, 64
"""The size of the state grid, which is the finer one from `MANY_UNITS` units on."""

GRID_HEADROOM = 1.1
"""The dense part of the state grid reaches this multiple of a high but likely revenue."""

MOST_SWEPT = 20_000_000_000
"""Sweeps are skipped when buyers × units × (points of the state grid)² is above this."""

LEAST_COSTED_UNITS, LEAST_COSTED_POINTS = 100, 128
"""Fewer units or points than these make a sweep no quicker."""

MOST_SWEEPS = 12

MOST_SWEPT_PRICES = 5_000
"""The prices that a sweep considers for one buyer."""

MANY_BUYERS = 50

MOST_RESPONDING = 16
"""Up to this many buyers, each may also jump to another place in the order."""


def best_prices(auction: Auction, surrogate: Floats, deadline: Deadline) -> Floats:
    """The best prices found, where `surrogate` is the surrogate value of each price."""
    if len(auction.buyers) <= MOST_EXHAUSTIVE_BUYERS:
        patterns = math.prod(2.0 * len(buyer.values.values) for buyer in auction.buyers)
        if patterns <= MOST_EXHAUSTIVE:
            return _exhaustive(auction, search_objective(auction))
    starts = _ranked(auction, _relaxed_starts(auction, surrogate), deadline)
    return polish(auction, starts, deadline)


def polish(auction: Auction, starts: Sequence[Floats], deadline: Deadline) -> Floats:
    """The best prices reached by local moves from the first few starts."""
    objective, buyers = search_objective(auction), len(auction.buyers)
    size = GRID_POINTS if auction.supply < MANY_UNITS else FINE_GRID_POINTS
    state_grid = price_state_grid(auction, objective, starts[0], size)
    points = max(len(state_grid.points), LEAST_COSTED_POINTS)
    if (
        buyers * max(auction.supply, LEAST_COSTED_UNITS) * points**2 > MOST_SWEPT
        or deadline.stops()
    ):
        return starts[0]

    sweep = remembered(partial(_sweep, auction, state_grid, _candidate_offers(auction), deadline))
    least_gain = PRICE_SWEEP_GAIN if buyers < MANY_BUYERS else COARSE_PRICE_SWEEP_GAIN
    kept = max(1, min(MOST_RELAXED_STARTS, RELAXED_START_WORK // buyers))
    swept = [
        ascend(sweep, start, deadline, most_sweeps=MOST_SWEEPS, settled=gain_at_most(least_gain))
        for start in [*starts[:kept], *_random_starts(auction)]
    ]
    found = _ranked(auction, [starts[0], *(last.state for last in swept)], Deadline())
    if buyers > MOST_RESPONDING:
        return found[0]
    moved = [respond_in_turn(auction, objective, prices, deadline) for prices in found[:2]]
    return _ranked(auction, [found[0], *moved], Deadline())[0]


def price_state_grid(auction: Auction, objective: Utility, prices: Floats, size: int) -> StateGrid:
    """A state grid that is finest over the revenues that these prices are likely to bring."""
    if is_linear(auction.seller, 0.0, auction.top_revenue):
        return StateGrid.linear(auction.top_revenue, auction.supply)
    if aversion := steep_aversion(auction):
        return StateGrid.exponential(aversion, auction.supply)
    order = np.argsort(-prices, kind="stable")
    sales = np.cumsum(acceptance(auction, prices)[order])
    # A generous count of the sales down to each price: twice the mean, and two deviations.
    likely = np.minimum(2 * sales + 2 * np.sqrt(sales), auction.supply)
    typical = float(np.diff(likely, prepend=0.0) @ np.nan_to_num(prices[order], posinf=0.0))
    return StateGrid.for_sales(
        objective, auction.prices, auction.supply, GRID_HEADROOM * typical, size, auction.supply
    )


def _exhaustive(auction: Auction, objective: Utility) -> Floats:
    """The best of all price vectors, each valued over every pattern of acceptance."""
    options = [b.values.support[b.values.support > 0] for b in auction.buyers]
    grids = np.meshgrid(*(own if own.size else np.zeros(1) for own in options), indexing="ij")
    prices = np.array([grid.ravel() for grid in grids])
    chances = np.array([b.values.at_least(p) for b, p in zip(auction.buyers, prices, strict=True)])
    values = np.zeros(prices.shape[1])
    for pattern in itertools.product([False, True], repeat=len(prices)):
        accepts = np.array(pattern)
        revenue = np.sort(prices[accepts], axis=0)[-auction.supply :].sum(axis=0)
        chance = chances[accepts].prod(axis=0) * (1 - chances[~accepts]).prod(axis=0)
        values += chance * apply(objective, revenue)
    best = prices[:, first_best(values, TIE * abs(values.max()))]
    return np.where(best > 0, best, np.inf)


def _relaxed_starts(auction: Auction, surrogate: Floats) -> Iterator[Floats]:
    """Optima of the ex ante relaxation, for several linear objectives and supplies near k."""
    objectives = [surrogate]
    if len(auction.buyers) <= MOST_BUYERS_FOR_EXTRA_STARTS:
        objectives += [apply(auction.seller, auction.prices), auction.prices]
    elif not surrogate.any():  # a level tangent says nothing of whom to serve
        objectives = [auction.prices]
    for objective in objectives:
        knapsack = Knapsack.of(auction, objective)
        for shift in SUPPLY_SHIFTS:
            yield knapsack.prices(auction.supply + shift * math.sqrt(auction.supply))


def _random_starts(auction: Auction) -> Iterator[Floats]:
    """Starts with each price drawn from its buyer's distribution, the same ones on every call."""
    count = min(RANDOM_START_WORK // len(auction.buyers), MOST_RANDOM_STARTS)
    draws = draw_values(auction, count, np.random.default_rng(0))
    yield from np.where(draws > 0, draws, top_prices(auction))


def _ranked(auction: Auction, candidates: Iterable[Floats], deadline: Deadline) -> list[Floats]:
    """Distinct price vectors, best first by a quick evaluation of those that time allows."""
    distinct = list({prices.tobytes(): prices for prices in candidates}.values())
    if len(distinct) == 1:
        return distinct
    merits: list[float] = []
    for prices in distinct:
        if deadline.stops() or not deadline.affords(durations.price_evaluation(auction)):
            break
        merits.append(merit(auction, PostedPrices(prices, auction.units)))
    return [distinct[at] for at in np.argsort(np.negative(merits), kind="stable")] or distinct


def _candidate_offers(auction: Auction) -> dict[Distribution, tuple[Floats, Floats]]:
    """For each distribution, the prices to try and the chance that each is accepted."""
    offers = {}
    for buyer_class in auction.buyer_classes:
        prices = useful_prices(buyer_class.distribution, MOST_SWEPT_PRICES)
        offers[buyer_class.distribution] = (prices, buyer_class.distribution.at_least(prices))
    return offers


def _offer(distribution: Distribution, price: float) -> Step:
    """The sale and the payment that offering this price brings."""
    chance = float(distribution.at_least(price))
    return Step.at_price(price if chance else 0.0, binomial(1, chance, 1))


def _sweep(
    auction: Auction,
    state_grid: StateGrid,
    offers: Mapping[Distribution, tuple[Floats, Floats]],
    deadline: Deadline,
    start: Floats,
) -> tuple[Floats, float]:
    """Order the buyers by price, and give each the best price for its place. Also the value."""
    order = [i for i in np.argsort(-start, kind="stable").tolist() if start[i] < np.inf]
    prices = start.copy()

    def respond(position: int, continuation: Continuation) -> Step:
        buyer = order[position]
        distribution = auction.buyers[buyer].values
        candidates, chances = offers[distribution]
        gains = chances * continuation.gains(candidates, selling=True)
        # Where no sale pays at this place, the top price moves the buyer to the front.
        prices[buyer] = candidates[first_best(gains, continuation.noise)]
        return _offer(distribution, prices[buyer])

    steps = [_offer(auction.buyers[buyer].values, start[buyer]) for buyer in order]
    value = improve_backward(state_grid, steps, respond, deadline)
    return prices, value
