"""The best DSIC mechanism that the library can find, with the tightest bound that it can prove."""

from contextlib import suppress
from functools import partial

import numpy as np

from riskmech.analysis.bounds.sale_space import MOST_BASKETS, SaleSpace, program_size
from riskmech.analysis.bounds.tilted import TiltedCertificate
from riskmech.design.cost import for_profit
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.conditioning import conditional_bound, conditional_tilted_bound
from riskmech.design.dsic.histogram_program import MOST_AT_ONCE
from riskmech.design.dsic.optimal import histogram_optimum, timely_separable_optimum
from riskmech.design.dsic.transformed import DsicDesign, best_ranked
from riskmech.design.posted_prices.adaptive import repricing_duration, timely_adaptive
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.result import Design, best_of, is_optimal, stamped, with_bound
from riskmech.design.timely import require_time
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, is_separable
from riskmech.model.preferences import exponential_form

CHEAP_LINKS, CHEAP_LINKS_BY_COLUMNS = 7_000, 3_500
"""The exact optimum is sought up to so many rows: solved at once, and by column generation."""

GOOD_ENOUGH = 0.9995
"""The search stops once this share of the best certainty equivalent is certified."""

MOST_UNTILTED_STEEPNESS = 6.0
"""Beyond this a × certainty equivalent, a conditional bound with no tilt is of no use."""


def design_dsic(auction: Auction, *, time_limit: float | None = None) -> DsicDesign:
    """The best DSIC mechanism that the library can find, with the tightest bound it can prove.

    It finds the exact optimum if that is cheap, which may be a lottery. Otherwise it tries fixed
    prices, Myerson's auction on transformed values or under a tilted prior, and adaptive prices,
    and tightens the bound. It stops once the gap in money is below 0.05%.

    Parameters
    ----------
    auction : Auction
        The buyers, the units and the seller's utility.
    time_limit : float, optional
        Seconds after which no further method is started. The best mechanism so far then comes
        with a valid bound, and `cut_short` records the stop.

    Returns
    -------
    Design
        At least as good as that of `design_posted_prices`. Its `method` names the winner.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or `time_limit` is not positive.
    TooLargeError
        If the auction is too large for `time_limit`.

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
    deadline = Deadline(time_limit)
    require_time(auction, deadline)
    return for_profit(auction, partial(_best, repricing=repricing_duration(auction)), deadline)


def _best(auction: Auction, deadline: Deadline, repricing: float) -> DsicDesign:
    """`design_dsic` for net values. Adding a cost to adaptive prices takes `repricing` seconds."""
    if is_separable(auction):
        return timely_separable_optimum(auction, deadline)
    fixed = fixed_prices(auction, deadline.for_fallback())
    best: DsicDesign = fixed
    if _optimum_is_cheap(auction):
        best = histogram_optimum(auction, SaleSpace.of(auction), fixed, deadline)
        if is_optimal(best):
            return best
    for improve, clock in (
        (best_ranked, deadline),
        (_conditioned_under_the_tilt, deadline),
        (_conditioned, deadline),
        (timely_adaptive, deadline.leaving(repricing)),
    ):
        if best.money_ratio >= GOOD_ENOUGH or deadline.stops():
            break
        with suppress(TooLargeError):  # a method that does not fit leaves the others
            best = best_of([best, improve(fixed, auction, clock)])
    return stamped(best, deadline)


def _optimum_is_cheap(auction: Auction) -> bool:
    links, baskets = program_size(auction)
    if baskets <= MOST_AT_ONCE:
        return links <= CHEAP_LINKS
    return links <= CHEAP_LINKS_BY_COLUMNS and baskets <= MOST_BASKETS


def _conditioned(fixed: Design[PostedPrices], auction: Auction, deadline: Deadline) -> DsicDesign:
    """The posted prices against a conditional bound, where one may help."""
    form, amount = exponential_form(auction.seller, 0.0), np.array(fixed.certainty_equivalent)
    if form and form.aversion * form.scaled(amount) > MOST_UNTILTED_STEEPNESS:
        return fixed
    bound = conditional_bound(auction, deadline)
    return with_bound(fixed, bound) if bound else fixed


def _conditioned_under_the_tilt(
    fixed: Design[PostedPrices], auction: Auction, deadline: Deadline
) -> DsicDesign:
    """The posted prices against a conditional bound under their own tilt, if they have one."""
    form, certificate = exponential_form(auction.seller, 0.0), fixed.certificate
    if form is None or not isinstance(certificate, TiltedCertificate):
        return fixed
    reference = fixed.certainty_equivalent_bound
    bound = conditional_tilted_bound(auction, form, certificate.tilt, reference, deadline)
    return with_bound(fixed, bound) if bound else fixed
