"""Get the strongest verdict that any checker can give."""

from riskmech.verify.claims import Claim, Status, Verdict
from riskmech.verify.deciding import decide
from riskmech.verify.proving import prove
from riskmech.verify.sampling import sample


def check(claim: Claim, *, cases: int = 200, seed: int = 0, seconds: float = 10.0) -> Verdict:
    """Try z3 and sympy for `seconds` each, then random cases if neither settles the claim."""
    decided = decide(claim, seconds=seconds)
    if decided.status is Status.REFUTED:
        return decided
    # Where z3 has succeeded, a proof by sympy is either quick or out of reach.
    proved = prove(claim, seconds=min(seconds, 2.0) if decided else seconds)
    if proved.status is not Status.UNKNOWN:
        return proved
    return decided if decided else sample(claim, cases=cases, seed=seed)
