"""This module places the nodes of a caller's grid, and limits their number."""

import math
from dataclasses import dataclass

from solver.engines.limits import STORED_VALUE_LIMIT, WORK_LIMIT
from solver.engines.quadrature.patches import TIME_POINTS, Y_POINTS, Z_POINTS
from solver.engines.solution import Lattice
from solver.inputs.contract import Grid, Model
from solver.inputs.errors import TooExpensiveError
from solver.model.default_rules import claim_count, has_equity
from solver.model.dynamics import affine_b
from solver.model.problem import PricingProblem
from solver.model.rates import path_range, safe_distance
from solver.model.spec import SolveSpec

NODE_LIMIT = 4e6
_TAIL = 4.5  # standard deviations
_STEP_OVERHEAD = 100  # node updates that setting up one row's step costs


@dataclass(frozen=True, slots=True)
class Extent:
    """Places nodes at x0 + node dx and y0 + row dr. Only the rows near the domain are stored."""

    x0: float
    nodes: int
    y0: float
    rows: int
    stored_rows: range


def _x_range(problem: PricingProblem, y_low: float) -> tuple[float, float]:
    """Return a range of x from below every default boundary to where default no longer matters."""
    model, terms, maturity = problem.model, problem.terms, problem.bond.maturity
    starts = (0.0, *problem.bond.times[:-1])
    longest = max(end - start for start, end in zip(starts, problem.bond.times, strict=True))
    rate_part = max(model.rate_volatilities) * affine_b(model.rates.mean_reversion, maturity)
    volatility = math.hypot(max(model.firm_volatilities), rate_part)
    growth = max(problem.shifts.max - model.payout_rate, 0.0) + volatility**2 / 2
    owed = terms.events["owed"][terms.events["owed"] > 0]
    low = math.log(owed.min()) - _TAIL * volatility * math.sqrt(longest) - growth * longest

    high = math.log(owed.sum()) + _TAIL * volatility * math.sqrt(maturity)
    high += (max(model.payout_rate - problem.shifts.min, 0.0) + volatility**2 / 2) * maturity
    high += max(-y_low, 0.0) * affine_b(model.rates.mean_reversion, maturity)
    if hazard := max(model.hazard.rates):
        # Recovery is capped at V = Phi / delta, and hazard makes equity give up at a higher V.
        high += has_equity(terms.rule) * hazard * maturity
        high -= 0.0 if model.recovers_face else math.log(model.recovery or 1.0)
    return max(low, -45.0), min(high, 45.0)


def _y_range(model: Model, horizon: float, y_min: float, y_max: float) -> tuple[float, float]:
    low, high = path_range(
        model.rates.mean_reversion,
        max(model.rate_volatilities),
        horizon,
        (y_min, y_max),
        _TAIL,
    )
    margin = (y_max - y_min) / 6
    return min(low, y_min - margin), max(high, y_max + margin)


def _count(low: float, high: float, step: float) -> int:
    return max(3, math.ceil(min((high - low) / step, 1e15) - 1e-9) + 1)


def _line_below(value: float, step: float) -> float:
    return value - value % step


def extent_of(spec: SolveSpec, grid: Grid) -> Extent:
    problem = spec.problem
    shifts = problem.shifts
    _, _, y_min, y_max = spec.box
    if grid.short_rate:
        y0, y_top = grid.short_rate.min - shifts.max, grid.short_rate.max - shifts.min
    else:
        y0, y_top = _y_range(problem.model, problem.bond.maturity, y_min, y_max)
        y0 = _line_below(y0 + shifts.min, grid.dr) - shifts.min
    if problem.model.has_barrier:  # the barrier is the first node, whatever the range
        x0, x_top = (
            0.0,
            safe_distance(problem.model, problem.shifts, problem.bond.maturity, y_min, _TAIL),
        )
        x_top = max(math.log(grid.firm_value.max) if grid.firm_value else x_top, Z_POINTS * grid.dx)
    elif grid.firm_value:
        x0, x_top = math.log(grid.firm_value.min), math.log(grid.firm_value.max)
    else:
        x0, x_top = _x_range(problem, y0)
        x0, x_top = _line_below(x0, grid.dx) - 3 * grid.dx, x_top + 3 * grid.dx
    rows = _count(y0, y_top, grid.dr)
    first = max(0, _count(y0, y_min, grid.dr) - Y_POINTS)
    stored = range(first, min(rows, _count(y0, y_max, grid.dr) + Y_POINTS // 2))
    return Extent(x0, max(_count(x0, x_top, grid.dx), Z_POINTS), y0, rows, stored)


def lattice_of(spec: SolveSpec, time_steps: int) -> Lattice:
    """Describe a caller's grid, on which the march took `time_steps` steps."""
    assert spec.grid is not None
    grid, extent, dt = (
        spec.grid,
        extent_of(spec, spec.grid),
        spec.problem.bond.maturity / time_steps,
    )
    return Lattice(grid.scheme, grid.dx, grid.dr, dt, extent.nodes, extent.rows, time_steps)


def count_periods(problem: PricingProblem) -> int:
    return len(problem.bond.times) + len(problem.dynamics.regimes.T) - 1


def values_a_slice(problem: PricingProblem, extent: Extent) -> float:
    rows = max(len(extent.stored_rows), Y_POINTS)
    return float(claim_count(problem.terms.rule) * extent.nodes * rows)


def work_of(problem: PricingProblem, grid: Grid, extent: Extent) -> float:
    steps = max(problem.bond.maturity / grid.dt, TIME_POINTS * count_periods(problem))
    row = claim_count(problem.terms.rule) * extent.nodes + _STEP_OVERHEAD
    return min(float(row) * extent.rows * steps, 1e300)


def check_size(problem: PricingProblem, grid: Grid, extent: Extent) -> None:
    stored = values_a_slice(problem, extent) * (TIME_POINTS + 1) * count_periods(problem)
    for resource, needed, limit, cure in (
        ("nodes", float(extent.nodes) * extent.rows, NODE_LIMIT, "dx or dr"),
        ("stored_values", stored, STORED_VALUE_LIMIT, "dx or dr"),
        ("node_updates", work_of(problem, grid, extent), WORK_LIMIT, "dx, dr or dt"),
    ):
        if needed > limit:
            raise TooExpensiveError(
                f"grid needs {needed:.2g} {resource.replace('_', ' ')}, and the limit is "
                f"{limit:.2g}: raise {cure}, narrow its ranges, or send tolerance_bp instead",
                resource,
                needed,
                limit,
            )
