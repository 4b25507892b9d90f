import pytest

import riskmech as rm
from riskmech.design.dsic import portfolio
from tests import oracles
from tests.benchmarks.baselines import dense_evaluation
from tests.benchmarks.workloads import two_humped
from tests.instances import AWKWARD, auction_of, averse_auction, instance_a, random_market, rescaled


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_auctions_with_no_exact_search(name, monkeypatch):
    monkeypatch.setattr(portfolio, "is_small", lambda _: False)
    auction = AWKWARD[name]
    for design in (rm.design_dsic(auction), rm.design_adaptive_prices(auction)):
        truth = oracles.expected_utility(auction, design.mechanism)
        assert design.expected_utility == pytest.approx(truth, rel=1e-9, abs=0)
        assert design.upper_bound >= rm.optimal_dsic(auction).expected_utility
        assert design.guarantee <= design.ratio <= 1


def test_a_small_auction_gets_the_exact_optimum():
    assert rm.design_dsic(instance_a(2, rm.Capped(4))).expected_utility == pytest.approx(3.5625)


def test_a_cap_at_the_mean_is_certified_closely_in_any_unit():
    auction = two_humped(0, 6, 2, 20, "capped")
    design, fixed = rm.design_dsic(auction), rm.design_posted_prices(auction)
    assert design.expected_utility >= fixed.expected_utility
    assert fixed.ratio < 0.87 < 0.93 < design.ratio
    assert rm.recheck(design)
    scaled = rescaled(auction, 1e12, rm.Capped(1e12 * auction.seller.cap))
    assert rm.design_dsic(scaled).ratio == pytest.approx(design.ratio, abs=1e-3)


@pytest.mark.usefixtures("_always_late")
def test_a_large_evaluation_agrees_with_a_dense_table():
    auction = two_humped(0, 600, 120, 30, "capped", classes=4)
    design = rm.design_posted_prices(auction, time_limit=1e-9)
    truth = dense_evaluation(auction, design.mechanism.prices, design.mechanism.order)
    assert design.evidence == "bracketed"
    assert design.interval[0] <= truth <= design.interval[1] * (1 + 1e-12)


@pytest.mark.usefixtures("_always_late")
@pytest.mark.parametrize(
    "designer",
    [
        rm.design_posted_prices,
        rm.design_adaptive_prices,
        rm.design_dsic,
        rm.design_sequential,
        rm.design_item_prices,
    ],
)
def test_with_no_time_a_design_is_still_valid(designer):
    instance = (
        random_market(3) if designer is rm.design_item_prices else two_humped(1, 4, 2, 6, "CARA")
    )
    if designer is rm.design_sequential:  # with neutral buyers, its search adds nothing to prices
        instance = averse_auction(2)
    rushed, full = designer(instance, time_limit=1e-9), designer(instance)
    assert rushed.guarantee <= rushed.ratio < full.ratio
    assert rushed.upper_bound >= full.expected_utility
    assert rm.evaluate(instance, rushed.mechanism).expected_utility == pytest.approx(
        rushed.expected_utility
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rm.design_adaptive_prices(instance_a(1), [0, 1]), "3 buyers and 2"),
        (lambda: rm.design_dsic(instance_a(1), time_limit=0), "time_limit must be positive"),
        (
            lambda: rm.design_adaptive_prices(auction_of([{1: 1}] * 3000, 900, rm.Power(0.5))),
            "use design_posted_prices",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rm.RiskmechError, match=message):
        call()
