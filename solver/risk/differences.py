"""This module takes second-order finite differences that stay within a range."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Range, State, firm_value_in
from solver.model.rates import short_rate_in
from solver.surfaces.surface import Surface

# A step in ln V, as a share of its standard deviation up to the next payment. The interpolant is
# smooth, so a small step does not magnify the rounding of the stored values.
_STEP_IN_DEVIATIONS = 0.002
_LEAST_LOG_STEP = 1e-6


class Stencil(NamedTuple):
    """Holds three evenly spaced points, and the weights that turn values there into a slope."""

    points: tuple[float, ...]
    weights: tuple[float, ...]

    def slope(self, values: Sequence[float]) -> float:
        # Measured from the middle, so that equal values give exactly 0.
        return self.weights[0] * (values[0] - values[1]) + self.weights[2] * (values[2] - values[1])


def stencils(at: float, step: float, allowed: Range) -> list[Stencil]:
    """Return the stencils that fit in the `allowed` range, the central one first."""
    step = min(step, (allowed.max - allowed.min) / 4)
    shapes = ((-1, 0, 1), (-1, 0, 1)), ((0, 1, 2), (-3, 4, -1)), ((-2, -1, 0), (1, -4, 3))
    return [
        Stencil(tuple(at + k * step for k in offsets), tuple(w / (2 * step) for w in weights))
        for offsets, weights in shapes
        if all(allowed.min <= at + k * step <= allowed.max for k in offsets if k)
    ]


def wait_for_payment(bond: Bond, time: float) -> float:
    """Return the years to the next payment date after `time`, or 0 at maturity."""
    return next((date - time for date in bond.times if date > time + SAME_INSTANT), 0.0)


def gradient(surface: Surface, state: State, measure: str) -> tuple[float, float]:
    """Return the slopes of one of the surface's measures in ln V and in the short rate."""
    problem, bond, domain = surface.problem, surface.problem.bond, surface.domain
    value = firm_value_in(state, problem.model)
    assert domain.firm_value is not None
    rate = short_rate_in(state, problem.dynamics)
    deviation = min(problem.model.firm_volatilities) * math.sqrt(
        min(wait_for_payment(bond, state.time), 1.0)
    )
    step = max(_STEP_IN_DEVIATIONS * deviation, _LEAST_LOG_STEP)
    # The price has a kink at a barrier.
    lowest = max(domain.firm_value.min, problem.model.has_barrier * surface.units.firm * (1 + 1e-9))
    ratios = lowest / value, domain.firm_value.max / value
    in_value = stencils(0.0, step, Range(*map(math.log, ratios)))[0]
    # A rate's effect is about that of ln V times the bond's duration.
    in_rate = stencils(rate, step / max(bond.maturity - state.time, 1.0), domain.short_rate)[0]
    firm_values = value * np.exp([*in_value.points, 0, 0, 0])
    rates = [rate, rate, rate, *in_rate.points]
    read = surface.evaluate(firm_values, rates, state.time, (measure,))[measure].tolist()
    return in_value.slope(read[:3]), in_rate.slope(read[3:])
