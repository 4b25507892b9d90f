"""Slow and plain ways to get the right answer. They share no code with the library."""

import itertools
import math
from collections import defaultdict
from decimal import Decimal, localcontext
from fractions import Fraction

import attrs
import numpy as np
from scipy import optimize, sparse


def profiles(laws):
    """Every (exact probability, values) of independent laws."""
    for picks in itertools.product(*(zip(d.values, d.probabilities, strict=True) for d in laws)):
        yield math.prod(Fraction(p) for _, p in picks), tuple(v for v, _ in picks)


def laws_of(auction):
    return [buyer.values for buyer in auction.buyers]


def bid_profiles(instance):
    """The profiles of an auction, or of a market with a row of bids for each buyer."""
    if hasattr(instance, "auctions"):
        pairs = zip(instance.probabilities, instance.auctions, strict=True)
        return [(Fraction(s) * p, v) for s, own in pairs for p, v in bid_profiles(own)]
    if hasattr(instance, "buyers"):
        return list(profiles(laws_of(instance)))
    width = len(instance.values[0])
    flat = profiles([law for row in instance.values for law in row])
    return [(p, tuple(v[at : at + width] for at in range(0, len(v), width))) for p, v in flat]


def revenue_law(auction, mechanism):
    """The law of revenue, from `outcomes` on every profile."""
    law = defaultdict(Fraction)
    for weight, bids in bid_profiles(auction):
        for chance, outcome in mechanism.outcomes(bids):
            law[math.fsum(outcome.payments)] += weight * Fraction(chance)
    return law


def expected_utility(auction, mechanism):
    return float(
        sum(p * Fraction(auction.seller(r)) for r, p in revenue_law(auction, mechanism).items())
    )


def exponent_of(seller):
    """(a, wealth) if U is affine in e^(−a·x), or in e^(−a·log(1 + x/wealth)). Otherwise None."""
    if type(seller).__name__ == "CARA":
        return attrs.astuple(seller)[0], None
    if type(seller).__name__ == "CRRA" and seller.gamma > 1:
        return seller.gamma - 1, seller.wealth
    return None


def certainty_equivalent(seller, law):
    """The least sure amount as good as {revenue: weight}: by formula to 60 digits, or bisection."""
    total = sum(map(Fraction, law.values()))
    law = {revenue: Fraction(weight) / total for revenue, weight in law.items() if weight > 0}
    if exponent_of(seller) is None:
        level = float(sum(p * Fraction(seller(revenue)) for revenue, p in law.items()))
        low, high = min(0.0, *law), max(law)
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if seller(middle) < level else (low, middle)
        return high if level else 0.0
    with localcontext(prec=60):
        a, wealth = (number and Decimal(number) for number in exponent_of(seller))
        scores = [(1 + Decimal(r) / wealth).ln() if wealth else Decimal(r) for r in law]
        least = min(scores)
        loss = sum(
            (a * (least - score)).exp() * p.numerator / p.denominator
            for score, p in zip(scores, law.values(), strict=True)
        )
        score = least - loss.ln() / a
        return float(wealth * (score.exp() - 1) if wealth else score)


def posted_value(auction, prices):
    """Expected utility of fixed prices, offered dearest first."""
    chances = [
        sum(p for v, p in zip(law.values, law.probabilities, strict=True) if v >= price)
        for law, price in zip(laws_of(auction), prices, strict=True)
    ]
    total = 0.0
    for accepts in itertools.product([False, True], repeat=len(prices)):
        paid = sorted(itertools.compress(prices, accepts), reverse=True)[: auction.units]
        chance = math.prod(c if a else 1 - c for c, a in zip(chances, accepts, strict=True))
        total += chance * auction.seller(sum(paid)) if chance > 0 else 0.0
    return total


def best_posted_value(auction):
    vectors = itertools.product(*(law.values for law in laws_of(auction)))
    return max(posted_value(auction, prices) for prices in vectors)


def best_dsic_value(auction):
    """The best of all feasible tables of prices that depend on the others' values."""
    laws = laws_of(auction)
    cases = [(float(weight), values) for weight, values in profiles(laws)]
    keys = sorted({(i, v[:i] + v[i + 1 :]) for _, v in cases for i in range(len(laws))})
    best = 0.0
    for prices in itertools.product(*([*laws[i].values, math.inf] for i, _ in keys)):
        table, total = dict(zip(keys, prices, strict=True)), 0.0
        for weight, v in cases:
            paid = [p for i in range(len(v)) if (p := table[i, v[:i] + v[i + 1 :]]) <= v[i]]
            if len(paid) > auction.units:
                break
            total += weight * auction.seller(sum(paid))
        else:
            best = max(best, total)
    return best


def dsic_program(auction):
    """Equations A·x = b, over x ≥ 0, for all DSIC lotteries. Like buyers are not treated alike.

    Each profile draws a vector of payments, and each buyer draws a price given the others' values.
    A buyer pays a price that it can afford exactly as often as it is offered. The third result
    holds the (probability of the profile, revenue) of each column, with probability 0 for a price.
    """
    laws, rows, columns = laws_of(auction), defaultdict(dict), {}
    weights, cost = defaultdict(Fraction), auction.cost
    for weight, values in bid_profiles(auction):
        weights[values] += weight
    for _, values in profiles(laws):
        weight = weights[values]
        own = [
            [p for p in law.values if cost < p <= v] for law, v in zip(laws, values, strict=True)
        ]
        for paid in itertools.product(*([0, *prices] for prices in own)):
            if np.count_nonzero(paid) <= auction.units:
                columns["paid", values, paid] = weight, math.fsum(p - cost for p in paid if p)
                rows["lottery", values]["paid", values, paid] = 1
                for i in np.flatnonzero(paid).tolist():
                    rows["agreement", values, i, paid[i]]["paid", values, paid] = 1
        for i, prices in enumerate(own):
            others = values[:i] + values[i + 1 :]
            for price in [*prices, math.inf]:
                columns["offered", i, others, price] = 0, 0.0
                rows["lottery", i, others]["offered", i, others, price] = 1
            for price in prices:
                rows["agreement", values, i, price]["offered", i, others, price] = -1
    matrix = np.array([[row.get(column, 0) for column in columns] for row in rows.values()])
    return matrix, np.array([int(key[0] == "lottery") for key in rows]), list(columns.values())


def best_dsic_revenue_law(auction):
    """The law of revenue of the best DSIC lottery, by HiGHS, checked to be feasible in fractions.

    A steep seller minimizes the loss e^(−a·x), as a multiple of the least loss found so far.
    """
    matrix, limits, columns = dsic_program(auction)
    weights, revenues = np.array(columns, float).T
    seller, form, reached = auction.seller, exponent_of(auction.seller), 0.0
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    while True:
        if form is None:
            costs = -weights * [seller(revenue) for revenue in revenues]
        else:
            a, wealth = form
            gaps = (
                np.log((wealth + reached) / (wealth + revenues)) if wealth else reached - revenues
            )
            costs = np.minimum(weights * np.exp(np.minimum(a * gaps, 100)), 1e4)
        found = optimize.linprog(costs, A_eq=matrix, b_eq=limits, method="highs-ds", options=tight)
        used = np.flatnonzero(found.x > 1e-7)
        vertex = [Fraction(x).limit_denominator(10_000) for x in found.x[used]]
        scale = math.lcm(*(x.denominator for x in vertex))
        assert (matrix[:, used] @ [int(x * scale) for x in vertex] == limits * scale).all()
        law = defaultdict(Fraction)
        for column, chance in zip(used, vertex, strict=True):
            law[columns[column][1]] += columns[column][0] * chance
        if form is None or found.fun > 0.01:
            return law
        reached = certainty_equivalent(seller, law)


def best_bic_value(auction, payments, participation):
    """One LP, solved by HiGHS, with a lottery over all outcomes for every value profile."""
    laws, count = laws_of(auction), len(auction.buyers)
    deals = list(itertools.product([0, 1], payments))
    cases = list(profiles(laws))
    rows = {
        key: row
        for row, key in enumerate(
            (i, v, r) for i, law in enumerate(laws) for v in law.values for r in [*law.values, None]
        )
    }
    entries, objective = defaultdict(float), []
    for case, (weight, values) in enumerate(cases):
        own = [
            [(w, p) for w, p in deals if participation == "interim" or p <= w * v] for v in values
        ]
        for outcome in itertools.product(*own):
            if sum(wins for wins, _ in outcome) > auction.units:
                continue
            column = len(objective)
            objective.append(float(weight) * auction.seller(sum(p for _, p in outcome)))
            entries[len(rows) + case, column] = 1
            for i in range(count):
                (wins, paid), law, utility = outcome[i], laws[i], auction.buyers[i].utility
                others = float(weight) / law.probabilities[law.values.index(values[i])]
                for v in law.values:
                    entries[rows[i, v, values[i]], column] += others * utility(wins * v - paid)
                for r in [*law.values, None]:
                    entries[rows[i, values[i], r], column] -= others * utility(
                        wins * values[i] - paid
                    )
    matrix = sparse.coo_array((list(entries.values()), tuple(zip(*entries, strict=True))))
    limits = [0] * len(rows) + [1] * len(cases)
    return -optimize.linprog([-c for c in objective], A_ub=matrix, b_ub=limits).fun


def winning_chances(auction, mechanism):
    """For each buyer and value, the chance of winning."""
    laws = laws_of(auction)
    chances = [[0.0] * len(law.values) for law in laws]
    for weight, bids in profiles(laws):
        for chance, outcome in mechanism.outcomes(bids):
            for i in outcome.winners:
                at = laws[i].values.index(bids[i])
                chances[i][at] += float(weight) * chance / laws[i].probabilities[at]
    return chances


def best_item_prices_value(market, top):
    """The best whole-number prices up to `top`, and the best order, for 2 buyers and 2 items."""
    rows = np.array(list(itertools.product(range(1, top + 2), repeat=2)))

    def take(values, left):
        """For every row of prices: the item taken, or 2 for none, and the payment."""
        keys = np.where((values >= rows) & left, (values - rows) * 1000 + rows, -1)
        item = np.where(keys.max(axis=1) >= 0, keys.argmax(axis=1), 2)
        return item, np.where(item < 2, rows[np.arange(len(rows)), item % 2], 0)

    best = 0.0
    for first, second in ((0, 1), (1, 0)):
        total = 0.0
        for weight, values in bid_profiles(market):
            item, paid = take(np.array(values[first]), np.array([True, True]))
            later = np.array(
                [take(np.array(values[second]), np.arange(2) != j)[1] for j in range(3)]
            )
            total += float(weight) * market.seller(paid[:, None] + later[item] + 0.0)
        best = max(best, total.max())
    return best


def payments_made(instance, mechanism):
    """Every payment that truthful bids can bring."""
    outcomes = (o for _, bids in bid_profiles(instance) for _, o in mechanism.outcomes(bids))
    return {payment for outcome in outcomes for payment in outcome.payments}


def expected_turnover(design):
    """E Σ |U(payment)|, the scale of the rounding error when payments to and fro cancel."""
    return sum(
        float(weight) * chance * abs(design.instance.seller(abs(payment)))
        for weight, bids in bid_profiles(design.instance)
        for chance, outcome in design.mechanism.outcomes(bids)
        for payment in outcome.payments
    )


def best_interim_lie(design):
    """The most that lying or staying away gains, as a share of what that value has at stake."""
    auction, worst = design.instance, 0.0
    laws = laws_of(auction)
    deals = defaultdict(lambda: defaultdict(Fraction))
    for weight, bids in profiles(laws):
        for chance, outcome in design.mechanism.outcomes(bids):
            for i, bid in enumerate(bids):
                deals[i, bid][i in outcome.winners, outcome.payments[i]] += weight * Fraction(
                    chance
                )

    def terms(i, value, report):
        total = sum(deals[i, report].values())
        return [
            float(chance / total) * auction.buyers[i].utility(wins * value - paid)
            for (wins, paid), chance in deals[i, report].items()
        ]

    least = min((v for law in laws for v in law.values if v > 0), default=1.0)
    for i, law in enumerate(laws):
        for value in law.values:
            truth = terms(i, value, value)
            if -math.inf in truth:
                return math.inf
            for lie in [[0.0], *(terms(i, value, report) for report in law.values)]:
                if -math.inf not in lie:
                    stake = auction.buyers[i].utility(value or least)
                    rounding = 1e-12 * sum(map(abs, truth + lie))
                    worst = max(worst, (math.fsum(lie) - math.fsum(truth) - rounding) / stake)
    return worst
