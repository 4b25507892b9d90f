"""The package as a whole: its floors, its import, and its types as a user sees them."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import riskmech

ROOT = Path(riskmech.__file__).parent
FLOORS = [
    {"model"},
    {"probability", "solver"},
    {"mechanisms"},
    {"analysis"},
    {"design"},
    {"solving", "replaying"},
    {"io", "comparison", "rechecking", "sampling_error", "sweeping", "plot", "paper", "verify"},
    {"exact"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
FLOOR = {name: height for height, names in enumerate(FLOORS) for name in names}

SUBPACKAGES = {
    "design": {
        "search": set(),
        "relaxation": {"search"},
        "posted_prices": {"relaxation", "search"},
        "sequential": {"relaxation", "search", "posted_prices"},
        "dsic": {"posted_prices"},
        "unit_demand": {"posted_prices"},
        "bic": {"sequential"},
        "configurations": {"posted_prices", "sequential", "unit_demand"},
        "classical": {"dsic"},
        "scenarios": {"classical"},
    },
    "analysis": {"revenue": set(), "bounds": set(), "audit": {"revenue"}},
}
"""What each sub-package builds on. It may import those, and whatever they may import.

The modules beside them, such as `design.result`, are open to all and import no sub-package.
"""


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offences(part, source):
    for name in imports(source):
        top, target, *_ = [*name.split("."), "__init__"]
        if top == "ortools" and part != "solver":
            yield name
        if top == "riskmech":
            upward = FLOOR.get(target, FLOOR["__init__"]) > FLOOR[part]
            if upward or (part, target) == ("mechanisms", "solver"):
                yield name


def test_imports_run_downward():
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        assert not list(offences(part, path.read_text(encoding="utf-8"))), path


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("model", "from riskmech.design.result import Design"),
        ("analysis", "def f():\n    import riskmech"),
        ("analysis", "from riskmech import Design"),
        ("mechanisms", "from riskmech.solver import linear"),
        ("design", "import ortools.linear_solver"),
    ],
)
def test_the_floor_check_catches_an_offence(part, source):
    assert list(offences(part, source))


def foundations(floor, subpackage):
    """The sub-packages that one may import, itself included."""
    direct = SUBPACKAGES[floor].get(subpackage, ())
    return {subpackage}.union(*(foundations(floor, other) for other in direct))


def sideways_offences(floor, part, source):
    forbidden = SUBPACKAGES[floor].keys() - foundations(floor, part)
    for name in imports(source):
        if any(f"{name}.".startswith(f"riskmech.{floor}.{other}.") for other in forbidden):
            yield name


@pytest.mark.parametrize("floor", SUBPACKAGES)
def test_subpackages_import_only_what_they_build_on(floor):
    folders = {path.parent.name for path in (ROOT / floor).glob("*/*.py")}
    assert folders == SUBPACKAGES[floor].keys()
    for path in (ROOT / floor).rglob("*.py"):
        part = path.relative_to(ROOT / floor).parts[0].removesuffix(".py")
        assert not list(sideways_offences(floor, part, path.read_text(encoding="utf-8"))), path


@pytest.mark.parametrize(
    ("floor", "part", "source"),
    [
        ("design", "relaxation", "from riskmech.design.posted_prices.fixed import f"),
        ("design", "search", "from riskmech.design import relaxation"),
        ("design", "bic", "def f():\n    import riskmech.design.dsic.optimal"),
        ("design", "result", "from riskmech.design.search.objective import f"),
        ("analysis", "bounds", "from riskmech.analysis.revenue.evaluation import evaluate"),
        ("analysis", "revenue", "import riskmech.analysis.audit"),
    ],
)
def test_the_subpackage_check_catches_an_offence(floor, part, source):
    assert list(sideways_offences(floor, part, source))


def test_import_loads_nothing_heavy():
    heavy = "pandas scipy.stats ortools typer rich mpmath sympy hypothesis z3 matplotlib dask"
    code = f"import sys, riskmech; print(sorted(set({heavy!r}.split()) & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


USER_CODE = """
import math
import riskmech as rm

class Giveaway:
    def outcomes(self, bids: tuple[float, ...]) -> list[tuple[float, rm.Outcome]]:
        return [(1.0, rm.Outcome({0}, [0.0] * len(bids)))]

law = rm.Distribution.from_pmf({10: 0.5, 40: 0.5})
auction = rm.Auction([rm.Buyer(law, rm.CARA(0.1))], units=1, seller=math.sqrt)
design = rm.design_posted_prices(auction)
prices: tuple[float, ...] = design.mechanism.prices
value: float = rm.evaluate(auction, Giveaway()).expected_utility + rm.CARA(1)(2.0)
kept: float = rm.load("a.json", rm.Design).upper_bound + rm.read_instance("a", rm.Auction).units
rm.design_item_prices(rm.read_instance("market.toml"))
rm.compare(auction, {"mine": Giveaway()})["Myerson"].mechanism.run([10], rng=0)

# Strict mode reports an ignore that is not needed, so each of these lines must be an error.
rm.evaluate(auction, design)  # type: ignore[arg-type]
rm.Auction([law], units=1)  # type: ignore[list-item]
auction.units = 3  # type: ignore[misc]
rm.myerson(rm.read_instance("market.toml", rm.Market))  # type: ignore[arg-type]
rm.load("a.json", rm.Design).prices  # type: ignore[attr-defined]
"""


def test_types_accept_right_code_and_reject_wrong_code(tmp_path):
    (tmp_path / "user.py").write_text(USER_CODE)
    command = [sys.executable, "-m", "mypy", "--strict", str(tmp_path / "user.py")]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
