"""Myerson's auction, on the values or on any surrogate for them.

For a surrogate value w of each payment, E Σ w(payment) is greatest when the k highest non-negative
ironed virtual values win and each winner pays its least winning value. The virtual values are the
slopes of the concave hull of the curve (Pr[v ≥ p], w(p)·Pr[v ≥ p]). Taking w(p) = p maximizes
revenue, and w = U maximizes expected utility when at most one buyer pays.
"""

from collections.abc import Sequence

import numpy as np

from riskmech.analysis.bounds.dsic import (
    log_virtual_losses,
    optimal_certainty_equivalent,
    optimal_surrogate,
)
from riskmech.analysis.revenue.evaluation import INVERTIBLE_EXPONENT, estimate
from riskmech.design.deadline import Deadline
from riskmech.design.relaxation.tangents import tangent_bound
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.result import OPTIMAL, Design, assemble, for_profit
from riskmech.mechanisms.ranked import RankedAuction, ScoringRule
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, BuyerClass
from riskmech.model.preferences import apply, exponential_form, is_linear
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.probability.bracket import Estimate
from riskmech.probability.ranking import ironed_virtual_values


def myerson(auction: Auction) -> Design[RankedAuction]:
    """Myerson's auction: the DSIC auction of greatest expected revenue.

    The k highest non-negative ironed virtual values win, and ties go to the lower index.

    Parameters
    ----------
    auction : Auction
        The seller's utility is used to value the mechanism, and not to choose it.

    Returns
    -------
    Design
        Its mechanism is a `RankedAuction`. It is optimal for a linear seller. For any other it
        has no guarantee, only its certified ratio.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`.

    References
    ----------
    Myerson, *Optimal Auction Design*, 1981.

    Examples
    --------
    It sells only at the high value here, and so risks earning nothing.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> revenue = rm.evaluate(auction, rm.myerson(auction).mechanism).revenue
    >>> round(revenue.mean, 3), round(revenue.shortfall_probability(1), 3)
    (6.875, 0.125)
    """
    return for_profit(auction, _myerson)


def _myerson(auction: Auction) -> Design[RankedAuction]:
    mechanism = ranked_auction(auction, auction.prices)
    if is_linear(auction.seller, 0.0, auction.top_revenue):
        return _separable(auction, mechanism, "Myerson's auction")
    value, bound = estimate(auction, mechanism), quick_bound(auction, Deadline())
    return assemble(auction, mechanism, "Myerson's auction", value, bound, 0.0)


def separable_optimum(auction: Auction) -> Design[RankedAuction]:
    """The best DSIC auction when U(Σ payments) = Σ U(payment): with one unit, or a linear U."""
    method = "optimal DSIC auction"
    form = exponential_form(auction.seller, 0.0)
    top = np.array(auction.top_revenue)
    if form is None or auction.supply > 1 or form.aversion * form.scaled(top) < INVERTIBLE_EXPONENT:
        mechanism = ranked_auction(auction, apply(auction.seller, auction.prices))
        return _separable(auction, mechanism, method)
    # Near its ceiling U no longer tells values apart, and the logarithm of the loss still does.
    scores = [-log_virtual_losses(own.distribution, form) for own in auction.buyer_classes]
    mechanism = _scored_auction(auction, scores, list(map(np.abs, scores)))
    amount = optimal_certainty_equivalent(auction, form)[0]
    # That formula errs by a share of 1/a, so U⁻¹ of the value is more accurate for a small amount.
    is_steep = form.aversion * form.scaled(np.array(amount)) >= INVERTIBLE_EXPONENT
    return _separable(auction, mechanism, method, amount if is_steep else None)


def _separable(
    auction: Auction, mechanism: RankedAuction, method: str, amount: float | None = None
) -> Design[RankedAuction]:
    value = optimal_surrogate(auction, apply(auction.seller, auction.prices))
    bound = tangent_bound(auction, 0.0)
    return assemble(auction, mechanism, method, Estimate.exact(value, amount), bound, OPTIMAL)


def ranked_auction(
    auction: Auction, surrogate: Floats, classes: Sequence[BuyerClass] | None = None
) -> RankedAuction:
    """Myerson's auction, where a sale at `auction.prices[j]` counts as `surrogate[j]`.

    `classes` replaces the buyers' distributions by others on the same values.
    """
    distributions = [own.distribution for own in classes or auction.buyer_classes]
    surrogates = [surrogate[np.searchsorted(auction.prices, own.support)] for own in distributions]
    return _scored_auction(
        auction, list(map(ironed_virtual_values, distributions, surrogates)), surrogates
    )


def _scored_auction(auction: Auction, scores: list[Floats], sizes: list[Floats]) -> RankedAuction:
    """Serve the best scores from 0 up, given each class's scores and the size of their terms.

    A score of zero is served: that leaves the mean alone and makes a sale more likely.
    """
    distributions = [own.distribution for own in auction.buyer_classes]
    noise = SAME_AMOUNT * np.concatenate(list(map(_at_start_of_pool, scores, sizes)))
    snapped = _snapped(np.concatenate(scores), noise)
    snapped[np.concatenate(sizes) <= 0] = -np.inf
    snapped[np.concatenate([own.support for own in distributions]) <= 0] = -np.inf
    ends = np.cumsum([len(distribution.values) for distribution in distributions])
    scoring_rules = {}
    for distribution, own in zip(distributions, np.split(snapped, ends[:-1]), strict=True):
        steps = (own >= 0) & np.append(True, own[1:] > own[:-1])
        scoring_rules[distribution] = ScoringRule(distribution.support[steps], own[steps])
    return RankedAuction([scoring_rules[buyer.values] for buyer in auction.buyers], auction.units)


def _at_start_of_pool(scores: Floats, sizes: Floats) -> Floats:
    """For each value, the size at the lowest value that it is ironed with, which sets the score."""
    starts = np.append(True, scores[1:] != scores[:-1])
    return np.asarray(sizes[starts][np.cumsum(starts) - 1])


def _snapped(scores: Floats, noise: Floats) -> Floats:
    """Make equal the scores that differ from each other, or from zero, only by rounding."""
    scores = np.where(np.abs(scores) <= noise, 0.0, scores)
    order = np.argsort(scores, kind="stable")
    ranked, slack = scores[order], noise[order]
    starts = np.append(True, np.diff(ranked) > np.minimum(slack[1:], slack[:-1]))
    scores[order] = ranked[starts][np.cumsum(starts) - 1]
    return scores
