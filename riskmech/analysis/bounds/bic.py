"""Upper bounds on the expected utility of every BIC mechanism.

Add the incentive rows to the objective, with non-negative Lagrange multipliers. Let Lᵢ(v, o) be
what they add when buyer i has the value v and gets the buyer outcome o. Then E Lᵢ ≥ 0 for every
BIC mechanism, and the outcome can be chosen for each profile of values on its own:

    OPT ≤ E max over outcomes of (U(revenue) + Σᵢ Lᵢ(vᵢ, oᵢ)).

`ProfileCertificate` computes this as it stands. `BicCertificate` first replaces U(revenue) by a
majorant a + Σᵢ w(paymentᵢ). The best outcome then serves the k buyers with the highest positive
scores, where a score is the best w + Lᵢ on winning less the best on losing, so no profile need be
listed. Two certificates need no multipliers and no grid: `JensenCertificate` holds for risk-neutral
buyers, and `SurplusCertificate` lets every winner pay its value.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import ClassVar, TypeAlias, final

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate, MoneyCertificate, revenue_ceiling
from riskmech.analysis.bounds.dsic import optimal_surrogate
from riskmech.analysis.bounds.majorants import Majorant, full_surplus_bound
from riskmech.analysis.bounds.menu_space import MenuSpace, Terms, menu_spaces
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.profiles import count_profiles
from riskmech.model import checks
from riskmech.model.arrays import Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import AnyInstance, Auction, require_auction, require_instance
from riskmech.model.preferences import CentredUtility, apply, is_linear
from riskmech.model.records import saved_as
from riskmech.model.tolerances import ROUNDING_ALLOWANCE, STEP_ROUNDING
from riskmech.model.utility import CARA, Linear, Utility
from riskmech.probability.cutoffs import cara_top_sum
from riskmech.probability.ranking import RankedPairs, expected_top_sum

Multipliers: TypeAlias = tuple[tuple[float, ...], ...]

MOST_PROFILES, MOST_CASES = 1_000, 30_000_000
"""The limits on value profiles, and on profiles × outcomes, where both are listed."""

MOST_BUYERS = 10
"""The limit on buyers, where outcomes are listed."""


def linearized(auction: Auction, terms: Terms, majorant: Majorant | None) -> tuple[float, Floats]:
    """The constant a and the surrogate values w on the grid, with U(Σ payments) ≤ a + Σ w.

    With no majorant, w is the chord of U. For a linear seller that is U itself.
    """
    grid = np.array(terms.payments)
    if majorant is None:
        return 0.0, grid * _chord_slope(auction, terms)
    if grid[0] < 0:
        raise InputError("a majorant does not cover negative payments")
    top = terms.revenue_range(auction)[1]
    return majorant.linearize(auction.seller, grid, terms.payers(auction), top)


def _chord_slope(auction: Auction, terms: Terms) -> float:
    top = terms.revenue_range(auction)[1] or 1.0
    return float(apply(auction.seller, top)) / top or 1.0


def relaxed_optimum(
    auction: Auction,
    spaces: Sequence[MenuSpace],
    surrogate: Floats,
    multipliers: Sequence[Iterable[float]],
) -> tuple[float, list[Floats]]:
    """The optimum with the incentive rows in the objective, and the score of each value."""
    checks.same_length(classes_of_buyers=spaces, sets_of_multipliers=multipliers)
    if_all_lose, scores = 0.0, []
    for space, own in zip(spaces, multipliers, strict=True):
        lagrangian = space.incentive_terms(own).reshape(-1, 2, len(surrogate)) + surrogate
        winning, losing = lagrangian.max(axis=2).T
        if_all_lose += len(space.members) * float(space.buyer.values.masses @ losing)
        scores.append(winning - losing)
    if not np.isfinite(np.concatenate(scores)).all():
        return math.inf, scores
    masses = [space.buyer.values.masses for space in spaces]
    copies = [len(space.members) for space in spaces]
    return if_all_lose + expected_top_sum(scores, masses, copies, auction.supply), scores


@final
@saved_as("BicCertificate", "terms", "majorant", "multipliers")
@frozen
class BicCertificate(Certificate):
    """OPT ≤ a + the relaxed optimum for the surrogate values w, with multipliers for each class.

    With no majorant it bounds the expected revenue, and so by Jensen's inequality the money too.
    """

    terms: Terms
    majorant: Majorant | None
    multipliers: Multipliers

    @property
    def covers(self) -> MechanismClass:
        """The class of mechanisms that the bound covers."""
        return self.terms.mechanisms

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        auction = require_auction(instance)
        if self.majorant is None and not self.terms.is_neutral(auction):
            return float(apply(auction.seller, self._revenue(auction)))
        return self._relaxed(auction)

    def bound_in_money(self, instance: AnyInstance) -> float:
        """Jensen's bound, or under ex post participation, that of buyers who pay their values."""
        auction = require_auction(instance)
        bound = full_surplus_bound(auction) if self.terms.participation == "ex_post" else math.inf
        if self.majorant is None and not self.terms.is_neutral(auction):
            return min(bound, self._revenue(auction))
        return bound

    def _relaxed(self, auction: Auction) -> float:
        constant, surrogate = linearized(auction, self.terms, self.majorant)
        spaces = menu_spaces(auction, self.terms)
        return constant + relaxed_optimum(auction, spaces, surrogate, self.multipliers)[0]

    def _revenue(self, auction: Auction) -> float:
        revenue = self._relaxed(auction) / _chord_slope(auction, self.terms)
        return min(revenue, self.terms.revenue_range(auction)[1])


def _options_by_allocation(spaces: list[MenuSpace], payments: int, units: int) -> list[list[Ints]]:
    """For each set of at most `units` winners, the buyer outcomes that each buyer can then get."""
    usable = [np.flatnonzero(space.allowed.any(axis=0)) for space in spaces]
    losing_or_winning = [(own[own >= payments], own[own < payments]) for own in usable]
    return [
        [own[wins] for own, wins in zip(losing_or_winning, allocation, strict=True)]
        for allocation in itertools.product((0, 1), repeat=len(spaces))
        if sum(allocation) <= units
    ]


def _too_many_outcomes() -> TooLargeError:
    return TooLargeError(
        "with a risk-averse seller, the exact BIC optimum lists every outcome of every "
        "profile, and these are too many; use fewer payments, or design_sequential"
    )


@frozen(eq=False)
class OutcomeSpace:
    """Every outcome on a grid, with the seller's utility for it."""

    spaces: list[MenuSpace]
    buyer_outcomes: Ints
    """Buyers × outcomes: what each buyer gets, as an index into its space."""
    utilities: Floats

    @classmethod
    def of(
        cls, auction: Auction, terms: Terms, centred: CentredUtility | None = None
    ) -> "OutcomeSpace":
        """List the outcomes, valued by U or by `centred`. Too many are refused at once."""
        buyers, profiles = len(auction.buyers), count_profiles(auction)
        if buyers > MOST_BUYERS or profiles > MOST_PROFILES:
            raise _too_many_outcomes()
        grid = np.array(terms.payments)
        spaces = menu_spaces(auction, terms, grouped=False)
        allocations = _options_by_allocation(spaces, len(grid), auction.supply)
        outcomes = sum(math.prod(map(len, options)) for options in allocations)
        if outcomes * max(profiles, MOST_BUYERS) > MOST_CASES:
            raise _too_many_outcomes()
        buyer_outcomes = np.hstack(
            [np.reshape(np.meshgrid(*options), (buyers, -1)) for options in allocations]
        )
        revenues = np.tile(grid, 2)[buyer_outcomes].sum(axis=0)
        utilities = apply(auction.seller, revenues)
        finite = np.isfinite(utilities)
        values = utilities[finite] if centred is None else centred(revenues[finite])
        return cls(spaces, buyer_outcomes[:, finite], values)

    def no_sale(self, terms: Terms) -> int:
        """The outcome in which everyone loses and pays nothing."""
        nothing = len(terms.payments) + terms.payments.index(0.0)
        return int(np.flatnonzero((self.buyer_outcomes == nothing).all(axis=0))[0])

    def best(self, multipliers: Sequence[Iterable[float]]) -> tuple[float, list[int]]:
        """The relaxed optimum, and the best outcome of each profile."""
        checks.same_length(buyers=self.spaces, sets_of_multipliers=multipliers)
        terms = [s.incentive_terms(own) for s, own in zip(self.spaces, multipliers, strict=True)]
        if any((own == np.inf).any() for own in terms):
            return math.inf, []
        total, choices = 0.0, []
        for levels in np.ndindex(*map(len, terms)):
            scores, weight = self.utilities.copy(), 1.0
            for space, own, level, buyer_outcomes in zip(
                self.spaces, terms, levels, self.buyer_outcomes, strict=True
            ):
                scores += own[level][buyer_outcomes]
                weight *= space.buyer.values.probabilities[level]
            choices.append(int(np.argmax(scores)))
            total += weight * float(scores[choices[-1]])
        return total, choices


@final
@saved_as("ProfileCertificate", "terms", "multipliers", "reference")
@frozen
class ProfileCertificate(Certificate):
    """OPT ≤ the relaxed optimum under U itself, found profile by profile in a small auction."""

    terms: Terms
    multipliers: Multipliers
    reference: float | None = None
    """If given, U is centred on this revenue, where a steep utility then keeps its digits."""

    @property
    def covers(self) -> MechanismClass:
        """The class of mechanisms that the bound covers."""
        return self.terms.mechanisms

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        if self.reference is not None:
            return float(apply(instance.seller, self.bound_in_money(instance)))
        return OutcomeSpace.of(require_auction(instance), self.terms).best(self.multipliers)[0]

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The bound on the certainty equivalent, if the utility is centred."""
        if self.reference is None:
            return math.inf
        auction = require_auction(instance)
        centred = centred_utility(auction, self.terms, self.reference)
        level = OutcomeSpace.of(auction, self.terms, centred).best(self.multipliers)[0]
        return centred.in_money(level + ROUNDING_ALLOWANCE * centred.scale)


def centred_utility(auction: Auction, terms: Terms, reference: float) -> CentredUtility:
    """The seller's utility centred on a revenue, for mechanisms within these terms."""
    reference = checks.non_negative(reference, "a certificate's reference")
    return CentredUtility(auction.seller, reference, revenue_ceiling(auction, terms.mechanisms))


def _is_neutral(utility: Utility) -> bool:
    """Whether a buyer is linear everywhere. A bend at any amount lets a large bet screen values."""
    try:
        far = checks.LARGEST_AMOUNT
        return type(utility) is Linear or is_linear(utility, -far, far)
    except InputError:  # a formula that fails far out is no straight line
        return False


@final
@saved_as("JensenCertificate")
@frozen
class JensenCertificate(MoneyCertificate):
    """With risk-neutral buyers no mechanism beats Myerson's revenue, so OPT ≤ U(that revenue)."""

    covers: ClassVar[MechanismClass] = MechanismClass("bic", "interim", transfers=True)

    def bound_in_money(self, instance: AnyInstance) -> float:
        """Myerson's revenue."""
        auction = require_auction(instance)
        for index, buyer in enumerate(auction.buyers):
            if not _is_neutral(buyer.utility):
                raise InputError(
                    f"buyer {index} is not risk neutral over every gain and loss, so it will not "
                    "carry the seller's risk for nothing; use design_sequential or optimal_bic"
                )
        return optimal_surrogate(auction, auction.prices)


@final
@saved_as("SurplusCertificate")
@frozen
class SurplusCertificate(MoneyCertificate):
    """Nobody pays more than its value, so no mechanism is worth more than the expected surplus."""

    covers: ClassVar[MechanismClass] = MechanismClass("bic", "ex_post", transfers=False)

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The k highest values. In a market, each buyer's highest or each item's."""
        instance = require_instance(instance)
        if isinstance(instance, Auction):
            classes = instance.buyer_classes
            copies = [len(own.members) for own in classes]
            distributions = [own.distribution for own in classes]
            mean = _top_values(distributions, copies, instance.supply)
            with suppress(TooLargeError):
                mean = min(mean, _cara_surplus(instance, distributions, copies))
        else:
            sides = instance.values, zip(*instance.values, strict=True)
            mean = min(sum(_top_values(row, [1] * len(row), 1) for row in side) for side in sides)
        return min(mean, full_surplus_bound(instance))


def _cara_surplus(auction: Auction, distributions: list[Distribution], copies: list[int]) -> float:
    """A CARA seller's certainty equivalent of the k highest values, or infinity for any other."""
    if not isinstance(seller := auction.seller, CARA):
        return math.inf
    groups = np.repeat(np.arange(len(copies)), copies).tolist()
    pairs = RankedPairs(distributions, groups, auction.supply)
    values = np.concatenate([own.support for own in distributions])
    rounding = STEP_ROUNDING * len(groups) / seller.a
    return cara_top_sum(pairs, np.argsort(-values), values, seller.a) + rounding


def _top_values(distributions: Sequence[Distribution], copies: list[int], count: int) -> float:
    values = [own.support for own in distributions]
    return expected_top_sum(values, [own.masses for own in distributions], copies, count)
