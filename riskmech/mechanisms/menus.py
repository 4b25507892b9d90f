"""Menus: the paper's payment functions h and g for one buyer.

A buyer who reports v wins and pays p_j with probability h(j, v), and loses and pays p_j with
probability g(j, v). With true value v and utility U, the report w is worth::

    Σ_j h(j, w)·U(v − p_j) + g(j, w)·U(−p_j),

which is linear in h and g. That is why menus can be designed by linear programming.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, final

import numpy as np
from attrs import field, frozen

from riskmech.mechanisms.wording import rule_lines
from riskmech.model import checks, converters, tolerances
from riskmech.model.arrays import Floats, read_only, remainder
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.outcome import Outcome, collected
from riskmech.model.records import saved_as
from riskmech.probability.chain import Step
from riskmech.probability.counts import refusal


class BuyerOutcome(NamedTuple):
    """One buyer's allocation and payment."""

    wins: bool
    payment: float


NO_SALE = BuyerOutcome(False, 0.0)


def settle(buyer_outcomes: Sequence[BuyerOutcome]) -> Outcome:
    """The outcome that gives each buyer its allocation and payment."""
    winners = (buyer for buyer, own in enumerate(buyer_outcomes) if own.wins)
    return Outcome(winners, (own.payment for own in buyer_outcomes))


def level_of(values: Sequence[float], bid: float) -> int:
    """The index of the greatest value that is at most the bid, or −1 if there is none."""
    return bisect_right(values, bid) - 1


def _probability_table(given: Iterable[Iterable[float]]) -> converters.Table:
    name = "a menu's probabilities"
    return tuple(converters.amount_row(row, name) for row in checks.listed(given, name))


@final
@saved_as("Menu", "values", "payments", "winning", "losing")
@frozen(cache_hash=True)
class Menu:
    """For each report of one buyer, a lottery over winning and paying.

    With the probability that a row leaves over, the buyer neither wins nor pays. A bid is rounded
    down to `values`, and a bid below them all stays out. So a bid outside the support brings
    nothing that a bid inside it, or staying away, would not.

    Parameters
    ----------
    values : iterable of float
        The ascending values that the buyer may report.
    payments : iterable of float
        The ascending payments. A negative one goes to the buyer.
    winning : table of float
        The paper's h: the report `values[v]` wins and pays `payments[j]` with probability
        `winning[v][j]`.
    losing : table of float, optional
        The paper's g: the same for losing and paying. By default, losers pay nothing.

    Raises
    ------
    InputError
        If a table is not values × payments, or the probabilities of a report exceed 1.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 2.

    Examples
    --------
    >>> import riskmech as rm
    >>> menu = rm.Menu(values=[10, 30], payments=[10, 20], winning=[[0.5, 0], [0, 1]])
    >>> [(chance, own.wins, own.payment) for chance, own in menu.lottery(15)]
    [(0.5, True, 10.0), (0.5, False, 0.0)]
    """

    values: tuple[float, ...] = field(converter=converters.values)
    payments: tuple[float, ...] = field(converter=converters.payment_grid)
    winning: tuple[tuple[float, ...], ...] = field(converter=_probability_table)
    losing: tuple[tuple[float, ...], ...] = field(converter=_probability_table, default=())

    def __attrs_post_init__(self) -> None:
        for table in (self.winning, self.losing or self.winning):
            if [len(row) for row in table] != [len(self.payments)] * len(self.values) or not table:
                raise InputError(
                    f"a menu needs {len(self.values)} rows of {len(self.payments)} probabilities; "
                    "give a row for each value and a column for each payment"
                )
        if (total := self.chances.sum(axis=(1, 2)).max()) > 1 + tolerances.SAME_AMOUNT:
            raise InputError(f"a menu's row adds up to {total:.9g}; keep each total at most 1")

    @classmethod
    def of(cls, values: Iterable[float], payments: Floats, chances: Floats) -> "Menu":
        """A menu from one array of probabilities, less the payments that are never made.

        Parameters
        ----------
        values : iterable of float
            The ascending values that the buyer may report.
        payments : numpy.ndarray
            The ascending payments.
        chances : numpy.ndarray
            Values × (winning, losing) × payments. A report's total above 1 is scaled down to 1.

        Returns
        -------
        Menu
            The menu with those probabilities.
        """
        total = chances.sum(axis=(1, 2), keepdims=True)
        chances = chances / np.where(total > 1 - tolerances.SAME_AMOUNT, total, 1.0)
        used = chances.any(axis=(0, 1))
        losing = chances[:, 1, used] if chances[:, 1].any() else ()
        return cls(values, payments[used], chances[:, 0, used], losing)

    @cached_property
    def chances(self) -> Floats:
        """The tables as one read-only array: values × (winning, losing) × payments."""
        winning = np.array(self.winning)
        losing = np.array(self.losing) if self.losing else np.zeros_like(winning)
        return read_only(np.stack([winning, losing], axis=1))

    @cached_property
    def _lotteries(self) -> list[tuple[tuple[float, BuyerOutcome], ...]]:
        columns = [BuyerOutcome(wins, paid) for wins in (True, False) for paid in self.payments]
        lotteries = []
        for row in self.chances:
            listed = zip(row.ravel().tolist(), columns, strict=True)
            lotteries.append(collected([*listed, (float(remainder(row.sum())), NO_SALE)]))
        return lotteries

    def lottery(self, bid: float) -> tuple[tuple[float, BuyerOutcome], ...]:
        """The lottery that a bid brings.

        Parameters
        ----------
        bid : float
            The buyer's report.

        Returns
        -------
        tuple of (float, BuyerOutcome)
            Each (wins, payment) pair after its probability.
        """
        level = level_of(self.values, bid)
        return self._lotteries[level] if level >= 0 else ((1.0, NO_SALE),)

    def __str__(self) -> str:
        return "\n".join(rule_lines(self))

    def scaled(self, share: float) -> "Menu":
        """The menu of a buyer who is considered only some of the time.

        Parameters
        ----------
        share : float
            The probability that the buyer is considered.

        Returns
        -------
        Menu
            This menu with every probability multiplied by `share`.
        """
        return Menu.of(self.values, np.array(self.payments), self.chances * share)


def read_menus(given: Iterable[Menu]) -> tuple[Menu, ...]:
    """At least one menu."""
    return checks.list_of(given, Menu, "menus")


@lru_cache(64)
def menu_step(distribution: Distribution, menu: Menu) -> Step:
    """What one truthful buyer does with a menu, remembered because like buyers share menus."""
    masses = distribution.rounded_masses(menu.values)
    table = menu.chances.reshape(len(masses), 2 * len(menu.payments))
    stays_out = refusal(distribution, min(menu.values, default=np.inf))
    no_sale = masses @ remainder(table.sum(axis=1)) + stays_out
    chances = np.append(masses @ table, no_sale)
    sales = np.arange(len(chances)) < len(menu.payments)
    payments = np.append(np.tile(menu.payments, 2), 0.0)
    return Step(sales[chances > 0].astype(np.int64), payments[chances > 0], chances[chances > 0])


def payment_range(payments: Sequence[Sequence[float]], payers: int | None) -> tuple[float, float]:
    """The range of revenue, given each buyer's possible payments and how many buyers can pay."""
    greatest = sorted((max((0.0, *own)) for own in payments), reverse=True)
    return sum(min((0.0, *own)) for own in payments), sum(greatest[:payers])
