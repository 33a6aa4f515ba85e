"""Prometheus metrics. Several workers share them through files in PROMETHEUS_MULTIPROC_DIR."""

import os
from pathlib import Path

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_registry = CollectorRegistry()


def _counter(name: str, meaning: str, label: str = "", values: tuple[str, ...] = ()) -> Counter:
    """Make a counter whose series all start at 0, or `rate()` would miss each first event."""
    counter = Counter(f"bondgrid_{name}", meaning, [label] if label else [], registry=_registry)
    for value in values:
        counter.labels(value)
    return counter


def _gauge(name: str, meaning: str, *labels: str, least: bool = False) -> Gauge:
    """Make a gauge that is summed over the live workers, unless their `least` is wanted."""
    return Gauge(
        f"bondgrid_{name}",
        meaning,
        labels,
        registry=_registry,
        multiprocess_mode="livemin" if least else "livesum",
    )


REQUEST_SECONDS = Histogram(
    "bondgrid_request_seconds",
    "Time from a request's arrival to the end of its reply.",
    ("route", "method", "status"),
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120),
    registry=_registry,
)
SOLVES = _counter("solves", "Solves finished.")
NODE_UPDATES = _counter("node_updates", "Work spent on finished solves.")
CACHE_LOOKUPS = _counter(
    "cache_lookups",
    "Solutions needed, by where they came from.",
    "tier",
    ("memory", "redis", "miss"),
)
MEMORY_BYTES = _gauge("memory_cache_bytes", "Size of the solutions in the memory tier.")
REDIS_UP = _gauge("redis_up", "1 while every worker is using Redis.", least=True)
REDIS_ERRORS = _counter(
    "redis_errors",
    "Redis faults, by kind.",
    "kind",
    ("unreachable", "refused", "unreadable", "too_large", "backlog"),
)
QUEUE_DEPTH = _gauge("queue_depth", "Jobs waiting for a thread.", "lane")
RUNNING_JOBS = _gauge("running_jobs", "Jobs on a thread.", "lane")
SHED = _counter("shed_prices", "Requests for a price that were refused before parsing.")
STOPPED_JOBS = _counter("stopped_jobs", "Jobs given up: past their deadline, or no longer wanted.")
DASK_THREADS = _gauge("dask_threads", "Threads of the Dask cluster in use.", least=True)
DASK_JOBS = _counter(
    "dask_jobs", "Jobs sent to Dask, by outcome.", "outcome", ("done", "fell_back")
)


def render() -> bytes:
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if folder is None:
        return generate_latest(_registry)
    _drop_gauges_of_dead_workers(Path(folder))
    merged = CollectorRegistry()
    multiprocess.MultiProcessCollector(merged)  # type: ignore[no-untyped-call]
    return generate_latest(merged)


def _drop_gauges_of_dead_workers(folder: Path) -> None:
    if os.name != "posix":  # elsewhere, signal 0 is not a harmless probe
        return
    for file in folder.glob("gauge_live*.db"):
        try:
            os.kill(int(file.stem.rpartition("_")[2]), 0)
        except OSError:
            file.unlink(missing_ok=True)
