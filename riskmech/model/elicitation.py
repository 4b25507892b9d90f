"""A utility from one answer about one gamble."""

import math

import scipy

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.model.utility import CARA, Linear, Power


def utility_from_gamble(
    sure: float, prize: float, family: type[CARA] | type[Power] = CARA
) -> CARA | Power | Linear:
    """The utility of one who would take a `sure` amount in place of an even chance of 0 or `prize`.

    Ask about a prize near the revenue at stake: one answer fixes a utility only within its family.
    """
    sure, prize = checks.positive(sure, "sure"), checks.positive(prize, "prize")
    if family not in (CARA, Power):
        raise InputError(f"family is {family!r}; pass the class CARA or Power")
    if (share := sure / prize) > 0.5:
        raise InputError(
            f"asking {sure:g} for a gamble whose mean is {prize / 2:g} means liking risk; "
            "give a sure amount of at most half the prize"
        )
    if share > 0.5 - 1e-12:
        return Linear()
    if family is Power:
        return Power(math.log(0.5) / math.log(share))
    # With t = a·prize, the gamble is worth the share −log((1 + e^−t)/2)/t of the prize.
    stake = scipy.optimize.brentq(
        lambda t: -math.log1p(math.expm1(-t) / 2) / t - share, 1e-13, 1 / share, xtol=1e-300
    )
    return CARA(stake / prize)
