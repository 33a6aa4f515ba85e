"""How a solution is laid out: as patches, each a box of (z, y, wait) with its own regular grid.

A wait is the time left to the next payment. A patch stores u = B / Phi (and W / Phi under the
equity rule) against z = ln V - tilt ln Phi - slope y. A period's patches are listed finest first,
and the first that holds a point serves it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.numerics.jit import Floats, Integers, Records, Singles, compiled, formula, inlined

# The points of the local polynomial in each direction.
Z_POINTS, Y_POINTS, TIME_POINTS = 8, 6, 4

PATCH = np.dtype(
    [
        # What it serves.
        ("nearest", "f8"),
        ("farthest", "f8"),
        ("z_min", "f8"),
        ("z_max", "f8"),
        # Its grid.
        ("tilt", "f8"),
        ("slope", "f8"),
        ("z0", "f8"),
        ("dz", "f8"),
        ("y0", "f8"),
        ("dy", "f8"),
        ("clock_lead", "f8"),
        ("nodes", "i8"),
        ("rows", "i8"),
        ("slices", "i8"),
        # g in E = g V - W at the nearest wait, and the hazard that moves it.
        ("equity_share", "f8"),
        ("hazard", "f8"),
        # Where its part of each flat array starts.
        ("first_clock", "i8"),
        ("first_value", "i8"),
        ("first_error", "i8"),
    ]
)


class Atlas(NamedTuple):
    """Every patch of a solution.

    A patch's values are [field, slice, row, node]. Its errors, which hold for every field, are
    [interval, row, node] at every second row and node, with a last layer for the farthest slice.
    """

    riskless: Floats
    first_patch: Integers  # of each period; the next entry ends it
    patches: Records
    clocks: Floats
    values: Singles
    errors: Singles  # empty on a caller's grid


@formula
def clock(since_nearest: float, lead: float) -> float:
    """The variable in which slices are interpolated: it runs fast where a jump is still sharp."""
    return math.sqrt(math.sqrt(max(since_nearest, 0.0) + lead))


@inlined
def first_of_stencil(cell: int, points: int, count: int) -> int:
    """Where the `points` neighbours of a cell start, among `count` nodes."""
    return max(0, min(cell - points // 2 + 1, count - points))


@inlined
def first_slice(interval: int, points: int, count: int) -> int:
    """The same in time. Slice 0 may hold a jump, so only the interval next to it uses it."""
    return max(first_of_stencil(interval, points, count), min(interval, 1, count - points))


@inlined
def serving_patch(atlas: Atlas, period: int, wait: float, z: float, y: float) -> int:
    """The patch for a point, `z` being taken before any slope."""
    last = atlas.first_patch[period + 1] - 1
    for index in range(atlas.first_patch[period], last):
        patch = atlas.patches[index]
        sheared = z - patch.slope * y
        inside = (patch.z_min <= sheared) & (sheared <= patch.z_max)
        if inside & (patch.nearest <= wait) & (wait <= patch.farthest):
            return index
    return int(last)


@inlined
def error_at(atlas: Atlas, patch: Any, interval: int, row: float, node: float) -> float:
    """The error of u at a place among a patch's rows and nodes."""
    rows, nodes = patch.rows // 2 + 1, patch.nodes // 2 + 1
    below, left = max(0, min(int(row / 2), rows - 2)), max(0, min(int(node / 2), nodes - 2))
    up, right = row / 2 - below, node / 2 - left
    lower = atlas.errors[patch.first_error + (interval * rows + below) * nodes + left :]
    upper = lower[nodes * (rows > 1) :]
    on_lower = lower[0] + right * (lower[1] - lower[0])
    return float(on_lower + up * (upper[0] + right * (upper[1] - upper[0]) - on_lower))


@compiled
def slice_steps(steps: int, lead_steps: float, spacing: float) -> list[int]:
    """The steps after which to keep a slice: `spacing` apart in the logarithm of the wait."""
    kept = [steps]
    while kept[-1] > 0:
        gap = round((kept[-1] + lead_steps) * -math.expm1(-spacing))
        kept.append(max(0, kept[-1] - max(1, min(gap, steps // TIME_POINTS))))
    kept.reverse()
    return kept
