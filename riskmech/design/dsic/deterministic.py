"""Look for a deterministic auction that reaches the bound of the program over histograms.

By complementary slackness, a mechanism is optimal exactly when it uses only the offers and the
baskets that attain their maxima in the certificate. So the question is one of constraint
satisfaction: choose one such offer for each buyer and each profile of the others' values, so that
the sales at every profile make such a basket. Few choices are left, and CP-SAT settles it.
The prices that the optimal lottery uses are fewer still, so they are tried first.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from riskmech.analysis.bounds.histogram import (
    HistogramCertificate,
    SaleSpace,
    basket_scores,
    best_scores,
    offer_gains,
)
from riskmech.analysis.profiles import count_profiles
from riskmech.design.deadline import CLOCK_SLACK, Deadline
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.mechanisms.tabulated import PriceTable
from riskmech.model.instance import UnitSale, pooled
from riskmech.model.preferences import CentredUtility
from riskmech.model.tolerances import OPTIMALITY_GAP
from riskmech.solver.integer import find_binary_point
from riskmech.solver.program import Program, sparse

MOST_PRICES, MOST_CASES = 60_000, 200_000
"""The limits on buyers × profiles, and on the ways to combine the offers at all profiles."""

Finding: TypeAlias = Literal["none exists", "none found", "out of time"]

_Line: TypeAlias = tuple[int, tuple[int, ...]]
"""A buyer, and the indices of the others' values."""

_Row: TypeAlias = tuple[list[int], list[int], float]
"""The variables with the coefficient 1, those with −1, and what they must add up to."""


def deterministic_optimum(
    auction: UnitSale,
    space: SaleSpace,
    lottery: HistogramAuction,
    certificate: HistogramCertificate,
    deadline: Deadline,
) -> PriceTable | Finding:
    """A table of prices that meets the certificate's bound, or what is known if none is found."""
    if count_profiles(pooled(auction)) * len(auction.buyers) > MOST_PRICES:
        return "none found"
    tight = _Tight(auction, space, certificate)
    table = _search(auction, tight, partial(tight.offers, like=lottery), deadline)
    return (
        table if isinstance(table, PriceTable) else _search(auction, tight, tight.offers, deadline)
    )


def _search(
    auction: UnitSale, tight: "_Tight", offers: Callable[[_Line], list[float]], deadline: Deadline
) -> PriceTable | Finding:
    """Choose one of these offers for every line, so that every profile gets a best basket."""
    variables = itertools.count()
    choices = {line: {price: next(variables) for price in offers(line)} for line in _lines(auction)}
    rows: list[_Row] = [(list(own.values()), [], 1.0) for own in choices.values()]
    cases = 0
    for levels in np.ndindex(*(len(buyer.values.values) for buyer in auction.buyers)):
        if deadline.stops():
            return "out of time"
        options = _payment_options(auction, choices, levels)
        agreeing: list[dict[float, list[int]]] = [{paid: [] for paid in own} for own in options]
        for payments in _combinations(options, auction.supply):
            if (cases := cases + 1) > MOST_CASES:
                return "none found"
            if tight.holds(levels, payments):
                variable = next(variables)
                for own, paid in zip(agreeing, payments, strict=True):
                    own[paid].append(variable)
        for own, behind in zip(agreeing, options, strict=True):
            rows += [(own[paid], behind[paid], 0.0) for paid in own]

    point = find_binary_point(_program(rows, next(variables)), deadline.left)
    if isinstance(point, str):
        if point == "infeasible":
            return "none exists"
        return "out of time" if deadline.left <= CLOCK_SLACK else "none found"
    prices: list[list[float]] = [[] for _ in auction.buyers]
    for (buyer, _), own_choices in choices.items():
        prices[buyer].append(next(price for price, at in own_choices.items() if point[at]))
    return PriceTable([buyer.values.values for buyer in auction.buyers], prices)


def _lines(auction: UnitSale) -> Iterator[_Line]:
    """Every line, in the order of a `PriceTable`."""
    shape = [len(buyer.values.values) for buyer in auction.buyers]
    for buyer in range(len(shape)):
        for others in np.ndindex(*shape[:buyer], *shape[buyer + 1 :]):
            yield buyer, others


def _payment_options(
    auction: UnitSale, choices: dict[_Line, dict[float, int]], levels: tuple[int, ...]
) -> list[dict[float, list[int]]]:
    """For each buyer, what it may pay at a profile, with the variables of the offers behind it."""
    options: list[dict[float, list[int]]] = []
    for buyer, level in enumerate(levels):
        value = auction.buyers[buyer].values.values[level]
        options.append(defaultdict(list))
        for price, variable in choices[buyer, levels[:buyer] + levels[buyer + 1 :]].items():
            options[-1][price if price <= value else 0.0].append(variable)
    return options


def _combinations(options: Sequence[dict[float, list[int]]], units: int) -> list[tuple[float, ...]]:
    """One payment for each buyer, of which at most `units` are positive."""
    found: list[tuple[tuple[float, ...], int]] = [((), 0)]
    for own in options:
        found = [
            ((*payments, paid), sold + (paid > 0))
            for payments, sold in found
            for paid in own
            if sold + (paid > 0) <= units
        ]
    return [payments for payments, _ in found]


def _program(rows: list[_Row], variables: int) -> Program:
    shape = len(rows), variables
    plus, minus = (
        sparse(
            np.repeat(np.arange(len(rows)), [len(own) for own in side]),
            np.fromiter(itertools.chain(*side), np.int64),
            1.0,
            shape,
        )
        for side in ([row[0] for row in rows], [row[1] for row in rows])
    )
    return Program(plus - minus, np.array([row[2] for row in rows]), np.ones(variables), tight=True)


class _Tight:
    """The offers and the baskets that attain their maxima under a certificate's multipliers."""

    def __init__(self, auction: UnitSale, space: SaleSpace, certificate: HistogramCertificate):
        utility = CentredUtility(auction.seller, certificate.reference, auction.top_revenue)
        multipliers = np.array(certificate.multipliers)
        self._auction, self._space = auction, space
        self._numbers = {tuple(row): at for at, row in enumerate(space.histograms.tolist())}
        # Together, these slacks cost a tenth of what an optimum may miss its bound by.
        self._slacks = (
            OPTIMALITY_GAP * utility.scale * (space.chances + 1 / len(space.chances)) / 40
        )
        self._first_types = np.empty(len(auction.buyers), np.int64)
        first = 0
        for own in auction.buyer_classes:
            self._first_types[own.members] = first
            first += len(own.distribution.values)

        self._gains = offer_gains(space, multipliers)[0]
        scores = basket_scores(space, utility, multipliers)
        enough = best_scores(space, scores) - self._slacks
        self._baskets = set()
        for group, table in zip(space.baskets, scores, strict=True):
            for at, row in np.argwhere(table >= enough[group.histograms, None]).tolist():
                sales = np.repeat(group.sales, group.counts[row].astype(np.int64))
                types, prices = space.sale_types[sales].tolist(), space.sale_prices[sales].tolist()
                self._baskets.add((group.histograms[at], *zip(types, prices, strict=True)))
        self._profiles: dict[tuple[int, ...], tuple[int, list[int]]] = {}

    def _types(self, levels: tuple[int, ...]) -> tuple[int, list[int]]:
        """The number of a profile's histogram, and each buyer's type."""
        if levels not in self._profiles:
            types = self._first_types + levels
            counts = np.bincount(types, minlength=self._space.histograms.shape[1])
            self._profiles[levels] = self._numbers[tuple(counts.tolist())], types.tolist()
        return self._profiles[levels]

    def offers(self, line: _Line, like: HistogramAuction | None = None) -> list[float]:
        """The best prices for a line, or those of them that `like` uses. Infinity is no offer."""
        space, (buyer, others) = self._space, line
        top = len(self._auction.buyers[buyer].values.values) - 1
        histogram, types = self._types((*others[:buyer], top, *others[buyer:]))
        sales = np.flatnonzero(space.sale_types == types[buyer])  # the top value accepts them all
        gains = np.append(self._gains[space.link_offers[space.links[histogram, sales]]], 0.0)
        prices = np.append(space.sale_prices[sales], math.inf)
        best: list[float] = prices[gains >= gains.max() - self._slacks[histogram]].tolist()
        if like is None:
            return best
        used = {sale for _, basket in like.lotteries[histogram] for sale in basket}
        return [price for price in best if price == math.inf or (types[buyer], price) in used]

    def holds(self, levels: tuple[int, ...], payments: tuple[float, ...]) -> bool:
        """Whether these payments at a profile make a best basket."""
        histogram, types = self._types(levels)
        sales = sorted(sale for sale in zip(types, payments, strict=True) if sale[1] > 0)
        return (histogram, *sales) in self._baskets
