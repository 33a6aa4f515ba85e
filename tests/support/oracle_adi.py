"""One implicit time step in two dimensions: the modified Craig-Sneyd splitting.

Fields are indexed [x, y]. An operator along one axis is its three diagonals, indexed [band, node].
The first x is a boundary whose value is given, unless it is the only x.
"""

import numpy as np
from numba import njit

THETA = 1 / 3
compiled = njit(cache=True, error_model="numpy")


def differences(nodes):
    """The first and second derivative on uneven nodes. At the ends, both are left at zero."""
    first, second = np.zeros((2, 3, nodes.size))
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    for band, gap, other in ((0, below, -above), (2, above, below)):
        first[band, 1:-1] = other / gap / (below + above)
        second[band, 1:-1] = 2 / gap / (below + above)
    first[1], second[1] = -first.sum(axis=0), -second.sum(axis=0)
    return first, second


@compiled
def step(field, push, work, operators, source, dt, boundary, put, call):
    """Advance u' = (along_x + along_y + d_x mixed) u + source, keeping u between put and call.

    `push` is the rate at which those limits move u, carried from step to step as Ikonen and
    Toivanen do. Both it and `field` change in place, and `work` is room for two more fields.
    """
    along_x, along_y = operators[:2]
    rate, change = work[0], work[1]
    rows, size = field.shape
    first = min(1, rows - 1)
    for i in range(rows):
        for j in range(size):
            rate[i, j] = dt * (source + push[i, j])
            change[i, j] = field[i, j]
    for axial, cross in ((dt, dt), ((1 / 2 - THETA) * dt, dt / 2)):
        _add(rate, change, operators, axial, cross)
        for i in range(rows):
            for j in range(size):
                change[i, j] = boundary - field[i, j] if i < first else rate[i, j]
        _solve(along_x, THETA * dt, change)
        _solve(along_y, THETA * dt, change[first:].T)
    for i in range(rows):
        for j in range(size):
            free = field[i, j] + change[i, j] - dt * push[i, j]
            field[i, j] = min(max(free, put), call)
            push[i, j] = 0 if i < first else (field[i, j] - free) / dt


@compiled
def _add(total, u, operators, axial, cross):
    """Add the operators along the axes, and the mixed one, each times its weight."""
    along_x, along_y, d_x, mixed = operators
    rows, size = u.shape
    level, slope = np.zeros(size + 2), np.zeros(size + 2)
    for i in range(rows):
        low, mid, high, out = u[max(i - 1, 0)], u[i], u[min(i + 1, rows - 1)], total[i]
        a, b, c = along_x[0, i], along_x[1, i], along_x[2, i]
        p, q, r = d_x[0, i], d_x[1, i], d_x[2, i]
        for j in range(size):
            out[j] += axial * (a * low[j] + b * mid[j] + c * high[j])
            level[j + 1] = axial * mid[j]
            slope[j + 1] = cross * (p * low[j] + q * mid[j] + r * high[j])
        for band in range(3):
            levels, slopes, own, other = level[band:], slope[band:], along_y[band], mixed[band]
            for j in range(size):
                out[j] += own[j] * levels[j] + other[j] * slopes[j]


@compiled
def _solve(operator, weight, u):
    """Replace u by (1 - weight operator)^-1 u along its first axis, by Thomas's algorithm."""
    rows, size = u.shape
    carries = np.zeros(rows)
    for i in range(rows):
        before = max(i - 1, 0)
        below = weight * operator[0, i]
        scale = 1 / (1 - weight * operator[1, i] - below * carries[before])
        carries[i] = scale * weight * operator[2, i]
        row, last = u[i], u[before]
        for j in range(size):
            row[j] = scale * (row[j] + below * last[j])
    for i in range(rows - 2, -1, -1):
        row, last, carry = u[i], u[i + 1], carries[i]
        for j in range(size):
            row[j] += carry * last[j]
