"""Theorems 2, 3 and 4(a): from menus that sell k units in expectation to at most k always.

Each section has a theorem's construction and its guarantee. All start from `ExAnteMenus`, and are
compared with the best BIC mechanism on the same grid. The factor γ(k) = 1 − kᵏ/(k!·eᵏ) is what
running out of units can cost.
"""

import math

from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.result import Design
from riskmech.design.sequential.ex_ante_menus import CORRELATION_GAP, ExAnteMenus
from riskmech.design.sequential.menu_search import highest_payment_first, mean_revenue
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.model.instance import Auction
from riskmech.probability.counts import gamma

# Theorem 2: any buyers, and any concave seller.


def in_rounds(relaxed: ExAnteMenus, rounds: int | None = None) -> Design[Rounds]:
    """Call the buyers at random, over so many rounds or in their limit."""
    units = relaxed.auction.units
    guarantee = _rounds_guarantee(units, relaxed.eps) - (1 / rounds if rounds else 0.0)
    return relaxed.design(Rounds(relaxed.menus, units, rounds), "rounds of menus", guarantee)


def _rounds_guarantee(units: int, eps: float) -> float:
    return CORRELATION_GAP**2 * gamma(units) - eps


def rounds_upper_bound(relaxed: ExAnteMenus) -> float:
    """Jensen's bound in money on the rounds' limit, which calls a buyer with chance 1 − 1/e."""
    return CORRELATION_GAP * mean_revenue(relaxed.auction, relaxed.menus)


# Theorem 2, for large k.


def discarding(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Skip each buyer with probability k^(−1/3), so that units rarely run out."""
    skip = relaxed.auction.units ** (-1 / 3)
    thinned = {menu: menu.scaled(1 - skip) for menu in set(relaxed.menus)}
    mechanism = _in_sequence(relaxed, [thinned[menu] for menu in relaxed.menus])
    guarantee = _discarding_guarantee(relaxed.auction.units, relaxed.eps)
    return relaxed.design(mechanism, "discarding sequence of menus", guarantee)


def _discarding_guarantee(units: int, eps: float) -> float:
    skip = units ** (-1 / 3)
    in_stock = -math.expm1(-1 / (skip * (2 - skip)))  # Chernoff's bound, as k = 1/skip³
    return float((1 - eps) * CORRELATION_GAP * (1 - skip) * in_stock)


# Theorem 3: i.i.d. buyers.


def one_menu(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Show the one menu to each buyer in turn."""
    guarantee = _one_menu_guarantee(relaxed.auction.units, relaxed.eps)
    return relaxed.design(_in_sequence(relaxed, relaxed.menus), "sequence of one menu", guarantee)


def _one_menu_guarantee(units: int, eps: float) -> float:
    return (1 - eps) * CORRELATION_GAP * gamma(units)


# Theorem 4(a): a linear seller.


def ordered(relaxed: ExAnteMenus) -> Design[Sequential]:
    """Show the menus by falling payment per sale."""
    mechanism = _in_sequence(relaxed, relaxed.menus)
    return relaxed.design(mechanism, "ordered sequence of menus", gamma(relaxed.auction.units))


def _in_sequence(relaxed: ExAnteMenus, menus: list[Menu]) -> Sequential:
    """These menus, in the order that Theorem 4(a) gives to the relaxation's."""
    order = highest_payment_first(relaxed.auction, relaxed.menus)
    return Sequential(menus, relaxed.auction.units, order)


# All of them.


def best_guarantee(auction: Auction, terms: Terms, classes: int, eps: float) -> float:
    """The greatest share that any of the theorems promises, with so many classes of buyers."""
    if terms.is_neutral(auction):
        return gamma(auction.units)
    if terms.participation == "interim":
        return 0.0
    if classes == 1:
        return _one_menu_guarantee(auction.units, eps)
    return max(_rounds_guarantee(auction.units, eps), _discarding_guarantee(auction.units, eps))
