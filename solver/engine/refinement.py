"""Ladders of specs, climbed until a point or a whole domain is within tolerance.

Each rung follows from the request and the rung before alone, so that an answer never depends on
which solutions a cache happened to hold.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Protocol, TypeVar

from solver.engine import domains
from solver.engine.build import build
from solver.inputs.checks import require
from solver.inputs.contract import SAME_INSTANT, Bond, Grid, Model, Range, State, check_ranges
from solver.model.problem import resolve
from solver.model.rates import short_rate_in
from solver.model.spec import Focus, SolveSpec
from solver.surfaces.coverage import CLOSEST_WAIT
from solver.surfaces.solution import Solution
from solver.surfaces.surface import Surface, Valuation, check_inside

DEFAULT_TOLERANCE_BP = 1.0
_GAIN_A_LEVEL = 4.0  # the error falls as the fourth power of the step
_GROWTH_A_LEVEL = 2.5  # of a solution's size
_LARGEST_SURFACE = 32e6  # bytes
# Bands of default never converge, so they may not swell a surface past this, at 1 bp.
_BYTES_A_PAYMENT_FOR_BANDS = 100e3

Answer_co = TypeVar("Answer_co", covariant=True)


class AccuracyTarget(Protocol[Answer_co]):
    first_spec: SolveSpec

    def assess(self, solution: Solution) -> Answer_co | SolveSpec:
        """The answer, or the next spec to solve."""


def refine(
    target: AccuracyTarget[Answer_co], solve: Callable[[SolveSpec], Solution] = build
) -> Answer_co:
    step: Answer_co | SolveSpec = target.first_spec
    while isinstance(step, SolveSpec):
        step = target.assess(solve(step))
    return step


def _finer(spec: SolveSpec, level: int, focus: Focus | None) -> SolveSpec:
    assert spec.tolerance_bp is not None
    problem, values, rates = spec.problem, spec.firm_value, spec.short_rate
    return domains.automatic_spec(problem, values, rates, spec.tolerance_bp, level, focus)


def _level_for(solution: Solution, error_bp: float | None, most_levels: int) -> int:
    """The level that should bring `error_bp` within tolerance, or the last that is affordable."""
    spec = solution.spec
    assert spec.tolerance_bp is not None
    excess = min((error_bp or math.inf) / spec.tolerance_bp, 1e9)
    levels = max(1, min(math.ceil(math.log(excess, _GAIN_A_LEVEL)), most_levels))
    return min(spec.level + levels, int(solution.report.last_level))


class PointTarget:
    """Every measure at one state."""

    def __init__(
        self,
        bond: Bond,
        model: Model,
        state: State,
        tolerance_bp: float = DEFAULT_TOLERANCE_BP,
        grid: Grid | None = None,
    ) -> None:
        problem, self.units = resolve(bond, model)
        self._state = state
        cure = f"is past the bond's maturity, {bond.maturity:g}"
        require(state.time <= bond.maturity + SAME_INSTANT, "state.time", cure)
        value, rate = state.firm_value / self.units.firm, short_rate_in(state, problem.terms.rate)
        values = domains.USUAL_FIRM_VALUES
        if not values.min <= value <= values.max:
            domains.check_firm_values(value, value, "state.firm_value")
            values = domains.ALL_FIRM_VALUES
        rates = domains.rates_holding(domains.usual_rates(problem, grid is not None), rate)
        if grid is None:
            self.first_spec = domains.automatic_spec(problem, values, rates, tolerance_bp, 0, None)
            return
        own = domains.grid_per_unit(grid, self.units)
        values, rates = own.firm_value or values, own.short_rate or rates
        self.first_spec = domains.spec_on_grid(problem, self.units, values, rates, grid)
        check_inside(self.first_spec, self.units, (state.firm_value, rate, state.time))

    def assess(self, solution: Solution) -> Valuation | SolveSpec:
        spec = solution.spec
        valuation = Surface(solution, self.units).value_at(self._state)
        if valuation.tolerance_met is not False:
            return valuation
        if spec.focus is None and (focus := self._focus(solution, valuation)):
            return _finer(spec, spec.level, focus)
        level = _level_for(solution, valuation.error_estimate_bp, 2)
        return _finer(spec, level, spec.focus) if level > spec.level else valuation

    def _focus(self, solution: Solution, valuation: Valuation) -> Focus | None:
        """Close-ups of the next payment, if it is near and so is one of its default boundaries."""
        times, time = solution.spec.problem.bond.times, self._state.time
        period = bisect_left(times, time + SAME_INSTANT)
        if period == len(times):
            return None
        wait, length = times[period] - time, times[period] - (times[period - 1] if period else 0.0)
        low, high = solution.near_jumps[period]
        z = math.log(
            self._state.firm_value / self.units.firm * self.units.face / valuation.riskless_price
        )
        if wait > length / 4 or not low <= z <= high:
            return None
        closest = CLOSEST_WAIT
        while closest > wait:
            closest /= 16
        return Focus(period, period, closest)


class DomainTarget:
    """A surface over a box of firm values and short rates, from today to maturity."""

    def __init__(
        self,
        bond: Bond,
        model: Model,
        firm_value: Range | None = None,
        short_rate: Range | None = None,
        tolerance_bp: float = DEFAULT_TOLERANCE_BP,
        grid: Grid | None = None,
    ) -> None:
        check_ranges("domain", firm_value, short_rate)
        problem, self.units = resolve(bond, model)
        values = firm_value and domains.range_per_unit(firm_value, self.units, "domain.firm_value")
        rates = short_rate and domains.plain_range(short_rate)
        if grid is not None:
            own = domains.grid_per_unit(grid, self.units)
            values = _within(values, own.firm_value, "firm_value")
            rates = _within(rates, own.short_rate, "short_rate")
        values = values or domains.SURFACE_FIRM_VALUES
        rates = rates or domains.usual_rates(problem, grid is not None)
        if grid is None:
            focus = Focus(0, len(problem.bond.times) - 1, CLOSEST_WAIT)
            self.first_spec = domains.automatic_spec(problem, values, rates, tolerance_bp, 0, focus)
        else:
            self.first_spec = domains.spec_on_grid(problem, self.units, values, rates, grid)

    def assess(self, solution: Solution) -> Surface | SolveSpec:
        spec, surface = solution.spec, Surface(solution, self.units)
        if spec.tolerance_bp is None or surface.tolerance_met:
            return surface
        largest = _LARGEST_SURFACE
        if spec.problem.ill_conditioned:
            payments = max(len(spec.problem.bond.times), 20)
            largest = min(largest, _BYTES_A_PAYMENT_FOR_BANDS * payments / spec.tolerance_bp)
        room = math.floor(math.log(largest / solution.nbytes, _GROWTH_A_LEVEL))
        level = _level_for(solution, surface.error_estimate_bp, min(room, 2))
        return _finer(spec, level, spec.focus) if room > 0 and level > spec.level else surface


def _within(domain: Range | None, lattice: Range | None, name: str) -> Range | None:
    if domain and lattice:
        inside = lattice.min <= domain.min and domain.max <= lattice.max
        require(inside, f"domain.{name}", f"must lie within grid.{name}")
    return domain or lattice
