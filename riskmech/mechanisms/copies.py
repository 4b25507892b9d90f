"""The single-parameter copy of a market (Appendix E), and the two kinds of pricing on it.

With m items, the pair (buyer i, item j) becomes the single-parameter buyer i·m + j, whose value is
v_ij. These copies form a matrix, and at most one of each row and one of each column may be served.

A *soft pricing* has to respect that constraint only in expectation. A *partially order-oblivious
pricing* always respects it, while an adversary orders the copies within each row. The same prices
earn at least as much in the market itself, since a buyer's choice is one of those orders.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms.items import Lotteries, read_lotteries
from riskmech.mechanisms.posted import PriceLottery, RandomPrices
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    checked_bids,
    combinations,
    require_listable,
    sale,
)
from riskmech.model import checks, converters
from riskmech.model.display import short_repr
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Buyer, Market, require_market
from riskmech.model.outcome import Outcome, collected, draw
from riskmech.model.records import saved_as
from riskmech.model.tolerances import OPTIMALITY_GAP

_Sales: TypeAlias = dict[int, float]
"""The price paid by each copy that is served."""


@short_repr
@frozen
class Copies:
    """The single-parameter copy of a market: a buyer for each (buyer, item) pair.

    The copies are numbered row by row. Evaluate and audit their mechanisms on `auction`.

    Parameters
    ----------
    market : Market
        The market to copy.

    Raises
    ------
    InputError
        If `market` is not a `Market`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> values = rm.Distribution([1, 4], [0.5, 0.5])
    >>> copies = paper.Copies(rm.Market([[values, values], [values, values]]))
    >>> len(copies.auction.buyers)
    4
    >>> copies.allows([0, 3]), copies.allows([0, 2])  # copies 0 and 2 both want item 0
    (True, False)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma E.1.
    """

    market: Market = field(converter=require_market)

    @property
    def auction(self) -> Auction:
        """The copies as buyers, with a unit for each. `allows` holds the real constraint."""
        buyers = [Buyer(distribution) for row in self.market.values for distribution in row]
        return Auction(buyers, len(buyers), self.market.seller)

    def allows(self, winners: Iterable[int]) -> bool:
        """Whether these copies may be served together.

        Parameters
        ----------
        winners : iterable of int
            The numbers of the copies.

        Returns
        -------
        bool
            True if they lie in different rows and in different columns.
        """
        pairs = [divmod(winner, self.market.shape[1]) for winner in winners]
        return len(pairs) == len({row for row, _ in pairs}) == len({item for _, item in pairs})

    def soft_pricing(self, lotteries: Iterable[Iterable[PriceLottery]]) -> RandomPrices:
        """The mechanism that serves every copy that accepts its price.

        Parameters
        ----------
        lotteries : table of PriceLottery
            A lottery for each buyer and item.

        Returns
        -------
        RandomPrices
            A mechanism for `auction`, with a unit for each copy.

        Raises
        ------
        InputError
            If the table does not fit the market, or a row or column expects more than 1 sale.

        References
        ----------
        *Mechanism Design and Risk Aversion*, Lemma E.2.
        """
        table = read_lotteries(lotteries)
        checks.same_length(rows_of_lotteries=table, buyers=self.market.values)
        checks.same_length(lotteries_in_a_row=table[0], items=self.market.values[0])
        flat = [lottery for row in table for lottery in row]
        sales = [
            buyer.values.at_least(np.array(lottery.prices)) @ lottery.probabilities
            for buyer, lottery in zip(self.auction.buyers, flat, strict=True)
        ]
        grid = np.reshape(sales, self.market.shape)
        if (most := max(grid.sum(axis=0).max(), grid.sum(axis=1).max())) > 1 + OPTIMALITY_GAP:
            raise InputError(
                f"a row or column sells {most:.6g} in expectation, above 1; offer prices less often"
            )
        return RandomPrices(flat, len(flat))


@final
@saved_as("ObliviousPricing", "lotteries", "order")
@frozen
class ObliviousPricing(BuiltInMechanism):
    """Partially order-oblivious pricing: rows come in `order`, and an adversary orders each row.

    It runs on `Copies.auction`, with a bid for each copy, row by row. The adversary knows every
    value and price, and picks the orders of least revenue. It may take the higher price in one row
    to block a still higher one later. Even `run` refuses a table with too many orders to try.

    Parameters
    ----------
    lotteries : table of PriceLottery
        A lottery for each row (buyer) and column (item).
    order : iterable of int
        The order in which the rows come.

    Raises
    ------
    InputError
        If the table is ragged or holds anything else, or `order` does not name each row once.

    Examples
    --------
    The adversary sells item 1 for 2, and not item 0 for 1, so that the sale at 9 is blocked.

    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> lotteries = rm.ItemPrices([[1, 2], [float("inf"), 9]]).lotteries
    >>> paper.ObliviousPricing(lotteries, order=[0, 1]).run([9, 9, 9, 9], rng=0).payments
    (0.0, 2.0, 0.0, 0.0)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 6.
    """

    lotteries: Lotteries = field(converter=read_lotteries)
    order: tuple[int, ...] = field(converter=converters.order)

    def __attrs_post_init__(self) -> None:
        checks.same_length(rows_of_lotteries=self.lotteries, order=self.order)

    def _offers(self, bids: BidProfile) -> list[tuple[tuple[float, float], ...]]:
        flat = [lottery for row in self.lotteries for lottery in row]
        return list(map(PriceLottery.facing, flat, checked_bids(bids, len(flat))))

    def _worst(self, accepted: Sequence[float]) -> Outcome:
        """The outcome of least revenue. `accepted` is infinite for a copy that refuses."""
        # Later rows depend only on the columns taken, so keep the cheapest way to each set.
        cheapest: dict[frozenset[int], _Sales] = {frozenset(): {}}
        for row in self.order:
            paths: list[tuple[frozenset[int], _Sales]] = []
            for taken, sales in cheapest.items():
                paths += self._extensions(row, taken, sales, accepted)
                require_listable(len(paths))
            # A dict keeps the last value of each key, which is the cheapest.
            cheapest = dict(sorted(paths, key=lambda path: -sum(path[1].values())))
        return sale(min(cheapest.values(), key=lambda sales: sum(sales.values())), len(accepted))

    def _extensions(
        self, row: int, taken: frozenset[int], sales: _Sales, accepted: Sequence[float]
    ) -> list[tuple[frozenset[int], _Sales]]:
        """Each way to serve a copy of this row in a free column, or no sale if there is none."""
        width = len(self.lotteries[0])
        served = [
            (taken | {column}, sales | {copy: accepted[copy]})
            for column, copy in enumerate(range(row * width, (row + 1) * width))
            if column not in taken and accepted[copy] < np.inf
        ]
        return served or [(taken, sales)]

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        return collected((p, self._worst(prices)) for p, prices in combinations(self._offers(bids)))

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        source = checks.generator(rng)
        return self._worst([draw(offer, source) for offer in self._offers(bids)])
