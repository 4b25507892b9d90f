"""The steps that `decide` and `prove` share: the time limit, the cross-check and the verdict."""

import math
import time
from collections.abc import Callable, Iterable, Iterator

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.solver.interrupts import GRACE
from riskmech.verify import crosscheck
from riskmech.verify.claims import Claim, Status, Verdict
from riskmech.verify.domains import (
    SYMBOLIC,
    AnyDistribution,
    AnyList,
    OneOf,
    Reals,
    Whole,
    describe,
)
from riskmech.verify.kernel.literals import is_short
from riskmech.verify.kernel.nodes import Condition, Node, post_order
from riskmech.verify.kernel.obligations import guarded_parts
from riskmech.verify.kernel.tracing import NotSymbolicError, Obstacle, Trace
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
    if (objection := crosscheck.objection(subject)) is not None:
        return objection
    return Verdict(
        subject.name,
        status,
        detail,
        all_sizes=_has_all_sizes(subject),
        covers=ranges(subject, describe),
        rests_on=tuple(dict.fromkeys(rests_on)),
    )


def _has_all_sizes(subject: Claim) -> bool:
    """Whether some domain has members of any size, and none fixes or bounds a size."""
    domains = [part for _, own in subject.domains for part in _nested(own)]
    ends = [own.high for own in domains if isinstance(own, Whole)]
    if any(isinstance(own, Reals | OneOf) for own in domains) or any(map(math.isfinite, ends)):
        return False
    return bool(ends) or any(isinstance(own, AnyList | AnyDistribution) for own in domains)


def _nested(domain: object) -> Iterator[object]:
    """A domain, and those of its items or values."""
    yield domain
    if isinstance(domain, AnyList | AnyDistribution):
        yield from _nested(domain.each)
    elif isinstance(domain, tuple):
        for part in domain:
            yield from _nested(part)


def ranges(subject: Claim, words: Callable[[object], str]) -> tuple[str, ...]:
    """A line for each parameter that has a domain, or is a fixed number."""
    return tuple(
        f"{name}: {words(own)}" if isinstance(own, (*SYMBOLIC, OneOf)) else f"{name}: only {own}"
        for name, own in subject.domains
        if isinstance(own, (*SYMBOLIC, OneOf, int, float))
    )
