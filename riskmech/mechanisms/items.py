"""Sequential posted prices (SPMs) for distinct items and unit-demand buyers.

Buyer i has a value v_ij for item j and is offered it at a price p_ij. The buyers come in a fixed
order. Of the remaining items, each takes the one that maximizes v_ij − p_ij, unless that is
negative; `choice_model` settles ties. No bid moves a price, so the mechanism is DSIC.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeAlias, final

import numpy as np
from attrs import Factory, field, frozen

from riskmech.mechanisms import capabilities, choice_model
from riskmech.mechanisms.choice_model import preference_order, row_tie_tolerance, tie_tolerance_of
from riskmech.mechanisms.posted import PriceLottery
from riskmech.mechanisms.rules import BuiltInMechanism, checked_bids, combinations
from riskmech.mechanisms.wording import first_few, price_text
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.instance import Instance, require_market
from riskmech.model.outcome import Assignment, collected, draw
from riskmech.model.records import saved_as
from riskmech.probability.bracket import Process

BidTable: TypeAlias = Iterable[Iterable[float]]
Lotteries: TypeAlias = tuple[tuple[PriceLottery, ...], ...]


def read_bid_table(given: BidTable, shape: tuple[int, int]) -> Floats:
    """One valid bid for each buyer and item."""
    rows = checks.table(given, "bids")
    if (len(rows), len(rows[0])) != shape:
        raise InputError(
            f"got {len(rows)} × {len(rows[0])} bids for {shape[0]} buyers and {shape[1]} items; "
            "pass a row for each buyer and a column for each item"
        )
    return np.reshape(checked_bids(tuple(bid for row in rows for bid in row), None), shape)


def _sell_in_order(
    prices: Floats, order: Sequence[int], tie_tolerances: Sequence[float], bids: Floats
) -> Assignment:
    """Give each buyer in turn its most preferred remaining item, if it accepts any."""
    buyers, items = prices.shape
    rankings = preference_order(bids, prices, np.arange(items), np.array(tie_tolerances)[:, None])
    accepts = (bids >= prices).tolist()
    remaining = set(range(items))
    bought: list[int | None] = [None] * buyers
    payments = [0.0] * buyers
    for buyer in order:
        for item in rankings[buyer].tolist():
            if item in remaining and accepts[buyer][item]:
                remaining.remove(item)
                bought[buyer] = item
                payments[buyer] = float(prices[buyer, item])
                break
    return Assignment(bought, payments)


@final
@saved_as("ItemPrices", "prices", "order")
@frozen
class ItemPrices(BuiltInMechanism):
    """An SPM for distinct items: a price for each buyer and item, and an order of buyers.

    Each buyer in turn takes the remaining item of greatest surplus, if that is not negative. On a
    tie it takes the higher-priced item, and then the one with the lower index.

    Parameters
    ----------
    prices : table of float
        Buyer i is offered item j at `prices[i][j]`. `math.inf` means no offer.
    order : iterable of int, optional
        The order in which the buyers come. The default is 0, 1, 2, …

    Raises
    ------
    InputError
        If the table is ragged, a price is negative, or `order` does not name each buyer once.

    Examples
    --------
    Both buyers prefer item 1, and buyer 1 comes first.

    >>> import riskmech as rm
    >>> outcome = rm.ItemPrices([[2, 5], [3, 4]], order=[1, 0]).run([[3, 9], [4, 8]])
    >>> outcome.items, outcome.payments
    ((0, 1), (2.0, 4.0))

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 5, with every price fixed.
    """

    prices: tuple[tuple[float, ...], ...] = field(converter=converters.price_table)
    order: tuple[int, ...] = field(
        converter=converters.order,
        default=Factory(lambda self: range(len(self.prices)), takes_self=True),
    )

    def __attrs_post_init__(self) -> None:
        checks.same_length(rows_of_prices=self.prices, order=self.order)

    @cached_property
    def lotteries(self) -> Lotteries:
        """The prices as lotteries with one result each."""
        return tuple(tuple(PriceLottery([price], [1.0]) for price in row) for row in self.prices)

    def outcomes(self, bids: BidTable) -> tuple[tuple[float, Assignment], ...]:
        return ((1.0, self.run(bids)),)

    def run(self, bids: BidTable, rng: np.random.Generator | int | None = None) -> Assignment:
        """Sell the items to buyers who bid these values.

        Parameters
        ----------
        bids : table of float
            `bids[i][j]` is buyer i's bid for item j.
        rng : numpy.random.Generator or int, optional
            Ignored, since the mechanism is deterministic.

        Returns
        -------
        Assignment
            Each buyer's item, or None, and its payment.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.ItemPrices([[1, 3]]).run([[2, 4]]).items  # equal surpluses: the higher price wins
        (1,)
        """
        prices = np.array(self.prices)
        table = read_bid_table(bids, (len(prices), len(prices[0])))
        return _sell_in_order(prices, self.order, list(map(tie_tolerance_of, self.prices)), table)


def read_lotteries(given: Iterable[Iterable[PriceLottery]]) -> Lotteries:
    """A price lottery for each buyer and item."""
    rows = checks.table(given, "lotteries")
    return tuple(checks.list_of(row, PriceLottery, "lotteries") for row in rows)


@final
@saved_as("RandomItemPrices", "lotteries", "order")
@frozen
class RandomItemPrices(BuiltInMechanism):
    """An SPM for distinct items in which each price is drawn independently from a lottery.

    Once the prices are drawn, it runs as `ItemPrices` does.

    Parameters
    ----------
    lotteries : table of PriceLottery
        Buyer i's price for item j is drawn from `lotteries[i][j]`.
    order : iterable of int, optional
        The order in which the buyers come. The default is 0, 1, 2, …

    Raises
    ------
    InputError
        If the table is ragged or holds anything else, or `order` does not name each buyer once.

    Examples
    --------
    The buyer takes item 0 when its price is 1, and item 1 otherwise.

    >>> import riskmech as rm
    >>> row = [rm.PriceLottery([1, 4], [0.25, 0.75]), rm.PriceLottery([3], [1.0])]
    >>> outcomes = rm.RandomItemPrices([row]).outcomes([[5, 5]])
    >>> sorted((chance, outcome.items, outcome.revenue) for chance, outcome in outcomes)
    [(0.25, (0,), 1.0), (0.75, (1,), 3.0)]

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 5.
    """

    lotteries: Lotteries = field(converter=read_lotteries)
    order: tuple[int, ...] = field(
        converter=converters.order,
        default=Factory(lambda self: range(len(self.lotteries)), takes_self=True),
    )

    def __attrs_post_init__(self) -> None:
        checks.same_length(rows_of_lotteries=self.lotteries, order=self.order)

    def _offers(self, bids: BidTable) -> tuple[Floats, list[tuple[tuple[float, float], ...]]]:
        """The checked bids, and for each of them the (probability, price) pairs that it faces."""
        table = read_bid_table(bids, (len(self.lotteries), len(self.lotteries[0])))
        flat = (lottery for row in self.lotteries for lottery in row)
        return table, list(map(PriceLottery.facing, flat, table.ravel().tolist()))

    def _outcome(self, prices: Sequence[float], bids: Floats) -> Assignment:
        tie_tolerances = list(map(row_tie_tolerance, self.lotteries))
        return _sell_in_order(np.reshape(prices, bids.shape), self.order, tie_tolerances, bids)

    def outcomes(self, bids: BidTable) -> tuple[tuple[float, Assignment], ...]:
        table, offers = self._offers(bids)
        return collected((p, self._outcome(prices, table)) for p, prices in combinations(offers))

    def run(self, bids: BidTable, rng: np.random.Generator | int) -> Assignment:
        table, offers = self._offers(bids)
        source = checks.generator(rng)
        return self._outcome([draw(offer, source) for offer in offers], table)


@capabilities.summary.register(ItemPrices)
def _summary(mechanism: ItemPrices) -> str:
    rows = (
        f"buyer {buyer}: {first_few(map(price_text, mechanism.prices[buyer]), ' / ')}"
        for buyer in mechanism.order
    )
    return first_few(rows, "; ")


@capabilities.revenue_process.register(ItemPrices, RandomItemPrices)
def _revenue_process(instance: Instance, mechanism: ItemPrices | RandomItemPrices) -> Process:
    market = require_market(instance)
    return choice_model.revenue_process(market, mechanism.lotteries, mechanism.order)
