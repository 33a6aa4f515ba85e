"""A target says what a request wants within tolerance: one state, or a whole domain."""

import math
from dataclasses import replace

from solver.engines.choice import expected_work
from solver.engines.solution import Solution
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import NO_FIRM, Grid, Model, Range, State, check_ranges, firm_value_in
from solver.inputs.notices import messages
from solver.model.problem import resolve
from solver.model.rates import short_rate_in
from solver.model.spec import SolveSpec
from solver.pricing import domains
from solver.pricing.notices import domain_notices, point_notices
from solver.surfaces.surface import Surface, Valuation, check_inside

DEFAULT_TOLERANCE_BP = 1.0
_GAIN_A_LEVEL, _GAIN_A_LEVEL_AMONG_BANDS = 5.0, 3.0  # by which the error falls
_MOST_LEVELS_AT_ONCE = 3


def _finer(solution: Solution, error_bp: float | None) -> SolveSpec | None:
    """Return the finer spec that should meet the tolerance, or the last affordable, or None."""
    spec = solution.spec
    assert spec.tolerance_bp is not None
    excess = min((error_bp or math.inf) / spec.tolerance_bp, 1e9)
    levels = max(1, min(math.ceil(math.log(excess, _GAIN_A_LEVEL)), _MOST_LEVELS_AT_ONCE))
    level = min(spec.level + levels, solution.finest_level())
    if level <= spec.level:
        return None
    domain = spec.problem, spec.firm_value, spec.short_rate
    return domains.automatic_spec(*domain, spec.tolerance_bp, level, spec.tabulated, spec.focus)


def work_in_prospect(first: SolveSpec) -> float:
    """Return the work of the long solve that often follows among bands of default, or else 0."""
    if first.grid or not first.problem.ill_conditioned:
        return 0.0
    return expected_work(replace(first, level=first.level + _MOST_LEVELS_AT_ONCE))


class PointTarget:
    """Asks for every measure at one state."""

    def __init__(
        self,
        bond: Bond,
        model: Model,
        state: State,
        tolerance_bp: float = DEFAULT_TOLERANCE_BP,
        grid: Grid | None = None,
    ) -> None:
        problem, self.units = resolve(bond, model)
        self._model, self._state = model, state
        if state.time > bond.maturity + SAME_INSTANT:
            require(False, "state.time", f"is past the bond's maturity, {bond.maturity:g}")
        firm_value = firm_value_in(state, model)
        value = firm_value / self.units.firm
        rate, values = short_rate_in(state, problem.dynamics), domains.USUAL_FIRM_VALUES
        if value < values.min or value > values.max:
            domains.check_firm_values(value, value, "state.firm_value")
            values = domains.ALL_FIRM_VALUES
        rates = domains.rates_holding(domains.usual_rates(problem, grid is not None), rate)
        if grid is None:
            focus = domains.focus_on(problem, rate, state.time) if model.small_claim else None
            domain = problem, values, rates
            self.first_spec = domains.automatic_spec(*domain, tolerance_bp, 0, False, focus)
            return
        own = domains.grid_per_unit(grid, self.units)
        values, rates = own.firm_value or values, own.short_rate or rates
        self.first_spec = domains.spec_on_grid(problem, self.units, values, rates, grid)
        check_inside(self.first_spec, self.units, (firm_value, rate, state.time))

    def assess(self, solution: Solution) -> tuple[Valuation, SolveSpec | None]:
        surface = Surface(solution, self.units)
        valuation = surface.value_at(self._state)
        if found := point_notices(self._model, surface, self._state, valuation):
            found = valuation.notices + found
            valuation = replace(valuation, warnings=messages(found), notices=found)
        if valuation.tolerance_met is False:
            return valuation, _finer(solution, valuation.error_estimate_bp)
        return valuation, None


class DomainTarget:
    """Asks for a surface over a box of firm values and short rates, from today to maturity.

    A range that is left to its default is stretched to hold `state`.
    """

    def __init__(
        self,
        bond: Bond,
        model: Model,
        firm_value: Range | None = None,
        short_rate: Range | None = None,
        tolerance_bp: float = DEFAULT_TOLERANCE_BP,
        grid: Grid | None = None,
        state: State | None = None,
    ) -> None:
        check_ranges("domain", firm_value, short_rate)
        require(model.has_firm or firm_value is None, "domain.firm_value", NO_FIRM)
        problem, self.units = resolve(bond, model)
        self._model, self._state = model, state or State()
        values = firm_value and domains.range_per_unit(firm_value, self.units, "domain.firm_value")
        rates = short_rate
        if grid is not None:
            own = domains.grid_per_unit(grid, self.units)
            values = _within(values, own.firm_value, "firm_value")
            rates = _within(rates, own.short_rate, "short_rate")
        usual_values = domains.SURFACE_FIRM_VALUES
        usual_rates = domains.usual_rates(problem, grid is not None)
        if state is not None:
            rate = short_rate_in(state, problem.dynamics)
            value = firm_value_in(state, model)
            if model.has_firm:
                usual_values = domains.values_holding(usual_values, value / self.units.firm)
            usual_rates = domains.rates_holding(usual_rates, rate)
        values, rates = values or usual_values, rates or usual_rates
        if grid is None:
            self.first_spec = domains.automatic_spec(problem, values, rates, tolerance_bp, 0, True)
        else:
            self.first_spec = domains.spec_on_grid(problem, self.units, values, rates, grid)
        if state is not None:
            check_inside(self.first_spec, self.units, (value, rate, state.time))

    def assess(self, solution: Solution) -> tuple[Surface, SolveSpec | None]:
        surface = Surface(
            solution, self.units, domain_notices(self._model, solution.spec, self._state)
        )
        error_bp, spec = surface.error_estimate_bp, solution.spec
        if error_bp is None or spec.tolerance_bp is None or surface.tolerance_met:
            return surface, None
        # Deep among bands of default no level meets the tolerance. The first few resolve the rest.
        levels_left = solution.finest_level() - spec.level
        out_of_reach = error_bp / spec.tolerance_bp > _GAIN_A_LEVEL_AMONG_BANDS**levels_left
        if spec.problem.ill_conditioned and spec.level >= _MOST_LEVELS_AT_ONCE and out_of_reach:
            return surface, None
        return surface, _finer(solution, error_bp)


def _within(domain: Range | None, lattice: Range | None, name: str) -> Range | None:
    if domain and lattice:
        inside = lattice.min <= domain.min and domain.max <= lattice.max
        require(inside, f"domain.{name}", f"must lie within <grid.{name}>")
    return domain or lattice
