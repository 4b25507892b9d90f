"""A formula in z3's terms.

An unknown function, and exp, gets a new real variable for each application. What ties those
variables together is a list of true axioms, of which only those that a model breaks are added. For
all points a, b and c:

* equal arguments give equal values;
* exp(a) > 0, exp is increasing, exp(b) ≥ exp(a)·(1 + b − a), exp(a)·exp(b) = exp(c) just when
  a + b = c, and exp(a) − 1 − a − a²/2 has the sign of a. At a rational, two decimals enclose exp;
* log(a) is a number whose exp is a, if a > 0;
* where caps do not suffice, U(0) = 0, U does not decrease, and U is above its chords.
"""

import decimal
import itertools
import math
import operator
import time
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from riskmech.verify.domains import Real, Whole
from riskmech.verify.kernel.nodes import ARITHMETIC, RELATIONS, Node, translate
from riskmech.verify.kernel.tracing import MOST_EXPONENT, NotSymbolicError, Obstacle, refuse
from riskmech.verify.timeouts import on_stop

MOST_POINTS = 24
"""Axioms on three points use so many of a function's. Its square limits an invariant's uses."""

FIRST_TURN_SECONDS = 0.5
"""Two of z3's engines take turns, of this length at first and then three times as long."""

_PLAIN = ARITHMETIC | RELATIONS | {"amount": lambda value: value}


class Encoding:
    """Some formulas and the constraints on their variables, in a z3 context of their own."""

    def __init__(self, *, caps: bool) -> None:
        import z3

        self.z3, self.context, self.caps = z3, z3.Context(), caps
        z3.Z3_enable_concurrent_dec_ref(self.context.ref())  # any thread may collect garbage
        on_stop(self.context.interrupt)
        self.cap = self._fresh()
        self.constraints: list[Any] = []
        self.points: dict[Any, dict[tuple[int, ...], tuple[list[Any], Any]]] = defaultdict(dict)
        """For each unknown function, its arguments and its value at each application."""
        self.arguments: dict[Any, dict[bytes, Node]] = defaultdict(dict)
        """For each unknown function, the nodes that it is applied to."""
        self.folds: list[Node] = []
        self._done: dict[bytes, Any] = {}

    def __call__(self, formula: Node) -> Any:
        """A term or a condition in z3's terms."""
        return translate(formula, self._rule, self._done)

    def _rule(self, own: Node, *parts: Any) -> Any:
        z3 = self.z3
        match own.operation:
            case "number":
                return self._number(own.datum)
            case "bool":
                return z3.BoolVal(own.datum, self.context)
            case "variable":
                return self._variable(own.datum[1])
            case "remainder":
                self.constraints.append((left := self._number(1) - sum(parts)) >= 0)
                return left
            case "and" | "or":
                return (z3.And if own.operation == "and" else z3.Or)(*parts, self.context)
            case "not" | "=>" | "if":
                return {"not": z3.Not, "=>": z3.Implies, "if": z3.If}[own.operation](*parts)
            case "max" | "min":
                return z3.If(parts[0] <= parts[1], *parts[:: 1 if own.operation == "min" else -1])
            case "**":
                return self._power(*parts)
            case "U" if self.caps:
                least = z3.If(parts[0] <= self.cap, parts[0], self.cap)
                return least - z3.If(self.cap >= 0, self._number(0), self.cap)
            case "U" | "exp":
                return self._apply(own.operation, *parts)
            case "log":
                value = self._apply("log", *parts)
                power = self._apply("exp", value)
                self.constraints.append(z3.Implies(parts[0] > 0, power == parts[0]))
                return value
            case "fold":
                self.folds.append(own)
                return own.datum[0].value_key.hex()
            case "apply" | "result":
                first = own.operation == "result"
                name = f"{parts[0]} {own.datum}" if first else own.datum
                self.arguments[name] |= {at.key: at for at in own.arguments[first:]}
                return self._apply(name, *parts[first:])
            case operation if operation in _PLAIN:
                return _PLAIN[operation](*parts)
        what = own.datum if own.operation == "sympy" else "an expectation of this shape"
        raise NotSymbolicError(f"z3 cannot read {what}", Obstacle.UNREADABLE)

    def _number(self, value: Any) -> Any:
        return self.z3.RealVal(Fraction(str(value)), self.context)

    def _fresh(self) -> Any:
        return self.z3.FreshReal(ctx=self.context)

    def _variable(self, domain: Real | Whole) -> Any:
        is_whole = isinstance(domain, Whole)
        value = self.z3.ToReal(self.z3.FreshInt(ctx=self.context)) if is_whole else self._fresh()
        below = operator.lt if isinstance(domain, Real) and domain.strict else operator.le
        if math.isfinite(domain.low):
            self.constraints.append(below(self._number(domain.low), value))
        if math.isfinite(domain.high):
            self.constraints.append(below(value, self._number(domain.high)))
        return value

    def _rational(self, value: Any) -> Fraction | None:
        simple = self.z3.simplify(value)
        return simple.as_fraction() if self.z3.is_rational_value(simple) else None

    def _power(self, base: Any, power: Any) -> Any:
        exponent = self._rational(power)
        if exponent is None or max(abs(exponent.numerator), exponent.denominator) > MOST_EXPONENT:
            refuse(f"z3 takes only constant exponents, in terms up to {MOST_EXPONENT}")
        if (degree := exponent.denominator) > 1:
            root = self._apply(("root", degree), base)
            is_root = self.z3.And(root >= 0, math.prod([root] * degree) == base)
            self.constraints.append(self.z3.Implies(base >= 0, is_root))
            base = root
        product = math.prod([base] * abs(exponent.numerator), start=self._number(1))
        return product if exponent >= 0 else 1 / product

    def _apply(self, name: Any, *arguments: Any) -> Any:
        simple = [self.z3.simplify(argument) for argument in arguments]
        place = tuple(argument.get_id() for argument in simple)
        if place not in self.points[name]:
            self.points[name][place] = simple, self._fresh()
        return self.points[name][place][1]

    def _axioms(self) -> Iterator[Any]:
        z3 = self.z3
        for points in self.points.values():
            for (a, fa), (b, fb) in itertools.combinations(points.values(), 2):
                if len(a) == len(b):
                    yield z3.Implies(z3.And(*map(operator.eq, a, b), self.context), fa == fb)
        if "exp" in self.points:
            yield from self._exp_axioms(self._graph("exp", 1))
        if "U" in self.points:
            graph = self._graph("U", 0)
            for (a, fa), (b, fb) in itertools.permutations(graph, 2):
                yield z3.Implies(a <= b, fa <= fb)
            for (a, fa), (b, fb), (c, fc) in itertools.permutations(graph[:MOST_POINTS], 3):
                yield z3.Implies(z3.And(a < b, b < c), (c - b) * fa + (b - a) * fc <= (c - a) * fb)

    def _graph(self, name: str, at_zero: int) -> list[tuple[Any, Any]]:
        known = [(arguments[0], value) for arguments, value in self.points[name].values()]
        return [(self._number(0), self._number(at_zero)), *known]

    def _exp_axioms(self, graph: list[tuple[Any, Any]]) -> Iterator[Any]:
        z3 = self.z3
        for a, fa in graph:
            yield fa > 0
            yield z3.If(a >= 0, 2 * fa >= 2 + 2 * a + a * a, 2 * fa <= 2 + 2 * a + a * a)
            if (exact := self._rational(a)) and abs(exact) <= MOST_EXPONENT:
                below, above = self._around(exact)
                yield z3.And(below <= fa, fa <= above)
        for (a, fa), (b, fb) in itertools.permutations(graph, 2):
            yield (a < b) == (fa < fb)
            yield z3.Implies(a != b, fb > fa * (1 + b - a))
        few = graph[:MOST_POINTS]
        for (a, fa), (b, fb) in itertools.combinations_with_replacement(few[1:], 2):
            yield from ((a + b == c) == (fa * fb == fc) for c, fc in few)

    def _around(self, exponent: Fraction) -> tuple[Any, Any]:
        """A decimal below exp(exponent), and one above. `decimal` rounds right."""
        wide, short = decimal.Context(prec=40), decimal.Context(prec=15)
        near = short.plus(wide.exp(wide.divide(exponent.numerator, exponent.denominator)))
        return self._number(short.next_minus(near)), self._number(short.next_plus(near))

    def search(self, goal: Any, deadline: float) -> Any:
        """A model of the goal, the constraints and the axioms, or None if there is none."""
        formulas, axioms = [*self.constraints, goal], list(self._axioms())
        while (model := self._solve(formulas, deadline)) is not None:
            holds = [self.z3.is_true(model.eval(own, model_completion=True)) for own in axioms]
            if all(holds):
                break
            formulas += [own for own, kept in zip(axioms, holds, strict=True) if not kept]
            axioms = list(itertools.compress(axioms, holds))
        return model

    def _solve(self, formulas: list[Any], deadline: float) -> Any:
        engines = itertools.cycle((self.z3.Solver, self.z3.SimpleSolver))
        for turn, engine in enumerate(engines):
            if (left := deadline - time.monotonic()) <= 0:
                break
            solver = engine(ctx=self.context)
            solver.set("ctrl_c", False)
            length = FIRST_TURN_SECONDS * 3 ** min(turn // 2, 12)
            solver.set("timeout", math.ceil(1000 * min(left, length)))
            solver.add(*formulas)
            if (answer := solver.check()) != self.z3.unknown:
                return solver.model() if answer == self.z3.sat else None
        raise NotSymbolicError("z3 ran out of time")

    def read(self, model: Any, value: Any) -> Fraction:
        """A term's value in a model, which is rounded only if it is irrational."""
        found = model.eval(value, model_completion=True)
        exact = found.approx(30) if self.z3.is_algebraic_value(found) else found
        return Fraction(exact.as_fraction())
