"""Names for the numpy arrays used inside the library, and ways in and out of them."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskmech.model.tolerances import STEP_ROUNDING

BLOCK_ENTRIES = 2**16
"""A large array is computed in blocks of about this many entries. It affects only the speed."""

MOST_LISTED = 1_000_000
"""The limit on the atoms of a distribution that is listed one by one."""

MOST_ENTRIES = 20_000_000
"""The limit on the entries of the tables behind one distribution of revenue."""


COARSE_STEPS = 2.0**36
"""`coarse` keeps 36 bits, about 11 digits, of each entry."""

# numpy's stubs lose the dtype in common calls such as bincount, so Floats does not insist on it.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Lock an array, so that a frozen object can hand it out."""
    array.flags.writeable = False
    return array


def tail_sums(array: Floats) -> Floats:
    """Entry j is the sum of entries j onwards, added from the end so that small tails survive."""
    return np.flip(np.cumsum(np.flip(array, -1), axis=-1), -1)


def head_sums(array: Floats) -> Floats:
    """Entry j is the sum of the entries before j, so there is one entry more than was given."""
    return np.append(0.0, np.cumsum(array))


def remainder(chance: float | Floats) -> Floats:
    """What a lottery leaves unassigned: 1 − chance, or 0 if that is only rounding.

    The chance of a refusal is never found this way. It is added up from the values that refuse.
    """
    return np.where(chance < 1 - STEP_ROUNDING, 1 - chance, 0.0)


def coarse(array: Floats) -> Floats:
    """An array relative to its largest entry, to 11 digits.

    Entries that are equal but for rounding become equal, so a choice among them is the same in
    every unit of money.
    """
    mantissas, exponents = np.frexp(array / (np.abs(array).max(initial=0.0) or 1.0))
    return np.asarray(np.ldexp(np.round(mantissas * COARSE_STEPS) / COARSE_STEPS, exponents))


def ten_digits(score: float) -> float:
    """A score by which to sort, cut short so that rounding breaks no tie."""
    return float(f"{score:.10g}")


def first_best(scores: Floats, tolerance: float) -> int:
    """The first index within `tolerance` of the maximum, so that rounding breaks no tie."""
    return int(np.argmax(scores >= scores.max() - tolerance))


def spaced_indices(count: int, most: int) -> Ints:
    """At most `most` evenly spaced indices of `range(count)`, both ends included."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
