"""Offers in a random order: the order of Theorem 2's rounds, and the revenue that it brings.

In each of L rounds, each waiting buyer is called with probability 1/L, in index order. As L grows,
each buyer is called with probability 1 − 1/e, and the order of those called becomes uniform.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from riskmech.model.arrays import Floats, Ints
from riskmech.probability.chain import Step
from riskmech.probability.joint_revenue import JointRevenue, Precision, advance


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
        moves = partial(_moves, step, count - buyer - 1, width)
        joint = advance(joint, len(step.chances) + 1, moves, precision.per_step(count))
    return joint


def _moves(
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
