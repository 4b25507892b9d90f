"""The first and last steps of a designer under a `Deadline`: the refusal, and the evaluation."""

from collections.abc import Callable

import numpy as np

from riskmech.analysis.revenue.evaluation import estimate
from riskmech.analysis.revenue.sampling import (
    FEWEST_DEFAULT_SAMPLES,
    draw_revenues,
    sampled_utility,
)
from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.model import checks
from riskmech.model.cost import cost_of
from riskmech.model.instance import Auction, Instance, Market, require_auction
from riskmech.model.outcome import Mechanism
from riskmech.model.revenue import Evidence
from riskmech.probability.bracket import Estimate
from riskmech.probability.joint_revenue import DEFAULT_WORK

LEAST_WORK = 300_000
"""The work that an evaluation gets however little time is left."""

FIRST_BUYERS = 50_000
"""The classes among so many buyers are counted before all buyers are grouped."""


def require_time(
    auction: Auction, deadline: Deadline, least: Callable[[Auction], float] = durations.fixed_prices
) -> None:
    """Refuse at once an auction, with or without a cost, whose `least` seconds do not fit."""
    if not cost_of(auction):
        require_auction(auction)
    if not deadline.is_limited or deadline.is_default:
        return
    remedy = "use fewer buyers, or fewer values (see Distribution.coarsened)"
    if len(auction.buyers) > FIRST_BUYERS:  # grouping them all might itself take seconds
        objects = {id(buyer.values): buyer.values for buyer in auction.buyers[:FIRST_BUYERS]}
        deadline.require(durations.reading(auction, len(set(objects.values()))), remedy)
    deadline.require(least(auction), remedy)


def timely_estimate(
    instance: Instance, mechanism: Mechanism, deadline: Deadline, rng: np.random.Generator | int = 0
) -> Estimate:
    """The expected utility. If time is short, its bracket is wider or its sample is smaller."""
    if isinstance(instance, Market) and not deadline.affords(durations.market_evaluation(instance)):
        draws = max(FEWEST_DEFAULT_SAMPLES, int(deadline.spare / durations.market_draw(instance)))
        drawn = draw_revenues(instance, mechanism, draws, checks.generator(rng))
        return sampled_utility(instance.seller, drawn)
    work = int(min(DEFAULT_WORK, max(LEAST_WORK, deadline.spare / durations.PER_WORK)))
    value = estimate(instance, mechanism, rng, work)
    if work < DEFAULT_WORK and value.evidence is Evidence.BRACKETED:
        deadline.note("time limit")
    return value
