"""Lotteries as lists of (probability, prize) pairs."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")


def joint(lotteries: Sequence[Sequence[tuple[float, Any]]]) -> Iterator[tuple[float, Any]]:
    """Every joint draw from independent lotteries, as (probability, tuple of prizes)."""
    chances = itertools.product(*([chance for chance, _ in lottery] for lottery in lotteries))
    prizes = itertools.product(*([prize for _, prize in lottery] for lottery in lotteries))
    return zip(map(math.prod, chances), prizes, strict=True)


def collected(lottery: Iterable[tuple[float, _T]]) -> tuple[tuple[float, _T], ...]:
    """The same lottery with each prize listed once, and impossible ones left out."""
    total: defaultdict[_T, float] = defaultdict(float)
    for chance, prize in lottery:
        if chance > 0:
            total[prize] += chance
    return tuple((min(chance, 1.0), prize) for prize, chance in total.items())


def draw(lottery: Sequence[tuple[float, _T]], rng: np.random.Generator) -> _T:
    """One prize of a list of (probability, prize) pairs."""
    ticket = rng.random() if len(lottery) > 1 else 0.0
    for chance, prize in lottery:
        ticket -= chance
        if ticket < 0:
            return prize
    return max(lottery, key=lambda pair: pair[0])[1]  # the sum fell short of 1 by rounding
