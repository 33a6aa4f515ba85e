"""The march from maturity to today on three nested grids, all of it in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from solver.lattice.coefficients import (
    Coefficients,
    Stretch,
    advance,
    extremes,
    fit_coefficients,
    stable_dt,
)
from solver.lattice.estimate import error_table, extrapolate, measure_grid_error
from solver.lattice.handover import Payment, apply_payment, survey_payment
from solver.lattice.layout import Layout, close_up, whole_period
from solver.lattice.mesh import (
    COARSE,
    FINE,
    MIDDLE,
    Mesh,
    Nest,
    blank_nest,
    divided,
    exponentials,
    fine_count,
)
from solver.lattice.plan import LEAST_STEPS, Frame, Steps, nest_work
from solver.model.problem import Terms, earlier_equity_share, hazard_intervals, period_length
from solver.numerics.jit import Floats, Integers, Records, Singles, compiled, subroutine
from solver.numerics.simd import WIDTH
from solver.surfaces.patches import PATCH, Atlas, clock, slice_steps

_LEAST_LINES = 5  # or all, where a mesh has fewer
_TOO_MUCH = 10**15
_CLOCK_LEAD = 1 / 8  # of the resolved span
# What a march reports: of its finest grid over whole periods, and of all grids together.
MOST_NODES, TIME_STEPS, WORK, STORED = range(4)
# An atlas without its table. Numba crashes if Ctrl-C arrives while it returns a named tuple.
_Arrays = tuple[Integers, Records, Floats, Singles, Singles]


class _Piece(NamedTuple):
    """A patch before it is bound into the atlas."""

    period: int
    patch: Records
    clocks: Floats
    values: Singles
    errors: Singles


@subroutine
def _no_pieces() -> list[_Piece]:
    """An empty list whose type Numba can infer."""
    values, errors = np.empty((0, 0, 0, 0), np.float32), np.empty((0, 0, 0), np.float32)
    return [_Piece(0, np.empty(0, PATCH), np.empty(0), values, errors) for _ in range(0)]


@subroutine
def _describe(
    layout: Layout, kept: Mesh, slices: int, leg: tuple[float, float, float], share: float
) -> Records:
    mesh, record = divided(kept, MIDDLE), np.empty(1, PATCH)
    patch = record[0]
    patch.nearest, patch.farthest, patch.hazard = leg
    patch.z_min, patch.z_max, patch.tilt = layout.z_min, layout.z_max, 1.0
    if layout.whole:
        patch.z_min, patch.z_max = -math.inf, math.inf
    patch.z0, patch.dz, patch.nodes, patch.y0, patch.dy, patch.rows, patch.slope = mesh
    patch.slices, patch.clock_lead = slices, _CLOCK_LEAD * layout.resolved
    patch.equity_share = share
    return record


@subroutine
def _needed(low: float, high: float, origin: float, step: float, count: int) -> tuple[int, int]:
    """The first coarse line that interpolation within [low, high] reads, and how many it does."""
    first = int(max(0.0, min((low - origin) / step - 1, count - _LEAST_LINES)))
    last = int(min(count - 1.0, max((high - origin) / step + 2, first + _LEAST_LINES - 1)))
    return first, last - first + 1


@subroutine
def _run(
    terms: Terms,
    frame: Frame,
    period: int,
    coefficients: Coefficients,
    layout: Layout,
    longest_dt: float,
    nest: Nest,
    share: float,
    pieces: list[_Piece],
    tally: Integers,
    stop: Integers,
) -> float:
    """March a nest over its layout's span. Adds a piece for each leg, and returns g at the end."""
    mesh, fields = layout.mesh, len(nest.grids[FINE])
    spares = blank_nest(mesh, fields, len(nest.grids[COARSE]) > fields).grids
    firm_values = [exponentials(divided(mesh, grid)) for grid in range(3)]
    first_node, nodes = _needed(
        layout.z_min - mesh.dz, layout.z_max + mesh.dz, mesh.z0, mesh.dz, mesh.nodes
    )
    first_row, rows = _needed(frame.y_min, frame.y_max, mesh.y0, mesh.dy, mesh.rows)
    z0, y0 = mesh.z0 + first_node * mesh.dz, mesh.y0 + first_row * mesh.dy
    stored = Mesh(z0, mesh.dz, nodes, y0, mesh.dy, rows, mesh.slope)
    lead = _CLOCK_LEAD * layout.resolved
    for leg in hazard_intervals(terms, period, layout.span):
        nearest, farthest, hazard = leg
        steps = max(LEAST_STEPS, math.ceil((farthest - nearest) / longest_dt))
        dt = (farthest - nearest) / steps
        kept = slice_steps(steps, lead / dt, layout.slice_spacing)
        clocks, errors = np.empty(len(kept)), np.empty((len(kept), rows, nodes))
        values = np.empty((fields, len(kept), 2 * rows - 1, 2 * nodes - 1), np.float32)
        done = 0
        for slot in range(len(kept)):
            stretch = Stretch(nearest + done * dt, dt, kept[slot] - done, hazard)
            for grid in range(3):
                state = nest.grids[grid]
                advance(
                    coefficients, mesh, grid, stretch, state, spares[grid], firm_values[grid], stop
                )
            done, clocks[slot] = kept[slot], clock(kept[slot] * dt, lead)
            extrapolate(nest, first_row, first_node, values, slot)
            measure_grid_error(nest, first_row, first_node, errors[slot], True)
        patch = _describe(layout, stored, len(kept), leg, share)
        table = error_table(values, errors, clocks, nearest == 0)
        pieces.append(_Piece(period, patch, clocks, values, table))
        tally[STORED] += values.size + table.size
        if terms.firm.equity_rule:
            share = earlier_equity_share(share, terms.firm.payout, hazard, farthest - nearest)
        if layout.whole:
            tally[TIME_STEPS] += 16 * steps
            tally[MOST_NODES] = max(tally[MOST_NODES], fine_count(mesh.nodes))
    return share


@subroutine
def _append(flat: Floats | Singles, start: int, part: Floats | Singles) -> int:
    target = flat[start:]
    for index in range(len(part)):
        target[index] = part[index]
    return start + len(part)


@subroutine
def _bind(riskless: Floats, pieces: list[_Piece]) -> _Arrays:
    """Gather the pieces, made from the last period to the first, into flat arrays."""
    first_patch = np.zeros(len(riskless) + 1, np.int64)
    clocks = values = errors = 0
    for piece in pieces:
        first_patch[piece.period + 1] += 1
        clocks += piece.clocks.size
        values += piece.values.size
        errors += piece.errors.size
    for period in range(len(riskless)):
        first_patch[period + 1] += first_patch[period]
    atlas = Atlas(
        riskless,
        first_patch,
        np.empty(len(pieces), PATCH),
        np.empty(clocks),
        np.empty(values, np.float32),
        np.empty(errors, np.float32),
    )
    clocks = values = errors = index = 0
    period = -1
    for piece in pieces:
        index = index + 1 if piece.period == period else first_patch[piece.period]
        period, patch = piece.period, piece.patch[0]
        patch.first_clock, patch.first_value, patch.first_error = clocks, values, errors
        atlas.patches[index] = patch
        clocks = _append(atlas.clocks, clocks, piece.clocks)
        values = _append(atlas.values, values, piece.values.reshape(piece.values.size))
        errors = _append(atlas.errors, errors, piece.errors.reshape(piece.errors.size))
    return atlas.first_patch, atlas.patches, atlas.clocks, atlas.values, atlas.errors


@subroutine
def _layouts(
    terms: Terms,
    riskless: Floats,
    frame: Frame,
    period: int,
    steps: Steps,
    payment: Payment,
    variance: float,
) -> list[Layout]:
    """The mesh for the whole period, then ever finer close-ups."""
    span = period_length(terms, period)
    layouts = [whole_period(terms, riskless, frame, period, steps, payment, span, variance)]
    for depth in range(1, int(steps.close_ups) + 1):
        layout = close_up(terms, frame, payment, layouts[0], variance, depth)
        if layout.mesh.nodes == 0:
            break
        layouts.append(layout)
    return layouts


@compiled
def march(
    terms: Terms,
    riskless: Floats,
    frame: Frame,
    plan: Floats,
    doubtful: bool,
    limits: tuple[float, float],
    stop: Integers,
) -> tuple[_Arrays, Floats, Integers]:
    """Returns an atlas's arrays, the z that jumps sway before each payment, and the tally.

    It ends early, with a part of the atlas, if stopped or past its `limits` on work and storage.
    """
    count, fields, tally = len(terms.times), 1 + terms.firm.equity_rule, np.zeros(4, np.int64)
    near_jumps = np.empty((count, 2))
    # Nothing is owed after maturity, on any mesh.
    nest = blank_nest(Mesh(1.0, 1.0, 9, 0.0, 1.0, 1, 0.0), fields, doubtful)
    share, pieces, going = 1.0, _no_pieces(), True
    for period in range(count - 1, -1, -1):
        error = np.empty((nest.mesh.rows, nest.mesh.nodes))
        measure_grid_error(nest, 0, 0, error, False)
        payment = survey_payment(terms, riskless, frame, period, nest, error, share)
        span, coefficients = (
            period_length(terms, period),
            fit_coefficients(terms, riskless, frame, period),
        )
        variance, row = extremes(coefficients, span, 0.0)[0], plan[period]
        steps = Steps(row[0], row[1], row[2], row[3], row[4])
        reach = max(frame.tail * math.sqrt(variance * min(span, steps.resolved / 2)), 5 * steps.dz)
        near_jumps[period, 0], near_jumps[period, 1] = payment.bottom - reach, payment.top + reach

        layouts = _layouts(terms, riskless, frame, period, steps, payment, variance)
        while layouts:  # the whole period's mesh comes last, and hands over to the period before
            layout = layouts.pop()
            mesh, dt = (
                layout.mesh,
                min(layout.dt, stable_dt(coefficients, layout.span, layout.mesh)),
            )
            work = mesh.nodes * max(layout.span / dt, LEAST_STEPS) * nest_work(mesh.rows, fields)
            # A mesh laid out from numbers that have overflowed must never reach the kernel.
            tally[WORK] += int(work) if mesh.nodes >= WIDTH and work < _TOO_MUCH else _TOO_MUCH
            going = not stop[0] and tally[WORK] <= limits[0] and tally[STORED] <= limits[1]
            if not going:
                break
            nest = apply_payment(terms.firm, payment, mesh)
            share = _run(
                terms,
                frame,
                period,
                coefficients,
                layout,
                dt,
                nest,
                payment.equity_share,
                pieces,
                tally,
                stop,
            )
        if not going:
            break
    return _bind(riskless, pieces), near_jumps, tally
