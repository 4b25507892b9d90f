"""The values behind winning prices and first-price bids, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import riskmech as rm
from riskmech.probability.observations import Observations

GRID = (np.arange(2000) + 0.5) / 2000
PRICES = np.array([0.3, 0.5, 0.7, 0.9])


def test_winning_prices_of_uniform_values():
    sizes = np.repeat([2, 5], len(GRID))
    prices = stats.beta(sizes - 1, 2).ppf(np.tile(GRID, 2))
    found = rm.Distribution.from_winning_prices(prices, sizes)
    assert found.at_least(PRICES) == pytest.approx(1 - PRICES, abs=2e-3)


def test_what_lies_below_the_lowest_price_becomes_zero():
    found = rm.Distribution.from_winning_prices([10] * 99, bidders=2)
    assert found.values == (0, 10)
    assert found.probabilities[1] == pytest.approx(0.99**0.5, abs=1e-4)


@pytest.mark.parametrize("exponent", [1, 0.5])
def test_first_price_bids_of_uniform_values(exponent):
    sizes = np.repeat([2, 5], len(GRID))
    bids = np.tile(GRID, 2) * (sizes - 1) / (sizes - 1 + exponent)
    found = rm.Distribution.from_first_price_bids(bids, sizes, utility=rm.Power(exponent))
    assert found.at_least(PRICES) == pytest.approx(1 - PRICES, abs=2e-3)


@pytest.mark.parametrize("utility", [rm.Linear(), rm.Power(0.4)])
@pytest.mark.parametrize("bidders", [2, 6])
def test_it_inverts_the_librarys_equilibrium(utility, bidders):
    values, counts = [0, 3, 10, 11, 40], [2, 5, 1, 3, 2]
    buyer = rm.Buyer(rm.Distribution.from_weights(values, counts), utility)
    bids = rm.first_price_equilibrium(rm.Auction([buyer] * bidders, 1)).bids
    found = rm.Distribution.from_first_price_bids(np.repeat(bids, counts), bidders, utility=utility)
    assert found.values == pytest.approx(values)
    assert found.probabilities == pytest.approx(buyer.values.probabilities)


@pytest.mark.parametrize("name", ["from_winning_prices", "from_first_price_bids"])
@pytest.mark.parametrize("bidders", [1, 2.5, [3], [3, 1]])
def test_a_wrong_count_of_bidders_is_refused(name, bidders):
    with pytest.raises(rm.InputError, match="bidders"):
        getattr(rm.Distribution, name)([5, 6], bidders)


@pytest.mark.parametrize("kind", ["offers", "censored-bids", "winning-prices"])
def test_a_band_fails_no_more_often_than_it_says(kind):
    """At the confidence 0.5, so that misses occur, and a band that is far too low would show."""
    rng, misses = np.random.default_rng(0), 0
    for _ in range(100):
        sizes, values = rng.integers(2, 4, 60), rng.random((60, 3))
        amounts, marks = rng.choice(PRICES, 60), sizes
        if kind == "offers":
            marks = values[:, 0] >= amounts
        elif kind == "censored-bids":
            amounts, marks = np.minimum(values[:, 0], 0.9), values[:, 0] > 0.9
        else:
            amounts = np.where(sizes == 2, values[:, :2].min(axis=1), np.median(values, axis=1))
        band = Observations(kind, amounts, marks * 1.0, np.ones(60)).band(0.5)
        misses += (band.at_least(band.support) > 1 - band.support).any()
    assert 3 <= misses <= 58
