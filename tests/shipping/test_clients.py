"""Both clients are generated, and their examples call a live server that has keys."""

import json
import os
import sys

import pytest

from tests.shipping.tools import ROOT, SCRIPTS, SHIPPING, run
from tests.support.bodies import PAPER, changed, ok, problem
from tests.support.server import live_server

pytestmark = SHIPPING

OPENAPI = ROOT / "openapi"
PYTHON_CLIENT = OPENAPI / "generated" / "python"
KEY = "example-key"


@pytest.fixture(scope="module", autouse=True)
def generator_output():
    return run(sys.executable, "openapi/generate.py")


@pytest.fixture(scope="module")
def guarded():
    with live_server(api_keys=KEY, timeout_seconds=600) as server:
        server.headers["Authorization"] = f"Bearer {KEY}"
        yield server


def assert_example_is_right(output, server):
    lines = dict(line.split(": ") for line in output.splitlines() if ": " in line)
    assert float(lines["price"]) == pytest.approx(7.9605, abs=1e-3)

    bodies = [changed(PAPER, {"state.firm_value": value}) for value in (11.13, 20.276, 33.4)]
    prices = [ok(server.post("/price", json=body))["price"] for body in bodies]
    assert list(map(float, lines["surface"].split())) == pytest.approx(prices, abs=2e-3)

    bodies = [changed(PAPER, {"state.firm_value": 20.276 * share}) for share in (1, 0.8, 1.2)]
    values = [100 * ok(server.post("/price", json=body))["price"] for body in bodies]
    profits = [value - values[0] for value in values]
    assert list(map(float, lines["profits"].split())) == pytest.approx(profits, rel=5e-3, abs=0.1)

    unstable = server.post("/price", json=PAPER | {"grid": {"dx": 0.1, "dr": 0.02, "dt": 0.1}})
    suggested = problem(unstable, 422, "unstable_grid")["suggested_grid"]
    assert lines["refused"] == f"unstable_grid, try dt = {suggested['dt']}"


def test_every_route_is_generated_without_a_warning(generator_output):
    assert "warning" not in generator_output.lower()
    paths = json.loads((OPENAPI / "openapi.json").read_bytes())["paths"]
    names = {operation["operationId"] for path in paths.values() for operation in path.values()}
    assert {module.stem for module in PYTHON_CLIENT.glob("*/api/*/[!_]*.py")} == names
    types = (OPENAPI / "generated" / "typescript" / "bondgrid.d.ts").read_text(encoding="utf-8")
    assert {name for name in names if f'operations["{name}"]' in types} == names


def test_the_python_example(guarded):
    env = os.environ | {"PYTHONPATH": str(PYTHON_CLIENT)}
    run(SCRIPTS / "mypy", "--strict", "--config-file=", "example.py", cwd=OPENAPI, env=env)
    output = run(sys.executable, "example.py", guarded.url, KEY, cwd=OPENAPI, env=env)
    assert_example_is_right(output, guarded)


def test_the_typescript_example(guarded):
    output = run("npm", "run", "example", "--", guarded.url, KEY, cwd=OPENAPI)
    assert_example_is_right(output, guarded)


def test_the_npm_lock_suits_any_mirror():
    packages = json.loads((OPENAPI / "package-lock.json").read_bytes())["packages"]
    del packages[""]  # our own
    for package in packages.values():
        assert "integrity" in package
        assert "resolved" not in package
