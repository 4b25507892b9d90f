import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from attrs import evolve

import riskmech as rm
from riskmech.cli import main, output
from riskmech.cli.demo import RENT, gallery_sale
from riskmech.cli.designing import DESIGNERS
from tests.catalog import AVERSE, built

ROOT = Path(__file__).parents[2]
BIDS = (
    "--bids bids.csv --column bid --highest-per lot,bidder --buyers 6 --units 2 --seller cara:0.01"
)


@pytest.fixture
def riskmech(capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "REPORT_EVERY", 600)  # a busy machine must not add progress lines
    rm.save(rm.PostedPrices([10, 20], 1), "prices.json")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_demo_shows_what_caution_buys_and_costs(riskmech):
    auction = gallery_sale()
    safe, bold = (rm.evaluate(auction, own(auction).mechanism) for own in (rm.solve, rm.myerson))
    assert safe.revenue.shortfall_probability(RENT) < bold.revenue.shortfall_probability(RENT) / 5
    status, shown, _ = riskmech("demo")
    assert status == 0
    assert shown.index(f"a sure {safe.certainty_equivalent:.5g}") < shown.index("mean")
    assert max(map(len, shown.splitlines())) <= 100
    assert f"Caution costs {bold.expected_revenue - safe.expected_revenue:,.0f}" in shown


def test_solve_shows_what_each_simpler_form_is_worth(riskmech):
    status, shown, _ = riskmech(f"solve {BIDS} --points 3 --form auction --json --save d.json")
    found, saved = json.loads(shown), rm.load("d.json")
    assert (status, list(found["forms"])) == (0, ["prices", "adaptive", "auction"])
    for form, figures in found["forms"].items():
        design = rm.solve(saved.instance, form=form)
        assert figures["certainty_equivalent"] == design.certainty_equivalent
    assert found["rule"] == str(saved.mechanism) == str(design.mechanism)
    assert riskmech("rule d.json")[1] == saved.mechanism.rule(whole=True) + "\n"
    assert "'prices'" in riskmech(f"solve {BIDS} --form fixed")[2]


def test_from_bids_to_json(riskmech):
    status, shown, notes = riskmech(f"design {BIDS} --json")
    law = rm.read_bids("bids.csv", highest_per="lot,bidder").distribution
    design, found = (
        rm.design_posted_prices(rm.Auction([rm.Buyer(law)] * 6, 2, rm.CARA(0.01))),
        json.loads(shown),
    )
    assert status == 0
    assert [found[key] for key in ("expected_utility", "upper_bound", "ratio")] == [
        design.expected_utility, design.upper_bound, design.ratio,
    ]  # fmt: skip
    for key in ("certainty_equivalent", "certainty_equivalent_bound", "money_ratio"):
        assert found[key] == getattr(design, key)
    low, high = found["certainty_equivalent_interval"]
    assert low <= found["certainty_equivalent"] <= high
    left = re.search(r"At most (\S+) of certainty", riskmech(f"design {BIDS}")[1])[1]
    gap = design.certainty_equivalent_bound - design.certainty_equivalent
    assert gap - 1e-5 <= float(left) <= gap + 0.01
    assert "1 with no value, 1 with no key" in notes
    assert found["bids"]["missing_key"] == 1


@pytest.mark.parametrize("name", DESIGNERS)
def test_every_mechanism_designs_saves_checks_and_runs(riskmech, name):
    sale, bids = "--bids bids.csv --points 3 --buyers 2 --units 2", "70 300"
    if "item" in name:
        sale, bids = "rooms.toml", "90,60,320 140,100,130 70,80,0"
    assert riskmech(f"design {sale} --mechanism {name} --target 50 --save d.json")[0] == 0
    assert riskmech("check d.json")[0] == 0
    assert json.loads(riskmech(f"run d.json {bids} --seed 1 --json")[1])["revenue"] >= 0


def test_run_takes_bids_from_the_line_or_a_file(riskmech):
    Path("sale.csv").write_text("who;bid\na;15,5\nb;19\n")
    shown = {
        riskmech(f"run prices.json {bids}")[1] for bids in ("15.5 19", "15.5,19", "--bids sale.csv")
    }
    assert shown == {"buyer 0 gets a unit and pays 10\nrevenue 10\n"}


@pytest.mark.parametrize(
    ("name", "change", "failed"),
    [
        ("posted prices", {"interval": (2.01, 2.01)}, ["expected_utility"]),
        ("posted prices", {"upper_bound": 2.05}, ["upper_bound"]),
        ("posted prices", {"guarantee": 0.999}, ["guarantee"]),
        ("posted prices", {"interval": (1.0, 9.0), "guarantee": 0.0}, ["expected_utility"]),
        (
            "polished sequence",
            {"certificate": rm.design_sequential(AVERSE, [0.5]).certificate},
            ["upper_bound"],
        ),
        ("optimal BIC", {"certificate": built("Myerson").certificate}, ["dsic"]),
    ],
)
def test_check_catches_each_false_claim(riskmech, name, change, failed):
    rm.save(evolve(built(name), **change), "forged.json")
    status, shown, _ = riskmech("check forged.json --json")
    assert status == 1
    assert {f["claim"] for f in json.loads(shown)["findings"] if not f["holds"]} >= set(failed)


def test_check_settles_large_sequences_and_owns_up_to_the_rest(riskmech):
    riskmech("design gallery.toml --mechanism rounds --save rounds.json")
    assert riskmech("check rounds.json")[0] == 0
    design = rm.load("rounds.json")
    menus = [rm.Menu(m.values, [900], [[1]] * len(m.values)) for m in design.mechanism.menus]
    found = rm.recheck(evolve(design, mechanism=rm.Rounds(menus, 9)))
    assert {f.claim for f in found.findings if f.holds is False} >= {"ex_post_ir", "feasible"}
    riskmech("design gallery.toml --mechanism eso-futo --save transfer.json")
    assert riskmech("check transfer.json")[0] == 0
    design = rm.load("transfer.json")
    same_outcomes = evolve(design.mechanism, base=design.mechanism)  # but no ranked auction to read
    rm.save(evolve(design, mechanism=same_outcomes), "nested.json")
    status, shown, _ = riskmech("check nested.json --json")
    assert (status, json.loads(shown)["holds"]) == (3, None)


def test_compare_writes_a_table_and_a_picture(riskmech):
    riskmech("design cautious-buyers.json --mechanism optimal-bic --save [b].json")
    status, shown, _ = riskmech(
        "compare cautious-buyers.json --with [b].json --csv t.csv --plot t.png"
    )
    assert status == 0
    assert "[b].json" in shown
    assert "Myerson" in Path("t.csv").read_text("utf-8-sig")
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design", "give one source"),
        ("design nowhere.toml", "nowhere.toml: it cannot be read"),
        ("design bids.csv", "pass it with --bids"),
        ("design --bids bids.csv", "add --buyers"),
        ("design gallery.toml --mechanism myersn", "did you mean 'myerson'"),
        ("design gallery.toml --mechanism item-prices", "try --mechanism posted-prices"),
        ("design gallery.toml --payments 1,2", "does not apply to posted-prices"),
        ("design gallery.toml --mechanism sequential --payments 0:1", "LOW:HIGH:STEP"),
        ("design gallery.toml --seller cara", "--seller: 'cara' has the wrong parameters"),
        ("design gallery.toml --units two", "see --help"),
        ("design gallery.toml --buyers 3", "goes with --bids"),
        ("design gallery.toml --save gallery.toml", "choose another name"),
        ("design gallery.toml --save no/d.json", "folder does not exist"),
        ("compare gallery.toml --plot t.bmp", "end it in .png"),
        ("compare gallery.toml --with prices.json", "prices.json does not fit this instance"),
        ("design gallery.toml --mechanism optimal-dsic", "use --mechanism dsic"),
        ("check gallery.toml", "not written by riskmech"),
        ("check prices.json", "makes no claims"),
        ("run prices.json 1", "1 bids for 2 buyers"),
        ("run prices.json 1 x", "not a list of numbers"),
        ("desing", "see --help"),
    ],
)
def test_a_mistake_gives_one_line(riskmech, line, message):
    status, shown, notes = riskmech(line)
    assert (status, shown, notes.count("\n")) == (2, "", 1)
    assert message in notes


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(output, "REPORT_EVERY", 0.0)
    with output.progress("working"):
        while not (notes := capsys.readouterr().err):
            time.sleep(0.01)
    assert notes.startswith("riskmech: working")


def test_there_is_a_version_and_a_help(riskmech):
    assert riskmech("--version")[:2] == (0, f"riskmech {rm.__version__}\n")
    assert "compare" in riskmech("--help")[1]


def test_the_real_command_has_a_status():
    command = [sys.executable, "-m", "riskmech", "design"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, "give one source" in done.stderr) == (2, True)


@pytest.mark.parametrize("command", ["design", "compare"])
def test_the_floor_is_for_the_stated_turnout(command, tmp_path, capsys):
    (tmp_path / "bids.csv").write_text("bid\n" + "0\n50\n" * 200)
    options = "--buyers 6 --units 2 --turnout 0.2 --json --bids"
    assert not main([command, *options.split(), str(tmp_path / "bids.csv")])
    beyond = json.loads(capsys.readouterr().out)["out_of_sample"]
    assert (round(beyond["floor"], 2), beyond["warnings"]) == (24.98, [])
