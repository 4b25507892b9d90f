"""A printed rule is enough to carry a mechanism out."""

import itertools
import re

import pytest

import riskmech as rm
from tests.instances import auction_of

LAW = {20: 0.3, 40: 0.55, 250: 0.15}


def table(mechanism):
    lines = mechanism.rule(whole=True).splitlines()
    return [re.split(r" {2,}", line.strip()) for line in lines if line.startswith("  ")]


def test_a_season_can_be_run_from_its_table():
    mechanism = rm.design_adaptive_prices(auction_of([LAW] * 5, 2, rm.CARA(0.01))).mechanism
    header, *rows = table(mechanism)
    assert header == ["period", "2 left", "1 left"]
    for bids in itertools.product(LAW, repeat=5):
        paid = []
        for bid, row in zip(bids, rows, strict=True):
            if len(paid) < 2 and bid >= (price := float(row[1 + len(paid)])):
                paid.append(price)
        assert paid == [own for own in mechanism.run(bids).payments if own]


def test_prices_that_depend_on_the_revenue_show_their_range_and_then_their_steps():
    prices = [[[10, 10, 10]] * 2, [[20, 20, 20]] * 2, [[5, 5, 5], [99, 30, 7]]]
    mechanism = rm.AdaptivePrices(prices, [0, 10, 20], [0, 1, 2])
    assert str(mechanism).splitlines()[-1].split() == ["3", "(buyer", "2)", "5", "7", "to", "30"]
    assert table(mechanism)[-1] == ["3 (buyer 2)", "5", "30 from 10, 7 from 20"]


def test_a_long_table_is_abridged_and_says_so():
    mechanism = rm.design_adaptive_prices(auction_of([LAW] * 300, 40)).mechanism
    assert len(str(mechanism)) < 4_000
    assert "abridged, from 300 rows" in str(mechanism)
    assert (len(table(mechanism)), len(table(mechanism)[-1])) == (301, 41)


def test_a_ranked_auction_shows_whom_it_favours():
    rules = [rm.ScoringRule([10, 30], [1.5, 8]), rm.ScoringRule([20], [2.5])]
    assert table(rm.RankedAuction([rules[0], *rules[::-1]], 1))[1:] == [
        ["0, 2", "10", "1"],
        ["0, 2", "30", "3"],
        ["1", "20", "2"],
    ]


def test_tables_list_their_rows_in_the_order_of_the_bids():
    prices = rm.PriceTable([[1, 2], [3, 4]], [[1, 2], [float("inf"), 4]])
    assert table(prices)[1:] == [
        ["0", "3", "1"],
        ["0", "4", "2"],
        ["1", "1", "no offer"],
        ["1", "2", "4"],
    ]
    sold, unsold = rm.Outcome([0], [2]), rm.Outcome([], [0])
    outcomes = rm.OutcomeTable([[1, 2]], (((1.0, unsold),), ((0.25, unsold), (0.75, sold))))
    assert table(outcomes)[1:] == [
        ["1", "no sale"],
        ["2", "25%: no sale / 75%: 0 gets a unit for 2"],
    ]


def test_a_deterrent_is_named_and_rounding_is_left_out():
    menu = rm.Menu([1, 4], [1, 4], [[0.5, 0], [1 - 1e-12, 1e-12]], [[1e-16, 0], [0, 0]])
    assert [line.split(None, 2)[2] for line in str(menu).splitlines()[2:]] == [
        "50%: a unit for 1 / 50%: nothing",
        "a unit for 1; a 1e-12 chance of a unit for 4 deters lower values from this bid",
    ]


def test_a_designed_menu_names_its_deterrent():
    buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.3, 2: 0.3, 3: 0.4}), rm.Power(0.5))
    design = rm.solve(rm.Auction([buyer] * 5, 1, rm.Capped(2)), truthfulness="bic")
    rare = [p for menu in design.mechanism.chosen for p in menu.chances.ravel() if 0 < p < 1e-9]
    assert len(rare) == str(design).count("deters lower values") == str(design).count("e-")


def test_a_comparison_gives_each_rule(tmp_path):
    found = rm.compare(auction_of([LAW] * 4, 2, rm.CARA(0.02)))
    reserve = f"{found['second price with reserve'].mechanism.reserve:g}"
    assert re.search(rf"second price with reserve +reserve {reserve}\n", str(found))
    rules = {record["mechanism"]: record["rule"] for record in found.records()}
    assert f"reserve of {reserve}," in rules["second price with reserve"]
    found.write_csv(tmp_path / "table.csv")
    assert f"reserve of {reserve}," in (tmp_path / "table.csv").read_text("utf-8")


@pytest.mark.parametrize("designer", [rm.eso_futo, rm.design_rounds, rm.design_random_prices])
def test_a_design_prints_its_rule(designer):
    design = designer(auction_of([LAW] * 3, 2))
    assert str(design).endswith(str(design.mechanism))
    assert "250" in str(design.mechanism)
