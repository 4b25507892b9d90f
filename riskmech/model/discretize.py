"""Round a scipy distribution down to a finite grid.

A fine pilot grid of the distribution is thinned to the size asked for. Half of the points are
spread evenly in probability. The other half follow the square root of the density, which minimizes
the mean rounding loss and reaches into a long tail.

For a distribution on the integers, the pilot grid is every atom if there are few. If there are
many, it is found by bisection of the formula for Pr[X ≥ k]. With no such formula, the first
million atoms are listed.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from riskmech.model.arrays import MOST_LISTED, Bools, Floats, Ints, tail_sums
from riskmech.model.checks import LARGEST_AMOUNT, SUM_TOLERANCE
from riskmech.model.errors import InputError, TooLargeError

END_MASS = 0.01
"""This much probability at each end gets a geometric pilot grid of its own."""

END_POINTS = 200
"""The size of that grid."""

MOST_POINTS = 100_000
"""The limit on the size of a grid."""

NEGATIVE_MASS = 0.01
"""Up to this much mass below zero, as in a normal distribution, is moved to zero."""


OVERSAMPLING = 8
"""A pilot grid has this many points for each point that is asked for."""

TAIL = 1e-9
"""The probability left beyond each end of a pilot grid."""

_Tail: TypeAlias = Callable[[Floats], Floats]


def round_down(distribution: Any, points: int) -> tuple[Floats, Floats]:
    """Grid values, and the probability of landing between each one and the next."""
    if points > MOST_POINTS:
        raise TooLargeError(f"points is {points:,}, above the limit; pass at most {MOST_POINTS:,}")
    try:
        lowest, _ = (float(end) for end in distribution.support())
        if np.isnan(lowest):
            raise ValueError("its parameters are out of range")
        with np.errstate(all="ignore"):
            values, tails = _pilot(distribution, points, lowest)
    except TooLargeError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"from_scipy cannot use this distribution ({error}); pass one frozen distribution "
            "with valid parameters, such as scipy.stats.lognorm(0.5, scale=100)"
        ) from None
    negative = 1 - tails[values >= 0].max(initial=0.0)
    if lowest < 0 and negative > NEGATIVE_MASS:
        raise InputError(
            f"the distribution is negative with probability {negative:.3g}, but values must not "
            "be; truncate it at 0, for instance with scipy.stats.truncnorm"
        )
    values, tails = values[values >= 0], tails[values >= 0]
    floor = max(lowest, 0.0)
    if values[0] > floor:
        values, tails = np.append(floor, values), np.append(1.0, tails)
    tails[0] = 1.0
    chosen = thin(values, tails, points)
    return values[chosen], np.maximum(-np.diff(tails[chosen], append=0.0), 0.0)


def _pilot(distribution: Any, points: int, lowest: float) -> tuple[Floats, Floats]:
    """Many ascending values, each with Pr[X ≥ value]."""
    family = getattr(distribution, "dist", distribution)
    if _is_discrete(distribution):
        shift = 0.0
        if distribution is not family:
            # scipy finds no mass at a shifted atom unless subtracting the shift is exact.
            shapes, options = distribution.args[: family.numargs], dict(distribution.kwds)
            shift = options.pop("loc", sum(distribution.args[family.numargs :]))
            distribution = family(*shapes, **options)
        if hasattr(family, "xk"):
            return family.xk + float(shift), tail_sums(family.pk)
        values, tails = _integer_tails(distribution, points)
        return values + shift, tails
    quantile, survival = (
        (distribution.isf, distribution.sf)
        if hasattr(distribution, "isf")
        else (distribution.iccdf, distribution.ccdf)
    )
    ends = np.geomspace(TAIL, END_MASS, END_POINTS)
    levels = np.concatenate([np.linspace(0, 1, OVERSAMPLING * points + 1)[1:-1], ends, 1 - ends])
    values = np.unique(np.append(quantile(levels), [0.0] if lowest < 0 else []))
    values = values[np.isfinite(values)]
    return values, np.minimum.accumulate(survival(values))


def thin(values: Floats, tails: Floats, points: int) -> Ints:
    """The indices of at most `points` pilot values, the lowest among them."""
    if len(values) <= points:
        return np.arange(len(values))
    masses, widths = np.maximum(-np.diff(tails), 0.0), np.diff(values)
    # If the mass is far above the lowest value, as in a narrow normal, that value gets one point.
    remote = int(widths[0] > (values[-1] - values[1]) / points and masses[0] < 2 * TAIL)
    reach = np.sqrt(masses * widths)[remote:]
    share = masses[remote:] / masses.sum() + reach / reach.sum()
    position = np.append(0.0, np.cumsum(share)) / share.sum()
    targets = np.arange(points - remote) / (points - remote)
    nearest = np.interp(targets, position, np.arange(len(position))).round().astype(np.int64)
    return np.unique(np.append(0, nearest + remote))


def _is_discrete(distribution: Any) -> bool:
    """Whether a scipy distribution has atoms. Classes such as `Binomial` have a `pdf` even so."""
    # scipy does not export the base class, so it is known by its name.
    families = {base.__name__ for base in type(distribution).__mro__}
    return "DiscreteDistribution" in families or (
        hasattr(distribution, "pmf") and not hasattr(distribution, "pdf")
    )


def _integer_tails(distribution: Any, points: int) -> tuple[Floats, Floats]:
    """Ascending integers, each with Pr[X ≥ it], for thinning to `points` values."""
    lowest, highest = (float(end) for end in distribution.support())
    tail = _formula(distribution)
    if tail is None:
        return _summed(distribution, lowest, highest, points)
    start, stop = _bracket(tail, lowest, highest)
    whole = highest - start < points
    stop = highest + 1 if whole else stop
    if stop - start <= MOST_LISTED and np.spacing(stop) <= 1:  # each integer is a float
        atoms = np.arange(start, stop)
        beyond = max(0.0, tail(np.array([stop]))[0])
        return _trimmed(atoms, tail_sums(distribution.pmf(atoms)) + beyond, whole)

    def too_heavy(left: Floats, right: Floats) -> Bools:
        nearer_end = np.maximum(np.minimum(left, 1 - right), TAIL)
        return np.asarray(OVERSAMPLING * (left - right) > np.minimum(1 / points, nearer_end))

    values, tails = _bisected(tail, np.array([start, stop]), too_heavy)
    return _trimmed(values, np.minimum.accumulate(tails), whole=False)


def _formula(distribution: Any) -> _Tail | None:
    """k ↦ Pr[X ≥ k], if scipy can find it without listing atoms."""
    if hasattr(distribution, "sf"):
        from scipy.stats import rv_discrete

        family = type(getattr(distribution, "dist", distribution))
        own = any(
            getattr(family, name) is not getattr(rv_discrete, name) for name in ("_sf", "_cdf")
        )
        return (lambda k: distribution.sf(k - 1)) if own else None
    candidates: list[_Tail] = [
        lambda k: distribution.ccdf(k - 1, method="formula"),
        lambda k: 1 - distribution.cdf(k - 1, method="formula"),
    ]
    for tail in candidates:
        try:
            tail(np.array([max(float(distribution.support()[0]), 0.0) + 1]))
        except NotImplementedError:
            continue
        return tail
    return None


def _bracket(tail: _Tail, lowest: float, highest: float) -> tuple[float, float]:
    """The last integer with less than `TAIL` below it, and the first with less from it upward."""
    low = lowest if np.isfinite(lowest) else -1.0
    while low > max(lowest, -LARGEST_AMOUNT) and tail(np.array([low]))[0] <= 1 - TAIL:
        low *= 2
    width = 1.0
    while low + width <= highest and tail(np.array([low + width]))[0] >= TAIL:
        width *= 2
        if width > LARGEST_AMOUNT:
            raise TooLargeError(
                f"the distribution reaches past {LARGEST_AMOUNT:g}; give it a highest value"
            )

    def holds_an_end(left: Floats, right: Floats) -> Bools:
        return ((left > 1 - TAIL) & (right <= 1 - TAIL)) | ((left >= TAIL) & (right < TAIL))

    values, tails = _bisected(tail, np.array([low, min(low + width, highest + 1)]), holds_an_end)
    return values[tails > 1 - TAIL].max(initial=low), values[tails < TAIL].min(initial=values[-1])


def _bisected(
    tail: _Tail, values: Floats, split: Callable[[Floats, Floats], Bools]
) -> tuple[Floats, Floats]:
    """Values and their tails, after halving each gap for as long as `split` holds of its tails."""
    tails = tail(values)
    while True:
        if np.isnan(tails).any():
            raise ValueError("its distribution function gives NaN")
        middles = np.floor((values[:-1] + values[1:]) / 2)
        roomy = (values[:-1] < middles) & (middles < values[1:])
        gaps = np.flatnonzero(roomy & split(tails[:-1], tails[1:]))
        if not gaps.size:
            return values, tails
        values = np.insert(values, gaps + 1, middles[gaps])
        tails = np.insert(tails, gaps + 1, tail(middles[gaps]))


def _summed(distribution: Any, lowest: float, highest: float, points: int) -> tuple[Floats, Floats]:
    """Values and their tails, from the probabilities alone."""
    if not np.isfinite(lowest):
        raise ValueError(
            "it has neither a lowest value nor a formula for its distribution function"
        )
    values = lowest + np.arange(min(MOST_LISTED, highest - lowest + 1))
    masses = distribution.pmf(values)
    beyond = max(0.0, 1 - masses.sum()) if values[-1] < highest else 0.0
    if beyond > SUM_TOLERANCE:
        if np.isfinite(highest) or beyond > 1 / 2:
            raise TooLargeError(
                f"the distribution has over {MOST_LISTED:,} values and no formula for its "
                "distribution function; use a larger unit, or draw from it and use "
                "Distribution.from_samples"
            )
        warnings.warn(
            f"the distribution is cut at {values[-1]:,.0f}, and the probability {beyond:.3g} of a "
            "higher value is rounded down; give it a highest value, as scipy.stats.zipfian has",
            stacklevel=6,  # the caller of from_scipy
        )
    start = int(np.argmax(np.cumsum(masses) >= TAIL))
    tails = tail_sums(masses[start:]) + beyond
    return _trimmed(values[start:], tails, highest - values[start] < points)


def _trimmed(values: Floats, tails: Floats, whole: bool) -> tuple[Floats, Floats]:
    """Without the far tail, unless the distribution is small enough to be kept `whole`."""
    kept = tails >= (0.0 if whole else TAIL)
    return values[kept], tails[kept]
