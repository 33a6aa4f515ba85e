"""This module reads prices and derivatives off the blocks of a central-scheme march."""

import math
from typing import NamedTuple

import numpy as np

from solver.engines.central.blocks import TIME_POINTS, X_POINTS, Y_POINTS
from solver.engines.central.exercise import exercised_price
from solver.engines.central.mesh import Blocks
from solver.engines.central.resample import local_polynomial
from solver.engines.central.resets import IS_ANNUITY
from solver.engines.central.stretching import s_at
from solver.engines.central.survival import survival_value
from solver.engines.measures import (
    BLOCK_SIZE,
    READING,
    Readout,
    noise_level,
    order_by_time,
    write_measures,
)
from solver.inputs.checks import SAME_INSTANT
from solver.model.dynamics import shift_at
from solver.model.index import period_rate
from solver.model.problem import Terms
from solver.model.riskless import riskless_within
from solver.model.schedule import terms_at
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.lagrange import BASES
from solver.numerics.search import last_at_or_below
from solver.numerics.simd import dot, lane, load, multiply_add, polynomials, zeros


class _Local(NamedTuple):
    """Holds a price per unit of face, its derivatives in ln V and r, and its error."""

    price: float
    x: float
    r: float
    rr: float
    error: float


@inner_loop
def _read_block(blocks: Blocks, index: int, x: float, y: float, time: float) -> _Local:
    block = blocks.records[index]
    first_slice, slices, in_time, interval = 0, 1, 0.0, 0
    if block.slices > 1:
        lead = block.origin - block.end
        place = math.log((block.origin - time) / lead) / math.log(
            (block.origin - block.start) / lead
        )
        place = max(place * (block.slices - 1), 0.0)
        skip, interval = block.sharp * (place >= 1), int(place)
        first_slice, slices, in_time = local_polynomial(
            place - skip, block.slices - skip, TIME_POINTS
        )
        first_slice, interval = first_slice + skip, min(interval, block.slices - 2)
    node = min(s_at(x, block.stretch) / block.dx, block.nodes)
    row = max(0.0, min((y - block.y0) / block.dy, block.rows - 1.0))
    first_node, nodes, in_x = local_polynomial(node, block.nodes, X_POINTS)
    first_row, rows, in_y = local_polynomial(row, block.rows, Y_POINTS)

    time_weights = polynomials(BASES[slices - 1][:TIME_POINTS], in_time)[0]
    y_value, y_slope, y_bend = polynomials(BASES[rows - 1][:Y_POINTS], in_y)
    size = block.rows * block.nodes
    start = block.first + first_slice * size + first_row * block.nodes + first_node
    line = line_y = line_yy = zeros()
    for j in range(Y_POINTS):  # loops of fixed length unroll, and what they add has no weight
        now, at = zeros(), start + min(j, rows - 1) * block.nodes
        for k in range(TIME_POINTS):
            stored = load(blocks.values, at + min(k, slices - 1) * size)
            now = multiply_add(stored, lane(time_weights, k), now)
        line = multiply_add(now, lane(y_value, j), line)
        line_y = multiply_add(now, lane(y_slope, j), line_y)
        line_yy = multiply_add(now, lane(y_bend, j), line_yy)
    value, slope, _ = polynomials(BASES[nodes - 1][:X_POINTS], in_x)
    per_dx = (node < block.nodes - 1) / (block.dx * math.sqrt(1 + (block.stretch * x) ** 2))
    nearest = interval * size + int(row + 0.5) * block.nodes + min(int(node + 0.5), block.nodes - 1)
    steep = survival_value(block, x, y, time)
    # Errors are stored in float32, and every return of a compiled function must have one type.
    error = np.float64(blocks.errors[block.first + nearest]) if len(blocks.errors) else math.nan
    return _Local(
        steep[0] + dot(line, value),
        steep[1] + dot(line, slope) * per_dx,
        steep[2] + dot(line_y, value) / block.dy,
        steep[3] + 2 * dot(line_yy, value) / (block.dy * block.dy),
        error,
    )


@inlined
def _read(blocks: Blocks, starts: Floats, x: float, y: float, time: float, rate: float) -> _Local:
    """Return the value just after `time`. The slopes hold the period's floating `rate` fixed."""
    index = last_at_or_below(starts, time + SAME_INSTANT)
    own = _read_block(blocks, index, x, y, time)
    if not blocks.records[index].annuity:
        return own
    price, in_x, r, rr, _ = _read_block(blocks, blocks.records[index].annuity, x, y, time)
    return _Local(
        own.price + rate * price,
        own.x + rate * in_x,
        own.r + rate * r,
        own.rr + rate * rr,
        own.error,
    )


@inner_loop
def _floating_terms(
    terms: Terms, dates: Records, times: Floats, time: float, y: float, scratch: Floats
) -> tuple[float, float]:
    """Return the floating coupon that is due at `time`, and the rate just after it."""
    passed, due, rate = last_at_or_below(times, time + SAME_INSTANT), 0.0, 0.0
    if time - times[passed] <= SAME_INSTANT:
        due = period_rate(terms.dynamics, dates, passed, y, scratch[:0], scratch)
    if passed + 1 < len(dates):
        rate = period_rate(terms.dynamics, dates, passed + 1, y, scratch[:0], scratch)
    return due * dates[passed].accrual * dates[passed].outstanding, rate


@inlined
def _exercised(held: _Local, call: float, put: float) -> _Local:
    if put < held.price < call or held.price != held.price:
        return held
    strike = exercised_price(held.price, call, put)
    error = held.error - abs(held.price - strike)
    return _Local(strike, 0.0, 0.0, 0.0, 0.0 if error < 0 else error)


@subroutine
def _starts(blocks: Blocks) -> Floats:
    starts = np.empty(len(blocks.records))
    for index in range(len(starts)):
        block = blocks.records[index]
        starts[index] = math.inf if block.annuity == IS_ANNUITY else block.start
    return starts


@inlined
def _riskless_price(terms: Terms, time: float, shift_integral: float, y: float) -> float:
    """Return the closed form of what is still due after `time`, with no default and no option."""
    period = last_at_or_below(terms.times, time + SAME_INSTANT)
    period += terms.times[period] <= time + SAME_INSTANT
    phi = riskless_within(terms, period, time, shift_integral, y)
    return phi.factor * math.exp(phi.exponent)


@compiled
def read_blocks(
    terms: Terms,
    dates: Records,
    blocks: Blocks,
    riskless_blocks: Blocks,
    floor: float,
    has_firm: bool,
    readout: Readout,
    states: Floats,
) -> Floats:
    """Return [measure, point] at the states. Only a contingent bond has `riskless_blocks`."""
    count, times = states.shape[1], np.empty(len(dates))
    for index in range(len(dates)):
        times[index] = dates[index].time
    starts, riskless_starts = _starts(blocks), _starts(riskless_blocks)
    order, out = order_by_time(states[2], times[-1]), np.empty((len(readout.wanted), count))
    readings = np.empty(min(count, BLOCK_SIZE), READING)
    no_error, scratch, rate = 0.0 if len(blocks.errors) else math.nan, np.empty(1), 0.0
    for index in range(count):
        point, at = order[index], readings[index % BLOCK_SIZE]
        value, time = states[0, point] / readout.debt, states[2, point]
        shift, shift_integral = shift_at(terms.dynamics, time)
        y, life = states[1, point] - shift, times[-1] - time
        payment, outstanding, call, put = terms_at(dates, times, time)
        if dates[-1].fixing >= 0:
            coupon, rate = _floating_terms(terms, dates, times, time, y, scratch)
            payment += coupon
        claim, at.riskless = _Local(0.0, 0.0, 0.0, 0.0, no_error), payment
        at.life = life if life > SAME_INSTANT else 0.0
        if at.life and len(riskless_starts):
            held = _read(riskless_blocks, riskless_starts, 0.0, y, time, rate)
            at.riskless += exercised_price(held.price, call, put)
        elif at.life:
            at.riskless += _riskless_price(terms, time, shift_integral, y)

        if has_firm and value <= 1:
            claim, payment = _Local(terms.rule.recovery * outstanding, 0.0, 0.0, 0.0, no_error), 0.0
        elif at.life:
            held = _read(blocks, starts, math.log(value) if has_firm else 0.0, y, time, rate)
            error = held.error + floor * max(abs(held.price), 1.0)
            claim = _exercised(_Local(held.price, held.x, held.r, held.rr, error), call, put)
        at.price, at.error = payment + (0.0 if claim.price < 0 else claim.price), claim.error
        at.noise, at.in_r, at.in_r_twice = noise_level(at.riskless, claim.error), claim.r, claim.rr
        at.in_value = claim.x / value if has_firm else math.nan
        at.equity = max(states[0, point] - readout.debt, 0.0) if has_firm else math.nan
        if index % BLOCK_SIZE == BLOCK_SIZE - 1 or index == count - 1:
            write_measures(readings, readout, order[index - index % BLOCK_SIZE : index + 1], out)
    return out
