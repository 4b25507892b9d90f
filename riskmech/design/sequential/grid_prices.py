"""A sequential posted-price mechanism (SPM) on a grid of payments, which needs no menu program.

A buyer accepts a price p of the grid exactly when its value, rounded down to the grid, is at least
p. So an SPM for the rounded values earns the same on the true ones. It is truthful for every
utility and nobody makes a loss, so it belongs to every class of BIC mechanisms on that grid.

It is set against the bound that keeps only the participation rows, which needs no solver either.
"""

from typing import Any

import numpy as np
from attrs import evolve

from riskmech.analysis.bounds.bic import BicCertificate, linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.analysis.bounds.menu_space import MenuSpace, Terms, menu_spaces
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.result import Design, with_bound
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.sequential import Sequential
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, Buyer
from riskmech.model.preferences import apply


def grid_prices(auction: Auction, terms: Terms, deadline: Deadline) -> Design[Sequential]:
    """The best SPM found on the grid, as a sequence of menus."""
    bound = participation_bound(auction, terms)
    grid = [payment for payment in terms.payments if payment >= 0]
    buyers = np.empty(len(auction.buyers), dtype=object)
    for own in auction.buyer_classes:
        buyers[own.members] = Buyer(Distribution(grid, own.distribution.rounded_masses(grid)))
    rounded = Auction(buyers.tolist(), auction.units, auction.seller)
    design: Design[Any] = with_bound(fixed_prices(rounded, deadline), bound)
    prices, order = design.mechanism.prices, design.mechanism.order
    menus = {price: _posted_price_menu(price) for price in set(prices)}
    return evolve(
        design,
        instance=auction,
        mechanism=Sequential([menus[price] for price in prices], auction.units, order),
        method="posted prices on the grid",
        guarantee=0.0,
    )


def _posted_price_menu(price: float) -> Menu:
    """The menu that sells at this price, or never if it is infinite."""
    return Menu([price], [price], [[1.0]]) if price < np.inf else Menu([0.0], [0.0], [[0.0]])


def participation_bound(auction: Auction, terms: Terms) -> Bound:
    """The bound that lets buyers pay their values, with no regard to misreports and no solver."""
    neutral = terms.is_neutral(auction)
    majorant = None if neutral else TangentMajorant(_surplus_intercept(auction, terms))
    grid, surrogate = np.array(terms.payments), linearized(auction, terms, majorant)[1]
    slope = float((surrogate[grid > 0] / grid[grid > 0]).max(initial=0.0))
    multipliers = (_participation_only(space, slope) for space in menu_spaces(auction, terms))
    return Bound.of(auction, BicCertificate(terms, majorant, tuple(multipliers)))


def _surplus_intercept(auction: Auction, terms: Terms) -> float:
    """The best tangent for the highest payments that sell k units in expectation."""
    grid = np.array(terms.payments)
    demand = sum(len(c.members) * c.distribution.at_least(grid) for c in auction.buyer_classes)
    sales = -np.diff(np.minimum(demand, auction.supply), append=0.0)

    def bound(intercept: float) -> float:
        return intercept + float(sales @ linearized(auction, terms, TangentMajorant(intercept))[1])

    top = float(apply(auction.seller, terms.revenue_range(auction)[1]))
    return lowest_point(bound, top)


def _participation_only(space: MenuSpace, slope: float) -> tuple[float, ...]:
    """Multipliers under which each allowed loss costs at least `slope` for each unit of money."""
    values, grid = space.buyer.values, space.grid
    payoffs = np.hstack([values.support[:, None] - grid, np.tile(-grid, (len(values.values), 1))])
    losses = space.allowed & (payoffs < 0) & (space.utilities < 0)
    weight = slope * (payoffs[losses] / space.utilities[losses]).max(initial=0.0)
    return tuple(np.diag(weight * values.masses).ravel().tolist())
