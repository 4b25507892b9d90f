"""Auctions and prices for sellers and buyers who dislike risk.

The library implements Bhalgat, Chakraborty and Khanna, *Mechanism Design and Risk Aversion*.
A seller with a concave utility U looks for the truthful mechanism that maximizes E U(revenue).

1. Describe the sale as an `Auction` of identical units, as `Scenarios` if demand may be hot or
   cold, or as a `Market` of distinct items.
2. Call `solve`. Its `Design` holds a mechanism, what that is worth to the seller, and a certified
   upper bound on the optimum. Each designer behind it can also be called on its own.
3. Judge any mechanism with `evaluate`, `audit` and `compare`, and a design with `recheck`.

The public interface is the names listed here and in `riskmech.paper`, `riskmech.verify`,
`riskmech.verify.theory` and `riskmech.plot`. To read the source, follow the order of its imports:
`model`, `probability` and `solver`, `mechanisms`, `analysis`, `design`, `solving`, `io`, `cli`.

Examples
--------
>>> import riskmech as rm
>>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
>>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
>>> rm.solve(auction, form="prices").mechanism.prices
(40.0, 10.0)
"""

from riskmech import paper as paper
from riskmech.analysis.audit.auditing import audit
from riskmech.analysis.audit.findings import Audit, Check, Witness
from riskmech.analysis.bounds.certificates import Certificate, check_certificate
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.revenue.evaluation import Evaluation, evaluate
from riskmech.comparison import Comparison, compare
from riskmech.design.bic.border import BorderViolation, check_border
from riskmech.design.bic.optimal import optimal_bic
from riskmech.design.classical.baselines import hedge_prices
from riskmech.design.classical.first_price import first_price_equilibrium
from riskmech.design.classical.risk_sharing import eso_futo, insure
from riskmech.design.configurations.enumeration import design_by_configurations
from riskmech.design.dsic.myerson import myerson
from riskmech.design.dsic.optimal import optimal_dsic
from riskmech.design.dsic.portfolio import design_dsic
from riskmech.design.posted_prices.adaptive import design_adaptive_prices
from riskmech.design.posted_prices.fixed import design_posted_prices, design_random_prices
from riskmech.design.result import Design
from riskmech.design.sequential.portfolio import design_sequential
from riskmech.design.sequential.sequences import (
    design_discarding_sequence,
    design_iid_sequence,
    design_ordered_sequence,
    design_rounds,
)
from riskmech.design.unit_demand.item_prices import design_item_prices, design_random_item_prices
from riskmech.exact.checking import check_exactly
from riskmech.io.bids import Bids, read_bids
from riskmech.io.instances import read_instance
from riskmech.io.storage import load, save
from riskmech.mechanisms import instructions  # noqa: F401 (it registers the rules that print)
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.lookahead import LookaheadAuction
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.posted import PostedPrices, PriceLottery, RandomPrices
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.ranked import RankedAuction, ScoringRule
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.standard import FirstPriceEquilibrium, SecondPrice
from riskmech.mechanisms.tabulated import Insured, OutcomeTable, PriceTable, RiskTransfer
from riskmech.model.distribution import Distribution
from riskmech.model.errors import (
    CertificateError,
    FileError,
    InputError,
    RiskmechError,
    SolverError,
    TooLargeError,
)
from riskmech.model.instance import Auction, Buyer, Market, Scenarios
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
    utility_from_gamble,
)
from riskmech.probability.counts import gamma
from riskmech.rechecking import Recheck, recheck
from riskmech.replaying import replay
from riskmech.sampling_error import OutOfSample, out_of_sample
from riskmech.solving import solve
from riskmech.sweeping import Trial, sweep

__version__ = "0.2.0"

__all__ = [
    "CARA",
    "CRRA",
    "AdaptivePrices",
    "Assignment",
    "Auction",
    "Audit",
    "Bids",
    "BorderViolation",
    "Buyer",
    "Capped",
    "Certificate",
    "CertificateError",
    "Check",
    "Comparison",
    "Design",
    "Distribution",
    "Evaluation",
    "Evidence",
    "FileError",
    "FirstPriceEquilibrium",
    "HistogramAuction",
    "InputError",
    "Insured",
    "ItemPrices",
    "Linear",
    "LookaheadAuction",
    "Market",
    "Mechanism",
    "MechanismClass",
    "Menu",
    "NoLoss",
    "OutOfSample",
    "Outcome",
    "OutcomeTable",
    "PiecewiseLinear",
    "PostedPrices",
    "Power",
    "PriceLottery",
    "PriceTable",
    "PriorityLottery",
    "RandomItemPrices",
    "RandomPrices",
    "RankedAuction",
    "Recheck",
    "RevenueLaw",
    "RiskTransfer",
    "RiskmechError",
    "Rounds",
    "Scenarios",
    "ScoringRule",
    "SecondPrice",
    "Sequential",
    "SolverError",
    "TooLargeError",
    "Trial",
    "Utility",
    "Witness",
    "audit",
    "check_border",
    "check_certificate",
    "check_exactly",
    "compare",
    "design_adaptive_prices",
    "design_by_configurations",
    "design_discarding_sequence",
    "design_dsic",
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
    "hedge_prices",
    "insure",
    "load",
    "myerson",
    "optimal_bic",
    "optimal_dsic",
    "out_of_sample",
    "read_bids",
    "read_instance",
    "recheck",
    "replay",
    "save",
    "solve",
    "sweep",
    "utility_from_gamble",
]
