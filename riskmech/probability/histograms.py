"""Distributions of histograms: how many buyers' values fall into each of a few bins.

At most k buyers win, so a bound need only count the highest few. The histogram of the r highest
bins is stored as their sorted tuple, and starts as r copies of the lowest bin. Buyers then join one
at a time: one in bin b, with probability f_b, is inserted, and the lowest entry drops out.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy
from attrs import frozen

from riskmech.model.arrays import Floats, Ints


@frozen(eq=False)
class Histograms:
    """The histograms of the highest bins, numbered, for all buyers and for all but one."""

    joined: Ints
    """Histograms × bins: the histogram once one more buyer joins that bin."""
    chances: Floats
    """The probability of each histogram of all buyers."""
    rivals: Floats
    """Classes × histograms: the distribution for everyone but one member of a class."""

    @classmethod
    def of(cls, masses: Floats, sizes: Sequence[int], depth: int) -> "Histograms":
        """Count the `depth` highest, of `sizes[c]` buyers in bin b with chance `masses[c, b]`."""
        bins = range(masses.shape[1])
        listed = list(itertools.combinations_with_replacement(bins, depth))
        number = {histogram: at for at, histogram in enumerate(listed)}
        joined = np.array([[number[tuple(sorted((*h, b))[1:])] for b in bins] for h in listed])

        members = np.repeat(np.arange(len(sizes)), sizes)
        firsts = np.cumsum([0, *sizes[:-1]])
        rivals = np.tile(np.eye(1, len(listed)), (len(sizes), 1))
        for place in range(len(members) - 1):
            # Row c leaves out one member of class c, by passing over its first place in the list.
            joining = masses[members[place + (place >= firsts)]]
            rivals = np.array(
                [add_buyer(joined, *row) for row in zip(rivals, joining, strict=True)]
            )
        return cls(joined, add_buyer(joined, rivals[0], masses[0]), rivals)


def add_buyer(joined: Ints, weights: Floats, masses: Floats) -> Floats:
    """The weights of the histograms after one more buyer, who has these masses in the bins."""
    return np.bincount(joined.ravel(), np.outer(weights, masses).ravel(), len(joined))


def compositions(total: int, parts: int) -> Ints:
    """Every way to write `total` as an ordered sum of `parts` whole numbers, one in each row."""
    bars = list(itertools.combinations(range(total + parts - 1), parts - 1))
    edges = np.array(bars, np.int64).reshape(len(bars), parts - 1)
    return np.diff(edges, prepend=-1, append=total + parts - 1) - 1


def type_histograms(lengths: Sequence[int], sizes: Sequence[int]) -> Ints:
    """Every count of the buyers at each (class, value), with the last class's varying fastest.

    Class c has `sizes[c]` buyers and `lengths[c]` values.
    """
    histograms = np.zeros((1, 0), np.int64)
    for length, size in zip(lengths, sizes, strict=True):
        own = compositions(size, length)
        histograms = np.hstack(
            [np.repeat(histograms, len(own), axis=0), np.tile(own, (len(histograms), 1))]
        )
    return histograms


def type_chances(histograms: Ints, masses: Sequence[Floats], sizes: Sequence[int]) -> Floats:
    """The probability of each row of `type_histograms`, from each class's masses of its values."""
    log_ways = scipy.special.gammaln(np.add(sizes, 1)).sum()
    log_ways -= scipy.special.gammaln(histograms + 1).sum(axis=1)
    return np.asarray(
        np.exp(log_ways + scipy.special.xlogy(histograms, np.concatenate(masses)).sum(axis=1))
    )


def rival_numbers(histograms: Ints) -> Ints:
    """Histograms × types: a number for what is left when one such buyer leaves, or else −1."""
    wholes, types = np.nonzero(histograms)
    rivals = histograms[wholes]
    rivals[np.arange(len(wholes)), types] -= 1
    numbers = np.full(histograms.shape, -1)
    numbers[wholes, types] = np.unique(rivals, axis=0, return_inverse=True)[1].ravel()
    return numbers
