"""This module sets a spec's resolution and the stops of its march, and estimates its cost."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.engines.limits import (
    REFINEMENT_VALUE_LIMIT,
    REFINEMENT_WORK_LIMIT,
    check_cost,
    within_limits,
)
from solver.engines.quadrature.mesh import RESOLUTION, Slices
from solver.engines.quadrature.rows import place_rows
from solver.engines.quadrature.step import NODE_OVERHEAD, ROW_OVERHEAD
from solver.model.dynamics import affine_b
from solver.model.problem import PricingProblem, Terms
from solver.model.riskless import check_discounting, with_riskless
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats, Records
from solver.numerics.simd import WIDTH

MULTIPLY_ADDS_AN_UPDATE = 9  # work is counted in node updates of the paper's nine-point stencil

# The (coarse, fine) rows of each rung. Up to eight carry one polynomial, and more carry local ones.
# The error among bands of default lies across the rows, and one polynomial never holds it.
_MANY_ROWS = [(21, 29), (29, 41), (41, 57), (57, 81), (81, 113), (113, 161), (161, 225)]
_ROWS = [(4, 5), (6, 7), (8, 21), *_MANY_ROWS]
_ROWS_AMONG_BANDS = [(13, 17), *_MANY_ROWS]
_LAST_LEVEL = 11
_LOOSEST_BP = 100.0
_VALUES_OVERSTATED = 2.5  # by `_Ladder.cost`, at least, where one boundary keeps the slices narrow
# Bands that climb past this share of the debt rule out the first rung, below this tolerance in bp.
_HIGH_BANDS, _FINE = 0.5, 0.2
# The fine run's nodes a deviation at 1 bp, with which nine in ten ordinary states need one level.
_NODES_A_DEVIATION, _FEWEST_NODES_A_DEVIATION = 2.2, 1.8
_NODES_A_LEVEL = 1.3  # and from the coarse run to the fine
# Days before a payment, a boundary magnifies the error of the slice after it by about this much.
_DOMAIN_FINER = 60.0
_NEGLIGIBLE_SHARE = 1e-3  # of the tolerance
# In negligible changes. On random bonds the series was off by under a tenth of what it leaves out.
_SERIES_ALLOWANCE = 300.0
_OUTER_ROWS = 1.5  # how far past the checked range of y a row can lie
_MOST_PARTS = 16  # of one step


class QuadraturePlan(NamedTuple):
    """Holds the leading arguments of `march`."""

    terms: Terms
    times: Floats
    resolutions: Records
    meshes: Records


def _stops(spec: SolveSpec, negligible: float) -> Floats:
    """Return each date with a jump, and more where the surprise default series needs short steps.

    A table's patches take their extent from the slice before them, so it has a stop at time 0.
    """
    model, terms = spec.problem.model, spec.problem.terms
    reversion, rate_variance = model.rates.mean_reversion, max(model.rate_volatilities) ** 2

    def parts(start: float, end: float, span: float, hazard: float) -> float:
        # The series leaves out terms of order (c var y)^(3/2), with c as in `model.surprise`.
        loading_variance = affine_b(reversion, spec.problem.bond.maturity - end) ** 2 / 8
        left_out = (loading_variance * rate_variance * affine_b(2 * reversion, span)) ** 1.5
        return math.sqrt(min(hazard * span, 1.0) * left_out / (_SERIES_ALLOWANCE * negligible))

    dates, extra = [0.0, *spec.problem.bond.times], [0.0] * spec.tabulated
    longest = max(end - start for start, end in pairwise(dates))
    if parts(0.0, 0.0, longest, max(model.hazard.rates)) > 1:
        for start, end in pairwise(dates):
            hazard = terms.events["hazard"][(start < terms.times) & (terms.times <= end)].max()
            count = min(math.ceil(parts(start, end, end - start, hazard)), _MOST_PARTS)
            extra += [start + (end - start) * part / count for part in range(1, count)]
    times = np.array(dates[1:])
    if not extra:
        return times
    # One that fell on a step of the coefficients would leave a patch of no length.
    clear = np.abs(np.subtract.outer(extra, terms.times)).min(axis=1) > 1e-6
    return np.union1d(times, np.array(extra)[clear | np.equal(extra, 0)])


class _Ladder:
    """Plans and costs one spec's march at any level of refinement."""

    def __init__(self, spec: SolveSpec, tolerance_bp: float) -> None:
        problem, terms = spec.problem, spec.problem.terms
        self._problem, model = problem, problem.model
        # Errors scale with Phi, and the tolerance is in units of face.
        self._tolerance = tolerance_bp / max(1, sum(problem.bond.coupons) / 3)
        self._tolerance /= _DOMAIN_FINER if spec.tabulated else 1
        self._negligible = _NEGLIGIBLE_SHARE * 1e-4 * self._tolerance
        self._times, self._rates = _stops(spec, self._negligible), spec.box[2:]
        *_, self._widths, roughness = place_rows(terms, self._times, *self._rates, _ROWS[0])
        self._first_rung = _first_rung(roughness, self._tolerance)
        # Bands of default climb by about C / (1 - delta) with each coupon.
        bands_matter = sum(problem.bond.payments[:-1]) > _HIGH_BANDS * (1 - model.recovery)
        self._head_start = problem.ill_conditioned and bands_matter and self._tolerance < _FINE

    def _fineness(self, level: float) -> tuple[float, tuple[int, int]]:
        rungs, rung = _ROWS, self._first_rung + int(level)
        if self._problem.ill_conditioned and (level := level + self._head_start):
            rungs, rung = _ROWS_AMONG_BANDS, max(self._first_rung - 1, 0) + int(level) - 1
            level = 0.7 * (level - 1)
        nodes = max(_NODES_A_DEVIATION * self._tolerance ** (-1 / 10), _FEWEST_NODES_A_DEVIATION)
        return nodes * _NODES_A_LEVEL**level, rungs[min(rung, len(rungs) - 1)]

    def cost(self, level: int) -> tuple[float, float]:
        per_deviation, (_, rows) = self._fineness(level)
        values = 1.5 * 2 * rows * self._widths * per_deviation  # two runs, two fields
        passes = (3 + rows / 25) * (12 * per_deviation + min(rows, WIDTH + rows / 4))
        work = values * (NODE_OVERHEAD + passes) + 2 * rows * len(self._times) * ROW_OVERHEAD
        return work / MULTIPLY_ADDS_AN_UPDATE, values

    def plan(self, level: int) -> QuadraturePlan:
        check_cost(*self.cost(level))
        per_deviation, row_counts = self._fineness(level)
        meshes, ranges, *_ = place_rows(self._problem.terms, self._times, *self._rates, row_counts)
        resolutions = []
        for run in (0, 1):
            finer = level + run - 1
            negligible = max(self._negligible / 3**finer, 1e-12)
            tail = math.sqrt(-2 * math.log(min(10 * negligible, 1e-5)))
            surprise_nodes = 3 * 1.2**finer * self._tolerance ** (-1 / 6) + run - 1
            nodes = per_deviation * _NODES_A_LEVEL ** (run - 1)
            resolutions.append((nodes, tail, negligible, surprise_nodes))

        terms = with_riskless(self._problem, _OUTER_ROWS * float(np.abs(ranges).max()))
        # At the start of each step, which is where Phi is the most extreme.
        starts = np.concatenate(((0.0,), self._times[:-1]))
        check_discounting(terms, meshes["period"][:, 0].copy(), starts, ranges)
        return QuadraturePlan(terms, self._times, np.array(resolutions, RESOLUTION), meshes)


def _first_rung(roughness: float, tolerance_bp: float) -> int:
    """Guess the first entry of `_ROWS` that is enough. A wrong guess costs time, not accuracy.

    `roughness` is how far ln Phi moves over one deviation of y, in deviations of one step.
    """
    for rung, (rows, _) in enumerate(_ROWS[:2]):
        if 60 * (0.4 * roughness) ** rows / math.sqrt(math.factorial(rows)) < tolerance_bp:
            return rung
    return 2


@lru_cache(maxsize=64)
def _ladder(spec: SolveSpec) -> _Ladder:
    """Return the ladder of the spec's tolerance, or else of the nearest one within the limits."""
    assert spec.tolerance_bp is not None
    ladder = _Ladder(spec, tolerance_bp := spec.tolerance_bp)
    while not within_limits(*ladder.cost(0)) and tolerance_bp < _LOOSEST_BP:
        ladder = _Ladder(spec, tolerance_bp := 3 * tolerance_bp)
    return ladder


@lru_cache(maxsize=256)
def last_level(spec: SolveSpec, work_done: float = 0.0) -> int:
    """Return the finest affordable level, allowing for any overrun in this level's `work_done`."""
    ladder = _ladder(spec)
    overrun = max(work_done / ladder.cost(spec.level)[0], 1.0) if work_done else 1.0
    most_values = REFINEMENT_VALUE_LIMIT
    if not (spec.tabulated or spec.problem.ill_conditioned):
        most_values *= _VALUES_OVERSTATED
    for level in range(_LAST_LEVEL):
        work, stored = ladder.cost(level + 1)
        if overrun * work > REFINEMENT_WORK_LIMIT or overrun * stored > most_values:
            return level
    return _LAST_LEVEL


def _level(spec: SolveSpec) -> int:
    return spec.level and min(spec.level, last_level(spec))


def planned_work(spec: SolveSpec) -> float:
    work, stored = _ladder(spec).cost(_level(spec))
    check_cost(work, stored)
    return work


def make_plan(spec: SolveSpec) -> QuadraturePlan:
    return _ladder(spec).plan(_level(spec))


def plan_like(problem: PricingProblem, slices: Slices) -> QuadraturePlan:
    """Plan one run of a slightly changed problem, on the finest meshes of `slices`."""
    meshes, resolutions = slices.meshes[:, -1:].copy(), slices.resolutions[-1:].copy()
    meshes["period"][:, 0] = problem.terms.times.searchsorted(slices.times)
    farthest = np.abs((meshes["y0"], meshes["y0"] + (meshes["rows"] - 1) * meshes["dy"])).max()
    return QuadraturePlan(
        with_riskless(problem, 1.2 * float(farthest)), slices.times, resolutions, meshes
    )
