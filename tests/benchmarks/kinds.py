"""Each kind of data, drawn from one lognormal distribution: python -m tests.benchmarks.kinds

Each run designs prices from a simulated file, and values them on the true distribution.
"""

import numpy as np
import pandas as pd
from scipy import integrate, stats

import riskmech as rm
from riskmech.replaying import replayed
from tests.benchmarks.sampling import true_worth

LAW = stats.lognorm(0.5, scale=50)
BUYERS, UNITS, SELLER = 12, 4, rm.CARA(0.005)
RUNS = 100


def design(values):
    sale = rm.Auction([rm.Buyer(values.coarsened(60))] * BUYERS, UNITS, SELLER)
    return rm.design_posted_prices(sale)


def offers(rng):
    prices = np.repeat([30, 45, 60, 75, 90], 80)
    table = pd.DataFrame({"price": prices, "took": LAW.rvs(400, random_state=rng) >= prices})
    return rm.read_bids(table, "price", accepted_column="took")


def censored_bids(rng):
    values = np.sort(LAW.rvs((100, 3), random_state=rng))
    values[:, 2] = values[:, 1]
    table = pd.DataFrame({"bid": values.ravel(), "won": [0, 0, 1] * 100})
    return rm.read_bids(table, "bid", censored_column="won")


def winning_prices(rng):
    sizes = rng.integers(3, 10, 300)
    prices = [np.sort(LAW.rvs(size, random_state=rng))[-2] for size in sizes]
    table = pd.DataFrame({"price": prices, "bidders": sizes})
    return rm.read_bids(table, "price", kind="winning-prices", bidders_column="bidders")


def first_price_bids(rng, exponent=1.0):
    """In equilibrium b(v) = v − ∫ (F(x)/F(v))^((n − 1)/r) dx up to v, here for n = 4."""
    grid, values = np.linspace(1, 1000, 20_000), LAW.rvs(800, random_state=rng)
    chances = LAW.cdf(grid) ** (3 / exponent)
    shading = integrate.cumulative_trapezoid(chances, grid, initial=0) / np.maximum(chances, 1e-300)
    table = pd.DataFrame({"bid": values - np.interp(values, grid, shading)})
    return rm.read_bids(table, kind="first-price-bids", bidders=4, utility=rm.Power(exponent))


def averse_first_price_bids(rng):
    return first_price_bids(rng, 0.5)


def row(draw, runs):
    best = true_worth(LAW, design(rm.Distribution.from_scipy(LAW)).mechanism)
    rng, figures = np.random.default_rng(0), []
    for _ in range(runs):
        fitted = design((bids := draw(rng)).distribution)
        truth, floor = true_worth(LAW, fitted.mechanism), rm.out_of_sample(fitted, bids).floor
        figures.append((truth / best, fitted.certainty_equivalent / truth, (floor or 0) / truth))
    return *np.median(figures, axis=0), np.mean(np.array(figures)[:, 2] <= 1)


def replay_row(shock, runs):
    """The 95% floor of a replay on 50 sales of 8 bidders, whose values share a lognormal factor."""
    rng = np.random.default_rng(0)

    def sales(count):
        return np.round(rng.lognormal(rng.normal(4.5, shock, (count, 1)), 0.3, (count, 8)))

    sale = rm.Scenarios.from_sales(sales(50), 8, 3, rm.CARA(0.012), points=20)
    prices = np.array((fitted := rm.solve(sale, form="prices")).mechanism.prices)
    revenues = np.sort((sales(400_000) >= prices) * prices)[:, -3:].sum(axis=1)
    truth = -np.log(np.exp(-0.012 * revenues).mean()) / 0.012
    pasts = (replayed(fitted, sales(50), rng, 0.05) for _ in range(runs))
    floors = np.array([past.certainty_equivalent_interval[0] for past in pasts]) / truth
    return fitted.certainty_equivalent / truth, np.median(floors), np.mean(floors <= 1)


if __name__ == "__main__":
    print("data: truth/best, claim/truth, floor/truth, share of floors that hold")
    for draw in (offers, censored_bids, winning_prices, first_price_bids, averse_first_price_bids):
        print(draw.__name__, np.round(row(draw, RUNS), 3), flush=True)
    for shock in (0, 0.4):
        print(f"replay, shock {shock}", np.round(replay_row(shock, RUNS), 3), flush=True)
