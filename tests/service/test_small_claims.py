"""The barrier and hazard_only rules on every route, with a real Redis."""

import io

import numpy as np
import pyarrow as pa
import pytest

from tests.support.bodies import changed, desk, first_fault, ok, problem
from tests.support.issuers import BARRIER_ISSUER, CALL_DATES, HAZARD_ISSUER, price_of
from tests.support.server import live_redis, live_server

BODIES = {
    "barrier": BARRIER_ISSUER,
    "hazard_only": HAZARD_ISSUER,
    "callable": changed(HAZARD_ISSUER, {"bond.calls": CALL_DATES}),
    "face": desk(0.05, "2031-03-15", 9000, {"model.recovery_basis": "face"}),
}
EACH = pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)


def columns(body, **more):
    return {name: [value] for name, value in body["state"].items()} | more


@EACH
def test_price_batch_and_risk_agree(server, body):
    reply = ok(server.post("/price", json=body))
    assert reply == price_of(body).model_dump(mode="json")
    assert (reply["recovery_rate"], reply["tolerance_met"], reply["warnings"]) == (0.4, True, [])
    assert (
        ok(server.post("/price/batch", json={"requests": [body]}))["results"][0]["result"] == reply
    )
    assert ok(server.post("/risk", json=body))["result"] == reply


def test_recovery_rate_follows_the_firm_under_the_papers_rules(server):
    reply = ok(server.post("/price", json=desk(0.05, "2031-03-15", 9000)))
    assert reply["recovery_rate"] == pytest.approx(0.4 * 9000 / 6000)


@EACH
def test_the_id_of_a_price_answers_at_other_times_and_rates(server, body):
    surface_id = ok(server.post("/price", json=body))["surface_id"]
    query = columns(body, time=[0, 1.7], short_rate=[0.035, 0.07], measures=["price"])
    prices = ok(server.post(f"/surface/{surface_id}/query", json=query))["price"]
    later = changed(body, {"state.time": 1.7, "state.short_rate": 0.07})
    assert prices[1] == pytest.approx(price_of(later).price, abs=0.01)
    assert ok(server.get(f"/surface/{surface_id}"))["domain"]["time"]["min"] == 0


@pytest.mark.shipping
def test_a_second_replica_reads_surfaces_from_redis_and_knows_the_ids_of_prices():
    with live_redis() as redis:
        settings = {"redis_url": redis.url, "redis_timeout_seconds": 10}
        with live_server(**settings) as first, live_server(**settings) as second:
            for body in BODIES.values():
                made = ok(first.post("/surface", json=body))
                assert made["tolerance_met"]
                path, query = f"/surface/{made['id']}/query", columns(body, time=[0, 2.2])
                read = second.post(path, json=query)
                assert read.headers["x-cache"] == "redis"
                assert ok(read) == ok(first.post(path, json=query))
                priced = ok(first.post("/price", json=body))
                ok(second.get(f"/surface/{priced['surface_id']}"))


def test_one_stray_scenario_does_not_lose_the_rest(server):
    path = f"/surface/{ok(server.post('/surface', json=BARRIER_ISSUER))['id']}/query"
    values = np.linspace(7000, 30_000, 100_000)
    values[777] = 1e12
    query = {"firm_value": values.tolist(), "measures": ["clean_price", "price"]}
    problem(server.post(path, json=query), 422, "outside_surface")
    reply = ok(server.post(path, json=query | {"outside": "null"}))
    assert [index for index, each in enumerate(reply["clean_price"]) if each is None] == [777]
    assert reply["price"][0] - reply["clean_price"][0] == pytest.approx(5.5 * 49 / 360)

    table, sink = pa.table({"firm_value": values}), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    arrow = server.post(path, content=sink.getvalue(), params={"outside": "null"})
    assert pa.ipc.open_stream(arrow.content).read_all()["price"].to_pylist() == reply["price"]


@pytest.mark.parametrize("kind", ["json", "arrow", "npz"])
def test_values_with_no_firm(server, kind):
    path = f"/surface/{ok(server.post('/surface', json=HAZARD_ISSUER))['id']}/values"
    reply = server.get(path, params={"format": kind})
    if kind == "arrow":
        table = pa.ipc.open_stream(reply.content).read_all().to_pydict()
        rate, price = table["short_rate"][0], table["price"][0]
    else:
        table = reply.json() if kind == "json" else np.load(io.BytesIO(reply.content))
        rate, price = float(table["short_rate"][0]), table["price"][0][0][0]
    exact = price_of(changed(HAZARD_ISSUER, {"state.short_rate": rate})).price
    assert price == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("path", "changes", "field"),
    [
        ("/price", {"state.firm_value": 100}, "state.firm_value"),
        ("/risk", {"model.correlation": 0.2}, "model.correlation"),
        ("/price", {"model.firm": {"volatility": 0.2}}, "model.firm"),
        ("/price", {"grid": {"dx": 0.1, "dr": 0.01, "dt": 0.01}}, "grid"),
        ("/surface", {"domain": {"firm_value": {"min": 1, "max": 2}}}, "domain.firm_value"),
        ("/calibrate/equity", {"equity": {"value": 1, "volatility": 0.3}}, "model.default_rule"),
        (
            "/calibrate/price",
            {"target": {"measure": "price", "value": 99}, "solve_for": "firm_value"},
            "solve_for",
        ),
    ],
)
def test_hazard_only_takes_nothing_of_a_firm(server, path, changes, field):
    place, _ = first_fault(server.post(path, json=changed(HAZARD_ISSUER, changes)))
    assert place == f"body.{field}"


def test_a_grid_under_barrier_is_held_to_the_papers_conditions(server):
    body = BARRIER_ISSUER | {"grid": {"dx": 0.03, "dr": 0.005, "dt": 0.1}}
    refusal = problem(server.post("/price", json=body), 422, "unstable_grid")
    body["grid"] = refusal["suggested_grid"]
    risk = ok(server.post("/risk", json=body))
    usual = ok(server.post("/risk", json=BARRIER_ISSUER))
    assert risk["result"]["price"] == pytest.approx(usual["result"]["price"], abs=0.03)
    assert risk["dv01"] == pytest.approx(usual["dv01"], rel=0.01)


def test_the_shares_give_the_firm_with_no_solve(server):
    body = changed(BARRIER_ISSUER, {"state": {}, "model.firm.volatility": ...})
    body["equity"] = {"value": 9000, "volatility": 0.4}
    fitted = ok(server.post("/calibrate/equity", json=body))["request"]
    assert fitted["state"]["firm_value"] == 15_000
    assert fitted["model"]["firm"]["volatility"] == pytest.approx(0.24)


def test_the_recovery_of_a_partly_repaid_bond_is_a_share_of_its_whole_face(server):
    repaid = [{"date": f"{year}-03-15", "amount": 25} for year in (2024, 2025, 2028)]
    body = changed(HAZARD_ISSUER, {"bond.redemptions": repaid, "bond.issue_date": "2021-03-15"})
    risk = ok(server.post("/risk", json=body))
    reply = risk["result"]
    assert reply["recovery_rate"] == pytest.approx(0.2)
    assert risk["jump_to_default"] == pytest.approx(reply["price"] - 20)
    query = {"time": [0, 4], "measures": ["recovery_rate", "clean_price"]}
    read = ok(server.post(f"/surface/{reply['surface_id']}/query", json=query))
    assert read["recovery_rate"] == pytest.approx([0.2, 0.1])
    assert read["clean_price"][0] == pytest.approx(reply["quote"]["clean_price"], abs=0.01)
