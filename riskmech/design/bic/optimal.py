"""The optimal BIC mechanism on a grid of payments, and what to return if it is out of reach.

A linear seller's optimum, Theorem 4(b), is found in `by_priority_rules`, and any other seller's in
`by_profiles`. A mechanism is called optimal only if its value, computed afresh, satisfies

    value ≥ (1 − gap)·certified bound,

both in utility and in money. The candidates below are tried in turn, until the best of them does:

1. Posted prices on the grid, which are cheap, and stand if nothing else is finished.
2. The optimum by column generation.
3. The sequences of menus of `design_sequential`.
4. For a risk-averse seller, the optimum again, with U centred on the best design so far.
"""

from collections.abc import Iterable
from typing import TypeAlias

from attrs import evolve

from riskmech.analysis.bounds.bic import BicCertificate, OutcomeSpace, linearized
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms, grid_terms
from riskmech.analysis.classes import Participation
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.bic.by_priority_rules import optimum_by_priority_rules
from riskmech.design.bic.by_profiles import Centre, optimum_by_profiles
from riskmech.design.deadline import DEFAULT_TIME_LIMIT, Deadline
from riskmech.design.result import (
    MONEY_OPTIMALITY_GAP,
    Design,
    assemble,
    best_of,
    bound_of,
    stamped,
    with_bound,
)
from riskmech.design.search.ascent import recentre
from riskmech.design.sequential.grid_prices import grid_prices
from riskmech.design.sequential.menu_program import MenuProgram, require_size
from riskmech.design.sequential.portfolio import best_sequence
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.tabulated import OutcomeTable
from riskmech.model import checks
from riskmech.model.instance import Auction
from riskmech.model.tolerances import OPTIMALITY_GAP

BicDesign: TypeAlias = Design[PriorityLottery | OutcomeTable | Sequential | Rounds]

SEARCH_SHARE = 0.9
"""Column generation leaves the rest of its time to the steps after it."""


def optimal_bic(
    auction: Auction,
    payments: Iterable[float] | None = None,
    participation: Participation = "ex_post",
    *,
    gap: float = 1e-7,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> BicDesign:
    """Find the BIC mechanism of greatest expected utility on a grid of payments.

    For a linear seller, the time does not depend on the number of value profiles. A risk-averse
    seller's auction must be small, because every outcome of every profile is listed.

    Parameters
    ----------
    auction : Auction
        The sale. Buyers and seller may be risk averse.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    participation : {"ex_post", "interim"}, default "ex_post"
        Whether no truthful buyer ever makes a loss, or only none in expected utility.
    gap : float, default 1e-7
        The share of the optimum that the result may miss, in utility and in money. In money,
        it is at least 10⁻⁶.
    time_limit : float or None, default 60
        The seconds allowed, or None for no limit.

    Returns
    -------
    Design
        The optimum, with the guarantee 1 − `gap`. If time runs out or the solver cannot close the
        gap, `cut_short` says which. The result then has no `guarantee`, and a `ratio` that still
        holds. It is the best of what that search reached, posted prices on the grid, and
        `design_sequential` in the time that is left.

    Raises
    ------
    InputError
        If the grid has no payment that a buyer could make, or an argument is out of range.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
        For a risk-averse seller, also beyond 10 buyers, 1,000 profiles, or 30,000,000 pairs of
        a profile and an outcome.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 4(b).

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({2: 0.75, 4: 0.25}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 2, 1)
    >>> design = rm.optimal_bic(auction, range(5))
    >>> design.method
    'optimal BIC mechanism'

    Lotteries earn more from risk-averse buyers than Myerson's auction does.

    >>> round(design.expected_utility, 3), round(rm.myerson(auction).expected_utility, 3)
    (2.61, 2.5)
    """
    gap, deadline = checks.fraction(gap, "gap"), Deadline(time_limit)
    terms = grid_terms(auction, payments, participation)
    require_size(auction, terms, every_row=True)
    # A risk-averse seller's sequences make no negative payments.
    neutral, simpler = terms.is_neutral(auction), terms
    if not neutral:
        OutcomeSpace.of(auction, terms)  # too many outcomes are refused before any search
        simpler = evolve(terms, payments=[payment for payment in terms.payments if payment >= 0])

    def centred(reference: float, worst: float) -> BicDesign:
        found = optimum_by_profiles(auction, terms, 0.0, deadline, Centre(reference, worst))
        return _design(auction, *found)

    posted = grid_prices(auction, simpler, deadline.share(1 / 4))
    best: BicDesign = posted
    clock = deadline.share(SEARCH_SHARE)
    with clock.attempt():
        best = _best_within(terms, [_by_column_generation(auction, terms, gap, clock), posted])
    if not _is_within(best, gap):
        best = _best_within(terms, [best, best_sequence(auction, simpler, posted, deadline)])
    if not neutral:
        best = recentre(best, centred, lambda design: _is_within(design, gap), deadline)
    if _is_within(best, gap):
        return evolve(best, method="optimal BIC mechanism", guarantee=1 - gap, cut_short=None)
    deadline.note("solver failure")  # unless time ran out, the solver could make no more progress
    return stamped(best, deadline)


def _by_column_generation(
    auction: Auction, terms: Terms, gap: float, deadline: Deadline
) -> BicDesign:
    """What column generation reaches. A risk-averse seller gets a bound however late it is."""
    if not terms.is_neutral(auction):
        return _design(auction, *optimum_by_profiles(auction, terms, gap / 2, deadline))
    deadline.interrupt()
    problem, revenues = MenuProgram.of(auction, terms), linearized(auction, terms, None)[1]
    sought = gap - min(gap / 2, OPTIMALITY_GAP)  # the rest allows for rounding in the mechanism
    lottery, multipliers = optimum_by_priority_rules(problem, revenues, sought, deadline)
    return _design(auction, lottery, Bound.of(auction, BicCertificate(terms, None, multipliers)))


def _design(auction: Auction, mechanism: PriorityLottery | OutcomeTable, bound: Bound) -> BicDesign:
    value = estimate(auction, mechanism)
    return assemble(auction, mechanism, "best BIC mechanism found", value, bound, 0.0)


def _is_within(design: BicDesign, gap: float) -> bool:
    """Whether a design is within `gap` of its bound, in utility and in money."""
    return design.ratio >= 1 - gap and design.money_ratio >= 1 - max(gap, MONEY_OPTIMALITY_GAP)


def _best_within(terms: Terms, designs: list[BicDesign]) -> BicDesign:
    """The best design, under the least bound that covers all mechanisms within these terms."""
    bound = min(bound_of(own) for own in designs if own.certificate.covers == terms.mechanisms)
    return best_of([with_bound(evolve(own, guarantee=0.0), bound) for own in designs])
