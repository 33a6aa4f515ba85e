"""This module chooses the times and states at which a march keeps its prices."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from solver.engines.central.mesh import RUNS, Block, Centre
from solver.engines.central.stretching import s_at
from solver.inputs.contract import HullWhite, Model
from solver.model.dynamics import (
    FIRM_VOLATILITY,
    HAZARD,
    RATE_VOLATILITY,
    instant,
    shift_at,
    stretch_at,
)
from solver.model.spec import Focus, SolveSpec
from solver.numerics.arrays import Records

# The points of the local polynomial in each direction.
X_POINTS, Y_POINTS, TIME_POINTS = 8, 6, 6
# How far past a date a block's clock starts, in years: for a sharp date, and for any other.
_LEAD_IF_SHARP, _LEAD = 1.5 / 365, 0.06
_SLICE_SPACING = 0.36  # in the clock, at 1 bp
_FEWEST_SLICES = 4
_WINDOW_PIECE = 0.13  # years: a free boundary moves, so a block should follow it a short way only


class Piece(NamedTuple):
    """Covers part of the period that ends on a schedule row. Its `times` fall from its end."""

    date: int
    times: list[float]
    origin: float = 0.0
    sharp: bool = False


def _steps_in_drift(model: Model) -> set[float]:
    """Return the times when the drift of ln V steps. Each puts a corner in the barrier's prices."""
    pillars = model.rates.times if isinstance(model.rates, HullWhite) else ()
    times = {*pillars, *(step.time for step in model.firm_volatility_steps)}
    return times if model.has_firm else set()


def table_pieces(
    spec: SolveSpec, ahead: Records, tolerance_bp: float, densities: Sequence[int] = ()
) -> list[Piece]:
    """Split the bond's life into a table's pieces. Any `densities` multiply each one's slices."""
    spacing = _SLICE_SPACING * tolerance_bp ** (1 / 7) * 0.85**spec.level
    usual, pieces = 1 / (0.7 + min(max(spec.problem.model.hazard.rates), 3.0)), list[Piece]()
    steps = _steps_in_drift(spec.problem.model)
    for date, (opens, closes) in enumerate(pairwise(spec.problem.dates["time"].tolist()), 1):
        sharp_time, window = float(ahead[date]["kink_time"]), ahead[date]["in_window"]
        if spec.grid:  # it may not resolve the step at the barrier, so none is subtracted
            sharp_time = min(sharp_time, float(ahead[date]["jump_time"]))
        elif closes in steps:
            sharp_time = closes
        origin = min(sharp_time + _LEAD_IF_SHARP, closes + _LEAD)
        parts = math.ceil((closes - opens) / (_WINDOW_PIECE if window else usual))
        ends = [opens + (closes - opens) * part / parts for part in range(parts)] + [closes]
        for start, end in pairwise(ends):
            clock = math.log((origin - start) / (origin - end))
            short = clock < spacing and end - start < _WINDOW_PIECE / 2
            count = max(math.ceil(clock / spacing), _FEWEST_SLICES - 1 if short else TIME_POINTS)
            count *= densities[len(pieces)] if densities else 1
            inner = [origin - (origin - end) * math.exp(clock * k / count) for k in range(1, count)]
            sharp = end == sharp_time and count > TIME_POINTS
            pieces.append(Piece(date, [end, *inner, start], origin, sharp))
    return pieces


def _rows(low: float, high: float, stage: Any, run: int) -> tuple[float, float, int]:
    """Return the first, the spacing and the number of the rows that reading a range needs."""
    z0, dz, last = float(stage["z0"]), float(stage["dz"]) / run, int(stage["z_cells"]) * run
    first = max(min(math.floor((low - z0) / dz) - Y_POINTS // 2, last - Y_POINTS), 0)
    last = min(max(math.ceil((high - z0) / dz) + Y_POINTS // 2, first + Y_POINTS), last)
    return z0 + first * dz, dz, last - first + 1


def focus_block(focus: Focus, centre: Centre, stage: Any) -> Block:
    """Return the block of a solve for one time, on the finest run's mesh of its first stage."""
    run, times = RUNS[-1], (focus.time, focus.time, focus.time + 1)
    z0, dy, rows = _rows(focus.y.min - centre.y, focus.y.max - centre.y, stage, run)
    shape, dx = (1, rows, int(stage["x_cells"]) * run + 1), float(stage["dx"]) / run
    return Block(*times, 0.0, dx, z0 + centre.y, dy, *shape, stretch=float(stage["stretch"]))


def table_block(spec: SolveSpec, piece: Piece, ahead: Any, stages: Records, run: int) -> Block:
    """Return the block of one piece of a table, on meshes that a `run` has divided."""
    (_, x_max, y_min, y_max), stretch = spec.box, float(stages["stretch"][0])
    y0, dy, rows = _rows(y_min, y_max, stages[stages["dz"].argmin()], run)
    dx, top = float(stages["table_dx"][-1]) / run, float((stages["dx"] * stages["x_cells"]).min())
    highest = s_at(max(x_max, 0.0), stretch)
    nodes = min(math.ceil(top / dx - 1e-9), math.ceil(highest / dx) + X_POINTS) + 1
    times, shape = (piece.times[-1], piece.times[0], piece.origin), (len(piece.times), rows, nodes)
    block = Block(*times, 0.0, dx, y0, dy, *shape, piece.sharp, stretch=stretch)
    return block if spec.grid or nodes == 1 else _with_jump(block, spec, ahead)


def thinned(blocks: list[Block], most_values: float) -> list[Block]:
    """Return blocks over the same states, coarsened if they hold more than `most_values`."""
    share = most_values / sum(block.slices * block.rows * block.nodes for block in blocks)
    if share >= 1:
        return blocks

    def fewer(count: int, spacing: float) -> tuple[int, float]:
        cells = min(count - 1, max(math.floor((count - 1) * math.sqrt(share)), 2 * X_POINTS))
        return cells + 1, spacing * (count - 1) / cells if cells else spacing

    sides = [(*fewer(block.nodes, block.dx), *fewer(block.rows, block.dy)) for block in blocks]
    return [
        block._replace(nodes=nodes, dx=dx, rows=rows, dy=dy)
        for block, (nodes, dx, rows, dy) in zip(blocks, sides, strict=True)
    ]


def _with_jump(block: Block, spec: SolveSpec, ahead: Any) -> Block:
    """Give a block its next jump, its end's coefficients, and a jump time that matches variance."""
    dynamics, inside = spec.problem.dynamics, block.end - 1e-3 * (block.end - block.start)
    regime = dynamics.regimes[:, stretch_at(dynamics.regimes, inside)].tolist()
    volatility, rate, wait = regime[FIRM_VOLATILITY], shift_at(dynamics, inside)[0], 0.0
    if float(ahead["jump_time"]) > block.end:
        later, now = instant(dynamics, float(ahead["jump_time"])), instant(dynamics, block.end)
        wait = (later.noise.mm - now.noise.mm) / volatility**2
    return block._replace(
        jump=ahead["jump"],
        recovered=ahead["repaid"] * spec.problem.model.recovery,
        jump_time=block.end + wait,
        volatility=volatility,
        drift=rate - dynamics.payout - volatility**2 / 2,
        shift=rate,
        hazard=regime[HAZARD],
        coupling=2 * dynamics.correlation * regime[RATE_VOLATILITY] / volatility,
    )
