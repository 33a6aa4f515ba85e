"""This module chooses the domain of a request's first spec, and checks it before any work.

Default domains depend on the problem alone, so that ordinary moves of the state share a spec.
"""

import math
from dataclasses import replace
from functools import lru_cache

from solver.engines.central.sizing import LEAST_RATE_VOLATILITY
from solver.engines.paper.extent import check_size, extent_of
from solver.engines.paper.stability import suggest, violations
from solver.inputs.checks import require
from solver.inputs.contract import Grid, Range
from solver.inputs.errors import TooExpensiveError, UnstableGridError
from solver.model.dynamics import shift_at
from solver.model.problem import PricingProblem, Units, per_unit
from solver.model.rates import rate_deviation
from solver.model.spec import Focus, SolveSpec

# Firm values per unit of debt.
ALL_FIRM_VALUES = Range(1e-12, 1e12)
USUAL_FIRM_VALUES = Range(0.01, 100.0)
SURFACE_FIRM_VALUES = Range(0.2, 20.0)
_RATE_ROOM, _RATE_ROOM_ON_A_GRID = 0.05, 0.02
_FOCUS_ROOM = 0.025


def check_firm_values(low: float, high: float, field: str) -> None:
    within = ALL_FIRM_VALUES.min <= low and high <= ALL_FIRM_VALUES.max
    cure = "must be 1e-12 to 1e12 times the debt (<firm.debt>, else the face): check its unit"
    require(within, field, cure)


def range_per_unit(values: Range, units: Units, field: str) -> Range:
    low, high = per_unit(values.min, units.firm), per_unit(values.max, units.firm)
    check_firm_values(low, high, field)
    require(low < high, field, "needs min < max")
    return Range(low, high)


def grid_per_unit(grid: Grid, units: Units) -> Grid:
    values = grid.firm_value
    return replace(grid, firm_value=values and range_per_unit(values, units, "grid.firm_value"))


@lru_cache(maxsize=256)
def usual_rates(problem: PricingProblem, on_a_grid: bool) -> Range:
    shifts = problem.shifts
    least = _RATE_ROOM_ON_A_GRID if on_a_grid else _RATE_ROOM
    room = max(least, 2 * rate_deviation(problem.model, problem.bond.maturity))
    # A curve's own spread already gives room on one side of each of its rates.
    room = max(room - (shifts.max - shifts.min) / 2, 0.6 * room)
    return Range(round(shifts.min - room, 4), round(shifts.max + room, 4))


def values_holding(usual: Range, firm_value: float) -> Range:
    """Return the usual range, stretched by powers of ten until the value has room on both sides."""
    check_firm_values(firm_value, firm_value, "state.firm_value")
    low, high = usual.min, usual.max
    while firm_value < 2 * low and low > ALL_FIRM_VALUES.min:
        low = max(float(f"{low / 10:.3g}"), ALL_FIRM_VALUES.min)
    while firm_value > high / 2 and high < ALL_FIRM_VALUES.max:
        high = min(high * 10, ALL_FIRM_VALUES.max)
    return Range(low, high)


def rates_holding(usual: Range, short_rate: float) -> Range:
    """Return the usual range, stretched towards the rate by as many doublings as it takes."""
    low, high = usual.min, usual.max
    if low <= short_rate <= high:
        return usual
    while short_rate < low:
        low = round(2 * low - high, 4)
    while short_rate > high:
        high = round(2 * high - low, 4)
    return Range(low, high)


def focus_on(problem: PricingProblem, short_rate: float, time: float) -> Focus:
    """Return a focus on `time` and one of a fixed set of rate bands, so small moves share a solve.

    Options need close rows, so their band is as narrow as the rate's own moves before exercise.
    """
    half = _FOCUS_ROOM
    if problem.bond.has_options or problem.bond.floor_times:
        options = problem.bond.calls + problem.bond.puts
        ends = *(each.end for each in options), *problem.bond.floor_times
        wait = min((end - time for end in ends if end > time), default=1.0)
        noise = max(*problem.model.rate_volatilities, LEAST_RATE_VOLATILITY)
        half = min(noise * min(4 * math.sqrt(max(wait, 1e-4)), 1.5), half)
    y = short_rate - shift_at(problem.dynamics, time)[0]
    return _focus(time, half, round(y / (2 * half)))


@lru_cache(maxsize=256)
def _focus(time: float, half: float, band: int) -> Focus:
    return Focus(time=float(time), y=Range((2 * band - 1) * half, (2 * band + 1) * half))


@lru_cache(maxsize=256)
def automatic_spec(
    problem: PricingProblem,
    values: Range,
    rates: Range,
    tolerance_bp: float,
    level: int,
    tabulated: bool,
    focus: Focus | None = None,
) -> SolveSpec:
    """Return a spec with no grid. It is cached, so a repeated request does not hash it again."""
    require(0.01 <= tolerance_bp <= 100, "tolerance_bp", "must lie in [0.01, 100]")
    return SolveSpec(
        problem=problem,
        firm_value=values,
        short_rate=rates,
        tolerance_bp=float(tolerance_bp),
        level=level,
        tabulated=tabulated,
        focus=focus,
    )


@lru_cache(maxsize=256)
def spec_on_grid(
    problem: PricingProblem, units: Units, values: Range, rates: Range, grid: Grid
) -> SolveSpec:
    """Return the spec of `grid`, given in the caller's money. Raise if unaffordable or unstable."""
    cure = "has no use under hazard_only, where there is no firm: send tolerance_bp instead"
    require(problem.model.has_firm, "grid", cure)
    own = grid_per_unit(grid, units)
    spec = SolveSpec(problem=problem, firm_value=values, short_rate=rates, grid=own)
    check_size(problem, own, extent_of(spec, own))
    broken = violations(spec, own)
    if not broken:
        return spec
    conditions = ", ".join(dict.fromkeys(violation.condition for violation in broken))
    suggestion = suggest(spec, own)
    if suggestion is None:
        message = (
            f"grid is unstable ({conditions}), and no stable grid near it is within the work "
            "limit: narrow its ranges, or send tolerance_bp instead"
        )
        raise TooExpensiveError(message, "stability", broken[0].value, broken[0].limit)
    raise UnstableGridError(
        f"grid is unstable ({conditions}): send suggested_grid, or tolerance_bp instead of a grid",
        broken,
        replace(suggestion, firm_value=grid.firm_value),
    )
