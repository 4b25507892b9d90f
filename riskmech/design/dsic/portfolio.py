"""The best DSIC mechanism that the library can find, with the tightest bound that it can prove.

Every DSIC mechanism is a lower bound on the optimum, and every certificate an upper bound. So the
steps go from cheap to dear, and the best of each is kept:

0. With one unit or a linear seller, Myerson's auction is optimal, and nothing is searched.
1. Fixed prices, with Theorem 1's guarantee and a quick bound.
2. The other simple mechanisms: variants of Myerson's auction, and adaptive prices.
3. For a small sale, the linear program over histograms, which gives the optimum and proves it.
4. If a gap remains, a bound that conditions on the histogram of the highest values.

The bounds are explained in `riskmech.analysis.bounds`. A *tilt* there is a more pessimistic prior.
"""

from functools import partial

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.histogram import MOST_BASKETS, SaleSpace, program_size
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.conditioning import conditional_bounds
from riskmech.design.dsic.histogram_program import MOST_AT_ONCE
from riskmech.design.dsic.myerson import separable_optimum
from riskmech.design.dsic.optimal import histogram_optimum
from riskmech.design.dsic.simple import GOOD_ENOUGH, DsicDesign, best_simple
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.result import Design, M, bound_of, for_profit, is_optimal, stamped, with_bound
from riskmech.model.instance import Auction, UnitSale, is_separable, require_auction

SMALL_PROGRAM = 7_000
"""The optimum is sought up to so many rows, or half as many if columns must be generated."""


def design_dsic(auction: Auction, *, time_limit: float | None = None) -> DsicDesign:
    """The best DSIC mechanism that the library can find, with the tightest bound it can prove.

    It tries fixed prices, variants of Myerson's auction, and adaptive prices. For a small sale it
    goes on to the exact optimum, which may be a lottery. For a larger one it tightens the bound,
    unless the gap in money is below 0.05% already.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    time_limit : float, optional
        Seconds after which the search stops. The best mechanism so far then comes with a valid
        bound, and `cut_short` records the stop. Myerson's auction is tried however late it is.

    Returns
    -------
    Design
        At least as good as that of `design_posted_prices`. Its `method` names the winner.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or `time_limit` is not positive.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1, for the guarantee.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> round(rm.design_posted_prices(auction).expected_utility, 3)
    2.467
    >>> design = rm.design_dsic(auction)
    >>> round(design.expected_utility, 3), round(design.ratio, 3)
    (2.502, 1.0)
    """
    return for_profit(auction, partial(_best, deadline=Deadline(time_limit)))


def _best(auction: Auction, deadline: Deadline) -> DsicDesign:
    """`design_dsic` for an auction with no cost."""
    if is_separable(auction):
        return separable_optimum(auction)
    fixed = fixed_prices(auction, deadline.share(1 / 2))
    best = best_simple(auction, fixed, deadline)
    if is_small(auction):
        best = histogram_optimum(auction, SaleSpace.of(auction), best, deadline)
        if is_optimal(best):
            return best
    return stamped(tightened(best, bound_of(fixed), deadline), deadline)


def tightened(design: Design[M], quick: Bound, deadline: Deadline) -> Design[M]:
    """A design under a conditional bound, which starts from a quick one, if its gap is notable."""
    if design.money_ratio >= GOOD_ENOUGH or deadline.stops():
        return design
    bounds = deadline.within(conditional_bounds(require_auction(design.instance), quick))
    return with_bound(design, min([bound_of(design), *bounds]))


def is_small(auction: UnitSale) -> bool:
    """Whether the linear program over histograms takes only a few seconds."""
    rows, columns = program_size(auction)
    most_rows = SMALL_PROGRAM if columns <= MOST_AT_ONCE else SMALL_PROGRAM // 2
    return rows <= most_rows and columns <= MOST_BASKETS
