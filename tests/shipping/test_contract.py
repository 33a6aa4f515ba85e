"""Schemathesis finds no 5xx, and no reply outside the spec."""

import os
from collections import Counter
from pathlib import Path

from tests.shipping.fuzz_hooks import ISSUER_RULES, REACHED, RULES, SCHEDULES
from tests.shipping.tools import ROOT, SCRIPTS, SHIPPING, run
from tests.support.bodies import ok
from tests.support.server import live_server

pytestmark = SHIPPING

CONFIGURATION = Path(__file__).with_name("schemathesis.toml")


def test_made_up_requests_get_replies_that_are_in_the_spec(tmp_path):
    # One request at a time fills no queue, and these deadlines are never near.
    patient = {"timeout_seconds": 900, "batch_timeout_seconds": 900, "redis_timeout_seconds": 60}
    with live_server(**patient) as server:
        command = [SCRIPTS / "schemathesis", "--config-file", CONFIGURATION, "run"]
        env = os.environ | {"PYTHONPATH": str(ROOT)}
        run(*command, f"{server.url}/openapi.json", cwd=tmp_path, env=env)

        # A run that met only refusals would prove little.
        answered = [line for line in server.log_lines() if line.get("status", 500) < 300]
        assert sum(line["route"] == "/price" and line["cache"] == "miss" for line in answered) >= 30
        successes = Counter((line["route"], line["method"].lower()) for line in answered)
        for path, methods in ok(server.get("/openapi.json"))["paths"].items():
            for method, operation in methods.items():
                least = 5 if {"prices", "surfaces"} & {*operation["tags"]} else 1
                assert successes[path, method] >= least, (path, method)

    reached = set((tmp_path / REACHED).read_text(encoding="utf-8").splitlines())
    assert {f"/price {feature}" for feature in RULES + SCHEDULES} <= reached
    assert {f"/quote {schedule}" for schedule in SCHEDULES} <= reached
    # These routes get too few requests to promise each rule.
    for path in ("/surface", "/risk", "/calibrate/price", "/calibrate/equity", "/calibrate/issuer"):
        assert {f"{path} {rule}" for rule in ISSUER_RULES} & reached, path
