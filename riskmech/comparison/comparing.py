"""Build the baselines, evaluate and audit each mechanism, and set it against a bound."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from riskmech.analysis.audit.auditing import audit
from riskmech.analysis.audit.membership import membership
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.classes import MechanismClass
from riskmech.analysis.revenue.evaluation import evaluate
from riskmech.comparison.table import RISK_NEUTRAL, Comparison, Row
from riskmech.design.classical.baselines import best_second_price, best_single_price, hedge_prices
from riskmech.design.cost import with_cost_added
from riskmech.design.dsic.myerson import ranked_auction
from riskmech.design.posted_prices.fixed import design_posted_prices
from riskmech.design.result import Design
from riskmech.design.unit_demand.item_prices import design_item_prices, design_random_item_prices
from riskmech.model import checks
from riskmech.model.cost import net_of_cost, without_cost
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import Auction, Instance, require_instance
from riskmech.model.outcome import Mechanism
from riskmech.model.tolerances import RATIO_OVERSHOOT
from riskmech.model.utility import Linear

_Entry = Mechanism | Design[Any]


def compare(
    instance: Instance,
    mechanisms: Mapping[str, Mechanism | Design[Any]] | None = None,
    *,
    target: float | None = None,
    rng: np.random.Generator | int = 0,
) -> Comparison:
    """Evaluate and audit designed prices, the usual baselines, and mechanisms of your own.

    The baselines of an auction are Myerson's auction, revenue-maximizing prices, the best single
    price, the second-price auction with the best reserve and, for i.i.d. buyers, the Hedge price.
    Those of a market are revenue-maximizing prices and random item prices.

    Parameters
    ----------
    instance : Auction or Market
        The sale.
    mechanisms : mapping of str to Mechanism or Design, optional
        More rows, by name. A `Design` for this instance gets ratios against its own class. A bare
        mechanism gets them only if it is found to be in the DSIC class of the designed prices.
    target : float, optional
        A revenue below this is a shortfall. By default, half the first row's mean revenue, to two
        digits.
    rng : numpy.random.Generator or int, default 0
        A generator or a seed, for whatever is too large to enumerate and is sampled.

    Returns
    -------
    Comparison
        The designed prices, then the baselines, then `mechanisms`.

    Raises
    ------
    InputError
        If a mechanism does not fit the instance, or has the name of a baseline.
    TooLargeError
        If the auction is too large to tune the baselines.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> table = rm.compare(auction, target=10)
    >>> for name in ("posted prices", "Myerson"):
    ...     revenue = table[name].evaluation.revenue
    ...     print(f"{name}: mean {revenue.mean:.1f}, {revenue.shortfall_probability(10):.0%} short")
    posted prices: mean 19.0, 0% short
    Myerson: mean 20.4, 49% short
    """
    return comparison_and_design(instance, mechanisms, target, rng)[0]


def comparison_and_design(
    instance: Instance,
    mechanisms: Mapping[str, _Entry] | None,
    target: float | None,
    rng: np.random.Generator | int = 0,
) -> tuple[Comparison, Design[Any]]:
    """What `compare` returns, and the design of its first row."""
    require_instance(without_cost(instance))
    source = checks.generator(rng)
    if not isinstance(mechanisms, Mapping | None):
        raise InputError("mechanisms must map names to mechanisms; pass {'mine': mechanism}")
    target = None if target is None else checks.number(target, "target")
    reference, entries = _baselines(instance)
    own = {str(name): entry for name, entry in (mechanisms or {}).items()}
    if taken := sorted(own.keys() & entries.keys()):
        raise InputError(f"{taken[0]!r} is the name of a baseline; give your mechanism another")
    entries |= own
    bounds = _least_bounds(reference, own.values())
    rows = tuple(_row(name, entry, reference, bounds, source) for name, entry in entries.items())
    if target is None:
        half_the_mean = rows[0].evaluation.expected_revenue / 2
        target = float(f"{half_the_mean:.2g}")
    return Comparison(instance, target, rows), reference


class _Least(NamedTuple):
    """The least bounds on one class, which may come from two certificates."""

    money: float
    utility: float


def _least_bounds(
    reference: Design[Any], entries: Iterable[_Entry]
) -> dict[MechanismClass, _Least]:
    """For each class, the least upper bounds that designs for the reference's instance prove."""
    own = _Least(reference.certainty_equivalent_bound, reference.upper_bound)
    bounds = {reference.certificate.covers: own}
    for entry in entries:
        if isinstance(entry, Design) and entry.instance == reference.instance:
            covers = entry.certificate.covers
            proved = Bound.of(reference.instance, entry.certificate)
            known = bounds.get(covers, _Least(math.inf, math.inf))
            bounds[covers] = _Least(
                min(proved.money, known.money), min(proved.value, known.utility)
            )
    return bounds


def _row(
    name: str,
    entry: _Entry,
    reference: Design[Any],
    bounds: Mapping[MechanismClass, _Least],
    rng: np.random.Generator,
) -> Row:
    """Evaluate and audit one entry, with ratios if it is in the class of a bound."""
    instance = reference.instance
    mechanism = entry.mechanism if isinstance(entry, Design) else entry
    try:
        evaluation = evaluate(instance, mechanism, rng=rng)
        report = audit(instance, mechanism, rng=rng)
    except InputError as error:
        raise InputError(f"{name} does not fit this instance: {error}") from error
    design = entry if isinstance(entry, Design) and entry.instance == instance else reference
    covers = design.certificate.covers
    answers = [found.holds for found in membership(instance, mechanism, covers, report, rng)]
    # A design vouches for what is too large to check; a bare mechanism cannot.
    belongs = False not in answers if design is entry else all(answers)
    money, utility = bounds[covers]
    ratio = _share(evaluation.interval[0], utility)
    money_ratio = _share(evaluation.certainty_equivalent_interval[0], money)
    if not belongs or max(ratio, money_ratio) > 1 + RATIO_OVERSHOOT:
        return Row(name, mechanism, evaluation, report, None, None)
    ratio, money_ratio = min(ratio, 1.0), min(money_ratio, 1.0)
    return Row(name, mechanism, evaluation, report, ratio, str(covers), money, money_ratio)


def _share(value: float, bound: float) -> float:
    """value/bound. Where nothing can be earned, breaking even is optimal, and a loss is not."""
    return value / bound if bound else 1.0 if value >= 0 else -math.inf


def _for_neutral_seller(design: Design[Any], designer: Callable[[Any], Design[Any]]) -> Any:
    """The mechanism that the designer of `design` makes for a seller with a linear utility."""
    if not isinstance(design.instance.seller, Linear):
        design = designer(evolve(design.instance, seller=Linear()))
    return design.mechanism


def _baselines(instance: Instance) -> tuple[Design[Any], dict[str, _Entry]]:
    """The design whose bound the baselines share, and the standard rows."""
    if not isinstance(instance, Auction):
        design = design_item_prices(instance)
        return design, {
            "item prices": design,
            RISK_NEUTRAL: _for_neutral_seller(design, design_item_prices),
            "random item prices": design_random_item_prices(instance).mechanism,
        }
    posted, net = design_posted_prices(instance), net_of_cost(instance)
    entries: dict[str, _Entry] = {
        "posted prices": posted,
        "Myerson": with_cost_added(instance, ranked_auction(net, net.prices)),
        RISK_NEUTRAL: _for_neutral_seller(posted, design_posted_prices),
    }
    simple: dict[str, Callable[[Auction], Mechanism]] = {
        "best single price": best_single_price,
        "second price with reserve": best_second_price,
    }
    if len(instance.buyer_classes) == 1:
        simple["Hedge price"] = hedge_prices
    try:
        return posted, entries | {
            name: with_cost_added(instance, build(net)) for name, build in simple.items()
        }
    except TooLargeError as error:
        raise TooLargeError(
            "this auction is too large to tune the baselines; call evaluate on each mechanism"
        ) from error
