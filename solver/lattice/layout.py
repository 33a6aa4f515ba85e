"""Where a period's meshes lie: one over all that varies, and close-ups round the boundaries."""

import math
from typing import NamedTuple

from solver.jit import subroutine
from solver.lattice.handover import Payment
from solver.lattice.mesh import Mesh, spanning
from solver.lattice.plan import Plan
from solver.problem import Terms, legs

_HIGHEST_Z = 45.0  # far above any firm value that is taken
_EDGE_CELLS = 4
_CLOSE_UP_MARGIN = 3.0  # standard deviations between what a close-up serves and its edge


class Layout(NamedTuple):
    """A mesh, how long before the payment it runs, and the range of z that it serves."""

    mesh: Mesh
    span: float
    dt: float
    resolved: float
    z_min: float
    z_max: float


@subroutine
def _mesh(plan: Plan, payment: Payment, z0: float, dz: float, nodes: int, slope: float) -> Mesh:
    # With one payment left, u does not depend on the rate.
    rows = plan.rows if len(payment.kept) > 1 else 1
    return Mesh(z0, dz, nodes, plan.y0, plan.dy, rows, slope)


@subroutine
def whole_period(
    terms: Terms, plan: Plan, period: int, payment: Payment, span: float, variance: float
) -> Layout:
    """A mesh below which u is proportional to V, and above which it is constant."""
    low, high = math.inf, payment.flat_above
    for row in range(len(payment.kept)):
        low, high = min(low, payment.lowest[row]), max(high, payment.highest[row])
    hazard = 0.0
    for leg in legs(terms, period, span):
        hazard += leg[2]
    recovers = hazard > 0 and terms.firm.recovery > 0
    # The recovery min(delta V, Phi) has a kink, which must fall on a node of every grid.
    kink = -math.log(terms.firm.recovery) if recovers else 0.0
    if recovers:
        low, high = min(low, kink), max(high, kink)
    dz = plan.dz[period]
    margin = plan.tail * math.sqrt(variance * span) + 0.5 * variance * span
    margin = max(margin, _EDGE_CELLS * dz)
    high = min(high, _HIGHEST_Z) + margin + terms.firm.payout * span
    z0, nodes = spanning(min(low, _HIGHEST_Z) - margin, high, kink, dz)
    mesh = _mesh(plan, payment, z0, dz, nodes, 0.0)
    return Layout(mesh, span, plan.dt[period], plan.resolved[period], -math.inf, math.inf)


@subroutine
def _rows_in_domain(plan: Plan, rows: int) -> tuple[int, int]:
    first = math.floor((plan.y_min - plan.y0) / (plan.dy / 4))
    last = math.ceil((plan.y_max - plan.y0) / (plan.dy / 4))
    return max(0, min(first, rows - 1)), min(last, rows - 1)


@subroutine
def close_up(
    terms: Terms, plan: Plan, payment: Payment, whole: Layout, variance: float, depth: int
) -> Layout:
    """A mesh 2^depth times finer, for the last 1 / 4^depth of the resolved span.

    It is sheared along the highest boundary, whose jump is the largest, so that the rate needs no
    more rows. It has no nodes if every boundary is far from the domain.
    """
    first, last = _rows_in_domain(plan, len(payment.kept))
    slope = 0.0
    if last > first:
        run = (last - first) * plan.dy / 4
        duration = (payment.log_riskless[first] - payment.log_riskless[last]) / run
        slope = max(
            -duration, min((payment.highest[last] - payment.highest[first]) / run, duration)
        )

    dz, resolved = whole.mesh.dz / 2**depth, whole.resolved / 4**depth
    span = min(resolved, whole.span)
    # The next coarser mesh is spoilt this far from a jump, by diffusion or by its stencils.
    spread = math.sqrt(variance * span)
    reach = max(1.15 * plan.tail * spread, 10 * dz) + terms.firm.payout * span
    low, high = math.inf, -math.inf
    for row in range(first, last + 1):
        shear = slope * (plan.y0 + row * plan.dy / 4)
        slack = 0.1 if last > first else 1.0  # Phi moves with time, and a lone row with the rate
        row_low = max(payment.lowest[row] - reach, plan.x_min - payment.log_riskless[row] - slack)
        row_high = min(payment.highest[row] + reach, plan.x_max - payment.log_riskless[row] + slack)
        if row_low < row_high:
            low, high = min(low, row_low - shear), max(high, row_high - shear)

    z0, nodes = 0.0, 0
    if low < high:
        margin = max(_CLOSE_UP_MARGIN * spread, _EDGE_CELLS * dz) + terms.firm.payout * span
        z0, nodes = spanning(low - margin, high + margin, whole.mesh.z0, dz)
    mesh = _mesh(plan, payment, z0, dz, nodes, slope)
    return Layout(mesh, span, whole.dt / 4**depth, resolved, low, high)
