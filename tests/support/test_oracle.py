"""The oracle against the reference prices and against closed forms."""

import json
from math import exp, log, sqrt
from pathlib import Path

import pytest
from scipy.special import ndtr

from tests.support.oracle import default_boundaries, price_states

DATA = Path(__file__).parents[1] / "data"
REFERENCE = {
    case["name"]: case for case in json.loads((DATA / "reference_prices.json").read_text())
}
RATE, VOLATILITY, PAYOUT, RECOVERY, HAZARD = 0.04, 0.25, 0.02, 0.4, 0.3
CONSTANT_RATE = {
    "rates": {"kind": "vasicek", "mean_reversion": 0, "long_term_mean": 0, "volatility": 0},
    "firm": {"volatility": VOLATILITY, "payout_rate": PAYOUT},
    "recovery": RECOVERY,
    "hazard": [{"rate": HAZARD}],
}


def bond_paying(*coupons):
    coupons = [{"time": time, "amount": amount} for time, amount in coupons]
    return {"kind": "cash_flows", "face": 100, "coupons": coupons}


def states_at(time, *firm_values):
    return [{"firm_value": value, "short_rate": RATE, "time": time} for value in firm_values]


@pytest.mark.parametrize(
    "name",
    [
        "paper_correlation_-0.9",
        "deterministic_rate_far_from_mean",
        "mid_life",
        "hazard_steps_between_coupons",
        "no_recovery",
        "equity_rule_coupon_in_two_days",
        "hull_white_equity_rule",
    ],
)
def test_agrees_with_the_reference_prices(name):
    request, points = REFERENCE[name]["request"], REFERENCE[name]["points"]
    states = [request["state"] | {"firm_value": point["firm_value"]} for point in points]
    results = price_states(request["bond"], request["model"], states)
    for point, result in zip(points, results, strict=True):
        assert result["uncertainty_bp"] < 0.01
        allowed_bp = point["uncertainty_bp"] + result["uncertainty_bp"]
        allowed = allowed_bp * request["bond"]["face"] / 1e4
        assert result["price"] == pytest.approx(point["price"], abs=allowed)
        assert result["equity_value"] == pytest.approx(point.get("equity_value"), abs=allowed)
        assert result["riskless_price"] == pytest.approx(point["riskless_price"], rel=1e-8)
        assert result["duration"] == pytest.approx(point["duration"], abs=1e-4)


@pytest.mark.parametrize("hours", [1, 72])
def test_matches_the_closed_form_just_before_maturity(hours):
    left, owed = hours / 24 / 365, 102.5
    spread = VOLATILITY * sqrt(left)

    def closed_form(value, rate=RATE):
        # So close to maturity, the recovery never reaches its cap.
        d1 = (log(value / owed) + (rate - PAYOUT) * left) / spread + spread / 2
        paid = owed * exp(-(rate + HAZARD) * left) * ndtr(d1 - spread)
        kept = exp(-(PAYOUT + HAZARD) * left)
        early = HAZARD / (PAYOUT + HAZARD) * (1 - kept)
        return paid + RECOVERY * value * (kept * ndtr(-d1) + early)

    values = [owed * exp(deviations * spread) for deviations in (-2, -0.3, 1)]
    results = price_states(bond_paying((1, 2.5)), CONSTANT_RATE, states_at(1 - left, *values))
    for value, result in zip(values, results, strict=True):
        down, price, up = (closed_form(value, RATE + shift) for shift in (-0.01, 0, 0.01))
        delta = (closed_form(value + 1e-4) - closed_form(value - 1e-4)) / 2e-4
        assert result["price"] == pytest.approx(price, abs=1e-6)
        assert result["firm_delta"] == pytest.approx(delta, rel=1e-5)
        assert result["duration"] == pytest.approx((down - up) / 0.02 / price, rel=1e-4)
        assert result["convexity"] == pytest.approx(
            (down + up - 2 * price) / 1e-4 / price, abs=1e-4
        )


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
def test_a_payment_date_includes_the_coupon_or_the_default(rule):
    bond, model = bond_paying((1, 20), (2, 5)), CONSTANT_RATE | {"default_rule": rule}
    boundary = default_boundaries(bond, model, states_at(1, 100))[0][-1]
    states = states_at(1, 0.99 * boundary, 1.01 * boundary)
    below, above = price_states(bond, model, states)
    rest = price_states(bond_paying((2, 5)), model, states)[1]
    assert below["price"] == pytest.approx(RECOVERY * 0.99 * boundary)
    assert above["price"] == pytest.approx(rest["price"] + 20)


@pytest.mark.parametrize("correlation", [-1, 1])
def test_bond_and_equity_share_the_firm_when_nothing_is_lost(correlation):
    bond = bond_paying((0.5, 4), (1, 0), (2, 6), (3, 4))
    model = REFERENCE["paper"]["request"]["model"]
    model = model | {"firm": {"volatility": 0.3}, "correlation": correlation}
    model = model | {"recovery": 1, "hazard": []}
    states = states_at(0.1, 40, 110, 300)
    by_debt = price_states(bond, model, states)
    by_equity = price_states(bond, model | {"default_rule": "equity"}, states)
    for state, debt, equity in zip(states, by_debt, by_equity, strict=True):
        assert debt["price"] + equity["equity_value"] == pytest.approx(state["firm_value"])
