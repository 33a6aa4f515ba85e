import json

import pytest

from bondgrid.contract.dated import EXAMPLE_BOND
from tests.support.bodies import PAPER, changed, first_fault, ok, problem

GRID = {"dx": 0.1, "dr": 0.02, "dt": 0.005}
CURVE = {"kind": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("state.firm_value", True, "valid number"),
        ("state.firm_value", "20", "valid number"),
        ("state.firm_value", 0, "greater than"),
        ("state.firm_value", ..., "required"),
        ("state.short_rate", ..., "short_rate"),
        ("state.firmvalue", 20, "Unknown field"),
        ("model.recovery", True, "valid number"),
        ("model.rates.kind", "cir", "'vasicek', 'hull_white'"),
        ("bond.kind", ..., "required"),
        ("bond.coupons.1.amount", -1, "greater than"),
        ("bond.coupons.1.time", 500, "120"),
        ("bond.coupons", [], "at least 1 item, not 0"),
        ("bond.coupons", [{"time": 1, "amount": 2e7}], "1e6"),
        ("model.hazard", 0.02, '[{"rate": 0.02}]'),
        ("bond.coupons", [{"time": 1, "amount": 1}, {"time": 0.5, "amount": 1}], "rise"),
        ("bond.coupons", [{"time": (n + 1) / 100, "amount": 1} for n in range(1501)], "1500"),
        ("model.hazard", [{"until": 1, "rate": 0.1}], "the last"),
        ("model.hazard", [{"rate": 0.1}, {"until": 1, "rate": 0.1}], "the last"),
        ("tolerance_bp", 0.001, "0.01"),
        ("state.short_rate", 4, "percentage"),
        ("state.short_rate", -2, "percentage"),
        ("model.firm.volatility", 25, "percentage"),
        ("model.firm.payout_rate", 2, "percentage"),
        ("model.recovery", 40, "percentage"),
        ("model.correlation", -25, "percentage"),
        ("model.rates.long_term_mean", 4.5, "percentage"),
        ("model.rates.volatility", 1, "1 means 100%"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_value_is_named_with_its_cure(server, path, value, words):
    place, message = first_fault(server.post("/price", json=changed(PAPER, {path: value})))
    assert place == f"body.{path}"
    assert words in message


def test_a_curve_in_percent_is_told_so(server):
    body = changed(PAPER, {"model.rates": CURVE | {"curve": [{"time": 1, "zero_rate": 4}]}})
    place, message = first_fault(server.post("/price", json=body))
    assert place == "body.model.rates.curve.0.zero_rate"
    assert "percentage" in message


@pytest.mark.parametrize(("step", "cap"), [("dx", 2), ("dr", 1), ("dt", 1000)])
def test_the_schema_states_each_cap_on_a_grid(server, step, cap):
    schemas = ok(server.get("/openapi.json"))["components"]["schemas"]
    assert schemas["Grid"]["properties"][step]["maximum"] == cap
    response = server.post("/price", json=PAPER | {"grid": GRID | {step: 1.01 * cap}})
    assert first_fault(response)[0] == f"body.grid.{step}"


@pytest.mark.parametrize(
    ("field", "value", "kind"),
    [("face", 1e-13, "greater_than_equal"), ("coupon_rate", 4.5, "percentage")],
)
def test_a_dated_bond_is_refused_in_the_same_terms_as_the_rest(server, field, value, kind):
    response = server.post("/price", json=PAPER | {"bond": EXAMPLE_BOND | {field: value}})
    (error,) = problem(response, 422, "invalid_request")["errors"]
    assert (error["loc"], error["type"]) == (["body", "bond", field], kind)


def test_a_grid_and_a_tolerance_cannot_go_together(server):
    response = server.post("/price", json=PAPER | {"grid": GRID, "tolerance_bp": 1})
    assert first_fault(response)[0] == "body.tolerance_bp"


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400])
@pytest.mark.parametrize(("field", "old"), [("firm_value", "20.276"), ("short_rate", "0.04")])
def test_numbers_that_are_not_finite(server, number, field, old):
    response = server.post("/price", content=json.dumps(PAPER).replace(old, number))
    assert first_fault(response)[0] == f"body.state.{field}"


@pytest.mark.parametrize("path", ["/price", "/price/batch", "/surface", "/quote"])
@pytest.mark.parametrize(
    "content",
    [b"", b"{", b"null", b"[]", b"\xff\xfe", b'{"\\ud800": 1}', b'{"requests":' + b"[" * 100_000],
    ids=["empty", "cut", "null", "array", "binary", "surrogate", "deep"],
)
def test_broken_json(server, path, content):
    assert first_fault(server.post(path, content=content))[0].startswith("body")


def test_a_byte_order_mark_and_a_missing_content_type_are_no_fault(server):
    marked = server.post("/price", content=json.dumps(PAPER).encode("utf-8-sig"))
    assert ok(marked) == ok(server.post("/price", json=PAPER))


@pytest.mark.parametrize("path", ["bond.kind", "bond.face", "model.default_rule", "state"])
def test_values_are_not_echoed(server, path):
    response = server.post("/price", json=changed(PAPER, {path: "confidential"}))
    assert first_fault(response)[0] == f"body.{path}"
    assert "confidential" not in response.text


def test_a_flood_of_faults_gets_a_short_reply(server):
    body = PAPER | {f"{n}{'x' * 500}": 0 for n in range(1000)}
    response = server.post("/price", json=body)
    assert len(problem(response, 422, "invalid_request")["errors"]) == 20
    assert len(response.content) < 10_000


def test_a_query_parameter_is_never_ignored(server):
    response = server.post("/price?tolerance_bp=0.1", json=PAPER)
    assert first_fault(response)[0] == "query.tolerance_bp"


@pytest.mark.parametrize("chunked", [False, True])
def test_the_body_limit(server, chunked):
    def send(size):
        content = json.dumps(PAPER).encode().ljust(size)
        return server.post("/price", content=iter([content]) if chunked else content)

    ok(send(2**20))
    assert "1,048,576" in problem(send(2**20 + 1), 413, "too_large")["detail"]


def test_unknown_routes_and_methods_are_problems(server):
    problem(server.get("/prices"), 404, "not_found")
    response = server.put("/surface/anything")
    problem(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "DELETE, GET, HEAD"
