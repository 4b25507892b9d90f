"""An upper bound on every deterministic DSIC mechanism of a market, and every mixture of them.

By Lemma E.1, the single-parameter copies of the (buyer, item) pairs earn at least as much. A
majorant gives U(revenue) ≤ a + Σ w(payment), for a constant a and a surrogate value w. Let φ_ij be
the ironed virtual value of buyer i for item j under w. By Myerson's argument,

    OPT ≤ a + E max over matchings M of Σ_{(i, j) ∈ M} φ_ij.

Relax "buyer i gets at most one item" with a Lagrange multiplier λ_i ≥ 0. Each item then goes to its
best buyer on its own:

    OPT ≤ a + Σ_i λ_i + Σ_j E max(0, max_i (φ_ij − λ_i)).

The same holds with buyers and items exchanged. Any multipliers give a valid bound, so the
certificate takes the least over both sides and a few scalings of its multipliers.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, final

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate
from riskmech.analysis.bounds.majorants import Majorant, full_surplus_bound
from riskmech.analysis.classes import UNIVERSAL, MechanismClass
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.instance import AnyInstance, require_market
from riskmech.model.records import saved_as
from riskmech.probability.ranking import expected_top_sum, ironed_virtual_values

MULTIPLIER_SCALES = (1.0, 0.75, 0.0)
"""The multipliers come from the ex ante relaxation, and smaller ones can be tighter here."""


class _VirtualValues(NamedTuple):
    """The distribution of one φ_ij."""

    values: Floats
    masses: Floats


@final
@saved_as("MarketCertificate", "majorant", "buyer_tolls", "item_tolls")
@frozen
class MarketCertificate(Certificate):
    """A majorant, and a Lagrange multiplier for each buyer and each item."""

    majorant: Majorant
    buyer_multipliers: tuple[float, ...]
    item_multipliers: tuple[float, ...]
    covers: ClassVar[MechanismClass] = UNIVERSAL

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        market = require_market(instance)
        constant, surrogate = self.majorant.linearize(
            market.seller, market.prices, market.supply, market.top_revenue
        )

        def virtual_values(distribution: Distribution) -> _VirtualValues:
            own = surrogate[np.searchsorted(market.prices, distribution.support)]
            return _VirtualValues(ironed_virtual_values(distribution, own), distribution.masses)

        by_buyer = [list(map(virtual_values, row)) for row in market.values]
        by_item = list(zip(*by_buyer, strict=True))
        return constant + min(
            _matching_bound(by_item, self.buyer_multipliers),
            _matching_bound(by_buyer, self.item_multipliers),
        )

    def bound_in_money(self, instance: AnyInstance) -> float:
        """What the seller could get if every buyer paid its value."""
        return full_surplus_bound(require_market(instance))


def _matching_bound(table: Sequence[Sequence[_VirtualValues]], given: Sequence[float]) -> float:
    """The least Lagrangian bound among the scalings of a multiplier for each column."""
    multipliers = checks.amounts(given, "multipliers")
    checks.same_length(multipliers=multipliers, buyers_or_items=table[0])
    return min(_lagrangian(table, scale * multipliers) for scale in MULTIPLIER_SCALES)


def _lagrangian(table: Sequence[Sequence[_VirtualValues]], multipliers: Floats) -> float:
    """Σ_c λ_c + Σ_r E max(0, max_c (φ_rc − λ_c)), over the rows r and columns c of a table."""
    total = float(multipliers.sum())
    for row in table:
        net = [own.values - multiplier for own, multiplier in zip(row, multipliers, strict=True)]
        total += expected_top_sum(net, [own.masses for own in row], [1] * len(row), 1)
    return total
