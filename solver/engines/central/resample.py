"""This module moves prices from a mesh to other points, and probability the opposite way."""

import numpy as np

from solver.engines.central.mesh import Mesh, width_of
from solver.engines.central.stretching import s_at
from solver.numerics.arrays import Floats
from solver.numerics.jit import compiled, inlined, subroutine
from solver.numerics.lagrange import BASES
from solver.numerics.simd import WIDTH, Vector, dot, lane, load, polynomials


@inlined
def local_polynomial(place: float, count: int, most: int) -> tuple[int, int, float]:
    """Return a stencil's first node, its size, and the offset of `place` from its middle."""
    place, points = min(max(place, 0.0), count - 1.0), min(count, most)
    first = max(0, min(int(place) - points // 2 + 1, count - points))
    return first, points, place - first - (points - 1) / 2


@inlined
def lagrange_weights(place: float, count: int) -> tuple[int, int, Vector]:
    first, points, offset = local_polynomial(place, count, WIDTH)
    return first, points, polynomials(BASES[points - 1], offset)[0]


@subroutine
def resample(field: Floats, mesh: Mesh, xs: Floats, z0: float, dz: float, out: Floats) -> None:
    """Fill out [row, node] at `xs`, on rows at z0, z0 + dz... Past the mesh a field is flat."""
    width, lines = width_of(mesh), np.empty((mesh.rows, len(xs)))
    for node in range(len(xs)):
        first, _, weights = lagrange_weights(xs[node] / mesh.dx, mesh.nodes)
        for row in range(mesh.rows):
            lines[row, node] = dot(weights, load(field, (row + 1) * width + first))
    for row in range(len(out)):
        first, points, weights = lagrange_weights((z0 + row * dz - mesh.z0) / mesh.dz, mesh.rows)
        target = out[row]
        for node in range(len(xs)):
            target[node] = 0.0
        for k in range(points):
            weight, line = lane(weights, k), lines[first + k]
            for node in range(len(xs)):
                target[node] += weight * line[node]


@subroutine
def scatter(masses: Floats, x0: float, source: Mesh, mesh: Mesh, out: Floats) -> None:
    """Add masses on `source`, which starts at `x0`, to `out`. This transposes `resample`."""
    lines = np.zeros((source.rows, mesh.nodes))
    for node in range(source.nodes):
        first, points, weights = lagrange_weights((x0 + node * source.dx) / mesh.dx, mesh.nodes)
        for row in range(source.rows):
            for k in range(points):
                lines[row, first + k] += lane(weights, k) * masses[row + 1, node]
    for row in range(source.rows):
        place = (source.z0 + row * source.dz - mesh.z0) / mesh.dz
        first, points, weights = lagrange_weights(place, mesh.rows)
        for k in range(points):
            for node in range(mesh.nodes):
                out[first + k + 1, node] += lane(weights, k) * lines[row, node]


@compiled
def read_line(values: Floats, nodes: int, ds: float, stretch: float, xs: Floats) -> Floats:
    """Interpolate one row of prices at values of x. At and below the barrier it is the first."""
    found = np.empty(len(xs))
    for index in range(len(xs)):
        first, _, weights = lagrange_weights(s_at(xs[index], stretch) / ds, nodes)
        found[index] = dot(weights, load(values, first))
    return found
