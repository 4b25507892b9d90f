"""Every mechanism against every property, expected failures included."""

import pickle
from collections import Counter

import attrs
import numpy as np
import pytest

import riskmech as rm
from tests import oracles
from tests.catalog import CATALOG, built, mechanism
from tests.user_mechanisms import Hidden

pytestmark = pytest.mark.parametrize("name", CATALOG)


def test_properties(name):
    instance, _, expected = CATALOG[name]
    outside = [0, 1.5, 4.5, 99] if isinstance(instance, rm.Auction) else [(0, 0), (4.5, 99)]
    report = rm.audit(instance, Hidden(mechanism(name)), misreports=outside)
    checks = attrs.asdict(report, recurse=False)
    assert {key for key, check in checks.items() if not check} == set(expected.split())
    assert {check.evidence for check in checks.values()} == {"exact"}


def test_evaluation_agrees_with_the_outcomes(name):
    instance = CATALOG[name][0]
    truth = oracles.expected_utility(instance, mechanism(name))
    assert rm.evaluate(instance, mechanism(name)).expected_utility == pytest.approx(truth)
    assert getattr(built(name), "expected_utility", truth) == pytest.approx(truth)


def test_draws_follow_the_outcomes(name):
    rng = np.random.default_rng(0)
    *_, (_, bids) = oracles.bid_profiles(CATALOG[name][0])
    listed = {outcome: chance for chance, outcome in mechanism(name).outcomes(bids)}
    drawn = Counter(mechanism(name).run(bids, rng) for _ in range(2000))
    assert min(listed.values()) > 0
    assert sum(listed.values()) == pytest.approx(1, abs=1e-12)
    assert set(drawn) <= set(listed)
    assert {outcome: drawn[outcome] / 2000 for outcome in listed} == pytest.approx(listed, abs=0.04)


def test_it_is_hashable_and_picklable(name):
    assert pickle.loads(pickle.dumps({built(name)})) == {built(name)}


def test_it_prints_a_rule_and_not_its_name(name):
    assert len(str(mechanism(name)).splitlines()) > 1
    assert type(mechanism(name)).__name__ not in mechanism(name).rule(whole=True)
