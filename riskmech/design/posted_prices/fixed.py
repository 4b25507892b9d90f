"""The designers of Theorem 1: an SPM with E U(revenue) ≥ (1 − 1/e − ε)·OPT among DSIC mechanisms.

Any prices whose value reaches that share of an upper bound on OPT prove the claim for themselves.
So a quick search goes first, and the continuous greedy, which always succeeds, is the fallback.
"""

from functools import partial

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices import price_search
from riskmech.design.posted_prices.responses import derandomize
from riskmech.design.relaxation.greedy import continuous_greedy, price_polytope, random_prices
from riskmech.design.relaxation.tangents import best_intercept, tangent_surrogate
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.result import (
    Design,
    assemble,
    bound_of,
    for_profit,
    greedy_guarantee,
    stamped,
    timely_estimate,
)
from riskmech.mechanisms.posted import PostedPrices, RandomPrices
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction

DEFAULT_EPS = 0.01
"""The ε of the guarantee, unless another is asked for."""


def design_posted_prices(
    auction: Auction,
    eps: float = DEFAULT_EPS,
    *,
    polish: bool = True,
    time_limit: float | None = None,
) -> Design[PostedPrices]:
    """Design a sequential posted-price mechanism (SPM): one price for each buyer, and an order.

    The certified ratio is at least 1 − 1/e − `eps` of the best DSIC mechanism. A quick search
    usually certifies far more, and the continuous greedy runs only if it falls short.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    eps : float, default 0.01
        The ε of the guarantee, between 0 and 1.
    polish : bool, default True
        Whether to use local search. If false, the result is the derandomized greedy alone, with
        the greedy's own bound, unless `time_limit` is too short for it.
    time_limit : float, optional
        Seconds after which the search stops at its best so far, which is then evaluated.
        `cut_short` records the stop, and `guarantee` is 0 if there was no time to reach it.

    Returns
    -------
    Design
        Its mechanism is a `PostedPrices`, and its bound covers every DSIC mechanism.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or `eps` or `time_limit` is out of range.
    TooLargeError
        If the greedy runs, and the distinct distributions have over 250,000 values in all.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1.

    Examples
    --------
    A risk-averse seller keeps one low price, as insurance against selling nothing.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> design = rm.design_posted_prices(auction)
    >>> design.mechanism.prices, round(design.ratio, 3)
    ((5.0, 5.0, 2.0), 0.941)
    """
    designer = partial(fixed_prices, deadline=Deadline(time_limit), eps=eps, polish=polish)
    return for_profit(auction, designer)


def fixed_prices(
    auction: Auction, deadline: Deadline, eps: float = DEFAULT_EPS, *, polish: bool = True
) -> Design[PostedPrices]:
    """`design_posted_prices` for an auction with no cost, on its caller's clock."""
    guarantee = greedy_guarantee(eps)

    def evaluated(prices: Floats, method: str, bound: Bound) -> Design[PostedPrices]:
        mechanism = PostedPrices(price_search.highest_first(auction, prices), auction.units)
        value = timely_estimate(auction, mechanism, deadline)
        return assemble(auction, mechanism, method, value, bound, guarantee)

    def by_search() -> Design[PostedPrices]:
        for_the_bound = deadline.share(1 / 2)
        intercept = best_intercept(auction, for_the_bound)
        bound = quick_bound(auction, for_the_bound, intercept)
        prices = price_search.best_prices(auction, tangent_surrogate(auction, intercept), deadline)
        return evaluated(prices, "posted prices", bound)

    found = by_search() if polish else None
    if found is None or found.ratio < guarantee:
        with deadline.attempt():
            deadline.interrupt()
            known = bound_of(found) if found else None
            point, bound = continuous_greedy(price_polytope(auction), eps, known, deadline)
            prices = derandomize(auction, random_prices(auction, point), deadline)
            prices = price_search.polish(auction, [prices], deadline) if polish else prices
            found = evaluated(prices, "posted prices from the continuous greedy", bound)
    return stamped(found or by_search(), deadline)


def design_random_prices(auction: Auction, eps: float = DEFAULT_EPS) -> Design[RandomPrices]:
    """Design the randomized SPM behind Theorem 1: an independent price lottery for each buyer.

    The lotteries come from the continuous greedy, and sell at most k units in expectation even
    with no limit on supply. For use in practice, `design_posted_prices` is simpler to run.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    eps : float, default 0.01
        The ε of the guarantee 1 − 1/e − ε, between 0 and 1.

    Returns
    -------
    Design
        Its mechanism is a `RandomPrices`, and its bound covers every DSIC mechanism.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or `eps` is out of range.
    TooLargeError
        If the distinct distributions have over 250,000 values in all.
    SolverError
        If the greedy does not finish; pass a larger `eps`.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1 and Section 3.2.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> design = rm.design_random_prices(auction, eps=0.05)
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.582, 0.92)
    """
    return for_profit(auction, partial(_random_prices, eps=eps))


def _random_prices(auction: Auction, eps: float) -> Design[RandomPrices]:
    guarantee = greedy_guarantee(eps)
    point, bound = continuous_greedy(price_polytope(auction), eps, quick_bound(auction, Deadline()))
    mechanism = random_prices(auction, point)
    value = estimate(auction, mechanism)
    return assemble(auction, mechanism, "random posted prices", value, bound, guarantee)
