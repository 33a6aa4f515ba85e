"""A price stores only its slices, yet its id answers for every state of its domain."""

import asyncio

import numpy as np
import pytest

from bondgrid.contract.price import PriceRequest
from service.pricing.pricer import Pricer
from service.runtime.settings import Settings
from tests.support.bodies import changed, fresh, ok
from tests.support.cases import REFERENCE
from tests.support.oracle import price_states

CASE = REFERENCE["equity_rule_10y"]
BODY = CASE.body | {"state": {"firm_value": 150, "short_rate": 0.04}}


@pytest.mark.parametrize("count", [12, 20_000])
def test_small_and_large_queries_are_right_all_over_the_domain(server, count):
    url = f"/surface/{ok(server.post('/price', json=BODY))['surface_id']}"
    domain, random = ok(server.get(url))["domain"], np.random.default_rng(0)
    columns = {name: random.uniform(*ends.values(), count) for name, ends in domain.items()}
    columns["firm_value"] = np.exp(random.uniform(np.log(40), np.log(400), count))
    for name, ends in domain.items():
        columns[name][:2] = ends["min"], ends["max"]
    columns = {name: column.tolist() for name, column in columns.items()}
    read = ok(server.post(f"{url}/query", json=columns))
    states = [{name: column[k] for name, column in columns.items()} for k in range(12)]
    true = [each["price"] for each in price_states(*CASE.body.values(), states)]
    assert read["price"][:12] == pytest.approx(true, abs=0.01)
    assert np.median(read["error_estimate_bp"]) < 1


def test_moves_of_the_state_need_no_solve_and_do_not_change_a_reply(server):
    body = fresh(BODY)
    first = server.post("/price", json=body)
    for move in ({"state.firm_value": 90}, {"state.short_rate": 0.07}, {"state.time": 3.2}):
        assert server.post("/price", json=changed(body, move)).headers["x-cache"] == "memory"
    assert server.post("/price", json=body).content == first.content


def test_an_id_opened_again_gives_the_surface_that_has_been_surveyed():
    async def scenario():
        pricer = Pricer(Settings(redis_url=None))
        await pricer.until_loaded()
        reply, _ = await pricer.price(PriceRequest(**BODY))
        first, again = [(await pricer.open_surface(reply.surface_id))[0] for _ in range(2)]
        assert first is again
        await pricer.close()

    asyncio.run(scenario())


def test_the_default_surface_of_a_30_year_bond_meets_its_tolerance(server):
    body = changed(REFERENCE["benchmark_30y"].body, {"model.default_rule": "equity"})
    surface = ok(server.post("/surface", json=body))
    assert (surface["tolerance_met"], surface["warnings"]) == (True, [])
    states = [{"firm_value": value, "short_rate": 0.02, "time": 1.49} for value in (30, 70, 150)]
    columns = {name: [state[name] for state in states] for name in states[0]}
    read = ok(server.post(f"/surface/{surface['id']}/query", json=columns))["price"]
    true = [each["price"] for each in price_states(*body.values(), states)]
    assert read == pytest.approx(true, abs=0.01)
