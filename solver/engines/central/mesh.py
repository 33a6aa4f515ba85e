"""This module defines a march's stages, their meshes, and the blocks of prices that it stores.

Nodes are at x = ln(V / debt) = 0, dx, 2 dx..., so the barrier is node 0. With a `stretch`, those
are values of the s of `stretching.py`. Rows are at z = y less a centre that reverts as y's mean
does. Run m divides a stage's cells by m and its steps by m^2.
"""

from typing import Any, NamedTuple

import numpy as np

from solver.model.dynamics import Dynamics
from solver.numerics.arrays import Floats, Records, Singles
from solver.numerics.jit import formula, inlined, subroutine
from solver.numerics.simd import WIDTH

RUNS = (2, 3, 4)
_STEP_OVERHEAD, _ROW_OVERHEAD = 30, 12  # in node updates

# A span of time with one mesh and constant coefficients. One with no steps only applies its date.
STAGE = np.dtype(
    [("date", "i8")]  # the schedule's next row
    + [(name, "f8") for name in ("start", "end", "stretch", "dx", "z0", "dz")]
    + [("table_dx", "f8")]  # the cell that a table of its prices needs
    + [(name, "i8") for name in ("x_cells", "z_cells", "steps")]  # no x_cells with no firm
    # Whether the kink of an exercise at its end is placed inside its cells, in each direction.
    + [(name, "i8") for name in ("in_x_cell", "in_z_cell")]
    # The slice that its start fills, unless `block` is negative. Its end fills a block's first.
    + [(name, "i8") for name in ("block", "slice")]
)


class Block(NamedTuple):
    """Describes prices [slice, row, node] per unit of face, less a `jump`'s `survival_value`.

    Slices run back from `end` to `start`, evenly in ln(origin - t).
    """

    start: float
    end: float
    origin: float
    x0: float
    dx: float
    y0: float
    dy: float
    slices: int
    rows: int
    nodes: int
    sharp: int = 0  # the first slice has a kink or a step, so only the interval next to it uses it
    first: int = 0  # the place of its first value
    jump: float = 0.0
    recovered: float = 0.0  # of the face that is repaid with the jump, were there a default first
    jump_time: float = 0.0
    volatility: float = 0.0
    drift: float = 0.0  # of x, where y is 0
    shift: float = 0.0
    hazard: float = 0.0
    coupling: float = 0.0  # 2 rho S_r / S_V
    annuity: int = 0  # the index of the block that holds its annuity, if it has one
    stretch: float = 0.0


BLOCK = np.dtype(
    [(name, "i8" if kind is int else "f8") for name, kind in Block.__annotations__.items()]
)


class Blocks(NamedTuple):
    """Holds blocks in time order. An error is that of reading near a value, to the next slice."""

    records: Records
    values: Floats
    errors: Singles  # empty if they are not known


NO_BLOCKS = Blocks(np.empty(0, BLOCK), np.empty(0), np.empty(0, np.float32))


class Claim(NamedTuple):
    """Says what a run prices. `spread` adds to the discount rate, and to no drift."""

    dynamics: Dynamics
    dates: Records
    recovery: float
    hazard_scale: float  # 0 for the bond without default
    spread: float


class Centre(NamedTuple):
    """Gives the y that z is measured from, at the time where the march ends."""

    time: float
    y: float


class Mesh(NamedTuple):
    """Lays out a field as [row, node], with a ghost row each side and a ghost node on top."""

    dx: float
    nodes: int  # the barrier's included; 1 with no firm
    z0: float
    dz: float
    rows: int


@inlined
def mesh_of(stage: Any, run: int) -> Mesh:
    return Mesh(
        stage.dx / run, stage.x_cells * run + 1, stage.z0, stage.dz / run, stage.z_cells * run + 1
    )


@inlined
def same_mesh(one: Any, other: Any) -> bool:
    along = (one.dx == other.dx) & (one.x_cells == other.x_cells)
    return bool(
        along & (one.z0 == other.z0) & (one.dz == other.dz) & (one.z_cells == other.z_cells)
    )


@inlined
def width_of(mesh: Mesh) -> int:
    return mesh.nodes + (mesh.nodes > 1)


@subroutine
def new_field(mesh: Mesh) -> Floats:
    """Return a field of zeros, past whose end whole vectors can be read."""
    size = (mesh.rows + 2) * width_of(mesh)
    return np.zeros(size + WIDTH)[:size].reshape((mesh.rows + 2, width_of(mesh)))


@formula
def stage_work(steps: float, x_cells: float, z_cells: float, run: int) -> float:
    """Return the node updates of one run through a stage, with its overheads."""
    a_row = _ROW_OVERHEAD + x_cells * run if x_cells else 0.5
    return steps * run * run * (_STEP_OVERHEAD + z_cells * run * a_row)
