"""A step adds to a price's derivatives the density before it, times the prices after it."""

import math
from typing import NamedTuple

from solver.engines.central.mesh import Mesh
from solver.model.dynamics import Transition
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop
from solver.numerics.simd import LANES, WIDTH, if_negative, load, multiply_add, total, zeros


class StepGradient(NamedTuple):
    """Holds the price's derivatives in the moments of a step's law, and two plain sums."""

    x_drift: float
    y_drift: float
    x_variance: float
    covariance: float
    y_variance: float
    held: float  # what the paths that are alive before the step are then worth
    exposed: float  # their mass, discounted for half the step


@inlined
def _products(
    masses: Floats, before: Floats, after: Floats, row: int, metric: Floats
) -> tuple[float, ...]:
    """Sum a row's masses times 1, `before`, and the differences of `after` in x, xx, xy, y, yy."""
    nodes, width = metric.shape[1], masses.shape[1]
    if not nodes:
        mass, down, up = masses[row, 0], after[row - 1, 0], after[row + 1, 0]
        across = mass * (up - down) / 2, mass * (up + down - 2 * after[row, 0])
        return (mass, mass * before[row, 0], 0.0, 0.0, 0.0, *across)
    ones = held = x = xx = xy = y = yy = zeros()
    for block in range(0, nodes, WIDTH):
        node = min(block, nodes - WIDTH)  # the last block overlaps, and its first lanes are done
        at, slope = row * width + node + 1, load(metric, node)
        mass = if_negative(load(LANES, 0) - (block - node), 0.0, load(masses, at))
        left, here, right = load(after, at - 1), load(after, at), load(after, at + 1)
        down, up, moved = load(after, at - width), load(after, at + width), mass * slope
        twist = load(after, at + width + 1) - load(after, at + width - 1)
        twist = twist - (load(after, at - width + 1) - load(after, at - width - 1))
        rise = (right - left) * 0.5
        bend = multiply_add(load(metric, nodes + node), rise, right + left - 2.0 * here)
        ones, held = ones + mass, multiply_add(mass, load(before, at), held)
        x, xx = multiply_add(moved, rise, x), multiply_add(moved * slope, bend, xx)
        xy, y = multiply_add(moved, twist, xy), multiply_add(mass, up - down, y)
        yy = multiply_add(mass, up + down - 2.0 * here, yy)
    return total(ones), total(held), total(x), total(xx), total(xy) / 4, total(y) / 2, total(yy)


@inner_loop
def step_gradient(
    masses: Floats,
    fields: tuple[Floats, Floats],
    mesh: Mesh,
    metric: Floats,
    law: Transition,
    growth: float,
    discounts: Floats,
) -> StepGradient:
    """Differentiate one step, given the prices before and after it and each row's discount."""
    per_dx, per_dz = 1 / mesh.dx, 1 / mesh.dz
    x_drift = y_drift = x_variance = covariance = y_variance = held = exposed = 0.0
    for row in range(mesh.rows):
        mass, worth, x, xx, xy, y, yy = _products(masses, fields[0], fields[1], row + 1, metric)
        z, discount = mesh.z0 + row * mesh.dz, discounts[row]
        along = (law.loading * z + law.x_drift + growth) * per_dx
        across = ((law.decay - 1) * z + law.y_drift) * per_dz
        x_drift += discount * (x + along * xx + across * xy)
        y_drift += discount * (y + across * yy + along * xy)
        x_variance, y_variance = x_variance + discount * xx, y_variance + discount * yy
        covariance, held = covariance + discount * xy, held + worth
        exposed += mass * math.sqrt(discount)
    variances = x_variance * per_dx**2 / 2, covariance * per_dx * per_dz, y_variance * per_dz**2 / 2
    return StepGradient(x_drift * per_dx, y_drift * per_dz, *variances, held, exposed)


@inlined
def change_between(slopes: StepGradient, law: Transition, other: Transition) -> float:
    """Return the first-order change in price if the step had the `other` law, discounting apart."""
    change = slopes.x_drift * (other.x_drift - law.x_drift)
    change += slopes.y_drift * (other.y_drift - law.y_drift)
    change += slopes.x_variance * (other.x_variance - law.x_variance)
    change += slopes.covariance * (other.covariance - law.covariance)
    return change + slopes.y_variance * (other.y_variance - law.y_variance)
