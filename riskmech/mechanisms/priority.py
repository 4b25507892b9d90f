"""Lotteries over priority rules, which implement every feasible interim allocation.

A priority rule ranks all (buyer, value) pairs, and chooses the k best pairs among the bids. By
Border's theorem, the feasible interim allocations form a polytope whose corners are such rules.
If a lottery over them chooses buyer i at value v with probability x_i(v), that buyer faces::

    x_i(v)·chosen(v) + (1 − x_i(v))·passed_over(v),

a mixture of two menus. So the interim outcomes need no list of profiles.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import (
    BuyerOutcome,
    Menu,
    level_of,
    payment_range,
    read_menus,
    settle,
)
from riskmech.mechanisms.ranked import WIN_CHANCE_ERROR
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    checked_bids,
    combinations,
    own_units,
    require_listable,
)
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats, remainder
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Instance, require_size
from riskmech.model.outcome import Outcome, collected, draw
from riskmech.model.preferences import apply, cara_equivalents, certainty_equivalent, is_linear
from riskmech.model.records import saved_as
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import NEAR_ZERO, SAME_AMOUNT
from riskmech.model.utility import CARA, Utility
from riskmech.probability.bracket import Estimate
from riskmech.probability.cutoffs import cara_top_sum
from riskmech.probability.ranking import RankedPairs


def _contest(ranks: Sequence[float], units: int) -> tuple[list[int], list[int], int]:
    """The outright winners, those tied for the last places, and how many places those are."""
    winning_ranks = sorted(rank for rank in ranks if rank < math.inf)[:units]
    last = winning_ranks[-1] if winning_ranks else -math.inf
    outright = [buyer for buyer, rank in enumerate(ranks) if rank < last]
    tied = [buyer for buyer, rank in enumerate(ranks) if rank == last]
    return outright, tied, len(winning_ranks) - len(outright)


def best_ranked(ranks: Sequence[float], units: int) -> list[tuple[float, frozenset[int]]]:
    """Every way to serve the lowest ranks, with ties broken by lot. Infinity stays out."""
    outright, tied, places = _contest(ranks, units)
    require_listable(ways := math.comb(len(tied), places))
    return [
        (1 / ways, frozenset([*outright, *lucky])) for lucky in itertools.combinations(tied, places)
    ]


def draw_best_ranked(
    ranks: Sequence[float], units: int, rng: np.random.Generator
) -> frozenset[int]:
    """One draw from `best_ranked`."""
    outright, tied, places = _contest(ranks, units)
    lucky = tied if len(tied) == places else rng.permutation(tied)[:places].tolist()
    return frozenset([*outright, *lucky])


def _rankings(given: Iterable[Iterable[Iterable[int]]]) -> tuple[tuple[tuple[int, ...], ...], ...]:
    return tuple(tuple(map(converters.indices, own)) for own in checks.listed(given, "rankings"))


@final
@saved_as(
    "PriorityLottery", "groups", "rankings", "probabilities", "chosen", "passed_over", "units"
)
@frozen
class PriorityLottery(BuiltInMechanism):
    """Draw a ranking of (buyer, value) pairs, and choose the best pairs among the bids.

    A chosen buyer draws an allocation and payment from one menu, and any other buyer from a
    second menu, which never wins. So no bids can sell more than `units`.

    Parameters
    ----------
    groups : iterable of int
        The group of each buyer. The buyers of a group share their ranks and menus.
    rankings : nested iterables of int
        In ranking r, a buyer of group g who reports the v-th value of its menus has the rank
        `rankings[r][g][v]`. Lower is better, and ties are broken by lot.
    probabilities : iterable of float
        The probability of each ranking.
    chosen : iterable of Menu
        For each group, the menu of a chosen buyer.
    passed_over : iterable of Menu
        For each group, the menu of any other buyer.
    units : int
        The number of buyers who are chosen.

    Raises
    ------
    InputError
        If the rankings do not fit the menus, or a buyer who is passed over could win.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 4(b).

    Examples
    --------
    >>> import riskmech as rm
    >>> buy, leave = rm.Menu([10], [10], [[1]]), rm.Menu([10], [0], [[0]])
    >>> rankings = [[[0], [1]], [[1], [0]]]  # buyer 0 first, or buyer 1 first
    >>> lottery = rm.PriorityLottery([0, 1], rankings, [0.75, 0.25], [buy] * 2, [leave] * 2, 1)
    >>> [(chance, set(outcome.winners)) for chance, outcome in lottery.outcomes([10, 10])]
    [(0.75, {0}), (0.25, {1})]
    """

    groups: tuple[int, ...] = field(converter=converters.indices)
    rankings: tuple[tuple[tuple[int, ...], ...], ...] = field(converter=_rankings)
    probabilities: tuple[float, ...] = field(converter=converters.probabilities)
    chosen: tuple[Menu, ...] = field(converter=read_menus)
    passed_over: tuple[Menu, ...] = field(converter=read_menus)
    units: int = field(converter=converters.units)

    def __attrs_post_init__(self) -> None:
        checks.same_length(rankings=self.rankings, probabilities=self.probabilities)
        checks.same_length(chosen=self.chosen, passed_over=self.passed_over)
        sizes = [len(menu.values) for menu in self.chosen]
        fits = all(list(map(len, ranking)) == sizes for ranking in self.rankings)
        if not fits or max(self.groups, default=0) >= len(sizes):
            raise InputError("the rankings do not fit the menus; rank every value of every group")
        if any(menu.chances[:, 0].any() for menu in self.passed_over):
            raise InputError("a buyer who is passed over could win; make those chances 0")

    def _ranks(self, ranking: Sequence[Sequence[int]], bids: Sequence[float]) -> list[float]:
        ranks = []
        for group, bid in zip(self.groups, bids, strict=True):
            level = level_of(self.chosen[group].values, bid)
            ranks.append(ranking[group][level] if level >= 0 else math.inf)
        return ranks

    @cached_property
    def _rank_tables(self) -> list[Floats]:
        """For each group, rankings × values, and a last column of ∞ for a bid below them all."""
        return [
            np.array([(*ranks, math.inf) for ranks in own])
            for own in zip(*self.rankings, strict=True)
        ]

    def _menus(self, picked: frozenset[int]) -> list[Menu]:
        return [
            (self.chosen if buyer in picked else self.passed_over)[group]
            for buyer, group in enumerate(self.groups)
        ]

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        bids = checked_bids(bids, len(self.groups))
        choices = collected(
            (weight * chance, picked)
            for weight, ranking in zip(self.probabilities, self.rankings, strict=True)
            for chance, picked in best_ranked(self._ranks(ranking, bids), self.units)
        )
        found: list[tuple[float, Outcome]] = []
        for weight, picked in choices:
            lotteries = list(map(Menu.lottery, self._menus(picked), bids))
            found += [
                (weight * chance, settle(buyer_outcomes))
                for chance, buyer_outcomes in combinations(lotteries)
            ]
            require_listable(len(found))
        return collected(found)

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        bids, source = checked_bids(bids, len(self.groups)), checks.generator(rng)
        ranking = draw(list(zip(self.probabilities, self.rankings, strict=True)), source)
        picked = draw_best_ranked(self._ranks(ranking, bids), self.units, source)
        return settle([draw(own, source) for own in map(Menu.lottery, self._menus(picked), bids)])


def ranks_of(mechanism: PriorityLottery, group: int, bids: Sequence[float]) -> Floats:
    """Bids × rankings: the rank of each of these bids by a buyer of this group."""
    levels = [level_of(mechanism.chosen[group].values, bid) for bid in bids]
    return mechanism._rank_tables[group].T[levels]


capabilities.stock_limit.register(PriorityLottery)(own_units)


@capabilities.summary.register(PriorityLottery)
def _summary(mechanism: PriorityLottery) -> str:
    return f"a lottery over {len(mechanism.rankings)} rankings of the bids, with random payments"


@capabilities.revenue_range.register(PriorityLottery)
def _revenue_range(instance: Instance, mechanism: PriorityLottery) -> tuple[float, float]:
    pairs = zip(mechanism.chosen, mechanism.passed_over, strict=True)
    by_group = [chosen.payments + passed_over.payments for chosen, passed_over in pairs]
    return payment_range([by_group[group] for group in mechanism.groups], payers=None)


def _group_distributions(auction: Auction, mechanism: PriorityLottery) -> list[Distribution] | None:
    """Each group's one distribution, or None unless there is one, on the values of its menus."""
    require_size(auction, len(mechanism.groups))
    distributions = (buyer.values for buyer in auction.buyers)
    kinds = set(zip(mechanism.groups, distributions, strict=True))
    by_group = dict(kinds)
    fits = len(kinds) == len(by_group) == len(mechanism.chosen) and all(
        distribution.values == mechanism.chosen[group].values for group, distribution in kinds
    )
    return [by_group[group] for group in sorted(by_group)] if fits else None


def mixture(
    mechanism: PriorityLottery, group: int, bid: float, chances: Iterable[float]
) -> dict[BuyerOutcome, float]:
    """What a bid brings, given its chances of being chosen and of being passed over."""
    menus = mechanism.chosen[group], mechanism.passed_over[group]
    lottery = collected(
        (weight * chance, own)
        for weight, menu in zip(chances, menus, strict=True)
        for chance, own in menu.lottery(bid)
    )
    return {own: chance for chance, own in lottery}


def own_lotteries(
    mechanism: PriorityLottery, buyer: int, reports: Sequence[Any], others: Sequence[Any]
) -> capabilities.Lotteries:
    """What each report of one buyer brings against these bids, with no joint outcome listed.

    With b better rivals and t tied ones, a pair is chosen with chance (k − b)/(t + 1).
    """
    groups = list(mechanism.groups)
    checked_bids([0.0, *others], len(groups))
    group = groups.pop(buyer)
    rivals = np.array([ranks_of(mechanism, g, [b]) for g, b in zip(groups, others, strict=True)])
    rivals = rivals.reshape(len(groups), len(mechanism.rankings))
    lotteries = []
    for report, own in zip(reports, ranks_of(mechanism, group, reports), strict=True):
        places = mechanism.units - (rivals < own).sum(axis=0)
        shares = np.clip(places / ((rivals == own).sum(axis=0) + 1), 0, 1) * np.isfinite(own)
        chances = np.array([shares, 1 - shares]) @ mechanism.probabilities
        lotteries.append(mixture(mechanism, group, report, chances.tolist()))
    return lotteries


def interim_chances(auction: Auction, mechanism: PriorityLottery) -> list[Floats] | None:
    """For each group, values × (chosen, passed over). A chance is 0 only if that cannot happen.

    None if the buyers are not those that the menus were made for, or a ranking has ties.
    """
    distributions = _group_distributions(auction, mechanism)
    if distributions is None:
        return None
    pairs = RankedPairs(distributions, mechanism.groups, mechanism.units)
    chosen, possible = np.zeros(len(pairs.masses)), np.zeros((len(pairs.masses), 2), bool)
    for weight, ranking in zip(mechanism.probabilities, mechanism.rankings, strict=True):
        ranks = np.concatenate(ranking)
        if len(set(ranks.tolist())) < len(ranks):
            return None
        order = np.argsort(ranks)
        chosen += weight * pairs.chances(order)
        possible |= pairs.possible_fates(order) & (weight > 0)
    chances = np.maximum(np.column_stack([chosen, 1 - chosen]), NEAR_ZERO)
    return pairs.split(np.where(possible.all(axis=1, keepdims=True), chances, possible))


@capabilities.interim_outcomes.register(PriorityLottery)
def _interim(auction: Auction, mechanism: PriorityLottery) -> capabilities.Interim | None:
    chances = interim_chances(auction, mechanism)
    if chances is None:
        return None
    by_group = [
        [
            mixture(mechanism, group, value, own)
            for value, own in zip(menu.values, chances[group].tolist(), strict=True)
        ]
        for group, menu in enumerate(mechanism.chosen)
    ]
    return [by_group[group] for group in mechanism.groups]


@capabilities.closed_form_value.register(PriorityLottery)
def _value(auction: Auction, mechanism: PriorityLottery) -> Estimate | None:
    """A formula for a CARA seller, or else Σ_i E U(p_i) where that is E U(R)."""
    menus = mechanism.chosen + mechanism.passed_over
    payments = [0.0, *(payment for menu in menus for payment in menu.payments)]
    count, seller = len(auction.buyers), auction.seller
    only_chosen_pay = not any(menu.chances.any() for menu in mechanism.passed_over)
    if not is_linear(seller, count * min(payments), count * max(payments)):
        if not only_chosen_pay or min(payments) < 0:
            return None
        if isinstance(seller, CARA):
            return _cara_value(auction, mechanism, seller)
        if mechanism.units > 1:
            return None
    interim = _interim(auction, mechanism)
    if interim is None:
        return None
    _, firsts, copies = np.unique(mechanism.groups, return_index=True, return_counts=True)
    utilities = dict(zip(payments, apply(seller, payments).tolist(), strict=True))
    value = math.fsum(
        members * mass * chance * utilities[own.payment]
        for first, members in zip(firsts.tolist(), copies.tolist(), strict=True)
        for mass, lottery in zip(
            auction.buyers[first].values.probabilities, interim[first], strict=True
        )
        for own, chance in lottery.items()
    )
    # The chances of both fates hold differences from 1, so a huge fee magnifies their rounding.
    error = WIN_CHANCE_ERROR * math.fsum(
        members * _mean_fee(auction.buyers[first].values, menu, seller)
        for side in (mechanism.chosen, mechanism.passed_over)
        for first, members, menu in zip(firsts, copies, side, strict=True)
    )
    if error <= SAME_AMOUNT * abs(value):
        return Estimate.exact(value)
    return Estimate(value - error, value - error, value + error, Evidence.BRACKETED)


def _mean_fee(values: Distribution, menu: Menu, seller: Utility) -> float:
    """E|U(payment)| of a truthful buyer who is shown this menu."""
    return float(values.masses @ menu.chances.sum(axis=1) @ np.abs(apply(seller, menu.payments)))


def _cara_value(auction: Auction, mechanism: PriorityLottery, seller: CARA) -> Estimate | None:
    """Given the ranking, each chosen pair's payment can be replaced by its certainty equivalent."""
    distributions = _group_distributions(auction, mechanism)
    ranks = np.array([np.concatenate(ranking) for ranking in mechanism.rankings])
    if distributions is None or (np.diff(np.sort(ranks)) == 0).any():
        return None
    amounts = []
    for menu in mechanism.chosen:
        chances = menu.chances.sum(axis=1)
        chances = np.column_stack([chances, remainder(chances.sum(axis=1))])
        levels, columns = np.nonzero(chances)
        paid = np.append(menu.payments, 0.0)[columns]
        amounts.append(cara_equivalents(seller.a, levels, paid, chances[levels, columns]))
    pairs = RankedPairs(distributions, mechanism.groups, mechanism.units)
    weights = np.array(mechanism.probabilities)
    by_ranking = [
        cara_top_sum(pairs, np.argsort(own), np.concatenate(amounts), seller.a)
        for own in ranks[weights > 0]
    ]
    amount = certainty_equivalent(seller, np.array(by_ranking), weights[weights > 0])
    error = WIN_CHANCE_ERROR * len(auction.buyers) / seller.a  # it matters if U is nearly linear
    if error <= SAME_AMOUNT * amount:
        return Estimate.exact(seller(amount), amount)
    low = seller(max(amount - error, 0.0))
    return Estimate(low, low, seller(amount + error), Evidence.BRACKETED)
