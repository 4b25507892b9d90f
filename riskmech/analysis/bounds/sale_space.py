"""Everything that a DSIC mechanism can do, when i.i.d. buyers are treated alike.

* A *type* is a class of i.i.d. buyers with one of its values.
* A *histogram* H counts the buyers of each type.
* A *sale* is a type with a positive price that it accepts, from among its class's values.
* A *basket* is a multiset of at most k sales that H has the buyers for.
* A *line* is one member of a class with a histogram of its rivals, and an *offer* is its price.

A mechanism draws a basket for each histogram, and an offer for each line. It is DSIC when
the two agree: for each *link* (H, sale), the basket holds that sale H[type] × Pr[offer] times
in expectation, where the offer is the sale's price given H less one buyer of the type.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy
from attrs import frozen

from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.probability.histograms import rival_numbers, type_chances, type_histograms

MOST_LINKS, MOST_BASKETS = 60_000, 3_000_000
"""The limits on the rows of the linear program, and on its columns over all histograms."""


def program_size(auction: Auction) -> tuple[float, float]:
    """The numbers of links and of (histogram, basket) pairs, or infinity for far too many."""
    shapes = [(len(own.members), own.distribution.support) for own in auction.buyer_classes]
    counts = []
    for buyers, values in shapes:
        counts.append(math.comb(buyers + len(values) - 1, min(buyers, len(values) - 1, 40)))
        if math.prod(counts) > MOST_LINKS:
            return math.inf, math.inf
    links, baskets = 0.0, np.ones(1)
    for buyers, values in shapes:
        sales = math.comb(int(np.count_nonzero(values)) + 1, 2)
        links += sales * math.prod(counts) * buyers / (buyers + len(values) - 1)
        if links > MOST_LINKS or (sales > 1 and min(buyers, auction.supply) > MOST_LINKS):
            return math.inf, math.inf
        # So many buyers win, each with any sale, and the others have any values.
        winners = np.arange(min(buyers, auction.supply) + 1 if sales else 1)
        chosen = scipy.special.comb(winners + max(sales, 1) - 1, winners)
        others = scipy.special.comb(buyers - winners + len(values) - 1, len(values) - 1)
        baskets = np.convolve(baskets, chosen * others)[: auction.supply + 1]
    return links, float(baskets.sum())


@frozen(eq=False)
class Baskets:
    """The baskets whose winners have the same types, and the histograms that have those winners."""

    histograms: Ints
    sales: Ints
    """The sales that any of these baskets holds."""
    counts: Floats
    """Baskets × those sales."""
    revenues: Floats


@frozen(eq=False)
class SaleSpace:
    """The histograms, sales, links, offers and baskets of one auction, each numbered."""

    histograms: Ints
    """Histograms × types."""
    chances: Floats
    sale_types: Ints
    sale_prices: Floats
    links: Ints
    """Histograms × sales: the number of that link, or −1 if the histogram lacks the type."""
    link_offers: Ints
    """The offer that each link accepts."""
    offer_lines: Ints
    """The line of each offer."""
    baskets: list[Baskets]

    @classmethod
    def of(cls, auction: Auction) -> "SaleSpace":
        """List them all, or refuse at once if they are too many."""
        link_count, basket_count = program_size(auction)
        if link_count > MOST_LINKS or basket_count > MOST_BASKETS:
            raise TooLargeError(
                f"the exact DSIC optimum of this auction needs more than {MOST_LINKS:,} rows or "
                f"{MOST_BASKETS:,} columns; use design_dsic or design_posted_prices, which certify "
                "how close they come"
            )
        classes = auction.buyer_classes
        distributions = [own.distribution for own in classes]
        sizes, lengths = [len(c.members) for c in classes], [len(d.values) for d in distributions]
        histograms = type_histograms(lengths, sizes)
        chances = type_chances(histograms, distributions, sizes)
        owners = np.repeat(np.arange(len(classes)), lengths)
        values = np.concatenate([distribution.support for distribution in distributions])
        # A price is named by the type that has it as its value.
        accepted = (owners[:, None] == owners) & (values[:, None] >= values) & (values > 0)
        types, prices = np.nonzero(accepted)

        present = histograms[:, types] > 0
        links = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        link_histograms, link_sales = np.nonzero(present)
        lines = rival_numbers(histograms)[link_histograms, types[link_sales]]
        offers, link_offers = np.unique(
            lines * len(values) + prices[link_sales], return_inverse=True
        )
        offer_lines = np.unique(offers // len(values), return_inverse=True)[1]
        baskets = list(_baskets(histograms, types, values[prices], auction.supply))
        return cls(
            histograms, chances, types, values[prices], links, link_offers, offer_lines, baskets
        )

    @property
    def link_buyers(self) -> Ints:
        """H[type] for each link."""
        return np.asarray(self.histograms[:, self.sale_types][self.links >= 0])

    @property
    def line_count(self) -> int:
        """The number of lines."""
        return int(self.offer_lines.max(initial=-1)) + 1


def _baskets(histograms: Ints, types: Ints, prices: Floats, units: int) -> Iterator[Baskets]:
    """Grow the winners one type at a time, keeping the histograms that still have them."""
    groups = [(0, Baskets(np.arange(len(histograms)), types[:0], np.zeros((1, 0)), np.zeros(1)))]
    for winner in np.unique(types).tolist():
        sales = np.flatnonzero(types == winner)
        for sold, group in list(groups):
            available = histograms[group.histograms, winner]
            for count in range(1, min(units - sold, int(available.max())) + 1):
                picks = itertools.combinations_with_replacement(range(len(sales)), count)
                extra = np.array([np.bincount(pick, minlength=len(sales)) for pick in picks])
                counts = np.hstack(
                    [
                        np.repeat(group.counts, len(extra), axis=0),
                        np.tile(extra, (len(group.counts), 1)),
                    ]
                )
                joined = np.append(group.sales, sales)
                kept = group.histograms[available >= count]
                groups.append(
                    (sold + count, Baskets(kept, joined, counts, counts @ prices[joined]))
                )
    return (group for _, group in groups)
