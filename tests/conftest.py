import pytest

from solver.backend import warm_up, warm_up_central
from tests.support.server import live_server


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compile once, and not in every process of a parallel run."""
    warm_up()
    warm_up_central()


@pytest.fixture(scope="session")
def server():
    """One service for every test that does it no harm. A busy machine must not fail its Redis."""
    with live_server(redis_timeout_seconds=10) as shared:
        yield shared
