"""Turn a certificate into the upper bound that it proves."""

import math
from typing import TypeAlias

import numpy as np
from attrs import field, frozen

from riskmech.analysis.bic_bounds import BicCertificate, JensenCertificate, ProfileCertificate
from riskmech.analysis.conditional_bounds import ConditionalCertificate
from riskmech.analysis.dsic_bounds import DsicCertificate, SearchCertificate
from riskmech.analysis.market_bounds import MarketCertificate
from riskmech.model.errors import CertificateError, InputError
from riskmech.model.instance import Instance, require_instance

Certificate: TypeAlias = (
    DsicCertificate
    | ConditionalCertificate
    | SearchCertificate
    | BicCertificate
    | ProfileCertificate
    | JensenCertificate
    | MarketCertificate
)

ROUNDING_ALLOWANCE = 1e-10
"""Every bound is raised by this share, which is far above the rounding error of computing it."""


def check_certificate(instance: Instance, certificate: Certificate) -> float:
    """An upper bound on the seller's expected utility, over `certificate.compared_with`.

    A certificate holds multipliers and no claim. So one that was altered, or made for another
    instance, either raises `CertificateError` or gives a bound that is looser and still valid.
    """
    instance = require_instance(instance)
    if not isinstance(certificate, Certificate):
        raise CertificateError(
            f"a {type(certificate).__name__} is not a certificate; pass design.certificate"
        )
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            bound = certificate.bound(instance)
    except (InputError, AttributeError, TypeError) as error:
        raise CertificateError(f"the certificate does not fit this instance: {error}") from error
    if not math.isfinite(bound):
        raise CertificateError("the certificate proves no finite bound; design again for a new one")
    return with_allowance(bound)


def with_allowance(bound: float) -> float:
    """A computed bound, raised to cover rounding."""
    return bound + ROUNDING_ALLOWANCE * abs(bound)


@frozen(order=True)
class Bound:
    """A certificate with the bound that it proves. The least of several is the best."""

    value: float
    certificate: Certificate = field(order=False)

    @classmethod
    def of(cls, instance: Instance, certificate: Certificate) -> "Bound":
        """Check a certificate."""
        return cls(check_certificate(instance, certificate), certificate)
