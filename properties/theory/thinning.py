"""Lemma E.3: soft prices, thinned by 3, keep 1/6.75 of their utility under the matrix constraint.

Thinning keeps 1/3 of the soft utility. An offer that is accepted is then alone in its row and its
column with a chance of at least (2/3)², and so is sold. It adds no less on that event than it adds
to the soft mechanism, since the revenue beside it is lower. That holds in any order of arrival.

The offers are numbered from 0. A *table* holds the price of each accepted one, and −1 for the rest.
"""

import itertools
import math
from fractions import Fraction
from functools import cache

from properties.register import proves
from properties.theory.basics import (
    UTILITIES,
    U,
    a,
    b,
    c,
    d,
    i,
    indicator,
    j,
    m,
    p,
    pointwise,
    q,
    r,
    rising,
    s,
    scale,
    starts_at_zero,
    t,
    times,
    x,
    y,
)
from properties.theory.concave import OMEGA, E, adds_less, n, w
from riskmech.verify.theory import (
    INTEGER,
    SEQUENCE,
    TRUTH,
    Model,
    all_of,
    any_of,
    assume,
    average,
    function,
    if_else,
    implies,
    induct,
    prove,
    recursion,
    store,
    unfold,
    unknowns,
    variables,
)

# Thinning keeps a third.

payment = function("X", [INTEGER, OMEGA])
soft = recursion(
    "soft",
    [i, t, s],
    U(s),
    lambda earlier: (1 - t) * earlier(t, s) + t * E(lambda w: earlier(t, s + payment(i, w))),
)
"""E U(s + the sum of i independent payments), when each offer is made with the chance t."""
_IS_CHANCE = all_of(t >= 0, t <= 1)
signs = assume("no payment is negative", payment(i, w) >= 0)
size = assume("there are n offers", n >= 0)


_mixes = prove(
    implies(
        all_of(_IS_CHANCE, t * a <= b, t * a <= c, p <= q), t * (a + p) <= (1 - t) * b + t * (c + q)
    ),
    scale(p=1 - t, a=t * a),
    scale(p=t, a=t * a + p, b=c + q),
)


def _thinned():
    """From a revenue r ≤ s, the thinned offers add t times what all the offers add from s."""
    known = all_of(_IS_CHANCE, r >= 0, r <= s)

    def step(h, ih):
        new = payment(h, w)
        stay, sale = soft(h, t, r) - U(r), soft(h, t, r + new) - U(r)
        full = soft(h, 1, s + new) - U(s)
        each = prove(
            implies(known, t * full <= (1 - t) * stay + t * sale),
            *(ih(s=s + new), ih(r=r + new, s=s + new), signs(i=h), adds_less(a=r, b=s, x=new)),
            _mixes(
                a=soft(h, 1, s + new) - U(s + new),
                b=stay,
                c=soft(h, t, r + new) - U(r + new),
                p=U(s + new) - U(s),
                q=U(r + new) - U(r),
            ),
        )
        return [unfold(soft(h + 1, t, r), soft(h + 1, 1, s)), average(each, w)]

    added = induct(
        implies(known, t * (soft(i, 1, s) - U(s)) <= soft(i, t, r) - U(r)),
        i,
        [unfold(soft(0, 1, s), soft(0, t, r)), times(p=t, a=soft(0, 1, s), b=U(s))],
        step,
    )
    return prove(
        implies(_IS_CHANCE, t * soft(n, 1, 0) <= soft(n, t, 0)),
        *(added(i=n, r=0, s=0), size),
        *(starts_at_zero, times(p=t, a=U(0), b=0)),
    )


# The matrix constraint keeps 4/9 of that.

THIRD = Fraction(1, 3)
(T,), (taken,) = variables("T", SEQUENCE), variables("taken", TRUTH)
row, column = (function(name, [INTEGER], INTEGER) for name in ("row", "column"))
accepts = function("accepts", [INTEGER, OMEGA], TRUTH)
(BLANK,) = unknowns("blank", SEQUENCE)
"""The table before the draws, each of which overwrites one entry."""
sold = function("sold", [INTEGER, SEQUENCE], TRUTH)


def _compete(one, other):
    return all_of(one != other, any_of(row(one) == row(other), column(one) == column(other)))


def _paid(entry):
    return if_else(entry >= 0, entry, 0)


def _blocks(offer, entry):
    return indicator(all_of(_compete(offer, j), entry >= 0))


def _entered(offer, accepted=taken, price=y):
    return store(T, offer, if_else(accepted, price, -1))


def _chance(offer):
    return E(lambda w: indicator(accepts(offer, w)))


def _load(name, line):
    return recursion(
        name, [m, j], 0.0, lambda earlier: earlier(j) + if_else(line(m) == j, _chance(m), 0)
    )


row_load, column_load = _load("row_load", row), _load("column_load", column)
rivals = recursion("rivals", [m, j, T], 0.0, lambda earlier: earlier(j, T) + _blocks(m, T[m]))
"""How many of the first m offers are accepted, and share a row or a column with the offer j."""
offered = recursion("offered", [m, T], 0.0, lambda earlier: earlier(T) + _paid(T[m]))
revenue = recursion(
    "revenue", [m, T], 0.0, lambda earlier: earlier(T) + if_else(sold(m, T), _paid(T[m]), 0)
)
hard = recursion(
    "hard",
    [i, m, T],
    U(revenue(m, T)),
    lambda earlier: (
        (1 - THIRD) * earlier(m, _entered(i, any_of(), 0))
        + THIRD * E(lambda w: earlier(m, _entered(i, accepts(i, w), payment(i, w))))
    ),
)
"""E U(the revenue from the first m offers), when the first i entries of the table are drawn."""


def _blocking(offer):
    return if_else(_compete(offer, j), THIRD * _chance(offer), 0)


clear = recursion("clear", [m, j], 1.0, lambda earlier: earlier(j) * (1 - _blocking(m)))
"""The chance that the offer j has no rival among the first m."""

_LISTED = all_of(j >= 0, j < n)
free = assume("only an accepted offer pays", any_of(accepts(i, w), payment(i, w) == 0))
loads = assume(
    "each row and column sells at most 1 on average",
    all_of(row_load(n, j) <= 1, column_load(n, j) <= 1),
)
serves = assume(
    "an accepted offer with no rival is sold",
    implies(all_of(_LISTED, T[j] >= 0, rivals(n, j, T) == 0), sold(j, T)),
)


def _drawn(offer, premise, claim, *facts):
    """A claim on `taken` and the price y, where the offer is not made, and averaged where it is."""
    each = prove(implies(all_of(y >= 0, any_of(taken, y == 0), premise), claim), *facts)
    accepted, price = accepts(offer, w), payment(offer, w)
    goal = implies(premise, claim.at([taken, y], [accepted, price]))
    made = pointwise(w, goal, each(taken=accepted, y=price), signs(i=offer), free(i=offer))
    return [each(taken=any_of(), y=0), made]


def _soft(count, start):
    return soft(count, THIRD, start)


def _soft_gain(count, start, amount=x):
    return _soft(count, start + amount) - _soft(count, start)


def _next_gain(count, start):
    """`_soft_gain` once y is paid, in the form in which `soft` unfolds."""
    return _soft(count, start + x + y) - _soft(count, start + y)


def _hard_gain(count, table):
    return hard(count, j + 1, table) - hard(count, j, table)


def _soft_diminishes():
    """One more amount x never hurts the soft mechanism, and helps less from a higher start."""
    known = all_of(r >= 0, r <= s, x >= 0)

    def step(h, ih):
        shifted = (r, s, r + x, s + x)
        return [
            unfold(*(_soft(h + 1, own) for own in shifted)),
            *_drawn(h, known, _next_gain(h, s) >= 0, ih(r=r + y, s=s + y)),
            *_drawn(h, known, _next_gain(h, s) <= _next_gain(h, r), ih(r=r + y, s=s + y)),
        ]

    start = [
        unfold(*(_soft(0, own) for own in (r, s, r + x, s + x))),
        adds_less(a=r, b=s),
        rising(a=s, b=s + x),
    ]
    goal = all_of(_soft_gain(i, s) >= 0, _soft_gain(i, s) <= _soft_gain(i, r))
    return induct(implies(known, goal), i, start, step)


def _hard_rises(bounded):
    """Counting the revenue of one more offer never hurts."""

    def step(h, ih):
        table = _entered(h)
        return [
            unfold(hard(h + 1, j, T), hard(h + 1, j + 1, T)),
            *_drawn(h, j >= 0, hard(h, j, table) >= 0, ih(T=table)),
            *_drawn(h, j >= 0, _hard_gain(h, table) >= 0, ih(T=table)),
        ]

    before, after = revenue(j, T), revenue(j + 1, T)
    start = [unfold(hard(0, j, T), hard(0, j + 1, T), after), bounded(m=j), starts_at_zero]
    start += [rising(a=0, b=before), rising(a=before, b=after)]
    return induct(
        implies(j >= 0, all_of(hard(i, j, T) >= 0, _hard_gain(i, T) >= 0)), i, start, step
    )


def _after_a_change(total, term):
    """What a sum over the first m entries becomes, once the entry i is x."""
    changed = store(T, i, x)
    change = if_else(all_of(i >= 0, i < m), term(i, x) - term(i, T[i]), 0)
    return induct(
        total(m, changed) == total(m, T) + change,
        m,
        [unfold(total(0, T), total(0, changed))],
        lambda h, ih: [ih, unfold(total(h + 1, T), total(h + 1, changed))],
    )


def _often_clear():
    """Π(1 − q) is at least (1 − Σq over the row)·(1 − Σq over the column)."""
    one_side = prove(
        implies(
            all_of(q >= 0, q <= 1, a <= 1, a * b <= p, c >= 0, c <= a - q, d >= 0, d <= b),
            c * d <= p * (1 - q),
        ),
        *(
            scale(p=q, b=1),
            scale(p=c, a=d),
            scale(p=b, a=c, b=a * (1 - q)),
            scale(p=1 - q, a=a * b, b=p),
        ),
    )

    def room(count):
        return 1 - THIRD * row_load(count, row(j)), 1 - THIRD * column_load(count, column(j))

    def unfolded(count):
        return unfold(clear(count, j), row_load(count, row(j)), column_load(count, column(j)))

    def holds(chance, across, down):
        bound = implies(all_of(across >= 0, down >= 0), across * down <= chance)
        return all_of(chance >= 0, across <= 1, down <= 1, bound)

    smaller = all_of(q >= 0, q <= 1, c <= a, d <= b, any_of(c <= a - q, d <= b - q))
    shrinks = prove(
        implies(all_of(holds(p, a, b), smaller, r == p * (1 - q)), holds(r, c, d)),
        *(one_side, one_side(a=b, b=a, c=d, d=c), scale(a=q, b=1)),
    )

    def step(h, ih):
        amounts = (*room(h), *room(h + 1), clear(h, j), _blocking(h), clear(h + 1, j))
        accepted = indicator(accepts(h, w))
        return [
            *(ih, unfolded(h + 1), pointwise(w, accepted >= 0), pointwise(w, accepted <= 1)),
            shrinks(**dict(zip("abcdpqr", amounts, strict=True))),
        ]

    (across, down), least = room(0), 1 - THIRD
    start = [unfolded(0), scale(p=down, a=across, b=1)]
    every = induct(holds(clear(m, j), *room(m)), m, start, step)
    across, down = room(n)
    return every, prove(
        clear(n, j) >= least**2,
        *(size, every(m=n), loads(j=row(j)), loads(j=column(j)), scale(p=down, a=least, b=across)),
    )


@cache
def _keeps():
    """Compare what each offer j adds to the two mechanisms, and add up over j."""
    bounded = induct(
        all_of(revenue(m, T) >= 0, revenue(m, T) <= offered(m, T)),
        m,
        [unfold(revenue(0, T), offered(0, T))],
        lambda h, ih: [ih, unfold(revenue(h + 1, T), offered(h + 1, T))],
    )
    diminishes, rises, (chances, often) = _soft_diminishes(), _hard_rises(bounded), _often_clear()
    new_rivals = _after_a_change(lambda count, table: rivals(count, j, table), _blocks)
    new_offered = _after_a_change(offered, lambda _, entry: _paid(entry))
    entry, declined = if_else(taken, y, -1), 1 - indicator(taken)

    def unblocked(count):
        """The entries that are not drawn hold no rival of the offer j."""
        return all_of(_LISTED, count <= n, rivals(n, j, T) == rivals(count, j, T))

    def changes(h):
        return [
            *(unfold(rivals(h + 1, j, T), offered(h + 1, T)), rises(i=h, T=_entered(h))),
            *(new_rivals(m=own, i=h, x=entry) for own in (h, n)),
            *(new_offered(m=own, i=h, x=entry) for own in (h, j)),
        ]

    def one_more(h, premise, gain, otherwise, *facts):
        """That clear(h + 1, j)·gain ≤ the hard gain, by whether the offer h is a rival or not."""
        chance, rival, after = clear(h, j), _compete(h, j), _hard_gain(h, _entered(h))
        kept = chance * gain
        either = prove(if_else(taken, 0, a) == declined * a)(a=kept)
        return [
            unfold(hard(h + 1, j, T), hard(h + 1, j + 1, T), clear(h + 1, j)),
            *_drawn(
                h, all_of(premise, rival), declined * kept <= after, either, *facts, *changes(h)
            ),
            *_drawn(h, all_of(premise, ~rival), chance * otherwise <= after, *facts, *changes(h)),
            times(p=gain, a=clear(h + 1, j), b=chance * (1 - THIRD * _chance(h))),
            times(p=gain, a=clear(h + 1, j), b=chance),
        ]

    def below(count):
        """The offer j is drawn already and pays x, and s covers those drawn since."""
        covered = s >= offered(j, T) - offered(count, T)
        return all_of(unblocked(count), count <= j, s >= 0, covered, x == _paid(T[j]))

    def step_below(h, ih):
        premise, gain, now = all_of(h >= 0, below(h + 1)), _soft_gain(h + 1, s), _soft_gain(h, s)
        later = _next_gain(h, s)
        mixed = (1 - THIRD) * later.at([y], [0]) + THIRD * E(
            lambda w: later.at([y], [payment(h, w)])
        )
        unfolded = unfold(_soft(h + 1, s), _soft(h + 1, s + x))
        less = _drawn(h, premise, later <= now, diminishes(i=h, r=s, s=s + y))
        chance = clear(h, j)
        facts = [
            *(ih(T=_entered(h), s=s + y), chances(m=h), scale(p=chance, a=gain, b=now)),
            *(times(p=chance, a=_soft_gain(h, s + y), b=own) for own in (now, later)),
            prove(implies(premise, gain <= now), unfolded, *less),
        ]
        return [
            *one_more(h, premise, gain, later, *facts),
            *(unfolded, times(p=clear(h, j), a=gain, b=mixed)),
        ]

    before = revenue(j, T)
    drawn = induct(
        implies(below(i), clear(i, j) * _soft_gain(i, s) <= _hard_gain(i, T)),
        i,
        [
            unfold(
                hard(0, j, T), hard(0, j + 1, T), revenue(j + 1, T), _soft(0, s), _soft(0, s + x)
            ),
            *(unfold(clear(0, j), rivals(0, j, T), offered(0, T)), serves, bounded(m=j)),
            *(adds_less(a=before, b=s), times(p=_soft_gain(0, s), a=clear(0, j), b=1)),
        ],
        step_below,
    )
    gain, own_gain = _soft(j + 1, 0) - _soft(j, 0), _soft_gain(j, 0, y)

    def step_above(h, ih):
        premise, table = all_of(h >= 0, unblocked(h + 1)), _entered(h)
        mixed = (1 - THIRD) * own_gain.at([y], [0]) + THIRD * E(
            lambda w: own_gain.at([y], [payment(j, w)])
        )
        itself = _drawn(
            j,
            unblocked(j + 1),
            clear(j, j) * own_gain <= _hard_gain(j, _entered(j)),
            drawn(i=j, T=_entered(j), s=0, x=y),
            *changes(j),
        )
        first = prove(
            implies(unblocked(j + 1), clear(j + 1, j) * gain <= _hard_gain(j + 1, T)),
            *itself,
            unfold(hard(j + 1, j, T), hard(j + 1, j + 1, T), clear(j + 1, j), _soft(j + 1, 0)),
            *(
                times(p=gain, a=clear(j + 1, j), b=clear(j, j)),
                times(p=clear(j, j), a=gain, b=mixed),
            ),
        )
        return [
            *(first, times(p=gain, a=clear(h + 1, j), b=clear(j + 1, j))),
            *one_more(h, all_of(premise, h > j), gain, gain, ih(T=table)),
        ]

    each = induct(
        implies(all_of(unblocked(i), i > j), clear(i, j) * gain <= _hard_gain(i, T)),
        i,
        [],
        step_above,
    )
    helps = _drawn(j, j >= 0, own_gain >= 0, diminishes(i=j, r=0, s=0, x=y))
    share = prove(
        implies(_LISTED, (1 - THIRD) ** 2 * gain <= _hard_gain(n, T)),
        *(each(i=n), often, *helps, unfold(_soft(j + 1, 0))),
        scale(p=gain, a=(1 - THIRD) ** 2, b=clear(n, j)),
    )
    summed = induct(
        implies(m <= n, (1 - THIRD) ** 2 * _soft(m, 0) <= hard(n, m, T)),
        m,
        [unfold(_soft(0, 0)), starts_at_zero, rises(i=n, j=0)],
        lambda h, ih: [ih, share(j=h)],
    )
    return prove(soft(n, 1, 0) / 6.75 <= hard(n, n, T), size, summed(m=n), _thinned()(t=THIRD))


def _models(theorem):
    """Two rows and two columns, where the lowest accepted price arrives first."""
    prices, halves = [(2, None), (None, 1), (0, None), (None, 4)], [Fraction(1, 2)] * 2

    def winners(table):
        found = []
        for offer in sorted(range(4), key=table.__getitem__):
            if table[offer] >= 0 and all(
                offer // 2 != own // 2 and offer % 2 != own % 2 for own in found
            ):
                found.append(offer)
        return found

    def brute_force(utility, chance, served):
        total = 0
        for made in itertools.product((False, True), repeat=4):
            table = [price if own else -1 for own, price in zip(made, (2, 1, 0, 4), strict=True)]
            weight = math.prod(chance if own else 1 - chance for own in made)
            total += weight * utility(sum(max(table[own], 0) for own in served(table)))
        return total

    tables = [Model({BLANK: own}).value(BLANK) for own in itertools.product((-1, 0, 2), repeat=4)]
    for utility in UTILITIES:
        meanings = {
            OMEGA: halves,
            U: utility,
            n: 4,
            row: lambda at: at // 2,
            column: lambda at: at % 2,
            accepts: lambda at, w: prices[at % 4][w] is not None,
            payment: lambda at, w: prices[at % 4][w] or 0,
            sold: lambda at, table: at in winners(table),
        }
        numbers = (
            brute_force(utility, 1 / 2, lambda _: range(4)) / 6.75,
            brute_force(utility, 1 / 6, winners),
        )
        yield (
            Model(meanings | {BLANK: ()}, {T: tables}),
            zip(theorem.statement.parts, numbers, strict=True),
        )


@proves("Lemma E.3", control={"loss": 6.74}, models=_models)
def thinned_prices_keep_their_share_in_any_order(loss=6.75):
    """For any number of independent offers, each in a row and a column, and any rule `sold`.

    The rule sees the whole table, and need only sell each accepted offer that has no rival. So it
    may follow any order of arrival, even one that an adversary picks and that mixes the rows.
    """
    return prove(soft(n, 1, 0) / loss <= hard(n, n, BLANK), _keeps()(T=BLANK))
