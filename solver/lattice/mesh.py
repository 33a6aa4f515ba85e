"""A regular lattice in (z - slope y, y), and the three nested grids that share it.

On a caller's grid z is ln V itself.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.numerics.jit import Floats, compiled, formula, subroutine

# Each grid halves the cells and quarters the time step of the one before.
COARSE, MIDDLE, FINE = range(3)


class Mesh(NamedTuple):
    z0: float
    dz: float
    nodes: int
    y0: float
    dy: float
    rows: int
    slope: float


class Nest(NamedTuple):
    """A mesh with [field, row, node] on each grid, ghost nodes included.

    Where the model is ill-conditioned the coarse grid has one more field: the doubt that uncertain
    default boundaries cast on the price.
    """

    mesh: Mesh
    grids: tuple[Floats, Floats, Floats]


@formula
def fine_count(lines: int) -> int:
    """The fine grid's rows or nodes, given the coarse grid's."""
    return 4 * lines - 3


@subroutine
def divided(mesh: Mesh, grid: int) -> Mesh:
    parts = 1 << grid
    nodes, rows = (mesh.nodes - 1) * parts + 1, (mesh.rows - 1) * parts + 1
    return Mesh(mesh.z0, mesh.dz / parts, nodes, mesh.y0, mesh.dy / parts, rows, mesh.slope)


@subroutine
def _blank(mesh: Mesh, fields: int) -> Floats:
    return np.zeros((fields, mesh.rows + 2, mesh.nodes + 2))


@subroutine
def blank_nest(mesh: Mesh, fields: int, doubtful: bool) -> Nest:
    coarse = _blank(mesh, fields + doubtful)
    return Nest(mesh, (coarse, _blank(divided(mesh, 1), fields), _blank(divided(mesh, 2), fields)))


@compiled
def exponentials(mesh: Mesh) -> Floats:
    """exp(z) along the row y = 0: the firm's value in units of Phi."""
    values = np.empty(mesh.nodes)
    values[0], ratio = math.exp(mesh.z0), math.exp(mesh.dz)
    for node in range(1, mesh.nodes):
        values[node] = values[node - 1] * ratio
    return values


@subroutine
def spanning(low: float, high: float, anchor: float, dz: float) -> tuple[float, int]:
    """The first node and the number of nodes that cover [low, high] and include `anchor`'s line."""
    first = math.floor((low - anchor) / dz)
    return anchor + first * dz, math.ceil((high - anchor) / dz) - first + 1
