import gc

import pytest
from hypothesis import settings

import oilrisk
from hosts import Host
from support import SMALL_JOB

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch):
    """Every test works in an empty directory, as a user outside the checkout would."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """SMALL_JOB, solved without interruption on one thread."""
    return oilrisk.run(SMALL_JOB, tmp_path_factory.mktemp("reference") / "run", workers=1)


@pytest.fixture
def short_simulation(monkeypatch):
    """The examination of a tiny model is mostly its simulation, and takes a tenth of the time with this."""
    monkeypatch.setattr("oilrisk.solvers.economy.economy.BURN_IN", 25)
    monkeypatch.setattr("oilrisk.solvers.economy.economy.PERIODS", 50)


@pytest.fixture
def host():
    with Host() as host:
        yield host


def pytest_collection_finish():
    """The collector would otherwise walk all the imported libraries thousands of times."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"host", "reference"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
