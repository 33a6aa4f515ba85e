import pytest

from tests.support.server import live_server


@pytest.fixture(scope="session")
def server():
    """One service for every test that does it no harm. A busy machine must not fail its Redis."""
    with live_server(redis_timeout_seconds=10) as shared:
        yield shared
