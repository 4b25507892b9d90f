"""The CRRA tilt of docs/proofs.md: s(CE) ≤ s(E_Q R) + D(Q‖P)/a, by Hölder's inequality.

Means are under P. With X = 1 + R/W, r = Q/P and α = a/(a + 1), Hölder's inequality says that
E r^α ≤ (E rX)^α·(E X^(−a))^(1 − α). It is the mean of one use of the convexity of exp.
"""

import itertools
import math
from fractions import Fraction
from functools import cache

import riskmech as rm
from properties.register import NEARLY, proves
from properties.theory.basics import (
    a,
    b,
    c,
    cancel,
    d,
    exp_positive,
    p,
    pointwise,
    q,
    r,
    scale,
    t,
    times,
    x,
    y,
)
from properties.theory.logarithms import (
    exp_cancels,
    exp_convex,
    exp_of_sum,
    log_rule,
    mean_is_positive,
    power,
)
from riskmech.analysis.bounds.tilted import TiltedCertificate
from riskmech.verify.theory import (
    Model,
    Space,
    all_of,
    assume,
    average,
    best,
    define,
    exp,
    function,
    implies,
    log,
    positive_mean,
    prove,
    unfold,
    unknowns,
    variables,
)

PRIOR = Space("an outcome under P")
E = PRIOR.mean
(w,) = variables("ω", PRIOR)
R, ratio = function("R", [PRIOR]), function("r", [PRIOR])
aversion, wealth = unknowns("a W")

order = define("α", [], aversion / (aversion + 1))()
X = define("X", [w], 1 + R(w) / wealth)
_LOSS, _MOMENT = E(lambda w: power(X(w), -aversion)), E(lambda w: power(ratio(w), order))
_TILTED = 1 + E(lambda w: ratio(w) * (R(w) / wealth))
equivalent = define("s_of_CE", [], -log(_LOSS) / aversion)()
"""log(1 + CE/W), since (1 + CE/W)^(−a) = E X^(−a) defines the certainty equivalent."""
divergence = define("D", [], log(_MOMENT) / (order - 1))()
bound = define("bound", [], log(_TILTED) + divergence / aversion)()


def _young():
    """r^t ≤ t·e^(c − p)·r·x + (1 − t)·e^(c − q)·x^(−a), where c = t·p + (1 − t)·q."""
    first, second = c - p + (log(r) + log(x)), c - q + -a * log(x)
    known = all_of(t > 0, t < 1, t == (1 - t) * a, c == t * p + (1 - t) * q, r >= 0, x > 0)
    gain, loss = exp(c - p) * (r * x), exp(c - q) * power(x, -a)
    as_gain = prove(
        implies(all_of(r > 0, x > 0), exp(first) == gain),
        *(log_rule, log_rule(x=r), exp_of_sum(c=first, x=c - p, y=log(r) + log(x))),
        exp_of_sum(c=log(r) + log(x), x=log(r), y=log(x)),
        prove(implies(all_of(a == r, b == x, c == a * b), p * c == p * (r * x)))(
            a=exp(log(r)), b=exp(log(x)), c=exp(log(r) + log(x)), p=exp(c - p)
        ),
    )
    as_loss = prove(
        implies(x > 0, exp(second) == loss),
        *(unfold(power(x, -a)), exp_of_sum(c=second, x=c - q, y=-a * log(x))),
        times(p=exp(c - q), a=power(x, -a), b=exp(-a * log(x))),
    )
    exponent = prove(
        implies(known, t * log(r) == t * first + (1 - t) * second),
        times(p=log(x), a=t, b=(1 - t) * a),
    )
    return prove(
        implies(known, power(r, t) <= t * gain + (1 - t) * loss),
        *(unfold(power(r, t)), as_gain, as_loss, exponent, exp_positive(x=second)),
        exp_convex(c=t * log(r), x=first, y=second),
        *(times(p=t, a=exp(first), b=gain), times(p=1 - t, a=exp(second), b=loss)),
        *(times(p=t * exp(c - p) * x, a=r, b=0), scale(p=1 - t, a=0, b=loss)),
    )


@cache
def _tilt():
    seller = assume(
        "γ = a + 1 is above 1, and the wealth is positive", all_of(aversion > 0, wealth > 0)
    )
    revenue = assume("revenue is never negative", R(w) >= 0)
    density = assume("r = Q/P for a distribution Q", all_of(ratio(w) >= 0, E(ratio) == 1))
    orders = prove(
        all_of(order > 0, order < 1, order == (1 - order) * aversion),
        *(seller, unfold(order)),
        prove(implies(all_of(a > 0, t == a / (a + 1)), all_of(t > 0, t < 1, t == (1 - t) * a)))(
            a=aversion, t=order
        ),
    )
    scaled = prove(
        implies(all_of(y >= 0, r >= 0, x == 1 + y), all_of(r <= r * x, r * x == r + r * y)),
        *(scale(p=r, a=1, b=x), times(p=r, a=x, b=1 + y)),
    )(y=R(w) / wealth, r=ratio(w), x=X(w))
    share = prove(implies(all_of(b > 0, y >= 0), y / b >= 0))(b=wealth, y=R(w))
    own, weighted = (seller, revenue, density, unfold(X(w)), share, scaled), ratio(w) * X(w)
    mean = E(lambda w: ratio(w) * X(w))
    tilted = prove(
        all_of(mean == _TILTED, mean > 0),
        density,
        pointwise(w, weighted == ratio(w) + ratio(w) * (R(w) / wealth), *own),
        pointwise(w, ratio(w) <= weighted, *own),
    )
    positive = prove(X(w) > 0, *own)

    def as_exp(base, exponent):
        return unfold(power(base, exponent)), exp_positive(x=exponent * log(base))

    likeliest = best("likeliest", [], w, ratio(w))()
    moment = prove(
        _MOMENT > 0,
        *(density, average(unfold(likeliest)(ω=w), w), *as_exp(ratio(likeliest), order)),
        positive_mean(prove(power(ratio(w), order) >= 0, *as_exp(ratio(w), order)), w)(ω=likeliest),
    )
    loss = mean_is_positive(w, power(X(w), -aversion), positive, *as_exp(X(w), -aversion))

    def whole(amount):
        """e^(c − log amount)·amount = e^c."""
        return prove(
            implies(x > 0, t * (exp(c - log(x)) * x) == t * exp(c)),
            *(log_rule, exp_of_sum(x=c - log(x), y=log(x))),
            prove(implies(all_of(a == x, c == p * a), t * (p * x) == t * c))(
                a=exp(log(x)), c=exp(c), p=exp(c - log(x))
            ),
        )(x=amount, c=most)

    most = order * log(mean) + (1 - order) * log(_LOSS)
    young = _young()(t=order, a=aversion, r=ratio(w), x=X(w), p=log(mean), q=log(_LOSS), c=most)
    holder = prove(
        log(_MOMENT) <= most,
        pointwise(w, young.statement.parts[1], young, orders, density, positive),
        *(whole(mean)(t=order), whole(_LOSS)(t=1 - order), tilted, loss, moment),
        *(log_rule(x=_MOMENT), exp_cancels(b=log(_MOMENT), a=most)),
    )
    multiplied = prove(
        implies(
            all_of(
                t > 0,
                t == (1 - t) * a,
                c <= t * p + (1 - t) * q,
                d * (t - 1) == c,
                x * a == -q,
                y * a == d,
            ),
            x <= p + y,
        ),
        *(times(p=own, a=t, b=(1 - t) * a) for own in (x, y)),
        *(times(p=1 - t, a=x * a, b=-q), times(p=1 - t, a=y * a, b=d), cancel(p=t, a=x, b=p + y)),
    )
    undone = prove(implies(all_of(b != 0, c == a / b), c * b == a))
    spread = divergence / aversion
    return prove(
        equivalent <= bound,
        *(seller, orders, holder, tilted, unfold(equivalent, divergence, bound)),
        undone(c=equivalent, a=-log(_LOSS), b=aversion),
        undone(c=divergence, a=log(_MOMENT), b=order - 1),
        undone(c=spread, a=divergence, b=aversion),
        multiplied(
            a=aversion,
            t=order,
            c=log(_MOMENT),
            p=log(mean),
            q=log(_LOSS),
            d=divergence,
            x=equivalent,
            y=spread,
        ),
    )


def _models(_):
    """One buyer, at the price that is best under Q, so that E_Q R is Myerson's revenue."""
    values, chances, tilt = (
        (1, 3, 4),
        [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)],
        (Fraction(3, 5), Fraction(1, 4), Fraction(3, 20)),
    )
    price, buyer = 3, rm.Buyer(rm.Distribution(values, list(map(float, chances))))
    for gamma, cash in itertools.product((2, 4.5), (1, 5)):
        auction = rm.Auction([buyer], 1, rm.CRRA(gamma, cash))
        amounts = (
            rm.evaluate(auction, rm.PostedPrices([price], 1)).certainty_equivalent,
            TiltedCertificate((tuple(map(float, tilt)),)).bound_in_money(auction),
        )
        model = Model(
            {PRIOR: chances, aversion: gamma - 1, wealth: cash}
            | {
                R: lambda at: price * (values[at] >= price),
                ratio: lambda at: tilt[at] / chances[at],
            }
        )
        yield (
            model,
            zip((equivalent, bound), [math.log1p(own / cash) for own in amounts], strict=True),
        )


@proves("CRRA tilt", control={"factor": NEARLY}, models=_models)
def the_tilt_bounds_a_crra_seller(factor=1):
    """For any revenue R ≥ 0 and any Q on the outcomes of P, which may leave some of them out."""
    return prove(equivalent <= factor * bound, _tilt())
