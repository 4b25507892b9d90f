"""What riskmech is timed against."""

import itertools
import math
import pickle
import sys
import time


def dense_evaluation(auction, prices, order):
    """Expected utility from a full table of (units sold, revenue), for whole-number prices."""
    import numpy as np

    units = auction.supply
    law = np.zeros((units + 1, units * int(auction.prices[-1]) + 1))
    law[0, 0] = 1
    for buyer in order:
        if prices[buyer] < math.inf:
            price = int(prices[buyer])
            moved = law[:-1] * auction.buyers[buyer].values.at_least(price)
            law[:-1] -= moved
            law[1:, price:] += moved[:, :-price]
    return float(law.sum(axis=0) @ auction.seller(np.arange(law.shape[1])))


def mechaudit_optimum(laws):
    """The risk-neutral BIC optimum for one unit, by mechaudit's LP over all value profiles."""
    import mechaudit as ma

    names = [f"buyer{i}" for i in range(len(laws))]
    prior = {
        tuple(value for value, _ in picks): math.prod(chance for _, chance in picks)
        for picks in itertools.product(*(law.items() for law in laws))
    }
    started = time.perf_counter()
    environment = ma.FiniteEnvironment(
        agents=dict(zip(names, map(list, laws), strict=True)),
        outcomes=["no sale", *names],
        prior=prior,
        values=ma.PrivateValues(lambda agent, value, outcome: value * (agent == outcome)),
    )
    problem = environment.design(
        objective=ma.ExpectedRevenue(), requirements=(ma.BIC(), ma.InterimIR())
    )
    return problem.solve().objective_value, time.perf_counter() - started


if __name__ == "__main__":  # its own process, because its HiGHS cannot share one with OR-Tools
    print(*mechaudit_optimum(pickle.load(sys.stdin.buffer)))
