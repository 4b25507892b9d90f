"""Auctions that score each bid, serve the best scores and charge threshold prices.

Buyer i's score steps up at the thresholds t_1 < t_2 < …. Let x_j be the probability that the bid
t_j wins against the others' truthful bids, and x_0 = 0. The least winning bid is t_j with
probability x_j − x_{j−1}, whatever buyer i's own value. So where the seller's utility adds up over
the payments, as it does with one unit or a linear U::

    E U(R) = Σ_i Σ_j (x_j − x_{j−1})·Pr[v_i ≥ t_j]·U(t_j).
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from typing import final

import numpy as np
from attrs import evolve, field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import NO_SALE, BuyerOutcome, level_of
from riskmech.mechanisms.rules import (
    BidProfile,
    Deterministic,
    alike,
    checked_bids,
    for_each_buyer,
    highest_revenue,
    own_units,
    range_up_to_values,
    sale,
)
from riskmech.mechanisms.wording import runs
from riskmech.model import checks, converters
from riskmech.model.arrays import Floats, Ints
from riskmech.model.distribution import Distribution
from riskmech.model.instance import Auction, Instance, Repricing, is_separable, require_auction
from riskmech.model.outcome import Outcome
from riskmech.model.preferences import apply
from riskmech.model.records import saved_as
from riskmech.model.revenue import Evidence
from riskmech.model.tolerances import ROUNDING_ALLOWANCE, SAME_AMOUNT
from riskmech.probability import like_buyers
from riskmech.probability.bracket import Estimate, Process
from riskmech.probability.pivots import Entrant, threshold_revenue
from riskmech.probability.ranking import LEAST_MASS, expected_winners

WIN_CHANCE_ERROR = 1e-15
"""The absolute error of a chance of winning, which the closed form's bracket allows for."""


MOST_RANKED = 10_000
"""The closed form is used for at most this many buyers, unless they fall into large classes."""

LARGE_CLASS = 50
"""Like buyers are counted together from this many buyers × (classes)² on."""

MOST_BINOMIALS = 50_000_000
"""The limit on thresholds × buyers × units, for the revenue from one class of buyers."""


@final
@saved_as("Ladder", "thresholds", "scores")
@frozen(cache_hash=True)
class ScoringRule:
    """One buyer's score as an increasing step function of the bid.

    Parameters
    ----------
    thresholds : iterable of float
        The ascending bids at which the score steps up. The first is the buyer's reserve price.
    scores : iterable of float
        The ascending scores: a bid from `thresholds[j]` up to the next one scores `scores[j]`.

    Raises
    ------
    InputError
        If the lengths differ, or either list does not increase strictly.

    Examples
    --------
    >>> import riskmech as rm
    >>> rule = rm.ScoringRule(thresholds=[10, 30], scores=[2, 30])
    >>> rm.RankedAuction([rule], units=1).run([35]).payments  # a lone buyer pays the reserve
    (10.0,)
    """

    thresholds: tuple[float, ...] = field(converter=converters.thresholds)
    scores: tuple[float, ...] = field(converter=converters.scores)

    def __attrs_post_init__(self) -> None:
        checks.same_length(thresholds=self.thresholds, scores=self.scores)


def _scoring_rules(given: Iterable[ScoringRule]) -> tuple[ScoringRule, ...]:
    return checks.list_of(given, ScoringRule, "scoring rules")


@final
@saved_as("RankedAuction", "ladders", "units")
@frozen
class RankedAuction(Deterministic):
    """The best scores win, and each winner pays the least bid that would still have won.

    A tie goes to the buyer with the lower index. Truthful bidding is a dominant strategy for any
    values, in the support or not. Myerson's auction scores a bid by its ironed virtual value.

    Parameters
    ----------
    scoring_rules : iterable of ScoringRule
        The scoring rule of each buyer.
    units : int
        The greatest number of winners.

    Raises
    ------
    InputError
        If there are no scoring rules, or an entry is not a `ScoringRule`.

    Examples
    --------
    >>> import riskmech as rm
    >>> rule = rm.ScoringRule(thresholds=[10, 30], scores=[2, 30])
    >>> auction = rm.RankedAuction([rule, rule], units=1)
    >>> auction.run([35, 15]).payments, auction.run([15, 35]).payments  # buyer 1 loses ties
    ((10.0, 0.0), (0.0, 30.0))
    """

    scoring_rules: tuple[ScoringRule, ...] = field(converter=_scoring_rules)
    units: int = field(converter=converters.units)

    def _decide(self, bids: BidProfile) -> Outcome:
        rules = self.scoring_rules
        entries = []
        for buyer, bid in enumerate(checked_bids(bids, len(rules))):
            if thresholds_met := bisect_right(rules[buyer].thresholds, bid):
                entries.append((-rules[buyer].scores[thresholds_met - 1], buyer))
        best = heapq.nsmallest(self.units + 1, entries)
        negated_score, best_loser = best[-1] if len(best) > self.units else (np.inf, 0)
        paid = {}
        for _, buyer in best[: self.units]:
            # A buyer who would win the tie must match the best losing score, and any other beat it.
            search = bisect_left if buyer < best_loser else bisect_right
            paid[buyer] = rules[buyer].thresholds[search(rules[buyer].scores, -negated_score)]
        return sale(paid, len(rules))


capabilities.revenue_range.register(RankedAuction)(range_up_to_values)
capabilities.stock_limit.register(RankedAuction)(own_units)


@capabilities.summary.register(RankedAuction)
def _summary(mechanism: RankedAuction) -> str:
    reserves = (min(rule.thresholds, default=math.inf) for rule in mechanism.scoring_rules)
    return "an auction with reserves: " + runs(reserves)


@capabilities.revenue_process.register(RankedAuction)
def _process(instance: Instance, mechanism: RankedAuction) -> Process:
    """The sum of the threshold prices of the k best scores."""
    auction, units = require_auction(instance), mechanism.units
    classes, count = alike(auction, mechanism.scoring_rules), len(auction.buyers)
    entrants = [_entrant(values, rule) for values, rule, _ in classes]
    work = len(entrants[0].masses) * count * units
    if len(classes) == 1 and _in_large_classes(1, count, units) and work <= MOST_BINOMIALS:
        run = partial(like_buyers.threshold_revenue, entrants[0], count, min(units, count))
    else:
        run = partial(threshold_revenue, for_each_buyer(classes, entrants), units)
    return Process(run, highest_revenue(auction, units))


def _entrant(values: Distribution, rule: ScoringRule) -> Entrant:
    return Entrant.of(values, rule.thresholds, rule.scores, rule.thresholds)


def _in_large_classes(classes: int, buyers: int, units: int) -> bool:
    """Whether binomial formulas for each class are quicker than taking the buyers one by one."""
    return buyers >= LARGE_CLASS * classes**2 and units <= like_buyers.MOST_UNITS


def _threshold_chances(
    auction: Auction, mechanism: RankedAuction
) -> Iterator[tuple[Distribution, ScoringRule, Ints, Floats]]:
    """Each class of like buyers, with members × thresholds: the chance x_j that this bid wins."""
    classes, units = alike(auction, mechanism.scoring_rules), mechanism.units
    entrants = [_entrant(values, rule) for values, rule, _ in classes]
    members = [own for *_, own in classes]
    if units >= len(auction.buyers):
        wins = [np.ones((len(own), len(rule.scores))) for _, rule, own in classes]
    elif _in_large_classes(len(classes), len(auction.buyers), units):
        wins = like_buyers.winning_chances(entrants, members, units)
    else:
        wins = _one_by_one(entrants, members, units)
    for like, own in zip(classes, wins, strict=True):
        yield *like, np.maximum.accumulate(own, axis=1)  # rounding could make them fall


def _one_by_one(entrants: list[Entrant], members: list[Ints], units: int) -> list[Floats]:
    """`like_buyers.winning_chances`, from a ranking of every (buyer, level) pair."""
    classes = list(zip(entrants, members, strict=True))
    owners = np.concatenate([np.repeat(buyers, len(own.scores)) for own, buyers in classes])
    scores = np.concatenate([np.tile(own.scores, len(buyers)) for own, buyers in classes])
    masses = np.concatenate([np.tile(own.masses, len(buyers)) for own, buyers in classes])
    masses = np.maximum(masses, LEAST_MASS)  # a threshold that no value lands on has a chance too
    order, copies = np.lexsort((owners, -scores)), np.ones(sum(map(len, members)), int)
    wins = np.empty(len(order))
    wins[order] = expected_winners(owners[order], masses[order], copies, units) / masses[order]
    ends = np.cumsum([len(own.scores) * len(buyers) for own, buyers in classes])
    parts = zip(np.split(wins, ends[:-1]), members, strict=True)
    return [own.reshape(len(buyers), -1) for own, buyers in parts]


def interim_tables(auction: Auction, mechanism: RankedAuction) -> tuple[Floats, Floats]:
    """The chance of winning and the expected payment of each value, buyer after buyer."""
    sizes = np.array([len(buyer.values.values) for buyer in auction.buyers])
    starts = np.cumsum(sizes) - sizes
    wins, payments = np.zeros((2, sizes.sum()))
    for values, rule, members, chances in _threshold_chances(auction, mechanism):
        levels = np.searchsorted(rule.thresholds, values.support, "right") - 1
        entering = np.flatnonzero(levels >= 0)
        paid = np.cumsum(np.diff(chances, prepend=0.0) * rule.thresholds, axis=1)
        places = starts[members, None] + entering
        wins[places], payments[places] = chances[:, levels[entering]], paid[:, levels[entering]]
    return wins, payments


def _lottery_at(value: float, rule: ScoringRule, chances: list[float]) -> dict[BuyerOutcome, float]:
    """A truthful buyer wins at each threshold up to its value, and otherwise loses."""
    affordable = chances[: level_of(rule.thresholds, value) + 1]
    pairs = zip(rule.thresholds, affordable, strict=False)
    wins = {BuyerOutcome(True, price): chance for price, chance in pairs}
    return wins | {NO_SALE: max(0.0, 1 - sum(affordable))}


@capabilities.interim_outcomes.register(RankedAuction)
def _interim(auction: Auction, mechanism: RankedAuction) -> capabilities.Interim:
    lotteries = {
        buyer: [_lottery_at(value, rule, own) for value in values.values]
        for values, rule, members, wins in _threshold_chances(auction, mechanism)
        for buyer, own in zip(members.tolist(), np.diff(wins, prepend=0.0).tolist(), strict=True)
    }
    return [lotteries[buyer] for buyer in range(len(lotteries))]


@capabilities.closed_form_value.register(RankedAuction)
def _value(auction: Auction, mechanism: RankedAuction) -> Estimate | None:
    """The formula at the top of this module, bracketed if a huge price magnifies its rounding."""
    count, units = len(auction.buyers), mechanism.units
    if units > auction.units or not is_separable(auction):
        return None
    classes = len(alike(auction, mechanism.scoring_rules))
    if count > MOST_RANKED and not _in_large_classes(classes, count, units):
        return None
    terms, error, sensitivity = [], 0.0, 0.0
    for values, rule, members, wins in _threshold_chances(auction, mechanism):
        prices = np.array(rule.thresholds)
        utilities = apply(auction.seller, np.minimum(prices, auction.top_revenue))
        worth = values.at_least(prices) * utilities
        terms += (np.diff(wins, prepend=0.0) @ worth).tolist()
        error += WIN_CHANCE_ERROR * len(members) * float(worth.max(initial=0.0))
        sensitivity += float(wins.sum(axis=0) @ np.abs(np.diff(worth, append=0.0)))
    value = math.fsum(terms)
    if count >= LARGE_CLASS:  # so many rivals leave a relative error in each x_j too
        error += SAME_AMOUNT * sensitivity
    if error <= ROUNDING_ALLOWANCE * value:
        return Estimate.exact(value)
    low = max(0.0, value - error)
    return Estimate(low, low, value + error, Evidence.BRACKETED)


@capabilities.repriced.register(RankedAuction)
def _repriced(change: Repricing, mechanism: RankedAuction) -> RankedAuction:
    distinct = set(mechanism.scoring_rules)
    rules = {own: evolve(own, thresholds=change.offers(own.thresholds)) for own in distinct}
    return evolve(mechanism, scoring_rules=[rules[own] for own in mechanism.scoring_rules])


@capabilities.offers_prices.register(RankedAuction)
def _offers_prices(auction: Auction, mechanism: RankedAuction) -> bool:
    """With scores that rise, the price is the least threshold that beats the k-th best rival."""
    return len(mechanism.scoring_rules) == len(auction.buyers)
