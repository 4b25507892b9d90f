"""Revenue when independent offers are made in a fixed order until the units run out."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.model.arrays import Floats, Ints
from riskmech.probability.counts import demand
from riskmech.probability.ledger import NEGLIGIBLE, Ledger, Precision, advance, opening


@frozen(eq=False)
class Step:
    """One link of the chain: with `chances[j]`, it sells `sales[j]` units for `payments[j]`.

    If fewer units are left than it would sell, the payment shrinks in proportion.
    """

    sales: Ints
    payments: Floats
    chances: Floats

    @classmethod
    def at_price(cls, price: float, count_law: Floats) -> "Step":
        """A random number of sales at one price."""
        sales = np.flatnonzero(count_law)
        return cls(sales, price * sales, count_law[sales])


def price_steps(prices: Floats, chances: Floats, units: int) -> list[Step]:
    """One step for each run of equal prices, in the order given."""
    prices, chances = prices[chances > 0], chances[chances > 0]
    if not prices.size:
        return []
    starts = np.flatnonzero(np.append(True, np.diff(prices) != 0))
    return [
        Step.at_price(price, demand(run.tolist(), units))
        for price, run in zip(prices[starts].tolist(), np.split(chances, starts[1:]), strict=True)
    ]


def run_chain(
    steps: Sequence[Step], units: int | None, precision: Precision, *, mark_sellout: bool = False
) -> Ledger:
    """The ledger after all steps, with the units sold as its row.

    With `units` None there is no limit, and the row stays 0. With `mark_sellout`, an entry that
    sold out in step j has row `units + j`.
    """
    ledger, share = opening(), precision.per_step(len(steps))
    for index, step in enumerate(steps):
        likely = step.chances > NEGLIGIBLE
        if len(likely) > 32 and not likely.all() and precision.aversion is None:
            step = Step(step.sales[likely], step.payments[likely], step.chances[likely])
            ledger = evolve(ledger, complete=False)
        moves = partial(_moves, step, units, index if mark_sellout else 0)
        ledger = advance(ledger, len(step.chances), moves, share)
    return ledger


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
    return after[at], payments[at], chances[at]
