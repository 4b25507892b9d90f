"""What `decide` and `prove` share: the time limit, and the cross-check of a proof on numbers.

A proof is about the formula that the claim built on symbols. So on numbers, at the ends of the
domains and at random, the claim must hold. At the random points, which include long lists, each of
its comparisons must also have the same two sides as that very formula.
A disagreement is never a pass.
"""

import itertools
import math
import operator
import random
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from riskmech.model import checks
from riskmech.solver.interrupts import GRACE
from riskmech.verify.claims import LONGEST_LINE, Claim, Formula, Status, Verdict, cases
from riskmech.verify.domains import (
    SYMBOLIC,
    AnyDistribution,
    AnyList,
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
)
from riskmech.verify.kernel.obligations import guarded_parts
from riskmech.verify.kernel.tracing import NotSymbolicError, Obstacle, Trace, is_short
from riskmech.verify.numeric import as_number, run_case
from riskmech.verify.showing import shown
from riskmech.verify.timeouts import within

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
        return Verdict(subject.name, Status.UNKNOWN, str(reason)[:LONGEST_LINE]), reason.obstacle
    if verdict is None:
        detail = f"{solver} ran out of time after {seconds:g} s"
        return Verdict(subject.name, Status.UNKNOWN, detail), None
    return verdict, Obstacle.DISAGREEMENT if verdict.status is Status.UNKNOWN else None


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
    subject: Claim,
    trace: Trace,
    proved: list[Formula],
    status: Status,
    detail: str,
    rests_on: Iterable[str],
) -> Verdict:
    """The verdict for a formula that a solver has shown, if it was exact and the numbers agree."""
    remedy = "write a decimal or a Fraction, or use verify.exp and log"
    for own in trace.inexact_floats:
        if own in subject.folded_floats and is_short(own):
            reason = f"Python may have rounded its arithmetic on constants to {own!r}; {remedy}"
            reason += ". Outside a source file, spell a round decimal briefly, as in 1e6"
            raise NotSymbolicError(reason, Obstacle.HIDDEN_ROUNDING)
    if trace.inexact_floats:
        raise NotSymbolicError(f"it uses the computed float {trace.inexact_floats[0]!r}; {remedy}")
    if (found := objection(subject, proved)) is not None:
        return found
    return Verdict(
        subject.name,
        status,
        detail,
        all_sizes=_has_all_sizes(subject),
        covers=ranges(subject.domains, describe),
        rests_on=tuple(dict.fromkeys(rests_on)),
        formula="\n".join(dict.fromkeys(shown(own.body.value) for own in proved)),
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

LONG = (8, 16, 32, 64, 128)
"""The lengths of the lists at some further random points."""

MOST_OPERATIONS = 20_000
"""The cases share so many operations on a long list. One that needs more is left out."""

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


def _points(
    case: dict[str, Any], rng: random.Random, count: int
) -> Iterator[tuple[dict[str, Any], bool]]:
    """Some arguments for one of `count` cases, and whether they are random."""
    each = max(2, POINTS // count)
    plan = [0, 1, *[2] * (each - 2), *[None] * each]  # the ends for `draw`, and as many inside
    ranged = {name: own for name, own in case.items() if isinstance(own, SYMBOLIC)}
    symbols = {name: own for name, own in case.items() if _is_symbol(own)}
    for turn, end in enumerate(plan if ranged or symbols else [None]):
        drawn = {name: draw(own, rng, end) for name, own in ranged.items()}
        drawn |= {name: _value_for(own, turn, rng) for name, own in symbols.items()}
        yield case | drawn, end is None and not symbols


def _long_points(formula: Formula, rng: random.Random, count: int) -> Iterator[dict[str, Any]]:
    """Random arguments with long lists and many atoms, where the formula can be evaluated."""
    ranged = {name: own for name, own in formula.case.items() if isinstance(own, SYMBOLIC)}
    has_sizes = any(isinstance(own, AnyList | AnyDistribution) for own in ranged.values())
    for size in LONG if has_sizes else ():
        drawn = {name: draw(own, rng, None, size) for name, own in ranged.items()}
        try:
            _evaluator(formula, drawn, MOST_OPERATIONS / count)(formula.body.value)
        except RecursionError:
            return
        except _FAILURES:
            continue
        yield formula.case | drawn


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
    rng, listed = random.Random(0), list(cases(subject))
    for case in itertools.takewhile(lambda own: not any(map(_is_symbol, own.values())), listed):
        for arguments, _ in _points(case, rng, len(listed)):
            with suppress(*_FAILURES):
                if not run_case(subject, arguments).holds:
                    return Verdict(
                        subject.name, Status.REFUTED, "by numbers", (*arguments.items(),)
                    )
    return None


def objection(subject: Claim, proved: list[Formula]) -> Verdict | None:
    """The verdict that replaces a proof, if the numbers do not bear it out."""
    rng = random.Random(0)
    for formula in proved:
        if not any(isinstance(own, SYMBOLIC) or _is_symbol(own) for own in formula.case.values()):
            continue  # with nothing to vary, the run on symbols was the run on numbers
        short = (
            _objection_at(subject, formula, *own) for own in _points(formula.case, rng, len(proved))
        )
        long = (
            _objection_at(subject, formula, own, True, is_long=True)
            for own in _long_points(formula, rng, len(proved))
        )
        for found in itertools.chain(short, long):
            if found is not None:
                return found
    return None


def _objection_at(
    subject: Claim,
    formula: Formula,
    arguments: dict[str, Any],
    is_random: bool,
    is_long: bool = False,
) -> Verdict | None:
    statement, value = formula.body.value, _evaluator(formula, arguments)
    has_symbols = any(map(_is_symbol, formula.case.values()))

    def truth() -> bool | None:
        """None if the formula is undefined too. The proof has shown that a premise then fails."""
        with suppress(*_FAILURES):
            return None if has_symbols else bool(value(statement))
        return None

    try:  # Where rounding breaks the formula on a long list, fractions would grow beyond reach.
        if (not is_long or truth()) and not run_case(subject, arguments).holds:
            # If the formula fails on these floats too, rounding or the proof is at fault.
            status = Status.REFUTED if truth() else Status.UNKNOWN
            detail = f"{DISAGREEMENT}: the formula holds, but these numbers fail"
            return Verdict(subject.name, status, detail, (*arguments.items(),))
    except (OverflowError, RecursionError, NotSymbolicError):  # sympy's symbols have been tried
        return None
    except _FAILURES as error:
        detail = f"{DISAGREEMENT}: it raises {error!r} with {arguments}"
        return (
            None
            if truth() is None
            else Verdict(subject.name, Status.UNKNOWN, detail[:LONGEST_LINE])
        )
    with suppress(NotSymbolicError, ArithmeticError, ValueError):  # a side has no float to compare
        if is_random and not _agree(subject.statement(**arguments), statement, value):
            detail = f"{DISAGREEMENT}: it compares other values than its formula with {arguments}"
            return Verdict(subject.name, Status.UNKNOWN, detail[:LONGEST_LINE])
    return None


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


def _evaluator(
    formula: Formula, arguments: dict[str, Any], most: float = math.inf
) -> Callable[[Node], Any]:
    """The value of each part of a formula at some numbers, in at most so many operations."""
    operations = itertools.count()

    def rule(own: Node, *parts: Any) -> Any:
        if next(operations) > most:
            raise RecursionError
        if own.operation in ("number", "bool"):
            return float(own.datum)
        if own.operation == "sympy":
            return as_number(own.datum)
        if own.operation == "amount" and parts[0] < 0:
            raise ValueError("a negative amount")
        result = _OPERATIONS[own.operation](*parts)
        if most < math.inf and not math.isfinite(result):
            raise OverflowError
        return result

    return formula.at(arguments, rule)
