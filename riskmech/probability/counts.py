"""Distributions of a number of sales.

A count distribution is an array whose entry j is Pr[count = j]. A distribution *capped* at c has
all the mass of c or more in entry c.
"""

import math
import sys
from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy

from riskmech.model import checks
from riskmech.model.arrays import MOST_ENTRIES, Floats, Ints, head_sums, tail_sums
from riskmech.model.distribution import Distribution
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction

NEGLIGIBLE_MASS = 1e-20
"""A probability this small may be left out. Each place that does so bounds the harm."""


MOST_DEMAND_WORK = 2_000_000_000
"""The limit on the multiplications that count demand at every price."""


def refusal(distribution: Distribution, prices: float | Floats) -> Floats:
    """Pr[value < price], added up from below: 1 − Pr[value ≥ price] would lose a small one."""
    return np.asarray(head_sums(distribution.masses)[np.searchsorted(distribution.support, prices)])


def binomial(
    trials: int, chances: float | Floats, cap: int, misses: float | Floats | None = None
) -> Floats:
    """The capped binomial distribution, along a new last axis for an array of chances.

    `misses` is 1 − `chances`, from a caller who knows it to more digits than that difference has.
    """
    chance = np.minimum(np.maximum(chances, 0.0), 1.0)[..., None]
    miss = 1 - chance
    if misses is not None:
        miss = np.where(chance > 0.5, np.asarray(misses)[..., None], miss)
    if trials == 1:
        return np.concatenate([miss, chance], axis=-1)
    top = min(trials, cap)
    counts = np.arange(top)
    ways = np.append(0.0, np.cumsum(np.log((trials - counts[:-1]) / (counts[:-1] + 1))))
    logs = ways + scipy.special.xlogy(counts, chance)
    with np.errstate(divide="ignore"):
        log_miss = np.where(chance > 0.5, np.log(miss), np.log1p(-chance))
    below = np.exp(logs + (trials - counts) * log_miss)
    rest = scipy.special.betainc(top, trials - top + 1, chance)
    return np.concatenate([below, rest], axis=-1)


def poisson_chances(counts: Ints, mean: float | Floats) -> Floats:
    """Pr[Poisson(mean) = count] for each count."""
    logs = scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
    return np.asarray(np.exp(logs))


def poisson(mean: float, cap: int | None) -> Floats:
    """The capped Poisson distribution. With no cap, one is set where less than 1e-20 lies beyond.

    That cap lowers the expectation of a concave utility by less than one part in 10¹⁸, at any
    price: each sale beyond it adds no more than the first sale did.
    """
    if mean <= 0:
        return np.ones(1)
    top = int(mean + 10 * math.sqrt(mean)) + 20
    top = top if cap is None else min(top, cap)
    return np.append(poisson_chances(np.arange(top), mean), scipy.special.gammainc(top, mean))


def add_counts(first: Floats, second: Floats, cap: int) -> Floats:
    """The capped distribution of the sum of two independent counts."""
    total = np.convolve(first, second)
    return total if len(total) <= cap + 1 else np.append(total[:cap], total[cap:].sum())


def demand(chances: Sequence[float], units: int, misses: Sequence[float] | None = None) -> Floats:
    """The capped distribution of the number of acceptances, with i.i.d. buyers counted together."""
    distribution: Floats = np.ones(1)
    if misses and misses.count(misses[0]) == chances.count(chances[0]) == len(chances) > 1:
        return binomial(len(chances), chances[0], units, misses[0])
    offers = zip(chances, misses or [1 - chance for chance in chances], strict=True)
    for (chance, miss), buyers in Counter(offers).items():
        own = np.array([miss, chance]) if buyers == 1 else binomial(buyers, chance, units, miss)
        distribution = add_counts(distribution, own, units)
    return distribution


def add_rows(distributions: Floats, extra: Floats) -> Floats:
    """Convolve row by row, keeping the width of `distributions`."""
    width = distributions.shape[1]
    total = distributions * extra[:, :1]
    for count in range(1, min(extra.shape[1], width)):
        total[:, count:] += distributions[:, : width - count] * extra[:, count : count + 1]
    return total


def demand_above(auction: Auction, prices: Floats, cap: int) -> Floats:
    """Prices × counts: the capped distribution of the number of buyers who accept each price."""
    widths = 1 + sum(min(len(own.members), cap) for own in auction.buyer_classes[1:])
    if len(prices) * cap * widths > MOST_DEMAND_WORK or len(prices) * cap > MOST_ENTRIES:
        raise TooLargeError("too many prices, buyers and units to count demand at each; sample it")
    below, full = np.tile(np.eye(1, cap), (len(prices), 1)), np.zeros(len(prices))
    for index, buyer_class in enumerate(auction.buyer_classes):
        values, count = buyer_class.distribution, len(buyer_class.members)
        own = binomial(count, values.at_least(prices), cap, refusal(values, prices))
        enough = tail_sums(own)[:, :0:-1]  # the chance of filling the places that are left
        full += (below[:, cap - enough.shape[1] :] * enough).sum(axis=1)
        if index:
            below = add_rows(below, own)
        else:
            below[:, : own.shape[1]] = own[:, :cap]
    return np.column_stack([below, full])


def clearing_chances(demand_chances: Floats) -> Floats:
    """From `demand_above`, the chance that each price is the highest whose demand fills the cap."""
    full, short = demand_chances[:, -1], demand_chances[:, :-1].sum(axis=1)
    # Differences are taken on whichever side is small, where the digits are.
    return np.where(full < 0.5, -np.diff(full, append=0.0), np.diff(short, append=1.0))


def gamma(k: int) -> float:
    """γ(k) = 1 − k^k/(k!·e^k), which is E min(Poisson(k), k)/k.

    It is the share of a supply of k that is sold when demand is Poisson with mean k.

    Parameters
    ----------
    k : int
        The number of units, 1 or more.

    Returns
    -------
    float
        γ(k), which rises from 1 − 1/e toward 1 as about 1 − 1/√(2πk).

    Raises
    ------
    InputError
        If `k` is not a whole number of 1 or more.

    Examples
    --------
    >>> import riskmech as rm
    >>> [round(rm.gamma(k), 3) for k in (1, 10, 100)]
    [0.632, 0.875, 0.96]

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 2.
    """
    mean = float(min(checks.whole(k, "k"), sys.maxsize**2))  # beyond that, γ(k) rounds to 1
    # 1 − Pr[Poisson(k) = k], from the two tails, in which nothing cancels.
    return float(scipy.special.gammaincc(mean, mean) + scipy.special.gammainc(mean + 1, mean))


def acceptance(auction: Auction, prices: Floats) -> Floats:
    """The chance that each buyer accepts its own price."""
    chances = np.empty(len(prices))
    for own in auction.buyer_classes:
        chances[own.members] = own.distribution.at_least(prices[own.members])
    return chances


def refusals(auction: Auction, prices: Floats, chances: Floats) -> Floats:
    """The chance that each buyer refuses its own price, given the chances of accepting."""
    misses = 1 - chances
    for own in auction.buyer_classes:
        if chances[own.members].max() > 0.5:  # the difference would lose the digits of a small one
            misses[own.members] = refusal(own.distribution, prices[own.members])
    return misses
