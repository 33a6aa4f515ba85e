"""This module applies Richardson's extrapolation to the runs, and estimates the result's error.

A run's error is a h^2 + b h^4 + ..., as dt goes with h^2. Three runs remove both terms, and what
the second removal changed is the estimate. A free boundary adds an erratic h^2 term, which
extrapolation would magnify: then only the first is removed, and part of it counts as error.
"""

import math
from functools import lru_cache

import numpy as np

from solver.engines.central.blocks import TIME_POINTS, X_POINTS, Y_POINTS
from solver.numerics.arrays import Floats, Records, Singles
from solver.numerics.jit import compiled, inner_loop
from solver.numerics.lagrange import differences, remainder

# Of the h^4 term and of the h^2 term in the estimate. These and the next were set on random bonds,
# as round numbers under which an error seldom passes its estimate.
_WEIGHTS_IF_SMOOTH, _WEIGHTS_WITH_KINKS, _WEIGHTS_IF_ROUGH = (1.5, 0.005), (2.0, 0.02), (4.0, 0.05)
# Of a polynomial's next term in its middle cell, and how that grows with the square of the way to
# an outer one. At a kink a polynomial is off by far more than its next term.
_SMOOTH, _KINKED_IN_SPACE, _KINKED_IN_TIME = (3.0, 0.3), (7.0, 0.6), (12.0, 0.6)
# [order, k]: a finite difference, times the error of interpolation that one unit of it causes.
_NEXT_TERMS = np.array(
    [
        np.pad(differences(order) * remainder(order + order % 2), (0, X_POINTS - order))
        for order in range(X_POINTS + 1)
    ]
)
_CORNER_NODES = 6
_CORNER = 0.4 * differences(_CORNER_NODES - 1)


def _richardson(runs: tuple[int, ...], used: tuple[int, ...]) -> Floats:
    return np.array(
        [(m in used) * math.prod(m * m / (m * m - n * n) for n in used if n != m) for m in runs]
    )


@lru_cache
def best_weights(runs: tuple[int, ...], rough: bool) -> Floats:
    """Return each run's weight in the extrapolated result."""
    return _richardson(runs, runs[::2] if rough and len(runs) > 2 else runs)


@lru_cache
def error_weights(runs: tuple[int, ...], kinked: bool, rough: bool) -> Floats:
    """Return weights [term, run] for two sums of the runs, whose sizes add up to the estimate."""
    best = best_weights(runs, rough)
    weights = _WEIGHTS_IF_ROUGH if rough else _WEIGHTS_WITH_KINKS if kinked else _WEIGHTS_IF_SMOOTH
    others = _richardson(runs, runs[1:]), _richardson(runs, runs[-1:])
    return np.array(
        [weight * (best - other) for weight, other in zip(weights, others, strict=True)]
    )


@inner_loop
def _add_next_term(
    values: Floats, errors: Floats, count: int, stride: int, points: int, size: tuple[float, float]
) -> None:
    """Add the error of interpolating by `points`, along an axis of `count` entries by `stride`."""
    order, (middle, outer) = min(points, count - 1), size
    for line in range(0, len(errors) * (order > 0), count * stride):
        for index in range(min(count, (len(errors) - line) // stride)):
            start = max(0, min(index - order // 2, count - 1 - order))
            first, weight = (
                line + start * stride,
                middle * (1 + outer * (index - order // 2 - start) ** 2),
            )
            for across in range(stride):
                term = 0.0
                for k in range(order + 1):
                    term += _NEXT_TERMS[order, k] * values[first + k * stride + across]
                errors[line + index * stride + across] += weight * abs(term)


@inner_loop
def _add_corner(values: Floats, errors: Floats, rows: int, nodes: int) -> float:
    """Add the error of a corner that a date leaves at the barrier, and return the worst.

    It is too narrow for the other terms, but bends the change between the first two slices.
    """
    worst = 0.0
    for start in range(0, rows * nodes, nodes):
        bend = 0.0
        for k in range(_CORNER_NODES):
            bend += _CORNER[k] * (values[rows * nodes + start + k] - values[start + k])
        for k in range(_CORNER_NODES - 2):
            errors[start + k] += abs(bend)
        worst = max(worst, abs(bend))
    return worst


@inner_loop
def _take_from_next(errors: Floats, count: int, stride: int, both_ways: bool) -> None:
    """Raise each error to its neighbour's along an axis, which bridges a change of sign."""
    for line in range(0, len(errors), count * stride):
        last = line + (count - 1) * stride
        for cell in range(line, last):
            errors[cell] = (
                errors[cell] if errors[cell] > errors[cell + stride] else errors[cell + stride]
            )
        for cell in range(last + stride - 1, line + stride - 1 if both_ways else last + stride, -1):
            errors[cell] = (
                errors[cell] if errors[cell] > errors[cell - stride] else errors[cell - stride]
            )


@compiled
def estimate_errors(
    blocks: Records, runs: Floats, best: Floats, weights: Floats, kinked: bool
) -> tuple[Singles, Floats]:
    """Return the error near each entry up to the next slice, and each block's worst error in time.

    `runs` holds values [run, entry], and `best` is their extrapolated sum.
    """
    errors, singles = np.empty(len(best)), np.empty(len(best), np.float32)
    in_time = np.zeros(len(blocks))
    across, along = (_KINKED_IN_SPACE, _KINKED_IN_TIME) if kinked else (_SMOOTH, _SMOOTH)
    for cell in range(len(best)):
        fourth = second = 0.0
        for run in range(len(runs)):
            fourth += weights[0, run] * runs[run, cell]
            second += weights[1, run] * runs[run, cell]
        errors[cell] = abs(fourth) + abs(second)
    for index in range(len(blocks)):
        block = blocks[index]
        size, slices, skip = block.rows * block.nodes, block.slices, block.sharp
        values, own = best[block.first :], errors[block.first : block.first + slices * size]
        _add_next_term(values, own, block.nodes, 1, X_POINTS, across)
        _add_next_term(values, own, block.rows, block.nodes, Y_POINTS, across)
        _take_from_next(own, slices, size, False)
        between = np.zeros((slices - skip) * size)
        _add_next_term(values[skip * size :], between, slices - skip, size, TIME_POINTS, along)
        _add_next_term(values, own[: skip * size], slices, size, TIME_POINTS - 2, along)
        if block.nodes > _CORNER_NODES and slices > 1:
            in_time[index] = _add_corner(values, own, block.rows, block.nodes)
        for cell in range(len(between)):
            own[skip * size + cell] += between[cell]
            in_time[index] = max(in_time[index], between[cell])
        _take_from_next(own, block.rows, block.nodes, True)
        for _ in range(2):
            _take_from_next(own, block.nodes, 1, True)
    for cell in range(len(best)):
        singles[cell] = errors[cell]
    return singles, in_time
