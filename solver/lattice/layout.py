"""Where a period's meshes lie: one over all that varies, and close-ups round the boundaries."""

import math
from typing import NamedTuple

from solver.lattice.handover import Payment
from solver.lattice.mesh import Mesh, spanning
from solver.lattice.plan import HIGHEST_Z, Frame, Steps
from solver.model.problem import Terms, hazard_intervals
from solver.model.rates import affine_b
from solver.model.riskless import riskless_at
from solver.numerics.jit import Floats, subroutine

_EDGE_CELLS = 4
_CLOSE_UP_MARGIN = 3.0  # standard deviations between what a close-up serves and its edge


class Layout(NamedTuple):
    """A mesh, how long before the payment it runs, and the range of z that it serves."""

    mesh: Mesh
    span: float
    dt: float
    resolved: float
    slice_spacing: float
    whole: bool
    z_min: float
    z_max: float


@subroutine
def _mesh(frame: Frame, payment: Payment, z0: float, dz: float, nodes: int, slope: float) -> Mesh:
    # With one payment left, u does not depend on the rate.
    rows = frame.rows if len(payment.kept) > 1 else 1
    return Mesh(z0, dz, nodes, frame.y0, frame.dy, rows, slope)


@subroutine
def _domain_in_z(
    terms: Terms, riskless: Floats, frame: Frame, period: int, span: float
) -> tuple[float, float]:
    """A range of z that holds the domain throughout a period."""
    rate, least, greatest = terms.rate, math.inf, -math.inf
    for wait in (0.0, span / 2, span):
        least = min(least, riskless_at(terms, riskless, period, frame.y_max, wait)[0])
        greatest = max(greatest, riskless_at(terms, riskless, period, frame.y_min, wait)[0])
    # How fast ln Phi can move between those three times.
    speed = (rate.volatility * affine_b(rate.reversion, terms.times[-1])) ** 2
    speed += 2 * max(-frame.y_min, frame.y_max)
    fastest_forward = 0.0
    for forward in rate.forwards:
        fastest_forward = max(fastest_forward, abs(forward))
    slack = (speed + fastest_forward) * span / 4
    return frame.x_min - greatest - slack, frame.x_max - least + slack


@subroutine
def whole_period(
    terms: Terms,
    riskless: Floats,
    frame: Frame,
    period: int,
    steps: Steps,
    payment: Payment,
    span: float,
    variance: float,
) -> Layout:
    """A mesh below which u is proportional to V, and above which it is constant."""
    low, high = payment.bottom, payment.top
    hazard = 0.0
    for leg in hazard_intervals(terms, period, span):
        hazard += leg[2]
    recovers = hazard > 0 and terms.firm.recovery > 0
    # The recovery min(delta V, Phi) has a kink, which must fall on a node of every grid.
    kink = -math.log(terms.firm.recovery) if recovers else 0.0
    if recovers:
        low, high = min(low, kink), max(high, kink)
    dz = steps.dz
    margin = frame.tail * math.sqrt(variance * span) + 0.5 * variance * span
    margin = max(margin, _EDGE_CELLS * dz)
    # What is already all but flat needs less room to spread than a jump does.
    high = min(max(high + margin, payment.flat_above + margin / 2), 2 * HIGHEST_Z)
    high += terms.firm.payout * span
    z0, nodes = spanning(low - margin, high, kink, dz)
    mesh = _mesh(frame, payment, z0, dz, nodes, 0.0)
    z_min, z_max = _domain_in_z(terms, riskless, frame, period, span)
    return Layout(mesh, span, steps.dt, steps.resolved, steps.slice_spacing, True, z_min, z_max)


@subroutine
def _rows_in_domain(frame: Frame, rows: int) -> tuple[int, int]:
    first = math.floor((frame.y_min - frame.y0) / (frame.dy / 4))
    last = math.ceil((frame.y_max - frame.y0) / (frame.dy / 4))
    return max(0, min(first, rows - 1)), min(last, rows - 1)


@subroutine
def close_up(
    terms: Terms, frame: Frame, payment: Payment, whole: Layout, variance: float, depth: int
) -> Layout:
    """A mesh 2^depth times finer, for the last 1 / 4^depth of the resolved span.

    It is sheared along the highest boundary, whose jump is the largest, so that the rate needs no
    more rows. It has no nodes if every boundary is far from the domain.
    """
    first, last = _rows_in_domain(frame, len(payment.kept))
    slope = 0.0
    if last > first:
        run = (last - first) * frame.dy / 4
        duration = (payment.log_riskless[first] - payment.log_riskless[last]) / run
        slope = max(
            -duration, min((payment.highest[last] - payment.highest[first]) / run, duration)
        )

    dz, resolved = whole.mesh.dz / 2**depth, whole.resolved / 4**depth
    span = min(resolved, whole.span)
    # The next coarser mesh is spoilt this far from a jump, by diffusion or by its stencils.
    spread = math.sqrt(variance * span)
    reach = max(1.15 * frame.tail * spread, 10 * dz) + terms.firm.payout * span
    low, high = math.inf, -math.inf
    for row in range(first, last + 1):
        shear = slope * (frame.y0 + row * frame.dy / 4)
        slack = 0.1 if last > first else 1.0  # Phi moves with time, and a lone row with the rate
        row_low = max(payment.lowest[row] - reach, frame.x_min - payment.log_riskless[row] - slack)
        row_high = min(
            payment.highest[row] + reach, frame.x_max - payment.log_riskless[row] + slack
        )
        if row_low < row_high:
            low, high = min(low, row_low - shear), max(high, row_high - shear)

    z0, nodes = 0.0, 0
    if low < high:
        margin = max(_CLOSE_UP_MARGIN * spread, _EDGE_CELLS * dz) + terms.firm.payout * span
        z0, nodes = spanning(low - margin, high + margin, whole.mesh.z0, dz)
    mesh = _mesh(frame, payment, z0, dz, nodes, slope)
    return Layout(mesh, span, whole.dt / 4**depth, resolved, whole.slice_spacing, False, low, high)
