import re
from typing import get_args

import jsonschema
import pytest

from bondgrid.contract.surface import Measure
from solver.surfaces.surface import MEASURES
from tests.support.bodies import PAPER, changed, ok


@pytest.fixture(scope="module")
def spec(server):
    return ok(server.get("/openapi.json"))


def operations(spec):
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            yield path, method, operation


def assert_in_spec(spec, operation, response):
    content = operation["responses"][str(response.status_code)]["content"]
    schema = content[response.headers["content-type"]]["schema"]
    jsonschema.validate(response.json(), schema | {"components": spec["components"]})


def test_everything_is_named_and_described(spec):
    for name, schema in spec["components"]["schemas"].items():
        assert re.fullmatch("[A-Z][A-Za-z]+", name)
        for field, details in schema.get("properties", {}).items():
            assert details.get("description"), f"{name}.{field}"
    names = [operation["operationId"] for *_, operation in operations(spec)]
    assert len(set(names)) == len(names)
    for *_, operation in operations(spec):
        assert re.fullmatch("[a-z]+(_[a-z]+){0,2}", operation["operationId"])
        assert all(parameter["description"] for parameter in operation.get("parameters", []))
        for status, reply in operation["responses"].items():
            assert status < "400" or list(reply["content"]) == ["application/problem+json"]


def test_every_example_runs_and_its_reply_is_in_the_spec(server, spec):
    schemas = spec["components"]["schemas"]
    surface_id = ok(server.post("/surface", json=schemas["SurfaceRequest"]["examples"][0]))["id"]
    for path, method, operation in operations(spec):
        if method == "delete" or path == "/metrics":
            continue
        bodies = [None]
        if "requestBody" in operation:
            reference = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"]
            bodies = schemas[reference.rpartition("/")[2]]["examples"]
        query = {
            parameter["name"]: parameter["schema"]["examples"][0]
            for parameter in operation.get("parameters", [])
            if "examples" in parameter["schema"]
        }
        for body in bodies:
            response = server.request(method, path.format(id=surface_id), params=query, json=body)
            ok(response)
            assert_in_spec(spec, operation, response)


def test_every_refusal_is_in_the_spec(server, spec):
    grid = {"dx": 0.1, "dr": 0.02, "dt": 0.005, "scheme": "central"}
    bodies = [
        {},
        PAPER | {"grid": grid | {"dt": 0.1}},
        PAPER | {"grid": grid | {"dt": 1e-12}},
        changed(PAPER, {"grid": grid | {"firm_value": {"min": 1, "max": 15}}}),
    ]
    responses = [server.post("/price", json=body) for body in bodies]
    codes = [response.json()["code"] for response in responses]
    assert codes == ["invalid_request", "unstable_grid", "too_expensive", "outside_surface"]
    for response in responses:
        assert_in_spec(spec, spec["paths"]["/price"]["post"], response)
    batch = server.post("/price/batch", json={"requests": bodies})
    assert_in_spec(spec, spec["paths"]["/price/batch"]["post"], batch)


def test_each_error_has_an_example_of_its_own(spec):
    codes = {}
    for *_, operation in operations(spec):
        for status, reply in operation["responses"].items():
            if status >= "400":
                content = reply["content"]["application/problem+json"]
                assert content["example"]["status"] == int(status)
                codes[status] = content["example"]["code"]
    assert len(set(codes.values())) == len(codes) == 8


def test_the_schemas_list_the_solvers_measures(spec):
    assert set(get_args(Measure)) == set(MEASURES)
    assert set(spec["components"]["schemas"]["QueryReply"]["properties"]) == {
        *MEASURES,
        "recovery_rate",
        "clean_price",
    }


def test_the_docs_page_needs_no_other_host(server):
    page = server.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    for asset in assets:
        assert re.match("/[^/]", asset)
        assert server.get(asset).status_code == 200
