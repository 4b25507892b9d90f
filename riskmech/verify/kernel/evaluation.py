"""Put other symbols, or numbers, in the place of a formula's variables.

A claim's Python runs on symbols only to give its formula. The goals for z3, the instances of a
lemma and the values in a cross-check all come from that formula, by this one substitution.
"""

from collections import ChainMap
from collections.abc import Callable
from functools import partial
from typing import Any

from attrs import Factory, evolve, frozen

from riskmech.verify.domains import AnyFunction, AnyUtility, Real, Reals, Whole
from riskmech.verify.kernel.nodes import Node, as_term, node
from riskmech.verify.kernel.symbols import ANY_REAL, Body, Induction, folded, state_parts
from riskmech.verify.kernel.tracing import Scope, active


@frozen
class Evaluation:
    """Values for some variables, and what the nodes of a formula come to with them."""

    on_numbers: Callable[..., Any] | None = None
    """A node's number from those of its arguments. Without it, the values are symbols."""
    values: dict[str, Any] = Factory(dict)
    scopes: frozenset[Scope] = frozenset()
    done: ChainMap[int, Any] = Factory(ChainMap)

    def given(self, name: str, domain: Any, value: Any) -> "Evaluation":
        """This evaluation, with a value for the symbol that `Symbols.of(name, domain)` makes."""
        match domain:
            case Reals(count, each):
                return self.given(name, (each,) * count, value)
            case tuple():
                for j, pair in enumerate(zip(domain, value, strict=True)):
                    self = self.given(f"{name}[{j}]", *pair)
                return self
            case Real() | Whole() if not self.on_numbers:
                value = as_term(value)
            case AnyUtility():
                name = "U"
            case AnyFunction():
                name = f"the function {name}"
        return evolve(self, values=self.values | {name: value})

    def __call__(self, formula: Node) -> Any:
        """A formula's value. What a bound variable does not enter is worked out only once."""
        seen, stack = set(), [(formula, False)]
        while stack:
            own, is_ready = stack.pop()
            if is_ready and own.bound <= self.scopes:
                self.done[id(own)] = self._value(own)
            elif id(own) not in seen and id(own) not in self.done:
                seen.add(id(own))
                stack += [(own, True), *((part, False) for part in reversed(own.arguments))]
        return self.done[id(formula)]

    def of(self, body: Body) -> Any:
        """A body's value. On symbols, the instances of lemmas that it used become known."""
        for fact in () if self.on_numbers else map(self, body.facts):
            active().facts.append(fact)
        return None if body.value is None else self(body.value)

    def _inside(self, scope: Scope) -> "Evaluation":
        return evolve(self, scopes=self.scopes | {scope}, done=self.done.new_child())

    def _value(self, own: Node) -> Any:
        if own.operation == "fold":
            return state_parts(self._fold(own.datum[0], self(own.arguments[-1])))
        if own.operation in ("expect", "every"):
            return self._over_atoms(own)
        parts = [self.done[id(part)] for part in own.arguments]
        match own.operation:
            case "variable" | "items":
                return self.values[own.datum[0]]
            case "apply" | "U":
                value = self.values[own.datum or "U"](*parts)
                return value if self.on_numbers else as_term(value)
            case "result":
                state, *at = parts
                return state[own.datum](*at) if at else state[own.datum]
        if self.on_numbers:
            return self.on_numbers(own, *parts)
        return node(type(own), own.operation, *parts) if parts else evolve(own, owner=active())

    def _over_atoms(self, own: Node) -> Any:
        (name, each, scope), (body,) = own.datum, own.arguments

        def at(value: Any) -> Any:
            return self._inside(scope).given(f"drawn {scope.depth}", each, value)(body)

        if self.on_numbers:
            return sum(chance * at(value) for chance, value in self.values[name].lottery)
        return getattr(self.values[name], own.operation)(at)

    def _fold(self, fold: Induction, items: Any) -> Any:
        assert fold.traced is not None
        scope, starts, step, nexts, holds = fold.traced

        def at_state(state: Any) -> Evaluation:
            functions = {
                f"state {scope.depth} {j}": own if callable(own) else lambda own=own: own
                for j, own in enumerate(state_parts(state))
            }
            return evolve(self._inside(scope), values=self.values | functions)

        def part(
            bodies: list[Body], here: Evaluation, known: dict[Any, Any], j: int, *at: Any
        ) -> Any:
            if not at:
                return here.of(bodies[j])
            # Each value is worked out once, since every step may call a function twice.
            key = None if self.on_numbers else (j, as_term(*at).key, *active().scopes)
            if key is None or key not in known:
                fresh = evolve(here, done=self.done.new_child())
                known[key] = fresh.given(f"at {scope.depth}", ANY_REAL, *at).of(bodies[j])
            return known[key]

        def after(state: Any, item: Any) -> Any:
            here = at_state(state).given(f"item {scope.depth}", fold.items.each, item)
            here.of(step)
            return fold.state(partial(part, nexts, here, {}))

        def invariant(state: Any, *others: Any) -> Any:
            return at_state(state).given(f"any {scope.depth}", fold.for_all, others).of(holds)

        start = fold.state(partial(part, starts, self._inside(scope), {}))
        return folded(after, start, items, invariant, fold.for_all)
