"""Posted prices for a mixture of scenarios, by giving each buyer in turn its best price.

Let F(s, j, x) be the chance of the scenario s, and that a buyer finds j units sold for the revenue
x. Let V(s, j, x) be the expected utility from there on, once that buyer has left. The price p gains

    Σ_s Pr[v ≥ p | s] · Σ_x F(s, j, x)·(V(s, j + 1, x + p) − V(s, j, x))

at the stock j. An adaptive price maximizes this for each j, and so learns from the sales so far. A
fixed price maximizes its sum over j. A *sweep* finds F going forward, and then the prices and V
going backward. Revenue is interpolated on a grid, except that for CARA it is a factor e^(−a·x).
"""

from functools import partial

import numpy as np
from attrs import frozen

from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.price_search import every_price_vector, highest_first
from riskmech.design.posted_prices.responses import FEW_PRICES
from riskmech.design.search.ascent import ascend
from riskmech.design.search.objective import merit, search_objective
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.arrays import MOST_ENTRIES, Floats, Ints, spaced_indices
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Scenarios
from riskmech.model.preferences import apply
from riskmech.model.tolerances import SMALL_GAIN
from riskmech.model.utility import CARA

REVENUE_LEVELS = 64
"""The points of the grid of revenue."""


def best_fixed(sale: Scenarios, starts: list[PostedPrices], deadline: Deadline) -> PostedPrices:
    """The best of all prices for a small sale, and else the best that sweeps reach from starts."""
    found = [np.array(start.prices) for start in starts]
    if (optimum := every_price_vector(sale)) is not None:
        found = [optimum]
    elif sweeper := _Sweeper.of(sale):
        found += [
            ascend(sweeper.fixed, start, deadline, SMALL_GAIN)[0]
            for start in deadline.within(found)
        ]
    candidates = {PostedPrices(highest_first(sale, own), sale.units): None for own in found}
    return max(candidates, key=partial(merit, sale))


def best_adaptive(sale: Scenarios, fixed: PostedPrices, deadline: Deadline) -> AdaptivePrices:
    """Prices by buyer and by units sold, from fixed prices that lend their order."""
    if (sweeper := _Sweeper.of(sale)) is None:
        raise TooLargeError("there are too many buyers and units for tables of adaptive prices")
    start = np.repeat(np.array(fixed.prices)[:, None], sale.supply, axis=1)
    sweep = partial(sweeper.sweep, fixed.order, adapts=True)
    return AdaptivePrices(
        ascend(sweep, start, deadline, SMALL_GAIN)[0][..., None], [0], fixed.order
    )


@frozen(eq=False)
class _Sweeper:
    """The prices to try, and what a sale at each does to the revenue."""

    sale: Scenarios
    prices: Floats
    """Ascending. The last is infinite, which is no offer."""
    landings: Ints
    """2 × prices × levels: the two levels of revenue between which a sale lands."""
    shares: Floats
    """The weight of each."""
    utilities: Floats
    """What each level is worth at the end."""

    @classmethod
    def of(cls, sale: Scenarios) -> "_Sweeper | None":
        """The sweeper of a sale with no cost, or None if it is too large or has nothing to gain."""
        paid = sale.prices[sale.prices > 0]
        levels = 1 if isinstance(sale.seller, CARA) else REVENUE_LEVELS
        states = len(sale.buyers) * len(sale.auctions) * sale.supply * levels
        if not paid.size or states > MOST_ENTRIES // 10:
            return None
        paid = np.append(paid[spaced_indices(len(paid), FEW_PRICES // 2)], 0.0)
        prices = np.append(paid[:-1], np.inf)
        if isinstance(sale.seller, CARA):
            shares = np.array([np.exp(-sale.seller.a * paid), 0 * paid])[..., None]
            return cls(sale, prices, np.zeros(shares.shape, np.int64), shares, -np.ones(1))
        grid = np.append(0.0, np.geomspace(paid[0] / 2, sale.top_revenue, levels - 1))
        places = np.interp(grid + paid[:, None], grid, np.arange(levels))
        below = np.minimum(places.astype(np.int64), levels - 2)
        shares = np.array([below + 1 - places, places - below])
        utilities = apply(search_objective(sale.pooled), grid)
        return cls(sale, prices, np.array([below, below + 1]), shares, utilities)

    def fixed(self, start: Floats) -> tuple[Floats, float]:
        """One sweep of fixed prices, offered from the highest down."""
        order = tuple(np.argsort(-start, kind="stable").tolist())
        table, value = self.sweep(order, np.tile(start[:, None], self.sale.supply), adapts=False)
        return table[:, 0], value

    def sweep(self, order: tuple[int, ...], start: Floats, adapts: bool) -> tuple[Floats, float]:
        """Better prices as buyers × units sold, and their value."""
        auctions, stock = self.sale.auctions, np.arange(self.sale.supply)
        chosen, scenarios = (
            np.searchsorted(self.prices, start),
            np.arange(len(auctions))[:, None, None],
        )
        sells = {
            i: np.array([a.buyers[i].values.at_least(self.prices) for a in auctions]) for i in order
        }
        chances = np.zeros((len(auctions), len(stock) + 1, len(self.utilities)))
        chances[:, 0, 0], arrivals = self.sale.probabilities, []
        for buyer in order:
            arrivals.append(chances[:, :-1])
            own, chances = chosen[buyer], chances.copy()
            sales = arrivals[-1] * sells[buyer][:, own, None]
            chances[:, :-1] -= sales
            for landings, shares in zip(self.landings[:, own], self.shares[:, own], strict=True):
                np.add.at(chances, (scenarios, stock[:, None] + 1, landings), sales * shares)
        values = np.zeros(chances.shape) + self.utilities
        for buyer, arrival in zip(order[::-1], arrivals[::-1], strict=True):
            # Scenarios × units sold × prices × levels.
            after_sale = (values[:, 1:, self.landings] * self.shares).sum(axis=2)
            changes = (after_sale - values[:, :-1, None]) * sells[buyer][:, None, :, None]
            gains = np.einsum("sjpx,sjx->jp", changes, arrival)
            if not adapts:
                chosen[buyer] = gains.sum(axis=0).argmax()
            else:  # a stock that cannot occur keeps its price
                chosen[buyer] = np.where(gains.any(axis=1), gains.argmax(axis=1), chosen[buyer])
            values[:, :-1] += changes[:, stock, chosen[buyer]]
        return self.prices[chosen], float(values[:, 0, 0] @ self.sale.probabilities)
