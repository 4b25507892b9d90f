"""Every designer, on awkward small instances, against brute force. This is testing, not proof."""

import math
from functools import partial

import pytest

import riskmech as rm
from riskmech import paper
from tests import awkward, oracles

pytestmark = pytest.mark.timeout(3600)

QUICK, DEEP, BATCHES = 48, 2_000, 8
GAP, EXACT = 1 - 1 / math.e, 1 - 1e-7
MONEY_ROUNDING = 1e-9
COARSE = paper.Resolution(price_levels=2, mass_steps=2)

# The designers that refuse some instances, and the words of each refusal.
REFUSALS = (
    "not risk neutral",
    "lone buyer",
    "linear seller",
    "one distribution and utility",
    "negative",
)


def designers(instance, seed):
    """Each designer, with the least guarantee that it must state unless it was cut short."""
    if isinstance(instance, rm.Market):
        yield rm.design_item_prices, GAP / 6.75 - 0.01
        yield rm.design_random_item_prices, GAP / 6.75 - 0.01
        yield partial(rm.design_by_configurations, resolution=COARSE), 0
        yield rm.solve, 0
        return
    yield from [(rm.solve, GAP - 0.01), (partial(rm.solve, truthfulness="bic"), 0)]
    for designer in (rm.design_posted_prices, rm.design_random_prices, rm.design_adaptive_prices):
        yield designer, GAP - 0.01
    yield partial(rm.design_posted_prices, polish=False), GAP - 0.01
    yield partial(rm.design_by_configurations, resolution=COARSE), 0
    yield from [(rm.design_dsic, GAP - 0.01), (rm.myerson, 0)]
    yield from [(rm.optimal_dsic, EXACT), (rm.eso_futo, EXACT)]
    (grid, participation), gamma = awkward.terms(seed, instance), rm.gamma(instance.units)
    chosen, rounds = {"payments": grid, "participation": participation}, GAP**2 * gamma - 0.01
    yield partial(rm.optimal_bic, **chosen), EXACT
    yield partial(rm.design_sequential, **chosen), rounds * (participation == "ex_post")
    yield partial(rm.design_ordered_sequence, **chosen), gamma
    yield partial(rm.design_rounds, payments=grid), rounds
    yield partial(rm.design_iid_sequence, payments=grid), 0.99 * GAP * gamma
    yield partial(rm.design_discarding_sequence, payments=grid), 0


def includes(wide, narrow, mechanism_payments):
    """Whether a mechanism of the class `narrow`, which makes these payments, is in `wide`."""
    order = ["universal", "dsic", "bic"]
    return (
        order.index(narrow.truthfulness) <= order.index(wide.truthfulness)
        and wide.participation in ("interim", narrow.participation)
        and (wide.transfers or min(mechanism_payments) >= 0)
        and (wide.grid is None or mechanism_payments <= set(wide.grid))
        and (wide.utility_floor is None or narrow.grid or narrow.participation == "ex_post")
    )


def design_faults(design, promised, truth):
    low, high = design.interval
    rounding = 1e-12 * abs(truth) + 1e-15 * oracles.expected_turnover(design)
    if not low - rounding <= truth <= high + rounding:
        yield f"its value {truth!r} is outside {design.interval}"
    if not design.guarantee <= design.ratio <= 1:
        yield f"its ratio {design.ratio!r} is not between {design.guarantee} and 1"
    if design.guarantee < promised - 1e-12 and not design.cut_short:
        yield f"it states the guarantee {design.guarantee}, not {promised}"
    if design.cut_short and "optimal" in design.method:
        yield "it was cut short, and is called optimal"
    is_auction = isinstance(design.instance, rm.Auction)
    is_bic = is_auction and design.certificate.covers.truthfulness == "bic"
    if is_bic and oracles.best_interim_lie(design) > 1e-6:
        yield f"a misreport gains {oracles.best_interim_lie(design):.3g} of a value's utility"
    if not (found := rm.recheck(design)):
        yield f"it fails its recheck: {[f for f in found.findings if not f.holds]}"


def money_faults(design, money):
    """Compare the figures in money with the true certainty equivalent."""
    stated, bound = design.certainty_equivalent, design.certainty_equivalent_bound
    rounding = MONEY_ROUNDING * abs(money) + 1e-15 * oracles.expected_turnover(design)
    if stated > money + rounding or (design.evidence == "exact" and stated < money - rounding):
        yield f"its certainty equivalent is {money!r}, not {stated!r}"
    if not stated <= bound < math.inf or not design.money_ratio <= 1:
        yield f"its money ratio is {design.money_ratio!r}, for {stated!r} of {bound!r}"
    if design.instance.seller(bound) > design.upper_bound * (1 + MONEY_ROUNDING):
        yield f"its bound in money, {bound!r}, is looser than its bound in utility"
    if design.method.startswith("optimal DSIC") and design.money_ratio < 1 - 1e-5:
        yield f"it is called optimal with a money ratio of {design.money_ratio!r}"


def examine(seed):
    """The faults on one instance, and the designs that a solver cut short."""
    instance, found, money, faults = awkward.instance(seed), {}, {}, []
    for designer, promised in designers(instance, seed):
        try:
            design = designer(instance)
        except rm.InputError as error:
            if not any(words in str(error) for words in REFUSALS):
                raise
            continue
        name = f"seed {seed}, {getattr(designer, 'func', designer).__name__}, {design.method}"
        truth = oracles.expected_utility(instance, design.mechanism)
        found[name] = design, truth, oracles.payments_made(instance, design.mechanism)
        faults += [f"{name}: {fault}" for fault in design_faults(design, promised, truth)]
        law = oracles.revenue_law(instance, design.mechanism)
        money[name] = oracles.certainty_equivalent(instance.seller, law)
        faults += [f"{name}: {fault}" for fault in money_faults(design, money[name])]
    for name, (design, _, _) in found.items():
        for other, (rival, truth, paid) in found.items():
            inside = includes(design.certificate.covers, rival.certificate.covers, paid)
            if inside and truth > design.upper_bound * (1 + 1e-9):
                faults.append(f"{name}: its bound {design.upper_bound} is below {truth} ({other})")
            if inside and money[other] > design.certainty_equivalent_bound * (1 + MONEY_ROUNDING):
                faults.append(f"{name}: its bound in money is below {money[other]} ({other})")
    if isinstance(instance, rm.Auction) and len(instance.buyers) <= 2:
        best = oracles.best_dsic_value(instance)
        for name, (design, _, _) in found.items():
            if design.certificate.covers.grid is None and best > design.upper_bound:
                faults.append(f"{name}: its bound {design.upper_bound} is below the optimum {best}")
    return faults, [name for name, (design, _, _) in found.items() if design.cut_short]


@pytest.mark.parametrize("batch", range(BATCHES))
def test_values_bounds_and_guarantees_hold(batch, pytestconfig):
    count = DEEP if pytestconfig.getoption("--deep") else QUICK
    first = DEEP * pytestconfig.getoption("--claim-seed")
    results = [examine(seed) for seed in range(first + batch, first + count, BATCHES)]
    assert [fault for faults, _ in results for fault in faults] == []
    # Saying "cut short" is honest, but a designer that often says it is of little use.
    cut_short = [name for _, names in results for name in names]
    print(f"{len(results)} instances; cut short: {cut_short}")
    assert len(cut_short) <= len(results) // 20
