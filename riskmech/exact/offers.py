"""The expected utility of the revenue from offers that are accepted independently.

The distribution of (units sold, revenue) is followed from one offer to the next, in fixed point.
"""

import bisect
import decimal
import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from riskmech.exact.arithmetic import Ends, UndecidedError, integers
from riskmech.exact.sale import Sale, tails
from riskmech.model.instance import Auction

PRICE_DIGITS = 13
"""Prices are cut to so many digits to merge near revenues. The interval widens by the error."""

STATE_COST = 20
"""One state at one offer takes about as long as so many products."""


class Offer(NamedTuple):
    """A price net of the cost, and the probability that it is accepted."""

    price: Fraction
    chance: Fraction


class Branch(NamedTuple):
    """An independent condition of this chance holds, and the number of sales is in `sold`."""

    chance: Fraction
    offers: list[Offer]
    sold: range


def offers_in(auction: Auction) -> Callable[[int, float], Offer]:
    """The offer of a price to a buyer, as a function of those two."""
    tails_of, cost = cache(tails), Fraction(auction.cost)

    def offer(buyer: int, price: float) -> Offer:
        if price < auction.cost:
            raise UndecidedError("a price below the cost is not covered")
        own = auction.buyers[buyer].values
        chance = tails_of(own)[bisect.bisect_left(own.values, price)]
        return Offer(Fraction(price) - cost if chance else Fraction(0), chance)

    return offer


def value(sale: Sale, branches: list[Branch], stock: int) -> tuple[Ends, Ends]:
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
    _afford_states(sale, branches, steps, stock)

    masses: dict[int, int] = defaultdict(int)
    for branch in branches:
        by_sold: list[dict[int, int]] = [defaultdict(int) for _ in range(stock + 1)]
        by_sold[0][0] = reals.down(branch.chance)
        for price, chance in branch.offers:
            step, accepts, refuses = steps[price], reals.down(chance), reals.down(1 - chance)
            for sold in reversed(range(stock)):
                for revenue, mass in by_sold[sold].items():
                    by_sold[sold + 1][revenue + step] += mass * accepts >> reals.bits
                    by_sold[sold][revenue] = mass * refuses >> reals.bits
        for sold in branch.sold:
            for revenue, mass in by_sold[sold].items():
                masses[revenue] += mass
    revenues = [Fraction(revenue, scale) for revenue in masses]
    lows = integers(reals.down(sale.utility(revenue * (1 - error))) for revenue in revenues)
    highs = integers(reals.up(sale.utility(revenue * (1 + error))) for revenue in revenues)
    expected = reals.ends(reals.mean(integers(masses.values()), lows, highs))
    return expected, sale.in_money(*expected)


def _afford_states(
    sale: Sale, branches: list[Branch], steps: dict[Fraction, int], stock: int
) -> None:
    """Count the states without their probabilities, and refuse as soon as they are too many."""
    revenues, visits = {0}, 0
    for branch in branches:
        reached: list[set[int]] = [{0}, *(set() for _ in range(stock))]
        for offer in branch.offers:
            step = steps[offer.price]
            for sold in reversed(range(stock)):
                further = {revenue + step for revenue in reached[sold]}
                reached[sold + 1] |= further
                if sold + 1 in branch.sold:
                    revenues |= further
                visits += 1 + len(further)
            products, evaluations = STATE_COST * visits, 2 * len(revenues)
            sale.reals.afford("revenues", products=products, evaluations=evaluations)
