"""Menus and BIC optima under time limits, on clocks that the tests move themselves."""

import itertools
import math
import re
from functools import partial

import pytest

import riskmech as rm
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design import deadline
from riskmech.design.bic import border
from riskmech.design.sequential import menu_search, portfolio, sizes, theorems
from riskmech.design.sequential.grid_prices import participation_bound
from riskmech.solver import glop, linear
from tests import oracles
from tests.instances import auction_of, averse_auction

DESIGNERS = [rm.design_sequential, rm.optimal_bic]
PMF = {1: 0.5, 3: 0.4, 8: 0.1}


@pytest.fixture(autouse=True)
def _stopped_clock(monkeypatch):
    monkeypatch.setattr(deadline, "monotonic", lambda: 0.0)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_crowd_with_no_time_gets_posted_prices(designer, monkeypatch):
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count(0, 3600)))
    crowd = rm.Auction([rm.Buyer(rm.Distribution.from_pmf(PMF), rm.CARA(0.5))] * 20_000, 50)
    design = designer(crowd, time_limit=1)
    assert design.mechanism.menus[0] == rm.Menu([8], [8], [[1]])
    assert design.expected_utility == pytest.approx(50 * 8)
    assert design.upper_bound == pytest.approx(50 * 8)
    assert (design.instance, design.certificate.covers.truthfulness) == (crowd, "bic")


@pytest.mark.parametrize("small", [sizes.SMALL, 0])
def test_with_no_time_to_evaluate_menus_their_bound_still_serves(small, monkeypatch):
    auction = auction_of([PMF] * 3, 3, utility=rm.Linear())
    monkeypatch.setattr(sizes, "SMALL", small)
    monkeypatch.setattr(sizes, "PER_STEP", 1000.0)
    design = rm.design_sequential(auction, [1, 2.5, 3, 8], time_limit=60)
    assert (design.method, design.cut_short) == ("posted prices on the grid", "time limit")
    assert design.upper_bound == pytest.approx(3 * 3 * 0.5)  # the price 3 sells half the time
    assert oracles.expected_utility(auction, design.mechanism) == pytest.approx(4.5)
    assert rm.recheck(design)


@pytest.mark.parametrize("participation", ["ex_post", "interim"])
def test_the_bound_with_no_solver_is_valid_and_at_most_the_utility_of_all_values(participation):
    for seed, seller in enumerate([rm.Linear(), rm.Power(0.5), rm.CARA(0.2)]):
        auction, grid = averse_auction(seed, seller), [0, 4, 9]
        bound = participation_bound(auction, Terms(grid, participation)).value
        assert bound >= oracles.best_bic_value(auction, grid, participation) - 1e-9
    lone = auction_of([{1: 0.5, 7: 0.5}] * 9, 9, rm.Power(0.5), rm.CARA(0.5))
    bound = participation_bound(lone, Terms([1, 7, 50], participation)).value
    assert bound <= math.sqrt(9 * 4) * (1 + 1e-6)


@pytest.mark.parametrize("call", [*DESIGNERS, partial(rm.check_border, chances=[[0, 0.5, 1]] * 2)])
def test_only_a_limit_that_is_passed_is_refused_and_the_remedy_works(call, monkeypatch):
    monkeypatch.setattr(sizes, "PER_SPACE", 100.0)
    monkeypatch.setattr(border, "PER_BUYER", 100.0)
    auction = auction_of([PMF] * 2, 1)
    assert call(auction)
    with pytest.raises(rm.TooLargeError, match="pass time_limit") as refusal:
        call(auction, time_limit=60.0)
    assert call(auction, time_limit=int(re.search(r"time_limit=(\d+)", str(refusal.value))[1]))


def test_a_grid_that_only_interim_participation_can_use_survives_a_failure(monkeypatch):
    monkeypatch.setattr(glop.Glop, "solve", lambda *_: None)
    design = rm.optimal_bic(auction_of([PMF] * 2, 1), [20], "interim")
    assert (design.expected_utility, design.cut_short) == (0, "solver failure")
    assert design.upper_bound >= oracles.best_bic_value(design.instance, [0, 20], "interim")


def test_rounds_are_evaluated_only_if_they_fit(monkeypatch):
    auction, tried = auction_of([PMF] * 3, 2, rm.Power(0.5)), []
    monkeypatch.setattr(theorems, "rounds_upper_bound", lambda _: math.inf)
    monkeypatch.setattr(theorems, "in_rounds", lambda own: tried.append(1) or theorems.ordered(own))
    monkeypatch.setattr(sizes, "PER_STATE", 1.0)  # a sequence then takes 6 s, and rounds 33 s
    assert rm.design_sequential(auction, time_limit=10).cut_short == "time limit"
    assert not tried
    assert rm.design_sequential(auction, time_limit=60).cut_short is None
    assert tried


@pytest.mark.parametrize("seconds", [1, 50])
def test_a_clock_for_one_search_ends_with_the_designers(seconds):
    whole = deadline.Deadline(10)
    part = whole.stopping_after(seconds)
    assert (part.left, part.spare) == pytest.approx((min(seconds, 14), whole.spare))


def test_a_limit_that_is_ample_costs_a_large_auction_no_guarantee(monkeypatch):
    auction = auction_of([PMF] * 3, 2)
    monkeypatch.setattr(sizes, "SMALL", 0)
    monkeypatch.setattr(portfolio, "decomposed_sequence", lambda *_: (None, None))
    design = rm.design_sequential(auction, [1, 8], time_limit=60)
    assert (design.guarantee, design.cut_short) == (rm.gamma(2), None)
    monkeypatch.setattr(sizes, "PER_ENTRY", 1000.0)
    design = rm.design_sequential(auction, [1, 8], time_limit=60)
    assert (design.guarantee, design.cut_short) == (0, "time limit")


@pytest.mark.parametrize("seller", [rm.Linear(), rm.Power(0.5)])
def test_time_that_ends_the_choice_among_optimal_duals_shows(seller, monkeypatch):
    def late(simplex, objective, found):
        monkeypatch.setattr(deadline, "monotonic", lambda: 60.0)
        return found.duals

    monkeypatch.setattr(linear.Simplex, "least_duals", late)
    monkeypatch.setattr(menu_search, "MOST_POLISHED", 0)
    design = rm.design_sequential(auction_of([PMF] * 2, 1, seller), [1, 3, 8], time_limit=60)
    assert design.cut_short == "time limit"


@pytest.mark.parametrize("small", [sizes.SMALL, 0])
def test_menus_too_many_to_polish_are_not_called_polished(small, monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", small)
    monkeypatch.setattr(menu_search, "MOST_POLISHED", 1)
    auction = auction_of([{2: 0.75, 4: 0.25}] * 2, 2, utility=rm.Power(0.5))
    assert rm.design_sequential(auction, range(5)).method.startswith("sequence of menus")
