"""Ranked auctions for a risk-averse seller: Myerson's auction for other values or other priors.

A seller who fears low revenue acts much like a neutral one who believes in lower values, as the
tilt of a bound does, or who counts a payment p as U(j·p). Each such auction is DSIC, so all are
evaluated under the true distributions, and the best is kept.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from riskmech.analysis.bounds.tilted import TiltedCertificate, tilted_classes
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.myerson import ranked_auction
from riskmech.design.result import Design, assemble, bound_of
from riskmech.design.search.objective import merit
from riskmech.design.timely import timely_estimate
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.table import PriceTable
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply

DsicMechanism: TypeAlias = (
    PostedPrices | AdaptivePrices | RankedAuction | PriceTable | HistogramAuction
)
DsicDesign: TypeAlias = Design[DsicMechanism]

SOLD_SHARES = (0.25, 0.5, 0.75, 1.0)
"""Myerson's auction is run on U(j·value), for j equal to each of these shares of the supply."""

TILTED_SHARES = (0.05, 0.15, 0.4)
"""Under the tilt, which is cautious already, it is run on the values and on these U(j·value)."""


def best_ranked(fixed: Design[PostedPrices], auction: Auction, deadline: Deadline) -> DsicDesign:
    """The best ranked auction, from a design of posted prices that lends its bound and its tilt.

    That design itself is returned if there is no time to evaluate an auction.
    """
    seconds = durations.ranked_evaluation(auction)
    if not deadline.affords(seconds):
        return fixed
    merits: dict[RankedAuction, float] = {}
    for mechanism in _candidates(auction, fixed):
        if merits and (deadline.stops() or not deadline.affords(seconds)):
            break
        if mechanism not in merits:
            merits[mechanism] = merit(auction, mechanism)
    best = max(merits, key=merits.__getitem__)
    method = "Myerson's auction on transformed values"
    value = timely_estimate(auction, best, deadline)
    return assemble(auction, best, method, value, bound_of(fixed), 0.0)


def _candidates(auction: Auction, fixed: Design[PostedPrices]) -> Iterator[RankedAuction]:
    priors = [(auction.buyer_classes, auction.supply * np.array(SOLD_SHARES))]
    if isinstance(fixed.certificate, TiltedCertificate):
        tilted = tuple(tilted_classes(auction, fixed.certificate.tilt))
        priors.insert(0, (tilted, np.array(TILTED_SHARES)))
    for classes, multiples in priors:
        yield ranked_auction(auction, auction.prices, classes)
        for sales in multiples.tolist():
            revenues = np.minimum(sales * auction.prices, auction.top_revenue)
            yield ranked_auction(auction, apply(auction.seller, revenues), classes)
