"""Write docs/claims.md and its picture from the registered claims: python -m properties.table"""

import re
from pathlib import Path

from properties import diagram, second_solver
from properties.register import CHECKERS, entries, proofs

PAGE = Path(__file__).parents[1] / "docs" / "claims.md"
PICTURE = PAGE.with_suffix(".svg")

STATEMENTS = {
    "Lemma 2.1": "Money adds less utility on top of a dominant distribution",
    "Theorem 1": "Posted prices reach 1 − 1/e − ε of the best DSIC mechanism",
    "Theorem 1's guarantee": "From truthfulness onward, some fixed prices keep 1 − 1/e",
    "Lemma 3.1": "$U_k$ is symmetric, monotone and submodular",
    "Lemma 3.2": "Independence keeps 1 − 1/e of E $U_k$, and no more in general",
    "Lemma 3.3": "The optimum's price distributions, drawn independently, keep 1 − 1/e",
    "Lemma 3.4": "Matching a configuration keeps 1 − 1/e − ε/4",
    "Lemma 3.5": "Merging never lowers E $U_k$",
    "Lemma 3.6": "Splitting keeps 1 − 1/e",
    "Lemma 3.7": "Independent variables with the same footprint keep 1 − 1/e",
    "Lemma 3.8": "E $U_k$ is between 1 − ε times the linearized estimate and the estimate",
    "Claim 1": "Huge prices separate, within 1 − ε",
    "Claim 2": "For k > 1/ε⁴ the limit of k costs a factor 1 ± ε",
    "Claim 3": "Small prices can be replaced by their mean, within 1 − ε",
    "Theorem 2": "Rounds reach (1 − 1/e)²γ(k) − ε of the best BIC mechanism",
    "Lemma 4.1": "Rounds keep (1 − 1/e)γ(k) of the Poisson limit",
    "Lemma 4.2": "The soft mechanism on copies keeps 1 − 1/e − ε",
    "Lemma 4.3": "In the limit, every sale has the same distribution of payment",
    "Lemma 4.4": "Stopping L rounds of copies at k sales keeps (1 − 2k²/L)·γ(k)",
    "Lemma 4.5": "Losing a share of revenue loses at most that share of utility",
    "Theorem 3": "For i.i.d. buyers, one sequence reaches (1 − ε)(1 − 1/e)γ(k)",
    "Lemma B.1": "For i.i.d. buyers, some optimal BIC mechanism is symmetric",
    "Lemma B.2": "Stopping an i.i.d. sequence at k sales keeps γ(k)",
    "Lemma B.3": "Symmetric sequences with one configuration agree within 1 − ε",
    "Theorem 4": "For a linear seller, a sequence reaches γ(k), and BIC reaches the optimum",
    "Theorem 5": "Item prices reach (1 − 1/e)/6.75 − ε, in any order of buyers",
    "Lemma E.1": "Copies earn at least the market's optimum, and their prices carry back",
    "Theorem 6": "The same ratio for the copies, against the worst order in each row",
    "Lemma E.2": "Soft prices with the optimum's footprint keep 1 − 1/e",
    "Lemma E.3": "Thinning soft prices by 3 keeps 1/6.75, even in orders that mix the rows",
    "Lemma E.4": "Soft prices that match a configuration keep 1 − 1/e − ε/4",
    "Table 1": "γ(k) and the constants",
    "Introduction": "The examples and remarks of section 1",
    "γ(k) bound": "If N counts independent sales and E N ≤ k, then E min(N, k) ≥ γ(k)·E N",
    "Markov": "For X ≥ 0, a·Pr[X ≥ a] ≤ E X",
    "Chebyshev": "a²·Pr[(X − E X)² ≥ a²] ≤ Var X",
    "Truthfulness": "Posted prices are truthful, for any number of buyers and units",
    "Tangent majorant": "It lies above U, for any number of payments",
    "Gradient majorant": "It lies above U, for up to k payments",
    "CARA tilt": "CE is at most tilted revenue plus the Kullback–Leibler divergence over a",
    "CRRA tilt": "The same, with Rényi's divergence",
    "Paley–Zygmund": "For X ≥ 0, Pr[X > θ·E X]·E X² ≥ (1 − θ)²·(E X)²",
    "CARA additivity": "The certainty equivalents of independent amounts add up",
    "Like bidders": "The distribution of the second price, for any number of i.i.d. bids",
}

NUMBERED = [name for name in STATEMENTS if re.fullmatch(r"(Lemma|Claim|Theorem) [\w.]+", name)]

INTRODUCTION = """\
# Which statements hold?

Of the 30 numbered statements of *Mechanism Design and Risk Aversion*, as corrected in the
[errata](errata.md), {count} are proved in general: {whole}.

![Which result rests on which, coloured by evidence](claims.svg)

An arrow leads from a result to one that rests on it.

*Proved in general* means that one proof is the whole statement, for all utilities, finite
distributions, n and k. *Tested only* means that random cases found no counterexample, which is not
a proof. Running time is never covered, and Stirling's series is cited.

The [step-by-step proofs](theorems.md) ask z3 {steps} questions, counted proof by proof,
of which cvc5 confirms {confirmed}.
It refutes none, and gives up on the rest. Each theorem is also evaluated in small models, and has a
control that is refused. That shows that its last step can fail, not that its constant is tight.

Open a row to see its checks in [`properties/`](../properties/README.md). Where the paper writes
O(ε), the row gives the constant that was tested. A name that starts with `step_` is one step of a
proof.

| Statement | Evidence |
|---|---|
"""


def _unbroken(summary):
    """Keep a formula such as 1 − 1/e on one line."""
    return summary.replace(" − ", "\N{NO-BREAK SPACE}−\N{NO-BREAK SPACE}")


def _link(function):
    return f"[`{function.__name__}`](../{function.__module__.replace('.', '/')}.py)"


def _checks(name):
    """A statement's checks, folded away, with the strongest evidence first."""
    own = [entry for entry in entries() if name in entry.statements]
    own.sort(key=lambda entry: (not entry.whole, list(CHECKERS).index(entry.evidence[0])))
    groups = {}
    for proof in (proof for proof in proofs() if name in proof.statements):
        verdict = "proved step by step" + (" in general" if proof.whole else ", in part")
        groups.setdefault(verdict, []).append(_link(proof.prove))
    for entry in own:
        verdict = " and ".join(entry.evidence) + (" in general" if entry.whole else "")
        groups.setdefault(verdict, []).append(_link(entry.claim.statement))
    lines = [f"{verdict}: {', '.join(links)}" for verdict, links in groups.items()]
    return f"<details><summary>Checks</summary>{'<br>'.join(lines)}</details>"


def _standing(name):
    found = [*proofs(), *(own for own in entries() if own.evidence != ("tested",))]
    wholes = [own.whole for own in found if name in own.statements]
    return diagram.WHOLE if any(wholes) else diagram.IN_PART if wholes else diagram.TESTED


def render():
    rows = [
        f"| **{name}.** {_unbroken(summary)}.{_checks(name)} | {_standing(name)} |\n"
        for name, summary in STATEMENTS.items()
    ]
    proved = [name for name in NUMBERED if _standing(name) == diagram.WHOLE]
    confirmed, steps = map(sum, zip(*second_solver.recorded().values(), strict=True))
    figures = {"count": len(proved), "steps": f"{steps:,}", "confirmed": f"{confirmed:,}"}
    return INTRODUCTION.format(whole=", ".join(proved), **figures) + "".join(rows)


def render_picture():
    verified = {
        (lemma.statements[0], entry.statements[0])
        for entry in entries()
        for lemma in entry.uses
        if entry.whole and lemma.whole
    }
    verified |= {(lemma, own.statements[0]) for own in proofs() for lemma in own.rests_on}
    verified = {pair for pair in verified if diagram.CORNERS.keys() >= set(pair)}
    return diagram.draw({name: _standing(name) for name in STATEMENTS}, verified)


if __name__ == "__main__":
    second_solver.record(proofs())
    PAGE.write_text(render(), "utf-8")
    PICTURE.write_text(render_picture(), "utf-8")
