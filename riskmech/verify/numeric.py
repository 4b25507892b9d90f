"""Judge a claim on numbers, and tell a counterexample from a rounding error.

A conclusion may miss by a relative `AGREEMENT`, or by `CANCELLATION` times the largest number among
the arguments. A case that still fails is run again on floats that carry their exact values along.
"""

import decimal
import math
import numbers
import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np

from riskmech.model.checks import LARGEST_AMOUNT
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.tolerances import AGREEMENT
from riskmech.verify.claims import Claim
from riskmech.verify.domains import SYMBOLIC, AnyUtility, no_attribute
from riskmech.verify.kernel.nodes import RELATIONS, Condition
from riskmech.verify.kernel.tracing import MOST_EXPONENT, NotSymbolicError

EXACT_DIGITS = 80
"""The digits of exp and log of an `Exact` number."""

MOST_DECADES = 500
"""A case in which exp leaves this many powers of ten from 1 is not counted."""

CANCELLATION = 1e-13
"""Terms that should cancel leave at most this share of the largest number in a case."""

Place = tuple[int, ...]
"""Where a part lies in a condition: the index at each level."""


class Judgement(NamedTuple):
    """What one case showed."""

    holds: bool
    counts: bool = True
    """Whether it came to any conclusion, and that was a matter of finite numbers."""
    slack: float = math.inf
    """The least relative slack of an `at_most`."""
    reached: frozenset[str] = frozenset()
    premises: tuple[tuple[Place, bool], ...] = ()
    """For each `implies` that was asserted, whether its premise was met."""
    is_finite: bool = True
    excused: float = 0.0
    """The greatest miss that only the allowance for cancellation covers."""


def is_true(condition: Any) -> bool:
    """A condition's truth, with no allowance for rounding."""
    return judge(condition, None).holds


def judge(condition: Any, allowance: float | None, place: Place = ()) -> Judgement:
    """Evaluate what a claim returned, with an absolute allowance, or with none of any kind."""
    if isinstance(condition, bool | np.bool_):
        return Judgement(bool(condition))
    if not isinstance(condition, Condition):
        hint = ", and write all_of(*conditions)" if isinstance(condition, Iterator | list) else ""
        raise InputError(f"a claim returned {condition!r}; return a condition or a bool{hint}")
    operation, parts = condition.operation, condition.arguments
    if operation == "=>":
        if not is_true(parts[0]):
            return Judgement(True, False, premises=((place, False),))
        found = judge(parts[1], allowance, (*place, 1))
        return found._replace(premises=((place, True), *found.premises))
    if operation == "not":
        return Judgement(not is_true(*parts))
    if operation not in ("and", "or"):
        return _compared(operation, *map(as_number, parts), allowance=allowance)
    each = [judge(part, allowance, (*place, j)) for j, part in enumerate(parts)]
    is_finite = all(own.is_finite for own in each)
    if operation == "or":
        excused = min((own.excused for own in each if own.holds), default=0.0)
        return Judgement(any(own.holds for own in each), is_finite=is_finite, excused=excused)
    return Judgement(
        all(own.holds for own in each),
        any(own.counts for own in each),
        min((own.slack for own in each), default=math.inf),
        frozenset(condition.datum or ()).union(*(own.reached for own in each)),
        tuple(premise for own in each for premise in own.premises),
        all(own.is_finite or own.holds for own in each),
        max((own.excused for own in each), default=0.0),
    )


def as_number(side: Any) -> Any:
    """A side of a comparison as a float, unless it is exact."""
    if getattr(side, "free_symbols", None):
        raise NotSymbolicError("it holds sympy symbols, which have no random values")
    if hasattr(side, "doit"):
        side = side.doit().evalf()
        if not side.is_Number:
            raise NotSymbolicError(f"sympy gives no number for {side}")
    if isinstance(side, numbers.Integral | np.bool_):
        return int(side)
    return side if isinstance(side, Fraction | Exact) else float(side)


def _compared(relation: str, left: Any, right: Any, *, allowance: float | None) -> Judgement:
    holds = bool(RELATIONS[relation](left, right))
    are_rational = isinstance(left, int | Fraction) and isinstance(right, int | Fraction)
    if not (are_rational or (math.isfinite(left) and math.isfinite(right))):
        return Judgement(holds, is_finite=False)  # NaN fails every comparison
    gap, size = right - left, max(abs(left), abs(right))
    slack = math.inf if relation == "==" else float(gap / (size or 1))
    if holds or allowance is None or relation == "<" or are_rational:
        return Judgement(holds, slack=slack)
    miss, rounding = float(abs(gap)), AGREEMENT * size
    return Judgement(miss <= rounding + allowance, slack=slack, excused=miss * (miss > rounding))


def run_case(subject: Claim, arguments: dict[str, Any]) -> Judgement:
    """Judge one case of a claim. It fails only if rounding does not explain the failure."""
    domains = dict(subject.domains)
    allowance = CANCELLATION * max(_sizes(list(arguments.values())), default=0.0)
    found = judge(subject.statement(**arguments), allowance)
    if found.holds:
        return found
    utilities = [arguments[name] for name in domains if isinstance(domains[name], AnyUtility)]
    if not found.is_finite and any(own(-LARGEST_AMOUNT) == -math.inf for own in utilities):
        return Judgement(True, False)  # `AnyUtility` means functions that are finite everywhere
    ranged = {name: own for name, own in arguments.items() if isinstance(domains[name], SYMBOLIC)}
    if not ranged:
        return found
    try:
        exact = {name: _exact(own) for name, own in ranged.items()}
        second = judge(subject.statement(**(arguments | exact)), allowance)
    except (decimal.Underflow, decimal.Overflow):  # the case is far beyond floats
        return Judgement(True, False)
    except (TypeError, ValueError, AttributeError, ArithmeticError):  # code that needs plain floats
        return found
    return second if second.holds else found


def _sizes(value: Any) -> Iterator[float]:
    """The size of each number in a value, its items and its fields. A huge one stands for ∞."""
    if isinstance(value, float | int):
        if abs(value) < LARGEST_AMOUNT:
            yield abs(value)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _sizes(item)
    elif attrs.has(type(value)):
        yield from _sizes(attrs.astuple(value, recurse=False))


@attrs.frozen
class Lottery:
    """A finite distribution of anything, as (probability, value) pairs."""

    lottery: tuple[tuple[Any, Any], ...]

    @property
    def mean(self) -> Any:
        """E X."""
        return sum(chance * value for chance, value in self.lottery)

    def at_least(self, level: Any) -> Any:
        """Pr[X ≥ level]."""
        return sum(chance for chance, value in self.lottery if value >= level)

    __getattr__ = no_attribute


def _exact(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_exact, value))
    if isinstance(value, Distribution | Lottery):
        pairs = _exact(tuple(value.lottery))
        total = sum(chance for chance, _ in pairs)
        return Lottery(tuple((chance / total, own) for chance, own in pairs))
    return Exact(value) if isinstance(value, float) else value


def _fraction(value: Any) -> Fraction:
    if isinstance(value, Exact):
        return value.fraction
    return Fraction(value) if isinstance(value, int | Fraction) else Fraction(repr(float(value)))


def _lifted(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def exactly(self: "Exact", other: Any) -> Any:
        if not isinstance(other, numbers.Real):
            return NotImplemented
        sides = self.fraction, _fraction(other)
        result = operation(*sides[:: -1 if reflected else 1])
        return result if isinstance(result, bool) else Exact(result)

    return exactly


class Exact(float):
    """A float to all other code, whose own arithmetic and comparisons are not rounded."""

    fraction: Fraction

    def __new__(cls, value: Any) -> "Exact":
        """The float nearest to a number, which remembers that number."""
        made = super().__new__(cls, value)
        made.fraction = _fraction(value)
        return made

    __add__, __radd__ = _lifted(operator.add), _lifted(operator.add)
    __mul__, __rmul__ = _lifted(operator.mul), _lifted(operator.mul)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(operator.sub, reflected=True)
    __truediv__ = _lifted(operator.truediv)
    __rtruediv__ = _lifted(operator.truediv, reflected=True)
    __le__, __lt__, __ge__, __gt__ = map(
        _lifted, (operator.le, operator.lt, operator.ge, operator.gt)
    )
    __eq__, __ne__ = _lifted(operator.eq), _lifted(operator.ne)
    __hash__ = float.__hash__

    def __neg__(self) -> "Exact":
        return Exact(-self.fraction)

    def __abs__(self) -> "Exact":
        return Exact(abs(self.fraction))

    def __pow__(self, exponent: Any, modulus: None = None) -> Any:
        is_small = isinstance(exponent, int) and abs(exponent) <= MOST_EXPONENT
        return Exact(self.fraction**exponent) if is_small else float(self) ** exponent

    def exp(self) -> "Exact":
        """e to this power, to `EXACT_DIGITS` digits."""
        return self._through(decimal.Context.exp)

    def log(self) -> "Exact":
        """The natural logarithm, to `EXACT_DIGITS` digits."""
        return self._through(decimal.Context.ln)

    def _through(self, function: Callable[..., decimal.Decimal]) -> "Exact":
        context = decimal.Context(
            prec=EXACT_DIGITS + min(self.fraction.denominator.bit_length() // 3, MOST_DECADES),
            Emin=-MOST_DECADES,
            Emax=MOST_DECADES,
            traps=[decimal.Underflow, decimal.Overflow, decimal.InvalidOperation],
        )
        near = context.divide(self.fraction.numerator, self.fraction.denominator)
        return Exact(Fraction(function(context, near)))
