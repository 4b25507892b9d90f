"""Every object's `repr` is a screenful at any size, and a result's is what it prints."""

import attrs
import numpy as np
import pytest

import riskmech as rm
from riskmech import paper
from riskmech.model.records import RECORDS

SCREEN = 24 * 100
N = 1000
AMOUNTS = (np.arange(1, N + 1) / 7).tolist()
EVEN = [1 / N] * N
WIDE = rm.Distribution.from_samples(np.arange(100_000) / 7)
NARROW = rm.Distribution.from_samples(AMOUNTS[:12])
SMALL = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
SALE = rm.Auction([rm.Buyer(SMALL)] * 2, 1, rm.CARA(0.1))
LIKE = rm.Auction([rm.Buyer(NARROW)] * N, 3, rm.CARA(0.1))
MARKET = rm.Market([[NARROW] * 50] * 200)
LOTTERY = rm.PriceLottery(AMOUNTS, EVEN)
RULE = rm.ScoringRule(AMOUNTS, AMOUNTS)
MENU = rm.Menu(AMOUNTS, [0.1], [[1.0]] * N)
CURVE = rm.PiecewiseLinear([(x, x**0.5) for x in AMOUNTS])
OUTCOME = rm.Outcome(range(N), AMOUNTS)

LARGE = [
    WIDE,
    LIKE,
    rm.Auction([rm.Buyer(rm.Distribution([0, x], [0.5, 0.5]), CURVE) for x in AMOUNTS], 3, CURVE),
    MARKET,
    rm.Buyer(WIDE, CURVE),
    rm.NoLoss(CURVE),
    rm.RevenueLaw(WIDE.values, WIDE.probabilities, rm.Evidence.EXACT),
    OUTCOME,
    rm.Assignment(range(N), AMOUNTS),
    rm.PostedPrices(AMOUNTS, 3),
    rm.RandomPrices([LOTTERY] * N, 3),
    rm.AdaptivePrices(np.ones((N, 3, 2)), [0, 1], range(N)),
    rm.RankedAuction([RULE] * N, 3),
    rm.FirstPriceEquilibrium(AMOUNTS, AMOUNTS, 3),
    rm.Sequential([MENU] * N, 3),
    rm.Rounds([MENU] * N, 3),
    rm.ItemPrices(np.ones((200, 50))),
    rm.RandomItemPrices([[LOTTERY] * 5] * 20),
    paper.JointLaw([(x, x) for x in AMOUNTS], EVEN),
    paper.Copies(MARKET),
]


def unchecked(cls, entry):
    """An object with `entry` in every field, which its constructor would refuse."""
    thing = object.__new__(cls)
    for field in attrs.fields(cls):
        object.__setattr__(thing, field.name, entry)
    return thing


@pytest.mark.parametrize("thing", LARGE, ids=lambda thing: type(thing).__name__)
def test_a_large_object_fits_a_screen(thing):
    assert type(thing).__name__ in repr(thing)
    assert len(repr(thing)) < SCREEN


EXPORTED = [rm.Check, rm.MechanismClass, rm.Trial, rm.Witness]
SHOWN_BY_FIELDS = [cls for cls in [*RECORDS, *EXPORTED] if not hasattr(cls, "_shown")]


@pytest.mark.parametrize("cls", SHOWN_BY_FIELDS, ids=lambda cls: cls.__name__)
def test_every_saved_or_exported_class_cuts_its_fields_short(cls):
    assert len(repr(unchecked(cls, (tuple(AMOUNTS),) * 20))) < SCREEN


def test_what_is_left_out_is_counted_and_the_other_fields_stay():
    text = repr(LIKE)
    assert text.endswith(f"... {N - text.count('Buyer(')} more), units=3, seller=CARA(a=0.1))")


def test_a_small_object_shows_how_to_build_it():
    for thing in (SALE, rm.Market([[SMALL]]), rm.PostedPrices([10], 1), rm.Outcome([], [0])):
        assert eval(repr(thing), vars(rm).copy()) == thing


@pytest.mark.parametrize(
    "build",
    [
        lambda: rm.myerson(attrs.evolve(LIKE, buyers=LIKE.buyers[:200])),
        lambda: rm.evaluate(LIKE, rm.PostedPrices([1] * N, 3)),
        lambda: rm.audit(LIKE, rm.PostedPrices([1] * N, 3)),
        lambda: rm.compare(SALE),
        lambda: rm.recheck(rm.myerson(SALE)),
        lambda: rm.out_of_sample(rm.myerson(SALE), [10] * 700 + [40] * 300),
    ],
    ids=["Design", "Evaluation", "Audit", "Comparison", "Recheck", "OutOfSample"],
)
def test_a_result_shows_what_it_prints(build):
    result = build()
    assert repr(result) == str(result)
    assert len(repr(result)) < SCREEN


def test_bids_show_what_was_left_out(tmp_path):
    (tmp_path / "bids.csv").write_text("bid\n" + "".join(f"{x}\nNA\n" for x in range(N)))
    text = repr(rm.read_bids(tmp_path / "bids.csv"))
    assert "left out" in text
    assert len(text) < SCREEN


def test_a_failed_audit_shortens_the_other_bids():
    report = rm.audit(attrs.evolve(LIKE, buyers=LIKE.buyers[:300]), rm.PostedPrices([0.1] * 300, 4))
    assert report.feasible.holds is False
    assert len(repr(report)) < SCREEN
