"""Variables, and small lemmas on products, the exponential, concave utilities and the top k.

z3 is quick and steady on linear steps. So each nonlinear fact is proved once, on plain variables,
and a larger step gets the instance that it needs.
"""

import riskmech as rm
from riskmech.verify.theory import (
    BAG,
    EXP,
    INTEGER,
    REAL,
    REORDER,
    TOP,
    add,
    all_of,
    assume,
    average,
    exp,
    function,
    if_else,
    implies,
    induct_on_bag,
    prove,
    top,
    variables,
)

a, b, c, d, p, q, r, s, t, x, y = variables("a b c d p q r s t x y")
i, j, m = variables("i j m", INTEGER)
(S,) = variables("S", BAG)

# The built-in facts, on these variables.
reorder, top_rule, exp_rule = REORDER(S=S, x=x, y=y), TOP(S=S, x=x, j=j), EXP(x=x, y=y)


def pointwise(outcome, goal, *facts):
    """Prove a comparison for every outcome, and average it."""
    return average(prove(goal, *facts), outcome)


def indicator(condition):
    return if_else(condition, 1.0, 0.0)


# Products.

scale = prove(implies(all_of(p >= 0, a <= b), p * a <= p * b))
cancel = prove(implies(all_of(p > 0, p * a <= p * b), a <= b))
times = prove(implies(a == b, p * a == p * b))
quotient = prove(implies(b != 0, a / b * b == a))
mix = prove(
    implies(all_of(t >= 0, t <= 1, a <= b, p <= q), (1 - t) * a + t * p <= (1 - t) * b + t * q),
    scale(p=1 - t),
    scale(p=t, a=p, b=q),
)

# The exponential.

exp_zero = prove(
    exp(0) == 1, exp_rule(x=0, y=0), prove(implies(all_of(a * a == a, a >= 1), a == 1))(a=exp(0))
)
_unit = prove(implies(all_of(a * a == c, c * b == 1), c > 0))
exp_positive = prove(
    exp(x) > 0,
    exp_zero,
    exp_rule(x=x / 2, y=x / 2),
    exp_rule(y=-x),
    _unit(a=exp(x / 2), c=exp(x), b=exp(-x)),
)
exp_tangent = prove(
    exp(a) * (1 + b - a) <= exp(b),
    exp_rule(x=b - a, y=a),
    exp_positive(x=a),
    scale(p=exp(a), a=1 + b - a, b=exp(b - a)),
)

# A utility.

U = function("U", [REAL])
UTILITIES = rm.Capped(3), rm.CARA(0.4)
"""What U is in the small models."""

starts_at_zero = assume("U starts at 0", U(0) == 0)
rising = assume("U never falls", implies(all_of(a >= 0, a <= b), U(a) <= U(b)))
concave = assume(
    "U is concave",
    implies(all_of(a >= 0, a < b, b < c), (c - b) * U(a) + (b - a) * U(c) <= (c - a) * U(b)),
)
_chords = prove(
    implies(
        all_of(p > 0, q > 0, q * a + p * d <= (p + q) * b, p * a + q * d <= (p + q) * c),
        d + a <= b + c,
    ),
    cancel(p=p + q, a=d + a, b=b + c),
)
increments = prove(
    implies(all_of(a >= 0, p >= 0, q >= 0), U(a + p + q) + U(a) <= U(a + p) + U(a + q)),
    concave(b=a + p, c=a + p + q),
    concave(b=a + q, c=a + p + q),
    _chords(a=U(a), b=U(a + p), c=U(a + q), d=U(a + p + q)),
)

# The sum of the j largest: it is 0 up to j = 0, and rises by ever less from there.

top_shape = induct_on_bag(
    all_of(
        top(j, S) >= 0,
        implies(j <= 0, top(j, S) == 0),
        top(j, S) <= top(j + 1, S),
        implies(j >= 0, top(j + 2, S) - top(j + 1, S) <= top(j + 1, S) - top(j, S)),
    ),
    S,
    [top_rule(j=j + more) for more in range(3)],
    lambda bag, new, ih: [
        *(ih(j=j + more) for more in (-1, 0, 1)),
        *(top_rule(S=bag, x=new, j=j + more) for more in range(3)),
    ],
)


def diminishing(f):
    """One more amount x never hurts, and helps less once y is there."""
    return all_of(f(S) <= f(add(S, x)), f(add(add(S, y), x)) - f(add(S, y)) <= f(add(S, x)) - f(S))


top_diminishes = prove(
    all_of(top(j, S) >= 0, diminishing(lambda bag: top(j, bag))),
    *(top_shape(j=j - less) for less in range(3)),
    *(top_rule, top_rule(x=y), top_rule(j=j - 1, x=y), top_rule(S=add(S, y))),
)
_none, _x, _y, _both = (top(j, bag) for bag in (S, add(S, x), add(S, y), add(add(S, y), x)))
utility_diminishes = prove(
    all_of(U(top(j, S)) >= 0, diminishing(lambda bag: U(top(j, bag)))),
    *(top_diminishes, top_diminishes(x=y), top_diminishes(S=add(S, y)), starts_at_zero),
    *(rising(a=0, b=_none), rising(a=_none, b=_x), rising(a=_both, b=_x + _y - _none)),
    increments(a=_none, p=_x - _none, q=_y - _none),
)
