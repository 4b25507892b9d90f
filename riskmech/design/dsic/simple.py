"""The simple DSIC mechanisms, which are cheap to find: fixed prices, auctions, adaptive prices.

The auctions are Myerson's, for other values or other priors. A seller who fears low revenue acts
much like a neutral one who believes in lower values, as the tilt of a bound does, or who counts a
payment p as U(j·p). Each such auction is DSIC, so all are evaluated under the true distributions.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from riskmech.analysis.bounds.tilted import TiltedCertificate, tilted_classes
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.myerson import ranked_auction
from riskmech.design.posted_prices.adaptive import adapted
from riskmech.design.result import Design, best_of, bound_of, evaluated
from riskmech.design.search.objective import merit
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.tabulated import PriceTable
from riskmech.model.errors import TooLargeError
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

GOOD_ENOUGH = 0.9995
"""Once this share is certified in money, no further simple mechanism or bound is tried."""


def best_simple(auction: Auction, fixed: Design[PostedPrices], deadline: Deadline) -> DsicDesign:
    """The best of the three kinds, from fixed prices that lend their bound and win ties."""
    best: DsicDesign = fixed
    if best.money_ratio < GOOD_ENOUGH:
        with suppress(TooLargeError):  # a method that does not fit leaves the others
            best = best_of([best, best_ranked(auction, fixed, deadline)])
    if best.money_ratio < GOOD_ENOUGH and not deadline.stops():
        with suppress(TooLargeError):
            best = best_of([best, adapted(auction, fixed, deadline.share(1 / 2))])
    return best


def best_ranked(
    auction: Auction, fixed: Design[PostedPrices], deadline: Deadline
) -> Design[RankedAuction]:
    """The best of Myerson's auction and its variants, against the bound of the fixed prices."""
    merits = {own: merit(auction, own) for own in deadline.within(ranked_auctions(auction, fixed))}
    ranked, method = max(merits, key=merits.__getitem__), "Myerson's auction on transformed values"
    return evaluated(auction, ranked, method, bound_of(fixed), deadline)


def ranked_auctions(auction: Auction, fixed: Design[PostedPrices]) -> Iterator[RankedAuction]:
    """Each distinct auction, starting from Myerson's own."""
    priors = [(auction.buyer_classes, auction.supply * np.array(SOLD_SHARES))]
    if isinstance(fixed.certificate, TiltedCertificate):
        tilted = tuple(tilted_classes(auction, fixed.certificate.tilt))
        priors.append((tilted, np.array(TILTED_SHARES)))
    seen = set()
    for classes, multiples in priors:
        revenues = np.minimum(np.outer(multiples, auction.prices), auction.top_revenue)
        for surrogate in (auction.prices, *apply(auction.seller, revenues)):
            if (mechanism := ranked_auction(auction, surrogate, classes)) not in seen:
                seen.add(mechanism)
                yield mechanism
