"""The class of mechanisms that a bound covers, as data.

A bound B for a class C says that E U(R) ≤ B for every mechanism in C. A wider class has a higher
optimum, so a ratio to B means something only together with C.
"""

from typing import Literal, TypeAlias

from attrs import frozen

from riskmech.model.display import short_repr

Truthfulness: TypeAlias = Literal["universal", "dsic", "bic"]
Participation: TypeAlias = Literal["ex_post", "interim"]

_NAMES = {"universal": "universally truthful DSIC", "dsic": "DSIC", "bic": "BIC"}


@short_repr
@frozen
class MechanismClass:
    """The feasible mechanisms that meet all of these conditions. It prints as a phrase.

    Parameters
    ----------
    truthfulness : {"universal", "dsic", "bic"}
        `"dsic"` and `"bic"` are the audit's checks. `"universal"` is the paper's narrower DSIC:
        truthful for each fixed draw of the mechanism's internal randomness.
    participation : {"ex_post", "interim"}
        Under `"ex_post"` no truthful buyer makes a loss; under `"interim"`, none expects one.
    transfers : bool
        Whether the seller may pay a buyer.
    grid : tuple of float, optional
        The only payments that may be made. By default, any.
    utility_floor : float, optional
        No truthful buyer's utility falls below this many times that of its top value.

    Examples
    --------
    >>> import riskmech as rm
    >>> print(rm.MechanismClass("bic", "interim", transfers=True))
    BIC mechanisms with interim participation and transfers to buyers
    """

    truthfulness: Truthfulness
    participation: Participation
    transfers: bool
    grid: tuple[float, ...] | None = None
    utility_floor: float | None = None

    def __str__(self) -> str:
        conditions = [f"{self.participation.replace('_', ' ')} participation"]
        conditions.append("transfers to buyers" if self.transfers else "no transfers to buyers")
        if self.grid is not None:
            conditions.append(f"a grid of {len(self.grid)} payments")
        if self.utility_floor is not None:
            conditions.append("a utility floor")
        listed = f"{', '.join(conditions[:-1])} and {conditions[-1]}"
        return f"{_NAMES[self.truthfulness]} mechanisms with {listed}"


DSIC = MechanismClass("dsic", "ex_post", transfers=False)
UNIVERSAL = MechanismClass("universal", "ex_post", transfers=False)
