"""Richardson extrapolation of the three grids, and the error of what is read off the result."""

import math

import numpy as np

from solver.lattice.mesh import Nest
from solver.numerics.jit import Floats, Singles, inlined, inner_loop, subroutine
from solver.numerics.lagrange import differences, remainder
from solver.numerics.simd import dot, load
from solver.surfaces.patches import TIME_POINTS, Y_POINTS, Z_POINTS, first_slice

# Where convergence is regular, the finer extrapolation is off by 1/15 of its gap to the coarser.
_GRID_SAFETY = 1 / 3
# Among bands of default it is erratic. The doubt then guards against grids that agree by luck; it
# adds up errors that mostly cancel. docs/numerics.md says how these were set.
_ERRATIC_GRID_SAFETY = 2 / 3
_DOUBT_WEIGHT = 0.05
# Grids this far apart, relative to V or Phi, may all have missed a whole band.
_UNRESOLVED = 0.02
_INTERPOLATION_SAFETY = 2.0
# Across a jump a polynomial is off by far more than its next difference suggests.
_JUMP_SAFETY = 30.0

_Z_ERROR = _INTERPOLATION_SAFETY * remainder(Z_POINTS) * differences(Z_POINTS)
_Y_ERROR = _INTERPOLATION_SAFETY * remainder(Y_POINTS) * differences(Y_POINTS)


@inner_loop
def extrapolate(nest: Nest, first_row: int, first_node: int, values: Singles, slot: int) -> None:
    """Write values[:, slot] on the middle grid, from that row and node of the coarse grid on."""
    _, middle, fine = nest.grids
    for field in range(len(values)):
        for index in range(values.shape[2]):
            row, target = 2 * first_row + index, values[field, slot, index]
            finer = fine[field, 2 * row + 1][4 * first_node + 1 :]
            coarser = middle[field, row + 1][2 * first_node + 1 :]
            for node in range(len(target)):
                target[node] = (4 * finer[2 * node] - coarser[node]) / 3


@inner_loop
def measure_grid_error(
    nest: Nest, first_row: int, first_node: int, errors: Floats, with_doubt: bool
) -> None:
    """Write errors [row, node] on the coarse grid, from that row and node on."""
    coarse, middle, fine = nest.grids
    mesh, ratio = nest.mesh, math.exp(nest.mesh.dz)
    erratic = with_doubt and len(coarse) > len(fine)
    safety, weight = (_ERRATIC_GRID_SAFETY, _DOUBT_WEIGHT) if erratic else (_GRID_SAFETY, 0.0)
    for index in range(len(errors)):
        row, target = first_row + index, errors[index]
        doubt = coarse[len(coarse) - 1, row + 1][first_node + 1 :]
        for node in range(len(target)):
            target[node] = 0.0
        firm_value = math.exp(
            mesh.z0 + first_node * mesh.dz + mesh.slope * (mesh.y0 + row * mesh.dy)
        )
        for field in range(len(fine)):
            finest = fine[field, 4 * row + 1][4 * first_node + 1 :]
            between = middle[field, 2 * row + 1][2 * first_node + 1 :]
            coarsest = coarse[field, row + 1][first_node + 1 :]
            for node in range(len(target)):
                gap = abs(4 * finest[4 * node] - 5 * between[2 * node] + coarsest[node]) / 3
                if erratic:
                    gap *= 1 + gap / (_UNRESOLVED * min(firm_value, 1.0))
                    firm_value *= ratio
                target[node] = max(target[node], safety * gap + weight * abs(doubt[node]))


@inner_loop
def _add_space_error(values: Singles, known: Floats, safety: float, errors: Floats) -> None:
    """On the coarse grid: `errors` = `known` + the error of interpolating a slice [row, node]."""
    rows, nodes = values.shape
    z_weights = load(_Z_ERROR, 0)
    for row in range(errors.shape[0]):
        line, target = values[2 * row], errors[row]
        for node in range(len(target)):
            first = max(0, min(2 * node - Z_POINTS // 2, nodes - Z_POINTS - 1))
            in_z = dot(z_weights, load(line, first)) + _Z_ERROR[Z_POINTS] * line[first + Z_POINTS]
            target[node] = known[row, node] + safety * abs(in_z)
        if rows > 1:
            band = values[max(0, min(2 * row - Y_POINTS // 2, rows - Y_POINTS - 1)) :]
            for node in range(len(target)):
                in_y = 0.0
                for k in range(Y_POINTS + 1):
                    in_y += _Y_ERROR[k] * band[k, 2 * node]
                target[node] += safety * abs(in_y)


@inlined
def _basis_at(clocks: Floats, first: int, points: int, index: int, at: float) -> float:
    product = 1.0
    for other in range(first, first + points):
        if other != index:
            product *= (at - clocks[other]) / (clocks[index] - clocks[other])
    return product


@inner_loop
def _interval_error(
    values: Singles,
    at_slices: Floats,
    clocks: Floats,
    interval: int,
    errors: Floats,
    weights: Floats,
) -> None:
    """The error [row, node] between two slices: theirs, and the gap to the next polynomial."""
    middle = 0.5 * (clocks[interval] + clocks[interval + 1])
    first = first_slice(interval, TIME_POINTS, len(clocks))
    wider = min(first, len(clocks) - TIME_POINTS - 1)
    gaps, leaks = weights[0], weights[1]
    for k in range(TIME_POINTS + 1):
        index = wider + k
        used = first <= index < first + TIME_POINTS
        weight = _basis_at(clocks, first, TIME_POINTS, index, middle) if used else 0.0
        gaps[k] = _basis_at(clocks, wider, TIME_POINTS + 1, index, middle) - weight
        leaks[k] = 0.0 if interval <= index <= interval + 1 else abs(weight)
    prices, known, ends = values[wider:], at_slices[wider:], at_slices[interval:]
    for row in range(errors.shape[0]):
        for node in range(errors.shape[1]):
            gap = leak = 0.0
            for k in range(TIME_POINTS + 1):
                gap += gaps[k] * prices[k, 2 * row, 2 * node]
                leak += leaks[k] * known[k, row, node]
            worse_end = max(ends[0, row, node], ends[1, row, node])
            errors[row, node] = worse_end + leak + _INTERPOLATION_SAFETY * abs(gap)


@inner_loop
def _bridge_zeros(errors: Floats, bridged: Singles) -> None:
    """Raise `bridged` to each error, or to the geometric mean of its neighbours if more.

    That fills the false zero where an error changes sign, and leaves a decaying one as it is.
    """
    last_row, last_node = errors.shape[0] - 1, errors.shape[1] - 1
    for row in range(last_row + 1):
        below, above = errors[max(row - 1, 0)], errors[min(row + 1, last_row)]
        here, target = errors[row], bridged[row]
        target[0], target[last_node] = (
            max(target[0], here[0]),
            max(target[last_node], here[last_node]),
        )
        for node in range(last_node - 1):
            around = max(here[node] * here[node + 2], below[node + 1] * above[node + 1])
            target[node + 1] = max(target[node + 1], here[node + 1], math.sqrt(around))


@subroutine
def error_table(
    values: Singles, grid_errors: Floats, clocks: Floats, from_payment: bool
) -> Singles:
    """A patch's errors, from its values [field, slice, row, node] and its grid errors.

    Each is that of the worst field, so that it holds for the equity too.
    """
    slices, rows, nodes = grid_errors.shape
    table, at_slices = np.zeros((slices, rows, nodes), np.float32), np.empty(grid_errors.shape)
    between, weights = np.empty((rows, nodes)), np.empty((2, TIME_POINTS + 1))
    for number in range(len(values)):
        field = values[number]
        for index in range(slices):
            safety = _JUMP_SAFETY if from_payment and index == 0 else 1.0
            _add_space_error(field[index], grid_errors[index], safety, at_slices[index])
        for interval in range(slices - 1):
            _interval_error(field, at_slices, clocks, interval, between, weights)
            _bridge_zeros(between, table[interval])
        _bridge_zeros(at_slices[slices - 1], table[slices - 1])
    return table
