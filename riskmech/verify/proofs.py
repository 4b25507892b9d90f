"""What `decide` and `prove` share: the time limit, and the cross-check of a proof on numbers.

A proof is about the formula that the claim builds on symbols. So on numbers, at the ends of the
domains and at random, the claim must hold. At the random points, each of its comparisons must also
have the same two sides as that formula, which shows that Python took the same branches.
A disagreement is never a pass.
"""

import math
import operator
import random
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.solver.interrupts import GRACE
from riskmech.verify.claims import Claim, Status, Verdict, cases, new_trace
from riskmech.verify.domains import (
    SYMBOLIC,
    AnyDistribution,
    AnyFunction,
    AnyList,
    AnyUtility,
    OneOf,
    Reals,
    Whole,
    describe,
    nested,
    ranges,
)
from riskmech.verify.drawing import draw
from riskmech.verify.kernel.nodes import (
    ARITHMETIC,
    RELATIONS,
    Condition,
    Node,
    Term,
    as_condition,
    node,
    post_order,
    translate,
)
from riskmech.verify.kernel.obligations import guarded_parts
from riskmech.verify.kernel.symbols import ANY_REAL, Symbols, Variable
from riskmech.verify.kernel.tracing import NotSymbolicError, Obstacle, Trace, exactly, is_short, run
from riskmech.verify.numeric import as_number, run_case
from riskmech.verify.timeouts import within

LONGEST_REASON = 400
"""A reason, which may quote a long formula, is cut to so many characters."""

Checker = Callable[[Claim, float], Verdict]
"""A claim and a deadline on the monotonic clock give a verdict, or `NotSymbolicError`.

The verdict is unknown only if the cross-check objects to a proof.
"""

Attempt = tuple[Verdict, Obstacle | None]
"""A verdict, with what stood in the way if it is unknown."""


def attempt(checker: Checker, solver: str, subject: Claim, seconds: float) -> Attempt:
    """A checker's verdict, or unknown with the reason if it gives up or runs out of time."""
    seconds = checks.positive(seconds, "seconds")
    deadline = time.monotonic() + seconds
    try:  # z3 keeps the deadline itself as a rule, and is better not stopped from outside
        verdict = within(seconds + GRACE * (solver == "z3"), lambda: checker(subject, deadline))
    except NotSymbolicError as reason:
        return Verdict(subject.name, Status.UNKNOWN, str(reason)[:LONGEST_REASON]), reason.obstacle
    if verdict is None:
        detail = f"{solver} ran out of time after {seconds:g} s"
        return Verdict(subject.name, Status.UNKNOWN, detail), None
    return verdict, Obstacle.DISAGREEMENT if verdict.status is Status.UNKNOWN else None


def require_repeatable(subject: Claim, first: Condition, second: Condition) -> None:
    """Insist that two runs of a claim built formulas of one size."""
    if len(list(post_order(first))) != len(list(post_order(second))):
        raise InputError(
            f"{subject.name} states something else each time it is called; if it reads an iterator "
            "or changes a list, give it a tuple"
        )


def has_conclusion(statement: Condition) -> bool:
    """Whether a formula asserts anything. A bool that Python computed is no proof of anything."""
    parts = [own for own, guards in guarded_parts(statement) if not guards or own is not guards[-1]]
    if any(map(_holds_a_bool, parts)):
        raise NotSymbolicError("it returns a plain bool, which can only be tested")
    return bool(parts)


def _holds_a_bool(condition: Node) -> bool:
    parts = (own for own in condition.arguments if isinstance(own, Condition))
    return condition.operation == "bool" or any(map(_holds_a_bool, parts))


def established(
    subject: Claim, trace: Trace, status: Status, detail: str, rests_on: Iterable[str]
) -> Verdict:
    """The verdict for a formula that a solver has shown, if it was exact and the numbers agree."""
    remedy = "write a decimal or a Fraction, or use verify.exp and log"
    for own in trace.inexact_floats:
        if own in subject.folded_floats and is_short(own):
            reason = f"Python may have rounded its arithmetic on constants to {own!r}; {remedy}"
            raise NotSymbolicError(reason, Obstacle.HIDDEN_ROUNDING)
    if trace.inexact_floats:
        raise NotSymbolicError(f"it uses the computed float {trace.inexact_floats[0]!r}; {remedy}")
    if (found := objection(subject)) is not None:
        return found
    return Verdict(
        subject.name,
        status,
        detail,
        all_sizes=_has_all_sizes(subject),
        covers=ranges(subject.domains, describe),
        rests_on=tuple(dict.fromkeys(rests_on)),
    )


def _has_all_sizes(subject: Claim) -> bool:
    """Whether some domain has members of any size, and none fixes or bounds a size."""
    domains = [part for _, own in subject.domains for part in nested(own)]
    ends = [own.high for own in domains if isinstance(own, Whole)]
    if any(isinstance(own, Reals | OneOf) for own in domains) or any(map(math.isfinite, ends)):
        return False
    return bool(ends) or any(isinstance(own, AnyList | AnyDistribution) for own in domains)


POINTS = 24
"""The random points of a cross-check, and those at the ends. Each case gets two or more of each."""

SIDES_AGREE = 1e-6
"""A formula and its claim on numbers agree if their sides differ by at most this share."""

DISAGREEMENT = "the symbols and the numbers disagree"

_FAILURES = (TypeError, ValueError, AttributeError, ArithmeticError)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **RELATIONS,
    "**": math.pow,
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
    each = max(2, POINTS // len(listed))
    plan = [0, 1, *[2] * (each - 2), *[None] * each]  # the ends for `draw`, and as many inside
    for case in listed:
        ranged = {name: own for name, own in case.items() if isinstance(own, SYMBOLIC)}
        symbols = {name: own for name, own in case.items() if _is_symbol(own)}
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
    if numeric.operation not in RELATIONS:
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
