"""Prove a claim with sympy, or refute it at an exact point.

The proof itself is in `kernel.algebra`. It uses no premises and no lemmas. Exact points are tried
first, at the ends of the domains too. That also guards against sympy's sums and integrals, whose
closed forms can fail in a corner such as n = 0.
"""

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from typing import Any

from riskmech.model.tolerances import AGREEMENT, SAME_AMOUNT
from riskmech.verify.claims import (
    Claim,
    Formula,
    Status,
    Verdict,
    formulas,
    new_trace,
    require_claim,
)
from riskmech.verify.domains import Whole
from riskmech.verify.kernel.algebra import Algebra
from riskmech.verify.kernel.nodes import RELATIONS
from riskmech.verify.kernel.obligations import guarded_parts
from riskmech.verify.kernel.tracing import NotSymbolicError, Trace
from riskmech.verify.proofs import (
    Attempt,
    attempt,
    established,
    has_conclusion,
    trial_values,
)

TRIALS = 100
"""The number of exact points tried in search of a counterexample."""


def prove(claim: Claim, *, seconds: float = 60.0) -> Verdict:
    """Prove a claim with sympy, or refute it at an exact point.

    The sides of a comparison may also be sympy expressions, whose symbols carry their own domains.
    Premises and lemmas are not used. A proof is reported only after the numbers have agreed.

    Parameters
    ----------
    claim : Claim
        The claim.
    seconds : float, default 60
        The time allowed.

    Returns
    -------
    Verdict
        Proved, refuted, or unknown with the reason.

    Raises
    ------
    InputError
        If `claim` is not a `Claim`, or a limit is not positive.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real())
    ... def lemma(x):
    ...     return verify.equal((x + 1) ** 2, x * x + 2 * x + 1)
    >>> print(verify.prove(lemma).status)
    proved
    """
    return attempt_by_sympy(claim, seconds)[0]


def attempt_by_sympy(claim: Claim, seconds: float) -> Attempt:
    """The verdict of `prove`, with its obstacle."""
    Algebra()  # loads sympy before the clock starts
    return attempt(_verdict, "sympy", require_claim(claim), seconds)


def _verdict(subject: Claim, deadline: float) -> Verdict:
    trace = new_trace(subject)
    return proof_by_sympy(subject, trace, formulas(subject, trace))


def proof_by_sympy(subject: Claim, trace: Trace, stated: Iterable[Formula]) -> Verdict:
    """A proof or a refutation, or else `NotSymbolicError`. The caller keeps the deadline."""
    open_goal, asserts, proved = None, False, []
    for formula in stated:
        proved.append(formula)
        statement, algebra = formula.body.value, Algebra()
        asserts |= has_conclusion(statement)
        for part, guards in guarded_parts(statement):
            if guards and part is guards[-1]:
                continue
            if part.operation not in RELATIONS:
                raise NotSymbolicError("sympy takes no any_of and no not_")
            difference = algebra(part.arguments[1]) - algebra(part.arguments[0])
            point = None if guards else _counterexample(algebra, part.operation, difference)
            if point is not None and not (trace.inexact_floats and _is_near_tie(difference, point)):
                values = ((symbol.name, value) for symbol, value in point.items())
                return Verdict(subject.name, Status.REFUTED, "by sympy", (*values,))
            if point is not None or not algebra.holds(part.operation, difference):
                open_goal = f"sympy could not settle 0 {part.operation} {difference}"
    if open_goal or not asserts:
        raise NotSymbolicError(open_goal or "it asserts nothing")
    detail = "by sympy, for all values of the parameters"
    return established(subject, trace, proved, Status.PROVED, detail, ["sympy"])


def _is_near_tie(difference: Any, point: dict[Any, Any]) -> bool:
    """Whether a rounded constant could explain a failure."""
    size = max([1, *map(abs, point.values())])
    return bool(abs(difference.subs(point).doit().evalf(50)) <= AGREEMENT * size)


def _counterexample(algebra: Algebra, relation: str, difference: Any) -> dict[Any, Any] | None:
    """Exact values at which a comparison is false."""
    symbols = sorted(difference.free_symbols, key=str)
    # `subs` respects the bound variables of sums and limits, and is far slower.
    substitute = difference.xreplace if difference.is_polynomial() else difference.subs
    for values in _spread([_trials(algebra, symbol, difference) for symbol in symbols]):
        point = dict(zip(symbols, values, strict=True))
        exact = substitute(point).doit()
        gap = exact.evalf(50)
        if gap.has(algebra.sympy.nan, algebra.sympy.zoo):
            raise NotSymbolicError(f"it is undefined at {point}")
        if gap.is_Number and gap.is_finite:
            noise = 0 if exact.is_Rational else SAME_AMOUNT
            is_tie = relation == "<" and exact == 0
            if gap < -noise or (relation == "==" and gap > noise) or is_tie:
                return point
    return None


def _spread(trials: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
    """Every combination if they are few. Otherwise each symbol's values in step, then at random."""
    if math.prod(map(len, trials)) <= TRIALS:
        yield from itertools.product(*trials)
        return
    rng, steps = random.Random(0), max(map(len, trials))
    for turn in range(max(steps, TRIALS)):
        yield tuple(own[turn % len(own)] if turn < steps else rng.choice(own) for own in trials)


def _trials(algebra: Algebra, symbol: Any, difference: Any) -> list[Any]:
    """A symbol's values. A whole one is also tried around each small integer in the formula."""
    if symbol not in algebra.domains:
        constants = [abs(own) for own in difference.atoms(algebra.sympy.Integer)]
        near = [own + step for own in sorted(constants) if own <= TRIALS for step in (-1, 0, 1)]
        return trial_values(symbol, near if symbol.is_integer else [])
    inside, *ends = algebra.faces(symbol)
    (unknown,) = inside.free_symbols
    values = [*ends, *(inside.subs(unknown, own) for own in trial_values(unknown))]
    domain = algebra.domains[symbol]
    return [own for own in values if not isinstance(domain, Whole) or own <= domain.high]
