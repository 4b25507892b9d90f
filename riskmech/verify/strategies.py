"""Hypothesis strategies that are valid by construction and shrink to small whole numbers.

Each keyword argument takes a strategy. Distributions and joint laws include near-worst cases,
unless their values or weights are given. Buyers, auctions and markets stay small and tame.

The near-worst cases come first: families on which bounds are nearly tight and faulty mechanisms
show. Independent draws of values and weights almost never come near them.
"""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from attrs import evolve
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy

from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Buyer, Market, Scenarios, buyers_with
from riskmech.model.utility import CARA, CRRA, Capped, Linear, PiecewiseLinear, Power, Utility
from riskmech.probability.joint import JointLaw

MOST_BUYERS = 6
MOST_PROFILES = 12
"""A default auction has at most this many value profiles, so that its audit is quick and full."""

_VALUES = st.integers(0, 12)
_SMALL = st.integers(1, 12)
_RARITIES = st.sampled_from([10**power for power in range(1, 7)])
_GAPS = st.sampled_from([1e-2, 1e-4, 1e-6])


@st.composite
def _rare_huge_value(draw: DrawFn, size: int) -> Distribution:
    """Small values, and with chance about 1/r one that is r times as large."""
    usual = draw(st.lists(_VALUES, min_size=size - 1, max_size=size - 1))
    rarity = draw(_RARITIES)
    return Distribution.from_weights([*usual, draw(_SMALL) * rarity], [*[rarity] * len(usual), 1])


@st.composite
def _equal_revenue(draw: DrawFn, size: int) -> Distribution:
    """Pr[V ≥ v] = lowest / v at each value v, so every price earns the same."""
    lowest, ratio = draw(_SMALL), draw(st.sampled_from([2, 3, 10]))
    tails = [*(ratio**-step for step in range(size)), 0]
    values = [lowest * ratio**step for step in range(size)]
    return Distribution.from_weights(values, [own - above for own, above in pairwise(tails)])


@st.composite
def _near_ties(draw: DrawFn, size: int) -> Distribution:
    lowest, gap = draw(_SMALL), draw(_GAPS)
    return Distribution.from_weights([lowest + step * gap for step in range(size)], [1] * size)


def _hard_distributions(size: int) -> SearchStrategy[Distribution]:
    """Up to `size` values: a rare huge one, an equal-revenue law, or near ties."""
    return _rare_huge_value(size) | _equal_revenue(size) | _near_ties(size)


@st.composite
def _hard_joint_laws(draw: DrawFn, count: int) -> JointLaw:
    """Exactly one of `count` variables is positive, or all are at once, perhaps rarely.

    The first is what independence hurts most: with equal amounts, the correlation gap of the
    maximum is 1 − (1 − 1/count)^count. The second is what it helps most.
    """
    amounts = np.full(count, float(draw(_SMALL)))
    if draw(st.booleans()):
        amounts += draw(st.lists(st.integers(0, 1), min_size=count, max_size=count))
    kind = draw(st.sampled_from(["one", "all", "one rarely", "all rarely"]) | st.just("one"))
    points = np.diag(amounts) if kind.startswith("one") else amounts[None]
    rarity = 1 if kind == "one" else 2 if kind == "all" else draw(_RARITIES)
    chances = [1 / (rarity * len(points))] * len(points)
    if rarity == 1:
        return JointLaw(points, chances)
    return JointLaw([np.zeros(count), *(rarity * points)], [1 - 1 / rarity, *chances])


_SHAPES = [
    (count, units) for count in range(1, MOST_BUYERS + 1) for units in range(1, max(count, 2))
]
"""Every (buyers, units) with fewer units than buyers, and one buyer with one unit."""

_SHAPES_WITH_PLENTY = [(1, 2), (2, 2), (2, 3), (3, 3), (MOST_BUYERS, MOST_BUYERS)]

_CENTS = st.integers(0, 10_000).map(lambda cents: cents / 100)
_LARGE = st.builds(lambda cents, scale: cents * scale / 100, st.integers(1, 999), _RARITIES)


def _cents_apart(whole: int) -> SearchStrategy[float]:
    return st.integers(0, 99).map(lambda cents: (100 * whole + cents) / 100)


@st.composite
def varied_auctions(draw: DrawFn, seller: SearchStrategy[Utility]) -> Auction:
    """Up to six buyers, mostly with scarce units. Values are whole, in cents, close or large."""
    count, units = draw(st.sampled_from(_SHAPES + _SHAPES_WITH_PLENTY))
    close = _cents_apart(draw(st.integers(0, 200)))
    values = draw(st.sampled_from([_VALUES, _CENTS, close, _LARGE, _VALUES | _CENTS | _LARGE]))
    laws: list[Distribution] = []
    for _ in range(count):
        room = MOST_PROFILES // math.prod(len(law.values) for law in laws)
        atoms = draw(st.lists(st.tuples(values, _SMALL), min_size=1, max_size=min(3, room)))
        laws.append(Distribution.from_weights(*zip(*atoms, strict=True)))
    # The last buyers drawn have the fewest values, so any buyer may come first.
    first = draw(st.integers(0, count - 1))
    return Auction(map(Buyer, laws[first:] + laws[:first]), units, draw(seller))


_OFTEN_ZERO = st.just(0) | _VALUES
_WEIGHTS = st.integers(1, 4) | st.integers(1, 40)
_ONE_TO_THREE = st.integers(1, 3)
_ONE_TO_FOUR = st.integers(1, 4)
_ONE_TO_EIGHT = st.integers(1, 8)


def _require_strategies(**arguments: object) -> None:
    for name, given in arguments.items():
        if not isinstance(given, SearchStrategy):
            raise InputError(
                f"{name} must be a hypothesis strategy, but is {given!r:.60}; for one value, "
                "import hypothesis.strategies as st, and write st.just(value)"
            )


def _several(elements: SearchStrategy[Any], counts: SearchStrategy[int]) -> SearchStrategy[Any]:
    return counts.flatmap(lambda count: st.lists(elements, min_size=count, max_size=count))


def _weighted(build: Callable[..., Any], pairs: list[tuple[Any, float]]) -> Any:
    total = sum(weight for _, weight in pairs)
    return build([point for point, _ in pairs], [weight / total for _, weight in pairs])


def _plain_distributions(
    values: SearchStrategy[float], weights: SearchStrategy[float], sizes: SearchStrategy[int]
) -> SearchStrategy[Distribution]:
    pairs = _several(st.tuples(values, weights), sizes)
    return pairs.map(lambda drawn: _weighted(Distribution, drawn))


def _own(strategy: SearchStrategy[Any]) -> SearchStrategy[Any]:
    """A copy to use as a default. Hypothesis caches strategies, so a caller's could be the same."""
    return st.deferred(lambda: strategy)


_ANY_VALUES, _ANY_COORDINATES, _ANY_WEIGHTS = _own(_VALUES), _own(_OFTEN_ZERO), _own(_WEIGHTS)
_ANY_COUNT = _own(_ONE_TO_FOUR)


def distributions(
    *,
    values: SearchStrategy[float] = _ANY_VALUES,
    weights: SearchStrategy[float] = _ANY_WEIGHTS,
    sizes: SearchStrategy[int] = _ONE_TO_THREE,
) -> SearchStrategy[Distribution]:
    """Random finite distributions.

    Unless `values` or `weights` is given, about half are hard cases: a rare value up to a million
    times the others, an equal-revenue law, or values as little as 1e-6 apart.

    Parameters
    ----------
    values : strategy of float, optional
        The values. By default, whole numbers from 0 to 12.
    weights : strategy of float, optional
        Positive weights, which are scaled to sum to 1. By default, whole numbers up to 40.
    sizes : strategy of int, optional
        How many values are drawn, by default 1 to 3. Equal ones merge.

    Returns
    -------
    strategy of Distribution
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> from riskmech import verify
    >>> @verify.claim(d=verify.distributions(sizes=st.just(2)))
    ... def lemma(d):
    ...     return len(d.values) <= 2
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(values=values, weights=weights, sizes=sizes)
    plain = _plain_distributions(values, weights, sizes)
    if values is _ANY_VALUES and weights is _ANY_WEIGHTS:
        return plain | sizes.flatmap(_hard_distributions)
    return plain


def _from_pieces(pieces: list[tuple[int, int]], last_slope: int) -> PiecewiseLinear:
    """Each piece has a width, and a drop in slope at its end."""
    slopes = list(accumulate((drop for _, drop in reversed(pieces)), initial=last_slope))[::-1]
    widths = [*(width for width, _ in pieces), 1]
    rises = (width * slope for width, slope in zip(widths, slopes, strict=True))
    return PiecewiseLinear(zip(accumulate(widths), accumulate(rises), strict=True))


def utilities() -> SearchStrategy[Utility]:
    """Random concave utilities of the built-in families, curved at the default values' scale.

    Returns
    -------
    strategy of Utility
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.utilities())
    ... def lemma(u):
    ...     return verify.at_most(u(10), 2 * u(5))
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    pieces = st.lists(st.tuples(st.integers(1, 8), _ONE_TO_FOUR), min_size=1, max_size=3)
    return st.one_of(
        st.just(Linear()),
        st.builds(Capped, st.integers(1, 24)),
        st.builds(Power, st.sampled_from([0.5, 0.9, 0.2])),
        st.builds(CARA, st.sampled_from([0.5, 0.1, 0.01])),
        st.builds(CRRA, st.sampled_from([1, 2, 0.5]), st.sampled_from([20, 2])),
        st.builds(_from_pieces, pieces, st.integers(0, 1)),
    )


def joint_laws(
    *,
    variables: SearchStrategy[int] = _ANY_COUNT,
    values: SearchStrategy[float] = _ANY_COORDINATES,
    weights: SearchStrategy[float] = _ANY_WEIGHTS,
    sizes: SearchStrategy[int] = _ANY_COUNT,
) -> SearchStrategy[JointLaw]:
    """Random joint distributions, with any correlation.

    Unless `values`, `weights` or `sizes` is given, about half are hard cases: exactly one variable
    is positive, or all are at once, perhaps rarely and with huge values.

    Parameters
    ----------
    variables : strategy of int, optional
        The number of variables, by default 1 to 4, and up to 8 in the hard cases.
    values : strategy of float, optional
        The coordinates. By default, whole numbers from 0 to 12, and often 0.
    weights : strategy of float, optional
        Positive weights, which are scaled to sum to 1. By default, whole numbers up to 40.
    sizes : strategy of int, optional
        How many vectors are drawn, by default 1 to 4. Equal ones merge.

    Returns
    -------
    strategy of JointLaw
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> from riskmech import verify
    >>> @verify.claim(joint=verify.joint_laws(variables=st.just(2)))
    ... def lemma(joint):
    ...     return len(joint.marginals) == 2
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(variables=variables, values=values, weights=weights, sizes=sizes)
    pairs = variables.flatmap(
        lambda count: _several(st.tuples(st.tuples(*[values] * count), weights), sizes)
    )
    plain: SearchStrategy[JointLaw] = pairs.map(lambda drawn: _weighted(JointLaw, drawn))
    if values is _ANY_COORDINATES and weights is _ANY_WEIGHTS and sizes is _ANY_COUNT:
        counts = _ONE_TO_EIGHT if variables is _ANY_COUNT else variables
        return plain | counts.flatmap(_hard_joint_laws)
    return plain


_DISTRIBUTIONS = _plain_distributions(_VALUES, _WEIGHTS, _ONE_TO_THREE)
_UTILITIES, _NEUTRAL = utilities(), st.just(Linear())


def buyers(
    *,
    values: SearchStrategy[Distribution] = _DISTRIBUTIONS,
    utility: SearchStrategy[Utility] = _NEUTRAL,
) -> SearchStrategy[Buyer]:
    """Random buyers.

    Parameters
    ----------
    values : strategy of Distribution, optional
        The distribution of the buyer's value. By default, 1 to 3 whole numbers from 0 to 12.
    utility : strategy of Utility, optional
        The buyer's utility. By default the buyer is risk neutral.

    Returns
    -------
    strategy of Buyer
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(buyer=verify.buyers(utility=verify.utilities()))
    ... def lemma(buyer):
    ...     return verify.at_most(buyer.utility(2), 2 * buyer.utility(1))
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(values=values, utility=utility)
    return st.builds(Buyer, values, utility)


_BUYER_LISTS = st.lists(buyers(), min_size=1, max_size=3)


def auctions(
    *,
    buyers: SearchStrategy[list[Buyer]] = _BUYER_LISTS,
    units: SearchStrategy[int] = _ONE_TO_THREE,
    seller: SearchStrategy[Utility] = _UTILITIES,
) -> SearchStrategy[Auction]:
    """Random auctions, by default small enough for the exact optimum and an exhaustive audit.

    Parameters
    ----------
    buyers : strategy of list of Buyer, optional
        By default, 1 to 3 risk-neutral buyers.
    units : strategy of int, optional
        By default 1 to 3.
    seller : strategy of Utility, default utilities()
        The seller's utility.

    Returns
    -------
    strategy of Auction
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> from riskmech import verify
    >>> @verify.claim(auction=verify.auctions(units=st.just(1)))
    ... def lemma(auction):
    ...     return auction.units <= len(auction.buyers)
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(buyers=buyers, units=units, seller=seller)
    return st.builds(Auction, buyers, units, seller)


_SMALL_AUCTIONS = auctions()
_ONE_OR_TWO = st.integers(1, 2)
_SHORT_DISTRIBUTIONS = _plain_distributions(_VALUES, _WEIGHTS, _ONE_OR_TWO)


def scenarios(
    *,
    auctions: SearchStrategy[Auction] = _SMALL_AUCTIONS,
    values: SearchStrategy[Distribution] = _SHORT_DISTRIBUTIONS,
) -> SearchStrategy[Scenarios]:
    """Random mixtures of two or three auctions, by default small enough for the exact optimum.

    Parameters
    ----------
    auctions : strategy of Auction, default auctions()
        The first scenario.
    values : strategy of Distribution, optional
        The values of each class of like buyers in each other scenario. By default one or two.

    Returns
    -------
    strategy of Scenarios
        A hypothesis strategy, which can be a domain of `claim` or of `assert_mechanism`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(sale=verify.scenarios())
    ... def lemma(sale):
    ...     return sale.top_revenue >= sale.auctions[0].top_revenue
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(auctions=auctions, values=values)

    @st.composite
    def mixtures(draw: DrawFn) -> Scenarios:
        first, weights = draw(auctions), draw(st.lists(_WEIGHTS, min_size=2, max_size=3))
        others = [
            evolve(first, buyers=buyers_with(first, lambda _: draw(values))) for _ in weights[1:]
        ]
        return Scenarios([first, *others], [weight / sum(weights) for weight in weights])

    return mixtures()


def markets(
    *,
    buyers: SearchStrategy[int] = _ONE_OR_TWO,
    items: SearchStrategy[int] = _ONE_OR_TWO,
    values: SearchStrategy[Distribution] = _SHORT_DISTRIBUTIONS,
    seller: SearchStrategy[Utility] = _UTILITIES,
) -> SearchStrategy[Market]:
    """Random markets, by default small enough for an exhaustive audit.

    Parameters
    ----------
    buyers : strategy of int, optional
        The number of buyers, by default 1 or 2.
    items : strategy of int, optional
        The number of items, by default 1 or 2.
    values : strategy of Distribution, optional
        One buyer's distribution for one item. By default it has 1 or 2 values.
    seller : strategy of Utility, default utilities()
        The seller's utility.

    Returns
    -------
    strategy of Market
        A hypothesis strategy, which can be a domain of `claim`.

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> from riskmech import verify
    >>> @verify.claim(market=verify.markets(items=st.just(3)))
    ... def lemma(market):
    ...     return all(len(row) == 3 for row in market.values)
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    _require_strategies(buyers=buyers, items=items, values=values, seller=seller)
    tables = items.flatmap(lambda count: _several(_several(values, st.just(count)), buyers))
    return st.builds(Market, tables, seller)
