"""Revenues drawn at random, and 99% intervals for the seller's utility of them.

The intervals are distribution-free: they assume only that revenue stays in a known range. Where U
is an increasing affine image of −e^(−a·s) for a score s of revenue, as CARA and steep CRRA are, the
certainty equivalent has the score −log(E e^(−a·s))/a. That is bounded directly, because U itself
may be level to the last digit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from riskmech.analysis import profiles
from riskmech.analysis.revenue.processes import revenue_range
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import AnyInstance, Instance, pooled, scenarios_of
from riskmech.model.intervals import Sampled, least_mean, mean_between
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply, exponential_form, sure_amounts
from riskmech.model.revenue import Evidence
from riskmech.model.utility import Utility
from riskmech.probability.bracket import Estimate

_Bet: TypeAlias = Callable[[Floats], float]
"""From a non-negative amount for each distinct draw, a lower confidence bound on its mean."""

MOST_SAMPLES = 10_000_000
"""The most profiles that may be asked for."""

DEFAULT_VALUES_DRAWN = 2_000_000
"""By default about this many single values are drawn, within the two limits below.

No more are ever held in memory at once.
"""

FEWEST_DEFAULT_SAMPLES = 100
MOST_DEFAULT_SAMPLES = 20_000


def default_samples(instance: Instance) -> int:
    """How many profiles are drawn, unless the caller says."""
    return max(FEWEST_DEFAULT_SAMPLES, min(MOST_DEFAULT_SAMPLES, _batch(instance)))


def _batch(instance: Instance) -> int:
    return max(1, DEFAULT_VALUES_DRAWN // sum(map(len, profiles.distributions(instance))))


def draw_revenues(
    sale: AnyInstance, mechanism: Mechanism, samples: int | None, rng: np.random.Generator
) -> Sampled:
    """Independent draws of revenue. A draw outside the assumed range widens it."""
    asked, batch = (
        default_samples(pooled(sale)) if samples is None else samples,
        _batch(pooled(sale)),
    )
    if (total := checks.whole(asked, "samples", least=2)) > MOST_SAMPLES:
        raise TooLargeError(f"samples is {total:,}, above the limit; pass at most {MOST_SAMPLES:,}")
    chances, instances = zip(*scenarios_of(sale), strict=True)
    revenues = [
        math.fsum(profiles.one_result(instance, mechanism, profiles.as_profile(row), rng).payments)
        for instance, count in zip(instances, rng.multinomial(total, chances), strict=True)
        for start in range(0, count, batch)
        for row in profiles.draw_values(instance, min(batch, count - start), rng)
    ]
    return Sampled.of(revenues, *revenue_range(sale, mechanism))


def sampled_utility(seller: Utility, drawn: Sampled) -> Estimate:
    """The mean utility of the draws. One draw of utility −∞ settles it."""
    utilities, counts = apply(seller, drawn.values), np.array(drawn.counts)
    mean = float(np.clip(utilities @ (counts / counts.sum()), utilities.min(), utilities.max()))
    if mean == -math.inf:
        return Estimate(mean, mean, mean, Evidence.SAMPLED)
    least, most = apply(seller, [drawn.least, drawn.greatest]).tolist()
    low, high = mean_between(
        utilities, counts, least, max(most, float(utilities.max())), drawn.miss
    )
    return Estimate(mean, min(low, mean), max(high, mean), Evidence.SAMPLED)


def sampled_certainty(seller: Utility, drawn: Sampled, found: Estimate) -> tuple[float, float]:
    """An interval for the certainty equivalent, also where the utility has run out of digits."""
    form = exponential_form(seller, drawn.least)
    if form is None:
        return sure_amounts(seller, found.low, found.high, drawn.least, drawn.greatest)
    aversion, bet = (
        form.aversion,
        partial(least_mean, counts=np.array(drawn.counts), miss=drawn.miss),
    )
    least, most = form.scaled(np.array([drawn.least, drawn.greatest])).tolist()
    scores = form.scaled(np.array(drawn.values))
    low = _least_certain_score(scores, bet, aversion, least)
    high = _greatest_certain_score(scores, bet, aversion, most)
    return form.money(low), min(form.money(high), drawn.greatest)


def _least_certain_score(scores: Floats, bet: _Bet, aversion: float, least: float) -> float:
    """Bound −log(E e^(−a·s))/a from below, by the least mean of 1 − e^(−a·(s − least))."""
    gain = bet(-np.expm1(-aversion * (scores - least)))
    return least - math.log1p(-gain) / aversion


def _greatest_certain_score(scores: Floats, bet: _Bet, aversion: float, most: float) -> float:
    """Bound it from above, by the least mean of e^(−a·s) − e^(−a·most), over e^(−a·scores[0])."""
    first = float(scores[0])
    losses = np.exp(-aversion * (scores - first)) * -np.expm1(-aversion * (most - scores))
    loss = bet(losses)
    depth = aversion * (most - first)
    if depth < 1:  # the sum below is near 1, so log1p keeps its digits
        return first - math.log1p(loss + math.expm1(-depth)) / aversion
    return first - math.log(loss + math.exp(-depth)) / aversion if loss else most
