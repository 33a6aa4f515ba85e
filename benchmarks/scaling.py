"""How time and memory grow with the problem."""

import tracemalloc
from dataclasses import replace

import psutil

import solver
from benchmarks import bonds
from benchmarks.client import encode, throughput
from benchmarks.measure import Row, check, side_by_side
from benchmarks.solves import scattered
from solver.engines.choice import build
from solver.pricing.targets import PointTarget
from tests.support.cases import REFERENCE
from tests.support.server import live_server


def _peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _compare(name, large, base, times_the_work, unit):
    seconds = side_by_side(large, base, rounds=5)
    time_growth, peaks = seconds[0] / seconds[1], (_peak_bytes(large), _peak_bytes(base))
    memory_growth = peaks[0] / peaks[1]
    return Row(
        f"Growth: {name}",
        f"{time_growth:.1f}x the time, {memory_growth:.1f}x the memory",
        f"{times_the_work:.1f}x the {unit}",
        max(time_growth, memory_growth) / times_the_work,
    )


def growth():
    base, longer = REFERENCE["equity_rule_10y"], REFERENCE["benchmark_30y"]
    state = solver.State(firm_value=200, short_rate=0.04)
    times = tuple(count / 20 for count in range(1, 201))
    frequent = replace(base.bond, times=times, coupons=(0.25,) * len(times))
    first = PointTarget(base.bond, base.model, state).first_spec
    for name, bond, model in (
        ("`benchmark_30y`", longer.bond, longer.model),
        ("ten times the coupons", frequent, base.model),
    ):
        check(solver.price(bond, model, state).error_estimate_bp, 1, f"by its own estimate, {name}")
        spec = PointTarget(bond, model, state).first_spec
        work = build(spec).work / build(first).work
        yield _compare(name, lambda r=spec: build(r), lambda: build(first), work, "node updates")

    surface = solver.solve(base.bond, base.model)
    many, few = scattered(surface.domain, 1_000_000), scattered(surface.domain, 100_000)
    reads = lambda: surface.evaluate(*many), lambda: surface.evaluate(*few)
    yield _compare("ten times the query points", *reads, 10, "points")


def ten_thousand_bonds():
    """The caches are full by the first reading, so any growth after it is a leak."""
    body, _ = bonds.reference("mid_life", 130, 1)
    with live_server(memory_cache_mb=64, embedded_redis_mb=64) as server:
        processes, resident = [psutil.Process(server.process.pid), *server.children()], []
        for count in (2000, 8000):
            throughput(server.port, [encode(bonds.unseen(body)) for _ in range(count)], 4)
            resident.append(sum(process.memory_info().rss for process in processes) / 1e6)
    early, late = resident
    work = "Memory after 10,000 different bonds, caches of 64 MiB"
    yield Row(work, f"{late:.0f} MB", f"{early:.0f} MB after 2,000", late / early)
