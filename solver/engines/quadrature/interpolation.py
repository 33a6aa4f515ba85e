"""This module locates a point in a table of prices, and evaluates the local polynomial there."""

from typing import Any, NamedTuple

import numpy as np

from solver.engines.quadrature.patches import (
    TIME_POINTS,
    Y_POINTS,
    Z_POINTS,
    Table,
    clock,
    first_of_stencil,
    first_slice,
)
from solver.numerics.arrays import Floats, Singles
from solver.numerics.jit import inlined
from solver.numerics.lagrange import basis
from solver.numerics.search import last_at_or_below
from solver.numerics.simd import dot, lane, load, multiply_add, polynomials, prefetch, zeros

_Z_BASIS = basis(Z_POINTS)
_MIDDLE = Z_POINTS // 2
_Y_BASIS = basis(Y_POINTS)[:Y_POINTS]

STENCIL = np.dtype(
    [
        ("patch", "i8"),
        ("cell", "i8"),  # among the errors
        ("beyond", "f8"),  # how far the point is off the lattice in z
        # The stencil's first value, and the point's offsets from the stencil's middle.
        ("start", "i8"),
        ("in_z", "f8"),
        ("in_y", "f8"),
        ("time_weights", "f8", TIME_POINTS),
    ]
)


class Local(NamedTuple):
    """Holds a stored field `u` at a point, and its derivatives in z and y."""

    u: float
    z: float
    zz: float
    y: float
    zy: float
    yy: float


@inlined
def _set_time_weights(weights: Floats, clocks: Floats, at: float) -> None:
    """Set the cubic Lagrange weights of the first four `clocks` at `at`, with one division."""
    a, b, c, d = clocks[0], clocks[1], clocks[2], clocks[3]
    ab, ac, ad, bc, bd, cd = a - b, a - c, a - d, b - c, b - d, c - d
    a, b, c, d = at - a, at - b, at - c, at - d
    scale = 1 / (ab * ac * ad * bc * bd * cd)
    weights[0] = scale * b * c * d * bc * bd * cd
    weights[1] = -scale * a * c * d * ac * ad * cd
    weights[2] = scale * a * b * d * ab * ad * bd
    weights[3] = -scale * a * b * c * ab * ac * bc


@inlined
def locate(stencil: Any, table: Table, period: int, wait: float, z: float, y: float) -> None:
    """Fill the `STENCIL` record with the patch, cell and time weights that serve a point."""
    index = table.first_patch[period]
    while index < table.first_patch[period + 1] - 1:
        patch = table.patches[index]
        sheared = z - patch.slope * y
        inside = (patch.z_min <= sheared) & (sheared <= patch.z_max)
        if inside & (patch.nearest <= wait) & (wait <= patch.farthest):
            break
        index += 1
    stencil.patch, patch = index, table.patches[index]
    across = (z - patch.slope * y - patch.z0) / patch.dz
    node = min(max(across, 0.0), patch.nodes - 1.0)
    row = min(max((y - patch.y0) / patch.dy, 0.0), patch.rows - 1.0)
    stencil.beyond = (across - node) * patch.dz

    clocks = table.clocks[patch.first_clock : patch.first_clock + patch.slices]
    now = clock(wait - patch.nearest, patch.clock_lead)
    interval = last_at_or_below(clocks, now * (1 + 1e-12))
    rows, pairs = max(patch.rows - 1, 1), patch.nodes // 2
    cell = min(interval, patch.slices - 2) * rows + min(int(row), rows - 1)
    stencil.cell = patch.first_error + cell * pairs + min(int(node) >> 1, pairs - 1)
    slot = first_slice(interval, TIME_POINTS, patch.slices)
    _set_time_weights(stencil.time_weights, clocks[slot:], now)

    first_node = first_of_stencil(int(node), Z_POINTS, patch.nodes)
    first_row = first_of_stencil(int(row), Y_POINTS, patch.rows)
    stencil.start = patch.first_value + (slot * patch.rows + first_row) * patch.nodes + first_node
    stencil.in_z = node - first_node - (Z_POINTS - 1) / 2
    stencil.in_y = row - first_row - (Y_POINTS - 1) / 2


@inlined
def fetch_ahead(table: Table, stencil: Any) -> None:
    """Start loading a later point's values: waiting for memory is most of a large table's cost."""
    patch = table.patches[stencil.patch]
    prefetch(table.errors, stencil.cell)
    for k in range(TIME_POINTS):
        for row in range(Y_POINTS * (patch.rows > 1)):
            prefetch(table.values, stencil.start + (k * patch.rows + row) * patch.nodes + _MIDDLE)


@inlined
def interpolate(values: Singles, patch: Any, stencil: Any, field: int, bends: bool) -> Local:
    """Interpolate a field in time, then in y, then in z. A patch of one row is constant in y.

    Without `bends`, which is a constant in each caller, the second derivatives cost nothing.
    """
    row_stride, slice_stride = patch.nodes * (patch.rows > 1), patch.nodes * patch.rows
    start = stencil.start + field * patch.slices * slice_stride
    y_value, y_slope, y_bend = polynomials(_Y_BASIS, stencil.in_y)
    line = line_y = line_yy = zeros()
    for row in range(Y_POINTS):
        now = zeros()
        for k in range(TIME_POINTS):
            stored = load(values, start + k * slice_stride + row * row_stride)
            now = multiply_add(stored, stencil.time_weights[k], now)
        line = multiply_add(now, lane(y_value, row), line)
        line_y = multiply_add(now, lane(y_slope, row), line_y)
        line_yy = multiply_add(now, lane(y_bend, row), line_yy)
    value, slope, bend = polynomials(_Z_BASIS, stencil.in_z)
    per_dz, per_dy = 1 / patch.dz, (patch.rows > 1) / patch.dy
    u, u_z, u_y = dot(line, value), dot(line, slope) * per_dz, dot(line_y, value) * per_dy
    if not bends:
        return Local(u, u_z, 0.0, u_y, 0.0, 0.0)
    u_zz, u_yy = 2 * dot(line, bend) * per_dz**2, 2 * dot(line_yy, value) * per_dy**2
    return Local(u, u_z, u_zz, u_y, dot(line_y, slope) * per_dz * per_dy, u_yy)
