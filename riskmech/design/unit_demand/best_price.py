"""The best price of one item for one buyer, with every other price fixed.

In scenario s, of weight w_s, let c_se be the chance that the buyer would take entry e of its
`ChoiceModel` of the *other* items (or nothing), and let u_se be the seller's utility then. At the
price p, the item displaces e with a chance D_e(p) = Pr[v − p ≥ the surplus of e], up to the tie
rule, and the seller's utility becomes u_s(p). So the expected utility is

    Σ_se w_s·c_se·u_se  +  Σ_{s in which the item remains} Σ_e w_s·c_se·D_e(p)·(u_s(p) − u_se).

The first sum is the value of not offering the item, and the second is the gain from the price p.
D_e(p) is a step function and u_s(p) rises, so the best price lies at a step or just below one.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from riskmech.mechanisms.choice_model import ChoiceModel, Offer, tie_tolerance_of, wins_tie
from riskmech.model.arrays import Bools, Floats, first_best, spaced_indices
from riskmech.model.distribution import Distribution
from riskmech.model.preferences import apply
from riskmech.model.tolerances import AGREEMENT, IMPROVEMENT
from riskmech.model.utility import Utility

MOST_CANDIDATES, LEAST_CANDIDATES = 500, 40
"""The prices tried for an item, which are fewer the more scenarios there are."""

UNDERCUT = 1e-6
"""An item's price is lowered by this share to win a tie that it would lose."""

TIE_CLEARANCE = 2.0
"""Surpluses this many tie tolerances apart never round to the same number."""


@frozen(eq=False)
class Turn:
    """What a buyer finds on arrival in each scenario, and what follows from each of its choices."""

    weights: Floats
    """The probability of each scenario."""
    remaining: Bools
    """Scenarios × items: whether the item is unsold."""
    others_pay: Floats
    """(Items, then nothing) × scenarios: what all other buyers pay if this one takes that."""


def best_price(
    distributions: Sequence[Distribution], objective: Utility, prices: Floats, item: int, turn: Turn
) -> tuple[float, float]:
    """The best price of `item` for a buyer who now faces `prices`, and the expected utility."""
    distribution = distributions[item]
    offers = [Offer(j, p, 1.0) for j, p in enumerate(prices) if j != item and p < np.inf]
    tie_tolerance = tie_tolerance_of([*(offer.price for offer in offers), distribution.values[-1]])
    rivals = ChoiceModel.of(distributions, offers, tie_tolerance)
    chances = rivals.choices(turn.remaining) * turn.weights[:, None]  # w_s·c_se
    forgone = chances * _utilities_without_item(objective, prices, rivals, turn)

    candidates = _candidates(distribution, prices[item], rivals.surpluses, len(turn.weights))
    displaces = _displacement_chances(distribution, item, candidates, rivals, tie_tolerance)
    unsold = turn.remaining[:, item]
    utilities = apply(objective, turn.others_pay[item, unsold, None] + candidates)  # u_s(p)
    earned = ((chances[unsold] @ displaces) * utilities).sum(axis=0)
    gains = earned - forgone[unsold].sum(axis=0) @ displaces
    return _choose(candidates, gains, float(forgone.sum()), offered=prices[item] < np.inf)


def _utilities_without_item(
    objective: Utility, prices: Floats, rivals: ChoiceModel, turn: Turn
) -> Floats:
    """u_se, as scenarios × (entries, then nothing)."""
    payments = np.append(np.nan_to_num(prices, posinf=0.0), 0.0)
    by_item = apply(objective, turn.others_pay + payments[:, None])
    return np.asarray(by_item[np.append(rivals.items, len(prices))].T)


def _displacement_chances(
    distribution: Distribution, item: int, prices: Floats, rivals: ChoiceModel, tie_tolerance: float
) -> Floats:
    """D_e(p), as (entries, then nothing) × prices."""
    # An item that wins a tie needs a surplus just below its rival's, and otherwise just above.
    wins = wins_tie(prices, item, rivals.prices[:, None], rivals.items[:, None])
    clearance = np.where(wins, -TIE_CLEARANCE, TIE_CLEARANCE) * tie_tolerance
    needed = np.vstack([rivals.surpluses[:, None] + clearance, np.zeros_like(prices)])
    return distribution.at_least(prices + np.maximum(needed, 0.0))


def _choose(
    candidates: Floats, gains: Floats, without_item: float, *, offered: bool
) -> tuple[float, float]:
    """The best of the candidates and no offer, and its value. A tie keeps the current price."""
    no_offer = len(candidates) if offered else 0
    prices = np.concatenate([candidates[:no_offer], [np.inf], candidates[no_offer:]])
    gains = np.concatenate([gains[:no_offer], [0.0], gains[no_offer:]])
    best = first_best(gains, IMPROVEMENT * (without_item + gains.max()))
    return float(prices[best]), without_item + float(gains[best])


def _candidates(
    distribution: Distribution, current: float, surpluses: Floats, scenarios: int
) -> Floats:
    """The current price, the values, and the prices at or just under a tie with another item."""
    most = MOST_CANDIDATES if scenarios <= 2 * LEAST_CANDIDATES else LEAST_CANDIDATES
    values = _at_most(most, distribution.support)
    differences = (values[:, None] - _at_most(most, surpluses)).ravel()
    rounded = np.round(differences / (AGREEMENT * distribution.values[-1] or 1.0))
    distinct = differences[np.unique(rounded, return_index=True)[1]]
    ties = _at_most(most, distinct[distinct > 0])
    steps = np.append(values, ties)
    undercuts = steps * (1 - UNDERCUT) if 2 * len(ties) < most else np.empty(0)
    candidates = np.concatenate([[current], steps, undercuts])
    return np.asarray(candidates[(candidates > 0) & (candidates < np.inf)])


def _at_most(count: int, array: Floats) -> Floats:
    """Up to `count` evenly spaced entries."""
    return array[spaced_indices(len(array), count)]
