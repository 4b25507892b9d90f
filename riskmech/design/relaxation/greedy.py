"""The polytope of footprints, and the continuous greedy on the Poisson limit Φ over it.

A *footprint* q gives the expected number of sales at each payment. Each setting relaxes its
mechanisms to a linear program whose points have footprints, and which holds the footprint of
every mechanism of the compared class. For posted prices, with x_ip the chance that buyer i is
offered the price p, it is

    Σ_p x_ip ≤ 1 for each i,    Σ_p q_p ≤ k,    where q_p = Σ_i x_ip·Pr[v_i ≥ p].

Buyers of one i.i.d. class share their variables.

At a footprint q, let g be the gradient of Φ and let y maximize g·y over the polytope. Then
OPT ≤ Φ(q) + g·y. Starting from q = 0, move by δ·y until the steps add up to 1, keeping

    Φ(q) ≥ (1 − e^(−(1−ε)t))·B,

where t is the sum of the steps so far and B is the least bound seen. A step of ε/k always keeps
it, and longer ones are tried first. At t = 1 this gives Φ ≥ (1 − 1/e − ε)·B. See docs/proofs.md.
"""

import math
from collections.abc import Callable

import numpy as np
from attrs import frozen

from riskmech.analysis.bounds.certificates import Bound, Certificate
from riskmech.analysis.bounds.dsic import DsicCertificate
from riskmech.analysis.bounds.majorants import GradientMajorant, Majorant
from riskmech.design.deadline import Deadline
from riskmech.mechanisms.posted import PriceLottery, RandomPrices
from riskmech.model.arrays import Floats, remainder
from riskmech.model.errors import SolverError, TooLargeError
from riskmech.model.instance import Auction, Instance
from riskmech.model.preferences import flattened
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE
from riskmech.model.utility import Utility
from riskmech.probability.topk import MarginalGains, marginal_gains, poisson_counts
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Matrix, Program, sparse, stack

MOST_VARIABLES = 250_000


@frozen(eq=False)
class Polytope:
    """A linear program whose point x has the footprint `sales @ x` on `payments`."""

    instance: Instance
    program: Program
    payments: Floats
    sales: Matrix
    keep: int | None
    """The seller keeps this many of the highest-priced sales, or all if it is None."""
    certify: Callable[[Majorant, Floats], Certificate]
    """A certificate from a majorant and the optimal dual values for its surrogate values."""
    top: float
    """The most revenue that a mechanism of the compared class can bring."""

    @property
    def seller(self) -> Utility:
        """The seller's utility, safe for the unbounded revenue of a Poisson limit."""
        return flattened(self.instance.seller, self.top)


def require_variables(count: int, remedy: str) -> None:
    """Refuse a linear program that is too large."""
    if count > MOST_VARIABLES:
        raise TooLargeError(
            f"the linear program would have {count:,} variables, above the limit of "
            f"{MOST_VARIABLES:,}; {remedy}"
        )


def price_polytope(auction: Auction) -> Polytope:
    """The covering LP of section 3.2, with a variable for each i.i.d. class and price."""
    buyer_classes = auction.buyer_classes
    sizes = [len(buyer_class.distribution.values) for buyer_class in buyer_classes]
    require_variables(sum(sizes), "use design_posted_prices, or round the values")
    columns = np.arange(sum(sizes))
    prices = np.concatenate([buyer_class.distribution.support for buyer_class in buyer_classes])
    sold = np.concatenate(
        [len(c.members) * c.distribution.at_least(c.distribution.support) for c in buyer_classes]
    )
    one_offer = sparse(
        np.repeat(np.arange(len(buyer_classes)), sizes),
        columns,
        1.0,
        (len(buyer_classes), len(columns)),
    )
    program = Program(
        stack(one_offer, sold[None, :] / auction.supply),
        limits=np.ones(len(buyer_classes) + 1),
        ceilings=np.ones(len(prices)),
    )
    shape = (len(auction.prices), len(columns))
    sales = sparse(np.searchsorted(auction.prices, prices), columns, sold, shape)
    return Polytope(
        auction, program, auction.prices, sales, auction.supply,
        certify=lambda majorant, _: DsicCertificate(majorant), top=auction.top_revenue,
    )  # fmt: skip


def price_lottery(prices: Floats, chances: Floats) -> PriceLottery:
    """The lottery that offers these prices with these chances, and otherwise nothing."""
    chances = np.where(chances > NEGLIGIBLE_CHANCE, chances, 0.0)
    chances = np.append(chances / max(1.0, chances.sum()), remainder(float(chances.sum())))
    return PriceLottery(np.append(prices, np.inf)[chances > 0], chances[chances > 0])


def random_prices(auction: Auction, point: Floats) -> RandomPrices:
    """The mechanism at a point of `price_polytope`."""
    lotteries, start = {}, 0
    for buyer_class in auction.buyer_classes:
        stop = start + len(buyer_class.distribution.values)
        lotteries[buyer_class.distribution] = price_lottery(
            buyer_class.distribution.support, point[start:stop]
        )
        start = stop
    return RandomPrices([lotteries[buyer.values] for buyer in auction.buyers], auction.units)


LONGEST_STEP, MOST_STEPS = 1 / 8, 5_000

POISSON_POINTS = 1_000
"""The Poisson limit is rounded to about this many revenues."""


def poisson_gains(polytope: Polytope, point: Floats) -> MarginalGains:
    """The Poisson limit of a point's footprint."""
    counts = poisson_counts(polytope.payments, polytope.sales @ point, polytope.keep)
    return marginal_gains(counts, polytope.keep, POISSON_POINTS)


def continuous_greedy(
    polytope: Polytope, eps: float, known: Bound | None = None, deadline: Deadline | None = None
) -> tuple[Floats, Bound]:
    """A point of the polytope, and a bound B with Φ(point) ≥ (1 − 1/e − ε)·B."""
    instance, simplex = polytope.instance, Simplex(polytope.program)
    point: Floats = np.zeros(len(polytope.program.ceilings))
    limit = poisson_gains(polytope, point)
    time, step = 0.0, LONGEST_STEP
    deadline = deadline or Deadline()
    for _ in deadline.each(range(MOST_STEPS)):
        gradient = limit.gains(polytope.seller, polytope.payments)
        best = simplex.maximize(polytope.sales.T @ gradient, seconds=deadline.left)
        bound = Bound.of(instance, polytope.certify(GradientMajorant.at(limit), best.duals))
        known = min(known or bound, bound)
        if time >= 1:
            return point, known
        step = min(2 * step, LONGEST_STEP, 1 - time)
        while True:
            limit = poisson_gains(polytope, point + step * best.point)
            needed = -math.expm1(-(1 - eps) * (time + step)) * known.value
            if limit.value(polytope.seller) >= needed or step <= eps / instance.supply:
                break
            step /= 2
        point, time = point + step * best.point, time + step
    raise SolverError(f"the greedy did not finish in {MOST_STEPS:,} steps; pass a larger eps")
