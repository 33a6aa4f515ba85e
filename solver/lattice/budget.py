"""How fine a spec's level is, and where the limits on work and size end the ladder."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from solver.inputs.errors import TooExpensiveError
from solver.lattice.plan import LEAST_STEPS, Frame, firm_variance, plan_steps
from solver.model.problem import Problem
from solver.model.rates import range_of_paths
from solver.model.riskless import MEAN_LOADING, tabulate
from solver.model.spec import SolveSpec
from solver.numerics.jit import Floats

# Node updates, of which one core does about a billion a second.
REFINEMENT_WORK_LIMIT = 1e9
WORK_LIMIT = 8e9
# Stored values, of four bytes each.
REFINEMENT_VALUE_LIMIT = 16e6
STORED_VALUE_LIMIT = 48e6

_EDGE_SHARE = 0.01  # of the tolerance, for each of the lattice's edges
_LOWEST_LEVEL = -1.5
_LEAST_CELLS = 3
_DOMAIN_FINER = 2.5
_MOST_CELLS_FOR_BANDS = 12  # at level 0, so that a safe firm is still priced quickly
_LAST_PERIOD_FINER = 3  # it has the largest jump, and needs one row only
_RATE_TAIL_SAVING = 0.5  # standard deviations; the edge rows are exact for a parabola


class Budget(NamedTuple):
    """The grids of a solve and their cost. No level past `last_level` is any finer."""

    frame: Frame
    plan: Floats
    riskless: Floats
    work: float
    stored: float
    last_level: int = 0


def _closest_waits(spec: SolveSpec) -> Floats:
    times = spec.problem.terms.times
    closest = np.full(len(times), math.inf)
    if focus := spec.focus:
        closest[focus.first : focus.last + 1] = focus.closest
    closest[0] = min(closest[0], times[0] / 2)
    return closest


def _first_finenesses(spec: SolveSpec, tolerance_bp: float) -> tuple[float, float]:
    """At level 0: of the earlier periods, and of the last. The error falls as their square."""
    usual = LEAST_STEPS * max(1.0, tolerance_bp**-0.38)
    # Among bands of default the error lies across the rows, and steps in z buy little.
    earlier = usual * (0.45 if spec.problem.ill_conditioned else 1)
    last = _LAST_PERIOD_FINER * usual
    if spec.focus is None:
        alone = len(spec.problem.bond.times) == 1
        return max(LEAST_STEPS, round(earlier)), round(0.7 * last if alone else last)
    # Days before a payment the error is larger. A close-up takes over at a quarter of a period,
    # so a step must fall there.
    return 4 * math.ceil(_DOMAIN_FINER * earlier / 4), 4 * math.ceil(_DOMAIN_FINER * last / 4)


def _rate_cells(problem: Problem, riskless: Floats, width: float) -> float:
    """The coarse cells across the lattice's `width` in y, per root of the fineness."""
    terms = problem.terms
    if len(terms.times) == 1:
        return 0.0
    duration = float(riskless[:, MEAN_LOADING].max())
    variance = max(firm_variance(terms, duration), terms.firm.volatility**2 / 2)
    # How far a boundary that ignores the rate moves in z, in a year's standard deviations.
    return duration * width / math.sqrt(variance) / 4


def _with_bands(cells: float, problem: Problem) -> float:
    """Bands of default climb by C / (1 - delta) a coupon, and come and go with the rate."""
    climb = sum(problem.bond.coupons[:-1]) / (1 - problem.model.recovery)
    wanted = min(cells * (1 + 5 * min(climb, 1.0) ** 2), _MOST_CELLS_FOR_BANDS)
    return max(wanted, cells, _LEAST_CELLS + 1)


class _Ladder:
    """The grids of one spec at any level."""

    def __init__(self, spec: SolveSpec, tolerance_bp: float) -> None:
        problem = spec.problem
        self._terms, self._box, self._closest = problem.terms, spec.box, _closest_waits(spec)
        # Errors scale with Phi, and the tolerance is in units of face.
        self._negligible = _EDGE_SHARE * tolerance_bp * 1e-4 / max(1, sum(problem.bond.coupons) / 3)
        self._tail = -NormalDist().inv_cdf(self._negligible)
        low, high = range_of_paths(
            problem.terms.rate,
            problem.bond.maturity,
            *self._box[2:],
            self._tail - _RATE_TAIL_SAVING,
        )
        self._y0, self._width = low, high - low
        self._riskless = tabulate(problem.terms, low, high)
        self._earlier, self._last = _first_finenesses(spec, tolerance_bp)
        cells = _rate_cells(problem, self._riskless, high - low)
        self._cells = max(cells, 0.8) * math.sqrt(self._earlier)
        if problem.ill_conditioned:
            self._cells = _with_bands(self._cells, problem)
        self._cells = max(self._cells, _LEAST_CELLS - 0.2)  # so that the next level adds a row
        # A level doubles either the fineness or the rows, and raises the other by its root.
        self._in_z, self._in_y = (0.5, 1.0) if problem.ill_conditioned or cells > 2 else (1.0, 0.5)

    def at(self, level: float) -> Budget:
        finenesses = np.full(len(self._closest), self._earlier * 2 ** (self._in_z * level))
        finenesses[-1] = self._last * 2.0**level
        cells = max(_LEAST_CELLS, math.ceil(self._cells * 2 ** (self._in_y * level)))
        rows = cells + 1 if len(finenesses) > 1 else 1
        frame = Frame(
            self._y0,
            self._width,
            self._width / cells,
            rows,
            self._tail,
            self._negligible,
            *self._box,
        )
        plan, work, stored = plan_steps(
            self._terms, self._riskless, frame, finenesses, self._closest
        )
        return Budget(frame, plan, self._riskless, work, stored)


def check_cost(work: float, stored: float) -> None:
    for resource, needed, limit in (
        ("node_updates", work, WORK_LIMIT),
        ("stored_values", stored, STORED_VALUE_LIMIT),
    ):
        if not needed <= limit:
            raise TooExpensiveError(
                f"this problem needs {needed:.2g} {resource.replace('_', ' ')} or more, and the "
                f"limit is {limit:.2g}. Raise tolerance_bp or narrow the domain, and check "
                "model.firm.volatility: it is very low for this schedule, payout and rates",
                resource,
                needed if needed < math.inf else 1e300,
                limit,
            )


@lru_cache(maxsize=64)
def make_budget(spec: SolveSpec) -> Budget:
    """The grids for a spec's level, or the finest that the limits allow."""
    assert spec.tolerance_bp is not None
    ladder, level = _Ladder(spec, spec.tolerance_bp), 0.0
    budget = ladder.at(level)
    while level > _LOWEST_LEVEL and (
        budget.work > WORK_LIMIT / 3 or budget.stored > REFINEMENT_VALUE_LIMIT
    ):
        level -= 0.5
        budget = ladder.at(level)
    check_cost(budget.work, budget.stored)

    headroom = min(
        math.log(REFINEMENT_WORK_LIMIT / budget.work, 4),
        math.log(REFINEMENT_VALUE_LIMIT / budget.stored, 3),
    )
    last_level = max(0, math.floor(headroom + 0.6)) if level == 0 else 0
    if spec.level and last_level:
        level = min(spec.level, headroom)
        budget = ladder.at(level)
        while budget.work > 1.5 * REFINEMENT_WORK_LIMIT:  # many rows shorten the time step too
            level, last_level = level - 0.125, min(last_level, spec.level)
            budget = ladder.at(level)
    return budget._replace(last_level=last_level)
