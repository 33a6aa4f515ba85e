"""This module computes the wide stencil's weights in one direction, and applies them.

The weights give the expected value of a function known at the nodes, under a Gaussian law. Where
the mesh resolves that law they are its density. Where it does not, they are the expected Lagrange
weights of eight nodes; with three nodes, that would be the paper's central scheme.
"""

import math

from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop
from solver.numerics.lagrange import BASES
from solver.numerics.normal import ROOT_TWO_PI
from solver.numerics.simd import WIDTH, load, multiply_add, store, total, zeros

# From this deviation on, in cells, the sampled density has the Gaussian's moments to 1e-9. Up to
# it, the Lagrange weights are stable.
RESOLVED = 1.1


@inlined
def stencil_size(deviation: float, tail: float, extra: float) -> int:
    """Return the nodes, in whole vectors, for `tail` deviations each way plus `extra` cells."""
    if not deviation >= RESOLVED:
        return WIDTH
    return WIDTH * math.ceil(min((2 * tail * deviation + extra) / WIDTH - 0.2, 1e9))


@inlined
def _density_weights(offset: float, deviation: float, weights: Floats) -> None:
    """Fill in the normal density and its derivatives, from a first node `offset` from the mean."""
    step, size = 1 / deviation, weights.shape[1]
    first = offset * step
    density = step * math.exp(-first * first / 2) / ROOT_TWO_PI
    ratio, second_ratio = math.exp(-step * (first + step / 2)), math.exp(-step * step)
    for node in range(size):
        weights[0, node] = density
        density, ratio = density * ratio, ratio * second_ratio
    for order in range(1, len(weights)):  # Hermite's recurrence
        older, damping = max(order - 2, 0), (order - 1) * step
        for node in range(size):
            slope = (first + node * step) * weights[order - 1, node]
            weights[order, node] = step * (slope - damping * weights[older, node])


@inlined
def _lagrange_weights(offset: float, deviation: float, points: int, weights: Floats) -> None:
    """Fill in the expected Lagrange weights, for a mean `offset` from the middle of the nodes."""
    for order in range(len(weights)):
        sums, moment, lower, factor = zeros(), 1.0, 0.0, 1.0
        for k in range(2, order + 1):
            factor *= k
        for power in range(order, points):
            coefficients = load(BASES, ((points - 1) * WIDTH + power) * WIDTH)
            sums = multiply_add(coefficients, factor * moment, sums)
            degree = power - order
            moment, lower = offset * moment + degree * deviation * deviation * lower, moment
            factor *= (power + 1) / (degree + 1)
        store(weights, order * weights.shape[1], sums)


@inner_loop
def expected_weights(
    mean: float, deviation: float, extra: float, points: int, weights: Floats
) -> int:
    """Fill weights [order, node] for the expected value and its derivatives in `mean`, in cells.

    Returns the first node. With fewer `points` than a vector holds they are all used, from 0.
    """
    size = weights.shape[1]
    if points <= WIDTH:
        _lagrange_weights(mean - (points - 1) / 2, deviation, points, weights)
        return 0
    if deviation >= RESOLVED:
        first = math.floor(mean + extra / 2) - size // 2 + 1
        _density_weights(first - mean, deviation, weights)
    else:
        first = math.floor(mean) - WIDTH // 2 + 1
        _lagrange_weights(mean - first - (WIDTH - 1) / 2, deviation, WIDTH, weights)
    return int(first)


@inner_loop
def row_weights(mean: float, deviation: float, rows: int, weights: Floats) -> tuple[int, int, int]:
    """Fill in `expected_weights` across rows, extrapolating linearly past the outer two.

    Returns the first row that has a weight, its column, and the number of such rows.
    """
    if rows <= WIDTH:
        return expected_weights(mean, deviation, 0.0, rows, weights), 0, rows
    size = weights.shape[1]
    first = expected_weights(max(-1.0, min(mean, rows - 0.5)), deviation, 0.0, rows, weights)
    low, high = max(-first, 0), min(rows - first, size) - 1
    for order in range(len(weights)):
        for column in range(size):
            edge, inner = (low, low + 1) if column < low else (high, high - 1)
            if column < low or column > high:
                beyond = abs(column - edge)
                weights[order, edge] += (1 + beyond) * weights[order, column]
                weights[order, inner] -= beyond * weights[order, column]
    return first + low, low, high - low + 1


@inner_loop
def combine_rows(
    values: Floats, start: int, row_length: int, weights: Floats, count: int, out: Floats
) -> None:
    """Sum rows of `values` from a flat index on: `count` nodes, rounded up to whole vectors."""
    whole = count - count % (4 * WIDTH)
    for node in range(0, whole, 4 * WIDTH):  # four vectors share each load of a weight
        a = b = c = d = zeros()
        for row in range(len(weights)):
            at, weight = start + row * row_length + node, weights[row]
            a = multiply_add(load(values, at), weight, a)
            b = multiply_add(load(values, at + WIDTH), weight, b)
            c = multiply_add(load(values, at + 2 * WIDTH), weight, c)
            d = multiply_add(load(values, at + 3 * WIDTH), weight, d)
        for k, sums in enumerate((a, b, c, d)):
            store(out, node + k * WIDTH, sums)
    for node in range(whole, count, WIDTH):
        sums = zeros()
        for row in range(len(weights)):
            sums = multiply_add(load(values, start + row * row_length + node), weights[row], sums)
        store(out, node, sums)


@inlined
def _convolve_adjacent(lines: Floats, weights: Floats, out: Floats) -> None:
    """Convolve four vectors of nodes at a time. Weights a vector apart share their loads."""
    size = weights.shape[1]
    for block in range(0, len(out), 4 * WIDTH):
        first = min(block, len(out) - 4 * WIDTH)  # the last block overlaps the one before
        a = b = c = d = zeros()
        for order in range(len(weights)):
            for offset in range(WIDTH):
                at = order * lines.shape[1] + first + offset
                p, q, r = load(lines, at), load(lines, at + WIDTH), load(lines, at + 2 * WIDTH)
                for k in range(0, size, WIDTH):
                    s, weight = load(lines, at + k + 3 * WIDTH), weights[order, offset + k]
                    a, b = multiply_add(p, weight, a), multiply_add(q, weight, b)
                    c, d = multiply_add(r, weight, c), multiply_add(s, weight, d)
                    p, q, r = q, r, s
        for k, sums in enumerate((a, b, c, d)):
            store(out, first + k * WIDTH, sums)


@inner_loop
def convolve(lines: Floats, weights: Floats, stride: int, out: Floats) -> None:
    """Set out[node] to the sum over i and k of weights[i, k] lines[i, node * stride + k]."""
    if stride == 1 and len(out) >= 4 * WIDTH:
        _convolve_adjacent(lines, weights, out)
        return
    size, last = weights.shape[1], len(out) - 1
    for a in range(0, len(out), 4):  # four nodes share each load of the weights
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        at_a = at_b = at_c = at_d = zeros()
        for order in range(len(weights)):
            for k in range(0, size, WIDTH):
                vector, start = load(weights, order * size + k), order * lines.shape[1] + k
                at_a = multiply_add(load(lines, start + a * stride), vector, at_a)
                at_b = multiply_add(load(lines, start + b * stride), vector, at_b)
                at_c = multiply_add(load(lines, start + c * stride), vector, at_c)
                at_d = multiply_add(load(lines, start + d * stride), vector, at_d)
        out[a], out[b], out[c], out[d] = total(at_a), total(at_b), total(at_c), total(at_d)
