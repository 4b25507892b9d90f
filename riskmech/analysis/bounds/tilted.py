"""Bounds in money for a steep utility, by tilting the distribution of the values.

Let P be the true distribution of the value profile, and Q any other. For a CARA seller, Jensen's
inequality under Q gives, for every mechanism,

    certainty equivalent = −log(E_P e^(−aR))/a ≤ E_Q R + KL(Q‖P)/a.

For CRRA with γ > 1, Hölder's inequality gives the same with log(wealth + ·) around both amounts,
γ − 1 in place of a, and Rényi's divergence of the order α = 1 − 1/γ in place of KL.

A DSIC mechanism is DSIC under any prior. So for a product Q, E_Q R is at most Myerson's revenue
under Q, and the divergence is a sum over the buyers. A conditional certificate tilts Q once more,
by a factor λ_H for each histogram H, and bounds E_Q[λ_H·R] as `conditional` does.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, TypeAlias, final

import numpy as np
import scipy
from attrs import evolve, frozen

from riskmech.analysis.bounds.certificates import MoneyCertificate
from riskmech.analysis.bounds.conditional import Binned
from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import AnyInstance, Auction, BuyerClass, require_auction
from riskmech.model.preferences import ExponentialForm, exponential_form
from riskmech.model.records import saved_as
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.probability.histograms import add_buyer
from riskmech.probability.ranking import expected_top_sum, ironed_virtual_values

Tilt: TypeAlias = tuple[tuple[float, ...], ...]
"""For each i.i.d. class, the probability under Q of each of its values."""


def renyi_order(form: ExponentialForm) -> float:
    """α, which is 1 for the Kullback–Leibler divergence."""
    return 1.0 if form.wealth is None else form.aversion / (form.aversion + 1)


def tilted_classes(auction: Auction, tilt: Tilt) -> list[BuyerClass]:
    """The classes of buyers under Q."""
    checks.same_length(buyer_classes=auction.buyer_classes, rows_of_the_tilt=tilt)
    classes = []
    for own, chances in zip(auction.buyer_classes, tilt, strict=True):
        distribution = Distribution(own.distribution.values, chances)
        if distribution.values != own.distribution.values:
            raise InputError("a tilt must give every value a positive probability")
        classes.append(evolve(own, distribution=distribution))
    return classes


def _require_form(auction: Auction) -> ExponentialForm:
    if (form := exponential_form(auction.seller, 0.0)) is None:
        raise InputError("a tilt is for a CARA seller, or a CRRA one with gamma above 1")
    return form


def _in_money(auction: Auction, revenue: float, divergence: float) -> float:
    """s⁻¹(s(revenue) + divergence/a), where s is the identity or log(1 + ·/wealth)."""
    form = _require_form(auction)
    rounding = STEP_ROUNDING * len(auction.buyers) * (1 + form.aversion * bool(form.wealth))
    score = float(form.scaled(np.array(revenue))) + (divergence + rounding) / form.aversion
    return form.money(min(score, float(form.scaled(np.array(auction.top_revenue)))))


def _divergence(tilted: Floats, true: Floats, order: float) -> float:
    if order == 1:
        return float(scipy.special.kl_div(tilted, true).sum())
    return math.log(tilted**order @ true ** (1 - order)) / (order - 1)


@final
@saved_as("TiltedCertificate", "tilt")
@frozen
class TiltedCertificate(MoneyCertificate):
    """A product distribution Q of the values."""

    tilt: Tilt
    covers: ClassVar[MechanismClass] = DSIC

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The bound on the certainty equivalent, before the allowance for rounding."""
        auction = require_auction(instance)
        order, classes = renyi_order(_require_form(auction)), tilted_classes(auction, self.tilt)
        revenue = expected_top_sum(
            [ironed_virtual_values(c.distribution, c.distribution.support) for c in classes],
            [c.distribution.masses for c in classes],
            [len(c.members) for c in classes],
            auction.supply,
        )
        divergence = math.fsum(
            len(own.members) * _divergence(own.distribution.masses, true.distribution.masses, order)
            for own, true in zip(classes, auction.buyer_classes, strict=True)
        )
        return _in_money(auction, revenue, divergence)


def likelihood_moments(
    auction: Auction, classes: Sequence[BuyerClass], binned: Binned, order: float
) -> Floats:
    """For each histogram H and r = Q/P: E_Q[1_H·log r] at the order 1, and else E_P[1_H·r^α]."""
    joined, bin_count = binned.histograms.joined, binned.histograms.joined.shape[1]
    chances = np.eye(1, len(joined))[0]
    moments = np.zeros(len(joined)) if order == 1 else chances
    for own, true, bins in zip(classes, auction.buyer_classes, binned.bins, strict=True):
        q, p = own.distribution.masses, true.distribution.masses
        masses = np.bincount(bins, q, bin_count)
        terms = q * (np.log(q) - np.log(p)) if order == 1 else q**order * p ** (1 - order)
        own_moments = np.bincount(bins, terms, bin_count)
        for _ in own.members:
            if order == 1:  # log r is a sum over the buyers
                moments = add_buyer(joined, moments, masses) + add_buyer(
                    joined, chances, own_moments
                )
                chances = add_buyer(joined, chances, masses)
            else:  # r^α is a product
                moments = add_buyer(joined, moments, own_moments)
    return moments


@final
@saved_as("ConditionalTiltCertificate", "tilt", "cuts", "depth", "factors", "multipliers")
@frozen
class ConditionalTiltCertificate(MoneyCertificate):
    """A product Q, the bins, and for each histogram H its factor λ_H and its multiplier τ_H."""

    tilt: Tilt
    cuts: tuple[tuple[float, ...], ...]
    depth: int
    factors: tuple[float, ...]
    multipliers: tuple[float, ...]
    covers: ClassVar[MechanismClass] = DSIC

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The bound on the certainty equivalent, before the allowance for rounding."""
        auction = require_auction(instance)
        order, classes = renyi_order(_require_form(auction)), tilted_classes(auction, self.tilt)
        factors = checks.amounts(self.factors, "factors")
        multipliers = checks.amounts(self.multipliers, "multipliers")
        binned = Binned.of(classes, self.cuts, self.depth)
        chances = binned.histograms.chances
        checks.same_length(histograms=chances, factors=factors, multipliers=multipliers)
        total = checks.positive(chances @ factors, "the mean of the factors")
        factors, multipliers = factors / total, multipliers / total

        surrogates = [np.outer(factors, own.distribution.support) for own in classes]
        revenue = binned.most_surrogate_value(surrogates, multipliers, auction.supply)
        moments = likelihood_moments(auction, classes, binned, order)
        if order == 1:
            divergence = float(chances @ scipy.special.xlogy(factors, factors) + moments @ factors)
        else:
            divergence = math.log(moments @ factors**order) / (order - 1)
        return _in_money(auction, revenue, divergence)
