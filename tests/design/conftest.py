"""Clocks that make a test of a time limit independent of the machine's speed."""

import itertools
from functools import partial

import pytest

from riskmech.design import deadline


def _ticking(monkeypatch, seconds):
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count(0, seconds)))


@pytest.fixture
def _fast_machine(monkeypatch):
    """A limit of 10⁻⁹ s is over at once, but the grace and the overrun never are."""
    _ticking(monkeypatch, 1e-7)


@pytest.fixture
def _always_late(monkeypatch):
    """Every limit is over at once, with its grace and its overrun."""
    _ticking(monkeypatch, 3600)
