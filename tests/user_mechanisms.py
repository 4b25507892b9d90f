"""Mechanisms as a user would write them, most of them flawed on purpose."""

from types import SimpleNamespace


class Rule:
    """A deterministic mechanism, from a function that gives (winners, payments)."""

    def __init__(self, decide):
        self.decide = decide

    def outcomes(self, bids):
        winners, payments = self.decide(bids)
        return [(1.0, SimpleNamespace(winners=winners, payments=payments))]


def highest_bid_pays(price):
    def decide(bids):
        winner = bids.index(max(bids))
        return {winner}, [price(bids) if i == winner else 0 for i in range(len(bids))]

    return Rule(decide)


FIRST_PRICE = highest_bid_pays(max)
SECOND_PRICE = highest_bid_pays(lambda bids: sorted(bids)[-2])


class Hidden:
    """A built-in mechanism that the library cannot recognize."""

    def __init__(self, mechanism):
        self.outcomes = mechanism.outcomes
