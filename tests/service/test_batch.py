import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.formats.batch_json import split_requests
from tests.support.bodies import PAPER, changed, first_fault, fresh, ok, quick, very_slow
from tests.support.server import live_server


def batch(server, requests):
    return ok(server.post("/price/batch", content=json.dumps({"requests": requests})))["results"]


def test_each_item_is_what_price_gives_and_a_bad_one_fails_alone(server):
    requests = [
        fresh(),
        changed(PAPER, {"model.recovery": 40}),
        None,
        changed(PAPER, {"state.firm_value": float("nan")}),
        PAPER | {"grid": {"dx": 0.1, "dr": 0.02, "dt": 0.1}},
        PAPER | {"é": '"]}'},
        fresh(),
    ]
    results = batch(server, requests)
    assert [list(item) for item in results] == [["result"], *[["error"]] * 5, ["result"]]
    for request, item in zip(requests, results, strict=True):
        assert list(item.values()) == [server.post("/price", content=json.dumps(request)).json()]


def test_the_largest_batch_takes_one_solve_for_each_problem(server):
    problems, before = [quick(), quick()], server.metric("solves_total")
    requests = [changed(problems[n % 2], {"state.firm_value": 5 + n / 500}) for n in range(10_000)]
    prices = [item["result"]["price"] for item in batch(server, requests)]
    assert server.metric("solves_total") == before + 2
    assert prices[::2] == sorted(set(prices[::2]))
    assert prices[-1] == ok(server.post("/price", json=requests[-1]))["price"]


def test_an_empty_batch(server):
    assert batch(server, []) == []


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("{}", "body.requests"),
        ('{"requests": {}}', "body.requests"),
        ('{"request": []}', "body.request"),
        ('{"requests": [], "tolerance_bp": 1}', "body.tolerance_bp"),
        ('{"requests": [], "requests": []}', "body.requests"),
        ('{"requests": [{},]}', "body"),
        ('{"requests": [{} {}]}', "body"),
        ('{"requests": []} x', "body"),
        (json.dumps({"requests": [0] * 10_001}), "body.requests"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_envelope_is_named(server, content, place):
    assert first_fault(server.post("/price/batch", content=content))[0] == place


SMALL_JSON = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(SMALL_JSON, max_size=20), st.sampled_from([None, 1]))
def test_splitting_agrees_with_a_json_parser(items, indent):
    items *= 20  # many windows long
    body = json.dumps({"requests": items}, indent=indent, ensure_ascii=False).encode()
    assert [json.loads(text) for text in split_requests(bytearray(body), 1000)] == items


@pytest.mark.shipping
def test_a_batch_leaves_hot_entries_alone_and_keeps_what_it_finished_in_time():
    with live_server(memory_cache_mb=2, embedded_redis_mb=0, batch_timeout_seconds=3) as server:
        ok(server.post("/price", json=PAPER))
        results = batch(server, [fresh() for _ in range(100)])
        assert 2**20 < server.metric("memory_cache_bytes") <= 2 * 2**20
        assert server.post("/price", json=PAPER).headers["x-cache"] == "memory"
        last = [item["result"] for item in results if "result" in item][-1]
        ok(server.get(f"/surface/{last['surface_id']}"))

        first, *_, late = batch(server, [PAPER, *[very_slow() for _ in range(200)]])
        assert first["result"]["price"] == pytest.approx(7.9605, abs=1e-3)
        assert late["error"]["code"] == "timeout"
