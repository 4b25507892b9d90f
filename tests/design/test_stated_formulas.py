"""The grids, step rules and guarantees of the paper's algorithms, against their formulas."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import riskmech as rm
from riskmech import paper
from riskmech.design.configurations import enumeration
from riskmech.design.relaxation import ex_ante, greedy
from riskmech.design.relaxation.greedy import price_polytope
from riskmech.design.relaxation.tangents import lowest_point
from riskmech.design.sequential import theorems
from riskmech.design.sequential.menu_program import ex_post_program
from riskmech.design.sequential.theorems import ExAnteMenus

GAP = 1 - 1 / math.e
BUYER = rm.Buyer(rm.Distribution.from_pmf({1: 0.7, 4: 0.3}))


def sale(buyers, units, seller=rm.Power(0.5)):  # noqa: B008
    return rm.Auction([BUYER] * buyers, units, seller)


@pytest.mark.parametrize(("eps", "units"), [(0.5, 15), (0.5, 16), (0.34, 2)])
def test_the_configurations_are_counted_as_listed(eps, units):
    resolution, totals = paper.Resolution(eps, 2, 3), range(math.ceil(1 / eps) + 1)
    guesses = list(
        itertools.takewhile(lambda g: g * (1 + eps) > 0.5, ((1 + eps) ** -j for j in range(9)))
    )
    listed = [
        (guess, masses, small, huge)
        for guess in guesses
        for large_levels in ((2, 1, 0) if units >= eps**-4 else (2,))
        for masses in itertools.product(range(4), repeat=large_levels)
        for small, huge in itertools.product(totals if large_levels < 2 else [0], totals)
        if sum(masses) <= 3
    ]
    assert resolution.guesses == pytest.approx(guesses)
    assert paper.count_configurations(sale(20, units), resolution) == len(listed)


def test_the_stated_limit_on_price_levels_is_the_limit():
    assert paper.count_configurations(sale(2, 1), paper.Resolution(price_levels=5000)) > 0
    with pytest.raises(rm.TooLargeError, match="5,000"):
        paper.count_configurations(sale(2, 1), paper.Resolution(price_levels=5001))


def test_the_totals_step_by_eps_up_to_the_optimum():
    revenues, utilities = enumeration._total_grids(rm.Power(0.5), paper.Resolution(0.25), 4.0)
    assert utilities.tolist() == [0, 1, 2, 3, 4]
    assert revenues == pytest.approx([0, 1, 4, 9, 16])


def test_the_price_levels_are_evenly_spaced_in_utility():
    edges = enumeration._level_edges(price_polytope(sale(2, 1)), paper.Resolution(0.5, 4, 1), 3.0)
    assert edges == pytest.approx([0, 0.25, 1, 2.25, 36])


def test_the_masses_step_evenly_up_to_the_mass_of_large_prices(monkeypatch):
    grids = []
    monkeypatch.setattr(enumeration, "_maximal_targets", lambda _, own, __: grids.append(own) or [])
    list(enumeration._covering_points(price_polytope(sale(2, 1)), paper.Resolution(0.5, 1, 4), 3.0))
    assert grids[0][0] == pytest.approx([0, 0.25, 0.5, 0.75, 1])


def test_each_price_level_gets_a_covering_row(monkeypatch):
    rows, program = [], enumeration.CoveringProgram
    monkeypatch.setattr(
        enumeration, "CoveringProgram", lambda *own: rows.append(len(own[1])) or program(*own)
    )
    rm.design_by_configurations(sale(2, 1), paper.Resolution(price_levels=2, mass_steps=1))
    assert set(rows) == {2 + 2}  # the levels, small revenue and huge utility


def test_the_guarantees_of_rounds_and_of_discarding_are_the_theorems():
    in_the_limit = GAP**2 * rm.gamma(2) - 0.01
    rounds = rm.design_rounds(sale(2, 2), [1, 4], rounds=8)
    assert rounds.guarantee == pytest.approx(in_the_limit - 1 / 8)
    discarding = rm.design_discarding_sequence(sale(12, 8), [1, 4])  # it skips half the buyers
    assert discarding.guarantee == pytest.approx(0.99 * GAP / 2 * (1 - math.exp(-4 / 3)))


def test_rounds_are_bounded_by_the_utility_of_their_mean():
    relaxed = ExAnteMenus.of(ex_post_program(sale(3, 3, rm.Linear()), [1, 4]))
    assert theorems.rounds_upper_bound(relaxed) == pytest.approx(GAP * 3 * 0.3 * 4)


def test_like_buyers_get_the_higher_prices_first():
    prices = rm.design_posted_prices(sale(6, 2)).mechanism.prices
    assert len(set(prices)) > 1
    assert list(prices) == sorted(prices, reverse=True)


def test_the_greedy_is_spared_when_a_tangent_is_enough(monkeypatch):
    monkeypatch.setattr(ex_ante, "continuous_greedy", lambda *_: pytest.fail("it was run"))
    point, bound = ex_ante.certified_point(price_polytope(sale(6, 2)), 0.01)
    assert point.any()
    assert bound.value > 0


def test_a_bound_that_falls_all_the_way_needs_no_search():
    asked = []
    assert lowest_point(lambda a: asked.append(a) or 10 - a / 2, 4.0) == 4.0
    assert len(asked) == 4  # each end, and a point next to it


def steps_of_the_greedy(monkeypatch, value_at):
    """The greedy's trial steps on 4 units, if the Poisson limit after so many trials is given."""
    trials, gains, polytope = [], greedy.poisson_gains, price_polytope(sale(8, 4, rm.Linear()))

    def spy(own, point):
        trials.append(float(np.sum(polytope.sales @ point)))
        true = gains(own, point)
        return SimpleNamespace(
            gains=true.gains, value=lambda u: value_at(len(trials), true.value(u)), true=true
        )

    at = greedy.GradientMajorant.at
    monkeypatch.setattr(greedy, "poisson_gains", spy)
    monkeypatch.setattr(greedy, "GradientMajorant", SimpleNamespace(at=lambda own: at(own.true)))
    greedy.continuous_greedy(polytope, 0.1)
    return np.array(trials[1:]) / trials[-1]


def test_a_step_that_gains_too_little_is_halved_down_to_eps_over_k(monkeypatch):
    shares = steps_of_the_greedy(monkeypatch, lambda trial, value: value * (trial > 20))
    halved = shares[: np.argmax(np.diff(shares) > 0) + 1]
    assert halved[1:] == pytest.approx(halved[:-1] / 2)
    assert halved[-1] <= 0.1 / 4 < halved[-2]
