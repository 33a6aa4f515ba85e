import math

import pytest
from scipy.special import ndtr

from bondgrid.contract.calibration import EquityCalibrationRequest
from bondgrid.jobs.calibration import calibrate_equity
from bondgrid.jobs.price import price_now
from solver.inputs.stopping import StopFlag
from tests.support.bodies import changed, first_fault, ok, problem
from tests.support.issuers import CURVE_ISSUER, VASICEK_ISSUER, oracle_price, zero_coupon


def with_equity(body, value, volatility):
    unknown = {"model.firm.volatility": ..., "state.firm_value": ...}
    return changed(body, unknown) | {"equity": {"value": value, "volatility": volatility}}


def fitted(body):
    reply, _ = calibrate_equity(EquityCalibrationRequest.model_validate(body), StopFlag())
    assert reply.result == price_now(reply.request)
    assert reply.result.equity_value == pytest.approx(body["equity"]["value"], rel=1e-9)
    assert reply.warnings == ()
    return reply.request.state.firm_value, reply.request.model.firm.volatility


@pytest.mark.parametrize(
    ("value", "years", "volatility"),
    [(140, 4, 0.3), (80, 1, 0.25), (104, 1, 0.015), (5e4, 5, 0.6), (115, 0.02, 0.4), (60, 8, 1.5)],
)
def test_mertons_case_gives_mertons_answer(value, years, volatility, solves):
    rate, root = 0.03, volatility * math.sqrt(years)
    d1 = (math.log(value / 100) + rate * years) / root + root / 2
    equity = value * ndtr(d1) - 100 * math.exp(-rate * years) * ndtr(d1 - root)
    body = zero_coupon(value, years, rate, volatility) | {"tolerance_bp": 0.1}
    body = with_equity(body, float(equity), float(volatility * value * ndtr(d1) / equity))
    assert fitted(body) == pytest.approx((value, volatility), rel=1e-4)
    assert len(solves) <= 25


@pytest.mark.parametrize("correlation", [-0.8, 0.6])
def test_equity_volatility_includes_its_rate_part(correlation, solves):
    body = changed(VASICEK_ISSUER, {"model.correlation": correlation})

    def equity(value=150, rate=0.03):
        state = {"firm_value": value, "short_rate": rate}
        return oracle_price(body | {"state": state}, "equity_value")

    firm_part = 0.3 * 150 * (equity(value=150.1) - equity(value=149.9)) / 0.2
    rate_part = 0.02 * (equity(rate=0.031) - equity(rate=0.029)) / 0.002
    deviation = math.sqrt(firm_part**2 + 2 * correlation * firm_part * rate_part + rate_part**2)
    assert abs(deviation / firm_part - 1) > 0.03
    found = fitted(with_equity(body, equity(), deviation / equity()))
    assert found == pytest.approx((150, 0.3), rel=1e-4)
    assert len(solves) <= 25


@pytest.mark.parametrize("unit", [1e-9, 3.7e11])
def test_the_money_unit_does_not_matter(unit):
    value, volatility = fitted(with_equity(CURVE_ISSUER, 60, 0.55))
    sliced = changed(CURVE_ISSUER, {"model.firm.debt": 100 * unit})
    found = fitted(with_equity(sliced, 60 * unit, 0.55))
    assert found == pytest.approx((value * unit, volatility), rel=1e-6)


def test_a_callers_grid_is_used():
    grid = {"dx": 0.04, "dr": 0.01, "dt": 0.004, "scheme": "central"}
    body = with_equity(CURVE_ISSUER, 60, 0.55)
    assert fitted(body | {"grid": grid}) == pytest.approx(fitted(body), rel=5e-3)


def test_an_earlier_fit_can_be_sent_back_with_new_figures(server):
    first = ok(server.post("/calibrate/equity", json=with_equity(CURVE_ISSUER, 60, 0.55)))
    assert ok(server.post("/price", json=first["request"])) == first["result"]
    body = first["request"] | {"equity": {"value": 70, "volatility": 0.5}}
    second = ok(server.post("/calibrate/equity", json=body))
    assert second["result"]["equity_value"] == pytest.approx(70)
    assert "not used" in second["warnings"][0]


def test_a_volatility_below_the_rate_part_has_no_solution(server):
    response = server.post("/calibrate/equity", json=with_equity(CURVE_ISSUER, 60, 0.005))
    reach = problem(response, 422, "no_solution")["attainable"]
    assert reach["measure"] == "equity.volatility"
    assert 0.005 < reach["min"] < 0.2
    assert reach["max"] > 3


@pytest.mark.parametrize(
    ("path", "value"),
    [("model.default_rule", ...), ("equity.volatility", 35), ("equity.value", 1e-9)],
)
def test_a_bad_request_names_its_field(server, path, value):
    body = changed(with_equity(CURVE_ISSUER, 60, 0.55), {path: value})
    assert first_fault(server.post("/calibrate/equity", json=body))[0] == f"body.{path}"
