"""The exact checker accepts honest designs, and rejects any figure that is off by a millionth."""

import ast
import itertools
import json
import math
import random
from fractions import Fraction
from functools import cache
from pathlib import Path

import mpmath
import pytest
from attrs import astuple, evolve
from typer import Exit

import riskmech as rm
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.conditional import ConditionalCertificate
from riskmech.analysis.bounds.dsic import DsicCertificate
from riskmech.analysis.bounds.majorants import GradientMajorant, TangentMajorant
from riskmech.analysis.bounds.tilted import ConditionalTiltCertificate, TiltedCertificate
from riskmech.cli.saved import check
from riskmech.design.result import with_bound
from riskmech.exact import values
from riskmech.exact.arithmetic import Arithmetic
from riskmech.exact.sale import Sale

FIRST = rm.Distribution([0, 1.1, 2.3, 7], [0.1, 0.5, 0.1, 0.3])
SECOND = rm.Distribution([2, 5], [0.7, 0.3])
BUYERS = [rm.Buyer(FIRST), rm.Buyer(SECOND), rm.Buyer(FIRST), rm.Buyer(SECOND)]
STEEP = [rm.CARA(0.3), rm.CRRA(3, 4)]
OTHERS = [
    rm.Linear(),
    rm.Power(0.5),
    rm.CRRA(1, 2),
    rm.NoLoss(rm.CRRA(0.5, 2)),
    rm.Capped(11),
    rm.PiecewiseLinear([(-1, -2), (3, 3), (8, 5), (20, 6)]),
]
CUTS, TILT = ((2, 6), (2, 4)), ((0.2, 0.5, 0.1, 0.2), (0.8, 0.2))
MULTIPLIERS = (0, 0.01, 0.02, 0.05, 0.1, 0.2)
ANY_SELLER = {
    "tangent": DsicCertificate(TangentMajorant(0.02)),
    "gradient": DsicCertificate(GradientMajorant((3, 5, 9), (0, 3, 2), (0.2, 0.3, 0.5))),
    "conditional": ConditionalCertificate(
        CUTS, (0, 0, 0.01, 0.02, 0.02, 0.025), [m / 100 for m in MULTIPLIERS], 2
    ),
}
TILTS = {
    "tilt": TiltedCertificate(TILT),
    "conditional tilt": ConditionalTiltCertificate(
        TILT, CUTS, 2, (2, 1.5, 0, 1, 0.9, 0.7), MULTIPLIERS
    ),
}
CASES = [
    *itertools.product(STEEP + OTHERS, [*ANY_SELLER, "histogram"]),
    *itertools.product(STEEP, TILTS),
]
CLAIMS = ["expected_utility", "certainty_equivalent", "upper_bound", "certainty_equivalent_bound"]
VERSION_1 = Path(__file__).parents[1] / "io" / "version1"


@cache
def prices_for(seller, units=2):
    return rm.design_posted_prices(rm.Auction(BUYERS, units, seller))


def certified(seller, name):
    design = prices_for(seller)
    certificate = (ANY_SELLER | TILTS).get(name) or rm.optimal_dsic(design.instance).certificate
    return with_bound(design, Bound.of(design.instance, certificate))


def findings(design):
    return {finding.claim: finding for finding in rm.check_exactly(design).findings}


def scaled(design, claim, factor):
    if claim == "expected_utility":
        return evolve(design, interval=tuple(end * factor for end in design.interval))
    return evolve(design, **{claim: getattr(design, claim) * factor})


def assert_only_the_honest_figures_pass(design, claims=CLAIMS):
    assert rm.check_exactly(design).holds, rm.check_exactly(design)
    for claim, (factor, side) in itertools.product(claims, [(1 - 1e-6, "low"), (1 + 1e-6, "high")]):
        finding = findings(scaled(design, claim, factor))[claim]
        assert finding.holds is False
        assert f"too {side}" in finding.detail


@pytest.mark.parametrize(("seller", "name"), CASES, ids=str)
def test_every_figure_of_every_certificate_is_held_to_a_millionth(seller, name):
    assert_only_the_honest_figures_pass(certified(seller, name))


@pytest.mark.parametrize(
    ("claim", "passing", "failing"),
    [
        *((claim, 1 + side * 5e-9, 1 + side * 2e-8) for claim in CLAIMS[:2] for side in (-1, 1)),
        *((claim, 1 + 5e-9, 1 + 2e-8) for claim in CLAIMS[2:]),
        *((claim, 1 - 5e-13, 1 - 2e-12) for claim in CLAIMS[2:]),
    ],
)
def test_a_figure_may_be_off_by_1e_8_but_a_bound_too_low_by_only_1e_12(claim, passing, failing):
    """One sale at 4 with chance 1/2 has U = 1, which w = U shows to be the best."""
    auction = rm.Auction([rm.Buyer(rm.Distribution([0, 4], [0.5, 0.5]))], 1, rm.Power(0.5))
    design = evolve(
        rm.design_posted_prices(auction),
        certificate=DsicCertificate(TangentMajorant(0)),
        upper_bound=1,
        certainty_equivalent_bound=1,
    )
    assert findings(scaled(design, claim, passing))[claim].holds
    assert findings(scaled(design, claim, failing))[claim].holds is False


def test_a_bound_in_money_may_invert_the_upper_bound_but_not_its_allowance():
    """Here U⁻¹ magnifies a relative error in utility about 2,000 times."""
    auction = rm.Auction([rm.Buyer(rm.Distribution([10, 20], [1 - 1e-9, 1e-9]))], 1, rm.CARA(1))
    design = rm.design_posted_prices(auction)
    for excess, holds in [(0, True), (1e-10, False), (-5e-11, False)]:
        money = -math.log1p(-design.upper_bound * (1 + excess))
        forged = evolve(design, certainty_equivalent_bound=money)
        assert findings(forged)["certainty_equivalent_bound"].holds is holds


@pytest.mark.parametrize("cost", [0.1, 0.3, 1.7])
@pytest.mark.parametrize("name", [*ANY_SELLER, *TILTS, "histogram"])
def test_a_certificate_for_rounded_net_values_holds_for_the_exact_ones(name, cost):
    auction = rm.Auction(BUYERS, 2, STEEP[0], cost=cost)
    certificate = (ANY_SELLER | TILTS).get(name) or rm.optimal_dsic(auction).certificate
    if hasattr(certificate, "cuts"):
        certificate = evolve(certificate, cuts=((2.3 - cost, 7 - cost), (2 - cost, 5 - cost)))
    if hasattr(certificate, "tilt") and cost > 1.1:  # the two lowest values merge
        certificate = evolve(certificate, tilt=((0.7, 0.1, 0.2), TILT[1]))
    design = with_bound(rm.design_posted_prices(auction), Bound.of(auction, certificate))
    assert rm.check_exactly(design).holds


@pytest.mark.parametrize("units", [1, 2])
@pytest.mark.parametrize("seller", [rm.CARA(40), rm.CRRA(60, 1)], ids=str)
def test_money_is_checked_where_the_utility_has_no_digits_left(seller, units):
    design = prices_for(seller, units)
    assert design.ratio > 1 - 1e-9
    assert_only_the_honest_figures_pass(design)


def test_prices_of_many_digits_do_not_blur_a_steep_value():
    law = rm.Distribution([22 / 7, 19 / 3], [0.5, 0.5])
    design = rm.design_posted_prices(rm.Auction([rm.Buyer(law)] * 3, 2, rm.CRRA(15, 1)))
    assert_only_the_honest_figures_pass(design)


def sum_over_all_profiles(auction, mechanism, cap):
    total, priors = Fraction(0), [buyer.values for buyer in auction.buyers]
    for profile in itertools.product(*(prior.lottery for prior in priors)):
        outcome = mechanism.run([value for _, value in profile])
        profit = sum(map(Fraction, outcome.payments)) - len(outcome.winners) * Fraction(
            auction.cost
        )
        total += math.prod(Fraction(chance) for chance, _ in profile) * min(profit, cap)
    return total / math.prod(sum(map(Fraction, prior.probabilities)) for prior in priors)


def test_the_value_of_prices_encloses_a_sum_over_all_profiles():
    auction = rm.Auction(BUYERS, 2, rm.Capped(6))
    mechanism = rm.PostedPrices([1.1, 5, 7, math.inf], 2, order=[2, 0, 3, 1])
    (low, high), _ = values.of_prices(Sale.of(auction), auction, mechanism)
    assert low <= sum_over_all_profiles(auction, mechanism, 6) <= high < low + Fraction(1, 10**12)


def test_the_value_of_prices_is_net_of_the_exact_cost():
    auction, mechanism = rm.Auction(BUYERS, 2, cost=0.1), rm.PostedPrices([1.1, 5, 7, 2], 2)
    (low, high), _ = values.of_prices(Sale.of(auction), auction, mechanism)
    assert low <= sum_over_all_profiles(auction, mechanism, 99) <= high < low + Fraction(1, 10**30)


@pytest.mark.parametrize("seed", range(20))
def test_the_value_of_a_ranked_auction_encloses_a_sum_over_all_profiles(seed):
    """Scores tie, thresholds lie on and off the support, and some buyers never take part."""
    rng = random.Random(seed)
    units, cap, cost = rng.choice([1, 2, 2, 3, 5]), rng.randint(3, 12), rng.choice([0, 1])
    rules = [
        rm.ScoringRule(*(sorted(rng.sample(own, size)) for own in ([1, 2, 2.3, 5, 9], range(4))))
        for size in rng.choices([0, 1, 2, 3, 3, 4], k=len(BUYERS))
    ]
    auction = rm.Auction(BUYERS, units, rm.Capped(cap), cost=cost)
    mechanism = rm.RankedAuction(rules, units)
    (low, high), _ = values.of_ranking(Sale.of(auction), auction, mechanism)
    assert low <= sum_over_all_profiles(auction, mechanism, cap) <= high < low + Fraction(1, 10**11)


@pytest.mark.parametrize("seller", [rm.Linear(), rm.Power(0.5), rm.CARA(40), *STEEP], ids=str)
def test_the_value_of_myersons_auction_is_held_to_a_millionth(seller):
    assert_only_the_honest_figures_pass(rm.myerson(rm.Auction(BUYERS, 2, seller)), CLAIMS[:2])


@pytest.mark.parametrize("designer", [rm.design_posted_prices, rm.myerson])
def test_a_subclass_is_not_valued_by_the_rules_that_it_replaced(designer):
    design = designer(rm.Auction(BUYERS, 2))

    class NoSale(type(design.mechanism)):
        def _decide(self, bids):
            return rm.Outcome([], [0] * len(BUYERS))

    forged = evolve(design, mechanism=NoSale(*astuple(design.mechanism, recurse=False)))
    assert rm.evaluate(forged.instance, forged.mechanism).expected_utility == 0
    assert findings(forged)["expected_utility"].holds is None


@pytest.mark.parametrize("x", [Fraction(1, 3), Fraction(-1, 3), Fraction(10**30, 7)])
def test_every_conversion_rounds_outward(x):
    reals = Arithmetic.of(20)
    low, high = reals.ends(reals.number(x))
    assert low < x < high
    for number in (x, reals.number(x)):
        assert reals.down(number) < x * reals.one < reals.up(number)


def test_a_bracket_must_hold_the_value():
    design = prices_for(rm.Power(0.5))
    value = design.expected_utility
    bracketed = evolve(
        design,
        evidence=rm.Evidence.BRACKETED,
        interval=(0.99 * value, 1.01 * value),
        certainty_equivalent=(0.99 * value) ** 2,
    )
    assert rm.check_exactly(bracketed).holds
    for claim, factor in itertools.product(CLAIMS[:2], [0.97, 1.03]):
        assert findings(scaled(bracketed, claim, factor))[claim].holds is False


@pytest.mark.parametrize("name", ["posted-prices", "greedy", "conditional", "myerson", "eso-futo"])
def test_the_bounds_in_files_of_version_1_hold(name):
    found = findings(rm.load(VERSION_1 / f"{name}.json"))
    assert found["upper_bound"].holds
    assert found["certainty_equivalent_bound"].holds
    assert all(finding.holds is not False for finding in found.values())


@pytest.mark.parametrize(
    ("name", "claim", "reason"),
    [
        ("optimal-dsic", "upper_bound", "needs a solver"),
        ("optimal-bic-interim", "upper_bound", "ex post participation"),
        ("item-prices", "upper_bound", "markets"),
        ("eso-futo", "expected_utility", "only PostedPrices, RankedAuction"),
    ],
)
def test_what_is_not_covered_is_undecided(name, claim, reason):
    finding = findings(rm.load(VERSION_1 / f"{name}.json"))[claim]
    assert finding.holds is None
    assert reason in finding.detail


def test_a_custom_utility_is_undecided():
    design = evolve(prices_for(rm.Power(0.5)), instance=rm.Auction(BUYERS, 2, math.sqrt))
    assert all(f.holds is None and "custom" in f.detail for f in findings(design).values())


@pytest.mark.parametrize("seller", [rm.CARA(0.3), rm.Power(0.5)], ids=str)
def test_what_is_too_large_is_undecided(seller):
    count = 4_000
    design = evolve(
        certified(seller, "tangent"),
        instance=rm.Auction([rm.Buyer(FIRST)] * count, count // 2, seller),
        mechanism=rm.PostedPrices([1 + math.sin(i) for i in range(count)], count // 2),
    )
    assert all(f.holds is None and "too large" in f.detail for f in findings(design).values())
    ranking = rm.RankedAuction([rm.ScoringRule([1, 7], [0, 1])] * count, count // 2)
    assert "too large" in findings(evolve(design, mechanism=ranking))["expected_utility"].detail


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("tangent", {"majorant": TangentMajorant(-1)}),
        ("tangent", {"majorant": TangentMajorant(math.nan)}),
        ("conditional", {"multipliers": (-1,) * 6}),
        ("conditional", {"depth": 3}),
        ("tilt", {"tilt": TILT[:1]}),
        ("conditional tilt", {"factors": (0,) * 6}),
        ("histogram", {"multipliers": (0,) * 100}),
    ],
)
def test_a_certificate_that_does_not_fit_fails(name, change):
    design = certified(STEEP[0], name)
    finding = findings(evolve(design, certificate=evolve(design.certificate, **change)))[CLAIMS[2]]
    assert finding.holds is False
    assert "does not fit" in finding.detail


@pytest.mark.parametrize(
    "mechanism", [rm.PostedPrices([2] * 4, 3), rm.RankedAuction([rm.ScoringRule([2], [0])] * 4, 3)]
)
def test_a_mechanism_that_oversells_fails(mechanism):
    design = evolve(prices_for(STEEP[0]), mechanism=mechanism)
    assert "more units" in findings(design)["expected_utility"].detail


def test_only_a_design_is_checked():
    with pytest.raises(rm.InputError, match="give a design"):
        rm.check_exactly(rm.PostedPrices([1], 1))


def test_the_global_precision_is_left_alone():
    rm.check_exactly(prices_for(STEEP[0]))
    assert (mpmath.mp.prec, mpmath.iv.prec) == (53, 53)


def test_the_command_answers_with_its_exit_code(tmp_path, capsys):
    design, file = prices_for(STEEP[0]), tmp_path / "design.json"
    rm.save(design, file)
    check(file, as_json=True, exact=True)
    answer = json.loads(capsys.readouterr().out)
    assert answer["holds"]
    assert [finding["claim"] for finding in answer["findings"]] == CLAIMS
    rm.save(scaled(design, "upper_bound", 1 - 1e-6), file)
    for path, code in [(file, 1), (VERSION_1 / "eso-futo.json", 3)]:
        with pytest.raises(Exit) as stop:
            check(path, exact=True)
        assert stop.value.exit_code == code


def test_it_takes_only_data_types_from_the_library():
    trees = [ast.parse(p.read_text("utf-8")) for p in Path(values.__file__).parent.glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    assert not any(module.startswith("riskmech") for module in modules)
    taken = {
        alias.name
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("riskmech")
        if not node.module.startswith(("riskmech.exact", "riskmech.model.tolerances"))
        for alias in node.names
    }
    plain = "Auction Buyer Design Distribution Evidence Finding InputError Mechanism Recheck Terms"
    valued = "LookaheadAuction PostedPrices RankedAuction Scenarios SecondPrice"
    utilities = "CARA CRRA Capped Linear NoLoss PiecewiseLinear Power"
    others = {name for name in taken if not name.endswith(("Certificate", "Majorant"))}
    assert others == {*plain.split(), *utilities.split(), *valued.split()}
    derived = {"bound_in_money", "linearize", "buyer_classes", "top_revenue", "masses", "at_least"}
    assert not derived & {node.attr for node in nodes if isinstance(node, ast.Attribute)}
