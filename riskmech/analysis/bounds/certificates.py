"""Turn a certificate into the upper bound that it proves.

As in weak duality, a certificate c holds multipliers, and OPT ≤ bound(instance, c) for every c that
passes its checks. The bound is computed in floating point, and then raised to cover rounding.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, final

import numpy as np
from attrs import field, frozen

from riskmech.analysis.classes import DSIC, MechanismClass
from riskmech.model import checks
from riskmech.model.errors import CertificateError, InputError, a_type
from riskmech.model.instance import (
    AnyInstance,
    Auction,
    Scenarios,
    cost_of,
    net_of_cost,
    require_concave_seller,
    require_sale,
    scenarios_of,
    simplest,
)
from riskmech.model.preferences import apply, certainty_equivalent, in_money
from riskmech.model.records import is_built_in, saved_as
from riskmech.model.tolerances import ROUNDING_ALLOWANCE


class Certificate(ABC):
    """Numbers from which an upper bound on the seller's expected utility follows.

    Each `Design` carries one, and `check_certificate` derives the bound from it. Only the
    library's own certificates are accepted there, because `bound` is what has to be trusted.

    Attributes
    ----------
    covers : MechanismClass
        The class of mechanisms that the bound covers.
    compared_with : str
        That class in words.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> certificate = rm.design_posted_prices(auction).certificate
    >>> isinstance(certificate, rm.Certificate), "DSIC" in certificate.compared_with
    (True, True)
    """

    __slots__ = ()

    @property
    @abstractmethod
    def covers(self) -> MechanismClass:
        """The class of mechanisms that the bound covers."""

    @property
    def compared_with(self) -> str:
        """The class of mechanisms that the bound covers, in words."""
        return str(self.covers)

    @abstractmethod
    def bound(self, instance: AnyInstance) -> float:
        """The bound before the allowance for rounding, which `check_certificate` adds.

        Parameters
        ----------
        instance : Auction, Scenarios or Market
            The instance whose optimum is bounded.

        Returns
        -------
        float
            An upper bound on expected utility over `covers`, up to rounding.
        """

    def bound_in_money(self, instance: AnyInstance) -> float:
        """A bound on the certainty equivalent that is not derived from `bound`, if there is one.

        Parameters
        ----------
        instance : Auction, Scenarios or Market
            The instance whose optimum is bounded.

        Returns
        -------
        float
            The bound up to rounding, or infinity. It keeps its digits where a steep utility is at
            its ceiling, and U⁻¹ of `bound` says nothing.
        """
        return math.inf


class MoneyCertificate(Certificate):
    """A certificate that bounds the certainty equivalent, and through it the expected utility."""

    __slots__ = ()

    def bound(self, instance: AnyInstance) -> float:
        """U of the bound in money."""
        return float(apply(instance.seller, self.bound_in_money(instance)))


def check_certificate(instance: AnyInstance, certificate: Certificate) -> float:
    """Derive the upper bound on the seller's expected utility that a certificate proves.

    A certificate holds multipliers and no claim. So one that was altered, or made for another
    instance, is either refused or gives a bound that is still valid. No solver is needed, except
    for the search certificate that some files of format version 1 hold.

    Parameters
    ----------
    instance : Auction, Scenarios or Market
        The instance whose optimum is bounded.
    certificate : Certificate
        Usually `design.certificate`.

    Returns
    -------
    float
        No mechanism of the class `certificate.covers` has a higher expected utility.

    Raises
    ------
    InputError
        If `instance` is neither an `Auction` nor a `Market`.
    CertificateError
        If `certificate` is not one of the library's, does not fit the instance, or proves no
        finite bound.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([2, 5], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> design = rm.design_posted_prices(auction)
    >>> round(design.upper_bound, 3), round(rm.check_certificate(auction, design.certificate), 3)
    (2.622, 2.622)

    The same certificate bounds an auction with twice the buyers.

    >>> larger = rm.Auction([buyer] * 6, units=2, seller=rm.Power(0.5))
    >>> round(rm.check_certificate(larger, design.certificate), 3)
    3.099
    """
    return Bound.of(instance, certificate).value


def with_allowance(bound: float) -> float:
    """A computed bound, raised to cover rounding."""
    return bound + ROUNDING_ALLOWANCE * abs(bound)


def revenue_ceiling(instance: AnyInstance, covers: MechanismClass) -> float:
    """An amount that no certainty equivalent in a class exceeds."""
    if covers.participation == "interim" and covers.grid and isinstance(instance, Auction):
        return max(instance.top_revenue, len(instance.buyers) * covers.grid[-1])
    return instance.top_revenue


@frozen(order=True)
class Bound:
    """A certificate with the bounds that it proves. The least of several is the best."""

    money: float
    """On the certainty equivalent."""
    value: float
    """On the expected utility."""
    certificate: Certificate = field(order=False)

    @classmethod
    def of(cls, instance: AnyInstance, certificate: Certificate) -> "Bound":
        """Check a certificate. With a cost, it is one for the net values, and bounds profit."""
        has_cost, instance = cost_of(instance) > 0, simplest(require_sale(instance))
        if not isinstance(instance, Scenarios):  # there, a bid below the cost still tells something
            instance = net_of_cost(instance)
        require_concave_seller(instance)
        if not (isinstance(certificate, Certificate) and is_built_in(certificate)):
            raise CertificateError(
                f"{a_type(certificate)} is not a certificate; pass design.certificate"
            )
        if has_cost and (certificate.covers.grid or certificate.covers.transfers):
            raise CertificateError("a bound on BIC mechanisms takes no cost; use design_dsic")
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                money = certificate.bound_in_money(instance)
                if isinstance(certificate, MoneyCertificate):  # `bound` would do the work again
                    value = float(apply(instance.seller, money))
                else:
                    value = certificate.bound(instance)
        except (InputError, AttributeError, TypeError) as error:
            raise CertificateError(
                f"the certificate does not fit this instance: {error}"
            ) from error
        if not math.isfinite(value) or math.isnan(money):
            raise CertificateError(
                "the certificate proves no finite bound; design again for a new one"
            )
        value, ceiling = with_allowance(value), revenue_ceiling(instance, certificate.covers)
        money = min(with_allowance(money), in_money(instance.seller, value, ceiling))
        return cls(money, value, certificate)


@final
@saved_as("ScenarioCertificate", "certificates")
@frozen
class ScenarioCertificate(MoneyCertificate):
    """A certificate for each scenario.

    A seller who is told the scenario s does no worse, so E U(R) ≤ Σ_s π_s·U(the bound for s).
    """

    certificates: tuple[Certificate, ...]
    covers: ClassVar[MechanismClass] = DSIC

    def bound_in_money(self, instance: AnyInstance) -> float:
        """The bound on the certainty equivalent, before the allowance for rounding."""
        chances, sales = zip(*scenarios_of(instance), strict=True)
        checks.same_length(scenarios=sales, certificates=self.certificates)
        bounds = list(map(Bound.of, sales, self.certificates))
        if any(own.certificate.covers != DSIC for own in bounds):
            raise InputError("the bound of a scenario is for another class of mechanisms")
        amounts = np.array([own.money for own in bounds])
        return certainty_equivalent(instance.seller, amounts, np.array(chances))
