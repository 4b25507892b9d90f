"""How many seconds the steps of a designer that cannot be interrupted are expected to take.

A `Deadline` uses these to refuse a request, or to leave out a step that would overrun. Each is a
count of operations times a rate, fitted to timings on one core. They depend only on the instance,
and have no effect without a time limit.
"""

import math

from riskmech.analysis.revenue.sampling import DEFAULT_VALUES_DRAWN
from riskmech.mechanisms import choice_model
from riskmech.model.instance import Auction, Market
from riskmech.model.preferences import exponential_form
from riskmech.model.utility import CARA
from riskmech.probability.figures import STEEP

PER_WORK = 4e-7
"""One unit of an evaluation's `Precision.work`, in both runs of a bracket."""

PER_TURN = 2.5e-4
"""One turn of a loop that calls NumPy a few dozen times: for a class, a price or a buyer."""

PER_NUMBER = 4e-7
"""One number that is handled in Python, or sorted."""

PER_PRODUCT = 6e-9
"""One multiplication in a table."""

PER_STEEP_BUYER = 3e-5
"""The extra steps that keep the chances of a very risk-averse seller from underflow."""

PER_LONE_PAIR = 3e-5
"""One contested (buyer, value) pair of Myerson's auction, if no two buyers are alike."""

PER_CHECKED_ROW = 1e-5
"""Checking one row of a table of prices."""

PER_VARIABLE = 1e-5
"""Building a linear program, for each variable."""

PER_RANK, MOST_COSTED_RANKS = 4e-7, 20_000_000
"""Evaluating a ranked auction: for each of pairs × units × buyers, until it is sampled instead."""


def _pairs(auction: Auction) -> int:
    """The number of (class, value) pairs."""
    return sum(len(own.distribution.values) for own in auction.buyer_classes)


def reading(auction: Auction, classes: int) -> float:
    """Grouping the buyers into so many classes, finding a price for each, and any cost."""
    seconds = 3 * listing(auction) + PER_TURN * classes
    return seconds * (1.7 if auction.cost else 1)


def fixed_prices(auction: Auction) -> float:
    """The least that a designer for an auction does: one price vector, and its evaluation."""
    ranking = _ironing(auction) + PER_NUMBER * _pairs(auction)
    return reading(auction, len(auction.buyer_classes)) + ranking + _price_chain(auction)


def _ironing(auction: Auction) -> float:
    """Finding and ranking virtual values. For one unit, an exponential form irons in Python."""
    in_python = auction.supply == 1 and exponential_form(auction.seller, 0.0)
    return _pairs(auction) * PER_NUMBER * (9 if in_python else 2)


def listing(auction: Auction) -> float:
    """Building a mechanism that has an entry for each buyer."""
    return PER_NUMBER * len(auction.buyers)


def price_evaluation(auction: Auction) -> float:
    """Building fixed prices, and evaluating them coarsely."""
    return 2 * listing(auction) + _price_chain(auction)


def _price_chain(auction: Auction) -> float:
    """A step for each distinct price, over a few revenues for each number of units sold."""
    seller, units = auction.seller, auction.supply
    steps = min(len(auction.buyer_classes) + 1, len(auction.prices))
    seconds = steps * (PER_TURN / 2 + 2 * PER_WORK * units) + PER_TURN * units
    if isinstance(seller, CARA) and seller.a * auction.top_revenue > STEEP:
        seconds += len(auction.buyers) * (PER_STEEP_BUYER + 10 * PER_PRODUCT * units)
    return seconds


def repricing(auction: Auction) -> float:
    """Adding any cost back to fixed prices, or to a ranked auction."""
    if not auction.cost:
        return 0.0
    return listing(auction) + PER_TURN / 4 * len(auction.buyer_classes)


def myerson_revenue(auction: Auction, contested: int) -> float:
    """One call of `optimal_surrogate`, where so many pairs neither surely win nor surely lose."""
    classes, units = auction.buyer_classes, auction.supply
    copies = min(max(len(own.members) for own in classes), units)
    if len(classes) == 1:
        per_pair = 2 * PER_NUMBER * units
    elif len(classes) == len(auction.buyers):
        per_pair = PER_LONE_PAIR
    else:  # each pair convolves the binomial distributions of its own class and of its neighbours
        per_pair = PER_TURN * (1 + math.sqrt(copies) / 2 + math.log1p(len(classes) / 100))
    return per_pair * contested + PER_TURN / 4 * len(classes) + _ironing(auction)


def linear_program(auction: Auction) -> float:
    """Building the polytope of price lotteries."""
    return PER_VARIABLE * _pairs(auction)


def tables(auction: Auction, levels: int, most_prices: int) -> float:
    """The induction for adaptive prices, and a coarse evaluation."""
    prices = min(most_prices, max(len(own.distribution.values) for own in auction.buyer_classes))
    landings = 10 * PER_PRODUCT * prices * levels if len(auction.buyer_classes) > 1 else 0.0
    states = auction.supply * levels
    rows = 4 * PER_NUMBER * auction.supply  # in the tables, and in those of the fixed prices
    per_buyer = PER_TURN + landings + rows + states * (PER_PRODUCT * prices + PER_WORK)
    return len(auction.buyers) * per_buyer


def table_repricing(auction: Auction, levels: int) -> float:
    """Adding any cost back to adaptive prices."""
    rows = len(auction.buyers) * auction.supply if auction.cost else 0
    return rows * (PER_CHECKED_ROW + PER_NUMBER * levels)


def ranked_evaluation(auction: Auction) -> float:
    """Building one ranked auction, and evaluating it."""
    buyers = len(auction.buyers)
    ranks = min(_pairs(auction) * auction.supply * buyers, MOST_COSTED_RANKS)
    return PER_TURN * buyers + PER_RANK * ranks


def item_prices(market: Market) -> float:
    """The least that `design_item_prices` does: its linear program, built but not solved."""
    variables = sum(len(distribution.values) for row in market.values for distribution in row)
    buyers, items = market.shape
    return PER_VARIABLE * variables + PER_TURN * buyers * (3 * items + 2)


def market_draw(market: Market) -> float:
    """Running item prices on one sampled profile."""
    buyers, items = market.shape
    return 3 * PER_NUMBER * buyers * (items + 4)


def market_evaluation(market: Market) -> float:
    """A coarse evaluation of item prices: over the sets of items left, or else by sampling."""
    buyers, items = market.shape
    sets = work = 0
    for earlier in range(buyers):
        sets += math.comb(items, earlier)
        work += sets * items
        if work > choice_model.MOST_WORK or items > choice_model.MOST_ITEMS:
            return market_draw(market) * DEFAULT_VALUES_DRAWN / (buyers * items)
    return 4 * PER_TURN * buyers * items + 2 * PER_WORK * work
