import math

import numpy as np
import pytest

import riskmech as rm
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.sequential.menu_program import MenuProgram
from riskmech.solver.linear import Simplex


def one_buyer(values, utility):
    law = rm.Distribution.from_weights(values, [1] * len(values))
    return rm.Auction([rm.Buyer(law, utility)], 1)


def worth(menu, value, report):
    """Expected utility under the square root, which is −∞ for a loss."""
    gains = [(chance, value * own.wins - own.payment) for chance, own in menu.lottery(report)]
    return sum(chance * (math.sqrt(gain) if gain >= 0 else -math.inf) for chance, gain in gains)


def gift_to_the_top(values, payments):
    """The menu that most favours the top value over the lowest, in the chance of a free unit."""
    problem = MenuProgram.of(one_buyer(values, rm.Power(0.5)), Terms(payments, "ex_post"))
    (block,) = problem.blocks
    favour = (block.reports == len(values) - 1) * 1.0 - (block.reports == 0)
    found = Simplex(problem.program).maximize(favour * (block.buyer_outcomes == 0))
    return block.menu(found.point), found.value


def test_a_tiny_chance_of_a_loss_deters_the_overbid():
    menu, favour = gift_to_the_top([1, 4], [0, 2, 3, 5])
    assert favour == pytest.approx(1, abs=1e-11)
    assert worth(menu, 1, 4) == -math.inf
    assert worth(menu, 4, 4) == pytest.approx(2, abs=1e-11)
    assert [own.payment for _, own in menu.lottery(4)] == [0, 3]


def test_the_row_stays_where_no_affordable_payment_can_deter():
    menu, favour = gift_to_the_top([1, 4], [0, 1, 5])
    assert favour == pytest.approx(0, abs=1e-9)
    assert worth(menu, 1, 4) <= worth(menu, 1, 1) + 1e-9


def test_a_report_that_tempts_nobody_gets_no_deterrent():
    (block,) = MenuProgram.of(one_buyer([3, 4], rm.NoLoss()), Terms([2, 4], "ex_post")).blocks
    posted_price_of_2 = (block.buyer_outcomes == 1) * 1.0
    assert block.menu(posted_price_of_2).payments == (2,)


@pytest.mark.parametrize("utility", [rm.Power(0.5), rm.NoLoss(rm.CARA(0.1))])
def test_ruinous_misreports_leave_the_program_well_scaled(utility):
    problem = MenuProgram.of(one_buyer(range(1, 16), utility), Terms(range(16), "ex_post"))
    assert np.abs(problem.program.matrix.data).max() <= 1
