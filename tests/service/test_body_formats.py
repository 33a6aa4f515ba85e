"""Bodies as ordinary clients send them are read, or refused with the cause."""

import gzip
import io
import json
import random
import zlib
from decimal import Decimal
from urllib.parse import urlencode

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet
import pytest

from bondgrid.errors import Error
from service.formats import arrow
from tests.support.bodies import PAPER, as_surface, changed, first_fault, ok, problem
from tests.support.server import live_server

TEXT = json.dumps(PAPER)
BODY = TEXT.encode()
POINTS = {"firm_value": [10.0, 20.0, 20.0], "short_rate": [0.03125] * 3, "time": [0, 0.25, 0.75]}
TABLE = pa.table(POINTS)
AS_JSON = {"accept": "application/json"}


def raw_deflate(data):
    return zlib.compress(data, wbits=-15)


def ipc(table, new=pa.ipc.new_stream, **options):
    sink = io.BytesIO()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return sink.getvalue()


def parquet(table):
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table, sink)
    return sink.getvalue()


def surface_query(server, body):
    return f"/surface/{ok(server.post('/surface', json=as_surface(body)))['id']}/query"


@pytest.fixture(scope="module")
def query(server):
    return surface_query(server, PAPER)


@pytest.fixture(scope="module")
def answer(server, query):
    return ok(server.post(query, json=POINTS))


def test_head_gives_the_headers_of_get(server, query):
    surface = query.removesuffix("/query")
    for path in ("/healthz", "/readyz", "/docs", "/openapi.json", surface, "/surface/unknown"):
        head, get = server.head(path), server.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert head.headers["content-length"] == str(len(get.content))
    assert server.head("/metrics").status_code == 200
    assert server.head(f"{surface}/values").status_code == 200
    assert server.head("/price").status_code == 405


READABLE = {
    "gzip": ("gzip", gzip.compress(BODY)),
    "old_name": ("X-GZIP", gzip.compress(BODY)),
    "members": ("gzip", gzip.compress(BODY[:50]) + gzip.compress(BODY[50:])),
    "at_the_limit": ("gzip", gzip.compress(BODY.rjust(2**20))),
    "stored": ("gzip", gzip.compress(BODY.rjust(100_000), 0)),
    "undeclared": ("", gzip.compress(BODY)),
    "zlib": ("deflate", zlib.compress(BODY)),
    "raw": ("deflate", raw_deflate(BODY.ljust(2**18))),
    "already_undone": ("gzip", BODY),
    "identity": ("identity", BODY),
    "charset": ("UTF-8", BODY),
    "gzip_of_utf16": ("gzip", gzip.compress(TEXT.encode("utf-16"))),
    **{name: ("", TEXT.encode(name)) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize(("encoding", "content"), READABLE.values(), ids=READABLE)
def test_compressed_and_wide_json(server, encoding, content):
    response = server.post("/price", content=content, headers={"content-encoding": encoding})
    assert ok(response) == ok(server.post("/price", json=PAPER))


def test_compressed_bulk_bodies(server, query, answer):
    headers = {"content-encoding": "gzip"} | AS_JSON
    assert ok(server.post(query, content=gzip.compress(ipc(TABLE)), headers=headers)) == answer
    batch = gzip.compress(b'{"requests": [%s]}' % BODY)
    [item] = ok(server.post("/price/batch", content=batch, headers=headers))["results"]
    assert item["result"] == ok(server.post("/price", json=PAPER))


@pytest.mark.parametrize(
    "content", [b"x", b"not gzip", gzip.compress(BODY)[:-3], gzip.compress(BODY) + b"more"]
)
def test_broken_gzip(server, content):
    response = server.post("/price", content=content, headers={"content-encoding": "gzip"})
    assert "gzip" in first_fault(response)[1]


@pytest.mark.parametrize("encoding", ["br", "zstd", "gzip, gzip", "other"])
def test_other_encodings(server, encoding):
    response = server.post("/price", content=b"\x1b\x03", headers={"content-encoding": encoding})
    assert "Content-Encoding" in problem(response, 415, "unsupported_media_type")["detail"]
    assert response.headers["accept-encoding"] == "gzip, deflate"


def test_the_limits_hold_once_uncompressed():
    zeros = pa.table({"firm_value": np.zeros(300_000)})
    one_of_many = pa.table({"firm_value": pa.DictionaryArray.from_arrays([0], np.zeros(300_000))})
    with live_server(max_bulk_body_mb=2, embedded_redis_mb=0) as server:
        query = surface_query(server, PAPER)
        for path, content in [
            ("/price", gzip.compress(BODY.ljust(2**20 + 1))),
            *[("/price/batch", gzip.compress(bytes(2**23)))] * 5,  # none keeps its budget
            (query, ipc(zeros, compression="zstd")),
            (query, ipc(zeros, pa.ipc.new_file, compression="lz4")),
            (query, ipc(one_of_many, compression="zstd")),
            (query, ipc(one_of_many, pa.ipc.new_file, compression="zstd")),
        ]:
            refusal = problem(server.post(path, content=content), 413, "too_large")
            assert "once uncompressed" in refusal["detail"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (parquet(TABLE), "Parquet"),
        (urlencode({"firm_value": 9}), "form"),
        (b'--edge\r\nContent-Disposition: form-data; name="f"\r\n\r\n{}\r\n--edge--', "multipart"),
        (b"firm_value,short_rate\n9,0\n", "CSV"),
        (pa.compress(BODY, "zstd", asbytes=True), "compressed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(server, query, content, words):
    for path in ("/price", "/price/batch", query):
        refusal = problem(server.post(path, content=content), 415, "unsupported_media_type")
        assert words in refusal["detail"]


def test_arrow_is_named_on_a_json_route(server):
    response = server.post("/price/batch", content=ipc(TABLE))
    assert "Arrow" in problem(response, 415, "unsupported_media_type")["detail"]
    assert "accept-encoding" not in response.headers  # which would blame the encoding


@pytest.mark.parametrize(
    "kind",
    ["", "application/json", "application/x-www-form-urlencoded", "text/csv", arrow.MEDIA_TYPE],
)
def test_the_body_and_not_its_label_gives_the_format(server, query, answer, kind):
    headers = {"content-type": kind}
    assert ok(server.post(query, content=json.dumps(POINTS), headers=headers)) == answer
    for content in (ipc(TABLE), ipc(TABLE, pa.ipc.new_file)):
        response = server.post(query, content=content, headers=headers)
        assert pa.ipc.open_stream(response.content).read_all().to_pydict() == answer


def with_index(name, labels):
    """As pandas writes a data frame whose rows have been filtered or labelled."""
    metadata = {"pandas": json.dumps({"index_columns": [name]})}
    return pa.table(POINTS | {name: labels}, metadata=metadata)


def each_column(convert):
    return pa.table({name: convert(TABLE[name].chunk(0)) for name in POINTS})


TABLES = {
    "plain": TABLE,
    "batches": pa.concat_tables([TABLE[:1], TABLE[:0], TABLE[1:]]),
    "float16": each_column(lambda column: column.to_numpy().astype(np.float16)),
    "decimal128": each_column(lambda column: column.cast(pa.decimal128(12, 5))),
    "decimal256": each_column(lambda column: column.cast(pa.decimal256(50, 5))),
    "dictionary": each_column(lambda column: column.dictionary_encode()),
    "runs": each_column(lambda column: pa.compute.run_end_encode(column)),
    "unnamed_index": with_index("__index_level_0__", [7, 3, 9]),
    "named_index": with_index("scenario", ["up", "flat", "down"]),
    "time_as_index": with_index("time", POINTS["time"]),
}


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("new", [pa.ipc.new_stream, pa.ipc.new_file])
@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_arrow_as_it_is_written(server, query, answer, table, new, compression):
    content = ipc(table, new, compression=compression)
    found = ok(server.post(query, content=content, headers=AS_JSON))
    assert found["price"] == pytest.approx(answer["price"], rel=1e-12)


@pytest.mark.parametrize(
    ("table", "place"),
    [
        (with_index("Time", [0, 0, 0]), "body.Time"),
        (pa.table({"firm_value": [Decimal(9), None]}), "body.firm_value.1"),
        (pa.table({"firm_value": pa.array([9, None]).dictionary_encode()}), "body.firm_value.1"),
        (pa.table({"firm_value": pa.array(["9"]).dictionary_encode()}), "body.firm_value"),
        (
            pa.table({"firm_value": pa.RunEndEncodedArray.from_arrays([2**30], [9])}),
            "body.firm_value",
        ),
    ],
)
def test_bad_arrow_columns(server, query, table, place):
    assert first_fault(server.post(query, content=ipc(table)))[0] == place


@pytest.mark.parametrize("new", [pa.ipc.new_stream, pa.ipc.new_file])
def test_damaged_arrow_is_never_a_server_error(new):
    rng, statuses = random.Random(1), set()
    for name in ("dictionary", "runs", "decimal128", "named_index") * 300:
        content = bytearray(ipc(TABLES[name], new, compression=rng.choice([None, "lz4"])))
        content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            arrow.read_points(content, 2**20)
            statuses.add(200)
        except Error as error:
            statuses.add(error.problem.status)
    assert {200, 422} <= statuses <= {200, 413, 422}


@pytest.mark.parametrize(
    "narrow",
    [
        np.float16,
        np.float32,
        lambda values: pa.array(np.float32(values)).dictionary_encode(),
        lambda values: [Decimal(f"{value:.4f}") for value in values],
    ],
    ids=["float16", "float32", "dictionary", "decimal"],
)
def test_a_rounded_date_or_edge_is_on_it(server, narrow):
    dates = [days / 365 for days in (134, 315, 499, 681)]
    body = changed(PAPER, {"bond.coupons": [{"time": date, "amount": 1} for date in dates]})
    query = surface_query(server, body)
    domain = ok(server.get(query.removesuffix("/query")))["domain"]
    edges = {name: [*domain[name].values()] * 2 for name in ("firm_value", "short_rate")}
    points = edges | {"time": dates}
    table = pa.table({name: narrow(values) for name, values in points.items()})
    found = ok(server.post(query, content=ipc(table), headers=AS_JSON))
    assert found == ok(server.post(query, json=points))
