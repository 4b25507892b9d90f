"""The exact optimum among DSIC mechanisms.

With one unit or a linear seller it is Myerson's auction. Otherwise it is the optimum of the linear
program over histograms, which may be a lottery. A deterministic auction is returned in its place
when one is found that is as good.
"""

from contextlib import suppress

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.histogram import HistogramCertificate
from riskmech.analysis.bounds.sale_space import SaleSpace
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design import durations
from riskmech.design.cost import for_profit
from riskmech.design.deadline import DEFAULT_TIME_LIMIT, Deadline
from riskmech.design.dsic.deterministic import deterministic_optimum
from riskmech.design.dsic.histogram_program import HistogramProgram
from riskmech.design.dsic.myerson import separable_optimum
from riskmech.design.dsic.transformed import DsicDesign, DsicMechanism, best_ranked
from riskmech.design.posted_prices.adaptive import timely_adaptive
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.relaxation.tangents import myerson_seconds
from riskmech.design.result import (
    OPTIMAL,
    Design,
    assemble,
    best_of,
    bound_of,
    is_optimal,
    stamped,
    with_bound,
)
from riskmech.design.search.recentring import recentre
from riskmech.design.timely import require_time
from riskmech.mechanisms.histogram import HistogramAuction, is_deterministic
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, is_separable
from riskmech.model.money import CentredUtility

SEPARABLE_RUNS = 3
"""Building, valuing and bounding Myerson's auction take as long as so many runs of it."""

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
        `cut_short` and has no guarantee. It gives the best of what it has found, posted prices,
        and the ranked auctions of `design_dsic`. The default does not apply to Myerson's auction,
        which needs no search. A limit that you pass does, and if it is too short, posted prices
        stand in.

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
        If the program would be too large; use `design_dsic`. Or if the auction is too large for a
        `time_limit` that you pass.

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
    deadline = Deadline(time_limit)
    require_time(auction, deadline)
    return for_profit(auction, _optimum, deadline)


def _optimum(auction: Auction, deadline: Deadline) -> DsicDesign:
    """`optimal_dsic` for an auction with no cost."""
    if is_separable(auction):
        return timely_separable_optimum(auction, Deadline() if deadline.is_default else deadline)
    space = SaleSpace.of(auction)
    fixed = fixed_prices(auction, deadline.for_fallback())
    found = histogram_optimum(auction, space, fixed, deadline)
    if is_optimal(found):
        return found
    with suppress(TooLargeError):
        found = best_of([found, best_ranked(fixed, auction, deadline.for_fallback())])
    return evolve(found, guarantee=0.0)


def timely_separable_optimum(auction: Auction, deadline: Deadline) -> DsicDesign:
    """Myerson's auction on the utilities of the values, or posted prices if time is too short."""
    seconds = SEPARABLE_RUNS * myerson_seconds(auction, deadline)
    if deadline.affords(seconds + durations.listing(auction)):
        return separable_optimum(auction)
    return fixed_prices(auction, deadline)


def histogram_optimum(
    auction: Auction, space: SaleSpace, fixed: Design[PostedPrices], deadline: Deadline
) -> DsicDesign:
    """The optimum, from a design of posted prices that stands in if the search is cut short."""
    best = _solved(auction, space, fixed, deadline)
    if not is_optimal(best):
        deadline.note("solver failure")  # unless time ran out, the solver could get no nearer
        return stamped(best, deadline)
    method = DETERMINISTIC
    if isinstance(best.mechanism, HistogramAuction):
        best, method = _deterministic_if_possible(
            auction, space, best, best.mechanism, fixed, deadline
        )
    cut_short = deadline.cut_short if method == LOTTERY["out of time"] else None
    return evolve(best, method=method, guarantee=OPTIMAL, cut_short=cut_short)


def _solved(
    auction: Auction, space: SaleSpace, start: DsicDesign, deadline: Deadline
) -> DsicDesign:
    """Solve the program, centred on the best design so far, until the gap in money closes."""

    def solve(reference: float, worst: float) -> DsicDesign:
        utility = CentredUtility(auction.seller, reference, auction.top_revenue)
        mechanism, certificate = HistogramProgram(auction, space, utility, worst).solve(deadline)
        return _design(auction, mechanism, Bound.of(auction, certificate))

    return recentre(start, solve, is_optimal, deadline)


def _design(auction: Auction, mechanism: DsicMechanism, bound: Bound) -> DsicDesign:
    value = estimate(auction, mechanism)
    return assemble(auction, mechanism, "best DSIC auction found", value, bound, 0.0)


def _deterministic_if_possible(
    auction: Auction,
    space: SaleSpace,
    optimum: DsicDesign,
    lottery: HistogramAuction,
    fixed: Design[PostedPrices],
    deadline: Deadline,
) -> tuple[DsicDesign, str]:
    """A deterministic design that meets the optimum's bound, or the optimum; and its method."""
    bound, finding = bound_of(optimum), "none found"
    if is_optimal(with_bound(fixed, bound)):
        return with_bound(fixed, bound), DETERMINISTIC
    if isinstance(bound.certificate, HistogramCertificate):
        table = deterministic_optimum(auction, space, lottery, bound.certificate, deadline)
        if isinstance(table, str):
            finding = table
        elif is_optimal(found := _design(auction, table, bound)):
            return found, DETERMINISTIC
    if is_deterministic(lottery):
        return optimum, DETERMINISTIC
    if finding == "none found":
        for simple in (best_ranked, timely_adaptive):
            with suppress(TooLargeError):
                if not deadline.stops() and is_optimal(
                    found := with_bound(simple(fixed, auction, deadline), bound)
                ):
                    return found, DETERMINISTIC
        if deadline.cut_short == "time limit":
            finding = "out of time"
    return optimum, LOTTERY[finding]
