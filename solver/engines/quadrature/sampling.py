"""This module resamples a slice. Above its mesh a field is flat, and below it flat or as V."""

import math
from typing import Any

import numpy as np

from solver.engines.quadrature.mesh import ShearedMesh, row_start
from solver.engines.quadrature.weights import combine_rows, row_weights
from solver.numerics.arrays import Floats
from solver.numerics.jit import compiled
from solver.numerics.lagrange import basis
from solver.numerics.simd import WIDTH, dot, load, polynomials

_BASIS = basis(WIDTH)
_SAME_PLACE = 1e-9  # in cells


@compiled
def sample(values: Floats, stored: Any, mesh: ShearedMesh, flat: int, out: Floats) -> None:
    """Fill out [field, row, node] from the `SLICE` record `stored`, whose shear the mesh shares.

    The first `flat` fields are flat below the slice.
    """
    origin, pace = (mesh.w0 - stored["w0"]) / stored["dw"], mesh.dw / stored["dw"]
    nearest = math.floor(origin + 0.5)
    aligned = abs(origin - nearest) + abs(pace - 1) * mesh.nodes < _SAME_PLACE
    # Each row is first made on the slice's own nodes, from `first` on.
    first = nearest if aligned else math.floor(origin) - WIDTH // 2 + 1
    length = math.ceil(pace * mesh.nodes) + WIDTH
    start = max(0, min(first, stored["nodes"] - 1))
    count = max(1, min(first + length, stored["nodes"]) - start)
    below = max(0, min(start - first, length))
    fall, foot = math.exp(-stored["dw"]), math.exp(min(first + below - 1, 0) * stored["dw"])
    lines, weights = np.empty((len(out) * mesh.rows, length + 2 * WIDTH)), np.empty((1, WIDTH))

    for row in range(mesh.rows):
        across = (mesh.y0 + row * mesh.dy - stored["y0"]) / stored["dy"]
        first_row, column, rows = row, 0, 1
        weights[0, 0] = 1.0
        if abs(across - row) > _SAME_PLACE or row >= stored["rows"]:
            first_row, column, rows = row_weights(across, 0.0, stored["rows"], weights)
        for field in range(len(out)):
            line, at = lines[field * mesh.rows + row], row_start(stored, field, first_row) + start
            used = weights[0, column : column + rows]
            combine_rows(values, at, stored["nodes"], used, count, line[below:])
            value, ratio = (line[below], 1.0) if field < flat else (foot * line[below], fall)
            top = line[below + count - 1]
            for node in range(below - 1, -1, -1):
                line[node], value = value, value * ratio
            for node in range(below + count, length):
                line[node] = top
            for node in range(mesh.nodes * aligned):
                out[field, row, node] = line[node]
    for node in range(0 if aligned else mesh.nodes):
        place = origin - first + node * pace
        cell = max(int(place), WIDTH // 2 - 1)
        along, at = polynomials(_BASIS, place - cell - 0.5)[0], cell - WIDTH // 2 + 1
        for field in range(len(out)):
            for row in range(mesh.rows):
                out[field, row, node] = dot(along, load(lines, at))
                at += lines.shape[1]
