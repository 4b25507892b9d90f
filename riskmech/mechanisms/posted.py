"""Sequential posted-price mechanisms (SPMs): one offer to each buyer while units last.

Buyer i accepts the price p_i with probability q_i = Pr[v_i ≥ p_i], independently of the others,
and is served if fewer than k earlier buyers accepted. So revenue is a Markov chain over the buyers,
whose state is the number of units sold. If the highest price is offered first, revenue is the sum
of the k largest of the independent amounts p_i·1[v_i ≥ p_i], and that also holds for random prices.
"""

import math
from collections.abc import Iterable, Sequence
from typing import final

import numpy as np
from attrs import Factory, evolve, field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    Deterministic,
    alike,
    checked_bids,
    combinations,
    for_each_buyer,
    highest_revenue,
    own_units,
    range_up_to_values,
    sale,
)
from riskmech.mechanisms.wording import first_few, price_text, runs
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, Instance, Repricing, require_auction, require_size
from riskmech.model.outcome import Outcome, collected, draw
from riskmech.model.records import saved_as
from riskmech.probability import like_buyers
from riskmech.probability.bracket import Process
from riskmech.probability.chain import price_steps, run_chain
from riskmech.probability.counts import acceptance, add_counts, refusal, refusals
from riskmech.probability.joint_revenue import JointRevenue, Method, Precision
from riskmech.probability.pivots import Entrant, top_sum


def highest_price_first(prices: Sequence[float] | Floats) -> Ints:
    """The best order for given prices: the highest price first, and no offer last."""
    offered = np.asarray(prices, float)
    return np.argsort(np.where(offered == math.inf, math.inf, -offered), kind="stable")


def _offer(
    prices: Sequence[float], order: Iterable[int], units: int, bids: Sequence[float]
) -> Outcome:
    takers = [buyer for buyer in order if bids[buyer] >= prices[buyer]]
    return sale({buyer: prices[buyer] for buyer in takers[:units]}, len(prices))


@final
@saved_as("PostedPrices", "prices", "units", "order")
@frozen
class PostedPrices(Deterministic):
    """A sequential posted-price mechanism (SPM): one take-it-or-leave-it offer to each buyer.

    A buyer accepts if the bid is at least the price. No price depends on any bid, so truthful
    bidding is a dominant strategy.

    Parameters
    ----------
    prices : iterable of float
        The price for each buyer. `math.inf` is no offer.
    units : int
        Offers stop when this many are sold.
    order : iterable of int, optional
        The buyers in the order of their offers. By default, the highest price comes first.

    Raises
    ------
    InputError
        If a price is negative, or `order` does not name each buyer once.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> spm = rm.PostedPrices([20, 50, 30], units=1)
    >>> spm.order
    (1, 2, 0)
    >>> spm.run([40, 40, 40]).payments
    (0.0, 0.0, 30.0)
    """

    prices: tuple[float, ...] = field(converter=converters.prices)
    units: int = field(converter=converters.units)
    order: tuple[int, ...] = field(
        converter=converters.order,
        default=Factory(lambda self: highest_price_first(self.prices), takes_self=True),
    )

    def __attrs_post_init__(self) -> None:
        checks.same_length(prices=self.prices, order=self.order)

    def _decide(self, bids: BidProfile) -> Outcome:
        return _offer(self.prices, self.order, self.units, checked_bids(bids, len(self.prices)))


def _lottery_chances(given: Iterable[float]) -> tuple[float, ...]:
    remedy = "give the rest to a price of math.inf, which is no offer"
    return tuple(checks.chances(given, "a price lottery's probabilities", remedy).tolist())


@final
@saved_as("PriceLottery", "prices", "probabilities")
@frozen
class PriceLottery:
    """A random price for one buyer.

    Parameters
    ----------
    prices : iterable of float
        The possible prices. `math.inf` is no offer.
    probabilities : iterable of float
        The probability of each. They sum to 1.

    Raises
    ------
    InputError
        If the lengths differ, a price is negative, or the probabilities do not sum to 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.PriceLottery([10, 30], [0.25, 0.75]).facing(20)
    ((0.25, 10.0), (0.75, inf))
    """

    prices: tuple[float, ...] = field(converter=converters.prices)
    probabilities: tuple[float, ...] = field(converter=_lottery_chances)

    def __attrs_post_init__(self) -> None:
        checks.same_length(prices=self.prices, probabilities=self.probabilities)

    def facing(self, bid: float) -> tuple[tuple[float, float], ...]:
        """The lottery as one bid meets it, with every refused price turned to infinity.

        Parameters
        ----------
        bid : float
            The most that the buyer will pay.

        Returns
        -------
        tuple of (float, float)
            (probability, price) pairs.
        """
        pairs = zip(self.probabilities, self.prices, strict=True)
        return collected((chance, price if price <= bid else math.inf) for chance, price in pairs)


def _lotteries(given: Iterable[PriceLottery]) -> tuple[PriceLottery, ...]:
    return checks.list_of(given, PriceLottery, "lotteries")


@final
@saved_as("RandomPrices", "lotteries", "units")
@frozen
class RandomPrices(BuiltInMechanism):
    """A randomized SPM: prices are drawn independently, and the highest is offered first.

    Parameters
    ----------
    lotteries : iterable of PriceLottery
        The distribution of each buyer's price.
    units : int
        Offers stop when this many are sold.

    Raises
    ------
    InputError
        If there are no lotteries, or an entry is not a `PriceLottery`.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> spm = rm.RandomPrices([rm.PriceLottery([10, 30], [0.25, 0.75])], units=1)
    >>> [(chance, outcome.payments) for chance, outcome in spm.outcomes([20])]
    [(0.25, (10.0,)), (0.75, (0.0,))]
    """

    lotteries: tuple[PriceLottery, ...] = field(converter=_lotteries)
    units: int = field(converter=converters.units)

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        bids = checked_bids(bids, len(self.lotteries))
        offers = [lottery.facing(bid) for lottery, bid in zip(self.lotteries, bids, strict=True)]
        return collected(
            (chance, _offer(prices, highest_price_first(prices).tolist(), self.units, bids))
            for chance, prices in combinations(offers)
        )

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        bids, source = checked_bids(bids, len(self.lotteries)), checks.generator(rng)
        prices = [
            draw(list(zip(lottery.probabilities, lottery.prices, strict=True)), source)
            for lottery in self.lotteries
        ]
        return _offer(prices, highest_price_first(prices).tolist(), self.units, bids)


capabilities.revenue_range.register(PostedPrices, RandomPrices)(range_up_to_values)
capabilities.stock_limit.register(PostedPrices, RandomPrices)(own_units)


@capabilities.summary.register(PostedPrices)
def _posted_summary(mechanism: PostedPrices) -> str:
    return "offers in order: " + runs(mechanism.prices[buyer] for buyer in mechanism.order)


@capabilities.revenue_process.register(PostedPrices)
def _posted_process(instance: Instance, mechanism: PostedPrices) -> Process:
    """A chain over the buyers, whose state is the number of units sold."""
    auction = require_auction(instance)
    require_size(auction, len(mechanism.prices))
    prices, order = np.array(mechanism.prices), np.array(mechanism.order)
    units = min(mechanism.units, len(prices))
    accepts = acceptance(auction, prices)
    offers = prices[order], accepts[order], refusals(auction, prices, accepts)[order]
    steps = price_steps(*offers, units)
    limit = units if units < np.count_nonzero(accepts) else None

    def run(precision: Precision) -> JointRevenue:
        shallow = precision.method is Method.LOG_CARA
        own = price_steps(*offers, units, shallow=True) if shallow else steps
        return run_chain(own, limit, precision)

    return Process(run, highest_revenue(auction, units))


def sale_chances(auction: Auction, mechanism: PostedPrices) -> Floats:
    """The chance that each buyer is reached while units last, and accepts."""
    require_size(auction, len(mechanism.prices))
    prices = np.array(mechanism.prices)
    accepts = acceptance(auction, prices)
    refuses = refusals(auction, prices, accepts)
    reached = np.empty(len(prices))
    sold: Floats = np.ones(1)
    for buyer in mechanism.order:
        reached[buyer] = sold[: mechanism.units].sum()
        sold = add_counts(sold, np.array([refuses[buyer], accepts[buyer]]), mechanism.units)
    return accepts * reached


@capabilities.footprint.register(PostedPrices)
def _footprint(auction: Auction, mechanism: PostedPrices) -> Iterable[tuple[float, float]]:
    return zip(mechanism.prices, sale_chances(auction, mechanism).tolist(), strict=True)


def _lottery_text(lottery: PriceLottery) -> str:
    pairs = zip(lottery.prices, lottery.probabilities, strict=True)
    return first_few((f"{price_text(price)} ({chance:.0%})" for price, chance in pairs), " / ")


@capabilities.summary.register(RandomPrices)
def _random_summary(mechanism: RandomPrices) -> str:
    texts = map(_lottery_text, mechanism.lotteries)
    return first_few((f"buyer {buyer}: {text}" for buyer, text in enumerate(texts)), "; ")


def _accepted_price(distribution: Distribution, lottery: PriceLottery) -> Entrant:
    """The distribution of the price that one buyer is offered and accepts."""
    prices, index = np.unique(lottery.prices, return_inverse=True)
    offered = np.bincount(index, lottery.probabilities)
    accepted = offered * distribution.at_least(prices)
    refused = float(offered @ refusal(distribution, prices))
    possible = accepted > 0
    return Entrant(prices[possible], prices[possible], accepted[possible], refused)


@capabilities.revenue_process.register(RandomPrices)
def _random_process(instance: Instance, mechanism: RandomPrices) -> Process:
    """The sum of the k highest accepted prices."""
    auction, units = require_auction(instance), mechanism.units
    classes = alike(auction, mechanism.lotteries)
    entrants = [_accepted_price(values, lottery) for values, lottery, _ in classes]
    count, by_buyer = len(auction.buyers), for_each_buyer(classes, entrants)

    def run(precision: Precision) -> JointRevenue:
        if (
            len(classes) > 1
            or units > like_buyers.MOST_UNITS
            or precision.method is Method.LOG_CARA
        ):
            return top_sum(by_buyer, units, precision)
        if (
            precision.method is Method.EXTREMES
        ):  # k like buyers reach the same extremes as all of them
            return top_sum(by_buyer[:units], units, precision)
        return like_buyers.top_sum(entrants[0], count, min(units, count), precision)

    return Process(run, highest_revenue(auction, units))


@capabilities.repriced.register(PostedPrices)
def _posted_repriced(change: Repricing, mechanism: PostedPrices) -> PostedPrices:
    return evolve(mechanism, prices=change.offers(mechanism.prices))


@capabilities.repriced.register(RandomPrices)
def _random_repriced(change: Repricing, mechanism: RandomPrices) -> RandomPrices:
    lotteries = [evolve(own, prices=change.offers(own.prices)) for own in mechanism.lotteries]
    return evolve(mechanism, lotteries=lotteries)


@capabilities.offers_prices.register(PostedPrices)
def _posted_offers_prices(auction: Auction, mechanism: PostedPrices) -> bool:
    """Each buyer gets one offer, if the earlier buyers left a unit."""
    return len(mechanism.prices) == len(auction.buyers)


@capabilities.offers_prices.register(RandomPrices)
def _random_offers_prices(auction: Auction, mechanism: RandomPrices) -> bool:
    """Each draw is a posted-price mechanism."""
    return len(mechanism.lotteries) == len(auction.buyers)
