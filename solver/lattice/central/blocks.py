"""Which times and states a march keeps. Each block is given as a `BLOCK` record but for `first`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from solver.lattice.central.mesh import Centre, Spacing, stretched
from solver.model.schedule import has_window
from solver.model.spec import Focus, SolveSpec

# The points of the local polynomial in each direction.
X_POINTS, Y_POINTS, TIME_POINTS = 8, 6, 6
# How far past a block's end its clock starts, in years: at a jump, and at a step of a coefficient.
_LEAD_AT_A_JUMP, _LEAD_AT_A_STEP = 1.5 / 365, 0.04
_SLICE_SPACING = 0.36  # in the clock, at 1 bp
_FEWEST_SLICES = 4
_WINDOW_PIECE = 0.07  # years, at 1 bp and with no firm
_PULL = 6  # cells: the nodes within a layer's width of the barrier


class Piece(NamedTuple):
    """Part of the period that ends on a row of the schedule. Its `times` fall from its end."""

    date: int
    times: list[float]
    origin: float


def table_pieces(spec: SolveSpec, jumps: Sequence[float], tolerance_bp: float) -> list[Piece]:
    """`jumps` are the next time, from each date, at which the price jumps or gets a kink."""
    spacing = _SLICE_SPACING * tolerance_bp ** (1 / 7) * 0.85**spec.level
    model, dates, pieces = spec.problem.model, spec.problem.dates, []
    usual = 1 / (0.7 + min(max(model.hazard.rates), 3.0))
    # A free boundary can sweep across the rates so fast that it is a kink in time.
    in_window = _WINDOW_PIECE * (1 + model.has_firm) * tolerance_bp**0.5 * 0.8**spec.level
    for date, (opens, closes) in enumerate(pairwise(dates["time"].tolist()), 1):
        window = has_window(dates[date])
        longest = min(usual, in_window) if window else usual
        parts = math.ceil((closes - opens) / longest)
        ends = [opens + (closes - opens) * part / parts for part in range(parts)] + [closes]
        for start, end in pairwise(ends):
            lead = _LEAD_AT_A_STEP if end == closes else math.inf
            origin = min(jumps[date] + _LEAD_AT_A_JUMP, end + lead)
            clock = math.log((origin - start) / (origin - end))
            short = clock < spacing and not (window and end - start > longest / 2)
            fewest = _FEWEST_SLICES if short else TIME_POINTS + 1
            count = max(math.ceil(clock / spacing), fewest - 1)
            inner = [origin - (origin - end) * math.exp(clock * k / count) for k in range(1, count)]
            pieces.append(Piece(date, [end, *inner, start], origin))
    return pieces


def _rows(low: float, high: float, meshes: Sequence[Spacing], run: int) -> tuple[float, float, int]:
    """Those of the finest mesh that a polynomial needs between `low` and `high`."""
    _, z0, dz, _, cells = min(meshes, key=lambda mesh: mesh.dz)
    dz, last = dz / run, cells * run
    first = max(min(math.floor((low - z0) / dz) - Y_POINTS // 2, last - Y_POINTS), 0)
    last = min(max(math.ceil((high - z0) / dz) + Y_POINTS // 2, first + Y_POINTS), last)
    return z0 + first * dz, dz, last - first + 1


def _nodes(top: float, dx: float, x_max: float) -> int:
    return min(math.ceil(top / dx - 1e-9), math.ceil(max(x_max, 0.0) / dx) + X_POINTS) + 1


def focus_block(focus: Focus, centre: Centre, mesh: Spacing, run: int) -> tuple[Any, ...]:
    z0, dy, rows = _rows(focus.y.min - centre.y, focus.y.max - centre.y, [mesh], run)
    times, along = (focus.time, focus.time, focus.time + 1), (0.0, mesh.dx / run, 0.0, 1.0)
    return *times, *along, z0 + centre.y, dy, 1, rows, mesh.x_cells * run + 1


def table_block(
    spec: SolveSpec, piece: Piece, meshes: Sequence[Spacing], run: int
) -> tuple[Any, ...]:
    _, x_max, y_min, y_max = spec.box
    y0, dy, rows = _rows(y_min, y_max, meshes, run)
    dx, finest = max(mesh.dx for mesh in meshes) / run, min(mesh.dx for mesh in meshes) / run
    pull, layer = (_PULL * dx, _PULL * dx / (dx / finest - 1)) if finest < dx else (0.0, 1.0)
    top = stretched(min(mesh.dx * mesh.x_cells for mesh in meshes), pull, layer)
    nodes = _nodes(top, dx, stretched(max(x_max, 0.0), pull, layer))
    times = piece.times[-1], piece.times[0], piece.origin
    return *times, 0.0, dx, pull, layer, y0, dy, len(piece.times), rows, nodes
