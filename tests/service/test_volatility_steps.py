"""Volatilities that change with time, on every route."""

import pytest

from solver import last_period_price
from tests.support.bodies import changed, first_fault, ok, problem
from tests.support.cases import REFERENCE, parse
from tests.support.oracle import price_states

CASE = REFERENCE["both_volatility_steps"]
BODY = CASE.body | {"state": {"firm_value": 130}}
KNOWN = CASE.points[1][1]
PAPER = REFERENCE["paper_with_volatility_steps"]
ON_PAPER = PAPER.body | {"state": {"firm_value": 20.276, "short_rate": 0.04}}


def true_price(body):
    return price_states(body["bond"], body["model"], [{"time": 0} | body["state"]])[0]["price"]


def test_price_batch_and_surface(server):
    (item,) = ok(server.post("/price/batch", json={"requests": [BODY]}))["results"]
    assert item["result"] == ok(server.post("/price", json=BODY))
    assert CASE.in_bp(item["result"]["price"] - KNOWN["price"]) < 1

    surface = ok(server.post("/surface", json=CASE.body))
    assert surface["tolerance_met"]
    states = [{"firm_value": 120, "short_rate": 0.03, "time": time} for time in (1, 2.25, 2.3, 3.7)]
    columns = {name: [state[name] for state in states] for name in states[0]}
    read = ok(server.post(f"/surface/{surface['id']}/query", json=columns))["price"]
    true = [each["price"] for each in price_states(*CASE.body.values(), states)]
    assert read == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize(("part", "step"), [("firm", 1e-3), ("rates", 5e-4)])
def test_a_sensitivity_moves_every_piece_alike(server, part, step):
    def moved(size):
        own = BODY["model"][part]
        steps = [
            each | {"volatility": each["volatility"] + size} for each in own["volatility_steps"]
        ]
        new = {"volatility": own["volatility"] + size, "volatility_steps": steps}
        return changed(BODY, {f"model.{part}": own | new})

    slope = (true_price(moved(step)) - true_price(moved(-step))) / (2 * step)
    found = ok(server.post("/risk", json=BODY))["sensitivities"]
    assert found[f"{part.removesuffix('s')}_volatility"] == pytest.approx(slope, rel=2e-3)


def test_a_calibration_moves_every_piece_alike(server):
    steps = "model.firm.volatility_steps.0.volatility"
    start = changed(BODY, {"model.firm.volatility": 0.29, steps: 0.19})
    fit = {"target": {"measure": "price", "value": KNOWN["price"]}, "solve_for": "firm_volatility"}
    firm = ok(server.post("/calibrate/price", json=start | fit))["request"]["model"]["firm"]
    assert firm["volatility"] == pytest.approx(0.25, abs=1e-4)
    assert firm["volatility_steps"] == [{"time": 2.25, "volatility": pytest.approx(0.15, abs=1e-4)}]


def test_a_fit_to_the_equity_keeps_the_steps(server):
    equity = {"value": KNOWN["equity_value"], "volatility": 0.7}
    request = ok(server.post("/calibrate/equity", json=CASE.body | {"equity": equity}))["request"]
    assert len(request["model"]["firm"]["volatility_steps"]) == 1
    state = {"firm_value": request["state"]["firm_value"], "time": 0}
    model = request["model"] | {"hazard": BODY["model"]["hazard"]}
    (true,) = price_states(BODY["bond"], model, [state])
    assert true["equity_value"] == pytest.approx(equity["value"], abs=0.01)


def test_a_callers_grid_must_be_stable_under_every_piece(server):
    grid = {"dx": 0.05, "dr": 0.01, "dt": 0.002, "scheme": "central"}
    calm = changed(ON_PAPER, {"model.firm.volatility_steps.1.volatility": 1.0})
    ok(server.post("/price", json=calm | {"grid": grid}))
    refusal = problem(server.post("/price", json=ON_PAPER | {"grid": grid}), 422, "unstable_grid")
    reply = ok(server.post("/price", json=ON_PAPER | {"grid": refusal["suggested_grid"]}))
    assert PAPER.in_bp(reply["price"] - PAPER.points[2][1]["price"]) < 2


def test_the_closed_form():
    body = changed(ON_PAPER, {"bond.coupons": [{"time": 1, "amount": 1}], "model.correlation": 0.4})
    request = parse(body)
    exact = last_period_price(
        request.bond.resolve(), request.model.resolve(), request.state.resolve()
    )
    assert exact == pytest.approx(true_price(body), abs=1e-5)


@pytest.mark.parametrize(
    "steps",
    [
        [{"time": 2, "volatility": 0.2}, {"time": 1, "volatility": 0.3}],
        [{"time": 0, "volatility": 0.2}],
        [{"time": 1, "volatility": 25}],
    ],
)
@pytest.mark.parametrize("part", ["firm", "rates"])
def test_bad_steps_are_named(server, part, steps):
    body = changed(BODY, {f"model.{part}.volatility_steps": steps})
    assert first_fault(server.post("/price", json=body))[0].startswith(
        f"body.model.{part}.volatility_steps"
    )
