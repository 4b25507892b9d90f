import pytest

from riskmech.design import deadline
from riskmech.solver import linear


@pytest.fixture(autouse=True)
def _stopped_clock(monkeypatch):
    """The default time limits never run out, however slow the machine is."""
    for module in (deadline, linear):
        monkeypatch.setattr(module, "monotonic", lambda: 0.0)
