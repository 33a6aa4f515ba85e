"""Every measure at any point, read off an atlas in compiled code."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.inputs.contract import SAME_INSTANT
from solver.model.problem import Firm, Terms, earlier_equity_share
from solver.model.rates import last_at_or_below, shift_at
from solver.model.riskless import riskless_given_shift
from solver.numerics.jit import Floats, Integers, Records, compiled, inlined, inner_loop
from solver.surfaces.interpolation import STENCIL, interpolate, locate
from solver.surfaces.patches import Atlas, error_at

MEASURES = (
    "price",
    "riskless_price",
    "credit_spread",
    "duration",
    "convexity",
    "firm_delta",
    "equity_value",
    "error_estimate_bp",
)
_PRICE, _RISKLESS, _SPREAD, _DURATION, _CONVEXITY, _DELTA, _EQUITY, _ERROR = range(len(MEASURES))
_ROUNDING = 1e-11  # of a firm value that just covers a payment, relative to it
_SMALL_SHARE = 0.01  # of Phi, below which a price may be lost in its own error
_SMALLEST_SHARE = 1e-12  # of Phi or V, below which a price has no correct digit
# Points pass each stage in blocks, so that the processor overlaps one's waits with the next's work.
_BLOCK = 128

# A point, per unit of face. On a payment date it lies just after `payment`, which is otherwise 0.
_POINT = np.dtype(
    [("period", "i8")]
    + [(name, "f8") for name in ("value", "y", "z", "wait", "life", "payment")]
    + [(name, "f8") for name in ("exponent", "riskless", "duration", "convexity")]
    + [("cover", "f8")]  # Phi / B
)


class Scales(NamedTuple):
    face: float
    debt: float
    error_floor: float  # relative to Phi


class _Needs(NamedTuple):
    """The costly measures that were asked for."""

    convexity: bool
    equity: bool
    error: bool


class _Claim(NamedTuple):
    """The bond per unit of face, its derivatives in r and ln V, and what goes with it."""

    price: float
    r: float
    rr: float
    x: float
    riskless: float
    equity: float
    error: float


@inner_loop
def _place(
    terms: Terms, atlas: Atlas, debt: float, states: Floats, first: int, points: Records
) -> None:
    times, last = terms.times, len(terms.times) - 1
    for index in range(len(points)):
        point, time = points[index], states[2, first + index]
        passed = last_at_or_below(times, time + SAME_INSTANT)
        period = point.period = min(passed + (times[passed] <= time + SAME_INSTANT), last)
        point.payment = 0.0
        shift, shift_integral = shift_at(terms.rate, time)
        if abs(time - times[passed]) <= SAME_INSTANT:
            time, point.payment = times[passed], terms.payments[passed]
        point.value, point.y = states[0, first + index] / debt, states[1, first + index] - shift
        point.wait, point.life = times[period] - time, times[last] - time
        phi = riskless_given_shift(
            terms, atlas.riskless, period, point.y, point.wait, shift_integral
        )
        point.exponent, point.riskless, point.duration, point.convexity = phi
    for point in points:
        point.riskless *= math.exp(point.exponent)
    tilted = atlas.patches[0].tilt > 0
    for point in points:
        point.z = math.log(point.value / point.riskless if tilted else point.value)


@inlined
def _between_payments(
    firm: Firm, atlas: Atlas, point: Any, stencil: Any, floor: float, needs: _Needs
) -> _Claim:
    patch, scale = atlas.patches[stencil.patch], point.riskless
    if needs.convexity:
        u, u_z, u_zz, u_y, u_zy, u_yy = interpolate(atlas.values, patch, stencil, 0, True)
    else:
        u, u_z, u_zz, u_y, u_zy, u_yy = interpolate(atlas.values, patch, stencil, 0, False)
    if stencil.beyond < 0:  # deep in default the price is proportional to V
        scale *= math.exp(stencil.beyond)
        u_z, u_zz, u_zy = u, u, u_y
    elif stencil.beyond > 0:
        u_z = u_zz = u_zy = 0.0

    equity = error = math.nan
    if firm.equity_rule and (needs.equity or point.payment > 0):
        since = point.wait - patch.nearest
        share = earlier_equity_share(patch.equity_share, firm.payout, patch.hazard, since)
        owed = scale * interpolate(atlas.values, patch, stencil, 1, False).u
        equity = max(share * point.value - owed, 0.0)
    if len(atlas.errors) and (needs.error or scale * u < _SMALL_SHARE * point.riskless):
        error = scale * error_at(atlas, patch, stencil.interval, stencil.row, stencil.node)
        error += floor * min(point.value, point.riskless * max(u, 1.0))
        error = min(error, point.value)  # no claim is worth more than the firm

    # The chain rule, for B = Phi u and z = ln V - tilt ln Phi - slope y.
    duration, convexity = point.duration, point.convexity
    z_r, z_rr = patch.tilt * duration - patch.slope, patch.tilt * (duration**2 - convexity)
    u_r = u_z * z_r + u_y
    u_rr = z_r * (u_zz * z_r + 2 * u_zy) + u_yy + u_z * z_rr
    price = min(max(scale * u, 0.0), point.value)
    return _Claim(
        price if firm.equity_rule else min(price, point.riskless),
        scale * (u_r - duration * u),
        scale * (u_rr - 2 * duration * u_r + convexity * u),
        scale * u_z,
        point.riskless,
        equity,
        error,
    )


@inlined
def _on_payment(firm: Firm, after: _Claim, payment: float, value: float) -> _Claim:
    """The coupon-date condition, applied to the point itself."""
    owed, recovered = after.price + payment, firm.recovery * value
    surplus = after.equity - payment if firm.equity_rule else value - owed
    too_close_to_call = abs(surplus) < after.error
    doubt = abs(owed - recovered) if too_close_to_call else 0.0
    riskless = after.riskless + payment
    if surplus >= -_ROUNDING * payment:
        equity = max(surplus, 0.0)
        return _Claim(owed, after.r, after.rr, after.x, riskless, equity, after.error + doubt)
    return _Claim(recovered, 0.0, 0.0, recovered, riskless, 0.0, doubt)


@inner_loop
def _measure(
    firm: Firm,
    atlas: Atlas,
    scales: Scales,
    needs: _Needs,
    points: Records,
    stencils: Records,
    measures: Floats,
) -> None:
    """Fill measures [measure, point]."""
    face, debt, floor = scales
    for index in range(len(points)):
        point, stencil = points[index], stencils[index]
        locate(stencil, atlas, point.period, point.wait, point.z, point.y)
    for index in range(len(points)):
        point, stencil = points[index], stencils[index]
        claim = _Claim(0.0, 0.0, 0.0, 0.0, 0.0, point.value, 0.0)
        if point.life > 0:
            claim = _between_payments(firm, atlas, point, stencil, floor, needs)
        if point.payment > 0:
            claim = _on_payment(firm, claim, point.payment, point.value)
        # A ratio to a price that its own error swamps would be noise.
        small = claim.price < _SMALL_SHARE * claim.riskless and point.payment == 0
        lost = small and claim.price <= claim.error
        lost |= claim.price <= _SMALLEST_SHARE * min(point.value, claim.riskless)
        per_price = math.nan if lost else 1 / claim.price
        measures[_PRICE, index] = face * claim.price
        measures[_RISKLESS, index] = face * claim.riskless
        point.cover = 1.0 if claim.price == claim.riskless else claim.riskless * per_price
        measures[_DURATION, index] = -claim.r * per_price
        measures[_CONVEXITY, index] = claim.rr * per_price
        measures[_DELTA, index] = face * claim.x / (debt * point.value)
        measures[_EQUITY, index] = debt * claim.equity if firm.equity_rule else math.nan
        measures[_ERROR, index] = 1e4 * claim.error if len(atlas.errors) else math.nan
    for index in range(len(points)):
        point = points[index]
        measures[_SPREAD, index] = (
            math.log(point.cover) / point.life if point.life > 0 else math.nan
        )


@compiled
def read_measures(
    terms: Terms,
    atlas: Atlas,
    scales: Scales,
    states: Floats,
    wanted: Integers,
    out: Floats,
    start: int,
) -> None:
    """Fill out[k, start:] with measure wanted[k] at states [(V, r, t), point]; NaN if undefined."""
    asked, count = 0, states.shape[1]
    for measure in wanted:
        asked |= 1 << measure
    needs = _Needs(asked >> _CONVEXITY & 1 > 0, asked >> _EQUITY & 1 > 0, asked >> _ERROR & 1 > 0)
    block = max(1, min(count, _BLOCK))
    points, stencils = np.empty(block, _POINT), np.empty(block, STENCIL)
    measures = np.empty((len(MEASURES), block))
    for first in range(0, count, block):
        size = min(block, count - first)
        _place(terms, atlas, scales.debt, states, first, points[:size])
        _measure(terms.firm, atlas, scales, needs, points[:size], stencils, measures)
        for k in range(len(wanted)):
            source, target = measures[wanted[k]], out[k][start + first :]
            for index in range(size):
                target[index] = source[index]
