"""This module applies calls and puts on a mesh: B = min(B, K) and B = max(B, K).

Exercise on a date leaves a kink, and sampling that leaves a second-order error which swings with
its place in the cell, so that no extrapolation removes it. The two nodes beside it therefore get
the Euler-Maclaurin terms that make sums over the lattice equal integrals.
"""

import math
from typing import Any

import numpy as np

from solver.model.schedule import NO_STRIKE, has_window
from solver.numerics.arrays import Bytes, Floats
from solver.numerics.jit import formula, inlined, inner_loop, subroutine
from solver.numerics.simd import WIDTH, Vector, if_negative, load, store

CALL, PUT = 1.0, -1.0
WHOLE = 120  # a node that is all called, in a record of exercise. A put is negative


@formula
def exercised_price(held: float, call: float, put: float) -> float:
    """Return what a bond is worth once the issuer and the holder have used their options."""
    if held > call:
        return call
    return put if held < put else held


@inlined
def exercised_prices(held: Vector, call: float, put: float) -> Vector:
    """Return `exercised_price` in each lane."""
    return if_negative(call - held, call, if_negative(held - put, put, held))


@inner_loop
def exercise_at_nodes(field: Floats, call: float, put: float, record: Bytes) -> None:
    """Exercise node by node, as at each step of a window, and fill `record` unless it is empty."""
    for cell in range(len(record)):
        value = field.flat[cell]
        record[cell] = WHOLE * (int(value > call) - int(value < put))
    for cell in range(0, field.size, WIDTH):  # a field has room for a whole last vector
        store(field, cell, exercised_prices(load(field, cell), call, put))


@inlined
def _correct(
    values: Floats, gains: Floats, cell: int, stride: int, other_stride: int, side: float
) -> None:
    """Correct for a kink between `cell` and the one a `stride` on, weighted by its direction."""
    low, high = (cell, cell + stride) if gains[cell] <= 0 else (cell + stride, cell)
    rise = gains[high] - gains[low]
    bend = (gains[cell - stride] + gains[cell + 2 * stride] - gains[low] - gains[high]) / 2
    bend, root = max(-rise, min(bend, rise)), -gains[low] / rise
    for _ in range(2):
        slope = rise + bend * (root - 0.5)
        root -= (gains[low] + root * (rise + bend * (root - 1) / 2)) / slope
    slope, gap = rise + bend * (root - 0.5), 1 - root
    other = (1 - root) * (gains[low + other_stride] - gains[low - other_stride]) / 2
    other += root * (gains[high + other_stride] - gains[high - other_stride]) / 2
    share = side * slope * slope / (slope * slope + other * other)

    second, third = gap * (gap - 1) + 1 / 6, gap * (gap - 0.5) * (gap - 1)  # Bernoulli's
    mass, moment = second * slope / 2 + third * bend / 6, third * slope / 3
    values[high] -= share * (moment + mass * root)
    values[low] -= share * (mass * gap - moment)


@subroutine
def exercise_on_date(
    field: Floats, strike: float, side: float, in_x_cell: bool, in_z_cell: bool, record: Bytes
) -> None:
    """Exercise the `side`, `CALL` or `PUT`. Any `record` gets each cell's exercised share."""
    if abs(strike) >= NO_STRIKE:
        return
    (height, width), values = field.shape, field.reshape(field.size)
    gains, first, last = np.empty(field.size), int(width > 1), max(width - 1, 1)
    for cell in range(field.size):
        gains[cell] = side * (values[cell] - strike)
        values[cell] = strike if gains[cell] > 0 else values[cell]
    x_stride, z_stride = int(in_x_cell and width > 1), width * in_z_cell
    for row in range(1, height - 1):
        for node in range(first, last):
            cell = row * width + node
            gain = gains[cell]
            if z_stride and row < height - 2 and (gain > 0) != (gains[cell + width] > 0):
                _correct(values, gains, cell, width, x_stride, side)
            if x_stride and node < last - 1 and (gain > 0) != (gains[cell + 1] > 0):
                _correct(values, gains, cell, 1, z_stride, side)
            if len(record):
                along = gains[cell + x_stride] - gains[cell - x_stride]
                slope = math.hypot(along, gains[cell + z_stride] - gains[cell - z_stride]) / 2
                share = max(0.0, min(0.5 + gain / slope, 1.0)) if slope else 1.0 * (gain > 0)
                record[cell] += round(side * WHOLE * share)


@subroutine
def apply_date(field: Floats, date: Any, in_x_cell: bool, in_z_cell: bool, record: Bytes) -> None:
    """Take prices from just after a row of the schedule to just before it."""
    exercise_on_date(field, date.call, CALL, in_x_cell, in_z_cell, record)
    exercise_on_date(field, date.put, PUT, in_x_cell, in_z_cell, record)
    for row in range(len(field)):
        for node in range(field.shape[1]):
            field[row, node] += date.payment
    if has_window(date):
        exercise_at_nodes(field, date.call_before, date.put_before, record[:0])
