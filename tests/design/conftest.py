"""Clocks that make a test of a time limit independent of the machine's speed."""

import itertools
from functools import partial

import pytest

from riskmech.design import deadline


@pytest.fixture
def now(monkeypatch):
    """The time, as a list of seconds that have passed. It stands still unless a test appends."""
    passed = []
    monkeypatch.setattr(deadline, "monotonic", lambda: sum(passed))
    return passed


@pytest.fixture
def _always_late(monkeypatch):
    """Every limit is over at once."""
    monkeypatch.setattr(deadline, "monotonic", partial(next, itertools.count(0, 3600)))
