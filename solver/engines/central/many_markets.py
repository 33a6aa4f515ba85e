"""This module marches a bond with options or floating coupons and no firm, in eight markets.

Markets differ in their curve, hazard, recovery and spread, which change only a step's discount. So
they share every stencil, and each takes one lane of a vector.
"""

import math
from typing import Any

import numpy as np

from solver.engines import nine_point
from solver.engines.central.exercise import apply_date, exercised_prices
from solver.engines.central.leap import leap, leap_terms
from solver.engines.central.mesh import Centre, Claim, Mesh, mesh_of, new_field, same_mesh
from solver.engines.central.resample import lagrange_weights
from solver.engines.central.resets import rates_by_row
from solver.engines.central.step import (
    MATCHED,
    fill_stencils,
    row_discount,
    shift_integral,
    step_law,
)
from solver.model.index import period_rate
from solver.model.schedule import NO_STRIKE, has_window, window_strikes
from solver.model.sums import RECOVERY, SPREAD, Y, rows_at
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.simd import WIDTH, Vector, exponential, lane, load, multiply_add, store, zeros


@inlined
def _fill_ghosts(fields: Floats, rows: int) -> None:
    for ghost, inward in ((0, WIDTH), ((rows + 1) * WIDTH, -WIDTH)):
        rise = load(fields, ghost + inward) - load(fields, ghost + 2 * inward)
        store(fields, ghost, multiply_add(rise, 3.0, load(fields, ghost + 3 * inward)))


@inner_loop
def _between_rows(fields: Floats, mesh: Mesh, z: float) -> Vector:
    first, points, weights = lagrange_weights((z - mesh.z0) / mesh.dz, mesh.rows)
    value = zeros()
    for k in range(points):
        value = multiply_add(load(fields, (first + k + 1) * WIDTH), lane(weights, k), value)
    return value


@subroutine
def _step_terms(claim: Claim, stage: Any, centre: Centre, run: int) -> tuple[Floats, Floats]:
    """Return [row, (down, here, up, half a step's discount)], and each step's half discount."""
    mesh, steps = mesh_of(stage, run), stage.steps * run * run
    dt, halves = (stage.end - stage.start) / max(steps, 1), np.empty(steps)
    law, discounts = step_law(claim.dynamics, stage, dt, MATCHED), np.empty(mesh.rows)
    stencils, weights = np.empty((mesh.rows, nine_point.STENCIL_SIZE)), np.empty((mesh.rows, 4))
    for row in range(mesh.rows):
        discounts[row] = row_discount(law, mesh, row)
    fill_stencils(stencils, law, mesh, 0.0, discounts, MATCHED)
    for row in range(mesh.rows):
        for k in range(3):
            weights[row, k] = stencils[row, 3 * k + 1]
        weights[row, 3] = math.sqrt(discounts[row])
    integral = shift_integral(claim.dynamics, centre, stage.end)
    for first in range(0, steps, run):  # averaged as in `march`
        earlier = shift_integral(claim.dynamics, centre, stage.end - (first + run) * dt)
        half, integral = math.exp((earlier - integral) / run / 2), earlier
        for step in range(first, first + run):
            halves[step] = half
    return weights, halves


@inner_loop
def _take_steps(
    claim: Claim,
    stage: Any,
    terms: tuple[Floats, Floats],
    markets: Floats,
    first: int,
    fields: Floats,
    recoverable: float,
    held_at_start: bool,
) -> None:
    (weights, halves), date, count = terms, claim.dates[stage.date], markets.shape[1]
    dt, opens = (stage.end - stage.start) / len(halves), claim.dates[stage.date - 1].time
    hazard_row, forward_row = rows_at(claim.dynamics, (stage.start + stage.end) / 2)
    survival = exponential(load(markets, hazard_row * count + first) * -dt)
    added = load(markets, forward_row * count + first) + load(markets, SPREAD * count + first)
    own_half = exponential(added * (-dt / 2))
    recovery = (1.0 - survival) * load(markets, RECOVERY * count + first) * recoverable
    for step in range(len(halves)):
        half, call, put = own_half * halves[step], NO_STRIKE, -NO_STRIKE
        factor, recovered = survival * half * half, recovery * half
        if has_window(date) and not (held_at_start and step == len(halves) - 1):
            call, put = window_strikes(date, opens, stage.end - (step + 1) * dt)
        _fill_ghosts(fields, len(weights))
        below, here = load(fields, 0), load(fields, WIDTH)
        for row in range(len(weights)):
            above = load(fields, (row + 2) * WIDTH)
            held = multiply_add(here, weights[row, 1], below * weights[row, 0])
            held = multiply_add(above, weights[row, 2], held)
            held = multiply_add(held, factor, recovered * weights[row, 3])
            store(fields, (row + 1) * WIDTH, exercised_prices(held, call, put))
            below, here = here, above


@subroutine
def _apply_date(fields: Floats, mesh: Mesh, date: Any, in_cell: bool, single: Floats) -> None:
    if in_cell:  # each market has its kink in a place of its own
        _fill_ghosts(fields, mesh.rows)
        for k in range(WIDTH):
            for row in range(len(single)):
                single[row, 0] = fields[row, k]
            apply_date(single, date, False, True, np.empty(0, np.int8))
            for row in range(len(single)):
                fields[row, k] = single[row, 0]
        return
    for at in range(WIDTH, (mesh.rows + 1) * WIDTH, WIDTH):
        paid = exercised_prices(load(fields, at), date.call, date.put) + date.payment
        store(fields, at, exercised_prices(paid, date.call_before, date.put_before))


@subroutine
def _on_mesh(later: Floats, old: Mesh, mesh: Mesh) -> Floats:
    fields = np.zeros((len(later), mesh.rows + 2, WIDTH))
    for group in range(len(later)):
        for row in range(mesh.rows):
            moved = _between_rows(later[group], old, mesh.z0 + row * mesh.dz)
            store(fields[group], (row + 1) * WIDTH, moved)
    return fields


@inner_loop
def _take_moves(markets: Floats, market: int, moves: Floats) -> bool:
    """Copy what a market adds to the forward rates into `moves`, and say if that changed them."""
    changed = False
    for piece in range(len(moves)):
        move = markets[len(markets) - len(moves) + piece, market]
        changed, moves[piece] = changed or move != moves[piece], move
    return changed


@subroutine
def _pass_coupon(
    claim: Claim, stage: Any, centre: Centre, run: int, markets: Floats, both: tuple[Floats, Floats]
) -> None:
    """Add to the prices the coupons that a reset fixes, and to the annuities the accrual due."""
    date, mesh, (fields, annuities) = claim.dates[stage.date], mesh_of(stage, run), both
    rates = moves = np.zeros(claim.dynamics.curve.shape[1])
    for market in range(markets.shape[1] * date.resets):
        if _take_moves(markets, market, moves) or market == 0:
            rates = rates_by_row(claim, stage, centre, mesh, moves)
        group, k = market // WIDTH, market % WIDTH
        for row in range(len(rates)):
            fields[group, row, k] += rates[row] * annuities[group, row, k]
            annuities[group, row, k] = 0.0
    for cell in range(annuities.size):
        annuities.flat[cell] += date.accrual * date.outstanding


@compiled
def march_markets(
    claim: Claim, stages: Records, centre: Centre, run: int, markets: Floats, stopped: Integers
) -> Floats:
    """Return each market's price just after the centre's time, before any exercise then."""
    groups, mesh = markets.shape[1] // WIDTH, mesh_of(stages[-1], run)
    fields, out = np.zeros((groups, mesh.rows + 2, WIDTH)), np.empty(markets.shape[1])
    annuities = np.zeros((groups * (claim.dates[-1].fixing >= 0), mesh.rows + 2, WIDTH))
    for index in range(len(stages) - 1, -1, -1):
        stage, date = stages[index], claim.dates[stages[index].date]
        if stopped[0]:
            return out
        if not same_mesh(stage, stages[min(index + 1, len(stages) - 1)]):
            old, mesh = mesh, mesh_of(stage, run)
            fields, annuities = _on_mesh(fields, old, mesh), _on_mesh(annuities, old, mesh)
        if stage.end == date.time and (date.resets or date.accrual):
            _pass_coupon(claim, stage, centre, run, markets, (fields, annuities))
        terms, single = _step_terms(claim, stage, centre, run), new_field(mesh)
        in_cell = stage.in_z_cell > 0 and min(date.call, -date.put) < NO_STRIKE
        for group in range(groups):
            if stage.end == date.time:
                _apply_date(fields[group], mesh, date, in_cell, single)
            first, face = group * WIDTH, date.outstanding
            if stage.steps:
                _take_steps(claim, stage, terms, markets, first, fields[group], face, index == 0)
            if date.fixing >= 0:
                _take_steps(claim, stage, terms, markets, first, annuities[group], 0.0, False)
    if stages[0].steps == 0:
        before = leap_terms(claim, centre, stages[0].start)
        for group in range(groups):
            store(
                out,
                group * WIDTH,
                leap(fields[group], mesh, before, centre, markets, group * WIDTH),
            )
        return out
    y, moves, scratch = markets[Y, 0], np.zeros(claim.dynamics.curve.shape[1]), np.empty(1)
    for group in range(groups):  # such markets all have one y
        store(out, group * WIDTH, _between_rows(fields[group], mesh, y - centre.y))
    for market in range(len(out) * (claim.dates[stages[0].date].fixing >= 0)):
        _take_moves(markets, market, moves)
        rate = period_rate(claim.dynamics, claim.dates, stages[0].date, y, moves, scratch)
        annuity = _between_rows(annuities[market // WIDTH], mesh, y - centre.y)
        out[market] += rate * lane(annuity, market % WIDTH)
    return out
