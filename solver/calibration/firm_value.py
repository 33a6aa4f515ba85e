"""This module finds the firm value at which a measure meets a target, along one surface."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.calibration.roots import Miss, best_point
from solver.calibration.trials import Trials
from solver.inputs.checks import require
from solver.inputs.contract import Model, Range, State, firm_value_in
from solver.numerics.arrays import Floats
from solver.pricing import domains
from solver.risk.differences import wait_for_payment
from solver.surfaces.surface import Surface, Valuation

# Firm values are scanned this many to a deviation of ln V up to the next payment, where a price can
# turn; and within these bounds to a unit of ln V.
_POINTS_A_DEVIATION, _POINTS_A_UNIT = 3.0, Range(8, 200)
_INSIDE = 1e-9  # keeps a rounded logarithm within its range
_MOST_RUNGS = 6


class Reading(NamedTuple):
    """Holds a search along one surface, at `points` in ln V. `state` is the best place found."""

    surface: Surface
    state: State
    fits: bool
    miss: Miss
    points: Floats

    @property
    def gap(self) -> float:
        return float(self.miss(np.log([firm_value_in(self.state, self.surface.problem.model)]))[0])

    @property
    def searched(self) -> Range:
        return Range(math.exp(self.points[0]), math.exp(self.points[-1]))


def read_firm_value(
    surface: Surface, state: State, measure: str, target: float, aim: float, limits: Range
) -> Reading:
    """Find the fit nearest to the state's own firm value, or else the closest approach."""
    domain, own = surface.domain.firm_value, firm_value_in(state, surface.problem.model)
    assert domain is not None
    low = math.log(max(domain.min, limits.min)) + _INSIDE
    if surface.problem.model.has_barrier:  # below the barrier nothing changes
        low = max(low, math.log(surface.units.firm))
    high = math.log(min(domain.max, limits.max)) - _INSIDE
    density = _POINTS_A_UNIT.min  # equity only rises
    if measure == "price":
        problem = surface.problem
        wait = wait_for_payment(problem.bond, state.time) * (state.time not in problem.bond.times)
        deviation = min(problem.model.firm_volatilities) * math.sqrt(wait)
        density = min(max(_POINTS_A_DEVIATION / max(deviation, 1e-9), density), _POINTS_A_UNIT.max)
    points = np.linspace(low, high, math.ceil(density * (high - low)) + 2)

    def miss(at: Floats) -> Floats:
        read = surface.evaluate(np.exp(at), state.short_rate, state.time, (measure,))
        return read[measure] - target

    point, fits = best_point(miss, points, math.log(own), aim)
    return Reading(surface, replace(state, firm_value=math.exp(point)), fits, miss, points)


def fit_firm_value(
    trials: Trials,
    model: Model,
    state: State,
    measure: str,
    target: float,
    aim: float,
    limits: Range,
) -> tuple[Reading, Valuation]:
    """Fit the firm value on the very surface that `solver.price` takes for the value found."""

    def read(surface: Surface) -> Reading:
        return read_firm_value(surface, state, measure, target, aim, limits)

    if own := trials.grid and trials.grid.firm_value:
        require(own.min < own.max, "grid.firm_value", "needs min < max")
        state = replace(state, firm_value=min(max(firm_value_in(state, model), own.min), own.max))
    spec = trials.target(model, state).first_spec
    reading = read(trials.surface(spec, model))
    if not reading.fits and not own:
        reading = read(trials.surface(replace(spec, firm_value=domains.ALL_FIRM_VALUES), model))
    return _on_its_own_rung(trials, model, reading, read)


def _on_its_own_rung(
    trials: Trials, model: Model, reading: Reading, read: Callable[[Surface], Reading]
) -> tuple[Reading, Valuation]:
    """Repeat the fit until the root and the level of refinement that it calls for agree."""
    attempts, seen, searched = [], set(), reading
    for _ in range(_MOST_RUNGS):
        valuation, spec = trials.price(model, reading.state)
        again = read(trials.surface(spec, model))
        attempts.append((again._replace(state=reading.state), valuation))
        if spec in seen or again.state == reading.state:
            break
        seen.add(spec)
        reading = again
    best, valuation = min(attempts, key=lambda attempt: abs(attempt[0].gap))
    return (best if best.fits else searched._replace(fits=False)), valuation
