"""The exact optimum among DSIC mechanisms.

With one unit or a linear seller it is Myerson's auction. Otherwise it is the optimum of the linear
program over histograms, which may be a lottery. A deterministic auction is returned in its place
when one is found that is as good.
"""

from functools import partial

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.histogram import HistogramCertificate, SaleSpace
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.deadline import DEFAULT_TIME_LIMIT, Deadline
from riskmech.design.dsic.deterministic import deterministic_optimum
from riskmech.design.dsic.histogram_program import HistogramProgram
from riskmech.design.dsic.myerson import separable_optimum
from riskmech.design.dsic.simple import DsicDesign, DsicMechanism, best_simple
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.result import (
    OPTIMAL,
    assemble,
    bound_of,
    for_profit,
    is_optimal,
    stamped,
    with_bound,
)
from riskmech.design.search.ascent import recentre
from riskmech.mechanisms.histogram import HistogramAuction, is_deterministic
from riskmech.model.instance import Auction, UnitSale, is_separable
from riskmech.model.preferences import CentredUtility

DETERMINISTIC = "optimal DSIC auction"
LOTTERY = {
    "none exists": "optimal DSIC lottery (no deterministic auction is as good)",
    "none found": "optimal DSIC lottery (no deterministic auction was found to be as good)",
    "out of time": "optimal DSIC lottery (time ran out in the search for a deterministic auction)",
}


def optimal_dsic(auction: Auction, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> DsicDesign:
    """The DSIC mechanism of greatest expected utility, and so of greatest certainty equivalent.

    With one unit or a linear seller it is Myerson's auction on the utilities of the values, at any
    size. Otherwise it takes a linear program over the histograms of the values. That suits a few
    buyers, or dozens of like buyers with three or four values.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    time_limit : float or None, default 60
        Seconds for the search, or None for no limit. A search that is cut short says so in
        `cut_short` and has no guarantee. It gives the best of what it has found and the simple
        mechanisms of `design_dsic`. Myerson's auction needs no search, so no limit applies to it.

    Returns
    -------
    Design
        The optimum among the mechanisms of the class `certificate.covers`. It is deterministic if
        such an optimum is found. Otherwise it is a `HistogramAuction`, and `method` says "lottery".
        If time ends only the search for a deterministic one, `cut_short` says so, and the lottery
        is still optimal and keeps its guarantee.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or `time_limit` is not positive.
    TooLargeError
        If the program would be too large; use `design_dsic`.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1, which approximates the DSIC optimum.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> design = rm.optimal_dsic(auction)
    >>> round(design.certainty_equivalent, 2), round(design.money_ratio, 3)
    (6.26, 1.0)
    """
    return for_profit(auction, partial(_optimum, deadline=Deadline(time_limit)))


def _optimum(auction: Auction, deadline: Deadline) -> DsicDesign:
    """`optimal_dsic` for an auction with no cost."""
    if is_separable(auction):
        return separable_optimum(auction)
    space = SaleSpace.of(auction)
    simple = best_simple(auction, fixed_prices(auction, deadline.share(1 / 2)), deadline)
    found = histogram_optimum(auction, space, simple, deadline)
    return found if is_optimal(found) else evolve(found, guarantee=0.0)


def histogram_optimum(
    auction: UnitSale, space: SaleSpace, simple: DsicDesign, deadline: Deadline
) -> DsicDesign:
    """The optimum, or if the search is cut short, the best of what it found and a simple design."""

    def solve(reference: float, loss_cap: float) -> DsicDesign:
        utility = CentredUtility(auction.seller, reference, auction.top_revenue)
        lottery, certificate = HistogramProgram(auction, space, utility, loss_cap).solve(deadline)
        return _evaluated(auction, lottery, Bound.of(auction, certificate))

    best = recentre(simple, solve, is_optimal, deadline)
    if not is_optimal(best):
        deadline.note("solver failure")  # unless time ran out, the solver could get no nearer
        return stamped(best, deadline)
    bound, lottery, finding = bound_of(best), best.mechanism, "none found"
    if is_optimal(with_bound(simple, bound)):
        best = with_bound(simple, bound)
    elif isinstance(lottery, HistogramAuction) and isinstance(
        bound.certificate, HistogramCertificate
    ):
        table = deterministic_optimum(auction, space, lottery, bound.certificate, deadline)
        if isinstance(table, str):
            finding = table
        elif is_optimal(found := _evaluated(auction, table, bound)):
            best = found
    best = evolve(best, method=DETERMINISTIC, guarantee=OPTIMAL, cut_short=None)
    if not isinstance(best.mechanism, HistogramAuction) or is_deterministic(best.mechanism):
        return best
    best = evolve(best, method=LOTTERY[finding])
    return evolve(best, cut_short="time limit") if finding == "out of time" else best


def _evaluated(auction: UnitSale, mechanism: DsicMechanism, bound: Bound) -> DsicDesign:
    value = estimate(auction, mechanism)
    return assemble(auction, mechanism, "best DSIC auction found", value, bound, 0.0)
