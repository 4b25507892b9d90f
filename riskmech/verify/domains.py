"""The sets over which the parameters of a claim range."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

from attrs import frozen

from riskmech.model import checks
from riskmech.model.errors import InputError


@frozen
class Real:
    """The domain of a real number in an interval.

    Parameters
    ----------
    low : float, default 0
        The lower end, which may be −∞.
    high : float, default inf
        The upper end.
    strict : bool, default False
        Whether the ends are left out.

    Raises
    ------
    InputError
        If `low` is not less than `high`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(p=verify.Real(0, 1))
    ... def lemma(p):
    ...     return verify.at_most(p * (1 - p), 0.25)
    >>> print(verify.decide(lemma).status)
    decided
    """

    low: float = 0.0
    high: float = math.inf
    strict: bool = False

    def __attrs_post_init__(self) -> None:
        if not self.low < self.high:
            raise InputError(f"{self} is empty; make low less than high")


@frozen
class Reals:
    """The domain of a tuple of real numbers.

    Parameters
    ----------
    count : int
        The length of the tuple.
    each : Real, default Real()
        The domain of each entry.

    Raises
    ------
    InputError
        If `count` is not a positive whole number.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(bids=verify.Reals(3))
    ... def lemma(bids):
    ...     return verify.at_most(verify.maximum(*bids), sum(bids))
    >>> verify.decide(lemma).covers
    ('bids: only 3 reals in [0, ∞)',)
    """

    count: int
    each: Real = Real()

    def __attrs_post_init__(self) -> None:
        checks.whole(self.count, "count")
        if not isinstance(self.each, Real):
            raise InputError(f"each is {self.each!r}; pass a Real, such as Real(0, 1)")


@frozen(init=False)
class OneOf:
    """The domain of a few values. The symbolic checkers take each in turn.

    Parameters
    ----------
    *values : object
        The values.

    Raises
    ------
    InputError
        If there are none.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real(), k=verify.OneOf(1, 2, 3))
    ... def lemma(x, k):
    ...     return verify.at_most(x / k, x)
    >>> print(verify.decide(lemma).status)
    decided
    """

    values: tuple[Any, ...]

    def __init__(self, *values: Any) -> None:
        if not values:
            raise InputError("OneOf has no values; give it at least one")
        object.__setattr__(self, "values", values)


@frozen
class AnyUtility:
    """The domain of all concave, non-decreasing functions with U(0) = 0.

    z3 covers every such function. Random tests draw from `utilities`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.AnyUtility(), x=verify.Real(), y=verify.Real())
    ... def subadditive(u, x, y):
    ...     return verify.at_most(u(x + y), u(x) + u(y))
    >>> print(verify.decide(subadditive).status)
    decided
    """


@frozen
class Whole:
    """The domain of a whole number, such as a number of units of any size.

    Parameters
    ----------
    low : int, default 0
        The least value.
    high : int, default inf
        The greatest value.

    Raises
    ------
    InputError
        If an end is not a whole number, or `high` is below `low`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(n=verify.Whole())
    ... def lemma(n):
    ...     return verify.at_most(n, n * n)  # false for the reals
    >>> print(verify.decide(lemma).status)
    decided
    """

    low: int = 0
    high: float = math.inf

    def __attrs_post_init__(self) -> None:
        if not (
            isinstance(self.low, int) and (isinstance(self.high, int) or self.high == math.inf)
        ):
            raise InputError(f"{self} needs whole numbers as its ends; pass ints, or use Real")
        if self.high < self.low:
            raise InputError(f"{self} is empty; make low at most high")


@frozen
class AnyFunction:
    """The domain of all real functions, of as many real arguments as the claim gives them.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(f=verify.AnyFunction(), d=verify.AnyDistribution())
    ... def lemma(f, d):
    ...     return verify.at_most(verify.expect(f, d), verify.expect(lambda x: abs(f(x)), d))
    >>> print(verify.decide(lemma).status)
    decided
    """


class UnreadableError(InputError, AttributeError):
    """A claim asks a distribution for something that not every checker has."""


def no_attribute(_: object, name: str) -> NoReturn:
    """The `__getattr__` of all that stands for any distribution."""
    raise UnreadableError(
        f"an AnyDistribution has no .{name}; in a claim, read it with expect, .mean and .at_least, "
        "or test the claim on the domain verify.distributions()"
    )


@frozen
class AnyDistribution:
    """The domain of all finite distributions, with any number of values.

    A claim reads one through `expect`, `mean` and `at_least`. On numbers it is a `Distribution`,
    if its values are amounts of 0 or more.

    Parameters
    ----------
    each : Real, Whole, Reals, AnyList or tuple of them, default Real()
        The domain of the values. With a tuple or a list, this is any joint distribution.

    Raises
    ------
    InputError
        If `each` is not such a domain.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.AnyUtility(), d=verify.AnyDistribution())
    ... def jensen(u, d):
    ...     return verify.at_most(verify.expect(u, d), u(d.mean))
    >>> verdict = verify.decide(jensen)
    >>> str(verdict.status), verdict.all_sizes
    ('decided', True)
    """

    each: Any = Real()

    def __attrs_post_init__(self) -> None:
        _require_nested(self.each, "a distribution's values")

    __getattr__ = no_attribute


@frozen
class AnyList:
    """The domain of all tuples, of any length.

    A claim reads one through `fold` and `top_k_utility`, and extends it as in `bids + (x, y)`.

    Parameters
    ----------
    each : Real, Whole, Reals, AnyDistribution, AnyList or tuple of them, default Real()
        The domain of the items. Distributions in a list are independent.

    Raises
    ------
    InputError
        If `each` is not such a domain.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.AnyUtility(), k=verify.Whole(1), bids=verify.AnyList())
    ... def lemma(u, k, bids):
    ...     fewer, more = (verify.top_k_utility(u, units, bids) for units in (k, k + 1))
    ...     return verify.at_most(fewer, more)
    >>> print(verify.decide(lemma).status)
    decided
    """

    each: Any = Real()

    def __attrs_post_init__(self) -> None:
        _require_nested(self.each, "a list's items", AnyDistribution)


def nested(domain: object) -> Iterator[object]:
    """A domain, and those of its items or values."""
    yield domain
    if isinstance(domain, AnyList | AnyDistribution):
        yield from nested(domain.each)
    elif isinstance(domain, tuple):
        for part in domain:
            yield from nested(part)


def _require_nested(domain: Any, name: str, *others: type) -> None:
    """Insist on a domain that can lie inside a list or a distribution."""
    for own in nested(domain):
        if not isinstance(own, (Real, Whole, Reals, tuple, AnyList, *others)):
            raise InputError(f"{own!r} cannot be the domain of {name}; use Real, Whole or a tuple")


SYMBOLIC = (Real, Reals, Whole, AnyUtility, AnyFunction, AnyDistribution, AnyList)
"""The domains for which a symbol can stand."""

RANGED = (*SYMBOLIC, OneOf)


def ranges(domains: Iterable[tuple[str, Any]], words: Callable[[Any], str]) -> tuple[str, ...]:
    """A line for each parameter that has a domain, or is a fixed number."""
    return tuple(
        f"{name}: {words(own)}" if isinstance(own, RANGED) else f"{name}: only {own}"
        for name, own in domains
        if isinstance(own, (*RANGED, int, float))
    )


def describe(domain: Any, part: Callable[[Any], str] | None = None) -> str:
    """A domain in words, with those of `part` for the entries of a tuple."""
    match domain:
        case Real(low, high, strict):
            left, right = "(["[not strict and low > -math.inf], ")]"[not strict and high < math.inf]
            ends = f"{float(low):.15g}, {float(high):.15g}".replace("inf", "∞")
            return f"reals in {left}{ends}{right}"
        case Whole(low, high):
            return f"whole numbers from {low}" + (f" to {high}" if high < math.inf else " up")
        case Reals(count, each):
            return f"only {count} {(part or describe)(each)}"
        case tuple():
            return f"({'; '.join(map(part or describe, domain))})"
        case OneOf(values):
            return f"only {', '.join(map(repr, values))}"
        case AnyDistribution(each):
            return f"finite distributions of {describe(each)}"
        case AnyList(each):
            return f"lists of any length of {describe(each)}"
    return "concave utilities" if isinstance(domain, AnyUtility) else "real functions"
