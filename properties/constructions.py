"""What each construction promises exactly. A ratio with slack would pass a broken one."""

import itertools
import math
from fractions import Fraction

from attrs import evolve
from hypothesis import strategies as st

import riskmech as rm
from properties import oracles
from properties.linearization import EVERY_KIND, Sales, sales, two_point, utilities_near, with_kinds
from properties.register import GAP, supports
from riskmech import paper
from riskmech.verify import OneOf, all_of, at_most, claim, distributions, equal, markets, reaching

SOLVER_SLACK = 1e-5
PRIORS = distributions(
    values=st.integers(1, 12), weights=st.integers(1, 9), sizes=st.integers(1, 3)
)
SELLERS = st.sampled_from([rm.Power(0.5), rm.Linear(), rm.CRRA(1, 5)])
SIDES = st.integers(1, 3)
MARKETS = markets(buyers=SIDES, items=SIDES, values=PRIORS, seller=SELLERS)
ONE_ITEM = rm.Market([[two_point(1, 1)]])


def auction_of(priors, units, seller):
    return rm.Auction(map(rm.Buyer, priors), units, seller)


def auctions_of(most_buyers, sellers):
    priors = st.lists(PRIORS, min_size=2, max_size=most_buyers)
    return st.builds(auction_of, priors, st.integers(1, 4), sellers)


def solved(found, exact):
    """Equal, to the accuracy of a linear program."""
    return at_most(abs(found - exact), SOLVER_SLACK * exact)


# Section 3.2: classes of prices, configurations and their cover.


@supports("Lemma 3.8", by="tested", control={"power": 3, "eighths": (8, 7)}, cases=60)
@claim(
    eighths=st.lists(st.integers(1, 8), min_size=1, max_size=5),
    eps=OneOf(*(Fraction(1, n) for n in (2, 3, 10, 100))),
    power=4,
    must_reach=(*EVERY_KIND, "small_eps"),
)
def large_prices_are_the_top_sales_by_the_fourth_power(eighths, eps, power):
    """Masses are in eighths of 1/ε⁴, so that ties occur. With U = √ and OPT = 3, p̂ is (3/ε)²."""
    huge_from = float(3 / eps) ** 2
    masses = {price: share / (8 * eps**4) for price, share in enumerate(eighths, 1)}
    masses[1.001 * huge_from] = eps
    kinds, threshold = oracles.price_kinds(math.sqrt, masses, 3, eps, power)
    rounded = {price: float(mass) for price, mass in masses.items()}
    classes = paper.classify_prices(rm.Power(0.5), rounded, 3, float(eps))
    agree = all_of(equal(classes.large_from, threshold), equal(classes.huge_from, huge_from))
    return with_kinds(kinds.values(), reaching(agree, small_eps=eps <= 0.01 and threshold > 1))


THREE_KINDS = Sales(((5, 0.9, 19), (2, 0.5, 9), (10**5, 0.001, 1)), rm.Power(0.5), 0.5)


@supports("Lemma 3.8", "Claim 3", by="tested", control={"case": THREE_KINDS, "weight": 1.001})
@claim(case=st.just(THREE_KINDS) | sales(), weight=1, must_reach=EVERY_KIND)
def the_estimate_counts_each_term_once(case, weight):
    """Σ E U(huge) + E U(E Σ small + Σ large), from binomial sums."""
    u, groups = case.u, case.groups
    optimum = oracles.value_of_groups(u, case.k, groups)
    kinds, threshold = oracles.price_kinds(u, dict(case.footprint()), optimum, case.eps)
    small, large, huge = (
        [group for group in groups if kinds[group[0]] == kind]
        for kind in ("small", "large", "huge")
    )
    mean = weight * sum(map(math.prod, small))
    formula = oracles.value_of_groups(u, math.inf if threshold else case.k, large, mean)
    formula += sum(u(price) * chance * copies for price, chance, copies in huge)
    found = paper.linearized_estimate(u, case.k, case.variables(), case.eps)
    return with_kinds(kinds.values(), equal(found, formula))


@supports("Lemma 3.4", by="tested", control={"weight": 1.001, "u": rm.Linear()}, cases=30)
@claim(
    u=utilities_near(20),
    large=st.lists(st.integers(4, 7), min_size=3, max_size=4),
    cheap=st.integers(1, 3),
    units=OneOf(4, 3, 6, 1),
    weight=1,
    must_reach=EVERY_KIND,
)
def a_configuration_sums_the_footprint_by_class(u, large, cheap, units, weight):
    eps, prices = 0.8, [*large, cheap, 5000]
    priors = [*(two_point(p, 0.9) for p in large), two_point(cheap, 0.5), two_point(5000, 0.001)]
    auction = auction_of(priors, units, u)
    sold = oracles.footprint_of_prices(auction, prices)
    kinds, _ = oracles.price_kinds(u, sold, oracles.value_of_prices(auction, prices), eps)
    found = paper.configuration_of(auction, rm.PostedPrices(prices, units), eps)
    of = {kind: [p for p in sorted(sold) if kinds[p] == kind] for kind in EVERY_KIND}
    agree = all_of(
        [price for price, _ in found.large] == of["large"],
        *(equal(mass, sold[price]) for price, mass in found.large),
        equal(found.small_revenue, weight * sum(p * sold[p] for p in of["small"])),
        equal(found.huge_utility, sum(u(p) * sold[p] for p in of["huge"])),
    )
    return with_kinds(kinds.values(), agree)


LARGE_FROM, HUGE_FROM = 4, 10


def requirements_of(instance, weights):
    """The large prices, and a requirement for each, for small revenue and for huge utility."""
    prices = {price for prior in oracles.priors_of(instance) for price in prior.values}
    levels = sorted(price for price in prices if LARGE_FROM <= price < HUGE_FROM)
    rows = [lambda p, level=level: float(p == level) for level in levels]
    rows += [lambda p: p * (p < LARGE_FROM), lambda p: instance.seller(p) * (p >= HUGE_FROM)]
    return levels, [(row, w * max(map(row, prices))) for row, w in zip(rows, weights, strict=False)]


@supports(
    "Lemma 3.4", "Lemma E.4", by="tested", control={"instance": ONE_ITEM, "share": 1.001}, cases=60
)
@claim(
    instance=auctions_of(6, SELLERS) | MARKETS,
    weights=st.lists(st.integers(1, 5), min_size=8, max_size=8),
    share=OneOf(0.999, 0.5),
    must_reach=(*EVERY_KIND, "market", "k_above_two"),
)
def the_cover_meets_every_row_exactly_when_some_lotteries_can(instance, weights, share):
    """Just inside the feasible region each row is met, and just outside the cover refuses."""
    levels, requirements = requirements_of(instance, weights)
    most = oracles.greatest_multiple(instance, requirements)

    def cover(multiple):
        *large, small, huge = (multiple * target for _, target in requirements)
        classes, masses = paper.PriceClasses(LARGE_FROM, HUGE_FROM), zip(levels, large, strict=True)
        return paper.cover(instance, paper.Configuration(classes, dict(masses), small, huge))

    found = cover(share * most)
    if isinstance(found, paper.Infeasible):
        return False
    sold = oracles.soft_sales(instance, found)
    met = all_of(
        *(
            at_most((share - SOLVER_SLACK) * most * target, sum(q * adds(p) for _, p, q in sold))
            for adds, target in requirements
        ),
        at_most(oracles.greatest_load(instance, sold), 1 + SOLVER_SLACK),
        isinstance(cover(1.001 * most), paper.Infeasible),
    )
    kinds = {paper.PriceClasses(LARGE_FROM, HUGE_FROM).kind(p) for _, p, _ in sold}
    market = isinstance(instance, rm.Market)
    return with_kinds(
        kinds, reaching(met, market=market, k_above_two=not market and instance.units > 2)
    )


# Theorem 1: the prices suit the seller's own utility.

CAUTIOUS = st.sampled_from([rm.Capped(3), rm.Capped(10), rm.CARA(0.3), rm.Power(0.5)])
SAFE_OR_RICH = auction_of([rm.Distribution([2, 5], [0.5, 0.5])] * 3, 2, rm.Power(0.5))


def long_shots(count, units):
    """Price 1000 earns the most revenue, but price 1 surely earns all that this seller needs."""
    return auction_of([rm.Distribution([1, 1000], [0.99, 0.01])] * count, units, rm.Capped(units))


def neutral(auction):
    return evolve(auction, seller=rm.Linear())


@supports("Theorem 1", by="tested", control={"auction": SAFE_OR_RICH, "posed": neutral}, cases=40)
@claim(
    auction=st.just(SAFE_OR_RICH) | auctions_of(4, CAUTIOUS),
    posed=lambda auction: auction,
    must_reach=("aversion_matters", "k_above_two"),
)
def a_small_auction_gets_the_best_prices_for_its_own_seller(auction, posed):
    vectors = list(itertools.product(*(prior.values for prior in oracles.priors_of(auction))))
    best = max(oracles.value_of_prices(auction, prices) for prices in vectors)
    richest = max(vectors, key=lambda prices: oracles.value_of_prices(neutral(auction), prices))
    found = rm.design_posted_prices(posed(auction)).mechanism.prices
    return reaching(
        equal(oracles.value_of_prices(auction, found), best),
        aversion_matters=oracles.value_of_prices(auction, richest) < 0.99 * best,
        k_above_two=auction.units > 2,
    )


@supports("Theorem 1", by="tested", control={"posed": neutral, "count": 9, "units": 3}, cases=12)
@claim(
    count=st.integers(9, 14),
    units=OneOf(3, 1, 5),
    polish=OneOf(True, False),
    posed=lambda auction: auction,
)
def the_search_and_the_greedy_pass_up_a_long_shot(count, units, polish, posed):
    auction = long_shots(count, units)
    prices = rm.design_posted_prices(posed(auction), 0.01, polish=polish).mechanism.prices
    groups = [(1, 1, prices.count(1)), (1000, 0.01, prices.count(1000))]
    value = oracles.value_of_groups(auction.seller, units, groups)
    return at_most((1 if polish else GAP - 0.01) * units, value)


@supports("Theorem 1", by="tested", control={"posed": neutral, "count": 9, "units": 3}, cases=8)
@claim(count=st.integers(6, 12), units=OneOf(3, 1, 5), posed=lambda auction: auction)
def the_lotteries_pass_up_a_long_shot(count, units, posed):
    """One sale at 1000 gives the seller all that it needs. Without one, the cheap sales count."""
    auction = long_shots(count, units)
    sold = oracles.soft_sales(auction, rm.design_random_prices(posed(auction), 0.01).mechanism)
    chances = {(buyer, price): chance for buyer, price, chance in sold}
    misses = [1 - chances.get((buyer, 1000), 0) for buyer in range(count)]
    cheap = [(1, min(1, chances.get((i, 1), 0) / miss), 1) for i, miss in enumerate(misses)]
    shortfall = units - oracles.value_of_groups(auction.seller, units, cheap)
    return at_most((GAP - 0.01) * units, units - math.prod(misses) * shortfall)


# Theorems 2 to 4: what is kept of the ex ante relaxation.


def menu_totals(auction, menus):
    """The expected sales and revenue, if supply never ran out."""
    cells = [
        (chance * won, payment)
        for buyer, menu in zip(auction.buyers, menus, strict=True)
        for (chance, _), row in zip(buyer.values.lottery, menu.winning, strict=True)
        for won, payment in zip(row, menu.payments, strict=True)
    ]
    return sum(q for q, _ in cells), sum(q * payment for q, payment in cells)


def keeps(share, designer, auction):
    """The menus have this share of the relaxation's revenue, within this share of the units."""
    grid = sorted({value for prior in oracles.priors_of(auction) for value in prior.values})
    sold, revenue = menu_totals(auction, designer(auction, grid).mechanism.menus)
    kept = all_of(
        solved(revenue, share * oracles.ex_ante_revenue(auction)),
        at_most(sold, (share + SOLVER_SLACK) * auction.units),
    )
    averse = auction.seller != rm.Linear()
    scarce = sold > 0.99 * share * auction.units
    return reaching(kept, averse=averse, scarce=scarce, k_above_two=auction.units > 2)


def crowds(kinds, units):
    """Auctions whose relaxation maximizes revenue: the seller is linear, or there is one price."""

    def crowd(priors, seller, k, times):
        return auction_of(priors * (k * times), k, seller)

    one_price = st.builds(two_point, st.just(6), st.sampled_from([0.5, 0.9, 0.2]))
    return st.one_of(
        st.builds(crowd, st.lists(priors, min_size=1, max_size=kinds), sellers, units, SIDES)
        for priors, sellers in ((PRIORS, st.just(rm.Linear())), (one_price, SELLERS))
    )


CROWD = auction_of([two_point(6, 0.5)] * 24, 8, rm.Linear())
EVERY_CROWD = ("averse", "scarce", "k_above_two")


@supports("Theorem 2", by="tested", control={"auction": CROWD, "root": 3.01}, cases=25)
@claim(auction=crowds(2, st.sampled_from([8, 1, 2, 3, 27])), root=3, must_reach=EVERY_CROWD)
def discarding_skips_each_buyer_by_the_cube_root(auction, root):
    return keeps(1 - auction.units ** (-1 / root), rm.design_discarding_sequence, auction)


@supports("Theorem 3", by="tested", control={"auction": CROWD, "share": 0.999}, cases=25)
@claim(auction=crowds(1, st.integers(1, 8)), share=1, must_reach=EVERY_CROWD)
def the_one_menu_keeps_every_sale_of_the_relaxation(auction, share):
    return keeps(share, rm.design_iid_sequence, auction)


@supports("Theorem 2", by="tested", control={"auction": CROWD, "share": 0.999}, cases=20)
@claim(auction=crowds(2, st.integers(1, 4)), share=1, must_reach=EVERY_CROWD)
def the_rounds_keep_every_sale_of_the_relaxation(auction, share):
    return keeps(share, rm.design_rounds, auction)


# Theorems 5 and 6: thinning.


def by_configurations(market):
    return rm.design_by_configurations(market, paper.Resolution(price_levels=1, mass_steps=2))


@supports(
    "Lemma E.3", "Theorem 5", by="tested", control={"market": ONE_ITEM, "thinning": 2.99}, cases=30
)
@claim(market=MARKETS, thinning=3, must_reach=["averse", "three_items"])
def item_prices_are_a_third_of_a_soft_pricing(market, thinning):
    """Three times the lotteries keep to every row, and for a linear seller earn the most."""
    own, linear = (
        [(i, p, thinning * q) for i, p, q in oracles.soft_sales(market, design.mechanism)]
        for design in map(rm.design_random_item_prices, (market, neutral(market)))
    )
    thinned = all_of(
        at_most(oracles.greatest_load(market, own), 1 + SOLVER_SLACK),
        solved(sum(p * q for _, p, q in linear), oracles.ex_ante_revenue(market)),
    )
    return reaching(thinned, averse=market.seller != rm.Linear(), three_items=market.shape[1] == 3)


@supports("Lemma E.3", by="tested", control={"thinning": 2.99, "seller": rm.Linear()}, cases=15)
@claim(
    designer=OneOf(rm.design_random_item_prices, by_configurations),
    items=OneOf(1, 2),
    chance=OneOf(0.9, 0.5),
    seller=SELLERS,
    thinning=3,
)
def each_designer_of_item_lotteries_thins_by_three(designer, items, chance, seller, thinning):
    """With one price and two buyers, the best soft pricing sells each item once on average."""
    market = rm.Market([[two_point(5, chance)] * items] * 2, seller)
    sold = sum(q for _, p, q in oracles.soft_sales(market, designer(market).mechanism) if p)
    return solved(thinning * sold, items)
