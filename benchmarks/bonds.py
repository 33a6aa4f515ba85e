"""The problems that are timed."""

import itertools

from tests.support.bodies import changed
from tests.support.cases import REFERENCE, parse

RATE, PAYOUT, VOLATILITY, YEARS, FIRM_VALUE = 0.04, 0.02, 0.25, 5, 130
REVERSION, RATE_VOLATILITY, CORRELATION = 0.15, 0.01, -0.25

ZERO_COUPON = {
    "bond": {"kind": "cash_flows", "face": 100, "coupons": [{"time": YEARS, "amount": 0}]},
    "model": {
        "rates": {
            "kind": "hull_white",
            "mean_reversion": REVERSION,
            "volatility": RATE_VOLATILITY,
            "curve": [{"time": YEARS, "zero_rate": RATE}],
        },
        "firm": {"volatility": VOLATILITY, "payout_rate": PAYOUT},
        "correlation": CORRELATION,
        "recovery": 1,
    },
    "state": {"firm_value": FIRM_VALUE, "short_rate": RATE},
    "tolerance_bp": 0.1,
}
AT_A_CONSTANT_RATE = changed(
    ZERO_COUPON, {"model.rates.volatility": 0, "model.rates.mean_reversion": 0}
)
KNOCK_OUT = changed(
    AT_A_CONSTANT_RATE,
    {"model.default_rule": "barrier", "model.firm.debt": 100, "model.recovery": 0.4},
)

_serial = itertools.count(1)


def reference(name, firm_value, tolerance_bp):
    """A /price body for a point of the reference file, and what is known of that point."""
    case = REFERENCE[name]
    state, known = next(point for point in case.points if point[0].firm_value == firm_value)
    given = {"firm_value": firm_value, "short_rate": state.short_rate}
    return case.body | {"state": given, "tolerance_bp": tolerance_bp}, known


def unseen(body):
    """A problem that no cache holds, whose price differs by far less than any tolerance."""
    volatility = body["model"]["firm"]["volatility"] + 1e-13 * next(_serial)
    return changed(body, {"model.firm.volatility": volatility})


def solver_inputs(body):
    request = parse(body)
    return request.bond.resolve(), request.model.resolve(), request.state.resolve()
