"""What a mechanism's own fields imply about its buyers' incentives, with no list of profiles.

If buyer i wins exactly when its bid reaches a price p_i ≥ 0 that its bid does not move, and then
pays p_i, the truth earns max(v_i − p_i, 0), which no report beats. That settles every property but
feasibility, for any utility and any misreport. A unit-demand buyer takes its best item at prices
that it does not move, which settles the same. `menus`, `histograms` and `risk_transfer` have the
arguments for their mechanisms.

A defect in the fields is never passed over. It gives a witness, or the lines on which to find one.
If it gives neither, the property is in doubt, and no sample can clear it.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product
from typing import Any

from riskmech.analysis.audit import histograms, menus, risk_transfer
from riskmech.analysis.audit.findings import IMPLIED_BY_PRICES, TRUTHFULNESS, Implied, Line
from riskmech.analysis.audit.incentives import MOST_TYPES, least_amount
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.choice_model import tie_tolerance_of
from riskmech.mechanisms.histogram import HistogramAuction
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.tabulated import RiskTransfer
from riskmech.model.instance import Instance, Market
from riskmech.model.outcome import Mechanism
from riskmech.model.tolerances import AGREEMENT

_BY_PRICES = dict.fromkeys(IMPLIED_BY_PRICES, "no buyer's bid moves its own price")


def implied(
    instance: Instance, mechanism: Mechanism, misreports: Sequence[Any], tolerance: float
) -> Implied:
    """The properties that follow from a mechanism's fields, and where the others may fail."""
    if isinstance(instance, Market):
        return _by_item_prices(instance, mechanism)
    if (offers := capabilities.offers_prices.of(mechanism)) and offers(instance, mechanism):
        return Implied(_BY_PRICES)
    if type(mechanism) is RiskTransfer:
        return risk_transfer.implied(instance, mechanism, misreports, tolerance)
    if type(mechanism) is Sequential or type(mechanism) is Rounds:
        return menus.implied(instance, mechanism, misreports, tolerance)
    if type(mechanism) is PriorityLottery:
        return menus.implied_by_priorities(instance, mechanism, misreports)
    if type(mechanism) is HistogramAuction and len(mechanism.classes) == len(instance.buyers):
        lines = histograms.distinct_lines(instance, mechanism, misreports)
        return Implied({}, every_line=lines, doubts=IMPLIED_BY_PRICES)
    return Implied({})


def _by_item_prices(market: Market, mechanism: object) -> Implied:
    """Every property holds, unless the tie rule costs a buyer more than rounding.

    Its step is a tiny share of any positive price, and so of the value of a buyer who accepts one.
    Only between two free items can the step be large beside the values.
    """
    if type(mechanism) is ItemPrices:
        offers = [[[price] for price in row] for row in mechanism.prices]
    elif type(mechanism) is RandomItemPrices:
        offers = [[list(own.prices) for own in row] for row in mechanism.lotteries]
    else:
        return Implied({})
    if (len(offers), len(offers[0])) != market.shape:
        return Implied({})
    reasons = _BY_PRICES | {"feasible": "a sold item is not offered again"}
    rounding = AGREEMENT * least_amount(market)
    coarse = {
        buyer: free
        for buyer, row in enumerate(offers)
        if sum(free := [0 in prices for prices in row]) > 1
        and tie_tolerance_of(chain.from_iterable(row)) > rounding
    }
    if not coarse:
        return Implied(reasons)
    reasons = {name: reason for name, reason in reasons.items() if name not in TRUTHFULNESS}
    return Implied(reasons, _between_free_items(market, coarse), doubts=TRUTHFULNESS)


def _between_free_items(market: Market, free: dict[int, list[bool]]) -> Iterator[Line]:
    """Lines on which only a buyer's values for its free items rise above their least."""
    lowest = [tuple(own.values[0] for own in row) for row in market.values]
    for buyer, is_free in free.items():
        pairs = zip(market.values[buyer], is_free, strict=True)
        values = product(*(own.values if varies else own.values[:1] for own, varies in pairs))
        yield Line(buyer, list(islice(values, MOST_TYPES)), (*lowest[:buyer], *lowest[buyer + 1 :]))
