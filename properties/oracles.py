"""Definitions written out afresh, with none of the library's designers or evaluators."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import optimize, special, stats

import riskmech as rm


def accepts(prior, price):
    return sum(chance for chance, value in prior.lottery if value >= price)


def priors_of(instance):
    """Each buyer's distribution, or each (buyer, item) pair's, row by row."""
    if isinstance(instance, rm.Market):
        return [prior for row in instance.values for prior in row]
    return [buyer.values for buyer in instance.buyers]


def supply_rows(instance):
    """Groups of indices into `priors_of`, each with the most that it may sell in expectation."""
    if not isinstance(instance, rm.Market):
        return [(list(range(len(instance.buyers))), instance.units)]
    table = np.arange(math.prod(instance.shape)).reshape(instance.shape)
    return [(line.tolist(), 1) for line in (*table, *table.T)]


def soft_sales(instance, mechanism):
    """(index, price, chance of a sale) for price lotteries, if supply never ran out."""
    lotteries = mechanism.lotteries
    if isinstance(instance, rm.Market):
        lotteries = itertools.chain(*lotteries)
    return [
        (index, price, chance * accepts(prior, price))
        for index, (prior, lottery) in enumerate(zip(priors_of(instance), lotteries, strict=True))
        for price, chance in zip(lottery.prices, lottery.probabilities, strict=True)
        if math.isfinite(price)
    ]


def greatest_load(instance, sales):
    """The greatest share of a supply row that these sales use."""
    return max(
        sum(chance for index, _, chance in sales if index in group) / limit
        for group, limit in supply_rows(instance)
    )


def greatest_multiple(instance, requirements):
    """The greatest t for which lotteries on the buyers' values bring t·target to each requirement.

    A requirement is a pair: what one sale at a price adds to it, and its target.
    """
    priors = priors_of(instance)
    offers = [(i, p, accepts(prior, p)) for i, prior in enumerate(priors) for p in prior.values]
    rows = [([*(i == own for i, _, _ in offers), 0], 1) for own in range(len(priors))]
    rows += [
        ([*(q * (i in group) for i, _, q in offers), 0], limit)
        for group, limit in supply_rows(instance)
    ]
    rows += [([*(-q * adds(p) for _, p, q in offers), target], 0) for adds, target in requirements]
    matrix, limits = zip(*rows, strict=True)
    return -optimize.linprog([0] * len(offers) + [-1], A_ub=matrix, b_ub=limits).fun


def ex_ante_revenue(instance):
    """The most revenue from keeping to the supply only in expectation, with neutral buyers."""
    return greatest_multiple(instance, [(lambda price: price, 1)])


def paid_prices(auction, prices):
    """(chance, the k highest accepted prices) for each pattern of acceptance."""
    chances = list(map(accepts, priors_of(auction), prices))
    for pattern in itertools.product([True, False], repeat=len(prices)):
        chance = math.prod(q if yes else 1 - q for q, yes in zip(chances, pattern, strict=True))
        yield chance, sorted(itertools.compress(prices, pattern), reverse=True)[: auction.units]


def value_of_prices(auction, prices):
    return sum(chance * auction.seller(sum(paid)) for chance, paid in paid_prices(auction, prices))


def footprint_of_prices(auction, prices):
    sales = Counter()
    for chance, paid in paid_prices(auction, prices):
        for price in paid:
            sales[price] += chance
    return sales


def value_of_groups(u, k, groups, sure=0):
    """E U(sure + the k highest payments), for binomial groups of (price, chance, copies)."""
    chances, sold, revenue = np.ones(1), np.zeros(1), np.zeros(1)
    for price, chance, copies in sorted(groups, reverse=True):
        counts = np.arange(copies + 1)
        taken = np.minimum(counts, k - sold[:, None])
        chances = np.outer(chances, stats.binom.pmf(counts, copies, chance)).ravel()
        sold, revenue = (sold[:, None] + taken).ravel(), (revenue[:, None] + price * taken).ravel()
    amounts, places = np.unique(revenue, return_inverse=True)
    return float(np.bincount(places, chances) @ [u(sure + amount) for amount in amounts.tolist()])


def value_of_iid_sequence(u, k, count, masses):
    """E U(the first k payments), where each buyer pays each price with its chance in `masses`."""
    prices, chances = np.array([pair for pair in masses.items() if pair[1]]).T
    splits = np.indices([k + 1] * len(prices)).reshape(len(prices), -1).T
    splits = splits[splits.sum(axis=1) <= k]
    sold, demand = splits.sum(axis=1), stats.binom(count, chances.sum())
    of_total = np.where(sold < k, demand.pmf(sold), demand.sf(k - 1))
    ways = special.factorial(sold) / special.factorial(splits).prod(axis=1)
    of_split = ways * ((chances / chances.sum()) ** splits).prod(axis=1)
    return float(of_total * of_split @ u(splits @ prices))


def price_kinds(u, sales, optimum, eps, power=4):
    """Section 3.2's class of each price in a footprint, and p*."""
    ordinary = [price for price in sales if u(price) < optimum / eps]

    def sales_from(price):
        return sum(sales[other] for other in ordinary if other >= price)

    threshold = max((p for p in ordinary if sales_from(p) * eps**power >= 1), default=0)
    kinds = {p: "large" if p >= threshold else "small" for p in ordinary}
    return dict.fromkeys(sales, "huge") | kinds, threshold
