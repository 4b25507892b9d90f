"""The covering LP: is there a point of a polytope whose footprint meets a configuration?

Let the polytope be A·x ≤ b, and let (R·x)_r be what x brings to requirement r, whose target is t_r.
Give each requirement a shortfall s_r, and solve

    minimize Σ s_r    subject to    A·x ≤ b,    R·x + s ≥ t,    x, s ≥ 0.

This program is always feasible. If a shortfall remains, the dual values y of the covering rows
prove that it must: every x of the polytope has y·R·x < y·t.
"""

import numpy as np
from attrs import frozen

from riskmech.design.configurations.price_classes import Configuration, contributions
from riskmech.design.relaxation.greedy import Polytope, price_polytope, random_prices
from riskmech.design.unit_demand.item_prices import item_lotteries, market_polytope
from riskmech.mechanisms.items import RandomItemPrices
from riskmech.mechanisms.posted import RandomPrices
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError, SolverError, a_type
from riskmech.model.instance import Instance, Market, require_auction
from riskmech.model.preferences import apply
from riskmech.model.tolerances import OPTIMALITY_GAP
from riskmech.solver.linear import Simplex
from riskmech.solver.program import Program, beside, dual_bound, sparse, stack


@frozen
class Infeasible:
    """Evidence that no price lotteries meet a configuration, as `cover` returns it.

    Attributes
    ----------
    weights : tuple of float
        A weight for each requirement, in the order of `Configuration.targets`.
    required : float
        The weighted sum of the configuration's targets.
    attainable : float
        A bound, by weak duality, on that sum for all lotteries. It is less than `required`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.75, 0.25]))
    >>> auction = rm.Auction([buyer, buyer], 1, rm.Power(0.5))
    >>> evidence = paper.cover(auction, paper.Configuration(paper.PriceClasses(), {4: 0.8}))
    >>> round(evidence.attainable / evidence.required, 3)  # only 0.5 of the 0.8 sales can be had
    0.625

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2.
    """

    weights: tuple[float, ...]
    required: float
    attainable: float


class CoveringProgram:
    """The covering LP of one polytope, whose targets can change between solves.

    Its variables are x and then s. Its rows are the polytope's, the covering rows, and a limit on
    Σ s, which lets `point` change the objective while the targets stay met.
    """

    def __init__(self, polytope: Polytope, per_sale: Floats, scales: Floats) -> None:
        """`per_sale` is the table of `contributions`. Target r is a multiple of `scales[r]`."""
        base = polytope.program
        count = len(scales)
        self.polytope = polytope
        self.covering_rows = stack(per_sale / scales[:, None]) @ polytope.sales
        matrix = stack(
            beside(base.matrix, sparse([], [], [], (len(base.limits), count))),
            beside(-self.covering_rows, -np.eye(count)),
            np.append(np.zeros(len(base.ceilings)), np.ones(count))[None, :],
        )
        limits = np.append(base.limits, np.zeros(count + 1))
        ceilings = np.append(base.ceilings, np.full(count, np.inf))
        tight = np.append(np.broadcast_to(base.tight, len(base.limits)), [False] * (count + 1))
        self._simplex = Simplex(Program(matrix, limits, ceilings, tight))

    def infeasibility_duals(self, targets: Floats) -> Floats | None:
        """None if the targets can be met, or else the duals of the polytope's and covering rows."""
        self._set_targets(targets, most_shortfall=targets.sum() + 1)  # a limit that never binds
        variables = len(self.polytope.program.ceilings)
        objective = np.append(np.zeros(variables), -np.ones(len(targets)))
        found = self._simplex.maximize(objective, precise=False)
        return found.duals[:-1] if -found.value > OPTIMALITY_GAP else None

    def point(self, targets: Floats) -> Floats:
        """A point that meets the targets. Any would do; this one has the most Σ U(payment)."""
        polytope = self.polytope
        self._set_targets(targets, most_shortfall=OPTIMALITY_GAP)
        surrogate = polytope.sales.T @ apply(polytope.seller, polytope.payments)
        objective = np.append(surrogate, np.zeros(len(targets)))
        return self._simplex.maximize(objective, precise=False).point[: len(surrogate)]

    def _set_targets(self, targets: Floats, most_shortfall: float) -> None:
        limits = np.concatenate([self.polytope.program.limits, -targets, [most_shortfall]])
        self._simplex.set_limits(limits)


def cover(
    instance: Instance, configuration: Configuration
) -> RandomPrices | RandomItemPrices | Infeasible:
    """Find price lotteries that meet a configuration, or evidence that none do.

    The lotteries have to respect the supply only in expectation. Each buyer is offered only its own
    values as prices, and `Infeasible` speaks of such lotteries.

    Parameters
    ----------
    instance : Auction or Market
        The sale.
    configuration : Configuration
        The requirements, each of which must be met or exceeded.

    Returns
    -------
    RandomPrices or RandomItemPrices or Infeasible
        The lotteries for an auction or a market, or the evidence. Those for a market are a soft
        pricing, before any thinning.

    Raises
    ------
    InputError
        If an argument has the wrong type.
    SolverError
        If the solver fails, or its proof of infeasibility does not check.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> buyer = rm.Buyer(rm.Distribution([1, 4], [0.75, 0.25]))
    >>> auction = rm.Auction([buyer, buyer], 1, rm.Power(0.5))
    >>> for sales in (0.5, 0.8):  # each buyer accepts the price 4 with chance 0.25
    ...     configuration = paper.Configuration(paper.PriceClasses(), {4: sales})
    ...     print(type(paper.cover(auction, configuration)).__name__)
    RandomPrices
    Infeasible

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.2 and Appendix E.
    """
    if not isinstance(configuration, Configuration):
        raise InputError(f"got {a_type(configuration)}; pass a Configuration")
    polytope = (
        market_polytope(instance)
        if isinstance(instance, Market)
        else price_polytope(require_auction(instance))
    )
    levels = np.array([price for price, _ in configuration.large])
    per_sale = contributions(instance.seller, configuration.classes, levels, polytope.payments)
    # Each positive target is scaled to 1, and the row of any other to 0.
    positive = configuration.targets > 0
    scales = np.where(positive, configuration.targets, np.inf)
    targets = positive.astype(float)
    program = CoveringProgram(polytope, per_sale, scales)
    if (duals := program.infeasibility_duals(targets)) is not None:
        return _checked_evidence(program, duals, targets, scales)
    point = program.point(targets)
    if isinstance(instance, Market):
        return item_lotteries(instance, point)
    return random_prices(instance, point)


def _checked_evidence(
    program: CoveringProgram, duals: Floats, targets: Floats, scales: Floats
) -> Infeasible:
    """Recompute max y·R·x < y·t by weak duality, without trusting the solver's value."""
    multipliers = duals[: -len(targets)]
    weights = np.maximum(duals[-len(targets) :], 0.0)
    objective = program.covering_rows.T @ weights
    attainable = dual_bound(program.polytope.program, objective, multipliers)
    required = float(weights @ targets)
    if attainable >= required:
        raise SolverError("GLOP's proof of infeasibility did not check; round the configuration")
    return Infeasible(tuple((weights / scales).tolist()), required, attainable)
