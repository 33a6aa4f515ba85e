"""The paper's scheme on a caller's grid: one march of B itself, in x = ln V and the short rate."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.inputs.contract import Grid
from solver.lattice import kernel
from solver.lattice.budget import REFINEMENT_VALUE_LIMIT
from solver.lattice.extent import Extent, count_intervals, values_a_slice
from solver.lattice.jump_condition import apply_default_test
from solver.lattice.mesh import Mesh, exponentials
from solver.model.problem import (
    Problem,
    Terms,
    earlier_equity_share,
    hazard_intervals,
    period_length,
)
from solver.model.rates import shift_at
from solver.model.riskless import riskless_at, tabulate
from solver.numerics.jit import Floats, Integers, Singles, compiled
from solver.surfaces.patches import PATCH, TIME_POINTS, Y_POINTS, Atlas, clock, slice_steps

_CLOCK_LEAD = 1 / 32  # of a leg
_FINEST_SLICE_SPACING = 0.12
_LARGEST = 1e30  # a very coarse grid can be wrong by more than single precision holds


@compiled
def _advance(
    terms: Terms,
    riskless: Floats,
    mesh: Mesh,
    mixed: int,
    fields: Floats,
    period: int,
    wait: float,
    dt: float,
    steps: int,
    hazard: float,
    stop: Integers,
) -> None:
    """Apply (3.6), (3.9) or (3.15) `steps` times, from `wait` years before the period's end."""
    firm, rate = terms.firm, terms.rate
    mu_x, mu_r = dt * (firm.volatility / mesh.dz) ** 2, dt * (rate.volatility / mesh.dy) ** 2
    cross = firm.correlation * math.sqrt(mu_x * mu_r)
    firm_values, stencils = exponentials(mesh), np.zeros((mesh.rows, kernel.STENCIL_SIZE))
    later, earlier = fields, np.empty(fields.shape)
    for count in range(steps):
        if stop[0]:
            return
        now = terms.times[period] - wait - count * dt
        shift = (shift_at(rate, now)[1] - shift_at(rate, now - dt)[1]) / dt
        for row in range(mesh.rows):
            y, stencil = mesh.y0 + row * mesh.dy, stencils[row]
            drift_x = (y + shift - firm.payout - firm.volatility**2 / 2) * dt / mesh.dz
            drift_r = -rate.reversion * y * dt / mesh.dy
            discount = 1 / (1 + dt * (y + shift + hazard))
            kernel.set_weights(stencil, mu_x, mu_r, cross, drift_x, drift_r, mixed, discount)
            if hazard > 0:
                cap = math.exp(riskless_at(terms, riskless, period, y, wait + count * dt)[0])
                stencil[kernel.SOURCE_SCALE] = discount * dt * hazard * firm.recovery
                stencil[kernel.SOURCE_CAP] = discount * dt * hazard * cap
        kernel.step(later, earlier, stencils, firm_values)
        later, earlier = earlier, later
    if steps % 2:
        kernel.copy_fields(later, fields)


class _Interval(NamedTuple):
    """A stretch between payments and hazard steps, and the steps after which a slice is kept."""

    period: int
    nearest: float
    farthest: float
    hazard: float
    dt: float
    kept: list[int]


def _all_intervals(problem: Problem, grid: Grid, extent: Extent) -> Iterator[_Interval]:
    """From maturity backwards. A large grid keeps fewer slices."""
    terms = problem.terms
    affordable = REFINEMENT_VALUE_LIMIT / (
        4 * values_a_slice(problem, extent) * count_intervals(problem)
    )
    spacing = max(_FINEST_SLICE_SPACING, -math.log(_CLOCK_LEAD) / affordable)
    for period in reversed(range(len(terms.times))):
        for nearest, farthest, hazard in hazard_intervals(
            terms, period, period_length(terms, period)
        ):
            steps = max(TIME_POINTS, math.ceil((farthest - nearest) / grid.dt - 1e-9))
            kept = slice_steps(steps, _CLOCK_LEAD * steps, spacing)
            yield _Interval(period, nearest, farthest, hazard, (farthest - nearest) / steps, kept)


def _with_enough_rows(values: Singles) -> Singles:
    """Continue too few rows along their own polynomial, so that a full stencil fits."""
    rows = values.shape[2]
    if rows >= Y_POINTS:
        return values
    known, wanted = np.vander(np.arange(rows), rows), np.vander(np.arange(Y_POINTS), rows)
    return np.asarray(wanted @ np.linalg.inv(known) @ values, dtype=np.float32)


def _pay(
    terms: Terms, period: int, fields: Floats, mesh: Mesh, share: float, in_cell: bool
) -> None:
    firm_values, scratch = exponentials(mesh), np.empty((2, mesh.nodes))
    for row in range(1, mesh.rows + 1):
        owed = fields[:, row, 1:-1] + terms.payments[period]
        apply_default_test(owed, firm_values, terms.firm.recovery, share, in_cell, scratch)
        fields[:, row, 1:-1] = owed


@compiled
def _store(
    terms: Terms,
    riskless: Floats,
    mesh: Mesh,
    fields: Floats,
    period: int,
    wait: float,
    first_row: int,
    values: Singles,
    slot: int,
) -> None:
    for row in range(values.shape[2]):
        y = mesh.y0 + (first_row + row) * mesh.dy
        per_riskless = math.exp(-riskless_at(terms, riskless, period, y, wait)[0])
        for field in range(len(fields)):
            for node in range(mesh.nodes):
                share = per_riskless * fields[field, first_row + row + 1, node + 1]
                values[field, slot, row, node] = min(max(share, -_LARGEST), _LARGEST)


def _mixed_derivative(grid: Grid, correlation: float) -> int:
    if grid.scheme == "central" or correlation == 0:
        return kernel.CENTRAL
    return kernel.FORWARD if correlation > 0 else kernel.FORWARD_BACKWARD


def march(problem: Problem, grid: Grid, extent: Extent, stop: Integers) -> tuple[Atlas, int]:
    """The atlas and the number of time steps. Stability is the caller's to check."""
    terms, rows = problem.terms, extent.stored_rows
    mesh = Mesh(extent.x0, grid.dx, extent.nodes, extent.y0, grid.dr, extent.rows, 0.0)
    riskless = tabulate(terms, mesh.y0, mesh.y0 + (mesh.rows - 1) * mesh.dy)
    mixed = _mixed_derivative(grid, terms.firm.correlation)
    fields = np.zeros((1 + terms.firm.equity_rule, mesh.rows + 2, mesh.nodes + 2))

    all_intervals = list(_all_intervals(problem, grid, extent))
    patches, clocks, slices = np.zeros(len(all_intervals), PATCH), [], []
    share = 1.0
    for leg, patch in zip(all_intervals, patches, strict=True):
        period, nearest, farthest, hazard, dt, kept = leg
        if stop[0]:
            break
        if nearest == 0:
            _pay(terms, period, fields, mesh, share, grid.default_boundary == "in_cell")
        values = np.empty((len(fields), len(kept), len(rows), mesh.nodes), np.float32)
        for slot, (done, until) in enumerate(pairwise([0, *kept])):
            wait = nearest + done * dt
            _advance(
                terms, riskless, mesh, mixed, fields, period, wait, dt, until - done, hazard, stop
            )
            _store(
                terms,
                riskless,
                mesh,
                fields,
                period,
                nearest + until * dt,
                rows.start,
                values,
                slot,
            )
        values = _with_enough_rows(values)
        lead = _CLOCK_LEAD * (farthest - nearest)
        clocks.append([clock(until * dt, lead) for until in kept])
        slices.append(values.ravel())
        patch["nearest"], patch["farthest"], patch["hazard"] = nearest, farthest, hazard
        patch["clock_lead"], patch["equity_share"] = lead, share
        patch["slices"], patch["rows"], patch["nodes"] = values.shape[1:]
        if terms.firm.equity_rule:
            share = earlier_equity_share(share, terms.firm.payout, hazard, farthest - nearest)

    patches["z_min"], patches["z_max"] = -math.inf, math.inf
    patches["z0"], patches["dz"] = mesh.z0, mesh.dz
    patches["y0"], patches["dy"] = mesh.y0 + rows.start * mesh.dy, mesh.dy
    patches["first_clock"][1 : len(clocks)] = np.cumsum([len(each) for each in clocks[:-1]])
    patches["first_value"][1 : len(slices)] = np.cumsum([len(each) for each in slices[:-1]])
    periods = np.array([leg.period for leg in reversed(all_intervals)])
    first_patch = periods.searchsorted(np.arange(len(terms.times) + 1))
    atlas = Atlas(
        riskless,
        first_patch,
        patches[::-1].copy(),
        np.concatenate([np.empty(0), *clocks]),
        np.concatenate([np.empty(0, np.float32), *slices]),
        np.empty(0, np.float32),
    )
    return atlas, sum(leg.kept[-1] for leg in all_intervals)
