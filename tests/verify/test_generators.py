"""The default strategies find near-worst cases, and `assert_mechanism` finds planted faults."""

import math
from types import SimpleNamespace

import pytest
from hypothesis import strategies as st

import riskmech as rm
from riskmech import paper, verify
from riskmech.verify import AnyUtility, at_most, claim, sampling

SEEDS = range(5)


@pytest.fixture
def unshrunk(monkeypatch):
    """Stop at the first failing case, since shrinking it takes most of the time."""
    monkeypatch.setattr(sampling, "PHASES", sampling.PHASES[:-1])


@claim(u=AnyUtility(), law=verify.joint_laws())
def a_false_correlation_gap(u, law):
    return at_most(0.68, paper.correlation_gap(u, 1, law))


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize("seed", SEEDS)
def test_default_joint_laws_come_near_the_worst_correlation_gap(seed):
    assert verify.check(a_false_correlation_gap, seed=seed).status == "refuted"


def example(strategy, wanted):
    verdict = verify.sample(claim(case=strategy)(lambda case: not wanted(case)))
    assert verdict.status == "refuted"
    return verdict.counterexample[0][1]


def has_equal_revenue(law):
    revenues = [value * law.at_least(value) for value in law.values]
    return len(revenues) == 3 and math.isclose(min(revenues), max(revenues))


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize(
    "wanted",
    [
        has_equal_revenue,
        lambda law: law.values[-1] > 1000 * law.mean,
        lambda law: 0 < law.values[-1] - law.values[0] < 1e-3,
    ],
    ids=["equal revenue", "a rare huge value", "near ties"],
)
def test_default_distributions_include_hard_cases(wanted):
    assert wanted(example(verify.distributions(), wanted))


def test_laws_shrink_to_small_cases():
    assert example(verify.distributions(), lambda law: law.mean > 0).values == (1,)
    assert len(example(verify.joint_laws(), lambda law: True).marginals) == 1


def test_auctions_shrink_to_small_cases_and_take_strategies():
    auction = example(verify.auctions(units=st.just(2)), lambda own: own.top_revenue > 0)
    assert auction == rm.Auction([rm.Buyer(rm.Distribution.from_pmf({1: 1}))], 2)


def test_given_strategies_bound_every_case():
    @claim(
        law=verify.distributions(values=st.integers(0, 12)),
        pair=verify.distributions(sizes=st.just(2)),
        joint=verify.joint_laws(variables=st.integers(1, 4)),
    )
    def within_bounds(law, pair, joint):
        return law.values[-1] <= 12 and len(pair.values) <= 2 and len(joint.marginals) <= 4

    assert verify.sample(within_bounds, cases=60).status == "tested"


def uniform_price(charge):
    """The k highest bids win. Each pays charge(auction, next highest bid, buyer, own bid)."""

    def build(auction):
        def outcomes(bids):
            order = sorted(range(len(bids)), key=lambda i: -bids[i])
            winners, losers = order[: auction.units], order[auction.units :]
            price = bids[losers[0]] if losers else 0
            paid = [charge(auction, price, i, b) if i in winners else 0 for i, b in enumerate(bids)]
            return [(1, rm.Outcome(winners, paid))]

        return SimpleNamespace(outcomes=outcomes)

    return build


def on_support(auction, buyer, bid):
    return bid in auction.buyers[buyer].values.values


FAULTS = {
    "rounded down": lambda a, price, i, bid: math.floor(price),
    "capped at 20": lambda a, price, i, bid: min(price, 20),
    "free with 3 units": lambda a, price, i, bid: 0 if a.units == 3 else price,
    "first price with 4 buyers": lambda a, price, i, bid: bid if len(a.buyers) >= 4 else price,
    "free off the support": lambda a, price, i, bid: price if on_support(a, i, bid) else 0,
}


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize(("seed", "fault"), list(enumerate(FAULTS)))
def test_a_faulty_auction_is_caught(fault, seed):
    with pytest.raises(AssertionError, match="dsic fails"):
        verify.assert_mechanism(uniform_price(FAULTS[fault]), seed=seed)


@pytest.mark.usefixtures("unshrunk")
def test_a_true_value_off_the_support_is_tried_unless_that_is_turned_off():
    build = uniform_price(lambda a, price, i, bid: price if on_support(a, i, bid) else bid)
    with pytest.raises(AssertionError, match="with a true value off the support, dsic fails"):
        verify.assert_mechanism(build)
    assert "not tried" in verify.assert_mechanism(build, cases=10, off_support=False).covers[-1]


def test_vickrey_passes_and_the_verdict_states_its_ranges():
    vickrey = uniform_price(lambda a, price, i, bid: price)
    ranges, bids = verify.assert_mechanism(vickrey, cases=30).covers
    assert "auctions of 1 to 6 buyers" in ranges
    assert bids.endswith("as misreports and as true values")


@pytest.mark.parametrize(
    "build",
    [
        rm.myerson,
        rm.optimal_dsic,
        lambda a: rm.SecondPrice(a.units),
        lambda a: rm.PostedPrices([buyer.values.mean for buyer in a.buyers], a.units),
    ],
)
def test_the_librarys_truthful_mechanisms_pass(build):
    assert verify.assert_mechanism(build, cases=10).status == "tested"


def refusing(accepts, charge):
    def checked(auction, price, buyer, bid):
        if not accepts(auction, buyer, bid):
            raise rm.InputError("this bid is refused")
        return charge(auction, price, buyer, bid)

    return uniform_price(checked)


@pytest.mark.usefixtures("unshrunk")
def test_a_refusal_off_the_support_is_reported_and_hides_nothing():
    fault = FAULTS["free off the support"]
    assert "refused" in str(verify.assert_mechanism(refusing(on_support, fault), cases=10))
    with pytest.raises(AssertionError, match="dsic fails"):
        verify.assert_mechanism(refusing(lambda a, i, bid: bid <= a.prices[-1], fault))
    with pytest.raises(rm.InputError, match="this bid is refused"):
        verify.assert_mechanism(refusing(lambda a, i, bid: False, fault))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (verify.distributions, "sizes"),
        (verify.joint_laws, "variables"),
        (verify.buyers, "utility"),
        (verify.auctions, "units"),
        (verify.markets, "items"),
    ],
)
def test_a_plain_value_in_place_of_a_strategy_is_explained(make, name):
    with pytest.raises(rm.InputError, match=rf"{name} must be a hypothesis strategy.*st\.just"):
        make(**{name: 2})


def test_instances_of_your_own_need_a_strategy():
    sales = [rm.Auction([rm.Buyer(rm.Distribution([1, 2], [0.5, 0.5]))] * 2, 1)]
    for wrong in (sales, verify.auctions):
        with pytest.raises(rm.InputError, match="sampled_from"):
            verify.assert_mechanism(rm.myerson, wrong)
    for right in (st.sampled_from(sales), verify.OneOf(*sales), sales[0]):
        assert verify.assert_mechanism(rm.myerson, right, cases=2)
