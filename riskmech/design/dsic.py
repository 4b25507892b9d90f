"""The best DSIC mechanism that the library can find, with the tightest bound that it can prove."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from attrs import evolve

from riskmech.analysis.certificates import Bound
from riskmech.analysis.dsic_search import search_size
from riskmech.analysis.evaluation import estimate
from riskmech.analysis.processes import revenue_process
from riskmech.design.adaptive import adapt
from riskmech.design.conditioning import conditional_bound
from riskmech.design.deadline import Deadline
from riskmech.design.optimal import is_separable, optimal_dsic, ranked_auction
from riskmech.design.posted_prices import design_posted_prices
from riskmech.design.result import OPTIMAL, Design, assemble, best_of, bound_of
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.table import PriceTable
from riskmech.model.errors import SolverError, TooLargeError
from riskmech.model.instance import Auction, require_auction
from riskmech.model.preferences import apply
from riskmech.probability.bracket import mean_utility
from riskmech.probability.ledger import Precision

DsicDesign: TypeAlias = Design[PostedPrices | AdaptivePrices | RankedAuction | PriceTable]

CHEAP_SEARCH, SEARCH_SECONDS = 15_000, 20.0
"""The exact optimum is sought if it needs at most so many variables, for at most so long."""

GOOD_ENOUGH = 0.9995
"""The search stops once this share of the optimum is certified."""


def design_dsic(auction: Auction, *, time_limit: float | None = None) -> DsicDesign:
    """The best of fixed prices, adaptive prices, Myerson on transformed values, and the optimum.

    Each is tried only where it can be evaluated exactly or within a rigorous bracket. After
    `time_limit` seconds no further one is started, and the best so far comes with a valid bound.
    """
    deadline = Deadline.after(time_limit)
    if is_separable(require_auction(auction)):
        return optimal_dsic(auction)
    fixed = design_posted_prices(auction, time_limit=time_limit)
    best: DsicDesign = fixed

    def exact() -> DsicDesign:
        if search_size(auction) > CHEAP_SEARCH:
            return best
        return optimal_dsic(auction, time_limit=max(min(deadline.left, SEARCH_SECONDS), 0.01))

    def conditioned() -> DsicDesign:
        bound = conditional_bound(auction, deadline) or bound_of(best)
        return evolve(best, upper_bound=bound.value, certificate=bound.certificate)

    def ranked() -> DsicDesign:
        return _best_ranked(auction, bound_of(best), deadline)

    for attempt in (exact, ranked, conditioned, lambda: adapt(fixed, auction, deadline)):
        if deadline.passed or best.ratio >= (OPTIMAL if attempt is exact else GOOD_ENOUGH):
            break
        with suppress(TooLargeError, SolverError):  # a method that does not fit leaves the rest
            best = best_of([best, attempt()])
    return best


def _transformed(auction: Auction) -> Iterator[RankedAuction]:
    """Myerson's auction on the values, and on their utility as if j units sold at that price."""
    yield ranked_auction(auction, auction.prices)
    for sales in np.unique(np.round(auction.supply * np.array([0.25, 0.5, 0.75, 1.0]), 2)):
        yield ranked_auction(auction, apply(auction.seller, sales * auction.prices))


def _best_ranked(auction: Auction, bound: Bound, deadline: Deadline) -> DsicDesign:
    values: dict[RankedAuction, float] = {}
    for mechanism in _transformed(auction):
        if (process := revenue_process(auction, mechanism)) is not None:
            values[mechanism] = mean_utility(auction.seller, process.run(Precision(work=300_000)))
        if deadline.passed:
            break
    best = max(values, key=lambda mechanism: float(f"{values[mechanism]:.10g}"))
    return assemble(
        auction,
        best,
        "Myerson's auction on transformed values",
        estimate(auction, best),
        bound,
        0.0,
    )
