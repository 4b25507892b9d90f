"""Local search for item prices, starting from the soft pricing.

A *sweep* visits the buyers in order, and moves each of a buyer's prices to its best with all others
fixed (`best_price`). The values of the buyer whose price moves are integrated exactly. Those of the
other buyers come from a list of *scenarios*, which are weighted value profiles:

- A small market lists every profile, and sweeps to a local optimum from several starts and orders.
- A larger one makes a few sweeps, each on a fresh random sample.
- One too large even for a small sample keeps the rounded soft pricing.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from attrs import frozen

from riskmech.analysis import profiles
from riskmech.design.deadline import Deadline
from riskmech.design.search.ascent import ascend, remembered, start_count
from riskmech.design.search.objective import search_objective
from riskmech.design.unit_demand.best_price import Turn, best_price
from riskmech.mechanisms.choice_model import preference_order, tie_tolerance_of
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.posted import PriceLottery
from riskmech.model.arrays import Bools, Floats, Ints, ten_digits
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Market
from riskmech.model.tolerances import IMPROVEMENT
from riskmech.model.utility import Utility

FEWEST_SCENARIOS = 30
MOST_SCENARIOS = 1_500
SWEEP_WORK = 60_000_000
"""Scenarios × buyers² × items² is kept near this, and a market that needs more is not searched."""

SAMPLE_DIVISORS = (4, 4, 2, 1, 1)
"""Each sampled sweep draws the affordable number of scenarios, divided by one of these."""

MOST_BUYERS_FOR_EVERY_ORDER = 3
"""With more buyers, the exact search tries only one order and its reverse."""


@frozen(eq=False)
class _Scenarios:
    """Value profiles, as scenarios × buyers × items, and their probabilities."""

    values: Floats
    weights: Floats


def polished_prices(
    market: Market, soft: RandomItemPrices, rng: np.random.Generator, deadline: Deadline
) -> list[ItemPrices]:
    """The rounded soft pricing, and then any improvement on it, for the caller to evaluate."""
    buyers, items = market.shape
    start, sweep = (
        _rounded(market, soft),
        partial(_sweep, market, search_objective(market), deadline),
    )
    affordable = min(MOST_SCENARIOS, SWEEP_WORK // (buyers * items) ** 2)
    best, best_value = start, -np.inf
    if buyers == 1 or profiles.count_profiles(market) <= MOST_SCENARIOS:
        scenarios = _every_scenario(market)
        starts = [np.array(start.prices), *_random_starts(market, rng)]
        for order in _orders_to_try(start.order):
            in_order = remembered(partial(sweep, order, scenarios))
            for prices, value in (ascend(in_order, own, deadline) for own in starts):
                if value > best_value * (1 + IMPROVEMENT):
                    best, best_value = ItemPrices(prices, order), value
    elif affordable >= FEWEST_SCENARIOS:
        # The number of sweeps is fixed, since values on different samples cannot be compared.
        with deadline.attempt():
            for divisor in SAMPLE_DIVISORS:
                size = max(affordable // divisor, FEWEST_SCENARIOS)
                sample = _Scenarios(
                    profiles.draw_values(market, size, rng), np.full(size, 1 / size)
                )
                best = ItemPrices(sweep(start.order, sample, np.array(best.prices))[0], start.order)
    return [start] if best == start else [start, best]


def _rounded(market: Market, soft: RandomItemPrices) -> ItemPrices:
    """Each lottery's best-selling price, with the buyers ordered by falling revenue per sale."""
    rows = list(zip(market.values, soft.lotteries, strict=True))
    prices = [list(map(_best_selling_price, *row)) for row in rows]
    revenue_per_sale = [_revenue_per_sale(*row) for row in rows]
    order = sorted(range(len(rows)), key=revenue_per_sale.__getitem__, reverse=True)
    return ItemPrices(prices, order)


def _expected_sales(distribution: Distribution, lottery: PriceLottery) -> Floats:
    """The chance that each price of a lottery is drawn and accepted."""
    return np.asarray(distribution.at_least(np.array(lottery.prices)) * lottery.probabilities)


def _best_selling_price(distribution: Distribution, lottery: PriceLottery) -> float:
    """The price that sells most often. If none sells, the top value, or no offer if that is 0."""
    sales = _expected_sales(distribution, lottery)
    if sales.any():
        return lottery.prices[int(np.argmax(sales))]
    return distribution.values[-1] or np.inf


def _revenue_per_sale(
    distributions: Sequence[Distribution], lotteries: Sequence[PriceLottery]
) -> float:
    """The mean price of one buyer's sales under the soft pricing."""
    paid = sold = 0.0
    for distribution, lottery in zip(distributions, lotteries, strict=True):
        sales = _expected_sales(distribution, lottery)
        paid += np.array(lottery.prices)[sales > 0] @ sales[sales > 0]
        sold += sales.sum()
    return ten_digits(paid / sold) if sold else 0.0


def _every_scenario(market: Market) -> _Scenarios:
    """Every value profile. A lone buyer is integrated exactly, so one placeholder is enough."""
    buyers, items = market.shape
    if buyers == 1:
        return _Scenarios(np.zeros((1, 1, items)), np.ones(1))
    weights, values = zip(*profiles.every_profile(market), strict=True)
    return _Scenarios(np.array(values), np.array(weights))


def _random_starts(market: Market, rng: np.random.Generator) -> Floats:
    """Price tables drawn uniformly from the supports, with no offer in place of a price of 0."""
    values = profiles.draw_values(market, start_count(math.prod(market.shape)), rng, evenly=True)
    return np.where(values > 0, values, np.inf)


def _orders_to_try(order: tuple[int, ...]) -> list[tuple[int, ...]]:
    if len(order) <= MOST_BUYERS_FOR_EVERY_ORDER:
        return list(itertools.permutations(order))
    return [order, order[::-1]]


def _sweep(
    market: Market,
    objective: Utility,
    deadline: Deadline,
    order: Sequence[int],
    scenarios: _Scenarios,
    start: Floats,
) -> tuple[Floats, float]:
    """The prices after each has moved to its best in turn, and the expected utility then."""
    count, _, items = scenarios.values.shape
    prices = start.copy()
    responses = [_Response.to(start[buyer], scenarios.values[:, buyer]) for buyer in order]
    remaining = np.ones((count, items), bool)
    revenue = np.zeros(count)
    value = 0.0
    for position, buyer in enumerate(order):
        others_pay = _others_pay(remaining, revenue, responses[position + 1 :])
        turn = Turn(scenarios.weights, remaining, others_pay)
        for item in deadline.each(range(items)):
            price, value = best_price(market.values[buyer], objective, prices[buyer], item, turn)
            prices[buyer, item] = price
        remaining, paid = _Response.to(prices[buyer], scenarios.values[:, buyer]).buy(remaining)
        revenue = revenue + paid
    return prices, value


@frozen(eq=False)
class _Response:
    """How one buyer responds to its prices in each scenario."""

    prices: Floats
    scores: Ints
    """Scenarios × items: higher for a more preferred item, and 0 for a refused one."""

    @classmethod
    def to(cls, prices: Floats, values: Floats) -> "_Response":
        """The response of a buyer whose values are scenarios × items."""
        ranking = preference_order(values, prices, np.arange(len(prices)), tie_tolerance_of(prices))
        scores = (len(prices) - np.argsort(ranking, axis=1)) * (values >= prices)
        return cls(prices, np.asarray(scores, np.int16))

    def buy(self, remaining: Bools) -> tuple[Bools, Floats]:
        """The items left, and the payment. `remaining` is … × scenarios × items."""
        available = remaining * self.scores
        favorite = available.argmax(axis=-1)[..., None]
        buys = np.take_along_axis(available, favorite, -1) > 0
        left = remaining.copy()
        np.put_along_axis(left, favorite, np.take_along_axis(left, favorite, -1) & ~buys, -1)
        return left, np.where(buys, self.prices[favorite], 0.0)[..., 0]


def _others_pay(remaining: Bools, revenue: Floats, later: Sequence[_Response]) -> Floats:
    """`Turn.others_pay`: the revenue so far, plus what the later buyers pay after each choice."""
    items = remaining.shape[1]
    left = remaining & ~np.eye(items + 1, items, dtype=bool)[:, None]
    total = np.tile(revenue, (items + 1, 1))
    for response in later:
        left, paid = response.buy(left)
        total += paid
    return total
