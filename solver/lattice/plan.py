"""The step sizes of an automatic solve, chosen before any work."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from solver.errors import TooExpensiveError
from solver.jit import Floats, compiled, formula, subroutine
from solver.patches import TIME_POINTS
from solver.problem import Problem, Terms, legs, period_length
from solver.rates import annuity, range_of_paths
from solver.recipe import Recipe
from solver.riskless import MEAN_LOADING, tabulate

BASIS_POINT = 1e-4
# Node updates, of which one core does a billion or two a second.
REFINEMENT_WORK_LIMIT = 1e9
WORK_LIMIT = 8e9
# Each of the lattice's edges may cost this share of the tolerance.
EDGE_SHARE = 0.01

# At mu_x = 1/3 the stencil matches a Gaussian's fourth moment too.
_MU = 1 / 3
_WIDEST_DZ = 0.4
_SHORTEST_RESOLVED = 1e-4  # years; close-ups reach further
_LOWEST_LEVEL = -1.5
_LEAST_CELLS = 4
_LAST_PERIOD_FINER = 4  # it has the largest jump, and needs one row only
_SLICE_SPACING = 0.75  # in the logarithm of the wait, at a fineness of 1
LEAST_STEPS = TIME_POINTS + 1


class Plan(NamedTuple):
    """The coarsest of three nested grids. The arrays have one entry a period."""

    y0: float
    dy: float
    rows: int
    dz: Floats
    dt: Floats
    resolved: Floats  # the span, in years, over which dz resolves the spreading of a jump
    closest: Floats  # the shortest wait that needs close-ups; infinite for none
    tail: float  # standard deviations between anything that matters and an edge
    negligible: float  # the error that an edge may cause, relative to Phi
    slice_spacing: Floats
    # The domain.
    x_min: float
    x_max: float
    y_min: float
    y_max: float


class Budget(NamedTuple):
    """A plan, its riskless table and its cost. No level past `last_level` is any finer."""

    plan: Plan
    riskless: Floats
    work: float
    last_level: int


@formula
def firm_variance(terms: Terms, loading: float) -> float:
    """The variance a year of ln V + loading y."""
    firm, rate_part = terms.firm, terms.rate.volatility * loading
    mixed = 2 * firm.correlation * firm.volatility * rate_part
    return max(firm.volatility**2 + mixed + rate_part**2, 0.0)


@subroutine
def _resolved_span(terms: Terms, period: int, highest_hazard: float) -> float:
    span = period_length(terms, period)
    if period + 1 < len(terms.times):
        following = period_length(terms, period + 1)
        # A short first period ends in no payment that would need it resolved.
        span = following if period == 0 else min(span, following)
    return max(min(span, 0.5 / max(highest_hazard, 1e-9)), _SHORTEST_RESOLVED)


@compiled
def _steps_in_z(
    terms: Terms, riskless: Floats, finenesses: Floats, tail: float, y_rate: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each period: dz, dt, the resolved span, and roughly the updates of one coarse row."""
    count = len(terms.times)
    dz, dt, resolved = np.empty(count), np.empty(count), np.empty(count)
    reversion, work, spread = terms.rate.reversion, np.empty(count), 0.0
    for period in range(count - 1, -1, -1):
        length, fineness = period_length(terms, period), finenesses[period]
        pieces = legs(terms, period, length)
        hazard = 0.0
        for piece in pieces:
            hazard = max(hazard, piece[2])
        span = resolved[period] = _resolved_span(terms, period, hazard)

        at_end = riskless[period, MEAN_LOADING]
        at_start = at_end + annuity(reversion, length) * (1 - reversion * at_end)
        ends = firm_variance(terms, at_end), firm_variance(terms, at_start)
        middle = firm_variance(terms, at_end + 0.25 * (at_start - at_end))
        variance = max(middle, 0.2 * max(ends), 0.02 * terms.firm.volatility**2)

        dz[period] = min(
            math.sqrt(variance * span / (fineness * _MU)), _WIDEST_DZ * math.sqrt(8 / fineness)
        )
        speed = terms.firm.payout + 0.5 * max(ends)
        dt[period] = min(
            1.02 * _MU * dz[period] ** 2 / variance,
            0.8 * dz[period] ** 2 / max(ends),
            0.5 / (speed / dz[period] + y_rate * (period + 1 < count)),
        )

        spread += max(ends) * length
        width = tail * (math.sqrt(spread) + 2 * math.sqrt(max(ends) * length)) + 2 * speed * length
        width += min(4.0, 0.2 * (count - 1 - period)) + (hazard > 0)
        steps = max(length / dt[period], LEAST_STEPS * len(pieces))
        work[period] = (width / dz[period] + 12) * steps
    return dz, dt, resolved, work


def _closest_waits(recipe: Recipe) -> Floats:
    times = recipe.problem.terms.times
    closest = np.full(len(times), math.inf)
    if focus := recipe.focus:
        closest[focus.first : focus.last + 1] = focus.closest
    closest[0] = min(closest[0], times[0] / 2)
    return closest


def _first_fineness(recipe: Recipe, tolerance_bp: float) -> float:
    """The coarse grid's steps a period at level 0. The error falls as their square."""
    for_a_domain = recipe.focus is not None
    if recipe.problem.ill_conditioned:  # rows matter more
        fineness = LEAST_STEPS * max(1.0, tolerance_bp**-0.15) * (1.5 if for_a_domain else 1)
    else:
        fineness = LEAST_STEPS * max(1.0, tolerance_bp**-0.3) * (2 if for_a_domain else 1)
    # A close-up takes over a quarter of the way through a period: put a step there.
    return 4 * math.ceil(fineness / 4) if for_a_domain else round(fineness)


def _rate_cells(problem: Problem, riskless: Floats, width: float) -> float:
    """The coarse cells across the lattice's `width` in y, per root of the fineness."""
    terms = problem.terms
    duration = float(riskless[:, MEAN_LOADING].max())
    variance = max(firm_variance(terms, duration), terms.firm.volatility**2 / 2)
    # How far a boundary that ignores the rate moves in z, in a year's standard deviations.
    cells = duration * width / math.sqrt(variance) / 4
    if problem.ill_conditioned:
        # Bands of default climb by C / (1 - delta) a coupon, and come and go with the rate.
        climb = sum(problem.bond.coupons[:-1]) / (1 - terms.firm.recovery)
        cells *= 1 + 5 * min(climb, 1.0) ** 2
    return max(cells, 1.0)


def make_budget(recipe: Recipe) -> Budget:
    """The plan for a recipe's level, or the finest that the work limit allows."""
    assert recipe.tolerance_bp is not None
    problem, terms = recipe.problem, recipe.problem.terms
    rate = terms.rate
    negligible = EDGE_SHARE * recipe.tolerance_bp * BASIS_POINT
    tail = -NormalDist().inv_cdf(negligible)
    x_min, x_max, y_min, y_max = recipe.box
    low, high = range_of_paths(rate, problem.bond.maturity, y_min, y_max, tail - 0.5)
    farthest_y = max(-low, high)
    riskless = tabulate(terms, farthest_y)
    first_fineness = _first_fineness(recipe, recipe.tolerance_bp)
    first_cells = _rate_cells(problem, riskless, high - low) * math.sqrt(first_fineness)
    closest = _closest_waits(recipe)

    def plan_at(level: float) -> tuple[Plan, float]:
        in_z, in_y = (0.5, 1.0) if problem.ill_conditioned else (1.0, 0.5)
        finenesses = np.full(len(terms.times), first_fineness * 2 ** (in_z * level))
        finenesses[-1] = _LAST_PERIOD_FINER * first_fineness * 2**level
        rows, dy, y_rate = 1, high - low, 0.0
        if len(terms.times) > 1:
            cells = max(first_cells, _LEAST_CELLS) if problem.ill_conditioned else first_cells
            rows = max(_LEAST_CELLS, math.ceil(cells * 2 ** (in_y * level))) + 1
            dy /= rows - 1
            y_rate = rate.reversion * farthest_y / dy + (rate.volatility / dy) ** 2
        dz, dt, resolved, row_work = _steps_in_z(terms, riskless, finenesses, tail, y_rate)
        spacing = _SLICE_SPACING / np.sqrt(finenesses)
        plan = Plan(
            low,
            dy,
            rows,
            dz,
            dt,
            resolved,
            closest,
            tail,
            negligible,
            spacing,
            x_min,
            x_max,
            y_min,
            y_max,
        )
        row_steps = 64 * (4 * rows - 3) + 8 * (2 * rows - 1) + rows
        fields = 1 + terms.firm.equity_rule
        return plan, fields * row_steps * (row_work[:-1].sum() + row_work[-1] / (4 * rows - 3))

    level = 0.0
    plan, work = plan_at(level)
    while work > WORK_LIMIT / 2 and level > _LOWEST_LEVEL:
        level -= 0.5
        plan, work = plan_at(level)
    if not work <= WORK_LIMIT:
        raise TooExpensiveError(
            f"even the coarsest grid needs {work:.1e} node updates, and the limit is "
            f"{WORK_LIMIT:.0e}: the firm's volatility is very low for this many payments, "
            "this payout or this range of rates",
            "node_updates",
            min(work, 1e300),
            WORK_LIMIT,
        )
    headroom = math.log(REFINEMENT_WORK_LIMIT / work, 4)
    last_level = max(0, math.floor(headroom + 0.6))
    if recipe.level and last_level:
        level = min(recipe.level, headroom)
        plan, work = plan_at(level)
        while work > 1.5 * REFINEMENT_WORK_LIMIT:  # many rows shorten the time step too
            level -= 0.125
            plan, work = plan_at(level)
            last_level = min(last_level, recipe.level)
    return Budget(plan, riskless, work, last_level)
