"""Lemmas 3.2, 3.6, 3.7 and E.2: what independent variables keep of correlated ones.

The *footprint* of some variables is q(x) = Σᵢ Pr[Xᵢ = x]. The gains G in the correlation gap are
Σᵢ E g(Xᵢ) for a function with g(0) = 0, so they depend on the footprint alone.
"""

import itertools
from fractions import Fraction
from functools import cache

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
    quotient,
    rising,
    s,
    t,
    top_rule,
    top_shape,
    x,
)
from properties.theory.gap import (
    OMEGA,
    SHARE,
    E,
    Independent,
    Joint,
    correlation_gap,
    gap,
    share_of,
    u,
    w,
)
from riskmech import paper
from riskmech.verify.theory import (
    EMPTY,
    INTEGER,
    Model,
    add,
    all_of,
    assume,
    average,
    define,
    function,
    if_else,
    implies,
    induct,
    positive_mean,
    prove,
    recursion,
    swap,
    top,
    unfold,
    unknowns,
)

k, n, count = unknowns("k n N", INTEGER)
X, Y = (function(name, [INTEGER, OMEGA]) for name in "XY")


def _footprint(name, variable):
    return recursion(
        name, [m, x], 0.0, lambda earlier: earlier(x) + E(lambda w: indicator(variable(m, w) == x))
    )


mass_x, mass_y = _footprint("footprint_X", X), _footprint("footprint_Y", Y)
sizes = assume("there are n variables X, and N variables Y", all_of(n >= 0, count >= 0))
same_footprint = assume("the footprints agree", implies(x > 0, mass_x(n, x) == mass_y(count, x)))
signs = assume("no variable is negative", all_of(X(i, w) >= 0, Y(i, w) >= 0))


def _total(variable, amount):
    """Σ E amount(variable) over the first m variables."""
    return recursion(
        "total", [m, s], 0.0, lambda earlier: earlier(s) + E(lambda w: amount(variable(m, w)))
    )


def _over_pairs(apart, G, own, own_mass, size, weight):
    """G as Σ E[weight(own)·own_mass(size, own)], since a value that occurs has a positive mass."""
    hit = indicator(own(j, w) == x)
    occurs = positive_mean(prove(hit >= 0), w)(x=own(j, w))
    positive = induct(
        all_of(own_mass(m, x) >= 0, implies(all_of(j >= 0, j < m), own_mass(m, own(j, w)) > 0)),
        m,
        [unfold(own_mass(0, x))],
        lambda h, ih: [
            ih,
            ih(x=own(j, w)),
            unfold(own_mass(h + 1, x), own_mass(h + 1, own(j, w))),
            occurs(j=h),
            *(average(prove(hit >= 0), w)(j=h, x=value) for value in (x, own(j, w))),
        ],
    )

    def gain(amount):
        return apart.rise(n, s, EMPTY, amount)

    nothing = induct(
        apart.rise(i, t, S, 0) == 0,
        i,
        [
            unfold(apart.V(0, t, S), apart.V(0, t, add(S, 0))),
            top_rule(j=apart.k, x=0),
            top_shape(j=apart.k),
            top_shape(j=apart.k - 1),
        ],
        lambda h, ih: [ih, apart.next_rise(i=h, x=0), average(ih(S=add(S, apart.X(h, w))), w)],
    )
    total = _total(own, lambda amount: weight(amount, s) * own_mass(size, amount))

    def step(h, ih):
        drawn = own(h, w)
        equal = weight(drawn, s) * own_mass(size, drawn) == gain(drawn)
        facts = [
            *(
                sizes,
                signs(i=h),
                same_footprint(x=drawn),
                positive(m=size, j=h),
                unfold(weight(drawn, s)),
            ),
            nothing(i=n, t=s, S=EMPTY),
            quotient(a=gain(drawn), b=mass_x(n, drawn)),
        ]
        return [
            ih,
            unfold(total(h + 1, s), G(h + 1, n, s, EMPTY)),
            pointwise(w, implies(all_of(h >= 0, h < size), equal), *facts),
        ]

    goal = implies(m <= size, total(m, s) == G(m, n, s, EMPTY))
    return total, induct(goal, m, [unfold(total(0, s), G(0, n, s, EMPTY))], step)


def _equal_gains(apart, G):
    """The gains of X and of Y are both Σᵢ Σₗ E weight(Xᵢ)·[Xᵢ = Yₗ], for weight = gain/mass."""
    weight = define("weight", [x, s], if_else(x > 0, apart.rise(n, s, EMPTY, x) / mass_x(n, x), 0))
    by_x, is_by_x = _over_pairs(apart, apart.G, X, mass_x, n, weight)
    by_y, is_by_y = _over_pairs(apart, G, Y, mass_y, count, weight)

    def against(own, other_mass, number, others, outcome):
        return weight(own(number, outcome), s) * other_mass(others, own(number, outcome))

    def pair(first, second):
        return weight(X(first, w), s) * indicator(Y(second, u) == X(first, w))

    # Σ over the first m variables X against j variables Y, and the same with the roles exchanged.
    rows = recursion(
        "rows",
        [m, j, s],
        0.0,
        lambda earlier: earlier(j, s) + E(lambda w: against(X, mass_y, m, j, w)),
    )
    columns = recursion(
        "columns",
        [j, m, s],
        0.0,
        lambda earlier: earlier(m, s) + E(lambda u: against(Y, mass_x, j, m, u)),
    )

    def one_more_column(h, ih):
        mirrored = weight(Y(j, u), s) * indicator(X(h, w) == Y(j, u))
        longer = against(X, mass_y, h, j + 1, w) - against(X, mass_y, h, j, w)
        wider = against(Y, mass_x, j, h + 1, u) - against(Y, mass_x, j, h, u)
        mean_u, mean_w = (
            E(lambda v, of=of, at=at: of.at([at], [v]))
            for of, at in ((pair(h, j), u), (mirrored, w))
        )
        return [
            ih,
            unfold(rows(h + 1, j, s), rows(h + 1, j + 1, s)),
            swap(w, u, pair(h, j)),
            pointwise(w, implies(j >= 0, longer == mean_u), unfold(mass_y(j + 1, X(h, w)))),
            pointwise(u, implies(h >= 0, wider == mean_w), unfold(mass_x(h + 1, Y(j, u)))),
            average(pointwise(w, pair(h, j) == mirrored), u),
        ]

    grown = rows(m, j + 1, s) == rows(m, j, s) + E(lambda u: against(Y, mass_x, j, m, u))
    start = pointwise(u, against(Y, mass_x, j, 0, u) == 0, unfold(mass_x(0, Y(j, u))))
    column = induct(
        implies(j >= 0, grown),
        m,
        [unfold(rows(0, j, s), rows(0, j + 1, s)), start],
        one_more_column,
    )
    no_column = induct(
        rows(m, 0, s) == 0,
        m,
        [unfold(rows(0, 0, s))],
        lambda h, ih: [
            ih,
            unfold(rows(h + 1, 0, s)),
            pointwise(w, against(X, mass_y, h, 0, w) == 0, unfold(mass_y(0, X(h, w)))),
        ],
    )
    exchanged = induct(
        implies(m >= 0, rows(m, j, s) == columns(j, m, s)),
        j,
        [no_column, unfold(columns(0, m, s))],
        lambda h, ih: [ih, column(j=h), unfold(columns(h + 1, m, s))],
    )

    def same_total(total, crossed, own, own_mass, size, other_mass, others):
        def step(h, ih):
            equal = against(own, own_mass, h, size, w) == against(own, other_mass, h, others, w)
            agree = pointwise(w, equal, same_footprint(x=own(h, w)), unfold(weight(own(h, w), s)))
            return [ih, unfold(total(h + 1, s), crossed(h + 1, others, s)), agree]

        return induct(
            total(m, s) == crossed(m, others, s),
            m,
            [unfold(total(0, s), crossed(0, others, s))],
            step,
        )(m=size)

    return prove(
        apart.G(n, n, s, EMPTY) == G(count, n, s, EMPTY),
        *(sizes, is_by_x(m=n), is_by_y(m=count), exchanged(m=n, j=count)),
        same_total(by_x, rows, X, mass_x, n, mass_y, count),
        same_total(by_y, columns, Y, mass_y, count, mass_x, n),
    )


@cache
def _footprint_gap(units):
    apart, together = Independent(X, units), Joint(Y, units)
    G = apart.gains(Y)
    fact = together.at_most(apart, G)(i=n, m=count)
    most = apart.V(n, t, EMPTY) + apart.G(n, n, t, EMPTY)
    bound = prove(
        implies(all_of(t >= 0, t <= 1), together.value(count) <= most),
        sizes,
        fact,
        _equal_gains(apart, G)(s=t),
    )
    return apart, together, gap(apart, n, together, count, bound, sizes)


_CHANCES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)]
_CORRELATED = [(0, 3, 1), (3, 0, 1), (1, 3, 0)]
_MERGED = [(3, 1, 0, 0), (1, 0, 3, 0), (0, 0, 1, 3)]
"""Outcomes × variables. The columns of both tables have the same footprint."""


def _models(apart, together, units):
    """Models that tie both sides of a theorem to `expected_top_k`."""

    def reading(table):
        return lambda variable, outcome: table[outcome][variable % len(table[0])]

    def models(theorem):
        for supply, utility in itertools.product(units, UTILITIES):
            sizes = {k: supply, n: len(apart[0]), count: len(together[0])}
            model = Model(
                {OMEGA: _CHANCES, U: utility, X: reading(apart), Y: reading(together)} | sizes
            )
            chances = list(map(float, _CHANCES))
            laws = paper.JointLaw(together, chances), paper.JointLaw(apart, chances).marginals
            joint, independent = (paper.expected_top_k(utility, supply, own) for own in laws)
            yield model, zip(theorem.statement.parts, [GAP * joint, independent], strict=True)

    return models


def _with_share(share, theorem):
    """The statement with another share in the place of 1 − 1/e."""
    kept, independent = theorem.statement.parts
    return prove(share * kept.parts[1] <= independent, theorem)


@proves("Lemma 3.2", control={"share": 1}, models=_models(_CORRELATED, _CORRELATED, (1, 2)))
def independence_keeps_the_share(share=SHARE):
    """Any n variables, drawn apart, keep 1 − 1/e of what they are worth together."""
    size = assume("there are n variables", n >= 0)
    return _with_share(share, correlation_gap(Independent(X, k), Joint(X, k), n, size))


@proves(
    "Lemma 3.7",
    "Lemma 3.6",
    control={"share": 1},
    models=_models(_MERGED, _CORRELATED, (1, 2)),
    rests_on=["Lemma 3.2"],
)
def any_variables_with_the_same_footprint_keep_the_share(share=SHARE):
    """Every split keeps the footprint, so this covers any sequence of splits."""
    return _with_share(share, _footprint_gap(k)[2])


@proves(
    "Lemma E.2",
    control={"share": 1},
    models=_models(_MERGED, _CORRELATED, (4,)),
    rests_on=["Lemma 3.7"],
)
def soft_prices_with_the_same_footprint_keep_the_share(share=SHARE):
    """Y holds the payments of any mechanism, and X those of prices that sell to all who accept."""
    apart, together, kept = _footprint_gap(count)
    soft = recursion("soft", [i, s], U(s), lambda earlier: E(lambda w: earlier(s + X(i, w))))
    revenue = recursion("revenue", [m, w], 0.0, lambda earlier: earlier(w) + Y(m, w))

    def more(h, ih):
        bag, facts = (
            add(S, X(h, w)),
            [top_rule(j=count, x=X(h, w)), top_shape(j=count - 1), top_shape(j=count), signs(i=h)],
        )
        goal = implies(top(count, S) <= s, apart.V(h, 1, bag) <= soft(h, s + X(h, w)))
        return [
            unfold(apart.V(h + 1, 1, S), soft(h + 1, s)),
            pointwise(w, goal, ih(S=bag, s=s + X(h, w)), *facts),
        ]

    all_count = induct(
        implies(top(count, S) <= s, apart.V(i, 1, S) <= soft(i, s)),
        i,
        [unfold(apart.V(0, 1, S), soft(0, s)), rising(a=top(count, S), b=s), top_shape(j=count)],
        more,
    )
    row = together.row
    all_fit = induct(
        all_of(revenue(m, w) >= 0, implies(j >= m, revenue(m, w) <= top(j, row(m, w)))),
        m,
        [unfold(revenue(0, w)), top_shape(S=row(0, w))],
        lambda h, ih: [
            ih(j=j - 1),
            unfold(revenue(h + 1, w), row(h + 1, w)),
            top_rule(S=row(h, w), x=Y(h, w)),
            signs(i=h),
        ],
    )
    paid, largest = revenue(count, w), top(count, row(count, w))
    optimum = E(lambda w: U(revenue(count, w)))
    return prove(
        share * optimum <= soft(n, 0),
        *(sizes, kept, all_count(i=n, S=EMPTY, s=0), top_rule(j=count)),
        pointwise(
            w, U(paid) <= U(largest), sizes, all_fit(m=count, j=count), rising(a=paid, b=largest)
        ),
        share_of(a=optimum, b=together.value(count)),
    )
