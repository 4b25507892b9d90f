"""The machinery of the paper's proofs, for stating and checking lemmas.

For a concave utility U and amounts x_1, …, x_n, the proofs study::

    U_k(x) = U(the sum of the k largest x_i)

which is the seller's utility when k units go to the highest accepted prices. A random variable is
a `Distribution`, a list of them is independent, and a `JointLaw` holds correlated ones.

- The correlation gap of U_k: `top_k_utility`, `expected_top_k`, `independent`, `dominates`,
  `split`, `merge`, `poisson_limit` and `correlation_gap`.
- The enumeration of configurations: `footprint`, `classify_prices`, `linearized_estimate`,
  `configuration_of`, `cover` and `count_configurations`.
- The reduction of unit-demand buyers to single-parameter ones: `Copies` and `ObliviousPricing`.
- The 1/4 for a linear seller that the paper cites after Theorem 5: `alaei_prices`.
"""

from riskmech.analysis.revenue.averages import footprint
from riskmech.design.configurations.covering import Infeasible, cover
from riskmech.design.configurations.price_classes import (
    Configuration,
    PriceClasses,
    classify_prices,
    configuration_of,
    linearized_estimate,
)
from riskmech.design.configurations.resolution import Resolution, count_configurations
from riskmech.design.unit_demand.alaei import alaei_prices
from riskmech.mechanisms.copies import Copies, ObliviousPricing
from riskmech.probability.joint import JointLaw, dominates, independent, merge, split
from riskmech.probability.topk import correlation_gap, expected_top_k, poisson_limit, top_k_utility

__all__ = [
    "Configuration",
    "Copies",
    "Infeasible",
    "JointLaw",
    "ObliviousPricing",
    "PriceClasses",
    "Resolution",
    "alaei_prices",
    "classify_prices",
    "configuration_of",
    "correlation_gap",
    "count_configurations",
    "cover",
    "dominates",
    "expected_top_k",
    "footprint",
    "independent",
    "linearized_estimate",
    "merge",
    "poisson_limit",
    "split",
    "top_k_utility",
]
