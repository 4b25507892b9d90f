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

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeAlias, TypeVar

from riskmech.mechanisms.menus import BuyerOutcome
from riskmech.model.instance import Auction, Instance, Repricing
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


summary: Capability[Callable[[Any], str]] = Capability()
"""The mechanism in one line. Without it, the name of the class is printed."""

rule: Capability[Callable[[Any], list[Any]]] = Capability()
"""The sentences and tables that a person would follow. They are all in `instructions`."""

revenue_process: Capability[Callable[[Instance, Any], Process | None]] = Capability()
"""The revenue as a random process, which evaluation follows with no list of profiles.

It checks that the instance fits. None asks for the profiles to be listed, and `TooLargeError` for
them to be sampled.
"""

revenue_range: Capability[Callable[[Instance, Any], tuple[float, float]]] = Capability()
"""The least and greatest revenue, for sampled intervals. By default, 0 to `top_revenue`."""

closed_form_value: Capability[Callable[[Auction, Any], Estimate | None]] = Capability()
"""The seller's expected utility by a formula, or None where the formula does not apply."""

interim_outcomes: Capability[Callable[[Auction, Any], Interim | None]] = Capability()
"""What each value of each buyer faces on average, or None if the profiles must be listed."""

footprint: Capability[Callable[[Auction, Any], Iterable[tuple[float, float]]]] = Capability()
"""(price, expected sales) pairs, in which a price may repeat."""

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
