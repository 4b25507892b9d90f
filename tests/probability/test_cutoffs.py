import itertools
import math

import numpy as np
import pytest

import riskmech as rm
from riskmech.probability.cutoffs import cara_top_sum
from riskmech.probability.ranking import RankedPairs
from tests import oracles
from tests.instances import random_law


@pytest.mark.parametrize("aversion", [0.01, 0.5, 400])
@pytest.mark.parametrize("seed", range(8))
def test_the_certainty_equivalent_is_that_of_every_profile(seed, aversion):
    rng = np.random.default_rng(seed)
    groups, units = [0, 1, 2, *rng.integers(0, 3, 2).tolist()], int(rng.integers(1, 7))
    pairs = RankedPairs([random_law(rng, 3) for _ in range(3)], groups, units)
    order, amounts = rng.permutation(len(pairs.masses)), rng.integers(0, 9, len(pairs.masses)) * 1.0
    law = {}
    for profile in itertools.product(*(np.flatnonzero(pairs.owners == group) for group in groups)):
        revenue = amounts[sorted(profile, key=order.tolist().index)[:units]].sum()
        law[revenue] = law.get(revenue, 0) + math.prod(pairs.masses[list(profile)])
    truth = oracles.certainty_equivalent(rm.CARA(aversion), law)
    assert cara_top_sum(pairs, order, amounts, aversion) == pytest.approx(
        truth, rel=1e-11, abs=1e-11
    )
