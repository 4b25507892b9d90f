"""Tell a float that was written as a decimal from one that was computed, and so rounded.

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
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from riskmech.verify.kernel.tracing import Trace, run

MOST_DIGITS = 12
"""A float with more significant digits than this is taken to be rounded."""

LARGEST_UNSEEN = 1000
"""With no source to read, a constant up to this counts if its text is as short as its digits."""

MOST_POWER = 100
"""A constant with a greater exponent is not computed again, and so counts as rounded."""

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
    unwritten = {own for own in given if type(own) is float and own in ABSORBING} - dict(
        loads
    ).keys()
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
    place, numbers = instruction.positions, list(floats_in(instruction.argval))
    if place is None or place.col_offset is None or place.end_col_offset is None:
        return False
    if (
        place.lineno is None
        or place.lineno != place.end_lineno
        or not all(map(math.isfinite, numbers))
    ):
        return False
    if line := linecache.getline(file, place.lineno).encode():
        text = line[place.col_offset : place.end_col_offset].decode(errors="replace")
        with suppress(SyntaxError, ValueError, KeyError, ZeroDivisionError):
            exact = list(_values(ast.parse(text, mode="eval").body, text))
            return all(Fraction(repr(number)) in exact for number in numbers)
        return False
    spare = place.end_col_offset - place.col_offset - len(repr(instruction.argval))
    return spare <= 2 and all(is_short(own) and abs(own) <= LARGEST_UNSEEN for own in numbers)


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
            if isinstance(symbol, ast.Pow) and (second.denominator > 1 or abs(second) > MOST_POWER):
                return
            yield _ARITHMETIC[type(symbol)](first, second)
