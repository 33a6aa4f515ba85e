"""The paper's scheme marches the price B on a caller's grid, in x = ln V and the short rate."""

import math
from itertools import pairwise

import numpy as np

from solver.engines import nine_point
from solver.engines.paper.extent import Extent, count_periods, values_a_slice
from solver.engines.quadrature.jump_condition import (
    AT_NODES,
    SCRATCH_ROWS,
    SIX_POINTS,
    Row,
    apply_event,
)
from solver.engines.quadrature.mesh import ShearedMesh
from solver.engines.quadrature.patches import (
    CLOCK_LEAD,
    TIME_POINTS,
    Y_POINTS,
    Patch,
    Table,
    bind,
    clock,
)
from solver.inputs.contract import Grid
from solver.model.default_rules import claim_count
from solver.model.dynamics import FIRM_VOLATILITY, RATE_VOLATILITY, instant, stretch_at
from solver.model.events import JUMPS, Event
from solver.model.problem import PricingProblem, Terms
from solver.model.riskless import check_discounting, log_riskless, riskless_at, with_riskless
from solver.numerics.arrays import Floats, Integers, Singles
from solver.numerics.jit import compiled

_FINEST_SLICE_SPACING = 0.12
_VALUES_TO_AIM_FOR = 16e6
_TIE = 1e-11  # a firm on a node that is worth just what it owes pays, however that rounds
_LARGEST = 1e30  # a very coarse grid can be wrong by more than single precision holds


@compiled
def _advance(
    terms: Terms,
    mesh: ShearedMesh,
    mixed: int,
    later: Floats,
    earlier: Floats,
    firm_values: Floats,
    period: int,
    wait: float,
    dt: float,
    steps: int,
    stop: Integers,
) -> None:
    """Apply (3.6), (3.9) or (3.15) `steps` times, from `wait` years before the period's end.

    The fields are in `later` at first, and change places with `earlier` at each step.
    """
    dynamics, hazard = terms.dynamics, terms.events[period]["hazard"]
    regime = stretch_at(dynamics.regimes, terms.times[period] - wait - dt / 2)
    firm = dynamics.regimes[FIRM_VOLATILITY, regime]
    rate = dynamics.regimes[RATE_VOLATILITY, regime]
    mu_x, mu_r = dt * (firm / mesh.dw) ** 2, dt * (rate / mesh.dy) ** 2
    cross = dynamics.correlation * math.sqrt(mu_x * mu_r)
    stencils = np.empty((mesh.rows, nine_point.STENCIL_SIZE))
    for count in range(steps):
        if stop[0]:
            return
        now = instant(dynamics, terms.times[period] - wait - count * dt)
        shift = (now.shift_integral - instant(dynamics, now.time - dt).shift_integral) / dt
        for row in range(mesh.rows):
            y, stencil = mesh.y0 + row * mesh.dy, stencils[row]
            drift_x = (y + shift - dynamics.payout - firm * firm / 2) * dt / mesh.dw
            drift_r = -dynamics.reversion * y * dt / mesh.dy
            discount = 1 / (1 + dt * (y + shift + hazard))
            nine_point.set_weights(stencil, mu_x, mu_r, cross, drift_x, drift_r, mixed, discount)
            scale, cap = terms.rule.recovery, 0.0
            if terms.rule.of_face:
                scale, cap = _LARGEST, terms.rule.recovery * terms.events[period]["outstanding"]
            elif hazard > 0:
                riskless = riskless_at(terms, period, now, y)
                cap = riskless.factor * math.exp(riskless.exponent)
            stencil[nine_point.SOURCE_SCALE] = discount * dt * hazard * scale
            stencil[nine_point.SOURCE_CAP] = discount * dt * hazard * cap
        nine_point.step(later, earlier, stencils, firm_values)
        later, earlier = earlier, later


def _slice_steps(steps: int, spacing: float) -> list[int]:
    """Return the steps after which to keep a slice, `spacing` apart in the log of the wait."""
    kept = [steps]
    while kept[-1] > 0:
        gap = round((kept[-1] + CLOCK_LEAD * steps) * -math.expm1(-spacing))
        kept.append(max(0, kept[-1] - max(1, min(gap, steps // TIME_POINTS))))
    return kept[::-1]


def _with_enough_rows(values: Singles) -> Singles:
    """Continue too few rows along their own polynomial, so that a full stencil fits."""
    rows = values.shape[2]
    if rows >= Y_POINTS:
        return values
    known, wanted = np.vander(np.arange(rows), rows), np.vander(np.arange(Y_POINTS), rows)
    return np.asarray(wanted @ np.linalg.inv(known) @ values, dtype=np.float32)


class _March:
    """Marches the fields [field, row, node], in units of face, with a border of ghost nodes."""

    def __init__(self, problem: PricingProblem, grid: Grid, extent: Extent) -> None:
        self._grid, self._stored = grid, slice(extent.stored_rows.start, extent.stored_rows.stop)
        self._mesh = ShearedMesh(
            extent.x0, grid.dx, extent.nodes, extent.y0, grid.dr, extent.rows, 0.0, 0.0
        )
        self._ys = extent.y0 + grid.dr * np.arange(extent.rows)
        self._firm_values = np.exp(extent.x0 + grid.dx * np.arange(-1, extent.nodes + 1))
        self.terms = terms = with_riskless(problem, float(np.abs(self._ys).max()))
        periods = np.arange(len(terms.times))
        for times in (terms.times, np.append(0.0, terms.times[:-1])):
            check_discounting(terms, periods, times, np.tile(self._ys[[0, -1]], (len(times), 1)))
        self._fields, self._spare = np.zeros(
            (2, claim_count(terms.rule), extent.rows + 2, extent.nodes + 2)
        )
        # A large grid keeps fewer slices.
        slices = _VALUES_TO_AIM_FOR / (4 * values_a_slice(problem, extent) * count_periods(problem))
        self._spacing = max(_FINEST_SLICE_SPACING, -math.log(CLOCK_LEAD) / slices)
        self.time_steps = 0

    def cross_period(self, period: int, stop: Integers) -> Patch:
        terms, mesh, grid = self.terms, self._mesh, self._grid
        span = float(terms.times[period] - (terms.times[period - 1] if period else 0.0))
        steps = max(TIME_POINTS, math.ceil(span / grid.dt - 1e-9))
        dt, kept = span / steps, _slice_steps(steps, self._spacing)
        times, ys = terms.times[period] - dt * np.array(kept), np.tile(self._ys, (len(kept), 1))
        riskless = np.exp(log_riskless(terms, np.full(len(kept), period), times, ys))
        self._apply_event(Event(*terms.events[period].tolist()), riskless[0])

        mixed, slices = nine_point.mixed_derivative(grid.scheme, terms.dynamics.correlation), []
        for scale, (done, until) in zip(riskless, pairwise([0, *kept]), strict=True):
            arrays = self._fields, self._spare, self._firm_values[1:-1]
            _advance(terms, mesh, mixed, *arrays, period, done * dt, dt, until - done, stop)
            if (until - done) % 2:
                self._fields, self._spare = self._spare, self._fields
            with np.errstate(all="ignore"):
                shares = self._fields[:, 1:-1, 1:-1][:, self._stored] / scale[self._stored, None]
            slices.append(shares.clip(-_LARGEST, _LARGEST).astype(np.float32))
        self.time_steps += steps

        layout = {"farthest": span, "clock_lead": CLOCK_LEAD * span, "z0": mesh.w0, "dz": mesh.dw}
        layout |= {
            "y0": self._ys[self._stored.start],
            "dy": mesh.dy,
            "z_min": -math.inf,
            "z_max": math.inf,
        }
        clocks = np.array([clock(until * dt, CLOCK_LEAD * span) for until in kept])
        return Patch(period, layout, clocks, _with_enough_rows(np.stack(slices, axis=1)))

    def _apply_event(self, event: Event, riskless: Floats) -> None:
        if event.kind & JUMPS:
            tables = SIX_POINTS if self._grid.default_boundary == "in_cell" else AT_NODES
            values = self._firm_values * (1 + _TIE)
            scratch = np.empty((SCRATCH_ROWS, len(values)))
            for index, cap in enumerate(riskless.tolist(), start=1):
                row = Row(index, self._mesh.dw, 1.0, 1.0, cap)
                apply_event(self.terms.rule, event, row, self._fields, values, tables, scratch)


def march(
    problem: PricingProblem, grid: Grid, extent: Extent, stop: Integers
) -> tuple[Terms, Table, int]:
    """Return the terms, the table and the number of time steps. The caller must check stability."""
    lattice, periods, patches = _March(problem, grid, extent), len(problem.terms.times), []
    for period in reversed(range(periods)):
        patches.append(lattice.cross_period(period, stop))
        if stop[0]:
            break
    return lattice.terms, bind(patches[::-1], periods), lattice.time_steps
