"""This module gives the fields an instant before a stop, on whatever mesh a step needs.

Under `debt_value` the finest run has one more field, the band error. It collects the bond's jump
where the two runs differ by more than the firm has to spare, and is then stepped like a price. Two
runs can agree by luck on one price, but not on every band of default behind it.
"""

import math

import numpy as np

from solver.engines.quadrature.estimate import BAND_ERROR_WEIGHT
from solver.engines.quadrature.jump_condition import (
    EIGHT_POINTS,
    SCRATCH_ROWS,
    SURPLUS,
    Row,
    apply_event,
)
from solver.engines.quadrature.mesh import ShearedMesh, Slices
from solver.engines.quadrature.sampling import sample
from solver.model.default_rules import BOND, claim_count, flat_fields
from solver.model.dynamics import Instant
from solver.model.events import event_at
from solver.model.problem import Terms
from solver.model.riskless import logarithm, riskless_at
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, subroutine

_LARGEST = 1e100  # a firm's value, per unit of Phi


@inlined
def _add_band_error(
    band_errors: Floats,
    kept: float,
    loss: float,
    surpluses: Floats,
    gaps: Floats,
    firm_values: Floats,
) -> None:
    """Add the `loss` share of V to the band error where the surplus is within its error `gaps`."""
    for node in range(len(band_errors)):
        band_errors[node] *= kept * (surpluses[node] > -gaps[node])
    for cell in range(len(band_errors) - 1):
        low, high = (
            min(surpluses[cell], surpluses[cell + 1]),
            max(surpluses[cell], surpluses[cell + 1]),
        )
        gap = max(gaps[cell], gaps[cell + 1])
        if low < gap and high > -gap:
            too_close_to_call = (min(high, gap) - max(low, -gap)) / max(high - low, 1e-300)
            half = 0.5 * too_close_to_call * loss * firm_values[cell]
            band_errors[cell] += half
            band_errors[cell + 1] += half


@subroutine
def fill_payoff(
    terms: Terms,
    slices: Slices,
    stop: int,
    run: int,
    end: Instant,
    mesh: ShearedMesh,
    payoff: Floats,
    log_riskless: Floats,
) -> None:
    """Fill payoff [field, row, node], per unit of Phi with the payment, and ln Phi in each row."""
    stored, claims = slices.meshes[stop, run], claim_count(terms.rule)
    event, among_bands = event_at(terms.events, stored["period"]), len(payoff) > claims
    sample(slices.values, stored, mesh, flat_fields(terms.rule), payoff)
    gaps = np.empty((int(among_bands), mesh.rows, mesh.nodes))
    if among_bands:
        sample(slices.values, slices.meshes[stop, run - 1], mesh, flat_fields(terms.rule), gaps)

    scratch = np.empty((SCRATCH_ROWS + 2, mesh.nodes))
    unsheared, firm_values, rise = (
        scratch[SCRATCH_ROWS],
        scratch[SCRATCH_ROWS + 1],
        math.exp(mesh.dw),
    )
    value = 1.0
    for node in range(mesh.nodes):
        unsheared[node], value = value, value * rise
    for index in range(mesh.rows):
        y = mesh.y0 + index * mesh.dy
        log_riskless[index] = logarithm(riskless_at(terms, stored["period"], end, y))
        if not stored["on_event"]:
            continue
        unit = math.exp(-log_riskless[index])
        scale = math.exp(mesh.w0 - mesh.shear * y - log_riskless[index])
        for node in range(mesh.nodes):
            firm_values[node] = min(scale * unsheared[node], _LARGEST)
        row = Row(index, mesh.dw, unit, max(1 - unit * event.payment, 0.0), 1.0)
        for node in range(mesh.nodes * among_bands):
            gap = abs(gaps[0, index, node] - payoff[BOND, index, node])
            band_error = BAND_ERROR_WEIGHT * abs(payoff[claims, index, node])
            gaps[0, index, node] = row.kept * (gap + band_error)
        apply_event(terms.rule, event, row, payoff, firm_values, EIGHT_POINTS, scratch)
        if among_bands:
            band_errors, loss = payoff[claims, index], 1 - terms.rule.recovery
            _add_band_error(
                band_errors, row.kept, loss, scratch[SURPLUS], gaps[0, index], firm_values
            )
