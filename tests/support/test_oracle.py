"""The oracles against the reference prices, closed forms and each other."""

import json
from datetime import date
from itertools import pairwise
from math import exp, log, sqrt
from pathlib import Path

import pytest
from scipy.special import ndtr

from tests.support import oracle_barrier, oracle_hazard, oracle_options
from tests.support.oracle import default_boundaries, price_states

DATA = Path(__file__).parents[1] / "data"
REFERENCE = {
    case["name"]: case
    for name in ("reference_prices.json", "extensions.json")
    for case in json.loads((DATA / name).read_text())
}
RATE, VOLATILITY, PAYOUT, RECOVERY, HAZARD = 0.04, 0.25, 0.02, 0.4, 0.3
CONSTANT_RATE = {
    "rates": {"kind": "vasicek", "mean_reversion": 0, "long_term_mean": 0, "volatility": 0},
    "firm": {"volatility": VOLATILITY, "payout_rate": PAYOUT},
    "recovery": RECOVERY,
    "hazard": [{"rate": HAZARD}],
}
BARRIER = CONSTANT_RATE | {
    "firm": CONSTANT_RATE["firm"] | {"debt": 100},
    "hazard": [],
    "default_rule": "barrier",
}
HAZARD_ONLY = {
    "rates": {"kind": "vasicek", "mean_reversion": 0.2, "long_term_mean": RATE, "volatility": 0.01},
    "recovery": RECOVERY,
    "hazard": [{"until": 0.7, "rate": 0.02}, {"rate": 0.1}],
    "default_rule": "hazard_only",
}


def bond_paying(*coupons):
    coupons = [{"time": time, "amount": amount} for time, amount in coupons]
    return {"kind": "cash_flows", "face": 100, "coupons": coupons}


def states_at(time, *firm_values):
    return [{"firm_value": value, "short_rate": RATE, "time": time} for value in firm_values]


def as_cash_flows(bond):
    """A reference bond. The dated ones accrue by ACT/365F and pay each March and September."""
    if bond["kind"] == "cash_flows":
        return bond

    def years(day):
        return (date.fromisoformat(day) - date.fromisoformat(bond["settlement_date"])).days / 365

    def option(terms):
        last = terms.get("until", terms["date"])
        return {"time": years(terms["date"]), "until": years(last), "price": terms["price"]}

    days = [f"{year}-{month}-15" for year in range(2026, 2040) for month in ("03", "09")]
    times = [years(day) for day in days if bond["issue_date"] <= day <= bond["maturity_date"]]
    coupons = [(end, 100 * bond["coupon_rate"] * (end - start)) for start, end in pairwise(times)]
    options = {name: [option(terms) for terms in bond.get(name, [])] for name in ("calls", "puts")}
    return bond_paying(*coupons) | options | {"accrual_start": times[0]}


def hit_value(firm_value, rate, years, discount_rate):
    """The value of 1 paid when V meets 100, if it does so in time: the inverse Gaussian law."""
    height, spread = log(firm_value / 100), VOLATILITY * sqrt(years)
    drift = rate - PAYOUT - VOLATILITY**2 / 2
    speed = sqrt(drift**2 + 2 * discount_rate * VOLATILITY**2)
    return sum(
        exp(-height * (drift + each) / VOLATILITY**2) * ndtr((each * years - height) / spread)
        for each in (speed, -speed)
    )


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
        "equity_rule_recovery_of_face",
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


@pytest.mark.parametrize(
    ("oracle", "name"),
    [
        (oracle_barrier, "barrier_strong_correlation"),
        (oracle_barrier, "barrier_volatility_steps"),
        (oracle_hazard, "hazard_only"),
        (oracle_options, "call_and_put"),
        (oracle_options, "call_four_days_before_a_coupon"),
        (oracle_options, "american_call"),
    ],
)
def test_small_claims_agree_with_the_reference_prices(oracle, name):
    request, points = REFERENCE[name]["request"], REFERENCE[name]["points"]
    states = [request["state"] | {"firm_value": point["firm_value"]} for point in points]
    results = oracle.price_states(as_cash_flows(request["bond"]), request["model"], states)
    for point, result in zip(points, results, strict=True):
        assert result["uncertainty_bp"] < 0.01
        assert result["price"] == pytest.approx(point["price"], abs=point["uncertainty_bp"] / 100)
        assert result["duration"] == pytest.approx(point["duration"], abs=1e-4)


def test_a_barrier_at_a_constant_rate_follows_the_inverse_gaussian_law():
    def closed_form(value, rate=RATE):
        paid = 100 * exp(-2 * rate) * (1 - hit_value(value, rate, 2, 0))
        return paid + 100 * RECOVERY * hit_value(value, rate, 2, rate)

    bond, values = bond_paying((2, 0)), (101, 120, 200)
    results = oracle_barrier.price_states(bond, BARRIER, states_at(0, *values))
    hits = oracle_barrier.hit_chances(bond, BARRIER, states_at(0, *values))
    for value, result, hit in zip(values, results, hits, strict=True):
        down, price, up = (closed_form(value, RATE + shift) for shift in (-1e-4, 0, 1e-4))
        delta = (closed_form(value + 1e-4) - closed_form(value - 1e-4)) / 2e-4
        assert result["price"] == pytest.approx(price, abs=result["uncertainty_bp"] / 100)
        assert result["firm_delta"] == pytest.approx(delta, rel=1e-5)
        assert result["duration"] == pytest.approx((down - up) / 2e-4 / price, abs=1e-5)
        assert result["convexity"] == pytest.approx(
            (down + up - 2 * price) / 1e-8 / price, abs=1e-3
        )
        assert hit["hit_chances"] == pytest.approx([hit_value(value, RATE, 2, 0)], abs=1e-6)


def test_a_put_in_a_window_is_used_at_the_barrier_when_waiting_is_free():
    bond = bond_paying((2, 0)) | {"puts": [{"time": 0, "until": 2, "price": 90}]}
    state = {"firm_value": 120, "short_rate": 0}
    [result] = oracle_options.price_states(bond, BARRIER, [state])
    assert result["price"] == pytest.approx(100 - 10 * hit_value(120, 0, 2, 0), abs=1e-4)


def test_a_single_call_matches_jamshidian():
    rates, expiry, maturity, strike = HAZARD_ONLY["rates"], 1, 4, 89
    a, volatility = rates["mean_reversion"], rates["volatility"]

    def loading(years, reversion=a):
        return (1 - exp(-reversion * years)) / reversion

    def discount(years):
        variance = (volatility / a) ** 2 * (years - 2 * loading(years) + loading(years, 2 * a))
        return exp(variance / 2 - RATE * years)

    spread = volatility * loading(maturity - expiry) * sqrt(loading(expiry, 2 * a))
    kept, called = 100 * discount(maturity), strike * discount(expiry)
    d1 = log(kept / called) / spread + spread / 2
    bond = bond_paying((maturity, 0)) | {"calls": [{"time": expiry, "price": strike}]}
    [result] = oracle_options.price_states(bond, HAZARD_ONLY, states_at(0, None))
    expected = kept * ndtr(-d1) + called * ndtr(d1 - spread)
    assert result["riskless_price"] == pytest.approx(expected, abs=1e-5)


def test_series_and_differences_agree_on_a_sinking_bond():
    bond = bond_paying((0.5, 3), (1, 2), (1.5, 2)) | {"redemptions": [30]}
    model = HAZARD_ONLY | {"firm": BARRIER["firm"], "correlation": -0.5, "default_rule": "barrier"}
    states = states_at(0, 130) + states_at(0.49, 102) + states_at(0.5, 110)
    by_series = oracle_barrier.price_states(bond, model, states)
    by_differences = oracle_options.price_states(bond, model, states)
    for one, other in zip(by_series, by_differences, strict=True):
        for measure in ("price", "riskless_price", "duration", "firm_delta"):
            assert one[measure] == pytest.approx(other[measure], abs=1e-4)
        assert one["convexity"] == pytest.approx(other["convexity"], abs=1e-3)


def test_a_firm_that_always_pays_leaves_only_the_hazard():
    bond = bond_paying((0.5, 3), (1, 2), (1.5, 2)) | {"redemptions": [30]}
    firm = {"firm": CONSTANT_RATE["firm"], "default_rule": "equity", "recovery_basis": "face"}
    [with_firm] = price_states(bond, HAZARD_ONLY | firm, states_at(0.1, 2000))
    [without] = oracle_hazard.price_states(bond, HAZARD_ONLY, states_at(0.1, None))
    for measure in ("price", "duration", "convexity"):
        assert with_firm[measure] == pytest.approx(without[measure], abs=1e-4)
