"""This module marches the claims back from maturity to the first stop."""

import math

import numpy as np

from solver.engines.quadrature.layout import FARTHEST_Z, find_active_range, lay_out
from solver.engines.quadrature.mesh import ShearedMesh, Slices
from solver.engines.quadrature.step import step_back
from solver.model.default_rules import claim_count
from solver.model.problem import Terms
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.borrowing import borrowed
from solver.numerics.jit import compiled
from solver.numerics.simd import WIDTH


@compiled
def march(
    terms: Terms,
    times: Floats,
    resolutions: Records,
    meshes: Records,
    among_bands: bool,
    limits: tuple[float, float],
    stopped: Integers,
) -> tuple[Floats, float, float]:
    """Complete `meshes`, and return the slices' values, the multiply-adds and the values needed.

    It ends early if `stopped`, or past its `limits` on those two figures.
    """
    terms, times, resolutions, meshes = borrowed((terms, times, resolutions, meshes))
    last, runs, claims = len(times) - 1, len(resolutions), claim_count(terms.rule)
    # Nothing is owed after maturity: every run shares one slice of zeros, far from any boundary.
    used, work = (claims + 1) * WIDTH, 0.0
    values = np.empty(used + WIDTH)
    values.fill(0.0)
    for run in range(runs):
        stored = meshes[last, run]
        stored["w0"], stored["dw"], stored["nodes"] = -FARTHEST_Z, 1.0, WIDTH
        stored["shear"], stored["start"] = 0.0, 0
        for stop in range(last + 1):
            meshes[stop, run]["fields"] = claims + (among_bands and run > 0)

    for stop in range(last, -1, -1):
        active = find_active_range(terms, Slices(times, resolutions, meshes, values), stop)
        if stop == 0:
            break
        low, high = lay_out(terms, Slices(times, resolutions, meshes, values), stop, active)
        finest = meshes[stop - 1, -1]
        for run in range(runs):
            later, stored = meshes[stop, run], meshes[stop - 1, run]
            scale = resolutions[-1]["nodes_per_deviation"] / resolutions[run]["nodes_per_deviation"]
            stored["shear"], stored["dw"] = finest["shear"], finest["dw"] * scale
            stored["w0"] = stored["dw"] * np.floor(low / stored["dw"])
            nodes = np.ceil((high - stored["w0"]) / stored["dw"]) + 1
            fields, rows = stored["fields"], stored["rows"]
            # A mesh laid out from numbers that have overflowed must never reach the kernel.
            needed = used + fields * rows * nodes if nodes >= WIDTH else math.inf
            if stopped[0] or not (work <= limits[0] and needed <= limits[1]):
                return values[:0], work, needed
            stored["nodes"], stored["start"], used = int(nodes), used, int(needed)
            if used + WIDTH > len(values):
                room = min(used * (last + 2) // (last + 1 - stop), 8 * used + 20_000)
                values, full = np.empty(room + WIDTH), values
                for index in range(stored["start"]):
                    values[index] = full[index]
            mesh = ShearedMesh(
                stored["w0"], stored["dw"], int(nodes), stored["y0"], stored["dy"], rows,
                stored["shear"], 0.0,
            )  # fmt: skip
            work += step_back(
                terms,
                Slices(times, resolutions, meshes, values),
                stop,
                run,
                times[stop - 1],
                (later["y0"], later["dy"], later["rows"]),
                resolutions[run]["tail"],
                mesh,
                values[stored["start"] : used].reshape((fields, rows, int(nodes))),
            )
    values[used : used + WIDTH].fill(0.0)  # whole vectors are read past the end
    return values[: used + WIDTH], work, float(used)
