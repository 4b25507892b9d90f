"""Plant random faults in the paper's algorithms, and see which tests notice. It needs Unix.

    python tests/benchmarks/mutants.py draw FOLDER    # cosmic-ray's mutants, a seeded sample
    python tests/benchmarks/mutants.py run FOLDER     # resumes where it stopped

`run` works on a copy of the project in FOLDER. It first runs the tests unmutated, to learn which
statements each one reaches and how long it takes, and keeps that until those files change. Each
mutant then meets the tests that reach it: those in properties/, and then those in tests/.
"""

import argparse
import ast
import contextlib
import difflib
import hashlib
import importlib.util
import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import time
import types
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ALGORITHMS = [
    *(f"design/relaxation/{name}.py" for name in ("ex_ante", "greedy", "polytope", "tangents")),
    "design/posted_prices/fixed.py",
    "design/configurations/[a-z]*.py",
    "design/sequential/theorems.py",
    "design/sequential/ex_ante_menus.py",
    "design/unit_demand/item_prices.py",
    "probability/topk.py",
    "probability/joint.py",
    "analysis/revenue/footprints.py",
    "mechanisms/copies.py",
]
TESTS = [
    "properties",
    *(f"tests/design/{name}" for name in ("posted_prices", "configurations", "sequential")),
    "tests/design/unit_demand",
    "tests/design/test_stated_formulas.py",
    "tests/design/test_time_limits.py",
    "tests/probability/test_joint_and_topk.py",
    "tests/mechanisms/test_copies.py",
]
HEAVY_LIBRARIES = ["scipy.stats", "scipy.optimize", "sympy", "z3", "hypothesis", "pytest"]
CONTEXT_LINES = 3
MOST_BYTES = 4 * 2**30
SLOWDOWN, SPARE_SECONDS = 3, 5
"""A test hangs if it takes this many times its usual CPU time, and this many seconds more."""
COLLECTION_SECONDS, WALL_SECONDS = 60, 1800


def sources(root):
    return sorted(path for pattern in ALGORITHMS for path in (root / "riskmech").glob(pattern))


def left_alone(tree):
    """The spans of annotations and error messages. Cosmic-ray changes no strings."""
    for node in ast.walk(tree):
        for name in ("annotation", "returns", "exc"):
            if part := getattr(node, name, None):
                yield (part.lineno, part.col_offset), (part.end_lineno, part.end_col_offset)


def draw(count, seed):
    """A uniform sample of the mutants that compile, each as a passage before and after."""
    from cosmic_ray import plugins
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.mutating import mutate_code

    kinds = map(plugins.get_operator, sorted(plugins.operator_names()))
    operators, pool = [kind() for kind in kinds if not kind.arguments()], []
    for path in sources(ROOT):
        text = path.read_text("utf-8")
        nodes, spans = list(ast_nodes(get_ast(text))), list(left_alone(ast.parse(text)))
        for operator in operators:
            starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
            pool += [
                (path, text, operator, occurrence)
                for occurrence, start in enumerate(starts)
                if not any(low <= start < high for low, high in spans)
            ]
    print(f"cosmic-ray offers {len(pool)} mutants")
    random.Random(seed).shuffle(pool)
    drawn = []
    while pool and len(drawn) < count:
        path, text, operator, occurrence = pool.pop()
        mutated = mutate_code(text, operator, occurrence)
        with contextlib.suppress(SyntaxError):
            if ast.dump(ast.parse(mutated)) != ast.dump(ast.parse(text)):
                drawn.append({"path": str(path.relative_to(ROOT)), **passage(text, mutated)})
    return drawn


def passage(text, mutated):
    """The changed lines, with enough around them to find them again after other edits."""
    old, new = text.splitlines(keepends=True), mutated.splitlines(keepends=True)
    first, last = (
        next(i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
        for one, other in ((old, new), (old[::-1], new[::-1]))
    )
    for context in range(CONTEXT_LINES, len(old)):
        start, tail = max(0, first - context), max(0, last - context)
        before, after = ("".join(lines[start : len(lines) - tail]) for lines in (old, new))
        if text.count(before) == 1:
            break
    return {"before": before, "after": after, "offset": first - start}


def instrumented(text, name):
    """The source, with each statement of a function noting that it is reached."""

    class Noting(ast.NodeTransformer):
        def visit(self, node):
            self.generic_visit(node)
            if id(node) not in noted:
                return node
            note = f"__import__('reached').lines.add(({name!r}, {node.lineno}))"
            return [ast.parse(note).body[0], node]

    tree = ast.parse(text)
    noted = set(map(id, statements_in_functions(tree)))
    return ast.unparse(Noting().visit(tree))


def statements_in_functions(tree):
    """All but docstrings."""
    return [
        node
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for child in function.body[ast.get_docstring(function) is not None :]
        for node in ast.walk(child)
        if isinstance(node, ast.stmt)
    ]


class Recorder:
    """A pytest plugin that runs the chosen tests in order, and logs each start and end."""

    def __init__(self, log, chosen):
        self.log, self.chosen, self.error = log, chosen, None

    def pytest_collection_modifyitems(self, items):
        if self.chosen is not None:
            by_name = {item.nodeid: item for item in items}
            items[:] = [by_name[name] for name in self.chosen if name in by_name]

    def pytest_runtest_logstart(self, nodeid):
        sys.modules["reached"].lines.clear()
        self.started, self.error = time.process_time(), None
        print(json.dumps({"test": nodeid, "error": "hang or crash"}), file=self.log, flush=True)
        limit = SLOWDOWN * self.chosen[nodeid] + SPARE_SECONDS if self.chosen else 0
        signal.setitimer(signal.ITIMER_PROF, limit)

    def pytest_exception_interact(self, node, call, report):
        self.error = call.excinfo.typename
        if report.when == "collect":
            print(json.dumps({"test": node.nodeid, "error": self.error}), file=self.log, flush=True)

    def pytest_runtest_logfinish(self, nodeid):
        signal.setitimer(signal.ITIMER_PROF, 0)
        entry = {"test": nodeid, "error": self.error, "seconds": time.process_time() - self.started}
        entry["lines"] = sorted(sys.modules["reached"].lines)
        print(json.dumps(entry), file=self.log, flush=True)


def run_tests(copy, files, chosen=None):
    """Run pytest in a forked process. `chosen` maps tests to their usual seconds."""
    log = copy / "log.jsonl"

    def child():
        import pytest

        os.chdir(copy)
        sys.path.insert(0, str(copy))
        os.environ["PYTHONPATH"] = str(copy)
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        signal.setitimer(signal.ITIMER_PROF, COLLECTION_SECONDS)
        with open("pytest.txt", "w") as output, log.open("w") as entries:
            for stream in (1, 2):
                os.dup2(output.fileno(), stream)
            options = ["-q", "--tb=line", "--assert=plain", *["-x"] * bool(chosen)]
            sys.exit(int(pytest.main([*options, *files], plugins=[Recorder(entries, chosen)])))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(WALL_SECONDS)
    process.kill()
    process.join()
    entries = map(json.loads, log.read_text().splitlines())
    return process.exitcode, {entry["test"]: entry for entry in entries}


@contextlib.contextmanager
def replaced(texts):
    """Files with other contents for a while. Python could take their old bytecode for fresh."""

    def write(contents):
        for path, text in contents.items():
            path.write_text(text, "utf-8")
            Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)

    originals = {path: path.read_text("utf-8") for path in texts}
    write(texts)
    try:
        yield
    finally:
        write(originals)


def survey(copy, wanted, cache):
    """The tests that pass unmutated, with their times and the statements that they reach."""
    known = json.loads(cache.read_text()) if cache.exists() else {}
    paths = [copy / name for name in wanted]
    files = [own for p in paths for own in ([p] if p.is_file() else sorted(p.rglob("test_*.py")))]
    names = {path: str(path.relative_to(copy)) for path in [*sources(copy), *files]}
    passing = []
    for file in files:
        helpers = [path for path in file.parent.glob("*.py") if not path.name.startswith("test_")]
        read = b"".join(path.read_bytes() for path in [file, *sorted(helpers), *sources(copy)])
        key = hashlib.sha256(read).hexdigest()
        if key not in known:
            print(f"surveying {names[file]}", flush=True)
            with replaced({p: instrumented(p.read_text("utf-8"), names[p]) for p in sources(copy)}):
                status, entries = run_tests(copy, [names[file]])
            if status not in (0, 1):
                sys.exit(f"{names[file]} does not run unmutated; see {copy / 'pytest.txt'}")
            known[key] = list(entries.values())
            cache.write_text(json.dumps(known))
        for entry in known[key]:
            if entry["error"]:
                print(f"left out, as it fails unmutated: {entry['test']}")
            else:
                passing.append(entry)
    return passing


def reaching(mutant, text, line, tests, killers):
    """The tests that reach a line, by rising cost over likelihood of a kill.

    Outside a function, any test that enters the file may depend on the line.
    """
    around = [
        n for n in statements_in_functions(ast.parse(text)) if n.lineno <= line <= n.end_lineno
    ]
    statement = max((node.lineno for node in around), default=None)
    ranked = []
    for test in tests:
        lines = {number for path, number in test["lines"] if path == mutant["path"]}
        if statement in lines or (lines and statement is None):
            likelihood = len(lines) * (1 + killers[test["test"]])
            likelihood /= 10 if "::test_control" in test["test"] else 1
            ranked.append((test["seconds"] / likelihood, test["test"], test["seconds"]))
    return [(name, seconds) for _, name, seconds in sorted(ranked)]


def judge(copy, mutant, tests, killers, budget):
    """What becomes of one mutant, with `budget` seconds of tests from each folder."""
    path = copy / mutant["path"]
    text = path.read_text("utf-8")
    if text.count(mutant["before"]) != 1:
        return {"fate": "stale", "detail": "the source has changed here"}
    line = text[: text.index(mutant["before"])].count("\n") + 1 + mutant["offset"]
    candidates, passed = reaching(mutant, text, line, tests, killers), []
    with replaced({path: text.replace(mutant["before"], mutant["after"])}):
        for folder in ("properties/", "tests/"):
            own, chosen = [pair for pair in candidates if pair[0].startswith(folder)], {}
            for name, seconds in own:
                if not chosen or sum(chosen.values()) + seconds <= budget:
                    chosen[name] = seconds
            if chosen:
                files = sorted({name.split("::")[0] for name in chosen})
                status, entries = run_tests(copy, files, chosen)
                if status:
                    failed = [entry for entry in entries.values() if entry["error"]]
                    test, error = (failed[0]["test"], failed[0]["error"]) if failed else ("", "")
                    detail = f"{error} in {test}" if failed else f"pytest exited with {status}"
                    fate = f"killed by {folder}"
                    return {"fate": fate, "line": line, "killer": test, "detail": detail}
            passed.append(f"{len(chosen)} of the {len(own)} tests in {folder}")
    return {"fate": "survived", "line": line, "detail": f"{' and '.join(passed)} that reach it ran"}


def show(number, mutant):
    result = mutant["result"]
    print(f"\n{number}. {mutant['path']}:{result.get('line', '?')} {result['fate']}")
    print(f"   {result['detail']}; {result['seconds']:.1f} CPU s")
    lines = difflib.ndiff(mutant["before"].splitlines(), mutant["after"].splitlines())
    print(*(line for line in lines if line[0] in "+-"), sep="\n", flush=True)


def cpu_seconds():
    return sum(os.times()[:4])


def run(options, mutants, save):
    copy = options.folder.resolve() / "project"
    shutil.rmtree(copy, ignore_errors=True)
    for name in ("riskmech", "properties", "tests", "docs"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    (copy / "reached.py").write_text("lines = set()\n")
    sys.modules["reached"] = types.SimpleNamespace(lines=set())
    sys.dont_write_bytecode = False
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in HEAVY_LIBRARIES:
        importlib.import_module(name)
    tests = survey(copy, options.tests, options.folder / "survey.json")
    for number, mutant in enumerate(mutants):
        fate = mutant.get("result", {}).get("fate")
        if options.only:
            if number not in options.only:
                continue
        elif fate != ("survived" if options.survivors else None):
            continue
        alike = (own for own in mutants if own["path"] == mutant["path"])
        killers = Counter(own.get("result", {}).get("killer") for own in alike)
        start = cpu_seconds()
        result = judge(copy, mutant, tests, killers, options.budget)
        mutant["result"] = {**result, "seconds": cpu_seconds() - start}
        save(mutants)
        show(number, mutant)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("action", choices=["draw", "run", "report"])
    add("folder", type=Path, help="a scratch folder outside the project")
    add("--count", type=int, default=100)
    add("--seed", type=int, default=0)
    add("--tests", nargs="+", default=TESTS, help="files and folders of tests")
    add("--budget", type=float, default=6, help="seconds of tests per mutant and folder, or inf")
    add("--survivors", action="store_true", help="run only the survivors again")
    add("--only", type=int, nargs="+", help="run only the mutants with these numbers")
    options = parser.parse_args()
    state = options.folder / "mutants.json"

    def save(mutants):
        state.with_suffix(".new").write_text(json.dumps(mutants, indent=1))
        state.with_suffix(".new").replace(state)

    if options.action == "draw":
        if options.folder.exists() and any(options.folder.iterdir()):
            parser.error(f"{options.folder} is not empty; name a new folder")
        options.folder.mkdir(parents=True, exist_ok=True)
        save(draw(options.count, options.seed))
    if not state.exists():
        parser.error(f"{options.folder} has no mutants; draw them first")
    mutants = json.loads(state.read_text())
    if options.action == "run":
        run(options, mutants, save)
    for number, mutant in enumerate(mutants):
        if options.action == "report" and "result" in mutant:
            show(number, mutant)
    fates = Counter(mutant.get("result", {}).get("fate", "not run") for mutant in mutants)
    print("\n" + ", ".join(f"{count} {fate}" for fate, count in fates.most_common()))


if __name__ == "__main__":
    main()
