import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from bondgrid.contract import examples
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.price import price_now
from tests.support.bodies import PAPER, changed, fresh, ok, problem, slow

DATED = examples.PRICE[1]


def test_the_papers_bond(server):
    reply = ok(server.post("/price", json=PAPER))
    assert reply["price"] == pytest.approx(7.9605, abs=1e-3)
    assert reply["riskless_price"] == pytest.approx(11.4520, abs=1e-4)
    assert reply["credit_spread"] == pytest.approx(0.3637, abs=2e-4)
    assert reply["duration"] == pytest.approx(0.4226, abs=5e-3)
    assert reply["tolerance_met"] is True
    assert (reply["equity_value"], reply["quote"], reply["warnings"]) == (None, None, [])


@pytest.mark.parametrize("body", [PAPER, DATED])
def test_the_same_bytes_cached_or_not_and_with_no_server(server, body):
    body = fresh(body)
    first, second = (server.post("/price", json=body) for _ in range(2))
    assert (first.headers["x-cache"], second.headers["x-cache"]) == ("miss", "memory")
    assert first.text == second.text == price_now(PriceRequest(**body)).model_dump_json()


def test_spelling_does_not_change_the_key(server):
    body = fresh()
    first = server.post("/price", json=body)
    spelt_out = changed(
        body,
        {
            "bond.face": 10.0,
            "model.correlation": 0,
            "model.default_rule": "debt_value",
            "state.time": 0,
            "tolerance_bp": 1,
            "grid": None,
        },
    )
    second = server.post("/price", content=json.dumps(spelt_out, sort_keys=True, indent=2))
    assert (second.headers["x-cache"], second.text) == ("memory", first.text)


def test_money_units_share_a_solve_but_each_id_reads_in_its_own(server):
    body = fresh()
    amounts = {"bond.coupons.0.amount": 1000, "bond.coupons.1.amount": 1000}
    larger = changed(body, {"bond.face": 10_000, "state.firm_value": 20_276, **amounts})
    small = ok(server.post("/price", json=body))
    response = server.post("/price", json=larger)
    large = ok(response)
    assert response.headers["x-cache"] == "memory"
    assert large["price"] == pytest.approx(1000 * small["price"], rel=1e-12)
    for reply, firm_value in [(small, 20.276), (large, 20_276)]:
        point = {"firm_value": [firm_value], "short_rate": [0.04]}
        read = ok(server.post(f"/surface/{reply['surface_id']}/query", json=point))
        assert read["price"] == [pytest.approx(reply["price"], rel=1e-12)]


def test_identical_requests_in_flight_cause_one_solve(server):
    body, before = slow(), server.metric("solves_total")
    with ThreadPoolExecutor(8) as clients:
        replies = list(clients.map(lambda _: ok(server.post("/price", json=body)), range(8)))
    assert all(reply == replies[0] for reply in replies)
    assert server.metric("solves_total") == before + 1


def test_an_undefined_measure_is_null_with_a_warning(server):
    reply = ok(server.post("/price", json=changed(PAPER, {"state.time": 1})))
    assert reply["price"] == pytest.approx(11)
    assert reply["credit_spread"] is None
    assert reply["warnings"]


def test_a_dated_bond_is_quoted_as_quote_does(server):
    reply = ok(server.post("/price", json=DATED))
    quote = reply["quote"]
    assert quote["accrued_interest"] == pytest.approx(4.5 * 49 / 360)
    assert quote["clean_price"] + quote["accrued_interest"] == pytest.approx(reply["price"])
    terms = {"bond": DATED["bond"], "clean_price": quote["clean_price"]}
    plain = ok(server.post("/quote", json=terms))
    assert plain["yield_to_maturity"] == pytest.approx(quote["yield_to_maturity"], abs=1e-12)


def test_the_z_spread_is_over_the_models_curve(server):
    flat = changed(DATED, {"model.rates.curve": [{"time": 1, "zero_rate": 0.03}]})
    reply = ok(server.post("/price", json=flat))
    rate = 0.03 + reply["quote"]["z_spread"]
    flows = ok(server.post("/quote", json={"bond": DATED["bond"]}))["cash_flows"]
    value = sum(flow["amount"] * math.exp(-rate * flow["time"]) for flow in flows)
    assert value == pytest.approx(reply["price"], rel=1e-10)


def test_a_quote_holds_only_at_settlement(server):
    reply = ok(server.post("/price", json=changed(DATED, {"state.time": 0.2})))
    assert reply["quote"] is None
    assert any("settlement_date" in warning for warning in reply["warnings"])


@pytest.mark.parametrize(("years", "frequency"), [(100, 2), (30, 12)])
def test_long_bonds_are_within_the_limits(server, years, frequency):
    times = [(count + 1) / frequency for count in range(years * frequency)]
    bond = {
        "kind": "cash_flows",
        "face": 100,
        "coupons": [{"time": time, "amount": 5 / frequency} for time in times],
    }
    reply = ok(server.post("/price", json=DATED | {"bond": bond, "tolerance_bp": 10}))
    assert 0 < reply["price"] <= reply["riskless_price"]


@pytest.mark.parametrize("correlation", [0, 0.3, -0.3, 0.9])
def test_an_unstable_grid_comes_with_one_that_passes(server, correlation):
    body = changed(PAPER, {"model.correlation": correlation})
    response = server.post("/price", json=body | {"grid": {"dx": 0.1, "dr": 0.02, "dt": 0.1}})
    refusal = problem(response, 422, "unstable_grid")
    assert refusal["violations"]
    assert all(broken["value"] >= broken["limit"] for broken in refusal["violations"])
    suggested = refusal["suggested_grid"]
    assert (suggested["scheme"] == "central") == (correlation == 0.9)
    reply = ok(server.post("/price", json=body | {"grid": suggested}))
    assert (reply["error_estimate_bp"], reply["tolerance_met"]) == (None, None)


@pytest.mark.parametrize("dt", [1e-12, 5e-324])
def test_a_huge_grid_is_refused_with_its_limit(server, dt):
    grid = {"dx": 0.1, "dr": 0.02, "dt": dt, "scheme": "central"}
    refusal = problem(server.post("/price", json=PAPER | {"grid": grid}), 422, "too_expensive")
    assert refusal["needed"] > refusal["limit"] > 0


def test_a_price_that_is_only_noise_has_no_yield_or_z_spread(server):
    bond = DATED["bond"] | {"settlement_date": "2031-06-15"}
    worthless = {"bond": bond, "model.recovery": 0, "state.firm_value": 3}
    reply = ok(server.post("/price", json=changed(PAPER, worthless)))
    quote = reply["quote"]
    assert reply["credit_spread"] is quote["z_spread"] is quote["yield_to_maturity"] is None
    assert quote["clean_price"] == reply["price"] - quote["accrued_interest"]
    assert any("too near zero" in warning for warning in reply["warnings"])
