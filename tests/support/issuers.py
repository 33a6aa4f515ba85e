"""Small bonds for the tests of calibration and risk, and short ways to value them."""

from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.price import price_now
from bondgrid.jobs.risk import assess_risk
from solver.inputs.stopping import StopFlag
from tests.support import oracle
from tests.support.bodies import changed, desk

VASICEK_ISSUER = {
    "bond": {
        "kind": "cash_flows",
        "face": 100,
        "coupons": [{"time": half_years / 2, "amount": 3} for half_years in range(1, 7)],
    },
    "model": {
        "rates": {
            "kind": "vasicek",
            "mean_reversion": 0.2,
            "long_term_mean": 0.05,
            "volatility": 0.02,
        },
        "firm": {"volatility": 0.3, "payout_rate": 0.02},
        "correlation": -0.4,
        "recovery": 0.4,
        "hazard": [{"until": 1.25, "rate": 0.01}, {"rate": 0.03}],
        "default_rule": "equity",
    },
    "state": {"firm_value": 150, "short_rate": 0.03},
}

_CURVE = {0.6: 0.03, 1.7: 0.035, 4: 0.04, 10: 0.045}
CURVE_ISSUER = changed(
    VASICEK_ISSUER,
    {
        "model.rates": {
            "kind": "hull_white",
            "mean_reversion": 0.1,
            "volatility": 0.015,
            "curve": [{"time": time, "zero_rate": rate} for time, rate in _CURVE.items()],
        },
        "model.correlation": 0.3,
        "state.short_rate": ...,
    },
)

# A dated bond of a firm whose default point is 6,000, and the same with no firm.
BARRIER_ISSUER = desk(0.055, "2033-03-15", 14_000, {"model.default_rule": "barrier"})
HAZARD_ISSUER = changed(
    BARRIER_ISSUER,
    {"model.default_rule": "hazard_only", "model.firm": ..., "model.correlation": ..., "state": {}},
)
CALL_DATES = [{"date": f"{year}-03-15", "price": 101} for year in (2028, 2029, 2031)]
CALL_WINDOW = [{"date": "2029-03-15", "until": "2033-03-15", "price": 100}]


def zero_coupon(firm_value, years, rate, volatility):
    """Merton's case, on a face of 100."""
    return {
        "bond": {"kind": "cash_flows", "face": 100, "coupons": [{"time": years, "amount": 0}]},
        "model": {
            "rates": {"kind": "vasicek", "mean_reversion": 0, "long_term_mean": 0, "volatility": 0},
            "firm": {"volatility": volatility},
            "recovery": 1,
            "default_rule": "equity",
        },
        "state": {"firm_value": firm_value, "short_rate": rate},
    }


def price_of(body):
    return price_now(PriceRequest.model_validate(body))


def risk_of(body):
    return assess_risk(PriceRequest.model_validate(body), StopFlag())[0]


def oracle_price(body, measure="price"):
    return oracle.price_states(body["bond"], body["model"], [body["state"]])[0][measure]
