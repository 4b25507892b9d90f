"""γ(k), and a certificate for the bound E min(N, k) ≥ γ(k)·E N, by Stein's method.

Let g solve k·g(j + 1) − j·g(j) = γ(k)·k − min(j, k), so that g(1) = γ(k). Then g never rises:

1. Up to k, the equations for j and j + 1 carry each fall to the next.
2. From k on, g(j + 1)·kʲ/j! is 1 − γ(k) times the tail of the series of eᵏ after the term kʲ/j!.
   That tail is at most a geometric one, which is what g(j + 2) ≤ g(j + 1) needs.

So g(j + 1) ≤ γ(k), and γ(k)·r ≤ min(j, k) − j·g(j) + r·g(j + 1) for every load r ≤ k.
"""

from functools import cache

from properties.theory.basics import (
    a,
    b,
    c,
    cancel,
    d,
    j,
    m,
    p,
    q,
    r,
    s,
    scale,
    t,
    times,
)
from riskmech.verify.theory import (
    EXP_SERIES,
    INTEGER,
    all_of,
    assume,
    define,
    enough,
    exp,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    series,
    series_term,
    unfold,
    unknowns,
)

(k,) = unknowns("k", INTEGER)
has_a_unit = assume("there is at least one unit", k >= 1)


def term(index):
    """kʲ/j!"""
    return series_term(index, k)


def head(count):
    """The sum of the first terms of the series of eᵏ."""
    return series(count, k)


def lesser(first, second):
    return if_else(first <= second, first, second)


GAMMA = define("γ", [], 1 - term(k) / exp(k))()
LOST = 1 - GAMMA
g = recursion("g", [j], 1.0, lambda earlier: (GAMMA * k - lesser(j, k) + j * earlier()) / k)


@cache
def _terms():
    """The terms are positive, and each follows from the one before."""
    ratio = prove(
        implies(all_of(b > 0, p > 0, c == a * p / b), all_of(c * b == a * p, implies(a > 0, c > 0)))
    )
    follows = prove(
        implies(
            j >= 0,
            all_of(term(j + 1) * (j + 1) == term(j) * k, implies(term(j) > 0, term(j + 1) > 0)),
        ),
        has_a_unit,
        unfold(term(j + 1)),
        ratio(a=term(j), p=k, b=j + 1, c=term(j + 1)),
    )
    positive = induct(term(j) > 0, j, [unfold(term(0))], lambda n, ih: [ih, follows(j=n)])
    return prove(
        implies(j >= 0, all_of(term(j) > 0, term(j + 1) * (j + 1) == term(j) * k)),
        follows,
        positive,
    )


@cache
def _head_rises():
    return induct(
        implies(j >= 0, all_of(head(j) >= 0, head(j) <= head(j + m))),
        m,
        [
            induct(
                head(j) >= 0,
                j,
                [unfold(head(0))],
                lambda n, ih: [ih, unfold(head(n + 1)), _terms()(j=n)],
            )
        ],
        lambda n, ih: [ih, unfold(head(j + n + 1)), _terms()(j=j + n)],
    )


def _tail_is_small():
    """(j − k)·(eᵏ − the first j terms) ≤ j·kʲ/j!, since that holds for every partial sum."""

    def step(n, ih):
        at = j + n
        return [
            ih,
            unfold(head(at + 1)),
            _terms()(j=at),
            times(p=j - k, a=head(at + 1), b=head(at) + term(at)),
            scale(p=n, a=0, b=term(at)),
        ]

    telescoped = induct(
        implies(j >= 0, (j - k) * (head(j + m) - head(j)) <= j * term(j) - (j + m) * term(j + m)),
        m,
        [],
        step,
    )
    solved = prove(
        implies(all_of(p > 0, p * (a - b) <= c - d, d >= 0), a <= b + c / p),
    )
    bound = head(j) + j * term(j) / (j - k)
    partial_sums = prove(
        implies(all_of(j > k, m >= 0), head(m) <= bound),
        has_a_unit,
        telescoped,
        _head_rises()(j=m, m=j),
        _terms()(j=j + m),
        scale(p=j + m, a=0, b=term(j + m)),
        solved(p=j - k, a=head(j + m), b=head(j), c=j * term(j), d=(j + m) * term(j + m)),
    )
    limit = prove(
        implies(j > k, exp(k) <= bound),
        has_a_unit,
        EXP_SERIES(x=k, y=bound, j=0),
        partial_sums(m=enough(k, bound)),
    )
    cleared = prove(implies(all_of(p > 0, a <= b + c / p), p * (a - b) <= c))
    return prove(
        implies(j > k, (j - k) * (exp(k) - head(j)) <= j * term(j)),
        limit,
        cleared(p=j - k, a=exp(k), b=head(j), c=j * term(j)),
    )


@cache
def gamma_is_a_share():
    """0 ≤ γ(k) < 1, because kᵏ/k! is one of the terms that add up to eᵏ."""
    share = prove(
        implies(all_of(a > 0, a <= b, c == 1 - a / b), all_of(c >= 0, c < 1, (1 - c) * b == a))
    )
    one_term = prove(
        all_of(term(k) > 0, term(k) <= exp(k)),
        has_a_unit,
        _terms()(j=k),
        _head_rises()(j=k, m=0),
        unfold(head(k + 1)),
        EXP_SERIES(x=k, y=0, j=k + 1),
    )
    return prove(
        all_of(GAMMA >= 0, GAMMA < 1, LOST * exp(k) == term(k)),
        one_term,
        unfold(GAMMA),
        share(a=term(k), b=exp(k), c=GAMMA),
    )


@cache
def _equation():
    """The equation of g, without the division."""
    cleared = prove(implies(all_of(b > 0, c == a / b), b * c == a))
    return prove(
        implies(j >= 0, k * g(j + 1) == GAMMA * k - lesser(j, k) + j * g(j)),
        has_a_unit,
        unfold(g(j + 1)),
        cleared(a=GAMMA * k - lesser(j, k) + j * g(j), b=k, c=g(j + 1)),
    )


@cache
def _starts_at_gamma():
    return prove(
        g(1) == GAMMA,
        has_a_unit,
        _equation()(j=0),
        cancel(p=k, a=g(1), b=GAMMA),
        cancel(p=k, a=GAMMA, b=g(1)),
    )


def _falls_early():
    """Fact 1."""
    carried = prove(
        implies(
            all_of(
                *(c > 0, p >= 0, a <= 1, b <= a),
                *(c * b == r - p + p * a, c * d == r - (p + 1) + (p + 1) * b),
            ),
            d <= b,
        ),
        scale(a=b, b=a),
        cancel(p=c, a=d),
    )
    return induct(
        implies(j <= k, all_of(g(j + 1) <= g(j), g(j) <= 1)),
        j,
        [unfold(g(0)), _starts_at_gamma(), gamma_is_a_share()],
        lambda n, ih: [
            *(ih, _equation()(j=n), _equation()(j=n + 1)),
            carried(c=k, p=n, r=GAMMA * k, a=g(n), b=g(n + 1), d=g(n + 2)),
        ],
    )


def _closed_form():
    """g(j + 1)·kʲ/j! = kᵐ/m! − (1 − γ(k))·(the first j + 1 terms), where m = min(j, k)."""
    moved = prove(
        implies(all_of(c > 0, q * p == t * c, c * b == c * r + p * a), b * q == q * r + a * t),
        times(p=q, a=c * b, b=c * r + p * a),
        times(p=a, a=q * p, b=t * c),
        cancel(p=c, a=b * q, b=q * r + a * t),
        cancel(p=c, b=b * q, a=q * r + a * t),
    )

    def step(n, ih):
        def case(when, constant, carried):
            return prove(
                implies(
                    all_of(n >= 0, when),
                    g(n + 2) * term(n + 1) == term(n + 1) * constant + carried * term(n),
                ),
                *(has_a_unit, _equation()(j=n + 1), _terms()(j=n)),
                moved(c=k, q=term(n + 1), p=n + 1, t=term(n), b=g(n + 2), r=constant, a=carried),
            )

        return [
            ih,
            case(n < k, GAMMA, g(n + 1) - 1),
            case(n >= k, -LOST, g(n + 1)),
            unfold(head(n + 1 + 1)),
            times(p=LOST, a=head(n + 2), b=head(n + 1) + term(n + 1)),
        ]

    first = prove(all_of(term(0) == 1, head(1) == 1), unfold(term(0), head(0), head(1)))
    return induct(
        g(j + 1) * term(j) == if_else(j <= k, term(j), term(k)) - LOST * head(j + 1),
        j,
        [
            *(has_a_unit, first, _starts_at_gamma()),
            *(times(p=g(1), a=term(0), b=1), times(p=LOST, a=head(1), b=1)),
        ],
        step,
    )


def _falls_late():
    """Fact 2."""
    tail = exp(k) - head(j + 1)
    falls = prove(
        implies(
            all_of(
                *(c > 0, t > 0, r >= 0),
                *(a * t == r * s, (p - c) * s <= t * c, c * b == p * a - r * c),
            ),
            b <= a,
        ),
        scale(p=r, a=(p - c) * s, b=t * c),
        times(p=p - c, a=a * t, b=r * s),
        cancel(p=t, a=(p - c) * a, b=r * c),
        cancel(p=c, a=b, b=a),
    )
    is_the_tail = prove(
        implies(j >= k, g(j + 1) * term(j) == LOST * tail),
        *(has_a_unit, gamma_is_a_share(), _closed_form()),
    )
    return prove(
        implies(j >= k, g(j + 2) <= g(j + 1)),
        *(has_a_unit, gamma_is_a_share(), is_the_tail, _terms()),
        *(_tail_is_small()(j=j + 1), _equation()(j=j + 1)),
        falls(c=k, t=term(j), r=LOST, p=j + 1, a=g(j + 1), s=tail, b=g(j + 2)),
    )


@cache
def g_falls():
    return prove(
        implies(j >= 0, g(j + 1) <= g(j)), has_a_unit, _falls_early(), _falls_late()(j=j - 1)
    )


@cache
def certificate():
    below_gamma = induct(
        g(j + 1) <= GAMMA, j, [_starts_at_gamma()], lambda n, ih: [ih, g_falls()(j=n + 1)]
    )
    return prove(
        implies(all_of(j >= 0, r <= k), GAMMA * r <= lesser(j, k) - j * g(j) + r * g(j + 1)),
        _equation(),
        below_gamma,
        scale(p=k - r, a=g(j + 1), b=GAMMA),
    )
