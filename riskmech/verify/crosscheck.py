"""After a proof, run the claim on numbers too. A disagreement is never a pass.

A proof is about the formula that the claim builds on symbols. So on numbers, at the ends of the
domains and at random, the claim must hold. At the random points, each of its comparisons must also
have the same two sides as that formula, which shows that Python took the same branches.
"""

import math
import operator
import random
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from riskmech.model.tolerances import SIDES_AGREE
from riskmech.verify.claims import Claim, Status, Verdict, cases, new_trace
from riskmech.verify.domains import SYMBOLIC, AnyFunction, AnyUtility, Whole
from riskmech.verify.drawing import draw
from riskmech.verify.kernel.literals import exactly
from riskmech.verify.kernel.nodes import Condition, Node, Term, as_condition, node, translate
from riskmech.verify.kernel.symbols import ANY_REAL, Symbols, Variable
from riskmech.verify.kernel.tracing import NotSymbolicError, run
from riskmech.verify.numeric import as_number, run_case

END_POINTS, RANDOM_POINTS = 16, 24
"""The points tried, shared among the cases of a claim. Each case gets at least two of each."""

DISAGREEMENT = "the symbols and the numbers disagree"

_FAILURES = (TypeError, ValueError, AttributeError, ArithmeticError)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "max": max,
    "min": min,
    "exp": math.exp,
    "log": math.log,
    "amount": float,
    "not": operator.not_,
    "and": lambda *parts: all(parts),
    "or": lambda *parts: any(parts),
    "=>": lambda premise, conclusion: conclusion or not premise,
    "if": lambda condition, then, otherwise: then if condition else otherwise,
}


def _points(subject: Claim) -> Iterator[tuple[dict[str, Any], dict[str, Any], bool]]:
    """Each case with some arguments, and whether they are random."""
    rng, listed = random.Random(0), list(cases(subject))
    ends = [0, 1, *[2] * (END_POINTS // len(listed) - 2)]
    for case in listed:
        ranged = {name: own for name, own in case.items() if isinstance(own, SYMBOLIC)}
        symbols = {name: own for name, own in case.items() if _is_symbol(own)}
        plan = [*ends, *[None] * max(2, RANDOM_POINTS // len(listed))]
        for turn, end in enumerate(plan if ranged or symbols else [None]):
            drawn = {name: draw(own, rng, end) for name, own in ranged.items()}
            drawn |= {name: _value_for(own, turn, rng) for name, own in symbols.items()}
            yield case, case | drawn, end is None and not symbols


def _is_symbol(value: Any) -> bool:
    return getattr(value, "is_Symbol", False) is True


def _value_for(symbol: Any, turn: int, rng: random.Random) -> Any:
    values = trial_values(symbol)
    return values[turn] if turn < len(values) else rng.choice(values)


def trial_values(symbol: Any, more: Iterable[Any] = ()) -> list[Any]:
    """Small exact numbers that meet the assumptions of a sympy symbol, with its ends first."""
    import sympy

    listed = ["0", "1", "2", "3", "1/2", "-1", "1/10", "4", "5", "6", "7", "10", "-2", "-1/2", "12"]
    facts = symbol.assumptions0.items()
    numbers = dict.fromkeys([*map(sympy.Rational, listed), *more])
    return [n for n in numbers if all(getattr(n, f"is_{f}") == v for f, v in facts)] or [symbol]


def counterexample(subject: Claim) -> Verdict | None:
    """A refutation at one of the points, if there is one."""
    for case, arguments, _ in _points(subject):
        if any(_is_symbol(own) for own in case.values()):
            return None
        try:
            if not run_case(subject, arguments).holds:
                return Verdict(subject.name, Status.REFUTED, "by numbers", (*arguments.items(),))
        except _FAILURES:
            continue
    return None


def objection(subject: Claim) -> Verdict | None:
    """The verdict that replaces a proof, if the numbers do not bear it out."""
    for case, arguments, is_random in _points(subject):
        if not any(isinstance(own, SYMBOLIC) or _is_symbol(own) for own in case.values()):
            continue  # with nothing to vary, the run on symbols was the run on numbers
        has_symbols = any(_is_symbol(own) for own in case.values())
        try:
            if not run_case(subject, arguments).holds:
                # If the formula fails on these floats too, rounding or the proof is at fault.
                is_unclear = has_symbols or _is_outside(subject, case, arguments, or_false=True)
                status = Status.UNKNOWN if is_unclear else Status.REFUTED
                detail = f"{DISAGREEMENT}: the formula holds, but these numbers fail"
                return Verdict(subject.name, status, detail, (*arguments.items(),))
        except (OverflowError, NotSymbolicError):  # sympy's own symbols have been tried already
            continue
        except _FAILURES as error:
            if has_symbols or _is_outside(subject, case, arguments):
                continue
            detail = f"{DISAGREEMENT}: with {arguments} it raises {error!r}"
            return Verdict(subject.name, Status.UNKNOWN, detail)
        if is_random and not _same_sides(subject, case, arguments):
            detail = f"{DISAGREEMENT}: with {arguments} it compares other values than its formula"
            return Verdict(subject.name, Status.UNKNOWN, detail)
    return None


def _is_outside(
    subject: Claim, case: dict[str, Any], arguments: dict[str, Any], *, or_false: bool = False
) -> bool:
    """Whether the formula is undefined too. The proof has shown that a premise then fails."""
    formula, value = _formula_at(subject, case, arguments)
    try:
        return not value(formula) and or_false
    except _FAILURES:
        return True


def _same_sides(subject: Claim, case: dict[str, Any], arguments: dict[str, Any]) -> bool:
    formula, value = _formula_at(subject, case, arguments)
    try:
        return _agree(subject.statement(**arguments), formula, value)
    except (NotSymbolicError, ArithmeticError, ValueError):  # a side has no float to compare
        return True


def _agree(numeric: Any, formula: Node, value: Callable[[Node], Any]) -> bool:
    if not isinstance(numeric, Condition):  # Python has compared the sides, perhaps at a near tie
        sides = [value(own) for own in formula.arguments if isinstance(own, Term)]
        return bool(numeric) == value(formula) or (
            len(sides) == 2 and _close(sides[0], sides[1], 0.0)
        )
    if (numeric.operation, len(numeric.arguments)) != (formula.operation, len(formula.arguments)):
        return False
    pairs = list(zip(numeric.arguments, formula.arguments, strict=True))
    if numeric.operation not in ("<=", "<", "=="):
        return all(_agree(own, part, value) for own, part in pairs)
    return all(_close(float(as_number(own)), value(side), 1.0) for own, side in pairs)


def _close(first: float, second: float, least_size: float) -> bool:
    if not math.isfinite(first - second):
        return True
    return math.isclose(first, second, rel_tol=SIDES_AGREE, abs_tol=SIDES_AGREE * least_size)


def _formula_at(
    subject: Claim, case: dict[str, Any], arguments: dict[str, Any]
) -> tuple[Condition, Callable[[Node], Any]]:
    """The claim's formula for symbols that hold these numbers, and its evaluator."""
    functions, symbolic = {}, {}
    for name, domain in case.items():
        if isinstance(domain, AnyUtility | AnyFunction):
            symbolic[name] = Symbols().of(name, domain)
            functions[symbolic[name].name] = arguments[name]
        elif isinstance(domain, SYMBOLIC):
            symbolic[name] = _symbol_holding(arguments[name])
        else:
            symbolic[name] = exactly(domain, subject.folded_floats)

    def rule(own: Node, *parts: Any) -> Any:
        if own.operation in ("number", "bool"):
            return float(own.datum)
        if own.operation == "variable":
            return own.datum[0]
        if own.operation in ("U", "apply"):
            return functions[own.datum or "U"](*parts)
        if own.operation == "sympy":
            return as_number(own.datum)
        if own.operation == "amount" and parts[0] < 0:
            raise ValueError("a negative amount")
        return _OPERATIONS[own.operation](*parts)

    formula = run(new_trace(subject), lambda: as_condition(subject.statement(**symbolic)))
    return formula, partial(translate, rule=rule, done={})


def _symbol_holding(value: Any) -> Any:
    """A symbol whose name is its value."""
    if isinstance(value, tuple):
        return tuple(map(_symbol_holding, value))
    if hasattr(value, "lottery"):
        return Variable("", None, _symbol_holding(tuple(value.lottery)))
    return node(Term, "variable", datum=(value, Whole() if isinstance(value, int) else ANY_REAL))
