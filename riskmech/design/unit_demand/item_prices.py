"""The designers of item prices (Theorems 5 and 6), from the soft pricings of Appendix E.

Let x_ijp be the chance that buyer i is offered item j at the price p, which ranges over the support
of the value v_ij, and let S_ij(p) = Pr[v_ij ≥ p]. A soft pricing satisfies

    Σ_jp S_ij(p)·x_ijp ≤ 1    for each buyer i,
    Σ_ip S_ij(p)·x_ijp ≤ 1    for each item j,
    Σ_p x_ijp ≤ 1             for each pair (i, j).

Its footprint, the expected number of sales at each price p, is Σ_ij S_ij(p)·x_ijp. The dual values
of the first two families are the Lagrange multipliers of a `MarketCertificate`.

Both designers start from a good soft pricing x. The lotteries x/3 are the paper's mechanism,
with the guarantee (1 − 1/e)/6.75 − ε. Fixed prices come from a local search near x. If they fall
short of that guarantee, the paper's mechanism is derandomized instead, so they keep it too.
"""

import math

import numpy as np

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import Majorant, TangentMajorant
from riskmech.analysis.bounds.market import MarketCertificate
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.relaxation.ex_ante import certified_point, fit_tangent
from riskmech.design.relaxation.greedy import Polytope, price_lottery, require_variables
from riskmech.design.result import Design, assemble, stamped, timely_estimate
from riskmech.design.search.objective import QUICK_WORK
from riskmech.design.unit_demand.market_search import polished_prices
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.posted import PriceLottery
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Buyer, Market, require_market
from riskmech.model.preferences import apply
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


ITEM_GUARANTEE = (1 - 1 / math.e) / 6.75
"""The share of the optimum that Theorem 5 reaches as ε tends to 0."""


def _soft_pricing(market: Market, eps: float, deadline: Deadline) -> tuple[Floats, Bound, float]:
    """A point of the polytope, its bound, and the guarantee that thinning it gives.

    If the search is cut short there is no guarantee. The point is then the last optimum under a
    tangent, or failing that the monopoly prices, with the bound U(top revenue).
    """
    eps = checks.fraction(eps, "eps")
    polytope, fitted = market_polytope(require_market(market)), None
    with deadline.attempt():
        fitted = fit_tangent(polytope, deadline)
        point, bound = certified_point(polytope, eps, deadline, fitted)
        return point, bound, max(0.0, ITEM_GUARANTEE - eps)
    if fitted:
        points, bound = fitted
        return points[-1], bound, 0.0
    level = TangentMajorant(float(apply(market.seller, market.top_revenue)))
    certificate = polytope.certify(level, np.zeros(sum(market.shape)))
    return monopoly_pricing(market), Bound.of(market, certificate), 0.0


def design_random_item_prices(
    market: Market, eps: float = 0.01, *, rng: np.random.Generator | int = 0
) -> Design[RandomItemPrices]:
    """Design the paper's random prices for distinct items and unit-demand buyers.

    The guarantee, (1 − 1/e)/6.75 − `eps`, holds in every order of buyers. `design_item_prices` has
    the same guarantee for one order, and usually earns much more.

    Parameters
    ----------
    market : Market
        The unit-demand buyers' values, and the seller's utility.
    eps : float, default 0.01
        What the guarantee may fall short of (1 − 1/e)/6.75, between 0 and 1.
    rng : numpy.random.Generator or int, default 0
        Used only if the market is so large that the mechanism's value must be sampled.

    Returns
    -------
    Design
        A `RandomItemPrices`, its expected utility, and a certified bound on every universally
        truthful mechanism.

    Raises
    ------
    InputError
        If `market` is not a `Market`, or another argument is out of range.
    TooLargeError
        If the market has too many values. `Distribution.coarsened` reduces them.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution([1, 4], [0.5, 0.5])
    >>> market = rm.Market([[values, values], [values, values]], rm.Power(0.5))
    >>> design = rm.design_random_item_prices(market)
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.084, 0.38)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorems 5 and 6.
    """
    source = checks.generator(rng)
    deadline = Deadline()
    point, bound, guarantee = _soft_pricing(market, eps, deadline)
    mechanism = item_lotteries(market, point / THINNING)
    value = estimate(market, mechanism, source)
    design = assemble(market, mechanism, "random item prices", value, bound, guarantee)
    return stamped(design, deadline)


def design_item_prices(
    market: Market,
    eps: float = 0.01,
    *,
    rng: np.random.Generator | int = 0,
    time_limit: float | None = None,
) -> Design[ItemPrices]:
    """Design a fixed price for each buyer and item, and an order of buyers.

    A local search improves the prices behind the paper's mechanism, and the result keeps that
    mechanism's guarantee. The bound covers universally truthful mechanisms, and not those that sell
    lotteries.

    Parameters
    ----------
    market : Market
        The unit-demand buyers' values, and the seller's utility.
    eps : float, default 0.01
        What the guarantee may fall short of (1 − 1/e)/6.75, between 0 and 1.
    rng : numpy.random.Generator or int, default 0
        Drives the search. A value that must be sampled gets draws that the search never saw.
    time_limit : float, optional
        The seconds after which the search stops, as `Design.cut_short` then reports. A limit too
        short for the linear program leaves a loose bound and no guarantee.

    Returns
    -------
    Design
        An `ItemPrices`, its expected utility, and a certified upper bound.

    Raises
    ------
    InputError
        If `market` is not a `Market`, or another argument is out of range.
    TooLargeError
        If the market has too many values. `Distribution.coarsened` reduces them.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution([1, 4], [0.5, 0.5])
    >>> market = rm.Market([[values, values], [values, values]], rm.Power(0.5))
    >>> design = rm.design_item_prices(market)
    >>> round(design.expected_utility, 2), round(design.upper_bound, 2)
    (2.19, 2.83)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 5.
    """
    deadline = Deadline(time_limit)
    source = checks.generator(rng)
    point, bound, guarantee = _soft_pricing(market, eps, deadline)
    if market.shape[1] == 1:  # an auction of one unit, to which Theorem 1's designer applies
        auction = Auction([Buyer(values) for (values,) in market.values], 1, market.seller)
        fixed = fixed_prices(auction, deadline, eps).mechanism
        best = ItemPrices([[price] for price in fixed.prices], fixed.order)
    else:
        found = polished_prices(market, item_lotteries(market, point), source, deadline)
        best = found[-1]
        if len(found) > 1 and not deadline.stops():
            best = max(found, key=lambda table: estimate(market, table, source, QUICK_WORK).value)
    value = timely_estimate(market, best, deadline, source)
    if value.low < guarantee * bound.value:
        with deadline.attempt():
            thinned = item_lotteries(market, point / THINNING)
            best = derandomize_items(market, thinned, source, deadline)
            value = timely_estimate(market, best, deadline, source)
    return stamped(assemble(market, best, "item prices", value, bound, guarantee), deadline)


def derandomize_items(
    market: Market, start: RandomItemPrices, rng: np.random.Generator, deadline: Deadline
) -> ItemPrices:
    """Fix each lottery at its best price in turn. The value is linear in it, so none is lost."""
    mechanism = start
    for buyer, row in enumerate(start.lotteries):
        for item, lottery in enumerate(row):
            if len(lottery.prices) > 1:
                fixed = (
                    _with_price(mechanism, buyer, item, price)
                    for price in deadline.each(lottery.prices)
                )
                mechanism = max(fixed, key=lambda option: estimate(market, option, rng).value)
    prices = [[lottery.prices[0] for lottery in row] for row in mechanism.lotteries]
    return ItemPrices(prices, start.order)


def _with_price(
    mechanism: RandomItemPrices, buyer: int, item: int, price: float
) -> RandomItemPrices:
    """The same mechanism, but with one lottery replaced by a fixed price."""
    table = [list(row) for row in mechanism.lotteries]
    table[buyer][item] = PriceLottery([price], [1.0])
    return RandomItemPrices(table, mechanism.order)
