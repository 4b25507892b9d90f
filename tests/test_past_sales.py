"""Reading past sales, fitting scenarios to them, and replaying a design on them."""

import itertools
import json
import math

import numpy as np
import pytest

import riskmech as rm
from riskmech.cli import main


def simulated(count, shock, seed=0):
    rng = np.random.default_rng(seed)
    return [np.round(rng.lognormal(rng.normal(3, shock), 0.3, 6)).tolist() for _ in range(count)]


def written(tmp_path, sales):
    rows = (f"{lot},{who},{bid}" for lot, own in enumerate(sales) for who, bid in enumerate(own))
    (tmp_path / "bids.csv").write_text("\n".join(["lot,bidder,bid", *rows]))
    return tmp_path / "bids.csv"


def test_bids_stay_with_their_sale(tmp_path):
    (path := tmp_path / "a.csv").write_text("lot,who,bid\nb,x,5\na,x,7\nb,x,9\nb,y,2\nc,z,NA\n,z,1")
    assert rm.read_bids(path, sale="lot").sales == ((5, 9, 2), (7,), ())
    for keys in ("who", "lot,who"):
        assert rm.read_bids(path, sale="lot", highest_per=keys).sales == ((9, 2), (7,), ())
    assert rm.read_bids(path).sales is None


def test_each_sale_has_the_same_weight_and_a_poor_turnout_is_cold():
    sale = rm.Scenarios.from_sales([[9, 9, 7, 7], [9], [8, 8], []], 2, 1, scenarios=2)
    cold, hot = (own.buyers[0].values for own in sale.auctions)
    assert cold == rm.Distribution.from_pmf({0: 0.75, 9: 0.25})
    assert hot == rm.Distribution.from_pmf({7: 0.25, 8: 0.5, 9: 0.25})


def test_the_number_of_scenarios_follows_the_data():
    counts = [len(rm.Scenarios.from_sales(simulated(200, s), 6, 2).auctions) for s in (0, 0.6)]
    assert counts[0] == 1 < 3 <= counts[1]


def test_a_replay_averages_over_subsets_and_orders():
    buyer = rm.Buyer(rm.Distribution.from_pmf({10: 0.7, 40: 0.3}))
    design = rm.solve(rm.Auction([buyer] * 2, 1, rm.CARA(0.05), cost=2), form="prices")
    assert design.mechanism.prices == (40, 10)
    sales, losses = [[50, 12, 3], [45, 0], [5, 11]], []
    for own in sales:
        pairs = itertools.permutations(own, 2)
        profits = [38 if first >= 40 else 8 * (second >= 10) for first, second in pairs]
        losses.append(np.mean(np.exp(-0.05 * np.array(profits))))
    found = rm.replay(design, [[50, 12, 3], [45], [5, 11]])
    assert found.certainty_equivalent == pytest.approx(-math.log(np.mean(losses)) / 0.05)
    assert (found.samples, found.evidence) == (3, "sampled")


def test_the_interval_counts_sales_and_not_bids():
    buyer = rm.Buyer(rm.Distribution([10], [1]))
    design = rm.solve(rm.Auction([buyer] * 3, 3, rm.CARA(0.05)))
    low = rm.replay(design, [[10] * 500] * 12).certainty_equivalent_interval[0]
    # No floor can rule out a chance of a dead sale that twelve good ones would miss this often.
    dead = 1 - 0.005 ** (1 / 12)
    assert 0 < low <= -math.log(dead + (1 - dead) * math.exp(-1.5)) / 0.05


@pytest.mark.parametrize(("sales", "words"), [([], "each past sale"), ([1, 2], "each past sale")])
def test_sales_are_lists_of_values(sales, words):
    with pytest.raises(rm.InputError, match=words):
        rm.Scenarios.from_sales(sales, 2, 1)


def run(capsys, path, *flags):
    sale = ["--buyers", "6", "--units", "2", "--seller", "cara:0.05", "--points", "12", "--json"]
    assert main([*flags, "--bids", str(path), *sale]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_floor_is_for_the_printed_design_on_unseen_sales(tmp_path, capsys):
    sales, saved = simulated(60, 0.6), tmp_path / "a.json"
    flags = "design", "--sale-column", "lot", "--save", str(saved), "--scenarios", "2"
    shown = run(capsys, written(tmp_path, sales), *flags)["replay"]
    shuffled = [sales[at] for at in np.random.default_rng(0).permutation(60)]
    design = rm.load(saved)
    assert design.instance == rm.Scenarios.from_sales(
        shuffled[::2], 6, 2, rm.CARA(0.05), scenarios=2, points=12
    )
    past = rm.replay(design, shuffled[1::2])
    assert shown["replayed"]["certainty_equivalent"] == past.certainty_equivalent
    assert past.certainty_equivalent_interval[0] < shown["floor"] < past.certainty_equivalent


@pytest.mark.parametrize("shock", [0, 0.6])
def test_bids_that_move_together_draw_a_warning(tmp_path, capsys, shock):
    path = written(tmp_path, simulated(60, shock))
    warnings = run(capsys, path, "design", "--highest-per", "bidder,lot")["out_of_sample"][
        "warnings"
    ]
    assert any("--sale-column 'lot'" in own for own in warnings) == bool(shock)
