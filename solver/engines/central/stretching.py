"""A stretched mesh has cells that widen with the distance from the barrier.

A bank's value has little noise of its own, so its price is steep beside the barrier, yet over
decades the rate carries it far away. Nodes are evenly spaced in s, where x = sinh(k s) / k and k is
the `stretch`. With k = 0, s is x. A step's moments in s follow from those in x by Ito's lemma.

In the outer rows the drift would cross the small cells by the barrier in less than a step. Almost
no path is there, so those moves are slowed, and the time step need not serve them. The finer runs
slow them less, which shows any effect in the error estimate.
"""

import math

import numpy as np

from solver.engines.nine_point import SOURCE_SCALE, TINY
from solver.numerics.arrays import Floats
from solver.numerics.jit import formula, inlined, inner_loop, subroutine
from solver.numerics.simd import WIDTH, if_negative, load, multiply_add, store

FASTEST = 0.6  # cells a step


@formula
def s_at(x: float, stretch: float) -> float:
    return math.asinh(stretch * x) / stretch if stretch else x


@formula
def x_at(s: float, stretch: float) -> float:
    return math.sinh(stretch * s) / stretch if stretch else s


@subroutine
def metric_of(nodes: int, ds: float, stretch: float) -> Floats:
    """Return ds/dx, and ds d2s/dx2 over its square, as two rows, at each node above the barrier."""
    metric = np.empty((2, nodes))
    for node in range(nodes):
        angle = stretch * ds * (node + 1)
        metric[0, node], metric[1, node] = 1 / math.cosh(angle), -stretch * ds * math.tanh(angle)
    return metric


@inlined
def _moments(w: Floats) -> tuple[float, float, float, float]:
    """Return half a row's mean and mean square in cells, its own weight, and its highest ds/dx."""
    mean, own = (w[5] - w[3]) / 2, w[3] + w[4] + w[5]
    return mean, (w[5] + w[3]) / 2, own, FASTEST * (w[1] + own + w[7]) / (2 * abs(mean) + TINY)


@inlined
def _upwinding(mean: float, square: float, metric: Floats, highest: float) -> float:
    """Return the diffusion that keeps the barrier's weight at the first node from being negative.

    A negative one would send a ripple from the barrier across every row that drifts away from it.
    """
    slope = min(metric[0, 0], highest)
    return max(slope * (mean - square * slope * (1 - metric[1, 0] / 2)), 0.0)


@inner_loop
def step_back(later: Floats, earlier: Floats, stencils: Floats, metric: Floats) -> None:
    """Step prices back in time, given the stencils of an even mesh with the barrier's cell."""
    nodes, width = metric.shape[1], later.shape[1]
    for row in range(len(stencils)):
        w = stencils[row]
        mean, square, own, highest = _moments(w)
        down, up, cross, source = w[1], w[7], w[8], w[SOURCE_SCALE] + TINY
        for block in range(0, nodes, WIDTH):
            node = min(block, nodes - WIDTH)  # the last block overlaps the one before
            at, slope = (row + 1) * width + node + 1, load(metric, node)
            slope = if_negative(slope - highest, slope, highest)
            left, here, right = load(later, at - 1), load(later, at), load(later, at + 1)
            twist = load(later, at + width + 1) - load(later, at + width - 1)
            twist = twist - (load(later, at - width + 1) - load(later, at - width - 1))
            rise, bend = right - left, multiply_add(here, -2.0, right + left)
            bend = multiply_add(load(metric, nodes + node), rise * 0.5, bend)
            along = multiply_add(bend, slope * square, multiply_add(rise, mean, twist * cross))
            total = multiply_add(load(later, at - width), down, multiply_add(here, own, source))
            total = multiply_add(load(later, at + width), up, total)
            store(earlier, at, multiply_add(along, slope, total))
        first_bend = later[row + 1, 0] - 2 * later[row + 1, 1] + later[row + 1, 2]
        earlier[row + 1, 1] += _upwinding(mean, square, metric, highest) * first_bend


@inner_loop
def step_forward(masses: Floats, later: Floats, stencils: Floats, metric: Floats) -> None:
    """Apply the transpose of `step_back`. What leaves the mesh lands on the ghosts of `later`."""
    for row in range(len(later)):
        for node in range(later.shape[1]):
            later[row, node] = 0.0
    for row in range(len(stencils)):
        w = stencils[row]
        mean, square, own, highest = _moments(w)
        upwinding = _upwinding(mean, square, metric, highest)
        for node in range(1, metric.shape[1] + 1):
            mass, slope = masses[row + 1, node], min(metric[0, node - 1], highest)
            spread, twist = square * slope * slope, mass * w[8] * slope
            drift = mass * (mean * slope + spread * metric[1, node - 1] / 2)
            spread = mass * (spread + upwinding * (node == 1))
            for line, left, middle, right in (
                (row, twist, mass * w[1], -twist),
                (row + 1, spread - drift, mass * own - 2 * spread, spread + drift),
                (row + 2, -twist, mass * w[7], twist),
            ):
                later[line, node - 1] += left
                later[line, node] += middle
                later[line, node + 1] += right
