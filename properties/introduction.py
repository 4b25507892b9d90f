"""The examples and remarks of the paper's introduction."""

import operator
from functools import cache
from types import SimpleNamespace

from attrs import evolve
from hypothesis import strategies as st
from scipy import stats

import riskmech as rm
from properties.linearization import EPS, two_point
from properties.posted_prices import listed_value
from properties.register import supports
from riskmech.verify import OneOf, all_of, at_most, auctions, buyers, claim, equal, utilities


def example(eps):
    """Two units, two buyers of value 1 with probability ε, and a seller who needs only ε."""
    return rm.Auction([rm.Buyer(two_point(1, eps))] * 2, 2, rm.Capped(eps))


def chance_of_a_sale(eps):
    return 2 * eps - eps**2


@supports("Introduction", by="proved", control={"chance": lambda e: 2 * e * (1 - e)}, erratum=8)
@claim(eps=EPS, chance=chance_of_a_sale)
def the_example_sells_rarely(eps, chance):
    return all_of(equal(chance(eps), 1 - (1 - eps) ** 2), at_most(eps * chance(eps), 2 * eps**2))


@supports("Introduction", by="tested", control={"chance": lambda e: 2 * e * (1 - e)}, cases=20)
@claim(eps=EPS, chance=chance_of_a_sale)
def the_examples_dsic_optimum(eps, chance):
    return equal(rm.optimal_dsic(example(eps)).expected_utility, eps * chance(eps))


@supports("Introduction", by="proved", control={"power": 2})
@claim(eps=EPS, power=1)
def step_the_examples_gap_is_unbounded(eps, power):
    return at_most(1 / (2 * eps**power), eps / (eps * chance_of_a_sale(eps)))


@supports("Introduction", by="tested", control={"design": rm.optimal_dsic}, cases=20)
@claim(eps=EPS, design=rm.eso_futo)
def bic_beats_dsic_without_bound(eps, design):
    auction = example(eps)
    mechanism = design(auction).mechanism
    report, value = rm.audit(auction, mechanism), listed_value(auction, mechanism)
    best_dsic = rm.optimal_dsic(auction).expected_utility
    return all_of(
        bool(report.bic and report.interim_ir),
        equal(value, eps),
        at_most(best_dsic / (2 * eps), value),
    )


def revenue(auction, mechanism):
    return listed_value(evolve(auction, seller=rm.Linear()), mechanism)


def buyer_classes(utility):
    return auctions(
        buyers=st.lists(buyers(utility=utility), min_size=2, max_size=3), units=st.just(1)
    )


CARA = st.sampled_from([0.5, 0.1, 2]).map(rm.CARA)
AVERSE_PAIR = rm.Auction([rm.Buyer(rm.Distribution([3, 4], [0.5, 0.5]), rm.CARA(0.5))] * 2, 1)
SURE_PAIR = rm.Auction([rm.Buyer(two_point(3, 1), rm.CARA(0.5))] * 2, 1)


@supports("Introduction", by="tested", control={"auction": AVERSE_PAIR}, cases=50)
@claim(auction=buyer_classes(st.just(rm.Linear())))
def revenue_equivalence_needs_neutral_buyers(auction):
    """Insurance changes neither the winners nor anyone's utility. The control is the failure."""
    plain = rm.myerson(auction).mechanism
    return equal(revenue(auction, rm.insure(auction, plain)), revenue(auction, plain))


@supports(
    "Introduction", by="tested", control={"auction": SURE_PAIR, "relation": operator.lt}, cases=50
)
@claim(auction=buyer_classes(CARA), relation=at_most)
def insurance_stays_truthful_and_earns_more(auction, relation):
    plain = rm.myerson(auction).mechanism
    insured = rm.insure(auction, plain)
    report = rm.audit(auction, insured)
    earns = relation(revenue(auction, plain), revenue(auction, insured))
    return all_of(bool(report.bic and report.ex_post_ir), earns)


@supports("Introduction", by="tested", control={"order": -1}, cases=60)
@claim(
    buyer=buyers(utility=utilities()),
    count=OneOf(2, 3),
    units=OneOf(1, 2),
    reserve=st.integers(0, 6),
    order=1,
)
def first_price_earns_at_least_second_price(buyer, count, units, reserve, order):
    """Aversion to risk raises the bids, which are already no worse than second price without it."""
    auction = rm.Auction([buyer] * count, units)
    neutral = rm.Auction([rm.Buyer(buyer.values)] * count, units)
    averse = rm.first_price_equilibrium(auction, reserve)
    by_revenue = (
        rm.SecondPrice(units, reserve),
        rm.first_price_equilibrium(neutral, reserve),
        averse,
    )
    low, middle, high = (revenue(auction, mechanism) for mechanism in by_revenue[::order])
    return all_of(bool(rm.audit(auction, averse).bic), at_most(low, middle), at_most(middle, high))


def serving_the_top_payments(sequence):
    """Run the soft mechanism, and keep only the k winners who pay most."""
    soft = evolve(sequence, units=None)

    def outcomes(bids):
        for chance, outcome in soft.outcomes(bids):
            kept = sorted(outcome.winners, key=lambda i: -outcome.payments[i])[: sequence.units]
            yield (
                chance,
                rm.Outcome(kept, [p * (i in kept) for i, p in enumerate(outcome.payments)]),
            )

    return SimpleNamespace(outcomes=outcomes)


@supports("Introduction", by="tested", control={"limit": serving_the_top_payments}, cases=30)
@claim(price=st.integers(2, 9), rival=st.integers(1, 20), limit=lambda sequence: sequence)
def serving_the_first_k_is_truthful_and_the_top_k_is_not(price, rival, limit):
    """One report pays a fixed price, and the other pays nothing or double at random."""
    values = [2 * price, 3 * price]
    gamble = rm.Menu(values, [0, price, 2 * price], [[0, 1, 0], [0.5, 0, 0.5]])
    priors = (rm.Distribution(values, [0.5, 0.5]), two_point(rival, 1))
    sequence = rm.Sequential([gamble, rm.Menu([rival], [rival], [[1]])], 1, order=[0, 1])
    return bool(rm.audit(rm.Auction(map(rm.Buyer, priors), 1), limit(sequence)).bic)


REGULAR = st.sampled_from(
    [stats.uniform(), stats.uniform(3, 1), stats.expon(), stats.pareto(1.5), stats.lomax(1.3)]
).map(cache(lambda prior: rm.Distribution.from_scipy(prior, points=300)))
TWO_HUMPS = st.just(rm.Distribution([1, 1000], [0.99, 0.01]))
SELLERS = utilities() | st.sampled_from([1e-3, 0.3]).map(rm.Capped)


@supports(
    "Introduction", by="tested", control={"prior": TWO_HUMPS, "supply": "unlimited"}, cases=30
)
@claim(prior=REGULAR, seller=SELLERS, count=st.integers(1, 12), supply=OneOf("unlimited", 1, 2, 5))
def the_hedge_price_keeps_its_quoted_factors(prior, seller, count, supply):
    """For regular priors, 1/2 of the optimum with unlimited supply, and 1/8 otherwise.

    By Jensen's inequality, the optimum is at most the utility of Myerson's expected revenue.
    """
    auction = rm.Auction(
        [rm.Buyer(prior)] * count, count if supply == "unlimited" else supply, seller
    )
    hedged = rm.evaluate(auction, rm.hedge_prices(auction)).expected_utility
    bound = seller(rm.myerson(evolve(auction, seller=rm.Linear())).upper_bound)
    return at_most(bound / (2 if supply == "unlimited" else 8), hedged)
