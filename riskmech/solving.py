"""`solve`: the best mechanism that the seller is willing to run, from every designer that fits.

The forms of mechanism are nested, and so are the notions of truthfulness::

    prices ⊂ adaptive ⊂ auction ⊂ any,        dsic ⊂ tie ⊂ bic.

Every mechanism within a request is a lower bound on its optimum, and every certificate for its
class is an upper bound. So the designers run from cheap to dear, and the best of each is kept:

1. Fixed prices, adaptive prices, the second-price auction, and variants of Myerson's auction.
2. Beyond DSIC: a sequence of menus, a lottery over priority rules, and a small sale's BIC optimum.
3. The DSIC optimum if the sale is small, and else a tighter bound and the optimum on a few prices.
4. The paper's own algorithms for prices, which now and then beat the local search by a hair.

A step is skipped if a bound shows that it cannot gain. Of equal results, the simpler is returned.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal, TypeAlias, get_args

from attrs import evolve

from riskmech.analysis.bounds.bic import JensenCertificate, SurplusCertificate
from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.design.bic.averse import full_terms, priority_lottery
from riskmech.design.bic.optimal import optimal_bic
from riskmech.design.classical.baselines import best_second_price
from riskmech.design.configurations.enumeration import design_by_configurations
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.contest import CLOSE, FORMS, Contest, Form
from riskmech.design.dsic.myerson import myerson, separable_optimum
from riskmech.design.dsic.portfolio import is_small, tightened
from riskmech.design.dsic.rounding import rounded_optimum
from riskmech.design.dsic.simple import best_ranked
from riskmech.design.posted_prices.adaptive import adapted
from riskmech.design.posted_prices.fixed import design_random_prices, fixed_prices
from riskmech.design.result import (
    Design,
    bound_of,
    evaluated,
    is_optimal,
    with_bound,
    with_cost_added,
)
from riskmech.design.scenarios.portfolio import scenario_contest
from riskmech.design.sequential.portfolio import design_sequential
from riskmech.design.unit_demand.item_prices import design_item_prices
from riskmech.model import checks
from riskmech.model.errors import CertificateError, InputError, TooLargeError
from riskmech.model.instance import (
    AnyInstance,
    Auction,
    Market,
    Scenarios,
    is_separable,
    net_of_cost,
    require_sale,
    simplest,
)
from riskmech.model.revenue import Evidence

Truthful: TypeAlias = Literal["dsic", "tie", "bic"]


def solve(
    sale: AnyInstance,
    *,
    form: Form = "any",
    truthfulness: Truthful = "dsic",
    time_limit: float | None = None,
) -> Design[Any]:
    """The best mechanism that the library can find for a sale, and a bound on any better one.

    With no time limit it is never worse than a designer that fits the request at its defaults, nor
    than a simpler form or a stronger truthfulness. Of equal results it takes the simpler. No buyer
    ever pays more than its value, and none is paid.

    Parameters
    ----------
    sale : Auction, Scenarios or Market
        What is sold, to whom, and how each side feels about risk. For `Scenarios` the truthfulness
        must be "dsic", and no guarantee is claimed.
    form : {"prices", "adaptive", "auction", "any"}, default "any"
        The most that the seller will run: fixed prices; prices that depend on the sales so far;
        any deterministic rule; or lotteries too.
    truthfulness : {"dsic", "tie", "bic"}, default "dsic"
        Honest bids must be best for every utility and all rival bids; or for the buyer's own
        utility and all rival bids; or for its own utility, on average over the rivals. The last
        two earn more from buyers whose aversion to risk is known.
    time_limit : float, optional
        The seconds after which the search stops with the best so far. With none, each search for
        an exact optimum still stops after 60 s, as `optimal_dsic` and `optimal_bic` do.

    Returns
    -------
    Design
        Its bound covers at least the class that was asked for. Beyond DSIC that may be on a grid
        of payments, which then holds every buyer's values. `method` says if menus were left out,
        as they are for a sale with a cost or with thousands of values.

    Raises
    ------
    InputError
        If an argument is not one of those listed.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({20: 0.3, 40: 0.55, 250: 0.15})
    >>> sale = rm.Auction([rm.Buyer(values)] * 12, units=4, seller=rm.CARA(0.02))
    >>> round(rm.solve(sale).certainty_equivalent, 1)
    218.6
    >>> round(rm.solve(sale, form="prices").certainty_equivalent, 1)
    188.6

    References
    ----------
    *Mechanism Design and Risk Aversion*, Theorems 1 and 4, for the prices and the menus.
    """
    return best_by_form(sale, form, truthfulness, time_limit)[form]


def best_by_form(
    sale: AnyInstance, form: Form, truthfulness: Truthful, time_limit: float | None
) -> dict[Form, Design[Any]]:
    """The best design of each form up to this one, all under the same bound."""
    deadline = Deadline(time_limit)
    checks.choice(form, FORMS, "form")
    checks.choice(truthfulness, get_args(Truthful), "truthfulness")
    sale = simplest(require_sale(sale))
    forms = FORMS[: FORMS.index(form) + 1]
    if isinstance(sale, Market):
        return dict.fromkeys(forms, _item_prices(sale, form, truthfulness, time_limit))
    if isinstance(sale, Scenarios):
        if truthfulness != "dsic":
            raise InputError("only DSIC mechanisms are designed for Scenarios; drop truthfulness")
        found = scenario_contest(sale, form, deadline)
        return {own: evolve(found.result(own), guarantee=0.0) for own in forms}
    contest = _AuctionContest(net_of_cost(sale), form, deadline)
    contest.try_simple_mechanisms()
    wider = None if truthfulness == "dsic" else contest.try_menus(truthfulness, sale.cost > 0)
    contest.try_dsic_optima()
    contest.try_the_papers_prices()
    designs = {own: contest.result(own, wider) for own in forms}
    return {
        own: evolve(design, instance=sale, mechanism=with_cost_added(sale, design.mechanism))
        for own, design in designs.items()
    }


def _item_prices(
    market: Market, form: Form, truthfulness: Truthful, time_limit: float | None
) -> Design[Any]:
    """Fixed prices for the items. Their own bound covers no lottery, and nothing beyond DSIC."""
    design = design_item_prices(market, time_limit=time_limit)
    if form != "any" and truthfulness != "bic":
        return design
    return evolve(with_bound(design, Bound.of(market, SurplusCertificate())), guarantee=0.0)


class _AuctionContest(Contest):
    """The steps for one auction with no cost."""

    def __init__(self, auction: Auction, form: Form, deadline: Deadline) -> None:
        super().__init__(auction, fixed_prices(auction, deadline.share(1 / 4)), form, deadline)
        self.auction, self.quick_bound = auction, self.bound

    def try_simple_mechanisms(self) -> None:
        """Step 1. A method that does not fit the size of the sale leaves the others."""
        auction, deadline = self.auction, self.deadline
        if self.allows("auction"):
            with suppress(TooLargeError):
                simple, method = best_second_price(auction), "second-price auction"
                self.enter(evaluated(auction, simple, method, self.bound, deadline))
            for design in self._ranked_auctions():
                self.enter(design)
        if self.allows("adaptive") and not deadline.stops():
            with suppress(TooLargeError):
                self.enter(adapted(auction, self.fixed, deadline.share(1 / 2)))

    def _ranked_auctions(self) -> Iterator[Design[Any]]:
        if is_separable(self.auction):
            yield separable_optimum(self.auction)
            return
        with suppress(TooLargeError):
            yield (ranked := best_ranked(self.auction, self.fixed, self.deadline))
            if ranked.evidence is Evidence.EXACT:
                return
        if not self.deadline.stops():  # a rough evaluation may have passed over Myerson's own
            yield myerson(self.auction)

    def try_menus(self, truthfulness: Truthful, has_cost: bool) -> Bound:
        """Step 2, with the least bound on BIC mechanisms."""
        auction, found, terms = self.auction, list[Design[Any]](), None
        bounds = [Bound.of(auction, SurplusCertificate())]
        if has_cost:
            self.remark = "; menus were not tried, since they take no cost"
            return bounds[0]
        with suppress(CertificateError):  # it is for risk-neutral buyers
            bounds.append(Bound.of(auction, JensenCertificate()))
        with suppress(TooLargeError):
            terms = full_terms(auction)
        for design in self._menus(terms, truthfulness):
            found.append(design)
            if truthfulness == "bic" or len(found) == 1:
                self.enter(design)
            if terms and design.certificate.covers == terms.mechanisms:
                bounds.append(bound_of(design))
            elif terms:  # the same multipliers give a bound on the full grid
                with suppress(CertificateError):
                    certificate: Any = design.certificate
                    bounds.append(Bound.of(auction, evolve(certificate, terms=terms)))
        return min(bounds)

    def _menus(self, terms: Terms | None, truthfulness: Truthful) -> Iterator[Design[Any]]:
        """A sequence of menus, which is truthful in expectation, and then the BIC designs."""
        auction, deadline, tried = self.auction, self.deadline, "menus"
        with deadline.attempt():
            try:
                yield design_sequential(auction, time_limit=deadline.share(1 / 3).time_limit)
                tried = "lotteries over priority rules"
                terms = terms or full_terms(auction)
                yield (design := priority_lottery(auction, terms, deadline.share(2 / 3)))
                if is_optimal(design) or terms.is_neutral(auction):
                    return
            except TooLargeError:
                self.remark = f"; {tried} were not tried, since the values are too many"
        if truthfulness == "bic" and self.form == "any" and not self.remark:
            with suppress(TooLargeError), deadline.attempt():
                yield optimal_bic(auction, time_limit=deadline.for_exact_search().time_limit)

    def try_dsic_optima(self) -> None:
        """Step 3."""
        auction, deadline, is_quick = self.auction, self.deadline, is_small(self.auction)
        if is_separable(auction):
            return
        if is_quick and self.may_gain():
            self.try_exact_optimum()
        if self.may_gain():
            best = with_bound(self.best(), self.bound)
            self.bound = bound_of(tightened(best, self.quick_bound, deadline.share(1 / 2)))
        if is_quick or not self.allows("auction"):
            return
        reached = self.best().certainty_equivalent
        if reached < CLOSE * self.bound.money and not deadline.stops():
            with deadline.attempt():
                if rounded := rounded_optimum(auction, self.quick_bound, reached, deadline):
                    method = "best DSIC auction on a few prices"
                    self.enter(evaluated(auction, rounded, method, self.bound, deadline))
        if self.may_gain():
            with suppress(TooLargeError):
                self.try_exact_optimum()

    def try_the_papers_prices(self) -> None:
        """Step 4. These take no time limit, and are only of use where prices come close."""
        is_close = self.fixed.certainty_equivalent >= CLOSE * self.best().certainty_equivalent
        if is_close and not self.deadline.is_limited and self.may_gain():
            with suppress(TooLargeError):
                self.enter(design_by_configurations(self.auction))
            if self.allows("any"):
                with suppress(TooLargeError):
                    self.enter(design_random_prices(self.auction))
