"""Samples of what has been released. They must stay readable, so never regenerate them."""

import base64
import io
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from bondgrid.jobs.surface_id import read_id, write_id
from service.cache import stored
from service.cache.memory import MemoryStore
from service.formats.values import Values
from solver.model.problem import Units
from tests.support.bodies import ok
from tests.support.cases import REFERENCE
from tests.support.server import live_redis, live_server

SAMPLES = Path(__file__).parent / "samples"
KEY = "0123456789abcdef" * 2
ARRAYS = {
    "values": np.arange(6, dtype="<f4").reshape(2, 3).T,
    "count": np.array(7, dtype="<i8"),
    "nothing": np.empty((0, 2), dtype="<f8"),
    "flags": np.array([True, False, True]),
}
VALUES = Values(
    time=np.array([0.0]),
    short_rate=np.array([0.01, 0.02]),
    firm_value=np.array([10.0, 20.0, 30.0]),
    price=np.array([[[5.5, 7.5, 9.5], [5.25, 7.25, 9.25]]]),
)


def test_arrays_version_1():
    sample = (SAMPLES / "arrays_1.bin").read_bytes()
    assert stored.pack_arrays(KEY, 1, ARRAYS) == sample
    arrays = stored.unpack_arrays(KEY, 1, sample)
    assert arrays.keys() == ARRAYS.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, ARRAYS[name], strict=True)
        assert array.flags.aligned


def test_spec_version_1():
    assert stored.unpack_spec(KEY, (SAMPLES / "recipe_1.bin").read_bytes()) == b'{"version":1}'


def test_any_damage_is_noticed():
    sample = (SAMPLES / "arrays_1.bin").read_bytes()
    cut = [sample[:length] for length in range(len(sample))]
    flipped = [
        sample[:position] + bytes([byte ^ 1 << bit]) + sample[position + 1 :]
        for position, byte in enumerate(sample)
        for bit in range(8)
    ]
    for damaged in cut + flipped:
        with pytest.raises(stored.UnreadableError):
            stored.unpack_arrays(KEY, 1, damaged)
    with pytest.raises(stored.UnreadableError):
        stored.unpack_arrays(KEY, 2, sample)


def test_surface_id_version_1():
    sample, units = (
        "AQEjRWeJq83vASNFZ4mrze9AWQAAAAAAAEHioF8gAAAAUPV-",
        Units(face=100.0, firm=2.5e9),
    )
    assert read_id(sample) == (KEY, units)
    assert write_id(KEY, units) == sample


@pytest.fixture(scope="module")
def redis():
    with live_redis() as server:
        yield server


@pytest.fixture(scope="module")
def new(redis):
    with live_server(redis_url=redis.url, redis_timeout_seconds=10) as server:
        yield server


def load_into(redis, name):
    sample = json.loads((SAMPLES / name).read_text())
    redis.client.mset({key: base64.b64decode(text) for key, text in sample["redis"].items()})
    return sample


def leaves(value, path=""):
    """Yield each value in a reply with its path, in order."""
    if not (value and isinstance(value, dict | list)):
        yield path, value
        return
    for name, each in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(each, f"{path}.{name}")


def assert_same_reply(server, old):
    response = server.request(old["method"], old["path"], json=old["body"])
    assert response.status_code == old["status"], response.text
    now, then = dict(leaves(response.json())), dict(leaves(old["reply"]))
    assert [path for path in now if path in then] == list(then)  # fields may have been added
    assert not [path for path in now.keys() - then.keys() if ".warnings." in path]
    for path, value in then.items():
        if isinstance(value, float):  # the last digits depend on the processor
            margin = 1e-3 if path.endswith("_bp") else 1e-8
            if path.endswith(("effective_convexity", "sensitivities.firm_volatility")):
                margin = 1e-4 * abs(value)  # version 1.1 bumped for these, and so was no closer
            value = pytest.approx(value, rel=1e-5, abs=margin)
        elif path == ".size_bytes":
            continue  # it measures our own storage
        elif path.endswith("surface_id") and old["path"].startswith("/calibrate"):
            continue  # it hashes every digit of what was fitted
        assert now[path] == value, (old["path"], path)


def test_ids_of_small_claims_and_dated_bonds_that_version_1_1_left_in_redis_answer(redis, new):
    for old in load_into(redis, "ids_2.json")["exchanges"]:
        assert_same_reply(new, old)


def test_each_route_replies_as_version_1_1_did_but_for_new_fields(server):
    for old in json.loads((SAMPLES / "replies_1.json").read_text()):
        assert_same_reply(server, old)


def test_ids_that_version_1_left_in_redis_still_answer(redis, new):
    """Two came from /price and two from /surface."""
    for old in load_into(redis, "ids_1.json")["surfaces"]:
        case, url = REFERENCE[old["case"]], f"/surface/{old['id']}"
        assert ok(new.get(url))["domain"] == old["domain"]
        for state, known in case.points[-2:]:
            point = {name: [value] for name, value in asdict(state).items() if value is not None}
            (price,) = ok(new.post(f"{url}/query", json=point))["price"]
            assert case.in_bp(price - known["price"]) < 1


def test_arrays_of_the_first_numerics_are_solved_again_under_their_id(redis, new):
    folder, case = SAMPLES.parents[1] / "solver" / "samples", REFERENCE["paper"]
    with np.load(folder / "arrays_1_paper.npz") as old:
        arrays = stored.pack_arrays(KEY, 1, dict(old))
    spec = stored.pack_spec(KEY, (folder / "recipe_1_paper.json").read_bytes())
    state, known = case.points[2]
    point = {"firm_value": [state.firm_value], "short_rate": [state.short_rate]}
    url = f"/surface/{write_id(KEY, Units(case.bond.face, case.bond.face))}/query"
    redis.client.mset({f"bondgrid:recipe:{KEY}": spec, f"bondgrid:arrays:1:{KEY}": arrays})
    (price,) = ok(new.post(url, json=point))["price"]
    assert case.in_bp(price - known["price"]) < 1


def test_values_version_1():
    assert b"".join(VALUES.as_json()) == (SAMPLES / "values_1.json").read_bytes()
    sample = pa.ipc.open_stream((SAMPLES / "values_1.arrows").read_bytes()).read_all()
    assert pa.ipc.open_stream(VALUES.as_arrow()).read_all().equals(sample, check_metadata=True)
    with np.load(SAMPLES / "values_1.npz") as old, np.load(io.BytesIO(VALUES.as_npz())) as new:
        np.testing.assert_equal(dict(new), dict(old))


@pytest.mark.parametrize("shape", [(1, 1, 1), (900, 2, 3), (2, 70, 70), (2, 2, 5000)])
def test_values_of_any_shape_are_whole_json(shape):
    price = np.random.default_rng(0).random(shape)
    values = Values(*[np.arange(float(length)) for length in shape], price)
    assert json.loads(b"".join(values.as_json()))["price"] == price.tolist()


def test_the_memory_store_is_bounded_and_evicts_the_least_wanted():
    store = MemoryStore(30)
    store.put("a", "a", 10)
    store.put("b", "b", 10)
    store.put("spare", "spare", 10, spare_room_only=True)
    store.put("no room", "no room", 10, spare_room_only=True)
    store.put("huge", "huge", 31)
    assert list(store.values()) == ["spare", "a", "b"]
    store.get("a")
    store.put("c", "c", 20)
    assert (list(store.values()), store.size_bytes) == (["a", "c"], 30)
