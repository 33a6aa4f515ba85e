"""The step sizes of an automatic solve, chosen before any work."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from solver.errors import TooExpensiveError
from solver.jit import Floats, compiled
from solver.patches import TIME_POINTS
from solver.problem import Terms, legs, period_length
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
_LEAST_FINENESS = 2.0
_LEAST_ROWS = 5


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
    slice_spacing: float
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


@compiled
def firm_variance(terms: Terms, loading: float) -> float:
    """The variance a year of ln V + loading y."""
    firm, rate_part = terms.firm, terms.rate.volatility * loading
    mixed = 2 * firm.correlation * firm.volatility * rate_part
    return max(firm.volatility**2 + mixed + rate_part**2, 0.0)


@compiled
def _resolved_span(terms: Terms, period: int, highest_hazard: float) -> float:
    span = period_length(terms, period)
    if period + 1 < len(terms.times):
        following = period_length(terms, period + 1)
        # A short first period ends in no payment that would need it resolved.
        span = following if period == 0 else min(span, following)
    return max(min(span, 0.5 / max(highest_hazard, 1e-9)), _SHORTEST_RESOLVED)


@compiled
def _steps_in_z(
    terms: Terms, riskless: Floats, fineness: float, tail: float, y_rate: float
) -> tuple[Floats, Floats, Floats, float]:
    """dz, dt and the resolved span of each period, and roughly the updates of one coarse row."""
    count = len(terms.times)
    dz, dt, resolved = np.empty(count), np.empty(count), np.empty(count)
    reversion, work, spread = terms.rate.reversion, 0.0, 0.0
    for period in range(count - 1, -1, -1):
        length = period_length(terms, period)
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
        if period + 1 < count and 0.95 < dz[period] / dz[period + 1] < 1.05:
            dz[period] = dz[period + 1]  # equal steps resample faster
        speed = terms.firm.payout + 0.5 * max(ends)
        dt[period] = min(
            1.05 * _MU * dz[period] ** 2 / variance,
            0.8 * dz[period] ** 2 / max(ends),
            0.5 / (speed / dz[period] + y_rate),
        )

        spread += max(ends) * length
        width = tail * (math.sqrt(spread) + 2 * math.sqrt(max(ends) * length)) + 2 * speed * length
        width += min(4.0, 0.2 * (count - 1 - period)) + (hazard > 0)
        steps = max(length / dt[period], TIME_POINTS * len(pieces))
        work += (width / dz[period] + 12) * steps
    return dz, dt, resolved, work


def _closest_waits(recipe: Recipe) -> Floats:
    times = recipe.problem.terms.times
    closest = np.full(len(times), math.inf)
    if focus := recipe.focus:
        closest[focus.first : focus.last + 1] = focus.closest
    closest[0] = min(closest[0], times[0] / 2)
    return closest


def _first_fineness(tolerance_bp: float) -> float:
    """The coarse grid's steps a period at level 0. The error falls as its square."""
    return max(4.0, FIN * tolerance_bp**-EXP)


import os

FIN = float(os.environ.get("FIN", 6))
EXP = float(os.environ.get("EXP", 0.3))
ROWS = float(os.environ.get("ROWS", 4))
YT = float(os.environ.get("YT", 0.5))


def make_budget(recipe: Recipe) -> Budget:
    """The plan for a recipe's level, or the finest that the work limit allows."""
    assert recipe.tolerance_bp is not None
    problem = recipe.problem
    terms, maturity = problem.terms, problem.bond.maturity
    rate = terms.rate
    negligible = EDGE_SHARE * recipe.tolerance_bp * BASIS_POINT
    tail = -NormalDist().inv_cdf(negligible)

    y_min = recipe.short_rate.min - problem.shifts.max
    y_max = recipe.short_rate.max - problem.shifts.min
    low, high = range_of_paths(rate, maturity, y_min, y_max, tail - YT)
    farthest_y = max(-low, high)
    riskless = tabulate(terms, farthest_y)
    # How far a boundary that ignores the rate moves in z across the lattice, in units of the
    # distance that the firm's value wanders in a year.
    duration = float(riskless[:, MEAN_LOADING].max())
    obliqueness = (
        duration
        * (high - low)
        / math.sqrt(max(firm_variance(terms, duration), terms.firm.volatility**2 / 2))
    )
    first_fineness = _first_fineness(recipe.tolerance_bp)

    def budget_at(fineness: float) -> tuple[Plan, float]:
        cells = math.sqrt(fineness) * obliqueness / ROWS
        rows = (
            max(_LEAST_ROWS, math.ceil(max(cells, math.sqrt(fineness)) * 1.0) + 1)
            if len(terms.times) > 1
            else 1
        )
        dy = (high - low) / max(rows - 1, 1)
        y_rate = rate.reversion * farthest_y / dy + (rate.volatility / dy) ** 2 if rows > 1 else 0.0
        dz, dt, resolved, row_work = _steps_in_z(terms, riskless, fineness, tail, y_rate)
        spacing = 0.3 * (64 / (first_fineness * fineness)) ** 0.25
        plan = Plan(
            *(low, dy, rows, dz, dt, resolved, _closest_waits(recipe), tail, negligible, spacing),
            *(math.log(recipe.firm_value.min), math.log(recipe.firm_value.max), y_min, y_max),
        )
        fields = 1 + terms.firm.equity_rule
        return plan, fields * row_work * (64 * (4 * rows - 3) + 8 * (2 * rows - 1) + rows)

    plan, work = budget_at(first_fineness)
    fineness = first_fineness
    while work > WORK_LIMIT / 2 and fineness > _LEAST_FINENESS:
        fineness = max(_LEAST_FINENESS, fineness / 1.5)
        plan, work = budget_at(fineness)
    if work > WORK_LIMIT:
        raise TooExpensiveError(
            f"even the coarsest grid needs {work:.1e} node updates, and the limit is "
            f"{WORK_LIMIT:.0e}: the firm's volatility is very low for this many payments, "
            "this payout or this range of rates",
            "node_updates",
            work,
            WORK_LIMIT,
        )
    # Work grows as the square of the fineness.
    headroom = math.sqrt(REFINEMENT_WORK_LIMIT / work)
    last_level = max(0, math.floor(math.log2(headroom) + 0.6))
    if level := min(recipe.level, last_level):
        plan, work = budget_at(fineness * min(2.0**level, headroom))
    return Budget(plan, riskless, work, last_level)
