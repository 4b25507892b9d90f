"""Sequences of menus on many values, and their time limits."""

from functools import partial

import riskmech as rm
from tests.benchmarks.workloads import two_humped, with_square_root_buyers


def cara(buyers, units, values, classes=None):
    return partial(two_humped, 0, buyers, units, values, "CARA", classes, utility=True)


def design(auction, time_limit=None):
    found = rm.design_sequential(auction, time_limit=time_limit)
    stopped = f", cut short by a {found.cut_short}" if found.cut_short else ""
    return f"ratio {found.ratio:.3f}, {found.evidence}{stopped}"


in_two_seconds = partial(design, time_limit=2)

ROWS = [
    ("design_sequential: 12 like buyers, 400 values", cara(12, 4, 400, 1), design, 10),
    (
        "design_sequential: the same with square-root buyers",
        partial(with_square_root_buyers, cara(12, 4, 400, 1)),
        design,
        10,
    ),
    ("design_sequential: 30 unequal buyers, 70 values", cara(30, 4, 70), design, 20),
    (
        "design_sequential in 2 s: 12 like buyers, 250 values",
        cara(12, 4, 250, 1),
        in_two_seconds,
        4.4,
    ),
    (
        "design_sequential in 2 s: 30 unequal buyers, 250 values",
        cara(30, 4, 250),
        in_two_seconds,
        4.4,
    ),
]

LARGE = [
    ("design_sequential: 120 like buyers, 400 values", cara(120, 40, 400, 1), design, 100),
    ("design_sequential: 12 like buyers, 4,000 values", cara(12, 4, 4000, 1), design, 100),
    ("design_sequential: 300 unequal buyers, 70 values", cara(300, 40, 70), design, 200),
    ("design_sequential: 30 unequal buyers, 700 values", cara(30, 4, 700), design, 200),
]
