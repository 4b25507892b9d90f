"""State a claim once, and have it proved by sympy, decided by z3 or tested by hypothesis.

A claim says "for all x in these domains, P(x)", where P is an ordinary function that returns a
condition. Called with numbers, P is one test case. Called with symbols, it builds a formula. The
`Verdict` says which evidence was found; a test is never reported as a proof.

Read the language first: `domains`, `conditions`, `quantities` and `claims`. A proof is found by
`deciding` or `proving`, by the rules of the sub-package `kernel`, and `proofs` then runs it on
numbers. `sampling` tests a claim with `drawing` and `numeric`, `checking` combines the three, and
`timeouts` stops each. `strategies` draws instances, and `mechanisms` tests a mechanism on them. The
package needs the `verify` extra.
"""

try:
    import hypothesis as _hypothesis  # noqa: F401
except ImportError as _error:
    raise ImportError(
        'riskmech.verify needs its extra; in a clone, run: pip install ".[verify]"'
    ) from _error

from riskmech.verify.checking import check
from riskmech.verify.claims import Claim, Status, Verdict, claim, use
from riskmech.verify.conditions import (
    all_of,
    any_of,
    at_most,
    equal,
    implies,
    less_than,
    not_,
    reaching,
)
from riskmech.verify.deciding import decide
from riskmech.verify.domains import (
    AnyDistribution,
    AnyFunction,
    AnyList,
    AnyUtility,
    OneOf,
    Real,
    Reals,
    Whole,
)
from riskmech.verify.mechanisms import assert_mechanism
from riskmech.verify.proving import prove
from riskmech.verify.quantities import (
    exp,
    expect,
    fold,
    if_else,
    log,
    maximum,
    minimum,
    top_k_utility,
)
from riskmech.verify.sampling import sample
from riskmech.verify.strategies import (
    auctions,
    buyers,
    distributions,
    joint_laws,
    markets,
    scenarios,
    utilities,
)

__all__ = [
    "AnyDistribution",
    "AnyFunction",
    "AnyList",
    "AnyUtility",
    "Claim",
    "OneOf",
    "Real",
    "Reals",
    "Status",
    "Verdict",
    "Whole",
    "all_of",
    "any_of",
    "assert_mechanism",
    "at_most",
    "auctions",
    "buyers",
    "check",
    "claim",
    "decide",
    "distributions",
    "equal",
    "exp",
    "expect",
    "fold",
    "if_else",
    "implies",
    "joint_laws",
    "less_than",
    "log",
    "markets",
    "maximum",
    "minimum",
    "not_",
    "prove",
    "reaching",
    "sample",
    "scenarios",
    "top_k_utility",
    "use",
    "utilities",
]
