"""An auction that sees only how many buyers of each class bid each value.

A *type* is a class of buyers with one of its values, and types are numbered class by class. For
each histogram of the types, the auction draws a *basket*: a list of (type, price) sales. The sales
of a type go to buyers of that type who are chosen by lot.

So a buyer of type t pays p with probability E[number of sales (t, p)]/H[t]. The auction is DSIC if,
against fixed rivals, that probability is the same for all of the buyer's values from p up.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import NO_SALE, BuyerOutcome, level_of
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    checked_bids,
    require_listable,
    sale,
)
from riskmech.model import checks, converters
from riskmech.model.arrays import Ints
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Instance, Repricing, require_auction, require_size
from riskmech.model.outcome import Outcome, collected, draw, joint
from riskmech.model.records import saved_as
from riskmech.model.tolerances import AGREEMENT
from riskmech.probability.bracket import Process
from riskmech.probability.histograms import rival_numbers, type_chances, type_histograms

Basket: TypeAlias = tuple[tuple[int, float], ...]
_Lottery: TypeAlias = tuple[tuple[float, Basket], ...]


def _pairs(given: Iterable[Any], meaning: str) -> tuple[tuple[Any, ...], ...]:
    name = f"each {meaning} of lotteries"
    pairs = tuple(checks.listed(pair, name) for pair in checks.listed(given, "a row of lotteries"))
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{name} must be a pair; give it two entries")
    return pairs


def _lottery(given: Iterable[Any]) -> _Lottery:
    pairs = _pairs(given, "(probability, basket)")
    chances = checks.chances([chance for chance, _ in pairs], "a histogram's probabilities")
    baskets = (
        tuple(
            (checks.whole(winner, "a type", least=0), checks.non_negative(price, "prices"))
            for winner, price in _pairs(basket, "(type, price)")
        )
        for _, basket in pairs
    )
    return tuple(zip(chances.tolist(), baskets, strict=True))


def _lotteries(
    given: Iterable[Iterable[tuple[float, Iterable[tuple[int, float]]]]],
) -> tuple[_Lottery, ...]:
    return tuple(map(_lottery, checks.listed(given, "lotteries")))


@final
@saved_as("HistogramAuction", "supports", "classes", "lotteries")
@frozen
class HistogramAuction(BuiltInMechanism):
    """A lottery over sales for each histogram of the bids, which treats like buyers alike.

    `optimal_dsic` returns one when the optimum is a lottery, or is too large for a `PriceTable`.
    A bid is rounded down to its support. A buyer who bids below it neither wins nor pays, and
    counts as the lowest value for everyone else.

    Parameters
    ----------
    supports : iterable of iterables of float
        The ascending values of each class. A type is a value of a class, numbered in this order.
    classes : iterable of int
        The class of each buyer.
    lotteries : iterable of iterables of (float, iterable of (int, float))
        For each histogram of the types, in ascending lexicographic order, its (probability,
        basket) pairs. A basket lists (type, price) sales, which go by lot to buyers of that type.

    Raises
    ------
    InputError
        If a histogram has no lottery, or a basket needs buyers that its histogram lacks.

    Examples
    --------
    Two buyers who bid 10 or 30 compete for one unit.

    >>> import riskmech as rm
    >>> both_high, both_low = ((1.0, ((1, 30.0),)),), ((1.0, ((0, 10.0),)),)
    >>> one_high = ((0.5, ((1, 10.0),)), (0.5, ((1, 30.0),)))
    >>> auction = rm.HistogramAuction([[10, 30]], [0, 0], (both_high, one_high, both_low))
    >>> [(chance, outcome.payments) for chance, outcome in auction.outcomes([10, 10])]
    [(0.5, (10.0, 0.0)), (0.5, (0.0, 10.0))]
    """

    supports: tuple[tuple[float, ...], ...] = field(converter=converters.supports)
    classes: tuple[int, ...] = field(converter=converters.indices)
    lotteries: tuple[tuple[tuple[float, Basket], ...], ...] = field(
        converter=_lotteries, repr=False
    )

    def __attrs_post_init__(self) -> None:
        if set(self.classes) != set(range(len(self.supports))):
            raise InputError("the classes do not fit the supports; give each class a buyer")
        pairs = zip(self._sizes, map(len, self.supports), strict=True)
        if len(self.lotteries) != math.prod(math.comb(n + m - 1, n) for n, m in pairs):
            raise InputError("the table does not fit the classes; give each histogram a lottery")
        for histogram, lottery in zip(self._histograms.tolist(), self.lotteries, strict=True):
            for _, basket in lottery:
                for winner, prices in _by_type(basket).items():
                    if winner >= len(histogram) or len(prices) > histogram[winner]:
                        raise InputError(f"a basket sells too often to type {winner}; drop a sale")
        checks.amounts([p for own in self.lotteries for _, b in own for _, p in b], "prices")

    @property
    def _sizes(self) -> list[int]:
        return list(map(int, np.bincount(self.classes)))

    @cached_property
    def _histograms(self) -> Ints:
        return type_histograms(list(map(len, self.supports)), self._sizes)

    @cached_property
    def _lottery_of(self) -> dict[tuple[int, ...], tuple[tuple[float, Basket], ...]]:
        return dict(zip(map(tuple, self._histograms.tolist()), self.lotteries, strict=True))

    def _read(self, bids: BidProfile) -> tuple[list[list[int]], set[int]]:
        """The buyers of each type, and those who bid below their support."""
        firsts = list(itertools.accumulate(map(len, self.supports), initial=0))
        buyers: list[list[int]] = [[] for _ in range(firsts[-1])]
        absent = set()
        for buyer, bid in enumerate(checked_bids(bids, len(self.classes))):
            level = level_of(self.supports[self.classes[buyer]], bid)
            buyers[firsts[self.classes[buyer]] + max(level, 0)].append(buyer)
            if level < 0:
                absent.add(buyer)
        return buyers, absent

    def _outcome(self, sales: Iterable[tuple[int, float]], absent: set[int]) -> Outcome:
        paid = {buyer: price for buyer, price in sales if buyer not in absent}
        return sale(paid, len(self.classes))

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        buyers, absent = self._read(bids)
        lottery = [(p, _by_type(b)) for p, b in self._lottery_of[tuple(map(len, buyers))]]
        require_listable(
            sum(math.prod(_ways(len(buyers[t]), own[t]) for t in own) for _, own in lottery)
        )
        return collected(
            (weight * chance, self._outcome(itertools.chain(*sales), absent))
            for weight, prices in lottery
            for chance, sales in joint([_by_lot(buyers[t], own) for t, own in prices.items()])
        )

    def run(self, bids: BidProfile, rng: np.random.Generator | int = 0) -> Outcome:
        buyers, absent = self._read(bids)
        source = checks.generator(rng)
        basket = draw(self._lottery_of[tuple(map(len, buyers))], source)
        sales: list[tuple[int, float]] = []
        for winner, prices in _by_type(basket).items():
            sales += zip(source.permutation(buyers[winner]).tolist(), prices, strict=False)
        return self._outcome(sales, absent)


def _by_type(basket: Basket) -> dict[int, list[float]]:
    prices = defaultdict(list)
    for winner, price in sorted(basket):
        prices[winner].append(price)
    return prices


def _ways(buyers: int, prices: Sequence[float]) -> int:
    """The number of different ways to hand these prices to some of so many buyers."""
    repeats = (math.factorial(prices.count(price)) for price in set(prices))
    return math.perm(buyers, len(prices)) // math.prod(repeats)


def _by_lot(buyers: Sequence[int], prices: Sequence[float]) -> list[tuple[float, Basket]]:
    """Each of those ways, as (probability, (buyer, price) pairs)."""
    ways: list[Basket] = [()]
    for price in dict.fromkeys(prices):
        ways = [
            (*way, *((buyer, price) for buyer in lucky))
            for way in ways
            for lucky in itertools.combinations(
                sorted(set(buyers) - dict(way).keys()), prices.count(price)
            )
        ]
    return [(1 / len(ways), way) for way in ways]


def is_deterministic(mechanism: HistogramAuction) -> bool:
    """Whether every histogram has one basket, and no sale of it is given by lot."""
    return all(
        len(lottery) == 1
        and all(_ways(histogram[t], prices) == 1 for t, prices in _by_type(lottery[0][1]).items())
        for histogram, lottery in mechanism._lottery_of.items()
    )


def baskets_at(mechanism: HistogramAuction, histogram: Iterable[int]) -> _Lottery:
    """The (probability, basket) pairs of one histogram of the types."""
    return mechanism._lottery_of[tuple(histogram)]


def facing(
    mechanism: HistogramAuction, rivals: Sequence[int], buyer: int, bid: float
) -> tuple[tuple[float, BuyerOutcome], ...]:
    """What one bid brings against this histogram of the others."""
    own_class = mechanism.classes[buyer]
    if (level := level_of(mechanism.supports[own_class], bid)) < 0:
        return ((1.0, NO_SALE),)
    own = sum(map(len, mechanism.supports[:own_class])) + level
    histogram = [count + (other == own) for other, count in enumerate(rivals)]
    lottery = []
    for chance, basket in baskets_at(mechanism, histogram):
        sales = [BuyerOutcome(True, price) for winner, price in basket if winner == own]
        lottery += [(chance / histogram[own], sold) for sold in sales]
        lottery.append((chance * (1 - len(sales) / histogram[own]), NO_SALE))
    return collected(lottery)


@capabilities.summary.register(HistogramAuction)
def _summary(mechanism: HistogramAuction) -> str:
    kind = "sales" if is_deterministic(mechanism) else "a lottery over sales"
    return f"{kind} for each of {len(mechanism.lotteries):,} histograms of the bids"


@capabilities.stock_limit.register(HistogramAuction)
def _most_sales(mechanism: HistogramAuction) -> int:
    return max(1, *(len(basket) for lottery in mechanism.lotteries for _, basket in lottery))


def basket_process(
    instance: Instance, mechanism: HistogramAuction, cost: float = 0.0
) -> Process | None:
    """The profit of each basket, if each class has one distribution, and nobody stays out."""
    auction = require_auction(instance)
    require_size(auction, len(mechanism.classes))
    pairs = list(zip(mechanism.classes, (buyer.values for buyer in auction.buyers), strict=True))
    of_class = dict(pairs)
    if any(own != of_class[c] or own.values[0] < mechanism.supports[c][0] for c, own in pairs):
        return None
    masses = [of_class[c].rounded_masses(own) for c, own in enumerate(mechanism.supports)]
    possible = ~mechanism._histograms[:, np.concatenate(masses) == 0].any(axis=1)
    chances = type_chances(mechanism._histograms, masses, mechanism._sizes)
    revenues, weights = np.transpose(
        [
            (math.fsum(price - cost for _, price in basket), chances[at] * chance)
            for at in np.flatnonzero(possible).tolist()
            for chance, basket in mechanism.lotteries[at]
            if chance > 0
        ]
    )
    return Process.known(revenues, weights)


capabilities.revenue_process.register(HistogramAuction)(basket_process)


@capabilities.offers_prices.register(HistogramAuction)
def _offers_prices(auction: Auction, mechanism: HistogramAuction) -> bool:
    """Whether, against any rivals, every value meets the prices that the top value meets."""
    if len(mechanism.classes) != len(auction.buyers):
        return False
    histograms, values = mechanism._histograms, np.concatenate(mechanism.supports)
    owners = np.repeat(np.arange(len(mechanism.supports)), list(map(len, mechanism.supports)))
    lines = rival_numbers(histograms)
    paying: dict[tuple[int, float], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for at, lottery in enumerate(mechanism.lotteries):
        for chance, basket in lottery:
            for winner, price in basket:
                paying[lines[at, winner], price][winner] += chance / histograms[at, winner]
    for (_, price), chances in paying.items():
        own = owners == owners[next(iter(chances))]
        accepting = np.flatnonzero(own & (values >= price)).tolist()
        if price not in values[own] or sorted(chances) != accepting:
            return False
        if max(chances.values()) - min(chances.values()) > AGREEMENT:
            return False
    return True


@capabilities.repriced.register(HistogramAuction)
def _repriced(change: Repricing, mechanism: HistogramAuction) -> HistogramAuction:
    def sales(basket: Basket) -> Basket:
        prices = change.offers(price for _, price in basket)
        return tuple(zip((winner for winner, _ in basket), prices, strict=True))

    lotteries = [[(chance, sales(basket)) for chance, basket in own] for own in mechanism.lotteries]
    return HistogramAuction(map(change.support, mechanism.supports), mechanism.classes, lotteries)
