"""Claims, the domains that they range over, and the verdicts that they get."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from typing import Any

from attrs import evolve, frozen
from hypothesis.strategies import SearchStrategy

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.verify.terms import NotSymbolicError, Term, symbolic_utility


@frozen
class Real:
    """Any real number from `low` to `high`. With `strict`, the ends are left out."""

    low: float = 0.0
    high: float = math.inf
    strict: bool = False

    def __attrs_post_init__(self) -> None:
        if not self.low < self.high:
            raise InputError(f"{self} is empty; make low less than high")


@frozen
class Reals:
    """A tuple of `count` real numbers."""

    count: int
    each: Real = Real()

    def __attrs_post_init__(self) -> None:
        checks.whole(self.count, "count")


@frozen(init=False)
class OneOf:
    """Any one of a few values. Symbolic checkers take each in turn."""

    values: tuple[Any, ...]

    def __init__(self, *values: Any) -> None:
        if not values:
            raise InputError("OneOf has no values; give it at least one")
        object.__setattr__(self, "values", values)


@frozen
class AnyUtility:
    """Any concave, non-decreasing function with U(0) = 0."""


@frozen
class Claim:
    """A statement, with a domain for each of its parameters.

    A domain is a `Real`, `Reals`, `OneOf` or `AnyUtility`, or a hypothesis strategy, which can
    only be tested. Anything else is a fixed value.
    """

    name: str
    statement: Callable[..., Any]
    domains: tuple[tuple[str, Any], ...]
    must_reach: frozenset[str] = frozenset()

    def __attrs_post_init__(self) -> None:
        for name, domain in self.domains:
            if any(domain is kind for kind in (Real, Reals, OneOf, AnyUtility)):
                raise InputError(f"the domain of {name} is a class; write {domain.__name__}(…)")

    def where(self, **changes: Any) -> "Claim":
        """The claim with other domains or constants, such as a control that should fail."""
        return evolve(self, domains=tuple((dict(self.domains) | changes).items()))


def claim(
    *, must_reach: Iterable[str] = (), **domains: Any
) -> Callable[[Callable[..., Any]], Claim]:
    """Make a claim of a function that returns a condition, or a plain bool."""

    def decorate(statement: Callable[..., Any]) -> Claim:
        return Claim(statement.__name__, statement, tuple(domains.items()), frozenset(must_reach))

    return decorate


def require_claim(given: object) -> Claim:
    """Insist on a `Claim`."""
    if not isinstance(given, Claim):
        raise InputError(f"{given!r} is not a claim; decorate the function with @verify.claim(...)")
    return given


def symbolic_cases(subject: Claim) -> Iterator[dict[str, Any]]:
    """The arguments that turn a claim into formulas, one set for each choice of its `OneOf`s."""

    def options(name: str, domain: Any) -> Iterable[Any]:
        match domain:
            case Real():
                return [Term("variable", (name, domain))]
            case Reals(count, each):
                return [tuple(Term("variable", (f"{name}[{j}]", each)) for j in range(count))]
            case OneOf(values):
                return values
            case AnyUtility():
                return [symbolic_utility]
            case SearchStrategy():
                raise NotSymbolicError(f"{name} is drawn from a strategy, which can only be tested")
        return [domain]

    if sum(isinstance(domain, AnyUtility) for _, domain in subject.domains) > 1:
        raise NotSymbolicError("it has more than one utility")
    for values in itertools.product(*(options(*pair) for pair in subject.domains)):
        yield dict(zip(dict(subject.domains), values, strict=True))


def formula(subject: Claim, arguments: dict[str, Any]) -> Any:
    """A claim's statement for symbolic arguments."""
    try:
        return subject.statement(**arguments)
    except (TypeError, ValueError, AttributeError) as error:  # numeric code met a term
        raise NotSymbolicError(f"it cannot be run on symbols: {error}") from error


def substituted(
    arguments: dict[str, Any], value: Callable[[Term], Any], utility: Any
) -> dict[str, Any]:
    """Symbolic arguments with a value for each variable, and a concrete utility."""

    def fill(argument: Any) -> Any:
        if isinstance(argument, tuple):
            return tuple(map(fill, argument))
        if argument is symbolic_utility:
            return utility
        return value(argument) if isinstance(argument, Term) else argument

    return {name: fill(argument) for name, argument in arguments.items()}


class Status(StrEnum):
    """What a checker found. The first three are in falling order of strength."""

    PROVED = "proved"
    """sympy showed it for all values of the parameters."""
    DECIDED = "decided"
    """z3 showed it for all real values and all utilities, at the claim's size."""
    TESTED = "tested"
    """No counterexample turned up in so many random cases. This is not a proof."""
    REFUTED = "refuted"
    """There is a counterexample."""
    UNKNOWN = "unknown"
    """The checker gave up or ran out of time."""


@frozen
class Verdict:
    """The result of checking a claim. It is true only if proved, decided or tested."""

    claim: str
    status: Status
    detail: str
    """What was covered, or why the checker gave up."""
    counterexample: tuple[tuple[str, Any], ...] = ()
    """(parameter, value) pairs, if refuted."""
    cases: int = 0
    """The number of random cases that met the premises."""
    reached: tuple[tuple[str, int], ...] = ()
    """How many of those cases were of each kind named in `reaching`."""
    closest: float | None = None
    """The least relative slack of any `at_most` in those cases."""

    def __bool__(self) -> bool:
        return self.status in (Status.PROVED, Status.DECIDED, Status.TESTED)

    def __str__(self) -> str:
        values = "".join(f"\n  {name} = {value!r}" for name, value in self.counterexample)
        return f"{self.claim}: {self.status} ({self.detail}){values}"
