"""Mechanisms that show each buyer a menu in turn, while units last (Theorems 2 to 4(a)).

Buyer i is reached with some probability r_i, which never depends on that buyer's own bid. A report
is then worth r_i times its worth in the menu. So if each menu is truthful on its own, the mechanism
is truthful in expectation.

`Sequential` has a fixed order. `Rounds` calls each waiting buyer with probability 1/L in each of L
rounds, so a buyer is called at all with probability 1 − (1 − 1/L)^L, which tends to 1 − 1/e.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import final

import numpy as np
from attrs import Factory, field, frozen

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.menus import (
    NO_SALE,
    BuyerOutcome,
    Menu,
    menu_step,
    payment_range,
    read_menus,
    settle,
)
from riskmech.mechanisms.rules import (
    BidProfile,
    BuiltInMechanism,
    checked_bids,
    own_units,
    require_listable,
)
from riskmech.mechanisms.wording import first_few
from riskmech.model import checks, converters
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction, Instance, require_auction, require_size
from riskmech.model.outcome import Outcome, collected, draw
from riskmech.model.records import saved_as
from riskmech.probability.bracket import Process
from riskmech.probability.chain import (
    Step,
    chance_of_call,
    orders_of_rounds,
    run_chain,
    run_in_random_order,
)

MOST_ROUNDS = 1_000_000
"""The greatest finite number of rounds."""

MOST_WORK = 2_000_000
"""The limit on states × buyers for following a random order, and on orders × rounds."""

MOST_PROFILES_AND_ORDERS = 50_000
"""`Rounds` with no revenue process is sampled if profiles × orders is above this."""

MOST_ORDERED_BUYERS = 5
"""`Rounds.outcomes` lists the orders of at most this many buyers."""


def _listed(
    menus: Sequence[Menu], order: Iterable[int], units: float, bids: Sequence[float]
) -> list[tuple[float, Outcome]]:
    """Every outcome of one order. A path is (probability, units sold, what each buyer has)."""
    paths: list[tuple[float, int, tuple[BuyerOutcome, ...]]] = [(1.0, 0, (NO_SALE,) * len(menus))]
    for buyer in order:
        lottery = menus[buyer].lottery(bids[buyer])
        require_listable(sum(len(lottery) if sold < units else 1 for _, sold, _ in paths))
        paths = [
            (weight * chance, sold + own.wins, (*so_far[:buyer], own, *so_far[buyer + 1 :]))
            for weight, sold, so_far in paths
            for chance, own in (lottery if sold < units else [(1.0, NO_SALE)])
        ]
    return [(weight, settle(buyer_outcomes)) for weight, _, buyer_outcomes in paths]


def _drawn(
    menus: Sequence[Menu],
    order: Iterable[int],
    units: float,
    bids: Sequence[float],
    rng: np.random.Generator,
) -> Outcome:
    """One random outcome of one order."""
    buyer_outcomes = [NO_SALE] * len(menus)
    sold = 0
    for buyer in order:
        if sold < units:
            buyer_outcomes[buyer] = draw(menus[buyer].lottery(bids[buyer]), rng)
            sold += buyer_outcomes[buyer].wins
    return settle(buyer_outcomes)


@final
@saved_as("Sequential", "menus", "units", "order")
@frozen
class Sequential(BuiltInMechanism):
    """Show each buyer a menu, in a fixed order, until the units are sold.

    It is truthful in expectation if each menu is truthful on its own.

    Parameters
    ----------
    menus : iterable of Menu
        The menu of each buyer.
    units : int or None
        The units on sale. None is the paper's *soft* mechanism, which never runs out.
    order : iterable of int, optional
        The buyers in the order of their turns. By default, 0, 1, ….

    Raises
    ------
    InputError
        If an entry is not a `Menu`, or `order` does not name each buyer once.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorems 3 and 4(a).

    Examples
    --------
    >>> import riskmech as rm
    >>> menu = rm.Menu(values=[10], payments=[10], winning=[[0.5]])
    >>> outcomes = rm.Sequential([menu, menu], units=1).outcomes([10, 10])
    >>> [(chance, sorted(outcome.winners)) for chance, outcome in outcomes]
    [(0.5, [0]), (0.25, [1]), (0.25, [])]
    """

    menus: tuple[Menu, ...] = field(converter=read_menus)
    units: int | None = field(converter=converters.optional_units)
    order: tuple[int, ...] = field(
        converter=converters.order,
        default=Factory(lambda self: range(len(self.menus)), takes_self=True),
    )

    def __attrs_post_init__(self) -> None:
        checks.same_length(menus=self.menus, order=self.order)

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        bids = checked_bids(bids, len(self.menus))
        return collected(_listed(self.menus, self.order, self.units or math.inf, bids))

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        bids, source = checked_bids(bids, len(self.menus)), checks.generator(rng)
        return _drawn(self.menus, self.order, self.units or math.inf, bids, source)


def round_count(given: int | None) -> int | None:
    """A number of rounds, or None for the limit."""
    if given is not None and checks.whole(given, "rounds") > MOST_ROUNDS:
        raise TooLargeError(f"rounds is above {MOST_ROUNDS:,}; pass None for the limit")
    return None if given is None else int(given)


@final
@saved_as("Rounds", "menus", "units", "rounds")
@frozen
class Rounds(BuiltInMechanism):
    """Call buyers at random over several rounds, and show each called buyer a menu.

    In each of L rounds, each buyer who is still waiting is called with probability 1/L.

    Parameters
    ----------
    menus : iterable of Menu
        The menu of each buyer.
    units : int
        Calls stop when this many are sold.
    rounds : int, optional
        The number L. By default it is the limit of large L: a random order, in which each buyer is
        called with probability 1 − 1/e.

    Raises
    ------
    InputError
        If an entry is not a `Menu`, or `units` or `rounds` is not a positive whole number.
    TooLargeError
        If `rounds` is above 1,000,000.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 2.

    Examples
    --------
    >>> import riskmech as rm
    >>> menus = [rm.Menu(values=[10], payments=[10], winning=[[1]])] * 2
    >>> [round(rm.Rounds(menus, 1, rounds).chance_of_call, 3) for rounds in (1, 2, None)]
    [1.0, 0.75, 0.632]
    """

    menus: tuple[Menu, ...] = field(converter=read_menus)
    units: int = field(converter=converters.units)
    rounds: int | None = field(converter=round_count, default=None)

    @property
    def chance_of_call(self) -> float:
        """The chance that a buyer is called in some round, if units last."""
        return chance_of_call(self.rounds)

    def outcomes(self, bids: BidProfile) -> tuple[tuple[float, Outcome], ...]:
        bids = checked_bids(bids, len(self.menus))
        _count_orders(self)
        found: list[tuple[float, Outcome]] = []
        for weight, order in orders_of_rounds(len(bids), self.rounds):
            listed = _listed(self.menus, order, self.units, bids)
            found += [(weight * chance, outcome) for chance, outcome in listed]
            require_listable(len(found))
        return collected(found)

    def run(self, bids: BidProfile, rng: np.random.Generator | int) -> Outcome:
        bids, source = checked_bids(bids, len(self.menus)), checks.generator(rng)
        if self.rounds is None:
            times = source.exponential(size=len(bids))
        else:
            times = source.geometric(1 / self.rounds, len(bids)) / self.rounds
        order = [i for i in np.argsort(times, kind="stable").tolist() if times[i] <= 1]
        return _drawn(self.menus, order, self.units, bids, source)


def _count_orders(mechanism: Rounds) -> int:
    """The number of orders of all the buyers, or an error if they are too many to list."""
    count, rounds = len(mechanism.menus), mechanism.rounds or 1
    if count > MOST_ORDERED_BUYERS or math.factorial(count) * rounds > MOST_WORK:
        raise TooLargeError(
            "these buyers and rounds have too many orders to list; draw one with run(bids, rng)"
        )
    return math.factorial(count)


capabilities.stock_limit.register(Sequential, Rounds)(own_units)


@capabilities.summary.register(Sequential)
def _sequential_summary(mechanism: Sequential) -> str:
    return "menus shown to buyers " + first_few(map(str, mechanism.order))


@capabilities.summary.register(Rounds)
def _rounds_summary(mechanism: Rounds) -> str:
    chance = mechanism.chance_of_call
    return f"each buyer is shown a menu with chance {chance:.0%}, in a random order"


def _losers_pay(menus: Iterable[Menu]) -> bool:
    return any(menu.losing for menu in menus)


@capabilities.revenue_range.register(Sequential, Rounds)
def _revenue_range(instance: Instance, mechanism: Sequential | Rounds) -> tuple[float, float]:
    payers = None if _losers_pay(mechanism.menus) else mechanism.units
    return payment_range([menu.payments for menu in mechanism.menus], payers)


def _steps(auction: Auction, menus: Sequence[Menu]) -> list[Step]:
    """What each truthful buyer does with its menu."""
    require_size(auction, len(menus))
    pairs = zip(auction.buyers, menus, strict=True)
    return [menu_step(buyer.values, menu) for buyer, menu in pairs]


@capabilities.revenue_process.register(Sequential)
def _sequential_process(instance: Instance, mechanism: Sequential) -> Process:
    """A chain over the buyers, whose state is the number of units sold."""
    steps = _steps(require_auction(instance), mechanism.menus)
    payers = None if _losers_pay(mechanism.menus) else mechanism.units
    lowest, highest = payment_range([step.payments.tolist() for step in steps], payers)
    limit = mechanism.units if (mechanism.units or math.inf) < len(steps) else None
    in_order = [steps[buyer] for buyer in mechanism.order]
    return Process(partial(run_chain, in_order, limit), highest, lowest)


@capabilities.revenue_process.register(Rounds)
def _rounds_process(instance: Instance, mechanism: Rounds) -> Process | None:
    """In the limit, a chain in a random order. Finite rounds are listed or sampled."""
    auction, count = require_auction(instance), len(mechanism.menus)
    if mechanism.rounds is not None or _losers_pay(mechanism.menus):
        profiles = math.prod(float(len(buyer.values.values)) for buyer in auction.buyers)
        if profiles * _count_orders(mechanism) > MOST_PROFILES_AND_ORDERS:
            raise TooLargeError("too many profiles and orders to list; sample instead")
        return None
    steps = _steps(auction, [menu.scaled(mechanism.chance_of_call) for menu in mechanism.menus])
    if count * count * (min(mechanism.units, count) + 1) > MOST_WORK:
        raise TooLargeError("too many buyers to follow in a random order; sample instead")
    lowest, highest = payment_range([step.payments.tolist() for step in steps], mechanism.units)
    return Process(partial(run_in_random_order, steps, mechanism.units), highest, lowest)
