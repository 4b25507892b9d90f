"""Whether a mechanism belongs to the class that a bound covers, condition by condition.

A ratio of E U(R) to a bound on a class is an approximation guarantee only for a member of that
class. Most conditions are read off the audit.
"""

from collections.abc import Iterator

import numpy as np

from riskmech.analysis import profiles
from riskmech.analysis.audit.auditing import FEW_CASES
from riskmech.analysis.audit.findings import Audit, Check, Finding, grounds
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.profiles import Profile, Result
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.alaei import AlaeiPrices
from riskmech.mechanisms.histogram import HistogramAuction, is_deterministic
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.posted import PostedPrices, RandomPrices
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.rules import Deterministic
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import AnyInstance, Auction, Instance, pooled, without_cost
from riskmech.model.outcome import Mechanism
from riskmech.model.preferences import apply
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import AGREEMENT


def membership(
    sale: AnyInstance,
    mechanism: Mechanism,
    covers: MechanismClass,
    report: Audit,
    rng: np.random.Generator,
) -> list[Finding]:
    """A finding for each condition of a class, given the mechanism's audit."""
    instance = pooled(without_cost(sale))
    names = ["bic" if covers.truthfulness == "bic" else "dsic"]
    names += [f"{covers.participation}_ir", "feasible"]
    if covers.truthfulness == "bic" and type(mechanism) in (Sequential, Rounds):
        names.insert(0, "tie")  # Theorems 2 to 4(a) promise more than their class asks
    if not covers.transfers:
        names.append("no_positive_transfers")
    checks: dict[str, Check] = {name: getattr(report, name) for name in names}
    found = [Finding(name, check.holds, grounds(check)) for name, check in checks.items()]
    if covers.truthfulness == "universal":
        found.append(_universal(instance, mechanism, rng))
    if covers.grid is not None and isinstance(instance, Auction):
        found.append(_on_the_grid(instance, mechanism, covers, rng))
    return found


def _profiles(instance: Instance, rng: np.random.Generator) -> tuple[list[Profile], Evidence]:
    """Every profile if they are few, and otherwise that many at random."""
    if profiles.count_profiles(instance) <= FEW_CASES:
        return [bids for _, bids in profiles.every_profile(instance)], Evidence.EXACT
    draws = profiles.draw_values(instance, FEW_CASES, rng, evenly=True)
    return list(map(profiles.as_profile, draws)), Evidence.SAMPLED


def _universal(instance: Instance, mechanism: Mechanism, rng: np.random.Generator) -> Finding:
    """Outcomes hide internal randomness, so only its type or determinism settles this."""
    if type(mechanism) in (PostedPrices, RandomPrices, ItemPrices, RandomItemPrices, AlaeiPrices):
        return Finding("universal", True, "its prices are drawn before any bid")
    if evidence := _determinism(instance, mechanism, rng):
        return Finding("universal", True, f"it is deterministic ({evidence})")
    return Finding("universal", None, "it is random, and its outcomes do not show its draws")


def _determinism(
    instance: Instance, mechanism: Mechanism, rng: np.random.Generator
) -> Evidence | None:
    """The evidence that all bids have just one outcome, or None if some have more."""
    if isinstance(mechanism, Deterministic) and capabilities.offers_prices.of(mechanism):
        return Evidence.EXACT
    listed, evidence = _profiles(instance, rng)
    if type(mechanism) is HistogramAuction and evidence is Evidence.SAMPLED:
        return Evidence.EXACT if is_deterministic(mechanism) else None
    lotteries = (profiles.results(instance, mechanism, bids) for bids in listed)
    try:
        return evidence if all(len({own for _, own in each}) == 1 for each in lotteries) else None
    except TooLargeError:
        return None  # too many outcomes to list is more than one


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
            if utility < covers.utility_floor * scale * (1 + AGREEMENT):
                return Finding("grid", False, f"buyer {buyer} may lose {-payoff:g}, past the floor")
    return Finding("grid", True, str(evidence))


def _buyer_outcomes(
    auction: Auction, mechanism: Mechanism, rng: np.random.Generator
) -> tuple[set[tuple[int, float, float]], Evidence]:
    """The (buyer, payoff, payment) triples that truthful bids can bring."""
    if shown := _menus_shown(mechanism):
        buyers = auction.buyers
        kinds = {(buyers[i].values, id(buyers[i].utility), menu): (i, menu) for i, menu in shown}
        return {
            (buyer, value * wins - payment, payment)
            for buyer, menu in kinds.values()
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


def _menus_shown(mechanism: Mechanism) -> list[tuple[int, Menu]]:
    """The (buyer, menu) pairs of a mechanism that is made of menus."""
    if type(mechanism) is Sequential or type(mechanism) is Rounds:
        return list(enumerate(mechanism.menus))
    if type(mechanism) is PriorityLottery:
        sides = mechanism.chosen, mechanism.passed_over
        return [(i, menus[group]) for i, group in enumerate(mechanism.groups) for menus in sides]
    return []


def _triples(bids: Profile, result: Result) -> Iterator[tuple[int, float, float]]:
    payoffs = np.multiply(bids, np.not_equal(result.items, profiles.NOTHING)) - result.payments
    return zip(range(len(bids)), payoffs.tolist(), result.payments, strict=True)
