"""From what a seller saw to the values behind it. Each row of data has a weight.

Every estimator returns values and their masses. Where the data give Pr[v ≥ p] only at some amounts,
each mass is put on the lowest value that agrees with the estimate.
"""

import math

import numpy as np
import scipy.special

from riskmech.model.arrays import Floats, tail_sums
from riskmech.model.errors import InputError
from riskmech.model.utility import Linear, Power

INVERSION_POINTS = 2**15
"""The chance that a value reaches a price is found on a grid of this size, and rounded down."""


def from_demand(prices: Floats, at_least: Floats) -> tuple[Floats, Floats]:
    """Values and masses from Pr[v ≥ p] at ascending prices. What is left over has the value 0."""
    return np.append(0.0, prices), np.maximum(-np.diff(at_least, prepend=1.0, append=0.0), 0.0)


def _isotonic(amounts: Floats, weights: Floats, *, increasing: bool) -> Floats:
    from scipy.optimize import isotonic_regression  # it is slow to import

    return np.asarray(isotonic_regression(amounts, weights=weights, increasing=increasing).x)


def behind_offers(prices: Floats, accepted: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Pr[v ≥ p] is the decreasing isotonic regression of the share of takers at each price.

    That is the most likely demand curve (Ayer, Brunk, Ewing, Reid and Silverman, 1955).
    """
    distinct, index = np.unique(prices, return_inverse=True)
    offers = np.bincount(index, weights)
    shares = np.bincount(index, weights * accepted) / offers
    return from_demand(distinct, _isotonic(shares, offers, increasing=False))


def behind_censored(bids: Floats, censored: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Kaplan and Meier's Pr[v ≥ p] = ∏_{x < p} n_x/(n_x + d_x).

    There are d_x exact bids at x, and n_x of either kind above x. One that is censored at x says
    only that v ≥ x, so it is in neither count. Survival analysis reads it as v > x, which would
    overstate the values.
    """
    if censored.all():
        raise InputError(
            "every observation is censored, so nothing bounds the values from above; add the "
            "losing bids, or leave out `censored` to take each bid as a value, which understates it"
        )
    distinct, index = np.unique(bids, return_inverse=True)
    exact = np.bincount(index, weights * (1 - censored))[:-1]
    above = tail_sums(np.bincount(index, weights))[1:]
    return from_demand(distinct, np.append(1.0, np.cumprod(above / (above + exact))))


def reaching_chances(shares: Floats, bidders: Floats, weights: Floats) -> Floats:
    """The s = Pr[v ≥ p] at which these shares of the auctions close at p or above.

    The second highest of n values reaches p with the chance I_s(2, n − 1), the Beta distribution
    function. Its mean over the auctions rises with s, and is inverted.
    """
    grid = np.sin(np.linspace(0, math.pi / 2, INVERSION_POINTS)) ** 2
    sizes, index = np.unique(bidders, return_inverse=True)
    closing = np.zeros(len(grid))
    for size, weight in zip(sizes, np.bincount(index, weights) / weights.sum(), strict=True):
        closing += weight * scipy.special.betainc(2, size - 1, grid)
    return grid[np.maximum(np.searchsorted(closing, shares) - 1, 0)]


def behind_winning_prices(
    prices: Floats, bidders: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Invert the distribution of the second highest value.

    The j-th highest of T prices is reached with the mean chance j/(T + 1). So some mass is left
    below the lowest price, where the data show nothing, and it goes to 0.
    """
    distinct, index = np.unique(prices, return_inverse=True)
    shares = tail_sums(np.bincount(index, weights)) / (weights.sum() + min(weights.min(), 1.0))
    return from_demand(distinct, reaching_chances(shares, bidders, weights))


def risk_exponent(utility: object) -> float:
    """The r of bidders with the utility x^r."""
    if not isinstance(utility, Linear | Power):
        raise InputError(
            "shading can be undone for Linear() or Power(r) bidders only; give one of those, "
            "as in power:0.5"
        )
    return utility.r if isinstance(utility, Power) else 1.0


def unshaded(bids: Floats, bidders: Floats, weights: Floats, exponent: float) -> Floats:
    """The value behind each first-price bid, after Guerre, Perrigne and Vuong (2000).

    Let the bid b_j win with the chance X_j, with ties broken by lot. In equilibrium its value is
    just indifferent to the bid below: X_j·(v − b_j)^r = X_{j−1}·(v − b_{j−1})^r. The gaps between
    bids are noisy, so the values that solve this are made to rise by isotonic regression. Auctions
    of different sizes have different equilibria, and are inverted apart.
    """
    values = np.empty(len(bids))
    for size in np.unique(bidders):
        levels, index = np.unique(bids[bidders == size], return_inverse=True)
        masses = np.bincount(index, weights[bidders == size])
        up_to = np.cumsum(masses)
        # X_j is proportional to (G_jⁿ − G_{j−1}ⁿ)/f_j, for the distribution function G of the bids.
        with np.errstate(divide="ignore", over="ignore"):
            tied = -np.expm1(size * np.log1p(-masses / up_to))
            log_chances = size * np.log(up_to) + np.log(tied / masses)
            shading = np.diff(levels) / np.expm1(np.diff(log_chances) / exponent)
        solved = levels + np.append(0.0, shading)
        values[bidders == size] = _isotonic(solved, masses, increasing=True)[index]
    return values
