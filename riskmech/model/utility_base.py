"""What a utility is: any concave, non-decreasing function of money that is 0 at 0.

A user's function need only fit `Utility`. A `BuiltInUtility` takes one number or an array, is −∞
outside its domain and never NaN, and tells files and the command line how it is written.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, overload

import numpy as np

from riskmech.model import checks
from riskmech.model.arrays import Floats
from riskmech.model.errors import InputError


class Utility(Protocol):
    """Any function of money that is concave, non-decreasing, and 0 at 0.

    A plain function will do. One that also accepts numpy arrays is faster.

    Examples
    --------
    >>> import riskmech as rm
    >>> import math
    >>> buyer = rm.Buyer(rm.Distribution.from_pmf({9: 1}))
    >>> auction = rm.Auction([buyer], units=1, seller=math.sqrt)
    >>> rm.evaluate(auction, rm.PostedPrices([9], units=1)).expected_utility
    3.0

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 2.
    """

    def __call__(self, x: float, /) -> float: ...


class ExponentialForm(NamedTuple):
    """A utility that ranks lotteries by E e^(−a·s(x)), where s(x) is x or log(1 + x/wealth)."""

    aversion: float
    wealth: float | None = None

    def scaled(self, money: Floats) -> Floats:
        """s(x)."""
        return money if self.wealth is None else np.log1p(money / self.wealth)

    def money(self, score: float) -> float:
        """The amount x with s(x) = `score`."""
        return float(score if self.wealth is None else self.wealth * math.expm1(score))


class Parsers(NamedTuple):
    """What a utility may use to read its parameters from a text."""

    numbers: Callable[[str, str], list[float]]
    """From a text and a separator to the numbers in it."""
    utility: Callable[[str], "BuiltInUtility"]


class BuiltInUtility(ABC):
    """A utility whose parameters were checked, so that its shape need not be.

    A subclass gives `_notation`, `_example` and `_formula`. The other methods have defaults.
    """

    __slots__ = ()

    _notation: ClassVar[str]
    """How the utility is written in a file or an option, such as `cara:A`."""
    _example: ClassVar[str]
    """One valid text in that notation, on which the utility's contract is tested."""

    @abstractmethod
    def _formula(self, x: Floats) -> Floats:
        """U at every entry of an array, with −∞ outside the domain."""

    @classmethod
    def _arguments(cls, text: str, parsers: Parsers) -> Sequence[object]:
        """The constructor's arguments, from the text after the colon."""
        return parsers.numbers(text, ",")

    def _exponential_form(self, lowest: float) -> ExponentialForm | None:
        """The form from `lowest` up, if U nears a ceiling in that way and never meets it."""
        return None

    def _has_level_pieces(self) -> bool:
        """Whether U is truly constant wherever its floating-point values are."""
        return False

    def _require_shape_within(self, least: float, top: float) -> None:
        """Refuse a fall or a dent in [−top, top] that would matter beside U(least)."""
        return

    @overload
    def __call__(self, x: float, /) -> float: ...
    @overload
    def __call__(self, x: Floats, /) -> Floats: ...
    def __call__(self, x: Any, /) -> Any:
        if isinstance(x, np.ma.MaskedArray):
            checks.unmasked(x, "amounts")
        money = np.asarray(x, dtype=np.float64)
        if np.isnan(money).any():
            raise InputError("a utility was asked about NaN; pass an amount of money")
        with np.errstate(all="ignore"):
            result = self._formula(money)
        return float(result) if money.ndim == 0 else result
