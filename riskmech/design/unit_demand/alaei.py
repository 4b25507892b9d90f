"""Alaei's 1/4 of the optimal revenue, for unit-demand buyers and a linear seller.

The ex ante LP maximizes revenue over the soft pricings of `item_prices`. It gives each pair (i, j)
a price lottery, which alone would sell with the chance q_ij and earn R_ij. Every row and column of
q sums to at most 1, and Σ R_ij ≥ OPT. Two steps each keep half of that sum.

1. Let Q_ij = Σ_{h < i} q_hj, and open an unsold item j to buyer i with the chance 1/(2 − Q_ij).
   An open item sells with a chance of at most q_ij, so by induction

       Pr[j is unsold when i comes] ≥ 1 − Q_ij/2,    and    Pr[j is open to i] ≥ 1/2.

2. Offer only the prices that reach T = ½·Σ_{open j} R_ij, and let s be the chance that the buyer
   accepts any. A sale pays at least T, and an offer that is the only one accepted pays in full, so

       E payment ≥ s·T + (1 − s)·Σ_{open j} (R_ij − q_ij·T) ≥ s·T + (1 − s)·(2T − T) = T.
"""

from typing import Any

import numpy as np

from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.relaxation.ex_ante import fit_tangent
from riskmech.design.result import Design, assemble
from riskmech.design.unit_demand.item_prices import item_lotteries, market_polytope
from riskmech.mechanisms.alaei import AlaeiPrices
from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.model.instance import Market, require_market
from riskmech.model.preferences import is_linear


def alaei_prices(market: Market, *, rng: np.random.Generator | int = 0) -> Design[Any]:
    """Design item prices that earn a linear seller 1/4 of the optimal revenue.

    Each buyer in turn is shown a random part of the unsold items, at prices drawn from the ex ante
    LP, and without the low ones. It is for study: `design_item_prices` usually earns much more.

    Parameters
    ----------
    market : Market
        The unit-demand buyers' values, and a seller whose utility is linear.
    rng : numpy.random.Generator or int, default 0
        Used only if the market is so large that the mechanism's value must be sampled.

    Returns
    -------
    Design
        The mechanism, its value, and a certified bound on every universally truthful mechanism.
        `guarantee` is 1/4, or 0 if a sampled interval is too wide to show that.

    Raises
    ------
    InputError
        If `market` is not a `Market`, or its seller is not linear.
    TooLargeError
        If the market has too many values. `Distribution.coarsened` reduces them.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> values = rm.Distribution([1, 4], [0.5, 0.5])
    >>> design = paper.alaei_prices(rm.Market([[values, values], [values, values]]))
    >>> design.guarantee, round(design.expected_utility, 2), round(design.upper_bound, 2)
    (0.25, 3.58, 6.0)

    References
    ----------
    S. Alaei (2011). Bayesian combinatorial auctions: expanding single buyer mechanisms to many
    buyers. *Mechanism Design and Risk Aversion* cites it after Theorem 5.
    """
    source = checks.generator(rng)
    if not is_linear(require_market(market).seller, 0.0, market.top_revenue):
        raise InputError(
            "Alaei's 1/4 needs a linear seller; use design_item_prices for this seller, or pass "
            "Market(market.values) to maximize expected revenue"
        )
    points, bound = fit_tangent(market_polytope(market))
    lotteries = item_lotteries(market, points[0]).lotteries  # the first tangent is U itself
    sales, revenues = np.zeros((2, *market.shape))
    for i, j in np.ndindex(market.shape):
        prices = np.array(lotteries[i][j].prices)
        sold = market.values[i][j].at_least(prices) * lotteries[i][j].probabilities
        sales[i, j], revenues[i, j] = sold.sum(), prices[sold > 0] @ sold[sold > 0]
    earlier = np.minimum(sales.cumsum(axis=0) - sales, 1.0)  # Q_ij, which rounding may lift past 1
    mechanism = AlaeiPrices(lotteries, 1 / (2 - earlier), revenues)
    value = estimate(market, mechanism, source)
    return assemble(market, mechanism, "Alaei's prices", value, bound, 1 / 4)
