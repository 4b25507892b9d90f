"""Ctrl-C ends a solve at once. Each case runs in a process of its own, which gets the signal."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import riskmech as rm
from riskmech import verify
from riskmech.solver.integer import integer_bound
from riskmech.solver.interrupts import interruptibly
from riskmech.solver.program import Program, stack

posix = pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")

PATIENCE = 30
"""Seconds to wait for the end of an interrupted solve, which left alone takes a minute or more."""

# Finding a subset with half of each of six sums defeats branch and bound.
SCIP = """
from ortools.linear_solver import pywraplp
from riskmech.solver.integer import integer_bound
from riskmech.solver.program import Program, stack
rows = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float)
program = Program(stack(rows), rows.sum(1) // 2, np.ones(50))
solve = lambda *_: integer_bound(program, rows.sum(0) / 600, np.ones(50, bool))
"""
GLOP = """
from ortools.linear_solver import pywraplp
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Program, sparse
rng, size = np.random.default_rng(0), 6000
rows = sparse(np.arange(size)[:, None], rng.integers(0, size, (size, 30)), rng.random((size, 30)),
              (size, size))
simplex = Simplex(Program(rows, np.ones(size), np.ones(size)))
solve = lambda: simplex.maximize(np.ones(size))
"""
Z3 = """
import math, z3
from riskmech import verify
@verify.claim(x=verify.Reals(9))
def means(x):
    return verify.at_most(9 * math.prod(x), sum(each**9 for each in x))
solve = lambda: verify.decide(means, seconds=60)
"""
# Each claim says when its checker is at work. Left alone, that work takes ten minutes.
CHECKER = """
import math, time, z3
from riskmech import verify
from riskmech.verify.kernel import encoding
encoding.FIRST_TURN_SECONDS = 600
solve = z3.Solver.check
def announced(solver):
    print("solving", file=sys.stderr, flush=True)
    return solve(solver)
z3.Solver.check = announced
@verify.claim(x=verify.Reals(9))
def means(x):
    return verify.at_most(9 * math.prod(x), sum(each**9 for each in x))
@verify.claim(x=verify.Real())
def endless(x):
    print("solving", file=sys.stderr, flush=True)
    while True:
        time.sleep(0.01)
try:
    getattr(verify, sys.argv[1])(globals()[sys.argv[2]], seconds=600)
except KeyboardInterrupt:
    while len(sys._current_frames()) > 1:
        time.sleep(0.01)
    print(verify.sample(verify.claim(x=verify.Real())(lambda x: x >= 0), cases=2).status)
"""
CALL = """
print("solving", file=sys.stderr, flush=True)
try:
    solve()
except KeyboardInterrupt:
    print("interrupted")
"""
COMMAND = """
from riskmech.cli import designing, main, output
output.REPORT_EVERY = 0.2
designing.DESIGNERS["myerson"] = solve
sys.exit(main(["design", sys.argv[1], "--mechanism", "myerson", "--save", sys.argv[2]]))
"""


@contextmanager
def running(code, *arguments):
    # A process started in the background inherits an order to ignore Ctrl-C.
    opening = (
        "import signal, sys, numpy as np\nsignal.signal(signal.SIGINT, signal.default_int_handler)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", opening + code, *arguments],
        cwd=Path(rm.__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@posix
@pytest.mark.parametrize("solver", [SCIP, GLOP, Z3], ids=["SCIP", "GLOP", "z3"])
def test_ctrl_c_reaches_the_caller(solver):
    with running(solver + CALL) as process:
        assert process.stderr.readline() == "solving\n"
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == ("interrupted\n", "")
        assert process.returncode == 0


@posix
@pytest.mark.parametrize(
    ("checker", "claim"),
    [("decide", "means"), ("check", "means"), ("prove", "endless"), ("sample", "endless")],
)
def test_ctrl_c_ends_a_checkers_thread_in_a_process_that_lives_on(checker, claim):
    with running(CHECKER, checker, claim) as process:
        assert process.stderr.readline() == "solving\n"
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == ("tested\n", "")


@posix
def test_the_command_reports_progress_and_ends_with_one_line(tmp_path):
    sale, saved = tmp_path / "sale.json", tmp_path / "design.json"
    rm.save(rm.Auction([rm.Buyer(rm.Distribution([1], [1]))], 1), sale)
    with running(SCIP + COMMAND, sale, saved) as process:
        assert all("so far" in process.stderr.readline() for _ in range(5))
        process.send_signal(signal.SIGINT)
        shown, notes = process.communicate(timeout=PATIENCE)
    assert (process.returncode, shown, saved.exists()) == (130, "", False)
    assert [line for line in notes.splitlines() if "so far" not in line] == [
        "riskmech: interrupted"
    ]


def knapsack():
    program = Program(stack(np.array([[3.0, 2, 2]])), np.array([4.0]), np.ones(3))
    return integer_bound(program, np.array([1, 0.6, 0.6]), np.ones(3, bool))


def test_scip_needs_no_main_thread(capfd):
    with ThreadPoolExecutor(1) as pool:
        assert [knapsack(), pool.submit(knapsack).result()] == pytest.approx([1.2, 1.2])
    assert capfd.readouterr() == ("", "")


def test_z3_decides_on_several_threads_at_once():
    @verify.claim(u=verify.AnyUtility(), x=verify.Reals(3))
    def subadditive(u, x):
        return verify.at_most(u(sum(x)), sum(map(u, x)))

    with ThreadPoolExecutor(4) as pool:
        verdicts = list(pool.map(verify.decide, [subadditive] * 12))
    assert {verdict.status for verdict in verdicts} == {verify.Status.DECIDED}


def test_a_solvers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, pytest.fail)
