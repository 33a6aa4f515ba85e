"""The time step on a caller's grid, beside the same step in C."""

import ctypes
import platform
import subprocess
import tempfile
from pathlib import Path

import numba
import numpy as np

from benchmarks.measure import Row, check, side_by_side
from solver.engines import nine_point

STEPS = 2000
# Our vectors hold eight doubles. Left alone, gcc would give C four even where eight fit.
FLAGS = ["-O3", "-march=native"] + ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")


@numba.njit
def _march(later, earlier, stencils, firm_values, steps):
    for _ in range(steps):
        nine_point.step(later, earlier, stencils, firm_values)
        later, earlier = earlier, later


def _march_in_c():
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "stencil.so"), Path(__file__).with_name("stencil.c")
        subprocess.run(["gcc", *FLAGS, "-shared", "-fPIC", "-o", library, source], check=True)
        march = ctypes.CDLL(str(library)).march
    march.argtypes = [np.ctypeslib.ndpointer(np.float64)] * 4 + [ctypes.c_long] * 3
    return march


def _compare(march_in_c, rows, nodes):
    firm_values = np.geomspace(0.02, 50, nodes)
    stencil = [0.004, 0.05, -0.004, 0.16, 0.5699, 0.17, -0.004, 0.05, 0.004, 4e-5, 1e-4]
    stencils = np.tile(stencil, (rows, 1))
    start = np.pad(np.minimum(np.outer(np.linspace(0.9, 1.1, rows), firm_values), 1), 1)[None]
    fields, spare = start.copy(), start.copy()

    def ours():
        fields[:] = start
        _march(fields, spare, stencils, firm_values, STEPS)
        return fields.copy()

    def theirs():
        fields[:] = start
        march_in_c(fields, spare, stencils, firm_values, rows, nodes, STEPS)
        return fields.copy()

    check(1e4 * np.abs(ours() - theirs()).max(), 1e-4, "the kernel, against C,")
    numba_rate, c_rate = (
        1e-9 * rows * nodes * STEPS / t for t in side_by_side(ours, theirs, rounds=31)
    )
    work = f"A caller's grid: node updates a second, {nodes} x {rows} nodes"
    return Row(work, f"{numba_rate:.2f} billion", f"C: {c_rate:.2f} billion", numba_rate / c_rate)


def against_c():
    march_in_c = _march_in_c()
    return [_compare(march_in_c, rows, nodes) for rows, nodes in ((17, 201), (65, 401))]
