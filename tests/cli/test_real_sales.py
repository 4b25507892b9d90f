"""Cost, turnout and sampling error on the command line, against hand-computed sales."""

import json
from unittest.mock import Mock

import pytest

import riskmech as rm
from riskmech.cli import main

SALE = "--bids bids.csv --buyers 1 --units 1 --json"


@pytest.fixture
def riskmech(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bids.csv").write_text("bid\n" + "10\n" * 40 + "30\n" * 10)
    (tmp_path / "sale.toml").write_text("units = 1\ncost = 8\n[[buyers]]\nsamples = [10, 30]\n")
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("options", "price", "worth"),
    [("", 10, 10), ("--cost 8", 30, 22 * 0.2), ("--cost 8 --turnout 0.5", 30, 22 * 0.1)],
)
def test_cost_and_turnout_change_the_price_and_its_worth(riskmech, options, price, worth):
    found = json.loads(riskmech(f"design {SALE} {options}")[1])
    assert found["mechanism"]["prices"] == [price]
    assert found["certainty_equivalent"] == pytest.approx(worth)
    assert 0.2 * worth < found["out_of_sample"]["floor"] < worth
    assert found["out_of_sample"]["estimate"] is None


def test_an_instance_file_has_a_cost_and_no_floor(riskmech):
    found = json.loads(riskmech("design sale.toml --turnout 0.5 --json")[1])
    assert found["certainty_equivalent"] == pytest.approx(22 / 4)
    assert "out_of_sample" not in found
    assert "expected profit" in riskmech("design sale.toml")[1]


def test_a_comparison_of_bids_has_the_floor_of_the_prices_that_it_designed(riskmech, monkeypatch):
    designed = json.loads(riskmech(f"design {SALE}")[1])
    designer = Mock(wraps=rm.design_posted_prices)
    for module in ("riskmech", "riskmech.comparison"):
        monkeypatch.setattr(f"{module}.design_posted_prices", designer)
    compared = json.loads(riskmech(f"compare {SALE}")[1])
    assert compared["out_of_sample"]["floor"] == designed["out_of_sample"]["floor"]
    assert designer.call_count == 1


@pytest.mark.parametrize(("cost", "said"), [(29, False), (30, True)])
def test_a_cost_that_leaves_no_profit_is_said_plainly(riskmech, cost, said):
    assert ("No sale can make a profit" in riskmech(f"design sale.toml --cost {cost}")[1]) == said


def test_a_design_with_no_floor_names_the_option_and_still_has_its_picture(riskmech, tmp_path):
    found = json.loads(riskmech(f"design {SALE} --mechanism myerson --plot demand.svg")[1])
    assert found["out_of_sample"]["floor"] is None
    assert "--mechanism posted-prices" in found["out_of_sample"]["reason"]
    assert "50 bids" in (tmp_path / "demand.svg").read_text("utf-8")


def test_an_estimate_and_a_picture_come_on_request(riskmech, tmp_path):
    found = json.loads(riskmech(f"design {SALE} --cost 8 --estimate --plot demand.png")[1])
    assert 0 < found["out_of_sample"]["estimate"] < 2 * found["certainty_equivalent"]
    assert (tmp_path / "demand.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"design {SALE} --cost -1", "--cost"),
        (f"design {SALE} --turnout 80", "--turnout"),
        (f"design {SALE} --cost 1 --mechanism optimal-bic", "takes no cost"),
        (f"design {SALE} --turnout 0.5 --mechanism eso-futo", "has not come"),
        ("design sale.toml --estimate", "--bids"),
    ],
)
def test_bad_options_are_named(riskmech, line, words):
    code, _, errors = riskmech(line)
    assert code != 0
    assert words in errors
