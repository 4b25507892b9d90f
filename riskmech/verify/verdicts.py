"""What a checker found, what that covers, and what it rests on."""

from enum import StrEnum
from typing import Any

from attrs import frozen


class Status(StrEnum):
    """What a checker found. The first three are in falling order of strength.

    Examples
    --------
    >>> from riskmech import verify
    >>> [str(status) for status in verify.Status]
    ['proved', 'decided', 'tested', 'refuted', 'unknown']
    """

    PROVED = "proved"
    """sympy showed it for all values of the parameters."""
    DECIDED = "decided"
    """z3 showed it for all values in the domains. See `Verdict.all_sizes`."""
    TESTED = "tested"
    """No counterexample turned up in so many random cases. This is not a proof."""
    REFUTED = "refuted"
    """There is a counterexample."""
    UNKNOWN = "unknown"
    """The checker gave up or ran out of time."""


@frozen
class Verdict:
    """The result of checking a claim. It is true only if proved, decided or tested.

    Attributes
    ----------
    claim : str
        The name of the claim.
    status : Status
        What was found.
    detail : str
        What was covered, or why the checker gave up.
    counterexample : tuple
        (parameter, value) pairs, if refuted.
    cases : int
        The number of random cases that met the premises.
    reached : tuple
        (label, count) pairs: how many of those cases had each label of `reaching`.
    closest : float or None
        The least relative slack of any `at_most` in those cases.
    all_sizes : bool
        Whether it is proved or decided for every size: the claim ranges over lists, distributions
        or unbounded whole numbers, and has no `Reals`, `OneOf` or bounded `Whole`, even nested.
    covers : tuple of str
        The range of each parameter, in a proof or in the random cases.
    rests_on : tuple of str
        The solver, the rules and the lemmas that a proof used.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(k=verify.OneOf(1, 2, 3))
    ... def lemma(k):
    ...     return verify.at_most(k, 2)
    >>> verdict = verify.sample(lemma)
    >>> bool(verdict), verdict.counterexample
    (False, (('k', 3),))
    """

    claim: str
    status: Status
    detail: str
    counterexample: tuple[tuple[str, Any], ...] = ()
    cases: int = 0
    reached: tuple[tuple[str, int], ...] = ()
    closest: float | None = None
    all_sizes: bool = False
    covers: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.status in (Status.PROVED, Status.DECIDED, Status.TESTED)

    def __str__(self) -> str:
        lines = [f"{self.claim}: {self.status} ({self.detail})"]
        lines += [f"{name} = {value!r}" for name, value in self.counterexample]
        if self.rests_on:
            lines.append(f"for all sizes: {'yes' if self.all_sizes else 'no, only as stated'}")
        lines += self.covers
        if self.rests_on:
            lines.append(f"rests on: {'; '.join(self.rests_on)}")
        return "\n  ".join(lines)
