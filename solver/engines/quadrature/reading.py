"""This module reads prices and derivatives off a table, or from one step for each point."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.engines.measures import (
    BLOCK_SIZE,
    CONVEXITY,
    EQUITY,
    READING,
    Readout,
    noise_level,
    order_by_time,
    write_measures,
)
from solver.engines.quadrature.interpolation import STENCIL, fetch_ahead, interpolate, locate
from solver.engines.quadrature.patches import NO_TABLE, Table
from solver.engines.quadrature.point import ERROR, LIABILITY, READING_COLUMNS, U_X, U_Y, U_YY, U
from solver.inputs.checks import SAME_INSTANT
from solver.model.default_rules import BOND, Rule, earlier_share, has_equity, recovered, surplus
from solver.model.dynamics import shift_at
from solver.model.events import JUMPS, Event, claims_before, event_at
from solver.model.problem import Terms
from solver.model.riskless import riskless_within
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop, without_type_checks
from solver.numerics.search import last_at_or_below

_ROUNDING = 1e-11  # of a firm value that just covers a payment, relative to it
_SMALLEST_SHARE = 1e-12  # of Phi or V, below which a price has no correct digit
_AHEAD = 3  # points
_NO_STEPS = np.empty((0, READING_COLUMNS))

# A point, per unit of face. On a date with a jump it lies just after the `event`, which is else -1.
_POINT = np.dtype(
    [("period", "i8"), ("event", "i8")]
    + [(name, "f8") for name in ("value", "y", "z", "time", "wait", "life")]
    + [(name, "f8") for name in ("exponent", "riskless", "duration", "convexity")]
)


class _Needs(NamedTuple):
    """Says which costly measures were asked for, and gives the equity's money unit."""

    convexity: bool
    equity: bool
    debt: float


class _Fields(NamedTuple):
    """Holds one row of the result of `read_points`."""

    u: float
    u_x: float
    u_y: float
    u_yy: float
    liability: float
    error: float


class _Claim(NamedTuple):
    """Holds the price per unit of face, its derivatives in r and ln V, and related values."""

    price: float
    r: float
    rr: float
    x: float
    riskless: float
    liability: float
    share: float
    error: float


@inner_loop
def _place(terms: Terms, debt: float, states: Floats, order: Integers, points: Records) -> None:
    times, last, passed = terms.times, len(terms.times) - 1, 0
    for index in range(len(points)):
        point, time = points[index], states[2, order[index]]
        if not times[passed] <= time + SAME_INSTANT < times[min(passed + 1, last)]:
            passed = last_at_or_below(times, time + SAME_INSTANT)
        point.y = states[1, order[index]]
        period = point.period = min(passed + (times[passed] <= time + SAME_INSTANT), last)
        point.event = -1
        if abs(time - times[passed]) <= SAME_INSTANT:
            time, point.event = times[passed], passed if terms.events[passed].kind & JUMPS else -1
        point.wait, point.life = times[period] - time, times[last] - time
        point.value, point.time = states[0, order[index]] / debt, time
    for point in points:
        shift, shift_integral = shift_at(terms.dynamics, point.time)
        point.y -= shift
        phi = riskless_within(terms, point.period, point.time, shift_integral, point.y)
        point.exponent, point.riskless = phi.exponent, phi.factor
        point.duration, point.convexity = phi.duration, phi.convexity
    for point in points:
        point.riskless *= math.exp(point.exponent)


@inlined
def _off_table(rule: Rule, table: Table, point: Any, stencil: Any, needs: _Needs) -> _Fields:
    patch, scale = table.patches[stencil.patch], 1.0
    if needs.convexity:
        u, u_z, u_zz, u_y, u_zy, u_yy = interpolate(table.values, patch, stencil, BOND, True)
    else:
        u, u_z, u_zz, u_y, u_zy, u_yy = interpolate(table.values, patch, stencil, BOND, False)
    if stencil.beyond < 0 and not rule.of_face:  # deep in default the price is proportional to V
        scale = math.exp(stencil.beyond)
        u_z, u_zz, u_zy = u, u, u_y
    elif stencil.beyond:
        u_z = u_zz = u_zy = 0.0
    liability = u
    if has_equity(rule) and (needs.equity or point.event >= 0):
        liability = interpolate(table.values, patch, stencil, rule.liability, False).u
        liability *= math.exp(stencil.beyond) if stencil.beyond < 0 and rule.of_face else 1.0

    # The chain rule, for z = ln V - tilt ln Phi - slope y.
    z_y = patch.tilt * point.duration - patch.slope
    z_yy = patch.tilt * (point.duration * point.duration - point.convexity)
    u_yy += z_y * (u_zz * z_y + 2 * u_zy) + u_z * z_yy
    return _Fields(
        scale * u,
        scale * u_z,
        scale * (u_z * z_y + u_y),
        scale * u_yy,
        scale * liability,
        scale * table.errors[stencil.cell] if len(table.errors) else math.nan,
    )


@inlined
def _between_events(terms: Terms, point: Any, fields: _Fields, floor: float) -> _Claim:
    u, u_x, u_y, u_yy, liability, error = fields
    riskless, duration, event = point.riskless, point.duration, terms.events[point.period]
    # No claim is worth more than the firm, or than its payments. A value past either is an error.
    # A recovery of face can pass both.
    bound, most = min(point.value, riskless), point.value
    if terms.rule.of_face:
        bound = most = riskless + max(terms.rule.recovery, riskless * u)
    price = min(max(riskless * u, 0.0), bound)
    error = max(riskless * error, abs(riskless * u - price)) if error == error else math.nan
    return _Claim(
        price,
        riskless * (u_y - duration * u),
        riskless * (u_yy - 2 * duration * u_y + point.convexity * u),
        riskless * u_x,
        riskless,
        riskless * liability if has_equity(terms.rule) else price,
        event.share,
        min(error + floor * bound, most),
    )


@inlined
def _before_event(rule: Rule, event: Event, point: Any, after: _Claim) -> _Claim:
    value, riskless = point.value, after.riskless + event.payment
    spare = surplus(event.share, value, after.liability, event.owed)
    paid = spare >= -_ROUNDING * event.owed
    recovery = recovered(rule, value, riskless, event.outstanding)
    price, liability = claims_before(
        event, 1.0, after.price, after.liability, value, recovery, 1.0 if paid else 0.0
    )
    too_close_to_call = abs(spare) < after.error
    error = abs(after.price + event.payment - recovery) if too_close_to_call else 0.0
    r, rr, x = 0.0, 0.0, 0.0 if rule.of_face else recovery
    if paid:
        r, rr, x, error = after.r, after.rr, after.x, error + after.error
    elif recovery == riskless and not rule.of_face:
        r, rr, x = -point.duration * after.riskless, point.convexity * after.riskless, 0.0
    return _Claim(price, r, rr, x, riskless, liability, event.share, error)


@inner_loop
def _read_block(
    terms: Terms,
    table: Table,
    floor: float,
    needs: _Needs,
    order: Integers,
    points: Records,
    stencils: Records,
    steps: Floats,
    readings: Records,
) -> None:
    """Fill in a `READING` for each point, off the table unless there are `steps`."""
    rule, on_table = terms.rule, len(steps) == 0
    estimated, with_equity = (
        len(table.errors) > 0 or not on_table,
        needs.equity and has_equity(rule),
    )
    if on_table:
        tilted = table.patches[0].tilt > 0
        for point in points:
            point.z = math.log(point.value / point.riskless if tilted else point.value)
        for index in range(len(points)):
            point = points[index]
            locate(stencils[index], table, point.period, point.wait, point.z, point.y)
    for index in range(len(points)):
        point, claim = points[index], _Claim(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
        if point.life > 0:
            if on_table:
                fetch_ahead(table, stencils[min(index + _AHEAD, len(points) - 1)])
                fields = _off_table(rule, table, point, stencils[index], needs)
            else:
                row = steps[order[index]]
                fields = _Fields(row[U], row[U_X], row[U_Y], row[U_YY], row[LIABILITY], row[ERROR])
            claim = _between_events(terms, point, fields, floor)
        share, at = claim.share, readings[index]
        at.noise = noise_level(claim.riskless, claim.error)
        if point.event >= 0:
            claim = _before_event(rule, event_at(terms.events, point.event), point, claim)
            share, at.noise = claim.share, 0.0
        elif with_equity:
            hazard = terms.events[point.period].hazard
            share = earlier_share(rule, share, terms.dynamics.payout, hazard, point.wait)
        at.noise = max(at.noise, _SMALLEST_SHARE * min(point.value, claim.riskless))
        at.price, at.riskless, at.life = claim.price, claim.riskless, point.life
        at.in_r, at.in_r_twice, at.in_value = claim.r, claim.rr, claim.x / point.value
        equity = max(share * point.value - claim.liability, 0.0)
        at.equity = needs.debt * equity if with_equity else math.nan
        at.error = claim.error if estimated else math.nan


@compiled
def read_measures(
    terms: Terms, table: Table, steps: Floats, floor: float, readout: Readout, states: Floats
) -> tuple[Floats, Integers]:
    """Return [measure, point] at the states, and the points that the table is too rough for."""
    count, left, convexity, equity = states.shape[1], 0, False, False
    for measure in readout.wanted:
        convexity, equity = convexity or measure == CONVEXITY, equity or measure == EQUITY
    needs = _Needs(convexity, equity, readout.debt)
    size, order = max(1, min(count, BLOCK_SIZE)), order_by_time(states[2], terms.times[-1])
    points, stencils, readings = (
        np.empty(size, _POINT),
        np.empty(size, STENCIL),
        np.empty(size, READING),
    )
    out, pending = np.empty((len(readout.wanted), count)), np.empty(count, np.int64)
    for first in range(0, count, size):
        some = order[first : first + size]
        _place(terms, readout.debt, states, some, points[: len(some)])
        _read_block(
            terms, table, floor, needs, some, points[: len(some)], stencils, steps, readings
        )
        write_measures(readings, readout, some, out)
        for index in range(0 if len(steps) or not len(table.errors) else len(some)):
            if table.errors[stencils[index].cell] < 0:
                pending[left], left = some[index], left + 1
    return out, pending[:left]


_read_measures = without_type_checks(read_measures)


def measure_table(
    terms: Terms, table: Table, floor: float, readout: Readout, states: Floats
) -> tuple[Floats, Integers]:
    """Return [measure, point] off a table, and the points that need a step of their own."""
    return _read_measures(terms, table, _NO_STEPS, floor, readout, states)


def measure_steps(
    terms: Terms, steps: Floats, floor: float, readout: Readout, states: Floats
) -> Floats:
    """Return [measure, point] from the `steps` that `read_points` took to those states."""
    return _read_measures(terms, NO_TABLE, steps, floor, readout, states)[0]
