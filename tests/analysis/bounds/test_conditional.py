import itertools
from collections import Counter

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech.design.dsic import conditioning
from riskmech.probability.histograms import Histograms
from tests import oracles
from tests.instances import random_auction


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_histograms_match_enumeration(depth):
    masses = np.array([[0.5, 0.2, 0.3], [0.1, 0.9, 0.0]])
    found = Histograms.of(masses, [2, 2], depth)

    def distribution(groups):
        total = Counter()
        for classes in itertools.product(range(3), repeat=len(groups)):
            total[tuple(sorted((0, *classes))[-depth:])] += masses[groups, classes].prod()
        return [total[h] for h in itertools.combinations_with_replacement(range(3), depth)]

    assert found.chances == pytest.approx(distribution([0, 0, 1, 1]))
    assert found.rivals == pytest.approx(
        np.array([distribution([0, 1, 1]), distribution([0, 0, 1])])
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_conditional_bound_is_valid_and_nearly_exact(seed):
    auction = random_auction(seed, buyers=(3, 4))
    auction = evolve(auction, units=2, seller=rm.Capped(25) if seed % 2 else rm.Power(0.4))
    optimum = oracles.expected_utility(auction, rm.optimal_dsic(auction).mechanism)
    bound, rng = min(conditioning.tangent_bounds(auction)), np.random.default_rng(seed)
    assert optimum <= bound.value <= 1.03 * optimum
    for name in ("intercepts", "multipliers", "cuts") * 3:
        old = np.array(getattr(bound.certificate, name))
        shaken = evolve(bound.certificate, **{name: old * rng.uniform(0.5, 1.1, old.shape)})
        assert rm.check_certificate(auction, shaken) >= optimum
    with pytest.raises(rm.CertificateError):
        rm.check_certificate(
            auction, evolve(bound.certificate, multipliers=bound.certificate.multipliers[1:])
        )
