"""What a buyer can be offered on a grid of payments, and its utility for each offer.

A buyer outcome is an allocation, winning or losing, and a payment. A menu gives each report r a
random buyer outcome o(r). It is truthful and individually rational when, for all v and r,

    E u(v, o(r)) ≤ E u(v, o(v))    and    0 ≤ E u(v, o(v)).

These incentive rows form a square, true values × reports, with participation on its diagonal.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from attrs import field, frozen

from riskmech.analysis.classes import MechanismClass, Participation
from riskmech.model import checks
from riskmech.model.arrays import Bools, Floats, spaced_indices
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, Buyer, identical_buyers, require_auction
from riskmech.model.preferences import apply, is_linear, require_utility
from riskmech.model.records import saved_as
from riskmech.model.tolerances import SAME_AMOUNT

UTILITY_FLOOR = 1e6
"""No truthful buyer is given a loss worse than this many times the utility of its top value."""

OVERFLOWING_UTILITY = -1e150
"""A utility below this counts as −∞, because a multiplier could overflow on it."""

INCENTIVE_CANCELLATION = 1e-15
"""A difference of weighted utilities is raised by this share of their sizes, to cover rounding."""

DEFAULT_VALUES, DEFAULT_STEPS = 40, 20
"""The default grid has up to this many of the buyers' values, and this many even steps."""


def _grid(given: Iterable[float]) -> tuple[float, ...]:
    """The payments and 0, in increasing order, each once."""
    grid = checks.numbers(given, "payments")
    checks.amounts(np.abs(grid), "payments")
    return tuple((np.union1d(grid, [0.0]) + 0.0).tolist())


@saved_as("Terms", "payments", "participation")
@frozen
class Terms:
    """The class of mechanisms under comparison: a grid of payments, and a participation rule.

    The grid always holds 0. Under `"ex_post"` nobody ever makes a loss. Under `"interim"`, each
    value's expected utility is non-negative, and no loss is worse than `UTILITY_FLOOR`.
    """

    payments: tuple[float, ...] = field(converter=_grid)
    participation: Participation

    def __attrs_post_init__(self) -> None:
        checks.choice(self.participation, ("ex_post", "interim"), "participation")

    def payers(self, auction: Auction) -> int:
        """The most buyers who can pay a positive amount in one outcome."""
        return auction.supply if self.participation == "ex_post" else len(auction.buyers)

    def revenue_range(self, auction: Auction) -> tuple[float, float]:
        """The least and the greatest revenue of any outcome."""
        top = self.payers(auction) * self.payments[-1]
        top = min(top, auction.top_revenue) if self.participation == "ex_post" else top
        return len(auction.buyers) * self.payments[0], top

    def is_neutral(self, auction: Auction) -> bool:
        """Whether the seller is linear over every revenue that these terms allow."""
        require_utility(auction.seller, *self.revenue_range(auction), "the seller's utility")
        return is_linear(auction.seller, *self.revenue_range(auction))

    @property
    def mechanisms(self) -> MechanismClass:
        """The BIC mechanisms that keep these terms."""
        floor = -UTILITY_FLOOR if self.participation == "interim" else None
        return MechanismClass("bic", self.participation, self.payments[0] < 0, self.payments, floor)


def grid_terms(
    auction: Auction, payments: Iterable[float] | None, participation: Participation
) -> Terms:
    """A user's grid, or by default up to 40 of the buyers' values and 20 even steps to the top."""
    values = require_auction(auction).prices
    if payments is None:
        even = np.linspace(0, values[-1], DEFAULT_STEPS + 1)
        payments = np.append(values[spaced_indices(len(values), DEFAULT_VALUES)], even)
    grid = np.array(Terms(payments, participation).payments)
    terms = Terms(_snapped(grid, values), participation)
    ceiling = values[-1] if participation == "ex_post" else np.inf
    if values[-1] > 0 and not any(0 < payment <= ceiling for payment in terms.payments):
        raise InputError(
            "the grid has no payment that a buyer could make; "
            f"add one above 0 and at most the top value, {values[-1]:g}"
        )
    return terms


def _snapped(grid: Floats, values: Floats) -> Floats:
    """Move payments onto the values that they miss by rounding, as 3 × 0.1 misses 0.3."""
    above = np.searchsorted(values, grid * (1 - SAME_AMOUNT))
    nearest = values[np.minimum(above, len(values) - 1)]
    missed = (np.abs(nearest - grid) <= SAME_AMOUNT * nearest) & ~np.isin(grid, values)
    return np.where(missed, nearest, grid)


@frozen(eq=False)
class MenuSpace:
    """The buyer outcomes of one class of identical buyers: first winning, then losing."""

    buyer: Buyer
    members: tuple[int, ...]
    grid: Floats
    utilities: Floats
    """Values × buyer outcomes, in units of the utility of the top value. It may hold −∞."""
    allowed: Bools
    """Reports × buyer outcomes: what a truthful buyer may be given."""

    @classmethod
    def of(cls, buyer: Buyer, members: Iterable[int], terms: Terms) -> "MenuSpace":
        """The space of these identical buyers."""
        grid, values = np.array(terms.payments), buyer.values.support
        payoffs = np.hstack([values[:, None] - grid, np.tile(-grid, (len(values), 1))])
        require_utility(
            buyer.utility, float(payoffs.min()), float(payoffs.max()), "a buyer's utility"
        )
        scale = float(apply(buyer.utility, values[-1] or np.abs(grid).max())) or 1.0
        with np.errstate(over="ignore"):
            utilities = apply(buyer.utility, payoffs) / scale
        utilities[utilities < OVERFLOWING_UTILITY] = -np.inf
        allowed = payoffs >= 0 if terms.participation == "ex_post" else utilities >= -UTILITY_FLOOR
        # A value that no outcome can benefit has nothing to offset a loss, so participation rules
        # out every loss. Saying so here is exact, where a multiplier would be too small to find.
        can_gain = (payoffs > 0).any(axis=1, keepdims=True)
        allowed &= can_gain | (utilities >= 0)
        return cls(buyer, tuple(members), grid, utilities, allowed)

    def incentive_terms(self, multipliers: Iterable[float]) -> Floats:
        """Reports × buyer outcomes: the incentive rows' part of the Lagrangian, per unit of mass.

        With multipliers λ(v, r), the entry for the report r and the buyer outcome o is::

            (Σₛ λ(r, s)·u(r, o) − Σ over v ≠ r of λ(v, r)·u(v, o)) / Pr[r].

        Its expectation under any truthful, individually rational menu is non-negative. A buyer
        outcome that is not allowed gets −∞.
        """
        count = len(self.utilities)
        flat = checks.amounts(multipliers, "multipliers")
        if len(flat) != count**2:
            raise InputError(f"a buyer with {count} values needs {count**2} multipliers")
        square = flat.reshape(count, count)
        misreports = square * ~np.eye(count, dtype=bool)
        totals = square.sum(axis=1)[:, None]
        unbounded = np.isneginf(self.utilities)
        finite = np.where(unbounded, 0.0, self.utilities)
        terms = totals * finite - misreports.T @ finite
        terms += INCENTIVE_CANCELLATION * (totals * np.abs(finite) + misreports.T @ np.abs(finite))
        terms[(misreports.T > 0) @ unbounded] = np.inf
        return np.where(self.allowed, terms / self.buyer.values.masses[:, None], -np.inf)


def menu_spaces(auction: Auction, terms: Terms, *, grouped: bool = True) -> list[MenuSpace]:
    """One space for each class of identical buyers, or one for each buyer."""
    groups = (
        identical_buyers(auction) if grouped else [[index] for index in range(len(auction.buyers))]
    )
    return [MenuSpace.of(auction.buyers[group[0]], group, terms) for group in groups]


def class_indices(spaces: Sequence[MenuSpace]) -> list[int]:
    """For each buyer, the index of its space."""
    found = {member: index for index, space in enumerate(spaces) for member in space.members}
    return [found[buyer] for buyer in range(len(found))]
