"""The weights of one time step match the mean and the variance of its exact law."""

import math
from typing import Any

from solver.engines import nine_point
from solver.engines.central.mesh import Centre, Mesh
from solver.model.dynamics import (
    Dynamics,
    Transition,
    affine_b,
    euler_transition,
    shift_at,
    transition_within,
)
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop

MATCHED = -1  # in place of one of the paper's mixed derivatives


@inner_loop
def step_law(dynamics: Dynamics, stage: Any, dt: float, scheme: int) -> Transition:
    """Return a step's law of z and x, leaving out the rate's shift, which varies by step."""
    middle = (stage.start + stage.end) / 2
    if scheme == MATCHED:
        return transition_within(dynamics, middle, dt, 0.0)
    return euler_transition(dynamics, middle, dt)


@inner_loop
def shift_integral(dynamics: Dynamics, centre: Centre, time: float) -> float:
    """Return the integral of r - z up to `time`, give or take a constant."""
    since = time - centre.time
    return shift_at(dynamics, time)[1] + centre.y * affine_b(dynamics.reversion, since)


@inner_loop
def fill_stencils(
    stencils: Floats, law: Transition, mesh: Mesh, growth: float, factors: Floats, scheme: int
) -> None:
    """Fill each row's weights to sum to its factor. `growth` is the step's `shift_integral`."""
    per_dx, per_dz = (mesh.nodes > 1) / mesh.dx, 1 / mesh.dz
    # The paper's schemes leave the drift out of the second moment.
    squares, mixed = 1.0 if scheme == MATCHED else 0.0, max(scheme, nine_point.CENTRAL)
    for row in range(mesh.rows):
        z = mesh.z0 + row * mesh.dz
        along = (law.loading * z + law.x_drift + growth) * per_dx
        across = ((law.decay - 1) * z + law.y_drift) * per_dz
        nine_point.set_weights(
            stencils[row],
            law.x_variance * per_dx * per_dx + squares * along * along,
            law.y_variance * per_dz * per_dz + squares * across * across,
            law.covariance * per_dx * per_dz + squares * along * across,
            along,
            across,
            mixed,
            factors[row],
        )


@inlined
def row_discount(law: Transition, mesh: Mesh, row: int) -> float:
    return math.exp(law.log_discount - law.loading * (mesh.z0 + row * mesh.dz))
