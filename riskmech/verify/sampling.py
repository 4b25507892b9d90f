"""Test a claim on random cases with hypothesis, steering toward the cases that nearly fail."""

import math
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest import mock

import hypothesis
from attrs import Factory, define
from hypothesis import strategies as st

from riskmech.model import checks
from riskmech.model.errors import InputError
from riskmech.solver.interrupts import GRACE
from riskmech.verify.claims import Claim, Status, Verdict, require_claim
from riskmech.verify.domains import UnreadableError, ranges
from riskmech.verify.drawing import observed, strategy, tested_range
from riskmech.verify.kernel.tracing import SYMPY_BRANCH, NotSymbolicError, branches_on_sympy
from riskmech.verify.numeric import Judgement, run_case
from riskmech.verify.timeouts import Stopped, within

PHASES = (hypothesis.Phase.generate, hypothesis.Phase.target, hypothesis.Phase.shrink)
"""Draw cases, steer toward the least slack, and shrink a failure."""

_ONE_AT_A_TIME = threading.Lock()
"""A search patches hypothesis, so searches on several threads take turns."""


class _RefutedError(Exception):
    """Carries a failing case out of hypothesis."""


@define
class _Log:
    """The cases so far."""

    passed: list[tuple[dict[str, Any], Judgement]] = Factory(list)
    failed: list[dict[str, Any]] = Factory(list)


def sample(claim: Claim, *, cases: int = 200, seed: int = 0, seconds: float = 300.0) -> Verdict:
    """Test a claim on random cases with hypothesis. Passing is not a proof.

    Parameters
    ----------
    claim : Claim
        The claim.
    cases : int, default 200
        About how many random cases to try.
    seed : int, default 0
        The same seed gives the same cases.
    seconds : float, default 300
        The time allowed.

    Returns
    -------
    Verdict
        Tested, or refuted with a shrunk counterexample. It is unknown if time runs out, if some
        premise is never met, or if a label in `must_reach` never turns up. If tested,
        `covers` states the ranges.

    Raises
    ------
    InputError
        If `claim` is not a `Claim`, or a limit is not positive.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(d=verify.distributions())
    ... def lemma(d):
    ...     return verify.at_most(d.mean, max(d.values))
    >>> print(verify.sample(lemma, cases=20).status)
    tested
    """
    subject, cases = require_claim(claim), checks.whole(cases, "cases")
    seconds, log = checks.positive(seconds, "seconds"), _Log()
    search = partial(_search, subject, cases, seed, time.monotonic() + seconds, log)
    try:
        finished = within(seconds + GRACE, search)
    except (NotSymbolicError, UnreadableError) as reason:
        return Verdict(subject.name, Status.UNKNOWN, str(reason))
    if log.failed:
        return Verdict(subject.name, Status.REFUTED, "by a random case", (*log.failed[-1].items(),))
    if not finished:
        return Verdict(subject.name, Status.UNKNOWN, f"out of time after {len(log.passed)} cases")
    if not log.passed:
        return Verdict(subject.name, Status.UNKNOWN, "no case met the premises")
    return _summary(subject, log)


def _search(subject: Claim, cases: int, seed: int, deadline: float, log: _Log) -> bool:
    """Fill the log, and tell whether the search came to its end."""

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=cases,
        database=None,
        deadline=None,
        phases=PHASES,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.tuples(*(strategy(domain) for _, domain in subject.domains)))
    def run(values: tuple[Any, ...]) -> None:
        if time.monotonic() > deadline:
            raise Stopped
        arguments = dict(zip(dict(subject.domains), values, strict=True))
        found = _judged(subject, arguments)
        if not found.holds:
            log.failed.append(arguments)
            raise _RefutedError
        hypothesis.assume(found.counts)
        log.passed.append((arguments, found))
        if math.isfinite(found.slack):
            hypothesis.target(-found.slack)

    _seed_this_thread(seed)
    try:
        with _ONE_AT_A_TIME, _from_the_seed_alone():
            run()
    except Stopped:
        return False
    except (_RefutedError, hypothesis.errors.Unsatisfiable):
        pass
    except hypothesis.errors.Flaky as error:
        raise InputError(
            f"{subject.name} gives two answers for the same arguments; make it a pure function"
        ) from error
    if log.passed and not log.failed and "sympy" in sys.modules:
        arguments = log.passed[0][0]
        has_symbols = any(getattr(own, "is_Symbol", False) is True for own in arguments.values())
        if has_symbols or branches_on_sympy(partial(_judged, subject, arguments)):
            raise NotSymbolicError(SYMPY_BRANCH)
    return True


def _judged(subject: Claim, arguments: dict[str, Any]) -> Judgement:
    try:
        return run_case(subject, arguments)
    except OverflowError:  # the case is beyond floats, and is not counted
        return Judgement(True, False)
    except Exception as error:
        if isinstance(error, TypeError) and "complex" in str(error).lower():
            reason = f"with {arguments} it takes a root of a negative number; narrow the domain"
            raise NotSymbolicError(reason) from error
        if isinstance(error, TypeError) and "truth value of Relational" in str(error):
            raise NotSymbolicError(SYMPY_BRANCH) from error
        error.add_note(f"in {subject.name} with {arguments}")
        raise


def _seed_this_thread(seed: int) -> None:
    """Give hypothesis its generator for a new thread, or it runs a full garbage collection."""
    own: Any = getattr(hypothesis.core, "threadlocal", None)
    if hasattr(own, "_hypothesis_global_random"):
        own._hypothesis_global_random = random.Random(repr(seed))


def _from_the_seed_alone() -> AbstractContextManager[object]:
    """Run hypothesis with no constants from the user's modules.

    It mixes in numbers that it finds in whichever local modules are imported, caches them in the
    working folder, and has no setting to stop it. One seed would then give different cases.
    """
    from hypothesis.internal.conjecture import providers

    if not hasattr(providers, "_get_local_constants"):
        return nullcontext()
    known = getattr(providers, "_local_constants", None)
    empty = type(providers._get_local_constants() if known is None else known)()
    cache = type(providers.CONSTANTS_CACHE)(1024)
    return mock.patch.multiple(providers, _get_local_constants=lambda: empty, CONSTANTS_CACHE=cache)


def _summary(subject: Claim, log: _Log) -> Verdict:
    """Tested, unless a premise that most cases state, or a required label, never came up."""
    judged = [found for _, found in log.passed]
    stated = Counter(place for found in judged for place, _ in found.premises)
    met = Counter(place for found in judged for place, is_met in found.premises if is_met)
    rarest = min(
        (met[place] for place in stated if 2 * stated[place] >= len(judged)), default=len(judged)
    )
    reached = Counter(label for found in judged for label in found.reached)
    closest = min(found.slack for found in judged)
    missed = sorted(subject.must_reach - set(reached))
    detail = f"{len(judged)} random cases"
    if missed:
        detail = f"no case was of the kinds {missed}"
    elif not rarest:
        detail = "no case met one of the premises"
    elif rarest < len(judged):
        detail += f", of which {rarest} met its rarest premise"
    if excused := max(found.excused for found in judged):
        detail += f"; a miss of {excused:.2g} was taken for rounding beside a much larger argument"
    return Verdict(
        subject.name,
        Status.UNKNOWN if missed or not rarest else Status.TESTED,
        detail,
        cases=len(judged),
        reached=tuple(sorted(reached.items())),
        closest=closest if math.isfinite(closest) else None,
        covers=(*ranges(subject.domains, tested_range), *_drawn_ranges(subject, log)),
    )


def _drawn_ranges(subject: Claim, log: _Log) -> Iterator[str]:
    """For each parameter with a strategy, what was seen of it."""
    for name, domain in subject.domains:
        if isinstance(domain, st.SearchStrategy):
            yield f"{name}: {observed([arguments[name] for arguments, _ in log.passed])}"
