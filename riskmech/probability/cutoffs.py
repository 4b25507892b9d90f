"""A CARA seller's certainty equivalent when the k best-ranked buyers pay amounts of their own.

Condition on the *cut-off*: the (group, value) pair c of the k-th best buyer. Every other buyer is
above c or not independently, so the expected loss E e^(−aR) is a product over the groups. For a
group of n buyers, let A = E[e^(−a·amount); above c] and B = Pr[not above c]. Then

    the coefficient of z^j in Π (B + z·A)^n

is the expected loss from exactly j < k buyers above c. The other k − j winners are at c itself, so
they belong to its group, and the chance that so many are there is a binomial tail.

No term is negative and all are kept as logarithms, so no digit is lost however steep the seller is.
"""

import numpy as np
import scipy

from riskmech.model.arrays import MOST_ENTRIES, Floats, Ints, tail_sums
from riskmech.model.errors import TooLargeError
from riskmech.probability.ranking import RankedPairs


def cara_top_sum(pairs: RankedPairs, order: Ints, amounts: Floats, aversion: float) -> float:
    """−log(E e^(−aR))/a, for the pairs ranked in this order and an amount for each pair."""
    units, copies = min(pairs.units, len(pairs.groups)), pairs.copies
    if len(order) * units * np.minimum(copies, units).sum() > MOST_ENTRIES:
        raise TooLargeError("too many buyers, values and units for the cut-offs; sample instead")
    owners, masses, exponents = pairs.owners[order], pairs.masses[order], -aversion * amounts[order]
    # Cut-offs × j: the other groups' product, and then the terms of the cut-off's own group.
    others, own = np.full((2, len(order), units), -np.inf)
    others[:, 0], at_cutoff = 0.0, np.empty(len(order))
    for group, count in enumerate(copies.tolist()):
        mine = owners == group
        losses = np.logaddexp.accumulate(np.where(mine, np.log(masses) + exponents, -np.inf))
        rest = tail_sums(masses * mine)
        terms = _log_powers(count, np.append(-np.inf, losses[:-1]), rest, units)
        own[mine, : terms.shape[1]], at_cutoff[mine] = terms[mine], masses[mine] / rest[mine]
        others[~mine] = _log_product(others[~mine], terms[~mine])
    logs = []
    for above in range(min(int(copies.max()), units)):  # so many of its own group are above c
        needed, left = units - above - np.arange(units - above), copies[owners, None] - above
        enough = scipy.special.betainc(needed, np.maximum(left - needed + 1, 1), at_cutoff[:, None])
        with np.errstate(divide="ignore"):
            filling = np.log(enough * (needed <= left)) + needed * exponents[:, None]
        logs.append(np.logaddexp.reduce(own[:, [above]] + others[:, : len(needed)] + filling, None))
    return -float(np.logaddexp.reduce(logs)) / aversion


def _log_powers(count: int, log_above: Floats, rest: Floats, units: int) -> Floats:
    """Cut-offs × j: the logarithm of the coefficient of z^j in (B + z·A)^n, for j < k."""
    powers = np.arange(min(count + 1, units))
    ways = np.append(0.0, np.cumsum(np.log((count - powers[:-1]) / powers[1:])))
    from_above = np.column_stack([np.zeros(len(rest)), np.outer(log_above, powers[1:])])
    return np.asarray(ways + from_above + scipy.special.xlogy(count - powers, rest[:, None]))


def _log_product(first: Floats, second: Floats) -> Floats:
    """Multiply polynomials row by row, in logarithms, keeping the width of the first."""
    total = first + second[:, :1]
    for power in range(1, second.shape[1]):
        total[:, power:] = np.logaddexp(total[:, power:], first[:, :-power] + second[:, [power]])
    return total
