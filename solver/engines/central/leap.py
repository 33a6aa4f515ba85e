"""With no firm, one exact Gaussian step leads from a bond's first exercise back to the state.

Until then the bond is a sum of payments, so only the time after it needs a march.
"""

import math
from typing import Any

import numpy as np

from solver.engines.central.mesh import Centre, Claim, Mesh
from solver.model.dynamics import HAZARD, Transition, instant, transition
from solver.model.sums import FIRST_HAZARD, RECOVERY, SPREAD, Y, intervals_of, sum_over
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import inner_loop, subroutine
from solver.numerics.normal import density
from solver.numerics.simd import WIDTH, Vector, lane, load, multiply_add, zeros

_REACH = 2.0  # deviations past the outer rows, along the parabola of the last three


@subroutine
def leap_terms(claim: Claim, centre: Centre, end: float) -> tuple[Records, Transition]:
    """Return the intervals and the law up to `end`, whose own payment is left to the march."""
    flows = np.empty((3, len(claim.dates)))
    for index in range(len(claim.dates)):
        date = claim.dates[index]
        flows[0, index], flows[2, index] = date.time, date.outstanding
        flows[1, index] = date.payment * (date.time < end)
    start, dynamics = instant(claim.dynamics, centre.time), claim.dynamics
    law = transition(dynamics, start, instant(dynamics, end))
    return intervals_of(dynamics, flows, centre.time, end), law


@inner_loop
def leap(
    fields: Floats,
    mesh: Mesh,
    terms: tuple[Records, Transition],
    centre: Centre,
    markets: Floats,
    first: int,
) -> Vector:
    """Return the prices in the markets from `first` on, given `fields` [ghosted row, market]."""
    intervals, law = terms
    price, _, worth = sum_over(intervals, markets, first)
    mean = (load(markets, Y * markets.shape[1] + first) - centre.y) * law.decay + law.y_drift
    deviation = max(math.sqrt(law.y_variance), mesh.dz)  # it is less only if the field is flat
    extra, expected, mass = int(_REACH * deviation / mesh.dz), zeros(), zeros()
    for row in range(-extra, mesh.rows + extra):
        edge = min(max(row, 0), mesh.rows - 1)
        value, beyond = load(fields, (edge + 1) * WIDTH), abs(row - edge)
        if beyond:
            inward = WIDTH if row < 0 else -WIDTH
            near, far = (
                load(fields, (edge + 1) * WIDTH + inward),
                load(fields, (edge + 1) * WIDTH + 2 * inward),
            )
            bend = value - 2.0 * near + far
            value = value + (value - near + bend * ((beyond + 1) / 2)) * float(beyond)
        weight = density((mesh.z0 + row * mesh.dz - mean) * (1 / deviation))
        expected, mass = multiply_add(weight, value, expected), mass + weight
    return multiply_add(worth, expected / mass, price)


@subroutine
def leap_to_block(
    claim: Claim, field: Floats, mesh: Mesh, centre: Centre, end: float, block: Any, out: Floats
) -> None:
    """Fill the block's rows from a field at `end`, as markets that differ only in y."""
    regimes, terms = claim.dynamics.regimes, leap_terms(claim, centre, end)
    markets = np.zeros((FIRST_HAZARD + regimes.shape[1] + claim.dynamics.curve.shape[1], WIDTH))
    fields = np.empty((len(field), WIDTH))
    for k in range(WIDTH):
        markets[RECOVERY, k], markets[SPREAD, k] = claim.recovery, claim.spread
        for regime in range(regimes.shape[1]):
            markets[FIRST_HAZARD + regime, k] = claim.hazard_scale * regimes[HAZARD, regime]
        for row in range(len(field)):
            fields[row, k] = field[row, 0]
    for first in range(0, block.rows, WIDTH):
        for k in range(WIDTH):
            markets[Y, k] = block.y0 + min(first + k, block.rows - 1) * block.dy
        prices = leap(fields, mesh, terms, centre, markets, 0)
        for k in range(min(WIDTH, block.rows - first)):
            out[block.first + first + k] = lane(prices, k)
