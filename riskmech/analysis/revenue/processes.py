"""Revenue as a random process, from a mechanism's structure or from a list of value profiles.

A built-in mechanism may register a process that takes the buyers one at a time. For any other,
the revenue Σ_i p_i(o) has the mass Pr[v]·Pr[o | v] for each profile v and outcome o.

In an auction with a cost, the profit is first written as the revenue of a sale with none.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import frozen

from riskmech.analysis import profiles
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.histogram import HistogramAuction, basket_process
from riskmech.model.arrays import MOST_LISTED
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Auction,
    Instance,
    Market,
    Repricing,
    net_of_cost,
    pooled,
    scenarios_of,
    without_cost,
)
from riskmech.model.outcome import Mechanism, Outcome
from riskmech.probability.bracket import Process


def revenue_process(instance: AnyInstance, mechanism: object) -> Process | None:
    """The process that a built-in mechanism registered, or None if it has none here."""
    if (build := capabilities.revenue_process.of(mechanism)) is None:
        return None
    parts = [(chance, build(own, mechanism)) for chance, own in scenarios_of(instance)]
    known = [(chance, own) for chance, own in parts if own]
    return Process.mixture(known) if len(known) == len(parts) else None


def enumerated_process(instance: AnyInstance, mechanism: Mechanism) -> Process:
    """The revenue of any mechanism, from its outcomes on every profile."""
    for _, own in scenarios_of(instance):
        profiles.require_few(own, "sample instead")
    return Process.mixture([(p, _enumerated(own, mechanism)) for p, own in scenarios_of(instance)])


def _enumerated(instance: Instance, mechanism: Mechanism) -> Process:
    count = profiles.count_profiles(instance)
    revenues, masses = [], []
    for done, (weight, bids) in enumerate(profiles.every_profile(instance), start=1):
        for chance, result in profiles.results(instance, mechanism, bids):
            revenues.append(math.fsum(result.payments))
            masses.append(weight * chance)
        if len(masses) / done * count > MOST_LISTED:
            raise TooLargeError("too many outcomes to list; sample instead")
    return Process.known(np.array(revenues), np.array(masses))


def revenue_range(instance: AnyInstance, mechanism: object) -> tuple[float, float]:
    """The range that sampling assumes: what built-in rules allow, or else 0 to the top revenue."""
    known = capabilities.revenue_range.of(mechanism)
    return known(pooled(instance), mechanism) if known else (0.0, instance.top_revenue)


def in_profit(instance: AnyInstance, mechanism: Mechanism) -> tuple[AnyInstance, Mechanism]:
    """An instance with no cost, and a mechanism whose revenue there is this one's profit.

    A built-in mechanism that prices above the cost keeps its type, and so its exact evaluation at
    any size. Any other has the cost taken from each winner's payment.
    """
    if isinstance(instance, Market) or not instance.cost:
        return instance, mechanism
    if reprice := capabilities.repriced.of(mechanism):
        with suppress(InputError):
            return net_of_cost(instance), reprice(Repricing(instance.cost), mechanism)
    kind = _RunLessCost if hasattr(mechanism, "run") else _LessCost
    return without_cost(instance), kind(pooled(without_cost(instance)), mechanism, instance.cost)


@frozen(eq=False)
class _LessCost:
    """A mechanism whose winners pay `cost` less."""

    auction: Auction
    mechanism: Any
    cost: float

    def outcomes(self, bids: Any) -> Iterator[tuple[float, Outcome]]:
        for chance, result in profiles.results(self.auction, self.mechanism, tuple(bids)):
            winners = [buyer for buyer, item in enumerate(result.items) if item != profiles.NOTHING]
            yield chance, self._less(Outcome(winners, result.payments))

    def _less(self, outcome: Outcome) -> Outcome:
        paid = enumerate(outcome.payments)
        return Outcome(
            outcome.winners, [own - self.cost * (i in outcome.winners) for i, own in paid]
        )


class _RunLessCost(_LessCost):
    """The same, for a mechanism that can draw one outcome without listing them all."""

    def run(self, bids: Any, rng: Any) -> Outcome:
        return self._less(self.mechanism.run(bids, rng))


@capabilities.revenue_range.register(_LessCost, _RunLessCost)
def _range(instance: Instance, mechanism: _LessCost) -> tuple[float, float]:
    least, greatest = revenue_range(instance, mechanism.mechanism)
    return least - mechanism.cost * mechanism.auction.supply, greatest


@capabilities.revenue_process.register(_RunLessCost)
def _process(instance: Instance, mechanism: _LessCost) -> Process | None:
    """A table over histograms cannot be repriced if it tells apart bids below the cost."""
    if type(mechanism.mechanism) is HistogramAuction:
        return basket_process(instance, mechanism.mechanism, mechanism.cost)
    return None
