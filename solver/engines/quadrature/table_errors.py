"""This module estimates a patch's errors, and marks the cells too rough to interpolate."""

import numpy as np

from solver.engines.quadrature.estimate import BAND_ERROR_WEIGHT, GAP_WEIGHT
from solver.engines.quadrature.patches import TIME_POINTS, Y_POINTS, Z_POINTS, first_slice
from solver.numerics.arrays import Singles
from solver.numerics.lagrange import remainder

# Each polynomial's error, per unit of the next finite difference. That holds in a middle cell of
# a smooth function, so these allow for a kink in z, and for the outer cells in y and in time.
_IN_Z, _IN_Y, _IN_TIME = (
    4 * remainder(Z_POINTS),
    8 * remainder(Y_POINTS),
    3 * remainder(TIME_POINTS),
)
_JUMP_SAFETY = 10.0  # across a jump a polynomial is off by far more than its next difference
_LEAK = 0.3  # the most weight that a cubic gives to a slice beyond its interval
_SHARE_OF_TOLERANCE = 0.7  # that a cell's error may take
_LEAST_GAIN = 0.02
_HOPELESS = 3.0  # tolerances of band error


def _next_difference(values: Singles, points: int, axis: int) -> Singles:
    """Return the largest finite difference of order `points` at each [slice, row, node]."""
    count = values.shape[axis]
    sizes = np.abs(np.diff(values, points, axis)).max(axis=0)
    nearest = np.clip(np.arange(count) - points // 2, 0, count - points - 1)
    return np.asarray(sizes.take(nearest, axis - 1))


def _worst_in_cells(errors: Singles) -> Singles:
    """Return the worst error at a cell's corners and two nodes beyond, to bridge sign changes."""
    if errors.shape[1] > 1:
        errors = np.maximum(errors[:, :-1], errors[:, 1:])
    pairs = np.maximum(np.maximum(errors[..., :-1:2], errors[..., 1::2]), errors[..., 2::2])
    worst = pairs.copy()
    np.maximum(worst[..., 1:], pairs[..., :-1], out=worst[..., 1:])
    np.maximum(worst[..., :-1], pairs[..., 1:], out=worst[..., :-1])
    return np.asarray(worst)


def error_table(
    values: Singles, gaps: Singles, band_errors: Singles | None, at_jump: bool, tolerance: float
) -> Singles:
    """Return each cell's error per unit of Phi, or -1 where it needs a step of its own.

    `values` is [field, slice, row, node], with an odd number of nodes. `gaps` to the coarse run and
    `band_errors` are [slice, row, node]. Slice 0 may be `at_jump`.
    """
    slices = values.shape[1]
    reading = _IN_Z * _next_difference(values, Z_POINTS, 3)
    if values.shape[2] > 1:
        reading += _IN_Y * _next_difference(values, Y_POINTS, 2)
    reading[0] *= _JUMP_SAFETY if at_jump else 1

    firsts = [first_slice(interval, TIME_POINTS + 1, slices) for interval in range(slices - 1)]
    errors = _IN_TIME * np.abs(np.diff(values, TIME_POINTS, 1)).max(axis=0)[firsts]
    errors += np.maximum(reading[:-1], reading[1:])
    errors[2:] += _LEAK * reading[1:-2]
    reading = _worst_in_cells(errors)
    errors = reading + GAP_WEIGHT * _worst_in_cells(np.maximum(gaps[:-1], gaps[1:]))
    # A step of its own removes the error of reading, and no other.
    own_step = ~(errors <= _SHARE_OF_TOLERANCE * tolerance) & ~(reading < _LEAST_GAIN * errors)
    if band_errors is not None:
        band_error = BAND_ERROR_WEIGHT * _worst_in_cells(
            np.maximum(band_errors[:-1], band_errors[1:])
        )
        errors += band_error
        own_step |= ~(errors <= tolerance) & (reading > _LEAST_GAIN * tolerance)
        own_step &= ~(band_error > _HOPELESS * tolerance)
    return np.where(own_step, np.float32(-1), errors).astype(np.float32)
