"""The service over HTTP, with its default settings: Redis, logs and metrics on."""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import bonds
from benchmarks.client import Connection, encode, throughput
from benchmarks.measure import Row, check, duration, timed
from tests.support.server import live_redis, live_server


@contextmanager
def warm_server(**settings):
    with live_server(**settings) as server:
        # The service imports SciPy in the background once it is ready; this waits for that.
        server.post("/risk", json=bonds.ZERO_COUPON).raise_for_status()
        time.sleep(2)
        yield server


def _cold(route, body, count, cache=None):
    """The median seconds, the replies, and the bytes that each left in Redis."""
    with live_redis() as redis, warm_server(redis_url=redis.url) as server:
        redis.client.flushall()
        with Connection(server.port) as connection:
            requests = [encode(bonds.unseen(body), route) for _ in range(count)]
            exchanges = [connection.exchange(each, cache) for each in requests]
        time.sleep(0.5)  # Redis is written behind the replies
        stored = sum(map(redis.client.strlen, redis.client.scan_iter(_type="string")))
    seconds, replies = zip(*exchanges, strict=True)
    return median(seconds), replies, stored / count


def cold_prices():
    for tolerance_bp in (1, 0.1):
        body, known = bonds.reference("equity_rule_10y", 130, tolerance_bp)
        seconds, replies, stored = _cold("/price", body, 200, "miss")
        error = max(100 * abs(reply["price"] - known["price"]) for reply in replies)
        check(error, tolerance_bp + known["uncertainty_bp"], "a cold price")
        yield Row(
            f"Cold `/price`, {tolerance_bp} bp: `equity_rule_10y`, V = 130",
            f"{duration(seconds)}, and {stored / 1e3:.0f} kB in Redis",
        )


def cold_risk():
    body, known = bonds.reference("equity_rule_10y", 130, 1)
    seconds, replies, _ = _cold("/risk", body, 40)
    check(100 * abs(replies[0]["result"]["price"] - known["price"]), 1, "the price under the risk")
    yield Row("Cold `/risk`: `equity_rule_10y`, V = 130", duration(seconds))


def _ticks(count):
    """The benchmark bond, with a new firm value and short rate in each request."""
    body, _ = bonds.reference("benchmark_10y", 130, 1)
    moves = np.random.default_rng(0).uniform([130, 0.03], [200, 0.05], (count, 2)).tolist()
    return [encode(body | {"state": {"firm_value": v, "short_rate": r}}) for v, r in moves]


def cached_prices():
    body, known = bonds.reference("benchmark_10y", 130, 1)
    ticks, bare = _ticks(4000), (sys.executable, str(Path(__file__).with_name("bare.py")))
    with warm_server() as ours, live_server(command=bare) as theirs:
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
    )


def _cold_requests(count):
    body, _ = bonds.reference("benchmark_30y", 200, 1)
    return [encode(bonds.unseen(body)) for _ in range(count)]


def _latency(seconds):
    p50, p99 = np.percentile(seconds, [50, 99])
    return f"p50 {duration(p50)}, p99 {duration(p99)}"


def saturated_pool():
    ticks, busy = _ticks(2000), []
    with warm_server() as server, ThreadPoolExecutor() as background:
        throughput(server.port, ticks, 4)
        with Connection(server.port) as connection:
            idle = [connection.exchange(tick, "memory")[0] for tick in ticks]
            load = background.submit(throughput, server.port, _cold_requests(3000), 16)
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
