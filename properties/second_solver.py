"""Hand the obligations of a theorem to cvc5, which shares no code with z3."""

import json
from collections import Counter
from functools import cache
from pathlib import Path

import cvc5

RECORD = Path(__file__).with_name("theory") / "cvc5.json"
"""For each proof, how many obligations cvc5 confirmed, and how many there are."""

MOST_WORK = 200_000
"""cvc5 gives up after so many of its own steps, so its answer does not depend on the machine."""


@cache
def answer(obligation):
    """One of sat, unsat and unknown. Only unsat confirms the obligation."""
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("rlimit-per", str(MOST_WORK))
    solver.setLogic("ALL")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, obligation.smt_lib(), "obligation")
    printed = ""
    while not (command := parser.nextCommand()).isNull():
        printed += command.invoke(solver, parser.getSymbolManager())
    return printed.split()[0]


def answers(theorem):
    return Counter(map(answer, theorem.obligations))


def recorded():
    return json.loads(RECORD.read_text("utf-8"))


def record(proofs):
    found = {proof.prove.__name__: answers(proof.theorem) for proof in proofs}
    rows = (f'  "{name}": [{own["unsat"]}, {own.total()}]' for name, own in sorted(found.items()))
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
