"""Whether a mechanism can sell more units than the auction has.

One that stops selling at k units is feasible if there are k. Otherwise the audit finds the
*busiest* bids: those at which the most buyers can win together. If these sell too much they are a
witness, and if they do not, no bids do. No outcome is listed, so this works at any size.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from riskmech.analysis.audit.findings import Implied, Line, Witness
from riskmech.analysis.audit.histograms import reachable
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.histogram import HistogramAuction, baskets_at
from riskmech.mechanisms.menus import Menu, level_of
from riskmech.mechanisms.posted import RandomPrices
from riskmech.mechanisms.priority import PriorityLottery, ranks_of
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.tabulated import Insured, PriceTable, RiskTransfer
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction

MOST_TABLE_CELLS = 20_000_000
"""The sales of a price table are counted for up to this many profiles."""

_Reports: TypeAlias = Sequence[tuple[float, ...]]
"""The ascending bids that each buyer may make."""


class _Busiest(NamedTuple):
    """The most sales, and bids that can bring them."""

    sales: int
    bids: Sequence[float]
    attained: bool = True
    """If false, `sales` is only an upper bound."""


def implied(auction: Auction, mechanism: Any, misreports: Sequence[Any]) -> Implied:
    """A reason or a witness for feasibility, if the mechanism's fields give one."""
    allocator = mechanism.base if type(mechanism) in (Insured, RiskTransfer) else mechanism
    count, units = len(auction.buyers), auction.units
    if stated := capabilities.stock_limit.of(allocator):
        most = min(stated(allocator) or count, count)
    elif type(allocator) is PriceTable and _cells(allocator) <= MOST_TABLE_CELLS:
        most = count
    else:
        return Implied({})
    if most > units:
        values = [buyer.values.values for buyer in auction.buyers]
        mechanism.run([own[0] for own in values], 0)  # refuses a mechanism for other buyers
        most, bids, attained = _busiest(mechanism, values)
        if most <= units and misreports:
            most, bids, attained = _busiest(
                mechanism, [tuple(sorted({*own, *misreports})) for own in values]
            )
    if most <= units:
        return Implied({"feasible": f"it stops at {most} of {units} units"})
    if not attained:
        return Implied({}, [Line(0, bids[:1], tuple(bids[1:]))], doubts=["feasible"])
    witness = Witness(count - 1, bids[-1], None, tuple(bids[:-1]), most - units)
    return Implied({}, witnesses={"feasible": witness})


def _busiest(mechanism: Any, reports: _Reports) -> _Busiest:
    highest = [own[-1] for own in reports]
    match mechanism:
        case Insured() | RiskTransfer():
            return _over_a_base(mechanism, reports)
        case AdaptivePrices():
            return _of_adaptive_prices(mechanism, reports)
        case PriceTable():
            return _of_a_table(mechanism, reports)
        case HistogramAuction():
            return _of_histograms(mechanism, reports)
        case PriorityLottery():
            return _of_priorities(mechanism, reports)
        case Sequential() | Rounds():  # each buyer who can win may do so, until the units are sold
            winning = list(map(_winning_bids, mechanism.menus, reports))
            bids = [max(own, default=top) for own, top in zip(winning, highest, strict=True)]
            return _Busiest(min(sum(map(bool, winning)), mechanism.units or len(bids)), bids)
        case RandomPrices():
            pairs = zip(mechanism.lotteries, highest, strict=True)
            takers = sum(any(price <= bid for _, price in own.facing(bid)) for own, bid in pairs)
            return _Busiest(min(takers, mechanism.units), highest)
    # The others sell to the best bids that reach a reserve, so a higher bid never costs a sale.
    return _Busiest(len(mechanism.run(highest, 0).winners), highest)


def _winning_bids(menu: Menu, reports: Sequence[float]) -> list[float]:
    return [bid for bid in reports if any(own.wins for _, own in menu.lottery(bid))]


def _highest_at_each_level(supports: _Reports, reports: _Reports) -> list[dict[int, float]]:
    """For each buyer, the highest report that a table reads as each index into its support."""
    pairs = zip(supports, reports, strict=True)
    return [{max(level_of(support, bid), 0): bid for bid in own} for support, own in pairs]


def _all_take_part(bids: Sequence[float], supports: _Reports) -> bool:
    """A table counts a bid below its support as the lowest value, but does not let it win."""
    return all(bid >= support[0] for bid, support in zip(bids, supports, strict=True))


def _over_a_base(mechanism: Insured | RiskTransfer, reports: _Reports) -> _Busiest:
    """The base chooses the winners, from bids that are rounded to the supports."""
    pairs = zip(
        mechanism.supports, _highest_at_each_level(mechanism.supports, reports), strict=True
    )
    bid_for = [{support[level]: bid for level, bid in own.items()} for support, own in pairs]
    sales, rounded, attained = _busiest(mechanism.base, list(map(tuple, bid_for)))
    bids = [own[value] for own, value in zip(bid_for, rounded, strict=True)]
    return _Busiest(sales, bids, attained and _all_take_part(bids, mechanism.supports))


def _of_adaptive_prices(mechanism: AdaptivePrices, reports: _Reports) -> _Busiest:
    """Follow every state (units sold, level) that can occur, with the buyers who bought so far."""
    winners_at: dict[tuple[int, int], tuple[int, ...]] = {(0, 0): ()}
    for buyer in mechanism.order:
        earlier, winners_at = winners_at, {}
        for (sold, level), winners in earlier.items():
            price = mechanism.prices[buyer][sold][level] if sold < mechanism.units else math.inf
            if reports[buyer][0] < price:
                winners_at[sold, level] = winners
            if reports[buyer][-1] >= price:
                winners_at[sold + 1, int(mechanism.level_after(level, price))] = (*winners, buyer)
    buying = set(winners_at[max(winners_at)])
    return _Busiest(len(buying), [own[-1 if i in buying else 0] for i, own in enumerate(reports)])


def _cells(table: PriceTable) -> int:
    return len(table.supports[0]) * len(table.prices[0])


def _of_a_table(table: PriceTable, reports: _Reports) -> _Busiest:
    """Count the sales at every profile of levels. A level that no report reaches has the bid −∞."""
    pairs = zip(table.supports, _highest_at_each_level(table.supports, reports), strict=True)
    bids = [np.array([own.get(j, -np.inf) for j in range(len(support))]) for support, own in pairs]
    sales, possible = np.zeros(_cells(table), np.int32), np.ones(_cells(table), bool)
    strides, earlier = [], 1
    for own, prices in zip(bids, table.prices, strict=True):
        shape = earlier, len(own), len(sales) // (earlier * len(own))
        sales.reshape(shape)[:] += own[:, None] >= np.reshape(prices, (earlier, 1, -1))
        possible.reshape(shape)[:] &= np.isfinite(own)[:, None]
        strides.append(shape[2])
        earlier *= len(own)
    cell = int(np.argmax(np.where(possible, sales, -1)))
    busiest = [float(own[cell // step % len(own)]) for own, step in zip(bids, strides, strict=True)]
    return _Busiest(int(sales[cell]), busiest)


def _of_histograms(mechanism: HistogramAuction, reports: _Reports) -> _Busiest:
    """The largest basket at a histogram that these reports can make."""
    evenly = {i: tuple((1 / len(own), bid) for bid in own) for i, own in enumerate(reports)}
    try:
        found = reachable(mechanism, evenly)
    except TooLargeError:
        return _Busiest(len(reports), [own[-1] for own in reports], attained=False)
    sales, histogram = max(
        (len(basket), histogram)
        for histogram in found.chances
        for chance, basket in baskets_at(mechanism, histogram)
        if chance > 0
    )
    supports = [mechanism.supports[own] for own in mechanism.classes]
    bids = found.bids_for(histogram)
    return _Busiest(sales, bids, _all_take_part(bids, supports))


def _of_priorities(mechanism: PriorityLottery, reports: _Reports) -> _Busiest:
    """In each ranking, a buyer takes its best rank that can win, or else stays out of the way."""
    rankings = np.flatnonzero(mechanism.probabilities)
    bids, ranks, blocking = [], [], []
    for group, own in zip(mechanism.groups, reports, strict=True):
        winning = _winning_bids(mechanism.chosen[group], own)
        table = ranks_of(mechanism, group, winning or own)[:, rankings]
        bids.append(np.take(winning or own, (np.argmin if winning else np.argmax)(table, axis=0)))
        ranks.append(table.min(axis=0) if winning else table.max(axis=0))
        blocking.append(np.full(len(rankings), not winning))
    chosen = np.lexsort((blocking, ranks), axis=0)[: mechanism.units]  # a tie may go to a winner
    sales = np.take_along_axis(np.logical_not(blocking), chosen, axis=0).sum(axis=0)
    return _Busiest(int(sales.max()), np.array(bids)[:, sales.argmax()].tolist())
