"""Write docs/claims.md and its picture from the registered claims: python -m properties.table"""

from pathlib import Path

from properties import diagram
from properties.register import CHECKERS, entries

PAGE = Path(__file__).parents[1] / "docs" / "claims.md"
PICTURE = PAGE.with_suffix(".svg")

STATEMENTS = {
    "Lemma 2.1": "Money adds less utility on top of a dominant distribution",
    "Theorem 1": "Posted prices reach 1 − 1/e − ε of the best DSIC mechanism",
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
    "Lemma 4.4": "Stopping the copies at k sales keeps γ(k)",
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
    "Lemma E.3": "Thinning soft prices by 3 keeps 1/6.75",
    "Lemma E.4": "Soft prices that match a configuration keep 1 − 1/e − ε/4",
    "Table 1": "γ(k) and the constants",
    "Introduction": "The examples and remarks of section 1",
    "Markov": "For X ≥ 0, a·Pr[X ≥ a] ≤ E X",
    "Chebyshev": "a²·Pr[(X − E X)² ≥ a²] ≤ Var X",
    "Truthfulness": "Posted prices are truthful, for any number of buyers and units",
    "Tangent majorant": "It lies above U, for any number of payments",
    "Gradient majorant": "It lies above U, for up to k payments",
    "CARA tilt": "CE is at most tilted revenue plus the Kullback–Leibler divergence over a",
    "CRRA tilt": "The same, with Rényi's divergence",
}

INTRODUCTION = """\
# Which statements hold?

Of the 30 numbered statements of *Mechanism Design and Risk Aversion*, as corrected in the
[errata](errata.md), these are proved in general: {whole}.

![Which result rests on which, coloured by evidence](claims.svg)

An arrow leads from a result to one that rests on it.

*Proved in general* means that one claim is the whole statement, for all utilities, finite
distributions, n and k. Its docstring names any modelling step, such as dominance as a coupling.
*Tested only* means that random cases found no counterexample, which is not a proof.

Open a row to see its checks in [`properties/`](../properties/README.md), each with its
[verdict](lemmas.md#a-claim-and-its-verdict). Where the paper writes O(ε), the row gives the
constant that was tested. A name that starts with `step_` is one step of a proof.
Running time is not checked. Two facts are cited, not derived: the
correlation gap behind Lemma 3.2 for k > 1, and Stirling's series.

| Statement | Evidence |
|---|---|
"""


def _unbroken(summary):
    """Keep a formula such as 1 − 1/e on one line."""
    return summary.replace(" − ", "\N{NO-BREAK SPACE}−\N{NO-BREAK SPACE}")


def _link(entry):
    source = entry.claim.statement.__module__.rpartition(".")[2]
    return f"[`{entry.claim.name}`](../properties/{source}.py)"


def _checks(name):
    """A statement's checks, folded away, with the strongest evidence first."""
    own = [entry for entry in entries() if name in entry.statements]
    own.sort(key=lambda entry: (not entry.whole, list(CHECKERS).index(entry.evidence[0])))
    groups = {}
    for entry in own:
        verdict = " and ".join(entry.evidence) + (" in general" if entry.whole else "")
        groups.setdefault(verdict, []).append(_link(entry))
    lines = [f"{verdict}: {', '.join(links)}" for verdict, links in groups.items()]
    return f"<details><summary>Checks</summary>{'<br>'.join(lines)}</details>"


def _standing(name):
    proofs = [own for own in entries() if name in own.statements and own.evidence != ("tested",)]
    if any(entry.whole for entry in proofs):
        return diagram.WHOLE
    return diagram.IN_PART if proofs else diagram.TESTED


def render():
    rows = [
        f"| **{name}.** {_unbroken(summary)}.{_checks(name)} | {_standing(name)} |\n"
        for name, summary in STATEMENTS.items()
    ]
    numbered = [name for name in STATEMENTS if name.startswith(("Lemma", "Claim", "Theorem"))]
    proved = ", ".join(name for name in numbered if _standing(name) == diagram.WHOLE)
    return INTRODUCTION.format(whole=proved) + "".join(rows)


def render_picture():
    verified = {
        (lemma.statements[0], entry.statements[0])
        for entry in entries()
        for lemma in entry.uses
        if entry.whole and lemma.whole
    }
    return diagram.draw({name: _standing(name) for name in STATEMENTS}, verified)


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
    PICTURE.write_text(render_picture(), "utf-8")
