"""The march from maturity to today on three nested grids, all of it in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import Floats, Integers, Records, Singles, compiled
from solver.lattice.estimate import cell_errors, extrapolate, measure_grid_error
from solver.lattice.handover import hand_over, survey_payment
from solver.lattice.layout import Layout, close_up, whole_period
from solver.lattice.mesh import COARSE, FINE, MIDDLE, Mesh, Nest, blank_nest, divided, exponentials
from solver.lattice.motion import advance, extremes, fit_durations, stable_dt
from solver.lattice.plan import Plan
from solver.patches import PATCH, TIME_POINTS, Z_POINTS, Atlas, clock, slice_steps
from solver.problem import Terms, earlier_equity_share, legs, period_length

_CLOCK_LEAD = 1 / 8  # of the resolved span
# What a march reports of its finest grid over whole periods, and its node updates on all grids.
MOST_NODES, TIME_STEPS, WORK = range(3)


class _Piece(NamedTuple):
    """A patch before it is bound into the atlas."""

    period: int
    patch: Records
    clocks: Floats
    values: Singles
    errors: Singles


@compiled
def _describe(
    layout: Layout, first: int, values: Singles, leg: tuple[float, float, float], share: float
) -> Records:
    mesh = divided(layout.mesh, MIDDLE)
    record = np.zeros(1, PATCH)
    patch = record[0]
    patch.nearest, patch.farthest, patch.hazard = leg
    patch.z_min, patch.z_max = layout.z_min, layout.z_max
    patch.tilt, patch.slope = 1.0, mesh.slope
    patch.z0, patch.dz, patch.y0, patch.dy = (
        mesh.z0 + 2 * first * mesh.dz,
        mesh.dz,
        mesh.y0,
        mesh.dy,
    )
    _, patch.slices, patch.rows, patch.nodes = values.shape
    patch.clock_lead, patch.equity_share = _CLOCK_LEAD * layout.resolved, share
    return record


@compiled
def _stored_nodes(layout: Layout) -> tuple[int, int]:
    """The first of the coarse nodes that a layout's points need, and how many they are."""
    mesh, margin = layout.mesh, Z_POINTS // 4 + 1
    first = max(0.0, (layout.z_min - mesh.z0) / mesh.dz - margin + 1)
    last = min(mesh.nodes - 1.0, (layout.z_max - mesh.z0) / mesh.dz + margin)
    return int(first), int(last) - int(first) + 1


@compiled
def _run(
    terms: Terms,
    plan: Plan,
    period: int,
    durations: Floats,
    layout: Layout,
    nest: Nest,
    share: float,
    tally: Integers,
    stop: Integers,
) -> tuple[list[_Piece], float]:
    """March a nest over its layout's span. Returns a piece for each leg, and g at the end."""
    mesh, fields = layout.mesh, len(nest.grids[FINE])
    spares = blank_nest(mesh, fields, len(nest.grids[COARSE]) > fields).grids
    firm_values = [exponentials(divided(mesh, grid)) for grid in range(3)]
    longest_dt = min(layout.dt, stable_dt(terms, plan, durations, layout.span, mesh))
    first, nodes = _stored_nodes(layout)
    lead = _CLOCK_LEAD * layout.resolved
    pieces = []
    for leg in legs(terms, period, layout.span):
        nearest, farthest, hazard = leg
        steps = max(TIME_POINTS, math.ceil((farthest - nearest) / longest_dt))
        dt = (farthest - nearest) / steps
        kept = slice_steps(steps, lead / dt, plan.slice_spacing)
        clocks = np.empty(len(kept))
        values = np.empty((fields, len(kept), 2 * mesh.rows - 1, 2 * nodes - 1), np.float32)
        errors = np.empty((len(kept), mesh.rows, nodes))
        done = 0
        for slot, until in enumerate(kept):
            for grid in range(3):
                state, wait = nest.grids[grid], nearest + done * dt
                advance(
                    terms,
                    durations,
                    mesh,
                    grid,
                    state,
                    spares[grid],
                    firm_values[grid],
                    wait,
                    dt,
                    until - done,
                    hazard,
                    stop,
                )
                tally[WORK] += state.size * (until - done) * 4**grid
            done, clocks[slot] = until, clock(until * dt, lead)
            extrapolate(nest, first, values, slot)
            measure_grid_error(nest, first, errors[slot], True)
        cells = cell_errors(values[0], errors, clocks, nearest == 0)
        pieces.append(
            _Piece(period, _describe(layout, first, values, leg, share), clocks, values, cells)
        )
        if terms.firm.equity_rule:
            share = earlier_equity_share(share, terms.firm.payout, hazard, farthest - nearest)
        if math.isinf(layout.z_max):
            tally[TIME_STEPS] += 16 * steps
            tally[MOST_NODES] = max(tally[MOST_NODES], 4 * mesh.nodes - 3)
    return pieces, share


@compiled
def _append(flat: Floats | Singles, start: int, part: Floats | Singles) -> int:
    target = flat[start:]
    for index in range(len(part)):
        target[index] = part[index]
    return start + len(part)


@compiled
def _bind(riskless: Floats, by_period: list[list[_Piece]]) -> Atlas:
    """Gather the pieces, listed from the last period to the first, into flat arrays."""
    count = clock_count = value_count = error_count = 0
    for pieces in by_period:
        for piece in pieces:
            count, clock_count = count + 1, clock_count + piece.clocks.size
            value_count, error_count = (
                value_count + piece.values.size,
                error_count + piece.errors.size,
            )
    atlas = Atlas(
        riskless,
        np.zeros(len(riskless) + 1, np.int64),
        np.empty(count, PATCH),
        np.empty(clock_count),
        np.empty(value_count, np.float32),
        np.empty(error_count, np.float32),
    )
    count = clock_count = value_count = error_count = 0
    for index in range(len(by_period) - 1, -1, -1):
        for piece in by_period[index]:
            atlas.patches[count] = piece.patch[0]
            patch = atlas.patches[count]
            patch.first_clock, patch.first_value = clock_count, value_count
            patch.first_error = error_count
            clock_count = _append(atlas.clocks, clock_count, piece.clocks)
            value_count = _append(atlas.values, value_count, piece.values.reshape(-1))
            error_count = _append(atlas.errors, error_count, piece.errors.reshape(-1))
            count += 1
            atlas.first_patch[piece.period + 1] = count
    return atlas


@compiled
def march(
    terms: Terms, riskless: Floats, plan: Plan, doubtful: bool, stop: Integers
) -> tuple[Atlas, Floats, Integers]:
    """Returns the atlas, the range of z that a jump sways on each date, and the tally."""
    count, tally = len(terms.times), np.zeros(3, np.int64)
    boundaries = np.empty((count, 2))
    # Nothing is owed after maturity, on any mesh.
    nest = blank_nest(Mesh(1.0, 1.0, 9, 0.0, 1.0, 1, 0.0), 1 + terms.firm.equity_rule, doubtful)
    share, by_period = 1.0, []
    for period in range(count - 1, -1, -1):
        error = np.empty((nest.mesh.rows, nest.mesh.nodes))
        measure_grid_error(nest, 0, error, False)
        payment = survey_payment(terms, riskless, plan, period, nest, error, share)
        span, durations = period_length(terms, period), fit_durations(terms, riskless, plan, period)
        variance = extremes(terms, plan, durations, span, 0.0)[0]
        layouts = [whole_period(terms, plan, period, payment, span, variance)]
        while layouts[-1].resolved / 4 > plan.closest[period]:
            layout = close_up(terms, plan, payment, layouts[0], variance, len(layouts))
            if layout.mesh.nodes == 0:
                break
            layouts.append(layout)
        reach = plan.tail * math.sqrt(variance * min(span, plan.resolved[period] / 2))
        reach = max(reach, 5 * plan.dz[period])
        boundaries[period, 0] = payment.lowest.min() - reach
        boundaries[period, 1] = payment.highest.max() + reach

        # The whole period's mesh comes last: it hands over to the period before.
        nest = hand_over(terms.firm, payment, layouts[-1].mesh)
        pieces, share = _run(
            terms, plan, period, durations, layouts.pop(), nest, share, tally, stop
        )
        while layouts:
            nest = hand_over(terms.firm, payment, layouts[-1].mesh)
            more, share = _run(
                terms,
                plan,
                period,
                durations,
                layouts.pop(),
                nest,
                payment.equity_share,
                tally,
                stop,
            )
            for piece in more:
                pieces.append(piece)
        by_period.append(pieces)
        if stop[0]:
            break
    return _bind(riskless, by_period), boundaries, tally
