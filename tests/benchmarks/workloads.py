"""Seeded synthetic instances for the benchmark."""

import itertools

import numpy as np
from attrs import evolve
from scipy import stats

import riskmech as rm
from riskmech.analysis.bounds.dsic import myerson_revenue

SELLERS = {
    "square root": lambda revenue: rm.Power(0.5),
    "CARA": lambda revenue: rm.CARA(2 / revenue),
    "linear": lambda revenue: rm.Linear(),
    "capped": rm.Capped,
}
README_VALUES = {20: 0.3, 40: 0.55, 250: 0.15}


def two_humped_law(rng, prices):
    """A common low hump and a rarer high one, on the prices 1, 2, …"""
    place = np.arange(1, prices + 1) / prices

    def hump(centre, width):
        density = np.exp(-(((place - centre) / width) ** 2) / 2)
        return density / density.sum()

    rare = rng.uniform(0.05, 0.35)
    low = hump(rng.uniform(0.12, 0.35), rng.uniform(0.04, 0.1))
    high = hump(rng.uniform(0.6, 0.9), rng.uniform(0.04, 0.1))
    return rm.Distribution.from_weights(np.arange(1, prices + 1), (1 - rare) * low + rare * high)


def with_seller(auction, seller):
    """Set the seller's scale by the mean revenue of Myerson's auction."""
    return evolve(auction, seller=SELLERS[seller](myerson_revenue(auction)))


def two_humped(seed, buyers, units, prices, seller, classes=None, utility=None):
    rng = np.random.default_rng(seed)
    kinds = [
        rm.Buyer(
            two_humped_law(rng, prices),
            rm.CARA(rng.uniform(1, 4) / prices) if utility else rm.Linear(),
        )
        for _ in range(classes or buyers)
    ]
    return with_seller(rm.Auction(kinds * (buyers // len(kinds)), units), seller)


def with_square_root_buyers(build):
    """An auction whose buyers have the utility −∞ for any loss."""
    auction = build()
    return evolve(auction, buyers=[evolve(own, utility=rm.Power(0.5)) for own in auction.buyers])


def mid_sized():
    """Ten sizes from 5 to 30 buyers, each with every seller."""
    sizes = [(5, 2), (5, 3), (6, 2), (8, 2), (8, 4), (12, 3), (15, 5), (20, 4), (25, 8), (30, 6)]
    return [
        (seller, two_humped(seed, buyers, units, 50, seller))
        for seed, (buyers, units) in enumerate(sizes)
        for seller in SELLERS
    ]


def steep_sales():
    """Four kinds of distribution at three sizes, each with five sellers scaled to the sale."""
    laws = {
        "light tail": rm.Distribution.from_scipy(stats.gamma(4, scale=20), 60),
        "heavy tail": rm.Distribution.from_scipy(stats.lognorm(1.2, scale=30), 60),
        "two humps": two_humped_law(np.random.default_rng(1), 50),
        "three values": rm.Distribution.from_pmf(README_VALUES),
    }
    for name, law in laws.items():
        for buyers, units in [(10, 3), (20, 4), (30, 6)]:
            auction = rm.Auction([rm.Buyer(law)] * buyers, units)
            revenue = myerson_revenue(auction)
            sellers = {f"CARA, aR = {x}": rm.CARA(x / revenue) for x in (2, 5, 10, 20)}
            for label, seller in (sellers | {"CRRA(3, R/10)": rm.CRRA(3, revenue / 10)}).items():
                yield name, label, evolve(auction, seller=seller)


def like_buyers(weights, buyers, units, seller):
    law = rm.Distribution.from_weights(list(weights), list(weights.values()))
    return rm.Auction([rm.Buyer(law)] * buyers, units, seller)


def sampled(count, buyers, units, seller):
    rng = np.random.default_rng(0)
    bids = np.where(
        rng.random(count) < 0.2, rng.lognormal(5, 0.2, count), rng.lognormal(4, 0.3, count)
    )
    return with_seller(
        rm.Auction([rm.Buyer(rm.Distribution.from_samples(bids))] * buyers, units), seller
    )


def market(buyers, items, values, seller):
    rng = np.random.default_rng(0)
    table = [[two_humped_law(rng, values) for _ in range(items)] for _ in range(buyers)]
    return rm.Market(table, SELLERS[seller](0.7 * values * min(buyers, items)))


def averse_sales():
    """Sales with a CARA seller and averse buyers: like or unequal, with three kinds of values."""
    sizes = [(3, 2, 8), (4, 1, 12), (5, 2, 10), (8, 3, 15), (10, 1, 20), (12, 4, 12), (20, 6, 20)]
    for seed, ((buyers, units, values), like, law) in enumerate(
        itertools.product(sizes, [True, False], ["two humps", "lognormal"])
    ):
        rng = np.random.default_rng(seed)

        def buyer(rng=rng, values=values, law=law, seed=seed):
            own = two_humped_law(rng, values)
            if law == "lognormal":
                shape = stats.lognorm(rng.uniform(0.4, 1), scale=rng.uniform(30, 60))
                own = rm.Distribution.from_scipy(shape, values)
            averse = rm.CARA(rng.uniform(0.5, 2) / own.mean) if seed % 3 else rm.Power(0.5)
            return rm.Buyer(own, averse)

        auction = rm.Auction(
            [buyer()] * buyers if like else [buyer() for _ in range(buyers)], units
        )
        steepness = (2, 4, 8, 5, 6)[seed % 5]
        label = f"n={buyers} k={units} {values} values, {law}, like={like}, aR={steepness}"
        yield label, evolve(auction, seller=rm.CARA(steepness / myerson_revenue(auction)))


def far_humps(rare):
    """Ten buyers with humps at 8 and 45, three units, and aR = 5."""
    values = np.arange(1, 61)
    weights = (1 - rare) * stats.norm(8, 1.5).pdf(values) + rare * stats.norm(45, 2).pdf(values)
    auction = rm.Auction([rm.Buyer(rm.Distribution.from_weights(values, weights))] * 10, 3)
    return evolve(auction, seller=rm.CARA(5 / myerson_revenue(auction)))


def common_demand():
    """8 to 24 like buyers in 3 to 5 lognormal scenarios, on 40 values in all or in each."""
    for buyers, count, steepness in itertools.product((8, 24), (3, 5), (2, 6)):
        laws = [stats.lognorm(0.4, scale=median) for median in np.geomspace(40, 110, count)]
        grid = np.round(np.geomspace(10, 400, 40), 1)
        values = [rm.Distribution(grid, np.diff(law.cdf([0, *grid[1:], np.inf]))) for law in laws]
        if count == 3:
            values = [rm.Distribution.from_scipy(law, points=40) for law in laws]
        units = 3 * buyers // 8
        seller = rm.CARA(steepness / (80 * units))
        auctions = [rm.Auction([rm.Buyer(own)] * buyers, units, seller) for own in values]
        yield rm.Scenarios(auctions, [1 / count] * count)
