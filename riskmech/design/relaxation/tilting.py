"""Choose the tilt Q that gives the least bound in money.

The bound of `riskmech.analysis.bounds.tilted` is s(Myerson(Q)) + Σ D(Q_i‖P_i)/a. With S_j the tail
of Q_i at its value v_j, a buyer who pays t for each unit won gains G_i(t) = max over j of
(v_j − t)·S_j, and has an ironed virtual value above t with probability −G_i′(t). So

    Myerson(Q) = ∫ E min(k, the number of buyers above t) dt.

Here the maximum is smoothed to a p-norm, the integral is a sum over a grid, and the count is taken
to be binomial. L-BFGS then descends in θ, where Q_i ∝ P_i·e^(−θ), as p grows. The result is
checked exactly, so none of this needs accuracy.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy
from attrs import frozen

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.dsic import myerson_revenue
from riskmech.analysis.bounds.tilted import Tilt, TiltedCertificate, renyi_order
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.descent import LEAST_EXPONENT, SEARCHED_PRICES, descend
from riskmech.design.relaxation.tangents import best_intercept, tangent_bound
from riskmech.model.arrays import Floats, coarse, spaced_indices, tail_sums
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.preferences import ExponentialForm, exponential_form
from riskmech.model.tolerances import NEAR_ZERO

NORMS = (15, 50, 200, 1000)
"""The exponents p of the smoothed maximum, in turn."""

MOST_POOLS = 32
"""More classes of buyers than this are pooled by their means, and each pool shares a θ."""


def quick_bound(auction: Auction, deadline: Deadline, intercept: float | None = None) -> Bound:
    """The better of the tangent bound and the tilted one, as far as there is time for them."""
    intercept = best_intercept(auction, deadline) if intercept is None else intercept
    tangent = tangent_bound(auction, intercept)
    form = exponential_form(auction.seller, 0.0)
    if form is None or auction.supply == 1 or not tangent.value:
        return tangent
    if deadline.cut_short or deadline.stops():
        return tangent
    tilt = deadline.last(tilts(auction, form))
    return min(tangent, Bound.of(auction, TiltedCertificate(tilt)))


def tilts(auction: Auction, form: ExponentialForm) -> Iterator[Tilt]:
    """Product distributions for one norm after another. The last has nearly the least bound."""
    pools = _pools(auction)
    smoothed = _SmoothedTilt.of(auction, form, pools)
    # Where the units sell out the bound is level at θ = 0, so the descent starts at the best t·a·v.
    starts = (t * form.aversion * form.scaled(smoothed.values) for t in np.linspace(0, 1, 9) ** 2)
    exponents = min(starts, key=lambda own: smoothed.value_and_gradient(own, NORMS[-1])[0])
    for norm in NORMS:
        volumes = smoothed.sizes[:, None] * smoothed.tilted(exponents)
        exponents = descend(partial(smoothed.value_and_gradient, norm=norm), exponents, volumes)
        tilt: dict[int, tuple[float, ...]] = {}
        for pool, own_exponents in zip(pools, exponents, strict=True):
            for index in pool.classes:
                true = auction.buyer_classes[index].distribution
                own = np.interp(true.support, pool.centres, own_exponents[: len(pool.centres)])
                masses = scipy.special.softmax(np.log(true.masses) - own)
                tilt[index] = tuple(np.maximum(masses, NEAR_ZERO).tolist())
        yield tuple(tilt[index] for index in range(len(tilt)))


@frozen(eq=False)
class _Pool:
    """Classes that share a θ, with their buyers' values pooled and rounded down."""

    classes: Sequence[int]
    size: int
    rounded: Distribution
    centres: Floats
    """The mean of the values that round to each point."""


def _pools(auction: Auction) -> list[_Pool]:
    classes = auction.buyer_classes
    by_mean = np.argsort([own.distribution.mean for own in classes], kind="stable")
    pools = []
    for part in np.array_split(by_mean, min(len(classes), MOST_POOLS)):
        members = [classes[index] for index in part.tolist()]
        pooled = Distribution.from_weights(
            np.concatenate([own.distribution.support for own in members]),
            np.concatenate([len(own.members) * own.distribution.masses for own in members]),
        )
        rounded = pooled.coarsened(SEARCHED_PRICES)
        cells = np.searchsorted(rounded.support, pooled.support, "right") - 1
        centres = np.bincount(cells, pooled.masses * pooled.support) / rounded.masses
        pools.append(
            _Pool(part.tolist(), sum(len(own.members) for own in members), rounded, centres)
        )
    return pools


@frozen(eq=False)
class _SmoothedTilt:
    """The smoothed bound as a function of θ. Tables are pools × values, padded with mass 0."""

    form: ExponentialForm
    units: int
    sizes: Floats
    values: Floats
    log_masses: Floats
    widths: Floats
    """The spacing of the grid of t."""
    log_margins: Floats
    """Pools × grid × values: log (v − t)⁺."""
    revenue: float
    """Myerson's revenue with no tilt, which sets the scale."""

    @classmethod
    def of(cls, auction: Auction, form: ExponentialForm, pools: list[_Pool]) -> "_SmoothedTilt":
        shape = len(pools), max(len(pool.centres) for pool in pools)
        values, masses = np.zeros(shape), np.full(shape, NEAR_ZERO)
        for row, pool in enumerate(pools):
            values[row, : len(pool.centres)] = pool.rounded.support
            masses[row, : len(pool.centres)] = pool.rounded.masses
        revenue = myerson_revenue(auction)
        price = min(revenue / auction.supply, values.max()) or auction.prices[-1]
        listed = np.unique(values)
        grid = np.concatenate(
            [
                np.linspace(0, 2 * price, SEARCHED_PRICES // 2),
                np.geomspace(price / 4, max(listed[-1], price), SEARCHED_PRICES // 4),
                listed[spaced_indices(len(listed), SEARCHED_PRICES // 4)],
            ]
        )
        grid = np.unique(coarse(grid)) * grid.max()
        margins = np.log(np.maximum(values[:, None, :] - grid[:, None], NEAR_ZERO))
        sizes = np.array([float(pool.size) for pool in pools])
        return cls(
            form, auction.supply, sizes, values, np.log(masses), np.diff(grid), margins, revenue
        )

    def tilted(self, exponents: Floats) -> Floats:
        """Q."""
        return np.maximum(scipy.special.softmax(self.log_masses - exponents, axis=1), NEAR_ZERO)

    def value_and_gradient(self, exponents: Floats, norm: float) -> tuple[float, Floats]:
        """The bound on s(certainty equivalent), as a share of s(revenue), and its gradient."""
        tilted = self.tilted(exponents)
        revenue, revenue_gradient = self._myerson(tilted, norm)
        divergence, divergence_gradient = self._divergence(tilted)
        slope = 1.0 if self.form.wealth is None else 1 / (self.form.wealth + revenue)
        value = float(self.form.scaled(np.array(revenue))) + divergence / self.form.aversion
        gradient = slope * revenue_gradient + divergence_gradient / self.form.aversion
        gradient = tilted * ((tilted * gradient).sum(axis=1, keepdims=True) - gradient)
        scale = float(self.form.scaled(np.array(self.revenue)))
        return value / scale, gradient / scale

    def _myerson(self, tilted: Floats, norm: float) -> tuple[float, Floats]:
        """Myerson(Q) and its gradient in Q."""
        tails, buyers, units = tail_sums(tilted), int(self.sizes.sum()), self.units
        logs = self.log_margins + np.log(tails)[:, None, :]
        largest = logs.max(axis=2, keepdims=True)
        shares = np.exp(np.maximum(norm * (logs - largest), LEAST_EXPONENT))
        totals = shares.sum(axis=2)
        gains = np.exp(largest[:, :, 0] + np.log(totals) / norm)
        above = np.clip(-np.diff(self.sizes @ gains) / self.widths / buyers, 0, 1)
        unit_is_left = scipy.special.bdtr(units - 1, buyers - 1, above)
        sold = buyers * above * unit_is_left + units * scipy.special.bdtrc(units, buyers, above)
        by_gain = np.outer(self.sizes, np.diff(unit_is_left, prepend=0.0, append=0.0))
        by_tail = np.einsum("ct,ctv->cv", by_gain * gains / totals, shares) / tails
        return float(self.widths @ sold), np.cumsum(by_tail, axis=1)

    def _divergence(self, tilted: Floats) -> tuple[float, Floats]:
        """Σ D(Q_i‖P_i) and its gradient in Q, up to a constant in each row."""
        order, log_ratios = renyi_order(self.form), np.log(tilted) - self.log_masses
        if order == 1:
            return math.fsum(self.sizes @ (tilted * log_ratios)), self.sizes[:, None] * log_ratios
        terms = np.exp(self.log_masses + order * log_ratios)
        totals = terms.sum(axis=1)
        weights = self.sizes / (order - 1)
        gradient = (order * weights / totals)[:, None] * terms / tilted
        return float(weights @ np.log(totals)), gradient
