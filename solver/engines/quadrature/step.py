"""This module takes one explicit step from a stop back to any time since the stop before it."""

import math

import numpy as np

from solver.engines.quadrature.mesh import ShearedMesh, Slices
from solver.engines.quadrature.payoff import fill_payoff
from solver.engines.quadrature.stencil import expect, stencil_for
from solver.model.default_rules import BOND, claim_count
from solver.model.dynamics import instant, sheared_variance, stretch_at, transition
from solver.model.problem import Terms
from solver.model.riskless import logarithm, riskless_at
from solver.model.surprise import (
    MOST_NODES,
    QUADRATURE_COLUMNS,
    add_face_recovery,
    add_recovery,
    fill_face_quadrature,
    fill_quadrature,
)
from solver.numerics.arrays import Floats
from solver.numerics.borrowing import borrowed
from solver.numerics.jit import compiled
from solver.numerics.simd import WIDTH

_MOST_PAYOFF_VALUES = 3e7
_MOST_WORK = 1e10  # multiply-adds: a step cannot be stopped part way
_GREATEST_STRIDE = 1024
_GREATEST_LEAN = 60.0  # in w
# What setting up a row costs, and a node beside its passes, in multiply-adds.
ROW_OVERHEAD, NODE_OVERHEAD = 8000.0, 60.0
_WEIGHT_COST = 20.0


@compiled
def step_back(
    terms: Terms,
    slices: Slices,
    stop: int,
    run: int,
    time: float,
    payoff_rows: tuple[float, float, int],
    tail: float,
    mesh: ShearedMesh,
    out: Floats,
) -> float:
    """Fill out [field, row, node] with the fields on `mesh` at `time`, per unit of Phi.

    The payoff is taken on the rows (y0, dy, count), and on nodes at least as fine as the slice's.
    Returns the multiply-adds: infinitely many, and NaN in `out`, if the step cannot be made.
    """
    terms, slices, out = borrowed(terms), borrowed(slices), borrowed(out)
    stored, resolution, dynamics = slices.meshes[stop, run], slices.resolutions[run], terms.dynamics
    start, end = instant(dynamics, time), instant(dynamics, slices.times[stop])
    law, period, shear = transition(dynamics, start, end), stored["period"], stored["shear"]
    y0, dy, rows = payoff_rows
    stride = math.ceil(min(mesh.dw / stored["dw"], _GREATEST_STRIDE) - 1e-6)
    dw, w_variance = mesh.dw / stride, sheared_variance(law, shear)
    stencil = stencil_for(
        math.sqrt(w_variance) / dw,
        math.sqrt(law.y_variance) / dy,
        (law.covariance + shear * law.y_variance) / (dw * dy),
        min(w_variance, _GREATEST_LEAN) / dw,  # a claim on V itself draws on higher nodes
        rows,
        tail,
        resolution["negligible"],
    )

    # Most of Phi's slope in y moves into the law, as a change of numeraire; weights carry the rest.
    middle = y0 + (rows - 1) * dy / 2
    slope = riskless_at(terms, period, end, middle).duration
    means, lowest, highest = np.empty((2, mesh.rows)), math.inf, -math.inf
    for row in range(mesh.rows):
        y = mesh.y0 + row * mesh.dy
        x = mesh.w0 - mesh.shear * y
        if mesh.tilt:
            x += mesh.tilt * logarithm(riskless_at(terms, period, start, y))
        mean_y = law.decay * y + law.y_drift - slope * law.y_variance
        mean_w = x + law.loading * y + law.x_drift - slope * law.covariance + shear * mean_y
        means[0, row], means[1, row] = (mean_w - stored["w0"]) / dw, (mean_y - y0) / dy
        lowest, highest = min(lowest, means[0, row]), max(highest, means[0, row])

    length = (mesh.nodes - 1) * stride + stencil.nodes
    needed = highest - lowest + length + 3 + stencil.lean * (stencil.nodes > WIDTH)
    passes = stride * min(rows, stencil.rows)
    passes = stencil.orders * (stencil.nodes + passes) or stencil.nodes * (passes + WIDTH)
    row_work = ROW_OVERHEAD + (0 if stencil.orders else stencil.nodes) * _WEIGHT_COST * stencil.rows
    work = mesh.rows * (row_work + len(out) * mesh.nodes * (NODE_OVERHEAD + float(passes)))
    fits = needed * rows * len(out) < _MOST_PAYOFF_VALUES and abs(lowest) + stencil.rows < 1e9
    if not (fits and work < _MOST_WORK):
        out.fill(math.nan)
        return math.inf
    first, nodes = math.floor(lowest) - stencil.nodes // 2, int(needed)
    payoff_mesh = ShearedMesh(stored["w0"] + first * dw, dw, nodes, y0, dy, rows, shear, 0.0)
    # One spare field, since whole vectors are read past the last row's end.
    payoff, numeraire = np.empty((len(out) + 1, rows, nodes)), np.empty(rows)
    fill_payoff(terms, slices, stop, run, end, payoff_mesh, payoff[:-1], numeraire)
    central = numeraire[rows // 2]
    for row in range(rows):
        numeraire[row] = math.exp(numeraire[row] - central + slope * (y0 + row * dy - middle))

    orders = max(stencil.orders, 1)
    along, across = np.empty((orders, stencil.nodes)), np.empty((orders, stencil.rows))
    scratch = along, across, np.empty((orders, length + WIDTH))
    regimes = stretch_at(dynamics.regimes, end.time) - stretch_at(dynamics.regimes, time) + 1
    if terms.rule.of_face:
        regimes += stretch_at(dynamics.curve, end.time) - stretch_at(dynamics.curve, time)
    quadrature = np.empty((regimes * MOST_NODES, QUADRATURE_COLUMNS))
    if terms.rule.of_face:
        count = fill_face_quadrature(dynamics, start, end.time, quadrature)
    else:
        nodes_wanted = resolution["surprise_nodes"]
        count = fill_quadrature(terms, period, start, end.time, nodes_wanted, quadrature)
    survival, claims = (
        math.exp(start.hazard_integral - end.hazard_integral),
        claim_count(terms.rule),
    )

    out.fill(0.0)
    for row in range(mesh.rows):
        centre = means[0, row] - first, means[1, row]
        # Scaled so that a riskless claim stays exactly 1, but for the hazard.
        mass = expect(stencil, payoff, numeraire, centre, stride, claims, scratch, out, row)
        scale = survival / mass
        for field in range(len(out)):
            for node in range(mesh.nodes):
                out[field, row, node] *= scale
        if count:
            y = mesh.y0 + row * mesh.dy
            riskless = riskless_at(terms, period, start, y)
            if terms.rule.of_face:
                add_face_recovery(terms, period, quadrature[:count], riskless, y, out[BOND, row])
                continue
            z0 = mesh.w0 - mesh.shear * y + (mesh.tilt - 1) * logarithm(riskless)
            add_recovery(terms, quadrature[:count], riskless, z0, mesh.dw, out[BOND, row])
    return work
