"""Common demand, against enumeration over the profiles of every scenario."""

import itertools
import math

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech import plot, verify
from riskmech.design.scenarios.lookahead import best_lookahead
from tests import oracles
from tests.user_mechanisms import FIRST_PRICE

COLD, HOT = {10: 0.8, 20: 0.15, 40: 0.05}, {10: 0.1, 20: 0.3, 40: 0.6}
SELLERS = [rm.CARA(0.1), rm.Power(0.5), rm.Linear(), rm.Capped(50), rm.CRRA(3, 5), rm.CARA(30)]


def mixture(rows, chances, units=2, seller=SELLERS[0], cost=0):
    buyers = [[rm.Buyer(rm.Distribution.from_pmf(law)) for law in row] for row in rows]
    return rm.Scenarios([rm.Auction(own, units, seller, cost=cost) for own in buyers], chances)


TWO = mixture([[COLD] * 4, [HOT] * 4], [0.3, 0.7])


def random_sale(seed):
    rng = np.random.default_rng(seed)
    buyers, values = rng.integers(1, 4), rng.choice([0, 5, 8, 20, 33], 3, replace=False).tolist()

    def law():
        own = rng.choice(values, rng.integers(1, 4), replace=False).tolist()
        return dict(zip(own, rng.dirichlet(np.ones(len(own))), strict=True))

    rows = [[law()] * buyers if seed % 2 else [law() for _ in range(buyers)] for _ in range(3)]
    seller, cost = SELLERS[seed % len(SELLERS)], 9 * (seed % 5 < 2)
    return mixture(rows, rng.dirichlet(np.ones(3)), int(rng.integers(1, 3)), seller, cost)


def worth(sale, mechanism):
    law = {}
    for weight, bids in oracles.bid_profiles(sale):
        for chance, outcome in mechanism.outcomes(bids):
            profit = sum(outcome.payments) - sale.cost * len(outcome.winners)
            law[profit] = law.get(profit, 0) + float(weight) * chance
    return oracles.certainty_equivalent(sale.seller, law)


def test_the_reference_values():
    naive = rm.solve(TWO.pooled, form="prices")
    assert naive.certainty_equivalent == pytest.approx(33.526927)
    assert rm.evaluate(TWO, naive.mechanism).certainty_equivalent == pytest.approx(25.708090)
    assert worth(TWO, best_lookahead(TWO)) == pytest.approx(29.805044)
    assert rm.solve(TWO, form="prices").mechanism.prices == (20, 20, 10, 10)
    best = rm.solve(TWO)
    assert best.certainty_equivalent == pytest.approx(33.996336)
    assert (best.certainty_equivalent_bound, best.guarantee) == (pytest.approx(33.996336), 0)


@pytest.mark.parametrize("seed", range(30))
def test_a_small_sale_gets_its_optimum(seed):
    sale = random_sale(seed)
    best = rm.solve(sale)
    optimum = oracles.certainty_equivalent(sale.seller, oracles.best_dsic_revenue_law(sale))
    assert worth(sale, best.mechanism) == pytest.approx(optimum, rel=1e-5)
    assert best.certainty_equivalent == pytest.approx(optimum, rel=1e-5)
    assert best.certainty_equivalent_bound >= optimum * (1 - 1e-9)
    assert rm.recheck(best)
    assert [own.holds for own in rm.check_exactly(best).findings[2:]] == [True, True]
    offers = [price for price in sale.prices if price > sale.cost] + [math.inf]
    vectors = itertools.product(offers, repeat=len(sale.buyers))
    prices = max(worth(sale, rm.PostedPrices(own, sale.units)) for own in vectors)
    assert rm.solve(sale, form="prices").certainty_equivalent == pytest.approx(prices)


@pytest.mark.parametrize("seed", range(30))
def test_mechanisms_are_valued_as_enumeration_does(seed):
    sale, rng = random_sale(seed), np.random.default_rng(seed)
    lookahead = rm.LookaheadAuction([0, 8, 20], rng.choice([10, 20, 33, math.inf], 3), sale.units)
    for mechanism in (lookahead, rm.SecondPrice(sale.units, 9), rm.myerson(sale.pooled).mechanism):
        found = rm.evaluate(sale, mechanism)
        assert found.evidence == "exact"
        assert found.certainty_equivalent == pytest.approx(worth(sale, mechanism), abs=1e-9)


def test_a_sampled_evaluation_draws_one_scenario_for_all_buyers():
    low, high = rm.evaluate(TWO, FIRST_PRICE, samples=4000).certainty_equivalent_interval
    assert low < worth(TWO, FIRST_PRICE) < high < worth(TWO.pooled, FIRST_PRICE)


def test_a_bracket_holds_the_mean_of_the_scenarios():
    rng = np.random.default_rng(0)
    prices = rm.PostedPrices(rng.uniform(11, 40, 40), 20)
    sale = mixture([[COLD] * 40, [HOT] * 40], [0.3, 0.7], 20, rm.Power(0.5))
    found, each = rm.evaluate(sale, prices), [rm.evaluate(own, prices) for own in sale.auctions]
    low, high = np.dot([0.3, 0.7], [own.interval for own in each])
    assert found.evidence == "bracketed"
    assert found.interval == pytest.approx((low, high), rel=1e-5)
    short = np.dot([0.3, 0.7], [own.revenue.shortfall_probability(300) for own in each])
    assert found.revenue.shortfall_interval(300) == pytest.approx((short, short), abs=1e-3)


def test_a_steep_seller_fears_what_is_too_rare_for_a_float():
    sale = mixture([[{0: 0.01, 9: 0.99}] * 300, [{9: 1}] * 300], [0.25, 0.75], 300, rm.CARA(2))
    log_loss = 300 * math.log(0.01 + 0.99 * math.exp(-18)) + math.log(0.25)
    found = rm.evaluate(sale, rm.PostedPrices([9] * 300, 300))
    assert found.certainty_equivalent_interval == pytest.approx((-log_loss / 2,) * 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_lookahead_table_is_the_best_of_all_tables(seed):
    rng, values = np.random.default_rng(seed), [3, 5, 11, 30]
    laws = [dict(zip(values, rng.dirichlet(np.ones(4) / 2), strict=True)) for _ in range(4)]
    sale = mixture([[*laws[:2], laws[0]], [*laws[2:], laws[2]]], [0.4, 0.6], 1 + seed % 2)
    tables = itertools.product([3], *(values[at:] for at in range(4)))
    best = max(worth(sale, rm.LookaheadAuction([0, *values], own, sale.units)) for own in tables)
    assert worth(sale, best_lookahead(sale)) == pytest.approx(best)


def test_the_lookahead_auction_is_truthful():
    def build(sale):
        return rm.LookaheadAuction([0, 4, 20], [6, 3, 50], sale.units)

    assert verify.assert_mechanism(build, verify.scenarios(), cases=30)


@pytest.mark.parametrize("seller", [pytest.param(SELLERS[0], marks=pytest.mark.deep), SELLERS[1]])
def test_a_larger_sale_with_unequal_buyers(seller):
    rng, values = np.random.default_rng(1), np.arange(1, 13) * 5.0
    laws = [dict(zip(values * s, rng.dirichlet(np.ones(12)), strict=True)) for s in (1, 1, 3, 3)]
    sale = mixture([laws[:2] * 4, laws[2:] * 4], [0.3, 0.7], 3, seller)
    designs = [rm.solve(sale, form=form) for form in ("prices", "adaptive", "auction")]
    naive = rm.evaluate(sale, rm.design_posted_prices(sale.pooled).mechanism)
    worths = [own.certainty_equivalent for own in (naive, *designs)]
    assert worths == sorted(set(worths))
    assert designs[-1].money_ratio > 0.9
    assert rm.recheck(designs[-1])
    assert rm.check_exactly(designs[0])
    assert (
        rm.check_exactly(evolve(designs[0], upper_bound=0.99 * designs[0].upper_bound)).holds
        is False
    )


def test_the_value_of_a_lookahead_auction_is_checked_exactly():
    value = rm.evaluate(TWO, mechanism := rm.LookaheadAuction([0, 20], [10, 40], 2))
    claims = {"interval": value.interval, "certainty_equivalent": value.certainty_equivalent}
    design = evolve(rm.solve(TWO), mechanism=mechanism, **claims)
    assert rm.check_exactly(design)
    assert rm.check_exactly(evolve(design, mechanism=rm.SecondPrice(2))).holds is False


def test_one_scenario_gives_what_the_auction_gives():
    auction = TWO.auctions[0]
    for sale in (rm.Scenarios([auction], [1]), rm.Scenarios(TWO.auctions, [1, 0])):
        assert rm.solve(sale) == rm.solve(auction)
        assert rm.evaluate(sale, FIRST_PRICE) == rm.evaluate(auction, FIRST_PRICE)
        assert rm.audit(sale, FIRST_PRICE) == rm.audit(auction, FIRST_PRICE)


def test_an_audit_claims_nothing_from_the_pooled_prior():
    insured = rm.insure(TWO.pooled, rm.SecondPrice(2))
    assert rm.audit(TWO.pooled, insured).bic.holds
    assert rm.audit(TWO, insured).bic.holds is None
    assert rm.audit(TWO, rm.SecondPrice(2)).bic.holds


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"units": 1}, "the units"),
        ({"cost": 1}, "the cost"),
        ({"seller": rm.Linear()}, "the seller's utility"),
        ({"buyers": TWO.buyers[:3]}, "the number of buyers"),
        ({"buyers": [evolve(TWO.buyers[0], utility=rm.CARA(1))] * 4}, "a buyer's utility"),
    ],
)
def test_a_mismatch_is_named(change, name):
    with pytest.raises(rm.InputError, match=f"scenario 1 differs from scenario 0 in {name}"):
        rm.Scenarios([TWO.auctions[0], evolve(TWO.auctions[1], **change)], [0.5, 0.5])


OTHERS = [name for name in rm.__all__ if name.startswith(("design_", "optimal_"))]


@pytest.mark.parametrize("name", [*OTHERS, "myerson", "eso_futo", "hedge_prices"])
@pytest.mark.parametrize("cost", [0, 1])
def test_other_functions_name_what_to_use(name, cost):
    with pytest.raises(rm.InputError, match="for Scenarios use solve"):
        getattr(rm, name)(mixture([[COLD], [HOT]], [0.5, 0.5], cost=cost))


def test_a_bound_for_independent_values_is_refused():
    with pytest.raises(rm.CertificateError):
        rm.check_certificate(TWO, rm.design_posted_prices(TWO.pooled).certificate)
    with pytest.raises(rm.InputError, match="only DSIC"):
        rm.solve(TWO, truthfulness="bic")


def test_comparisons_and_plots():
    table = rm.compare(TWO)
    for row in table.rows:
        assert row.evaluation.certainty_equivalent == pytest.approx(worth(TWO, row.mechanism))
        assert 0 < row.money_ratio < 1
    assert len(plot.risk_frontier(TWO, [0.1]).lines[0].get_xydata()) == 2
    ladder = plot.price_ladder(rm.solve(TWO, form="prices"))
    assert ladder.collections[0].get_array()[0] == pytest.approx(0.3 * 0.2 + 0.7 * 0.9)


def test_files(tmp_path):
    text = 'units = 2\nseller = "cara:0.1"\n'
    for chance, law in ((0.3, COLD), (0.7, HOT)):
        text += f"[[scenarios]]\nprobability = {chance}\n[[scenarios.buyers]]\ncount = 4\n"
        text += f"values = {list(law)}\nprobabilities = {list(law.values())}\n"
    (tmp_path / "a.toml").write_text(text)
    assert rm.read_instance(tmp_path / "a.toml") == TWO
    rm.save(design := rm.solve(TWO), tmp_path / "a.json")
    assert rm.load(tmp_path / "a.json") == design
