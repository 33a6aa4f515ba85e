"""Request bodies for tests of the service, and checks on its replies."""

import copy
import itertools
import json
from pathlib import Path

PAPER = {
    "bond": {
        "kind": "cash_flows",
        "face": 10,
        "coupons": [{"time": 0.5, "amount": 1}, {"time": 1, "amount": 1}],
    },
    "model": {
        "rates": {
            "kind": "vasicek",
            "mean_reversion": 0.379,
            "long_term_mean": 0.098,
            "volatility": 0.077,
        },
        "firm": {"volatility": 1.0, "payout_rate": 0.05},
        "recovery": 0.5,
        "hazard": [{"until": 0.5, "rate": 0.1}, {"rate": 0.3}],
    },
    "state": {"firm_value": 20.276, "short_rate": 0.04},
}

_DESK_CURVE = Path(__file__).parents[2] / "examples" / "guide" / "curve.json"

_serial = itertools.count(1)


def changed(body, changes):
    """A copy with new values at dotted paths, such as `bond.coupons.0.time`. `...` removes."""
    body = copy.deepcopy(body)
    for path, value in changes.items():
        *parents, last = [int(step) if step.isdigit() else step for step in path.split(".")]
        holder = body
        for step in parents:
            holder = holder[step]
        if value is ...:
            del holder[last]
        else:
            holder[last] = value
    return body


def desk(coupon_rate, maturity, firm_value, changes=None):
    """A dated bond of a firm with a debt of 6,000, under the equity rule."""
    bond = {"kind": "fixed_rate", "face": 100, "frequency": 2, "day_count": "30/360"}
    bond |= {"issue_date": "2025-09-15", "settlement_date": "2026-05-04"}
    rates = {"kind": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}
    model = {
        "rates": rates | {"curve": json.loads(_DESK_CURVE.read_text())},
        "firm": {"debt": 6000, "volatility": 0.25, "payout_rate": 0.02},
        "correlation": -0.2,
        "recovery": 0.4,
        "hazard": [{"rate": 0.01}],
        "default_rule": "equity",
    }
    bond |= {"coupon_rate": coupon_rate, "maturity_date": maturity}
    return changed(
        {"bond": bond, "model": model, "state": {"firm_value": firm_value}}, changes or {}
    )


def fresh(body=PAPER):
    """A problem that no server has seen."""
    return changed(body, {"model.recovery": 0.5 + 1e-7 * next(_serial)})


def on_grid(dt):
    """A fresh problem that takes exactly one solve, which is the slower the smaller `dt` is."""
    grid = {
        "dx": 0.05,
        "dr": 0.01,
        "dt": dt,
        "scheme": "central",
        "firm_value": {"min": 0.1, "max": 1000},
        "short_rate": {"min": -0.2, "max": 0.3},
    }
    return fresh() | {"grid": grid}


def quick():
    return on_grid(1e-3)


def slow():
    """Worth a lock across replicas, or a trip to a cluster."""
    return on_grid(8e-5)


def very_slow():
    """Seconds of work: it outlasts whatever a test does meanwhile."""
    return on_grid(2e-6)


def as_surface(body):
    """The body of POST /surface for the same bond."""
    surface = {name: value for name, value in body.items() if name != "state"}
    domain = {"firm_value": {"min": 4, "max": 40}, "short_rate": {"min": 0, "max": 0.1}}
    return surface if "grid" in body else surface | {"domain": domain}


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def problem(response, status, code):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert (body["status"], body["code"]) == (status, code)
    assert body["title"]
    assert body["detail"]
    return body


def first_fault(response):
    """The dotted place of the first error of an invalid request, and its message."""
    error = problem(response, 422, "invalid_request")["errors"][0]
    assert error.keys() == {"loc", "msg", "type"}
    return ".".join(map(str, error["loc"])), error["msg"]
