"""The stages and the blocks of a spec's march."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from solver.engines.central.ahead import Ahead, look_ahead
from solver.engines.central.blocks import Piece, focus_block, table_block, table_pieces, thinned
from solver.engines.central.mesh import BLOCK, STAGE, Block, Centre, Spacing
from solver.engines.central.sizing import USUAL_WAIT, Regime, Sizing
from solver.engines.central.step import MATCHED
from solver.engines.limits import within_limits
from solver.engines.nine_point import mixed_derivative
from solver.engines.paper.extent import extent_of
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Grid
from solver.model.dynamics import HAZARD, RATE_VOLATILITY, START
from solver.model.spec import Focus, SolveSpec
from solver.numerics.arrays import Records

RUNS = (2, 3, 4)
# The shortest waits that are resolved, in years: at one time; across a table, by whether it has
# both a firm and a free boundary; and for a kink in any table that has a firm.
_SHORTEST_WAIT, _SHORTEST_IN_A_TABLE = 1e-4, {False: 0.004, True: 0.02}
_SHORTEST_IN_TWO_FACTORS = 0.1
_AMONG_MANY = 0.2  # the wait for an exercise that closely follows another, and leaves little kink
# Values, by roughness: no affordable table follows a free boundary in two factors all along it.
_MOST_IN_A_TABLE = {False: 6e6, True: 3e6}
_CERTAIN = 18.0  # the hazard's integral
_STEP_OVERHEAD, _ROW_OVERHEAD = 30, 12  # in node updates
_LARGE_GRID = 5e5  # values a slice, times periods: such a grid keeps few slices


class MarchPlan(NamedTuple):
    """A `rough` price has a free boundary, or a kink that its mesh does not resolve."""

    stages: Records
    blocks: Records
    centre: Centre
    scheme: int
    runs: tuple[int, ...]
    rough: bool
    work: float  # node updates
    values: float


class _Stage(NamedTuple):
    date: int
    start: float
    end: float
    spacing: Spacing
    steps: int
    in_x_cell: bool
    in_z_cell: bool
    block: int
    slice: int


def _periods(dates: Records, focus: Focus) -> list[Piece]:
    """A piece for each period from the focus on."""
    times = dates["time"].tolist()
    pieces = [
        Piece(date, [end, max(start, focus.time)])
        for date, (start, end) in enumerate(pairwise(times), 1)
        if end > focus.time + SAME_INSTANT
    ]
    return pieces or [Piece(len(times) - 1, [times[-1], times[-1] - 1e-6])]


def _spans(piece: Piece) -> Iterator[tuple[int, float, float]]:
    """In order of time: the slice that each start fills, that start, and the end."""
    for index in range(len(piece.times) - 1, 0, -1):
        yield index, piece.times[index], piece.times[index - 1]


def _wait(years: float, shortest: float, weight: float) -> float:
    return years if years == math.inf else min(max(years, shortest) * weight, USUAL_WAIT)


@lru_cache(maxsize=128)
def make_plan(spec: SolveSpec, with_firm: bool, densities: tuple[int, ...] = ()) -> MarchPlan:
    """With no firm, the plan of a bond under `barrier` serves for its riskless price.

    `densities` multiply the slices of each block of a table. A tolerance that is past the limits
    gets the finest meshes within them, and the error estimate then says what those achieve.
    """
    for coarser in count():
        plan, is_coarsest = _plan(spec, with_firm, densities, coarser)
        if is_coarsest or within_limits(plan.work, plan.values * len(plan.runs)):
            break
    return plan


def _plan(
    spec: SolveSpec, with_firm: bool, densities: tuple[int, ...], coarser: int
) -> tuple[MarchPlan, bool]:
    """Return the plan of `Sizing`'s meshes, and whether there is none coarser."""
    dates, focus, regimes = spec.problem.dates, spec.focus, spec.problem.terms.dynamics.regimes
    ahead, now = look_ahead(dates, spec.problem.model.recovery), focus.time if focus else 0.0
    if spec.grid:
        return _on_callers_grid(spec, spec.grid, ahead, with_firm), True
    assert spec.tolerance_bp is not None
    tolerance = spec.tolerance_bp / max(1, sum(spec.problem.bond.coupons) / 3)
    rough = any(now < each.exercise and (each.in_window or not each.alone) for each in ahead)
    sizing = Sizing(spec, with_firm, rough, tolerance, coarser)
    known = dict[Any, tuple[Spacing, float]]()
    pieces = _periods(dates, focus) if focus else table_pieces(spec, ahead, tolerance, densities)
    starts = regimes[START].tolist()
    coefficients = [Regime(*each) for each in regimes[HAZARD : RATE_VOLATILITY + 1].T.tolist()]
    shortest = _SHORTEST_WAIT if focus else _SHORTEST_IN_A_TABLE[with_firm and rough]
    shortest_kink = _SHORTEST_IN_TWO_FACTORS if with_firm and not focus else shortest

    after = [each._replace(hazard=0.0) for each in coefficients]
    stages, blocks, regime, rate_variance, hazard_integral = list[_Stage](), [], 0, 0.0, 0.0
    for block, piece in enumerate(pieces):
        jump_time, _, _, weight, exercise, alone, _ = ahead[piece.date]
        while regime + 1 < len(starts) and starts[regime + 1] < piece.times[0] - SAME_INSTANT:
            regime += 1
        first_stage = len(stages)
        for index, start, end in _spans(piece):
            read = now if focus else start
            to_kink = _wait(exercise - read, shortest_kink if alone else _AMONG_MANY, 1.0)
            # What comes after a certain default needs no accuracy.
            moot = hazard_integral > _CERTAIN
            hazard_integral += coefficients[regime].hazard * (end - start) * bool(focus)
            key = (
                (after if moot else coefficients)[regime],
                _wait(jump_time - read, shortest, weight),
                to_kink,
            )
            spacing, longest = known.get(key) or known.setdefault(key, sizing.mesh(*key))
            rate_variance += coefficients[regime].rate_volatility ** 2 * (end - start)
            in_x = in_z = alone and end == exercise
            if in_z and rate_variance < (spacing.dz / RUNS[0]) ** 2 / 2:  # the kink stays sharp
                in_z, rough = False, True
            steps = math.ceil((end - start) / longest - 1e-9) or 1
            kept = (-1 if block else 0, 0) if focus else (block, index)
            stages.append(_Stage(piece.date, start, end, spacing, steps, in_x, in_z, *kept))
        if not focus:
            meshes = [stage.spacing for stage in stages[first_stage:]]
            # The step at the barrier is not in the table, so it needs no nodes for that.
            dx = sizing.mesh(coefficients[regime], USUAL_WAIT, key[2])[0].dx
            blocks.append(table_block(spec, piece, ahead[piece.date], meshes, dx, RUNS[-1]))
    if focus:
        blocks.append(focus_block(focus, sizing.centre, stages[0].spacing, RUNS[-1]))
    elif with_firm:
        blocks = thinned(blocks, _MOST_IN_A_TABLE[rough] / math.sqrt(max(tolerance, 1)))
    return _finished(stages, blocks, sizing.centre, MATCHED, RUNS, rough), sizing.is_coarsest


def _on_callers_grid(spec: SolveSpec, grid: Grid, ahead: list[Ahead], with_firm: bool) -> MarchPlan:
    extent, stages, blocks = extent_of(spec, grid), [], []
    spacing = Spacing(
        0.0, grid.dx, extent.y0, grid.dr, (extent.nodes - 1) * with_firm, extent.rows - 1
    )
    large = extent.nodes * len(extent.stored_rows) * len(ahead) > _LARGE_GRID
    pieces = table_pieces(spec, ahead, 1e6 if large else 1.0)
    for block, piece in enumerate(pieces):
        for index, start, end in _spans(piece):
            steps = math.ceil((end - start) / grid.dt - 1e-9) or 1
            in_cell = end == ahead[piece.date].kink_time and grid.default_boundary == "in_cell"
            stages.append(
                _Stage(piece.date, start, end, spacing, steps, in_cell, in_cell, block, index)
            )
        blocks.append(table_block(spec, piece, ahead[piece.date], [spacing], grid.dx, 1))
    scheme = mixed_derivative(grid.scheme, spec.problem.model.correlation if with_firm else 0.0)
    return _finished(stages, blocks, Centre(0.0, 0.0), scheme, (1,), False)


def _finished(
    stages: list[_Stage],
    blocks: list[Block],
    centre: Centre,
    scheme: int,
    runs: tuple[int, ...],
    rough: bool,
) -> MarchPlan:
    squares, cubes, fourths = (sum([run**power for run in runs]) for power in (2, 3, 4))
    work, values, rows, records = 0.0, 0, [], []
    for date, start, end, spacing, steps, *rest in stages:
        a_row = _ROW_OVERHEAD * cubes + spacing.x_cells * fourths if spacing.x_cells else cubes / 2
        work += steps * (_STEP_OVERHEAD * squares + spacing.z_cells * a_row)
        rows.append((date, start, end, *spacing, steps, *rest))
    for block in blocks:
        records.append(block._replace(first=values))
        values += block.slices * block.rows * block.nodes
    if max(work, values) > 1e18:  # past what the records hold, and far past the limits
        rows, records = [], []
    arrays = np.array(rows, STAGE), np.array(records, BLOCK)
    return MarchPlan(*arrays, centre, scheme, runs, rough, work, values)
