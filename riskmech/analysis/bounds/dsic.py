"""Upper bounds on the expected utility of every DSIC mechanism.

With ex post participation and no transfers, a DSIC mechanism offers each buyer a random price whose
distribution depends only on the other bids, and charges nothing to a buyer who does not buy. So
Myerson's theorem applies to the surrogate values w of a majorant (a, w) as it does to revenue:

    OPT ≤ a + E[sum of the k highest φ_i(v_i)⁺],

where φ_i is the slope of the concave hull of (Pr[v_i ≥ p], w(p)·Pr[v_i ≥ p]).
"""

import math
from typing import ClassVar, final

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate
from riskmech.analysis.bounds.majorants import Majorant
from riskmech.analysis.bounds.single_unit import optimal_certainty_equivalent
from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Instance, require_auction
from riskmech.model.preferences import exponential_form
from riskmech.model.records import saved_as
from riskmech.probability.ironing import ironed_virtual_values
from riskmech.probability.ranking import expected_top_sum


def virtual_values(auction: Auction, surrogate: Floats) -> list[Floats]:
    """Each i.i.d. class's ironed virtual values φ, where w(`auction.prices`) is `surrogate`."""
    return [
        ironed_virtual_values(own, surrogate[np.searchsorted(auction.prices, own.support)])
        for own in (buyer_class.distribution for buyer_class in auction.buyer_classes)
    ]


def optimal_surrogate(auction: Auction, surrogate: Floats) -> float:
    """The most E Σ w(payment) that any DSIC mechanism earns, by Myerson's theorem."""
    return expected_top_sum(
        virtual_values(auction, surrogate),
        [buyer_class.distribution.masses for buyer_class in auction.buyer_classes],
        [len(buyer_class.members) for buyer_class in auction.buyer_classes],
        auction.supply,
    )


@final
@saved_as("DsicCertificate", "majorant")
@frozen
class DsicCertificate(Certificate):
    """OPT ≤ a + Myerson's optimum for the surrogate values w of a majorant."""

    majorant: Majorant
    covers: ClassVar[MechanismClass] = DSIC

    def bound(self, instance: Instance) -> float:
        """The bound, before the allowance for rounding."""
        auction = require_auction(instance)
        constant, surrogate = self.majorant.linearize(
            auction.seller, auction.prices, auction.supply, auction.top_revenue
        )
        return constant + optimal_surrogate(auction, surrogate)

    def bound_in_money(self, instance: Instance) -> float:
        """With one unit, the optimum itself, which no majorant can undercut."""
        auction = require_auction(instance)
        form = exponential_form(auction.seller, 0.0)
        if form is None or auction.supply > 1:
            return math.inf
        return optimal_certainty_equivalent(auction, form)[1]
