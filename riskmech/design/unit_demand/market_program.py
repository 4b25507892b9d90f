"""The polytope of soft pricings of a market (Appendix E).

Let x_ijp be the chance that buyer i is offered item j at the price p, which ranges over the support
of the value v_ij, and let S_ij(p) = Pr[v_ij ≥ p]. A soft pricing satisfies

    Σ_jp S_ij(p)·x_ijp ≤ 1    for each buyer i,
    Σ_ip S_ij(p)·x_ijp ≤ 1    for each item j,
    Σ_p x_ijp ≤ 1             for each pair (i, j).

Its footprint, the expected number of sales at each price p, is Σ_ij S_ij(p)·x_ijp. The dual values
of the first two families are the Lagrange multipliers of a `MarketCertificate`.
"""

import numpy as np

from riskmech.analysis.bounds.majorants import Majorant
from riskmech.analysis.bounds.market import MarketCertificate
from riskmech.design.relaxation.polytope import Polytope, price_lottery, require_variables
from riskmech.mechanisms.items import RandomItemPrices
from riskmech.model.arrays import Floats
from riskmech.model.instance import Market
from riskmech.solver.program import Program, sparse, stack

THINNING = 3
"""Offering each price a third as often leaves a sale unblocked with chance 4/9 (Lemma E.3)."""


def market_polytope(market: Market) -> Polytope:
    """The soft pricings, with a variable for each (buyer, item, price) in that order."""
    buyers, items = market.shape
    distributions = [distribution for row in market.values for distribution in row]
    sizes = [len(distribution.values) for distribution in distributions]
    variables = sum(sizes)
    require_variables(variables, "use fewer values, through Distribution.coarsened")
    columns = np.arange(variables)
    pair_of = np.repeat(np.arange(len(distributions)), sizes)
    prices = np.concatenate([distribution.support for distribution in distributions])
    accepted = np.concatenate([own.at_least(own.support) for own in distributions])  # S_ij(p)
    matrix = stack(
        sparse(pair_of // items, columns, accepted, (buyers, variables)),
        sparse(pair_of % items, columns, accepted, (items, variables)),
        sparse(pair_of, columns, 1.0, (len(distributions), variables)),
    )
    price_rows = np.searchsorted(market.prices, prices)
    sales = sparse(price_rows, columns, accepted, (len(market.prices), variables))

    def certify(majorant: Majorant, duals: Floats) -> MarketCertificate:
        multipliers = np.maximum(duals, 0.0).tolist()
        return MarketCertificate(
            majorant, tuple(multipliers[:buyers]), tuple(multipliers[buyers : buyers + items])
        )

    program = Program(matrix, np.ones(matrix.shape[0]), np.ones(variables))
    return Polytope(market, program, market.prices, sales, None, certify, market.top_revenue)


def monopoly_pricing(market: Market) -> Floats:
    """Each pair's price of greatest revenue, in the layout of a point. It may oversell."""
    revenues = (own.support * own.at_least(own.support) for row in market.values for own in row)
    return np.concatenate([np.arange(len(own)) == own.argmax() for own in revenues], dtype=float)


def item_lotteries(market: Market, point: Floats) -> RandomItemPrices:
    """The price lotteries whose probabilities are the point x of `market_polytope`."""
    ends = np.cumsum([len(distribution.values) for row in market.values for distribution in row])
    parts = iter(np.split(point, ends))
    return RandomItemPrices(
        [price_lottery(distribution.support, next(parts)) for distribution in row]
        for row in market.values
    )
