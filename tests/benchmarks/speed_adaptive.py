"""Adaptive prices over many periods, and time limits on large instances."""

from functools import partial

import numpy as np

import riskmech as rm
from tests.benchmarks.workloads import market, two_humped, two_humped_law, with_seller

TIME_LIMIT = 2.0
ALLOWED = 2 + 1.2 * TIME_LIMIT
ARRIVAL = 0.02


def season(periods, seller):
    """Ten units and 600 prices, for buyers who come in one period out of fifty."""
    values = two_humped_law(np.random.default_rng(0), 600).thinned(ARRIVAL)
    return with_seller(rm.Auction([rm.Buyer(values)] * periods, 10), seller)


def quality(designer, instance, **options):
    design = designer(instance, **options)
    stop = f", cut short by a {design.cut_short}" if design.cut_short else ""
    return f"money ratio {design.money_ratio:.3f}, {design.evidence}{stop}"


def _limited(designer, label, build):
    work = partial(quality, designer, time_limit=TIME_LIMIT)
    return f"{designer.__name__}, time_limit={TIME_LIMIT:g}; {label}", build, work, ALLOWED


def _rows(scale):
    adaptive = partial(quality, rm.design_adaptive_prices)
    seasons = [
        (2000 * scale, "linear", 1.5),
        (2000 * scale, "CARA", 1.5),
        (500 * scale, "capped", 5),
    ]
    auctions = [
        (rm.design_posted_prices, 100_000 * scale, 1000, 4, "CARA"),
        (rm.design_posted_prices, 400 * scale, 100, 400 * scale, "square root"),
        (rm.design_dsic, 20_000 * scale, 100, 4, "CARA"),
        (rm.design_adaptive_prices, 1000 * scale, 10, 10, "square root"),
    ]
    return [
        *(
            (
                f"design_adaptive_prices; {periods:,} periods, 10 units, 600 prices, {seller}",
                partial(season, periods, seller),
                adaptive,
                target * scale,
            )
            for periods, seller, target in seasons
        ),
        *(
            _limited(
                designer,
                f"{buyers:,} buyers in {classes:,} classes, {units:,} units, 250 values, {seller}",
                partial(two_humped, 0, buyers, units, 250, seller, classes),
            )
            for designer, buyers, units, classes, seller in auctions
        ),
        _limited(
            rm.design_item_prices,
            f"{20 * scale} buyers, 10 items, 250 values",
            partial(market, 20 * scale, 10, 250, "square root"),
        ),
    ]


ROWS = _rows(1)
LARGE = _rows(10)
