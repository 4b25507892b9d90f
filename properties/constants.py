"""γ(k) and the other constants of Table 1, for all k at once."""

import sympy
from hypothesis import strategies as st
from sympy import E, Rational, exp, factorial, log, oo, pi, sqrt

import riskmech as rm
from properties.register import supports
from riskmech import paper
from riskmech.verify import Real, all_of, at_most, claim, equal

K = sympy.Symbol("k", positive=True, integer=True)
J = sympy.Symbol("j", nonnegative=True, integer=True)
X = sympy.Symbol("x", positive=True)


def gamma(k):
    return 1 - k**k / (factorial(k) * exp(k))


@supports("Table 1", by="proved", control={"k": sympy.Integer(2)})
@claim(k=sympy.Integer(1))
def gamma_of_one(k):
    return equal(gamma(k), 1 - 1 / E)


@supports("Table 1", by="tested", control={"shift": 1}, cases=40)
@claim(k=st.integers(1, 300), shift=0)
def the_shipped_gamma_is_this_formula_and_the_poisson_share(k, shift):
    formula = float(gamma(sympy.Integer(k + shift)).evalf(30))
    served = paper.poisson_limit(rm.Linear(), k, {1: k}) / k
    return all_of(equal(rm.gamma(k), formula), equal(served, formula))


@supports("Table 1", by="proved", control={"mean": 2 * K})
@claim(mean=K)
def gamma_is_the_share_of_poisson_demand_served(mean):
    """The units left over, Σ (k − j)·Pr[X = j] for j < k, telescope to T(k) − T(0)."""

    def chance(j):
        return exp(-mean) * mean**j / factorial(j)

    def partial_sum(j):
        return j * chance(j)

    return all_of(
        equal((K - J) * chance(J), partial_sum(J + 1) - partial_sum(J)),
        equal(1 - (partial_sum(K) - partial_sum(0)) / K, gamma(K)),
    )


def never_negative(function):
    """A smooth function of x ≥ 0 that starts at 0 and never falls."""
    return all_of(equal(function.subs(X, 0), 0), at_most(0, function.diff(X)))


@supports("Table 1", by="proved", control={"slope": Rational(9, 10)})
@claim(slope=1)
def gamma_increases(slope):
    """1 − γ changes by the factor (1 + 1/k)^k/e, and log(1 + x) ≤ x at x = 1/k makes that ≤ 1."""
    return all_of(
        equal((1 - gamma(K + 1)) / (1 - gamma(K)), ((K + 1) / K) ** K / E),
        never_negative(slope * X - log(1 + X)),
    )


def stirling_ratio(k, constant):
    return (1 - gamma(k)) * sqrt(constant * pi * k)


@supports("Table 1", by="proved", control={"constant": 3})
@claim(constant=2)
def gamma_is_above_its_stirling_bound_and_approaches_it(constant):
    """(1 − γ)·√(2πk) rises to 1: its factor is (1 + 1/k)^(k + ½)/e, and log(1 + x) ≥ 2x/(2 + x)."""
    factor = stirling_ratio(K + 1, constant) / stirling_ratio(K, constant)
    return all_of(
        equal(factor, ((K + 1) / K) ** (K + Rational(1, 2)) / E),
        never_negative(log(1 + X) - 2 * X / (2 + X)),
        equal(sympy.Limit(stirling_ratio(X, constant), X, oo), 1),
        equal(sympy.Limit((1 - gamma(X)) / stirling_ratio(X, constant), X, oo), 0),  # so γ → 1
    )


@supports("Table 1", by="proved", control={"relation": equal}, erratum=14)
@claim(relation=at_most)
def the_abstracts_maximum_is_only_a_lower_bound(relation):
    return relation(sympy.Max(1 - 1 / E, 1 - 1 / sqrt(4 * pi)), gamma(sympy.Integer(2)))


@supports("Lemma E.3", "Table 1", by="proved", control={"thinning": 2})
@claim(thinning=3, other=Real(0, 1))
def step_thinning_by_three_is_best_and_costs_six_and_three_quarters(thinning, other):
    share = Rational(1, thinning)
    kept = share * (1 - share) ** 2
    return all_of(equal(1 / kept, Rational(675, 100)), at_most(other * (1 - other) ** 2, kept))


@supports("Table 1", by="proved", control={"digits": 6})
@claim(digits=3)
def the_constants_have_their_quoted_values(digits):
    """The ratios for one unit, which are the least because γ increases."""
    gap, one = 1 - 1 / E, gamma(sympy.Integer(1))
    quoted = {gap: "0.632", gap * one: "0.400", gap**2 * one: "0.253", gap * 4 / 27: "0.094"}
    errors = (abs(value - Rational(text)) for value, text in quoted.items())
    return all_of(*(at_most(error, Rational(1, 2 * 10**digits)) for error in errors))


@supports("Theorem 1", by="proved", control={"loss": Rational(1, 3)})
@claim(loss=1)
def step_the_greedy_ends_within_eps_of_the_gap(loss):
    """e^(ε−1) − 1/e − ε is convex in ε, and is not positive at 0 or at 1."""
    excess = exp(X - 1) - 1 / E - loss * X
    return all_of(
        at_most(0, excess.diff(X, 2)), *(at_most(excess.subs(X, end), 0) for end in (0, 1))
    )
