"""Keep the best design of each form for one sale, and the least bound on DSIC mechanisms."""

from typing import Any, Literal, TypeAlias, get_args

from attrs import evolve

from riskmech.analysis.bounds.certificates import Bound
from riskmech.analysis.bounds.histogram import SaleSpace
from riskmech.design.deadline import Deadline
from riskmech.design.dsic.optimal import histogram_optimum
from riskmech.design.result import OPTIMAL, Design, bound_of, is_optimal, with_bound
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.histogram import HistogramAuction, is_deterministic
from riskmech.mechanisms.posted import PostedPrices
from riskmech.mechanisms.rules import Deterministic
from riskmech.model.instance import UnitSale
from riskmech.model.tolerances import AGREEMENT

Form: TypeAlias = Literal["prices", "adaptive", "auction", "any"]

FORMS: tuple[Form, ...] = get_args(Form)

CLOSE = 0.98
"""A design is close to an amount if it has this share of it."""


def _simplest_form(mechanism: object) -> Form:
    if isinstance(mechanism, PostedPrices | AdaptivePrices):
        return "prices" if isinstance(mechanism, PostedPrices) else "adaptive"
    is_sure = isinstance(mechanism, HistogramAuction) and is_deterministic(mechanism)
    return "auction" if is_sure or isinstance(mechanism, Deterministic) else "any"


class Contest:
    """The designs so far, which start from fixed prices, within the form that the seller allows."""

    def __init__(
        self, sale: UnitSale, fixed: Design[PostedPrices], form: Form, deadline: Deadline
    ) -> None:
        self.sale, self.fixed, self.form, self.deadline = sale, fixed, form, deadline
        self.entries: list[tuple[Form, Design[Any]]] = [("prices", fixed)]
        self.bound = bound_of(fixed)
        self.remark = ""

    def allows(self, form: Form) -> bool:
        """Whether the seller will run this form."""
        return FORMS.index(form) <= FORMS.index(self.form)

    def enter(self, design: Design[Any]) -> None:
        """Let a design compete, and keep its bound if that is the least on DSIC mechanisms."""
        self.entries.append((_simplest_form(design.mechanism), design))
        self.deadline.note(design.cut_short)
        if design.certificate.covers == self.bound.certificate.covers:
            self.bound = min(self.bound, bound_of(design))

    def best(self, form: Form | None = None) -> Design[Any]:
        """The simplest design within a form that is as good as any, up to rounding."""
        within = FORMS[: FORMS.index(form or self.form) + 1]
        designs = [design for own in within for kind, design in self.entries if kind == own]
        enough = max(design.certainty_equivalent for design in designs) * (1 - AGREEMENT)
        return next(design for design in designs if design.certainty_equivalent >= enough)

    def may_gain(self) -> bool:
        """Whether a DSIC mechanism could still do better, and there is time to look for it."""
        return not (is_optimal(with_bound(self.best(), self.bound)) or self.deadline.stops())

    def try_exact_optimum(self) -> None:
        """Solve the program over histograms. One that is too large is refused."""
        space, start = SaleSpace.of(self.sale), with_bound(self.best("auction"), self.bound)
        self.enter(histogram_optimum(self.sale, space, start, self.deadline.for_exact_search()))

    def result(self, form: Form, wider: Bound | None = None) -> Design[Any]:
        """The best design of a form, under the bound on DSIC mechanisms or on a wider class."""
        design = with_bound(self.best(form), wider or self.bound)
        promised = [
            own.guarantee
            for _, own in self.entries
            if own.certificate.covers == design.certificate.covers and own.guarantee <= design.ratio
        ]
        return evolve(
            design,
            method=design.method + self.remark * self.allows("any"),
            guarantee=OPTIMAL if is_optimal(design) else max(promised, default=0.0),
            cut_short=self.deadline.cut_short,
        )
