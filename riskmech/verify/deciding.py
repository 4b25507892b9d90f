"""Decide a claim with z3, or turn z3's model into a counterexample that fails on numbers.

The proof itself is in `kernel.obligations`. Nothing here about counterexamples is trusted, because
each is run on the claim before it is reported.
"""

import itertools
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from riskmech.model.utility import Capped, PiecewiseLinear, Utility
from riskmech.verify import proofs
from riskmech.verify.claims import (
    Claim,
    Formula,
    Status,
    Verdict,
    formulas,
    new_trace,
    require_claim,
    symbols_for,
)
from riskmech.verify.domains import SYMBOLIC, AnyUtility, Real, Reals, Whole
from riskmech.verify.drawing import SHORT, Tabulated, distribution_of
from riskmech.verify.kernel.encoding import Encoding
from riskmech.verify.kernel.nodes import Node, Term, post_order
from riskmech.verify.kernel.obligations import Goal, Prover, guarded_parts
from riskmech.verify.kernel.symbols import Function, List, Symbols, Unknowns, Variable
from riskmech.verify.kernel.tracing import NotSymbolicError, Obstacle, Trace, run
from riskmech.verify.numeric import run_case
from riskmech.verify.proving import proof_by_sympy

QUICK_SECONDS = 2.0
"""The time for a side question: whether a premise can hold, or sympy proves what z3 has decided."""

RULES = {
    "caps": "caps stand for every utility",
    "chords": "a utility is above its chords",
    "atoms": "a few atoms stand for every distribution",
    "induction": "induction on a checked invariant",
    "exp": "the axioms of exp and log",
}


def decide(claim: Claim, *, seconds: float = 60.0) -> Verdict:
    """Decide a claim with z3, for all reals, utilities, distributions and lists in its domains.

    A counterexample is reported only after the claim's numeric form has failed on it too.
    A proof is reported only after that form has agreed with it, at the ends and at random.

    Parameters
    ----------
    claim : Claim
        The claim.
    seconds : float, default 60
        The time allowed.

    Returns
    -------
    Verdict
        Decided, refuted, or unknown with the reason.

    Raises
    ------
    InputError
        If `claim` is not a `Claim`, if it changes from call to call, or if a limit is not positive.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.AnyUtility(), x=verify.Real(), y=verify.Real())
    ... def subadditive(u, x, y):
    ...     return verify.at_most(u(x + y), u(x) + u(y))
    >>> print(verify.decide(subadditive))
    subadditive: decided (by z3, for all values of 2 real variables)
      formula: U(x + y) <= (U(x) + U(y))
      for all sizes: no, only as stated
      u: concave utilities
      x: reals in [0, ∞)
      y: reals in [0, ∞)
      rests on: z3; caps stand for every utility
    """
    return attempt_by_z3(claim, seconds)[0]


def attempt_by_z3(claim: Claim, seconds: float) -> proofs.Attempt:
    """The verdict of `decide`, with its obstacle."""
    import z3  # noqa: F401  (loaded before the clock starts)

    return proofs.attempt(_verdict, "z3", require_claim(claim), seconds)


def _verdict(subject: Claim, deadline: float) -> Verdict:
    trace = _trace_with_lemmas((subject,), deadline, {})
    return _proof_by_z3(subject, trace, formulas(subject, trace), deadline)


def _proof_by_z3(
    subject: Claim, trace: Trace, stated: Iterable[Formula], deadline: float
) -> Verdict:
    prover, can_hold = Prover(trace, deadline), dict[int, bool]()
    asserts, proved = False, []
    for formula in stated:
        proved.append(formula)
        goal = prover.reduced(formula.on)
        asserts |= proofs.has_conclusion(goal.statement)
        try:
            prover.choose_utilities(goal)
            code = prover.encode(goal)
            if (model := prover.counterexample(goal, code)) is not None:
                return _refutation(subject, formula.case, prover, goal, code, model)
        except NotSymbolicError as reason:
            if (found := _other_refutation(subject, formula, prover, goal)) is None:
                _grounds(trace, reason.obstacle)
                raise
            return found
        if (goal.facts or code.folds) and not _can_hold((), code, deadline):
            raise NotSymbolicError(
                "its lemmas and invariants contradict each other", Obstacle.SUSPECT
            )
        premises = (own for part, own in guarded_parts(goal.statement) if own and part is own[-1])
        for place, guards in enumerate(premises):
            can_hold[place] = can_hold.get(place, False) or _can_hold(guards, code, deadline)
    rests_on = ["z3", *(RULES[rule] for rule in RULES if rule in prover.rules), *_grounds(trace)]
    if not (asserts and all(can_hold.values())):
        raise NotSymbolicError("it asserts nothing, or one of its premises can never hold")
    return proofs.established(subject, trace, proved, Status.DECIDED, _detail(subject), rests_on)


def _detail(subject: Claim) -> str:
    domains = [own for _, own in subject.domains if isinstance(own, SYMBOLIC)]
    if not all(isinstance(own, Real | Reals | AnyUtility) for own in domains):
        return "by z3, for all values in its domains"
    size = sum(own.count if isinstance(own, Reals) else isinstance(own, Real) for own in domains)
    return f"by z3, for all values of {size} real variables"


def _trace_with_lemmas(chain: tuple[Claim, ...], deadline: float, known: dict[Any, Any]) -> Trace:
    """A trace that proves lemmas, for the last of some claims that each use the next."""

    def prove(lemma: Claim) -> list[Formula]:
        try:
            if any(lemma.statement is own.statement for own in chain):
                raise NotSymbolicError("it is used in its own proof")
            own = _trace_with_lemmas((*chain, lemma), deadline, known)
            stated = list(formulas(lemma, own))
            domains = (domain for _, domain in lemma.domains if isinstance(domain, SYMBOLIC))
            if (key := (*domains, *(formula.body.value.key for formula in stated))) not in known:
                known[key] = _proof_of_lemma(lemma, own, stated, deadline)
            if not (verdict := known[key]):
                is_false = verdict.status is Status.REFUTED
                reason = "it is refuted" if is_false else verdict.detail
                raise NotSymbolicError(reason, Obstacle.SUSPECT if is_false else None)
        except NotSymbolicError as error:
            obstacle = error.obstacle if error.obstacle is Obstacle.SUSPECT else None
            trace.grounds.append(
                NotSymbolicError(f"the lemma {lemma.name} is not proved: {error}", obstacle)
            )
            return []
        trace.grounds += [*verdict.rests_on, f"the lemma {lemma.name}"]
        return stated

    trace = new_trace(chain[-1])
    trace.prove = prove
    return trace


def _proof_of_lemma(lemma: Claim, trace: Trace, stated: list[Formula], deadline: float) -> Verdict:
    try:
        return _proof_by_z3(lemma, trace, stated, deadline)
    except NotSymbolicError as reason:
        with suppress(NotSymbolicError):
            return proof_by_sympy(lemma, trace, stated)
        if reason.obstacle is Obstacle.SUSPECT:
            raise
        return Verdict(lemma.name, Status.UNKNOWN, str(reason))


def _grounds(trace: Trace, obstacle: Obstacle | None = None) -> list[str]:
    """What a claim's lemmas rest on. One that is not proved is refused, a false one first."""
    errors = [own for own in trace.grounds if isinstance(own, NotSymbolicError)]
    for error in sorted(errors, key=lambda own: own.obstacle is None):
        raise NotSymbolicError(str(error), error.obstacle or obstacle)
    return list(map(str, trace.grounds))


def _can_hold(conditions: Iterable[Node], code: Encoding, deadline: float) -> bool:
    """False if z3 shows that some conditions never hold with all that is assumed."""
    with suppress(NotSymbolicError):
        limit = min(deadline, time.monotonic() + QUICK_SECONDS)
        return code.search(code.z3.And(*map(code, conditions), code.context), limit) is not None
    return True


def _refutation(
    subject: Claim, case: dict[str, Any], prover: Prover, goal: Goal, code: Encoding, model: Any
) -> Verdict:
    """The verdict for a model that fails on floats or on fractions. Any other is refused."""
    symbols = Symbols(goal.symbols.atoms, goal.symbols.length)
    ranged = run(prover.trace, partial(symbols_for, case, symbols))
    if code.folds:
        raise NotSymbolicError("it does not follow from its invariants and lemmas")
    functions: dict[str, Any] = {"U": _cap(float(code.read(model, code.cap)))}
    for own in ranged.values():
        if isinstance(own, Function) and own.name != "U":
            functions[own.name] = _tabulated(code, model, own.name)
    for number in (float, Fraction):
        read = partial(_read, code, model, number)
        with suppress(TypeError, ValueError, ArithmeticError):  # numbers beyond the claim's code
            values = case | {name: _concrete(own, read, functions) for name, own in ranged.items()}
            if not run_case(subject, values).holds:
                return Verdict(subject.name, Status.REFUTED, "by z3", (*values.items(),))
    if code.points or prover.trace.inexact_floats:
        raise NotSymbolicError(
            "it does not follow from what z3 knows of its functions, or of its floats"
        )
    reason = "z3's counterexample does not fail on numbers, where it may be too close to see"
    raise NotSymbolicError(reason, Obstacle.UNCONFIRMED)


def _other_refutation(
    subject: Claim, formula: Formula, prover: Prover, goal: Goal
) -> Verdict | None:
    """A counterexample among a few numbers, or else among short lists, caps and exp(0)."""
    if (found := proofs.counterexample(subject)) is not None:
        return found
    has_lists = any(own.operation == "fold" for own in post_order(goal.statement))
    is_approximate = has_lists or not prover.caps or "exp" in prover.rules
    lengths = range(SHORT + 1 if has_lists else int(is_approximate))
    searches = list(itertools.product(lengths, (False, True)[: 1 + ("exp" in prover.rules)]))
    for done, (length, at_zero) in enumerate(searches):
        with suppress(NotSymbolicError):
            short = prover.reduced(formula.on, length)
            share = (prover.deadline - time.monotonic()) / (len(searches) - done + 1)
            search = Prover(prover.trace, time.monotonic() + share)
            code = search.encode(short._replace(facts=[]))
            if at_zero:  # the axioms only enclose exp, except at 0
                code.constraints += [at == 0 for (at,), _ in code.points.get("exp", {}).values()]
            if (model := search.counterexample(short, code)) is not None:
                return _refutation(subject, formula.case, search, short, code, model)
    return None


def _read(code: Encoding, model: Any, number: type, symbol: Term) -> Any:
    value = code.read(model, code(symbol))
    is_whole = symbol.operation == "variable" and isinstance(symbol.datum[1], Whole)
    return int(value) if is_whole else number(value)


def _concrete(symbol: Any, read: Callable[[Term], Any], functions: dict[str, Any]) -> Any:
    """The value of a symbol in a model. A list that no fold has read may as well be empty."""
    match symbol:
        case Term():
            return read(symbol)
        case Function(name):
            return functions[name]
        case Variable(each=each, atoms=atoms):
            return distribution_of(each, _concrete(atoms, read, functions))
        case List(parts):
            items = tuple(own for own in parts if not isinstance(own, Unknowns))
            return _concrete(items, read, functions)
        case tuple():
            return tuple(_concrete(own, read, functions) for own in symbol)
    return symbol


def _tabulated(code: Encoding, model: Any, name: str) -> Tabulated:
    def read(value: Any) -> float:
        return float(code.read(model, value))

    points = code.points.get(name, {}).values()
    return Tabulated(tuple((tuple(map(read, at)), read(value)) for at, value in points))


def _cap(level: float) -> Utility:
    return Capped(level) if level > 0 else PiecewiseLinear([(level - 1, -1), (level, 0), (1, 0)])
