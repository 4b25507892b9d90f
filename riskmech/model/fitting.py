"""Group past sales into scenarios, from cold to hot.

A sale with fewer bidders than there are buyers is filled up with the value 0. Its *heat* is the
mean rank of its values among those of all sales. The sales are sorted by heat and cut into equal
groups, and a group's distribution pools its values, with the same weight for each sale.

The number of groups is the one that best predicts held-out sales. For that, values are counted in
a few bins. If the group g holds the share π_g of the sales and the share f_g(b) of its values is
in the bin b, a sale with c(b) values in each bin has the likelihood Σ_g π_g·Π_b f_g(b)^c(b).
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.special

from riskmech.model import checks
from riskmech.model.arrays import Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError

MOST_FITTED = 8
"""The most scenarios that are tried, unless their number is named."""

FOLDS, BINS = 5, 10
"""The folds of the cross-validation, and the bins of equal mass in which it counts values."""

CLEAR_SIGNIFICANCE, CLEAR_SHARE = 0.001, 0.05
"""Values clearly move together at this p-value, if groups explain this share of their variance."""


def move_together(values: Floats, groups: Ints) -> bool:
    """Whether values differ more between groups than chance allows, by an F-test on ranks."""
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ranks = _ranks(values, np.sort(values)) - 1 / 2
    if not 1 < len(sizes) < len(values) or not ranks.any():
        return False
    explained = float((np.bincount(groups, ranks) ** 2 / sizes).sum() / (ranks @ ranks))
    between, within = len(sizes) - 1, len(values) - len(sizes)
    by_chance = between / (between + within)
    p_value = float(scipy.special.betainc(within / 2, between / 2, max(1 - explained, 0.0)))
    return p_value < CLEAR_SIGNIFICANCE and explained - by_chance > CLEAR_SHARE * (1 - by_chance)


def _ranks(values: Floats, ascending: Floats) -> Floats:
    """The share of a sample below each value, with half of the ties."""
    below, up_to = np.searchsorted(ascending, values), np.searchsorted(ascending, values, "right")
    return (below + up_to) / (2 * len(ascending))


def checked_sales(given: Iterable[Iterable[float]]) -> list[Floats]:
    """The values of each past sale, from lists of them or from the result of `read_bids`."""
    sales = getattr(given, "sales", given)
    if sales is None:
        raise InputError("the bids are not grouped by sale; read them with read_bids(…, sale=…)")
    rows = checks.listed(sales.values() if isinstance(sales, dict) else sales, "sales")
    if not rows or not all(isinstance(row, Iterable) for row in rows):
        raise InputError("sales must list the values of each past sale; pass [[12, 30], [8], …]")
    observed = (checks.observed(row, f"the values of sale {at}") for at, row in enumerate(rows))
    return [values[present] for values, present in observed]


def filled(sale: Floats, buyers: int) -> Floats:
    """A sale's values, with a 0 for each buyer who did not come."""
    return np.pad(sale, (0, max(0, buyers - len(sale))))


def fitted_groups(
    sales: Sequence[Floats], buyers: int, count: int | None
) -> list[tuple[float, Distribution]]:
    """Each group's share of the sales and distribution of values, from the coldest up."""
    full = [np.sort(filled(sale, buyers)) for sale in sales]
    everything = np.sort(np.concatenate(full))
    full.sort(key=lambda sale: (_ranks(sale, everything).mean(), sale.tolist()))
    if count is None:
        cuts = np.unique(np.quantile(everything, np.arange(1, BINS) / BINS, method="lower"))
        bins = [np.bincount(np.searchsorted(cuts, own), minlength=len(cuts) + 1) for own in full]
        tried = range(1, max(1, min(MOST_FITTED, len(full) // 2)) + 1)
        count = max(tried, key=lambda groups: _held_out_score(np.array(bins), groups))
    elif checks.whole(count, "scenarios") > len(full):
        raise InputError(f"{len(full)} sales cannot fill {count} scenarios; ask for fewer")
    return [
        (len(group) / len(full), _pooled([full[at] for at in group]))
        for group in np.array_split(np.arange(len(full)), count)
    ]


def _pooled(sales: Sequence[Floats]) -> Distribution:
    weights = [np.full(len(sale), 1 / len(sale)) for sale in sales]
    return Distribution.from_weights(np.concatenate(sales), np.concatenate(weights))


def _held_out_score(counts: Ints, groups: int) -> float:
    """The log likelihood of each sale under the other folds, from sales × bins in order of heat."""
    if len(counts) == 1:
        return 0.0
    score, folds = 0.0, np.arange(len(counts)) % FOLDS
    for fold in np.unique(folds):
        seen, unseen = counts[folds != fold], counts[folds == fold]
        parts = np.array_split(seen, groups)
        totals = np.array([part.sum(axis=0) for part in parts]) + 1 / 2  # Jeffreys's prior
        logs = unseen @ np.log(totals / totals.sum(axis=1, keepdims=True)).T
        shares = [len(part) / len(seen) for part in parts]
        score += float(scipy.special.logsumexp(logs, axis=1, b=shares).sum())
    return score
