"""The confidence band, and the floor, estimate and warnings of `out_of_sample`."""

import itertools
import math
from fractions import Fraction

import matplotlib
import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech import plot
from riskmech.probability import band

matplotlib.use("Agg")
BIDS = np.random.default_rng(1).gamma(4, 25, 60).round()
CAUTIOUS = rm.CARA(0.01)


def sale(bids, buyers=3, units=1, seller=CAUTIOUS, cost=0.0, turnout=1.0):
    values = rm.Distribution.from_samples(bids).thinned(turnout)
    return rm.Auction([rm.Buyer(values)] * buyers, units, seller, cost=cost)


def posing(mechanism, auction):
    return evolve(rm.design_posted_prices(auction, polish=False), mechanism=mechanism)


def exact_coverage(bounds):
    """n! times the volume of {b_j ≤ u_j, u ascending}, by integrating polynomials in fractions."""
    volume = [Fraction(1)]
    for bound in map(Fraction, bounds):
        volume = [0, *(term / power for power, term in enumerate(volume, start=1))]
        volume[0] = -sum(term * bound**power for power, term in enumerate(volume))
    return math.factorial(len(bounds)) * sum(volume)


@pytest.mark.parametrize("size", [1, 2, 7, 60])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_the_band_has_the_coverage_asked_for_and_hardly_more(size, confidence):
    miss = 1 - exact_coverage(band.rank_bounds(size, confidence)[1])
    assert 0.99 * (1 - confidence) <= miss <= (1 - confidence) * (1 + 1e-12)


def test_the_recursion_agrees_with_daniels_formula_at_its_largest_size():
    size = band.MOST_CALIBRATED
    assert band.coverage(0.3 * np.arange(1, size + 1) / size) == pytest.approx(0.7, abs=1e-10)


@pytest.mark.parametrize("size", [band.MOST_CALIBRATED + 1, 10**7])
def test_a_large_band_misses_with_chances_that_add_up(size):
    ranks, bounds = band.rank_bounds(size, 0.95)
    assert stats.binom.sf(ranks - 1, size, bounds).sum() == pytest.approx(0.05, rel=1e-6)
    assert (np.diff(bounds) > 0).all()


@pytest.mark.parametrize("chances", [(0.2, 0.3, 0.5), (0.9, 0.07, 0.03), (0.05, 0.6, 0.35)])
def test_the_band_holds_with_ties(chances):
    values, size = np.array([1.0, 2.0, 3.0]), 12
    truth = np.cumsum(chances[::-1])[::-1]
    held = sum(
        stats.multinomial.pmf(counts, size, chances)
        for counts in itertools.product(range(size + 1), repeat=3)
        if sum(counts) == size
        and (band.lower_band(np.repeat(values, counts), 0.8).at_least(values) <= truth).all()
    )
    assert 0.8 <= held < 1


@pytest.mark.parametrize(("cost", "turnout", "a"), [(0, 1, 0.01), (40, 0.6, 0.02), (0, 1, 50)])
def test_the_floor_is_the_worth_at_the_bands_chances(cost, turnout, a):
    prices = [140, 100, 100, 60]
    auction = sale(BIDS, 4, 2, rm.CARA(a), cost, turnout)
    bounds = band.rank_bounds(60, 0.95)[1]
    chances = [turnout * bounds[(price <= BIDS).sum() - 1] for price in prices]
    loss = 0.0
    for accepts in itertools.product([False, True], repeat=4):
        profit = sum(price - cost for price in list(itertools.compress(prices, accepts))[:2])
        chance = math.prod(q if yes else 1 - q for q, yes in zip(chances, accepts, strict=True))
        loss += chance * math.exp(-a * profit)
    result = rm.out_of_sample(posing(rm.PostedPrices(prices, 2), auction), BIDS, turnout=turnout)
    assert result.floor == pytest.approx(-math.log(loss) / a, rel=1e-9)


def test_a_coarsened_design_has_the_floor_of_its_prices():
    coarse = rm.Distribution.from_samples(BIDS).coarsened(5)
    design = rm.design_random_prices(rm.Auction([rm.Buyer(coarse)] * 3, 1, rm.CARA(0.01)))
    floor = rm.out_of_sample(design, BIDS).floor
    assert floor == rm.out_of_sample(posing(design.mechanism, sale(BIDS)), BIDS).floor
    assert 0 < rm.out_of_sample(design, BIDS, confidence=0.99).floor < floor
    assert floor < design.certainty_equivalent


@pytest.mark.parametrize("cost", [0, 15])
def test_a_floor_is_given_exactly_where_no_higher_value_lowers_profit(cost):
    values = [0, 10, 20, 30]
    design = rm.design_posted_prices(sale(values * 3, cost=cost))
    mechanisms = [
        rm.PostedPrices(prices, units, order=range(3))
        for prices in itertools.product([10, 20, 30, math.inf], repeat=3)
        for units in (1, 2)
    ] + [rm.SecondPrice(units, reserve) for units in (1, 2) for reserve in (0, 10, 20)]
    for mechanism in mechanisms:
        outcomes = [mechanism.run(bids, 0) for bids in itertools.product(values, repeat=3)]
        profits = np.reshape([sum(o.payments) - cost * len(o.winners) for o in outcomes], (4, 4, 4))
        monotone = all((np.diff(profits, axis=axis) >= 0).all() for axis in range(3))
        if mechanism == rm.SecondPrice(mechanism.units, 0) and cost:
            continue  # it always sells out, so it is monotone, but its profit can be negative
        result = rm.out_of_sample(evolve(design, mechanism=mechanism), values * 3)
        assert (result.floor is not None) == monotone == (result.reason is None), mechanism


def test_each_missing_floor_has_its_reason():
    own, other = sale(BIDS).buyers[0], sale(2 * BIDS).buyers[0]
    subclass = type("Own", (rm.SecondPrice,), {})
    designs = {
        "under Own": posing(subclass(1), sale([10, 20])),
        "different distributions": rm.design_posted_prices(rm.Auction([own, other], 1)),
        "AdaptivePrices": rm.design_adaptive_prices(sale(BIDS)),
        "turnout of 0.5, not 1": rm.design_posted_prices(sale(BIDS, turnout=0.5)),
        "market": rm.design_item_prices(rm.Market([[own.values.coarsened(3)]])),
    }
    for words, design in designs.items():
        result = rm.out_of_sample(design, BIDS)
        assert result.floor is None
        assert words in result.reason
        assert result.reason in str(result)


def test_a_file_of_bids_gives_the_floor_of_its_numbers(tmp_path):
    (tmp_path / "bids.csv").write_text("bid\n" + "\n".join(map(str, BIDS)))
    bids, design = rm.read_bids(tmp_path / "bids.csv"), rm.design_posted_prices(sale(BIDS))
    assert rm.out_of_sample(design, bids) == rm.out_of_sample(design, iter(BIDS))
    (tmp_path / "shares.csv").write_text("bid,share\n10,0.25\n20,0.75\n")
    shares = rm.read_bids(tmp_path / "shares.csv", "bid", count_column="share")
    assert "not a sample" in rm.out_of_sample(design, shares).reason
    assert len(plot.demand_curve(shares).lines) == 1


@pytest.mark.parametrize("designer", [rm.design_posted_prices, rm.design_dsic, rm.myerson])
def test_one_huge_bid_among_many_draws_a_warning(designer):
    ordinary = np.random.default_rng(0).lognormal(13, 1, 60_000).round()

    def warnings(bids):
        auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples(bids).coarsened(12))] * 4, 1)
        return rm.out_of_sample(designer(auction), bids).warnings

    assert warnings(ordinary) == ()
    (warning,) = warnings(np.append(ordinary, 3e11))
    assert "rests on one observation of 60,001 (300,000,000,000)" in warning


def test_the_warning_counts_the_observations():
    for bids, words in [([*BIDS, 1e5, 1e5], "2 observations of 62"), ([5, 7, 9], "3 observations")]:
        design = rm.design_posted_prices(sale(bids, seller=rm.Linear()))
        assert words in rm.out_of_sample(design, bids).warnings[0]


def test_the_estimate_matches_the_bootstrap_over_all_resamples():
    bids = [10, 10, 10, 30]  # one neutral buyer: the price is 30 if a resample has two or more
    high = np.arange(5)
    chances = stats.binom.pmf(high, 4, 0.25)
    kept = (chances @ np.where(high >= 2, 7.5, 10)) / (chances @ np.maximum(7.5 * high, 10))
    design = rm.design_posted_prices(sale(bids, 1, seller=rm.Linear()))
    assert rm.out_of_sample(design, bids).estimate is None
    result = rm.out_of_sample(design, bids, redesign=rm.design_posted_prices, resamples=150)
    assert result.estimate == pytest.approx(10 * kept, abs=0.6)
    assert "(an estimate)" in str(result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bids": []}, "no bids"),
        ({"bids": None}, "must be a list"),
        ({"bids": [1, math.nan]}, "finite"),
        ({"bids": rm.Distribution([1], [1])}, "how many observations"),
        ({"design": rm.SecondPrice(1)}, "must be a Design"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"turnout": 1.5}, "at most 1"),
        ({"resamples": 0}, "whole number"),
        ({"redesign": True}, "must be a function"),
        ({"redesign": lambda auction: None}, "return a Design"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"design": rm.design_posted_prices(sale([10, 20])), "bids": [10, 20]}
    with pytest.raises(rm.InputError, match=words):
        rm.out_of_sample(**arguments | change)


def test_the_picture_shows_the_shares_the_band_and_the_prices():
    ax = plot.demand_curve(BIDS, posing(rm.PostedPrices([120, 80, math.inf], 1), sale(BIDS)))
    (prices, shares), (_, least) = (line.get_data() for line in ax.lines)
    counts = (prices[:, None] <= BIDS).sum(axis=1)
    assert shares == pytest.approx(counts / 60)
    assert least[1:] == pytest.approx(np.append(0, band.rank_bounds(60, 0.95)[1])[counts[1:]])
    assert ax.collections[-1].get_offsets()[:, 0].tolist() == [80, 120]


def test_a_turnout_is_recognized_from_a_single_price():
    bids = [0, 50] * 200
    design = rm.design_posted_prices(sale(bids, 6, 2, rm.Linear(), turnout=0.2))
    forgotten = rm.out_of_sample(design, bids)
    assert forgotten.floor is None
    assert "turnout of 0.2, not 1" in forgotten.reason
    chance = 0.2 * band.rank_bounds(400, 0.95)[1][199]
    sales = stats.binom.sf([0, 1], 6, chance).sum()
    result = rm.out_of_sample(design, bids, turnout=0.2)
    assert result.floor == pytest.approx(50 * sales) == pytest.approx(24.98, abs=0.005)
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("fitted", "bids", "turnout"),
    [
        (BIDS, BIDS + 0.5, 1),
        (BIDS, [*BIDS, *BIDS[:20]], 1),
        ([0, 50] * 30, [0, 0, 50] * 30, 1),
        ([0, 50] * 30, [0, 500] * 30, 0.5),
        ([0] * 60, BIDS, 1),
    ],
)
def test_other_bids_draw_a_warning(fitted, bids, turnout):
    result = rm.out_of_sample(rm.design_posted_prices(sale(fitted)), bids, turnout=turnout)
    assert result.floor is not None
    assert "not fitted to these bids" in " ".join(result.warnings)


def test_a_floor_above_the_designs_bound_draws_a_warning():
    bids = [10] * 100 + [20] * 100 + [1000] * 400
    coarse = rm.Auction([rm.Buyer(rm.Distribution([10, 20], [1 / 6, 5 / 6]))] * 4, 1)
    design = posing(rm.SecondPrice(1), coarse)
    result = rm.out_of_sample(design, bids)
    assert result.floor > design.certainty_equivalent_bound
    assert "above the design's own bound" in result.warnings[0]


@pytest.mark.parametrize(
    ("fitted", "turnout", "ending"),
    [(BIDS, 1, "offered"), (BIDS, 0.2, "turnout of 0.2"), (2 * BIDS, 1, "fitted to these bids")],
)
def test_the_picture_says_for_whom_the_prices_are(fitted, turnout, ending):
    ax = plot.demand_curve(BIDS, rm.design_posted_prices(sale(fitted, turnout=turnout)))
    assert ax.get_legend().get_texts()[-1].get_text().endswith(ending)
