"""Whether a mechanism belongs to the class that a bound covers, condition by condition.

A ratio of E U(R) to a bound on a class is an approximation guarantee only for a member of that
class. Most conditions are read off the audit.
"""

from collections.abc import Iterator

import numpy as np

from riskmech.analysis import profiles
from riskmech.analysis.audit.findings import Audit, Check, Finding, grounds
from riskmech.analysis.audit.menus import distinct_menus
from riskmech.analysis.audit.structure import stock_limit
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.profiles import Profile, Result
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.rules import Deterministic
from riskmech.model.cost import without_cost
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, Instance
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import UTILITY_FLOOR_SLACK

MOST_PROFILES = 2_000
"""Outcomes are read on every profile up to this many, and on so many random ones beyond."""


def membership(
    instance: Instance,
    mechanism: Mechanism,
    covers: MechanismClass,
    report: Audit,
    rng: np.random.Generator,
) -> list[Finding]:
    """A finding for each condition of a class, given the mechanism's audit."""
    instance = without_cost(instance)
    names = ["bic" if covers.truthfulness == "bic" else "dsic"]
    names += [f"{covers.participation}_ir", "feasible"]
    if covers.truthfulness == "bic" and capabilities.shows_menus_in_turn.holds_for(mechanism):
        names.insert(0, "tie")  # Theorems 2 to 4(a) promise more than their class asks
    if not covers.transfers:
        names.append("no_positive_transfers")
    found = [_audited(instance, mechanism, name, report) for name in names]
    if covers.truthfulness == "universal":
        found.append(_universal(instance, mechanism, rng))
    if covers.grid is not None and isinstance(instance, Auction):
        found.append(_on_the_grid(instance, mechanism, covers, rng))
    return found


def _audited(instance: Instance, mechanism: Mechanism, name: str, report: Audit) -> Finding:
    """An audit's finding, unless it only sampled what the structure should have settled."""
    check: Check = getattr(report, name)
    if check.evidence is not Evidence.EXACT and isinstance(instance, Auction):
        most = stock_limit(instance, mechanism)
        if name == "feasible" and most is not None and most > instance.units:
            return Finding(name, False, f"it stops at {most} of {instance.units} units")
        if name != "feasible" and capabilities.offers_prices.of(mechanism):
            return Finding(name, None, "its tables are not those of prices, and are too large")
    return Finding(name, check.holds, grounds(check))


def _profiles(instance: Instance, rng: np.random.Generator) -> tuple[list[Profile], Evidence]:
    if profiles.count_profiles(instance) <= MOST_PROFILES:
        return [bids for _, bids in profiles.every_profile(instance)], Evidence.EXACT
    draws = profiles.draw_values(instance, MOST_PROFILES, rng, evenly=True)
    return list(map(profiles.as_profile, draws)), Evidence.SAMPLED


def _universal(instance: Instance, mechanism: Mechanism, rng: np.random.Generator) -> Finding:
    """Outcomes hide internal randomness, so only a guarantee or determinism settles this."""
    if capabilities.prices_drawn_before_bids.holds_for(mechanism):
        return Finding("universal", True, "its prices are drawn before any bid")
    if isinstance(mechanism, Deterministic) and capabilities.offers_prices.of(mechanism):
        return Finding("universal", True, f"it is deterministic ({Evidence.EXACT})")
    listed, evidence = _profiles(instance, rng)
    lotteries = (profiles.results(instance, mechanism, bids) for bids in listed)
    try:
        if all(len({result for _, result in lottery}) == 1 for lottery in lotteries):
            return Finding("universal", True, f"it is deterministic ({evidence})")
    except TooLargeError:
        pass  # too many outcomes to list is more than one
    return Finding("universal", None, "it is random, and its outcomes do not show its draws")


def _on_the_grid(
    auction: Auction, mechanism: Mechanism, covers: MechanismClass, rng: np.random.Generator
) -> Finding:
    """Whether every payment is on the grid, and no payoff is below the utility floor."""
    grid = set(covers.grid or ())
    try:
        buyer_outcomes, evidence = _buyer_outcomes(auction, mechanism, rng)
    except TooLargeError:
        return Finding("grid", None, "its outcomes are too many to list")
    for buyer, payoff, payment in sorted(buyer_outcomes):
        if payment not in grid:
            return Finding("grid", False, f"buyer {buyer} may pay {payment!r}, which is off it")
        if covers.utility_floor is not None and payoff < 0:
            own = auction.buyers[buyer]
            top = own.values.values[-1] or max(map(abs, grid))
            utility, scale = apply(own.utility, [payoff, top])
            if utility < covers.utility_floor * scale * (1 + UTILITY_FLOOR_SLACK):
                return Finding("grid", False, f"buyer {buyer} may lose {-payoff:g}, past the floor")
    return Finding("grid", True, str(evidence))


def _buyer_outcomes(
    auction: Auction, mechanism: Mechanism, rng: np.random.Generator
) -> tuple[set[tuple[int, float, float]], Evidence]:
    """The (buyer, payoff, payment) triples that truthful bids can bring."""
    if menus_shown := capabilities.menus_shown.of(mechanism):
        return {
            (buyer, value * wins - payment, payment)
            for buyer, menu in distinct_menus(auction, menus_shown(mechanism))
            for value in auction.buyers[buyer].values.values
            for _, (wins, payment) in menu.lottery(value)
        }, Evidence.EXACT
    listed, evidence = _profiles(auction, rng)
    return {
        triple
        for bids in listed
        for _, result in profiles.results(auction, mechanism, bids)
        for triple in _triples(bids, result)
    }, evidence


def _triples(bids: Profile, result: Result) -> Iterator[tuple[int, float, float]]:
    payoffs = np.multiply(bids, np.not_equal(result.items, profiles.NOTHING)) - result.payments
    return zip(range(len(bids)), payoffs.tolist(), result.payments, strict=True)
