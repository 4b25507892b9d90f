"""Compare the four figures of a design with what exact arithmetic derives.

A value must match within an allowance for the rounding of the claim. A bound must match what its
certificate proves: below that it is not proved, and above it, it is true but is not this
certificate's bound.
"""

import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import cast

from attrs import evolve

from riskmech.analysis.audit.findings import Finding
from riskmech.analysis.bounds.bic import (
    BicCertificate,
    JensenCertificate,
    ProfileCertificate,
    SurplusCertificate,
)
from riskmech.analysis.bounds.certificates import ScenarioCertificate
from riskmech.analysis.bounds.conditional import ConditionalCertificate
from riskmech.analysis.bounds.dsic import DsicCertificate
from riskmech.analysis.bounds.dsic_search import SearchCertificate
from riskmech.analysis.bounds.histogram import HistogramCertificate
from riskmech.analysis.bounds.tilted import ConditionalTiltCertificate, TiltedCertificate
from riskmech.design.result import Design
from riskmech.exact import bic, majorants, values
from riskmech.exact.arithmetic import Ends, MisfitError, UndecidedError, normalized, require
from riskmech.exact.conditional import conditional_bound, tilted_bound
from riskmech.exact.histogram import histogram_bound
from riskmech.exact.sale import Sale, aversion
from riskmech.mechanisms.lookahead import LookaheadAuction
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.standard import SecondPrice
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Scenarios
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.model.utility import CARA, Linear
from riskmech.rechecking import Recheck

Verdict = tuple[bool | None, str]
"""Whether a claim holds, and the detail."""

CLAIMS = "expected_utility", "certainty_equivalent", "upper_bound", "certainty_equivalent_bound"

ALLOWANCE = Fraction(1, 10**8)
"""A claim may differ by this share from the figure that exact arithmetic derives."""

SHORTFALL = Fraction(SAME_AMOUNT)
"""A claimed bound may be below the proved one by only this share."""


def check_exactly(design: Design[Mechanism]) -> Recheck:
    """Derive a design's value and bound again, in rational and interval arithmetic.

    It shares no mathematics with the designers or the evaluator. It covers the value of
    `PostedPrices`, `RankedAuction`, `SecondPrice` and `LookaheadAuction`, and any bound for an
    `Auction` or `Scenarios` with built-in utilities, ex post participation and no transfers.
    Anything else, and anything too large, is undecided, with the reason. It does not audit the
    mechanism or check the guarantee, as `recheck` does.

    Each distribution's probabilities are divided by their exact sum. A claim may differ from the
    exact figure by one part in 10⁸, but a bound may be too low by only one part in 10¹².

    Parameters
    ----------
    design : Design
        A designer's result, or one from `load`.

    Returns
    -------
    Recheck
        The findings `expected_utility`, `certainty_equivalent`, `upper_bound` and
        `certainty_equivalent_bound`. A false claim is a finding, and raises no error.

    Raises
    ------
    InputError
        If `design` is not a `Design`.

    Examples
    --------
    >>> import attrs
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 3, units=2, seller=rm.CARA(0.1))
    >>> design = rm.design_posted_prices(auction)
    >>> rm.check_exactly(design).holds
    True
    >>> forged = attrs.evolve(design, upper_bound=design.upper_bound * (1 - 1e-6))
    >>> [finding.claim for finding in rm.check_exactly(forged).findings if not finding.holds]
    ['upper_bound']
    """
    if not isinstance(design, Design):
        raise InputError(f"this {type(design).__name__} makes no claims to check; give a design")
    verdicts = (*_attempt(_values, design), *_attempt(_bounds, design))
    return Recheck(tuple(Finding(c, *verdict) for c, verdict in zip(CLAIMS, verdicts, strict=True)))


def _attempt(
    check: Callable[[Sale, Design[Mechanism]], tuple[Verdict, Verdict]], design: Design[Mechanism]
) -> tuple[Verdict, Verdict]:
    """The verdicts in utility and in money, or twice the reason why there are none."""
    verdict: Verdict
    try:
        if isinstance(mixture := design.instance, Scenarios) and _is_one_auction(mixture):
            design = evolve(design, instance=mixture.auctions[0])
        return check(Sale.of(design.instance), design)
    except UndecidedError as reason:
        verdict = None, str(reason)
    except MisfitError as fault:
        verdict = False, f"it does not fit the auction: {fault}"
    return verdict, verdict


def _is_one_auction(mixture: Scenarios) -> bool:
    return all(own == mixture.auctions[0] for own in mixture.auctions)


def _values(sale: Sale, design: Design[Mechanism]) -> tuple[Verdict, Verdict]:
    """The verdicts on the expected utility and the certainty equivalent."""
    if isinstance(design.instance, Scenarios):
        each = [_value(Sale.of(own), own, design.mechanism)[1] for own in design.instance.auctions]
        expected, money = _mixed(sale, design.instance, each)
    else:
        expected, money = _value(sale, cast(Auction, design.instance), design.mechanism)
    low, high = map(Fraction, design.interval)
    claim = Fraction(design.certainty_equivalent)
    if design.evidence is Evidence.EXACT:  # both ends are claimed to be the value
        return _within(expected, high, low), _within(money, claim, claim)
    # The claim in money is a floor, which must be no lower than U⁻¹ of the floor in utility.
    lowest = sale.in_money(low * (1 - ALLOWANCE), high)[0]
    at_most = money[1] if claim >= lowest else claim
    return _within(expected, low, high), _within(money, claim, at_most)


def _value(sale: Sale, auction: Auction, mechanism: Mechanism) -> tuple[Ends, Ends]:
    """Ends in utility and in money. A subclass may have changed the rules, so it is not valued."""
    if type(mechanism) is PostedPrices:
        return values.of_prices(sale, auction, mechanism)
    if type(mechanism) is RankedAuction:
        return values.of_ranking(sale, auction, mechanism)
    if type(mechanism) is SecondPrice:
        mechanism = LookaheadAuction([0.0], [mechanism.reserve], mechanism.units)
    if type(mechanism) is LookaheadAuction:
        return values.of_lookahead(sale, auction, mechanism)
    raise UndecidedError(
        "only PostedPrices, RankedAuction, SecondPrice and LookaheadAuction are valued, "
        f"and not {type(mechanism).__name__}"
    )


def _mixed(sale: Sale, scenarios: Scenarios, amounts: Sequence[Ends]) -> tuple[Ends, Ends]:
    """Ends in utility and in money for a mixture, from each scenario's certainty equivalent."""
    fine, chances = (
        sale.resolving(max(high for _, high in amounts)),
        normalized(scenarios.probabilities, "chances"),
    )
    low, high = (
        sum(
            (
                p * fine.reals.ends(fine.utility(own[end]))[end]
                for p, own in zip(chances, amounts, strict=True)
            ),
            Fraction(0),
        )
        for end in (0, 1)
    )
    return (low, high), fine.in_money(low, high)


def _within(exact: Ends, at_least: Fraction, at_most: Fraction) -> Verdict:
    """Whether a figure with these ends is at least one claim and at most another."""
    low, high = exact
    found, slack = f"{_shown(low)} exactly", ALLOWANCE * abs(high)
    if at_least > high + slack:
        return False, f"{found}; the claimed {_shown(at_least)} is too high"
    if at_most < low - slack:
        return False, f"{found}; the claimed {_shown(at_most)} is too low"
    if at_least > low + slack or at_most < high - slack:
        return None, f"it is only known to lie from {_shown(low)} to {_shown(high)}"
    claimed = " to ".join(dict.fromkeys(map(_shown, sorted((at_least, at_most)))))
    return True, f"{found}; claimed {claimed}"


def _bounds(sale: Sale, design: Design[Mechanism]) -> tuple[Verdict, Verdict]:
    """The verdicts on the upper bound and on the bound in money."""
    stated, claim = Fraction(design.upper_bound), Fraction(design.certainty_equivalent_bound)
    if isinstance(design.certificate, SurplusCertificate):  # it has formulas of several strengths
        in_utility, in_money = _from_money(sale, bic.surplus_bound(sale, claim))
        return _matches(in_utility, stated, True), _matches(in_money, claim, True)
    if isinstance(design.certificate, ScenarioCertificate):  # each part has its own allowance
        (_, in_utility), (_, in_money) = _informed(sale, design, design.certificate)
        return _matches(in_utility, stated, True), _matches(in_money, claim, True)
    if isinstance(design.instance, Scenarios):
        require(isinstance(design.certificate, HistogramCertificate), "it needs independent values")
    in_utility, in_money = _proved(sale, design)
    verdict = _matches(in_utility, stated)
    pays_values = isinstance(design.certificate, BicCertificate) and isinstance(sale.seller, CARA)
    if pays_values and (surplus := bic.threshold_bound(sale)) < in_money:
        return verdict, _matches(surplus, claim, may_exceed=True)  # it tried fewer thresholds
    if isinstance(design.certificate, DsicCertificate) and sale.units == 1:
        try:
            in_money = min(in_money, _single_unit(sale, claim))
        except UndecidedError as reason:
            return verdict, (None, str(reason))
    # A steep U magnifies the upper bound's own allowance, so U⁻¹ of that bound is a match too.
    low, high = sale.in_money(stated * (1 - SHORTFALL), stated * (1 + SHORTFALL))
    inverted = low * (1 - ALLOWANCE) <= claim <= high * (1 + ALLOWANCE)
    return verdict, _matches(in_money, claim, may_exceed=inverted)


def _informed(
    sale: Sale, design: Design[Mechanism], certificate: ScenarioCertificate
) -> tuple[Ends, Ends]:
    """The mixture of what the certificate of each scenario proves."""
    if not isinstance(scenarios := design.instance, Scenarios):
        raise MisfitError("the certificate is for scenarios")
    require(len(certificate.certificates) == len(scenarios.auctions), "it is for other scenarios")
    amounts = []
    for auction, own in zip(scenarios.auctions, certificate.certificates, strict=True):
        require(own.covers == certificate.covers, "a scenario's bound is for another class")
        part = Sale.of(auction)
        money = _proved(part, evolve(design, instance=auction, certificate=own))[1]
        if isinstance(own, DsicCertificate) and part.units == 1:
            money = min(money, _single_unit(part, money))
        amounts.append((money, money))
    return _mixed(sale, scenarios, amounts)


def _proved(sale: Sale, design: Design[Mechanism]) -> tuple[Fraction, Fraction]:
    """Upper ends for what the certificate proves, in utility and in money."""
    certificate, auction = design.certificate, cast(Auction, design.instance)
    match certificate:
        case DsicCertificate():
            return _from_utility(sale, majorants.bound(sale, certificate.majorant))
        case ConditionalCertificate():
            return _from_utility(sale, conditional_bound(sale, certificate))
        case TiltedCertificate() | ConditionalTiltCertificate():
            return _from_money(sale, tilted_bound(sale, certificate))
        case HistogramCertificate():
            level = histogram_bound(sale, certificate)
            money = level if aversion(sale.seller) else sale.in_money(level, level)[1]
            return _from_money(sale, money)
        case BicCertificate():
            level = bic.menu_bound(sale, auction, certificate)
            return (_from_utility if certificate.majorant else _from_money)(sale, level)
        case ProfileCertificate():
            level = bic.profile_bound(sale, auction, certificate)
            is_money = certificate.reference is not None and aversion(sale.seller)
            return (_from_money if is_money else _from_utility)(sale, level)
        case JensenCertificate() if all(own.utility == Linear() for own in auction.buyers):
            return _from_money(sale, majorants.best_revenue(sale))
        case SearchCertificate():
            raise UndecidedError("a search certificate needs a solver; design again for a new one")
    raise UndecidedError(f"this {type(certificate).__name__} is not covered")


def _from_utility(sale: Sale, level: Fraction) -> tuple[Fraction, Fraction]:
    return level, sale.in_money(level, level)[1]


def _from_money(sale: Sale, money: Fraction) -> tuple[Fraction, Fraction]:
    """U⁻¹(U(money)) is the lesser amount where U is level."""
    level = sale.reals.ends(sale.utility(money))[1]
    return level, money if aversion(sale.seller) else min(money, sale.in_money(level, level)[1])


def _single_unit(sale: Sale, near: Fraction) -> Fraction:
    """With one unit, w = U is a majorant, which gives a steep seller's optimum itself."""
    if not aversion(sale.seller):
        return sale.top
    fine = sale.resolving(near)
    fine.reals.afford("values", evaluations=len(fine.prices))
    level = majorants.optimum(fine, {p: fine.reals.up(fine.utility(p)) for p in fine.prices})
    return fine.in_money(level, level)[1]


def _matches(proved: Fraction, claim: Fraction, may_exceed: bool = False) -> Verdict:
    """Whether a claimed bound is the proved one."""
    found = f"{_shown(proved)} proved"
    if claim < proved - SHORTFALL * abs(proved):
        return False, f"{found}; the claimed {_shown(claim)} is too low, and so is not proved"
    if claim > proved + ALLOWANCE * abs(proved) and not may_exceed:
        return False, f"{found}; the claimed {_shown(claim)} is too high to be this certificate's"
    return True, f"{found}; claimed {_shown(claim)}"


def _shown(number: Fraction) -> str:
    return f"{float(min(number, Fraction(sys.float_info.max))):.12g}"
