"""The service past its capacity, and its memory under large bodies and slow readers."""

import gzip
import itertools
import json
import math
import os
import random
import resource
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa

from benchmarks import bonds, load
from benchmarks.client import Connection, encode, throughput
from benchmarks.measure import Row, duration
from benchmarks.over_http import warm_server
from service.formats.arrow import write_table
from tests.support.bodies import changed

SECONDS = float(os.environ.get("OVERLOAD_SECONDS", 60))
_MARK = 0.2500000000000123
_serial = itertools.count(10**6)


def _cold(name, firm_value, tolerance_bp):
    """Endless requests that no cache holds, made fast enough to offer thousands a second."""
    body, _ = bonds.reference(name, firm_value, tolerance_bp)
    head, tail = encode(changed(body, {"model.firm.volatility": _MARK})).split(b"%r" % _MARK)
    return (b"%s0.25000000%08d%s" % (head, next(_serial), tail) for _ in itertools.count())


def _cheap():
    return _cold("equity_rule_10y", 130, 1)


def _slow():
    return _cold("ill_conditioned_30y", 150, 1)


def _mixed():
    pick, kinds = random.Random(0).choices, (_cheap(), _slow())
    return (next(pick(kinds, (99, 1))[0]) for _ in itertools.count())


# With as many connections as keep the service busy.
KINDS = {"cheap": (_cheap, 16), "slow": (_slow, 2), "mixed": (_mixed, 16)}


def _last_rate(outcomes, seconds):
    return sum(each.status == 200 and each.ended > seconds - 10 for each in outcomes) / 10


def _capacity(port, requests, connections):
    return _last_rate(load.offer(port, requests, math.inf, 12, connections)[0], 12)


def past_capacity(kinds=KINDS, multiples=(3, 10)):
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    for kind in kinds:
        requests, connections = KINDS[kind]
        for multiple in multiples:
            with warm_server() as server:
                before = _capacity(server.port, requests(), connections)
                outcomes, probes = load.offer(server.port, requests(), multiple * before, SECONDS)
                time.sleep(1)  # for the abandoned requests to end
                capacity = (before + _capacity(server.port, requests(), connections)) / 2
            last = _last_rate(outcomes, SECONDS)
            late, lost = (
                np.mean([each.status == status for each in outcomes]) for status in (504, load.LOST)
            )
            refusals = [each.seconds for each in outcomes if each.status == 503] or [0]
            yield Row(
                f"{kind.capitalize()} cold prices at {multiple} times capacity",
                f"{last:.3g} a second; 504 for {late:.1%}, no reply for {lost:.1%}; refusals "
                f"p50 {duration(median(refusals))}, p99 {duration(np.percentile(refusals, 99))}; "
                f"`/healthz` within {duration(max(each.seconds for each in probes))}",
                f"{capacity:.3g} a second: capacity",
                last / capacity,
            )


def many_clients():
    """Each waits for its reply, and the deadline is a few solves long."""
    long_solves = _cold("ill_conditioned_30y", 150, 0.01)
    with warm_server(timeout_seconds=6) as server:
        capacity = _capacity(server.port, long_solves, 2)
        outcomes, _ = load.offer(server.port, long_solves, 80, SECONDS, most_at_once=80)
    last, late = _last_rate(outcomes, SECONDS), np.mean([each.status == 504 for each in outcomes])
    yield Row(
        "80 clients of slow bonds at 0.01 bp, with a deadline of 6 s",
        f"{last:.3g} a second; 504 for {late:.1%}",
        f"{capacity:.3g} a second: capacity",
        last / capacity,
    )


def beside_slow_solves():
    cheap, done = _cheap(), threading.Event()

    def keep_solving(port):
        with Connection(port) as connection:
            for request in itertools.takewhile(lambda _: not done.is_set(), _slow()):
                connection.exchange(request)

    with warm_server() as server, Connection(server.port) as connection:
        idle = median(connection.exchange(next(cheap), "miss")[0] for _ in range(500))
        with ThreadPoolExecutor() as background:
            others = [background.submit(keep_solving, server.port) for _ in range(2)]
            busy = [connection.exchange(next(cheap), "miss")[0] for _ in range(2000)]
            done.set()
        for each in others:
            each.result()
    worst = np.percentile(busy, 99)
    work = "A cheap cold price beside two slow ones"
    yield Row(work, f"p99 {duration(worst)}", f"{duration(idle)}: idle", worst / idle)


def long_schedules():
    """A probe's wait shows how long the event loop is held."""
    coupons = [{"time": (k + 1) / 13, "amount": 0.4} for k in range(1500)]
    body = changed(bonds.reference("equity_rule_10y", 400, 10)[0], {"bond.coupons": coupons})
    requests, waits = [encode(bonds.unseen(body)) for _ in range(20)], []
    with warm_server() as server, Connection(server.port) as probe, ThreadPoolExecutor() as other:
        sending = other.submit(throughput, server.port, requests, 1)
        while not sending.done():
            waits.append(probe.exchange(load.PROBE)[0])
            time.sleep(0.001)
        sending.result()
    figures = f"p99 {duration(np.percentile(waits, 99))}, at most {duration(max(waits))}"
    yield Row("`/healthz` beside prices of 1,500 coupons", figures)


def _peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _post(path, content, headers=""):
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {len(content)}"
    return head.encode() + b"\r\n\r\n" + content


def peak_memory():
    body, _ = bonds.reference("equity_rule_10y", 130, 1)
    draw = np.random.default_rng(0).uniform
    columns = {"firm_value": draw(100, 400, 2_000_000), "short_rate": draw(0.02, 0.06, 2_000_000)}
    same = pa.table({name: np.full(2_000_000, column[0]) for name, column in columns.items()})
    packed, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(packed, same.schema, options=options) as writer:
        writer.write_table(same)
    as_json = json.dumps({name: column.tolist() for name, column in columns.items()}).encode()
    batch = json.dumps({"requests": [bonds.unseen(body) for _ in range(10_000)]}).encode()

    def send(connection, request):
        try:
            connection.sendall(request)
            return int(connection.recv(12)[9:])  # and reads no more
        except OSError:  # refused before all was sent
            return 503

    with warm_server() as server, ExitStack() as readers, ThreadPoolExecutor(16) as clients:
        surface = f"/surface/{server.post('/surface', json=body).json()['id']}"
        idle = _peak_megabytes(server)
        kinds = [
            _post(f"{surface}/query", bytes(write_table(columns, {}))),
            _post(f"{surface}/query", packed.getvalue().to_pybytes()),
            _post(f"{surface}/query", as_json),
            f"GET {surface}/values?format=arrow HTTP/1.1\r\nHost: localhost\r\n\r\n".encode(),
            _post("/price/batch", gzip.compress(batch), "Content-Encoding: gzip\r\n"),
        ]
        statuses = []
        for requests in [[kind] * 16 for kind in kinds[:4]] + [kinds * 3]:
            address = "127.0.0.1", server.port
            connections = [
                readers.enter_context(socket.create_connection(address)) for _ in requests
            ]
            statuses += clients.map(send, connections, requests)
            readers.close()
            time.sleep(0.5)
        peak = _peak_megabytes(server)
    if set(statuses) != {200, 503}:
        raise SystemExit(f"large requests got the statuses {set(statuses)}")
    work = (
        "Peak memory: 16 clients at a time send the largest queries and batches, and read nothing"
    )
    yield Row(work, f"{peak:.0f} MB", f"{idle:.0f} MB: idle")
