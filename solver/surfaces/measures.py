"""Every measure at any point, from a table or from readings, in compiled code."""

import math
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.lattice.patches import Table
from solver.lattice.point import ERROR, LIABILITY, U_X, U_Y, U_YY, U
from solver.model.default_rules import BOND, Rule, earlier_share, has_equity, recovered, surplus
from solver.model.dynamics import shift_at
from solver.model.events import JUMPS, Event, claims_before, event_at
from solver.model.problem import Terms
from solver.model.riskless import riskless_within
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop
from solver.numerics.search import last_at_or_below
from solver.surfaces.interpolation import STENCIL, fetch_ahead, interpolate, locate

Measure = Literal[
    "price",
    "riskless_price",
    "credit_spread",
    "duration",
    "convexity",
    "firm_delta",
    "equity_value",
    "error_estimate_bp",
]
MEASURES: tuple[str, ...] = get_args(Measure)
PRICE, RISKLESS, SPREAD, DURATION, CONVEXITY, DELTA, EQUITY, ERROR_BP = range(len(MEASURES))
_ROUNDING = 1e-11  # of a firm value that just covers a payment, relative to it
SMALL_SHARE = 0.01  # of Phi, below which a price may be lost in its own error
_SMALLEST_SHARE = 1e-12  # of Phi or V, below which a price has no correct digit
# Points pass each stage in blocks, so that the processor overlaps one's waits with the next's work.
_AHEAD = 3  # points
_BLOCK = 128
_SPANS = 512

# A point, per unit of face. On a date with a jump it lies just after the `event`, which is else -1.
_POINT = np.dtype(
    [("period", "i8"), ("event", "i8")]
    + [(name, "f8") for name in ("value", "y", "z", "time", "wait", "life")]
    + [(name, "f8") for name in ("exponent", "riskless", "duration", "convexity")]
    + [("cover", "f8")]  # Phi / B
)


class Scales(NamedTuple):
    face: float
    debt: float
    error_floor: float  # relative to Phi


class Needs(NamedTuple):
    """The costly measures that were asked for."""

    convexity: bool
    equity: bool


class _Reading(NamedTuple):
    """A row of `read_points`."""

    u: float
    u_x: float
    u_y: float
    u_yy: float
    liability: float
    error: float


class _Claim(NamedTuple):
    """The bond per unit of face, its derivatives in r and ln V, and what goes with it."""

    price: float
    r: float
    rr: float
    x: float
    riskless: float
    liability: float
    share: float
    error: float


@inner_loop
def order_by_time(times: Floats, maturity: float, starts: Integers, order: Integers) -> None:
    """A counting sort into equal spans, so that each part of a table is read while it is cached."""
    last, scale = len(starts) - 2, (len(starts) - 1) / maturity
    for span in range(len(starts)):
        starts[span] = 0
    for time in times:
        starts[min(int(time * scale), last) + 1] += 1
    for span in range(last + 1):
        starts[span + 1] += starts[span]
    for index in range(len(times)):
        span = min(int(times[index] * scale), last)
        order[starts[span]] = index
        starts[span] += 1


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
def _off_table(rule: Rule, table: Table, point: Any, stencil: Any, needs: Needs) -> _Reading:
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
    return _Reading(
        scale * u,
        scale * u_z,
        scale * (u_z * z_y + u_y),
        scale * u_yy,
        scale * liability,
        scale * table.errors[stencil.cell] if len(table.errors) else math.nan,
    )


@inlined
def _between_events(terms: Terms, point: Any, reading: _Reading, floor: float) -> _Claim:
    u, u_x, u_y, u_yy, liability, error = reading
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
def _measure(
    terms: Terms,
    table: Table,
    scales: Scales,
    needs: Needs,
    order: Integers,
    points: Records,
    stencils: Records,
    readings: Floats,
    measures: Floats,
) -> None:
    """Fill measures [measure, point]."""
    (face, debt, floor), rule, on_table = scales, terms.rule, len(readings) == 0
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
                reading = _off_table(rule, table, point, stencils[index], needs)
            else:
                row = readings[order[index]]
                reading = _Reading(
                    row[U], row[U_X], row[U_Y], row[U_YY], row[LIABILITY], row[ERROR]
                )
            claim = _between_events(terms, point, reading, floor)
        share, equity = claim.share, math.nan
        if point.event >= 0:
            claim = _before_event(rule, event_at(terms.events, point.event), point, claim)
            share = claim.share
        elif with_equity:
            hazard = terms.events[point.period].hazard
            share = earlier_share(rule, share, terms.dynamics.payout, hazard, point.wait)
        if with_equity:
            equity = max(share * point.value - claim.liability, 0.0)
        # A ratio to a price that its own error swamps would be noise.
        small = claim.price < SMALL_SHARE * claim.riskless and point.event < 0
        lost = small and claim.price <= claim.error
        lost |= claim.price <= _SMALLEST_SHARE * min(point.value, claim.riskless)
        per_price = math.nan if lost else 1 / claim.price
        measures[PRICE, index] = face * claim.price
        measures[RISKLESS, index] = face * claim.riskless
        point.cover = 1.0 if claim.price == claim.riskless else claim.riskless * per_price
        measures[DURATION, index] = -claim.r * per_price
        measures[CONVEXITY, index] = claim.rr * per_price
        measures[DELTA, index] = face * claim.x / (debt * point.value)
        measures[EQUITY, index] = debt * equity
        measures[ERROR_BP, index] = 1e4 * claim.error if estimated else math.nan
    for index in range(len(points)):
        point = points[index]
        spread = math.log(point.cover) / point.life if point.life > 0 else math.nan
        measures[SPREAD, index] = spread


@compiled
def read_measures(
    terms: Terms,
    table: Table,
    scales: Scales,
    needs: Needs,
    wanted: Integers,
    states: Floats,
    readings: Floats,
    out: Floats,
    pending: Integers,
) -> int:
    """Fill out[k] with measure wanted[k] at states [(V, r, t), point]; NaN if it is undefined.

    With no `readings` it uses the table. It then lists in `pending` the points that the table
    cannot serve, and returns their number.
    """
    count, left = states.shape[1], 0
    block = max(1, min(count, _BLOCK))
    points, stencils = np.empty(block, _POINT), np.empty(block, STENCIL)
    measures, order = np.empty((len(MEASURES), block)), np.empty(count, np.int64)
    order_by_time(states[2], terms.times[-1], np.empty(min(count, _SPANS) + 1, np.int64), order)
    for first in range(0, count, block):
        some = order[first : first + block]
        _place(terms, scales.debt, states, some, points[: len(some)])
        _measure(
            terms, table, scales, needs, some, points[: len(some)], stencils, readings, measures
        )
        for k in range(len(wanted)):
            for index in range(len(some)):
                out[k, some[index]] = measures[wanted[k], index] + 0.0  # no -0.0
        for index in range(0 if len(readings) or not len(table.errors) else len(some)):
            if table.errors[stencils[index].cell] < 0:
                pending[left], left = some[index], left + 1
    return left
