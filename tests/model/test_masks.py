"""A masked entry is left out of data, and refused anywhere else. What it hides is never used."""

import numpy as np
import pandas as pd
import pytest

import riskmech as rm
from riskmech import Distribution

pytestmark = pytest.mark.filterwarnings("error")

EVEN = Distribution([10, 20], [0.5, 0.5])
SALE = rm.Auction([rm.Buyer(EVEN)], 1)
FORMS = [lambda x: x, list, iter, lambda x: pd.Series(list(x), dtype=object)]


def last_masked(*entries):
    return np.ma.array(entries, mask=np.arange(len(entries)) == len(entries) - 1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("hidden", [999, -1, np.nan])
def test_masked_data_are_left_out(form, hidden):
    assert Distribution.from_samples(form(last_masked(10, 20, hidden))) == EVEN
    assert Distribution.from_weights(form(last_masked(10, 20, hidden)), [1, 1, 5]) == EVEN
    assert Distribution.from_weights([10, 20, 30], form(last_masked(1, 1, hidden))) == EVEN


def test_masks_on_values_and_on_weights_both_count():
    values, weights = np.ma.masked_equal([999, 10, 20, 30], 999), last_masked(7, 1, 1, 7)
    assert Distribution.from_weights(values, weights) == EVEN


def test_an_array_with_nothing_masked_is_an_ordinary_one():
    assert Distribution(np.ma.array([10, 20]), np.ma.array([0.5, 0.5], mask=False)) == EVEN
    assert rm.PostedPrices(np.ma.array([10, 20]), 1).run(np.ma.array([15, 15])).revenue == 10


@pytest.mark.parametrize(
    "call",
    [
        lambda: Distribution.from_samples(np.ma.masked_all(3)),
        lambda: Distribution.from_weights(last_masked(1, 2), last_masked(1, 2)[::-1]),
        lambda: Distribution(last_masked(1, 2), [0.5, 0.5]),
        lambda: Distribution([1, 2], last_masked(0.5, 0.5)),
        lambda: Distribution.from_pmf({1: 1.0, 2: np.ma.masked}),
        lambda: EVEN.at_least(last_masked(1, 2)),
        lambda: EVEN.at_least(np.ma.masked),
        lambda: rm.PostedPrices(last_masked(1, 2), 1),
        lambda: rm.PostedPrices([1, 2], 1, order=last_masked(0, 1)),
        lambda: rm.PostedPrices([1, 2], 1).run(last_masked(0, 999)),
        lambda: rm.PostedPrices([1, 2], 1).run([0, np.ma.masked]),
        lambda: rm.SecondPrice(1, 0).run(last_masked(0, 999), 0),
        lambda: rm.ItemPrices(last_masked(1, 2)[None]),
        lambda: rm.ItemPrices([[1, 2]]).run(last_masked(0, 999)[None]),
        lambda: rm.optimal_bic(SALE, last_masked(0, 10, 20)),
        lambda: rm.PiecewiseLinear(last_masked(1, 1, 2, 2).reshape(2, 2)),
        lambda: rm.CARA(np.ma.masked),
    ],
)
def test_a_masked_entry_that_cannot_be_left_out_is_refused(call):
    with pytest.raises(rm.InputError, match="masked"):
        call()
