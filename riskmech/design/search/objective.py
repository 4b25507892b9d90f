"""What a search maximizes: the seller's utility, in a form that can tell near-ties apart.

Where U is flat, as above a cap, a search has nothing to climb. So it maximizes U(x) + δ·x, for a δ
too small to cost optimality. A CARA utility rounds to 1/a at large revenues, so it is centred at
the sale's scale of money, or followed as a certainty equivalent. Both rank lotteries as U does.
"""

import numpy as np

from riskmech.analysis.bounds.dsic import myerson_revenue
from riskmech.analysis.revenue.processes import revenue_process
from riskmech.model.arrays import ten_digits
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, Instance, UnitSale, pooled
from riskmech.model.preferences import CentredUtility, apply, flattened
from riskmech.model.tolerances import NEAR_ZERO, OPTIMALITY_GAP
from riskmech.model.utility import CARA, Utility
from riskmech.probability.bracket import cara_equivalent, mean_utility
from riskmech.probability.joint_revenue import Precision

QUICK_WORK = 300_000
"""The work allowed for an evaluation that only ranks candidates."""


def search_objective(instance: Instance) -> Utility:
    """A function that ranks lotteries as the seller does, and settles ties by their revenue."""
    seller, top = instance.seller, instance.top_revenue
    if isinstance(seller, CARA) and isinstance(instance, Auction):
        overflowing = -np.log(NEAR_ZERO) / seller.a
        return CentredUtility(seller, min(myerson_revenue(instance), overflowing), top)
    lowest = float(instance.prices[instance.prices > 0].min(initial=top))
    slope = OPTIMALITY_GAP * float(apply(seller, lowest)) / (top or 1.0)
    level_beyond_the_top = flattened(seller, top)
    return lambda x: apply(level_beyond_the_top, x) + slope * x


def merit(auction: UnitSale, mechanism: object) -> float:
    """A quick figure by which to rank built-in mechanisms, to ten digits."""
    if (process := revenue_process(auction, mechanism)) is None:
        raise TooLargeError("this mechanism has no quick evaluation; use evaluate")
    if isinstance(auction.seller, CARA):  # the certainty equivalent, which is exact
        value = cara_equivalent(process, auction.seller.a)
    else:
        value = mean_utility(
            search_objective(pooled(auction)), process.run(Precision(work=QUICK_WORK))
        )
    return ten_digits(value)
