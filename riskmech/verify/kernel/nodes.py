"""The formulas that a claim builds when it runs on symbols.

A `Term` has a real value and a `Condition` has a truth value. Two nodes with the same `key` are the
same formula. On numbers there are no terms, and a condition holds the numbers that it compares.
"""

import hashlib
import math
import numbers
import operator
import sys
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

import numpy as np
from attrs import frozen

from riskmech.model.errors import a_type
from riskmech.verify.kernel.tracing import (
    ACTIVE,
    Obstacle,
    Scope,
    Trace,
    active,
    is_exact,
    is_printing,
    refuse,
)

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
RELATIONS: dict[str, Callable[..., Any]] = {"<=": operator.le, "<": operator.lt, "==": operator.eq}


@frozen(eq=False, repr=False)
class Node:
    """An operation and its arguments."""

    operation: str
    arguments: tuple[Any, ...] = ()
    datum: Any = None
    """What else the operation needs, such as a number's value or a variable's domain."""
    key: bytes = b""
    bound: frozenset[Scope] = frozenset()
    """The enclosing expectations and folds whose variables it mentions."""
    owner: Trace | None = None


def require_in_scope(symbol: Any, *ended: Scope | None) -> None:
    """Refuse a symbol of another claim, or of an expectation or a fold that has ended."""
    trace = active()
    if symbol.owner is not trace or symbol.bound.difference(trace.scopes, ended):
        refuse(
            "a symbol is used outside the function that was given it; return it, or pass it as an "
            "argument, and to a lemma through use",
            Obstacle.SUSPECT,
        )


_N = TypeVar("_N", bound=Node)


def node(
    kind: type[_N],
    operation: str,
    *arguments: Node,
    datum: Any = None,
    label: object = None,
    bound: frozenset[Scope] = frozenset(),
    binds: Scope | None = None,
) -> _N:
    """A node. Its key covers the `repr` of `label`, or else of `datum`."""
    for own in arguments:
        require_in_scope(own, binds)
    depths = sorted(own.depth for own in bound), binds and binds.depth
    text = repr((operation, datum if label is None else label, depths))
    key = hashlib.blake2b(b"".join([text.encode(), *(own.key for own in arguments)])).digest()
    mentioned = bound.union(*(own.bound for own in arguments)) - {binds}
    return kind(operation, arguments, datum, key, mentioned, active())


def term(operation: str, *arguments: Any) -> "Term":
    """An operation on terms or numbers."""
    return node(Term, operation, *map(as_term, arguments))


def comparison(relation: str, left: Any, right: Any) -> "Condition":
    """`<=`, `<` or `==` of two values."""
    if ACTIVE.get() is None:
        return Condition(relation, (left, right))
    return node(Condition, relation, as_term(left), as_term(right))


def connective(operation: str, *parts: Any) -> "Condition":
    """`and`, `or`, `not` or `=>` of conditions or bools."""
    if ACTIVE.get() is None:
        return Condition(operation, parts)
    return node(Condition, operation, *map(as_condition, parts))


def _operator(name: str, *, reflected: bool = False) -> Callable[[Any, Any], "Term"]:
    return lambda self, other: term(name, other, self) if reflected else term(name, self, other)


def _relation(name: str, *, reflected: bool = False) -> Callable[[Any, Any], Any]:
    return lambda a, b: comparison(name, b, a) if reflected else comparison(name, a, b)


class _Number(Node):
    """A node that takes part in arithmetic. A condition does so as 1 or 0."""

    __slots__ = ()
    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)


class Term(_Number):
    """A formula for a real number."""

    __slots__ = ()
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)
    __le__, __ge__ = _relation("<="), _relation("<=", reflected=True)
    __lt__, __gt__ = _relation("<"), _relation("<", reflected=True)
    __eq__ = _relation("==")

    def __ne__(self, other: object) -> Any:
        return connective("not", self == other)

    def __neg__(self) -> "Term":
        return term("-", 0, self)

    def __abs__(self) -> "Term":
        return term("max", self, -self)

    def _refuse(self, *_: Any) -> NoReturn:
        refuse("it needs a symbol's value; use verify's if_else, maximum, minimum, exp and log")

    def __format__(self, _: str = "") -> str:
        return "<a symbol>" if is_printing(sys._getframe(1)) else self._refuse()

    __bool__ = __float__ = __hash__ = _refuse
    __str__ = __format__


class Condition(_Number):
    """A statement, which has no truth value until a checker judges it."""

    __slots__ = ()

    def __and__(self, other: Any) -> "Condition":
        return connective("and", self, other)

    def __or__(self, other: Any) -> "Condition":
        return connective("or", self, other)

    __rand__, __ror__ = __and__, __or__

    def _refuse(self, *_: Any) -> NoReturn:
        refuse("it branches on a condition; use verify's if_else, all_of, any_of and not_")

    __bool__ = __eq__ = __ne__ = __hash__ = _refuse


def as_term(value: Any) -> Term:
    """A term for a number, a sympy expression, or a condition, which counts as 1 or 0."""
    if isinstance(value, Term):
        return value
    if isinstance(value, Condition):
        return node(Term, "if", as_condition(value), as_term(1), as_term(0))
    if isinstance(value, numbers.Integral | np.bool_):
        return node(Term, "number", datum=Fraction(int(value)))
    if isinstance(value, numbers.Rational | Decimal):
        return node(Term, "number", datum=Fraction(str(value)))
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            refuse(f"it holds {value}, which is no real number")
        if not (isinstance(value, float) and is_exact(value, active())):
            active().inexact_floats.append(float(value))
        return node(Term, "number", datum=Fraction(repr(float(value))))
    if hasattr(value, "free_symbols"):
        import sympy

        active().inexact_floats += map(float, value.atoms(sympy.Float))
        return node(Term, "sympy", datum=value, label=sympy.srepr(value))
    return refuse(f"it takes {a_type(value)} for a number")


def as_condition(value: Any) -> Condition:
    """A condition for a bool."""
    if isinstance(value, Condition) and value.key:
        return value
    if isinstance(value, bool | np.bool_):
        return node(Condition, "bool", datum=bool(value))
    return refuse(f"it takes {a_type(value)} for a condition; use equal and at_most")


def post_order(root: Node, *, into_folds: bool = False) -> Iterator[Node]:
    """Each distinct node once, after its arguments. It needs no recursion, however deep."""
    seen, stack = set(), [(root, False)]
    while stack:
        own, is_ready = stack.pop()
        if is_ready:
            yield own
        elif own.key not in seen:
            seen.add(own.key)
            stack.append((own, True))
            if into_folds or own.operation != "fold":
                stack += [(argument, False) for argument in reversed(own.arguments)]


def translate(root: Node, rule: Callable[..., Any], done: dict[bytes, Any]) -> Any:
    """`rule(node, *results for its arguments)`, from the leaves up. `done` keeps the results."""
    for own in post_order(root):
        if own.key not in done:
            arguments = () if own.operation == "fold" else own.arguments
            done[own.key] = rule(own, *(done[argument.key] for argument in arguments))
    return done[root.key]
