"""The service over HTTP, with its default settings: Redis, logs and metrics on."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import bonds, rivals
from benchmarks.client import Connection, encode, throughput
from benchmarks.measure import Row, check, duration, timed
from tests.support.server import live_server


def _cold(connection, body, exact, uncertainty_bp, least):
    replies = [connection.exchange(encode(bonds.unseen(body)), "miss") for _ in range(101)]
    seconds = median(seconds for seconds, _ in replies)
    error = max(100 * abs(reply["price"] - exact) for _, reply in replies)
    check(error, 0.1 + uncertainty_bp, "a cold price")
    check(max(reply["error_estimate_bp"] for _, reply in replies), 0.1, "by its own estimate, it")
    theirs, description = rivals.hull_white_yardstick()
    ours = f"{duration(seconds)}, off by {error:.3f} bp"
    return ours, f"{duration(theirs)}: {description}", theirs / seconds, least


def cold_prices():
    coupon_bond, known = bonds.reference("benchmark_10y", 130, 0.1)
    with live_server() as server, Connection(server.port) as connection:
        figures = _cold(connection, bonds.ZERO_COUPON, rivals.exact_with_hull_white(), 0, 50)
    yield Row("Cold `/price`, 0.1 bp: zero-coupon bond, Hull-White", *figures)
    with live_server() as server, Connection(server.port) as connection:
        figures = _cold(connection, coupon_bond, known["price"], known["uncertainty_bp"], 20)
    yield Row("Cold `/price`, 0.1 bp: `benchmark_10y`, V = 130", *figures)
    grid = 100, 200, 21
    seconds, price = timed(lambda: rivals.with_hull_white(*grid))
    error = 100 * abs(price - rivals.exact_with_hull_white())
    beside = f"{duration(seconds)}: {rivals.describe(grid, error)}"
    yield Row("For scale: QuantLib with twice the time steps", "", beside)


def _ticks(count):
    """The benchmark bond, with a new firm value and short rate in each request."""
    body, _ = bonds.reference("benchmark_10y", 130, 1)
    moves = np.random.default_rng(0).uniform([130, 0.03], [200, 0.05], (count, 2)).tolist()
    return [encode(body | {"state": {"firm_value": v, "short_rate": r}}) for v, r in moves]


def cached_prices():
    body, known = bonds.reference("benchmark_10y", 130, 1)
    ticks, bare = _ticks(4000), (sys.executable, str(Path(__file__).with_name("bare.py")))
    with live_server() as ours, live_server(command=bare) as theirs:
        throughput(ours.port, ticks, 16)
        solves = ours.metric("solves_total")
        rates = [[throughput(each.port, ticks, 16) for each in (ours, theirs)] for _ in range(7)]
        check(100 * abs(ours.post("/price", json=body).json()["price"] - known["price"]), 1, "it")
        if ours.metric("solves_total") > solves:
            raise SystemExit("a cached price was solved again")
    cached, constant = np.median(rates, axis=0)
    beside = f"{constant:,.0f} a second: bare FastAPI"
    yield Row(
        "Cached `/price`, V and r changing",
        f"{cached:,.0f} a second",
        beside,
        cached / constant,
        0.7,
    )


def _cold_requests(count):
    body, _ = bonds.reference("benchmark_30y", 200, 1)
    return [encode(bonds.unseen(body)) for _ in range(count)]


def _latency(seconds):
    p50, p99 = np.percentile(seconds, [50, 99])
    return f"p50 {duration(p50)}, p99 {duration(p99)}"


def saturated_pool():
    ticks, busy = _ticks(2000), []
    with live_server() as server, ThreadPoolExecutor() as background:
        throughput(server.port, ticks, 4)
        with Connection(server.port) as connection:
            idle = [connection.exchange(tick, "memory")[0] for tick in ticks]
            load = background.submit(throughput, server.port, _cold_requests(300), 16)
            while not load.done():
                busy.append(connection.exchange(ticks[len(busy) % len(ticks)], "memory")[0])
        load.result()
    yield Row(
        "Cached `/price` while the pool is saturated", _latency(busy), f"{_latency(idle)}: idle"
    )


def time_to_ready():
    def start():
        with live_server(env={"NUMBA_CACHE_DIR": folder}):
            pass

    with tempfile.TemporaryDirectory() as folder:
        first, *later = (timed(start)[0] for _ in range(4))
    yield Row("Time to ready", f"{duration(first)} the first time, then {duration(median(later))}")
