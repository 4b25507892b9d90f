"""`design_sequential`: the best of several sequences of menus, against the least of their bounds.

A menu gives each report a lottery over winning or losing and a payment. The ex ante relaxation
lets the k units hold only in expectation:

    maximize the seller's gain over truthful menus with Σᵢ Pr[buyer i wins] ≤ k.

Every BIC mechanism has such menus, so the relaxation's duals bound them all. Showing its menus to
the buyers in turn, while units remain, is a mechanism. The candidates are, cheapest first:

1. Posted prices on the grid, which need no linear program (`grid_prices`).
2. In a large auction, the relaxation solved class by class (`decomposition`), and then polished
   by best responses (`menu_search`).
3. The relaxation with every incentive row (`menu_program`), polished likewise, and the paper's
   constructions from its menus (`theorems`). These prove the guarantee, so a large auction tries
   them only if its ratio is still below that, and the program fits in memory.

The clock is read between steps. If it runs out or a solver fails, the candidates so far compete.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from riskmech.analysis.bounds.menu_space import Terms, grid_terms
from riskmech.analysis.classes import Participation
from riskmech.design.deadline import Deadline
from riskmech.design.posted_prices.fixed import DEFAULT_EPS
from riskmech.design.result import Design, best_of, stamped
from riskmech.design.sequential import theorems
from riskmech.design.sequential.decomposition import class_by_class
from riskmech.design.sequential.grid_prices import grid_prices
from riskmech.design.sequential.menu_program import (
    MOST_ENTRIES,
    QUICK_ENTRIES,
    MenuProgram,
    count_entries,
    require_size,
)
from riskmech.design.sequential.menu_search import Responder, polished
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model import checks
from riskmech.model.instance import Auction

SequenceDesign: TypeAlias = Design[Sequential | Rounds]


def design_sequential(
    auction: Auction,
    payments: Iterable[float] | None = None,
    participation: Participation = "ex_post",
    *,
    eps: float = 0.01,
    time_limit: float | None = None,
) -> Design[Sequential | Rounds]:
    """Approach the buyers in turn, and offer each a choice of chances and payments.

    Use it when you know how risk averse the buyers are, and must serve them one at a time. An
    auction often earns more: `solve` tries both. This returns the best of posted prices, the
    paper's sequences of menus, and a sequence that is polished by best responses.

    Parameters
    ----------
    auction : Auction
        The sale. Buyers and seller may be risk averse.
    payments : iterable of float, optional
        The grid of payments, to which 0 is added. By default it holds up to 40 of the buyers'
        values and 20 even steps up to the highest.
    participation : {"ex_post", "interim"}, default "ex_post"
        Whether no truthful buyer ever makes a loss, or only none in expected utility.
    eps : float, default 0.01
        The ε of the guarantee, between 0 and 1. A smaller one takes longer.
    time_limit : float, optional
        The seconds after which the search stops. By default there is no limit.

    Returns
    -------
    Design
        A mechanism that is truthful in expectation, with the best guarantee of the theorems that
        apply. That is γ(k) for a linear seller, and at least (1 − 1/e)²γ(k) − `eps` for any
        other. The paper gives none for a risk-averse seller under interim participation, so there
        it is 0. If time runs out or the solver fails, `cut_short` says which, and the result is the
        best found until then. A large auction is solved class by class, as `method` says. The
        bound covers the BIC mechanisms with this grid and participation rule, and a guarantee is
        stated only if the ratio meets it.

    Raises
    ------
    InputError
        If the grid has no payment that a buyer could make, or a negative one with a risk-averse
        seller, or an argument is out of range.
    TooLargeError
        If values², or values × payments, summed over the classes of identical buyers, exceeds
        2,000,000.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorems 2, 3 and 4(a).

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({1: 0.5, 4: 0.5}), rm.Power(0.5))
    >>> auction = rm.Auction([buyer] * 3, 2, rm.Power(0.5))
    >>> design = rm.design_sequential(auction, range(5))
    >>> round(design.guarantee, 3), round(design.ratio, 2)
    (0.456, 0.93)
    >>> design.method
    'polished sequence of menus'
    """
    deadline, eps = Deadline(time_limit), checks.fraction(eps, "eps")
    terms = grid_terms(auction, payments, participation)
    require_size(auction, terms, every_row=False)
    theorems.require_usable_grid(auction, terms)
    posted = grid_prices(auction, terms, deadline.share(1 / 2))
    return stamped(best_sequence(auction, terms, posted, deadline, eps), deadline)


def best_sequence(
    auction: Auction,
    terms: Terms,
    posted: SequenceDesign,
    deadline: Deadline,
    eps: float = DEFAULT_EPS,
) -> SequenceDesign:
    """The best of the posted prices and the sequences of menus that there is time for."""
    entries, promised = count_entries(auction, terms), theorems.best_guarantee(auction, terms, eps)
    found: list[SequenceDesign] = []
    if entries > QUICK_ENTRIES:
        with deadline.attempt():
            found += class_by_class(auction, terms, deadline)
        best = best_of([*found, posted])
        if best.ratio >= promised:
            return best_of([best], promised)
        if entries > MOST_ENTRIES:
            return best
    with deadline.attempt():
        for design in _with_every_row(auction, terms, eps, deadline):
            found.append(design)  # those before an interruption are kept
    return best_of([*found, posted], promised)


def _with_every_row(
    auction: Auction, terms: Terms, eps: float, deadline: Deadline
) -> Iterator[SequenceDesign]:
    """The relaxation's menus, polished, and then the designs of the theorems that apply."""
    deadline.interrupt()
    problem = MenuProgram.of(auction, terms)
    relaxed = theorems.ExAnteMenus.of(problem, eps, deadline)
    responders = [Responder(block, deadline) for block in problem.blocks]
    first = relaxed.design(*polished(auction, terms, responders, relaxed.menus, deadline), 0.0)
    yield first
    for construction in theorems.constructions(relaxed, terms, first.certainty_equivalent):
        deadline.interrupt()
        yield construction(relaxed)
