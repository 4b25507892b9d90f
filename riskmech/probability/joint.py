"""Joint distributions of non-negative variables, and the paper's operations on independent ones.

Splitting and merging both keep the footprint q(p) = Σ_i Pr[X_i = p] at every p > 0. Merging
independent variables never lowers E U_k, and splitting keeps at least 1 − 1/e of it.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from riskmech.model import checks, converters
from riskmech.model.arrays import MOST_LISTED, remainder
from riskmech.model.display import short_repr
from riskmech.model.distribution import Distribution, require_distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.outcome import collected, joint
from riskmech.model.tolerances import AGREEMENT, SAME_AMOUNT


def _points(given: Iterable[Iterable[float]]) -> tuple[tuple[float, ...], ...]:
    rows = [checks.listed(row, "each point") for row in checks.listed(given, "points")]
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        raise InputError(
            "a joint distribution needs points of one length; give each a value per variable"
        )
    flat = checks.amounts([value for row in rows for value in row], "values")
    return tuple(map(tuple, flat.reshape(len(rows), -1).tolist()))


@short_repr
@frozen
class JointLaw:
    """A finite distribution of a vector of variables, which may be correlated in any way.

    Parameters
    ----------
    points : iterable of iterable of float
        Vectors of one length, with a non-negative value for each variable. They are sorted,
        and repeats are added up.
    probabilities : iterable of float
        One for each point. They must sum to 1.

    Raises
    ------
    InputError
        If the lengths differ, an entry is negative, or the sum is not 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> paper.JointLaw([(10, 0), (0, 10)], [0.5, 0.5]).marginals[0].mean
    5.0

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.2.
    """

    points: tuple[tuple[float, ...], ...] = field(converter=_points)
    probabilities: tuple[float, ...] = field(converter=converters.probabilities)

    def __attrs_post_init__(self) -> None:
        checks.same_length(points=self.points, probabilities=self.probabilities)
        pairs = zip(self.probabilities, self.points, strict=True)
        tidy = sorted((point, chance) for chance, point in collected(pairs))
        object.__setattr__(self, "points", tuple(point for point, _ in tidy))
        object.__setattr__(self, "probabilities", tuple(chance for _, chance in tidy))

    @classmethod
    def from_pmf(cls, mapping: Mapping[Any, float]) -> "JointLaw":
        """The distribution `{vector: probability}`.

        Parameters
        ----------
        mapping : mapping
            The probability of each tuple of values.

        Returns
        -------
        JointLaw
            The distribution with these probabilities.
        """
        return cls(mapping.keys(), mapping.values())

    @property
    def marginals(self) -> tuple[Distribution, ...]:
        """The distribution of each variable on its own."""
        columns = zip(*self.points, strict=True)
        return tuple(Distribution(column, self.probabilities) for column in columns)

    def expect(self, function: Callable[[tuple[float, ...]], float]) -> float:
        """E function(vector).

        Parameters
        ----------
        function : callable
            From a tuple of values to a number.

        Returns
        -------
        float
            Its expectation.

        Examples
        --------
        >>> import riskmech as rm
        >>> from riskmech import paper
        >>> one_of_two = paper.JointLaw.from_pmf({(10, 0): 0.5, (0, 10): 0.5})
        >>> one_of_two.expect(max)
        10.0
        """
        pairs = zip(self.probabilities, self.points, strict=True)
        return math.fsum(chance * function(point) for chance, point in pairs)


def independent(variables: Iterable[Distribution]) -> JointLaw:
    """The joint distribution of independent variables.

    Parameters
    ----------
    variables : iterable of Distribution
        At least one variable.

    Returns
    -------
    JointLaw
        Their product distribution.

    Raises
    ------
    TooLargeError
        If it would hold more than a million numbers.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sale = rm.Distribution.from_pmf({0: 0.5, 10: 0.5})
    >>> paper.independent([sale, sale]).expect(max)
    7.5

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 3.2.
    """
    distributions = checks.list_of(variables, Distribution, "variables")
    size = math.prod(len(variable.values) for variable in distributions)
    if size * len(distributions) > MOST_LISTED:
        raise TooLargeError(
            f"the joint distribution would hold more than {MOST_LISTED:,} numbers; "
            "pass the variables themselves to expected_top_k"
        )
    chances, points = zip(
        *joint([distribution.lottery for distribution in distributions]), strict=True
    )
    return JointLaw(points, chances)


def dominates(first: Distribution, second: Distribution) -> bool:
    """Whether Pr[first ≥ a] ≥ Pr[second ≥ a] for every a, up to rounding.

    Parameters
    ----------
    first : Distribution
        The variable that should be the larger.
    second : Distribution
        The variable that should be the smaller.

    Returns
    -------
    bool
        Whether `first` has first-order stochastic dominance over `second`.

    Raises
    ------
    InputError
        If an argument is no `Distribution`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sale = rm.Distribution.from_pmf({0: 0.5, 10: 0.5})
    >>> ten = rm.Distribution.from_pmf({10: 1})
    >>> paper.dominates(ten, sale), paper.dominates(sale, ten)
    (True, False)

    References
    ----------
    *Mechanism Design and Risk Aversion*, Lemma 2.1.
    """
    require_distribution(first, "first")
    levels = require_distribution(second, "second").support
    return bool((first.at_least(levels) >= second.at_least(levels) * (1 - SAME_AMOUNT)).all())


def total_mass(variables: Iterable[Distribution]) -> dict[float, float]:
    """Σ Pr[X = p] for each positive p: the footprint that splitting and merging preserve."""
    masses: dict[float, float] = {}
    for distribution in variables:
        for chance, value in distribution.lottery:
            if value > 0:
                masses[value] = masses.get(value, 0.0) + chance
    return masses


def _otherwise_zero(masses: Mapping[float, float]) -> Distribution:
    rest = float(remainder(math.fsum(masses.values())))
    return Distribution([0.0, *masses], [rest, *masses.values()])


def merge(*variables: Distribution) -> Distribution:
    """The one variable that takes each positive value with the summed probability.

    Parameters
    ----------
    *variables : Distribution
        At least one variable.

    Returns
    -------
    Distribution
        The merged variable, which is 0 with the probability that remains.

    Raises
    ------
    InputError
        If the chances of a positive value add up to more than 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sale = rm.Distribution.from_pmf({0: 0.5, 10: 0.5})
    >>> paper.merge(sale, sale)
    Distribution.from_pmf({10.0: 1.0})

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.3 and Lemma 3.5.
    """
    masses = total_mass(checks.list_of(variables, Distribution, "variables"))
    if (total := sum(masses.values())) > 1 + SAME_AMOUNT:
        raise InputError(
            f"cannot merge: the chances of a positive value add up to {total:.6g}, above 1; "
            "merge fewer variables, or split them first"
        )
    return _otherwise_zero(masses)


def split(variable: Distribution, parts: int | Iterable[Distribution]) -> tuple[Distribution, ...]:
    """Independent variables whose masses at each positive value add up to those of `variable`.

    Parameters
    ----------
    variable : Distribution
        The variable to split.
    parts : int or iterable of Distribution
        A number of equal parts, or the parts themselves, which are checked.

    Returns
    -------
    tuple of Distribution
        The parts.

    Raises
    ------
    InputError
        If the given parts do not add up.
    TooLargeError
        If there are more than a million parts.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> sale = rm.Distribution.from_pmf({0: 0.5, 10: 0.5})
    >>> paper.split(sale, 2)[0]
    Distribution.from_pmf({0.0: 0.75, 10.0: 0.25})

    References
    ----------
    *Mechanism Design and Risk Aversion*, section 3.3 and Lemma 3.6.
    """
    whole = total_mass([require_distribution(variable, "variable")])
    if not isinstance(parts, Iterable):
        if (count := checks.whole(parts, "parts")) > MOST_LISTED:
            raise TooLargeError(f"parts is above {MOST_LISTED:,}; use poisson_limit for the limit")
        return (_otherwise_zero({value: mass / count for value, mass in whole.items()}),) * count
    pieces = checks.list_of(parts, Distribution, "parts")
    found = total_mass(pieces)
    for value in sorted(whole | found):
        if not np.isclose(found.get(value, 0.0), whole.get(value, 0.0), rtol=AGREEMENT, atol=0):
            raise InputError(
                f"the split does not add up: at {value:g} the parts have mass "
                f"{found.get(value, 0.0):.6g} and the variable has {whole.get(value, 0.0):.6g}; "
                "make them equal"
            )
    return pieces
