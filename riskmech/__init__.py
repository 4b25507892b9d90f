"""Auctions and prices for sellers and buyers who dislike risk.

The library implements Bhalgat, Chakraborty and Khanna, *Mechanism Design and Risk Aversion*.
The names listed here are its public interface; the subpackages behind them are not.
"""

from riskmech.analysis.auditing import Audit, Check, Witness, audit
from riskmech.analysis.certificates import Certificate, check_certificate
from riskmech.analysis.evaluation import Evaluation, evaluate
from riskmech.design.enumeration import design_by_configurations
from riskmech.design.optimal import myerson, optimal_dsic
from riskmech.design.posted_prices import design_posted_prices, design_random_prices
from riskmech.design.result import Design
from riskmech.mechanisms.posted import PostedPrices, PriceLottery, RandomPrices
from riskmech.model.distribution import Distribution
from riskmech.model.errors import (
    CertificateError,
    InputError,
    RiskmechError,
    SolverError,
    TooLargeError,
)
from riskmech.model.instance import Auction, Buyer
from riskmech.model.outcome import Mechanism, Outcome
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.utility import CARA, CRRA, Capped, Linear, PiecewiseLinear, Power, Utility
from riskmech.probability.counts import gamma

__version__ = "0.1.0"

__all__ = [
    "CARA",
    "CRRA",
    "Auction",
    "Audit",
    "Buyer",
    "Capped",
    "Certificate",
    "CertificateError",
    "Check",
    "Design",
    "Distribution",
    "Evaluation",
    "Evidence",
    "InputError",
    "Linear",
    "Mechanism",
    "Outcome",
    "PiecewiseLinear",
    "PostedPrices",
    "Power",
    "PriceLottery",
    "RandomPrices",
    "RevenueLaw",
    "RiskmechError",
    "SolverError",
    "TooLargeError",
    "Utility",
    "Witness",
    "audit",
    "check_certificate",
    "design_by_configurations",
    "design_posted_prices",
    "design_random_prices",
    "evaluate",
    "gamma",
    "myerson",
    "optimal_dsic",
]
