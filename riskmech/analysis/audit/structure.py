"""What a mechanism's own fields imply at any size, with no list of profiles.

If buyer i wins exactly when its bid reaches a price p_i ≥ 0 that its bid does not move, and then
pays p_i, the truth earns max(v_i − p_i, 0), which no report beats. That settles every property but
feasibility, for any utility and any misreport. A mechanism that stops selling at k units is
feasible if there are k. A unit-demand buyer takes its best item at prices that it does not move,
which settles the same. `menus` and `risk_transfer` have the arguments for their mechanisms.

Where the structure only suggests a failure, it names the lines to read, and the witness comes from
the mechanism's outcomes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from riskmech.analysis.audit import menus, risk_transfer
from riskmech.analysis.audit.findings import IMPLIED_BY_PRICES, Implied, Line
from riskmech.analysis.audit.incentives import least_amount
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.posted import PriceLottery
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.rules import are_intact, is_intact
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.table import PriceTable
from riskmech.mechanisms.tabulated import RiskTransfer
from riskmech.mechanisms.tie_rule import tie_tolerance_of
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction, Instance, Market
from riskmech.model.outcome import Mechanism
from riskmech.model.tolerances import PAYOFF_ROUNDING

MOST_TABLE_CELLS = 20_000_000
"""The sales of a price table are counted for up to this many profiles."""


def implied(
    instance: Instance, mechanism: Mechanism, misreports: Sequence[Any], tolerance: float
) -> Implied:
    """The properties that follow from a mechanism's fields, and where the others may fail."""
    by_prices = dict.fromkeys(IMPLIED_BY_PRICES, "no buyer's bid moves its own price")
    if isinstance(instance, Market):
        sold_once = {"feasible": "a sold item is not offered again"}
        return Implied(by_prices | sold_once if _prices_items(instance, mechanism) else {})
    auction, found, allocator = instance, Implied({}), mechanism
    if type(mechanism) is RiskTransfer:
        found = risk_transfer.implied(auction, mechanism, misreports, tolerance)
        allocator = mechanism.base
    elif type(mechanism) is Sequential or type(mechanism) is Rounds:
        found = menus.implied(auction, mechanism, misreports, tolerance)
    elif type(mechanism) is PriorityLottery:
        found = menus.implied_by_priority_menus(auction, mechanism)
    elif (offers := capabilities.offers_prices.of(mechanism)) and offers(auction, mechanism):
        found = Implied(by_prices)
    most = stock_limit(auction, allocator)
    suspects = found.suspects
    if type(mechanism) is PriceTable and found.reasons:
        if math.prod(map(len, mechanism.supports)) <= MOST_TABLE_CELLS:
            most, busiest = _most_sales(auction, mechanism, ())
            if most <= auction.units and misreports:
                most, _ = _most_sales(auction, mechanism, misreports)
            suspects = [Line(0, [busiest[0]], busiest[1:])]
    elif most is not None and most > auction.units:
        highest = tuple(buyer.values.values[-1] for buyer in auction.buyers)
        suspects = [Line(0, [highest[0]], highest[1:]), *suspects]
    reasons = dict(found.reasons)
    if most is not None and most <= auction.units:
        reasons["feasible"] = f"it stops at {most} of {auction.units} units"
    return found._replace(reasons=reasons, suspects=suspects)


def _prices_items(market: Market, mechanism: object) -> bool:
    """Whether each buyer takes its best item at prices, fixed or random, that fit the market."""
    if type(mechanism) is ItemPrices and is_intact(mechanism):
        rows = mechanism.prices
        fits = np.shape(rows) == market.shape
        offers = [[[price] for price in row] for row in rows]
    elif type(mechanism) is RandomItemPrices and is_intact(mechanism):
        table = mechanism.lotteries
        fits = (len(table), len(table[0])) == market.shape
        fits = fits and are_intact([own for row in table for own in row], PriceLottery)
        offers = [[list(own.prices) for own in row] for row in table] if fits else []
    else:
        return False
    rounding = PAYOFF_ROUNDING * least_amount(market)
    return fits and all(_ties_are_rounding(row, rounding) for row in offers)


def _ties_are_rounding(offers: list[list[float]], rounding: float) -> bool:
    """Whether the tie rule costs a buyer no more than rounding, given each item's possible prices.

    Its step is a tiny share of any positive price, and so of the value of a buyer who accepts one.
    Only between two free items can the step be large beside the values.
    """
    free_items = sum(0 in prices for prices in offers)
    return free_items < 2 or tie_tolerance_of(chain.from_iterable(offers)) <= rounding


def stock_limit(auction: Auction, mechanism: Mechanism) -> int | None:
    """The most units that a mechanism sells whatever the bids, or None if it does not say."""
    stated = capabilities.stock_limit.of(mechanism)
    if stated is None:
        return None
    units, count = stated(mechanism), len(auction.buyers)
    return min(units, count) if isinstance(units, int) and units > 0 else count


def _highest_reports(
    auction: Auction, table: PriceTable, misreports: Sequence[float]
) -> Iterator[Floats]:
    """For each buyer, the highest report that is rounded to each level, or −∞ if there is none."""
    for buyer, support in zip(auction.buyers, table.supports, strict=True):
        reports = np.append(buyer.values.support, misreports)
        levels = np.maximum(np.searchsorted(support, reports, side="right") - 1, 0)
        highest = np.full(len(support), -np.inf)
        np.maximum.at(highest, levels, reports)
        yield highest


def _most_sales(
    auction: Auction, table: PriceTable, misreports: Sequence[float]
) -> tuple[int, tuple[float, ...]]:
    """The most buyers who accept their prices at once, and bids at which they do."""
    reports = list(_highest_reports(auction, table, misreports))
    cells = math.prod(map(len, reports))
    sales, possible = np.zeros(cells, np.int32), np.ones(cells, bool)
    strides, earlier = [], 1
    for own, prices in zip(reports, table.prices, strict=True):
        shape = earlier, len(own), cells // (earlier * len(own))
        sales.reshape(shape)[:] += own[:, None] >= np.reshape(prices, (earlier, 1, -1))
        possible.reshape(shape)[:] &= np.isfinite(own)[:, None]
        strides.append(shape[2])
        earlier *= len(own)
    cell = int(np.argmax(np.where(possible, sales, -1)))
    pairs = zip(reports, strides, strict=True)
    return int(sales[cell]), tuple(float(own[cell // step % len(own)]) for own, step in pairs)
