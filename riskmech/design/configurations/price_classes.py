"""Small, large and huge prices, and the coarse footprint that the paper calls a configuration.

Let q(p) be the expected number of sales at the price p. A price is

- *huge* from p̂ = U⁻¹(OPT/ε) up. Such sales are so rare that their utilities add up.
- *large* from p* up to p̂, where p* is the highest price with Σ_{p* ≤ p < p̂} q(p) ≥ 1/ε⁴, or 0.
- *small* below p*. Next to so many large sales, only the mean of their revenue matters.

A configuration records q(p) for each large price, Σ p·q(p) over the small prices, and Σ U(p)·q(p)
over the huge ones. Each of these *requirements* is linear in q.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Literal

import numpy as np
from attrs import field, frozen

from riskmech.analysis.revenue.averages import footprint as footprint_of
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.model import checks
from riskmech.model.arrays import Floats, tail_sums
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import Instance
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply, flattened, inverse
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.model.utility import Utility
from riskmech.probability.joint import total_mass
from riskmech.probability.topk import Footprint, expected_top_k, read_footprint

BRACKETING_PRICES = (0.0, *np.geomspace(1e-100, checks.LARGEST_AMOUNT, 201))
"""U is inverted between two neighbours of these, whatever the unit of money."""


@frozen
class PriceClasses:
    """The two thresholds that divide prices into small, large and huge.

    Parameters
    ----------
    large_from : float, default 0
        The paper's `p*`. Prices below it are small.
    huge_from : float, default infinity
        Prices from it up are huge. Those between the two thresholds are large.

    Raises
    ------
    InputError
        Unless 0 ≤ `large_from` ≤ `huge_from`.

    Examples
    --------
    >>> from riskmech import paper
    >>> classes = paper.PriceClasses(large_from=2, huge_from=100)
    >>> [classes.kind(price) for price in (1, 2, 100)]
    ['small', 'large', 'huge']

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2.
    """

    large_from: float = 0.0
    huge_from: float = math.inf

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.large_from <= self.huge_from:
            raise InputError(f"{self} is out of order; make 0 ≤ large_from ≤ huge_from")

    def kind(self, price: float) -> Literal["small", "large", "huge"]:
        """The class of one price.

        Parameters
        ----------
        price : float
            Any price.

        Returns
        -------
        str
            `"small"`, `"large"` or `"huge"`.
        """
        if price >= self.huge_from:
            return "huge"
        return "large" if price >= self.large_from else "small"


def least_price_with_utility(utility: Utility, level: float) -> float:
    """U⁻¹(level), or infinity if no price has that much utility."""
    for low, high in itertools.pairwise(BRACKETING_PRICES):
        if apply(utility, high) >= level:
            return inverse(utility, level, low, high)
    return math.inf


def classify_prices(
    utility: Utility, footprint: Footprint, optimum: float, eps: float
) -> PriceClasses:
    """Divide the prices of a footprint into small, large and huge.

    A price is huge if its utility is at least `optimum / eps`. The highest of the others are large,
    down to the price at which they make 1/ε⁴ sales. If they never do, no price is small.

    Parameters
    ----------
    utility : Utility
        The seller's utility U.
    footprint : mapping of float to float, or iterable of pairs
        The expected number of sales at each price.
    optimum : float
        The expected utility OPT, or a guess of it.
    eps : float
        The accuracy ε, between 0 and 1.

    Returns
    -------
    PriceClasses
        The two thresholds.

    Raises
    ------
    InputError
        If `eps` is out of range, or a price, a number of sales or `optimum` is negative.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sales = {1: 5, 2: 10, 3: 7, 500: 0.01}  # prices 2 and 3 make 17 ≥ 1/ε⁴ sales
    >>> classes = paper.classify_prices(rm.Power(0.5), sales, optimum=10, eps=0.5)
    >>> classes.large_from, round(classes.huge_from)
    (2.0, 400)

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2.
    """
    eps = checks.fraction(eps, "eps")
    prices, masses = read_footprint(footprint)
    huge_from = least_price_with_utility(utility, checks.non_negative(optimum, "optimum") / eps)
    below = prices < huge_from
    enough = tail_sums(masses[below]) * eps**4 >= 1 - SAME_AMOUNT
    return PriceClasses(float(prices[below][enough].max(initial=0.0)), huge_from)


def _price_mass_pairs(given: Footprint) -> tuple[tuple[float, float], ...]:
    prices, masses = read_footprint(given)
    return tuple(zip(prices.tolist(), masses.tolist(), strict=True))


@frozen
class Configuration:
    """What a mechanism must match: sales at each large price, and two totals for the rest.

    Parameters
    ----------
    classes : PriceClasses
        Which prices are small, large and huge.
    large : mapping of float to float, or iterable of pairs
        The expected sales at each large price. A sale at a large price counts for the highest
        listed price that is not above it.
    small_revenue : float, default 0
        The expected revenue from the small prices.
    huge_utility : float, default 0
        The sum of U(price) × expected sales over the huge prices.

    Raises
    ------
    InputError
        If a price in `large` is not large, or a requirement is negative.

    Examples
    --------
    >>> from riskmech import paper
    >>> classes = paper.PriceClasses(large_from=2, huge_from=100)
    >>> paper.Configuration(classes, {3: 0.4, 5: 0.2}, small_revenue=1.5).targets.tolist()
    [0.4, 0.2, 1.5, 0.0]

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2.
    """

    classes: PriceClasses
    large: tuple[tuple[float, float], ...] = field(converter=_price_mass_pairs)
    small_revenue: float = 0.0
    huge_utility: float = 0.0

    def __attrs_post_init__(self) -> None:
        checks.non_negative(self.small_revenue, "small_revenue")
        checks.non_negative(self.huge_utility, "huge_utility")
        for price, _ in self.large:
            if (kind := self.classes.kind(price)) != "large":
                raise InputError(f"the price {price:g} is {kind}; list only large ones in `large`")

    @property
    def targets(self) -> Floats:
        """The requirements in order: each large mass, the small revenue, the huge utility."""
        return np.array([*(mass for _, mass in self.large), self.small_revenue, self.huge_utility])


def contributions(
    utility: Utility, classes: PriceClasses, levels: Floats, payments: Floats
) -> Floats:
    """Requirements × payments: what one sale at each payment adds to each requirement."""
    small = payments < classes.large_from
    huge = payments >= classes.huge_from
    level = np.searchsorted(levels, payments, "right") - 1
    large = (level == np.arange(len(levels))[:, None]) & ~huge
    return np.vstack([large, small * payments, huge * apply(utility, payments)])


def _configuration(utility: Utility, footprint: Footprint, classes: PriceClasses) -> Configuration:
    """The requirements that a footprint meets exactly."""
    prices, masses = read_footprint(footprint)
    small, huge = contributions(utility, classes, np.empty(0), prices) @ masses
    large = [(p, q) for p, q in _price_mass_pairs(footprint) if classes.kind(p) == "large"]
    return Configuration(classes, large, float(small), float(huge))


def configuration_of(
    instance: Instance, mechanism: Mechanism, eps: float, optimum: float | None = None
) -> Configuration:
    """The configuration of a mechanism: its footprint, summarized by class of price.

    Parameters
    ----------
    instance : Auction or Market
        The sale.
    mechanism : Mechanism
        The mechanism, with truthful bids.
    eps : float
        The accuracy ε, between 0 and 1.
    optimum : float, optional
        The OPT that decides which prices are huge. The default is the mechanism's own expected
        utility.

    Returns
    -------
    Configuration
        The requirements that the mechanism meets exactly.

    Raises
    ------
    InputError
        If `eps` or `optimum` is out of range, or the mechanism does not fit the instance.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.75, 0.25]))
    >>> auction = rm.Auction([buyer, buyer], 1, rm.Power(0.5))
    >>> paper.configuration_of(auction, rm.PostedPrices([4, 1], 1), eps=0.5).large
    ((1.0, 0.75), (4.0, 0.25))

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2.
    """
    eps = checks.fraction(eps, "eps")
    sales = footprint_of(instance, mechanism)
    optimum = estimate(instance, mechanism).high if optimum is None else optimum
    seller = flattened(instance.seller, instance.top_revenue)
    return _configuration(seller, sales, classify_prices(seller, sales, optimum, eps))


def linearized_estimate(
    utility: Utility, k: int | None, variables: Iterable[Distribution], eps: float
) -> float:
    """Lemma 3.8's estimate of the expected utility of the k largest of independent payments.

    The estimate is::

        Σ E U(huge) + E U(E Σ small + Σ large)

    If too few sales are expected for any price to be small, only the k highest large payments
    count. The lemma as printed omits that, and is false without it.

    Parameters
    ----------
    utility : Utility
        The seller's utility U.
    k : int or None
        How many payments count, or None for all.
    variables : iterable of Distribution
        Independent payments, each of which is one price or 0.
    eps : float
        The accuracy ε, between 0 and 1.

    Returns
    -------
    float
        The estimate of `expected_top_k(utility, k, variables)`.

    Raises
    ------
    InputError
        If a variable has two positive values, or more than `k` sales are expected.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> payments = [rm.Distribution([0, price], [0.5, 0.5]) for price in [1] * 10 + [2] * 40]
    >>> round(paper.linearized_estimate(rm.Power(0.5), 25, payments, eps=0.5), 3)
    6.691
    >>> round(paper.expected_top_k(rm.Power(0.5), 25, payments), 3)
    6.587

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.8, corrected.
    """
    eps = checks.fraction(eps, "eps")
    distributions = checks.list_of(variables, Distribution, "variables")
    if any(np.count_nonzero(distribution.support) > 1 for distribution in distributions):
        raise InputError("Lemma 3.8 needs variables with one positive value; split the others")
    sales = total_mass(distributions)
    if k is not None and sum(sales.values()) > checks.whole(k, "k") * (1 + SAME_AMOUNT):
        raise InputError(
            f"Lemma 3.8 needs at most k = {k} expected sales, but there are "
            f"{sum(sales.values()):.6g}; raise k or drop variables"
        )
    classes = classify_prices(utility, sales, expected_top_k(utility, k, distributions), eps)
    configuration = _configuration(utility, sales, classes)
    large = [own for own in distributions if classes.kind(own.values[-1]) == "large"]
    if classes.large_from == 0:
        return configuration.huge_utility + expected_top_k(utility, k, large)
    small_mean = Distribution([configuration.small_revenue], [1.0])
    return configuration.huge_utility + expected_top_k(utility, None, [small_mean, *large])
