"""The wide stencil gives one row's expected payoff, under a Gaussian law measured in cells.

With a and b the weights along and across the rows, and primes for their derivatives in the mean,
the covariance c of the two directions makes the stencil

    a b + c a' b' + c^2 a'' b'' / 2 + ...

so it is applied as a few passes across the rows, each followed by one along them. That series is
slow where a strong correlation meets close rows. Each column then has weights of its own.
"""

import math
from typing import NamedTuple

from solver.engines.quadrature.weights import (
    RESOLVED,
    combine_rows,
    convolve,
    expected_weights,
    row_weights,
    stencil_size,
)
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop
from solver.numerics.simd import WIDTH

_MOST_ORDERS = 12
_STRONG_CORRELATION = 0.45
# A pass is left out if its bound is under this many negligible changes. The bound is for a field
# that alternates from row to row, and real ones are smoother by at least as much.
_SMALLEST_PASS = 1e4


class Stencil(NamedTuple):
    """Holds the law's moments in cells and the stencil's shape. 0 `orders` means by column."""

    along: float  # deviation
    across: float  # deviation: given the column, if there are no orders
    covariance: float
    lean: float  # how much further it reaches upwards than down
    nodes: int
    rows: int
    orders: int


@inlined
def stencil_for(
    along: float,
    across: float,
    covariance: float,
    lean: float,
    rows: int,
    tail: float,
    negligible: float,
) -> Stencil:
    nodes, close_rows = stencil_size(along, tail, lean), rows > WIDTH and across >= RESOLVED
    coupling = abs(covariance) / (max(along, 1.0) * max(across, 1.0))
    most, orders, bound = min(rows, WIDTH), 1, coupling
    if close_rows and along >= RESOLVED:
        most = _MOST_ORDERS
        if coupling > _STRONG_CORRELATION:
            across *= math.sqrt(max(1 - coupling * coupling, 0.0))
            most = orders = 0
    while orders < most and bound > _SMALLEST_PASS * negligible:
        orders += 1
        bound *= coupling if close_rows else coupling / math.sqrt(orders)
    size = stencil_size(across, tail, 0.0) if close_rows else WIDTH
    return Stencil(along, across, covariance, lean, nodes, size, orders)


@inner_loop
def expect(
    stencil: Stencil,
    payoff: Floats,
    numeraire: Floats,
    means: tuple[float, float],
    stride: int,
    claims: int,
    scratch: tuple[Floats, Floats, Floats],
    out: Floats,
    row: int,
) -> float:
    """Add to out [field, row] the sums of payoff [field, row, node] times each row's numeraire.

    `means` are the node and the row that the first sum centres on, and each later one is `stride`
    nodes on. Fields past the first `claims` are rough, and get one pass.
    Returns the sum that a payoff of 1 would give.
    """
    along, across, lines = scratch
    _, rows, nodes = payoff.shape
    length = (out.shape[2] - 1) * stride + stencil.nodes
    summed = length if stencil.orders else length - stencil.nodes + 1
    left = expected_weights(means[0], stencil.along, stencil.lean, nodes, along)
    start, by_column, mass = max(0, min(left, nodes - length)), stencil.orders == 0, 0.0
    for column in range(stencil.nodes if by_column else 1):
        mean, factor = means[1], 1.0
        if by_column:
            mean += stencil.covariance * (left + column - means[0]) / stencil.along**2
            factor = along[0, column]
        first_row, first, used = row_weights(mean, stencil.across, rows, across)
        for order in range(len(across)):
            for k in range(used):
                across[order, first + k] *= factor * numeraire[first_row + k]
            factor *= stencil.covariance / (order + 1)
        for k in range(used):
            mass += across[0, first + k]
        for field in range(len(out)):
            at = (field * rows + first_row) * nodes + start + column
            orders = len(across) if field < claims else 1
            for order in range(orders):
                weights = across[order, first : first + used]
                combine_rows(payoff, at, nodes, weights, summed, lines[order])
            if by_column:
                for node in range(out.shape[2]):
                    out[field, row, node] += lines[0, node * stride]
            else:
                convolve(lines, along[:orders], stride, out[field, row])
    along_mass = 0.0
    for column in range(stencil.nodes):
        along_mass += along[0, column]
    return mass if by_column else mass * along_mass
