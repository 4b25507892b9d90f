"""The optimal BIC mechanism on a grid of payments, and what to return if it is out of reach.

A linear seller's optimum, Theorem 4(b), is found in `by_priority_rules`, and any other seller's in
`by_profiles`. A mechanism is called optimal only if its value, computed afresh, satisfies

    value ≥ (1 − gap)·certified bound,

both in utility and in money. Otherwise it competes with cheaper designs on the same grid.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.analysis.classes import Participation
from riskmech.analysis.revenue.evaluation import estimate
from riskmech.design.bic.by_priority_rules import optimum_by_priority_rules
from riskmech.design.bic.by_profiles import Centre, optimum_by_profiles
from riskmech.design.deadline import DEFAULT_TIME_LIMIT, Deadline
from riskmech.design.result import Design, assemble, best_of, bound_of, stamped, with_bound
from riskmech.design.search.recentring import recentre
from riskmech.design.sequential.menu_program import grid_terms
from riskmech.design.sequential.portfolio import best_sequence
from riskmech.design.sequential.sizes import FEWER, MenuSize, require_time_for_buyers
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.tabulated import OutcomeTable
from riskmech.model import checks
from riskmech.model.instance import Auction
from riskmech.model.tolerances import MONEY_OPTIMALITY_GAP

BicDesign: TypeAlias = Design[PriorityLottery | OutcomeTable | Sequential | Rounds]

FALLBACK_SHARE = 0.1
"""The sequence of menus that competes with a search cut short gets this share of the limit."""

ROUNDING_GAP = 5e-5
"""This much of the gap, or half of it, is left for building the mechanism and its bound."""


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
        holds. It is no worse than `design_sequential` in the time that is left.

    Raises
    ------
    InputError
        If the grid has no payment that a buyer could make, or an argument is out of range.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
        For a risk-averse seller, also beyond 10 buyers, 1,000 profiles, or 30,000,000 pairs of
        a profile and an outcome. Also if posted prices alone would overrun a `time_limit` that
        you pass.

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
    require_time_for_buyers(auction, deadline)
    terms = grid_terms(auction, payments, participation)
    size = MenuSize.of(auction, terms)
    size.require_every_row()
    deadline.require(size.fallback_seconds(deadline), FEWER)
    return _optimum(size, terms, gap, deadline, FALLBACK_SHARE * deadline.limit)


def _optimum(
    size: MenuSize, terms: Terms, gap: float, deadline: Deadline, for_fallback: float
) -> BicDesign:
    """The optimum, or else the best design found. A fallback's search gets so many seconds."""
    auction, search = size.auction, deadline.leaving(size.fallback_seconds(deadline))
    best = _first_attempt(size, terms, gap, search)
    if best is None or not _is_within(best, gap):
        rivals = list(_cheaper_designs(size, terms, gap, deadline, for_fallback))
        best = _best_within(terms, [best, *rivals] if best else rivals)
        if not terms.is_neutral(auction):
            best = _centred_optimum(auction, terms, best, gap, search)
    if _is_within(best, gap):
        return evolve(best, method="optimal BIC mechanism", guarantee=1 - gap, cut_short=None)
    deadline.note("solver failure")  # unless time ran out, the solver could make no more progress
    return stamped(best, deadline)


def _first_attempt(
    size: MenuSize, terms: Terms, gap: float, deadline: Deadline
) -> BicDesign | None:
    """The result of column generation, or None if there is no time to build its program."""
    auction = size.auction
    if not terms.is_neutral(auction):
        return _design(auction, *optimum_by_profiles(auction, terms, gap / 2, deadline))
    # The mechanism, its value and its bound take about as long as the program.
    search = deadline.leaving(size.program_seconds + 3 * size.bound_seconds(deadline))
    if not search.affords(size.program_seconds + 3 * size.bound_seconds(deadline)):
        return None
    target = gap - min(gap / 2, ROUNDING_GAP)
    return _design(auction, *optimum_by_priority_rules(auction, terms, target, search))


def _design(auction: Auction, mechanism: PriorityLottery | OutcomeTable, bound: Bound) -> BicDesign:
    value = estimate(auction, mechanism)
    return assemble(auction, mechanism, "best BIC mechanism found", value, bound, 0.0)


def _is_within(design: BicDesign, gap: float) -> bool:
    """Whether a design is within `gap` of its bound, in utility and in money."""
    return design.ratio >= 1 - gap and design.money_ratio >= 1 - max(gap, MONEY_OPTIMALITY_GAP)


def _centred_optimum(
    auction: Auction, terms: Terms, start: BicDesign, gap: float, deadline: Deadline
) -> BicDesign:
    """Solve again around the best certainty equivalent so far, until the gap in money closes."""

    def solve(reference: float, worst: float) -> BicDesign:
        found = optimum_by_profiles(auction, terms, 0.0, deadline, Centre(reference, worst))
        return _design(auction, *found)

    return recentre(start, solve, lambda design: _is_within(design, gap), deadline)


def _cheaper_designs(
    size: MenuSize, terms: Terms, gap: float, deadline: Deadline, seconds: float
) -> Iterator[BicDesign]:
    """Designs within these terms that are easier to find than the optimum."""
    charges = evolve(terms, payments=[payment for payment in terms.payments if payment >= 0])
    clock = deadline.stopping_after(max(deadline.left, seconds)).for_fallback()
    yield best_sequence(size, terms if terms.is_neutral(size.auction) else charges, clock)
    needed = size.fallback_seconds(deadline)
    if terms.participation == "interim" and deadline.left > 0 and deadline.spare > needed:
        ex_post = evolve(charges, participation="ex_post")
        found = _optimum(size, ex_post, gap, deadline.stopping_after(deadline.left), 0.0)
        yield evolve(found, method="best ex post BIC mechanism found")


def _best_within(terms: Terms, designs: list[BicDesign]) -> BicDesign:
    """The best design, under the least bound that covers all mechanisms within these terms."""
    bound = min(bound_of(own) for own in designs if own.certificate.covers == terms.mechanisms)
    return best_of([with_bound(evolve(own, guarantee=0.0), bound) for own in designs])
