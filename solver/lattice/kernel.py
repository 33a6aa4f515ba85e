"""One explicit time step: a nine-point stencil whose weights vary by row.

A field is [row, node], x or z running along a row, with a border of one ghost node all round.
"""

from solver.jit import Floats, inlined, inner_loop

# The mixed derivative: the paper's (3.2), (3.3) and (3.4).
CENTRAL, FORWARD, FORWARD_BACKWARD = range(3)
# A row's stencil: nine weights from (row - 1, node - 1) to (row + 1, node + 1), then its source.
SOURCE_SCALE, SOURCE_CAP, STENCIL_SIZE = 9, 10, 11
# Added at every step, this keeps empty regions out of the processor's slow subnormal range.
_TINY = 1e-200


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
    """The weights for one step's variances, covariance and drifts, each in units of cells."""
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
def fill_ghosts(field: Floats, shrink: float) -> None:
    """Extend a field by a + b V below, a line above and a parabola in the rate.

    `shrink` is the ratio of V between neighbouring nodes, exp(-dx).
    """
    rows, nodes = field.shape[0] - 2, field.shape[1] - 2
    for row in range(1, rows + 1):
        field[row, 0] = field[row, 1] + shrink * (field[row, 1] - field[row, 2])
        field[row, nodes + 1] = 2 * field[row, nodes] - field[row, nodes - 1]
    inward = 1 if rows > 2 else 0
    for ghost, edge, step in ((0, 1, inward), (rows + 1, rows, -inward)):
        target, first = field[ghost], field[edge]
        second, third = field[edge + step], field[edge + 2 * step]
        for node in range(nodes + 2):
            target[node] = 3 * (first[node] - second[node]) + third[node]


@inner_loop
def apply_stencils(
    later: Floats, earlier: Floats, stencils: Floats, firm_values: Floats, recovers: bool
) -> None:
    """Step one field back in time. If it `recovers`, add the source min(scale V, cap)."""
    for row in range(len(stencils)):
        w = stencils[row]
        w0, w1, w2, w3, w4, w5, w6, w7, w8 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8]
        scale = recovers * w[SOURCE_SCALE] + _TINY
        cap = recovers * w[SOURCE_CAP] + _TINY
        down, here, up, target = later[row], later[row + 1], later[row + 2], earlier[row + 1]
        for j in range(len(firm_values)):
            source = scale * firm_values[j]
            target[j + 1] = (
                (source if source < cap else cap)
                + (w0 * down[j] + w1 * down[j + 1] + w2 * down[j + 2])
                + (w3 * here[j] + w4 * here[j + 1] + w5 * here[j + 2])
                + (w6 * up[j] + w7 * up[j + 1] + w8 * up[j + 2])
            )


@inner_loop
def step(later: Floats, earlier: Floats, stencils: Floats, firm_values: Floats) -> None:
    """Step every field of [field, row, node]. Only the first, the bond, has a source."""
    shrink = firm_values[0] / firm_values[1]
    for field in range(len(later)):
        fill_ghosts(later[field], shrink)
        apply_stencils(later[field], earlier[field], stencils, firm_values, field == 0)


@inner_loop
def copy_fields(source: Floats, target: Floats) -> None:
    for field in range(source.shape[0]):
        for row in range(source.shape[1]):
            for node in range(source.shape[2]):
                target[field, row, node] = source[field, row, node]
