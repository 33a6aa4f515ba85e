"""Run every benchmark, or those named, and print the results as Markdown."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    convergence,
    floating,
    holdings,
    issuers,
    kernel,
    over_http,
    overload,
    portfolio,
    scaling,
    scenarios,
    solves,
    swaps,
)
from solver.pricing.warm_up import warm_up, warm_up_central

BENCHMARKS = {
    "kernel": kernel.against_c,
    "cold": over_http.cold_prices,
    "solves": solves.cold_solves,
    "risk": over_http.cold_risk,
    "constant-rate": solves.constant_rate,
    "barrier": issuers.barrier,
    "calls": issuers.calls,
    "par-call": issuers.par_call,
    "bank": issuers.bank,
    "floating": floating.fixed_to_floating,
    "issuer": issuers.ten_quotes,
    "swaps": swaps.thousand_upfronts,
    "cached": over_http.cached_prices,
    "query": solves.million_points,
    "threads": solves.two_threads,
    "scaling": scaling.growth,
    "portfolio": portfolio.thousand_bonds,
    **holdings.BENCHMARKS,
    "scenarios": scenarios.straight_bonds,
    "scenarios-models": scenarios.issuers,
    "scenarios-growth": scenarios.growth,
    "batch": portfolio.batch,
    "saturated": over_http.saturated_pool,
    "memory": scaling.ten_thousand_bonds,
    "overload": overload.past_capacity,
    "clients": overload.many_clients,
    "beside-slow": overload.beside_slow_solves,
    "long": overload.long_schedules,
    "peak": overload.peak_memory,
    "start": over_http.time_to_ready,
    "plot": convergence.plot,
}
LONG = (
    "overload",
    "clients",
    "fit",
    "fit-growth",
    "smooth",
    "smooth-growth",
)  # run only when named


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "QuantLib", "scipy", "fastapi")
    )
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}"


def main():
    parser = argparse.ArgumentParser(prog="run.py benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or [name for name in BENCHMARKS if name not in LONG]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    warm_up()
    warm_up_central()
    print(f"{hardware()}\n\n| Work | Ours | Beside | Ratio |\n|---|---|---|---|")
    for name in names:
        for row in BENCHMARKS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
