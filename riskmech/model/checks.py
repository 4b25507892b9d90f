"""Turn what users pass into plain numbers, or say what is wrong with it."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from riskmech.model.arrays import Bools, Floats
from riskmech.model.errors import InputError, a_type
from riskmech.model.tolerances import STEP_ROUNDING

SUM_TOLERANCE = 1e-5
"""Probabilities whose sum is this close to 1 are taken to be rounded, not wrong."""


LARGEST_AMOUNT = 1e100
"""Sums and products of amounts below this cannot overflow."""

_NO_MASK: Bools = np.zeros((), dtype=bool)

_T = TypeVar("_T")


def number(given: object, name: str) -> float:
    """One finite real number."""
    if isinstance(given, bool) or not isinstance(given, Real | Decimal):
        raise InputError(f"{name} must be a number, but is {given!r}; pass an int or a float")
    try:
        value = float(given)
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, but is {value}; pass an ordinary number")
    return value


def positive(given: object, name: str, remedy: str = "pass a number above 0") -> float:
    """One finite number above zero."""
    value = number(given, name)
    if value <= 0:
        raise InputError(f"{name} must be positive, but is {value:g}; {remedy}")
    return value


def non_negative(given: object, name: str) -> float:
    """One finite number that is zero or more."""
    value = number(given, name)
    if value < 0:
        raise InputError(f"{name} must not be negative, but is {value:g}; pass 0 or more")
    return value


def fraction(given: object, name: str) -> float:
    """One number strictly between 0 and 1."""
    value = number(given, name)
    if not 0 < value < 1:
        raise InputError(
            f"{name} must lie strictly between 0 and 1, but is {value:g}; try a value such as 0.1"
        )
    return value


def whole(given: object, name: str, least: int = 1) -> int:
    """One whole number, at least `least`. A float such as 3.0 counts."""
    if type(given) is int and given >= least:
        return given
    value = number(given, name)
    if not value.is_integer() or value < least:
        raise InputError(
            f"{name} must be a whole number of {least} or more, but is {value:g}; change it"
        )
    return int(value)


def choice(given: _T, options: tuple[str, ...], name: str) -> _T:
    """One of a few words."""
    if given not in options:
        raise InputError(f"{name} is {given!r}; choose one of {', '.join(map(repr, options))}")
    return given


def listed(given: Iterable[_T], name: str) -> tuple[_T, ...]:
    """Any list-like collection as a tuple."""
    if not isinstance(given, str | bytes | Mapping):
        try:
            items = iter(given)
        except TypeError:
            pass
        else:
            return tuple(items)
    raise InputError(f"{name} must be a list, but is {a_type(given)}; pass a list")


def list_of(given: Iterable[_T], cls: type[_T], name: str) -> tuple[_T, ...]:
    """A non-empty collection of objects of one class."""
    items = listed(given, name)
    if not items:
        raise InputError(f"there are no {name}; pass at least one {cls.__name__}")
    for index, item in enumerate(items):
        if not isinstance(item, cls):
            raise InputError(
                f"entry {index} of {name} is {a_type(item)}; "
                f"build each entry with {cls.__name__}(…)"
            )
    return items


def table(given: Iterable[Iterable[_T]], name: str) -> tuple[tuple[_T, ...], ...]:
    """A rectangle with a row for each buyer and a column for each item."""
    rows = tuple(listed(row, f"each row of {name}") for row in listed(given, name))
    if not rows:
        raise InputError(f"{name} has no buyers; give one row for each buyer")
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{name} is ragged: row {index} has {len(row)} items and row 0 has {len(rows[0])}; "
                "give every buyer an entry for every item, with value 0 for an unwanted one"
            )
    if not rows[0]:
        raise InputError(f"{name} has no items; give each buyer an entry for at least one")
    return rows


def _without_mask(given: Any, name: str) -> tuple[Any, Bools]:
    """A collection with 0 in place of each entry that numpy has masked, and where those are."""
    if isinstance(given, np.ma.MaskedArray) and given.dtype.kind in "iufOb":
        return given.filled(0), np.ma.getmaskarray(given)
    items = given if hasattr(given, "__array__") else listed(given, name)
    entries: Any = items if isinstance(items, tuple) else np.asarray(items)
    may_hold_masks = isinstance(entries, tuple) or (entries.dtype == object and entries.ndim == 1)
    if may_hold_masks and any(
        issubclass(cls, np.ma.MaskedArray) for cls in set(map(type, entries))
    ):
        mask = np.array([np.ma.is_masked(entry) for entry in entries])
        return [0 if hidden else entry for entry, hidden in zip(entries, mask, strict=True)], mask
    return items, _NO_MASK


def unmasked(given: Any, name: str) -> Any:
    """A collection in which no entry is masked, for uses in which none can be left out."""
    items, mask = _without_mask(given, name)
    if mask is not _NO_MASK and mask.any():
        raise InputError(
            f"entry {np.argmax(mask)} of {name} is masked, and cannot be left out here; "
            "replace it with .filled(…), or remove it with .compressed()"
        )
    return items


def numbers(given: Any, name: str, *, allow_infinity: bool = False) -> Floats:
    """A flat array of finite numbers, from a list, an array, a Series or a generator."""
    items = unmasked(given, name)
    try:
        raw = np.asarray(items)
        if raw.dtype.kind not in "iufOb":
            raise TypeError(f"found entries of type {raw.dtype.name}")
        # float32(12.1) is read as it prints. Widened, it would be a price that 12.1 cannot pay.
        array = (raw.astype(str) if raw.dtype == np.float32 else raw).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must be real numbers ({error}); convert or remove the other entries"
        ) from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list, but have shape {array.shape}; pass one row")
    usable = np.isfinite(array) | ((array == np.inf) & allow_infinity)
    if not usable.all():
        at = int(np.argmin(usable))
        raise InputError(f"{name} must be finite, but entry {at} is {array[at]}; remove or fix it")
    return array


def amounts(given: Any, name: str, *, allow_infinity: bool = False) -> Floats:
    """A flat array of non-negative numbers of a safe size."""
    array = numbers(given, name, allow_infinity=allow_infinity)
    if (array < 0).any():
        at = int(np.argmax(array < 0))
        raise InputError(
            f"{name} must not be negative, but entry {at} is {array[at]:g}; remove or fix it"
        )
    if ((array > LARGEST_AMOUNT) & np.isfinite(array)).any():
        raise InputError(f"{name} must be at most {LARGEST_AMOUNT:g}; use a larger unit")
    return array + 0.0  # turns -0.0 into 0.0


def observed(given: Any, name: str) -> tuple[Floats, Bools]:
    """`amounts` with 0 in place of each masked entry, and which entries are not masked."""
    items, mask = _without_mask(given, name)
    array = amounts(items, name)
    return array, np.broadcast_to(~mask, array.shape)


def chances(given: Any, name: str, remedy: str = "make them add up") -> Floats:
    """Probabilities that sum to 1, with any rounding error divided out.

    Input that is already normalized comes back bit for bit, so saving and loading is exact.
    """
    array = amounts(given, name)
    total = math.fsum(array.tolist())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{name} sum to {total:.8g}, not 1; {remedy}")
    return array if abs(total - 1) < STEP_ROUNDING else array / total


def ascending(array: Floats, name: str) -> tuple[float, ...]:
    """A strictly increasing array, as a tuple."""
    if (np.diff(array) <= 0).any():
        raise InputError(f"{name} must increase strictly; sort them and remove repeats")
    return tuple(array.tolist())


def same_length(**collections: Any) -> None:
    """Insist that parallel collections have one entry each for the same things."""
    lengths = {name: len(collection) for name, collection in collections.items()}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{length} {name}" for name, length in lengths.items())
        raise InputError(f"got {found}; give the same number of each")


def generator(rng: np.random.Generator | int) -> np.random.Generator:
    """A random generator, from a generator or a seed."""
    if isinstance(rng, np.random.Generator):
        return rng
    if isinstance(rng, int | np.integer) and rng >= 0:
        return np.random.default_rng(rng)
    raise InputError(
        f"rng must be a numpy Generator or a seed, but is {rng!r}; "
        "pass numpy.random.default_rng() or a whole number"
    )
