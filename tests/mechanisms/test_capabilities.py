"""A capability belongs to exactly the type that registered it."""

import numpy as np
import pytest

import riskmech as rm
from riskmech import paper
from riskmech.analysis.audit.membership import membership
from riskmech.analysis.classes import DSIC
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.analysis.revenue.processes import revenue_range
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.rules import Deterministic, sale
from riskmech.mechanisms.wording import summarize
from riskmech.probability.bracket import Process

BUYER = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
TOO_MANY_TO_LIST = rm.Auction([BUYER] * 40, 1)


class Overseller(rm.PostedPrices):
    """Its fields promise one sale at 30, and its rule sells to everyone at 7."""

    def _decide(self, bids):
        return sale(dict.fromkeys(range(len(bids)), 7.0), len(bids))


def test_a_subclass_is_judged_by_its_outcomes():
    auction, mechanism = rm.Auction([BUYER] * 2, 1), Overseller([30, 30], 1)
    assert summarize(mechanism) == "Overseller"
    assert rm.evaluate(auction, mechanism).expected_revenue == pytest.approx(14)
    assert paper.footprint(auction, mechanism) == ((7.0, 2.0),)
    assert rm.audit(TOO_MANY_TO_LIST, Overseller([30] * 40, 1)).feasible.holds is False


def test_a_look_alike_gets_no_stock_limit():
    class Impostor:
        __module__ = "riskmech.mechanisms.posted"
        units = 1
        outcomes = rm.SecondPrice(1).outcomes

    def feasibility(mechanism):
        report = rm.audit(TOO_MANY_TO_LIST, mechanism)
        found = membership(TOO_MANY_TO_LIST, mechanism, DSIC, report, np.random.default_rng(0))
        return next(finding.detail for finding in found if finding.claim == "feasible")

    assert feasibility(Impostor()) == "sampled"
    assert feasibility(rm.SecondPrice(1)) == "exact, by structure: it stops at 1 of 1 units"


def test_a_new_mechanism_is_exact_once_it_registers_a_process():
    class FirstBuyerOnly(Deterministic):
        def _decide(self, bids):
            return sale({0: 30.0} if bids[0] >= 30 else {}, len(bids))

    mechanism = FirstBuyerOnly()
    auction = rm.Auction([BUYER] * 18, 1)
    assert estimate(auction, mechanism).evidence is rm.Evidence.SAMPLED

    process = Process.known(np.array([0.0, 30.0]), np.array([0.5, 0.5]))
    capabilities.revenue_process.register(FirstBuyerOnly)(lambda *_: process)
    capabilities.revenue_range.register(FirstBuyerOnly)(lambda *_: (0.0, 31.0))
    capabilities.summary.register(FirstBuyerOnly)(lambda _: "30 to the first buyer")

    result = rm.evaluate(auction, mechanism)
    assert (result.evidence, result.expected_utility) == (rm.Evidence.EXACT, 15)
    assert revenue_range(auction, mechanism) == (0.0, 31.0)
    assert summarize(mechanism) == "30 to the first buyer"
