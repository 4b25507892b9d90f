"""Menus and BIC optima under time limits, on clocks that the tests move themselves."""

import itertools
import math
from functools import partial

import pytest

import riskmech as rm
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design import deadline
from riskmech.design.sequential import menu_program, menu_search, portfolio, theorems
from riskmech.design.sequential.grid_prices import participation_bound
from riskmech.solver import linear
from tests import oracles
from tests.instances import auction_of, averse_auction

DESIGNERS = [rm.design_sequential, rm.optimal_bic]
PMF = {1: 0.5, 3: 0.4, 8: 0.1}


@pytest.fixture(autouse=True)
def now(monkeypatch):
    """The times that the clock has shown. It stands still until a test appends one."""
    times = [0.0]
    for module in (deadline, linear):
        monkeypatch.setattr(module, "monotonic", lambda: times[-1])
    return times


@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_crowd_with_no_time_gets_posted_prices(designer, monkeypatch):
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count(0, 3600)))
    crowd = rm.Auction([rm.Buyer(rm.Distribution.from_pmf(PMF), rm.CARA(0.5))] * 20_000, 50)
    design = designer(crowd, time_limit=1)
    assert design.mechanism.menus[0] == rm.Menu([8], [8], [[1]])
    assert design.expected_utility == pytest.approx(50 * 8)
    assert design.upper_bound == pytest.approx(50 * 8)
    assert (design.instance, design.certificate.covers.truthfulness) == (crowd, "bic")


@pytest.mark.parametrize("quick", [menu_program.QUICK_ENTRIES, 0])
@pytest.mark.parametrize("seller", [rm.Linear(), rm.CARA(0.009)])
@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_program_that_takes_the_whole_clock_leaves_the_best_prices(
    designer, seller, quick, monkeypatch, now
):
    def endless(*_, **__):
        now.append(now[-1] + 60)
        raise rm.SolverError("no time left")

    auction = auction_of([{45: 0.3, 50: 0.25, 55: 0.22, 130: 0.23}] * 3, 2, seller)
    monkeypatch.setattr(portfolio, "QUICK_ENTRIES", quick)
    monkeypatch.setattr(linear.Simplex, "maximize", endless)
    design = designer(auction, auction.prices, time_limit=2)
    assert (design.method, design.cut_short) == ("posted prices on the grid", "time limit")
    assert design.expected_utility == pytest.approx(oracles.best_posted_value(auction))
    assert rm.recheck(design)


@pytest.mark.parametrize("quick", [menu_program.QUICK_ENTRIES, 0])
@pytest.mark.parametrize("seller", [rm.Linear(), rm.Power(0.5)])
@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_limit_that_the_clock_never_reaches_changes_nothing(designer, seller, quick, monkeypatch):
    monkeypatch.setattr(portfolio, "QUICK_ENTRIES", quick)
    auction = auction_of([PMF] * 3, 2, seller, rm.CARA(0.5))
    design = designer(auction, range(9), time_limit=100)  # GLOP keeps its own, real clock
    assert design == designer(auction, range(9), time_limit=None)
    assert design.cut_short is None


def test_a_sweep_that_time_overtakes_keeps_its_responses(monkeypatch, now):
    auction, menu = (
        auction_of([PMF] * 5, 2, rm.Power(0.5), rm.CARA(0.5)),
        menu_search.Responder.menu,
    )
    unpolished = rm.design_iid_sequence(auction, range(9))
    monkeypatch.setattr(menu_search.Responder, "menu", lambda *own: now.append(9) or menu(*own))
    design = rm.design_sequential(auction, range(9), time_limit=2)
    assert (design.cut_short, design.guarantee) == ("time limit", unpolished.guarantee)
    terms = Terms(range(9), "ex_post")
    (block,) = menu_program.MenuProgram.of(auction, terms).blocks
    now.append(0)
    clock, start = deadline.Deadline(2), unpolished.mechanism.menus
    responders = [menu_search.Responder(block, clock)]
    found, _ = menu_search.polished(auction, terms, responders, start, clock)
    assert found.menus[:4] == start[:4]
    assert oracles.expected_utility(auction, found) > unpolished.expected_utility + 1e-3


@pytest.mark.parametrize("participation", ["ex_post", "interim"])
def test_the_bound_with_no_solver_is_valid_and_at_most_the_utility_of_all_values(participation):
    for seed, seller in enumerate([rm.Linear(), rm.Power(0.5), rm.CARA(0.2)]):
        auction, grid = averse_auction(seed, seller), [0, 4, 9]
        bound = participation_bound(auction, Terms(grid, participation)).value
        assert bound >= oracles.best_bic_value(auction, grid, participation) - 1e-9
    lone = auction_of([{1: 0.5, 7: 0.5}] * 9, 9, rm.Power(0.5), rm.CARA(0.5))
    bound = participation_bound(lone, Terms([1, 7, 50], participation)).value
    assert bound <= math.sqrt(9 * 4) * (1 + 1e-6)


def test_a_grid_that_only_interim_participation_can_use_survives_a_failure(monkeypatch):
    monkeypatch.setattr(linear._Glop, "solve", lambda *_: None)
    design = rm.optimal_bic(auction_of([PMF] * 2, 1), [20], "interim")
    assert (design.expected_utility, design.cut_short) == (0, "solver failure")
    assert design.upper_bound >= oracles.best_bic_value(design.instance, [0, 20], "interim")


def test_rounds_are_evaluated_only_while_there_is_time(monkeypatch, now):
    auction, tried = auction_of([PMF] * 3, 2, rm.Power(0.5)), []
    monkeypatch.setattr(
        theorems, "rounds_upper_bound", lambda _: now.append(now[-1] + 20) or math.inf
    )
    monkeypatch.setattr(theorems, "in_rounds", lambda own: tried.append(1) or theorems.ordered(own))
    assert rm.design_sequential(auction, time_limit=10).cut_short == "time limit"
    assert not tried
    assert rm.design_sequential(auction, time_limit=60).cut_short is None
    assert tried


def test_a_large_auction_below_the_guarantee_gets_every_row_if_there_is_time(monkeypatch, now):
    auction = auction_of([PMF] * 3, 2)
    monkeypatch.setattr(portfolio, "QUICK_ENTRIES", 0)
    monkeypatch.setattr(portfolio, "class_by_class", lambda *_: now.append(now[-1] + 20) or [])
    design = rm.design_sequential(auction, [1, 3, 8], time_limit=60)
    assert (design.guarantee, design.cut_short) == (rm.gamma(2), None)
    design = rm.design_sequential(auction, [1, 3, 8], time_limit=10)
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


@pytest.mark.parametrize("quick", [menu_program.QUICK_ENTRIES, 0])
def test_menus_too_many_to_polish_are_not_called_polished(quick, monkeypatch):
    monkeypatch.setattr(portfolio, "QUICK_ENTRIES", quick)
    monkeypatch.setattr(menu_search, "MOST_POLISHED", 1)
    auction = auction_of([{2: 0.75, 4: 0.25}] * 2, 2, utility=rm.Power(0.5))
    assert rm.design_sequential(auction, range(5)).method.startswith("sequence of menus")
