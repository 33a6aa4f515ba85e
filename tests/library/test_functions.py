"""Python and the routes give the same replies and the same refusals."""

import inspect
import pickle
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pytest

import bondgrid
from bondgrid.contract import examples
from bondgrid.contract.dated import EXAMPLE_BOND
from bondgrid.contract.issuer import IssuerRequest
from bondgrid.contract.surface import QueryMeasure
from tests.support.bodies import PAPER, as_surface, changed, first_fault, ok
from tests.support.issuers import BARRIER_ISSUER, HAZARD_ISSUER

BARRIER = changed(BARRIER_ISSUER, {"bond.maturity_date": "2028-03-15"})
BY_EQUITY = BARRIER | {"state": {"equity_value": 8000}}
PAR_YIELDS = [{"time": 1, "rate": 0.04}, {"time": 5, "rate": 0.045}]
GRID = {"dx": 0.1, "dr": 0.02, "dt": 0.005, "scheme": "central"}
FOR_HAZARD = {"target": {"measure": "price", "value": 99}, "solve_for": "hazard"}
ISSUER = examples.CALIBRATE_ISSUER[0]
REQUESTS = {
    "price": examples.PRICE[1],
    "quote": {"bond": EXAMPLE_BOND, "clean_price": 0.985, "rates": BARRIER["model"]["rates"]},
    "curve": {"par_yields": PAR_YIELDS},
    "risk": BARRIER,
    "surface": as_surface(PAPER),
    "calibrate_issuer": ISSUER,
    "calibrate_price": BARRIER | FOR_HAZARD,
    "calibrate_equity": BARRIER | {"equity": {"value": 9000, "volatility": 0.3}},
}


def path_of(name):
    return "/" + name.replace("_", "/")


def refusal(function, *positional, **keywords):
    with pytest.raises(bondgrid.Error) as raised:
        function(*positional, **keywords)
    return raised.value


@pytest.mark.parametrize("name", REQUESTS)
def test_a_function_has_the_fields_and_the_reply_of_its_route(server, name, capfd):
    function, body = getattr(bondgrid, name), REQUESTS[name]
    assert function(**body).model_dump(mode="json") == ok(server.post(path_of(name), json=body))
    assert capfd.readouterr() == ("", "")

    document = ok(server.get("/openapi.json"))
    content = document["paths"][path_of(name)]["post"]["requestBody"]["content"]
    title = content["application/json"]["schema"]["$ref"].rpartition("/")[2]
    fields = document["components"]["schemas"][title]["properties"]
    assert set(inspect.signature(function).parameters) == set(fields)


@pytest.mark.parametrize(
    ("name", "body", "kind", "field"),
    [
        ("price", changed(PAPER, {"model.recovery": 40}), "InvalidRequest", "model.recovery"),
        ("price", changed(PAPER, {"bond": ...}), "InvalidRequest", "bond"),
        ("price", PAPER | {"tolerance": 1}, "InvalidRequest", "tolerance"),
        ("risk", changed(PAPER, {"state.time": 2}), "InvalidRequest", "state.time"),
        ("curve", {"par_yields": PAR_YIELDS[:1] * 2}, "InvalidRequest", "par_yields.1.time"),
        ("quote", REQUESTS["quote"] | {"yield_to_maturity": 0.05}, "InvalidRequest", None),
        ("price", PAPER | {"grid": GRID | {"dt": 0.1}}, "UnstableGrid", "grid"),
        ("price", PAPER | {"grid": GRID | {"dt": 1e-12}}, "TooExpensive", None),
        (
            "price",
            PAPER | {"grid": GRID | {"firm_value": {"min": 1, "max": 15}}},
            "OutsideSurface",
            None,
        ),
        ("calibrate_price", PAPER | FOR_HAZARD, "NoSolution", "target.value"),
    ],
)
def test_a_refusal_is_the_routes_and_survives_pickling(server, name, body, kind, field):
    error = pickle.loads(pickle.dumps(refusal(getattr(bondgrid, name), **body)))
    sent = server.post(path_of(name), json=body).json()
    assert type(error) is getattr(bondgrid, f"{kind}Error")
    assert (error.code, error.field, str(error)) == (sent["code"], field, sent["detail"])
    assert error.problem.model_dump(mode="json") == sent


def test_a_fault_marks_the_inputs_that_it_names():
    body = changed(ISSUER, {"model.default_rule": "hazard_only", "model.firm": ...})
    (fault,) = refusal(bondgrid.calibrate_issuer, **body).faults
    assert (fault.field, fault.template) == ("equity", "needs <model.default_rule> barrier")
    assert fault.message == "needs model.default_rule barrier"


def test_a_positional_argument_gets_its_cure():
    assert "**request" in str(refusal(bondgrid.price, PAPER))


def test_parts_of_a_reply_go_back_in():
    fit = bondgrid.calibrate_issuer(**ISSUER)
    bond = bondgrid.FixedRateBond(**ISSUER["quotes"][0]["bond"])
    again = {"bond": bond, "model": fit.model, "state": fit.state}
    assert bondgrid.price(**again).price == fit.results[0].result.price
    shifted = bondgrid.calibrate_price(**again, **FOR_HAZARD)
    assert bondgrid.price(**shifted.request).price == pytest.approx(99, abs=0.01)

    curve = bondgrid.curve(par_yields=PAR_YIELDS).curve
    par = changed(EXAMPLE_BOND, {"settlement_date": "2026-09-15"})
    rates = BARRIER["model"]["rates"] | {"curve": curve}
    assert abs(bondgrid.quote(bond=par, clean_price=100, rates=rates).z_spread) < 1e-4

    grid = refusal(bondgrid.price, **PAPER, grid=GRID | {"dt": 0.1}).problem.suggested_grid
    assert bondgrid.price(**PAPER, grid=grid).price == pytest.approx(7.96, abs=0.02)


def test_pythons_own_values_pass():
    calls = [{"date": "2029-03-15", "price": 101}]
    expected = bondgrid.quote(bond=EXAMPLE_BOND | {"calls": calls}, clean_price=98.5)
    own = {
        "face": np.int64(100),
        "coupon_rate": np.float32(0.045),
        "frequency": np.int8(2),
        "day_count": np.str_("30/360"),
        "issue_date": date(2026, 1, 12),
        "maturity_date": np.datetime64("2031-09-15", "ns"),
        "settlement_date": datetime(2026, 5, 4, tzinfo=UTC),
        "calls": ({"date": np.datetime64("2029-03-15"), "price": Decimal(101)},),
    }
    assert bondgrid.quote(bond=EXAMPLE_BOND | own, clean_price=np.array(98.5)) == expected
    fit = bondgrid.calibrate_issuer(**ISSUER, hazard_until=np.array([2]))
    assert [piece.until for piece in fit.model.hazard] == [2, None]


@pytest.mark.parametrize(
    "moment",
    [
        datetime(2026, 5, 4, 9, 30),
        np.datetime64("2026-05-04T00:00:00.000000001"),
        np.datetime64("2026-05"),
        np.datetime64("NaT", "ns"),
    ],
)
def test_a_timestamp_that_is_no_midnight_is_refused(moment):
    error = refusal(bondgrid.quote, bond=EXAMPLE_BOND | {"settlement_date": moment})
    assert error.field == "bond.settlement_date"
    assert "midnight" in str(error)


@pytest.fixture(scope="module")
def solved():
    return bondgrid.surface(**BARRIER)


def test_a_query_gives_the_routes_columns_and_broadcasts(server, solved):
    assert ok(server.post("/surface", json=BARRIER))["id"] == solved.id
    query = {"firm_value": [9000, 14000, 1], "time": [0.1, 0.7, 0], "outside": "null"}
    query["measures"] = QueryMeasure.__args__
    sent = ok(server.post(f"/surface/{solved.id}/query", json=query))
    found = solved.query(**query)
    np.testing.assert_equal(dict(found), {name: np.array(sent[name], float) for name in sent})

    table = solved.query(firm_value=(9000, 14000), time=[[0.1], [0.7]], measures=["clean_price"])
    np.testing.assert_allclose(table.clean_price.diagonal(), found.clean_price[:2], rtol=1e-12)


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({}, "firm_value"),
        ({"firm_value": ["9000"]}, "firm_value"),
        ({"firm_value": []}, "firm_value"),
        ({"firm_value": [9000, None]}, "firm_value.1"),
        ({"firm_value": [9000] * 3, "time": [0, 1]}, "time"),
        ({"firm_value": 9000, "measures": ["yield"]}, "measures.0"),
        ({"firm_value": 9000, "rate": 0.04}, "rate"),
    ],
)
def test_a_bad_query_names_its_field(solved, query, field):
    assert refusal(solved.query, **query).field == field


def test_only_a_server_limits_the_quotes(server):
    body = ISSUER | {"quotes": ISSUER["quotes"][:1] * 501}
    assert len(IssuerRequest.model_validate(body).quotes) == 501
    assert first_fault(server.post("/calibrate/issuer", json=body))[0] == "body.quotes"


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/price", BARRIER),
        ("/risk", BARRIER),
        ("/surface", BARRIER),
        ("/calibrate/price", BARRIER | FOR_HAZARD),
        ("/calibrate/equity", REQUESTS["calibrate_equity"]),
        (
            "/calibrate/issuer",
            changed(BARRIER, {"bond": ..., "model.hazard": ..., "quotes": ISSUER["quotes"][:1]}),
        ),
    ],
)
def test_equity_value_stands_in_for_firm_value(server, path, body):
    by_equity = body | {"state": BY_EQUITY["state"]}
    assert ok(server.post(path, json=by_equity)) == ok(server.post(path, json=body))


def test_equity_value_stands_in_within_a_batch(server):
    first, second = ok(server.post("/price/batch", json={"requests": [BARRIER, BY_EQUITY]}))[
        "results"
    ]
    assert first == second
    assert first["result"]["equity_value"] == pytest.approx(8000)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"state.firm_value": 14000}, "only one"),
        ({"model.default_rule": "equity"}, "give firm_value"),
        ({"model": HAZARD_ISSUER["model"]}, "leave it out"),
        ({"model.firm.debt": ...}, "model.firm.debt"),
        ({"state.equity_value": -1}, "greater than"),
        ({"state.equity_value": 1e18}, "too large"),
    ],
)
def test_an_equity_value_that_cannot_stand_in_is_refused(server, changes, cure):
    place, message = first_fault(server.post("/price", json=changed(BY_EQUITY, changes)))
    assert place == "body.state.equity_value"
    assert cure in message
