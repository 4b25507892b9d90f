"""Revenue when independent offers are made in turn until the units run out.

This is the revenue of a sequential posted-price mechanism (SPM). With k units, of which s are
sold, a step that would sell c units for the payment p makes the move::

    (s, revenue) → (s + c′, revenue + p·c′/c),   where c′ = min(c, k − s).

The order is fixed, or is the random one of Theorem 2. There, in each of L rounds, each waiting
buyer is called with probability 1/L, in index order. As L grows, each buyer is called with
probability 1 − 1/e, and the order of those called becomes uniform.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, Ints
from riskmech.probability.counts import demand
from riskmech.probability.joint_revenue import (
    UNDERFLOW_MASS,
    JointRevenue,
    Method,
    Precision,
    advance,
    droppable,
    opening,
)

MOST_UNPRUNED_MOVES = 32
"""A step with more moves is first rid of the negligible ones."""


@frozen(eq=False)
class Step:
    """One link of the chain: with `chances[j]`, it sells `sales[j]` units for `payments[j]`.

    If fewer units are left than it would sell, the payment shrinks in proportion. Every
    move is possible, even one whose chance has underflowed to 0.
    """

    sales: Ints
    payments: Floats
    chances: Floats

    @classmethod
    def at_price(cls, price: float, count_chances: Floats) -> "Step":
        """A random number of sales at one price."""
        sales = np.flatnonzero(count_chances)
        return cls(sales, price * sales, count_chances[sales])


def price_steps(
    prices: Floats, chances: Floats, misses: Floats, units: int, *, shallow: bool = False
) -> list[Step]:
    """One step for each run of equal prices, from the chances of accepting and of refusing.

    With `shallow`, runs are cut so short that no chance of a number of sales underflows.
    """
    prices, misses, chances = prices[chances > 0], misses[chances > 0], chances[chances > 0]
    if not prices.size:
        return []
    changes = np.diff(prices) != 0
    if shallow:
        depths = np.cumsum(-np.log(np.minimum(chances, np.where(misses > 0, misses, 1.0))))
        changes |= np.diff(2 * depths // -math.log(UNDERFLOW_MASS)) != 0
    starts = np.flatnonzero(np.append(True, changes)).tolist()
    accept, refuse = chances.tolist(), misses.tolist()
    steps = []
    for start, stop in zip(starts, [*starts[1:], len(prices)], strict=True):
        distribution = demand(accept[start:stop], units, refuse[start:stop])
        certain_sales = refuse[start:stop].count(0.0)
        sales = np.arange(min(certain_sales, units), len(distribution))
        steps.append(Step(sales, prices[start] * sales, distribution[sales]))
    return steps


def run_chain(
    steps: Sequence[Step], units: int | None, precision: Precision, *, mark_sellout: bool = False
) -> JointRevenue:
    """The joint distribution after all steps, with the units sold as its row.

    With `units` None there is no limit, and the row stays 0. With `mark_sellout`, an entry that
    sold out in step j has row `units + j`.
    """
    joint, share = opening(), precision.per_step(len(steps))
    for index, step in enumerate(steps):
        if precision.method is Method.EXTREMES:
            step = evolve(step, chances=np.ones(len(step.chances)))
        elif len(step.chances) > MOST_UNPRUNED_MOVES:
            negligible = 0.0 if precision.aversion else precision.negligible  # a CARA run is exact
            kept = ~droppable(step.chances, step.payments, negligible)
            joint = evolve(joint, lost=joint.lost + float(step.chances[~kept].sum()))
            step = Step(step.sales[kept], step.payments[kept], step.chances[kept])
        moves = partial(_moves, step, units, index if mark_sellout else 0)
        joint = advance(joint, len(step.chances), moves, share)
    return joint


def _moves(step: Step, units: int | None, mark: int, sold: Ints) -> tuple[Any, Any, Any]:
    if units is None:
        return sold, step.payments, step.chances
    # The tables are built once for each row in use, then looked up for each entry.
    first = int(sold.min())
    rows = np.arange(first, int(sold.max()) + 1)[:, None]
    selling = rows < units
    sales = np.minimum(step.sales, np.maximum(units - rows, 0))
    payments = selling * step.payments * np.where(step.sales, sales / np.maximum(step.sales, 1), 1)
    chances = np.where(selling, step.chances, np.arange(len(step.chances)) == 0)
    after = rows + sales + mark * (selling & (rows + sales == units))
    at = sold[:, 0] - first
    return after.take(at, axis=0), payments.take(at, axis=0), chances.take(at, axis=0)


def chance_of_call(rounds: int | None) -> float:
    """1 − (1 − 1/L)^L, or its limit if `rounds` is None."""
    return 1 - (math.exp(-1) if rounds is None else (1 - 1 / rounds) ** rounds)


def orders_of_rounds(buyers: int, rounds: int | None) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each sequence of buyers that the rounds can call, after its probability."""
    called = chance_of_call(rounds)
    for size in range(buyers + 1):
        others_wait = (1 - called) ** (buyers - size)
        for order in itertools.permutations(range(buyers), size):
            if rounds is None:
                yield others_wait * called**size / math.factorial(size), order
            else:
                yield others_wait * _chance_of_order(order, rounds), order


def _chance_of_order(order: Sequence[int], rounds: int) -> float:
    """The chance that all these buyers are called, and in this order."""
    first_call = (1 - 1 / rounds) ** np.arange(rounds) / rounds
    latest = np.eye(1, rounds)[0]
    for earlier, buyer in itertools.pairwise([-1, *order]):
        by_then = np.cumsum(latest)
        latest = first_call * (by_then if earlier < buyer else by_then - latest)
    return float(latest.sum())


def run_in_random_order(steps: Sequence[Step], units: int, precision: Precision) -> JointRevenue:
    """The revenue of steps in a uniformly random order, if each pays only for a sale of one unit.

    The winners are a uniform sample of the takers: those who buy if reached. The state is (takers
    still to come, how many of them are served). It starts at every possible number of takers with
    weight 1, and a path survives only if that number proves right.
    """
    count = len(steps)
    takers, width = np.arange(count + 1), min(units, count) + 1
    states = takers * width + np.minimum(takers, width - 1)
    joint = JointRevenue(states, np.zeros(count + 1), np.ones(count + 1))
    for buyer, step in enumerate(steps):
        moves = partial(_taker_moves, step, count - buyer - 1, width)
        joint = advance(joint, len(step.chances) + 1, moves, precision.per_step(count))
    return joint


def _taker_moves(
    step: Step, buyers_to_come: int, width: int, states: Ints
) -> tuple[Ints, Floats, Floats]:
    """Next states, payments and chances for a buyer who is no taker, is turned away, or buys."""
    takers, places = np.divmod(states, width)
    sells = step.sales > 0
    served = places / np.maximum(takers, 1)
    no_taker = step.chances[~sells].sum() * (takers <= buyers_to_come)
    turned_away = step.chances[sells].sum() * (1 - served) * (takers > 0)
    chances = np.hstack([no_taker, turned_away, step.chances[sells] * served])
    shifts = np.append([0, width], np.full(np.count_nonzero(sells), width + 1))
    return states - shifts, np.append([0.0, 0.0], step.payments[sells]), chances
