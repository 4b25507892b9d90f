"""Theorem 1 needs independent values."""

import itertools

from hypothesis import strategies as st

import riskmech as rm
from properties.register import GAP, supports
from riskmech.verify import at_most, claim


@supports("Theorem 1", by="tested", control={"independent": True}, cases=4)
@claim(doublings=st.integers(5, 8), independent=False)
def counterexample_with_common_demand(doublings, independent):
    """Two buyers share one value, which reaches 2^j with the chance 2^−j. Each fixed price then
    earns at most 1, and the second-price auction earns 1 + doublings/2.
    """
    values = [2.0**j for j in range(doublings + 1)]
    chances = [1 / (2 * value) for value in values[:-1]] + [1 / values[-1]]
    auctions = [rm.Auction([rm.Buyer(rm.Distribution([own], [1]))] * 2, 1) for own in values]
    sale = rm.Scenarios(auctions, chances)
    sale = sale.pooled if independent else sale
    best_prices = max(
        rm.evaluate(sale, rm.PostedPrices(prices, 1)).expected_revenue
        for prices in itertools.combinations_with_replacement(values, 2)
    )
    return at_most(best_prices, GAP * rm.evaluate(sale, rm.SecondPrice(1)).expected_revenue)
