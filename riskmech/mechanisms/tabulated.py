"""Mechanisms whose payments or outcomes are looked up by the reported values.

`PriceTable` holds any deterministic truthful auction. By the taxation principle, such an auction
offers buyer i a price p_i(b_{−i}), and sells exactly when b_i ≥ p_i(b_{−i}).

`OutcomeTable` holds any mechanism. The other two keep the winners of a base mechanism, and move
risk by changing its payments. `Insured` takes the risk in payments off the buyers. `RiskTransfer`
takes all risk off the seller: with m_i(v_i) the interim payment, buyer i pays::

    m_i(v_i) − m_{i+1}(v_{i+1}) + E m_{i+1},

with indices in a circle. Each interim payment stays as it is, and revenue is always Σ_i E m_i.

In these three, a bid is rounded down to its buyer's support. A buyer who bids below it neither wins
nor pays, and counts as the lowest value for everyone else. So no bid outside the support helps.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import level_of
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    Deterministic,
    checked_bids,
    sale,
)
from riskmech.model import checks, converters
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Instance, Repricing, require_auction, require_size
from riskmech.model.outcome import Mechanism, Outcome, collected, draw
from riskmech.model.records import saved_as
from riskmech.probability.bracket import Process

_Source: TypeAlias = np.random.Generator | None
_Lottery: TypeAlias = Iterable[tuple[float, Outcome]]


@final
@saved_as("PriceTable", "supports", "prices")
@frozen
class PriceTable(Deterministic):
    """Offer each buyer a price that is looked up by the other buyers' bids.

    For the look-up, each bid is rounded down to its buyer's support, or up to the lowest value in
    it. The table itself must see to it that no more units are sold than there are.

    Parameters
    ----------
    supports : iterable of iterables of float
        The ascending values of each buyer.
    prices : iterable of iterables of float
        Buyer i faces `prices[i][c]`, where c numbers the profiles of the others' values, with the
        last buyer's varying fastest. `math.inf` is no offer.

    Raises
    ------
    InputError
        If a buyer does not have one price for each profile of the others' values.

    Examples
    --------
    >>> import riskmech as rm
    >>> auction = rm.PriceTable([[10, 30], [10, 30]], prices=[[10, 30], [30, float("inf")]])
    >>> auction.run([30, 10]).payments, auction.run([30, 30]).payments
    ((10.0, 0.0), (30.0, 0.0))
    """

    supports: tuple[tuple[float, ...], ...] = field(converter=converters.supports)
    prices: tuple[tuple[float, ...], ...] = field(converter=converters.price_rows)

    def __attrs_post_init__(self) -> None:
        checks.same_length(supports=self.supports, prices=self.prices)
        profiles = math.prod(map(len, self.supports))
        for buyer, (support, row) in enumerate(zip(self.supports, self.prices, strict=True)):
            if len(row) * len(support) != profiles:
                raise InputError(
                    f"buyer {buyer} has {len(row)} prices; give one for each choice of other bids"
                )

    def _decide(self, bids: BidProfile) -> Outcome:
        bids = checked_bids(bids, len(self.supports))
        levels = [max(level, 0) for level in map(level_of, self.supports, bids)]
        paid = {}
        for buyer, bid in enumerate(bids):
            case = 0
            for other, level in enumerate(levels):
                if other != buyer:
                    case = case * len(self.supports[other]) + level
            if bid >= self.prices[buyer][case]:
                paid[buyer] = self.prices[buyer][case]
        return sale(paid, len(bids))


@capabilities.summary.register(PriceTable)
def _summary(mechanism: PriceTable) -> str:
    cases = sum(map(len, mechanism.prices))
    return f"a price for each of {cases:,} pairs of a buyer and the others' bids"


@capabilities.repriced.register(PriceTable)
def _repriced(change: Repricing, mechanism: PriceTable) -> PriceTable:
    return PriceTable(map(change.support, mechanism.supports), map(change.offers, mechanism.prices))


@capabilities.offers_prices.register(PriceTable)
def _offers_prices(auction: Auction, mechanism: PriceTable) -> bool:
    """Each price is looked up by the other buyers' bids alone."""
    return len(mechanism.prices) == len(auction.buyers)


def _without(absent: set[int], outcome: Outcome) -> Outcome:
    """The outcome, except that these buyers neither win nor pay."""
    if not absent:
        return outcome
    payments = (0.0 if buyer in absent else paid for buyer, paid in enumerate(outcome.payments))
    return Outcome(outcome.winners - absent, payments)


@frozen
class _Tabulated(BuiltInMechanism):
    """A mechanism that sees each bid only as an index into its buyer's support."""

    supports: tuple[tuple[float, ...], ...] = field(converter=converters.supports)

    @abstractmethod
    def _lookup(self, levels: list[int], rng: _Source) -> _Lottery:
        """The outcomes at these indices. Given a generator, it may draw one and list only that."""

    def _winners(self, base: Any, levels: list[int], rng: _Source) -> _Lottery:
        """`_lookup` in a base mechanism."""
        reports = tuple(own[level] for own, level in zip(self.supports, levels, strict=True))
        drawn = rng and hasattr(base, "run")
        return [(1.0, base.run(reports, rng))] if drawn else list(base.outcomes(reports))

    def _require_rows(self, table: Sequence[Sequence[float]]) -> None:
        if list(map(len, table)) != list(map(len, self.supports)):
            raise InputError("the payments do not fit the supports; give one for each value")

    def _lottery(self, bids: BidProfile, rng: _Source) -> tuple[tuple[float, Outcome], ...]:
        levels = list(map(level_of, self.supports, checked_bids(bids, len(self.supports))))
        absent = {buyer for buyer, level in enumerate(levels) if level < 0}
        found = self._lookup([max(level, 0) for level in levels], rng)
        return collected((chance, _without(absent, outcome)) for chance, outcome in found)

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        return self._lottery(bids, None)

    def run(self, bids: BidProfile, rng: np.random.Generator | int = 0) -> Outcome:
        source = checks.generator(rng)
        return draw(self._lottery(bids, source), source)


@final
@saved_as("OutcomeTable", "supports", "lotteries")
@frozen
class OutcomeTable(_Tabulated):
    """Any mechanism on finite supports, as a lottery of outcomes for each profile of values.

    Parameters
    ----------
    supports : iterable of iterables of float
        The ascending values of each buyer. A bid is rounded down to them.
    lotteries : tuple of tuples of (float, Outcome)
        The (probability, outcome) pairs of each profile, with the last buyer's value varying
        fastest.

    Raises
    ------
    InputError
        If a profile has no lottery, or its probabilities do not sum to 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> no_sale, sale = rm.Outcome([], [0]), rm.Outcome([0], [30])
    >>> table = rm.OutcomeTable([[10, 30]], (((1.0, no_sale),), ((1.0, sale),)))
    >>> table.run([10]).payments, table.run([45]).payments
    ((0.0,), (30.0,))
    """

    lotteries: tuple[tuple[tuple[float, Outcome], ...], ...]

    def __attrs_post_init__(self) -> None:
        if len(self.lotteries) != math.prod(map(len, self.supports)):
            raise InputError("the table does not fit the supports; give a lottery for each profile")
        for lottery in self.lotteries:
            checks.chances([chance for chance, _ in lottery], "a profile's probabilities")

    def _lookup(self, levels: list[int], rng: _Source) -> _Lottery:
        return self.lotteries[int(np.ravel_multi_index(levels, list(map(len, self.supports))))]


@final
@saved_as("Insured", "supports", "base", "winning", "losing")
@frozen
class Insured(_Tabulated):
    """The winners of another mechanism, at payments fixed by the own report and by winning.

    Parameters
    ----------
    supports : iterable of iterables of float
        The ascending values of each buyer. A bid is rounded down to them.
    base : Mechanism
        The mechanism that chooses the winners.
    winning : iterable of iterables of float
        Buyer i pays `winning[i][v]` on winning with the v-th value of its support.
    losing : iterable of iterables of float
        The same on losing. A negative payment goes to the buyer.

    Raises
    ------
    InputError
        If the payments do not fit the supports.

    Examples
    --------
    >>> import riskmech as rm
    >>> winning, losing = [[10, 18]] * 2, [[0, -2]] * 2
    >>> insured = rm.Insured([[10, 30]] * 2, rm.SecondPrice(1), winning, losing)
    >>> insured.run([30, 10]).payments, insured.run([30, 30]).payments
    ((18.0, 0.0), (18.0, -2.0))
    """

    base: Mechanism
    winning: tuple[tuple[float, ...], ...] = field(converter=converters.payment_rows)
    losing: tuple[tuple[float, ...], ...] = field(converter=converters.payment_rows)

    def __attrs_post_init__(self) -> None:
        self._require_rows(self.winning)
        self._require_rows(self.losing)

    def _lookup(self, levels: list[int], rng: _Source) -> _Lottery:
        for chance, outcome in self._winners(self.base, levels, rng):
            tables = (
                self.winning if i in outcome.winners else self.losing for i in range(len(levels))
            )
            payments = (table[i][levels[i]] for i, table in enumerate(tables))
            yield chance, Outcome(outcome.winners, payments)


@final
@saved_as("RiskTransfer", "supports", "base", "interim", "means")
@frozen
class RiskTransfer(_Tabulated):
    """The winners of another mechanism, with payments that make revenue constant.

    Each buyer insures the seller against the next one's payment, in a circle: buyer i pays
    `interim[i][v] - interim[i + 1][w] + means[i + 1]`, where v and w are their reports. Losers may
    pay too, and buyers bear the risk.

    Parameters
    ----------
    supports : iterable of iterables of float
        The ascending values of each buyer. A bid is rounded down to them.
    base : Mechanism
        The mechanism that chooses the winners.
    interim : iterable of iterables of float
        The expected payment in `base` of each value of each buyer.
    means : iterable of float
        The expected payment of each buyer. Their sum is the revenue, whatever the values.

    Raises
    ------
    InputError
        If `interim` or `means` does not fit the supports.

    Examples
    --------
    >>> import riskmech as rm
    >>> interim, means = [[5, 20], [0, 15]], [12.5, 7.5]
    >>> transfer = rm.RiskTransfer([[10, 30]] * 2, rm.SecondPrice(1), interim, means)
    >>> transfer.run([30, 10]).payments, transfer.run([10, 10]).payments
    ((27.5, -7.5), (12.5, 7.5))
    """

    base: Mechanism
    interim: tuple[tuple[float, ...], ...] = field(converter=converters.payment_rows)
    means: tuple[float, ...] = field(converter=converters.means)

    def __attrs_post_init__(self) -> None:
        self._require_rows(self.interim)
        checks.same_length(supports=self.supports, means=self.means)

    def _lookup(self, levels: list[int], rng: _Source) -> _Lottery:
        own = np.array([row[level] for row, level in zip(self.interim, levels, strict=True)])
        payments = own - np.roll(own - self.means, -1)
        for chance, outcome in self._winners(self.base, levels, rng):
            yield chance, Outcome(outcome.winners, payments)


@capabilities.revenue_process.register(RiskTransfer)
def _risk_transfer_process(instance: Instance, mechanism: RiskTransfer) -> Process | None:
    """A constant revenue, as long as no buyer can fall below the support and stay out."""
    auction = require_auction(instance)
    require_size(auction, len(mechanism.supports))
    pairs = zip(auction.buyers, mechanism.supports, strict=True)
    if any(buyer.values.values[0] < support[0] for buyer, support in pairs):
        return None
    return Process.known(np.array([math.fsum(mechanism.means)]), np.ones(1))
