"""Upper bounds on the expected utility of every DSIC mechanism.

With ex post participation and no transfers, a DSIC mechanism offers each buyer a random price whose
distribution depends only on the other bids, and charges nothing to a buyer who does not buy. So
Myerson's theorem applies to the surrogate values w of a majorant (a, w) as it does to revenue:

    OPT ≤ a + E[sum of the k highest φ_i(v_i)⁺],

where φ_i is the slope of the concave hull of (Pr[v_i ≥ p], w(p)·Pr[v_i ≥ p]).

With one unit, w = U gives the optimum itself. A seller with an exponential form minimizes the
expected loss E ℓ(R), where ℓ(x) = e^(−a·s(x)) and s(x) is x or log(1 + x/wealth). The virtual value
of 1 − ℓ is 1 − ψ, for the *virtual loss*

    ψ_j = ℓ(v_j) + (ℓ(v_j) − ℓ(v_{j+1}))·Pr[v > v_j]/f_j,

so the least expected loss is E min(1, the least ironed ψ of any buyer). Every term is positive, and
so keeps its digits however near the utility is to its ceiling.
"""

import math
from typing import ClassVar, final

import numpy as np
import scipy
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate
from riskmech.analysis.bounds.majorants import Majorant
from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model.arrays import Floats, head_sums
from riskmech.model.distribution import Distribution
from riskmech.model.instance import AnyInstance, Auction, require_auction
from riskmech.model.preferences import ExponentialForm, exponential_form
from riskmech.model.records import saved_as
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.probability.ranking import expected_top_sum, ironed_virtual_values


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


def myerson_revenue(auction: Auction) -> float:
    """The greatest mean revenue of a DSIC mechanism. It is the scale of money in every search."""
    return optimal_surrogate(auction, auction.prices)


@final
@saved_as("DsicCertificate", "majorant")
@frozen
class DsicCertificate(Certificate):
    """OPT ≤ a + Myerson's optimum for the surrogate values w of a majorant."""

    majorant: Majorant
    covers: ClassVar[MechanismClass] = DSIC

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        auction = require_auction(instance)
        constant, surrogate = self.majorant.linearize(
            auction.seller, auction.prices, auction.supply, auction.top_revenue
        )
        return constant + optimal_surrogate(auction, surrogate)

    def bound_in_money(self, instance: AnyInstance) -> float:
        """With one unit, the optimum itself, which no majorant can undercut."""
        auction = require_auction(instance)
        form = exponential_form(auction.seller, 0.0)
        if form is None or auction.supply > 1:
            return math.inf
        return optimal_certainty_equivalent(auction, form)[1]


def log_virtual_losses(distribution: Distribution, form: ExponentialForm) -> Floats:
    """log ψ, ironed so that it never rises with the value."""
    exponents = form.aversion * form.scaled(distribution.support)
    rents = -np.expm1(-np.diff(exponents)) * distribution.at_least(distribution.support[1:])
    log_terms = np.log(distribution.masses + np.append(rents, 0.0)) - exponents  # log(f·ψ)
    pools: list[tuple[float, float, int]] = []  # log Σ f·ψ, log Σ f, and the number of values
    for term, mass in zip(log_terms.tolist(), np.log(distribution.masses).tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] - pools[-1][1] < term - mass:
            earlier_term, earlier_mass, earlier_count = pools.pop()
            term, mass = np.logaddexp(term, earlier_term), np.logaddexp(mass, earlier_mass)
            count += earlier_count
        pools.append((term, mass, count))
    return np.repeat([term - mass for term, mass, _ in pools], [count for *_, count in pools])


def optimal_certainty_equivalent(auction: Auction, form: ExponentialForm) -> tuple[float, float]:
    """An interval, as wide as rounding, around the best certainty equivalent from one sale."""
    log_losses, log_shrinks = [], []
    for own in auction.buyer_classes:
        # From the top value down, each pair shrinks Pr[every buyer's ψ is above this one].
        at_most = head_sums(own.distribution.masses)
        with np.errstate(divide="ignore"):
            log_shrinks.append(len(own.members) * np.log(at_most[:-1] / at_most[1:])[::-1])
        log_losses.append(np.minimum(log_virtual_losses(own.distribution, form), 0.0)[::-1])
    order = np.argsort(np.concatenate(log_losses), kind="stable")
    levels = np.append(np.concatenate(log_losses)[order], 0.0)
    log_survivals = np.cumsum(np.concatenate(log_shrinks)[order])
    # E min = the least level + Σ (each step up to the next level) × Pr[the minimum is above it].
    with np.errstate(divide="ignore"):
        log_steps = levels[1:] + np.log(-np.expm1(-np.diff(levels)))
    log_loss = float(scipy.special.logsumexp(np.append(levels[0], log_steps + log_survivals)))
    error = STEP_ROUNDING * (len(auction.buyers) + len(levels))
    low, high = (form.money(max(side - log_loss, 0.0) / form.aversion) for side in (-error, error))
    return low, high
