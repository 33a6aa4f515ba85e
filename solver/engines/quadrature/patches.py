"""Prices between dates are tabulated in patches, each a regular grid over (z, y, wait).

A wait is the time left to the period's end. A patch stores each claim per unit of Phi, against
z = ln V - tilt ln Phi - slope y. A period has a patch for each step of the march, and may have
close-ups of its last days round the default boundary. The first that holds a point serves it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.numerics.arrays import Floats, Integers, Records, Singles
from solver.numerics.jit import formula

# The points of the local polynomial in each direction.
Z_POINTS, Y_POINTS, TIME_POINTS = 8, 6, 4
CLOCK_LEAD = 1 / 32  # the `lead` of a clock, as a share of its step or period

PATCH = np.dtype(
    [(name, "f8") for name in ("farthest", "nearest", "clock_lead", "z_min", "z_max")]
    + [(name, "f8") for name in ("tilt", "slope", "z0", "dz", "y0", "dy")]
    + [(name, "i8") for name in ("slices", "rows", "nodes")]
    # Where its part of each flat array starts.
    + [(name, "i8") for name in ("first_clock", "first_value", "first_error")]
)


class Table(NamedTuple):
    """Holds a solution's patches in order of time, each close-up before the patch it refines.

    A patch's values are [field, slice, row, node]. Its errors are [interval, row, pair of nodes],
    for the cell after each. A negative one marks a cell that is read by a step of its own.
    """

    first_patch: Integers  # of each period; the next entry ends it
    patches: Records
    clocks: Floats
    values: Singles
    errors: Singles  # empty on a caller's grid


_NO_SINGLES = np.empty(0, np.float32)
NO_TABLE = Table(np.empty(0, np.int64), np.empty(0, PATCH), np.empty(0), _NO_SINGLES, _NO_SINGLES)


class Patch(NamedTuple):
    """Holds a patch before it joins a table. `grid` has the `PATCH` fields `farthest` to `dy`."""

    period: int
    grid: dict[str, Any]
    clocks: Floats
    values: Singles
    errors: Singles = _NO_SINGLES


def bind(patches: Sequence[Patch], periods: int) -> Table:
    """Join `patches`, which must be in order of time, into one table."""
    records = np.zeros(len(patches), PATCH)
    for name in patches[0].grid:
        records[name] = [patch.grid[name] for patch in patches]
    shapes = np.array([patch.values.shape[1:] for patch in patches])
    records["slices"], records["rows"], records["nodes"] = shapes.T
    flat: list[Any] = []
    for start, parts in (
        ("first_clock", [patch.clocks for patch in patches]),
        ("first_value", [patch.values.ravel() for patch in patches]),
        ("first_error", [patch.errors.ravel() for patch in patches]),
    ):
        records[start][1:] = np.cumsum([len(part) for part in parts[:-1]])
        flat.append(np.concatenate(parts))
    first_patch = np.searchsorted([patch.period for patch in patches], np.arange(periods + 1))
    return Table(first_patch, records, *flat)


@formula
def clock(since_nearest: float, lead: float) -> float:
    """Return the time variable for interpolation, which runs fast while a jump is still sharp."""
    return math.sqrt(math.sqrt(max(since_nearest, 0.0) + lead))


@formula
def first_of_stencil(cell: int, points: int, count: int) -> int:
    """Return the first of the `points` nodes that surround a cell, among `count` nodes."""
    return max(0, min(cell - points // 2 + 1, count - points))


@formula
def first_slice(interval: int, points: int, count: int) -> int:
    """Return a time stencil's first slice, avoiding slice 0's jump after the first interval."""
    return max(first_of_stencil(interval, points, count), min(interval, 1, count - points))
