"""Reads a solution at many states: off its table where that is good, else by a step each."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from solver.lattice.point import READING_COLUMNS, read_points
from solver.model.problem import Units
from solver.numerics.arrays import Floats, Integers
from solver.numerics.jit import without_type_checks
from solver.surfaces.measures import MEASURES, SMALL_SHARE, Needs, Scales, read_measures
from solver.surfaces.small_claims import read_small_claim
from solver.surfaces.solution import Solution

_NO_READINGS, _NO_INDICES = np.empty((0, READING_COLUMNS)), np.empty(0, np.int64)
_STEPS_AT_ONCE = 256
_read_points, _read_measures = without_type_checks(read_points), without_type_checks(read_measures)
_read_small_claim = without_type_checks(read_small_claim)


@lru_cache(maxsize=64)
def _requirements(measures: tuple[str, ...]) -> tuple[Integers, Needs, bool, float]:
    """The measures' indices, what they need of a table, and what of `read_points`."""
    wanted = np.array([MEASURES.index(name) for name in measures], dtype=np.int64)
    slopes = "duration" in measures or "convexity" in measures
    # A ratio to a small price needs that price's error, to tell whether it is only noise.
    errors_below = SMALL_SHARE if slopes or "credit_spread" in measures else -math.inf
    errors_below = math.inf if "error_estimate_bp" in measures else errors_below
    return wanted, Needs("convexity" in measures, "equity_value" in measures), slopes, errors_below


class Reader:
    """Some of the `MEASURES` of one solution, in one money unit."""

    __slots__ = ("_errors_below", "_needs", "_scales", "_slopes", "_solution", "_wanted")

    def __init__(self, solution: Solution, units: Units, measures: tuple[str, ...]) -> None:
        self._solution = solution
        self._scales = Scales(units.face, units.firm, solution.report.error_floor)
        self._wanted, self._needs, self._slopes, self._errors_below = _requirements(measures)

    def read(self, states: Floats, check_stop: Callable[[], None] | None = None) -> Floats:
        """[measure, point] at states [(V, r, t), point]; NaN where a measure is undefined."""
        states = np.ascontiguousarray(states, np.float64)
        if len(self._solution.blocks.records):
            return self._off_blocks(states)
        if not len(self._solution.table.patches) and states.shape[1] <= _STEPS_AT_ONCE:
            return self._by_steps(states)
        out, pending = np.empty((len(self._wanted), states.shape[1])), np.arange(states.shape[1])
        if len(self._solution.table.patches):
            pending = pending[: self._measure(states, _NO_READINGS, out, pending)]
        for first in range(0, len(pending), _STEPS_AT_ONCE):
            if check_stop:
                check_stop()
            some = pending[first : first + _STEPS_AT_ONCE]
            out[:, some] = self._by_steps(np.ascontiguousarray(states[:, some]))
        return out

    def _off_blocks(self, states: Floats) -> Floats:
        solution, out = self._solution, np.empty((len(self._wanted), states.shape[1]))
        problem, choice = solution.spec.problem, (self._wanted, states, out)
        arrays = solution.terms, problem.dates, solution.blocks, solution.riskless
        _read_small_claim(*arrays, self._scales, problem.model.has_firm, *choice)
        return out

    def _by_steps(self, states: Floats) -> Floats:
        solution, out = self._solution, np.empty((len(self._wanted), states.shape[1]))
        options = self._scales.debt, self._slopes, self._errors_below
        readings = _read_points(solution.terms, solution.slices, states, *options)
        self._measure(states, readings, out, _NO_INDICES)
        return out

    def _measure(self, states: Floats, readings: Floats, out: Floats, pending: Integers) -> int:
        terms, table = self._solution.terms, self._solution.table
        choice = self._scales, self._needs, self._wanted
        return _read_measures(terms, table, *choice, states, readings, out, pending)
