"""One buyer's incentives, given the lottery that each report would bring.

Let F and G be the distribution functions of the payoff under the truth and under a misreport.
Truth is best for *every* non-decreasing utility exactly when F ≤ G everywhere, which is
first-order stochastic dominance. A violation is measured in money, as the area ∫ max(F − G, 0).
Dominant strategies are decided in this way because outcomes do not show a mechanism's internal
randomness. For a deterministic mechanism it just compares payoffs.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from riskmech.analysis.profiles import NOTHING, Report
from riskmech.mechanisms.menus import BuyerOutcome
from riskmech.model.arrays import Floats
from riskmech.model.instance import Instance
from riskmech.model.preferences import apply
from riskmech.model.tolerances import AGREEMENT, SAME_AMOUNT, STEP_ROUNDING
from riskmech.model.utility import Utility

Prospect: TypeAlias = Mapping[tuple[int, float], float]
"""The probability of each (item, payment) for one buyer."""

NEGLIGIBLE_UTILITY_GAIN = 1e-7
"""By default, an audit ignores a gain below this share of the utility of the buyer's value."""

MOST_TYPES = 1_000
"""A line that is read from outcomes has at most this many values of its buyer."""

MOST_PAIRS = 4_000_000
"""The most entries in one table of an audit, such as values × lotteries."""


class Violation(NamedTuple):
    """The worst case of one property: how much is gained, at which value and by which report."""

    gain: float
    value: int
    report: int | None


def as_prospect(lottery: Mapping[BuyerOutcome, float]) -> Prospect:
    """A lottery in an auction, whose one item has the index 0."""
    return {(0 if wins else NOTHING, paid): chance for (wins, paid), chance in lottery.items()}


def least_amount(instance: Instance) -> float:
    """The least positive value, which sets the scale of rounding for a buyer whose value is 0."""
    positive = instance.prices[instance.prices > 0]
    return float(positive[0]) if len(positive) else 1.0


class Incentives:
    """The payoffs of each true value under each report. Report j is the truth for value j.

    Reports that share one prospect object are judged once.
    """

    def __init__(
        self, values: Sequence[Report], prospects: Sequence[Prospect], smallest: float
    ) -> None:
        columns: dict[int, int] = {}
        self._column_of = [columns.setdefault(id(own), len(columns)) for own in prospects]
        self._truths = np.array(self._column_of[: len(values)])
        prospects = list({id(own): own for own in prospects}.values())
        prizes = {prize: None for prospect in prospects for prize in prospect}
        items = np.array([item for item, _ in prizes])
        self._payments = np.array([payment for _, payment in prizes])
        self._chances = np.array([[p.get(prize, 0.0) for prize in prizes] for p in prospects])
        table = np.array(values).reshape(len(values), -1)
        self._sizes = np.maximum(table.max(axis=1, keepdims=True), smallest)
        self._noise = AGREEMENT * self._sizes
        payoffs = np.where(items >= 0, table[:, items], 0.0) - self._payments
        # A steep utility feels the least gain, so only a loss gets the whole allowance.
        rounding = (-self._noise <= payoffs) & (payoffs <= STEP_ROUNDING * self._sizes)
        self._payoffs = np.where(rounding, 0.0, payoffs)
        self._unrounded = payoffs
        self._possible = self._chances[self._truths] > 0

    def dominance(self) -> Violation | None:
        """The misreport with the greatest area ∫ max(F − G, 0)."""
        gains = np.empty((len(self._payoffs), len(self._chances)))
        block = max(1, MOST_PAIRS // self._chances.size)
        for start in range(0, len(gains), block):
            payoffs = self._payoffs[start : start + block]
            order, rows = np.argsort(payoffs, axis=1), np.arange(len(payoffs))
            below = np.cumsum(self._chances[:, order], axis=2)[..., :-1]
            excess = below[self._truths[rows + start], rows] - below
            steps = np.diff(np.sort(payoffs, axis=1))
            areas = excess * (excess > SAME_AMOUNT) * steps
            gains[start : start + block] = areas.sum(axis=2).T
        return _worst(gains, self._noise, self._column_of)

    def loss(self) -> Violation | None:
        """The greatest loss that a truthful buyer can suffer."""
        return _worst(-self._payoffs * self._possible, self._noise)

    def transfer(self) -> Violation | None:
        """The greatest payment from the seller to a truthful buyer."""
        return _worst(-self._payments * self._possible, self._noise)

    def in_expectation(
        self, utility: Utility, tolerance: float
    ) -> tuple[Violation | None, Violation | None]:
        """The most expected utility gained by a misreport, and the most gained by staying away.

        A gain counts if it is above `tolerance` times the utility of the true value. Where a payoff
        may be rounding error, the truth gets the better reading and a misreport the worse.
        """
        truths, own_noise = self._expected(utility, np.maximum(self._payoffs, self._unrounded))
        misreports, noise = self._expected(utility, np.minimum(self._payoffs, self._unrounded))
        own = np.arange(len(truths))[:, None], self._truths[:, None]
        truthful, slack = truths[own], tolerance * apply(utility, self._sizes) + own_noise[own]
        gains = np.subtract(
            misreports, truthful, out=np.zeros_like(misreports), where=misreports > truthful
        )
        return _worst(gains, slack + noise, self._column_of), _worst(-truthful, slack)

    def _expected(self, utility: Utility, payoffs: Floats) -> tuple[Floats, Floats]:
        """Values × reports: the expected utility, and its rounding error."""
        utilities = apply(utility, payoffs)
        unbounded = np.isneginf(utilities)
        finite = np.where(unbounded, 0.0, utilities)
        expected = finite @ self._chances.T
        expected[unbounded @ (self._chances.T > 0)] = -np.inf
        return expected, SAME_AMOUNT * (np.abs(finite) @ self._chances.T)


def _worst(gains: Floats, slack: Floats, column_of: list[int] | None = None) -> Violation | None:
    """The greatest gain above its slack. Rows are true values, and reports have `column_of`."""
    counted = np.where(gains > slack, gains, 0.0)
    if not counted.any():
        return None
    value, column = np.unravel_index(np.argmax(counted), counted.shape)
    report = None if column_of is None else column_of.index(int(column))
    return Violation(float(counted[value, column]), int(value), report)
