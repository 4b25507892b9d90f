"""The speed of `optimal_bic`, and how well it keeps a time limit."""

from functools import partial

import riskmech as rm
from tests.benchmarks.workloads import two_humped, with_square_root_buyers


def averse(buyers, units, values, classes=None):
    return partial(two_humped, 0, buyers, units, values, "linear", classes, utility=True)


def design(auction, time_limit=60.0, gap=1e-3):
    try:
        found = rm.optimal_bic(auction, gap=gap, time_limit=time_limit)
    except rm.TooLargeError:
        return "refused"
    return f"ratio {found.ratio:.4f}, {found.cut_short or 'gap closed'}"


hurried = partial(design, time_limit=2.0)

ROWS = [
    ("optimal_bic, 30 unequal CARA buyers x 20 values, 8 units", averse(30, 8, 20), design, 20),
    (
        "optimal_bic, the same with square-root buyers",
        partial(with_square_root_buyers, averse(30, 8, 20)),
        design,
        20,
    ),
    (
        "optimal_bic to the default gap, 12 like buyers x 250 values",
        averse(12, 4, 250, 1),
        partial(design, gap=1e-7),
        20,
    ),
    ("optimal_bic in 2 s, 12 like buyers x 250 values", averse(12, 4, 250, 1), hurried, 4.4),
]
LARGE = [
    ("optimal_bic, 300 unequal CARA buyers x 20 values, 80 units", averse(300, 80, 20), design, 74),
    ("optimal_bic, 30 unequal CARA buyers x 200 values, 8 units", averse(30, 8, 200), design, 74),
]
