"""Alaei's 1/4 for a linear seller, which the paper cites after Theorem 5."""

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import riskmech as rm
from properties.linearization import two_point
from properties.register import supports
from riskmech import paper
from riskmech.verify import all_of, at_most, claim, markets


def ex_ante_revenue(market):
    """The LP's value, with a variable for the chance that buyer i buys item j at the price p."""
    buyers, items = market.shape
    prices, columns = [], []
    for i, j in np.ndindex(market.shape):
        prior = market.values[i][j]
        for price in prior.values:
            column = np.zeros(buyers + items + buyers * items)
            column[[i, buyers + j]] = 1
            column[buyers + items + i * items + j] = 1 / float(prior.at_least(price))
            prices.append(price)
            columns.append(column)
    return -linprog(-np.array(prices), np.transpose(columns), np.ones(len(columns[0]))).fun


WITHDRAWN = rm.Market([[two_point(1, 1), two_point(102, 0.01)]])
"""A hard case, near 3/8: whenever both items are open, the sure sale just misses the threshold."""


@supports("Theorem 5", by="tested", control={"market": WITHDRAWN, "factor": 0.38}, cases=40)
@claim(market=markets(seller=st.just(rm.Linear())), factor=1 / 4)
def alaei_prices_earn_a_quarter_of_the_ex_ante_revenue(market, factor):
    design, relaxed = paper.alaei_prices(market), ex_ante_revenue(market)
    return all_of(
        bool(rm.audit(market, design.mechanism).dsic),
        design.guarantee == 1 / 4,
        at_most(design.upper_bound, relaxed * (1 + 1e-6)),  # the bound allows for rounding
        at_most(factor * relaxed, design.expected_utility),
    )
