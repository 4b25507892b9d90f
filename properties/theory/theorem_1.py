"""Theorem 1's guarantee, from truthfulness onward. Its running time is not covered.

For every universally truthful mechanism with ex post participation and no transfers to buyers, some
fixed prices, offered from the highest down, earn 1 − 1/e of its expected utility.

1. At most k buyers pay, so the revenue is the sum of the k highest payments. By the correlation
   gap, independent copies of the payments keep 1 − 1/e.
2. A buyer pays at most what its price would bring as an offer, and that price is independent of
   its value. So prices drawn independently do as well as those copies. That is Lemma 3.3.
3. Fix the draws one at a time, each at its best outcome.
"""

import itertools
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import GAP, proves
from properties.theory.basics import (
    UTILITIES,
    S,
    U,
    i,
    indicator,
    j,
    m,
    pointwise,
    reorder,
    rising,
    top_rule,
    top_shape,
    x,
    y,
)
from properties.theory.gap import (
    OMEGA,
    SHARE,
    E,
    Independent,
    Joint,
    correlation_gap,
    share_of,
    u,
    w,
)
from properties.theory.offers import (
    accepted,
    bids,
    earns_the_top_k,
    k,
    last_offers,
    n,
    offer,
    prices,
    sales,
    sizes,
)
from properties.theory.truthful import (
    as_bid,
    feasible,
    no_transfers,
    participation,
    pays,
    pays_its_price,
    price,
    r,
    redrawn,
    redraws,
    revenue,
    seed,
    v,
    values,
    winners,
    wins,
)
from riskmech.verify.theory import (
    EMPTY,
    SEQUENCE,
    Model,
    add,
    all_of,
    average,
    best,
    define,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    store,
    swap,
    top,
    unfold,
    unknowns,
)

OPTIMUM = E(lambda w: U(revenue(n, w)))
worth = define("posted_utility", [prices], E(lambda w: U(sales(n, prices, values(w)))))


def _drawn(buyer, outcome):
    """The prices, with one buyer's replaced by what the mechanism offers it at an outcome."""
    return store(prices, buyer, price(buyer, outcome))


lottery = recursion(
    "random_prices_utility",
    [m, prices],
    worth(prices),
    lambda earlier: E(lambda w: earlier(_drawn(m, w))),
)
"""The first m buyers each draw a price, and the others keep theirs."""


def _bought(buyer, listed, outcome):
    return add(S, accepted(offer(listed, buyer), values(outcome)[buyer]))


def _one_buyer(earlier):
    fixed = E(lambda u: earlier(m, prices, _bought(i, prices, u)))
    drawing = E(lambda w: E(lambda u: earlier(m, prices, _bought(i, _drawn(i, w), u))))
    return if_else(i < m, drawing, fixed)


apart = recursion("apart", [i, m, prices, S], U(top(k, S)), _one_buyer)
"""E U(top k of S and the first i buyers' accepted prices), with a fresh outcome for each draw."""


def _copies_keep_the_share(copies):
    """Step 1."""
    together = Joint(copies.X, k)
    row = together.row

    def one_more(h, ih):
        return [
            *(ih, ih(j=j - 1), unfold(revenue(h + 1, w), winners(h + 1, w), row(h + 1, w))),
            *(fact(i=h) for fact in (as_bid, participation(υ=w), no_transfers(υ=w))),
            top_rule(S=row(h, w), x=copies.X(h, w)),
            top_shape(S=row(h, w)),
        ]

    fits = all_of(
        revenue(m, w) >= 0,
        winners(m, w) >= 0,
        implies(j >= winners(m, w), revenue(m, w) <= top(j, row(m, w))),
    )
    all_fit = induct(
        implies(m <= n, fits),
        m,
        [unfold(revenue(0, w), winners(0, w)), top_shape(S=row(0, w))],
        one_more,
    )
    paid, largest = revenue(n, w), top(k, row(n, w))
    return prove(
        copies.V(n, 1, EMPTY) >= SHARE * OPTIMUM,
        pointwise(
            w, U(paid) <= U(largest), sizes, feasible, all_fit(m=n, j=k), rising(a=paid, b=largest)
        ),
        share_of(a=OPTIMUM, b=together.value(n)),
        correlation_gap(copies, together, n, sizes),
    )


def _drawn_prices_match_the_copies(copies):
    """Step 2, for independent draws of everything."""
    V = copies.V

    def raised(h, ih):
        new, facts = copies.X(h, w), (reorder(y=copies.X(h, w)), reorder(x=y, y=copies.X(h, w)))
        goal = implies(x <= y, V(h, 1, add(add(S, x), new)) <= V(h, 1, add(add(S, y), new)))
        return [
            unfold(V(h + 1, 1, add(S, x)), V(h + 1, 1, add(S, y))),
            pointwise(w, goal, ih(S=add(S, new)), *facts),
        ]

    less, more = top(k, add(S, x)), top(k, add(S, y))
    rises = induct(
        implies(x <= y, V(i, 1, add(S, x)) <= V(i, 1, add(S, y))),
        i,
        [
            unfold(V(0, 1, add(S, x)), V(0, 1, add(S, y))),
            top_rule(j=k),
            top_rule(j=k, x=y),
            top_shape(j=k),
            rising(a=less, b=more),
        ],
        raised,
    )
    unmoved = redraws(lambda own_seed, profile: V(i, 1, add(S, pays(own_seed, profile, i))))

    def step(h, ih):
        paid, bag = pays(seed(w), redrawn(w, h, u), h), _bought(h, _drawn(h, w), u)
        goal = implies(
            all_of(h >= 0, h < m, m <= n), V(h, 1, add(S, paid)) <= apart(h, m, prices, bag)
        )
        each = pointwise(
            u, goal, ih(S=bag), pays_its_price()(i=h), rises(i=h, x=paid, y=bag.parts[1])
        )
        return [unfold(V(h + 1, 1, S), apart(h + 1, m, prices, S)), unmoved(i=h), average(each, w)]

    goal = implies(all_of(i <= m, m <= n), V(i, 1, S) <= apart(i, m, prices, S))
    return induct(goal, i, [unfold(V(0, 1, S), apart(0, m, prices, S))], step)


def _one_draw_comes_first():
    """The draw of the buyer m's price can be made before all others."""

    def unaffected(h, ih):
        bag, other = _bought(h, _drawn(h, v), u), _drawn(m, w)
        equal = apart(h, m + 1, prices, bag) == apart(h, m, other, bag.at([prices], [other]))
        each = pointwise(u, implies(h <= m, equal), ih(S=bag))
        return [unfold(apart(h + 1, m + 1, prices, S), apart(h + 1, m, other, S)), average(each, v)]

    def starts(listed):
        return unfold(apart(0, m + 1, prices, S), apart(0, m, listed, S))

    below = induct(
        implies(i <= m, apart(i, m + 1, prices, S) == apart(i, m, _drawn(m, w), S)),
        i,
        [starts(_drawn(m, w))],
        unaffected,
    )

    def pulled(h, ih):
        listed, whole = _drawn(m, w), apart(h + 1, m, _drawn(m, w), S)
        own, later = _bought(h, _drawn(h, w), u), _bought(h, prices, u)
        cases = [
            (h == m, apart(h, m + 1, prices, own), below(i=h, S=own)),
            (h > m, apart(h, m, listed, later), ih),
        ]
        facts = [
            unfold(apart(h + 1, m + 1, prices, S)),
            average(ih(S=later), u),
            swap(w, u, apart(h, m, listed, later)),
        ]
        for case, inside, fact in cases:
            each = pointwise(
                u,
                implies(all_of(h >= 0, case), apart(h, m, listed, _bought(h, listed, u)) == inside),
                fact,
            )
            mean = E(lambda own, inside=inside: inside.at([u], [own]))
            facts.append(
                pointwise(w, implies(all_of(h >= 0, case), whole == mean), unfold(whole), each)
            )
        return facts

    goal = apart(i, m + 1, prices, S) == E(lambda w: apart(i, m, _drawn(m, w), S))
    return induct(implies(all_of(m >= 0, m < i), goal), i, [], pulled)


def _fixed_prices_earn_their_share():
    """With no price drawn, a fresh outcome for each value is as good as one outcome for all."""
    changed = store(bids, i, x)
    untouched = induct(
        implies(i < n - m, last_offers(m, prices, changed) == last_offers(m, prices, bids)),
        m,
        [unfold(last_offers(0, prices, changed), last_offers(0, prices, bids))],
        lambda h, ih: [
            ih,
            unfold(last_offers(h + 1, prices, changed), last_offers(h + 1, prices, bids)),
        ],
    )

    def rest(count, profile):
        """The last buyers bid as in the profile, and the others draw their values."""
        return apart(n - count, 0, prices, last_offers(count, prices, profile))

    unmoved = redraws(lambda _, profile: rest(m + 1, profile))

    def step(h, ih):
        buyer, within = n - 1 - h, all_of(h >= 0, h < n)
        profile, bag = redrawn(w, buyer, u), last_offers(h, prices, values(w))
        one_more = apart(buyer, 0, prices, _bought(buyer, prices, u).at([S], [bag]))
        each = pointwise(
            u,
            implies(within, rest(h + 1, profile) == one_more),
            unfold(profile, last_offers(h + 1, prices, profile)),
            untouched(m=h, i=buyer, x=values(u)[buyer], bids=values(w)),
        )
        same = implies(within, E(lambda u: rest(h + 1, redrawn(w, buyer, u))) == rest(h, values(w)))
        return [
            ih,
            unmoved(i=buyer, m=h),
            pointwise(w, same, each, unfold(apart(buyer + 1, 0, prices, bag))),
        ]

    def stays(count):
        return rest(count, values(w)) == apart(n, 0, prices, EMPTY)

    start = pointwise(w, stays(0), unfold(last_offers(0, prices, values(w))))
    joined = induct(
        implies(m <= n, E(lambda w: rest(m, values(w))) == apart(n, 0, prices, EMPTY)),
        m,
        [start],
        step,
    )
    bag, earned = last_offers(n, prices, values(w)), sales(n, prices, values(w))
    in_order = pointwise(
        w,
        rest(n, values(w)) <= U(earned),
        unfold(apart(0, 0, prices, bag)),
        earns_the_top_k()(bids=values(w)),
        top_shape(j=k, S=bag),
        rising(a=top(k, bag), b=earned),
    )
    return prove(
        apart(n, 0, prices, EMPTY) <= worth(prices),
        sizes,
        joined(m=n),
        in_order,
        unfold(worth(prices)),
    )


@cache
def _random_prices():
    copies = Independent(lambda buyer, outcome: pays(seed(outcome), values(outcome), buyer), k)
    pulled = _one_draw_comes_first()
    drawing = induct(
        implies(m <= n, apart(n, m, prices, EMPTY) <= lottery(m, prices)),
        m,
        [unfold(lottery(0, prices)), _fixed_prices_earn_their_share()],
        lambda h, ih: [
            pulled(i=n, m=h, S=EMPTY),
            unfold(lottery(h + 1, prices)),
            average(ih(prices=_drawn(h, w)), w),
        ],
    )
    matched = _drawn_prices_match_the_copies(copies)(i=n, m=n, S=EMPTY)
    return prove(
        lottery(n, prices) >= SHARE * OPTIMUM,
        sizes,
        _copies_keep_the_share(copies),
        matched,
        drawing(m=n),
    )


_best_draw = best("best_draw", [m, prices], w, lottery(m, _drawn(m, w)))
chosen = recursion(
    "chosen_prices", [m, prices], prices, lambda earlier: earlier(_drawn(m, _best_draw(m, prices)))
)
(START,) = unknowns("start", SEQUENCE)


def _models(offered):
    """Two buyers on a few values, and a seed that picks the reserve of a second-price auction."""

    def models(theorem):
        laws = [{1: Fraction(1, 2), 3: Fraction(1, 2)}, {2: Fraction(3, 4), 5: Fraction(1, 4)}]
        outcomes = list(itertools.product((0, 1), *laws))
        chances = [laws[0][first] * laws[1][second] / 2 for _, first, second in outcomes]
        buyers = [
            rm.Buyer(rm.Distribution(list(law), list(map(float, law.values())))) for law in laws
        ]
        for units, utility in zip((1, 2), UTILITIES, strict=True):
            auction, rules = (
                rm.Auction(buyers, units, utility),
                [rm.SecondPrice(units, own) for own in (1, 2.5)],
            )

            def outcome(own_seed, profile, rules=rules):
                return rules[own_seed].run([float(profile[0]), float(profile[1])])

            meanings = {
                **{OMEGA: chances, U: utility, n: 2, k: units, START: ()},
                seed: lambda at: outcomes[at][0],
                values: lambda at: outcomes[at][1:],
                wins: lambda own_seed, profile, buyer: buyer in outcome(own_seed, profile).winners,
                pays: lambda own_seed, profile, buyer: outcome(own_seed, profile).payments[buyer],
            }
            model = Model(meanings, tried={i: (0, 1), r: (0, 1)})
            optimum = sum(rm.evaluate(auction, own).expected_utility for own in rules) / 2
            earned = rm.evaluate(auction, offered(model, units)).expected_utility
            sides = theorem.statement.at([prices], [START]).parts
            yield model, zip(sides, [GAP * optimum, earned], strict=True)

    return models


def _random_offers(model, units):
    """`RandomPrices`, with the distribution of the price that the mechanism offers each buyer."""
    lotteries = []
    for buyer in range(2):
        chances = {
            own: float(
                model.value(E(lambda w, own=own, buyer=buyer: indicator(price(buyer, w) == own)))
            )
            for own in (0, 1, 2, 2.5, 3, 5)
        }
        lotteries.append(rm.PriceLottery(chances.keys(), chances.values()))
    return rm.RandomPrices(lotteries, units)


def _fixed_offers(model, units):
    return rm.PostedPrices(
        [float(model.value(chosen(n, START)[buyer])) for buyer in range(2)], units
    )


@proves("Lemma 3.3", control={"share": 1}, models=_models(_random_offers), rests_on=["Lemma 3.2"])
def independent_prices_keep_the_share(share=SHARE):
    """Each buyer draws its price as the mechanism does, and the highest is offered first.

    Where the mechanism would serve none of a buyer's values, the price is 0, which is offered last.
    """
    return prove(share * OPTIMUM <= lottery(n, prices), _random_prices())


@proves(
    "Theorem 1's guarantee",
    control={"share": 1},
    models=_models(_fixed_offers),
    rests_on=["Lemma 3.3"],
)
def some_fixed_prices_keep_the_share(share=SHARE):
    """Those prices are `chosen_prices`, whatever they start from."""

    def step(h, ih):
        best_draw = _best_draw(h, prices)
        at_best = unfold(best_draw)(ω=w)
        return [
            unfold(lottery(h + 1, prices), chosen(h + 1, prices)),
            average(at_best, w),
            ih(prices=_drawn(h, best_draw)),
        ]

    fixed = induct(
        lottery(m, prices) <= worth(chosen(m, prices)),
        m,
        [unfold(lottery(0, prices), chosen(0, prices))],
        step,
    )
    return prove(share * OPTIMUM <= worth(chosen(n, prices)), sizes, _random_prices(), fixed(m=n))
