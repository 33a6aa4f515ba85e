"""The service behind a proxy that gives it a path prefix."""

import re
from urllib.parse import urljoin

import httpx
import pytest
from pydantic import ValidationError

from service.runtime.settings import Settings
from tests.support.bodies import PAPER, ok, problem
from tests.support.proxy import proxy
from tests.support.server import live_server


@pytest.fixture(scope="module", params=["/desk/bonds", "/price"])
def behind(request):
    with live_server(root_path=f"{request.param}/", embedded_redis_mb=0) as server:
        yield server, request.param


@pytest.mark.parametrize("strips", [True, False])
def test_everything_works_under_the_prefix(behind, strips):
    server, prefix = behind
    with (
        proxy(server, prefix, strips=strips) as origin,
        httpx.Client(base_url=origin + prefix, trust_env=False, timeout=60) as client,
    ):
        for page in (client.get("/"), client.get("/docs")):
            links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", page.text)
            assert len(links) >= 4
            for link in links:
                assert client.get(urljoin(str(page.url), link)).status_code == 200, link
        assert ok(client.get("/openapi.json"))["servers"] == [{"url": prefix}]
        reply = ok(client.post("/price", json=PAPER))
        assert reply["price"] == pytest.approx(7.9605, abs=1e-3)
        assert ok(client.post("/price/batch", json={"requests": [PAPER]}))["results"][0]["result"]
        ok(client.get(f"/surface/{reply['surface_id']}"))
        assert client.head("/healthz").status_code == 200
        assert client.put("/price").headers["allow"] == "POST"
        assert client.put("/docs").headers["allow"] == "GET, HEAD"
        problem(client.get("/nothing"), 404, "not_found")
    assert server.metric("request_seconds_count", route="/price/batch") > 0


def test_the_bare_prefix_leads_to_the_page_unless_it_is_a_route(behind):
    server, prefix = behind
    response = server.get(prefix)
    expected = (405, None) if prefix == "/price" else (307, f"{prefix}/")
    assert (response.status_code, response.headers.get("location")) == expected


@pytest.mark.parametrize(
    ("given", "path"), [("bonds", "/bonds"), ("/", ""), ("/a/v1.0/", "/a/v1.0")]
)
def test_slashes_are_optional(given, path):
    assert Settings(root_path=given).root_path == path


@pytest.mark.parametrize(
    "given", ["https://example.com/bonds", "/a b", "/a'<b>", "/a/../b", "/a?b"]
)
def test_only_a_plain_path_is_taken(given):
    with pytest.raises(ValidationError, match="such as /bonds"):
        Settings(root_path=given)
