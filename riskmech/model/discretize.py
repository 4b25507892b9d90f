"""Round a scipy law down to a finite grid.

A fine pilot grid of the law is thinned to the size asked for. Half of the points are spread evenly
in probability. The other half follow the square root of the density, which minimizes the mean
rounding loss and reaches into a long tail.
"""

from typing import Any

import numpy as np

from riskmech.model.arrays import Floats, Ints, tail_sums
from riskmech.model.errors import InputError, TooLargeError

TAIL = 1e-9
"""The probability left beyond each end of the pilot grid."""

MOST_POINTS = 100_000
MOST_ATOMS = 1_000_000
"""An integer-valued law is listed this far at most."""

NEGATIVE_MASS = 0.01
"""Up to this much mass below zero, as in a normal law, is moved to zero."""


def round_down(law: Any, points: int) -> tuple[Floats, Floats]:
    """Grid values, and the probability of landing between each one and the next."""
    if points > MOST_POINTS:
        raise TooLargeError(f"points is {points:,}, above the limit; pass at most {MOST_POINTS:,}")
    try:
        lowest, highest = (float(end) for end in law.support())
        if np.isnan(lowest):
            raise ValueError("its parameters are out of range")
        with np.errstate(all="ignore"):
            values, tails = _pilot(law, points, lowest, highest)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"from_scipy cannot use this law ({error}); pass one frozen law with valid "
            "parameters, such as scipy.stats.lognorm(0.5, scale=100)"
        ) from None
    negative = 1 - tails[values >= 0].max(initial=0.0)
    if lowest < 0 and negative > NEGATIVE_MASS:
        raise InputError(
            f"the law is negative with probability {negative:.3g}, but values must not be; "
            "truncate it at 0, for instance with scipy.stats.truncnorm"
        )
    values, tails = values[values >= 0], tails[values >= 0]
    floor = max(lowest, 0.0)
    if values[0] > floor:
        values, tails = np.append(floor, values), np.append(1.0, tails)
    tails[0] = 1.0
    chosen = thin(values, tails, points)
    return values[chosen], np.maximum(-np.diff(tails[chosen], append=0.0), 0.0)


def _pilot(law: Any, points: int, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """Many ascending values, each with Pr[X ≥ value]."""
    family = getattr(law, "dist", law)
    discrete = hasattr(law, "pmf") and not hasattr(law, "pdf")
    if discrete and law is not family:
        # scipy finds no mass at a shifted atom unless subtracting the shift is exact.
        shapes, options = law.args[: family.numargs], dict(law.kwds)
        if shift := options.pop("loc", sum(law.args[family.numargs :])):
            plain = family(*shapes, **options)
            values, tails = _pilot(plain, points, *plain.support())
            return values + shift, tails
    if discrete and hasattr(family, "xk"):
        return family.xk + 0.0, tail_sums(family.pk)
    if discrete:
        start = float(law.ppf(TAIL))
        atoms = start + np.arange(min(MOST_ATOMS, highest - start + 1))
        masses = law.pmf(atoms)
        beyond = max(0.0, 1 - masses.sum() - float(law.cdf(start - 1)))
        # Without a formula for the cdf, scipy's quantiles would list every atom of the tail.
        if beyond < 0.01 or "_cdf" not in vars(type(family)):
            tails = tail_sums(masses) + (beyond if beyond > TAIL else 0.0)
            kept = tails >= (0.0 if highest - start < points else TAIL)
            return atoms[kept], tails[kept]
    quantile, survival = (law.isf, law.sf) if hasattr(law, "isf") else (law.iccdf, law.ccdf)
    ends = np.geomspace(TAIL, 0.01, 200)
    levels = np.concatenate([np.linspace(0, 1, 8 * points + 1)[1:-1], ends, 1 - ends])
    values = np.unique(np.append(quantile(levels), [0.0] if lowest < 0 else []))
    values = values[np.isfinite(values)]
    return values, np.minimum.accumulate(survival(values - 1 if discrete else values))


def thin(values: Floats, tails: Floats, points: int) -> Ints:
    """The indices of at most `points` pilot values, the lowest among them."""
    if len(values) <= points:
        return np.arange(len(values))
    masses, widths = np.maximum(-np.diff(tails), 0.0), np.diff(values)
    # A law far from its floor, such as a narrow normal, spends one point on the floor alone.
    remote = int(widths[0] > (values[-1] - values[1]) / points and masses[0] < 2 * TAIL)
    reach = np.sqrt(masses * widths)[remote:]
    share = masses[remote:] / masses.sum() + reach / reach.sum()
    position = np.append(0.0, np.cumsum(share)) / share.sum()
    targets = np.arange(points - remote) / (points - remote)
    nearest = np.interp(targets, position, np.arange(len(position))).round().astype(np.int64)
    return np.unique(np.append(0, nearest + remote))
