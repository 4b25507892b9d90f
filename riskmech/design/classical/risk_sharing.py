"""Two ways from the paper's introduction to move risk to the side that minds it less.

To the buyers (Eső and Futó): let P_i(v_i) be buyer i's interim payment in Myerson's auction. Each
buyer pays P_i(v_i), and the others are refunded P_i(v_i) − E P_i between them. No interim payment
changes, and the revenue is Σ E P_i for certain. By Jensen's inequality nothing is better.

To the seller (insurance): a buyer's random payment X, given its report and whether it wins, is
replaced by the premium c with U(v − c) = E U(v − X). For a CARA buyer c does not depend on v.
"""

import numpy as np

from riskmech.analysis.bounds.bic import JensenCertificate
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.profiles import require_mechanism
from riskmech.analysis.revenue.averages import interim_outcomes
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.dsic.myerson import ranked_auction
from riskmech.design.result import OPTIMAL, Design, assemble
from riskmech.mechanisms.menus import BuyerOutcome
from riskmech.mechanisms.ranked import interim_tables
from riskmech.mechanisms.tabulated import Insured, RiskTransfer
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, require_auction
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import certainty_equivalent
from riskmech.model.utility import CARA, Linear, Utility


def eso_futo(auction: Auction) -> Design[RiskTransfer]:
    """Eső and Futó's optimum for risk-neutral buyers: Myerson's mean revenue, for certain.

    It is BIC with interim participation. Losers may pay, and some buyers may be paid.

    Parameters
    ----------
    auction : Auction
        An auction with two or more buyers, all risk neutral.

    Returns
    -------
    Design
        Its mechanism is a `RiskTransfer`, which is optimal for every concave seller.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, has one buyer, or has a risk-averse buyer.

    References
    ----------
    Eső and Futó, *Auction Design with a Risk Averse Seller*, 1999.

    *Mechanism Design and Risk Aversion*, Section 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 3, units=2, seller=rm.Power(0.5))
    >>> for design in (rm.myerson(auction), rm.eso_futo(auction)):
    ...     revenue = rm.evaluate(auction, design.mechanism).revenue
    ...     print(round(revenue.mean, 2), round(revenue.standard_deviation, 2))
    5.5 2.78
    5.5 0.0
    """
    certificate = JensenCertificate()
    certificate.bound(auction)  # refuses buyers who are not risk neutral
    if len(auction.buyers) < 2:
        raise InputError("a lone buyer has no one else's risk to carry; use optimal_bic")
    base = ranked_auction(auction, auction.prices)
    distributions = [buyer.values for buyer in auction.buyers]
    ends = np.cumsum([len(own.values) for own in distributions])
    interim = np.split(interim_tables(auction, base)[1], ends[:-1])
    means = [own.masses @ paid for own, paid in zip(distributions, interim, strict=True)]
    mechanism = RiskTransfer([own.values for own in distributions], base, interim, means)
    value, bound = estimate(auction, mechanism), Bound.of(auction, certificate)
    return assemble(auction, mechanism, "Eső–Futó risk transfer", value, bound, OPTIMAL)


def insure(auction: Auction, mechanism: Mechanism) -> Insured:
    """Replace each CARA buyer's random payments by their certainty equivalents.

    The winners stay the same. No report's expected utility changes, so a DSIC or BIC mechanism
    stays BIC. Expected revenue rises whenever a risk-averse buyer's payment was random given its
    own report and whether it won.

    Parameters
    ----------
    auction : Auction
        An auction whose buyers have `CARA` or `Linear` utilities.
    mechanism : Mechanism
        The mechanism whose payments are replaced.

    Returns
    -------
    Insured
        A mechanism in which a payment depends only on the buyer's report and whether it wins.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, `mechanism` is no mechanism, or a buyer has another
        utility, whose premium would depend on its value.
    TooLargeError
        If the mechanism's interim outcomes need more value profiles than can be listed.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Section 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.5, 0.5]), rm.CARA(1.0))
    >>> auction = rm.Auction([buyer] * 2, units=1)
    >>> for mechanism in (rm.SecondPrice(1), rm.insure(auction, rm.SecondPrice(1))):
    ...     print(round(rm.evaluate(auction, mechanism).expected_revenue, 2))
    1.75
    2.18
    """
    for index, buyer in enumerate(require_auction(auction).buyers):
        if not isinstance(buyer.utility, CARA | Linear):
            raise InputError(
                f"buyer {index} has {buyer.utility!r}, whose price for insurance depends on its "
                "value; use CARA or Linear buyers, or optimal_bic"
            )
    interim = interim_outcomes(auction, require_mechanism(mechanism))
    winning, losing = [], []
    for buyer, lotteries in zip(auction.buyers, interim, strict=True):
        winning.append([_premium(buyer.utility, lottery, wins=True) for lottery in lotteries])
        losing.append([_premium(buyer.utility, lottery, wins=False) for lottery in lotteries])
    return Insured([buyer.values.values for buyer in auction.buyers], mechanism, winning, losing)


def _premium(utility: Utility, lottery: dict[BuyerOutcome, float], *, wins: bool) -> float:
    """The certainty equivalent of a random payment, given winning or given losing."""
    cases = [
        (outcome.payment, p) for outcome, p in lottery.items() if outcome.wins == wins and p > 0
    ]
    if not cases:
        return 0.0
    payments, chances = np.array(cases).T
    chances = chances / chances.sum()
    if isinstance(utility, Linear):
        return float(np.clip(chances @ payments, payments.min(), payments.max()))
    return 0.0 - certainty_equivalent(utility, -payments, chances)
