"""The program over histograms, which holds every DSIC mechanism, and the bound from its dual.

* A *type* is a class of i.i.d. buyers with one of its values.
* A *histogram* H counts the buyers of each type.
* A *sale* is a type with a positive price that it accepts, from among its class's values.
* A *basket* is a multiset of at most k sales that H has the buyers for.
* A *line* is one member of a class with a histogram of its rivals, and an *offer* is its price.

A mechanism draws a basket for each histogram, and an offer for each line. It is DSIC when
the two agree: for each *link* (H, sale), the basket holds that sale H[type] × Pr[offer] times
in expectation, where the offer is the sale's price given H less one buyer of the type.

For a bound, give each link a multiplier y of either sign. A DSIC mechanism balances every link, so
adding the links to its objective changes nothing. Without them, the baskets and the offers can be
chosen one at a time:

    OPT ≤ Σ over H of max over baskets S of (Pr[H]·V(revenue of S) − Σ y over the sales of S)
        + Σ over rivals' histograms of max over offers of Σ H[type]·y over the links that accept it.

Scenarios change only Pr[H]. V is the seller's utility, centred at a reference revenue so that it
keeps its digits.
"""

import itertools
import math
from collections.abc import Iterator
from typing import ClassVar, final

import numpy as np
import scipy
from attrs import frozen

from riskmech.analysis.bounds.certificates import MoneyCertificate
from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model import checks
from riskmech.model.arrays import Floats, Ints
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Scenarios,
    UnitSale,
    require_auction,
    scenarios_of,
)
from riskmech.model.preferences import CentredUtility
from riskmech.model.records import saved_as
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.probability.histograms import rival_numbers, type_chances, type_histograms

MOST_LINKS, MOST_BASKETS = 60_000, 3_000_000
"""The limits on the rows of the linear program, and on its columns over all histograms."""


def program_size(auction: UnitSale) -> tuple[float, float]:
    """The numbers of links and of (histogram, basket) pairs, or infinity for far too many."""
    shapes = [(len(own.members), own.distribution.support) for own in auction.buyer_classes]
    counts = []
    for buyers, values in shapes:
        counts.append(math.comb(buyers + len(values) - 1, min(buyers, len(values) - 1, 40)))
        if math.prod(counts) > MOST_LINKS:
            return math.inf, math.inf
    links, baskets = 0.0, np.ones(1)
    for buyers, values in shapes:
        sales = math.comb(int(np.count_nonzero(values > auction.cost)) + 1, 2)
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
    def of(cls, auction: UnitSale) -> "SaleSpace":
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
        chances = np.zeros(len(histograms))
        for chance, scenario in scenarios_of(auction):
            given = (scenario.buyers[own.members[0]].values for own in classes)
            masses = [
                d.rounded_masses(own.values) for d, own in zip(given, distributions, strict=True)
            ]
            chances += chance * type_chances(histograms, masses, sizes)
        owners = np.repeat(np.arange(len(classes)), lengths)
        values = np.concatenate([distribution.support for distribution in distributions])
        # A price is named by the type that has it as its value.
        accepted = (
            (owners[:, None] == owners) & (values[:, None] >= values) & (values > auction.cost)
        )
        types, prices = np.nonzero(accepted)

        present = histograms[:, types] > 0
        links = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        link_histograms, link_sales = np.nonzero(present)
        lines = rival_numbers(histograms)[link_histograms, types[link_sales]]
        offers, link_offers = np.unique(
            lines * len(values) + prices[link_sales], return_inverse=True
        )
        offer_lines = np.unique(offers // len(values), return_inverse=True)[1]
        baskets = list(_baskets(histograms, types, values[prices] - auction.cost, auction.supply))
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


HISTOGRAM_CHANCE_ERROR = 1e-11
"""The relative error of a histogram's probability, which is computed through logarithms."""


def basket_scores(space: SaleSpace, utility: CentredUtility, multipliers: Floats) -> list[Floats]:
    """For each group, histograms × baskets: Pr[H]·V(revenue) less the multipliers of the sales."""
    scores = []
    for group in space.baskets:
        values = utility(group.revenues)
        values = values + HISTOGRAM_CHANCE_ERROR * np.abs(values)
        charges = multipliers[space.links[np.ix_(group.histograms, group.sales)]] @ group.counts.T
        scores.append(np.outer(space.chances[group.histograms], values) - charges)
    return scores


def best_scores(space: SaleSpace, scores: list[Floats]) -> Floats:
    """The greatest score of a basket for each histogram."""
    best = np.full(len(space.chances), -np.inf)
    for group, own in zip(space.baskets, scores, strict=True):
        best[group.histograms] = np.maximum(best[group.histograms], own.max(axis=1))
    return best


def offer_gains(space: SaleSpace, multipliers: Floats) -> tuple[Floats, Floats]:
    """What each offer gains, and the most that any does for each line, where no offer gains 0."""
    gains = np.bincount(space.link_offers, space.link_buyers * multipliers, len(space.offer_lines))
    best = np.zeros(space.line_count)
    np.maximum.at(best, space.offer_lines, gains)
    return gains, best


@final
@saved_as("HistogramCertificate", "reference", "multipliers")
@frozen
class HistogramCertificate(MoneyCertificate):
    """The revenue at which V is centred, and the multiplier of each link."""

    reference: float
    multipliers: tuple[float, ...]
    covers: ClassVar[MechanismClass] = DSIC

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The bound on the certainty equivalent, before the allowance for rounding."""
        auction = instance if isinstance(instance, Scenarios) else require_auction(instance)
        try:
            space = SaleSpace.of(auction)
        except TooLargeError:
            raise InputError("the auction has too many histograms") from None
        multipliers = checks.numbers(self.multipliers, "multipliers")
        checks.same_length(links=space.link_offers, multipliers=multipliers)
        reference = checks.non_negative(self.reference, "the reference")
        utility = CentredUtility(auction.seller, reference, auction.top_revenue)
        baskets = best_scores(space, basket_scores(space, utility, multipliers))
        offers = offer_gains(space, multipliers)[1]
        cancellation = STEP_ROUNDING * (space.link_buyers @ np.abs(multipliers))
        return utility.in_money(float(baskets.sum() + offers.sum() + cancellation))
