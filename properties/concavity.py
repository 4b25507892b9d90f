"""What concavity alone gives, for all sizes: Lemmas 3.5 and 4.5.

Lemmas 2.1 and 3.1 are proved in theory/concave.py, and have further checks here.
"""

from functools import partial
from itertools import accumulate, pairwise

import riskmech as rm
from properties.register import NEARLY, convex, supports
from riskmech import paper
from riskmech.verify import (
    AnyDistribution,
    AnyList,
    AnyUtility,
    OneOf,
    Real,
    Reals,
    Whole,
    all_of,
    at_most,
    claim,
    distributions,
    equal,
    expect,
    implies,
    maximum,
    minimum,
    top_k_utility,
)

VARIABLES = distributions()
ROUNDING = 1e-9


@supports("Lemma 2.1", by="tested", control={"dominates": lambda a, b: a.mean >= b.mean}, cases=50)
@claim(first=VARIABLES, second=VARIABLES, dominates=paper.dominates)
def dominance_is_an_ordered_coupling(first, second, dominates):
    """`paper.dominates` holds exactly when equal quantiles couple the variables in order."""

    def quantile(variable, level):
        steps = zip(variable.values, accumulate(variable.probabilities), strict=True)
        return next(value for value, below in steps if below >= level)

    cuts = sorted({0, *accumulate(first.probabilities), *accumulate(second.probabilities)})
    levels = [(low + high) / 2 for low, high in pairwise(cuts) if high - low > ROUNDING]
    ordered = all(quantile(first, level) >= quantile(second, level) for level in levels)
    return bool(dominates(first, second)) == ordered


@supports(
    "Lemma 3.1", by="decided tested", control={"u": convex, "k": 2, "x": Reals(2), "y": Reals(2)}
)
@claim(u=AnyUtility(), k=OneOf(1, 2, 3, 4), x=Reals(4), y=Reals(4))
def top_k_is_submodular(u, k, x, y):
    """The form with joins and meets, for four amounts."""
    join, meet = map(maximum, x, y), map(minimum, x, y)
    return at_most(
        top_k_utility(u, k, join) + top_k_utility(u, k, meet),
        top_k_utility(u, k, x) + top_k_utility(u, k, y),
    )


@supports("Lemma 3.1", by="decided tested", control={"u": lambda x: -x}, erratum=10)
@claim(u=AnyUtility(), k=Whole(1), rest=AnyList(), x=Real(), rise=Real())
def top_k_is_monotone(u, k, rest, x, rise):
    before, after = (x,), (x + rise,)
    return at_most(top_k_utility(u, k, rest + before), top_k_utility(u, k, rest + after))


def merged_mean(function, first, second):
    """E function(Y), where Pr[Y = p] = Pr[first = p] + Pr[second = p] for each p > 0.

    `function()` is the value with no amount, which is that with an amount of 0.
    """
    return expect(function, first) + expect(function, second) - function()


@supports("Lemma 3.5", by="decided", control={"factor": NEARLY}, whole=True)
@claim(
    u=AnyUtility(),
    k=Whole(1),
    others=AnyDistribution(AnyList()),
    first=AnyDistribution(),
    second=AnyDistribution(),
    factor=1,
)
def merging_never_lowers_expected_utility(u, k, others, first, second, factor):
    """The merge is modelled by its definition, `merged_mean`. The others may be correlated."""

    def f(rest, *amounts):
        return top_k_utility(u, k, rest + amounts)

    merged = expect(lambda rest: merged_mean(partial(f, rest), first, second), others)
    return at_most(expect(f, others, first, second), factor * merged)


@supports("Lemma 3.5", by="tested", control={"merge": lambda first, _: first}, cases=40)
@claim(first=VARIABLES, second=VARIABLES, merge=paper.merge)
def the_shipped_merge_meets_its_definition(first, second, merge):
    """Each variable is halved in probability, so that the two can be merged."""

    def halved(variable):
        pmf = {value: chance / 2 for chance, value in variable.lottery}
        return rm.Distribution.from_pmf(pmf | {0: pmf.get(0, 0) + 0.5})

    def agree_at(point):
        def weight(value=0):
            return 1 + (value == point)

        return equal(expect(weight, merge(*pair)), merged_mean(weight, *pair))

    pair = halved(first), halved(second)
    return all_of(*map(agree_at, {0, *first.values, *second.values}))


@supports("Lemma 4.5", by="decided", control={"factor": NEARLY}, whole=True)
@claim(u=AnyUtility(), revenue=Real(), share=AnyDistribution(Real(0, 1)), factor=1)
def a_random_loss_costs_at_most_its_share(u, revenue, share, factor):
    """The loss is X = share·revenue, so that E X / revenue is the mean share."""
    left = expect(lambda lost: u(revenue - revenue * lost), share)
    return implies(revenue > 0, at_most(u(revenue), factor * left + share.mean * u(revenue)))
