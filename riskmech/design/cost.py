"""Let a designer of DSIC mechanisms take a cost for each unit, by the reduction in `model.cost`."""

from collections.abc import Callable
from typing import cast

from attrs import evolve

from riskmech.design import durations
from riskmech.design.deadline import Deadline
from riskmech.design.result import Design, M
from riskmech.mechanisms import capabilities
from riskmech.model.cost import Repricing, cost_of, net_of_cost
from riskmech.model.instance import Auction, require_auction


def for_profit(
    auction: Auction, designer: Callable[[Auction, Deadline], Design[M]], deadline: Deadline
) -> Design[M]:
    """Run a designer on the net values of an auction, and add any cost back by the deadline."""
    if not cost_of(auction):
        return designer(require_auction(auction), deadline)
    design = designer(net_of_cost(auction), deadline.leaving(durations.repricing(auction)))
    return evolve(design, instance=auction, mechanism=with_cost_added(auction, design.mechanism))


def with_cost_added(auction: Auction, mechanism: M) -> M:
    """The mechanism for an auction, from a built-in one for its net values."""
    reprice = capabilities.repriced.of(mechanism)
    return (
        cast(M, reprice(Repricing.upward(auction), mechanism))
        if reprice and auction.cost
        else mechanism
    )
