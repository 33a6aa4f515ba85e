"""This module plans the stages and the blocks of a spec's march."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.engines.central.ahead import look_ahead
from solver.engines.central.blocks import Piece, focus_block, table_block, table_pieces, thinned
from solver.engines.central.mesh import BLOCK, RUNS, STAGE, Block, Centre, stage_work
from solver.engines.central.resets import with_annuities
from solver.engines.central.sizing import sizing_of
from solver.engines.central.stages import SLIGHT_LIFE, size_stages, stages_from
from solver.engines.central.step import MATCHED
from solver.engines.limits import check_cost, within_limits
from solver.engines.nine_point import mixed_derivative
from solver.engines.paper.extent import extent_of
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Grid
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Records
from solver.numerics.jit import without_type_checks

# Values, by roughness: no affordable table follows a free boundary in two factors all along it.
_MOST_IN_A_TABLE = {False: 6e6, True: 3e6}
_LARGE_GRID = 5e5  # values a slice, times periods: such a grid keeps few slices
_MOST_COARSER = 6  # levels, which lead from any tolerance to the coarsest mesh
_look_ahead, _stages_from = without_type_checks(look_ahead), without_type_checks(stages_from)
_size_stages = without_type_checks(size_stages)


class MarchPlan(NamedTuple):
    """Plans a march. It is `rough` if there is a free boundary, or a kink that is unresolved."""

    stages: Records
    blocks: Records
    centre: Centre
    scheme: int
    runs: tuple[int, ...]
    rough: bool
    work: float  # node updates
    values: float


def plan_of(spec: SolveSpec, leaps: bool = True) -> MarchPlan:
    """Return the plan of a spec's price, or raise if it is past the limits."""
    plan = make_plan(spec, spec.problem.model.has_firm, (), leaps)
    check_cost(plan.work, plan.values * len(plan.runs))
    return plan


@lru_cache(maxsize=128)
def make_plan(
    spec: SolveSpec, with_firm: bool, densities: tuple[int, ...], leaps: bool
) -> MarchPlan:
    """Plan a march. With no firm, that of a bond under `barrier` gives its riskless price.

    `densities` multiply the slices of each block of a table. Unless it `leaps`, a march with no
    firm has stages all the way back. A tolerance that is past the limits gets the finest meshes
    within them, and the error estimate then says what those achieve.
    """
    ahead = _look_ahead(spec.problem.dates, spec.problem.model.recovery)
    if spec.grid:
        return _on_callers_grid(spec, spec.grid, ahead, with_firm)
    for coarser in range(spec.level + _MOST_COARSER):
        plan = _on_own_meshes(spec, ahead, with_firm, densities, leaps, coarser)
        if within_limits(plan.work, plan.values * len(plan.runs)):
            break
    return plan


def _on_own_meshes(
    spec: SolveSpec,
    ahead: Records,
    with_firm: bool,
    densities: tuple[int, ...],
    leaps: bool,
    coarser: int,
) -> MarchPlan:
    assert spec.tolerance_bp is not None
    problem, focus, now = spec.problem, spec.focus, spec.focus.time if spec.focus else 0.0
    tolerance = spec.tolerance_bp / max(1, sum(problem.bond.coupons) / 3)
    first_exercise, rough = math.inf, False
    if problem.bond.has_options or problem.bond.floor_times:
        live = ahead[now + SAME_INSTANT < ahead["exercise"]]
        rough = bool((live["in_window"] | (live["kink_time"] != live["exercise"])).any())
        first_exercise = float(live["exercise"].min(initial=math.inf))
        first_exercise = now if len(live) and live["in_window"][0] else first_exercise
    if problem.bond.floating and not with_firm:  # a leap knows only fixed payments
        first_exercise = min(first_exercise, max(problem.bond.floating.resets[0], now))
    slight = (
        with_firm
        and focus
        and now + SLIGHT_LIFE < first_exercise > problem.bond.maturity - SLIGHT_LIFE
    )
    sizing = sizing_of(spec, with_firm, rough and not slight, tolerance, coarser)
    pieces = [] if focus else table_pieces(spec, ahead, tolerance, densities)
    stages = _stages_from(problem.dates, now) if focus else _stages_of(pieces)
    leaps = leaps and bool(focus) and not with_firm
    first, rough, work = _size_stages(
        stages, sizing, problem.dynamics, ahead, first_exercise, rough, leaps
    )
    if not work < 1e15:  # past what the records hold, and far past the limits
        blocks = []
    elif focus:
        stages = stages[first:]
        blocks = [focus_block(focus, sizing.centre, stages[0])]
    else:
        blocks = _table_blocks(spec, pieces, stages, ahead, RUNS[-1])
        if with_firm:
            blocks = thinned(blocks, _MOST_IN_A_TABLE[rough] / math.sqrt(max(tolerance, 1)))
    records, values = _as_records(blocks, spec, stages)
    return MarchPlan(stages, records, sizing.centre, MATCHED, RUNS, rough, work, values)


def _stages_of(pieces: list[Piece]) -> Records:
    """Return a stage, as yet with no mesh, for the time between each two slices of a table."""
    spans = [
        (piece.date, start, end, block, len(piece.times) - index)
        for block, piece in enumerate(pieces)
        for index, (start, end) in enumerate(pairwise(reversed(piece.times)), 1)
    ]
    stages = np.zeros(len(spans), STAGE)
    stages[["date", "start", "end", "block", "slice"]] = spans
    return stages


def _table_blocks(
    spec: SolveSpec, pieces: list[Piece], stages: Records, ahead: Records, run: int
) -> list[Block]:
    own = np.split(stages, np.cumsum([len(piece.times) - 1 for piece in pieces[:-1]]))
    return [
        table_block(spec, piece, ahead[piece.date], each, run)
        for piece, each in zip(pieces, own, strict=True)
    ]


def _on_callers_grid(spec: SolveSpec, grid: Grid, ahead: Records, with_firm: bool) -> MarchPlan:
    extent = extent_of(spec, grid)
    large = extent.nodes * len(extent.stored_rows) * len(ahead) > _LARGE_GRID
    stages = _stages_of(pieces := table_pieces(spec, ahead, 1e6 if large else 1.0))
    x_cells, z_cells = (extent.nodes - 1) * with_firm, extent.rows - 1
    mesh = grid.dx, grid.dx, extent.y0, grid.dr, x_cells, z_cells
    stages[["dx", "table_dx", "z0", "dz", "x_cells", "z_cells"]] = mesh
    stages["steps"] = np.ceil((stages["end"] - stages["start"]) / grid.dt - 1e-9).clip(1)
    on_kink = stages["end"] == ahead["kink_time"][stages["date"]]
    stages["in_x_cell"] = stages["in_z_cell"] = on_kink & (grid.default_boundary == "in_cell")
    blocks, values = _as_records(_table_blocks(spec, pieces, stages, ahead, 1), spec, stages)
    scheme = mixed_derivative(grid.scheme, spec.problem.model.correlation if with_firm else 0.0)
    work = stage_work(float(stages["steps"].sum()), x_cells, z_cells, 1)
    return MarchPlan(stages, blocks, Centre(0.0, 0.0), scheme, (1,), False, work, values)


def _as_records(blocks: list[Block], spec: SolveSpec, stages: Records) -> tuple[Records, int]:
    """Place the blocks one after another, and count their values with those of any annuities."""
    records, values = np.array(blocks, BLOCK), 0
    for index, block in enumerate(blocks):
        records["first"][index] = values
        values += block.slices * block.rows * block.nodes
    if blocks and spec.problem.bond.floating and not spec.focus:
        annuities = with_annuities(records, stages, spec.problem.dates)[len(records) :]
        values += int((annuities["slices"] * annuities["rows"] * annuities["nodes"]).sum())
    return records, values
