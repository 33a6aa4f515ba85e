import re

import pytest

from tests.support.bodies import problem


def test_the_page_and_its_files_come_under_a_strict_policy(server):
    page = server.get("/")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    files = re.findall(r'(?:src|href)="(page/[^"]+)"', page.text)
    assert "page/vendor/uPlot.LICENSE.txt" in files
    for response in [page, *map(server.get, files)]:
        assert response.status_code == 200
        assert response.headers["x-content-type-options"] == "nosniff"
        rules = dict(
            rule.split(" ", 1) for rule in response.headers["content-security-policy"].split("; ")
        )
        assert rules["default-src"] == "'none'"
        assert rules.pop("require-trusted-types-for") == "'script'"
        assert set(rules.values()) == {"'none'", "'self'"}


def test_an_unchanged_file_is_not_sent_again(server):
    known = {"If-None-Match": server.head("/page/main.js").headers["etag"]}
    assert server.get("/page/main.js", headers=known).status_code == 304
    assert server.get("/page/api.js", headers=known).status_code == 200


@pytest.mark.parametrize("name", ["", "vendor", "absent.js", "..%2Fapp.py", "%00"])
def test_only_the_pages_own_files_are_served(server, name):
    problem(server.get(f"/page/{name}"), 404, "not_found")
