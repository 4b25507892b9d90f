from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster

import riskmech as rm
from riskmech import verify
from tests.instances import random_auction

ITEMS = [random_auction(0), "not an auction", random_auction(1, (6, 6), (5, 5)), random_auction(2)]


@verify.claim(auction=verify.auctions())
def revenue_stays_small(auction):
    return verify.at_most(auction.top_revenue, 30)


def search(seed):
    return verify.sample(revenue_stays_small, cases=8, seed=seed)


@contextmanager
def dask(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        yield client.get_executor()


def processes(workers):
    return ProcessPoolExecutor(workers, mp_context=get_context("spawn"))


def test_one_failure_loses_nothing_else():
    trials = rm.sweep(rm.design_posted_prices, iter(ITEMS))
    assert [trial.error is None for trial in trials] == [True, False, True, True]
    assert trials[1].error.startswith("InputError: this function needs an Auction")
    assert trials[3].result == rm.design_posted_prices(ITEMS[3])


@pytest.mark.parametrize(
    ("pool", "workers"), [(ThreadPoolExecutor, 3), (processes, 2), (dask, 1), (dask, 2)]
)
def test_results_do_not_depend_on_the_workers(pool, workers):
    with pool(workers) as executor:
        assert rm.sweep(rm.design_posted_prices, ITEMS, executor) == rm.sweep(
            rm.design_posted_prices, ITEMS
        )
        verdicts = rm.sweep(search, range(6), executor)
    assert verdicts == rm.sweep(search, range(6))
    assert all(trial.error is None for trial in verdicts)


def test_an_item_that_cannot_travel_fails_alone():
    with processes(1) as executor:
        trials = rm.sweep(rm.gamma, [lambda: 0, 1], executor)
    assert [trial.result for trial in trials] == [None, rm.gamma(1)]
