"""Run a claim on symbols, and notice whatever makes the formula differ from what was written.

*Branches.*
A symbol refuses whatever needs its value, such as `if` or `float`. That is not enough, because a
refusal can be caught. So the run is also void if any exception passed through the user's code, or
if that code put `==` or `if` on a sympy symbol, which sympy answers by spelling and not by value.

*Floats.*
The literal 0.1 stands for 1/10. The float `1 - 0.5**60` is 1.0, and a proof about 1.0 is no proof
about what was written. Arithmetic at run time makes a new object, so a literal is known by its
identity among the constants of the running code. Arithmetic that the compiler has done is done
again from the source, in fractions.
"""

import ast
import dis
import linecache
import math
import operator
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Decimal
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any, NoReturn, TypeVar

from attrs import Factory, define, frozen

from riskmech.model.errors import RiskmechError

_T = TypeVar("_T")

LIBRARIES = sys.stdlib_module_names | {"riskmech", "attr", "mpmath", "numpy", "scipy", "sympy"}

SYMPY_BRANCH = "it branches on a sympy symbol; use the domain Real or Whole, equal and if_else"

_WATCHERS, _WATCHERS_LOCK = list[None](), threading.Lock()
"""An entry for each run, on any thread, that is inside `watching_truth`."""


class Obstacle(Enum):
    """The kinds of failure to prove a claim that bear on what a random test of it may report."""

    UNREADABLE = auto()
    """z3 has no way to state the claim."""
    UNDEFINED = auto()
    """The claim is undefined somewhere in its domain."""
    SUSPECT = auto()
    """It may be undefined, has a side effect or uses a false lemma, so a test can only refute."""
    UNCONFIRMED = auto()
    """z3 has an exact counterexample, which does not fail on numbers."""
    HIDDEN_ROUNDING = auto()
    """Python may have turned a claim like `x ≤ x * (1 - 0.5**60)` into `x ≤ x * 1.0`."""
    DISAGREEMENT = auto()
    """The formula holds, but the claim does something else on numbers."""


class NotSymbolicError(RiskmechError, TypeError):
    """A claim is beyond a symbolic checker, for the reason given."""

    def __init__(self, reason: str, obstacle: Obstacle | None = None) -> None:
        super().__init__(reason)
        self.obstacle = obstacle


@frozen(eq=False)
class Scope:
    """One run of the function in an expectation or a fold. Its variables exist only inside it."""

    depth: int


@define(eq=False, repr=False)
class Trace:
    """What the symbolic runs of one claim have met."""

    given_floats: tuple[float, ...] = ()
    """The floats among the claim's fixed values."""
    folded_floats: frozenset[float] = frozenset()
    """The floats that Python's compiler computed where the claim was stated."""
    inexact_floats: list[float] = Factory(list)
    """The floats that were met and are no exact decimals. They allow no proof."""
    prove: Callable[[Any], list[Any]] = lambda _: []
    """The formulas of a lemma's cases, once they are proved, and otherwise none."""
    grounds: list[str | NotSymbolicError] = Factory(list)
    """What the lemmas rest on, or why they are not proved."""
    facts: list[Any] = Factory(list)
    """The instances of proved lemmas."""
    refusals: list[str] = Factory(list)
    scopes: list[Scope] = Factory(list)
    """The expectations and folds that enclose the code that is running."""


ACTIVE: ContextVar[Trace | None] = ContextVar("the trace", default=None)


def active() -> Trace:
    """The trace of the run in progress."""
    return ACTIVE.get() or refuse("a symbol was used outside the call that made it")


def refuse(reason: str, obstacle: Obstacle | None = None) -> NoReturn:
    """Give up on a claim, in a way that catching the error does not undo."""
    asked_by_sympy = _package(sys._getframe(1).f_back) == "sympy"  # it probes what it is handed
    if (trace := ACTIVE.get()) and not asked_by_sympy:
        trace.refusals.append(reason)
    raise NotSymbolicError(reason, obstacle)


@contextmanager
def paused(watcher: Any = None, trace: Trace | None = None) -> Iterator[None]:
    """Set aside the run in progress, for plain Python or for another run."""
    token, before = ACTIVE.set(trace), sys.gettrace()
    sys.settrace(watcher)
    try:
        yield
    finally:
        sys.settrace(before)
        ACTIVE.reset(token)


def run(trace: Trace, work: Callable[[], _T]) -> _T:
    """The result of some code of a claim, on symbols."""
    try:
        with paused(_on_call, trace):
            result = work()
    except NotSymbolicError:
        raise
    except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise NotSymbolicError(f"it cannot be run on symbols: {error}") from error
    if trace.refusals:
        raise NotSymbolicError(trace.refusals[0])
    return result


def _package(frame: FrameType | None) -> str:
    if frame and frame.f_code.co_filename.startswith("<attrs generated"):
        return "attr"
    return str(frame.f_globals.get("__name__")).partition(".")[0] if frame else ""


def _on_call(frame: FrameType, event: str, _: Any) -> Any:
    if _package(frame) not in LIBRARIES:
        frame.f_trace_lines = False
        return _in_users_code
    if _asks_sympy(frame):
        active().refusals.append(SYMPY_BRANCH)
    return None


def _asks_sympy(frame: FrameType) -> bool:
    """Whether a call is that of `==` or `if` on a sympy symbol, in the user's code."""
    compares = frame.f_code.co_name in ("__eq__", "__ne__") and _package(frame) == "sympy"
    if not (compares or frame.f_code is _truth.__code__) or _package(frame.f_back) in LIBRARIES:
        return False
    return any(getattr(side, "free_symbols", None) for side in frame.f_locals.values())


def _truth(expression: Any) -> bool:
    return not hasattr(expression, "__len__") or len(expression) > 0


@contextmanager
def watching_truth() -> Iterator[None]:
    """Make `if` on a sympy expression a call that can be seen, with Python's usual answer."""
    if (sympy := sys.modules.get("sympy")) is None or not hasattr(sympy, "Expr"):
        yield
        return
    try:
        with _WATCHERS_LOCK:
            _WATCHERS.append(None)
            sympy.Expr.__bool__ = _truth
        yield
    finally:
        with _WATCHERS_LOCK:
            _WATCHERS.pop()
            if not _WATCHERS:
                del sympy.Expr.__bool__


def branches_on_sympy(work: Callable[[], object]) -> bool:
    """Whether some code of a claim, on numbers, applies `==` or `if` to a sympy symbol."""
    answers = set()
    with watching_truth(), paused(lambda frame, *_: answers.add(_asks_sympy(frame))):
        work()
    return True in answers


def is_printing(frame: FrameType) -> bool:
    """Whether running code is inside the brackets of a call of `print`."""
    steps = [
        own for own in dis.get_instructions(frame.f_code) if None not in (own.positions or [None])
    ]
    spans = {own.offset: (at[::2], at[1::2]) for own in steps if (at := own.positions)}
    starts = {spans[own.offset][0] for own in steps if own.argval == "print"}
    now = max((offset for offset in spans if offset <= frame.f_lasti), default=0)
    calls = (spans[own.offset] for own in steps if own.opname.startswith("CALL"))
    return any(
        start in starts and start <= spans[now][0] <= spans[now][1] <= end for start, end in calls
    )


def _in_users_code(frame: FrameType, event: str, detail: Any) -> Any:
    if event == "exception" and not issubclass(detail[0], StopIteration | GeneratorExit):
        callers = {_package(own) for own, _ in traceback.walk_stack(frame)}
        if "importlib" in callers and "sympy" in callers:  # sympy imports its parts late
            return None
        active().refusals.append(f"on symbols it raises and catches {detail[0].__name__}")
    return _in_users_code


MOST_DIGITS = 12
"""A float with more significant digits than this is taken to be rounded."""

MOST_EXPONENT = 100
"""The largest exponent that is worked out exactly: of a constant, of a symbol for z3, or of e."""

ABSORBING = (0.0, 1.0)
"""What a tiny term most often rounds away into. These floats count only where they are written."""

_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def is_short(number: float) -> bool:
    """Whether a float is a decimal of few digits."""
    return float(f"{number:.{MOST_DIGITS}g}") == number


def is_exact(number: float, trace: Trace) -> bool:
    """Whether a float that the running claim uses stands for its shortest decimal."""
    frames = list(_frames(sys._getframe(1)))
    loads = [written for frame in frames for own, written in _loads(frame.f_code) if own is number]
    if loads:
        return all(loads)
    outside = (own for own in _outside_values(frames) if own not in ABSORBING)
    is_named = any(own is number for own in (*trace.given_floats, *outside))
    return is_named and is_short(number) and number not in trace.folded_floats


class _ExactInt(int):
    """An integer whose quotients are fractions, so that `1 - 1 / k` is not rounded."""

    def __truediv__(self, other: Any) -> Any:
        return Fraction(int(self)) / other

    def __rtruediv__(self, other: Any) -> Any:
        return other / Fraction(int(self))


def exactly(value: Any, folded: frozenset[float]) -> Any:
    """A fixed value of a claim, as a number whose arithmetic is exact if it can be one."""
    if type(value) is float and math.isfinite(value) and is_short(value) and value not in folded:
        return Fraction(repr(value))
    return _ExactInt(value) if type(value) is int else value


def folded_floats(code: CodeType, given: Iterable[Any] = ()) -> frozenset[float]:
    """The floats that were rounded in compiling some code, or perhaps in computing its values."""
    loads = _loads(code)
    absorbing = {own for own in given if type(own) is float and own in ABSORBING}
    unwritten = absorbing - {own for own, _ in loads}
    return frozenset(unwritten | {own for own, written in loads if not written})


def floats_in(value: Any) -> Iterator[float]:
    """The floats in a value, or in nested tuples and lists."""
    if isinstance(value, float):
        yield value
    elif isinstance(value, tuple | list):
        for entry in value:
            yield from floats_in(entry)


def _frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame and frame.f_code is not run.__code__:
        yield frame
        frame = frame.f_back


def _outside_values(frames: list[FrameType]) -> Iterator[float]:
    """The floats that running code reads from its module, or from a function that has returned."""
    for frame in frames:
        yield from floats_in([frame.f_globals.get(name) for name in frame.f_code.co_names])
    running = {name for frame in frames for name in frame.f_code.co_cellvars}
    for frame in frames:
        names = set(frame.f_code.co_freevars) - running
        yield from floats_in([frame.f_locals.get(name) for name in names])


def _loads(code: CodeType) -> list[tuple[float, bool]]:
    """Each float constant that some code loads, and whether it is written out there."""
    return _loads_by_identity(code, id(code))  # equal code can hold other objects


@lru_cache(maxsize=512)
def _loads_by_identity(code: CodeType, _: int) -> list[tuple[float, bool]]:
    if next(floats_in(code.co_consts), None) is None:
        return []
    loads = (own for own in dis.get_instructions(code) if own.opcode in dis.hasconst)
    return [
        (number, _is_written(own, code.co_filename))
        for own in loads
        for number in floats_in(own.argval)
    ]


def _is_written(instruction: dis.Instruction, file: str) -> bool:
    """Whether a constant has exactly the value of its text."""
    numbers = list(floats_in(instruction.argval))
    line_number, last_line, start, end = instruction.positions or (None,) * 4
    if line_number is None or line_number != last_line or start is None or end is None:
        return False
    if not all(map(math.isfinite, numbers)):
        return False
    if line := linecache.getline(file, line_number).encode():
        text = line[start:end].decode(errors="replace")
        with suppress(SyntaxError, ValueError, KeyError, ZeroDivisionError):
            exact = list(_values(ast.parse(text, mode="eval").body, text))
            return all(Fraction(repr(number)) in exact for number in numbers)
        return False
    # With no source to read, the text must be too short to hide a term that was rounded away.
    spare = min(_longest_literal(own) - len(repr(own)) for own in numbers)
    return end - start <= len(repr(instruction.argval)) + spare and all(
        is_short(own) and abs(own) < 10**MOST_DIGITS for own in numbers
    )


def _longest_literal(number: float) -> int:
    """One less than the length of the shortest sum that rounds to a number, like 1e6+1e-11."""
    exact = Decimal(repr(number)).normalize()
    sign, digits, exponent = exact.as_tuple()
    plain = min(len(f"{exact:f}".lstrip("-0")), len(digits) + len(f"e{exponent}"))
    return sign + max(plain, 1) + len(f"1e{exact.adjusted() - 16}") - (not number)


def _values(tree: ast.expr, text: str) -> Iterator[Fraction]:
    """The exact values of some arithmetic on constants, or of a tuple or a list of such."""
    match tree:
        case ast.Tuple(items) | ast.List(items):
            yield from (value for item in items for value in _values(item, text))
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            yield Fraction(str(ast.get_source_segment(text, tree)))
        case ast.UnaryOp(ast.USub(), operand):
            yield -next(_values(operand, text))
        case ast.BinOp(left, symbol, right):
            (first,), (second,) = _values(left, text), _values(right, text)
            is_plain = second.denominator == 1 and abs(second) <= MOST_EXPONENT
            if is_plain or not isinstance(symbol, ast.Pow):
                yield _ARITHMETIC[type(symbol)](first, second)
