"""Ask z3 whether a goal follows from some facts. No obligation has a quantifier.

Every symbol is uninterpreted, so z3 knows only what the facts say. A mean is first moved inward,
since E(a ± b) = E a ± E b, and since E c = c, E(c·a) = c·E a and E(a/c) = E a/c for a constant c.
What is left, such as E f(c, X(ω)), is some function of its constant parts c. It becomes an unknown
function of them, which is the same one for means of the same shape over the same space.
"""

import operator
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any

import z3
from attrs import frozen

from riskmech.model.errors import RiskmechError
from riskmech.verify.theory.printing import Printer
from riskmech.verify.theory.terms import INTEGER, REAL, SEQUENCE, TRUTH, Sort, Symbol, Term
from riskmech.verify.timeouts import on_stop, within

SECONDS_PER_STEP = 60
"""A step that z3 cannot settle in this time fails."""

ARITHMETIC: dict[object, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "=": operator.eq, "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_IN_Z3 = ARITHMETIC | {
    "not": z3.Not, "=>": z3.Implies, "if": z3.If, "real": z3.ToReal, "floor": z3.ToInt,
    "at": z3.Select, "store": z3.Store,
}  # fmt: skip


class ProofError(RiskmechError):
    """A rule does not apply, or z3 does not accept a step."""


@frozen(eq=False)
class Obligation:
    """That a goal follows from some facts, whatever their symbols mean."""

    goal: Term
    facts: tuple[Term, ...]

    def smt_lib(self) -> str:
        """The question in SMT-LIB, for any solver. It must be unsatisfiable."""
        return str(self._solver(_Encoder()).to_smt2())

    def check(self, seeds: Iterable[int] = (0,)) -> None:
        """Raise `ProofError`, with the goal and any counterexample, unless z3 accepts it."""
        question = self._solver(encoder := _Encoder()).assertions()
        for seed in seeds:
            solver = z3.SimpleSolver(ctx=encoder.context)
            solver.set("random_seed", seed)
            solver.add(question)
            self._require_unsatisfiable(solver, encoder)

    def _require_unsatisfiable(self, solver: Any, encoder: "_Encoder") -> None:
        def decide() -> Any:
            on_stop(encoder.context.interrupt)
            return solver.check()

        if (answer := within(SECONDS_PER_STEP, decide)) == z3.unsat:
            return
        printer = Printer()
        lines = [f"this step is not proved: {printer.term(self.goal)}"]
        if answer != z3.sat:
            raise ProofError(f"{lines[0]}\nz3 gave up; prove its nonlinear part on plain variables")
        values = {
            printer.term(own): solver.model().eval(encoder.term(own), True)
            for own in _amounts(self.goal)
        }
        lines += ["z3's counterexample, which meets every fact that was given:"]
        lines += [f"  {name} = {value}" for name, value in values.items()]
        raise ProofError("\n".join([*lines, "add the fact that rules it out, or mend the goal"]))

    def _solver(self, encoder: "_Encoder") -> Any:
        solver = z3.SimpleSolver(ctx=encoder.context)
        for term in (*self.facts, ~self.goal):
            solver.add(z3.simplify(encoder.term(term), som=True))  # it multiplies products out
        return solver


def _amounts(term: Term) -> list[Term]:
    """The parts of a term whose values make a counterexample."""
    inside = [] if term.head == "mean" else [own for part in term.parts for own in _amounts(part)]
    is_opaque = isinstance(term.head, Symbol) or term.head in ("mean", "at")
    return inside + [term] * (is_opaque and term.sort in (REAL, INTEGER, TRUTH))


class _Encoder:
    """The translation of one obligation."""

    def __init__(self) -> None:
        self.context = context = z3.Context()
        real, integer = z3.RealSort(context), z3.IntSort(context)
        self.sorts = {REAL: real, INTEGER: integer, TRUTH: z3.BoolSort(context)}
        self.sorts[SEQUENCE] = z3.ArraySort(integer, real)
        self.functions: dict[Symbol, Any] = {}
        self.means: dict[Hashable, Symbol] = {}

    def term(self, term: Term) -> Any:
        return self._encoded(self._without_means(term))

    def _without_means(self, term: Term) -> Term:
        parts = tuple(map(self._without_means, term.parts))
        return self._mean(*parts) if term.head == "mean" else Term(term.head, parts, term.sort)

    def _mean(self, outcome: Term, amount: Term) -> Term:
        varying = [outcome.head in part.symbols for part in amount.parts]
        if outcome.head not in amount.symbols:
            return amount
        is_scaled = varying == [True, False] or (amount.head == "*" and varying == [False, True])
        if amount.head in ("+", "-") or (amount.head in ("*", "/") and is_scaled):
            return Term(amount.head, tuple(self._mean(outcome, own) for own in amount.parts), REAL)
        constants: list[Term] = []

        def shape(term: Term) -> Hashable:
            if outcome.head not in term.symbols:
                constants.append(term)
                return term.sort
            return (term.head, *map(shape, term.parts)) if term.parts else ("outcome", term.sort)

        key = shape(amount)
        unknown = Symbol("mean", tuple(own.sort for own in constants), REAL)
        return self.means.setdefault(key, unknown)(*constants)

    def _sort(self, sort: Sort) -> Any:
        if sort not in self.sorts:
            self.sorts[sort] = z3.DeclareSort(f"S{len(self.sorts)}", self.context)
        return self.sorts[sort]

    def _encoded(self, term: Term) -> Any:
        head, parts = term.head, list(map(self._encoded, term.parts))
        if isinstance(head, Fraction):
            return (z3.IntVal if term.sort is INTEGER else z3.RealVal)(str(head), self.context)
        if head in ("and", "or"):
            return (z3.And if head == "and" else z3.Or)(
                *parts, z3.BoolVal(head == "and", self.context)
            )
        if isinstance(head, str):
            return _IN_Z3[head](*parts)
        if head not in self.functions:
            sorts = map(self._sort, (*head.domain, head.sort))
            self.functions[head] = z3.Function(f"f{len(self.functions)}", *sorts)
        return self.functions[head](*parts)
