"""Choose the bins, and then the multipliers, of a conditional certificate, tilted or not.

A conditional bound is tight when the histogram nearly determines the revenue. That depends on the
k winners and the best loser, so the histogram counts the k + 1 highest buyers. A bin should tell
both who wins and what is paid, so values are ranked by v + φ(v)⁺, where φ is the ironed virtual
value. Bins are narrow where those buyers' values are dense.

Each histogram H then gets a tangent of slope s_H and a multiplier τ_H. The bound is convex in them:

    C(s) + k·E τ_H + Σ over buyers of E max over prices p of E[1(v ≥ p)·(s_H·p − τ_H) | rivals],

where C(s) is the expected intercept of the tangents. Each maximum is smoothed to T·log Σ exp(·/T),
and L-BFGS descends as the temperature T falls. Money is scaled so that a typical sale is about 1.
The result is checked, so no step needs accuracy.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np
import scipy
from attrs import frozen

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.conditional import (
    MOST_WORK,
    Binned,
    ConditionalCertificate,
    histogram_count,
)
from riskmech.analysis.bounds.dsic import myerson_revenue
from riskmech.analysis.bounds.majorants import tangents
from riskmech.analysis.bounds.tilted import (
    ConditionalTiltCertificate,
    Tilt,
    TiltedCertificate,
    likelihood_moments,
    renyi_order,
    tilted_classes,
)
from riskmech.design.relaxation.descent import LEAST_EXPONENT, SEARCHED_PRICES, descend
from riskmech.model.arrays import Floats, Ints, coarse, spaced_indices, tail_sums
from riskmech.model.instance import Auction, BuyerClass
from riskmech.model.preferences import ExponentialForm, apply, exponential_form, inverse
from riskmech.model.tolerances import AGREEMENT, NEGLIGIBLE_CHANCE, SAME_AMOUNT
from riskmech.probability.ranking import ironed_virtual_values

MOST_HISTOGRAMS, MOST_BUYERS = 4_000, 200

SEARCH_WORK = 15_000_000
"""The limit on histograms × bins × the prices of all classes that are searched."""

DEMAND_DISCOUNT = 0.8
"""Demand is scaled by this in judging which values may win, so near misses get bins too."""

TABLE_SIZE = 300
"""The tangents of U are tabulated at so many intercepts."""


def conditional_bounds(auction: Auction, known: Bound) -> Iterator[Bound]:
    """Ever tighter bounds, under the tilt of a known bound if it has one. There may be none."""
    form = exponential_form(auction.seller, 0.0)
    if form and isinstance(known.certificate, TiltedCertificate):
        return tilted_bounds(auction, form, known.certificate.tilt, known.money)
    return tangent_bounds(auction)


def tangent_bounds(auction: Auction) -> Iterator[Bound]:
    """Bounds with a tangent for each histogram, on the finest bins that are affordable."""
    if (binning := _Binning.of(auction.buyer_classes, auction.supply)) is None:
        return
    seller, top, revenue = auction.seller, auction.top_revenue, myerson_revenue(auction)
    price, utility_unit = np.array([revenue, apply(seller, revenue)]) / auction.supply
    saturation = inverse(seller, float(apply(seller, top)), 0.0, top)  # U is flat beyond it
    prices = [np.minimum(c.distribution.support, saturation) / price for c in auction.buyer_classes]
    table = _TangentTable.of(auction, binning.binned.histograms.chances, price, utility_unit)
    smoothed = SmoothedBound.of(binning.binned, prices, auction.supply, table)
    for slopes, multipliers in smoothed.descents():
        intercepts, tolls = (utility_unit * own for own in (table.at(slopes), multipliers))
        certificate = ConditionalCertificate(
            binning.cuts, tuple(intercepts.tolist()), tuple(tolls.tolist()), binning.depth
        )
        yield Bound.of(auction, certificate)


def tilted_bounds(
    auction: Auction, form: ExponentialForm, tilt: Tilt, reference: float
) -> Iterator[Bound]:
    """The same under a tilt, for an optimal certainty equivalent that is near `reference`."""
    classes = tilted_classes(auction, tilt)
    if (binning := _Binning.of(classes, auction.supply)) is None:
        return
    binned, price = binning.binned, reference / auction.supply
    moments = likelihood_moments(auction, classes, binned, renyi_order(form))
    intercepts = _TiltedIntercepts(form, reference, price, binned.histograms.chances, moments)
    prices = [own.distribution.support / price for own in classes]
    smoothed = SmoothedBound.of(binned, prices, auction.supply, intercepts)
    for factors, multipliers in smoothed.descents():
        tables = tuple(factors.tolist()), tuple((multipliers * price).tolist())
        yield Bound.of(
            auction, ConditionalTiltCertificate(tilt, binning.cuts, binning.depth, *tables)
        )


@frozen(eq=False)
class _Binning:
    """The cuts of each class, and the histograms that they make."""

    cuts: tuple[tuple[float, ...], ...]
    depth: int
    binned: Binned

    @classmethod
    def of(cls, classes: Sequence[BuyerClass], units: int) -> "_Binning | None":
        depth = min(units + 1, sum(len(own.members) for own in classes))
        if (bins := _affordable_bins(classes, depth)) is None:
            return None
        distributions = [own.distribution for own in classes]
        values = np.concatenate([own.support for own in distributions])
        masses = np.concatenate([len(own.members) * own.distribution.masses for own in classes])
        virtual = np.concatenate([ironed_virtual_values(d, d.support) for d in distributions])
        keys = coarse(values + np.maximum(virtual, 0))
        order = np.argsort(keys, kind="stable")
        winning = _winning_distribution(values[order], masses[order], units)
        edges = _edges(keys[order], winning, bins)

        ends = np.cumsum([len(own.values) for own in distributions])
        cuts = tuple(
            tuple(np.append(own.support, 2 * values.max())[np.searchsorted(part, edges)].tolist())
            for own, part in zip(distributions, np.split(keys, ends[:-1]), strict=True)
        )
        return cls(cuts, depth, Binned.of(classes, cuts, depth))


def _affordable_bins(classes: Sequence[BuyerClass], depth: int) -> int | None:
    """The most bins whose histograms fit the limits on work."""
    buyers = sum(len(own.members) for own in classes)
    sizes = [len(own.distribution.values) for own in classes]
    searched = sum(min(size, SEARCHED_PRICES) for size in sizes)
    room = min(SEARCH_WORK // searched, MOST_WORK // 4 // (sum(sizes) + len(sizes) * buyers))
    bins = 1
    while histogram_count(bins + 1, depth) <= min(MOST_HISTOGRAMS, room // (bins + 1)):
        bins += 1
    return bins if bins > 2 and buyers <= MOST_BUYERS else None


def _winning_distribution(values: Floats, masses: Floats, units: int) -> Floats:
    """Roughly how a winner's value is distributed, for values listed from worst to best."""
    # A value wins about when a Poisson number of better buyers is at most k.
    weights = masses * scipy.special.gammaincc(units + 1, DEMAND_DISCOUNT * tail_sums(masses))
    return np.asarray(weights * (values > 0) / (weights @ (values > 0)))


def _edges(keys: Floats, masses: Floats, bins: int) -> Floats:
    """The keys at which bins start. Their density follows the root of that of the masses."""
    distinct, index = np.unique(keys, return_inverse=True)
    if len(distinct) <= bins:
        return distinct[1:] if len(distinct) > 1 else distinct
    weights = np.sqrt(np.bincount(index, masses) * np.gradient(distinct))
    levels = np.arange(1, bins) / bins + AGREEMENT  # so that rounding decides no side of an atom
    places = np.searchsorted(np.cumsum(weights) - weights / 2, levels * weights.sum())
    return np.unique(distinct[np.minimum(places, len(distinct) - 1)])


@frozen(eq=False)
class _TangentTable:
    """The intercept of U's tangent as a convex, piecewise linear function of its slope."""

    chances: Floats
    slopes: Floats
    intercepts: Floats
    derivatives: Floats

    @classmethod
    def of(
        cls, auction: Auction, chances: Floats, money_unit: float, utility_unit: float
    ) -> "_TangentTable":
        top_utility = float(apply(auction.seller, auction.top_revenue))
        reach = min(top_utility, 4 * auction.supply * utility_unit)  # four times a typical U
        levels = np.union1d(reach * np.linspace(0, 1, TABLE_SIZE) ** 2, [top_utility])
        unscaled = tangents(auction.seller, levels, auction.prices, auction.top_revenue)[0]
        slopes, kept = np.unique(unscaled * money_unit / utility_unit, return_index=True)
        intercepts = levels[kept] / utility_unit
        derivatives = np.diff(intercepts) / np.maximum(np.diff(slopes), SAME_AMOUNT)
        return cls(chances, slopes, intercepts, derivatives)

    @property
    def slope_range(self) -> tuple[float, float, float]:
        return self.slopes[0], 0.5, self.slopes[-1]

    def at(self, slopes: Floats) -> Floats:
        return np.asarray(np.interp(slopes, self.slopes, self.intercepts))

    def value_and_gradient(self, slopes: Floats) -> tuple[float, Floats]:
        piece = np.clip(np.searchsorted(self.slopes, slopes) - 1, 0, len(self.derivatives) - 1)
        return float(self.chances @ self.at(slopes)), self.chances * self.derivatives[piece]


@frozen(eq=False)
class _TiltedIntercepts:
    """E_P of the intercept of the centred utility's tangent of slope λ_H·Q/P, less a constant."""

    form: ExponentialForm
    reference: float
    money_unit: float
    chances: Floats
    moments: Floats

    @property
    def slope_range(self) -> tuple[float, float, float]:
        return NEGLIGIBLE_CHANCE, 1.0, np.inf  # at 0, the gradient of λ·log λ is infinite

    def value_and_gradient(self, slopes: Floats) -> tuple[float, Floats]:
        if (wealth := self.form.wealth) is None:
            marginal = (self.chances * np.log(slopes) + self.moments) / self.form.aversion
            gradient = marginal - self.reference * self.chances
            value = (gradient - self.chances / self.form.aversion) @ slopes
        else:
            order = renyi_order(self.form)
            marginal = (wealth + self.reference) * self.moments * slopes ** (order - 1)
            gradient = wealth * self.chances - marginal
            value = (wealth * self.chances - marginal / order) @ slopes
        return float(value) / self.money_unit, gradient / self.money_unit


TEMPERATURES = (2e-2, 4e-3, 1e-3, 2e-4)

START_MULTIPLIER = 0.2
"""The search starts with each τ_H at this share of a typical sale."""


class Intercepts(Protocol):
    """C(s), with the range of slopes on which it is defined and a slope to start from."""

    @property
    def slope_range(self) -> tuple[float, float, float]:
        """The least slope, the start, and the greatest slope."""

    def value_and_gradient(self, slopes: Floats) -> tuple[float, Floats]:
        """C and its gradient."""


@frozen(eq=False)
class SmoothedBound:
    """The smoothed bound, as a function of one table: the row of s_H above the row of τ_H."""

    units: int
    intercepts: Intercepts
    chances: Floats
    """The probability of each histogram."""
    coefficients: list[Floats]
    """For each class of buyers, what each price gains per unit of each variable that it faces."""
    faced: Ints
    """Variables faced × histograms of the rivals: the index of each in the flattened table."""
    weights: Floats
    """Classes × histograms of the rivals: the expected number of buyers who meet each."""

    @classmethod
    def of(
        cls, binned: Binned, prices: Sequence[Floats], units: int, intercepts: Intercepts
    ) -> "SmoothedBound":
        """The bound for these bins, given each class's prices in the scaled money."""
        histograms = binned.histograms
        return cls(
            units,
            intercepts,
            histograms.chances,
            coefficients=list(map(_coefficients, binned.accepting, prices)),
            faced=np.hstack([histograms.joined, histograms.joined + len(histograms.chances)]).T,
            weights=histograms.rivals * np.array(binned.sizes)[:, None],
        )

    def value_and_gradient(self, point: Floats, temperature: float) -> tuple[float, Floats]:
        """The objective of L-BFGS, in units of the likeliest histogram's probability."""
        slopes, multipliers = point
        value, by_slope = self.intercepts.value_and_gradient(slopes)
        value += self.units * (self.chances @ multipliers)
        gradient = np.append(by_slope, self.units * self.chances)

        variables = (point.ravel()[self.faced] / temperature).astype(np.float32)
        partials = np.zeros(self.faced.shape)
        for coefficients, weight in zip(self.coefficients, self.weights, strict=True):
            gains = coefficients.T @ variables
            best = gains.max(axis=0)
            exponentials = np.exp(np.maximum(gains - best, LEAST_EXPONENT))
            total = exponentials.sum(axis=0)
            value += temperature * (weight @ (best + np.log(total)))
            partials += (coefficients @ exponentials) * (weight / total)
        gradient += np.bincount(self.faced.ravel(), partials.ravel(), point.size)
        return float(value / self.chances.max()), gradient.reshape(2, -1) / self.chances.max()

    def descents(self) -> Iterator[Floats]:
        """The table of slopes and multipliers, after each temperature."""
        least, start, greatest = self.intercepts.slope_range
        limits = np.array([[least], [0.0]]), np.array([[greatest], [np.inf]])
        point = np.outer([start, START_MULTIPLIER * start], np.ones(len(self.chances)))
        curvature = np.tile(self.chances / self.chances.max(), (2, 1))
        for temperature in TEMPERATURES:
            objective = partial(self.value_and_gradient, temperature=temperature)
            point = descend(objective, point, curvature, limits)
            yield point


def _coefficients(accepting: Floats, prices: Floats) -> Floats:
    """Rows p·Pr[bin, v ≥ p] for the slopes and −Pr[bin, v ≥ p] for the multipliers, by price."""
    searched = spaced_indices(len(prices), SEARCHED_PRICES)
    sales = accepting[:, searched]
    table = np.vstack([sales * prices[searched], -sales])
    table = np.pad(table, ((0, 0), (0, 1)))  # the last column makes no offer
    return np.where(np.abs(table) > NEGLIGIBLE_CHANCE, table, 0.0).astype(np.float32)
