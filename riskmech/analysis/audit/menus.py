"""The audit of a mechanism that is made of menus, one menu at a time.

In a sequence, buyer i is reached with a probability r_i that only the others' bids move, and
otherwise neither wins nor pays. So a property holds if it holds for each menu alone. One that fails
for a menu fails wherever r_i > 0, and a gain from a misreport or from staying away is r_i times
that in the menu.

In a `PriorityLottery` a buyer's own bid moves which of two menus it meets. So only the properties
of single outcomes, ex post participation and the absence of transfers, follow from the menus.
The interim properties are read from each report's mixture of the two.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskmech.analysis.audit.findings import IMPLIED_BY_PRICES, Implied, Witness
from riskmech.analysis.audit.incentives import (
    Incentives,
    Prospect,
    Violation,
    as_prospect,
    least_amount,
)
from riskmech.mechanisms.menus import Menu, level_of
from riskmech.mechanisms.priority import PriorityLottery, interim_chances, mixture
from riskmech.mechanisms.rules import alike, are_intact, for_each_buyer, is_intact
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import apply
from riskmech.model.tolerances import NEGLIGIBLE_UTILITY_GAIN, RARE_CHOICE, WIN_CHANCE_ERROR
from riskmech.probability.counts import demand

MOST_PAIRS = 4_000_000
"""The limit on one buyer's values × the different lotteries of its menu."""

MOST_WORK = 300_000
"""The limit on buyers × the times at which one may be called, for the r_i of a witness."""

INTERIM = ("bic", "interim_ir")
IN_MONEY_AS_PAID = ("ex_post_ir", "no_positive_transfers")
"""Their witnesses give the worst loss or transfer, however unlikely it is."""


def implied(
    auction: Auction, mechanism: Sequential | Rounds, misreports: Sequence[float], tolerance: float
) -> Implied:
    """A reason or a witness for each property but feasibility, if the menus fit these buyers."""
    buyers, menus = auction.buyers, mechanism.menus
    if not (is_intact(mechanism) and len(menus) == len(buyers) and are_intact(menus, Menu)):
        return Implied({})
    first_of_kind: dict[object, int] = {}
    for buyer in mechanism.order if isinstance(mechanism, Sequential) else range(len(buyers)):
        own = buyers[buyer]
        first_of_kind.setdefault((own.values, id(own.utility), menus[buyer]), buyer)
    holding = list(IMPLIED_BY_PRICES)
    witnesses: dict[str, Witness] = {}
    for buyer in first_of_kind.values():
        values, utility = buyers[buyer].values.values, buyers[buyer].utility
        reports = [*values, *misreports]
        prospects = _prospects(menus[buyer], reports)
        if len(values) * len(set(map(id, prospects))) > MOST_PAIRS:
            return Implied({}, witnesses=witnesses)
        incentives = Incentives(values, prospects, least_amount(auction))
        misreport, staying_away = incentives.in_expectation(utility, tolerance)
        violations = {
            "dsic": incentives.dominance() if "dsic" in holding else None,
            "tie": misreport,
            "bic": misreport,
            "ex_post_ir": incentives.loss(),
            "interim_ir": staying_away,
            "no_positive_transfers": incentives.transfer(),
        }
        broken = {name: found for name in holding if (found := violations[name])}
        if broken and not _can_be_reached(auction, mechanism, buyer):
            break  # nor can any later buyer
        holding = [name for name in holding if name not in broken]
        witnesses |= _witnesses(auction, mechanism, buyer, reports, broken) if broken else {}
    reason = "it holds for each menu, and no buyer's bid moves its own turn"
    return Implied(dict.fromkeys(holding, reason), witnesses=witnesses)


def implied_by_priority_menus(auction: Auction, mechanism: PriorityLottery) -> Implied:
    """The properties of single outcomes that no menu breaks, whoever is chosen."""
    menus, buyers = mechanism.chosen + mechanism.passed_over, auction.buyers
    if not (len(mechanism.groups) == len(buyers) and are_intact(menus, Menu)):
        return Implied({})
    shown = (
        (buyer, own[group])
        for buyer, group in enumerate(mechanism.groups)
        for own in (mechanism.chosen, mechanism.passed_over)
    )
    holding = set(IN_MONEY_AS_PAID)
    for buyer, menu in distinct_menus(auction, shown):
        values = buyers[buyer].values.values
        incentives = Incentives(values, _prospects(menu, values), least_amount(auction))
        violations = zip(IN_MONEY_AS_PAID, (incentives.loss(), incentives.transfer()), strict=True)
        holding -= {name for name, violation in violations if violation}
    return Implied(dict.fromkeys(holding, "it holds for each menu"))


def priority_averages(
    auction: Instance, mechanism: object, misreports: Sequence[Any]
) -> list[tuple[int, list[Prospect]]] | None:
    """The interim lotteries of each kind of buyer's values and misreports, if they are known."""
    if not (isinstance(auction, Auction) and type(mechanism) is PriorityLottery):
        return None
    chances = interim_chances(auction, mechanism)
    if chances is None:
        return None
    kinds = {(group, id(auction.buyers[i].utility)): i for i, group in enumerate(mechanism.groups)}
    averages = []
    for (group, _), buyer in kinds.items():
        values = auction.buyers[buyer].values.values
        reports = [*values, *misreports]
        # The last row is for a report below every value, which is always passed over.
        own = np.vstack([chances[group], [0, 1]])[[level_of(values, bid) for bid in reports]]
        menus = mechanism.chosen[group], mechanism.passed_over[group]
        rare = np.argwhere((own > 0) & (own < RARE_CHOICE)).tolist()
        if _magnifies_rounding(auction, buyer, [(menus[side], reports[j]) for j, side in rare]):
            return None
        lotteries = map(partial(mixture, mechanism, group), reports, own.tolist())
        averages.append((buyer, list(map(as_prospect, lotteries))))
    return averages


def _magnifies_rounding(auction: Auction, buyer: int, met: list[tuple[Menu, float]]) -> bool:
    """Whether a finite loss in these (menu, report) pairs makes an error in their chances count."""
    values, utility = auction.buyers[buyer].values.values, auction.buyers[buyer].utility
    cases = [
        (p, values[0] * wins - paid) for menu, bid in met for p, (wins, paid) in menu.lottery(bid)
    ]
    chances, payoffs = np.reshape(cases, (-1, 2)).T
    losses = -chances * apply(utility, payoffs)
    scale = apply(utility, max(values[-1], least_amount(auction)))
    worst = losses[np.isfinite(losses)].max(initial=0.0)
    return bool(WIN_CHANCE_ERROR * worst > NEGLIGIBLE_UTILITY_GAIN * scale)


def distinct_menus(auction: Auction, shown: Iterable[tuple[int, Menu]]) -> list[tuple[int, Menu]]:
    """One (buyer, menu) pair for each different distribution, utility and menu."""
    buyers = auction.buyers
    pairs = {(buyers[i].values, id(buyers[i].utility), menu): (i, menu) for i, menu in shown}
    return list(pairs.values())


def _prospects(menu: Menu, reports: Sequence[float]) -> list[Prospect]:
    """The lottery of each report. Equal lotteries are one object."""
    lotteries = list(map(menu.lottery, reports))
    prospects = {
        lottery: as_prospect({own: chance for chance, own in lottery}) for lottery in set(lotteries)
    }
    return [prospects[lottery] for lottery in lotteries]


def _least_and_mean_wins(values: Distribution, menu: Menu) -> tuple[float, float, float]:
    """The value that wins least once it is reached, its chance, and the mean chance."""
    lotteries = map(menu.lottery, values.values)
    wins = np.minimum([sum(p for p, own in lottery if own.wins) for lottery in lotteries], 1.0)
    return values.values[wins.argmin()], wins.min(), min(float(values.masses @ wins), 1.0)


def _earlier(mechanism: Sequential, buyer: int) -> list[int]:
    return list(mechanism.order[: mechanism.order.index(buyer)])


def _can_be_reached(auction: Auction, mechanism: Sequential | Rounds, buyer: int) -> bool:
    """Whether r_i > 0 for some bids. This counts sure sales, since r_i itself can underflow."""
    if isinstance(mechanism, Rounds) and mechanism.rounds != 1:
        return True
    earlier = _earlier(mechanism, buyer) if isinstance(mechanism, Sequential) else range(buyer)
    sure_sales = sum(
        all(
            own.wins
            for value in auction.buyers[other].values.values
            for _, own in mechanism.menus[other].lottery(value)
        )
        for other in earlier
    )
    return mechanism.units is None or sure_sales < mechanism.units


def _turns(mechanism: Sequential | Rounds, buyer: int) -> tuple[Floats, Floats] | None:
    """The chance of each time of the buyer's call, and times × buyers: that of an earlier call."""
    indices = np.arange(len(mechanism.menus))
    if isinstance(mechanism, Sequential):
        return np.ones(1), np.isin(indices, _earlier(mechanism, buyer))[None, :] * 1.0
    rounds = mechanism.rounds
    times = rounds or len(indices) // 2 + 1
    if times * len(indices) > MOST_WORK:
        return None
    if rounds is None:  # the share called so far is uniform, and r_i is a polynomial's integral
        nodes, weights = np.polynomial.legendre.leggauss(times)
        half = mechanism.chance_of_call / 2
        return half * weights, np.outer(half * (nodes + 1), indices != buyer)
    waiting = (1 - 1 / rounds) ** np.arange(rounds)
    called = 1 - np.outer(waiting, 1 - (indices < buyer) / rounds)
    return waiting / rounds, called * (indices != buyer)


def _witnesses(
    auction: Auction,
    mechanism: Sequential | Rounds,
    buyer: int,
    reports: Sequence[float],
    broken: dict[str, Violation],
) -> dict[str, Witness]:
    """A menu's violations in the whole mechanism, where the others bid so as to win least."""
    if (turns := _turns(mechanism, buyer)) is None:
        return {}
    classes = alike(auction, mechanism.menus)
    wins = for_each_buyer(classes, [_least_and_mean_wins(own, menu) for own, menu, _ in classes])
    bids, least, mean = zip(*wins, strict=True)
    units = mechanism.units or len(wins)
    greatest_reach, mean_reach = (
        float(turns[0] @ [demand(row.tolist(), units)[:units].sum() for row in turns[1] * chances])
        for chances in (least, mean)
    )
    witnesses = {}
    for name, (gain, value, report) in broken.items():
        others = None if name in INTERIM else (*bids[:buyer], *bids[buyer + 1 :])
        if name not in IN_MONEY_AS_PAID and gain < np.inf:
            gain *= mean_reach if name in INTERIM else greatest_reach
        misreport = None if report is None else reports[report]
        witnesses[name] = Witness(buyer, reports[value], misreport, others, gain)
    return witnesses
