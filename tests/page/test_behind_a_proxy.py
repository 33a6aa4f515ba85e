from types import SimpleNamespace

import pytest

from tests.support.proxy import proxy
from tests.support.server import live_server


@pytest.mark.shipping
def test_the_page_and_the_reference_work_under_a_prefix(visit):
    with (
        live_server(root_path="/bonds", embedded_redis_mb=0) as server,
        proxy(server, "/bonds", strips=True) as origin,
    ):
        tab = visit(SimpleNamespace(url=origin), "/bonds/")
        assert "7.96" in tab["valuation"].inner_text()
        tab.page.get_by_text("API reference").click()
        tab.page.wait_for_selector("#operations-prices-price")
        assert tab.page.locator(".servers select").input_value() == "/bonds"
