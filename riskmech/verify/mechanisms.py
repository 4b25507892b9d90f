"""Run the standard properties on a mechanism, from any test suite.

Each instance is audited on its supports, with some other bids as misreports. Dominant strategies
do not depend on a prior, so for DSIC those bids are also tried as true values.
"""

import random
from collections import Counter
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from attrs import evolve, frozen
from hypothesis.strategies import SearchStrategy

from riskmech.analysis.audit.auditing import audit
from riskmech.analysis.audit.findings import Audit, Check
from riskmech.design.result import Design
from riskmech.model import checks
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import AnyInstance, Auction, Market, Scenarios, pooled
from riskmech.model.outcome import Mechanism, Outcome
from riskmech.verify.claims import Claim, Verdict
from riskmech.verify.conditions import implies
from riskmech.verify.domains import OneOf
from riskmech.verify.kernel.nodes import Condition
from riskmech.verify.sampling import sample
from riskmech.verify.strategies import utilities, varied_auctions

NEARBY = 1e-3
"""A bid just beside a value differs from it by this share."""

_AUCTIONS = varied_auctions(utilities())
_REFUSALS = (InputError, LookupError, ValueError)


class _Findings(NamedTuple):
    """The checks on one instance, and what was done about bids off the support."""

    checks: list[tuple[str, Check]]
    off_support: str


@frozen
class _RefusalsSellNothing:
    """A mechanism, with no sale wherever it refuses a bid off the support."""

    auction: Auction
    mechanism: Mechanism

    def outcomes(self, bids: Any) -> Any:
        try:
            return list(self.mechanism.outcomes(bids))
        except _REFUSALS:
            pairs = zip(bids, self.auction.buyers, strict=True)
            if all(bid in buyer.values.values for bid, buyer in pairs):
                raise
            return [(1.0, Outcome(frozenset(), (0.0,) * len(bids)))]


def assert_mechanism(
    build: Callable[[Any], Any],
    instances: SearchStrategy[AnyInstance] = _AUCTIONS,
    *,
    truthfulness: Literal["dsic", "tie", "bic"] = "dsic",
    participation: Literal["ex_post", "interim"] = "ex_post",
    cases: int = 100,
    seed: int = 0,
    off_support: bool = True,
) -> Verdict:
    """Test feasibility, participation and truthfulness on random instances.

    Parameters
    ----------
    build : callable
        It takes an instance, and returns a mechanism or a `Design`.
    instances : hypothesis strategy, optional
        The instances. By default, auctions of 1 to 6 risk-neutral buyers, mostly with fewer units
        than buyers, and with values that are whole, in cents, or as large as ten million.
    truthfulness : {"dsic", "tie", "bic"}, default "dsic"
        Dominant strategies, truthfulness in expectation, or Bayesian incentive compatibility.
    participation : {"ex_post", "interim"}, default "ex_post"
        The form of individual rationality.
    cases : int, default 100
        About how many instances to try.
    seed : int, default 0
        The same seed gives the same instances.
    off_support : bool, default True
        Whether to try bids outside the supports of an auction, as misreports and, for "dsic", as
        true values. A mechanism with a `supports` attribute gets them as misreports only. One
        that refuses them with `InputError`, `ValueError` or `LookupError` does not fail for that.

    Returns
    -------
    Verdict
        A verdict of tested, which is not a proof. Its `covers` states the ranges of the instances,
        and how bids off the support were tried.

    Raises
    ------
    AssertionError
        If a property fails, with the smallest failing instance found and a witness. Also if no
        instance could be decided.
    InputError
        If `build` is not a function, `instances` is not a strategy, or a choice is not known.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import verify
    >>> verdict = verify.assert_mechanism(lambda sale: rm.SecondPrice(sale.units), cases=10)
    >>> print(verdict.status)
    tested
    """
    __tracebackhide__ = True
    checks.choice(truthfulness, ("dsic", "tie", "bic"), "truthfulness")
    checks.choice(participation, ("ex_post", "interim"), "participation")
    if not callable(build):
        raise InputError("build must make a mechanism for each instance; pass lambda auction: …")
    if not isinstance(instances, SearchStrategy | OneOf | Auction | Scenarios | Market):
        raise InputError(
            "instances must be a hypothesis strategy; pass one such as verify.auctions(), or "
            "hypothesis.strategies.sampled_from(a_list)"
        )
    names = ("feasible", f"{participation}_ir", truthfulness)
    tried: Counter[str] = Counter()

    def findings(instance: AnyInstance) -> _Findings:
        built = build(instance)
        mechanism = built.mechanism if isinstance(built, Design) else built
        return _examine(
            instance, mechanism, names, off_support, random.Random(f"{seed} {instance!r}")
        )

    def statement(instance: AnyInstance) -> Condition:
        found = findings(instance)
        answers = [check.holds for _, check in found.checks]
        decided = False in answers or None not in answers
        tried[found.off_support] += decided
        return implies(decided, False not in answers)

    subject = Claim(", ".join(names), statement, (("instance", instances),))
    verdict = sample(subject, cases=cases, seed=seed)
    if not verdict:
        found = findings(verdict.counterexample[0][1]).checks if verdict.counterexample else []
        broken = [f"{name} fails: {c.witness}" for name, c in found if c.holds is False]
        raise AssertionError("\n".join([*broken, str(verdict)]))
    notes = (f"bids off the support, in {n} cases: {how}" for how, n in (+tried).most_common())
    return evolve(verdict, covers=(*verdict.covers, *notes))


def _examine(
    instance: AnyInstance,
    mechanism: Any,
    names: tuple[str, ...],
    off_support: bool,
    rng: random.Random,
) -> _Findings:
    """Audit one instance, going as far off the support as the mechanism allows."""

    def read(report: Audit) -> list[tuple[str, Check]]:
        return [(name, getattr(report, name)) for name in names]

    if not off_support or isinstance(instance, Market):
        return _Findings(read(audit(instance, mechanism)), "not tried")
    auction = pooled(instance)
    bids = _other_bids(auction, rng)
    try:
        found = read(audit(instance, mechanism, misreports=bids))
    except _REFUSALS:
        audit(instance, mechanism)  # an error on the support is the caller's to see
        found = read(audit(instance, _RefusalsSellNothing(auction, mechanism), misreports=bids))
        return _Findings(found, "the mechanism refused some; any others were tried as misreports")
    if "dsic" not in names or not all(check for _, check in found):
        return _Findings(found, "tried as misreports only")
    if hasattr(mechanism, "supports"):
        return _Findings(found, "tried as misreports only, as the mechanism states its supports")
    # Interim participation is an average over the prior, which the widened auction lacks.
    found += [
        (f"with a true value off the support, {name}", check)
        for name, check in read(audit(_with_true_values(auction, bids, rng), mechanism))
        if name != "interim_ir"
    ]
    return _Findings(found, "tried as misreports and as true values")


def _other_bids(auction: Auction, rng: random.Random) -> list[float]:
    """Zero, a bid above all values, one on each side of a value, and one anywhere between."""
    values = auction.prices.tolist()
    beside = [rng.choice(values) * (1 + side * NEARBY) for side in (-1, 1)]
    return sorted({0.0, 2 * values[-1] + 1, *beside, round(rng.uniform(0, values[-1] + 1), 2)})


def _with_true_values(auction: Auction, bids: list[float], rng: random.Random) -> Auction:
    """An auction in which one buyer may have any of `bids` as its value, and the rest are sure."""
    supports = [[rng.choice(buyer.values.values)] for buyer in auction.buyers]
    rng.choice(supports).extend(bids)
    buyers = (
        evolve(buyer, values=Distribution.from_samples(support))
        for buyer, support in zip(auction.buyers, supports, strict=True)
    )
    return evolve(auction, buyers=buyers)
