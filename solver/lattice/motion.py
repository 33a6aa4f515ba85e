"""The central scheme for u = B / Phi in z = ln(V / Phi).

With D the duration of Phi, z has variance S_V^2 + 2 rho S_V S_r D + S_r^2 D^2 and drift
-b - variance / 2, y has drift -a y - S_r^2 D, and u is discounted by the hazard alone. The rate
acts only through D, so a few rows are enough.
"""

import math

import numpy as np

from solver.jit import Floats, Integers, compiled, inlined, inner_loop
from solver.lattice.kernel import (
    CENTRAL,
    SOURCE_CAP,
    SOURCE_SCALE,
    STENCIL_SIZE,
    copy_fields,
    set_weights,
    step,
)
from solver.lattice.mesh import FINE, Mesh, divided
from solver.lattice.plan import Plan
from solver.problem import Terms, period_length
from solver.rates import annuity
from solver.riskless import riskless_at

_GAUSS_NODE = math.sqrt(0.15)  # of three on an interval of length 1, from its middle


@compiled
def fit_durations(terms: Terms, riskless: Floats, plan: Plan, period: int) -> Floats:
    """[fine row, power]: D over a period, as a parabola in the annuity of the wait."""
    reversion = terms.rate.reversion
    rows = 4 * plan.rows - 3 if period + 1 < len(terms.times) else 1
    longest = annuity(reversion, period_length(terms, period))
    middle, gap = 0.5 * longest, _GAUSS_NODE * longest
    parabolas, sampled = np.empty((rows, 3)), np.empty(3)
    for row in range(rows):
        y = plan.y0 + row * plan.dy / 4
        for k in range(3):
            loading = middle + (k - 1) * gap
            wait = -math.log1p(-reversion * loading) / reversion if reversion > 1e-12 else loading
            sampled[k] = riskless_at(terms, riskless, period, y, wait)[1]
        slope = (sampled[2] - sampled[0]) / (2 * gap)
        bend = (sampled[2] - 2 * sampled[1] + sampled[0]) / (2 * gap**2)
        parabolas[row, 0] = sampled[1] - middle * (slope - middle * bend)
        parabolas[row, 1] = slope - 2 * middle * bend
        parabolas[row, 2] = bend
    return parabolas


@inlined
def _moments(
    terms: Terms, durations: Floats, fine_row: int, y: float, loading: float, slope: float
) -> tuple[float, float, float, float]:
    """A year's variance, covariance with y and drift of z - slope y, and the drift of y."""
    firm, rate = terms.firm, terms.rate
    parabola = durations[fine_row]
    duration = parabola[0] + loading * (parabola[1] + loading * parabola[2])
    own, rate_variance = firm.correlation * firm.volatility * rate.volatility, rate.volatility**2
    sheared = duration - slope
    variance = firm.volatility**2 + duration * (2 * own + duration * rate_variance)
    drift_y = -rate.reversion * y - rate_variance * duration
    return (
        firm.volatility**2 + sheared * (2 * own + sheared * rate_variance),
        own + sheared * rate_variance,
        -firm.payout - 0.5 * variance - slope * drift_y,
        drift_y,
    )


@compiled
def extremes(
    terms: Terms, plan: Plan, durations: Floats, span: float, slope: float
) -> tuple[float, float, float]:
    """The greatest variance, and the greatest drifts in z and in y, over all rows and waits."""
    variance = speed_z = speed_y = 0.0
    for loading in (0.0, annuity(terms.rate.reversion, span)):
        for row in range(0, len(durations), 4):
            moments = _moments(terms, durations, row, plan.y0 + row * plan.dy / 4, loading, slope)
            variance = max(variance, moments[0])
            speed_z, speed_y = max(speed_z, abs(moments[2])), max(speed_y, abs(moments[3]))
    return variance, speed_z, speed_y


@compiled
def stable_dt(terms: Terms, plan: Plan, durations: Floats, span: float, mesh: Mesh) -> float:
    """A coarse time step with mu_x + mu_r below 1 and drifts of less than a cell."""
    variance, speed_z, speed_y = extremes(terms, plan, durations, span, mesh.slope)
    diffusion, drift = variance / mesh.dz**2, speed_z / mesh.dz
    if mesh.rows > 1:
        diffusion += (terms.rate.volatility / mesh.dy) ** 2
        drift += speed_y / mesh.dy
    return 0.9 / (diffusion + drift)


@inner_loop
def _set_stencils(
    terms: Terms,
    durations: Floats,
    mesh: Mesh,
    stride: int,
    wait: float,
    dt: float,
    survival: float,
    stencils: Floats,
    sinh: float,
    cosh_less_one: float,
) -> None:
    loading = annuity(terms.rate.reversion, wait)
    per_dy = 1 / mesh.dy if mesh.rows > 1 else 0.0
    for row in range(mesh.rows):
        y = mesh.y0 + row * mesh.dy
        variance, covariance, drift_z, drift_y = _moments(
            terms, durations, row * stride, y, loading, mesh.slope
        )
        # Second moments about zero, not about the mean: the step then stays stable with no noise.
        move_z, move_y = drift_z * dt / mesh.dz, drift_y * dt * per_dy
        mu_x = variance * dt / mesh.dz**2 + move_z**2
        mu_r = (terms.rate.volatility * per_dy) ** 2 * dt + move_y**2
        cross = covariance * dt * per_dy / mesh.dz + move_z * move_y
        # The drift that makes the step exact for u = V, which is the solution deep in default.
        rise = (drift_z + 0.5 * variance) * dt
        move_z = (
            rise * (1 + rise * (1 / 2 + rise * (1 / 6 + rise / 24))) - mu_x * cosh_less_one
        ) / sinh
        set_weights(stencils[row], mu_x, mu_r, cross, move_z, move_y, CENTRAL, survival)


@compiled
def advance(
    terms: Terms,
    durations: Floats,
    coarse: Mesh,
    grid: int,
    fields: Floats,
    spare: Floats,
    firm_values: Floats,
    wait: float,
    coarse_dt: float,
    coarse_steps: int,
    hazard: float,
    stop: Integers,
) -> None:
    """Take one of the three grids back from `wait` years before the payment."""
    mesh = divided(coarse, grid)
    dt, steps = coarse_dt / 4**grid, coarse_steps * 4**grid
    defaulted = -math.expm1(-hazard * dt)
    stencils = np.empty((mesh.rows, STENCIL_SIZE))
    for row in range(mesh.rows):
        shear = math.exp(mesh.slope * (mesh.y0 + row * mesh.dy))
        stencils[row, SOURCE_SCALE] = defaulted * terms.firm.recovery * shear
        stencils[row, SOURCE_CAP] = defaulted
    sinh, cosh_less_one = math.sinh(mesh.dz), 2 * math.sinh(mesh.dz / 2) ** 2
    stride = 1 << (FINE - grid)
    for count in range(steps):
        if stop[0]:
            return
        middle = wait + (count + 0.5) * dt
        _set_stencils(
            terms, durations, mesh, stride, middle, dt, 1 - defaulted, stencils, sinh, cosh_less_one
        )
        if count % 2:
            step(spare, fields, stencils, firm_values)
        else:
            step(fields, spare, stencils, firm_values)
    if steps % 2:
        copy_fields(spare, fields)
