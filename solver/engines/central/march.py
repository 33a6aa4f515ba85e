"""This module makes one run of the march, from maturity back to the first stage's start."""

import math
from typing import Any

import numpy as np

from solver.engines import nine_point
from solver.engines.central import stretching
from solver.engines.central.exercise import apply_date, exercise_at_nodes, exercised_price
from solver.engines.central.leap import leap_to_block
from solver.engines.central.mesh import Centre, Claim, Mesh, mesh_of, new_field, same_mesh, width_of
from solver.engines.central.resample import resample
from solver.engines.central.resets import rates_by_row
from solver.engines.central.step import (
    MATCHED,
    fill_stencils,
    row_discount,
    shift_integral,
    step_law,
)
from solver.model.dynamics import HAZARD, stretch_at
from solver.model.index import period_rate
from solver.model.schedule import has_window, window_strikes
from solver.numerics.arrays import Bytes, Floats, Integers, Records
from solver.numerics.borrowing import borrowed
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.simd import WIDTH, load, multiply_add, store

_SAME_GROWTH = 1e-14


@subroutine
def _new_scratch(mesh: Mesh, stretch: float) -> tuple[Floats, Floats, Floats]:
    """Return room for the stencils and for six numbers a row, and the mesh's metric."""
    metric = stretching.metric_of(mesh.nodes - 1, mesh.dx, stretch)
    return np.empty((mesh.rows, nine_point.STENCIL_SIZE)), np.empty((6, mesh.rows)), metric


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for cell in range(source.size):
        target.flat[cell] = source.flat[cell]


@inlined
def _fill_edges(field: Floats, on_barrier: float) -> None:
    top = field.shape[1] - 1
    if top:
        for row in range(1, len(field) - 1):
            field[row, 0], field[row, top] = on_barrier, field[row, top - 1]
        nine_point.fill_ghost_rows(field)
    else:  # the same parabola, without the cost of setting up its loops
        field[0, 0] = 3 * (field[1, 0] - field[2, 0]) + field[3, 0]
        field[-1, 0] = 3 * (field[-2, 0] - field[-3, 0]) + field[-4, 0]


@inlined
def _step_with_no_firm(
    later: Floats, earlier: Floats, weights: Floats, factor: float, recovered: float
) -> None:
    """Step a one-factor field back. `weights` is [(down, here, up, recovery's discount), row]."""
    rows = weights.shape[1]
    for block in range(0, rows, WIDTH):
        row = max(min(block, rows - WIDTH), 0)  # the last block overlaps the one before
        held = load(later, row) * load(weights, row)
        for k in range(1, 3):
            held = multiply_add(load(later, row + k), load(weights, k * rows + row), held)
        store(
            earlier, row + 1, multiply_add(held, factor, load(weights, 3 * rows + row) * recovered)
        )


@inner_loop
def _take_steps(
    claim: Claim,
    stage: Any,
    centre: Centre,
    run: int,
    scheme: int,
    fields: tuple[Floats, Floats],
    scratch: tuple[Floats, Floats, Floats],
    record: Bytes,
    history: Floats,
) -> None:
    """Cross a stage, with the two `fields` changing places at each step.

    `record` of exercise and the `history` of prices are filled from their ends, unless empty.
    """
    dynamics, date, mesh = claim.dynamics, claim.dates[stage.date], mesh_of(stage, run)
    (field, spare), (stencils, weights, metric), size = fields, scratch, fields[0].size
    dt, recovery = (
        (stage.end - stage.start) / (stage.steps * run * run),
        claim.recovery * date.outstanding,
    )
    law, opens = step_law(dynamics, stage, dt, scheme), claim.dates[stage.date - 1].time
    hazard = dynamics.regimes[HAZARD, stretch_at(dynamics.regimes, (stage.start + stage.end) / 2)]
    survival, window = math.exp(-claim.hazard_scale * hazard * dt), has_window(date)
    halves, discounts, factors = weights[3], weights[4], weights[5]
    for row in range(mesh.rows):
        discounts[row] = row_discount(law, mesh, row)
        halves[row] = math.sqrt(discounts[row])  # a surprise default comes in mid-step
    if mesh.nodes == 1:
        fill_stencils(stencils, law, mesh, 0.0, discounts, scheme)
        for row in range(mesh.rows):
            for k in range(3):
                weights[k, row] = stencils[row, 3 * k + 1]

    call, put = window_strikes(date, opens, stage.end)
    integral, unused, last_growth = (
        shift_integral(dynamics, centre, stage.end),
        len(record),
        math.nan,
    )
    factor = recovered = 0.0
    # The shift is averaged over `run` steps, which is one more error of the second order.
    for first in range(0, stage.steps * run * run, run):
        earlier = shift_integral(dynamics, centre, stage.end - (first + run) * dt)
        growth, integral = (integral - earlier) / run, earlier
        if not abs(growth - last_growth) < _SAME_GROWTH:
            last_growth, half = growth, math.exp(-(growth + claim.spread * dt) / 2)
            factor, recovered = survival * half * half, (1 - survival) * recovery * half
            if mesh.nodes > 1:
                for row in range(mesh.rows):
                    factors[row], source = factor * discounts[row], recovered * halves[row]
                    stencils[row, nine_point.SOURCE_SCALE] = source
                    stencils[row, nine_point.SOURCE_CAP] = source
                fill_stencils(stencils, law, mesh, growth, factors, scheme)
        for step in range(first + 1, first + run + 1):
            _fill_edges(field, exercised_price(recovery, call, put))
            if len(history):
                _copy(field, history[len(history) - step])
            if mesh.nodes == 1:
                _step_with_no_firm(field, spare, weights, factor, recovered)
            elif stage.stretch:
                stretching.step_back(field, spare, stencils, metric)
            else:  # ds/dx is a row of ones, which makes the source flat
                nine_point.apply_stencils(field, spare, stencils, metric[0], True)
            field, spare = spare, field
            if window:
                call, put = window_strikes(date, opens, stage.end - step * dt)
                exercise_at_nodes(field, call, put, record[max(unused - size, 0) : unused])
                unused = max(unused - size, 0)
    _fill_edges(field, exercised_price(recovery, call, put))
    if len(history):
        _copy(field, history[0])


@subroutine
def _keep(
    claim: Claim,
    fields: tuple[Floats, Floats],
    mesh: Mesh,
    stage: Any,
    blocks: Records,
    index: int,
    centre: float,
    out: Floats,
) -> None:
    """Fill a slice of the stage's block from the price and the annuity, which are the `fields`."""
    block = blocks[stage.block]
    xs, size, shape = np.empty(block.nodes), block.rows * block.nodes, (block.rows, block.nodes)
    for node in range(block.nodes):
        xs[node] = block.x0 + node * block.dx
    target = out[block.first + index * size :][:size].reshape(shape)
    resample(fields[0], mesh, xs, block.y0 - centre, block.dy, target)
    if claim.dates[stage.date].fixing < 0:
        return
    room = out[blocks[block.annuity].first + index * size :] if block.annuity else np.empty(size)
    annuity, scratch = room[:size].reshape(shape), np.empty(1)
    resample(fields[1], mesh, xs, block.y0 - centre, block.dy, annuity)
    for row in range(0 if block.annuity else block.rows):  # it has no block, so it joins the price
        y = block.y0 + row * block.dy
        rate = period_rate(claim.dynamics, claim.dates, stage.date, y, scratch[:0], scratch)
        for node in range(block.nodes):
            target[row, node] += rate * annuity[row, node]


@subroutine
def _pass_coupon(
    claim: Claim, stage: Any, centre: Centre, mesh: Mesh, field: Floats, annuity: Floats
) -> None:
    """Add to the price the coupons that a reset fixes, and to the annuity the accrual now due."""
    date = claim.dates[stage.date]
    if date.resets:
        rates = rates_by_row(claim, stage, centre, mesh, np.empty(0))
        for row in range(len(field)):
            for node in range(field.shape[1]):
                field[row, node] += rates[row] * annuity[row, node]
                annuity[row, node] = 0.0
    for cell in range(annuity.size):
        annuity.flat[cell] += date.accrual * date.outstanding


@subroutine
def _on_mesh(field: Floats, old: Mesh, mesh: Mesh) -> Floats:
    moved, xs = new_field(mesh), np.empty(width_of(mesh))
    for node in range(len(xs)):
        xs[node] = node * mesh.dx
    resample(field, old, xs, mesh.z0, mesh.dz, moved[1:-1])
    nine_point.fill_ghost_rows(moved)
    return moved


def checkpoints_size(stages: Records, run: int) -> int:
    """Return the number of values in a field for each stage, with room for a last whole vector."""
    widths = stages["x_cells"] * run + 1 + (stages["x_cells"] > 0)
    return int(widths @ (stages["z_cells"] * run + 3)) + WIDTH


@subroutine
def replay_stage(
    claim: Claim, stage: Any, centre: Centre, run: int, checkpoint: Floats
) -> tuple[Floats, Bytes]:
    """Cross a stage again, and return its prices [step, row, node] and its record of exercise.

    The record has a field for each step of a window, and then one for the stage's end.
    """
    mesh, date, steps = mesh_of(stage, run), claim.dates[stage.date], stage.steps * run * run
    field, spare, scratch = new_field(mesh), new_field(mesh), _new_scratch(mesh, stage.stretch)
    _copy(checkpoint[: field.size], field)
    in_window, shape = (
        steps * field.size * has_window(date),
        (steps + 1, len(field), field.shape[1]),
    )
    record, history = np.zeros(in_window + field.size, np.int8), np.empty(shape)
    if stage.end == date.time:
        apply_date(field, date, stage.in_x_cell > 0, stage.in_z_cell > 0, record[in_window:])
    _take_steps(
        claim, stage, centre, run, MATCHED, (field, spare), scratch, record[:in_window], history
    )
    return history, record


@compiled
def march(
    claim: Claim,
    stages: Records,
    blocks: Records,
    centre: Centre,
    run: int,
    scheme: int,
    out: Floats,
    checkpoints: Floats,
    stopped: Integers,
) -> None:
    """Fill `out` with the blocks' values, and any `checkpoints` with each stage's last prices."""
    claim, mesh, unused = borrowed(claim), mesh_of(stages[-1], run), len(checkpoints) - WIDTH
    field, spare, scratch = new_field(mesh), new_field(mesh), _new_scratch(mesh, stages[-1].stretch)
    no_record, no_history = np.empty(0, np.int8), np.empty((0, 0, 0))
    annuity = new_field(mesh) if claim.dates[-1].fixing >= 0 else field
    no_recovery = Claim(claim.dynamics, claim.dates, 0.0, claim.hazard_scale, claim.spread)
    for index in range(len(stages) - 1, -1, -1):
        stage, date = stages[index], claim.dates[stages[index].date]
        if stopped[0]:
            return
        has_annuity = date.fixing >= 0 or (date.resets > 0 and stage.end == date.time)
        if not same_mesh(stage, stages[min(index + 1, len(stages) - 1)]):
            if has_annuity:
                annuity = _on_mesh(annuity, mesh, mesh_of(stage, run))
            field, mesh = _on_mesh(field, mesh, mesh_of(stage, run)), mesh_of(stage, run)
            spare, scratch = new_field(mesh), _new_scratch(mesh, stage.stretch)
        if has_annuity and stage.end == date.time:  # before the checkpoint, for a replayed call
            _pass_coupon(claim, stage, centre, mesh, field, annuity)
        if len(checkpoints):
            unused -= field.size
            _copy(field, checkpoints[unused:])
        if stage.end == date.time:
            apply_date(field, date, stage.in_x_cell > 0, stage.in_z_cell > 0, no_record)
        if stage.steps == 0:
            leap_to_block(claim, field, mesh, centre, stage.end, blocks[0], out)
            return
        if stage.block >= 0 and stage.slice == 1:
            _keep(claim, (field, annuity), mesh, stage, blocks, 0, centre.y, out)
        _take_steps(
            claim, stage, centre, run, scheme, (field, spare), scratch, no_record, no_history
        )
        if stage.steps * run % 2:
            field, spare = spare, field
        if date.fixing >= 0:
            pair = annuity, spare
            _take_steps(
                no_recovery, stage, centre, run, scheme, pair, scratch, no_record, no_history
            )
            if stage.steps * run % 2:
                annuity, spare = spare, annuity
        if stage.block >= 0:
            _keep(claim, (field, annuity), mesh, stage, blocks, stage.slice, centre.y, out)
