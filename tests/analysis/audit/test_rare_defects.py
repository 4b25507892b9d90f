"""Defects that a sample would miss, in sales too large to list. Each witness is replayed."""

import itertools
import math
from collections import Counter
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import riskmech as rm
from riskmech.analysis.audit import auditing, histograms, menus
from tests.analysis.audit.test_structure import agreed, gain_of, random_auction
from tests.instances import auction_of

VALUES = [10, 20, 40]
SALE = auction_of([{10: 0.5, 20: 0.3, 40: 0.2}] * 16, 2)


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(auditing, "SAMPLED_BUYERS", 1)


def replayed(auction, mechanism, name):
    """A failed check's witness, once the mechanism's outcomes have borne out its gain."""
    check = getattr(rm.audit(auction, mechanism), name)
    assert (check.holds, check.evidence) == (False, "exact")
    buyer, value, _, others, gain = attrs.astuple(check.witness, recurse=False)
    bids = [*others[:buyer], value, *others[buyer:]]
    assert all(bid in own.values.values for bid, own in zip(bids, auction.buyers, strict=True))
    outcomes = [outcome for _, outcome in mechanism.outcomes(bids)]
    shown = {
        "feasible": max(len(own.winners) for own in outcomes) - auction.units,
        "ex_post_ir": max(own.payments[buyer] - value * (buyer in own.winners) for own in outcomes),
        "no_positive_transfers": max(-own.payments[buyer] for own in outcomes),
        "tie": gain_of(auction, mechanism, check.witness),
    }
    assert 0 < gain == pytest.approx(shown[name])
    return check.witness


def selling_only_at(histogram, basket):
    every = [own for own in itertools.product(range(17), repeat=3) if sum(own) == 16]
    lotteries = [[(1.0, basket if own == histogram else [])] for own in every]
    return rm.HistogramAuction([VALUES], [0] * 16, lotteries)


OVERSALE = selling_only_at((1, 13, 2), [(1, 20)] * 3)
DISCOUNT = selling_only_at((15, 0, 1), [(2, 10)])
OVERCHARGE = selling_only_at((1, 13, 2), [(0, 40)])
UNLIKE = auction_of([{10: 0.5 - i / 99, 20: 0.3, 40: 0.2 + i / 99} for i in range(16)], 2)


@pytest.mark.parametrize("auction", [SALE, UNLIKE], ids=["like", "unlike"])
@pytest.mark.parametrize(
    ("mechanism", "name"), [(OVERSALE, "feasible"), (DISCOUNT, "tie"), (OVERCHARGE, "ex_post_ir")]
)
def test_one_bad_histogram_is_found(auction, mechanism, name):
    replayed(auction, mechanism, name)


def test_the_average_over_histograms_is_exact():
    report = rm.audit(SALE, DISCOUNT)
    assert report.dsic.witness.gain == 10
    assert report.bic.witness.gain == pytest.approx(10 * 0.5**15)
    assert report.ex_post_ir == report.feasible == rm.Check(True, rm.Evidence.EXACT)


def test_a_histogram_that_cannot_occur_is_no_defect():
    auction = auction_of([{10: 0.5, 40: 0.5}] * 16, 2)
    assert rm.audit(auction, OVERSALE).feasible == rm.Check(True, rm.Evidence.EXACT)


def test_a_defect_with_no_room_to_find_its_witness_is_undecided(monkeypatch):
    monkeypatch.setattr(histograms, "MOST_PAIRS", 1)
    assert rm.audit(SALE, OVERSALE).feasible.holds is None
    assert rm.audit(SALE, DISCOUNT).dsic.holds is None


@pytest.mark.parametrize(
    ("mechanism", "name", "word"),
    [
        (OVERSALE, "feasible", "infeasible"),
        (DISCOUNT, "dsic", "none"),
        (OVERCHARGE, "ex_post_ir", "none"),
    ],
)
def test_recheck_and_compare_show_the_defect(mechanism, name, word):
    forged = attrs.evolve(rm.design_posted_prices(SALE), mechanism=mechanism)
    assert {own.claim: own.holds for own in rm.recheck(forged).findings}[name] is False
    row = rm.compare(SALE, {"mine": mechanism})["mine"]
    assert (row.truthfulness, row.ratio) == (word, None)


@pytest.mark.parametrize("seed", range(20))
def test_any_histogram_auction_agrees_with_every_outcome(seed, monkeypatch):
    monkeypatch.setattr(auditing, "FEW_BUYERS", 0)
    rng = np.random.default_rng(seed)
    auction = random_auction(rng)
    count = len(auction.buyers)

    def basket(*histogram):
        sales = [own for own, buyers in enumerate(histogram) for _ in range(buyers)]
        return [(own, rng.integers(4)) for own in sales if rng.random() < 0.4]

    lotteries = [[(p, basket(low, count - low)) for p in (0.3, 0.7)] for low in range(count + 1)]
    mechanism = rm.HistogramAuction([[1, 3]], [0] * count, lotteries)
    report = agreed(auction, mechanism, [0.5, 9][: seed % 3])
    for witness in filter(None, (report.bic.witness, report.interim_ir.witness)):
        assert witness.gain == pytest.approx(gain_of(auction, mechanism, witness))


RARE = auction_of([{10: 0.5, 20: 1e-9, 40: 0.5 - 1e-9}] * 16, 15)
ONLY_AT_20 = rm.Menu(VALUES, [20], [[0], [1], [0]])
NO_DEAL = rm.Menu(VALUES, [0], [[0]] * 3)
IN_TURN = rm.Sequential([ONLY_AT_20] * 16, 16)
FREE = [[0] * 3] * 16


# A sale to one of the first 13 buyers is the last one. If they all refuse, three sales follow.
EARLY, LATE = [[20, math.inf]] + [[math.inf] * 2] * 2, [[1, math.inf]] * 3
ADAPTIVE = rm.AdaptivePrices([EARLY] * 13 + [LATE] * 3, [0, 30], range(16))


@pytest.mark.parametrize(
    ("auction", "mechanism"),
    [
        (RARE, IN_TURN),
        (RARE, rm.PriorityLottery([0] * 16, [[[2, 1, 0]]], [1], [ONLY_AT_20], [NO_DEAL], 16)),
        (RARE, rm.Insured([VALUES] * 16, IN_TURN, FREE, FREE)),
        (RARE, rm.RiskTransfer([VALUES] * 16, IN_TURN, FREE, [0] * 16)),
        (RARE, rm.Insured([VALUES] * 16, rm.PostedPrices([40] * 16, 16), FREE, FREE)),
        (RARE, rm.RankedAuction([rm.ScoringRule([40], [1])] * 16, 16)),
        (RARE, rm.FirstPriceEquilibrium([40], [30], 16)),
        (SALE, ADAPTIVE),
        (
            auction_of([{5: 1}] + [{10: 0.5, 20: 0.5}] * 15, 14),
            rm.Insured([VALUES] * 16, rm.PostedPrices([10] + [20] * 15, 16), FREE, FREE),
        ),
    ],
    ids=lambda own: type(own).__name__,
)
def test_an_oversale_at_rare_bids_is_found(auction, mechanism):
    replayed(auction, mechanism, "feasible")


def test_an_oversale_is_found_where_the_outcomes_are_too_many_to_list():
    lottery = rm.PriceLottery([10, 20, math.inf], [0.5, 0.49, 0.01])
    for mechanism in (rm.RandomPrices([lottery] * 16, 3), rm.Rounds([ONLY_AT_20] * 16, 3)):
        witness = rm.audit(SALE, mechanism).feasible.witness
        drawn = mechanism.run([*witness.others, witness.value], 0)
        assert len(drawn.winners) - SALE.units == witness.gain == 1


def test_a_limit_that_no_bids_reach_is_no_defect():
    mechanism = rm.PostedPrices([10, 10] + [50] * 14, 9)
    assert rm.audit(SALE, mechanism).feasible == rm.Check(True, rm.Evidence.EXACT)


def test_a_large_table_that_oversells_by_a_misreport_fails():
    mechanism = rm.PriceTable([[10]] * 16, [[10]] * 2 + [[math.inf]] * 13 + [[99]])
    assert rm.audit(SALE, mechanism).feasible
    witness = rm.audit(SALE, mechanism, misreports=[99]).feasible.witness
    assert len(mechanism.run([*witness.others, witness.value]).winners) == 3


@pytest.mark.parametrize(("paid", "name"), [(11, "ex_post_ir"), (-1, "no_positive_transfers")])
def test_a_priority_menu_that_is_rarely_met_is_judged(paid, name):
    """The value 10 is chosen only if no other buyer bids more."""
    auction = attrs.evolve(SALE, units=1)
    chosen = rm.Menu(VALUES, [paid], [[1], [0], [0]])
    mechanism = rm.PriorityLottery([0] * 16, [[[2, 1, 0]]], [1], [chosen], [NO_DEAL], 1)
    assert Counter(replayed(auction, mechanism, name).others) == {10: 15}
    assert getattr(rm.audit(auction_of([{10: 1}] * 15 + [{40: 1}], 1), mechanism), name)


def test_a_failure_on_average_is_traced_to_a_line():
    gift = rm.Menu(VALUES, [0], [[1], [0], [0]])
    mechanism = rm.PriorityLottery([0] * 16, [[[2, 1, 0]]], [1], [gift], [NO_DEAL], 1)
    auction = attrs.evolve(SALE, units=1)
    assert rm.audit(auction, mechanism, tolerance=0).bic.holds is False
    replayed(auction, mechanism, "tie")


@pytest.mark.parametrize(("rounds", "reach"), [(None, 1 - 1 / math.e), (1000, 0)])
def test_a_bad_menu_among_thousands_in_rounds_has_a_witness(rounds, reach):
    auction = auction_of([{10: 0.5, 20: 0.5}] * 2000, 1)
    dear = rm.Menu([10], [11], [[1]])
    report = rm.audit(auction, rm.Rounds([NO_DEAL] * 1999 + [dear], 1, rounds))
    assert report.ex_post_ir.witness.gain == 1
    gain = report.interim_ir.witness.gain
    assert gain == pytest.approx(reach) if reach else 0 < gain < 1 - 0.999**1000


def test_a_menu_too_large_for_its_incentives_still_shows_a_loss(monkeypatch):
    monkeypatch.setattr(menus, "MOST_PAIRS", 1)
    mechanism = rm.Sequential([rm.Menu([20], [20], [[1]])] * 15 + [rm.Menu([10], [11], [[1]])], 1)
    replayed(attrs.evolve(SALE, units=1), mechanism, "ex_post_ir")


def test_one_tempted_buyer_in_a_large_risk_transfer_is_found():
    values = list(range(1, 10))
    auction = auction_of([dict.fromkeys(values, 1 / 9)] * 300, 300, utility=rm.CARA(1))
    base = rm.RankedAuction([rm.ScoringRule([1], [1])] * 299 + [rm.ScoringRule([5], [1])], 300)
    interim = [[0] * 9] * 299 + [[0] * 4 + [3.5] * 5]
    mechanism = rm.RiskTransfer([values] * 300, base, interim, [0] * 300)
    assert replayed(auction, mechanism, "tie").value == 4


def test_a_coarse_tie_between_free_items_is_found_in_a_large_market():
    market = rm.Market([[rm.Distribution([1, 3], [0.5, 0.5])] * 3] * 300)
    mechanism = rm.ItemPrices([[3] * 3] * 299 + [[0, 0, 1e12]])
    witness = rm.audit(market, mechanism, misreports=[[0, 100, 0]]).dsic.witness
    truth, lie = (mechanism.run([*witness.others, own]) for own in (witness.value, [0, 100, 0]))
    assert witness.value[lie.items[-1]] - witness.value[truth.items[-1]] == witness.gain == 2


def test_a_run_needs_no_list_of_the_outcomes_of_its_base():
    lot = rm.FirstPriceEquilibrium([10], [10], 20)
    insured = rm.Insured([[10]] * 40, lot, [[7]] * 40, [[0]] * 40)
    assert insured.run([10] * 40, 0).revenue == 140
    opaque = attrs.evolve(insured, base=SimpleNamespace(outcomes=rm.SecondPrice(1).outcomes))
    assert opaque.run([10] * 40, 0).revenue == 7


def test_findings_on_a_crowd_fit_a_screen():
    auction = auction_of([{10: 0.5, 20: 0.5}] * 2000, 1)
    mechanism = rm.PostedPrices([10] * 2000, 2)
    table = rm.compare(auction, {"mine": mechanism})
    forged = attrs.evolve(rm.design_posted_prices(auction), mechanism=mechanism)
    row = table["mine"]
    for shown in (table, row, row.audit, row.audit.feasible, rm.recheck(forged), mechanism):
        assert len(repr(shown)) < 4000
