import itertools
import math
from functools import partial

import numpy as np
import pytest

import riskmech as rm
from riskmech.analysis.bounds.menu_space import Terms, menu_spaces
from riskmech.design import deadline
from riskmech.design.deadline import Deadline
from riskmech.design.sequential import menu_search, portfolio
from riskmech.design.sequential.menu_program import MenuBlock, needed_rows
from riskmech.solver.linear import Simplex
from tests import oracles
from tests.instances import AWKWARD, averse_auction


@pytest.fixture
def class_by_class(monkeypatch):
    monkeypatch.setattr(portfolio, "QUICK_ENTRIES", 0)
    monkeypatch.setattr(portfolio, "MOST_ENTRIES", 0)


def test_any_table_becomes_truthful_and_never_overcharges():
    rng = np.random.default_rng(0)
    values, grid = np.arange(1, 9), np.arange(9)
    affordable = values[:, None] >= grid
    utilities = np.minimum(values[:, None] - grid, 3.0)
    for _ in range(50):
        table = rng.dirichlet(np.full(len(grid), 0.3), len(values)) * affordable
        mended = menu_search.truthful_table(utilities, table)
        worth = utilities @ mended.T
        assert (worth.diagonal() >= worth.max(axis=1, initial=0.0) - 1e-9).all()
        assert not mended[~affordable].any()
        assert mended.any()
        assert menu_search.truthful_table(utilities, mended) == pytest.approx(mended)


@pytest.mark.parametrize("utility", [rm.CARA(0.3), rm.Power(0.5), rm.Capped(3)])
def test_few_rows_earn_as_much_as_the_program_with_every_row(utility):
    law = rm.Distribution.from_weights(range(1, 16), np.random.default_rng(1).random(15))
    terms = Terms(range(16), "ex_post")
    (space,) = menu_spaces(rm.Auction([rm.Buyer(law, utility)], 1), terms)
    gains, block = np.append(np.arange(16.0) - 2, np.arange(16.0)), MenuBlock.of(space)
    best = Simplex(block.program).maximize(block.masses * gains[block.buyer_outcomes]).value
    neighbours = (abs(np.arange(15)[:, None] - np.arange(15)) <= 1) & needed_rows(space)
    responder = menu_search.Responder(MenuBlock.of(space, neighbours), Deadline())
    menu = responder.menu(responder.relaxed(gains)[0])
    earned = law.masses @ np.array(menu.winning) @ (np.array(menu.payments) - 2)
    assert best * (1 - 1e-6) <= earned <= best + 1e-7


@pytest.mark.usefixtures("class_by_class")
@pytest.mark.parametrize("participation", ["ex_post", "interim"])
@pytest.mark.parametrize("seed", [1, 3])
def test_the_bound_holds_and_the_menus_are_truthful(seed, participation):
    auction = averse_auction(seed)
    design = rm.design_sequential(auction, range(0, 11, 2), participation)
    best = rm.optimal_bic(auction, range(0, 11, 2), participation)
    assert design.upper_bound >= best.expected_utility
    assert design.expected_utility >= 0.85 * best.expected_utility
    assert design.expected_utility == pytest.approx(
        oracles.expected_utility(auction, design.mechanism)
    )
    report = rm.audit(auction, design.mechanism)
    assert all([report.tie, getattr(report, f"{participation}_ir")])


@pytest.mark.usefixtures("class_by_class")
@pytest.mark.parametrize("name", list(AWKWARD)[::4])
def test_awkward_auctions_class_by_class(name):
    design = rm.design_sequential(AWKWARD[name])
    assert 0 < design.guarantee <= design.ratio <= 1
    assert rm.audit(AWKWARD[name], design.mechanism).tie


def test_many_values_are_designed_for_and_too_many_are_refused(monkeypatch):
    def auction(values):
        law = rm.Distribution.from_weights(range(1, values + 1), [1] * values)
        return rm.Auction([rm.Buyer(law, rm.CARA(2 / values))] * 2, 1, rm.Power(0.5))

    design = rm.design_sequential(auction(200), range(0, 200, 20))
    assert design.method == "polished sequence of menus, class by class"
    assert design.guarantee == pytest.approx(0.99 * (1 - 1 / math.e) ** 2)
    assert design.expected_utility >= 10 * (1 - (99 / 200) ** 2)  # what the price 100 earns
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count()))
    hurried = rm.design_sequential(auction(200), range(0, 200, 20), time_limit=1)
    assert hurried.cut_short == "time limit"
    assert hurried.upper_bound >= design.expected_utility
    with pytest.raises(rm.TooLargeError, match="coarsened"):
        rm.design_sequential(auction(1500))
