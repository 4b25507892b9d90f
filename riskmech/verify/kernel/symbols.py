"""What stands for each kind of value while a claim runs on symbols.

A distribution is first *abstract*: an expectation over it is one node, whose shape can be studied.
Later it has a few atoms with unknown values and weights. A list has an unknown length, so it can
only be folded, and a fold's result is an unknown of which nothing is known but its invariant.

One fold is built in: T(k), the sum of the k largest amounts, for any k and any list.
With one more amount x, the sum becomes max(T(k), x + T(k − 1)), and T(0) is 0. A stretch of unknown
length is a fold of that rule, whose invariant z3 checks like any other: T(0) = 0, and T is
non-decreasing and concave. The order of the amounts does not matter, so that stretch goes first.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn, TypeVar

from attrs import Factory, evolve, frozen

from riskmech.model.errors import a_type
from riskmech.verify.domains import (
    AnyDistribution,
    AnyFunction,
    AnyList,
    AnyUtility,
    Real,
    Reals,
    Whole,
    no_attribute,
)
from riskmech.verify.kernel.nodes import (
    Condition,
    Node,
    Term,
    as_condition,
    as_term,
    comparison,
    connective,
    node,
    post_order,
    require_in_scope,
    term,
)
from riskmech.verify.kernel.tracing import ACTIVE, Scope, Trace, active, floats_in, is_short, refuse

_N = TypeVar("_N", bound=Node)

Scopes = frozenset[Scope]

ANY_REAL = Real(-math.inf)

_KEEP_WHOLE = ("+", "-", "*", "max", "min", "if", "amount")


class _Opaque:
    """A symbol that refuses to be inspected."""

    __slots__ = ()

    def _refuse(self, *_: Any) -> NoReturn:
        refuse("it looks inside a symbol; call a utility, and use expect and fold on the others")

    __bool__ = __eq__ = __ne__ = __hash__ = __len__ = __iter__ = __getitem__ = _refuse


@frozen(eq=False)
class Function(_Opaque):
    """An unknown function. The one named "U" is the utility."""

    name: str
    bound: Scopes = frozenset()
    owner: Trace = Factory(active)

    def __call__(self, *values: Any) -> Term:
        """Its value."""
        require_in_scope(self)
        if self.name == "U":
            (amount,) = values
            return term("U", amount)
        return node(Term, "apply", *map(as_term, values), datum=self.name, bound=self.bound)


@frozen(eq=False)
class Variable(_Opaque):
    """A random variable, with (probability, value) pairs for its atoms unless it is abstract."""

    name: str
    each: Any
    atoms: tuple[tuple[Any, Any], ...] | None
    bound: Scopes = frozenset()
    owner: Trace = Factory(active)

    def expect(self, function: Callable[[Any], Any]) -> Term:
        """E function(X)."""
        if self.atoms is not None:
            return as_term(sum(chance * as_term(function(value)) for chance, value in self.atoms))
        return self._bind(Term, "expect", lambda value: as_term(function(value)))

    def every(self, condition: Callable[[Any], Condition]) -> Condition:
        """The condition that another holds at each atom."""
        if self.atoms is not None:
            return connective("and", *(condition(value) for _, value in self.atoms))
        return self._bind(Condition, "every", condition)

    def _bind(self, kind: type[_N], operation: str, function: Callable[[Any], Node]) -> _N:
        require_in_scope(self)
        with _binder() as scope:
            drawn = Symbols().of(f"drawn {scope.depth}", self.each, frozenset({scope}))
            body, facts = captured(partial(function, drawn))
        datum = self.name, self.each, scope
        bind = partial(node, datum=datum, label=self.name, bound=self.bound, binds=scope)
        active().facts += [bind(Condition, "every", own) for own in facts if scope in own.bound]
        return bind(kind, operation, body)

    @property
    def mean(self) -> Term:
        """E X."""
        return self.expect(lambda value: value)

    def at_least(self, level: Any) -> Term:
        """Pr[X ≥ level]."""
        return self.expect(lambda value: comparison("<=", level, value))

    __getattr__ = no_attribute


@frozen(eq=False)
class Unknowns:
    """A stretch of a list, of any length."""

    name: str
    each: Any
    bound: Scopes = frozenset()
    owner: Trace = Factory(active)


@frozen(eq=False)
class List(_Opaque):
    """A list whose parts are single items and `Unknowns`. A tuple can be added at either end."""

    parts: tuple[Any, ...]

    def __add__(self, other: Any) -> "List":
        return List(self.parts + parts_of(other))

    def __radd__(self, other: Any) -> "List":
        return List(parts_of(other) + self.parts)


def parts_of(items: Any) -> tuple[Any, ...]:
    """The parts of a symbolic list, or the items of an ordinary one."""
    return items.parts if isinstance(items, List) else tuple(items)


@frozen(eq=False)
class Symbols:
    """A maker of symbols, which knows how many atoms each distribution has been reduced to."""

    atoms: Mapping[str, int] = Factory(dict)
    length: int | None = None
    """The length of every list, in a search for a counterexample."""
    abstract: list[str] = Factory(list)
    """The names of the abstract distributions made so far."""
    scalars: list[Term] = Factory(list)

    def of(self, name: str, domain: Any, bound: Scopes = frozenset()) -> Any:
        """The symbol for any member of a domain."""
        match domain:
            case Real() | Whole():
                ends = floats_in([domain.low, domain.high])
                active().inexact_floats += [end for end in ends if not is_short(end)]
                self.scalars.append(node(Term, "variable", datum=(name, domain), bound=bound))
                return self.scalars[-1]
            case Reals(count, each):
                return self.of(name, (each,) * count, bound)
            case tuple():
                return tuple(self.of(f"{name}[{j}]", own, bound) for j, own in enumerate(domain))
            case AnyUtility():
                return Function("U")
            case AnyFunction():
                return Function(f"the function {name}")
            case AnyList(each) if self.length is not None:
                return List(self.of(name, (each,) * self.length))
            case AnyList(each):
                return List((Unknowns(name, each, bound),))
            case AnyDistribution(each) if name in self.atoms:
                count = self.atoms[name]
                weights = self.of(f"{name}'s weights", (Real(0, 1),) * (count - 1))
                self.scalars.append(node(Term, "remainder", *weights))
                chances = (*weights, self.scalars[-1] if weights else 1)
                values = self.of(f"{name}'s values", (each,) * count)
                return Variable(name, each, tuple(zip(chances, values, strict=True)))
        self.abstract.append(name)
        return Variable(name, domain.each, None, bound)


def membership(value: Any, domain: Any) -> Condition:
    """A condition which implies that a value lies in a domain."""
    match domain, value:
        case Real(low, high, strict), _:
            relation = "<" if strict else "<="
            above = low == -math.inf or comparison(relation, Fraction(str(low)), value)
            below = high == math.inf or comparison(relation, value, Fraction(str(high)))
            return connective("and", above, below)
        case Whole(low, high), _:
            above = comparison("<=", low, value)
            below = high == math.inf or comparison("<=", value, int(high))
            return connective("and", is_whole(as_term(value)), above, below)
        case Reals(count, each), _:
            return membership(value, (each,) * count)
        case tuple(), tuple() | list() if len(value) == len(domain):
            return connective("and", *map(membership, value, domain))
        case AnyUtility(), Function(name="U"):
            return as_condition(True)
        case AnyFunction(), _ if callable(value):
            return as_condition(True)
        case AnyDistribution(each), Variable() as variable:
            return variable.every(partial(membership, domain=each))
        case AnyList(each), List() | tuple() | list():
            parts = parts_of(value)
            inside = (
                own.each == each if isinstance(own, Unknowns) else membership(own, each)
                for own in parts
            )
            return connective("and", *inside)
    return refuse(f"a lemma is given {a_type(value)} where it needs {domain}")


def is_whole(value: Term) -> bool:
    """Whether a term is an integer by its very form."""

    def keeps_whole(own: Node) -> bool:
        if own.operation == "number":
            return bool(own.datum.denominator == 1)
        if own.operation == "variable":
            return isinstance(own.datum[1], Whole)
        return own.operation in _KEEP_WHOLE or isinstance(own, Condition)

    return all(map(keeps_whole, post_order(value)))


@contextmanager
def _binder() -> Iterator[Scope]:
    trace = active()
    trace.scopes.append(scope := Scope(len(trace.scopes)))
    try:
        yield scope
    finally:
        trace.scopes.pop()
        trace.facts = [own for own in trace.facts if scope not in own.bound]


class Body(NamedTuple):
    """What a function returned on symbols, and the instances of lemmas that it used."""

    value: Any
    facts: list[Condition]


def captured(work: Callable[[], Any]) -> Body:
    """The body of a function of no arguments."""
    known = len(active().facts)
    return Body(work(), active().facts[known:])


@frozen(eq=False)
class Induction:
    """A fold over `Unknowns`. Its state is a value, a function of one value, or a tuple."""

    step: Callable[[Any, Any], Any]
    start: Any
    items: Unknowns
    invariant: Callable[..., Any]
    for_all: tuple[Any, ...]
    value_key: bytes = b""
    """Two folds with the same key have the same result, whatever their invariants."""
    traced: tuple[Scope, list[Body], Body, list[Body], Body] | None = None
    """The bodies of the start's parts, of the step, of the next parts, and of the invariant."""

    def state(self, part: Callable[..., Term]) -> Any:
        """A state like the start, whose part j is `part(j)`, or the function `part(j, ·)`."""
        like = [
            partial(part, j) if callable(own) else part(j)
            for j, own in enumerate(state_parts(self.start))
        ]
        return tuple(like) if isinstance(self.start, tuple) else like[0]

    def unknown_state(self, name: str, bound: Scopes = frozenset()) -> Any:
        """Any state. Its parts are unknown functions, of no argument or of one."""
        return self.state(lambda j, *at: Function(f"{name} {j}", bound)(*at))

    def values(self, state: Any, at: Term) -> list[Body]:
        """A term for each part of a state, with its functions applied to `at`."""
        parts, like = state_parts(state), state_parts(self.start)
        if list(map(callable, parts)) != list(map(callable, like)):
            refuse("a fold's step returns a state of another shape than the start")
        return [captured(partial(_part_at, own, at)) for own in parts]

    def result(self) -> Any:
        """The final state. Its node holds the start, and the step at an unknown state."""
        require_in_scope(self.items)
        with _binder() as scope:
            depth, inside = scope.depth, frozenset({scope})
            symbol = partial(Symbols().of, bound=inside)
            state, at = (
                self.unknown_state(f"state {depth}", inside),
                symbol(f"at {depth}", ANY_REAL),
            )
            after, facts = captured(
                partial(self.step, state, symbol(f"item {depth}", self.items.each))
            )
            starts, nexts = self.values(self.start, at), self.values(after, at)
            others = symbol(f"any {depth}", self.for_all)
            holds = captured(lambda: as_condition(self.invariant(state, *others)))
            require_in_scope(holds.value)
        items = node(
            Node, "items", datum=(self.items.name, self.items.each), bound=self.items.bound
        )
        fold = partial(
            node, Node, "fold", *(own.value for own in starts + nexts), items, binds=scope
        )
        traced = scope, starts, Body(None, facts), nexts, holds
        recipe = evolve(self, value_key=fold().key, traced=traced)
        # The invariant and the lemmas may mention variables that the value does not.
        aside = [
            holds.value,
            *facts,
            *(own for body in (*starts, *nexts, holds) for own in body.facts),
        ]
        bound = frozenset[Scope]().union(*(own.bound for own in aside))
        return results(fold(datum=(recipe, depth), label=(holds.value.key, depth), bound=bound))


def _part_at(part: Any, at: Term) -> Term:
    return as_term(part(at) if callable(part) else part)


def folded(
    step: Callable[..., Any], state: Any, items: Any, invariant: Callable[..., Any], for_all: Any
) -> Any:
    """The state after a step for each single item, and an induction for each unknown stretch."""
    for part in parts_of(items):
        if isinstance(part, Unknowns):
            state = Induction(step, state, part, invariant, for_all).result()
        else:  # on numbers, a function computes each value once, since a step may call it twice
            state = step(state, part) if ACTIVE.get() else with_functions(cache, step(state, part))
    return state


def with_functions(change: Callable[[Any], Any], state: Any) -> Any:
    """A state with each of its functions changed."""
    if isinstance(state, tuple):
        return tuple(with_functions(change, own) for own in state)
    return change(state) if callable(state) else state


def results(fold: Node) -> Any:
    """The final state of a fold's node."""
    return fold.datum[0].state(
        lambda j, *at: node(Term, "result", fold, *map(as_term, at), datum=j)
    )


def state_parts(state: Any) -> tuple[Any, ...]:
    """The values and functions in a fold's state."""
    return state if isinstance(state, tuple) else (state,)


_Sums = Callable[[Any], Term]


def top_k_sum(k: Term | int | None, parts: tuple[Any, ...]) -> Term:
    """The sum of the k largest of a list's parts, or of all of them if k is None."""
    stretches = [own for own in parts if isinstance(own, Unknowns)]
    amounts = [term("amount", own) for own in parts if not isinstance(own, Unknowns)]
    if len(stretches) > 1:
        refuse("top_k_utility takes at most one list of unknown length")
    if k is None:
        totals = (
            Induction(_added, 0, own, lambda total: as_term(total) >= 0, ()) for own in stretches
        )
        return as_term(sum([*(own.result() for own in totals), *amounts]))
    if isinstance(k, Term):
        if not is_whole(k):
            refuse("top_k_utility needs a whole k; use the domain Whole(1)")
        k = k + 0 * term("amount", k - 1)  # which is defined only from k = 1 up
    sums: _Sums = _no_amounts
    if stretches:
        sums = Induction(_inserted, sums, stretches[0], _invariant, (Whole(),)).result()
    counts = [
        k - j for j in range(1 + (len(amounts) if isinstance(k, Term) else min(k, len(amounts))))
    ]
    table = [
        as_term(0) if isinstance(count, int) and not count else sums(count) for count in counts
    ]
    for amount in amounts:  # the last entry is either T(0), or too far away to matter
        table[:-1] = map(lambda *own: _with(amount, *own), counts, table, table[1:])
    return table[0]


def _with(amount: Term, count: Any, same: Term, fewer: Term) -> Term:
    """T(count) with one more amount, from T(count) and T(count − 1) without it."""
    best = term("max", same, amount + fewer)
    return node(Term, "if", count >= 1, best, as_term(0)) if isinstance(count, Term) else best


def _no_amounts(_: Any) -> Term:
    return as_term(0)


def _added(total: Any, amount: Term) -> Term:
    return term("+", term("amount", amount), total)


def _inserted(sums: _Sums, amount: Term) -> _Sums:
    return lambda j: _with(term("amount", amount), as_term(j), sums(j), sums(j - 1))


def _invariant(sums: _Sums, j: Term) -> Condition:
    rise, next_rise = sums(j + 1) - sums(j), sums(j + 2) - sums(j + 1)
    return connective("and", sums(0) == 0, sums(j) >= 0, next_rise >= 0, next_rise <= rise)
