import math

import numpy as np
import pytest
from scipy.special import ndtr

from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.risk import assess_risk
from solver.engines.choice import build
from solver.inputs.errors import StoppedError
from solver.inputs.stopping import StopFlag
from solver.pricing.targets import PointTarget
from solver.risk.sensitivities import find_sensitivities
from tests.support.bodies import PAPER, changed, ok
from tests.support.cases import parse
from tests.support.issuers import CURVE_ISSUER, VASICEK_ISSUER, oracle_price, risk_of, zero_coupon

PATHS = {
    "firm_volatility": "model.firm.volatility",
    "rate_volatility": "model.rates.volatility",
    "correlation": "model.correlation",
    "recovery": "model.recovery",
}


def moved(body, paths, size):
    def read(path):
        value = body
        for step in path.split("."):
            value = value[int(step) if step.isdigit() else step]
        return value

    return changed(body, {path: read(path) + size for path in paths})


def true_slope(body, paths, step=1e-3, one_sided=False):
    """By the independent pricer. A one-sided slope looks in the direction of `step`."""
    weights = {0: -1.5, 1: 2, 2: -0.5} if one_sided else {-1: -0.5, 1: 0.5}
    return sum(w * oracle_price(moved(body, paths, k * step)) for k, w in weights.items()) / step


@pytest.mark.parametrize("body", [VASICEK_ISSUER, CURVE_ISSUER, PAPER | {"tolerance_bp": 0.1}])
def test_sensitivities_match_the_independent_pricer(body):
    body = changed(body, {"model.correlation": body["model"].get("correlation", 0)})
    found = risk_of(body)
    paths = {name: [path] for name, path in PATHS.items()}
    paths["hazard"] = ["model.hazard.0.rate", "model.hazard.1.rate"]
    rounding = 1e-5 * body["bond"]["face"]  # of single-precision prices, over a bump
    for name, slope in found.sensitivities:
        assert slope == pytest.approx(true_slope(body, paths[name]), 2e-3, rounding), name
    assert found.warnings == ()


def test_a_parallel_shift_under_vasicek_moves_the_rate_and_its_mean():
    found = risk_of(VASICEK_ISSUER)
    slope = true_slope(VASICEK_ISSUER, ["state.short_rate", "model.rates.long_term_mean"])
    assert found.dv01 == pytest.approx(-1e-4 * slope, rel=1e-3)
    assert found.effective_duration == pytest.approx(-slope / found.result.price, rel=1e-3)
    assert found.pillar_dv01 == []


def test_pillar_dv01s_match_the_independent_pricer():
    found = risk_of(CURVE_ISSUER)
    curve = CURVE_ISSUER["model"]["rates"]["curve"]
    assert [each.time for each in found.pillar_dv01] == [pillar["time"] for pillar in curve]
    for index, pillar in enumerate(found.pillar_dv01):
        slope = true_slope(CURVE_ISSUER, [f"model.rates.curve.{index}.zero_rate"])
        assert pillar.dv01 == pytest.approx(-1e-4 * slope, abs=5e-4 * found.dv01)
    assert found.pillar_dv01[-1].dv01 == 0


def test_the_pillars_own_bumps_add_up_to_the_parallel_bump():
    request = parse(CURVE_ISSUER)
    inputs = request.bond.resolve(), request.model.resolve(), request.state.resolve()
    found = find_sensitivities(*inputs, build(PointTarget(*inputs).first_spec), StopFlag())
    assert 0 < abs(found.pillar_mismatch) < 1e-4 * found.dv01


@pytest.mark.parametrize(("time", "forward"), [(0, 0.03), (0.9, (1.7 * 0.035 - 0.018) / 1.1)])
def test_a_given_short_rate_moves_with_the_curve(time, forward):
    implied = risk_of(changed(CURVE_ISSUER, {"state.time": time}))
    given = risk_of(changed(CURVE_ISSUER, {"state.time": time, "state.short_rate": forward}))
    assert [each.dv01 for each in given.pillar_dv01] == pytest.approx(
        [each.dv01 for each in implied.pillar_dv01], abs=1e-9
    )


def test_the_last_two_pillars_carry_a_bond_that_outlives_the_curve():
    short_curve = CURVE_ISSUER["model"]["rates"]["curve"][:2]
    safe = {"state": {"firm_value": 1e6, "time": 2.6}, "model.rates.curve": short_curve}
    found = risk_of(changed(CURVE_ISSUER, safe))
    parallel = 1e-4 * 0.4 * found.result.price
    expected = [-0.6 / 1.1 * parallel, 1.7 / 1.1 * parallel]
    assert [each.dv01 for each in found.pillar_dv01] == pytest.approx(expected, rel=1e-3)


def test_mertons_bond_has_his_greeks():
    value, face, years, rate, volatility = 140, 100, 4, 0.03, 0.3
    found = risk_of(zero_coupon(value, years, rate, volatility))
    root = volatility * math.sqrt(years)
    d1 = (math.log(value / face) + rate * years) / root + root / 2
    repaid = face * math.exp(-rate * years) * ndtr(d1 - root)
    vega = -value * math.sqrt(years / (2 * math.pi)) * math.exp(-(d1**2) / 2)
    assert found.dv01 == pytest.approx(1e-4 * years * repaid, rel=2e-4)
    assert found.sensitivities.firm_volatility == pytest.approx(vega, rel=2e-4)
    assert found.sensitivities.recovery == pytest.approx(value * ndtr(-d1), rel=2e-4)
    assert found.sensitivities.correlation == 0
    assert found.theta == pytest.approx(rate * repaid - vega * volatility / (2 * years), rel=2e-4)


@pytest.mark.parametrize(
    ("name", "edge", "step"),
    [
        ("correlation", 1, -0.01),
        ("correlation", -1, 0.01),
        ("recovery", 0, 0.002),
        ("recovery", 1, -0.002),
        ("rate_volatility", 0, 0.002),
        ("hazard", 0, 0.001),
    ],
)
def test_a_slope_at_the_edge_of_its_range_is_one_sided(name, edge, step):
    path = PATHS.get(name, "model.hazard.0.rate")
    body = changed(VASICEK_ISSUER, {"model.hazard": [{"rate": 0.02}], path: edge})
    slope = getattr(risk_of(body).sensitivities, name)
    assert slope == pytest.approx(true_slope(body, [path], step, one_sided=True), rel=3e-3)


@pytest.mark.parametrize("body", [VASICEK_ISSUER, CURVE_ISSUER])
@pytest.mark.parametrize("time", [0, 0.999, 1, 1.3, 2.99])
def test_theta_is_the_drift_between_payments(body, time):
    body = changed(body, {"state.time": time, "state.short_rate": 0.04, "tolerance_bp": 0.1})
    just_after = moved(body, ["state.time"], 1e-8)
    slope = true_slope(just_after, ["state.time"], 2e-4, one_sided=True)
    assert risk_of(body).theta == pytest.approx(slope, rel=2e-3)


def test_a_firm_that_defaults_today_has_only_its_recovery_at_risk():
    found = risk_of(changed(VASICEK_ISSUER, {"state.time": 1, "state.firm_value": 30}))
    assert (found.dv01, found.theta, found.sensitivities.hazard) == (0, 0, 0)
    assert found.sensitivities.recovery == pytest.approx(30)


def test_at_maturity_theta_is_null_with_a_warning():
    found = risk_of(changed(CURVE_ISSUER, {"state.time": 3}))
    assert (found.dv01, found.theta) == (0, None)
    assert "theta" in found.warnings[0]


def test_a_slice_of_the_debt_scales_with_its_face():
    whole = risk_of(VASICEK_ISSUER)
    firm = {"model.firm.debt": 7e9, "state.firm_value": 150 * 7e7}
    sliced = risk_of(changed(VASICEK_ISSUER, firm))
    assert (sliced.dv01, sliced.theta) == pytest.approx((whole.dv01, whole.theta))
    for ours, theirs in zip(sliced.default_probabilities, whole.default_probabilities, strict=True):
        assert ours.survival == pytest.approx(theirs.survival)
        assert ours.default_intervals[0].max == pytest.approx(7e7 * theirs.default_intervals[0].max)


def test_a_grid_at_its_stability_limit_is_not_bumped_past_it(server):
    grid = {"dx": 0.04, "dr": 0.02, "dt": 1, "scheme": "central"}
    body = VASICEK_ISSUER | {"grid": grid}
    body["grid"] = server.post("/risk", json=body).json()["suggested_grid"]
    while server.post("/price", json=moved(body, ["grid.dt"], 2e-5)).is_success:
        body = moved(body, ["grid.dt"], 2e-5)
    on_grid = ok(server.post("/risk", json=body))
    expected = risk_of(VASICEK_ISSUER).sensitivities.firm_volatility
    assert on_grid["sensitivities"]["firm_volatility"] == pytest.approx(expected, rel=0.02)


def test_bands_of_default_bring_a_warning():
    coupons = [{"time": time, "amount": 4} for time in np.arange(0.5, 6.1, 0.5).tolist()]
    banded = {
        "bond.coupons": coupons,
        "model.default_rule": "debt_value",
        "model.firm.volatility": 0.12,
        "state.firm_value": 70,
        "tolerance_bp": 20,
    }
    assert "sensitivities are uncertain" in risk_of(changed(VASICEK_ISSUER, banded)).warnings[0]


def test_the_route_gives_the_reply_of_price_and_a_surface_that_works(server):
    body = changed(CURVE_ISSUER, {"model.recovery": 0.4321})
    reply = ok(server.post("/risk", json=body))
    ok(server.get(f"/surface/{reply['result']['surface_id']}"))
    assert reply["result"] == ok(server.post("/price", json=body))


def test_a_stopped_job_ends():
    stop = StopFlag()
    stop.set()
    with pytest.raises(StoppedError):
        assess_risk(PriceRequest.model_validate(CURVE_ISSUER), stop)
