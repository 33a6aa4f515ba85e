"""This module applies an event along one row, placing each default boundary inside its cell.

A claim jumps at a boundary, and sampling it node by node leaves an erratic first-order error. So
each node gets the integral of its own interpolation weight over the set where the firm pays. Sums
over the lattice then equal integrals against any polynomial that the nodes interpolate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from solver.model.default_rules import BOND, Rule, has_equity, recovered, recovery_kink, surplus
from solver.model.events import Event, claims_before
from solver.numerics.arrays import Floats
from solver.numerics.jit import compiled, inlined, inner_loop
from solver.numerics.lagrange import basis
from solver.numerics.simd import (
    WIDTH,
    Vector,
    dot,
    if_negative,
    lane,
    load,
    magnitude,
    polynomials,
    total,
)

# The rows of the scratch array.
SURPLUS, PAID, _CAPPED, SCRATCH_ROWS = range(4)
_LEFT = WIDTH // 2 - 1  # the nodes that a cell's polynomial uses on its left
_PROBES = 8  # of a cell that may hide two boundaries


def _cell_tables(points: int) -> Floats:
    """Return [power, node] coefficients of each node's weight, then of its upward integral."""
    weights = basis(points, (WIDTH - points) // 2)
    integrals = -polynomial.polyint(weights, lbnd=0.5)
    whole_cell = polynomial.polyval(-0.5, integrals)
    integrals[0] += np.cumsum(whole_cell) - whole_cell
    return np.vstack((weights, integrals))


EIGHT_POINTS, SIX_POINTS, AT_NODES = _cell_tables(8), _cell_tables(6), np.empty((0, WIDTH))
# As compiled code sees a global array, so that one compilation serves it and Python.
for _tables in (EIGHT_POINTS, SIX_POINTS, AT_NODES):
    _tables.flags.writeable = False


class Row(NamedTuple):
    """Gives a row's index, its spacing `dx` in ln V, and the units of its fields."""

    number: int
    dx: float
    unit: float  # the face
    kept: float  # what a field of 1 just after the event is worth
    riskless: float  # Phi, with the payment


@inner_loop
def _surplus_at(tables: Floats, surpluses: Floats, cell: int, offset: float) -> float:
    return dot(polynomials(tables[:WIDTH], offset)[0], load(surpluses, cell - _LEFT))


@inner_loop
def _move_step(tables: Floats, shares: Floats, cell: int, offset: float, rise: float) -> None:
    """Move a step in `shares` from between two nodes to its true place in that cell."""
    integrals = polynomials(tables[WIDTH:], offset)[0]
    for node in range(WIDTH):
        shares[cell - _LEFT + node] += rise * (lane(integrals, node) - (node > _LEFT))


@inlined
def _boundary(
    tables: Floats, surpluses: Floats, cell: int, bracket: tuple[float, float, float, float]
) -> float:
    """Return the surplus's root in a bracket of offsets and values, by the Illinois method."""
    low, high, at_low, at_high = bracket
    for _ in range(30):
        offset = high - at_high * (high - low) / (at_high - at_low)
        if abs(offset - high) < 1e-9:
            break
        value = _surplus_at(tables, surpluses, cell, offset)
        if (value < 0) == (at_high < 0):
            at_low *= 0.5
        else:
            low, at_low = high, at_high
        high, at_high = offset, value
    return offset


@inlined
def _room(surpluses: Floats, cell: int) -> Vector:
    """Return a margin for eight cells, negative where the surplus may dip across 0 inside."""
    before, left = load(surpluses, cell - 1), load(surpluses, cell)
    right, after = load(surpluses, cell + 1), load(surpluses, cell + 2)
    bend = magnitude(before + right - 2.0 * left) + magnitude(left + after - 2.0 * right)
    left, right = magnitude(left), magnitude(right)
    return 8.0 * if_negative(left - right, left, right) - bend


@inner_loop
def _next_suspect(surpluses: Floats, cell: int, last_cell: int) -> int:
    """Return the next cell that may hold a default boundary. It reads past the row's end."""
    while cell <= last_cell:
        signs = if_negative(load(surpluses, cell), -1.0, 1.0)
        signs = signs * if_negative(load(surpluses, cell + 1), -1.0, 1.0)
        suspects = if_negative(_room(surpluses, cell), 1.0, if_negative(signs, 1.0, 0.0))
        if total(suspects) > 0:
            for k in range(WIDTH):
                if lane(suspects, k) > 0:
                    return cell + k
        cell += WIDTH
    return cell


@inlined
def _place_boundaries(tables: Floats, scratch: Floats, nodes: int, kink: float) -> None:
    """Correct the shares of firms that pay, and of those that default above the node `kink`."""
    surpluses, last_cell = scratch[SURPLUS], nodes - WIDTH + _LEFT
    kink_cell = int(kink) if _LEFT <= kink < last_cell + 1 else 0
    defaults_at_kink = surpluses[kink_cell] < 0
    cell = _next_suspect(surpluses, _LEFT, last_cell)
    while cell <= last_cell:
        left, right = surpluses[cell], surpluses[cell + 1]
        may_hide = lane(_room(surpluses, cell), 0) < 0
        probes, low, at_low = _PROBES if may_hide else 1, -0.5, left
        for probe in range(1, probes + 1):
            high = probe / probes - 0.5
            at_high = right if probe == probes else _surplus_at(tables, surpluses, cell, high)
            if (at_low < 0) != (at_high < 0):
                offset = _boundary(tables, surpluses, cell, (low, high, at_low, at_high))
                rise = 1.0 if at_low < 0 else -1.0
                _move_step(tables, scratch[PAID], cell, offset, rise)
                if cell + 0.5 + offset > kink:
                    _move_step(tables, scratch[_CAPPED], cell, offset, -rise)
                else:  # counted, not read off the polynomial: the two can be one point
                    defaults_at_kink = rise < 0 if cell == kink_cell else defaults_at_kink
            low, at_low = high, at_high
        cell = _next_suspect(surpluses, cell + 1, last_cell)
    if kink_cell and defaults_at_kink:
        _move_step(tables, scratch[_CAPPED], kink_cell, kink - kink_cell - 0.5, 1.0)


@compiled
def apply_event(
    rule: Rule,
    event: Event,
    row: Row,
    fields: Floats,
    firm_values: Floats,
    tables: Floats,
    scratch: Floats,
) -> None:
    """Take one row of the claims in fields [field, row, node] from just after an event to before.

    `tables` is `EIGHT_POINTS`, `SIX_POINTS` or `AT_NODES`. `scratch` keeps the surplus.
    """
    bonds, liabilities = fields[BOND, row.number], fields[rule.liability, row.number]
    kink = (recovery_kink(rule) + math.log(row.riskless / firm_values[0])) / row.dx
    surpluses, paid, capped = scratch[SURPLUS], scratch[PAID], scratch[_CAPPED]
    for node in range(len(bonds)):
        liability = row.kept * liabilities[node]
        spare = surplus(event.share, firm_values[node], liability, row.unit * event.owed)
        surpluses[node], paid[node] = spare, 1.0 if spare >= 0 else 0.0
        capped[node] = 1.0 if (spare < 0) & (node > kink) else 0.0
    if len(tables):
        _place_boundaries(tables, scratch, len(bonds), kink)
    # What `recovered` gives with no cap, as a line in V, so that each loop is free of branches.
    fixed = recovered(rule, 0.0, math.inf, row.unit * event.outstanding)
    share = 0.0 if rule.of_face else rule.recovery
    for node in range(len(bonds)):
        uncapped, after = fixed + share * firm_values[node], row.kept * bonds[node]
        bond = claims_before(event, row.unit, after, 0.0, 0.0, uncapped, paid[node])[0]
        bonds[node] = bond + capped[node] * (row.riskless - uncapped)
    for node in range(len(bonds) * has_equity(rule)):
        after, value = row.kept * liabilities[node], firm_values[node]
        liabilities[node] = claims_before(event, row.unit, 0.0, after, value, 0.0, paid[node])[1]
