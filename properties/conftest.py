import pytest

from riskmech.verify import sampling


def pytest_addoption(parser):
    parser.addoption("--deep", action="store_true", help="test claims on ten times as many cases")
    parser.addoption("--claim-seed", type=int, default=0, help="the seed of the random cases")


@pytest.fixture
def unshrunk(monkeypatch):
    """Stop at the first failing case, where only the verdict matters."""
    monkeypatch.setattr(sampling, "PHASES", sampling.PHASES[:-1])


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--deep"):
        for item in (item for item in items if item.get_closest_marker("deep")):
            item.add_marker(pytest.mark.skip(reason="it is slow; pass --deep"))
