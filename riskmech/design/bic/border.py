"""Border's condition for k units: which interim allocations can a mechanism deliver?

Let buyer i win with probability xᵢ(v) at the value v. That is feasible exactly when, for every
set S of (buyer, value) pairs,

    Σ over (i, v) in S of Pr[vᵢ = v]·xᵢ(v) ≤ E min(k, number of buyers whose pair is in S).

Column generation finds the largest share of x that a mixture of priority rules delivers. Either
that share reaches 1, or the pairs with the highest duals form a violated set.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from attrs import frozen

from riskmech.design.bic.column_generation import Pricing, RuleMixture, generate_columns, ranking_by
from riskmech.design.deadline import DEFAULT_TIME_LIMIT, Deadline
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, SolverError
from riskmech.model.instance import Auction, require_auction
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.probability.ranking import RankedPairs
from riskmech.solver.linear import Solution
from riskmech.solver.program import Program, sparse, stack

BORDER_SHORTFALL = 1e-8
"""An interim allocation counts as feasible if all but this share of it can be delivered."""

SMOOTHING = 0.8
"""Duals oscillate, so pricing also ranks by their moving average, with this weight on the past."""

_ScorePricing: TypeAlias = Pricing[list[Floats], tuple[Floats, Floats]]
"""The scores of each rule to add; then the latest scores and their moving average."""


@frozen
class BorderViolation:
    """A set of (buyer, value) pairs that is promised more units than it can be given.

    Attributes
    ----------
    pairs : frozenset of (int, float)
        The set, as pairs of a buyer's index and one of its values.
    promised : float
        The expected number of units that the interim allocation gives to these pairs.
    available : float
        The most that any mechanism can: E min(k, number of buyers whose pair is in the set).

    Examples
    --------
    Two buyers cannot both be certain of the only unit when their values are high.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 2: 0.5}))
    >>> violation = rm.check_border(rm.Auction([buyer] * 2, 1), [[0, 1], [0, 1]])
    >>> sorted(violation.pairs), round(violation.promised, 3), round(violation.available, 3)
    ([(0, 2.0), (1, 2.0)], 1.0, 0.75)
    """

    pairs: frozenset[tuple[int, float]]
    promised: float
    available: float


def check_border(
    auction: Auction,
    chances: Iterable[Iterable[float]],
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> PriorityLottery | BorderViolation:
    """Find a mechanism with these interim allocations, or a proof that there is none.

    Parameters
    ----------
    auction : Auction
        The buyers' distributions and the number of units. No utility plays a part.
    chances : iterable of iterables of float
        `chances[i][v]` is the probability that buyer i wins at its v-th lowest value.
    time_limit : float or None, default 60
        The seconds allowed, or None for no limit.

    Returns
    -------
    PriorityLottery or BorderViolation
        A lottery over priority rules that charges nothing and meets the chances to within one
        part in 10⁸, or a set of (buyer, value) pairs that violates Border's condition.

    Raises
    ------
    InputError
        If `chances` is not one probability for each value of each buyer.
    SolverError
        If time runs out, or the solver fails, before the question is settled.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 4(b).

    Examples
    --------
    Of two buyers, one with the high value can win the only unit 3 times in 4, and no more often.

    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 2: 0.5}))
    >>> auction = rm.Auction([buyer] * 2, 1)
    >>> type(rm.check_border(auction, [[0.25, 0.75]] * 2)).__name__
    'PriorityLottery'
    >>> type(rm.check_border(auction, [[0.2, 0.8]] * 2)).__name__
    'BorderViolation'
    """
    distributions = [buyer.values for buyer in require_auction(auction).buyers]
    deadline = Deadline(time_limit)
    rows = _read_chances(chances, distributions)
    promised = np.concatenate(rows)
    pairs = RankedPairs(distributions, range(len(distributions)), auction.units)
    master = _ShareMaster(pairs, promised)
    first = master.pricing(promised, promised)
    solution, pricing = generate_columns(master, first, BORDER_SHORTFALL, deadline)
    if solution is not None and solution.value >= 1 - BORDER_SHORTFALL:
        tables = [np.stack([row, np.zeros_like(row)], axis=1)[:, :, None] for row in rows]
        return master.mechanism(solution.point, np.zeros(1), tables)
    latest_scores, _ = pricing.multipliers
    if violation := master.violation(latest_scores):
        return violation
    if deadline.cut_short == "solver failure":
        raise SolverError(
            "the solver failed on these chances; they or the distributions probably mix very "
            "different scales, so round or trim the most extreme probabilities"
        )
    raise SolverError(
        "the chances are too many, or too near the boundary, to settle in the time allowed; "
        "raise time_limit, or scale them down a little"
    )


def _read_chances(
    chances: Iterable[Iterable[float]], distributions: list[Distribution]
) -> list[Floats]:
    """One probability for each value of each buyer."""
    rows = [checks.amounts(row, "chances") for row in checks.listed(chances, "chances")]
    sizes = [len(distribution.values) for distribution in distributions]
    if list(map(len, rows)) != sizes or max(map(max, rows)) > 1 + SAME_AMOUNT:
        raise InputError("the chances do not fit; give a probability for each value of each buyer")
    return rows


class _ShareMaster(RuleMixture):
    """The master program. Besides the rules, its one variable is the share of x delivered."""

    def __init__(self, pairs: RankedPairs, promised: Floats) -> None:
        self._promised = promised
        share = Program(sparse([], [], [], (0, 1)), np.empty(0), np.ones(1))
        super().__init__(pairs, share, stack(promised[:, None]), np.ones(1))

    def price(self, solution: Solution, last: _ScorePricing) -> _ScorePricing:
        """The pricing of this solution's scores."""
        _, average = last.multipliers
        scores = self.scores(solution)
        return self.pricing(scores, SMOOTHING * average + (1 - SMOOTHING) * scores)

    def pricing(self, scores: Floats, average: Floats) -> _ScorePricing:
        """A rule for each vector of scores, or none if the latest already show a violation."""
        rules = [] if self.violation(scores) else [scores, average]
        return Pricing(rules, 1.0, (scores, average))

    def violation(self, scores: Floats) -> BorderViolation | None:
        """The most violated of the sets of highest-scoring pairs, if any is violated."""
        order, volumes = ranking_by(scores), self.pairs.volumes
        promised = np.cumsum((self._promised * volumes)[order])
        available = np.cumsum((self.pairs.chances(order) * volumes)[order])
        excess = promised * (1 - BORDER_SHORTFALL / 2) - available
        if excess.max() <= 0:
            return None
        last = int(np.argmax(excess))
        named = [(i, v) for i, own in enumerate(self.pairs.distributions) for v in own.values]
        members = frozenset(named[pair] for pair in order[: last + 1])
        return BorderViolation(members, float(promised[last]), float(available[last]))
