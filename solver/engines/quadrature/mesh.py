"""This module defines the sheared meshes, and the slices that the march stores on them.

The march stops on each date where a claim can jump, and keeps a slice: every field just after that
date, per unit of Phi. It runs twice, coarse and fine, and their gap measures the error.
"""

from typing import Any, NamedTuple

import numpy as np

from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import inlined


class ShearedMesh(NamedTuple):
    """Places nodes at w0 + node dw and rows at y0 + row dy, for w = ln V + shear y - tilt ln Phi.

    The shear follows the default boundary. A price then varies so little from row to row that a
    polynomial through a few rows holds it.
    """

    w0: float
    dw: float
    nodes: int
    y0: float
    dy: float
    rows: int
    shear: float
    tilt: float


RESOLUTION = np.dtype(
    [
        ("nodes_per_deviation", "f8"),  # of w over one step
        ("tail", "f8"),  # the standard deviations that a stencil and a mesh's margins cover
        ("negligible", "f8"),  # a change in a field that need not be followed
        ("surprise_nodes", "f8"),  # for the time of a surprise default
    ]
)

SLICE = np.dtype(
    [
        ("period", "i8"),  # that holds the stop
        ("on_event", "i8"),  # 0 for a stop that only shortens a step
        ("y0", "f8"),
        ("dy", "f8"),
        ("rows", "i8"),
        # The march sets the rest.
        ("w0", "f8"),
        ("dw", "f8"),
        ("nodes", "i8"),
        ("shear", "f8"),
        ("fields", "i8"),
        ("start", "i8"),  # in the flat array of values, which are [field, row, node]
        # The range of w that holds every default boundary on this date.
        ("lowest", "f8"),
        ("highest", "f8"),
    ]
)


class Slices(NamedTuple):
    """Holds a march's results, or none on a caller's grid. `meshes` is [stop, run], finest last."""

    times: Floats
    resolutions: Records
    meshes: Records
    values: Floats


NO_SLICES = Slices(np.empty(0), np.empty(0, RESOLUTION), np.empty((0, 0), SLICE), np.empty(0))


@inlined
def row_start(stored: Any, field: int, row: int) -> int:
    """Return the index among the values at which one row of a `SLICE` starts."""
    return int(stored["start"] + (field * stored["rows"] + row) * stored["nodes"])
