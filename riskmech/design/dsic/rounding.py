"""The exact DSIC optimum of a coarser sale, in which every bid is rounded down to a few prices.

A buyer accepts one of those prices exactly when its rounded value does. So that optimum is DSIC for
the true values too, and earns the same. It gains on Myerson's auction where the values have humps
far apart, since its prices can depend on how many rivals are in each hump.

The prices are added one at a time, while the program over histograms stays small. Each is placed
where it most raises Myerson's revenue under a cautious prior, which is the tilt of the bound.
"""

from collections.abc import Sequence

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.histogram import SaleSpace, program_size
from riskmech.analysis.bounds.tilted import TiltedCertificate, tilted_classes
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.histogram_program import MOST_AT_ONCE, HistogramProgram
from riskmech.design.relaxation.descent import SEARCHED_PRICES
from riskmech.design.search.ascent import FIRST_LOSS_CAP
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.model.arrays import spaced_indices, ten_digits
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, BuyerClass, buyers_with
from riskmech.model.preferences import CentredUtility
from riskmech.model.tolerances import SMALL_GAIN
from riskmech.probability.ranking import expected_top_sum, ironed_virtual_values

MOST_ROUNDED_ROWS = 10_000
"""The program of the coarser sale has at most so many rows, and takes a few seconds."""


def rounded_optimum(
    auction: Auction, quick: Bound, reference: float, deadline: Deadline
) -> HistogramAuction | None:
    """The optimum near a certainty equivalent, or None if not even two prices are affordable."""
    classes: Sequence[BuyerClass] = auction.buyer_classes
    if isinstance(quick.certificate, TiltedCertificate):
        classes = tilted_classes(auction, quick.certificate.tilt)
    positive = auction.prices[auction.prices > 0]
    options = positive[spaced_indices(len(positive), SEARCHED_PRICES)].tolist()

    def with_best_price(others: list[float]) -> list[float]:
        grids = (sorted({*others, price}) for price in deadline.each(options))
        return max(grids, key=lambda grid: _revenue(classes, grid, auction.supply))

    prices: list[float] = []
    while _fits(auction, more := with_best_price(prices)) and len(more) > len(prices):
        prices = more
    if len(prices) < 2:
        return None
    for price in list(prices):  # the earlier ones were placed without the later ones
        moved = with_best_price([own for own in prices if own != price])
        prices = moved if _fits(auction, moved) else prices
    rounded = _rounded_sale(auction, prices)
    utility = CentredUtility(auction.seller, reference, rounded.top_revenue)
    program = HistogramProgram(rounded, SaleSpace.of(rounded), utility, FIRST_LOSS_CAP, SMALL_GAIN)
    return program.solve(deadline)[0]


def _rounded(values: Distribution, prices: list[float]) -> Distribution:
    grid = [0.0, *prices]
    return Distribution(grid, values.rounded_masses(grid))


def _rounded_sale(auction: Auction, prices: list[float]) -> Auction:
    return evolve(auction, buyers=buyers_with(auction, lambda own: _rounded(own, prices)))


def _fits(auction: Auction, prices: list[float]) -> bool:
    rows, columns = program_size(_rounded_sale(auction, prices))
    return rows <= MOST_ROUNDED_ROWS and columns <= 2 * MOST_AT_ONCE


def _revenue(classes: Sequence[BuyerClass], prices: list[float], units: int) -> float:
    """Myerson's revenue from these classes, once their values are rounded down."""
    rounded = [_rounded(own.distribution, prices) for own in classes]
    scores = [ironed_virtual_values(own, own.support) for own in rounded]
    copies = [len(own.members) for own in classes]
    return ten_digits(expected_top_sum(scores, [own.masses for own in rounded], copies, units))
