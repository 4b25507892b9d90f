import math

import pytest

import riskmech as rm
from tests import oracles
from tests.instances import auction_of, instance_a
from tests.user_mechanisms import Hidden


def test_eso_futo_earns_myersons_revenue_for_certain():
    auction = instance_a(2, rm.Power(0.5))
    design = rm.eso_futo(auction)
    assert list(oracles.revenue_law(auction, design.mechanism)) == pytest.approx(
        [4.3125] * len(oracles.revenue_law(auction, design.mechanism))
    )
    assert design.expected_utility == pytest.approx(math.sqrt(4.3125))
    assert design.ratio >= design.guarantee


def test_eso_futo_on_the_papers_example_and_on_many_buyers():
    example = auction_of([{0: 0.99, 1: 0.01}] * 2, 2, rm.Capped(0.01))
    assert rm.eso_futo(example).expected_utility == pytest.approx(0.01)
    large = auction_of([{1: 0.5, 2: 0.3, 7: 0.2}] * 150, 20)
    assert rm.eso_futo(large).expected_utility == pytest.approx(rm.myerson(large).expected_utility)


@pytest.mark.parametrize("wrap", [lambda mechanism: mechanism, Hidden])
def test_insurance_charges_the_certainty_equivalent(wrap):
    auction = auction_of([{2: 0.6, 3: 0.4}, {2.5: 0.5, 0: 0.5}], 1, utility=rm.CARA(1))
    insured = rm.insure(auction, wrap(rm.myerson(auction).mechanism))
    assert insured.run([3, 0]).payments == pytest.approx([math.log((math.e**2 + math.e**3) / 2), 0])


@pytest.mark.parametrize("seed", range(4))
def test_classes_of_like_buyers_pay_as_on_every_profile(monkeypatch, seed):
    monkeypatch.setattr("riskmech.mechanisms.ranked.LARGE_CLASS", 1)
    first, second = {1: 0.2, 2: 0.5, 3: 0.3}, {2: 0.6, 3: 0.4}
    laws = [first, second, first, second] if seed % 2 else [first] * 4
    auction = auction_of(laws, 1 + seed // 2, rm.Power(0.5))
    transfer = rm.eso_futo(auction).mechanism
    paid = [dict.fromkeys(law, 0.0) for law in laws]
    for chance, bids in oracles.profiles([buyer.values for buyer in auction.buyers]):
        for buyer, payment in enumerate(transfer.base.run(bids).payments):
            paid[buyer][bids[buyer]] += chance * payment / laws[buyer][bids[buyer]]
    for row, own in zip(transfer.interim, paid, strict=True):
        assert row == pytest.approx(list(own.values()))
    found = rm.evaluate(auction, transfer.base).expected_utility
    assert found == pytest.approx(oracles.expected_utility(auction, transfer.base))
