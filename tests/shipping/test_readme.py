"""The README's commands, from a fresh clone, under the Python that runs the tests."""

import json
import re
import shlex
import sys

import pytest

from tests.shipping.tools import ROOT, SHIPPING, run
from tests.support.server import live_server

pytestmark = SHIPPING


def commands(start):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("\\\n", "")
    return [shlex.split(line) for line in re.findall(rf"^{start} .*$", readme, re.MULTILINE)]


def test_a_newcomer_can_serve_price_and_fit(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path)
    python = (sys._base_executable, str(tmp_path / "run.py"))
    (fit,) = commands("python3 run.py fit")
    printed = run(*python, *fit[2:], "--risk", cwd=tmp_path)
    assert "jump to default" in printed
    assert "warning" not in printed

    with live_server(command=python) as server:
        address = f"127.0.0.1:{server.port}"
        replies = [
            json.loads(
                run(*[word.replace("localhost:8000", address) for word in curl], "--noproxy", "*")
            )
            for curl in commands("curl")
        ]
        assert [reply["price"] for reply in replies] == pytest.approx([7.9605, 83.615], abs=1e-3)
        # The rules of the fit compile after the service is ready, and must not bring it down.
        body = json.loads((ROOT / "examples" / "ten_year.json").read_text())
        assert server.post("/risk", json=body).is_success
        assert server.answers("/readyz")
