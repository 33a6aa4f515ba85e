"""A callable fixed-to-floating bond, beside the fixed one with the same call."""

import itertools
import json
from pathlib import Path

import bondgrid
from benchmarks.measure import Row, check, duration, side_by_side
from tests.support.bodies import changed

CASES = Path(__file__).parents[1] / "tests" / "data" / "floating.json"
AS_FIXED = {"bond.kind": "fixed_rate", "bond.first_reset_date": ..., "bond.margin": ...}
_serial = itertools.count(1)


def _cold_price(request):
    """Price under a curve that no cache has seen, so that the quote is worked out anew too."""
    volatility = request["model"]["rates"]["volatility"] + 1e-14 * next(_serial)
    model = request["model"] | {"rates": request["model"]["rates"] | {"volatility": volatility}}
    return bondgrid.price(**request | {"model": model})


def _beside_fixed(case):
    point = case["points"][len(case["points"]) // 2]
    floating = case["request"] | {"state": {"firm_value": point["firm_value"]}}
    fixed, rule = changed(floating, AS_FIXED), floating["model"]["default_rule"]
    check(100 * abs(_cold_price(floating).price - point["price"]), 1, case["name"])
    ours, beside = side_by_side(
        lambda: _cold_price(floating), lambda: _cold_price(fixed), rounds=101
    )
    work = f"Cold price and quote, 1 bp: callable fixed-to-floating bond, `{rule}`"
    return Row(work, duration(ours), f"{duration(beside)}: fixed, with that call", ours / beside)


def fixed_to_floating():
    cases = {case["name"]: case for case in json.loads(CASES.read_text())}
    yield _beside_fixed(cases["fixed_to_floating_called"])
    yield _beside_fixed(cases["barrier_fixed_to_floating"])
