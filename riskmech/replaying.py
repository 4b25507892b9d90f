"""Run a design on past sales, taking each sale as one draw.

Like buyers are a random selection of a sale's bidders, in a random order, and a bidder who is
lacking has the value 0. Let c_t be the certainty equivalent of the revenue in the t-th sale, over
those selections. Then E U(c_t) = E U(R), and the c_t are independent if the sales are, however the
values move within a sale. So the intervals of a sampled evaluation apply to them.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from attrs import evolve

from riskmech.analysis import profiles
from riskmech.analysis.revenue.evaluation import Evaluation, evaluate_draws
from riskmech.analysis.revenue.processes import in_profit, revenue_range
from riskmech.analysis.revenue.sampling import default_samples
from riskmech.design.result import Design
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError, a_type
from riskmech.model.fitting import checked_sales, filled
from riskmech.model.instance import Auction, Market, pooled
from riskmech.model.intervals import MISS, Sampled
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import certainty_equivalent
from riskmech.model.revenue import Evidence, RevenueLaw


def replay(
    design: Design[Any], sales: Iterable[Iterable[float]], *, rng: np.random.Generator | int = 0
) -> Evaluation:
    """What a design would have earned in past sales, with no model of the values.

    Its 99% intervals take each sale as one independent draw, and assume nothing within a sale. They
    hold for sales that the design was not fitted to. Their high ends also assume that no sale can
    earn more than the greater of the design's `top_revenue` and the best that was seen.

    Parameters
    ----------
    design : Design
        A design for an `Auction` or for `Scenarios`.
    sales : iterable of iterables of float
        The values of the bidders in each sale, such as `Bids.sales`. Like buyers are drawn from
        them in a random order, with the value 0 for any who are lacking. For unequal buyers, give
        exactly one value for each, in their order.
    rng : numpy.random.Generator or int, default 0
        Draws the orders, unless they are few enough to list.

    Returns
    -------
    Evaluation
        Its evidence is sampled, and `samples` is the number of sales.

    Raises
    ------
    InputError
        If the design is for a market, or a sale does not fit unequal buyers.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({10: 0.5, 40: 0.5}))
    >>> design = rm.solve(rm.Auction([buyer] * 2, units=2), form="prices")
    >>> round(rm.replay(design, [[40, 45, 50], [10, 12], [41], []]).expected_revenue, 1)
    30.0
    """
    return replayed(design, sales, checks.generator(rng), MISS)


def replayed(
    design: Design[Any], sales: Iterable[Iterable[float]], rng: np.random.Generator, miss: float
) -> Evaluation:
    """`replay`, where each end of the interval for the design's worth may miss with this chance."""
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, but is {a_type(design)}; pass what solve returns"
        )
    if isinstance(sale := design.instance, Market):
        raise InputError("a replay is for identical units; use evaluate for a market")
    auction, past = pooled(sale), checked_sales(sales)
    draws = math.ceil(default_samples(auction) / len(past))
    laws = [
        np.transpose(list(_profits(auction, design.mechanism, bids, rng)))
        for bids in (
            _bids(own, len(auction.buyers), len(sale.buyer_classes), draws, rng) for own in past
        )
    ]
    values, index = np.unique(np.concatenate([own for own, _ in laws]), return_inverse=True)
    masses = np.bincount(index, np.concatenate([own for _, own in laws])) / len(past)
    least, greatest = revenue_range(*in_profit(auction, design.mechanism))
    ends = min(least, float(values[0])), max(greatest, float(values[-1]))
    worths = [certainty_equivalent(sale.seller, *law) for law in laws]
    found = evaluate_draws(evolve(Sampled.of(worths, *ends), miss=miss), sale.seller)
    one_each = Sampled.of([rng.choice(own, p=chances) for own, chances in laws], *ends)
    revenue = RevenueLaw(
        tuple(values.tolist()), tuple(masses.tolist()), Evidence.SAMPLED, basis=one_each
    )
    return evolve(found, revenue=revenue, has_cost=sale.cost > 0)


def _bids(
    values: Floats, buyers: int, classes: int, most: int, rng: np.random.Generator
) -> list[tuple[float, ...]]:
    """Equally likely profiles from one sale: all of them, or `most` at random."""
    if classes > 1:
        if len(values) != buyers:
            raise InputError(
                f"a sale has {len(values)} values for {buyers} unequal buyers; give one for each, "
                "in their order, with 0 for one who did not come"
            )
        return [tuple(values.tolist())]
    values = filled(values, buyers)
    if math.perm(len(values), min(buyers, most.bit_length() + 1)) <= most:
        return list(itertools.permutations(values.tolist(), buyers))
    return [tuple(rng.choice(values, buyers, replace=False).tolist()) for _ in range(most)]


def _profits(
    auction: Auction, mechanism: Mechanism, bids: list[tuple[float, ...]], rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    """(profit, chance) for each profile. A lottery is drawn once for each."""
    for own in bids:
        items, payments = profiles.one_result(auction, mechanism, own, rng)
        sold = len(items) - items.count(profiles.NOTHING)
        yield math.fsum(payments) - auction.cost * sold, 1 / len(bids)
