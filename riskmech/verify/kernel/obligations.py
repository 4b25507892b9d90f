"""What z3 must show before a claim is called decided.

1. Each distribution is reduced to its atoms, and the utility to a cap if the shape allows.
2. For each fold over a list of any length, the start has the invariant and the step keeps it. Only
   then is the invariant assumed of the result. Both parts are goals like any other.
3. Wherever the premises hold, nothing is divided by 0 or otherwise undefined.
4. The goal holds.

Instances of proved lemmas, and of invariants, are true whatever their variables stand for. So any
of them may be added to any goal, and the choice affects only what can be proved.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from attrs import Factory, define

from riskmech.verify.kernel.encoding import MOST_POINTS, Encoding
from riskmech.verify.kernel.nodes import (
    Condition,
    Node,
    Term,
    as_condition,
    comparison,
    connective,
    post_order,
)
from riskmech.verify.kernel.shapes import atoms_needed, caps_suffice, is_partial
from riskmech.verify.kernel.symbols import ANY_REAL, Induction, Symbols, membership, results
from riskmech.verify.kernel.tracing import NotSymbolicError, Obstacle, Trace, refuse, run

UNDEFINED = {
    "/": "it may divide by zero",
    "**": "it may take a root of a negative number, or divide by zero",
    "log": "it may take the log of a number that is not positive",
    "amount": "top_k_utility may get a negative amount, or a k below 1",
}


class Goal(NamedTuple):
    """A statement with its distributions reduced, its symbols, and the lemmas that it uses."""

    statement: Condition
    symbols: Symbols
    facts: list[Condition]


class Assumed(NamedTuple):
    """A state that has its fold's invariant, and the start of its parts' names."""

    induction: Induction
    state: Callable[[], Any]
    name: str


@define
class Prover:
    """The proof of one case of a claim."""

    trace: Trace
    deadline: float
    caps: bool = True
    rules: set[str] = Factory(set)
    """The rules that were used."""
    _inductions: dict[tuple[bytes, bool], bool] = Factory(dict)
    """For each fold, under caps or under all utilities, whether its invariant is established."""

    def reduced(self, build: Callable[[Symbols], Any], length: int | None = None) -> Goal:
        """Rule 1: the statement that `build` makes, with the fewest atoms for each distribution."""
        atoms: dict[str, int] = {}
        while True:
            symbols, self.trace.facts = Symbols(dict(atoms), length), []
            statement = run(self.trace, lambda: as_condition(build(symbols)))  # noqa: B023
            if not symbols.abstract:
                return Goal(statement, symbols, self.trace.facts)
            needed = [(atoms_needed(statement, name), name) for name in symbols.abstract]
            if not (known := [(count, name) for count, name in needed if count]):
                refuse("it draws twice from one distribution, so a few atoms do not stand for all")
            count, name = min(known)
            atoms[name] = count
            self.rules.add("atoms")

    def encode(self, goal: Goal, assumed: Assumed | None = None) -> Encoding:
        """Rule 2: an encoding whose constraints hold all that is known."""
        code = Encoding(caps=self.caps)
        for formula in (*goal.symbols.scalars, goal.statement):
            code(formula)
        self.trace.facts = list(goal.facts)
        known = [assumed] if assumed else []
        known += filter(None, map(self._established, list(code.folds)))
        for fact in goal.facts:  # encoded first, so that the invariants are assumed at their points
            code(fact)
        met = len(code.folds)
        for own in known:
            instances = self._instances(own, code, goal.symbols.scalars)
            code.constraints += [code(instance) for instance in instances]
            known += filter(None, map(self._established, code.folds[met:]))
            met = len(code.folds)
        code.constraints += [code(fact) for fact in self.trace.facts]
        return code

    def counterexample(self, goal: Goal, code: Encoding) -> Any:
        """Rules 3 and 4: a model that breaks the goal, or None."""
        for operation, cases in run(self.trace, partial(_undefined_cases, goal.statement)).items():
            if code.search(code(cases), self.deadline) is None:
                continue
            if code.points or code.folds:
                reason = f"{UNDEFINED[operation]}; rule that out by a domain, premise or invariant"
                raise NotSymbolicError(reason, Obstacle.SUSPECT)
            reason = f"{UNDEFINED[operation]}, as it does somewhere in its domain"
            raise NotSymbolicError(reason, Obstacle.UNDEFINED)
        return code.search(code.z3.Not(code(goal.statement)), self.deadline)

    def choose_utilities(self, goal: Goal) -> None:
        """Rule 1, for the claim itself. Its inductions then speak of the same utilities."""
        self.caps = caps_suffice(goal.statement)
        operations = {own.operation for own in post_order(goal.statement, into_folds=True)}
        if "U" in operations:
            self.rules.add("caps" if self.caps else "chords")
        if operations & {"exp", "log"}:
            self.rules.add("exp")

    def _established(self, fold: Node) -> Assumed | None:
        induction, facts = fold.datum[0], self.trace.facts
        key = fold.key, self.caps
        if key not in self._inductions:
            self._inductions[key] = False  # so that its own proof cannot assume it
            name = f"before {fold.key.hex()}"
            before = Assumed(induction, partial(induction.unknown_state, name), name)
            at_the_start = partial(_has_invariant, induction, induction.start, name)
            for build, assumed, failure in (
                (at_the_start, None, "may fail at the start"),
                (partial(_after_a_step, induction, name), before, "may not survive a step"),
            ):
                goal = self.reduced(build)
                if self.counterexample(goal, self.encode(goal, assumed)) is not None:
                    refuse(
                        f"a fold's invariant {failure}; strengthen it, or put the premises in it"
                    )
            self._inductions[key], self.trace.facts = True, facts
            self.rules.add("induction")
        if not self._inductions[key]:
            return None
        return Assumed(induction, partial(results, fold), induction.value_key.hex())

    def _instances(self, assumed: Assumed, code: Encoding, scalars: list[Term]) -> list[Condition]:
        """The invariant, where the state's functions are applied and at the goal's variables."""
        induction, own = assumed.induction, f"{assumed.name} "
        applied = (nodes for name, nodes in code.arguments.items() if name.startswith(own))
        points = {key: at for nodes in applied for key, at in nodes.items()}
        points |= {at.key: at for at in scalars if at.operation == "variable"}
        choices = itertools.product(points.values(), repeat=len(induction.for_all))

        def instance(values: tuple[Node, ...]) -> Condition:
            holds = induction.invariant(assumed.state(), *values)
            return connective("=>", membership(values, induction.for_all), holds)

        few = itertools.islice(choices, MOST_POINTS**2)
        return run(self.trace, lambda: list(map(instance, few)))


def _after_a_step(induction: Induction, name: str, symbols: Symbols) -> Condition:
    item = symbols.of(f"{name} item", induction.items.each)
    after = induction.step(induction.unknown_state(name), item)
    return _has_invariant(induction, after, name, symbols)


def _has_invariant(induction: Induction, state: Any, name: str, symbols: Symbols) -> Condition:
    """The invariant, and x = x for each part of the state, which must therefore be defined."""
    values = [own.value for own in induction.values(state, symbols.of(f"{name} at", ANY_REAL))]
    partial_values = [own for own in values if any(map(is_partial, post_order(own)))]
    holds = induction.invariant(state, *symbols.of(f"{name} any", induction.for_all))
    return connective("and", holds, *(comparison("==", own, own) for own in partial_values))


def guarded_parts(
    statement: Node, guards: tuple[Node, ...] = ()
) -> Iterator[tuple[Node, tuple[Node, ...]]]:
    """Each premise and each conclusion of a statement, with the premises that it stands under."""
    if statement.operation == "and":
        for part in statement.arguments:
            yield from guarded_parts(part, guards)
    elif statement.operation == "=>":
        premise, conclusion = statement.arguments
        yield premise, (*guards, premise)
        yield from guarded_parts(conclusion, (*guards, premise))
    else:
        yield statement, guards


def _undefined_cases(statement: Condition) -> dict[str, Condition]:
    """For each partial operation, the condition that it is undefined under its premises."""
    cases: dict[str, list[Condition]] = {}
    for part, guards in guarded_parts(statement):
        for own in filter(is_partial, post_order(part)):
            undefined = connective("and", *guards, _is_undefined(own))
            cases.setdefault(own.operation, []).append(undefined)
    return {operation: connective("or", *own) for operation, own in cases.items()}


def _is_undefined(own: Node) -> Condition:
    first, last = own.arguments[0], own.arguments[-1]
    if own.operation == "/":
        return comparison("==", last, 0)
    if own.operation == "**":
        is_whole = last.operation == "number" and last.datum.denominator == 1
        pole = connective("and", comparison("==", first, 0), comparison("<", last, 0))
        return pole | connective("and", not is_whole, comparison("<", first, 0))
    return comparison("<=" if own.operation == "log" else "<", first, 0)
