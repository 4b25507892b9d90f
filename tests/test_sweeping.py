from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from multiprocessing import get_context

import pytest

import riskmech as rm
from riskmech import verify
from tests.instances import random_auction

ITEMS = [random_auction(0), "not an auction", random_auction(1, (6, 6), (5, 5)), random_auction(2)]


@verify.claim(auction=verify.auctions())
def revenue_stays_small(auction):
    return verify.at_most(auction.top_revenue, 30)


def search(seed):
    return verify.sample(revenue_stays_small, cases=8, seed=seed)


def trials(executor):
    return rm.sweep(rm.design_posted_prices, iter(ITEMS), executor), rm.sweep(
        search, [0, 1], executor
    )


@cache
def serial():
    return trials(None)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def dask():
    from distributed import Client, LocalCluster  # here, so that the pool's workers need not

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client.get_executor()


def test_one_failure_loses_nothing_else():
    designs, verdicts = serial()
    assert [trial.error is None for trial in designs] == [True, False, True, True]
    assert designs[1].error.startswith("InputError: this function needs an Auction")
    assert designs[3].result == rm.design_posted_prices(ITEMS[3])
    assert all(trial.error is None for trial in verdicts)


@pytest.mark.parametrize("pool", ["threads", "processes", "dask"])
def test_results_do_not_depend_on_the_workers(pool, request):
    assert trials(request.getfixturevalue(pool)) == serial()


def test_an_item_that_cannot_travel_fails_alone(processes):
    found = rm.sweep(rm.gamma, [lambda: 0, 1], processes)
    assert [trial.result for trial in found] == [None, rm.gamma(1)]


def test_the_repr_of_a_trial_is_a_screenful():
    (trial,) = rm.sweep(lambda size: tuple(range(size)), [10_000])
    assert len(repr(trial)) < 2_000
