from dataclasses import replace

import numpy as np
import pytest

import solver
from bondgrid.contract.calibration import PriceCalibrationRequest
from bondgrid.contract.dated import EXAMPLE_BOND
from bondgrid.errors import Error
from bondgrid.jobs.calibration import LIMITS, calibrate_price
from bondgrid.jobs.price import price_now
from solver.calibration import Trials, fit_price
from solver.inputs.errors import StoppedError
from solver.inputs.stopping import StopFlag
from tests.support.bodies import PAPER, changed, first_fault, ok, problem
from tests.support.cases import RANDOM
from tests.support.issuers import CURVE_ISSUER, VASICEK_ISSUER, oracle_price, price_of, zero_coupon

DATED = changed(CURVE_ISSUER, {"bond": EXAMPLE_BOND, "model.hazard": [{"rate": 0.02}]})
FIELDS = {
    "hazard": ("model.hazard", 0.02),
    "firm_value": ("state.firm_value", 150),
    "firm_volatility": ("model.firm", 0.3),
}
# Recovery is nearly the riskless value, so the price dips with the hazard and comes back.
DIPPING = changed(DATED, {"state.firm_value": 400, "model.hazard": ...})
ON_A_GRID = PAPER | {
    "grid": {
        "dx": 0.1,
        "dr": 0.02,
        "dt": 0.005,
        "default_boundary": "at_nodes",
        "scheme": "central",
    }
}


def aimed(body, solve_for, value, measure="price"):
    return body | {"target": {"measure": measure, "value": value}, "solve_for": solve_for}


def calibrate(*arguments):
    request = PriceCalibrationRequest.model_validate(aimed(*arguments))
    reply, _ = calibrate_price(request, StopFlag())
    assert reply.result == price_now(reply.request)
    return reply


def refusal(*arguments):
    with pytest.raises(Error) as raised:
        calibrate(*arguments)
    assert raised.value.problem.code == "no_solution"
    return raised.value.problem


def with_hazard(body, rate):
    return changed(body, {"model.hazard": [{"rate": rate}]})


@pytest.mark.parametrize("solve_for", FIELDS)
@pytest.mark.parametrize(
    "measure", ["price", "clean_price", "credit_spread", "z_spread", "yield_to_maturity"]
)
def test_posting_the_request_gives_the_target(server, solve_for, measure):
    def read(result):
        return (result | result["quote"])[measure]

    body = changed(DATED, {"model.firm.payout_rate": 0})
    target, (path, truth) = read(ok(server.post("/price", json=body))), FIELDS[solve_for]
    partial = aimed(changed(body, {path: ...}), solve_for, target, measure)
    reply = ok(server.post("/calibrate/price", json=partial))
    ok(server.get(f"/surface/{reply['result']['surface_id']}"))
    assert ok(server.post("/price", json=reply["request"])) == reply["result"]
    assert read(reply["result"]) == pytest.approx(target, rel=2e-6)
    assert reply["solution"] == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("solve_for", FIELDS)
def test_the_independent_pricer_agrees_with_the_fit(solve_for, solves):
    reply = calibrate(VASICEK_ISSUER | {"tolerance_bp": 0.05}, solve_for, 80)
    assert oracle_price(reply.request.model_dump()) == pytest.approx(80, abs=5e-4)
    assert reply.result.price == pytest.approx(80, abs=2e-5)
    assert len(solves) <= (2 if solve_for == "firm_value" else 25)


@pytest.mark.parametrize("name", list(RANDOM)[1:7])
@pytest.mark.parametrize("unknown", FIELDS)
def test_random_bonds_are_fitted_within_25_solves(name, unknown, solves):
    case = RANDOM[name]
    state, _ = case.points[3]
    start = (
        replace(case.model, firm_volatility=0.25) if unknown == "firm_volatility" else case.model
    )
    target = solver.price(case.bond, case.model, state, tolerance_bp=0.1).price
    fit = fit_price(Trials(case.bond, 0.1), start, state, target, unknown, LIMITS)
    price = solver.price(case.bond, fit.model, fit.state, tolerance_bp=0.1).price
    assert case.in_bp(price - target) < 0.01
    assert 1 <= len(solves) <= 25


def test_firm_value_takes_one_solve(solves):
    calibrate(DATED, "firm_value", 90)
    assert len(solves) == 1


@pytest.mark.parametrize("value", [0.02, 3e4])
def test_a_firm_value_far_from_the_debt_is_found(value):
    body = changed(zero_coupon(value, 10, 0.03, 0.9), {"model.recovery": 0.5})
    reply = calibrate(changed(body, {"state.firm_value": ...}), "firm_value", price_of(body).price)
    assert reply.solution == pytest.approx(value, rel=1e-4)


def test_a_hazard_shift_keeps_every_piece_at_zero_or_more():
    floor = changed(VASICEK_ISSUER, {"model.hazard.0.rate": 0, "model.hazard.1.rate": 0.02})
    best = price_of(floor).price
    reply = calibrate(VASICEK_ISSUER, "hazard", best)
    pieces = [(piece.until, piece.rate) for piece in reply.request.model.hazard]
    assert pieces == [(1.25, 0), (None, pytest.approx(0.02))]
    assert refusal(VASICEK_ISSUER, "hazard", best + 0.01).attainable.max == pytest.approx(best)


@pytest.mark.parametrize("rate", [2.5, 40])
def test_hazard_may_exceed_one(rate, solves):
    body = changed(zero_coupon(300, 2 / rate, 0.03, 0.2), {"model.recovery": 0.1})
    reply = calibrate(body, "hazard", price_of(with_hazard(body, rate)).price)
    assert reply.solution == pytest.approx(rate, rel=1e-4)
    assert len(solves) <= 25


def test_of_two_solutions_the_nearer_is_chosen_and_the_other_listed(solves):
    target = price_of(with_hazard(DIPPING, 0.05)).price
    low = calibrate(DIPPING, "hazard", target)
    assert len(solves) <= 25
    high = calibrate(with_hazard(DIPPING, 3), "hazard", target)
    assert low.solution == pytest.approx(0.05, rel=1e-3)
    assert high.result.price == pytest.approx(target, rel=1e-6)
    assert low.other_solutions == [pytest.approx(3 + high.solution, rel=5e-3)]
    assert high.other_solutions == [pytest.approx(0.05 - 3, abs=5e-4)]
    assert "More than one" in low.warnings[0]


def test_the_attainable_range_reaches_the_bottom_of_a_dip(solves):
    reach = refusal(DIPPING, "hazard", 50).attainable
    assert len(solves) <= 25
    lowest = min(price_of(with_hazard(DIPPING, rate)).price for rate in np.geomspace(0.1, 0.6, 25))
    assert reach.min == pytest.approx(lowest, abs=2e-3)
    just_inside = calibrate(DIPPING, "hazard", reach.min + 0.002)
    assert just_inside.result.price == pytest.approx(reach.min + 0.002, abs=1e-4)


def test_a_price_that_barely_depends_on_the_unknown_brings_a_warning():
    safe = changed(DATED, {"state.firm_value": 5000})
    reply = calibrate(safe, "hazard", price_of(safe).price)
    assert reply.solution == 0
    assert "poorly determined" in reply.warnings[0]
    assert calibrate(DATED, "firm_volatility", 85).warnings == ()


def test_no_solution_gives_the_range_in_the_targets_measure(server):
    body = aimed(DATED, "firm_volatility", 0.0001, "z_spread")
    reach = problem(server.post("/calibrate/price", json=body), 422, "no_solution")["attainable"]
    ends = [price_of(changed(DATED, {"model.firm.volatility": each})) for each in (0.005, 3)]
    assert reach["measure"] == "z_spread"
    assert [reach["min"], reach["max"]] == pytest.approx(
        [end.quote.z_spread for end in ends], rel=1e-3
    )


def test_a_spread_has_no_bound_where_the_price_reaches_zero():
    worthless = changed(DATED, {"model.recovery": 0})
    reach = refusal(worthless, "firm_value", 0.001, "credit_spread").attainable
    assert reach.min > 0.01
    assert reach.max is None or reach.max > 5


def test_a_target_inside_a_payment_dates_jump_has_no_solution():
    at_maturity = changed(VASICEK_ISSUER, {"state.time": 3})
    assert "jumps" in refusal(at_maturity, "firm_value", 80).detail
    assert calibrate(at_maturity, "firm_value", 20).solution == pytest.approx(50)


@pytest.mark.parametrize("solve_for", FIELDS)
def test_the_money_unit_does_not_matter(solve_for):
    units = {"bond.face": 1e6, "model.firm.debt": 0.07, "state.firm_value": 0.105}
    plain = calibrate(DATED, solve_for, 70, "clean_price")
    scaled = calibrate(changed(DATED, units), solve_for, 70e4, "clean_price")
    unit = 0.07 / 100 if solve_for == "firm_value" else 1
    assert scaled.solution == pytest.approx(unit * plain.solution, rel=1e-6)


@pytest.mark.parametrize("solve_for", FIELDS)
def test_a_callers_grid_is_kept_and_gives_the_target(solve_for, solves):
    reply = calibrate(ON_A_GRID, solve_for, 8.1)
    assert reply.request.grid.dx == 0.1
    assert reply.result.price == pytest.approx(8.1, abs=1e-5)
    assert len(solves) <= 25


def test_what_a_callers_grid_can_attain_is_its_own():
    lowest = price_of(changed(ON_A_GRID, {"model.hazard.0.rate": 0, "model.hazard.1.rate": 0.2}))
    assert refusal(ON_A_GRID, "hazard", 7.99).attainable.min == pytest.approx(lowest.price)


def test_a_stopped_job_ends():
    stop = StopFlag()
    stop.set()
    with pytest.raises(StoppedError):
        calibrate_price(PriceCalibrationRequest.model_validate(aimed(DATED, "hazard", 85)), stop)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"state": ...}, "state.firm_value"),
        ({"model.firm.volatility": ...}, "model.firm.volatility"),
        ({"model.firm.volatility": 25}, "model.firm.volatility"),
        ({"target.value": 0}, "target.value"),
        ({"target": {"measure": "credit_spread", "value": -1e200}}, "target.value"),
        ({"target": {"measure": "yield_to_maturity", "value": -5}}, "target.value"),
        ({"target.measure": "z_spread", "state.time": 1}, "target.measure"),
        ({"target.measure": "clean_price", "bond": PAPER["bond"]}, "target.measure"),
        ({"target.measure": "credit_spread", "state.time": 9}, "state.time"),
        ({"solve_for": "recovery"}, "solve_for"),
    ],
)
def test_a_bad_request_names_its_field(server, changes, place):
    body = changed(aimed(DATED, "hazard", 85), changes)
    assert first_fault(server.post("/calibrate/price", json=body))[0] == f"body.{place}"
