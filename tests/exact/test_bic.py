"""BIC bounds in exact arithmetic: each is derived again, and one that is too low is caught."""

import itertools
import math

import pytest
from attrs import evolve

import riskmech as rm
from riskmech.analysis.bounds.bic import SurplusCertificate
from riskmech.analysis.bounds.certificates import Bound
from riskmech.design.result import with_bound
from tests import oracles

LAWS = [{1: 0.5, 2: 0.25, 4: 0.25}, {1: 0.5, 2: 0.25, 4: 0.25}, {0: 0.1, 2: 0.65, 5: 0.25}]
BUYERS = [
    rm.CARA(0.7),
    rm.Power(0.5),
    rm.CRRA(2, 1.5),
    rm.CRRA(0.5, 1),
    rm.Capped(1.5),
    rm.NoLoss(rm.CARA(1)),
    rm.PiecewiseLinear([(-1, -3), (1, 1), (3, 2)]),
]
SELLERS = [rm.Linear(), rm.CARA(0.4), rm.CARA(8), rm.Power(0.5), rm.CRRA(3, 2), rm.Capped(5)]


def sale_of(utility, seller):
    return rm.Auction([rm.Buyer(rm.Distribution.from_pmf(own), utility) for own in LAWS], 2, seller)


def verdicts(design):
    return [found.holds for found in rm.check_exactly(design).findings[2:]]


def assert_tight(design):
    assert verdicts(design) == [True, True]
    lower = design.certainty_equivalent_bound * (1 - 1e-7)
    assert verdicts(evolve(design, certainty_equivalent_bound=lower))[1] is False
    assert verdicts(evolve(design, upper_bound=design.upper_bound * (1 - 1e-7)))[0] is False


@pytest.mark.parametrize(("utility", "seller"), [*zip(BUYERS * 2, itertools.cycle(SELLERS))])
@pytest.mark.parametrize("designer", [rm.design_sequential, rm.optimal_bic])
def test_a_bound_on_menus_is_derived_again(designer, utility, seller):
    assert_tight(designer(sale_of(utility, seller), [0.5, 1, 2, 3, 4, 5]))


def test_other_multipliers_prove_another_bound():
    design = rm.optimal_bic(sale_of(rm.CARA(0.7), rm.Linear()), range(6))
    halved = tuple(tuple(x / 2 for x in own) for own in design.certificate.multipliers)
    assert (
        verdicts(evolve(design, certificate=evolve(design.certificate, multipliers=halved)))[0]
        is False
    )


@pytest.mark.parametrize("seller", [rm.Power(0.5), rm.CARA(0.4), rm.CARA(30)])
def test_the_surplus_bound_is_that_of_the_highest_values(seller):
    sale = sale_of(rm.CARA(1), seller)
    law = {}
    for chance, values in oracles.bid_profiles(sale):
        law[math.fsum(sorted(values)[1:])] = law.get(math.fsum(sorted(values)[1:]), 0) + chance
    truth = oracles.certainty_equivalent(
        seller if isinstance(seller, rm.CARA) else rm.Linear(), law
    )
    design = with_bound(rm.myerson(sale), Bound.of(sale, SurplusCertificate()))
    assert design.certainty_equivalent_bound == pytest.approx(truth, rel=1e-9)
    assert_tight(design)


def test_interim_participation_is_undecided():
    design = rm.optimal_bic(sale_of(rm.CARA(1), rm.Linear()), range(6), "interim")
    assert verdicts(design) == [None, None]
