"""This module lays out the next mesh of the backward march, given the slice after it.

It covers all that is neither proportional to V nor flat. The finest run decides, and the coarse run
takes the same extent and shear.
"""

import math
from typing import Any, NamedTuple

from solver.engines.quadrature.mesh import Slices, row_start
from solver.model.default_rules import claim_count, flat_fields, has_equity, recovery_kink, surplus
from solver.model.dynamics import Transition, instant, sheared_variance, transition
from solver.model.events import Event, event_at
from solver.model.problem import Terms
from solver.model.riskless import logarithm, riskless_at
from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined, inner_loop
from solver.numerics.simd import WIDTH

FARTHEST_Z = 60.0  # in ln(V / Phi): past any firm value that is taken
# Under `debt_value` the boundaries are many, and this share of the duration suits them on average.
_SHEAR_AMONG_BANDS = 0.6
_LARGEST_DEVIATION = 1.0  # that nodes may be spaced by: V itself changes on this scale in w
# The two noises can cancel in w, near a correlation of -1. Nodes resolve this share of their sum.
_LEAST_SHARE_OF_NOISE = 0.1
_SHORTEST_RESOLVED = 1e-4  # years
_KINK_ALLOWANCE = 100.0  # in negligible changes: a tenth of the tolerance
_KEEP_SPACING = 0.85, 1.04  # a spacing within these of the ideal is kept, to save resampling


class ActiveRange(NamedTuple):
    """Holds the range of a slice's w where its payoff is neither proportional to V nor flat."""

    low: float
    high: float
    still_moving: float  # above `high` it only tends to its limit, and is there from here on
    tail_length: float  # up to `still_moving`, from the middle of the jump that it is the tail of
    slope_share: float  # how fast its highest boundary falls with y, over Phi's duration


@inlined
def _outer_boundaries(
    event: Event, liabilities: Floats, after: float, x0: float, dx: float
) -> tuple[float, float]:
    """Return a row's outermost default boundaries in ln V, given Phi just `after` the event."""
    value, rise = math.exp(x0), math.exp(dx)
    spare = surplus(event.share, value, after * liabilities[0], event.owed)
    lowest = highest = value * event.owed / (spare + event.owed) if spare >= 0 else math.inf
    for node in range(1, len(liabilities)):
        previous, value = spare, value * rise
        spare = surplus(event.share, value, after * liabilities[node], event.owed)
        if previous < 0 <= spare:
            highest = value * (1 - (1 - 1 / rise) * spare / (spare - previous))
            lowest = min(lowest, highest)
    if spare < 0:
        highest = value - spare / event.share
    return math.log(min(lowest, highest)), math.log(highest)


@inlined
def _proportional_nodes(line: Floats, most: int, dx: float, negligible: float) -> int:
    node, expected, rise = 0, line[0], math.exp(dx)
    while node < most and abs(line[node] - expected) <= negligible:
        node, expected = node + 1, expected * rise
    return node


@inlined
def _last_moving(line: Floats, known: int, change: float) -> int:
    """Return the highest node that is over `change` from the last, or `known` if it is higher."""
    node = len(line) - 1
    while node > known and abs(line[node] - line[-1]) <= change:
        node -= 1
    return node


@inlined
def _within_reach(w: float, origin: float) -> float:
    return max(min(w, origin + FARTHEST_Z), origin - FARTHEST_Z)


@inner_loop
def find_active_range(terms: Terms, slices: Slices, stop: int) -> ActiveRange:
    """Return a slice's active range, and record in the slice where its default boundaries lie."""
    stored, negligible = slices.meshes[stop, -1], slices.resolutions[-1]["negligible"]
    now, event = (
        instant(terms.dynamics, slices.times[stop]),
        event_at(terms.events, stored["period"]),
    )
    w0, dw, nodes, rows = stored["w0"], stored["dw"], stored["nodes"], stored["rows"]
    low, high, moving, slope_share = math.inf, -math.inf, -1, 1.0
    lowest_kink, previous, middle_moving, steep = math.inf, 0.0, -1, -1
    for row in range(rows):
        y, proportional = stored["y0"] + row * stored["dy"], nodes * (1 - stored["on_event"])
        for field in range(claim_count(terms.rule)):
            line = slices.values[row_start(stored, field, row) :][:nodes]
            moving = _last_moving(line, moving, 2 * negligible)
            growth = dw * (field >= flat_fields(terms.rule))
            proportional = _proportional_nodes(line, proportional, growth, negligible)
            if row == rows // 2:
                middle_moving = max(_last_moving(line, -1, 2 * negligible), middle_moving)
                steep = _last_moving(line, steep, math.sqrt(negligible))

        riskless, sheared = riskless_at(terms, stored["period"], now, y), stored["shear"] * y
        lowest = highest = w0 + proportional * dw
        if stored["on_event"]:
            after = max(riskless.factor * math.exp(riskless.exponent) - event.payment, 0.0)
            line = slices.values[row_start(stored, terms.rule.liability, row) :][:nodes]
            lowest, highest = _outer_boundaries(event, line, after, w0 - sheared, dw)
            lowest, highest = lowest + sheared, highest + sheared
        if row == rows // 2 > 0:
            slope = stored["shear"] - stored["on_event"] * (highest - previous) / stored["dy"]
            slope_share = max(0.0, min(slope / riskless.duration, 1.0))
        origin, previous = logarithm(riskless) + sheared, highest  # the w at which V = Phi
        low, high = (
            min(low, _within_reach(lowest, origin)),
            max(high, _within_reach(highest, origin)),
        )
        lowest_kink = min(lowest_kink, origin + recovery_kink(terms.rule))
    stored["lowest"], stored["highest"] = low, high
    still_moving = w0 + moving * dw if moving >= 0 else -math.inf
    # A Gaussian tail falls from the root of a change to the change in under half of its length.
    tail_length = 2 * (middle_moving - steep) * dw
    return ActiveRange(min(low, lowest_kink), high, still_moving, tail_length, slope_share)


@inlined
def _spacing(law: Transition, later: Any, span: float, hazard: float, resolution: Any) -> float:
    """Return the spacing in w. A high integrated `hazard` sharpens the recovery's kink."""
    shear = later["shear"]
    least = (law.x_variance + shear * shear * law.y_variance) * _LEAST_SHARE_OF_NOISE**2
    variance = max(sheared_variance(law, shear), least) * max(_SHORTEST_RESOLVED / span, 1.0)
    deviation = math.sqrt(variance) / (1 + 2 * min(hazard, 30.0)) ** (1 / 3)
    ideal = min(deviation, _LARGEST_DEVIATION) / resolution["nodes_per_deviation"]
    # Sampling the kink costs up to hazard dw^4 / (900 deviation^3). That error swings with the
    # kink's place in its cell, so two runs can share it: it has to be kept small beforehand.
    allowed = 900 * _KINK_ALLOWANCE * resolution["negligible"] * variance**1.5
    if hazard * ideal**4 > allowed:
        ideal = max((allowed / hazard) ** 0.25, ideal / 2)
    return float(
        later["dw"] if _KEEP_SPACING[0] < later["dw"] / ideal < _KEEP_SPACING[1] else ideal
    )


@inner_loop
def lay_out(terms: Terms, slices: Slices, stop: int, active: ActiveRange) -> tuple[float, float]:
    """Return the w range of the slice before `stop`, and set its shear and spacing if unset."""
    later, stored = slices.meshes[stop, -1], slices.meshes[stop - 1, -1]
    resolution, dynamics, period = slices.resolutions[-1], terms.dynamics, later["period"]
    start, end = instant(dynamics, slices.times[stop - 1]), instant(dynamics, slices.times[stop])
    law, span = transition(dynamics, start, end), end.time - start.time
    hazard, variance = (
        end.hazard_integral - start.hazard_integral,
        sheared_variance(law, later["shear"]),
    )
    is_new = stored["dw"] == 0
    if is_new:
        stored["dw"] = _spacing(law, later, span, hazard, resolution)
    margin = max(resolution["tail"] * math.sqrt(variance), later["dw"] * (later["rows"] > 1))
    margin = max(margin, 0.7 * WIDTH * stored["dw"])  # the coarse run too gets a full stencil
    # A tail needs less room to spread than a jump does, since variances add.
    spread = math.sqrt(active.tail_length**2 + margin**2) - active.tail_length
    top = max(active.high + margin, active.still_moving + max(spread, margin / 3))

    low, high = math.inf, -math.inf
    for share in (0.5, 0.0, 1.0):  # of the way across the rows
        y = stored["y0"] + share * (stored["rows"] - 1) * stored["dy"]
        riskless = riskless_at(terms, period, start, y)
        if is_new and share == 0.5:
            slope_share = active.slope_share if has_equity(terms.rule) else _SHEAR_AMONG_BANDS
            stored["shear"] = slope_share * riskless.duration
        mean_y = law.decay * y + law.y_drift - riskless.mean_loading * law.y_variance
        drift = law.loading * y + law.x_drift - riskless.mean_loading * law.covariance
        drift += later["shear"] * mean_y - stored["shear"] * y
        origin = logarithm(riskless) + stored["shear"] * y
        row_low, row_high = active.low - margin - variance - drift, top - drift
        if hazard > 0 and recovery_kink(terms.rule) < math.inf:
            kink = origin + recovery_kink(terms.rule)
            row_low = min(row_low, kink - margin)
            row_high = max(row_high, kink + margin + dynamics.payout * span)
        low = min(low, max(row_low, origin - 2 * FARTHEST_Z))
        high = max(high, min(row_high, origin + 2 * FARTHEST_Z))
    return low, high
