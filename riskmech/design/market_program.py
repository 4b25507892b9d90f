"""The covering LP of Appendix E: soft prices that sell each row and each column at most once."""

import numpy as np

from riskmech.analysis.majorants import Majorant
from riskmech.analysis.market_bounds import MarketCertificate
from riskmech.design.polytope import Polytope, price_lottery, require_variables
from riskmech.mechanisms.items import RandomItemPrices
from riskmech.model.arrays import Floats
from riskmech.model.instance import Market
from riskmech.solver.program import Program, sparse, stack

THINNING = 3
"""Offering each price a third as often leaves a sale unblocked with chance 4/9 (Lemma E.3)."""


def market_polytope(market: Market) -> Polytope:
    """The program whose x is the chance that a buyer is offered an item at one of its values."""
    (buyers, items), laws = market.shape, [law for row in market.values for law in row]
    sizes = [len(law.values) for law in laws]
    require_variables(sum(sizes), "use fewer values, through Distribution.coarsened")
    pairs, columns = np.repeat(np.arange(len(laws)), sizes), np.arange(sum(sizes))
    prices = np.concatenate([law.support for law in laws])
    sold = np.concatenate([law.at_least(law.support) for law in laws])
    matrix = stack(
        sparse(pairs // items, columns, sold, (buyers, len(columns))),
        sparse(pairs % items, columns, sold, (items, len(columns))),
        sparse(pairs, columns, 1.0, (len(laws), len(columns))),
    )
    shape = (len(market.prices), len(columns))
    sales = sparse(np.searchsorted(market.prices, prices), columns, sold, shape)

    def certify(majorant: Majorant, duals: Floats) -> MarketCertificate:
        tolls = np.maximum(duals, 0.0).tolist()
        return MarketCertificate(majorant, tuple(tolls[:buyers]), tuple(tolls[buyers:][:items]))

    program = Program(matrix, np.ones(matrix.shape[0]), np.ones(len(prices)))
    return Polytope(market, program, market.prices, sales, None, certify, market.top_revenue)


def item_lotteries(market: Market, point: Floats) -> RandomItemPrices:
    """The price lotteries at a point."""
    ends = np.cumsum([len(law.values) for row in market.values for law in row])
    parts = iter(np.split(point, ends))
    return RandomItemPrices(
        [price_lottery(law.support, next(parts)) for law in row] for row in market.values
    )
