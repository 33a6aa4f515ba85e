import io
import json
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from solver.surfaces.surface import MEASURES
from tests.support.bodies import PAPER, as_surface, first_fault, fresh, ok, problem

ARROW = "application/vnd.apache.arrow.stream"
CASES = json.loads(Path(__file__).parents[1].joinpath("data/reference_prices.json").read_text())
POINTS = next(case["points"] for case in CASES if case["name"] == "paper")
ONE_BP = 1e-3


@pytest.fixture(scope="module")
def surface(server):
    return "/surface/" + ok(server.post("/surface", json=as_surface(PAPER)))["id"]


def arrow_stream(table, **options):
    sink = io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=7000)
    return sink.getvalue()


def post_arrow(server, url, content, **headers):
    return server.post(url, content=content, headers={"content-type": ARROW, **headers})


def arrow_table(response):
    assert (response.status_code, response.headers["content-type"]) == (200, ARROW)
    return pa.ipc.open_stream(response.content).read_all()


def scattered(count):
    random = np.random.default_rng(1)
    return {
        "firm_value": random.uniform(4, 40, count).tolist(),
        "short_rate": random.uniform(0, 0.1, count).tolist(),
        "time": random.uniform(0, 1, count).tolist(),
    }


def test_a_surface_is_described_until_it_is_deleted(server):
    body = as_surface(fresh())
    created = ok(server.post("/surface", json=body))
    assert created["domain"]["time"] == {"min": 0, "max": 1}
    assert (
        created["domain"]["firm_value"]["min"] <= 4 < 40 <= created["domain"]["firm_value"]["max"]
    )
    assert created["size_bytes"] > 0
    url = f"/surface/{created['id']}"
    assert ok(server.get(url)) == created
    assert server.post("/surface", json=body).headers["x-cache"] == "memory"

    assert server.delete(url).status_code == 204
    problem(server.get(url), 404, "not_found")
    problem(server.delete(url), 404, "not_found")
    again = server.post("/surface", json=body)
    assert (again.headers["x-cache"], again.json()) == ("miss", created)


def test_a_mistyped_id_is_never_another_surface(server, surface):
    for position in range(len("/surface/"), len(surface)):
        letter = "B" if surface[position] == "A" else "A"
        mistyped = surface[:position] + letter + surface[position + 1 :]
        problem(server.get(mistyped), 404, "not_found")
    problem(server.get("/surface/%00é"), 404, "not_found")


def test_a_query_gives_the_reference_values(server, surface):
    points = {"firm_value": [point["firm_value"] for point in POINTS], "short_rate": [0.04]}
    reply = ok(server.post(f"{surface}/query", json=points))
    assert tuple(reply) == MEASURES
    assert reply["price"] == pytest.approx([point["price"] for point in POINTS], abs=ONE_BP)
    assert reply["equity_value"] == [None] * len(POINTS)


@pytest.mark.parametrize(
    ("route", "measure", "within"), [("spread", "credit_spread", 2e-4), ("duration",) * 2 + (5e-3,)]
)
def test_one_point(server, surface, route, measure, within):
    point = POINTS[2]
    state = {"firm_value": point["firm_value"], "short_rate": 0.04, "time": 0}
    reply = ok(server.get(f"{surface}/{route}", params=state))
    assert reply[measure] == pytest.approx(point[measure], abs=within)


def test_large_queries_agree_in_every_format_with_a_small_one(server, surface):
    points, url = scattered(30_000), f"{surface}/query"
    as_json = ok(server.post(url, content=json.dumps(points, indent=1)))
    stream = arrow_stream(pa.table(points))
    assert arrow_table(post_arrow(server, url, stream)).to_pydict() == as_json
    assert ok(post_arrow(server, url, stream, accept="application/json")) == as_json
    json_to_arrow = server.post(url, json=points, headers={"accept": ARROW})
    assert arrow_table(json_to_arrow).to_pydict() == as_json
    last = ok(server.post(url, json={name: column[-5:] for name, column in points.items()}))
    assert last == {name: column[-5:] for name, column in as_json.items()}


def test_measures_choose_the_columns(server, surface):
    points, wanted = scattered(3), ["duration", "price"]
    assert list(ok(server.post(f"{surface}/query", json=points | {"measures": wanted}))) == wanted
    url = f"{surface}/query?measures=duration&measures=price"
    assert (
        arrow_table(post_arrow(server, url, arrow_stream(pa.table(points)))).schema.names == wanted
    )


def test_arrow_takes_whole_numbers(server, surface):
    points = {"firm_value": [10, 20], "short_rate": [0, 0]}
    table = arrow_table(post_arrow(server, f"{surface}/query", arrow_stream(pa.table(points))))
    assert table.to_pydict() == ok(server.post(f"{surface}/query", json=points))


@pytest.mark.parametrize("column", ["firm_value", "short_rate", "time"])
def test_a_point_outside_is_refused(server, surface, column):
    points = scattered(5)
    points[column][3] = 1e9
    refusal = problem(server.post(f"{surface}/query", json=points), 422, "outside_surface")
    assert (refusal["index"], refusal["domain"]) == (3, ok(server.get(surface))["domain"])


@pytest.mark.parametrize("count", [10, 30_000])
@pytest.mark.parametrize("bad", [float("nan"), float("inf"), True, None, "1"])
def test_a_bad_number_is_placed_exactly(server, surface, count, bad):
    points = scattered(count)
    points["time"][count - 2] = bad
    response = server.post(f"{surface}/query", content=json.dumps(points))
    assert first_fault(response)[0] == f"body.time.{count - 2}"


@pytest.mark.parametrize("count", [10, 30_000, 100_000])
def test_bad_columns_are_named(server, surface, count):
    points, url = scattered(count), f"{surface}/query"
    firm_values = {"firm_value": points["firm_value"]}
    for body, place in [
        (points | {"time": [0, 0.1]}, "body.time"),
        (firm_values | {"rate": points["short_rate"]}, "body.rate"),
        (firm_values, "body.short_rate"),
        (points | {"measures": ["yield"]}, "body.measures.0"),
    ]:
        assert first_fault(server.post(url, json=body))[0] == place
    for broken in (json.dumps(points)[:-2] + ",]}", json.dumps(points)[:-10]):
        problem(server.post(url, content=broken), 422, "invalid_request")


def test_too_many_points(server, surface):
    content = '{"short_rate":[0],"firm_value":[' + "9," * 2_000_000 + "9]}"
    assert "2,000,000" in first_fault(server.post(f"{surface}/query", content=content))[1]


def test_bad_arrow_is_named(server, surface):
    good = pa.table(scattered(100))
    for content, place, words in [
        (b"", "body", "Arrow"),
        (b"not arrow at all", "body", "Arrow"),
        (arrow_stream(good)[:-200], "body", "Arrow"),
        (arrow_stream(good.slice(0, 0)), "body.firm_value", "one point"),
        (arrow_stream(good.drop_columns("firm_value")), "body.firm_value", "required"),
        (arrow_stream(pa.table({"firm_value": ["9"]})), "body.firm_value", "numbers"),
        (arrow_stream(pa.table({"firm_value": [9, None]})), "body.firm_value.1", "finite"),
        (arrow_stream(pa.table({"firm_value": [9], "r": [0]})), "body.r", "Unknown"),
    ]:
        found_place, message = first_fault(post_arrow(server, f"{surface}/query", content))
        assert found_place == place
        assert words in message


@pytest.mark.parametrize(
    ("query", "name", "words"),
    [
        ("spread?short_rate=0", "firm_value", "required"),
        ("spread?firm_value=9", "short_rate", ""),
        ("spread?firm_value=nan&short_rate=0", "firm_value", "finite"),
        ("spread?firm_value=9&short_rate=4", "short_rate", "percentage"),
        ("duration?firm_value=9&short_rate=0&time=1e999", "time", "finite"),
        ("duration?firm_value=9&short_rate=0&t=1", "t", "Unknown"),
        ("duration?firm_value=9&firm_value=8&short_rate=0", "firm_value", "number"),
        ("values?format=csv", "format", "'npz'"),
        ("values?time=NaN", "time", "finite"),
    ],
)
def test_bad_query_parameters(server, surface, query, name, words):
    place, message = first_fault(server.get(f"{surface}/{query}"))
    assert place == f"query.{name}"
    assert words in message


def test_values_are_the_same_in_every_format(server, surface):
    url, axes = f"{surface}/values", ("time", "short_rate", "firm_value")
    values = ok(server.get(url))
    shape = [len(values[axis]) for axis in axes]
    assert values["format_version"] == 1
    assert list(np.shape(values["price"])) == shape

    with np.load(io.BytesIO(server.get(url, params={"format": "npz"}).content)) as archive:
        assert {name: archive[name].tolist() for name in archive} == values

    table = arrow_table(server.get(url, params={"format": "arrow"}))
    assert table.schema.metadata == {b"format_version": b"1", b"shape": str(shape).encode()}
    assert table["price"].to_pylist() == np.ravel(values["price"]).tolist()
    nodes = arrow_stream(table.select(axes))
    read = arrow_table(post_arrow(server, f"{surface}/query?measures=price", nodes))
    np.testing.assert_allclose(read["price"], table["price"], rtol=1e-9)


def test_one_slice_of_values(server, surface):
    values = ok(server.get(f"{surface}/values", params={"time": 0.3}))
    assert (values["time"], len(values["price"])) == ([0.3], 1)
    row = {
        "firm_value": values["firm_value"],
        "short_rate": values["short_rate"][:1],
        "time": [0.3],
    }
    read = ok(server.post(f"{surface}/query", json=row))
    assert read["price"] == pytest.approx(values["price"][0][0], rel=1e-9)
    problem(server.get(f"{surface}/values", params={"time": 2}), 422, "outside_surface")


def test_the_examples_in_the_manual_run(server):
    manual = Path(__file__).parents[2].joinpath("docs/surfaces.md").read_text()
    code = "".join(re.findall("```python(.*?)```", manual, re.DOTALL))
    names = {}
    exec(code.replace("http://localhost:8000", server.url), names)
    names["service"].close()
    assert names["prices"] == sorted(names["prices"])
    assert names["scenarios"].shape == (1_000_000, 2)
