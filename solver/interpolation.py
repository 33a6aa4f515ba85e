"""Every measure at any point, read off an atlas in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from solver.contract import SAME_INSTANT
from solver.jit import Floats, Integers, Singles, compiled, inlined
from solver.lagrange import basis
from solver.lanes import WIDTH, ZEROS, dot, load, multiply_add, polynomials
from solver.patches import (
    TIME_POINTS,
    Y_POINTS,
    Z_POINTS,
    Atlas,
    clock,
    error_at,
    first_of_stencil,
    first_slice,
    serving_patch,
)
from solver.problem import Terms, earlier_equity_share
from solver.rates import last_at_or_below, shift_at
from solver.riskless import riskless_given_shift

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
_EQUITY = MEASURES.index("equity_value")
_Z_BASIS, _Y_BASIS = basis(Z_POINTS), np.pad(basis(Y_POINTS), ((0, 0), (0, WIDTH - Y_POINTS)))
_ROUNDING = 1e-11  # of a firm value that just covers a payment, relative to it
_SMALLEST_SHARE = 1e-12  # of Phi, below which a price has no correct digit


class _Local(NamedTuple):
    """A stored field and its derivatives at a point."""

    u: float
    z: float
    zz: float
    y: float
    zy: float
    yy: float


class _Claim(NamedTuple):
    """The bond per unit of face, its derivatives in r and ln V, and what goes with it."""

    price: float
    r: float
    rr: float
    x: float
    riskless: float
    equity: float
    error: float


@inlined
def _contract(
    values: Singles,
    start: int,
    row_stride: int,
    slice_stride: int,
    times: tuple[float, float, float, float],
    in_z: float,
    in_y: float,
) -> _Local:
    """Interpolate in time, then across rows, then along z. Derivatives are per cell."""
    y_value, y_slope, y_bend = polynomials(_Y_BASIS, in_y)
    line = line_y = line_yy = ZEROS
    for row in range(Y_POINTS):
        now = ZEROS
        for k in range(TIME_POINTS):
            now = multiply_add(
                load(values, start + k * slice_stride + row * row_stride), times[k], now
            )
        line = multiply_add(now, y_value[row], line)
        line_y = multiply_add(now, y_slope[row], line_y)
        line_yy = multiply_add(now, y_bend[row], line_yy)
    value, slope, bend = polynomials(_Z_BASIS, in_z)
    u, u_z, u_zz = dot(line, value), dot(line, slope), 2 * dot(line, bend)
    return _Local(u, u_z, u_zz, dot(line_y, value), dot(line_y, slope), 2 * dot(line_yy, value))


@inlined
def _time_weights(clocks: Floats, at: float) -> tuple[float, float, float, float]:
    a, b, c, d = clocks[0], clocks[1], clocks[2], clocks[3]
    ab, ac, ad, bc, bd, cd = a - b, a - c, a - d, b - c, b - d, c - d
    a, b, c, d = at - a, at - b, at - c, at - d
    scale = 1 / (ab * ac * ad * bc * bd * cd)
    return (
        scale * b * c * d * bc * bd * cd,
        -scale * a * c * d * ac * ad * cd,
        scale * a * b * d * ab * ad * bd,
        -scale * a * b * c * ab * ac * bc,
    )


@inlined
def _between_payments(
    terms: Terms,
    atlas: Atlas,
    period: int,
    value: float,
    rate: float,
    time: float,
    floor: float,
    with_equity: bool,
) -> _Claim:
    shift, shift_integral = shift_at(terms.rate, time)
    y, wait = rate - shift, terms.times[period] - time
    phi = riskless_given_shift(terms, atlas.riskless, period, y, wait, shift_integral)
    riskless = phi.factor * math.exp(phi.exponent)
    tilt = atlas.patches[0].tilt
    z = math.log(value / riskless if tilt else value)
    patch = atlas.patches[serving_patch(atlas, period, wait, z, y)]

    across = (z - patch.slope * y - patch.z0) / patch.dz
    node = min(max(across, 0.0), patch.nodes - 1.0)
    row = min(max((y - patch.y0) / patch.dy, 0.0), patch.rows - 1.0)
    clocks = atlas.clocks[patch.first_clock : patch.first_clock + patch.slices]
    now = clock(wait - patch.nearest, patch.clock_lead)
    interval = last_at_or_below(clocks, now * (1 + 1e-12))

    first_node = first_of_stencil(int(node), Z_POINTS, patch.nodes)
    first_row = first_of_stencil(int(row), Y_POINTS, patch.rows)
    slot = first_slice(interval, TIME_POINTS, patch.slices)
    row_stride, slice_stride = patch.nodes * (patch.rows > 1), patch.nodes * patch.rows
    start = patch.first_value + slot * slice_stride + first_row * row_stride + first_node
    times = _time_weights(clocks[slot:], now)
    in_z, in_y = node - first_node - (Z_POINTS - 1) / 2, row - first_row - (Y_POINTS - 1) / 2
    local = _contract(atlas.values, start, row_stride, slice_stride, times, in_z, in_y)

    per_dz, per_dy = 1 / patch.dz, (patch.rows > 1) / patch.dy
    u, u_z, u_zz = local.u, local.z * per_dz, local.zz * per_dz**2
    u_y, u_zy, u_yy = local.y * per_dy, local.zy * per_dz * per_dy, local.yy * per_dy**2
    scale = riskless
    if across < 0:  # deep in default the price is proportional to V
        scale *= math.exp(across * patch.dz)
        u_z, u_zz, u_zy = u, u, u_y
    elif across > node:
        u_z = u_zz = u_zy = 0.0

    equity = error = math.nan
    if with_equity:
        start += patch.slices * slice_stride
        owed = _contract(atlas.values, start, row_stride, slice_stride, times, in_z, in_y).u
        since = wait - patch.nearest
        share = earlier_equity_share(patch.equity_share, terms.firm.payout, patch.hazard, since)
        equity = max(share * value - scale * owed, 0.0)
    if len(atlas.errors):
        error = scale * error_at(atlas, patch, interval, row, node)
        error += floor * min(value, riskless * max(u, 1.0))

    # The chain rule, for B = Phi u and z = ln V - tilt ln Phi - slope y.
    z_r = tilt * phi.duration - patch.slope
    u_r = u_z * z_r + u_y
    u_rr = z_r * (u_zz * z_r + 2 * u_zy) + u_yy + u_z * tilt * (phi.duration**2 - phi.convexity)
    price = max(scale * u, 0.0)
    return _Claim(
        price if terms.firm.equity_rule else min(price, riskless),
        scale * (u_r - phi.duration * u),
        scale * (u_rr - 2 * phi.duration * u_r + phi.convexity * u),
        scale * u_z,
        riskless,
        equity,
        error,
    )


@inlined
def _on_payment(terms: Terms, after: _Claim, payment: float, value: float) -> _Claim:
    """The coupon-date condition, applied to the point itself."""
    owed, recovered = after.price + payment, terms.firm.recovery * value
    surplus = after.equity - payment if terms.firm.equity_rule else value - owed
    too_close_to_call = abs(surplus) < after.error
    doubt = abs(owed - recovered) if too_close_to_call else 0.0
    riskless = after.riskless + payment
    if surplus >= -_ROUNDING * payment:
        equity = max(surplus, 0.0)
        return _Claim(owed, after.r, after.rr, after.x, riskless, equity, after.error + doubt)
    return _Claim(recovered, 0.0, 0.0, recovered, riskless, 0.0, doubt)


@compiled
def read_measures(
    terms: Terms,
    atlas: Atlas,
    face: float,
    debt: float,
    floor: float,
    points: Floats,
    wanted: Integers,
    out: Floats,
) -> None:
    """Fill out[k] with measure wanted[k] at points [(V, r, t), point]. Undefined values are NaN."""
    last = len(terms.times) - 1
    with_equity = False
    for measure in wanted:
        with_equity |= terms.firm.equity_rule and measure == _EQUITY
    for point in range(points.shape[1]):
        value, rate, time = points[0, point] / debt, points[1, point], points[2, point]
        passed = last_at_or_below(terms.times, time + SAME_INSTANT)
        period = passed + (terms.times[passed] <= time + SAME_INSTANT)
        on_payment = abs(time - terms.times[passed]) <= SAME_INSTANT
        if on_payment:
            time = terms.times[passed]
        if period > last:
            claim = _Claim(0.0, 0.0, 0.0, 0.0, 0.0, value, 0.0)
        else:
            equity_needed = with_equity or (on_payment and terms.firm.equity_rule)
            claim = _between_payments(terms, atlas, period, value, rate, time, floor, equity_needed)
        if on_payment:
            claim = _on_payment(terms, claim, terms.payments[passed], value)

        # A ratio to a price that its own error swamps would be noise.
        swamped = claim.price <= claim.error or claim.price <= _SMALLEST_SHARE * min(
            value, claim.riskless
        )
        per_price = math.nan if swamped else 1 / claim.price
        left = terms.times[last] - time
        measures = (
            face * claim.price,
            face * claim.riskless,
            math.log(claim.riskless * per_price) / left if left > 0 else math.nan,
            0.0 - claim.r * per_price,
            claim.rr * per_price,
            face / debt * claim.x / value,
            debt * claim.equity if with_equity else math.nan,
            1e4 * claim.error if len(atlas.errors) else math.nan,
        )
        for k in range(len(wanted)):
            out[k, point] = measures[wanted[k]]
