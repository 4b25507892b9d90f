"""Step-by-step proofs, in the manner of LCF: only the rules can make a `Theorem`.

A theorem holds for all values of its *variables*, and for all *unknowns* that meet its hypotheses.
No Python is traced: a `Term` is a formula, which is printed, proved and evaluated as it stands.

A referee must read `terms`, `rules` and `obligations`, which asks z3. `printing` shows a theorem,
and `models` evaluates one on numbers. Neither can make one.

Examples
--------
>>> from riskmech.verify import theory as th
>>> (n,) = th.variables("n", th.INTEGER)
>>> odd = th.recursion("odd_sum", [n], 0, lambda earlier: earlier() + 2 * n + 1)
>>> step = lambda m, hypothesis: [hypothesis, th.unfold(odd(m + 1))]
>>> th.induct(odd(n) == n * n, n, [th.unfold(odd(0))], step)
For all n: n ≥ 0 ⇒ odd_sum(n) = n·n
where
  odd_sum(0) = 0
  odd_sum(n + 1) = odd_sum(n) + 2·n + 1
"""

from riskmech.verify.theory.models import Model
from riskmech.verify.theory.obligations import ProofError
from riskmech.verify.theory.rules import (
    EXP,
    EXP_SERIES,
    LOG,
    REORDER,
    TOP,
    Theorem,
    assume,
    average,
    best,
    define,
    induct,
    induct_on_bag,
    positive_mean,
    prove,
    recursion,
    series,
    series_term,
    swap,
    unfold,
)
from riskmech.verify.theory.terms import (
    BAG,
    EMPTY,
    INTEGER,
    REAL,
    SEQUENCE,
    TRUTH,
    Space,
    Symbol,
    Term,
    add,
    all_of,
    any_of,
    enough,
    exp,
    floor,
    function,
    if_else,
    implies,
    log,
    store,
    top,
    unknowns,
    variables,
)

__all__ = [
    "BAG",
    "EMPTY",
    "EXP",
    "EXP_SERIES",
    "INTEGER",
    "LOG",
    "REAL",
    "REORDER",
    "SEQUENCE",
    "TOP",
    "TRUTH",
    "Model",
    "ProofError",
    "Space",
    "Symbol",
    "Term",
    "Theorem",
    "add",
    "all_of",
    "any_of",
    "assume",
    "average",
    "best",
    "define",
    "enough",
    "exp",
    "floor",
    "function",
    "if_else",
    "implies",
    "induct",
    "induct_on_bag",
    "log",
    "positive_mean",
    "prove",
    "recursion",
    "series",
    "series_term",
    "store",
    "swap",
    "top",
    "unfold",
    "unknowns",
    "variables",
]
