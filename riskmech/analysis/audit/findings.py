"""What an audit finds: a check for each property, and a witness for each failure.

One witness refutes a property exactly, however it was found. A property that holds is exact only
if every case was read, or the mechanism's structure implies it.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from attrs import field, fields, frozen

from riskmech.analysis.audit.incentives import Prospect
from riskmech.analysis.profiles import Profile, Report
from riskmech.model.display import Tabular, short_repr
from riskmech.model.revenue import Evidence

TRUTHFULNESS = ("dsic", "tie", "bic")
INTERIM = ("bic", "interim_ir")
IMPLIED_BY_PRICES = (*TRUTHFULNESS, "ex_post_ir", "interim_ir", "no_positive_transfers")
"""Every property but feasibility."""


class Line(NamedTuple):
    """One buyer's values against one profile of the others, which has probability `weight`."""

    buyer: int
    values: Sequence[Report]
    others: Profile
    weight: float = 0.0
    prospects: list[Prospect] | None = None
    """The lottery of each value and then each misreport, if the structure gives them."""


class Implied(NamedTuple):
    """What a mechanism's structure tells an audit."""

    reasons: Mapping[str, str]
    """Why each of these properties holds."""
    suspects: Iterable[Line] = ()
    """The lines on which the other properties are most likely to fail."""
    averages: Iterable[tuple[int, Sequence[Prospect]]] | None = None
    """Each buyer for whom an interim property may fail, with lotteries that it values as it does
    those of its values and misreports. None if the interim properties are left open."""
    witnesses: Mapping[str, "Witness"] = {}
    """The failures that follow from the structure itself."""
    every_line: Iterable[Line] | None = None
    """A few lines, buyer by buyer, that stand for all the others."""
    doubts: Iterable[str] = ()
    """The properties that the structure speaks against. A sample is too little to clear them."""


@short_repr
@frozen
class Witness:
    """A case that breaks a property.

    Attributes
    ----------
    buyer : int
        The index of the buyer concerned.
    value : float or tuple of float
        The buyer's true value; in a market, one for each item.
    misreport : float, tuple of float or None
        The report that gains, or None if the property is not about misreports.
    others : tuple or None
        The other buyers' bids in order, or None for an interim property.
    gain : float
        The gain from the misreport, or from staying away. It is in utility for `tie`, `bic` and
        `interim_ir`, in excess units for `feasible`, and in money otherwise.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 2, units=1)
    >>> pay_your_bid = rm.FirstPriceEquilibrium(values=[10, 30], bids=[10, 30], units=1)
    >>> witness = rm.audit(auction, pay_your_bid).dsic.witness
    >>> witness.value, witness.misreport, witness.others, witness.gain
    (30.0, 10.0, (10.0,), 10.0)
    """

    buyer: int
    value: Report
    misreport: Report | None
    others: Profile | None
    gain: float


@short_repr
@frozen
class Check:
    """The verdict on one property. It is true in an `if` only when the property holds.

    Attributes
    ----------
    holds : bool or None
        Whether the property holds, or None if that is undecided.
    evidence : Evidence
        Exact if every case was read, the structure settles it, or a witness was found; otherwise
        sampled or undecided.
    witness : Witness or None
        The worst case found, if the property fails.
    structure : str or None
        What in the mechanism's own fields implies the property, if that is how it was settled.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 2, units=1)
    >>> check = rm.audit(auction, rm.SecondPrice(units=2)).feasible
    >>> check.holds, str(check.evidence), check.witness.gain
    (False, 'exact', 1)
    """

    holds: bool | None
    evidence: Evidence
    witness: Witness | None = None
    structure: str | None = field(default=None, eq=False, repr=False, kw_only=True)

    def __bool__(self) -> bool:
        return self.holds is True


def grounds(check: Check) -> str:
    """What a verdict rests on, as it is printed."""
    if check.structure:
        return f"{check.evidence}, by structure: {check.structure}"
    return str(check.witness or check.evidence)


@frozen
class Finding:
    """One claim, whether it holds (None if that is undecided), and what was found."""

    claim: str
    holds: bool | None
    detail: str


@frozen
class Audit(Tabular):
    """The findings on one mechanism, as `audit` returns them. It prints as a table.

    Attributes
    ----------
    dsic : Check
        Truth is best against any bids, for every non-decreasing utility.
    tie : Check
        Truthful in expectation: truth is best against any bids, in expected utility over the
        mechanism's internal randomness.
    bic : Check
        Truth is best in expected utility over that randomness and the others' truthful bids.
    ex_post_ir : Check
        A truthful buyer never ends up with a loss.
    interim_ir : Check
        A truthful buyer's expected utility is never negative, whatever the value.
    feasible : Check
        Nothing is sold that is not there.
    no_positive_transfers : Check
        The seller never pays a buyer.

    Examples
    --------
    >>> import riskmech as rm
    >>> buyer = rm.Buyer(rm.Distribution([10, 30], [0.5, 0.5]))
    >>> auction = rm.Auction([buyer] * 2, units=1)
    >>> equilibrium = rm.FirstPriceEquilibrium(values=[10, 30], bids=[10, 20], units=1)
    >>> report = rm.audit(auction, equilibrium)
    >>> report.bic.holds, report.ex_post_ir.holds, report.dsic.holds
    (True, True, False)
    """

    dsic: Check
    tie: Check
    bic: Check
    ex_post_ir: Check
    interim_ir: Check
    feasible: Check
    no_positive_transfers: Check

    def _rows(self) -> list[tuple[str, str, str]]:
        words = {True: "holds", False: "fails", None: "undecided"}
        found = ((attribute.name, getattr(self, attribute.name)) for attribute in fields(Audit))
        return [(name, words[c.holds], grounds(c)) for name, c in found]
