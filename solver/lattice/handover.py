"""From the start of one period to the end of the one before it, across a payment.

Phi jumps by the payment, so each row shifts in z and is resampled on the earlier period's mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.lattice.jump_condition import apply_default_test, share_within
from solver.lattice.mesh import (
    COARSE,
    FINE,
    Mesh,
    Nest,
    blank_nest,
    divided,
    exponentials,
    fine_count,
)
from solver.lattice.plan import HIGHEST_Z, Frame
from solver.model.problem import Firm, Terms, period_length
from solver.model.riskless import riskless_at
from solver.numerics.jit import Floats, inner_loop, subroutine
from solver.numerics.lagrange import basis
from solver.numerics.simd import WIDTH, dot, lane, load, multiply_add, polynomials, store, zeros
from solver.surfaces.patches import first_of_stencil

_BASIS = basis(WIDTH)
_LEAST_DOUBT = 1e-200  # above the processor's slow subnormal range


class Payment(NamedTuple):
    """A payment date, with one entry for each row of the finest grid."""

    later: Nest  # the solution just after it
    later_error: Floats  # that solution's grid error, [row, node] on its coarse grid
    equity_share: float
    log_riskless: Floats  # ln Phi, with the payment
    kept: Floats  # the share of Phi that is left after it
    coupon: Floats  # the rest
    shift: Floats  # z after it, less z before
    lowest: Floats  # default boundary, in z
    highest: Floats
    bottom: float  # the lowest of all rows
    top: float
    flat_above: float  # the z beyond which the price no longer changes


@subroutine
def _outer_boundaries(
    owed: Floats, kept: float, coupon: float, firm_values: Floats, scale: float, dz: float
) -> tuple[float, float]:
    """The lowest and highest default boundary of one row, as distances in z from its first node."""
    last = len(firm_values) - 1
    surplus = scale * firm_values[0] - kept * owed[1] - coupon
    # Below the lattice the price is proportional to V, and above it constant.
    lowest = highest = -math.log1p(surplus / coupon) if surplus >= 0 else math.inf
    for node in range(1, last + 1):
        previous, surplus = surplus, scale * firm_values[node] - kept * owed[node + 1] - coupon
        if previous < 0 <= surplus:
            highest = dz * (node - surplus / (surplus - previous))
            lowest = min(lowest, highest)
    if surplus < 0:
        highest = dz * last + math.log(1 - surplus / (scale * firm_values[last]))
    return min(lowest, highest), highest


@inner_loop
def _last_moving_node(fields: Floats, row: int, negligible: float) -> int:
    top = fields.shape[2] - 2
    for node in range(top, 0, -1):
        for field in range(len(fields)):
            if abs(fields[field, row + 1, node] - fields[field, row + 1, top]) > negligible:
                return node
    return -1


@subroutine
def survey_payment(
    terms: Terms,
    riskless: Floats,
    frame: Frame,
    period: int,
    later: Nest,
    later_error: Floats,
    equity_share: float,
) -> Payment:
    """Find where things happen on the date that ends `period`."""
    at_maturity = period == len(terms.times) - 1
    rows = 1 if at_maturity else fine_count(frame.rows)
    log_riskless, kept, shift = np.empty(rows), np.zeros(rows), np.zeros(rows)
    lowest, highest, flat_above = np.empty(rows), np.empty(rows), -math.inf
    coupon = np.ones(rows)
    bottom, top = math.inf, -math.inf
    mesh, fields = divided(later.mesh, FINE), later.grids[FINE]
    firm_values = exponentials(mesh)
    for row in range(rows):
        log_riskless[row] = math.log(terms.payments[period])
        if not at_maturity:
            y, wait = frame.y0 + row * frame.dy / 4, period_length(terms, period + 1)
            log_after = riskless_at(terms, riskless, period + 1, y, wait)[0]
            shift[row] = math.log1p(terms.payments[period] * math.exp(-log_after))
            log_riskless[row], kept[row] = log_after + shift[row], math.exp(-shift[row])
            coupon[row] = -math.expm1(-shift[row])
        source, z0 = min(row, mesh.rows - 1), mesh.z0 - shift[row]
        scale = equity_share * math.exp(-shift[row])
        owed = fields[len(fields) - 1, source + 1]
        low, high = _outer_boundaries(owed, kept[row], coupon[row], firm_values, scale, mesh.dz)
        lowest[row], highest[row] = min(z0 + low, HIGHEST_Z), min(z0 + high, HIGHEST_Z)
        bottom, top = min(bottom, lowest[row]), max(top, highest[row])
        node = _last_moving_node(fields, source, frame.negligible)
        if node >= 0:
            flat_above = max(flat_above, z0 + node * mesh.dz)
    return Payment(
        later,
        later_error,
        equity_share,
        log_riskless,
        kept,
        coupon,
        shift,
        lowest,
        highest,
        bottom,
        top,
        flat_above,
    )


@inner_loop
def _resample(fields: Floats, row: int, source: Mesh, z0: float, dz: float, target: Floats) -> None:
    """Read one row of `fields` into `target` [field, node], whose nodes start at `z0`."""
    below, ratio = math.exp(min(z0 - source.z0, 0.0)), math.exp(dz)
    origin, stride = (z0 - source.z0) / source.dz, dz / source.dz
    field_size, row_start = fields.shape[1] * fields.shape[2], (row + 1) * fields.shape[2] + 1
    node, nodes = 0, target.shape[1]
    while node < nodes:
        position, done = origin + node * stride, 1
        if 0 <= position <= source.nodes - 1:
            first = first_of_stencil(int(position), WIDTH, source.nodes)
            weights = polynomials(_BASIS, position - first - (WIDTH - 1) / 2)[0]
            # With equal steps, the same weights serve every node up to the row's end.
            centred = dz == source.dz and first == int(position) - WIDTH // 2 + 1
            run = min(nodes - node, source.nodes - first - WIDTH + 1) // WIDTH * WIDTH * centred
            for field in range(len(target)):
                start, into = field * field_size + row_start + first, field * nodes + node
                target[field, node] = dot(weights, load(fields, start))
                for block in range(0, run, WIDTH):
                    total = zeros()
                    for k in range(WIDTH):
                        total = multiply_add(
                            load(fields, start + block + k), lane(weights, k), total
                        )
                    store(target, into + block, total)
            done = max(run, 1)
        else:
            edge, scale = (1, below) if position < 0 else (source.nodes, 1.0)
            for field in range(len(target)):
                target[field, node] = scale * fields[field, row + 1, edge]
            below *= ratio
        node += done


@inner_loop
def _add_doubt(
    doubt: Floats,
    owed: Floats,
    firm_values: Floats,
    errors: Floats,
    position: float,
    stride: float,
    recovery: float,
) -> None:
    """Add to a coarse row the jump's mass over all firm values where paying is too close to call.

    `owed` and `firm_values` are the fine row. Its first node lies at `position` in `errors`, and
    each further node `stride` on.
    """
    for cell in range(len(owed) - 1):
        at = position + cell * stride
        if 0 <= at < len(errors) - 1:
            band = max(errors[int(at)], errors[int(at) + 1])
            left, right = firm_values[cell] - owed[cell], firm_values[cell + 1] - owed[cell + 1]
            mass = share_within(left, right, band) * (1 - recovery) * firm_values[cell] / 4
            upper = (cell % 4 + 0.5) / 4
            doubt[cell // 4 + 1] += (1 - upper) * mass
            doubt[cell // 4 + 2] += upper * mass


@subroutine
def apply_payment(firm: Firm, payment: Payment, mesh: Mesh) -> Nest:
    """The three grids on `mesh` an instant before the payment."""
    later = payment.later
    count = len(later.grids[FINE])
    doubtful = len(later.grids[COARSE]) > count
    nest = blank_nest(mesh, count, doubtful)
    for grid in range(3):
        here, source, fields = divided(mesh, grid), divided(later.mesh, grid), nest.grids[grid]
        owed, scratch = np.empty((len(fields), here.nodes)), np.empty((2, here.nodes))
        unsheared, firm_values = exponentials(here), np.empty(here.nodes)
        for row in range(here.rows):
            fine_row, source_row = row << (FINE - grid), min(row, source.rows - 1)
            shear, kept = mesh.slope * (here.y0 + row * here.dy), payment.kept[fine_row]
            z0 = here.z0 + shear + payment.shift[fine_row]
            _resample(later.grids[grid], source_row, source, z0, here.dz, owed)
            scale = math.exp(shear)
            for node in range(here.nodes):
                firm_values[node] = scale * unsheared[node]
            for field in range(len(owed)):
                coupon = payment.coupon[fine_row] if field < count else _LEAST_DOUBT
                for node in range(here.nodes):
                    owed[field, node] = kept * owed[field, node] + coupon
            if doubtful and grid == FINE and row % 4 == 0:
                position, stride = (z0 - source.z0) / later.mesh.dz, here.dz / later.mesh.dz
                doubt = nest.grids[COARSE][count, row // 4 + 1]
                errors = payment.later_error[source_row // 4]
                _add_doubt(doubt, owed[0], firm_values, errors, position, stride, firm.recovery)
            apply_default_test(
                owed[:count], firm_values, firm.recovery, payment.equity_share, True, scratch
            )
            for field in range(len(owed)):
                for node in range(here.nodes):
                    fields[field, row + 1, node + 1] = owed[field, node]
    return nest
