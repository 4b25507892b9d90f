"""The designers of item prices (Theorems 5 and 6).

Both start from a soft pricing x of `market_program`. The lotteries x/3 are the paper's mechanism,
with the guarantee (1 − 1/e)/6.75 − ε. Fixed prices come from a local search near x. If they fall
short of that guarantee, the paper's mechanism is derandomized instead, so they keep it too.
"""

import math

import numpy as np

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.majorants import TangentMajorant
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.relaxation.ex_ante import certified_point, fit_tangent
from riskmech.design.relaxation.tangents import level_intercept
from riskmech.design.result import Design, assemble, stamped
from riskmech.design.timely import timely_estimate
from riskmech.design.unit_demand.market_program import (
    THINNING,
    item_lotteries,
    market_polytope,
    monopoly_pricing,
)
from riskmech.design.unit_demand.market_search import polished_prices
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.posted import PriceLottery
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Buyer, Market, require_market

ITEM_GUARANTEE = (1 - 1 / math.e) / 6.75
"""The share of the optimum that Theorem 5 reaches as ε tends to 0."""

COMPARISON_WORK = 1_000_000
"""The work allowed for each estimate by which the search's price tables are compared."""


def _soft_pricing(market: Market, eps: float, deadline: Deadline) -> tuple[Floats, Bound, float]:
    """A point of the polytope, its bound, and the guarantee that thinning it gives.

    If time runs out there is no guarantee. The point is then the last optimum under a tangent, or
    failing that the monopoly prices, with the bound U(top revenue).
    """
    eps = checks.fraction(eps, "eps")
    polytope, fitted = market_polytope(require_market(market)), None
    with deadline.until_stopped():
        fitted = fit_tangent(polytope, deadline)
        point, bound = certified_point(polytope, eps, deadline, fitted)
        return point, bound, max(0.0, ITEM_GUARANTEE - eps)
    if fitted:
        points, bound = fitted
        return points[-1], bound, 0.0
    level = TangentMajorant(level_intercept(market))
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
    point, bound, guarantee = _soft_pricing(market, eps, Deadline())
    mechanism = item_lotteries(market, point / THINNING)
    value = estimate(market, mechanism, source)
    return assemble(market, mechanism, "random item prices", value, bound, guarantee)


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
        If the market has too many values. `Distribution.coarsened` reduces them. Or if it is too
        large for `time_limit`.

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
    seconds = durations.item_prices(require_market(market))
    deadline.require(seconds, "use fewer buyers, items or values (see Distribution.coarsened)")
    search = deadline.leaving(seconds / 2)  # the other half builds the program
    point, bound, guarantee = _soft_pricing(market, eps, search.for_fallback())
    evaluation = durations.market_evaluation(market)
    if market.shape[1] == 1:
        best = _one_item_prices(market, eps, search)
    else:
        found = list(polished_prices(market, item_lotteries(market, point), source, search))
        best = found[-1]
        if deadline.affords((len(found) + 1) * evaluation):
            best = max(
                found, key=lambda table: estimate(market, table, source, work=COMPARISON_WORK).value
            )
    value = timely_estimate(market, best, deadline, source)
    if value.low < guarantee * bound.value:
        thinned = item_lotteries(market, point / THINNING)
        prices = sum(len(own.prices) for row in thinned.lotteries for own in row)
        if deadline.affords(prices * evaluation):
            best = derandomize_items(market, thinned, source)
            value = timely_estimate(market, best, deadline, source)
    return stamped(assemble(market, best, "item prices", value, bound, guarantee), deadline)


def _one_item_prices(market: Market, eps: float, deadline: Deadline) -> ItemPrices:
    """A market with one item is an auction of one unit, so Theorem 1's designer applies."""
    auction = Auction([Buyer(distribution) for (distribution,) in market.values], 1, market.seller)
    design = fixed_prices(auction, deadline.for_fallback(), eps)
    deadline.note(design.cut_short)
    return ItemPrices([[price] for price in design.mechanism.prices], design.mechanism.order)


def derandomize_items(
    market: Market, start: RandomItemPrices, rng: np.random.Generator
) -> ItemPrices:
    """Fix each lottery at its best price in turn. The value is linear in it, so none is lost."""
    mechanism = start
    for buyer, row in enumerate(start.lotteries):
        for item, lottery in enumerate(row):
            if len(lottery.prices) > 1:
                fixed = (_with_price(mechanism, buyer, item, price) for price in lottery.prices)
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
