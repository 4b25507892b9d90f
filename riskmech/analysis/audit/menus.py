"""The audit of a mechanism that is made of menus, one menu at a time.

In a sequence, buyer i is reached with a probability r_i that only the others' bids move, and
otherwise neither wins nor pays. So a property holds if it holds for each menu alone. One that fails
for a menu fails wherever r_i > 0, and a gain from a misreport or from staying away is r_i times
that in the menu.

In a `PriorityLottery` a buyer's own bid moves which of two menus it meets. So only the properties
of single outcomes, ex post participation and the absence of transfers, follow from the menus and
from whether each value can meet them. The interim properties are read from each report's mixture
of the two.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from riskmech.analysis.audit.findings import IMPLIED_BY_PRICES, INTERIM, Implied, Witness
from riskmech.analysis.audit.incentives import (
    MOST_PAIRS,
    NEGLIGIBLE_UTILITY_GAIN,
    Incentives,
    Prospect,
    Violation,
    as_prospect,
    least_amount,
)
from riskmech.mechanisms.menus import Menu, level_of
from riskmech.mechanisms.priority import PriorityLottery, interim_chances, mixture, ranks_of
from riskmech.mechanisms.ranked import WIN_CHANCE_ERROR
from riskmech.mechanisms.rules import alike, for_each_buyer
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply
from riskmech.model.tolerances import AGREEMENT
from riskmech.probability.counts import demand

MOST_WORK = 300_000
"""Past this many buyers × rounds, a witness counts only the gain from the earliest rounds."""

IN_MONEY_AS_PAID = ("ex_post_ir", "no_positive_transfers")
"""Their witnesses give the worst loss or transfer, however unlikely it is."""


def implied(
    auction: Auction, mechanism: Sequential | Rounds, misreports: Sequence[float], tolerance: float
) -> Implied:
    """A reason or a witness for each property but feasibility, if the menus fit these buyers."""
    buyers, menus = auction.buyers, mechanism.menus
    if len(menus) != len(buyers):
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
        incentives = Incentives(values, prospects, least_amount(auction))
        violations = _in_money_as_paid(incentives)
        if len(values) * len(set(map(id, prospects))) <= MOST_PAIRS:
            misreport, staying_away = incentives.in_expectation(utility, tolerance)
            violations |= {"tie": misreport, "bic": misreport, "interim_ir": staying_away}
            violations["dsic"] = None if "dsic" in witnesses else incentives.dominance()
        broken = {name: own for name, own in violations.items() if own and name not in witnesses}
        if broken and not _can_be_reached(auction, mechanism, buyer):
            break  # nor can any later buyer
        holding = [name for name in holding if name in violations and name not in broken]
        witnesses |= _witnesses(auction, mechanism, buyer, reports, broken) if broken else {}
    reason = "it holds for each menu, and no buyer's bid moves its own turn"
    return Implied(dict.fromkeys(holding, reason), witnesses=witnesses)


def _in_money_as_paid(incentives: Incentives) -> dict[str, Violation | None]:
    return dict(zip(IN_MONEY_AS_PAID, (incentives.loss(), incentives.transfer()), strict=True))


def implied_by_priorities(
    auction: Auction, mechanism: PriorityLottery, misreports: Sequence[float]
) -> Implied:
    """A reason or a witness for each property of single outcomes, and the interim lotteries."""
    buyers, smallest = auction.buyers, least_amount(auction)
    if len(mechanism.groups) != len(buyers):
        return Implied({})
    witnesses: dict[str, Witness] = {}

    def broken(menu: Menu, values: Sequence[float]) -> dict[str, Violation]:
        found = _in_money_as_paid(Incentives(values, _prospects(menu, values), smallest))
        return {name: own for name, own in found.items() if own and name not in witnesses}

    kinds = {(group, buyers[i].values): i for i, group in enumerate(mechanism.groups)}
    for (group, own), buyer in kinds.items():
        for chosen, menu in (True, mechanism.chosen[group]), (False, mechanism.passed_over[group]):
            if broken(menu, own.values) and (met := _meeting(auction, mechanism, buyer, chosen)):
                for name, (gain, index, _) in broken(menu, list(met)).items():
                    value = list(met)[index]
                    witnesses[name] = Witness(buyer, value, None, tuple(met[value].tolist()), gain)
    reasons = {name: "it holds for each menu" for name in IN_MONEY_AS_PAID if name not in witnesses}
    averages = _priority_averages(auction, mechanism, misreports)
    return Implied(reasons, averages=averages, witnesses=witnesses)


def _meeting(
    auction: Auction, mechanism: PriorityLottery, buyer: int, chosen: bool
) -> dict[float, Floats]:
    """Each value at which a buyer can be chosen, or else passed over, with others' bids for that.

    It is chosen most easily if every rival takes its worst rank, and passed over if the best.
    """
    extreme, bids, ranks = np.argmax if chosen else np.argmin, [], []
    for group, own in zip(mechanism.groups, auction.buyers, strict=True):
        table = ranks_of(mechanism, group, own.values.values)
        bids.append(own.values.support[extreme(table, axis=0)])
        ranks.append(table.max(axis=0) if chosen else table.min(axis=0))
    ranks[buyer] = np.full_like(ranks[buyer], np.inf)
    last_place = np.sort(ranks, axis=0)[min(mechanism.units, len(ranks)) - 1]
    values, others = auction.buyers[buyer].values.values, np.delete(bids, buyer, axis=0)
    table = ranks_of(mechanism, mechanism.groups[buyer], values)
    possible = (table <= last_place) & (table < np.inf) if chosen else table >= last_place
    pairs = zip(values, possible & np.greater(mechanism.probabilities, 0), strict=True)
    return {value: others[:, rankings.argmax()] for value, rankings in pairs if rankings.any()}


def _priority_averages(
    auction: Auction, mechanism: PriorityLottery, misreports: Sequence[Any]
) -> list[tuple[int, list[Prospect]]] | None:
    """The interim lotteries of each kind of buyer's values and misreports, if they are known."""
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
        rare = np.argwhere((own > 0) & (AGREEMENT * own < WIN_CHANCE_ERROR)).tolist()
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


def _reach(mechanism: Sequential | Rounds, buyer: int, wins: Sequence[float]) -> float:
    """The chance r_i, if each other buyer wins with these chances once it is reached."""
    indices, units = np.arange(len(wins)), mechanism.units or len(wins)
    rivals = np.where(indices == buyer, 0.0, wins)

    def unit_is_left(called: Floats) -> float:
        return float(demand((called * rivals).tolist(), units)[:units].sum())

    if isinstance(mechanism, Sequential):
        return unit_is_left(np.isin(indices, _earlier(mechanism, buyer)) * 1.0)
    if rounds := mechanism.rounds:
        waiting = (1 - 1 / rounds) ** np.arange(min(rounds, 1 + MOST_WORK // len(wins)))
        passed = 1 - (indices < buyer) / rounds
        return float(waiting @ [unit_is_left(1 - share * passed) for share in waiting]) / rounds
    # If it and m − 1 rivals would buy, and each is called with chance c, r_i = E min(B(m, c), k)/m.
    chances, call = demand(rivals.tolist(), len(wins)), mechanism.chance_of_call
    m = np.arange(1, len(chances) + 1)
    k = np.minimum(units, m)
    reach = call * scipy.special.bdtr(k - 1, m - 1, call) + k / m * scipy.special.bdtrc(k, m, call)
    return float(chances @ reach)


def _witnesses(
    auction: Auction,
    mechanism: Sequential | Rounds,
    buyer: int,
    reports: Sequence[float],
    broken: dict[str, Violation],
) -> dict[str, Witness]:
    """A menu's violations in the whole mechanism, where the others bid so as to win least."""
    classes = alike(auction, mechanism.menus)
    wins = for_each_buyer(classes, [_least_and_mean_wins(own, menu) for own, menu, _ in classes])
    bids, least, mean = zip(*wins, strict=True)
    greatest_reach, mean_reach = _reach(mechanism, buyer, least), _reach(mechanism, buyer, mean)
    witnesses = {}
    for name, (gain, value, report) in broken.items():
        others = None if name in INTERIM else (*bids[:buyer], *bids[buyer + 1 :])
        if name not in IN_MONEY_AS_PAID and gain < np.inf:
            gain *= mean_reach if name in INTERIM else greatest_reach
        misreport = None if report is None else reports[report]
        witnesses[name] = Witness(buyer, reports[value], misreport, others, gain)
    return witnesses
