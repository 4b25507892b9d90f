"""Small, large and huge prices: Lemma 3.8, its three claims, and their arithmetic."""

import math
from functools import cached_property

from attrs import frozen
from hypothesis import strategies as st

import riskmech as rm
from properties.register import supports
from riskmech import paper
from riskmech.verify import OneOf, Real, all_of, at_most, claim, equal, implies, reaching

EVERY_KIND = ("small", "large", "huge", "all_three")
EPS = Real(0, 1, strict=True)


def two_point(price, chance):
    return rm.Distribution([0, price], [1 - chance, chance])


def with_kinds(kinds, condition):
    """The condition, labelled with the kinds of price that its case has."""
    present = set(kinds)
    return reaching(condition, all_three=len(present) == 3, **dict.fromkeys(present, True))


@frozen
class Sales:
    """Independent sales in groups of (price, chance, copies), with a utility and an ε."""

    groups: tuple
    u: rm.Utility
    eps: float
    spare: int = 0

    @property
    def k(self):
        return math.ceil(sum(chance * copies for _, chance, copies in self.groups)) + self.spare

    def variables(self, *kinds):
        kept = [group for group in self.groups if not kinds or self.classes.kind(group[0]) in kinds]
        return [
            variable
            for price, chance, copies in kept
            for variable in [two_point(price, chance)] * copies
        ]

    def value(self, *kinds):
        return paper.expected_top_k(self.u, self.k, self.variables(*kinds))

    def footprint(self):
        return [(price, chance * copies) for price, chance, copies in self.groups]

    @cached_property
    def classes(self):
        return paper.classify_prices(self.u, self.footprint(), self.value(), self.eps)

    def note(self, condition):
        return with_kinds((self.classes.kind(price) for price, _, _ in self.groups), condition)


def utilities_near(revenue):
    """Utilities that bend around a given revenue."""
    return st.sampled_from(
        [
            rm.Linear(),
            rm.Power(0.5),
            rm.Capped(revenue),
            rm.Capped(8 * revenue),
            rm.CARA(1 / revenue),
            rm.CRRA(1, revenue),
        ]
    )


@st.composite
def sales(draw, crowded=st.booleans()):  # noqa: B008
    """Sales of which a crowded case has over 1/ε⁴, so that some prices are small."""
    crowded = draw(crowded)
    eps = draw(st.sampled_from([1 / 2, 2 / 5, 1 / 3] if crowded else [1 / 2, 1 / 10, 1 / 50]))
    mass = eps**-4 + 1 if crowded else draw(st.sampled_from([1, 0.5, 3]))
    chances = st.sampled_from([0.5, 0.9, 0.2])
    groups = []
    for prices, share in (((3, 6), 1), ((1, 2), draw(st.sampled_from([1, 0.25, 0])))):
        if share:
            chance = draw(chances)
            groups.append((draw(st.integers(*prices)), chance, math.ceil(share * mass / chance)))
    revenue = math.ceil(sum(price * chance * copies for price, chance, copies in groups))
    if copies := draw(st.sampled_from([1, 4, 0])):
        rare = eps / copies / draw(st.sampled_from([4, 50]))
        groups.append((revenue * draw(st.sampled_from([1000, 10])), rare, copies))
    return Sales(tuple(groups), draw(utilities_near(revenue)), eps, draw(st.integers(0, 2)))


LONG_SHOTS = Sales(((3, 0.5, 34), (1, 0.5, 34), (680, 1 / 32, 4)), rm.Capped(544), 1 / 2)
"""A hard case: huge sales may coincide, and the revenue of the others is lost when one occurs."""

NO_SPARE_UNIT = Sales(((3, 0.2, 85),), rm.Linear(), 1 / 2)
"""A hard case: demand just reaches 1/ε⁴, and exceeds the stock nearly half of the time."""


def within(truth, estimate, slack):
    return all_of(at_most((1 - slack) * estimate, truth), at_most(truth, estimate))


@supports("Lemma 3.8", by="tested", control={"case": NO_SPARE_UNIT, "constant": 1 / 6}, cases=60)
@claim(case=sales(), constant=1, must_reach=EVERY_KIND)
def the_linearized_estimate_is_close(case, constant):
    estimate = paper.linearized_estimate(case.u, case.k, case.variables(), case.eps)
    return case.note(within(case.value(), estimate, constant * case.eps))


def printed_estimate(u, k, variables, eps):
    """Lemma 3.8 as printed, where every price is large."""
    return paper.expected_top_k(u, None, variables)


@supports("Lemma 3.8", "Claim 3", by="tested", control={"estimate": printed_estimate}, erratum=1)
@claim(eps=OneOf(0.1, 0.01, 0.001), estimate=paper.linearized_estimate)
def the_estimate_keeps_the_limit_of_one_unit(eps, estimate):
    variables = [two_point(1, 1 / 100)] * 100
    return within(1 - 0.99**100, estimate(rm.Linear(), 1, variables, eps), 3 * eps)


@supports("Claim 1", by="tested", control={"case": LONG_SHOTS, "constant": 0.16}, cases=50)
@claim(case=sales(), constant=1, must_reach=EVERY_KIND)
def huge_prices_separate(case, constant):
    huge = sum(
        variable.probabilities[-1] * case.u(variable.values[-1])
        for variable in case.variables("huge")
    )
    return case.note(within(case.value(), case.value("small", "large") + huge, constant * case.eps))


@supports("Claim 2", by="tested", control={"case": NO_SPARE_UNIT, "constant": 0.11}, cases=40)
@claim(case=sales(st.just(True)), constant=1, must_reach=EVERY_KIND)
def a_large_stock_is_almost_no_limit(case, constant):
    variables, slack = case.variables("small", "large"), constant * case.eps
    limited, wider, free = (
        paper.expected_top_k(case.u, k, variables)
        for k in (case.k, int(case.k * (1 + slack)), None)
    )
    return case.note(
        all_of(at_most(wider, (1 + slack) * limited), at_most((1 - slack) * free, wider))
    )


@supports("Claim 3", by="tested", control={"case": NO_SPARE_UNIT, "constant": 1 / 6}, cases=40)
@claim(case=sales(st.just(True)), constant=1, must_reach=EVERY_KIND)
def small_prices_count_by_their_mean(case, constant):
    mean = sum(variable.mean for variable in case.variables("small"))
    estimate = paper.expected_top_k(case.u, None, [two_point(mean, 1), *case.variables("large")])
    return case.note(within(case.value("small", "large"), estimate, constant * case.eps))


@supports("Claim 2", "Claim 3", by="proved", control={"power": 2})
@claim(eps=EPS, extra=Real(), power=4)
def step_chebyshev_for_a_count(eps, extra, power):
    """A count with mean m ≥ 1/ε⁴ has variance at most m, so it strays by εm with chance ≤ ε."""
    mean = (1 + extra) / eps**power
    return at_most(mean / (eps * mean) ** 2, eps)


@supports("Claim 3", by="proved", control={"power": 1}, erratum=11)
@claim(eps=EPS, top=Real(strict=True), extra=Real(), power=2)
def step_chebyshev_for_small_revenue(eps, top, extra, power):
    """Prices below p* = `top` have variance at most p*·E, and here E ≥ p*/ε³."""
    mean = (1 + extra) * top / eps**3
    variance = eps**3 * mean**power
    return all_of(at_most(top * mean, variance), at_most(variance / (eps * mean) ** 2, eps))


@supports("Theorem 1", by="proved", control={"price_step": 4})
@claim(eps=EPS, optimum=Real(strict=True), price_step=5)
def step_discretization_loses_little(eps, optimum, price_step):
    """1/ε⁴ sales each lose a price step, and each level loses ε⁸ of a sale worth OPT/ε."""
    levels = (optimum / eps) / (eps**price_step * optimum)
    return all_of(
        at_most(eps**price_step * optimum / eps**4, eps * optimum),
        equal(levels, 1 / eps**6),
        at_most(levels * eps**8 * optimum / eps, eps * optimum),
    )


@supports("Theorem 1", by="tested", control={"counts_the_threshold": True}, erratum=16, cases=20)
@claim(sold=st.integers(1, 500), eps=0.5, counts_the_threshold=False)
def step_few_sales_are_above_the_threshold(sold, eps, counts_the_threshold):
    """Appendix A.1 takes the large sales to be O(1/ε⁴), but any number can sit at p* itself."""
    masses = {1.0: sold, 2.0: 3}
    classes = paper.classify_prices(rm.Linear(), masses, sold + 6, eps)
    above = sum(q for price, q in masses.items() if price > classes.large_from)
    mass = above + counts_the_threshold * masses.get(classes.large_from, 0)
    return implies(classes.large_from > 0, at_most(mass, 10 / eps**4))
