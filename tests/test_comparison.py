import csv
import html
import io
import itertools
import math
import re
from unittest.mock import Mock

import matplotlib
import pytest
from scipy import stats

import riskmech as rm
from riskmech import plot
from riskmech.model.display import gap_above, share_floor
from tests import oracles
from tests.catalog import AVERSE, built
from tests.instances import auction_of, random_auction
from tests.user_mechanisms import FIRST_PRICE, Hidden

matplotlib.use("Agg")
LABELS = ["=1+1", "[red]<b>x</b>", r"$\nope$", "_hidden", "two\nlines\x1b[2J"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("seed", range(6))
def test_the_baselines_are_the_best_of_their_kinds(seed):
    auction = random_auction(seed)
    table, prices = rm.compare(auction), auction.prices.tolist()
    best = {
        "best single price": max(
            oracles.posted_value(auction, [p] * len(auction.buyers)) for p in prices
        ),
        "second price with reserve": max(
            oracles.expected_utility(auction, rm.SecondPrice(auction.units, p)) for p in prices
        ),
    }
    for name, value in best.items():
        assert table[name].evaluation.expected_utility == pytest.approx(value)
    assert all(row.truthfulness == "DSIC" and row.ratio <= 1 for row in table.rows)


@pytest.mark.parametrize(("count", "units", "price"), [(4, 4, 0.25), (4, 1, 0.75), (10, 9, 0.25)])
def test_the_hedge_price_of_uniform_buyers(count, units, price):
    auction = rm.Auction(
        [rm.Buyer(rm.Distribution.from_scipy(stats.uniform(), 100))] * count, units
    )
    assert rm.hedge_prices(auction).prices == pytest.approx([price] * count)


def test_each_ratio_is_against_a_class_that_holds_the_mechanism():
    table = rm.compare(
        AVERSE, {"first": FIRST_PRICE, "bic": built("optimal BIC, averse seller")}, target=4
    )
    assert (table["first"].truthfulness, table["first"].ratio) == ("none", None)
    assert (table["first"].money_ratio, table["first"].certainty_equivalent_bound) == (None, None)
    assert re.search(r"first +[\d.]+ +no bound applies\n", str(table))
    assert (table["bic"].truthfulness, table["bic"].ratio) == ("BIC", pytest.approx(1))
    short = sum(
        p for r, p in oracles.revenue_law(AVERSE, table["Myerson"].mechanism).items() if r < 4
    )
    assert table.records()[1]["shortfall"] == pytest.approx(short)


def test_two_grids_of_one_size_do_not_share_a_bound():
    auction = auction_of([{4: 0.5, 10: 0.5}] * 2, 1)
    designs = {
        "cheap": rm.optimal_bic(auction, [6, 6.5]),
        "dear": rm.optimal_bic(auction, [4, 10]),
        "rounds": rm.design_rounds(auction, [4, 10]),
    }
    table, best = (
        rm.compare(auction, designs),
        oracles.best_bic_value(auction, [0, 4, 10], "ex_post"),
    )
    assert table["cheap"].ratio == pytest.approx(1)
    for name in ("dear", "rounds"):
        assert table[name].ratio == pytest.approx(designs[name].expected_utility / best)


def test_a_baseline_is_never_replaced():
    with pytest.raises(rm.InputError, match="'Myerson' is the name of a baseline"):
        rm.compare(AVERSE, {"Myerson": rm.SecondPrice(2)})


def test_an_auction_past_the_limit_is_refused_before_any_design(monkeypatch):
    designer = Mock()
    monkeypatch.setattr("riskmech.comparison.design_posted_prices", designer)
    auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples(range(2000)))] * 10_001, 10_001)
    with pytest.raises(rm.TooLargeError, match="too large to tune the baselines"):
        rm.compare(auction)
    assert not designer.called


def test_labels_stay_text_everywhere(tmp_path):
    table = rm.compare(AVERSE, dict.fromkeys(LABELS, rm.SecondPrice(2)))
    assert "[red]<b>x</b>" in str(table)
    assert "\x1b" not in str(table)
    assert "<b>" not in table._repr_html_()
    table.write_csv(tmp_path / "t.csv")
    names = [row[0] for row in csv.reader(io.StringIO((tmp_path / "t.csv").read_text("utf-8-sig")))]
    assert names[-5:-1] == ["'=1+1", *LABELS[1:4]]
    axes = plot.revenue_laws(table)
    axes.figure.savefig(io.BytesIO())
    assert [text.get_text().split(" (")[0] for text in axes.get_legend().texts][-5:-1] == LABELS[:4]


def test_plots_draw_the_numbers():
    design = built("posted prices")
    law = rm.evaluate(AVERSE, design.mechanism)
    assert tuple(plot.revenue_laws({"a": law}).lines[0].get_xdata()[1:-1]) == law.revenue.values
    assert (
        list(plot.price_ladder(design).lines[0].get_ydata())
        == sorted(design.mechanism.prices)[::-1]
    )
    risky = auction_of([{1: 0.7, 10: 0.3}], 1)
    points = plot.risk_frontier(risky, [5]).lines[0].get_xydata()
    assert points.ravel() == pytest.approx([21**0.5, 3, 0, 1])
    axes = plot.menu(rm.Menu([4], [1, 3], [[0, 0.5]], [[0.25, 0]]))
    assert [dots.get_offsets().tolist() for dots in axes.collections] == [[[4, 3]], [[4, 1]]]
    with pytest.raises(rm.InputError, match="needs fixed prices"):
        plot.price_ladder(built("Myerson"))


@pytest.mark.parametrize(
    ("cost", "word", "other"), [(0, "revenue", "profit"), (8, "profit", "revenue")]
)
def test_tables_and_plots_say_whether_they_show_profit(cost, word, other):
    auction = rm.Auction([rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))], 1, cost=cost)
    table = rm.compare(auction)
    assert table[f"{word}-maximizing prices"] is table["revenue-maximizing prices"]
    assert table["revenue-maximizing prices"].evaluation.expected_revenue == (30 - cost) / 2
    laws, frontier = plot.revenue_laws(table), plot.risk_frontier(auction, [])
    labels = [label for ax in (laws, frontier) for label in (ax.get_xlabel(), ax.get_ylabel())]
    legend = " ".join(text.get_text() for text in laws.get_legend().texts)
    for text in (str(table), table._repr_html_(), legend, *labels):
        assert (word in text, other in text) == (True, False)


def test_a_loss_is_not_optimal_where_nothing_can_be_earned():
    auction = rm.Auction([rm.Buyer(rm.Distribution([10], [1]))], 1, cost=50)
    table = rm.compare(auction, {"loss": rm.PostedPrices([10], 1)})
    assert table["loss"].evaluation.certainty_equivalent == pytest.approx(-40)
    assert (table["loss"].ratio, table["loss"].money_ratio) == (-math.inf, -math.inf)
    assert (table["Myerson"].ratio, table["Myerson"].money_ratio) == (1, 1)


def test_results_print_readably():
    design = built("posted prices")
    assert "2.0058 (exact)" in str(design)
    assert design.mechanism.rule() in html.unescape(design._repr_html_())
    for result in (rm.evaluate(AVERSE, design.mechanism), rm.audit(AVERSE, FIRST_PRICE)):
        assert result._repr_html_().count("<tr>") == len(str(result).splitlines()) >= 5


@pytest.mark.parametrize("family", [rm.CARA, rm.Power])
@pytest.mark.parametrize("sure", [1e-6, 30, 49.999, 50])
def test_a_gamble_gives_the_utility_that_is_indifferent_to_it(sure, family):
    utility = rm.utility_from_gamble(sure, 100, family)
    assert utility(sure) == pytest.approx(utility(100) / 2, rel=1e-10)


def test_liking_risk_is_refused():
    with pytest.raises(rm.InputError, match="at most half the prize"):
        rm.utility_from_gamble(60, 100)


def test_a_seller_whose_utility_has_no_digits_left_still_gets_the_best():
    law = rm.Distribution.from_samples(range(60, 200, 20))
    auction = rm.Auction([rm.Buyer(law)] * 30, 8, rm.CARA(0.1))
    sure = {row.name: row.evaluation.certainty_equivalent for row in rm.compare(auction).rows}
    assert auction.seller(sure["best single price"]) == auction.seller(1e9)
    assert sure["posted prices"] > sure["revenue-maximizing prices"]
    assert sure["posted prices"] > sure["best single price"] >= sure["Hedge price"]
    best = rm.evaluate(auction, rm.design_dsic(auction).mechanism).certainty_equivalent
    assert best >= max(sure["posted prices"], sure["Myerson"])


def test_money_tells_apart_what_utility_cannot():
    auction = auction_of([{100: 0.7, 130: 0.3}] * 3, 2, rm.CARA(0.5))
    best = rm.optimal_dsic(auction)
    table = rm.compare(auction, {"low": rm.PostedPrices([50] * 3, 2), "best": best})
    assert table["low"].ratio == pytest.approx(1, abs=1e-9)
    worth = {}
    for row, record in zip(table.rows, table.records(), strict=True):
        law = oracles.revenue_law(auction, row.mechanism)
        worth[row.name] = -2 * math.log(sum(p * math.exp(-r / 2) for r, p in law.items()))
        assert record["money_ratio"] == pytest.approx(worth[row.name] / best.certainty_equivalent)
        assert record["certainty_equivalent_bound"] == pytest.approx(best.certainty_equivalent)
    assert table["low"].money_ratio < 0.5
    ranked = re.findall(r"^\d+ +(.+?)  ", str(table), re.M)
    printed = [round(worth[name], 6) for name in ranked]
    assert printed == sorted((round(amount, 6) for amount in worth.values()), reverse=True)


def test_printing_never_flatters():
    shares = [share_floor(share) for share in (0.99996, 0.999999, 1 - 1e-10, -1 / 3, -math.inf)]
    assert shares == ["0.9999", "0.9999", "1.0000", "-0.3334", "-inf"]
    pairs = [(188.6, 247.201), (218.638, 218.639), (5, 5 + 5e-10), (0, 0), (-1, 0)]
    assert [gap_above(*pair) for pair in pairs] == ["58.61", "0.01", "0", "0", "1"]


def test_a_sampled_row_shows_its_intervals():
    auction = auction_of([{20.5: 0.4, 99.9: 0.6}] * 20, 8, rm.CARA(0.1))
    table = rm.compare(auction, {"own": Hidden(rm.PostedPrices([99.9] * 20, 8))})
    record = table.records()[-1]
    assert record["certainty_equivalent_low"] < 183.24 < record["certainty_equivalent_high"]
    assert record["shortfall_low"] < record["shortfall_high"]
    (line,) = [line for line in str(table).splitlines() if line.startswith("own")]
    assert line.count(" to ") == 2  # the shortfall is 0.0% at both ends


def test_a_wrong_name_is_answered_with_the_right_ones():
    table = rm.compare(auction_of([{1: 0.7, 10: 0.3}], 1))
    assert "Myerson" in table
    assert "myerson" not in table
    with pytest.raises(KeyError, match=r"no row 'myerson'.*'Myerson'"):
        table["myerson"]


def test_the_ranking_says_which_figures_buyers_would_spoil():
    auction = auction_of([{1: 0.5, 10: 0.5}] * 2, 1)
    table = rm.compare(auction, {"pay your bid": FIRST_PRICE, "Vickrey": rm.SecondPrice(1)})
    ranking = str(table).split("\n\n")[0].splitlines()
    assert ranking[1].startswith("1  pay your bid")
    assert ranking[-1] == "valued at truthful bids, but not found truthful: pay your bid"
    assert "not found truthful" not in str(rm.compare(auction))


def crowded_menu():
    values = [*range(100, 200, 4), 400]
    return plot.menu(rm.Menu(values, [90], [[value / 400] for value in values]))


def crowded_frontier():
    buyer = rm.Buyer(rm.Distribution.from_samples(range(20, 120, 5)))
    return plot.risk_frontier(rm.Auction([buyer] * 6, 3), [0.001, 0.003, 0.005, 0.008, 0.012, 0.3])


@pytest.mark.parametrize(("draw", "last"), [(crowded_menu, "100%"), (crowded_frontier, "a = 0.3")])
def test_no_label_is_written_over_another(draw, last):
    axes = draw()
    axes.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert len(boxes) > 2
    assert axes.texts[-1].get_text() == last


def test_plots_name_the_remedy_for_a_wrong_argument():
    design = built("posted prices")
    with pytest.raises(rm.InputError, match=r"'mine'.*evaluate\(instance, mechanism\)"):
        plot.revenue_laws({"mine": design})
    for wrong in ("prices.png", matplotlib.pyplot.subplots(1, 2)[1]):
        with pytest.raises(rm.InputError, match="ax must be one matplotlib Axes"):
            plot.price_ladder(design, wrong)
