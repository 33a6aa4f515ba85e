"""Steers the requests that schemathesis makes up, so that they reach the solver and finish soon.

Left alone, nearly all break a rule that no schema can state, and a few of the rest take minutes.
Requests that are meant to be invalid go as they are.
"""

import copy
import random
from datetime import date, timedelta

import httpx
import schemathesis

from tests.support.bodies import PAPER, as_surface

LONGEST_YEARS = 3
LOWEST_FIRM_VOLATILITY = 0.1
HIGHEST_RATE_VOLATILITY = 0.05

SURFACE = as_surface(PAPER)
AXES = SURFACE["domain"] | {"time": {"min": 0, "max": 1}}
OPTIONAL_DATES = ("first_coupon_date", "penultimate_coupon_date")


@schemathesis.check
def no_server_error_inside_a_batch(context, response, case):
    if case.path == "/price/batch" and response.status_code == 200:
        for item in response.json()["results"]:
            assert "result" in item or item["error"]["status"] < 500, item


@schemathesis.hook
def before_call(context, case, kwargs):
    if case.meta is None or not case.meta.generation.mode.is_positive:
        return
    # Seeded by the request itself, so that a failure can be replayed.
    chance = random.Random(repr((case.body, case.query)))
    reconciling = chance.random() < 0.8
    body = copy.deepcopy(case.body)
    if "{id}" in case.path:
        if reconciling and case.meta.phase.name != "stateful":
            surface = httpx.post(
                f"{case.operation.base_url.rstrip('/')}/surface",
                json=SURFACE,
                timeout=None,
                trust_env=False,
            )
            case.path_parameters = {"id": surface.json()["id"]}
            case.query = inside_surface(case.query or {})
            if isinstance(body, dict):
                case.body = inside_surface(body)
    elif isinstance(body, dict):
        for request in body.get("requests", [body]):
            if reconciling:
                reconcile(request, case.path, chance)
            make_cheap(request)
        case.body = body


def inside_surface(fields):
    """The same query or body, with its points folded into the domain."""
    fields = dict(fields)
    columns = [fields[name] for name in AXES if isinstance(fields.get(name), list)]
    length = min(map(len, columns), default=0)
    for name, axis in AXES.items():
        given = fields.get(name)
        if isinstance(given, list):
            fields[name] = [fold(value, axis) for value in given[:length]]
        elif columns:
            fields[name] = [axis["max"]]
        elif "firm_value" in fields:
            fields[name] = fold(float(given or 0), axis)
    return fields


def fold(value, axis):
    return axis["min"] + value % (axis["max"] - axis["min"])


def reconcile(request, path, chance):
    """Make the fields agree with one another."""
    bond = request["bond"]
    bond["face"] = min(max(bond["face"], 1e-9), 1e15)  # leaves room for a firm's value
    if "coupons" in bond:
        bond["coupons"] = rising(bond["coupons"], "time")
    else:
        settlement = date(2026, 1, 1) + timedelta(chance.randrange(1500))
        bond["settlement_date"] = str(settlement)
        bond["issue_date"] = str(settlement - timedelta(chance.randrange(1000)))
        bond["maturity_date"] = str(settlement + timedelta(chance.randrange(1, 1000)))
        for name in OPTIONAL_DATES:
            bond.pop(name, None)
    if "model" in request:
        reconcile_model(request["model"])
        reconcile_grid(request, chance)
    if request.get("state") is not None or path.startswith("/calibrate"):
        reconcile_state(request, chance)
    if path.startswith("/calibrate"):
        reconcile_calibration(request, chance)


def reconcile_model(model):
    if "curve" in model["rates"]:
        model["rates"]["curve"] = rising(model["rates"]["curve"], "time")
    for part in (model["rates"], model.get("firm") or {}):
        if steps := part.get("volatility_steps"):
            part["volatility_steps"] = rising(steps, "time")
    if hazard := model.get("hazard"):
        model["hazard"] = [*rising(hazard[:-1], "until"), {"rate": hazard[-1]["rate"]}]


def reconcile_grid(request, chance):
    if chance.random() < 0.8:  # few made-up grids are stable
        request.pop("grid", None)
    if request.get("grid"):
        request.pop("tolerance_bp", None)
    for box in (request.get("grid"), request.get("domain")):
        for name in ("firm_value", "short_rate"):
            if box and (ends := box.get(name)):
                ends["min"], ends["max"] = sorted(ends.values())


def reconcile_state(request, chance):
    debt = request["model"].get("firm", {}).get("debt") or request["bond"]["face"]
    state = request["state"] = request.get("state") or {}
    state["firm_value"] = debt * chance.lognormvariate(0.5, 1)
    state["short_rate"] = state.get("short_rate") or 0
    state["time"] = chance.choice([0, 0, 0, chance.random()])


def reconcile_calibration(request, chance):
    firm = request["model"].setdefault("firm", {})
    if "equity" in request:
        value = request["state"].pop("firm_value")
        request["equity"] = {"value": value, "volatility": chance.uniform(0.2, 1)}
        request["model"]["default_rule"] = "equity"
        firm.pop("volatility", None)
        return
    firm["volatility"] = firm.get("volatility") or LOWEST_FIRM_VOLATILITY
    if chance.random() < 0.8:  # few made-up targets can be met
        request["target"] = {"measure": "credit_spread", "value": chance.uniform(0, 0.5)}


def rising(items, key):
    by_time = {max(round(item.get(key) or 0, 3), 0.001): item for item in items}
    return [by_time[time] | {key: time} for time in sorted(by_time)]


def make_cheap(request):
    """Keep out of the corners where one solve takes seconds."""
    if "model" not in request:
        return
    bond, model = request["bond"], request["model"]
    firm, rates = model.get("firm", {}), model["rates"]
    if "coupons" in bond:
        life = max(coupon["time"] for coupon in bond["coupons"])
        for coupon in bond["coupons"]:
            coupon["time"] *= min(1, LONGEST_YEARS / life)
    if firm.get("volatility"):
        firm["volatility"] = max(firm["volatility"], LOWEST_FIRM_VOLATILITY)
    rates["volatility"] = min(rates["volatility"], HIGHEST_RATE_VOLATILITY)
    if request.get("tolerance_bp"):
        request["tolerance_bp"] = max(request["tolerance_bp"], 1)
