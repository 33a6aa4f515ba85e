"""This module takes one explicit time step, by a nine-point stencil whose weights vary by row.

A field is [row, node], x or z running along a row, with a border of one ghost node all round.
It has at least eight nodes a row, and three rows.
"""

from solver.inputs.contract import Scheme
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop
from solver.numerics.simd import WIDTH, Vector, if_negative, load, multiply_add, store, zeros

# The mixed derivative: the paper's (3.2), (3.3) and (3.4).
CENTRAL, FORWARD, FORWARD_BACKWARD = range(3)
# A row's stencil: nine weights from (row - 1, node - 1) to (row + 1, node + 1), then its source.
SOURCE_SCALE, SOURCE_CAP, STENCIL_SIZE = 9, 10, 11
# Added at every step, this keeps worthless regions out of the processor's slow subnormal range.
TINY = 1e-200


def mixed_derivative(scheme: Scheme, correlation: float) -> int:
    if scheme == "central" or correlation == 0:
        return CENTRAL
    return FORWARD if correlation > 0 else FORWARD_BACKWARD


@inlined
def set_weights(
    stencil: Floats,
    mu_x: float,
    mu_r: float,
    cross: float,
    drift_x: float,
    drift_r: float,
    mixed: int,
    discount: float,
) -> None:
    """Set the weights from one step's variances, covariance and drifts, each in units of cells."""
    left, right = 0.5 * (mu_x - drift_x), 0.5 * (mu_x + drift_x)
    down, up = 0.5 * (mu_r - drift_r), 0.5 * (mu_r + drift_r)
    centre = 1 - mu_x - mu_r
    down_left = down_right = up_left = up_right = 0.0
    if mixed == CENTRAL:
        up_right = down_left = 0.25 * cross
        up_left = down_right = -0.25 * cross
    elif mixed == FORWARD:
        up_right, right, up, centre = cross, right - cross, up - cross, centre + cross
    else:
        up_left, left, up, centre = -cross, left + cross, up + cross, centre - cross
    weights = (down_left, down, down_right, left, centre, right, up_left, up, up_right)
    for k in range(9):
        stencil[k] = discount * weights[k]


@inlined
def fill_ghost_rows(field: Floats) -> None:
    """Extend a field by a parabola in the rate."""
    for ghost, inward in ((0, 1), (len(field) - 1, -1)):
        target, first = field[ghost], field[ghost + inward]
        second, third = field[ghost + 2 * inward], field[ghost + 3 * inward]
        for node in range(len(target)):
            target[node] = 3 * (first[node] - second[node]) + third[node]


@inlined
def fill_ghosts(field: Floats, shrink: float) -> None:
    """Extend a field by a + b V below and a line above, and then in the rate.

    `shrink` is the ratio of V between neighbouring nodes, exp(-dx).
    """
    rows, nodes = field.shape[0] - 2, field.shape[1] - 2
    for row in range(1, rows + 1):
        field[row, 0] = field[row, 1] + shrink * (field[row, 1] - field[row, 2])
        field[row, nodes + 1] = 2 * field[row, nodes] - field[row, nodes - 1]
    fill_ghost_rows(field)


@inlined
def _add_row(total: Vector, field: Floats, at: int, weights: tuple[float, float, float]) -> Vector:
    total = multiply_add(load(field, at - 1), weights[0], total)
    total = multiply_add(load(field, at), weights[1], total)
    return multiply_add(load(field, at + 1), weights[2], total)


@inlined
def apply_stencils(
    later: Floats, earlier: Floats, stencils: Floats, firm_values: Floats, recovers: bool
) -> None:
    """Step one field back in time. If it `recovers`, add the source min(scale V, cap)."""
    nodes, width = len(firm_values), later.shape[1]
    for row in range(len(stencils)):
        w = stencils[row]
        down, here, up = (w[0], w[1], w[2]), (w[3], w[4], w[5]), (w[6], w[7], w[8])
        scale, cap = w[SOURCE_SCALE] + TINY, w[SOURCE_CAP] + TINY
        for block in range(0, nodes, WIDTH):
            node = min(block, nodes - WIDTH)  # the last block overlaps the one before
            at, total = (row + 1) * width + node + 1, zeros()
            if recovers:
                total = load(firm_values, node) * scale
                total = if_negative(total - cap, total, cap)
            total = _add_row(_add_row(total, later, at - width, down), later, at + width, up)
            store(earlier, at, _add_row(total, later, at, here))


@inner_loop
def step(later: Floats, earlier: Floats, stencils: Floats, firm_values: Floats) -> None:
    """Step every field of [field, row, node]. Only the first, the bond, has a source."""
    shrink = firm_values[0] / firm_values[1]
    for field in range(len(later)):
        fill_ghosts(later[field], shrink)
    apply_stencils(later[0], earlier[0], stencils, firm_values, True)
    for field in range(1, len(later)):
        apply_stencils(later[field], earlier[field], stencils, firm_values, False)
