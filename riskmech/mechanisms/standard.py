"""Second-price and first-price auctions of k units, with a reserve r.

Let D(t) count the values of t or more. A second-price auction earns r·D(r) if D(r) ≤ k, and
otherwise k times the (k+1)-th highest value, which reaches t exactly when D(t) > k. A first-price
auction earns the sum of the k highest equilibrium bids.
"""

import math
from functools import partial
from typing import final

import numpy as np
from attrs import evolve, field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import level_of
from riskmech.mechanisms.priority import best_ranked, draw_best_ranked
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    Deterministic,
    checked_bids,
    own_units,
    range_up_to_values,
    sale,
)
from riskmech.mechanisms.wording import price_text
from riskmech.model import checks, converters
from riskmech.model.instance import Auction, Instance, Repricing, require_auction
from riskmech.model.outcome import Outcome
from riskmech.model.records import saved_as
from riskmech.probability import like_buyers
from riskmech.probability.bracket import Process
from riskmech.probability.counts import clearing_chances, demand_above
from riskmech.probability.pivots import Entrant


@final
@saved_as("SecondPrice", "units", "reserve")
@frozen
class SecondPrice(Deterministic):
    """The highest bids at or above the reserve win, and pay the best losing bid or the reserve.

    A tie goes to the buyer with the lower index. It takes any number of buyers, and truthful
    bidding is a dominant strategy.

    Parameters
    ----------
    units : int
        The greatest number of winners.
    reserve : float, optional
        The least price. By default, 0.

    Raises
    ------
    InputError
        If `units` is not a positive whole number, or `reserve` is negative.

    Examples
    --------
    >>> import riskmech as rm
    >>> auction = rm.SecondPrice(units=1, reserve=25)
    >>> auction.run([50, 30]).payments, auction.run([50, 10]).payments
    ((30.0, 0.0), (25.0, 0.0))
    """

    units: int = field(converter=converters.units)
    reserve: float = field(converter=converters.reserve, default=0.0)

    def _decide(self, bids: BidProfile) -> Outcome:
        offers = checked_bids(bids, None)
        entered = [buyer for buyer, bid in enumerate(offers) if bid >= self.reserve]
        ranked = sorted(entered, key=lambda buyer: -offers[buyer])
        price = offers[ranked[self.units]] if len(ranked) > self.units else self.reserve
        return sale(dict.fromkeys(ranked[: self.units], price), len(offers))


@final
@saved_as("FirstPriceEquilibrium", "values", "bids", "units")
@frozen
class FirstPriceEquilibrium(BuiltInMechanism):
    """A first-price auction that bids on behalf of its buyers, who report their values.

    The highest reports win and pay their own bids, and ties are broken by lot. A report is rounded
    down to `values`, and one below them all stays out.

    Parameters
    ----------
    values : iterable of float
        The ascending values that take part.
    bids : iterable of float
        The bid of each of those values.
    units : int
        The greatest number of winners.

    Raises
    ------
    InputError
        If the lengths differ, or `values` do not increase strictly.

    Examples
    --------
    >>> import riskmech as rm
    >>> auction = rm.FirstPriceEquilibrium(values=[10, 30], bids=[10, 18], units=1)
    >>> auction.run([30, 10], rng=0).payments
    (18.0, 0.0)
    """

    values: tuple[float, ...] = field(converter=converters.values)
    bids: tuple[float, ...] = field(converter=converters.bids)
    units: int = field(converter=converters.units)

    def __attrs_post_init__(self) -> None:
        checks.same_length(values=self.values, bids=self.bids)

    def _ranks(self, reports: BidProfile) -> list[float]:
        levels = (level_of(self.values, report) for report in checked_bids(reports, None))
        return [-level if level >= 0 else math.inf for level in levels]

    def _sale(self, ranks: list[float], winners: frozenset[int]) -> Outcome:
        return sale({buyer: self.bids[int(-ranks[buyer])] for buyer in winners}, len(ranks))

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        ranks = self._ranks(bids)
        return tuple((p, self._sale(ranks, won)) for p, won in best_ranked(ranks, self.units))

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        ranks = self._ranks(bids)
        return self._sale(ranks, draw_best_ranked(ranks, self.units, checks.generator(rng)))


capabilities.stock_limit.register(SecondPrice, FirstPriceEquilibrium)(own_units)
capabilities.revenue_range.register(SecondPrice)(range_up_to_values)


@capabilities.summary.register(SecondPrice)
def _summary(mechanism: SecondPrice) -> str:
    return f"reserve {price_text(mechanism.reserve)}"


@capabilities.revenue_process.register(SecondPrice)
def _second_price_process(instance: Instance, mechanism: SecondPrice) -> Process:
    """The distribution of revenue, from that of D(t) at the reserve and each value above it."""
    auction, reserve = require_auction(instance), mechanism.reserve
    units = min(mechanism.units, len(auction.buyers))
    prices = np.append(reserve, auction.prices[auction.prices > reserve])
    demand = demand_above(auction, prices, units + 1)
    revenues = np.append(reserve * np.arange(units + 1), units * prices)
    process = Process.known(revenues, np.append(demand[0, :-1], clearing_chances(demand)))
    # Revenue rises with each value, so its extremes are at the ends of the supports.
    supports = [buyer.values.values for buyer in auction.buyers]
    lowest, highest = (mechanism.run([own[end] for own in supports]).revenue for end in (0, -1))
    return evolve(process, lowest=lowest, highest=highest)


@capabilities.revenue_process.register(FirstPriceEquilibrium)
def _first_price_process(instance: Instance, mechanism: FirstPriceEquilibrium) -> Process | None:
    """The sum of the k highest bids, if the buyers are i.i.d."""
    auction = require_auction(instance)
    if len(auction.buyer_classes) > 1:
        return None
    count = len(auction.buyers)
    units = min(mechanism.units, count)
    entrant = Entrant.of(
        auction.buyers[0].values, mechanism.values, mechanism.values, mechanism.bids
    )
    bids = entrant.amounts[entrant.masses > 0].tolist() + ([0.0] if entrant.absent else [])
    run = partial(like_buyers.top_sum, entrant, count, units)
    return Process(run, units * max(bids), units * min(bids), closed_form=True)


@capabilities.repriced.register(SecondPrice)
def _repriced(change: Repricing, mechanism: SecondPrice) -> SecondPrice:
    """A net reserve of 0 lets in the buyers below the cost, who change no payment."""
    return evolve(mechanism, reserve=change.amount(mechanism.reserve))


@capabilities.offers_prices.register(SecondPrice)
def _offers_prices(auction: Auction, mechanism: SecondPrice) -> bool:
    """The price is the reserve or the k-th best rival bid. A tie lost at it is worth nothing."""
    return True
