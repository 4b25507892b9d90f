"""U_k, the utility of the sum of the k largest of some amounts, and its expectations.

For a footprint q, let N_p be independent Poisson(q(p)) numbers of sales at each price p. Then
Φ(q) = E U_k(those sales) is the limit of E U_k as any variables with that footprint are split.

Let the k highest of some random sales bring R, and let m be the k-th highest price, or 0 if there
are fewer. One more sale at the price p replaces m if p is higher, so its marginal gain is

    g(p) = E[U(R + (p − m)⁺) − U(R)].

For Poisson numbers of sales, g is the gradient of Φ.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
from attrs import frozen

from riskmech.model import checks
from riskmech.model.arrays import BLOCK_ENTRIES, MOST_ENTRIES, MOST_LISTED, Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError, a_type
from riskmech.model.preferences import apply
from riskmech.model.tolerances import AGREEMENT
from riskmech.model.utility import Utility
from riskmech.probability.bracket import Process, bracket
from riskmech.probability.chain import Step, price_steps, run_chain
from riskmech.probability.counts import poisson
from riskmech.probability.joint import JointLaw
from riskmech.probability.joint_revenue import Precision, compress
from riskmech.probability.pivots import Entrant, top_sum

Footprint: TypeAlias = Mapping[float, float] | Iterable[tuple[float, float]]
"""The expected number of sales at each price, as a mapping or as pairs."""


def read_footprint(footprint: Footprint) -> tuple[Floats, Floats]:
    """Ascending distinct prices, and the mass at each."""
    try:
        pairs = list(footprint.items() if isinstance(footprint, Mapping) else footprint)
        listed, sizes = [price for price, _ in pairs], [mass for _, mass in pairs]
    except (TypeError, ValueError):
        raise InputError("a footprint maps prices to masses; pass one such as {10: 0.5}") from None
    prices, index = np.unique(checks.amounts(listed, "prices"), return_inverse=True)
    return prices, np.bincount(index, checks.amounts(sizes, "masses")).astype(np.float64)


def _kept(k: int | None, count: int) -> int:
    return count if k is None else min(checks.whole(k, "k"), count)


def top_k_utility(utility: Utility, k: int | None, amounts: Iterable[float]) -> float:
    """U_k: the utility of the sum of the k largest amounts, or of all of them if k is None.

    Parameters
    ----------
    utility : Utility
        The utility U.
    k : int or None
        How many of the largest amounts count. None keeps them all.
    amounts : iterable of float
        Non-negative amounts, in any order.

    Returns
    -------
    float
        U of their top-k sum.

    Raises
    ------
    InputError
        If an amount is negative, or `k` is below 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> paper.top_k_utility(rm.Power(0.5), 2, [9, 1, 16])
    5.0

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.1.
    """
    ranked = np.sort(checks.amounts(amounts, "amounts"))[::-1]
    return float(apply(utility, ranked[: _kept(k, len(ranked))].sum()))


def expected_top_k(
    utility: Utility, k: int | None, variables: JointLaw | Iterable[Distribution]
) -> float:
    """E U_k under a joint distribution, or for a list of independent variables.

    Parameters
    ----------
    utility : Utility
        The utility U.
    k : int or None
        How many of the largest amounts count. None keeps them all.
    variables : JointLaw or iterable of Distribution
        The amounts. Those in a list are independent.

    Returns
    -------
    float
        The expectation, exact or bracketed to nine digits.

    Raises
    ------
    InputError
        If an argument is not valid.
    TooLargeError
        If the sum takes too many values to be bracketed to nine digits.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sale = rm.Distribution.from_pmf({0: 0.5, 10: 0.5})
    >>> paper.expected_top_k(rm.Linear(), 1, [sale, sale])
    7.5

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.1.
    """
    if isinstance(variables, JointLaw):
        return variables.expect(partial(top_k_utility, utility, k))
    listed = checks.listed(variables, "variables")
    distributions = checks.list_of(listed, Distribution, "variables") if listed else ()
    units = _kept(k, len(distributions))
    tops = np.array([variable.values[-1] for variable in distributions])
    order = np.argsort(-tops, kind="stable")
    if all(np.count_nonzero(variable.support) <= 1 for variable in distributions):
        steps = _offer_steps([distributions[index] for index in order], units)
        run = partial(run_chain, steps, units if units < len(distributions) else None)
    else:
        entrants = [Entrant(each.support, each.support, each.masses, 0.0) for each in distributions]
        run = partial(top_sum, entrants, units)
    return _accurate(Process(run, float(tops[order][:units].sum())), utility)


def _offer_steps(variables: list[Distribution], units: int) -> list[Step]:
    """Variables with at most one positive value each, highest first, as the offers of an SPM."""
    prices = np.array([variable.values[-1] for variable in variables])
    chances = np.array([variable.probabilities[-1] for variable in variables]) * (prices > 0)
    misses = np.array([each.probabilities[0] * (len(each.values) > 1) for each in variables])
    return price_steps(prices, chances, misses, units)


def poisson_limit(utility: Utility, k: int | None, footprint: Footprint) -> float:
    """Φ: E U_k of independent Poisson numbers of sales, the limit of splitting without end.

    Parameters
    ----------
    utility : Utility
        The utility U.
    k : int or None
        How many of the largest amounts count. None keeps them all.
    footprint : mapping or iterable of (float, float)
        The expected number of sales at each price.

    Returns
    -------
    float
        The expectation, to nine digits.

    Raises
    ------
    InputError
        If an argument is not valid.
    TooLargeError
        If the sum takes too many values to be bracketed to nine digits, or there are more
        than a million sales.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> round(paper.poisson_limit(rm.Linear(), 1, {10: 1}), 3)  # 10·(1 − 1/e)
    6.321

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.7.
    """
    prices, masses = read_footprint(footprint)
    if masses.sum() > MOST_LISTED:
        raise TooLargeError("the footprint has more than a million sales; scale it down")
    units = None if k is None else min(checks.whole(k, "k"), MOST_ENTRIES)  # so many never run out
    counts = sorted(poisson_counts(prices, masses, units).items(), reverse=True)
    steps = [Step.at_price(price, chances) for price, chances in counts]
    highest = sum(float(step.payments.max()) for step in steps)
    return _accurate(Process(partial(run_chain, steps, units), highest), utility)


def correlation_gap(utility: Utility, k: int | None, law: JointLaw) -> float:
    """E U_k with the variables made independent, over E U_k as they are correlated.

    Parameters
    ----------
    utility : Utility
        The utility U.
    k : int or None
        How many of the largest amounts count. None keeps them all.
    law : JointLaw
        The joint distribution of the amounts.

    Returns
    -------
    float
        The ratio, which is at least 1 − 1/e. It is 1 if both expectations are 0.

    Raises
    ------
    InputError
        If an argument is not valid.
    TooLargeError
        If the sum takes too many values to be bracketed to nine digits.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> one_of_two = paper.JointLaw.from_pmf({(10, 0): 0.5, (0, 10): 0.5})
    >>> paper.correlation_gap(rm.Linear(), 1, one_of_two)
    0.75

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.2.
    """
    if not isinstance(law, JointLaw):
        raise InputError(f"law is {a_type(law)}; pass a JointLaw")
    correlated = expected_top_k(utility, k, law)
    return expected_top_k(utility, k, law.marginals) / correlated if correlated else 1.0


def _accurate(process: Process, utility: Utility) -> float:
    found = bracket(process, utility, Precision())[0]
    if found.high - found.low > AGREEMENT * abs(found.high):
        raise TooLargeError(
            f"the sum takes too many values, and is only known to lie in [{found.low:.9g}, "
            f"{found.high:.9g}]; use fewer distinct amounts, or whole numbers"
        )
    return (found.low + found.high) / 2


@frozen(eq=False)
class MarginalGains:
    """The joint distribution of the revenue R and the price m that a new sale must beat."""

    revenues: Floats
    floors: Floats
    masses: Floats

    def value(self, utility: Utility) -> float:
        """E U(R)."""
        return float(self.masses @ apply(utility, self.revenues))

    def gains(self, utility: Utility, prices: Floats) -> Floats:
        """g(p) for each price."""
        base = apply(utility, self.revenues)
        blocks = np.array_split(prices, 1 + len(prices) * len(base) // BLOCK_ENTRIES)
        extras = (np.maximum(block[:, None] - self.floors, 0.0) for block in blocks)
        return np.concatenate(
            [(apply(utility, self.revenues + extra) - base) @ self.masses for extra in extras]
        )


def marginal_gains(
    count_chances: Mapping[float, Floats], units: int | None, room: int
) -> MarginalGains:
    """The marginal gains for independent counts of sales by price, in about `room` points."""
    prices = sorted(count_chances, reverse=True)
    steps = [Step.at_price(price, count_chances[price]) for price in prices]
    precision = Precision(work=8 * room * max(len(steps), 10))
    joint = compress(run_chain(steps, units, precision, mark_sellout=True), room, precision)
    floors = np.concatenate([np.zeros(units or 1), prices])[joint.rows]
    return MarginalGains(joint.revenues, floors, joint.masses)


def poisson_counts(prices: Floats, footprint: Floats, units: int | None) -> dict[float, Floats]:
    """The count distributions of the Poisson limit of a footprint."""
    sold = footprint > 0
    return {
        price: poisson(mean, units)
        for price, mean in zip(prices[sold].tolist(), footprint[sold].tolist(), strict=True)
    }
