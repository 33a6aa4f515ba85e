"""One run, from maturity back to the first leg's start."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.lattice import nine_point
from solver.lattice.central import stretching
from solver.lattice.central.exercise import CALL, PUT, exercise_at_nodes, exercise_on_date
from solver.lattice.central.mesh import Centre, Mesh, mesh_of, same_mesh, width_of
from solver.lattice.central.resample import resample
from solver.lattice.central.step import fill_stencils, row_discount, shift_integral, step_law
from solver.model.dynamics import HAZARD, Dynamics, stretch_at
from solver.model.schedule import has_window, window_strikes
from solver.numerics.arrays import Bytes, Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.simd import WIDTH, load, multiply_add, store

_SAME_GROWTH = 1e-14


class Claim(NamedTuple):
    """What a run prices. `spread` adds to the rate that discounts, and to no drift."""

    dynamics: Dynamics
    dates: Records
    recovery: float
    hazard_scale: float  # 0 for the bond without default
    spread: float


@subroutine
def new_field(mesh: Mesh) -> Floats:
    """Whole vectors can be read past its end."""
    size = (mesh.rows + 2) * width_of(mesh)
    return np.zeros(size + WIDTH)[:size].reshape((mesh.rows + 2, width_of(mesh)))


@subroutine
def _new_scratch(mesh: Mesh, stretch: float) -> tuple[Floats, Floats, Floats]:
    """Return room for the stencils and for six numbers a row, and the mesh's metric."""
    metric = stretching.metric_of(mesh.nodes - 1, mesh.dx, stretch)
    return np.empty((mesh.rows, nine_point.STENCIL_SIZE)), np.empty((6, mesh.rows)), metric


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
    """`weights` are [down, here, up and the recovery's discount, row]."""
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
    leg: Any,
    centre: Centre,
    run: int,
    scheme: int,
    fields: tuple[Floats, Floats],
    scratch: tuple[Floats, Floats, Floats],
    record: Bytes,
) -> None:
    """The two `fields` change places at each step. `record` is filled from its end."""
    dynamics, date, mesh = claim.dynamics, claim.dates[leg.date], mesh_of(leg, run)
    (field, spare), (stencils, weights, metric), size = fields, scratch, fields[0].size
    dt, recovery = (
        (leg.end - leg.start) / (leg.steps * run * run),
        claim.recovery * date.outstanding,
    )
    law, opens = step_law(dynamics, leg, dt, scheme), claim.dates[leg.date - 1].time
    hazard = dynamics.regimes[HAZARD, stretch_at(dynamics.regimes, (leg.start + leg.end) / 2)]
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

    call, put = window_strikes(date, opens, leg.end)
    integral, unused, last_growth = shift_integral(dynamics, centre, leg.end), len(record), math.nan
    factor = recovered = 0.0
    # The shift is averaged over `run` steps, which is one more error of the second order.
    for first in range(0, leg.steps * run * run, run):
        earlier = shift_integral(dynamics, centre, leg.end - (first + run) * dt)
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
            _fill_edges(field, max(put, min(recovery, call)))
            if mesh.nodes == 1:
                _step_with_no_firm(field, spare, weights, factor, recovered)
            elif leg.stretch:
                stretching.step_back(field, spare, stencils, metric)
            else:  # ds/dx is a row of ones, which makes the source flat
                nine_point.apply_stencils(field, spare, stencils, metric[0], True)
            field, spare = spare, field
            if window:
                call, put = window_strikes(date, opens, leg.end - step * dt)
                exercise_at_nodes(field, call, put, record[max(unused - size, 0) : unused])
                unused = max(unused - size, 0)
    _fill_edges(field, max(put, min(recovery, call)))


@subroutine
def _keep(field: Floats, mesh: Mesh, block: Any, index: int, centre: float, out: Floats) -> None:
    xs, size = np.empty(block.nodes), block.rows * block.nodes
    for node in range(block.nodes):
        xs[node] = block.x0 + node * block.dx
    target = out[block.first + index * size :][:size].reshape((block.rows, block.nodes))
    resample(field, mesh, xs, block.y0 - centre, block.dy, target)


@subroutine
def _on_mesh(field: Floats, old: Mesh, mesh: Mesh) -> Floats:
    moved, xs = new_field(mesh), np.empty(width_of(mesh))
    for node in range(len(xs)):
        xs[node] = node * mesh.dx
    resample(field, old, xs, mesh.z0, mesh.dz, moved[1:-1])
    nine_point.fill_ghost_rows(moved)
    return moved


@inlined
def record_sizes(leg: Any, date: Any, run: int) -> tuple[int, int]:
    """A leg's part of a record of exercise: a field for each step of a window, then for its end."""
    mesh = mesh_of(leg, run)
    size = (mesh.rows + 2) * width_of(mesh)
    return size * leg.steps * run * run * has_window(date), size * (leg.end == date.time)


@compiled
def record_length(legs: Records, dates: Records, run: int) -> int:
    length = 0
    for leg in legs:
        in_window, on_date = record_sizes(leg, dates[leg.date], run)
        length += in_window + on_date
    return length


@compiled
def march(
    claim: Claim,
    legs: Records,
    blocks: Records,
    centre: Centre,
    run: int,
    scheme: int,
    out: Floats,
    record: Bytes,
    stopped: Integers,
) -> None:
    """Fill `out` with the blocks' values, and a `record` of zeros with where options are used."""
    mesh, unused = mesh_of(legs[-1], run), len(record)
    field, spare, scratch = new_field(mesh), new_field(mesh), _new_scratch(mesh, legs[-1].stretch)
    for index in range(len(legs) - 1, -1, -1):
        leg, date = legs[index], claim.dates[legs[index].date]
        if stopped[0]:
            return
        if not same_mesh(leg, legs[min(index + 1, len(legs) - 1)]):
            field, mesh = _on_mesh(field, mesh, mesh_of(leg, run)), mesh_of(leg, run)
            spare, scratch = new_field(mesh), _new_scratch(mesh, leg.stretch)
        in_window, on_date = record_sizes(leg, date, run) if len(record) else (0, 0)
        unused -= in_window + on_date
        if leg.end == date.time:
            used, in_x, in_z = record[unused + in_window :][:on_date], leg.in_x_cell, leg.in_z_cell
            exercise_on_date(field, date.call, CALL, in_x > 0, in_z > 0, used)
            exercise_on_date(field, date.put, PUT, in_x > 0, in_z > 0, used)
            for row in range(len(field)):
                for node in range(field.shape[1]):
                    field[row, node] += date.payment
            if has_window(date):
                exercise_at_nodes(field, date.call_before, date.put_before, record[:0])
        if leg.block >= 0 and leg.slice == 1:
            _keep(field, mesh, blocks[leg.block], 0, centre.y, out)
        part = record[unused : unused + in_window]
        _take_steps(claim, leg, centre, run, scheme, (field, spare), scratch, part)
        if leg.steps * run % 2:
            field, spare = spare, field
        if leg.block >= 0:
            _keep(field, mesh, blocks[leg.block], leg.slice, centre.y, out)
