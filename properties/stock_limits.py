"""What it costs to keep to k units: Lemmas 4.1, 4.3, 4.4, B.2 and B.3.

These lemmas speak only of each buyer's distribution of payment, so here a buyer has one value and a
menu with a given distribution of payment.
"""

from hypothesis import strategies as st

import riskmech as rm
from properties import oracles
from properties.linearization import EVERY_KIND, two_point, utilities_near
from properties.posted_prices import noting_kinds
from properties.register import GAP, supports
from riskmech import paper
from riskmech.verify import AnyUtility, OneOf, all_of, at_most, claim, distributions, equal, implies

KNOWN_BUYER = rm.Buyer(two_point(10**7, 1))
PAYMENTS = st.lists(distributions(values=st.integers(1, 40)), min_size=1, max_size=3)
SHARES = st.lists(st.sampled_from([1, 0.5, 0.01]), min_size=3, max_size=3)


RARE_SALES = {"u": rm.Linear(), "payments": [two_point(1, 1)] * 3, "shares": [1] * 3, "k": 1}
"""A hard case: equal buyers share one expected sale, and compete for one unit."""


def paying(masses):
    prices = sorted(masses)
    return rm.Menu(KNOWN_BUYER.values.values, prices, [[masses[price] for price in prices]])


def within_stock(payments, shares, k):
    """Menus that make these payments with these chances, scaled to at most k expected sales."""
    scale = min(1, k / sum(shares[: len(payments)]))
    pairs = zip(payments, shares, strict=False)
    return [paying({v: scale * share * p for p, v in payment.lottery}) for payment, share in pairs]


def copies(menus, rounds):
    return [menu.scaled(1 / rounds) for menu in menus] * rounds


def value(u, mechanism):
    auction = rm.Auction([KNOWN_BUYER] * len(mechanism.menus), mechanism.units or 1, u)
    return rm.evaluate(auction, mechanism).expected_utility


def sales(menus):
    return [pair for menu in menus for pair in zip(menu.payments, menu.winning[0], strict=True)]


@supports("Lemma 4.1", by="tested", control=RARE_SALES | {"factor": 0.81})
@claim(u=AnyUtility(), payments=PAYMENTS, shares=SHARES, k=OneOf(1, 2, 3), factor=GAP)
def rounds_keep_most_of_the_poisson_limit(u, payments, shares, k, factor):
    menus = within_stock(payments, shares, k)
    limit = paper.poisson_limit(u, None, sales(menus))
    return at_most(factor * rm.gamma(k) * limit, value(u, rm.Rounds(menus, k)))


@supports("Lemma 4.3", by="tested", control={"rounds": 1}, cases=12)
@claim(shares=SHARES, nth=OneOf(1, 2), rounds=60)
def every_sale_has_nearly_the_same_distribution(shares, nth, rounds):
    """The n-th sale is to the first of three buyers with its share of the mass, within 1/50."""

    def nth_sale(payments):
        menus = [paying({pay: share}) for pay, share in zip(payments, shares, strict=True)]
        means = [
            value(rm.Linear(), rm.Sequential(copies(menus, rounds), k)) for k in range(1, nth + 1)
        ]
        return means[-1] - sum(means[:-1])

    return at_most(abs(nth_sale([1, 0, 0]) / nth_sale([1, 1, 1]) - shares[0] / sum(shares)), 1 / 50)


CHEAP_FIRST = RARE_SALES | {
    "payments": [two_point(p, 1) for p in (1, 40, 40)],
    "shares": [1, 0.01, 0.01],
}
"""A hard case: a cheap sale nearly always comes first, and takes the unit from two dear ones."""


@supports("Lemma 4.4", by="tested", control=CHEAP_FIRST | {"rounds": 1}, cases=40)
@claim(u=AnyUtility(), payments=PAYMENTS, shares=SHARES, k=OneOf(1, 2), rounds=25)
def stopping_the_copies_keeps_gamma(u, payments, shares, k, rounds):
    """The lemma is a limit, and 1/25 is allowed for 25 rounds. One round is a fixed order."""
    menus = copies(within_stock(payments, shares, k), rounds)
    hard, soft = (value(u, rm.Sequential(menus, units)) for units in (k, None))
    return at_most((rm.gamma(k) - 1 / 25) * soft, hard)


@supports(
    "Lemma B.2",
    by="tested",
    control={"u": rm.Linear(), "payments": [two_point(1, 1)], "count": 12, "k": 1, "load": 1.1},
)
@claim(u=AnyUtility(), payments=PAYMENTS, count=st.integers(1, 12), k=OneOf(1, 2, 3, 5), load=1)
def stopping_an_iid_sequence_keeps_gamma(u, payments, count, k, load):
    menus = within_stock(payments[:1] * count, [1] * count, load * k)
    hard, soft = (value(u, rm.Sequential(menus, units)) for units in (k, None))
    formula = oracles.value_of_iid_sequence(u, k, count, dict(sales(menus[:1])))
    return all_of(equal(hard, formula), at_most(rm.gamma(k) * soft, hard))


@supports(
    "Lemma B.3", by="tested", control={"in_stock": False, "multiple": 16}, erratum=17, cases=20
)
@claim(
    u=utilities_near(200),
    large=st.integers(5, 8),
    cheap=OneOf(0.05, 0),
    rare=OneOf(1e-4, 1e-3, 0),
    multiple=OneOf(2, 1),
    in_stock=True,
    must_reach=EVERY_KIND,
)
def symmetric_sequences_with_one_configuration_agree(u, large, cheap, rare, multiple, in_stock):
    """The second has `multiple` times the small sales for equal revenue, and rarer huge ones."""
    count, k, eps = 110, 30, 1 / 2
    first = {large: 0.16, 4: cheap, 10**5: rare}
    second = {large: 0.16, 4 / multiple: cheap * multiple, 10**6: rare * u(10**5) / u(10**6)}
    one, other = (oracles.value_of_iid_sequence(u, k, count, masses) for masses in (first, second))
    classes = paper.classify_prices(u, {p: count * q for p, q in first.items()}, one, eps)
    totals = [count * 4 * cheap, count * rare * u(10**5)]
    configuration = paper.Configuration(classes, {large: 0.16 * count}, *totals)
    applies = not rare or classes.kind(10**5) == "huge"
    fits = count * sum(second.values()) <= k or not in_stock
    close = all_of(
        equal(classes.large_from, large), at_most((1 - eps) * max(one, other), min(one, other))
    )
    return implies(applies and fits, noting_kinds(configuration, close))
