"""Auctions and prices for sellers and buyers who dislike risk.

The library implements Bhalgat, Chakraborty and Khanna, *Mechanism Design and Risk Aversion*.
The names listed here are its public interface; the subpackages behind them are not.
"""

from riskmech.analysis.auditing import Audit, Check, Witness, audit
from riskmech.analysis.certificates import Certificate, check_certificate
from riskmech.analysis.evaluation import Evaluation, evaluate
from riskmech.design.bic import optimal_bic
from riskmech.design.border import BorderViolation, check_border
from riskmech.design.enumeration import design_by_configurations
from riskmech.design.first_price import first_price_equilibrium
from riskmech.design.item_prices import design_item_prices, design_random_item_prices
from riskmech.design.optimal import myerson, optimal_dsic
from riskmech.design.posted_prices import design_posted_prices, design_random_prices
from riskmech.design.result import Design
from riskmech.design.risk_sharing import eso_futo, insure
from riskmech.design.sequences import (
    design_discarding_sequence,
    design_iid_sequence,
    design_ordered_sequence,
    design_rounds,
    design_sequential,
)
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.posted import PostedPrices, PriceLottery, RandomPrices
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.standard import SecondPrice
from riskmech.model.distribution import Distribution
from riskmech.model.errors import (
    CertificateError,
    InputError,
    RiskmechError,
    SolverError,
    TooLargeError,
)
from riskmech.model.instance import Auction, Buyer, Market
from riskmech.model.outcome import Assignment, Mechanism, Outcome
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.utility import (
    CARA,
    CRRA,
    Capped,
    Linear,
    NoLoss,
    PiecewiseLinear,
    Power,
    Utility,
)
from riskmech.probability.counts import gamma

__version__ = "0.1.0"

__all__ = [
    "CARA",
    "CRRA",
    "Assignment",
    "Auction",
    "Audit",
    "BorderViolation",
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
    "ItemPrices",
    "Linear",
    "Market",
    "Mechanism",
    "Menu",
    "NoLoss",
    "Outcome",
    "PiecewiseLinear",
    "PostedPrices",
    "Power",
    "PriceLottery",
    "RandomItemPrices",
    "RandomPrices",
    "RevenueLaw",
    "RiskmechError",
    "Rounds",
    "SecondPrice",
    "Sequential",
    "SolverError",
    "TooLargeError",
    "Utility",
    "Witness",
    "audit",
    "check_border",
    "check_certificate",
    "design_by_configurations",
    "design_discarding_sequence",
    "design_iid_sequence",
    "design_item_prices",
    "design_ordered_sequence",
    "design_posted_prices",
    "design_random_item_prices",
    "design_random_prices",
    "design_rounds",
    "design_sequential",
    "eso_futo",
    "evaluate",
    "first_price_equilibrium",
    "gamma",
    "insure",
    "myerson",
    "optimal_bic",
    "optimal_dsic",
]
