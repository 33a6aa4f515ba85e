"""This module compiles the kernels ahead of the first request.

Numba compiles on one core. So on a first start a second process takes half of the functions, and
leaves them in the disk cache. If it fails, this process compiles those too.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.engines.central.many_markets import march_markets
from solver.engines.central.repricing import Repricer
from solver.engines.central.resample import read_line
from solver.engines.quadrature.march import march
from solver.engines.quadrature.mesh import NO_SLICES, SLICE, ShearedMesh
from solver.engines.quadrature.point import read_points
from solver.engines.quadrature.sampling import sample
from solver.engines.quadrature.step import step_back
from solver.inputs.bond import Bond
from solver.inputs.contract import Grid, Model, State, Vasicek
from solver.inputs.stopping import StopFlag
from solver.model.events import flows_of
from solver.model.index import floating_rates
from solver.model.problem import resolve
from solver.model.sums import intervals_to_maturity, market_table, sum_prices
from solver.numerics.jit import compile_for, would_gain_from_cache
from solver.numerics.simd import WIDTH
from solver.pricing.direct import price, solve
from solver.pricing.targets import PointTarget

_BOND = Bond(face=1.0, times=(0.5, 1.0), coupons=(0.05, 0.05))
_RATES = Vasicek(mean_reversion=0.1, long_term_mean=0.03, volatility=0.01)
_MODEL = Model(rates=_RATES, firm_volatility=0.3, recovery=0.5)
_STATE = State(firm_value=2.0, short_rate=0.03)
_GRID = Grid(dx=0.2, dr=0.02, dt=0.05, scheme="central")
_MESH = ShearedMesh(0.0, 1.0, 1, 0.0, 1.0, 1, 0.0, 0.0)


def warm_up() -> None:
    """Compile what the paper's rules need, or load it from the disk cache."""
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and frees few
    try:
        if would_gain_from_cache(read_points) and (os.cpu_count() or 1) > 1:
            with suppress(OSError):
                _compile_first_half()
        solve(_BOND, _MODEL)
        price(_BOND, _MODEL, _STATE)
        price(_BOND, _MODEL, _STATE, grid=_GRID)
    finally:
        if collecting:
            gc.enable()


def warm_up_central() -> None:
    """Compile or load what `barrier`, `hazard_only` and risk need, which other prices do not."""
    compile_for(sample, np.empty(0), np.zeros(1, SLICE)[0], _MESH, 0, np.empty((1, 1, 1)))
    model = replace(_MODEL, default_rule="barrier", firm_debt=1.0)
    price(_BOND, model, _STATE)
    target = PointTarget(_BOND, model, _STATE)
    repricer = Repricer(target.first_spec, target.units, _STATE, StopFlag())
    repricer.forward((2,), discounted=True, with_prices=True)
    dynamics, plan = repricer.claim.dynamics, repricer.plan
    read_line(np.zeros(WIDTH), WIDTH, 1.0, 0.0, np.zeros(1))
    floating_rates(dynamics, repricer.claim.dates, np.zeros(1), np.zeros(1))
    markets = market_table(dynamics, 1)
    sum_prices(intervals_to_maturity(dynamics, flows_of(_BOND), 0.0), markets)
    compile_for(
        march_markets, repricer.claim, plan.stages, plan.centre, 2, markets, StopFlag().cell
    )


def _compile_first_half() -> None:
    terms = resolve(_BOND, _MODEL)[0].terms
    command, silent = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=silent, stderr=silent) as other:
        assert other.stdin is not None
        rows, out = (0.0, 1.0, 1), np.empty((1, 1, 1))
        compile_for(step_back, terms, NO_SLICES, 0, 0, 0.0, rows, 0.0, _MESH, out)
        other.stdin.write(b"\n")
        compile_for(march, terms, *NO_SLICES[:3], False, (0.0, 0.0), np.zeros(1, np.int64))
        other.wait()


def _compile_second_half() -> None:
    step_is_cached = threading.Event()

    def listen() -> None:
        while os.read(0, 1):
            step_is_cached.set()
        os._exit(0)  # the first process has gone

    gc.disable()
    threading.Thread(target=listen, daemon=True).start()
    price(_BOND, _MODEL, _STATE, grid=_GRID)
    step_is_cached.wait()
    terms = resolve(_BOND, _MODEL)[0].terms
    compile_for(read_points, terms, NO_SLICES, np.empty((3, 1)), 1.0, True, 1.0)
    os._exit(0)  # with no time spent on freeing the compiler's objects


if __name__ == "__main__":
    _compile_second_half()
