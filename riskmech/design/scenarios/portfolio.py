"""The steps of `solve` for `Scenarios`, from cheap to dear.

1. Fixed prices and a bound for each scenario. Those bounds together are the informed seller's.
2. Fixed prices for the mixture, the lookahead and second-price auctions, Myerson's auctions for
   the pooled values, and adaptive prices.
3. For a small sale the exact optimum, and for a larger one a tighter bound in each scenario.

Steps 1 and 2 work on values net of the cost. The exact optimum does not: even a bid below the cost
tells something about the scenario. No step has a guarantee, since Theorem 1 needs independence.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from riskmech.analysis.bounds.certificates import Bound, ScenarioCertificate
from riskmech.design.classical.baselines import best_second_price
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.contest import Contest, Form
from riskmech.design.dsic.myerson import separable_optimum
from riskmech.design.dsic.portfolio import is_small, tightened
from riskmech.design.dsic.simple import ranked_auctions
from riskmech.design.posted_prices.fixed import fixed_prices
from riskmech.design.result import Design, bound_of, evaluated, with_cost_added
from riskmech.design.scenarios.lookahead import best_lookahead
from riskmech.design.scenarios.prices import best_adaptive, best_fixed
from riskmech.design.search.objective import merit
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.errors import TooLargeError
from riskmech.model.instance import Scenarios, is_separable, net_of_cost, require_auction


def scenario_contest(sale: Scenarios, form: Form, deadline: Deadline) -> Contest:
    """The contest among DSIC mechanisms, once every step has run."""
    net = net_of_cost(sale)
    pooled, *each = (
        fixed_prices(auction, deadline.share(1 / 4 / len(net.auctions)), eps=1 / 2)
        for auction in (net.pooled, *net.auctions)
    )
    informed: list[Design[Any]] = [
        separable_optimum(auction) if is_separable(auction) else design
        for auction, design in zip(net.auctions, each, strict=True)
    ]

    def informed_bound() -> Bound:
        return Bound.of(sale, ScenarioCertificate(tuple(own.certificate for own in informed)))

    def design(mechanism: Any, method: str) -> Design[Any]:
        return evaluated(sale, with_cost_added(sale, mechanism), method, quick, deadline)

    quick = informed_bound()
    fixed = best_fixed(net, [own.mechanism for own in (pooled, *each)], deadline.share(1 / 4))
    contest = Contest(sale, design(fixed, "posted prices"), form, deadline)
    for needs, method, build in _simple_mechanisms(net, pooled, fixed, deadline):
        if contest.allows(needs) and contest.may_gain():
            with suppress(TooLargeError):  # a method that does not fit leaves the others
                contest.enter(design(build(), method))
    if is_small(sale) and contest.may_gain():
        contest.try_exact_optimum()
    for at, own in enumerate(informed):
        if contest.may_gain() and not is_separable(require_auction(own.instance)):
            informed[at] = tightened(own, bound_of(own), deadline.share(1 / 2))
    contest.bound = min(contest.bound, informed_bound())
    if contest.allows("auction") and not is_small(sale) and contest.may_gain():
        with suppress(TooLargeError):
            contest.try_exact_optimum()
    return contest


def _simple_mechanisms(
    net: Scenarios, pooled: Design[PostedPrices], fixed: PostedPrices, deadline: Deadline
) -> Iterator[tuple[Form, str, Callable[[], Any]]]:
    """The form, the name and the designer of each."""

    def best_ranked() -> Any:
        auctions = deadline.within(ranked_auctions(net.pooled, pooled))
        return max(auctions, key=lambda auction: merit(net, auction))

    yield "auction", "second-price auction", lambda: best_second_price(net)
    yield "auction", "lookahead auction", lambda: best_lookahead(net)
    yield "auction", "Myerson's auction on transformed values", best_ranked
    yield "adaptive", "adaptive prices", lambda: best_adaptive(net, fixed, deadline.share(1 / 2))
