"""Run a claim on symbols, and void the run if Python may have taken another branch on numbers.

A symbol refuses whatever needs its value, such as `if` or `float`. That is not enough, because a
refusal can be caught. So the run is also void if any exception passed through the user's code, or
if that code compared a sympy symbol with `==`, which sympy answers by spelling and not by value.
"""

import sys
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from enum import Enum, auto
from types import FrameType
from typing import Any, NoReturn, TypeVar

from attrs import Factory, define

from riskmech.model.errors import RiskmechError

_T = TypeVar("_T")

_LIBRARIES = sys.stdlib_module_names | {"riskmech", "attr", "mpmath", "numpy", "scipy", "sympy"}


class Obstacle(Enum):
    """The kinds of failure to prove a claim that bear on what a random test of it may report."""

    UNREADABLE = auto()
    """z3 has no way to state the claim."""
    UNDEFINED = auto()
    """The claim is undefined somewhere in its domain."""
    PERHAPS_UNDEFINED = auto()
    """It may be, as far as z3 knows its functions and folds."""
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


@define
class Trace:
    """What the symbolic runs of one claim have met."""

    given_floats: tuple[float, ...] = ()
    """The floats among the claim's fixed values."""
    folded_floats: frozenset[float] = frozenset()
    """The floats that Python's compiler computed where the claim was stated."""
    inexact_floats: list[float] = Factory(list)
    """The floats that were met and are no exact decimals. They allow no proof."""
    lemmas: list[Any] = Factory(list)
    facts: list[Any] = Factory(list)
    """The instances of those lemmas."""
    refusals: list[str] = Factory(list)
    depth: int = 0
    """How many expectations and folds enclose the code that is running."""


ACTIVE: ContextVar[Trace | None] = ContextVar("the trace", default=None)


def active() -> Trace:
    """The trace of the run in progress."""
    return ACTIVE.get() or refuse("a symbol was used outside the call that made it")


def refuse(reason: str) -> NoReturn:
    """Give up on a claim, in a way that catching the error does not undo."""
    asked_by_sympy = _package(sys._getframe(1).f_back) == "sympy"  # it probes what it is handed
    if (trace := ACTIVE.get()) and not asked_by_sympy:
        trace.refusals.append(reason)
    raise NotSymbolicError(reason)


def run(trace: Trace, work: Callable[[], _T]) -> _T:
    """The result of some code of a claim, on symbols."""
    token, debugger = ACTIVE.set(trace), sys.gettrace()
    sys.settrace(_on_call)
    try:
        result = work()
    except NotSymbolicError:
        raise
    except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise NotSymbolicError(f"it cannot be run on symbols: {error}") from error
    finally:
        sys.settrace(debugger)
        ACTIVE.reset(token)
    if trace.refusals:
        raise NotSymbolicError(trace.refusals[0])
    return result


def _package(frame: FrameType | None) -> str:
    if frame and frame.f_code.co_filename.startswith("<attrs generated"):
        return "attr"
    return str(frame.f_globals.get("__name__")).partition(".")[0] if frame else ""


def _on_call(frame: FrameType, event: str, _: Any) -> Any:
    if _package(frame) not in _LIBRARIES:
        frame.f_trace_lines = False
        return _in_users_code
    compares = frame.f_code.co_name in ("__eq__", "__ne__") and _package(frame) == "sympy"
    if compares and _package(frame.f_back) not in _LIBRARIES:
        sides = frame.f_locals.values()
        if any(getattr(side, "free_symbols", None) for side in sides):
            active().refusals.append("it branches on a sympy symbol; use equal and if_else")
    return None


def _in_users_code(frame: FrameType, event: str, detail: Any) -> Any:
    if event == "exception" and not issubclass(detail[0], StopIteration | GeneratorExit):
        callers = {_package(own) for own, _ in traceback.walk_stack(frame)}
        if "importlib" in callers and "sympy" in callers:  # sympy imports its parts late
            return None
        active().refusals.append(f"on symbols it raises and catches {detail[0].__name__}")
    return _in_users_code
