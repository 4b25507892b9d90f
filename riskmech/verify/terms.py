"""The small language in which a claim is written once for every checker.

A claim is an ordinary function. Called with numbers, it computes with the library's own numeric
code. Called with `Term`s, the same function builds a formula for sympy or z3.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from numbers import Real
from typing import Any, NoReturn

from attrs import evolve, frozen

from riskmech.model.errors import RiskmechError
from riskmech.probability import topk


class NotSymbolicError(RiskmechError, TypeError):
    """A claim did something with a symbolic value that only a number allows."""


def _operator(name: str, *, reflected: bool = False) -> Callable[[Any, Any], "Term"]:
    def apply(self: Any, other: Any) -> "Term":
        return Term(name, (other, self) if reflected else (self, other))

    return apply


@frozen(eq=False, repr=False)
class Term:
    """A node of a formula: an operation with its arguments, which are terms or numbers."""

    operation: str
    arguments: tuple[Any, ...]

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__ = _operator("**")

    def __neg__(self) -> "Term":
        return Term("-", (0, self))

    def __le__(self, other: Any) -> "Condition":
        return at_most(self, other)

    def __ge__(self, other: Any) -> "Condition":
        return at_most(other, self)

    def _refuse(self, *_: Any) -> NoReturn:
        raise NotSymbolicError(
            "it branches on a value; write it with at_most, equal, implies, maximum and minimum"
        )

    __bool__ = __float__ = __lt__ = __gt__ = __eq__ = __ne__ = __hash__ = _refuse


@frozen(eq=False)
class Condition:
    """A statement: `<=` or `==` of two values, `and` of statements, or `=>` of two."""

    relation: str
    parts: tuple[Any, ...]
    reached: frozenset[str] = frozenset()

    def __bool__(self) -> NoReturn:
        raise NotSymbolicError("a condition has no truth value yet; join conditions with all_of")


def at_most(left: Any, right: Any) -> Condition:
    """left ≤ right. Between floats, a relative 1e-9 is allowed for rounding."""
    return Condition("<=", (left, right))


def equal(left: Any, right: Any) -> Condition:
    """left = right. Between floats, a relative 1e-9 is allowed for rounding."""
    return Condition("==", (left, right))


def all_of(*conditions: Any) -> Condition:
    """Every one of the conditions."""
    return Condition("and", conditions)


def implies(premise: Any, conclusion: Any) -> Condition:
    """If the premise holds, so does the conclusion. A test does not count the other cases."""
    return Condition("=>", (premise, conclusion))


def reaching(condition: Any, **kinds: object) -> Condition:
    """The same condition, noting which kinds of case this one is.

    A claim that lists a kind in `must_reach` is not called tested until some case was of it.
    """
    return evolve(all_of(condition), reached=frozenset(kind for kind in kinds if kinds[kind]))


def _symbolic(values: Iterable[Any]) -> bool:
    return any(isinstance(value, Term) for value in values)


def require_exact(comparison: Condition) -> None:
    """Refuse to pass off a comparison of computed floats as a proof."""
    if all(isinstance(part, int | float) for part in comparison.parts) and any(
        isinstance(part, float) for part in comparison.parts
    ):
        raise NotSymbolicError("it compares floating-point numbers, which can only be tested")


def maximum(*values: Any) -> Any:
    """The greatest of some numbers or terms."""
    return reduce(_operator("max"), values) if _symbolic(values) else max(values)


def minimum(*values: Any) -> Any:
    """The least of some numbers or terms."""
    return reduce(_operator("min"), values) if _symbolic(values) else min(values)


def top_k_utility(utility: Any, k: int | None, amounts: Iterable[Any]) -> Any:
    """U_k of numbers, by `paper.top_k_utility`, or of terms, as a formula."""
    amounts = list(amounts)
    if not _symbolic(amounts) and utility is not symbolic_utility:
        return topk.top_k_utility(utility, k, amounts)
    # best[j] is the greatest sum of at most j of the amounts so far.
    best: list[Any] = [0] * (1 + (len(amounts) if k is None else min(k, len(amounts))))
    for amount in amounts:
        best[1:] = [maximum(best[j], best[j - 1] + amount) for j in range(1, len(best))]
    return utility(best[-1])


def symbolic_utility(amount: Any) -> Term:
    """U(amount), for a U that stands for every utility."""
    return Term("U", (amount,))


def interpreter(operations: Mapping[str, Callable[..., Any]]) -> Callable[[Any], Any]:
    """A function that rebuilds a formula with other operations, visiting shared nodes once.

    A number reaches `operations["number"]` as an exact fraction, with 0.1 read as 1/10.
    """
    done: dict[int, tuple[Term, Any]] = {}

    def visit(node: Any) -> Any:
        if not isinstance(node, Term):
            if isinstance(node, Real):
                if not math.isfinite(node):
                    raise NotSymbolicError(f"it holds {node}, which is no real number")
                return operations["number"](Fraction(str(node)))
            return operations["other"](node)
        if id(node) not in done:
            raw = node.operation == "variable"
            arguments = node.arguments if raw else map(visit, node.arguments)
            done[id(node)] = node, operations[node.operation](*arguments)
        return done[id(node)][1]

    return visit
