"""The public designers of `theorems`, one for each. `portfolio` finds the best of them all."""

from collections.abc import Iterable

from riskmech.analysis.bounds.menu_space import grid_terms
from riskmech.analysis.classes import Participation
from riskmech.design.result import Design
from riskmech.design.sequential import theorems
from riskmech.design.sequential.menu_program import MenuProgram, ex_post_program
from riskmech.design.sequential.theorems import ExAnteMenus
from riskmech.mechanisms.sequential import Rounds, Sequential, round_count
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction


def design_rounds(
    auction: Auction,
    payments: Iterable[float] | None = None,
    *,
    rounds: int | None = None,
    eps: float = 0.01,
) -> Design[Rounds]:
    """Design Theorem 2's mechanism, which approaches the buyers at random over many rounds.

    Parameters
    ----------
    auction : Auction
        The sale. Buyers and seller may be risk averse.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    rounds : int, optional
        The number of rounds. By default, the mechanism is their limit.
    eps : float, default 0.01
        The ε of the guarantee, between 0 and 1. A smaller one takes longer.

    Returns
    -------
    Design
        A `Rounds` mechanism, truthful in expectation and individually rational ex post. Its
        guarantee is (1 − 1/e)²γ(k) − `eps`, less 1/`rounds` if that is given.

    Raises
    ------
    InputError
        If the grid has a negative payment or none that a buyer could make, or an argument is out
        of range.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
    SolverError
        If the solver fails on the ex ante relaxation.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 2.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 4: 0.5}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 3, 2, rm.Power(0.5))
    >>> design = rm.design_rounds(auction, range(5))
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.281, 0.68)
    """
    rounds = round_count(rounds)
    return theorems.in_rounds(ExAnteMenus.of(ex_post_program(auction, payments), eps), rounds)


def design_discarding_sequence(
    auction: Auction, payments: Iterable[float] | None = None, *, eps: float = 0.01
) -> Design[Sequential]:
    """Design Theorem 2's mechanism for large k, which skips buyers so that units rarely run out.

    Parameters
    ----------
    auction : Auction
        The sale. Buyers and seller may be risk averse.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    eps : float, default 0.01
        The ε of the guarantee, between 0 and 1. A smaller one takes longer.

    Returns
    -------
    Design
        A `Sequential` mechanism that skips each buyer with probability δ = k^(−1/3), and so sells
        nothing if k = 1. Its guarantee is (1 − `eps`)(1 − 1/e)(1 − δ)(1 − exp(−1/(δ(2 − δ)))).

    Raises
    ------
    InputError
        If the grid has a negative payment or none that a buyer could make, or an argument is out
        of range.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
    SolverError
        If the solver fails on the ex ante relaxation.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 2.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 4: 0.5}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 12, 8, rm.Power(0.5))
    >>> design = rm.design_discarding_sequence(auction, range(5))
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.23, 0.68)
    """
    return theorems.discarding(ExAnteMenus.of(ex_post_program(auction, payments), eps))


def design_iid_sequence(
    auction: Auction, payments: Iterable[float] | None = None, *, eps: float = 0.01
) -> Design[Sequential]:
    """Design Theorem 3's mechanism for identical buyers: one menu, shown to each in turn.

    Parameters
    ----------
    auction : Auction
        A sale whose buyers all have one distribution and one utility.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    eps : float, default 0.01
        The ε of the guarantee, between 0 and 1. A smaller one takes longer.

    Returns
    -------
    Design
        A `Sequential` mechanism, with the guarantee (1 − `eps`)(1 − 1/e)γ(k).

    Raises
    ------
    InputError
        If the grid has a negative payment or none that a buyer could make, or an argument is out
        of range. Also if the buyers differ.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
    SolverError
        If the solver fails on the ex ante relaxation.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 3.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 4: 0.5}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 3, 2, rm.Power(0.5))
    >>> design = rm.design_iid_sequence(auction, range(5))
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.456, 0.9)
    >>> len(set(design.mechanism.menus))
    1
    """
    problem = ex_post_program(auction, payments)
    if len(problem.blocks) > 1:
        raise InputError(
            "Theorem 3 needs buyers with one distribution and utility; use design_sequential"
        )
    return theorems.one_menu(ExAnteMenus.of(problem, eps))


def design_ordered_sequence(
    auction: Auction,
    payments: Iterable[float] | None = None,
    participation: Participation = "ex_post",
) -> Design[Sequential]:
    """Design Theorem 4(a)'s mechanism: the relaxation's menus, by falling payment per sale.

    Parameters
    ----------
    auction : Auction
        A sale with a linear seller. The buyers may be risk averse.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    participation : {"ex_post", "interim"}, default "ex_post"
        Whether no truthful buyer ever makes a loss, or only none in expected utility.

    Returns
    -------
    Design
        A `Sequential` mechanism, with the guarantee γ(k).

    Raises
    ------
    InputError
        If the seller is not linear, or the grid has no payment that a buyer could make.
    TooLargeError
        If values² × payments, summed over the classes of identical buyers, exceeds 4,000,000.
    SolverError
        If the solver fails on the ex ante relaxation.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorem 4(a).

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 4: 0.5}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 3, 2)
    >>> design = rm.design_ordered_sequence(auction, range(5))
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.729, 1.0)
    """
    problem = MenuProgram.of(auction, grid_terms(auction, payments, participation))
    if not problem.terms.is_neutral(auction):
        raise InputError("Theorem 4(a) needs a linear seller; use design_sequential")
    return theorems.ordered(ExAnteMenus.of(problem))
