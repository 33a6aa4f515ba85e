"""The condition on a payment date, along one row, with each default boundary placed in its cell.

The payoff jumps at a boundary, and sampling it node by node leaves an erratic first-order error.
So each node gets the integral of its own interpolation weight over the set where the firm pays.
Sums over the lattice then equal integrals against any polynomial up to degree five.
"""

import numpy as np
from numpy.polynomial import polynomial

from solver.numerics.jit import Floats, compiled, inlined, inner_loop
from solver.numerics.lagrange import basis, weight

_POINTS = 6
_BASIS = basis(_POINTS)
_PROBES = 8  # of a cell that may hide two boundaries


def _mass_to_the_right() -> Floats:
    """[power, node]: the integral of each node's weight from a point in the middle cell upwards."""
    from_point = -polynomial.polyint(_BASIS, lbnd=0.5)
    whole_cell = polynomial.polyval(-0.5, from_point)
    from_point[0] += np.cumsum(whole_cell) - whole_cell
    return np.ascontiguousarray(from_point)


_MASS = _mass_to_the_right()


@inlined
def _surplus_at(surplus: Floats, first: int, offset: float) -> float:
    total = 0.0
    for node in range(_POINTS):
        total += weight(_BASIS, node, offset) * surplus[first + node]
    return total


@inner_loop
def _root(
    surplus: Floats, first: int, low: float, high: float, at_low: float, at_high: float
) -> float:
    """The boundary between two offsets, by the Illinois method."""
    for _ in range(30):
        offset = high - at_high * (high - low) / (at_high - at_low)
        value = _surplus_at(surplus, first, offset)
        if abs(offset - high) < 1e-9 or value == 0:
            break
        if (value < 0) == (at_high < 0):
            at_low *= 0.5
        else:
            low, at_low = high, at_high
        high, at_high = offset, value
    return offset


@inner_loop
def _place_boundaries(surplus: Floats, paid: Floats, cell: int, probes: int) -> None:
    first = cell - _POINTS // 2 + 1
    low, at_low = -0.5, surplus[cell]
    for probe in range(1, probes + 1):
        high = probe / probes - 0.5
        at_high = surplus[cell + 1] if probe == probes else _surplus_at(surplus, first, high)
        if (at_low < 0) != (at_high < 0):
            offset = _root(surplus, first, low, high, at_low, at_high)
            side = 1.0 if at_low < 0 else -1.0
            for node in range(_POINTS):
                sampled = 1.0 if first + node > cell else 0.0
                paid[first + node] += side * (weight(_MASS, node, offset) - sampled)
        low, at_low = high, at_high


@inner_loop
def find_paid_share(surplus: Floats, paid: Floats, in_cell: bool) -> None:
    """1 where the firm's `surplus` is not negative and 0 elsewhere, corrected near boundaries."""
    for node in range(len(surplus)):
        paid[node] = surplus[node] >= 0
    if not in_cell:
        return
    for first in range(len(surplus) - _POINTS + 1):
        before, left, right, after = (
            surplus[first + 1],
            surplus[first + 2],
            surplus[first + 3],
            surplus[first + 4],
        )
        cell, reach = (
            first + 2,
            0.125 * (abs(before - 2 * left + right) + abs(left - 2 * right + after)),
        )
        if (abs(left) < reach) | (abs(right) < reach):
            _place_boundaries(surplus, paid, cell, _PROBES)
        elif (left < 0) != (right < 0):
            _place_boundaries(surplus, paid, cell, 1)


@compiled
def apply_default_test(
    owed: Floats,
    firm_values: Floats,
    recovery: float,
    equity_share: float,
    in_cell: bool,
    scratch: Floats,
) -> None:
    """Turn what is `owed` [field, node] into what is received.

    The fields are B + C and, under the equity rule, W + C. The firm pays while `equity_share` of
    its value covers the last of them; that share is 1 under the debt-value rule.
    """
    surplus, paid = scratch[0], scratch[1]
    for node in range(len(firm_values)):
        surplus[node] = equity_share * firm_values[node] - owed[len(owed) - 1, node]
    find_paid_share(surplus, paid, in_cell)
    for field in range(len(owed)):
        share = equity_share if field else recovery
        for node in range(len(firm_values)):
            in_default = (1 - paid[node]) * share * firm_values[node]
            owed[field, node] = paid[node] * owed[field, node] + in_default


@inlined
def share_within(left: float, right: float, band: float) -> float:
    """How much of a cell a line from `left` to `right` spends within `band` of zero."""
    low, high = min(left, right), max(left, right)
    overlap = min(high, band) - max(low, -band)
    return 0.0 if overlap < 0 else (overlap / (high - low) if high > low else 1.0)
