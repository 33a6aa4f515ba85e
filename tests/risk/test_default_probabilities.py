import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import solver
from bondgrid.contract.dated import EXAMPLE_BOND
from bondgrid.contract.price import PriceRequest
from tests.support.bodies import PAPER, changed, ok
from tests.support.issuers import CURVE_ISSUER, VASICEK_ISSUER, risk_of, zero_coupon
from tests.support.oracle import default_boundaries

PATHS = 200_000
BANDED = changed(
    VASICEK_ISSUER,
    {
        "model.default_rule": "debt_value",
        "model.firm.volatility": 0.15,
        "model.rates.volatility": 0.005,
        "state.firm_value": 17,
    },
)


def mean_level(rates, time):
    """The short rate's mean if it starts on that mean."""
    if rates["kind"] == "vasicek":
        return rates["long_term_mean"]
    knots = [0, *(pillar["time"] for pillar in rates["curve"])]
    growth = [0, *(pillar["time"] * pillar["zero_rate"] for pillar in rates["curve"])]
    forward = (np.diff(growth) / np.diff(knots))[np.searchsorted(knots, time, side="right") - 1]
    loading = -math.expm1(-rates["mean_reversion"] * time) / rates["mean_reversion"]
    return forward + (rates["volatility"] * loading) ** 2 / 2


def simulate(body):
    """Each date's (expected default, unexpected default, survival), by small steps of the SDEs."""
    request = PriceRequest.model_validate(body)
    bond, model, rates = request.bond.resolve(), request.model.resolve(), body["model"]["rates"]
    values, short_rates = solver.Range(1e-2, 1e6), solver.Range(-0.3, 0.4)
    surface = solver.solve(bond, model, firm_value=values, short_rate=short_rates, tolerance_bp=3)
    rng, rho, volatility = np.random.default_rng(7), model.correlation, model.firm_volatility
    log_value = np.full(PATHS, math.log(request.state.firm_value))
    y = np.full(PATHS, (request.state.short_rate or mean_level(rates, 0)) - mean_level(rates, 0))
    alive, outcomes = np.ones(PATHS, bool), []
    for (start, end), coupon in zip(pairwise((0, *bond.times)), bond.coupons, strict=True):
        dt, entered = (end - start) / 10, alive.mean()
        for middle in start + dt * (np.arange(10) + 0.5):
            in_rate, own = math.sqrt(dt) * rng.standard_normal((2, PATHS))
            pull = rates["mean_reversion"] * dt / 2
            y, before = (y * (1 - pull) + rates["volatility"] * in_rate) / (1 + pull), y
            rate = mean_level(rates, middle) + (y + before) / 2
            log_value += (rate - model.payout_rate - volatility**2 / 2) * dt
            log_value += volatility * (rho * in_rate + math.sqrt(1 - rho**2) * own)
            hazard = model.hazard.rates[np.searchsorted(model.hazard.until, middle)]
            alive &= rng.random(PATHS) < math.exp(-hazard * dt)
        reached, value = alive.mean(), np.exp(log_value)
        if end == bond.maturity:
            alive &= value >= bond.face + coupon
        else:
            rate = np.clip(y + mean_level(rates, end), short_rates.min, short_rates.max)
            after = surface.evaluate(value, rate, end + 1e-9)
            equity_rule = model.default_rule == "equity"
            alive &= (after["equity_value"] if equity_rule else value - after["price"]) >= coupon
        outcomes.append((reached - alive.mean(), entered - reached, alive.mean()))
    return np.array(outcomes)


def probabilities(body):
    dates = risk_of(body).default_probabilities
    found = np.array([(d.expected_default, d.unexpected_default, d.survival) for d in dates])
    assert found.min() >= 0
    assert found[:, :2].sum() + found[-1, 2] == pytest.approx(1, abs=1e-12)
    return found


@pytest.mark.parametrize(
    "body",
    [
        PAPER,
        CURVE_ISSUER,
        BANDED,
        changed(VASICEK_ISSUER, {"model.correlation": -1, "model.rates.volatility": 0.04}),
    ],
)
def test_probabilities_match_a_monte_carlo(body):
    found = probabilities(body)
    noise = np.sqrt(found * (1 - found) / PATHS)
    assert (np.abs(found - simulate(body)) <= 4 * noise + 2e-5).all()


def test_two_dates_match_geskes_bivariate_normal():
    value, rate, volatility, coupon = 130, 0.04, 0.35, 8
    coupons = [{"time": 1, "amount": coupon}, {"time": 2.5, "amount": coupon}]
    body = changed(zero_coupon(value, 2.5, rate, volatility), {"bond.coupons": coupons})

    def distance(start, barrier, years):
        drift = (rate - volatility**2 / 2) * years
        return (math.log(start / barrier) + drift) / (volatility * math.sqrt(years))

    def equity(start):
        d2 = distance(start, 108, 1.5)
        return start * ndtr(d2 + volatility * 1.5**0.5) - 108 * math.exp(-1.5 * rate) * ndtr(d2)

    barrier = brentq(lambda start: equity(start) - coupon, 1, 200)
    limits = distance(value, barrier, 1), distance(value, 108, 2.5)
    overlap = math.sqrt(1 / 2.5)
    both = multivariate_normal(cov=[[1, overlap], [overlap, 1]], seed=1).cdf(limits)
    first, last = risk_of(body).default_probabilities
    assert (first.survival, last.survival) == pytest.approx((ndtr(limits[0]), both), abs=2e-5)
    assert first.default_intervals[0].max == pytest.approx(barrier, rel=2e-5)
    assert (last.default_intervals[0].min, last.default_intervals[0].max) == pytest.approx((0, 108))


@pytest.mark.parametrize("correlation", [-1, 0.5, 1])
def test_the_measure_is_risk_neutral_and_not_the_forward_one(correlation):
    years, rate, volatility, rate_volatility = 10, 0.03, 0.2, 0.02
    random_rates = {"model.rates.volatility": rate_volatility, "model.correlation": correlation}
    body = changed(zero_coupon(120, years, rate, volatility), random_rates)
    variance = volatility**2 * years + rate_volatility**2 * years**3 / 3
    variance += correlation * volatility * rate_volatility * years**2
    mean = math.log(1.2) + (rate - volatility**2 / 2) * years
    assert probabilities(body)[0, 2] == pytest.approx(ndtr(mean / math.sqrt(variance)), abs=1e-5)


def test_many_dates_lose_no_probability():
    """Coupons too small to default on leave the closed form of the last date."""
    random_rates = {"model.rates.volatility": 0.005, "model.correlation": -0.9}
    body = changed(zero_coupon(120, 10, 0.03, 0.3), random_rates)
    body = changed(body, {"model.recovery": 0, "model.default_rule": "debt_value"})
    coupons = [{"time": quarter / 4, "amount": 1e-6} for quarter in range(1, 41)]
    with_dates = probabilities(changed(body, {"bond.coupons": coupons}))
    assert with_dates[-1, 2] == pytest.approx(probabilities(body)[0, 2], abs=1e-5)


@pytest.mark.parametrize("body", [CURVE_ISSUER, BANDED])
def test_boundaries_match_the_independent_pricer(body):
    dates = risk_of(body).default_probabilities[:-1]
    states = [{"firm_value": 100, "short_rate": d.short_rate, "time": d.time} for d in dates]
    widening = [states[0] | {"firm_value": value} for value in (1.5, 500)]  # its mesh
    expected = default_boundaries(body["bond"], body["model"], states + widening)
    for date, boundaries in zip(dates, expected[:-2], strict=True):
        ends = [end for each in date.default_intervals for end in (each.min, each.max)]
        assert ends == pytest.approx([0, *boundaries], rel=5e-3)
    assert (max(len(date.default_intervals) for date in dates) > 1) == (body is BANDED)


def test_a_coupon_of_nothing_has_only_unexpected_default():
    dates = risk_of(changed(VASICEK_ISSUER, {"bond.coupons.0.amount": 0})).default_probabilities
    assert len(dates) == 6
    assert (dates[0].expected_default, dates[0].default_intervals) == (0, [])
    assert dates[0].unexpected_default == pytest.approx(-math.expm1(-0.005))


@pytest.mark.parametrize(("value", "default"), [(30, 1), (150, 0)])
@pytest.mark.parametrize("time", [2, 2 - 1e-7])
def test_a_coupon_due_now_is_certain(value, default, time):
    found = probabilities(changed(CURVE_ISSUER, {"state": {"firm_value": value, "time": time}}))
    assert len(found) == 3
    assert found[0, 0] == pytest.approx(default, abs=1e-6)


def test_a_dated_bond_names_its_dates(server):
    reply = ok(server.post("/risk", json=CURVE_ISSUER | {"bond": EXAMPLE_BOND}))
    flows = ok(server.post("/quote", json={"bond": EXAMPLE_BOND}))["cash_flows"]
    assert [(each["date"], each["time"]) for each in reply["default_probabilities"]] == [
        (flow["date"], flow["time"]) for flow in flows
    ]
