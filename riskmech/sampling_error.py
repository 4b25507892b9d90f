"""What a design that was fitted to a sample earns on the distribution behind the sample.

**The floor.** With the stated confidence, the true distribution dominates the band of
`probability.observations`. On that one event, every mechanism whose profit never falls when a value
rises earns at least what it earns on the band. So it does not matter that the data chose it.

**The estimate.** The bootstrap treats the sample as the truth. It designs again on resamples, and
compares what those designs promise with what they earn on the sample.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from attrs import evolve, frozen

from riskmech.analysis.revenue.evaluation import Evaluation, evaluate
from riskmech.design.result import Design
from riskmech.io.bids import Bids
from riskmech.mechanisms.posted import PostedPrices, RandomPrices
from riskmech.mechanisms.standard import SecondPrice
from riskmech.model import checks
from riskmech.model.display import Tabular, figure, figure_above, figure_below
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, a_type
from riskmech.model.instance import Auction, Scenarios, buyers_with
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import AGREEMENT
from riskmech.probability.joint import dominates
from riskmech.probability.observations import KINDS, Kind, Observations

HANDFUL = 5
"""The most observations that count as a handful."""

HANDFUL_SHARE = 0.05
"""In a small sample, a handful is no more than this share of it, but at least one observation."""

FRAGILE_SHARE = 0.5
"""A design rests on observations if it keeps less than this share of its worth without them."""

NO_SAMPLE = (
    "the data are shares, weights or counts above 10,000,000, and not a sample of known size"
)
NO_BAND = (
    "the value behind a first-price bid depends on the density of the bids, which no sample bounds"
)
MOVING_TOGETHER = (
    "the bids move together within {0!r}, and neither the claim nor the floor allows for that; "
    "if that column tells sales apart, add --sale-column {0!r} (sale= in Python)"
)
NOT_FITTED = (
    "the design was not fitted to these bids, so the figures here are for other buyers than its "
    "own; check the bids and the turnout"
)


@frozen
class OutOfSample(Tabular):
    """What a design is worth beyond its sample, from `out_of_sample`. It prints as a table.

    Attributes
    ----------
    floor : float or None
        With probability `confidence` over samples, the mechanism's certainty equivalent on the
        true distribution is at least this. None where no valid floor is known.
    confidence : float
        The least probability with which the floor holds.
    observations : int
        The size of the sample, or 0 if the data are shares or weights.
    reason : str or None
        Why there is no floor, or None if there is one.
    estimate : float or None
        The certainty equivalent corrected for optimism by the bootstrap, if `redesign` was given
        and the buyers come from the sample. It is an estimate, with no guarantee.
    warnings : tuple of str
        What else to know, such as that the design rests on a handful of observations.
    kind : str
        The kind of data, as in `Bids.kind`.
    assumptions : str
        What the floor and the estimate take for granted.

    Examples
    --------
    >>> import riskmech as rm
    >>> bids = [10] * 40 + [30] * 20
    >>> auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples(bids))] * 3, units=1)
    >>> result = rm.out_of_sample(rm.design_posted_prices(auction), bids)
    >>> result.observations, result.reason, result.warnings
    (60, None, ())
    """

    floor: float | None
    confidence: float
    observations: int
    reason: str | None
    estimate: float | None
    warnings: tuple[str, ...]
    assumptions: str
    kind: Kind = "values"

    def _rows(self) -> list[tuple[str, str]]:
        floor = f"none: {self.reason}"
        if self.floor is not None:
            floor = (
                f"{figure_below(self.floor)} ({100 * self.confidence:.10g}% confidence, "
                f"from {_observations(self.observations)})"
            )
        rows = [("data taken for", KINDS[self.kind]), ("out-of-sample floor", floor)]
        if self.estimate is not None:
            rows.append(("corrected for optimism", f"{figure(self.estimate)} (an estimate)"))
        if self.floor is not None or self.estimate is not None:
            rows.append(("assuming", self.assumptions))
        return rows + [("warning", warning) for warning in self.warnings]


def _observations(count: int) -> str:
    return "one observation" if count == 1 else f"{count:,} observations"


def out_of_sample(
    design: Design[Any],
    bids: Bids | Iterable[float],
    *,
    confidence: float = 0.95,
    turnout: float = 1.0,
    redesign: Callable[[Auction], Design[Any]] | None = None,
    resamples: int = 12,
    rng: np.random.Generator | int = 0,
) -> OutOfSample:
    """A floor on a design's true certainty equivalent, although it was fitted to a sample.

    The values behind the data and the buyers' values are taken to be independent draws from one
    unknown distribution. `read_bids` gives the data for offers, censored bids, winning prices and
    first-price bids; the last have no floor.

    There is a floor for fixed or random prices offered from the highest down, and
    for `SecondPrice`, if nothing sells below the cost. For any other mechanism the result says why
    there is none. The estimate and the warnings apply to every mechanism for an `Auction`.

    A design that fits the bids at another turnout gets no floor. One that was fitted to other
    bids gets a warning, and so does a floor above the design's own bound.

    Parameters
    ----------
    design : Design
        A design for an auction whose buyers all have one distribution, such as that of `bids`.
        It may have been coarsened.
    bids : Bids or iterable of float
        The sample, with its repeats. Masked entries are left out.
    confidence : float, default 0.95
        The least probability, over samples, with which the floor holds.
    turnout : float, default 1
        The known chance that each buyer comes, as given to `Distribution.thinned`.
    redesign : callable, optional
        The function from an `Auction` to a `Design` that made `design`. It asks for the estimate.
        If `design` has fewer values than the sample, each resample is coarsened to as many.
    resamples : int, default 12
        How many times `redesign` is called.
    rng : numpy.random.Generator or int, default 0
        The source of the resamples, or a seed. The floor does not depend on it.

    Returns
    -------
    OutOfSample
        The floor or the reason for none, the estimate, warnings and assumptions.

    Raises
    ------
    InputError
        If there are no bids, one is negative or not finite, or an option is out of range.

    Examples
    --------
    >>> import riskmech as rm
    >>> bids = [10] * 40 + [30] * 20
    >>> auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples(bids))] * 3, units=1)
    >>> design = rm.design_posted_prices(auction)
    >>> round(design.certainty_equivalent, 1), round(rm.out_of_sample(design, bids).floor, 1)
    (21.1, 15.9)
    """
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, but is {a_type(design)}; pass what a designer "
            "such as design_posted_prices returns"
        )
    if redesign is not None and not callable(redesign):
        raise InputError("redesign must be a function; pass one such as design_posted_prices")
    confidence, turnout = checks.fraction(confidence, "confidence"), checked_turnout(turnout)
    resamples, source = checks.whole(resamples, "resamples"), checks.generator(rng)
    data, auction = observations(bids), design.instance
    blank = OutOfSample(
        None, confidence, data.size, None, None, (), _assumptions(data, turnout), data.kind
    )
    if isinstance(bids, Bids) and (column := bids._moving_within) and isinstance(auction, Auction):
        blank = evolve(blank, warnings=(MOVING_TOGETHER.format(column),))
    if redesign is not None and not data.size:
        blank = evolve(
            blank, warnings=(*blank.warnings, f"there is no estimate, since {NO_SAMPLE}")
        )
    if data.kind == "shares" or (data.kind == "values" and not data.size):
        return evolve(blank, reason=NO_SAMPLE)
    if isinstance(auction, Scenarios):
        return evolve(blank, reason="values move together here; use replay on sales held out")
    if not isinstance(auction, Auction):
        return evolve(blank, reason="a market has values for several items, not one sample")
    if len(auction.buyer_classes) > 1:
        reason = "the buyers have different distributions, so one sample does not describe them all"
        return evolve(blank, reason=reason)
    fitted = fitted_turnout(auction.buyers[0].values, data.distribution)
    if fitted is not None and not math.isclose(fitted, turnout, rel_tol=AGREEMENT):
        return evolve(
            blank,
            reason=f"the design is for a turnout of {fitted:.12g}, not {turnout:.12g}, or for "
            "other bids; pass the turnout and the bids that it was made from",
        )
    found = _with_floor(blank, auction, design.mechanism, data, turnout)
    if redesign is not None and data.size:
        kept = _share_kept(auction, data, turnout, redesign, resamples, source)
        found = evolve(found, estimate=kept * design.certainty_equivalent)
    warnings = found.warnings + _fragility(design, auction, data)
    warnings += (NOT_FITTED,) if fitted is None else ()
    if found.floor is not None and found.floor > (bound := design.certainty_equivalent_bound):
        warnings += (
            f"the floor is above the design's own bound of {figure_above(bound)}, so these bids "
            "are higher than the values that it was made for; design again from them",
        )
    return evolve(found, warnings=warnings)


def _with_floor(
    blank: OutOfSample, auction: Auction, mechanism: Mechanism, data: Observations, turnout: float
) -> OutOfSample:
    """A result with its floor, or with the reason why there is none."""
    if (band := data.band(blank.confidence)) is None:
        return evolve(blank, reason=NO_BAND if data.size else NO_SAMPLE)
    if data.kind == "offers" and not dominates(data.distribution, band):
        return evolve(
            blank, reason="higher prices were accepted more often; check which answer is yes"
        )
    if reason := _why_not_monotone(mechanism, auction.cost):
        return evolve(blank, reason=reason)
    on_band = _earned(auction, mechanism, band, turnout)
    if on_band.evidence is Evidence.SAMPLED:
        return evolve(blank, reason="the mechanism is too large to evaluate except by sampling")
    return evolve(blank, floor=max(0.0, float(on_band.certainty_equivalent_interval[0])))


def checked_turnout(given: float) -> float:
    """A chance of coming, above 0 and at most 1."""
    turnout = checks.positive(given, "turnout")
    if turnout > 1:
        raise InputError(f"turnout is a chance, but is {turnout:g}; pass at most 1")
    return turnout


def observations(bids: Bids | Iterable[float]) -> Observations:
    """The data of a file, or a plain sample of values."""
    if isinstance(bids, Distribution):
        raise InputError(
            "a Distribution does not know how many observations it came from; pass the bids "
            "themselves, or the result of read_bids"
        )
    if isinstance(bids, Bids):
        own = bids.distribution
        return bids._observed or Observations("shares", own.support, own.masses, own.masses)
    values, present = checks.observed(bids, "bids")
    if not present.any():
        raise InputError("there are no bids; pass the sample that the design was made from")
    distinct, counts = np.unique(values[present], return_counts=True)
    return Observations("values", distinct, np.zeros(len(distinct)), counts.astype(float))


def _assumptions(data: Observations, turnout: float) -> str:
    drawn = "bids" if data.kind == "values" else "the values behind the data"
    coming = "every buyer comes" if turnout == 1 else f"each buyer comes with chance {turnout:g}"
    counted = "; the counts are taken for people, one draw each" * data.has_counts
    alike = "and buyers' values are independent draws from one distribution"
    return f"{drawn} {alike}, and {coming}{counted}"


def _with_values(auction: Auction, values: Distribution) -> Auction:
    """The same sale, with every buyer's value drawn from `values`."""
    return evolve(auction, buyers=buyers_with(auction, lambda _: values))


def _earned(
    auction: Auction, mechanism: Mechanism, values: Distribution, turnout: float = 1.0
) -> Evaluation:
    return evaluate(_with_values(auction, values.thinned(turnout)), mechanism)


def fitted_turnout(values: Distribution, observed: Distribution) -> float | None:
    """The turnout at which `values` comes from those observed, or None if it does at none.

    Coarsening keeps the demand at each value that it keeps, and thinning scales it.
    """
    prices = values.support[values.support > 0]
    if not prices.size:
        return None if observed.values[-1] else 1.0
    if not np.isin(prices, observed.support).all():
        return None
    scales = values.at_least(prices) / observed.at_least(prices)
    is_thinning = np.allclose(scales, min(scales[0], 1.0), rtol=AGREEMENT, atol=0)
    return float(scales[0]) if is_thinning else None


def _why_not_monotone(mechanism: Mechanism, cost: float) -> str | None:
    """Why profit might fall when a value rises, or None if it cannot. A subclass may differ."""
    if type(mechanism) is PostedPrices:
        prices = np.array(mechanism.prices)[list(mechanism.order)]
        offers = prices[np.isfinite(prices)]
        # One more acceptance displaces at most one later buyer, and none of the first `units`.
        if (offers > np.minimum.accumulate(offers))[mechanism.units :].any():
            return "a lower price is offered before a higher one, so more demand can earn less"
        lowest = prices.min()
    elif type(mechanism) is RandomPrices:
        lowest = min(min(lottery.prices) for lottery in mechanism.lotteries)
    elif type(mechanism) is SecondPrice:
        lowest = mechanism.reserve
    else:
        return (
            "a floor needs revenue that does not fall as values rise, which is not known "
            f"under {type(mechanism).__name__}; use design_posted_prices for a floor"
        )
    return "a unit can sell below its cost, so more demand can earn less" if lowest < cost else None


def _share_kept(
    auction: Auction,
    data: Observations,
    turnout: float,
    redesign: Callable[[Auction], Design[Any]],
    resamples: int,
    source: np.random.Generator,
) -> float:
    """What designs for resamples earn on the sample, as a share of what they promise."""
    observed = data.distribution
    has_added_zero = observed.values[0] > 0 and auction.prices[0] == 0
    points = max(2, len(auction.prices) - int(has_added_zero))
    promised = earned = 0.0
    for _ in range(resamples):
        values = data.resampled(source).distribution
        if len(values.values) > points:
            values = values.coarsened(points)
        again = redesign(_with_values(auction, values.thinned(turnout)))
        if not isinstance(again, Design):
            raise InputError(f"redesign returned {a_type(again)}; make it return a Design")
        promised += again.certainty_equivalent
        earned += _earned(auction, again.mechanism, observed, turnout).certainty_equivalent
    return earned / promised if promised else 1.0


def _fragility(design: Design[Any], auction: Auction, data: Observations) -> tuple[str, ...]:
    """A warning if lowering the few highest observations to the next takes most of the worth."""
    order = np.argsort(data.each(data.vouched_for))
    sample, written = data.each(data.vouched_for)[order], data.each(data.amounts)[order]
    size, worth = len(sample), design.certainty_equivalent
    if size <= HANDFUL:
        return (f"the design rests on {_observations(size)}; collect more bids",)
    values = auction.buyers[0].values

    def worth_without(count: int) -> float:
        grid = values.support[values.support <= sample[-1 - count]].tolist() or [0.0]
        if len(grid) == len(values.values) and grid[-1] == values.values[-1]:
            return worth
        lowered = Distribution(grid, values.rounded_masses(grid))
        return _earned(auction, design.mechanism, lowered).certainty_equivalent

    handful = min(HANDFUL, max(1, int(HANDFUL_SHARE * size)))
    if worth <= 0 or worth_without(handful) >= FRAGILE_SHARE * worth:
        return ()
    count = next(c for c in range(1, handful + 1) if worth_without(c) < FRAGILE_SHARE * worth)
    which = "it" if count == 1 else "them"
    amounts = ", ".join(map(figure, written[: -1 - count : -1].tolist()))
    return (
        f"the design rests on {_observations(count)} of {size:,} ({amounts}): without {which}, "
        f"the mechanism is worth {figure(worth_without(count))}, not {figure(worth)}; "
        f"check {which}, or collect more bids",
    )
