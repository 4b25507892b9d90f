"""Small lemmas on the logarithm and on real powers."""

from properties.theory.basics import (
    a,
    b,
    c,
    cancel,
    exp_positive,
    exp_rule,
    exp_tangent,
    p,
    q,
    scale,
    t,
    x,
    y,
)
from riskmech.verify.theory import (
    LOG,
    all_of,
    define,
    exp,
    if_else,
    implies,
    log,
    positive_mean,
    prove,
)

log_rule = LOG(x=x)
power = define("power", [x, p], if_else(x > 0, exp(p * log(x)), 0))
"""xᵖ for x > 0, and 0 at x = 0."""

exp_cancels = prove(
    implies(exp(b) <= exp(a), b <= a),
    exp_tangent,
    exp_positive(x=a),
    cancel(p=exp(a), a=b - a, b=0),
)
log_of_exp = prove(
    log(exp(x)) == x,
    exp_positive,
    log_rule(x=exp(x)),
    exp_cancels(a=x, b=log(exp(x))),
    exp_cancels(b=x, a=log(exp(x))),
)
_between = t * x + (1 - t) * y
exp_convex = prove(
    implies(all_of(t >= 0, t <= 1, c == _between), exp(c) <= t * exp(x) + (1 - t) * exp(y)),
    exp_tangent(a=c, b=x),
    exp_tangent(a=c, b=y),
    prove(
        implies(
            all_of(t >= 0, t <= 1, c == _between, q * (1 + x - c) <= a, q * (1 + y - c) <= b),
            q <= t * a + (1 - t) * b,
        ),
        scale(p=t, a=q * (1 + x - c), b=a),
        scale(p=1 - t, a=q * (1 + y - c)),
        prove(implies(a == b, q * a == q * b))(a=c, b=_between),
    )(q=exp(c), a=exp(x), b=exp(y)),
)
exp_of_sum = prove(implies(c == x + y, exp(c) == exp(x) * exp(y)), exp_rule)


def mean_is_positive(outcome, amount, *facts):
    """E amount > 0, from facts by which the amount is positive at every outcome."""
    mean = outcome.sort.mean(lambda own: amount.at([outcome], [own]))
    positive = prove(amount > 0, *facts)
    return prove(mean > 0, positive, positive_mean(prove(amount >= 0, positive), outcome))
