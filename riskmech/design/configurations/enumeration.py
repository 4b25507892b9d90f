"""The paper's own algorithm: guess OPT, enumerate configurations, and keep the best mechanism.

The guesses are B, B/(1 + ε), B/(1 + ε)², … for an upper bound B. A guess fixes the huge prices and
the grid of each requirement. For each choice of p*, a configuration is then a vector t of targets
on those grids.

If t can be met, so can every t′ ≤ t. So the search stops at the first infeasible value of each
requirement, and only the maximal feasible configurations are evaluated.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from riskmech.analysis import profiles
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.configurations.covering import CoveringProgram
from riskmech.design.configurations.price_classes import (
    PriceClasses,
    contributions,
    least_price_with_utility,
)
from riskmech.design.configurations.resolution import Resolution, count_configurations
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.responses import derandomize
from riskmech.design.relaxation.ex_ante import fit_tangent
from riskmech.design.relaxation.greedy import Polytope, price_polytope, random_prices
from riskmech.design.relaxation.tilting import quick_bound
from riskmech.design.result import Design, M, assemble
from riskmech.design.search.objective import QUICK_WORK
from riskmech.design.sequential.menu_program import ex_post_program
from riskmech.design.unit_demand.item_prices import THINNING, item_lotteries, market_polytope
from riskmech.mechanisms.items import RandomItemPrices
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Auction, Instance, Market, require_auction
from riskmech.model.preferences import apply
from riskmech.model.tolerances import OPTIMALITY_GAP
from riskmech.model.utility import Utility

MOST_CONFIGURATIONS = 200_000
MOST_WORK = 50_000_000
"""The limit on configurations × variables of the LP, and on configurations × buyers²."""

COARSE = Resolution()

_Steps: TypeAlias = tuple[int, ...]
"""A configuration, as an index into the grid of each requirement."""


def design_by_configurations(
    instance: Instance,
    resolution: Resolution = COARSE,
    *,
    truthfulness: Literal["dsic", "tie"] = "dsic",
    payments: Iterable[float] | None = None,
) -> Design[PostedPrices | Sequential | Rounds | RandomItemPrices]:
    """Run the paper's enumeration of configurations at a stated resolution.

    No resolution that can be run is fine enough for the paper's guarantee, so `guarantee` is 0
    and the certificate alone speaks for the result. For a guarantee, use the designer of the
    setting, such as `design_posted_prices`.

    Parameters
    ----------
    instance : Auction or Market
        The sale.
    resolution : paper.Resolution, optional
        The grid of configurations. The default runs in about a second.
    truthfulness : {"dsic", "tie"}, default "dsic"
        `"dsic"` covers configurations by prices. `"tie"`, for truthful in expectation, covers them
        by menus, and needs an auction.
    payments : iterable of float, optional
        The payments that the menus may use. Only for `"tie"`.

    Returns
    -------
    Design
        With `"dsic"`, `PostedPrices` for an auction and `RandomItemPrices` for a market. With
        `"tie"`, `Rounds`, or `Sequential` for identical buyers.

    Raises
    ------
    InputError
        If `payments` comes with `"dsic"`, or a market with `"tie"`.
    TooLargeError
        If there are too many configurations. They are counted before any is tried.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.75, 0.25]))
    >>> auction = rm.Auction([buyer, buyer], 1, rm.Power(0.5))
    >>> resolution = paper.Resolution(price_levels=3, mass_steps=4)
    >>> design = rm.design_by_configurations(auction, resolution)
    >>> design.mechanism.prices, design.mechanism.order
    ((1.0, 4.0), (1, 0))
    >>> round(design.expected_utility, 2), design.guarantee
    (1.25, 0.0)

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2 (prices), Appendix C (menus) and
    Appendix E (markets).
    """
    checks.choice(truthfulness, ("dsic", "tie"), "truthfulness")
    count = count_configurations(instance, resolution)
    buyers = len(profiles.distributions(instance))
    _require_at_most(count, min(MOST_CONFIGURATIONS, MOST_WORK // buyers**2))
    mechanism: PostedPrices | Sequential | Rounds | RandomItemPrices
    if truthfulness == "tie":
        mechanism, bound = _best_menus(require_auction(instance), payments, resolution, count)
    elif payments is not None:
        raise InputError("prices need no grid; drop payments, or pass truthfulness='tie'")
    elif isinstance(instance, Market):
        mechanism, bound = _best_item_prices(instance, resolution, count)
    else:
        mechanism, bound = _best_prices(instance, resolution, count)
    method = f"best of {count:,} configurations"
    return assemble(instance, mechanism, method, estimate(instance, mechanism), bound, 0.0)


def _best_prices(
    auction: Auction, resolution: Resolution, count: int
) -> tuple[PostedPrices, Bound]:
    polytope = _affordable(price_polytope(auction), count)
    bound = quick_bound(auction, Deadline())
    lotteries = _best(polytope, resolution, bound.value, partial(random_prices, auction))
    return PostedPrices(derandomize(auction, lotteries), auction.units), bound


def _best_menus(
    auction: Auction, payments: Iterable[float] | None, resolution: Resolution, count: int
) -> tuple[Sequential | Rounds, Bound]:
    problem = ex_post_program(auction, payments)
    polytope = _affordable(problem.polytope(), count)
    bound = fit_tangent(polytope)[1]

    def realize(point: Floats) -> Sequential | Rounds:
        mechanism_type = Sequential if len(problem.blocks) == 1 else Rounds
        return mechanism_type(problem.menus(point), auction.units)

    return _best(polytope, resolution, bound.value, realize), bound


def _best_item_prices(
    market: Market, resolution: Resolution, count: int
) -> tuple[RandomItemPrices, Bound]:
    polytope = _affordable(market_polytope(market), count)
    bound = fit_tangent(polytope)[1]

    def realize(point: Floats) -> RandomItemPrices:
        return item_lotteries(market, point / THINNING)

    return _best(polytope, resolution, bound.value, realize), bound


def _affordable(polytope: Polytope, count: int) -> Polytope:
    """The same polytope, unless solving it for `count` configurations is too much work."""
    _require_at_most(count, MOST_WORK // len(polytope.program.ceilings))
    return polytope


def _require_at_most(count: int, limit: int) -> None:
    if count > limit:
        shown = f"{count:,}" if count < MOST_WORK else f"about 10^{math.log10(count):.0f}"
        raise TooLargeError(
            f"this resolution has {shown} configurations, and the limit here is {limit:,}; use a "
            "coarser one, or the greedy designer for this setting, such as design_posted_prices"
        )


def _best(
    polytope: Polytope, resolution: Resolution, bound: float, realize: Callable[[Floats], M]
) -> M:
    """The best mechanism that `realize` makes of a covering point, or of selling nothing."""
    guesses = [share * bound for share in resolution.guesses] if bound > 0 else []
    points = {b"": np.zeros(len(polytope.program.ceilings))}
    for guess in guesses:
        for point in _covering_points(polytope, resolution, guess):
            points.setdefault(np.round(point / OPTIMALITY_GAP).tobytes(), point)
    return max(
        map(realize, points.values()),
        key=lambda mechanism: estimate(polytope.instance, mechanism, work=QUICK_WORK).value,
    )


def _covering_points(
    polytope: Polytope, resolution: Resolution, optimum: float
) -> Iterator[Floats]:
    """One point for each maximal feasible configuration, given a guess of OPT."""
    supply = polytope.instance.supply
    edges = _level_edges(polytope, resolution, optimum)
    mass_step = resolution.large_mass(supply) / resolution.mass_steps
    mass_grid = mass_step * np.arange(resolution.mass_steps + 1)
    total_grids = _total_grids(polytope.seller, resolution, optimum)
    for threshold in resolution.thresholds(supply):
        classes = PriceClasses(large_from=edges[threshold], huge_from=edges[-1])
        levels = np.array(edges[threshold:-1])
        per_sale = contributions(polytope.seller, classes, levels, polytope.payments)
        grids = [mass_grid] * len(levels) + total_grids
        scales = np.array([grid[-1] or 1.0 for grid in grids])
        # A requirement to which no payment contributes can only have the target 0.
        scaled_grids = [
            (grid if row.any() else grid[:1]) / scale
            for grid, row, scale in zip(grids, per_sale, scales, strict=True)
        ]
        program = CoveringProgram(polytope, per_sale, scales)
        for targets in _maximal_targets(program, scaled_grids, resolution.mass_steps):
            yield program.point(targets)


def _level_edges(polytope: Polytope, resolution: Resolution, optimum: float) -> list[float]:
    """The lowest price of each level, evenly spaced in utility, and then the lowest huge price."""
    huge_utility = optimum / resolution.eps
    top = min(huge_utility, float(apply(polytope.seller, polytope.payments[-1])))
    utilities = [*np.linspace(0, top, resolution.price_levels, endpoint=False), huge_utility]
    return [least_price_with_utility(polytope.seller, utility) for utility in utilities]


def _total_grids(seller: Utility, resolution: Resolution, optimum: float) -> list[Floats]:
    """The targets for the small prices' revenue and the huge prices' utility, ε·OPT apart in U."""
    utilities = resolution.eps * optimum * np.arange(resolution.total_steps + 1)
    revenues = np.array([least_price_with_utility(seller, utility) for utility in utilities])
    return [revenues[np.isfinite(revenues)], utilities]


def _maximal_targets(
    program: CoveringProgram, grids: list[Floats], mass_steps: int
) -> Iterator[Floats]:
    """The feasible targets that cannot be raised in any one requirement."""
    feasible = _feasible_steps(program, grids, mass_steps)
    known = set(feasible)
    for steps in feasible:
        if not any(_raised(steps, requirement) in known for requirement in range(len(grids))):
            yield _targets(grids, steps)


def _feasible_steps(program: CoveringProgram, grids: list[Floats], mass_steps: int) -> list[_Steps]:
    """Every feasible configuration, found by raising one requirement after another."""
    feasible = [(0,) * len(grids)]
    for requirement, grid in enumerate(grids):
        for start in list(feasible):
            steps = start
            for _ in grid[1:]:
                steps = _raised(steps, requirement)
                if sum(steps[:-2]) > mass_steps:  # the last two are totals, not large sales
                    break
                if program.infeasibility_duals(_targets(grids, steps)) is not None:
                    break
                feasible.append(steps)
    return feasible


def _targets(grids: list[Floats], steps: _Steps) -> Floats:
    return np.array([grid[step] for grid, step in zip(grids, steps, strict=True)])


def _raised(steps: _Steps, requirement: int) -> _Steps:
    return (*steps[:requirement], steps[requirement] + 1, *steps[requirement + 1 :])
