"""Every bound on DSIC mechanisms against an independent optimum. This is testing, not proof."""

from collections import defaultdict

import numpy as np
import pytest
from attrs import evolve

import riskmech as rm
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.conditional import histogram_count
from riskmech.analysis.bounds.dsic import optimal_certainty_equivalent
from riskmech.analysis.bounds.histogram import HistogramCertificate, SaleSpace
from riskmech.analysis.bounds.tilted import ConditionalTiltCertificate, TiltedCertificate
from riskmech.design.dsic.conditioning import tangent_bounds, tilted_bounds
from riskmech.design.relaxation.tilting import tilts
from riskmech.model.preferences import exponential_form
from tests import oracles
from tests.instances import small_sale

pytestmark = pytest.mark.timeout(3600)

QUICK, DEEP, BATCHES = 20, 500, 3
NOISES = (1e-3, 0.1, 1.0)
ORACLE_GAP = 1e-10  # the oracle's lottery is feasible exactly, and optimal to HiGHS's tolerance


def shaken(numbers, noise, rng):
    return tuple((np.array(numbers) * rng.lognormal(0, noise, len(numbers))).tolist())


def shaken_tilt(tilt, noise, rng):
    rows = [np.array(shaken(row, noise, rng)) for row in tilt]
    return tuple(tuple((row / row.sum()).tolist()) for row in rows)


def tilted_certificates(auction, form, optimum, rng):
    """The designers' own, those shaken, and some with arbitrary bins and depths."""
    *_, tilt = tilts(auction, form)
    conditional = min(tilted_bounds(auction, form, tilt, optimum or 1.0))
    yield from (TiltedCertificate(tilt), conditional.certificate)
    for noise in NOISES:
        wrong, own = shaken_tilt(tilt, noise, rng), conditional.certificate
        yield from (TiltedCertificate(wrong), evolve(own, tilt=wrong))
        yield evolve(own, factors=shaken(own.factors, noise, rng))
        yield evolve(own, multipliers=shaken(own.multipliers, noise, rng))
        cuts = tuple(tuple(rng.uniform(0, 30, 2).tolist()) for _ in tilt)
        depth = int(rng.integers(1, len(auction.buyers) + 1))
        ones = np.ones(histogram_count(3, depth))
        factors, multipliers = shaken(ones, noise, rng), shaken(noise * ones, 1, rng)
        yield ConditionalTiltCertificate(tilt, cuts, depth, factors, multipliers)


def histogram_certificates(auction, own, optimum, rng):
    """Random multipliers of either sign, and the optimal ones shaken or wrongly centred."""
    links = len(SaleSpace.of(auction).link_offers)
    for noise in NOISES:
        yield HistogramCertificate(optimum, tuple(rng.normal(0, noise / links, links).tolist()))
        if isinstance(own, HistogramCertificate):
            yield evolve(own, multipliers=shaken(own.multipliers, noise, rng))
            yield evolve(own, reference=own.reference * rng.lognormal(0, noise))


def bounds_in_money(auction, design, optimum, rng):
    """Each (kind, bound on the certainty equivalent), once its bound in utility is checked."""
    certificates = [design.certificate, rm.design_posted_prices(auction, polish=False).certificate]
    certificates += [min(tangent_bounds(auction)).certificate]
    certificates += histogram_certificates(auction, design.certificate, optimum, rng)
    if form := exponential_form(auction.seller, 0.0):
        certificates += tilted_certificates(auction, form, optimum, rng)
    for certificate in certificates:
        kind = f"{type(certificate).__name__}, {type(auction.seller).__name__}"
        assert rm.check_certificate(auction, certificate) >= auction.seller(optimum), kind
        yield kind, Bound.of(auction, certificate).money
    if form and auction.units == 1:
        low, high = optimal_certainty_equivalent(auction, form)
        assert low <= optimum * (1 + ORACLE_GAP)
        assert high <= low + 1e-8 * (1 + optimum)
        yield "one unit", high


def slacks(seed):
    """By what share each bound exceeds the optimum, which `optimal_dsic` must meet."""
    auction = small_sale(seed)
    optimum = oracles.certainty_equivalent(auction.seller, oracles.best_dsic_revenue_law(auction))
    design = rm.optimal_dsic(auction)
    law = oracles.revenue_law(auction, design.mechanism)
    truth = oracles.certainty_equivalent(auction.seller, law)
    assert design.cut_short is None, seed
    assert design.certainty_equivalent == pytest.approx(truth, rel=1e-9), seed
    assert (truth, design.certainty_equivalent_bound) == pytest.approx((optimum,) * 2), seed
    assert rm.recheck(design), seed
    for kind, bound in bounds_in_money(auction, design, optimum, np.random.default_rng(seed)):
        yield kind, bound / optimum - 1


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_bound_falls_below_the_optimum(batch, pytestconfig):
    count = DEEP if pytestconfig.getoption("--deep") else QUICK
    first, found = DEEP * pytestconfig.getoption("--claim-seed"), defaultdict(list)
    for seed in range(first + batch, first + count, BATCHES):
        for kind, slack in slacks(seed):
            found[kind].append((slack, seed))
    least = {kind: min(own) for kind, own in sorted(found.items())}
    print(f"{sum(map(len, found.values()))} bounds; the least (slack, seed) of each kind: {least}")
    assert {kind: own for kind, own in least.items() if not own[0] >= 0} == {}
