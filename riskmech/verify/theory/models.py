"""Evaluate terms on numbers, with no solver.

A theorem whose hypotheses contradict each other says nothing, and one with a wrong definition says
something else than was meant. A small concrete model shows that neither has happened.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.model.tolerances import AGREEMENT
from riskmech.verify.theory.obligations import ARITHMETIC
from riskmech.verify.theory.rules import Theorem
from riskmech.verify.theory.terms import (
    BAG,
    EMPTY,
    INTEGER,
    REAL,
    SEQUENCE,
    TRUTH,
    Space,
    Symbol,
    Term,
    add,
    exp,
    log,
    top,
)


class _Entries(frozenset[tuple[int, Any]]):
    """A sequence, as its (index, entry) pairs other than those with the entry 0."""

    def __getitem__(self, index: int) -> Any:
        return dict(self).get(index, 0)

    def changed(self, index: int, entry: Any) -> "_Entries":
        return _Entries(pair for pair in (dict(self) | {index: entry}).items() if pair[1])


def _sequence(entries: Any) -> _Entries:
    return (
        entries
        if isinstance(entries, _Entries)
        else _Entries(p for p in enumerate(entries) if p[1])
    )


_MEANINGS: dict[object, Any] = ARITHMETIC | {
    "/": lambda a, b: a * Fraction(1) / b if b else 0,
    "not": lambda a: not a, "real": Fraction, "floor": math.floor,
    "at": _Entries.__getitem__, "store": _Entries.changed,
    EMPTY.head: (), add: lambda bag, x: tuple(sorted((*bag, x), reverse=True)),
    top: lambda k, bag: sum(x for x in bag[: max(int(k), 0)] if x > 0),
    exp: math.exp, log: lambda x: math.log(x) if x > 0 else 0,
}  # fmt: skip

_TRIED: dict[object, Sequence[Any]] = {
    REAL: (-1, 0, Fraction(1, 2), 1, 2, 3, 5),
    INTEGER: range(-1, 4),
    TRUTH: (False, True),
    BAG: ((), (2,), (3, 1, 1)),
    SEQUENCE: tuple(map(_sequence, ((), (1, 2), (3, 1, 2)))),
}
"""The values at which a variable is tried, unless a model names others."""


class Model:
    """Values for unknowns, Python functions for unknown functions, and chances for spaces.

    An outcome is its place in the list of chances, and a sequence is a list from the index 0.
    `tried` gives some variables other values than a few small ones. Use fractions to be exact.
    """

    def __init__(
        self,
        meanings: Mapping[Term | Symbol | Space, Any],
        tried: Mapping[Term, Sequence[Any]] | None = None,
    ) -> None:
        self._meanings = _MEANINGS | {
            getattr(key, "head", key): own for key, own in meanings.items()
        }
        self._tried: dict[object, Sequence[Any]] = {
            key.head: own for key, own in (tried or {}).items()
        }
        for space in (key for key in meanings if isinstance(key, Space)):
            checks.chances(list(map(float, meanings[space])), f"the chances of {space.name}")
        self._applied = cache(self._apply)

    def value(self, term: Term) -> Any:
        """The value of a term that has no variable."""
        return self._value(term, {})

    def failures(self, theorem: Theorem) -> list[str]:
        """Each hypothesis that is false here, and the statement if it is, with the values tried."""
        claims = [(own.name, own.statement) for own in theorem.hypotheses]
        return [
            f"{name} fails" + "".join(f", {symbol.name} = {own}" for symbol, own in values.items())
            for name, term in [*claims, ("the statement", theorem.statement)]
            for values in itertools.islice(self._counterexamples(term), 1)
        ]

    def _counterexamples(self, term: Term) -> Iterator[dict[Any, Any]]:
        free = sorted((own for own in term.symbols if own.is_variable), key=lambda own: own.name)
        ranges = (
            self._tried.get(own) or _TRIED.get(own.sort) or range(len(self._meaning(own.sort)))
            for own in free
        )
        cases = (dict(zip(free, case, strict=True)) for case in itertools.product(*ranges))
        return (values for values in cases if not self._value(term, values))

    def _meaning(self, key: Any) -> Any:
        if key not in self._meanings:
            raise InputError(
                f"the model has no meaning for {key.name}; give it one, or use term.at"
            )
        return self._meanings[key]

    def _value(self, term: Term, values: dict[Any, Any]) -> Any:
        head, parts, value = term.head, term.parts, partial(self._value, values=values)
        if isinstance(head, Fraction):
            return int(head) if head.denominator == 1 else head
        if head == "mean":
            chances = enumerate(self._meaning(parts[0].sort))
            return sum(p * self._value(parts[1], values | {parts[0].head: at}) for at, p in chances)
        if head in ("and", "or"):
            return (all if head == "and" else any)(map(value, parts))
        if head in ("if", "=>"):
            return value(parts[1]) if value(parts[0]) else head == "=>" or value(parts[2])
        arguments = list(map(value, parts))
        if head in values:  # a variable, or a recursion one level down
            return values[head](*arguments) if callable(values[head]) else values[head]
        if head in ("=", "<=", ">=") and any(isinstance(own, float) for own in arguments):
            return _MEANINGS[head](*arguments) or math.isclose(*arguments, abs_tol=AGREEMENT)
        return (
            self._applied(head, *arguments)
            if isinstance(head, Symbol)
            else _MEANINGS[head](*arguments)
        )

    def _apply(self, symbol: Symbol, *arguments: Any) -> Any:
        if (own := symbol.definition) is None:
            found = self._meaning(symbol)(*arguments) if arguments else self._meaning(symbol)
            return _sequence(found) if symbol.sort is SEQUENCE else found
        values: dict[Any, Any] = {
            name.head: x for name, x in zip(own.parameters, arguments, strict=True)
        }
        if (outcome := own.outcome) is not None:
            outcomes = range(len(self._meaning(outcome.sort)))
            return max(outcomes, key=lambda at: self._value(own.body, values | {outcome.head: at}))
        if own.step is None or arguments[0] <= 0:
            return self._value(own.body, values)
        values[own.parameters[0].head] = before = arguments[0] - 1
        return self._value(own.step, values | {own.earlier: partial(self._applied, symbol, before)})
