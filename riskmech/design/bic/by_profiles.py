"""The exact BIC optimum of a small auction with a risk-averse seller.

E U(revenue) depends on how the payments are correlated, so interim menus are not enough. With
y(p, o) the probability of the outcome o at the profile of values p, the master program is

    maximize Σₚ Pr[p]·Σₒ y(p, o)·U(revenue of o),  subject to Σₒ y(p, o) ≤ 1 and the incentive rows.

The probability that is left sells nothing. The program starts with no outcomes, and each round of
pricing adds every profile's best one under the current multipliers.

A steep U is constant to every digit where it matters. It is then replaced by the centred utility of
`CentredUtility`, which is far below 0 for selling nothing. So that outcome becomes a column
like any other, each profile's probabilities sum to exactly 1, and huge losses are clipped.

With few columns, near ties can make the program so nearly singular that the solver fails or
stalls. A small program is then solved once more, with all its columns from the start.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from attrs import evolve

from riskmech.analysis.bounds.bic import (
    Multipliers,
    OutcomeSpace,
    ProfileCertificate,
    centred_utility,
)
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.bic.column_generation import Pricing, generate_columns
from riskmech.design.deadline import Deadline
from riskmech.design.sequential.menu_program import MenuBlock, monopoly_revenue, variable_indices
from riskmech.mechanisms.tabulated import OutcomeTable
from riskmech.model.arrays import Floats, Ints, remainder
from riskmech.model.instance import Auction
from riskmech.model.outcome import Outcome, collected, joint
from riskmech.model.tolerances import STEP_ROUNDING
from riskmech.solver.linear import Simplex, Solution
from riskmech.solver.program import Matrix, Program, sparse, stack

MOST_COLUMNS_AT_ONCE = 5_000
"""The limit on profiles × outcomes for solving with every column from the start."""

_OutcomePricing: TypeAlias = Pricing[list[tuple[int, int]], Multipliers]
"""The (profile, outcome) columns to add, and the multipliers of each buyer."""


class Centre(NamedTuple):
    """Where to centre the seller's utility, and the worst loss seen, in units of its scale."""

    reference: float
    worst: float


def optimum_by_profiles(
    auction: Auction, terms: Terms, gap: float, deadline: Deadline, centre: Centre | None = None
) -> tuple[OutcomeTable, Bound]:
    """The best table of outcomes, and a bound within `gap` of it if time allows."""
    master = _ProfileMaster(auction, terms, centre)
    solution, pricing = generate_columns(master, master.first_pricing(), gap, deadline)
    value = 0.0 if solution is None else solution.value
    if value < (1 - gap) * pricing.bound and master.is_small and not deadline.stops():
        whole = _ProfileMaster(auction, terms, centre)
        everything = evolve(pricing, columns=whole.every_column())
        second, pricing = generate_columns(whole, everything, gap, deadline)
        if second is not None and second.value > value:
            master, solution = whole, second
    table = master.mechanism(np.empty(0) if solution is None else solution.point)
    reference = None if centre is None else centre.reference
    return table, Bound.of(auction, ProfileCertificate(terms, pricing.multipliers, reference))


class _ProfileMaster:
    """The master program. Its rows are each buyer's incentive rows, then one for each profile."""

    def __init__(self, auction: Auction, terms: Terms, centre: Centre | None) -> None:
        self._grid = np.array(terms.payments)
        self._outcomes, self._unit = _valued_outcomes(auction, terms, centre)
        revenue = max(monopoly_revenue(buyer.values) for buyer in auction.buyers)
        self._blocks = [MenuBlock.of(own, revenue=revenue) for own in self._outcomes.spaces]
        self._incentives = [block.incentives.tocsc() for block in self._blocks]
        self._row_ends = np.cumsum([rows.shape[0] for rows in self._incentives])
        self._distributions = [buyer.values for buyer in auction.buyers]
        levels = [
            [(mass, level) for level, mass in enumerate(own.probabilities)]
            for own in self._distributions
        ]
        self._profiles = list(joint(levels))
        """The probability of each profile, and the index of each buyer's value in it."""
        self._column_units: dict[tuple[int, int], float] = {}
        """For each (profile, outcome) column in turn, the probability in one unit of it."""
        limits = np.append(np.zeros(self._row_ends[-1]), np.ones(len(self._profiles)))
        no_columns = sparse([], [], [], (len(limits), 0))
        tight = (limits > 0) & (centre is not None)
        self._simplex = Simplex(Program(no_columns, limits, np.empty(0), tight))
        if centre is not None:
            no_sale = self._outcomes.no_sale(terms)
            self.add([(profile, no_sale) for profile in range(len(self._profiles))])

    def first_pricing(self) -> _OutcomePricing:
        """The outcomes that are best if incentives are ignored."""
        zeros = tuple((0.0,) * rows.shape[0] for rows in self._incentives)
        bound, choices = self._outcomes.best(zeros)
        return Pricing(list(enumerate(choices)), bound, zeros)

    @property
    def is_small(self) -> bool:
        """Whether all the columns can be listed."""
        return len(self._profiles) * len(self._outcomes.utilities) <= MOST_COLUMNS_AT_ONCE

    def every_column(self) -> list[tuple[int, int]]:
        """Each profile with each outcome that is allowed for all its buyers."""
        columns = []
        for profile, (_, levels) in enumerate(self._profiles):
            buyers = zip(self._blocks, levels, self._outcomes.buyer_outcomes, strict=True)
            allowed = np.all([b.space.allowed[level, own] for b, level, own in buyers], axis=0)
            columns += [(profile, outcome) for outcome in np.flatnonzero(allowed).tolist()]
        return columns

    def add(self, columns: list[tuple[int, int]]) -> bool:
        """Add these (profile, outcome) columns. Tell whether any was new."""
        new = [key for key in columns if key not in self._column_units]
        if new:
            entries, units = self._columns(*np.array(new).T)
            self._simplex.add_columns(entries)
            self._column_units.update(zip(new, units.tolist(), strict=True))
        return bool(new)

    def solve(self, seconds: float) -> Solution:
        """The optimum over the outcomes so far."""
        objective = [
            self._profiles[profile][0] * self._outcomes.utilities[outcome] * unit
            for (profile, outcome), unit in self._column_units.items()
        ]
        return self._simplex.maximize(np.array(objective), unit=self._unit, seconds=seconds)

    def price(self, solution: Solution, last: _OutcomePricing) -> _OutcomePricing:
        """Each profile's best outcome under the multipliers of this solution."""
        duals = np.split(solution.duals, self._row_ends)
        multipliers = tuple(map(MenuBlock.multipliers, self._blocks, duals))
        bound, choices = self._outcomes.best(multipliers)
        if bound < last.bound:
            return Pricing(list(enumerate(choices)), bound, multipliers)
        return Pricing(list(enumerate(choices)), last.bound, last.multipliers)

    def mechanism(self, point: Floats) -> OutcomeTable:
        """The table of outcomes at a point. Columns that were added after it are unused."""
        lotteries: list[list[tuple[float, Outcome]]] = [[] for _ in self._profiles]
        columns = self._column_units.items()
        for ((profile, outcome), unit), amount in zip(columns, point.tolist(), strict=False):
            if amount > STEP_ROUNDING:
                lotteries[profile].append((amount * unit, self._outcome(outcome)))
        # Shrinking every profile's lottery alike keeps the incentive rows; one alone would not.
        divisor = max(1.0, *(sum(chance for chance, _ in own) for own in lotteries))
        return OutcomeTable(
            [own.values for own in self._distributions],
            tuple(_completed(own, divisor, len(self._blocks)) for own in lotteries),
        )

    def _columns(self, profiles: Ints, outcomes: Ints) -> tuple[Matrix, Floats]:
        """The entries of these outcomes at these profiles, and the probability per unit of each."""
        probabilities = np.array([self._profiles[profile][0] for profile in profiles])
        levels = np.array([self._profiles[profile][1] for profile in profiles]).T
        parts, scales = [], np.ones(len(profiles))
        for buyer, block in enumerate(self._blocks):
            buyer_outcomes = self._outcomes.buyer_outcomes[buyer, outcomes]
            own = variable_indices(block.space)[levels[buyer], buyer_outcomes]
            # The outcome adds Pr[the others' values] to this buyer's interim probability.
            own_masses = self._distributions[buyer].masses[levels[buyer]]
            amounts = block.column_scales[own] * probabilities / own_masses
            parts.append(self._incentives[buyer][:, own] * amounts)
            scales = np.maximum(scales, amounts)
        totals = sparse(profiles, np.arange(len(profiles)), 1.0, (len(self._profiles), len(scales)))
        return stack(stack(*parts, totals) / scales), 1 / scales

    def _outcome(self, index: int) -> Outcome:
        buyer_outcomes, size = self._outcomes.buyer_outcomes[:, index], len(self._grid)
        return Outcome(np.flatnonzero(buyer_outcomes < size), self._grid[buyer_outcomes % size])


def _valued_outcomes(
    auction: Auction, terms: Terms, centre: Centre | None
) -> tuple[OutcomeSpace, float]:
    """The outcomes with their values, and the size of the optimum if that is known, or else 0."""
    if centre is None:
        return OutcomeSpace.of(auction, terms), 0.0
    centred = centred_utility(auction, terms, centre.reference)
    outcomes = OutcomeSpace.of(auction, terms, centred)
    values = np.maximum(outcomes.utilities, -centre.worst * centred.scale) + centred.scale
    return evolve(outcomes, utilities=values), centred.scale


def _completed(
    lottery: list[tuple[float, Outcome]], divisor: float, buyers: int
) -> tuple[tuple[float, Outcome], ...]:
    """A lottery divided by `divisor`, whose missing probability goes to selling nothing."""
    total = sum(chance for chance, _ in lottery)
    nothing = (float(remainder(total / divisor)), Outcome((), [0.0] * buyers))
    return collected([*((chance / divisor, outcome) for chance, outcome in lottery), nothing])
