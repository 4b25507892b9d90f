"""The linear program over histograms, whose optimum is the best DSIC mechanism.

In the terms of `riskmech.analysis.bounds.histogram`, x is the probability of each offer and z that
of each basket:

    maximize    Σ Pr[H]·V(revenue of S)·z(H, S)
    subject to  Σ_S (copies of the sale in S)·z(H, S) = H[type]·x(offer)    for each link,
                Σ_S z(H, S) = 1 for each histogram,    Σ x ≤ 1 for each line.

The duals of the links are the certificate. A small program gets all its baskets at once. A large
one starts with the empty basket, and each round adds those that the duals price highest.
"""

from typing import NamedTuple

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.histogram import (
    HistogramCertificate,
    SaleSpace,
    basket_scores,
    best_scores,
)
from riskmech.design.deadline import Deadline
from riskmech.mechanisms.histogram import Basket, HistogramAuction
from riskmech.model.arrays import Floats, Ints
from riskmech.model.instance import UnitSale
from riskmech.model.preferences import CentredUtility
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE, OPTIMALITY_GAP, SAME_AMOUNT
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Matrix, Program, beside, sparse

MOST_AT_ONCE = 130_000
"""A program with at most this many baskets needs no column generation."""

BASKETS_PER_ROUND = 3
"""How many baskets each histogram may gain in one round."""

OBJECTIVE_SIZE = 100.0
"""GLOP sees the optimum at about this size, far above its absolute tolerances."""


class _Columns(NamedTuple):
    """Baskets of the program, as parallel arrays: a group, a histogram, and a row of the group."""

    groups: Ints
    histograms: Ints
    rows: Ints


@frozen(eq=False)
class HistogramProgram:
    """The program of one auction, with its utility centred near the optimum."""

    auction: UnitSale
    space: SaleSpace
    utility: CentredUtility
    loss_cap: float
    """No basket is seen to lose more than this many times the optimum's scale."""
    leeway: float = OPTIMALITY_GAP / 40
    """The share of that scale that is spent on selling well at histograms too rare to matter."""

    def solve(self, deadline: Deadline) -> tuple[HistogramAuction, HistogramCertificate]:
        """The best mechanism found, and the certificate of the last duals."""
        space, unit = self.space, self.utility.scale / OBJECTIVE_SIZE
        at_once = sum(len(g.histograms) * len(g.revenues) for g in space.baskets) <= MOST_AT_ONCE
        columns = _every_basket(space, len(space.baskets) if at_once else 1)
        simplex = Simplex(self._program(columns), once=at_once)
        objective = np.append(np.zeros(len(space.offer_lines)), self._values(columns))
        while True:
            found = simplex.maximize(objective, precise=False, unit=unit, seconds=deadline.left)
            multipliers, prices = np.split(found.duals, np.cumsum(self._row_counts))[:2]
            fresh = _Columns(*np.empty((3, 0), np.int64))
            if not at_once:
                fresh = self._best_baskets(multipliers, prices, columns)
            if not fresh.groups.size or deadline.stops():
                break
            simplex.add_columns(self._matrix(fresh))
            objective = np.append(objective, self._values(fresh))
            columns = _Columns(*np.hstack([columns, fresh]))
        mechanism = self._mechanism(columns, found.point[len(space.offer_lines) :])
        return mechanism, HistogramCertificate(self.utility.reference, tuple(multipliers.tolist()))

    @property
    def _row_counts(self) -> tuple[int, int, int]:
        return len(self.space.link_offers), len(self.space.chances), self.space.line_count

    def _program(self, columns: _Columns) -> Program:
        """Rows for the links, the histograms and the lines; columns for offers, then baskets."""
        space, (links, histograms, lines) = self.space, self._row_counts
        shape = links + histograms + lines, len(space.offer_lines)
        offers = sparse(np.arange(links), space.link_offers, -space.link_buyers, shape)
        totals = sparse(links + histograms + space.offer_lines, np.arange(shape[1]), 1.0, shape)
        matrix = beside(offers + totals, self._matrix(columns))
        limits = np.repeat([0.0, 1.0, 1.0], self._row_counts)
        tight = np.repeat([True, True, False], self._row_counts)
        return Program(matrix, limits, np.full(matrix.shape[1], np.inf), tight)

    def _matrix(self, columns: _Columns) -> Matrix:
        places = np.arange(len(columns.groups))
        parts = [(self._row_counts[0] + columns.histograms, places, np.ones(len(places)))]
        for number, own in _by_group(columns):
            group = self.space.baskets[number]
            links = self.space.links[np.ix_(columns.histograms[own], group.sales)]
            copies = group.counts[columns.rows[own]]
            parts.append((links.ravel(), np.repeat(own, len(group.sales)), copies.ravel()))
        rows, places, entries = map(np.concatenate, zip(*parts, strict=True))
        return sparse(rows, places, entries, (sum(self._row_counts), len(columns.groups)))

    def _values(self, columns: _Columns) -> Floats:
        revenues = np.empty(len(columns.groups))
        for number, own in _by_group(columns):
            revenues[own] = self.space.baskets[number].revenues[columns.rows[own]]
        values = self.space.chances[columns.histograms] * self.utility(revenues)
        values = np.maximum(values, -self.loss_cap * self.utility.scale)
        return np.asarray(values + self._bonus(revenues))

    def _bonus(self, revenues: Floats) -> Floats:
        """What revenue adds at every histogram alike, so that no rule is left to chance."""
        shares = revenues / (self.auction.top_revenue * len(self.space.chances))
        return np.asarray(self.leeway * self.utility.scale * shares)

    def _best_baskets(self, multipliers: Floats, prices: Floats, known: _Columns) -> _Columns:
        """For each histogram, a few new baskets of the greatest positive reduced cost."""
        scores = basket_scores(self.space, self.utility, multipliers)
        for own, group in zip(scores, self.space.baskets, strict=True):
            own += self._bonus(group.revenues)
        if (best_scores(self.space, scores) <= prices).all():
            return _Columns(*np.empty((3, 0), np.int64))
        seen, found = set(zip(*(part.tolist() for part in known), strict=True)), []
        for number, (group, own) in enumerate(zip(self.space.baskets, scores, strict=True)):
            gains, rows = own.max(axis=1) - prices[group.histograms], own.argmax(axis=1)
            for at in np.flatnonzero(gains > SAME_AMOUNT * self.utility.scale).tolist():
                column = number, int(group.histograms[at]), int(rows[at])
                if column not in seen:
                    found.append((column[1], -gains[at], column))
        found.sort()
        chosen = [
            column
            for at, (histogram, _, column) in enumerate(found)
            if at < BASKETS_PER_ROUND or found[at - BASKETS_PER_ROUND][0] != histogram
        ]
        return _Columns(*np.array(chosen, np.int64).reshape(-1, 3).T)

    def _mechanism(self, columns: _Columns, chances: Floats) -> HistogramAuction:
        space = self.space
        used = np.flatnonzero(chances > NEGLIGIBLE_CHANCE)
        totals = np.bincount(columns.histograms[used], chances[used])
        lotteries: list[list[tuple[float, Basket]]] = [[] for _ in space.chances]
        for at in used.tolist():
            group, histogram = space.baskets[columns.groups[at]], columns.histograms[at]
            sales = np.repeat(group.sales, group.counts[columns.rows[at]].astype(np.int64))
            basket = zip(
                space.sale_types[sales].tolist(), space.sale_prices[sales].tolist(), strict=True
            )
            lotteries[histogram].append((float(chances[at] / totals[histogram]), tuple(basket)))
        classes = np.empty(len(self.auction.buyers), np.int64)
        for number, own in enumerate(self.auction.buyer_classes):
            classes[own.members] = number
        supports = [own.distribution.values for own in self.auction.buyer_classes]
        return HistogramAuction(supports, classes.tolist(), tuple(map(tuple, lotteries)))


def _every_basket(space: SaleSpace, groups: int) -> _Columns:
    """All the baskets of the first so many groups. The first holds only the empty basket."""
    blocks = [
        np.reshape(np.meshgrid(number, group.histograms, np.arange(len(group.revenues))), (3, -1))
        for number, group in enumerate(space.baskets[:groups])
    ]
    return _Columns(*np.hstack(blocks))


def _by_group(columns: _Columns) -> list[tuple[int, Ints]]:
    """Each group that occurs, with the places of its columns."""
    order = np.argsort(columns.groups, kind="stable")
    numbers, starts = np.unique(columns.groups[order], return_index=True)
    return list(zip(numbers.tolist(), np.split(order, starts[1:]), strict=True))
