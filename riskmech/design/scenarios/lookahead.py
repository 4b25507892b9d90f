"""The best `LookaheadAuction`: a reserve for each highest losing bid T.

The reserve at T matters only when T occurs. So each is chosen on its own, for any utility::

    p(T) maximizes Σ_s π_s · Σ_j Pr[T, and j of the k highest bids reach p | s] · U(j·p).
"""

import math

import numpy as np

from riskmech.design.search.objective import search_objective
from riskmech.mechanisms.lookahead import LookaheadAuction, takers, work_per_price
from riskmech.model.arrays import MOST_ENTRIES, first_best, spaced_indices
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Scenarios
from riskmech.model.preferences import apply
from riskmech.model.tolerances import SAME_AMOUNT

MOST_LOSING_BIDS = 100
"""Of more distinct values, T is rounded down to so many, which are also the reserves tried."""


def best_lookahead(sale: Scenarios) -> LookaheadAuction:
    """The best table of reserves, for a sale with no cost."""
    work = max(work_per_price(auction, sale.supply) for auction in sale.auctions)
    positive, room = sale.prices[sale.prices > 0], math.isqrt(MOST_ENTRIES // work)
    if not room:
        raise TooLargeError("there are too many buyers and units for a table of reserves")
    if not positive.size:
        return LookaheadAuction([0.0], [math.inf], sale.units)
    edges = np.array(
        [0, *positive[spaced_indices(len(positive), min(room, MOST_LOSING_BIDS))], np.inf]
    )
    rows, columns = (part[1:] for part in np.triu_indices(len(edges) - 1))  # never the price 0
    objective, values = search_objective(sale.pooled), np.zeros(len(rows))
    for chance, auction in zip(sale.probabilities, sale.auctions, strict=True):
        revenues, chances = takers(
            auction, edges[rows], edges[rows + 1], edges[columns], sale.supply
        )
        values += chance * (chances * apply(objective, revenues)).sum(axis=1)
    table, reserve = {}, 0.0
    for row, losing in enumerate(edges[:-1].tolist()):
        own, prices = values[rows == row], edges[columns[rows == row]]
        best = float(prices[first_best(own, SAME_AMOUNT * abs(own.max()))])
        if best != max(reserve, losing):  # else the row before it says the same
            table[losing] = reserve = best
    return LookaheadAuction(table.keys(), table.values(), sale.units)
