"""The value of posted prices, and of an auction that serves the k best scores at threshold prices.

Both come down to offers that are accepted independently. The distribution of (units sold, revenue)
is followed from one offer to the next, in fixed point.

*Posted prices.* A linear or CARA seller needs less. Let F(i, s) be the expected revenue or loss
from offer i on, with s units left. If the price p is accepted with probability q, then

    linear:  F(i, s) = (1 − q)·F(i + 1, s) + q·(p + F(i + 1, s − 1)),
    CARA:    F(i, s) = (1 − q)·F(i + 1, s) + q·e^(−ap)·F(i + 1, s − 1).

No term is negative, so the loss keeps its digits however small it is.

*A ranking.* If more than k buyers meet their reserves, condition on the best loser and that buyer's
score. Every other buyer then faces a fixed price, the least threshold whose score outranks that
one, and exactly k of them must accept. Otherwise each buyer faces the reserve, and at most k do.


*A lookahead auction.* Condition on the highest losing bid t, and follow the numbers of buyers who
reach t, who exceed it, and who reach its price.
"""

import decimal
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from riskmech.exact.arithmetic import Ends, Interval, UndecidedError, integers, require
from riskmech.exact.sale import Polygon, Sale, tails
from riskmech.mechanisms.lookahead import LookaheadAuction
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.model.instance import Auction
from riskmech.model.utility import CARA

PRICE_DIGITS = 13
"""Prices are cut to so many digits to merge near revenues. The interval widens by the error."""


class Offer(NamedTuple):
    """A price net of the cost, and the probability that it is accepted."""

    price: Fraction
    chance: Fraction


class Branch(NamedTuple):
    """An independent condition of this chance holds, and the number of sales is in `sold`."""

    chance: Fraction
    offers: list[Offer]
    sold: range


def _offers_in(auction: Auction) -> Callable[[int, float], Offer]:
    """The offer of a price to a buyer, as a function of those two."""
    tails_of, cost = cache(tails), Fraction(auction.cost)

    def offer(buyer: int, price: float) -> Offer:
        if price < auction.cost:
            raise UndecidedError("a price below the cost is not covered")
        own = auction.buyers[buyer].values
        chance = tails_of(own)[bisect_left(own.values, price)]
        return Offer(Fraction(price) - cost if chance else Fraction(0), chance)

    return offer


def _by_states(sale: Sale, branches: list[Branch], stock: int) -> tuple[Ends, Ends]:
    """Ends for E U(R) and for its U⁻¹, from branches that partition the profiles.

    In each branch, the offers stop after `stock` sales.
    """
    sale = sale.resolving(sale.top)
    reals, prices = sale.reals, {offer.price for own in branches for offer in own.offers}
    divide = decimal.Context(prec=PRICE_DIGITS).divide
    short = {price: Fraction(divide(*price.as_integer_ratio())) for price in prices}
    error = max((abs(price / cut - 1) for price, cut in short.items() if cut), default=Fraction(0))
    scale = math.lcm(*(cut.denominator for cut in short.values()))
    steps = {price: int(cut * scale) for price, cut in short.items()}

    masses: dict[int, int] = defaultdict(int)
    visits = 0
    for branch in branches:
        by_sold: list[dict[int, int]] = [defaultdict(int) for _ in range(stock + 1)]
        by_sold[0][0] = reals.down(branch.chance)
        for price, chance in branch.offers:
            step, accepts, refuses = steps[price], reals.down(chance), reals.down(1 - chance)
            visits += 2 * sum(1 + len(own) for own in by_sold[:stock])  # sold to, or not
            reals.afford("revenues", states=visits)
            for sold in reversed(range(stock)):
                for revenue, mass in by_sold[sold].items():
                    by_sold[sold + 1][revenue + step] += mass * accepts >> reals.bits
                    by_sold[sold][revenue] = mass * refuses >> reals.bits
        for sold in branch.sold:
            for revenue, mass in by_sold[sold].items():
                masses[revenue] += mass
    reals.afford("revenues", evaluations=2 * len(masses))
    revenues = [Fraction(revenue, scale) for revenue in masses]
    lows = integers(reals.down(sale.utility(revenue * (1 - error))) for revenue in revenues)
    highs = integers(reals.up(sale.utility(revenue * (1 + error))) for revenue in revenues)
    expected = reals.ends(reals.mean(integers(masses.values()), lows, highs))
    return expected, sale.in_money(*expected)


def of_prices(sale: Sale, auction: Auction, mechanism: PostedPrices) -> tuple[Ends, Ends]:
    """Ends for the expected utility, and for the certainty equivalent."""
    require(len(mechanism.prices) == len(auction.buyers), "the prices are for other buyers")
    offer, seller, reals = _offers_in(auction), sale.seller, sale.reals
    made = [own for i in mechanism.order if (own := offer(i, mechanism.prices[i])).chance]
    units = min(mechanism.units, len(made))
    require(units <= sale.units, "the mechanism can sell more units than there are")
    if isinstance(seller, CARA):
        loss = _by_recursion(sale, made, units)
        return reals.ends((1 - loss) / seller.a), reals.ends(-reals.log(loss) / seller.a)
    if isinstance(seller, Polygon) and len(seller.slopes) == 1:
        expected = reals.ends(_by_recursion(sale, made, units) * reals.number(seller.slopes[0]))
        return expected, sale.in_money(*expected)
    return _by_states(sale, [Branch(Fraction(1), made, range(units + 1))], stock=units)


def _by_recursion(sale: Sale, made: list[Offer], units: int) -> Interval:
    """E e^(−aR) for a CARA seller, and else E R."""
    reals, seller = sale.reals, sale.seller
    reals.afford("offers and units", evaluations=len(made) * (units + 2) // 2)
    ahead = [reals.number(int(isinstance(seller, CARA)))] * (units + 1)
    for price, chance in reversed(made):
        accepts, refuses = reals.number(chance), reals.number(1 - chance)
        if isinstance(seller, CARA):
            factor, gain = accepts * reals.exp(-reals.number(price) * seller.a), 0
        else:
            factor, gain = accepts, accepts * reals.number(price)
        later = [refuses * ahead[s] + factor * ahead[s - 1] + gain for s in range(1, units + 1)]
        ahead = [ahead[0], *later]
    return ahead[units]


def of_ranking(sale: Sale, auction: Auction, mechanism: RankedAuction) -> tuple[Ends, Ends]:
    """Ends for the expected utility, and for the certainty equivalent."""
    rules, offer = mechanism.scoring_rules, _offers_in(auction)
    require(len(rules) == len(auction.buyers), "the scoring rules are for other buyers")
    pairs = sum(len(rule.scores) for rule in rules) * (len(rules) - 1)
    sale.reals.afford("buyers and thresholds", evaluations=pairs // 2)
    never = Offer(Fraction(0), Fraction(0))
    by_rank = [[*(offer(i, t) for t in rule.thresholds), never] for i, rule in enumerate(rules)]
    at_reserves = [own[0] for own in by_rank if own[0].chance]
    units = min(mechanism.units, len(at_reserves))
    require(units <= sale.units, "the mechanism can sell more units than there are")

    def outranking(loser: int, score: float) -> list[Offer]:
        """The offers to the others. A tie goes to the lower index."""
        faced = (
            by_rank[i][(bisect_left if i < loser else bisect_right)(rule.scores, score)]
            for i, rule in enumerate(rules)
            if i != loser
        )
        return [own for own in faced if own.chance]

    branches = [Branch(Fraction(1), at_reserves, range(units + 1))]
    branches += [
        Branch(own.chance - above.chance, outranking(loser, score), range(units, units + 1))
        for loser, rule in enumerate(rules)
        for score, (own, above) in zip(rule.scores, pairwise(by_rank[loser]), strict=True)
        if own.chance > above.chance
    ]
    return _by_states(sale, branches, stock=units + 1)  # a branch counts no run that sells out


def of_lookahead(sale: Sale, auction: Auction, mechanism: LookaheadAuction) -> tuple[Ends, Ends]:
    """Ends for the expected utility, and for the certainty equivalent."""
    sale, units = sale.resolving(sale.top), min(mechanism.units, len(auction.buyers))
    require(units <= sale.units, "the mechanism can sell more units than there are")
    reals, tails_of, values = sale.reals, cache(tails), sorted({0.0, *auction.prices.tolist()})
    reals.afford("values, buyers and units", states=len(values) * len(auction.buyers) * units**3)
    masses: dict[Fraction, int] = defaultdict(int)
    for losing in values:
        price = max(losing, mechanism.reserves[bisect_right(mechanism.losing_bids, losing) - 1])
        # (at least t, above t, at least the price). With no loser, t = 0 counts as reached.
        states = {(0 if losing else units + 1, 0, 0): reals.one}
        for law in (buyer.values for buyer in auction.buyers):
            reach, exceed = (
                tails_of(law)[at(law.values, losing)] for at in (bisect_left, bisect_right)
            )
            takes = min(exceed, tails_of(law)[bisect_left(law.values, price)])
            moves = [
                (1 - reach, 0, 0, 0),
                (reach - exceed, 1, 0, 0),
                (exceed - takes, 1, 1, 0),
                (takes, 1, 1, 1),
            ]
            earlier, states = states, defaultdict(int)
            for chance, reaching, exceeding, taking in moves:
                weight = reals.down(chance)
                for (reached, above, taken), mass in earlier.items():
                    if weight and above + exceeding <= units:
                        after = (
                            min(reached + reaching, units + 1),
                            above + exceeding,
                            taken + taking,
                        )
                        states[after] += mass * weight >> reals.bits
        for (reached, _, taken), mass in states.items():
            if reached > units:
                sold = taken if price > losing else units
                masses[
                    sold * (Fraction(price) - Fraction(auction.cost)) if sold else Fraction(0)
                ] += mass
    if min(masses) < 0:
        raise UndecidedError("a price below the cost is not covered")
    utilities = list(map(sale.utility, masses))
    lows, highs = (integers(map(rounded, utilities)) for rounded in (reals.down, reals.up))
    expected = reals.ends(reals.mean(integers(masses.values()), lows, highs))
    return expected, sale.in_money(*expected)
