"""The certificate of `optimal_dsic` in files of format version 1, which no designer makes.

It holds no numbers: checking it solves a mixed-integer program for the best deterministic auction.
A binary says that a buyer faces a given price when the others have given values. Each profile of
values has a variable for every way in which at most k buyers can pay, and those must agree with the
binaries.
"""

import itertools
import math
from typing import ClassVar, final

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Certificate
from riskmech.analysis.classes import UNIVERSAL, MechanismClass
from riskmech.analysis.profiles import count_profiles
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError
from riskmech.model.instance import AnyInstance, Auction, require_auction
from riskmech.model.preferences import apply
from riskmech.model.records import saved_as
from riskmech.model.tolerances import OPTIMALITY_GAP
from riskmech.solver.integer import integer_bound
from riskmech.solver.program import Program, sparse

MOST_VARIABLES = 120_000


@final
@saved_as("SearchCertificate")
@frozen
class SearchCertificate(Certificate):
    """The optimum of a small auction over universally truthful mechanisms, by branch and bound."""

    covers: ClassVar[MechanismClass] = UNIVERSAL

    def bound(self, instance: AnyInstance) -> float:
        """The bound, before the allowance for rounding."""
        auction = require_auction(instance)
        if _variable_count(auction) > MOST_VARIABLES:
            raise InputError("the auction is too large to search")
        program, objective, binaries = _program(auction)
        scale = float(objective.max()) or 1.0
        integer = np.arange(len(objective)) < binaries
        found = integer_bound(program, objective / scale, integer)
        return found * scale * (1 + OPTIMALITY_GAP / 10)  # ten times SCIP's tolerance


def _variable_count(auction: Auction) -> float:
    if count_profiles(auction) * len(auction.buyers) ** 2 > MOST_VARIABLES:
        return math.inf
    by_winners = np.ones(1)
    for buyer in auction.buyers:
        size = len(buyer.values.values)
        by_winners = np.convolve(by_winners, [size, size * (size + 1) / 2])[: auction.supply + 1]
    return float(by_winners.sum()) + len(auction.buyers) * count_profiles(auction)


def _program(auction: Auction) -> tuple[Program, Floats, int]:
    """The rows, the objective, and the number of binaries, which come first."""
    distributions = [buyer.values for buyer in auction.buyers]
    shape = tuple(len(distribution.values) for distribution in distributions)
    # offers[i, *levels] is the binary for: the others as in levels, and i's own level as its price.
    offers = np.arange(len(distributions) * math.prod(shape)).reshape(len(distributions), *shape)
    lines = [np.moveaxis(own, i, -1).reshape(-1, shape[i]) for i, own in enumerate(offers)]
    rows = [(dict.fromkeys(line, 1.0), 1.0) for own in lines for line in own.tolist()]
    revenues, weights = [0.0] * offers.size, [0.0] * offers.size

    for levels in np.ndindex(shape):
        total: dict[int, float] = {}
        agree = [
            [
                {int(offers[(i, *levels[:i], price, *levels[i + 1 :])]): -1.0}
                for price in range(level + 1)
            ]
            for i, level in enumerate(levels)
        ]
        for count in range(1, auction.supply + 1):
            for winners in itertools.combinations(range(len(distributions)), count):
                for paid in itertools.product(
                    *([(i, j) for j in range(levels[i] + 1)] for i in winners)
                ):
                    for row in (total, *(agree[i][j] for i, j in paid)):
                        row[len(revenues)] = 1.0
                    revenues.append(sum(distributions[i].values[j] for i, j in paid))
        chance = math.prod(own.masses[j] for own, j in zip(distributions, levels, strict=True))
        weights += [chance] * len(total)
        rows += [(total, 1.0), *((row, 0.0) for own in agree for row in own)]

    matrix = sparse(
        np.repeat(np.arange(len(rows)), [len(row) for row, _ in rows]),
        [column for row, _ in rows for column in row],
        [entry for row, _ in rows for entry in row.values()],
        (len(rows), len(revenues)),
    )
    limits = np.array([limit for _, limit in rows])
    program = Program(matrix, limits, np.ones(len(revenues)), tight=limits == 0)
    return program, apply(auction.seller, revenues) * weights, offers.size
