"""Get the strongest verdict that any checker can give."""

from attrs import evolve

from riskmech.model.tolerances import AGREEMENT
from riskmech.verify.claims import Claim, Status, Verdict
from riskmech.verify.deciding import QUICK_SECONDS, attempt_by_z3
from riskmech.verify.kernel.tracing import Obstacle
from riskmech.verify.proving import attempt_by_sympy
from riskmech.verify.sampling import sample

SAMPLE_SECONDS = 300.0
"""The time that the random cases get, if neither solver settles a claim."""


def check(claim: Claim, *, cases: int = 200, seed: int = 0, seconds: float = 10.0) -> Verdict:
    """Get the strongest verdict: try z3 and sympy, then random cases if neither settles it.

    Parameters
    ----------
    claim : Claim
        The claim.
    cases : int, default 200
        About how many random cases to try.
    seed : int, default 0
        The same seed gives the same cases.
    seconds : float, default 10
        The time allowed to z3, and again to sympy. The random cases get up to 300 s.

    Returns
    -------
    Verdict
        Its status says which evidence was found. It is no pass if symbols and numbers disagree, if
        the claim may be undefined, has a side effect or uses a false lemma, or if floats are too
        coarse to show it false.

    Raises
    ------
    InputError
        If `claim` is not a `Claim`, or a limit is not positive.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real())
    ... def lemma(x):
    ...     return verify.at_most(x, x * x)
    >>> print(verify.check(lemma).status)  # it fails between 0 and 1
    refuted
    """
    decided, obstacle = attempt_by_z3(claim, seconds)
    if decided.status is Status.REFUTED or obstacle is Obstacle.DISAGREEMENT:
        return decided
    # Where z3 has succeeded, a proof by sympy is either quick or out of reach.
    sympy_seconds = min(seconds, QUICK_SECONDS) if decided else seconds
    proved, sympy_obstacle = attempt_by_sympy(claim, sympy_seconds)
    if proved.status is Status.REFUTED or sympy_obstacle is Obstacle.DISAGREEMENT:
        return proved
    if proved and obstacle is Obstacle.UNCONFIRMED:
        return evolve(decided, detail="z3 and sympy disagree")
    if proved or decided:
        return proved or decided
    if obstacle is Obstacle.UNDEFINED:
        return decided
    try:
        tested = sample(claim, cases=cases, seed=seed, seconds=max(seconds, SAMPLE_SECONDS))
    except (ZeroDivisionError, ValueError):
        if obstacle is Obstacle.SUSPECT:  # and the numbers have shown that it is undefined
            return decided
        raise
    if tested.status is Status.REFUTED:
        return tested
    if obstacle is Obstacle.SUSPECT or (tested and _floats_are_too_coarse(tested, obstacle)):
        return decided
    reason = proved.detail if obstacle is Obstacle.UNREADABLE else decided.detail
    if reason == tested.detail:
        return tested
    return evolve(tested, detail=f"{tested.detail}; no proof: {reason}")


def _floats_are_too_coarse(tested: Verdict, obstacle: Obstacle | None) -> bool:
    """Whether the random cases may have passed only because of rounding."""
    has_no_slack = tested.closest is None or tested.closest <= AGREEMENT
    return obstacle is Obstacle.UNCONFIRMED or (
        obstacle is Obstacle.HIDDEN_ROUNDING and has_no_slack
    )
