"""The correlation gap: independent variables keep 1 − 1/e of E U(sum of the k largest).

Let F(t) be the independent value when each variable is kept with the chance t, and G(t) the sum of
what one more draw of each variable would add to it. By diminishing returns,

1. the correlated value is at most F(t) + G(t), and
2. F(s) − F(t) ≥ (s − t)·G(s) for t ≤ s.

So F(s) − F(t) ≥ (s − t)·(correlated value − F(s)), and small steps from 0 to 1 give 1 − 1/e.
"""

from properties.theory.basics import (
    S,
    U,
    a,
    b,
    c,
    cancel,
    d,
    diminishing,
    exp_positive,
    exp_tangent,
    exp_zero,
    i,
    j,
    m,
    mix,
    p,
    pointwise,
    q,
    r,
    reorder,
    s,
    scale,
    t,
    utility_diminishes,
    x,
    y,
)
from riskmech.verify.theory import (
    EMPTY,
    Space,
    add,
    all_of,
    average,
    exp,
    floor,
    implies,
    induct,
    prove,
    recursion,
    swap,
    top,
    unfold,
    variables,
)

OMEGA = Space("an outcome")
E = OMEGA.mean
w, u = variables("ω υ", OMEGA)
SHARE = 1 - exp(-1)
share_of = prove(
    implies(a <= b, SHARE * a <= SHARE * b),
    exp_tangent(a=-1, b=0),
    exp_positive(x=-1),
    exp_zero,
    scale(p=SHARE),
)

IS_CHANCE, ARE_CHANCES = all_of(t >= 0, t <= 1), all_of(t >= 0, t <= s, s <= 1)


class Independent:
    """The variables X(0, ·), X(1, ·), …, each at an outcome of its own, for k units."""

    def __init__(self, X, k):
        self.X, self.k = X, k
        self.V = V = recursion(
            "independent",
            [i, t, S],
            U(top(k, S)),
            lambda earlier: (1 - t) * earlier(t, S) + t * E(lambda w: earlier(t, add(S, X(i, w)))),
        )
        moved = V(i, t, add(add(S, x), X(i, w))) == V(i, t, add(add(S, X(i, w)), x))
        self.next_rise = prove(
            implies(
                i >= 0,
                self.rise(i + 1, t, S, x)
                == (1 - t) * self.rise(i, t, S, x) + t * self.later_rise(i, t, S),
            ),
            unfold(V(i + 1, t, S), V(i + 1, t, add(S, x))),
            pointwise(w, moved, reorder(y=X(i, w))),
        )
        self.diminishes = self._diminishes()
        self.above_start = induct(
            implies(IS_CHANCE, U(top(k, S)) <= V(i, t, S)),
            i,
            [unfold(V(0, t, S))],
            lambda n, ih: [
                ih,
                unfold(V(n + 1, t, S)),
                pointwise(
                    w,
                    implies(all_of(n >= 0, IS_CHANCE), V(n, t, S) <= V(n, t, add(S, X(n, w)))),
                    self.diminishes(i=n, x=X(n, w)),
                ),
                scale(p=t, a=V(n, t, S), b=self.after(n, t)),
            ],
        )
        self.G = self.gains(X)

    def rise(self, count, chance, bag, amount):
        """What one more amount adds."""
        return self.V(count, chance, add(bag, amount)) - self.V(count, chance, bag)

    def later_rise(self, count, chance, bag):
        """What x adds, once the next variable is there too."""
        return E(lambda w: self.rise(count, chance, add(bag, self.X(count, w)), x))

    def after(self, count, chance):
        """The value once the next variable is there."""
        return E(lambda w: self.V(count, chance, add(S, self.X(count, w))))

    def gains(self, Y):
        """G(m, i, s, S): the mean rises of the first m variables of Y, added up."""
        return recursion(
            "gains",
            [m, i, s, S],
            0.0,
            lambda earlier: earlier(i, s, S) + E(lambda w: self.rise(i, s, S, Y(m, w))),
        )

    def _diminishes(self):
        V, rise, later, with_y = self.V, self.rise, self.later_rise, add(S, y)

        def step(n, ih):
            new = self.X(n, w)
            helps = rise(n, t, add(S, new), x)
            return [
                *(ih, self.next_rise(i=n), self.next_rise(i=n, S=with_y)),
                pointwise(w, implies(IS_CHANCE, helps >= 0), ih(S=add(S, new))),
                pointwise(
                    w,
                    implies(IS_CHANCE, rise(n, t, add(with_y, new), x) <= helps),
                    ih(S=add(S, new)),
                    reorder(x=new),
                ),
                mix(a=0, p=0, b=rise(n, t, S, x), q=later(n, t, S)),
                mix(
                    a=rise(n, t, with_y, x),
                    p=later(n, t, with_y),
                    b=rise(n, t, S, x),
                    q=later(n, t, S),
                ),
            ]

        starts = unfold(*(V(0, t, bag) for bag in (S, add(S, x), with_y, add(with_y, x))))
        goal = implies(IS_CHANCE, diminishing(lambda bag: V(i, t, bag)))
        return induct(goal, i, [utility_diminishes(j=self.k), starts], step)

    def slope(self):
        """Fact 2: keeping each variable with the chance s in place of t gains (s − t)·G."""
        V, G, X, rise, known = self.V, self.G, self.X, self.rise, all_of(i >= 0, ARE_CHANCES)
        joined = add(S, X(i, w))
        one = prove(
            implies(
                known,
                rise(i + 1, s, S, x) <= (1 - t) * rise(i, s, S, x) + t * self.later_rise(i, s, S),
            ),
            self.next_rise(t=s),
            pointwise(
                w,
                implies(known, rise(i, s, joined, x) <= rise(i, s, S, x)),
                self.diminishes(t=s, y=X(i, w)),
            ),
            scale(p=s - t, a=self.later_rise(i, s, S), b=rise(i, s, S, x)),
        )

        def later_gains(terms, count):
            return E(lambda w: G(terms, count, s, add(S, X(count, w))))

        def mixed_gains(terms, count):
            return (1 - t) * G(terms, count, s, S) + t * later_gains(terms, count)

        every = induct(
            implies(known, G(m, i + 1, s, S) <= mixed_gains(m, i)),
            m,
            [unfold(G(0, i, s, S), G(0, i + 1, s, S)), average(unfold(G(0, i, s, joined)), w)],
            lambda n, ih: [
                ih,
                unfold(G(n + 1, i, s, S), G(n + 1, i + 1, s, S)),
                average(unfold(G(n + 1, i, s, joined)), w),
                average(one(x=X(n, w)), w),
                swap(w, u, rise(i, s, joined, X(n, u))),
            ],
        )

        def step(n, ih):
            most = mixed_gains(n, n) + self.after(n, s) - V(n, s, S)
            old, new = V(n, s, S) - V(n, t, S), self.after(n, s) - self.after(n, t)
            return [
                prove(
                    implies(all_of(n >= 0, ARE_CHANCES), G(n + 1, n + 1, s, S) <= most),
                    unfold(G(n + 1, n + 1, s, S)),
                    every(m=n, i=n),
                    average(one(i=n, t=0, x=X(n, w)), w),
                ),
                prove(
                    implies(ARE_CHANCES, (s - t) * mixed_gains(n, n) <= (1 - t) * old + t * new),
                    ih,
                    average(ih(S=add(S, X(n, w))), w),
                    mix(a=(s - t) * G(n, n, s, S), b=old, p=(s - t) * later_gains(n, n), q=new),
                ),
                unfold(V(n + 1, t, S), V(n + 1, s, S)),
                scale(p=s - t, a=G(n + 1, n + 1, s, S), b=most),
            ]

        goal = implies(ARE_CHANCES, (s - t) * G(i, i, s, S) <= V(i, s, S) - V(i, t, S))
        return induct(goal, i, [unfold(V(0, t, S), V(0, s, S), G(0, 0, s, S))], step)


class Joint:
    """The variables Y(0, ·), Y(1, ·), …, all at one outcome, so that they may be correlated."""

    def __init__(self, Y, k):
        self.Y, self.k = Y, k
        self.row = recursion("together", [m, w], EMPTY, lambda earlier: add(earlier(w), Y(m, w)))

    def value(self, count):
        return E(lambda w: U(top(self.k, self.row(count, w))))

    def at_most(self, apart, G):
        """Fact 1, where G adds up the gains of these variables."""
        V, row, Y, known = apart.V, self.row, self.Y, all_of(i >= 0, IS_CHANCE)
        less = induct(
            implies(known, apart.rise(i, t, row(m, w), x) <= apart.rise(i, t, EMPTY, x)),
            m,
            [unfold(row(0, w))],
            lambda n, ih: [ih, unfold(row(n + 1, w)), apart.diminishes(S=row(n, w), y=Y(n, w))],
        )

        def step(n, ih):
            one_more = V(i, t, row(n + 1, w)) <= V(i, t, row(n, w)) + apart.rise(
                i, t, EMPTY, Y(n, w)
            )
            facts = unfold(row(n + 1, w)), less(m=n, x=Y(n, w))
            return [
                ih,
                unfold(G(n + 1, i, t, EMPTY)),
                pointwise(w, implies(all_of(known, n >= 0), one_more), *facts),
            ]

        bound = V(i, t, EMPTY) + G(m, i, t, EMPTY)
        start = pointwise(w, V(i, t, row(0, w)) == V(i, t, EMPTY), unfold(row(0, w)))
        summed = induct(
            implies(known, E(lambda w: V(i, t, row(m, w))) <= bound),
            m,
            [unfold(G(0, i, t, EMPTY)), start],
            step,
        )
        below = implies(known, U(top(self.k, row(m, w))) <= V(i, t, row(m, w)))
        return prove(
            implies(all_of(known, m >= 0), self.value(m) <= bound),
            summed,
            pointwise(w, below, apart.above_start(S=row(m, w))),
        )


_cubic = prove(implies(all_of(d > 0, p > 0, p * (1 - d + d * d) <= q), p <= (1 + d) * q))
_shrinks = prove(
    implies(all_of(d > 0, c >= 0, (1 + d) * a <= b, b <= c * p, p <= (1 + d) * q), a <= c * q),
    scale(p=c, a=p, b=(1 + d) * q),
    cancel(p=1 + d, b=c * q),
)
_fine_enough = prove(
    implies(
        all_of(a > b, b >= 0, r > a / (a - b)),
        all_of(r > 1, 1 / r > 0, 1 / r <= 1, r * (1 / r) == 1, (1 - 1 / r) * a > b),
    )
)


def reaches_the_share(F, goal, start, growth):
    """From F(0) ≥ 0 and F(s) − F(t) ≥ (s − t)·(goal − F(s)), that F(1) ≥ (1 − 1/e)·goal."""
    old, new = (t - d) * (d - 1), t * (d - 1)
    decays = prove(
        implies(d > 0, exp(old) <= (1 + d) * exp(new)),
        exp_tangent(a=old, b=new),
        exp_positive(x=old),
        _cubic(p=exp(old), q=exp(new)),
    )
    in_steps = induct(
        implies(all_of(goal >= 0, d > 0, t == j * d, t <= 1), goal - F(t) <= goal * exp(new)),
        j,
        [start, exp_zero],
        lambda n, ih: [
            ih(t=t - d),
            growth(s=t, t=t - d),
            decays,
            scale(p=n, a=0, b=d),
            _shrinks(c=goal, a=goal - F(t), b=goal - F(t - d), p=exp(old), q=exp(new)),
        ],
    )
    left, limit = goal - F(1), goal * exp(-1)
    nearly = prove(
        implies(all_of(goal >= 0, j >= 1, d > 0, d <= 1, j * d == 1), (1 - d) * left <= limit),
        in_steps(t=1),
        exp_tangent(a=d - 1, b=-1),
        scale(p=1 - d, a=left, b=goal * exp(d - 1)),
        scale(p=goal, a=(1 - d) * exp(d - 1), b=exp(-1)),
    )
    # If more than the limit were left, every whole number would be at most this one.
    too_many = left / (left - limit)
    bounded = prove(
        implies(all_of(goal >= 0, left > limit, limit >= 0), j <= too_many),
        nearly(d=1 / j),
        _fine_enough(a=left, b=limit, r=j),
    )
    return prove(
        implies(goal >= 0, SHARE * goal <= F(1)),
        bounded(j=floor(too_many) + 1),
        prove(floor(a) + 1 > a)(a=too_many),
        exp_positive(x=-1),
        scale(p=goal, a=0, b=exp(-1)),
    )


def gap(apart, n, together, count, bound, sizes):
    """n independent variables keep the share, given fact 1 as `bound` and that n ≥ 0."""

    def F(chance):
        return apart.V(n, chance, EMPTY)

    value, row = together.value(count), together.row(count, w)
    growth = prove(
        implies(ARE_CHANCES, (s - t) * (value - F(s)) <= F(s) - F(t)),
        sizes,
        bound(t=s),
        apart.slope()(i=n, S=EMPTY),
        scale(p=s - t, a=value - F(s), b=apart.G(n, n, s, EMPTY)),
    )
    start = prove(
        F(0) >= 0,
        sizes,
        apart.above_start(i=n, t=0, S=EMPTY),
        utility_diminishes(j=apart.k, S=EMPTY),
    )
    positive = pointwise(w, U(top(apart.k, row)) >= 0, utility_diminishes(j=apart.k, S=row))
    return prove(SHARE * value <= F(1), positive, reaches_the_share(F, value, start, growth))


def correlation_gap(apart, together, n, sizes):
    """The gap between the same n variables, apart and together."""
    return gap(apart, n, together, n, together.at_most(apart, apart.G)(i=n, m=n), sizes)
