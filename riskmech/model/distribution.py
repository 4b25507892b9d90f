"""A finite distribution of non-negative values.

It has values v_1 < … < v_m with probabilities f_j > 0. A price p sells with probability
Pr[v ≥ p], the sum of the f_j with v_j ≥ p: a buyer who is indifferent accepts.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from riskmech.model import checks, estimators
from riskmech.model.arrays import Bools, Floats, read_only, tail_sums
from riskmech.model.discretize import round_down, thin
from riskmech.model.errors import InputError, a_type
from riskmech.model.records import saved_as
from riskmech.model.utility import Utility

MOST_SHOWN = 12
"""A distribution with more values is summarized by `repr`, not listed."""


def _support(values: Iterable[float]) -> Floats:
    support = checks.amounts(values, "values")
    if not support.size:
        raise InputError("a distribution has no values; give it at least one")
    return support


def _remaining(values: Floats, kept: Bools) -> Floats:
    if values.size and not kept.any():
        raise InputError("every entry is masked, which leaves no values; unmask at least one")
    return values[kept]


def _values(given: Iterable[float]) -> tuple[float, ...]:
    return tuple(_support(given).tolist())


def _probabilities(given: Iterable[float]) -> tuple[float, ...]:
    remedy = "use Distribution.from_weights to normalize"
    return tuple(checks.chances(given, "probabilities", remedy).tolist())


@saved_as("Distribution", "values", "probabilities")
@frozen(cache_hash=True)
class Distribution:
    """A finite distribution: `values` ascend and are distinct, and `probabilities` are positive.

    Every constructor sorts the values, adds up repeats and drops points of probability zero,
    so two descriptions of one distribution compare equal.

    Parameters
    ----------
    values : iterable of float
        Amounts of money from 0 to 1e100, in any order.
    probabilities : iterable of float
        One for each value. Their sum must be within 1e-5 of 1, and is then divided out.

    Raises
    ------
    InputError
        If an entry is negative or not finite, the lengths differ, or the sum is not 1.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution([40, 10, 10], [0.25, 0.5, 0.25])
    >>> values.values, values.probabilities, values.mean
    ((10.0, 40.0), (0.75, 0.25), 17.5)
    """

    values: tuple[float, ...] = field(converter=_values)
    probabilities: tuple[float, ...] = field(converter=_probabilities)

    def __attrs_post_init__(self) -> None:
        checks.same_length(values=self.values, probabilities=self.probabilities)
        distinct, index = np.unique(self.values, return_inverse=True)
        masses = np.bincount(index, self.probabilities)
        object.__setattr__(self, "values", tuple(distinct[masses > 0].tolist()))
        object.__setattr__(self, "probabilities", _probabilities(masses[masses > 0]))

    @classmethod
    def from_pmf(cls, mapping: Mapping[Any, float]) -> "Distribution":
        """The distribution `{value: probability}`.

        Parameters
        ----------
        mapping : mapping
            The probability of each value. A pandas Series indexed by value also works.

        Returns
        -------
        Distribution
            The distribution with these probabilities.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_pmf({10: 0.75, 40: 0.25}).mean
        17.5
        """
        if not hasattr(mapping, "items"):
            raise InputError(
                f"from_pmf needs a mapping such as {{10: 0.6, 40: 0.4}}, but got a "
                f"{type(mapping).__name__}; use from_weights or from_samples for lists"
            )
        pairs = list(mapping.items())
        return cls([value for value, _ in pairs], [chance for _, chance in pairs])

    @classmethod
    def from_weights(cls, values: Iterable[float], weights: Iterable[float]) -> "Distribution":
        """The distribution with probabilities proportional to `weights`.

        A pair is left out if its value or its weight is masked, as in a `numpy.ma` array.

        Parameters
        ----------
        values : iterable of float
            Non-negative amounts of money.
        weights : iterable of float
            One for each value, such as a histogram's counts. None is negative, and not all are 0.

        Returns
        -------
        Distribution
            The values with their normalized weights.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_weights([10, 40], [3, 1]).probabilities
        (0.75, 0.25)
        """
        support, has_value = checks.observed(values, "values")
        sizes, has_weight = checks.observed(weights, "weights")
        checks.same_length(values=_support(support), weights=sizes)
        kept = has_value & has_weight
        support, sizes = _remaining(support, kept), sizes[kept]
        if not sizes.any():
            raise InputError("all weights are 0; give at least one value a positive weight")
        return cls(support, sizes / sizes.sum())

    @classmethod
    def from_samples(
        cls, xs: Iterable[float], *, censored: Iterable[object] | None = None
    ) -> "Distribution":
        """The empirical distribution of observed values, or Kaplan–Meier's if some are censored.

        Parameters
        ----------
        xs : iterable of float
            The observations. Masked ones, as in `numpy.ma`, are left out.
        censored : iterable of bool, optional
            For each observation, by position: True if the value is only known to be at least that.
            The level at which a value is cut off must be independent of it, as the rivals' top bid
            is in an ascending auction with independent values whose losing bids are all recorded.
            A row whose flag is masked is left out.

        Returns
        -------
        Distribution
            Each value with its share of the observations. A censored one passes its share on to
            those that may be its value. Mass beyond the largest observation is put on it.

        Raises
        ------
        InputError
            If there are no observations, all are censored, or `censored` is not one flag for each.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_samples([10, 40, 10, 10])
        Distribution.from_pmf({10.0: 0.75, 40.0: 0.25})
        >>> rm.Distribution.from_samples([10, 20, 30, 40], censored=[False, True, False, False])
        Distribution.from_pmf({10.0: 0.25, 30.0: 0.375, 40.0: 0.375})
        """
        if censored is None:
            samples = _remaining(*checks.observed(xs, "values"))
        else:
            samples, flags = _flagged_amounts(xs, censored, "values", "censored")
            if flags.any():
                return cls(*estimators.behind_censored(samples, flags, np.ones(len(flags))))
        return cls.from_weights(*np.unique(samples, return_counts=True))

    @classmethod
    def from_offers(cls, prices: Iterable[float], accepted: Iterable[object]) -> "Distribution":
        """The distribution that best explains offers taken or refused, by isotonic regression.

        Each buyer saw one price, chosen independently of its value, and took it if it could.

        Parameters
        ----------
        prices : iterable of float
            The price of each offer. A pair is left out if either of its entries is masked.
        accepted : iterable of bool
            For each offer, by position: True if it was taken.

        Returns
        -------
        Distribution
            Values rounded down to the prices, and to 0 below the lowest. Every positive value is
            a price that somebody accepted.

        Raises
        ------
        InputError
            If there are no offers, or `accepted` is not one flag for each.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_offers([10, 10, 10, 10, 40, 40], [1, 1, 1, 0, 1, 0])
        Distribution.from_pmf({0.0: 0.25, 10.0: 0.25, 40.0: 0.5})
        """
        offers, answers = _flagged_amounts(prices, accepted, "prices", "accepted")
        return cls(*estimators.behind_offers(offers, answers, np.ones(len(offers))))

    @classmethod
    def from_winning_prices(
        cls, prices: Iterable[float], bidders: int | Iterable[int]
    ) -> "Distribution":
        """The values behind the closing prices of ascending or second-price auctions of one item.

        It assumes that each price is the second highest of its bidders' values, that all values are
        independent draws from one distribution, and that no reserve binds. The prices cannot show
        values above the highest, which are rounded down to it, or below the lowest, which become 0.
        With many bidders that is most of them, so the result suits sales in which few buyers win.

        Parameters
        ----------
        prices : iterable of float
            The price of each auction.
        bidders : int or iterable of int
            The number of bidders, 2 or more, in all auctions or in each. Count those who would
            have bid too, had the price not passed them first.

        Returns
        -------
        Distribution
            The distribution of one bidder's value.

        Examples
        --------
        >>> import riskmech as rm
        >>> values = rm.Distribution.from_winning_prices([10] * 750 + [40] * 250, bidders=2)
        >>> values.at_least(40).round(2).item()  # both bidders reach 40 in a quarter of them
        0.5
        """
        amounts, sizes = _with_bidders(prices, bidders, "prices")
        return cls(*estimators.behind_winning_prices(amounts, sizes, np.ones(len(sizes))))

    @classmethod
    def from_first_price_bids(
        cls, bids: Iterable[float], bidders: int | Iterable[int], *, utility: Utility | None = None
    ) -> "Distribution":
        """The values behind sealed bids for one item, where the winner pays its own bid.

        It assumes the symmetric equilibrium among bidders with independent values from one
        distribution, who know their number. It needs the losing bids too. The bids cannot show how
        averse to risk the bidders are, nor any value below a reserve. The highest values rest on
        the gaps between a few bids, so they are rough.

        Parameters
        ----------
        bids : iterable of float
            Every bid of every auction.
        bidders : int or iterable of int
            The number of bidders, 2 or more, in all auctions or in the auction of each bid.
        utility : Linear or Power, optional
            The bidders' utility, by default linear. Risk-averse bidders shade their bids less.

        Returns
        -------
        Distribution
            The distribution of one bidder's value.

        Examples
        --------
        >>> import riskmech as rm
        >>> bids = [value / 2 for value in range(1, 100)]  # two uniform bidders bid half
        >>> round(rm.Distribution.from_first_price_bids(bids, bidders=2).mean)
        49
        """
        amounts, sizes = _with_bidders(bids, bidders, "bids")
        exponent = 1.0 if utility is None else estimators.risk_exponent(utility)
        return cls.from_samples(estimators.unshaded(amounts, sizes, np.ones(len(sizes)), exponent))

    @classmethod
    def from_scipy(cls, frozen: Any, points: int = 200) -> "Distribution":
        """A scipy distribution, with every value rounded down to a finite grid.

        The grid stops at the 1 − 1e-9 quantile or before, and its top point takes all the mass
        above it. Bounds computed from the result speak of the rounded distribution only.

        Parameters
        ----------
        frozen : object
            A frozen distribution such as `binom(9, 0.5)`, or an object such as `Binomial(n=9,
            p=0.5)`. Up to 1% of mass below zero is moved to zero.
        points : int, default 200
            The most values in the grid, from 2 to 100,000.

        Returns
        -------
        Distribution
            The rounded distribution.

        Raises
        ------
        InputError
            If the distribution is not valid, or has more mass below zero.
        TooLargeError
            If `points` is past its limit, or the probabilities cannot be summed accurately.

        Examples
        --------
        >>> import riskmech as rm
        >>> from scipy import stats
        >>> rm.Distribution.from_scipy(stats.binom(2, 0.5)).values
        (0.0, 1.0, 2.0)
        """
        return cls.from_weights(*round_down(frozen, checks.whole(points, "points", least=2)))

    @cached_property
    def support(self) -> Floats:
        """`values` as a read-only array."""
        return read_only(np.array(self.values))

    @cached_property
    def masses(self) -> Floats:
        """`probabilities` as a read-only array."""
        return read_only(np.array(self.probabilities))

    @cached_property
    def _tails(self) -> Floats:
        return np.concatenate([[1.0], np.minimum(tail_sums(self.masses)[1:], 1.0), [0.0]])

    @property
    def mean(self) -> float:
        """The expected value."""
        return float(self.support @ self.masses)

    @property
    def lottery(self) -> list[tuple[float, float]]:
        """The (probability, value) pairs."""
        return list(zip(self.probabilities, self.values, strict=True))

    def at_least(self, prices: float | Floats) -> Floats:
        """Pr[value ≥ price], the chance of a sale.

        Parameters
        ----------
        prices : float or array of float
            One price, or several.

        Returns
        -------
        float or array of float
            The probability for each price.

        Examples
        --------
        >>> import riskmech as rm
        >>> values = rm.Distribution.from_pmf({10: 0.75, 40: 0.25})
        >>> values.at_least([10, 11, 41]).tolist()
        [1.0, 0.25, 0.0]
        """
        if isinstance(prices, np.ma.MaskedArray | list | tuple):
            checks.unmasked(prices, "prices")
        return self._tails[np.searchsorted(self.support, prices)]

    def rounded_masses(self, grid: Sequence[float]) -> Floats:
        """The probability of rounding down to each point of a grid.

        Parameters
        ----------
        grid : sequence of float
            Ascending amounts. Values below the first are left out.

        Returns
        -------
        array of float
            One probability for each point.

        Examples
        --------
        >>> import riskmech as rm
        >>> values = rm.Distribution.from_pmf({10: 0.75, 40: 0.25})
        >>> values.rounded_masses([0, 20, 50]).tolist()
        [0.75, 0.25, 0.0]
        """
        landing = np.searchsorted(grid, self.support, "right")
        return np.bincount(landing, self.masses, len(grid) + 1)[1:]

    def coarsened(self, points: int) -> "Distribution":
        """This distribution with every value rounded down to one of a few of its own values.

        Parameters
        ----------
        points : int
            The most values to keep, 2 or more.

        Returns
        -------
        Distribution
            A distribution that this one stochastically dominates.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_samples(range(101)).coarsened(4).values
        (0.0, 25.0, 50.0, 75.0)
        """
        count = checks.whole(points, "points", least=2)
        grid = self.support[thin(self.support, self._tails[:-1], count)]
        return Distribution(grid, self.rounded_masses(grid.tolist()))

    def thinned(self, chance: float) -> "Distribution":
        """The value of a buyer who comes with some chance, and otherwise has the value 0.

        Buyers come independently. To a mechanism, an absent buyer is one who bids 0, so a price
        of 0 would give it a unit.

        Parameters
        ----------
        chance : float
            The probability of coming, from 0 to 1.

        Returns
        -------
        Distribution
            The distribution in which every positive price sells `chance` times as often.

        Examples
        --------
        >>> import riskmech as rm
        >>> rm.Distribution.from_pmf({10: 0.75, 40: 0.25}).thinned(0.5)
        Distribution.from_pmf({0.0: 0.5, 10.0: 0.375, 40.0: 0.125})
        """
        comes = checks.number(chance, "the chance of coming")
        if not 0 <= comes <= 1:
            raise InputError(
                f"the chance of coming must be from 0 to 1, but is {comes:g}; write 30% as 0.3"
            )
        return Distribution([0.0, *self.values], [1 - comes, *(comes * self.masses)])

    def _shown(self) -> str:
        if len(self.values) > MOST_SHOWN:
            return (
                f"<Distribution of {len(self.values)} values from {self.values[0]:g} "
                f"to {self.values[-1]:g}, mean {self.mean:g}>"
            )
        return f"Distribution.from_pmf({dict(zip(self.values, self.probabilities, strict=True))})"


def require_distribution(given: object, name: str) -> Distribution:
    """Insist on a `Distribution`."""
    if not isinstance(given, Distribution):
        raise InputError(
            f"{name} must be a Distribution, but is {a_type(given)}; build one with "
            "Distribution.from_pmf, from_weights, from_samples or from_scipy"
        )
    return given


def _flagged_amounts(
    amounts: Iterable[float], flags: Iterable[object], name: str, flag_name: str
) -> tuple[Floats, Floats]:
    """Amounts with a yes or no for each, without the pairs in which either is masked."""
    numbers, has_number = checks.observed(amounts, name)
    remedy = "give True or False (or 1 or 0) for each row, such as column == 'yes'"
    try:
        answers, has_answer = checks.observed(flags, flag_name)
    except InputError:
        raise InputError(
            f"{flag_name} is not a flat list of True and False; {remedy}, "
            "and remove the rows in which it is missing"
        ) from None
    checks.same_length(**{name: numbers, f"entries of {flag_name}": answers})
    if (unclear := (answers != 0) & (answers != 1)).any():
        at = int(np.argmax(unclear))
        raise InputError(f"entry {at} of {flag_name} is {answers[at]:g}; {remedy}")
    kept = has_number & has_answer
    if not kept.any():
        raise InputError(f"there are no {name}, or every one is masked; give at least one")
    return numbers[kept], answers[kept]


def _with_bidders(
    amounts: Iterable[float], bidders: int | Iterable[int], name: str
) -> tuple[Floats, Floats]:
    """Amounts with the size of the auction of each, without the pairs in which either is masked."""
    numbers, has_number = checks.observed(amounts, name)
    if not isinstance(bidders, Iterable):
        bidders = [checks.whole(bidders, "bidders", least=2)] * len(numbers)
    sizes, has_size = checks.observed(bidders, "bidders")
    checks.same_length(**{name: _support(numbers), "counts of bidders": sizes})
    kept = has_number & has_size
    if (unfit := kept & ((sizes < 2) | (sizes % 1 > 0))).any():
        at = int(np.argmax(unfit))
        raise InputError(
            f"entry {at} of bidders is {sizes[at]:g}; give whole numbers, and leave out an auction "
            "with one bidder, whose price shows only the reserve"
        )
    return _remaining(numbers, kept), sizes[kept]
