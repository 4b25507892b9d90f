"""Value profiles of an instance, and a mechanism's checked answers to them.

A profile v holds one value for each buyer, or in a market one for each buyer and item. Values are
independent, so Pr[v] is the product of their probabilities. A mechanism may be a user's own code,
so each answer is checked, and put in one form for auctions and markets, before anything uses it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from riskmech.model.arrays import Floats
from riskmech.model.checks import SUM_TOLERANCE
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError, a_type
from riskmech.model.instance import Auction, Instance
from riskmech.model.outcome import Mechanism, draw, joint

Report: TypeAlias = float | tuple[float, ...]
"""One buyer's value or bid: a number in an auction, and one for each item in a market."""

Profile: TypeAlias = tuple[Report, ...]

NOTHING = -1
"""The item of a buyer who gets none."""

MOST_LISTED = 100_000
"""A mechanism is run on every profile only up to this many."""


class Result(NamedTuple):
    """Each buyer's item or NOTHING, and payment. The units of an auction are all item 0."""

    items: tuple[int, ...]
    payments: tuple[float, ...]


def distributions(instance: Instance) -> Sequence[Sequence[Distribution]]:
    """For each buyer, the distribution of the value for each item."""
    if isinstance(instance, Auction):
        return [(buyer.values,) for buyer in instance.buyers]
    return instance.values


def type_counts(instance: Instance) -> list[int]:
    """How many different values, or vectors of values, each buyer may have."""
    return [math.prod(len(own.values) for own in row) for row in distributions(instance)]


def count_profiles(instance: Instance) -> float:
    """The number of value profiles, which may be infinite as a float."""
    return math.prod(float(len(own.values)) for row in distributions(instance) for own in row)


def require_few(instance: Instance, remedy: str) -> None:
    """Refuse to run a mechanism on every profile of an instance that has too many."""
    if count_profiles(instance) > MOST_LISTED:
        raise TooLargeError(
            f"this needs every value profile, and there are more than {MOST_LISTED:,}; {remedy}"
        )


def types(instance: Instance, buyer: int) -> Sequence[tuple[float, Report]]:
    """Every (probability, value) of one buyer."""
    if isinstance(instance, Auction):
        distribution = instance.buyers[buyer].values
        return distribution.lottery
    row = instance.values[buyer]
    return list(joint([distribution.lottery for distribution in row]))


def every_profile(instance: Instance) -> Iterator[tuple[float, Profile]]:
    """Every (probability, profile) of an instance."""
    return joint([types(instance, buyer) for buyer in range(len(distributions(instance)))])


def draw_values(
    instance: Instance, count: int, rng: np.random.Generator, *, evenly: bool = False
) -> Floats:
    """Random values, as draws × buyers (× items). `evenly` makes rare values as likely as any."""

    def sample(distribution: Distribution, size: int | tuple[int, int]) -> Floats:
        return rng.choice(distribution.support, size, p=None if evenly else distribution.masses)

    if not isinstance(instance, Auction):
        table = np.array([[sample(own, count) for own in row] for row in instance.values])
        return np.moveaxis(table, -1, 0)
    values = np.empty((count, len(instance.buyers)))
    for buyer_class in instance.buyer_classes:
        members = buyer_class.members
        values[:, members] = sample(buyer_class.distribution, (count, len(members)))
    return values


def as_profile(values: Floats) -> Profile:
    """One draw of `draw_values`, in the form that mechanisms take."""
    return tuple(values.tolist() if values.ndim == 1 else map(tuple, values.tolist()))


def require_mechanism(given: Any) -> Mechanism:
    """Insist on something with `outcomes`."""
    if isinstance(given, type) or not callable(getattr(given, "outcomes", None)):
        remedy = (
            "pass design.mechanism"
            if hasattr(given, "mechanism")
            else "pass an object whose outcomes(bids) lists (probability, outcome) pairs"
        )
        raise InputError(f"{a_type(given)} is not a mechanism; {remedy}")
    mechanism: Mechanism = given
    return mechanism


def results(instance: Instance, mechanism: Mechanism, bids: Profile) -> list[tuple[float, Result]]:
    """A mechanism's possible outcomes for these bids, after checking that they make sense."""
    answer = mechanism.outcomes(bids)
    try:
        pairs = [(float(chance), outcome) for chance, outcome in answer]
    except (TypeError, ValueError):
        raise InputError(
            f"outcomes({bids}) gave {answer!r}; return a list of (probability, outcome) pairs"
        ) from None
    total = sum(chance for chance, _ in pairs)
    if not (abs(total - 1) <= SUM_TOLERANCE and all(chance >= 0 for chance, _ in pairs)):
        raise InputError(
            f"outcomes({bids}) has probabilities {[chance for chance, _ in pairs][:8]}; "
            "make them non-negative, with sum 1"
        )
    return [(p / total, _read(instance, outcome, bids)) for p, outcome in pairs if p > 0]


def one_result(
    instance: Instance, mechanism: Mechanism, bids: Profile, rng: np.random.Generator
) -> Result:
    """One random outcome, through `run` if the mechanism has it."""
    if run := getattr(mechanism, "run", None):
        return _read(instance, run(bids, rng), bids)
    return draw(results(instance, mechanism, bids), rng)


def _read(instance: Instance, outcome: Any, bids: Profile) -> Result:
    """An outcome as a `Result`, or an error that says what it lacks."""
    count = len(bids)
    try:
        payments = tuple(map(float, outcome.payments))
        if isinstance(instance, Auction):
            winners = set(outcome.winners)
            items = tuple(0 if buyer in winners else NOTHING for buyer in range(count))
            valid = items.count(0) == len(winners)
        else:
            items = tuple(NOTHING if item is None else int(item) for item in outcome.items)
            valid = all(item is None or 0 <= item < instance.shape[1] for item in outcome.items)
    except (AttributeError, TypeError, ValueError):
        valid = False
    if not valid or not len(payments) == len(items) == count or not math.isfinite(sum(payments)):
        if isinstance(instance, Auction):
            wanted = "winners, a set of buyer indices"
        else:
            wanted = "items, an index or None each"
        raise InputError(
            f"for bids {bids} the mechanism gave {outcome!r}; an outcome needs {wanted}, "
            f"and payments, a finite number for each of the {count} buyers"
        )
    return Result(items, payments)
