"""Every measure at any point under `barrier` and `hazard_only`, read off a march's blocks."""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.lattice.central.blocks import TIME_POINTS, X_POINTS, Y_POINTS
from solver.lattice.central.mesh import Blocks
from solver.lattice.central.resample import local_polynomial
from solver.lattice.central.stretching import s_at
from solver.lattice.central.survival import survival_value
from solver.model.dynamics import shift_at
from solver.model.problem import Terms
from solver.model.riskless import riskless_within
from solver.model.schedule import terms_at
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.lagrange import BASES
from solver.numerics.search import last_at_or_below
from solver.numerics.simd import dot, lane, load, multiply_add, polynomials, zeros
from solver.surfaces.measures import (
    CONVEXITY,
    DELTA,
    DURATION,
    EQUITY,
    ERROR_BP,
    MEASURES,
    PRICE,
    RISKLESS,
    SMALL_SHARE,
    SPREAD,
    Scales,
    order_by_time,
)

_SPANS = 512


class _Local(NamedTuple):
    """A price per unit of face, its derivatives in ln V and r, and its error."""

    price: float
    x: float
    r: float
    rr: float
    error: float


@inner_loop
def _read(blocks: Blocks, starts: Floats, x: float, y: float, time: float) -> _Local:
    """On a date, the value just after it."""
    block = blocks.records[last_at_or_below(starts, time + SAME_INSTANT)]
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
def _exercised(held: _Local, call: float, put: float) -> _Local:
    if put < held.price < call or held.price != held.price:
        return held
    strike = call if held.price >= call else put
    error = held.error - abs(held.price - strike)
    return _Local(strike, 0.0, 0.0, 0.0, 0.0 if error < 0 else error)


@subroutine
def _starts(blocks: Blocks) -> Floats:
    starts = np.empty(len(blocks.records))
    for index in range(len(starts)):
        starts[index] = blocks.records[index].start
    return starts


@compiled
def read_small_claim(
    terms: Terms,
    dates: Records,
    blocks: Blocks,
    riskless_blocks: Blocks,
    scales: Scales,
    has_firm: bool,
    wanted: Integers,
    states: Floats,
    out: Floats,
) -> None:
    """Fill out[k] with measure wanted[k] at states [(V, r, t), point]; NaN if it is undefined.

    With no `riskless_blocks` the bond has no options, and Phi has its closed form.
    """
    (face, debt, floor), count, times = scales, states.shape[1], np.empty(len(dates))
    for index in range(len(dates)):
        times[index] = dates[index].time
    starts, riskless_starts, order = (
        _starts(blocks),
        _starts(riskless_blocks),
        np.empty(count, np.int64),
    )
    order_by_time(states[2], times[-1], np.empty(min(count, _SPANS) + 1, np.int64), order)
    measures, no_error = np.empty(len(MEASURES)), 0.0 if len(blocks.errors) else math.nan
    for point in order:
        value, time = states[0, point] / debt, states[2, point]
        shift, shift_integral = shift_at(terms.dynamics, time)
        y, life = states[1, point] - shift, times[-1] - time
        payment, outstanding, call, put = terms_at(dates, times, time)
        claim, riskless = _Local(0.0, 0.0, 0.0, 0.0, no_error), 0.0
        if life > SAME_INSTANT and len(riskless_starts):
            riskless = _exercised(
                _read(riskless_blocks, riskless_starts, 0.0, y, time), call, put
            ).price
        elif life > SAME_INSTANT:
            period = last_at_or_below(terms.times, time + SAME_INSTANT)
            period += terms.times[period] <= time + SAME_INSTANT
            phi = riskless_within(terms, period, time, shift_integral, y)
            riskless = phi.factor * math.exp(phi.exponent)
        riskless += payment

        if has_firm and value <= 1:
            claim, payment = _Local(terms.rule.recovery * outstanding, 0.0, 0.0, 0.0, no_error), 0.0
        elif life > SAME_INSTANT:
            held = _read(blocks, starts, math.log(value) if has_firm else 0.0, y, time)
            error = held.error + floor * max(abs(held.price), 1.0)
            claim = _exercised(_Local(held.price, held.x, held.r, held.rr, error), call, put)
        price = payment + (0.0 if claim.price < 0 else claim.price)
        # A ratio to a price that its own error swamps would be noise.
        lost = price <= 0 or (price < SMALL_SHARE * riskless and price <= claim.error)
        per_price = math.nan if lost else 1 / price
        spread = math.log(riskless * per_price) / life if life > SAME_INSTANT else math.nan
        measures[PRICE], measures[RISKLESS], measures[SPREAD] = (
            face * price,
            face * riskless,
            spread,
        )
        measures[DURATION], measures[CONVEXITY] = -claim.r * per_price, claim.rr * per_price
        measures[DELTA] = face * claim.x / (debt * value) if has_firm else math.nan
        measures[EQUITY] = max(states[0, point] - debt, 0.0) if has_firm else math.nan
        measures[ERROR_BP] = 1e4 * claim.error
        for k in range(len(wanted)):
            out[k, point] = measures[wanted[k]] + 0.0  # no -0.0
