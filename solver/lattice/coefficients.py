"""The central scheme for u = B / Phi in z = ln(V / Phi).

With D the duration of Phi, z has variance S_V^2 + 2 rho S_V S_r D + S_r^2 D^2 and drift
-b - variance / 2, y has drift -a y - S_r^2 D, and u is discounted by the hazard alone. The rate
acts only through D, so a few rows are enough.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.lattice.kernel import (
    CENTRAL,
    SOURCE_CAP,
    SOURCE_SCALE,
    STENCIL_SIZE,
    copy_fields,
    set_weights,
    step,
)
from solver.lattice.mesh import FINE, Mesh, divided, fine_count
from solver.lattice.plan import Frame
from solver.model.problem import Firm, Terms, period_length
from solver.model.rates import affine_b
from solver.model.riskless import riskless_at
from solver.numerics.jit import Floats, Integers, inlined, inner_loop, subroutine

_GAUSS_NODE = math.sqrt(0.15)  # of three on an interval of length 1, from its middle


class Coefficients(NamedTuple):
    """The coefficients over one period."""

    firm: Firm
    reversion: float
    rate_volatility: float
    y0: float
    dy: float  # of the fine grid
    durations: Floats  # [fine row, power]: D as a parabola in the affine_b of the wait


class Stretch(NamedTuple):
    """Steps of the coarse grid, from `wait` years before the payment backwards."""

    wait: float
    dt: float
    steps: int
    hazard: float


@subroutine
def fit_coefficients(terms: Terms, riskless: Floats, frame: Frame, period: int) -> Coefficients:
    reversion = terms.rate.reversion
    rows = fine_count(frame.rows) if period + 1 < len(terms.times) else 1
    longest = affine_b(reversion, period_length(terms, period))
    middle, gap = 0.5 * longest, _GAUSS_NODE * longest
    parabolas, sampled = np.empty((rows, 3)), np.empty(3)
    for row in range(rows):
        y = frame.y0 + row * frame.dy / 4
        for k in range(3):
            loading = middle + (k - 1) * gap
            wait = -math.log1p(-reversion * loading) / reversion if reversion > 1e-12 else loading
            sampled[k] = riskless_at(terms, riskless, period, y, wait)[1]
        slope = (sampled[2] - sampled[0]) / (2 * gap)
        bend = (sampled[2] - 2 * sampled[1] + sampled[0]) / (2 * gap**2)
        parabolas[row, 0] = sampled[1] - middle * (slope - middle * bend)
        parabolas[row, 1] = slope - 2 * middle * bend
        parabolas[row, 2] = bend
    return Coefficients(
        terms.firm, reversion, terms.rate.volatility, frame.y0, frame.dy / 4, parabolas
    )


@inlined
def _moments(
    coefficients: Coefficients, fine_row: int, loading: float, slope: float
) -> tuple[float, float, float, float]:
    """A year's variance, covariance with y and drift of z - slope y, and the drift of y."""
    firm, parabola = coefficients.firm, coefficients.durations[fine_row]
    duration = parabola[0] + loading * (parabola[1] + loading * parabola[2])
    own = firm.correlation * firm.volatility * coefficients.rate_volatility
    rate_variance, sheared = coefficients.rate_volatility**2, duration - slope
    variance = firm.volatility**2 + duration * (2 * own + duration * rate_variance)
    drift_y = (
        -coefficients.reversion * (coefficients.y0 + fine_row * coefficients.dy)
        - rate_variance * duration
    )
    return (
        firm.volatility**2 + sheared * (2 * own + sheared * rate_variance),
        own + sheared * rate_variance,
        -firm.payout - 0.5 * variance - slope * drift_y,
        drift_y,
    )


@inner_loop
def extremes(coefficients: Coefficients, span: float, slope: float) -> tuple[float, float, float]:
    """The greatest variance, and the greatest drifts in z and in y, over all rows and waits."""
    variance = speed_z = speed_y = 0.0
    for loading in (0.0, affine_b(coefficients.reversion, span)):
        for row in range(0, len(coefficients.durations), 4):
            moments = _moments(coefficients, row, loading, slope)
            variance = max(variance, moments[0])
            speed_z, speed_y = max(speed_z, abs(moments[2])), max(speed_y, abs(moments[3]))
    return variance, speed_z, speed_y


@inner_loop
def stable_dt(coefficients: Coefficients, span: float, mesh: Mesh) -> float:
    """A coarse time step with mu_x + mu_r below 1 and drifts of less than a cell."""
    variance, speed_z, speed_y = extremes(coefficients, span, mesh.slope)
    diffusion, drift = variance / mesh.dz**2, speed_z / mesh.dz
    if mesh.rows > 1:
        diffusion += (coefficients.rate_volatility / mesh.dy) ** 2
        drift += speed_y / mesh.dy
    return 0.9 / (diffusion + drift)


@subroutine
def advance(
    coefficients: Coefficients,
    coarse: Mesh,
    grid: int,
    stretch: Stretch,
    fields: Floats,
    spare: Floats,
    firm_values: Floats,
    stop: Integers,
) -> None:
    """Take one of the three grids over a stretch."""
    mesh, stride = divided(coarse, grid), 1 << (FINE - grid)
    dt, steps = stretch.dt / (1 << 2 * grid), stretch.steps << 2 * grid
    defaulted = -math.expm1(-stretch.hazard * dt)
    stencils = np.empty((mesh.rows, STENCIL_SIZE))
    for row in range(mesh.rows):
        shear = math.exp(mesh.slope * (mesh.y0 + row * mesh.dy))
        stencils[row, SOURCE_SCALE] = defaulted * coefficients.firm.recovery * shear
        stencils[row, SOURCE_CAP] = defaulted
    per_dz, per_dy = 1 / mesh.dz, (mesh.rows > 1) / mesh.dy
    per_sinh, cosh_less_one = 1 / math.sinh(mesh.dz), 2 * math.sinh(mesh.dz / 2) ** 2
    for count in range(steps):
        if stop[0]:
            return
        loading = affine_b(coefficients.reversion, stretch.wait + (count + 0.5) * dt)
        for row in range(mesh.rows):
            variance, covariance, drift_z, drift_y = _moments(
                coefficients, row * stride, loading, mesh.slope
            )
            # Second moments about zero, not about the mean: a drift is then stable without noise.
            move_z, move_y = drift_z * dt * per_dz, drift_y * dt * per_dy
            mu_x = variance * dt * per_dz**2 + move_z**2
            mu_r = (coefficients.rate_volatility * per_dy) ** 2 * dt + move_y**2
            cross = covariance * dt * per_dy * per_dz + move_z * move_y
            # The drift that makes the step exact for u = V, the solution deep in default.
            rise = (drift_z + 0.5 * variance) * dt
            rise *= 1 + rise * (1 / 2 + rise * (1 / 6 + rise / 24))
            move_z = (rise - mu_x * cosh_less_one) * per_sinh
            set_weights(stencils[row], mu_x, mu_r, cross, move_z, move_y, CENTRAL, 1 - defaulted)
        if count % 2:
            step(spare, fields, stencils, firm_values)
        else:
            step(fields, spare, stencils, firm_values)
    if steps % 2:
        copy_fields(spare, fields)
