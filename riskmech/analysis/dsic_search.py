"""The best DSIC mechanism of a small auction, as a mixed-integer program.

A binary z says that a buyer faces a given price when the others have given values. In each value
profile, at most k buyers accept, and the utility t is held under one majorant for each chord of U
between neighbouring revenues that the profile can reach. Those cuts are exact at every integer
point, so one solve gives the optimum.
"""

import math

import numpy as np

from riskmech.analysis.profiles import count_profiles
from riskmech.mechanisms.table import PriceTable
from riskmech.model.arrays import Floats
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Auction
from riskmech.model.preferences import apply
from riskmech.solver.integer import maximize_integer
from riskmech.solver.program import Program, sparse

MOST_BINARIES = 4_000
MOST_CUTS = 60_000
SOLVER_SLACK = 1e-8
"""The share by which the bound is raised to cover SCIP's tolerances."""


def search_price_tables(auction: Auction, seconds: float) -> tuple[PriceTable, float, bool]:
    """The best table found, a bound on all tables, and whether the search finished."""
    if count_profiles(auction) * len(auction.buyers) > MOST_BINARIES:
        raise _too_large(f"buyers × value profiles is above {MOST_BINARIES:,}")
    laws = [buyer.values for buyer in auction.buyers]
    shape = tuple(len(law.values) for law in laws)
    count = math.prod(shape)
    # offers[i][profile] is the binary for "the others as in the profile, and i's value as price".
    offers = np.arange(len(laws) * count).reshape(len(laws), count)
    strides = [math.prod(shape[i + 1 :]) for i in range(len(laws))]
    rows: list[tuple[list[int], Floats, float]] = []
    objective = np.zeros(offers.size + count)
    choices: list[list[list[int]]] = [[] for _ in laws]

    for profile, levels in enumerate(np.ndindex(shape)):
        accepted = [
            [int(offers[i, profile - (level - j) * strides[i]]) for j in range(level + 1)]
            for i, level in enumerate(levels)
        ]
        for i, level in enumerate(levels):
            if level == shape[i] - 1:
                choices[i].append(accepted[i])
                rows.append((accepted[i], np.ones(shape[i]), 1.0))
        columns = [column for own in accepted for column in own]
        rows.append((columns, np.ones(len(columns)), auction.supply))
        prices: list[Floats] = [
            law.support[: level + 1] for law, level in zip(laws, levels, strict=True)
        ]
        best, intercepts, worths = _cuts(auction, prices)
        weight = math.prod(law.probabilities[j] for law, j in zip(laws, levels, strict=True))
        objective[offers.size + profile] = weight * best
        for intercept, worth in zip(intercepts, worths, strict=True):
            rows.append(([*columns, offers.size + profile], np.append(-worth, 1.0), intercept))
        if len(rows) > MOST_CUTS:
            raise _too_large(f"it needs more than {MOST_CUTS:,} constraints")

    matrix = sparse(
        np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows]),
        np.concatenate([row[0] for row in rows]),
        np.concatenate([row[1] for row in rows]),
        (len(rows), len(objective)),
    )
    program = Program(matrix, np.array([row[2] for row in rows], float), np.ones(len(objective)))
    scale = float(objective.sum()) or 1.0
    integer = np.arange(len(objective)) < offers.size
    found = maximize_integer(program, objective / scale, integer, seconds)
    table = [
        [min(law.support[found.point[own] > 0.5], default=math.inf) for own in choices[i]]
        for i, law in enumerate(laws)
    ]
    bound = found.bound * scale * (1 + SOLVER_SLACK)
    return PriceTable([law.values for law in laws], table), bound, found.finished


def _cuts(auction: Auction, prices: list[Floats]) -> tuple[float, Floats, Floats]:
    """The best utility of a profile, and its majorants as shares of that."""
    by_sales: list[Floats] = [np.zeros(1)] + [np.empty(0)] * auction.supply
    for own in prices:
        by_sales[1:] = [
            np.union1d(stay, np.add.outer(fewer, own))
            for stay, fewer in zip(by_sales[1:], by_sales[:-1], strict=True)
        ]
    revenues = np.unique(np.concatenate(by_sales))
    revenues = revenues[np.append(True, np.diff(revenues) > 1e-12 * revenues[1:])]
    utilities = apply(auction.seller, revenues)
    best = float(utilities[-1])
    if best <= 0:
        return 0.0, np.empty(0), np.empty((0, 0))
    slopes = np.diff(utilities) / np.diff(revenues)
    last = np.append(np.diff(slopes) < -1e-12 * slopes[1:], True)  # one cut for a straight run
    slopes, ends = slopes[last, None], revenues[1:][last, None]
    intercepts = np.maximum(utilities[1:][last, None] - slopes * ends, 0.0)
    price = np.concatenate(prices)
    worths = np.where(price <= ends, slopes * price, apply(auction.seller, price) - intercepts)
    return best, intercepts[:, 0] / best, worths / best


def _too_large(cause: str) -> TooLargeError:
    return TooLargeError(
        f"this auction is too large for the exact DSIC optimum: {cause}; "
        "use design_posted_prices, which certifies how close it comes"
    )
