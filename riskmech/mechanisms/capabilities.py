"""The optional things that a built-in mechanism can tell the rest of the library about itself.

Any object with `outcomes(bids)` can be evaluated and audited, by listing or sampling profiles.
A built-in mechanism does better by registering what follows from its structure, in its own
module::

    @capabilities.summary.register(SecondPrice)
    def _summary(mechanism: SecondPrice) -> str:
        return f"reserve {mechanism.reserve}"

So a new mechanism needs its own module, where `@saved_as` also lets it be saved, and its export in
`riskmech/__init__.py`. Dispatch is on the exact type: a subclass may have changed the rules, so it
inherits no capability, and is judged by its outcomes alone.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

from riskmech.mechanisms.menus import BuyerOutcome, Menu
from riskmech.model.cost import Repricing
from riskmech.model.instance import Auction, Instance
from riskmech.probability.bracket import Estimate, Process

_Function = TypeVar("_Function", bound=Callable[..., Any])

Lotteries: TypeAlias = list[dict[BuyerOutcome, float]]
"""For each report of one buyer, the probability of each allocation and payment."""

Interim: TypeAlias = list[Lotteries]
"""For each buyer, the lotteries of its values, averaged over the others' values."""


class Capability(Generic[_Function]):
    """A function that each type of mechanism may implement. Its last argument is the mechanism."""

    def __init__(self) -> None:
        self._implementations: dict[type, _Function] = {}

    def register(self, *mechanism_types: type) -> Callable[[_Function], _Function]:
        """A decorator that makes a function the implementation for exactly these types."""

        def decorate(function: _Function) -> _Function:
            self._implementations.update(dict.fromkeys(mechanism_types, function))
            return function

        return decorate

    def of(self, mechanism: object) -> _Function | None:
        """The implementation for this mechanism's exact type, if there is one."""
        return self._implementations.get(type(mechanism))


class Guarantee:
    """A property that every mechanism of a type has by construction."""

    def __init__(self) -> None:
        self._types: set[type] = set()

    def declare(self, *mechanism_types: type) -> None:
        """State that exactly these types have the property."""
        self._types.update(mechanism_types)

    def holds_for(self, mechanism: object) -> bool:
        """Whether the property was declared for this mechanism's exact type."""
        return type(mechanism) in self._types


summary: Capability[Callable[[Any], str]] = Capability()
"""The mechanism in one line. Without it, the name of the class is printed."""

revenue_process: Capability[Callable[[Instance, Any], Process | None]] = Capability()
"""The revenue as a random process, which evaluation follows with no list of profiles.

It checks that the instance fits. None asks for the profiles to be listed, and `TooLargeError` for
them to be sampled.
"""

revenue_range: Capability[Callable[[Instance, Any], tuple[float, float]]] = Capability()
"""The least and greatest revenue, for sampled intervals. By default, 0 to `top_revenue`."""

closed_form_value: Capability[Callable[[Auction, Any], Estimate | None]] = Capability()
"""The seller's expected utility by a formula, or None where the formula does not apply."""

own_lotteries: Capability[Callable[[Any, int, Sequence[Any], Sequence[Any]], Lotteries]] = (
    Capability()
)
"""From a buyer, its reports and the others' bids to what it faces, with no joint outcome listed."""

interim_outcomes: Capability[Callable[[Auction, Any], Interim | None]] = Capability()
"""What each value of each buyer faces on average, or None if the profiles must be listed."""

footprint: Capability[Callable[[Auction, Any], Iterable[tuple[float, float]]]] = Capability()
"""(price, expected sales) pairs, in which a price may repeat."""

menus_shown: Capability[Callable[[Any], Iterable[tuple[int, Menu]]]] = Capability()
"""(buyer, menu) pairs that hold every allocation and payment that a buyer can meet."""

stock_limit: Capability[Callable[[Any], int | None]] = Capability()
"""The number of units at which it stops selling, whatever the bids, or None if it never stops."""

offers_prices: Capability[Callable[[Auction, Any], bool]] = Capability()
"""Whether its own tables show that each buyer faces a price that does not depend on its own bid.

The price may be random. The buyer wins when its value reaches that price, and pays nothing else.
Such a mechanism is DSIC, with ex post participation and no transfers. It is False if the fields are
for another number of buyers.
"""

repriced: Capability[Callable[[Repricing, Any], Any]] = Capability()
"""The same rules with a cost taken from every price, or added to it."""

prices_drawn_before_bids = Guarantee()
"""Its only randomness is in prices drawn before any bid, so it is universally truthful."""

shows_menus_in_turn = Guarantee()
"""Whether a buyer is shown its menu never depends on its own bid, so truthful menus make it TIE."""
