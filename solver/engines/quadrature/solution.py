"""This module solves the paper's rules on automatic meshes, with an error estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from solver.engines.limits import STORED_VALUE_LIMIT, WORK_LIMIT, check_cost
from solver.engines.measures import (
    CONVEXITY,
    DURATION,
    ERROR_BP,
    SMALL_SHARE,
    SPREAD,
    Readout,
    readout_of,
)
from solver.engines.quadrature import plan as plans
from solver.engines.quadrature.coverage import sample_states
from solver.engines.quadrature.march import march
from solver.engines.quadrature.mesh import RESOLUTION, SLICE, Slices
from solver.engines.quadrature.patches import NO_TABLE, PATCH, Table
from solver.engines.quadrature.point import read_points
from solver.engines.quadrature.reading import measure_steps, measure_table
from solver.engines.quadrature.tabulate import tabulate
from solver.engines.solution import (
    SINGLE_PRECISION,
    Coverage,
    Lattice,
    Report,
    Solution,
    in_single_precision,
)
from solver.inputs.stopping import StopFlag
from solver.model.problem import Units
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks

_TABLE_WORK = 60.0  # over that of a march at level 0, roughly
# The error that the two runs do not show, in negligible changes: from the meshes' edges, and from
# the last step to a state, which they take on the same nodes.
_UNSEEN = 12.0
_STEPS_AT_ONCE = 256
_BETWEEN_SAMPLES = 1.3  # how much worse a state may be than the samples round it
_march, _read_points = without_type_checks(march), without_type_checks(read_points)


@dataclass(frozen=True, eq=False)
class QuadratureSolution(Solution):
    """Holds the prices just after each payment date, and between dates if the spec is tabulated."""

    PARTS: ClassVar = {"slices": Slices, "table": Table}
    RECORDS: ClassVar = {"resolutions": RESOLUTION, "meshes": SLICE, "patches": PATCH}

    slices: Slices
    table: Table = NO_TABLE

    @classmethod
    def expected_work(cls, spec: SolveSpec) -> float:
        table_work = (
            _TABLE_WORK * plans.planned_work(replace(spec, level=0)) if spec.tabulated else 0
        )
        return plans.planned_work(spec) + table_work

    @classmethod
    def solve(cls, spec: SolveSpec, stop: StopFlag) -> Self:
        solution = cls._marched(spec, plans.make_plan(spec), stop)
        if not spec.tabulated:
            return solution
        table, work = tabulate(spec, solution.terms, solution.slices, stop.cell)
        stop.check()
        report = replace(
            solution.report,
            work=solution.work + work / plans.MULTIPLY_ADDS_AN_UPDATE,
            error_floor=solution.report.error_floor + SINGLE_PRECISION,
        )
        return replace(solution, table=table, report=report).with_coverage()

    def solve_like(self, spec: SolveSpec, stop: StopFlag) -> Self:
        return self._marched(spec, plans.plan_like(spec.problem, self.slices), stop)

    @classmethod
    def _marched(cls, spec: SolveSpec, plan: plans.QuadraturePlan, stop: StopFlag) -> Self:
        terms, times, resolutions, meshes = plan
        limits = WORK_LIMIT * plans.MULTIPLY_ADDS_AN_UPDATE, STORED_VALUE_LIMIT
        try:
            values, work, stored = _march(*plan, spec.problem.ill_conditioned, limits, stop.cell)
        except SystemError as error:
            raise _first_cause(error) from None
        stop.check()
        check_cost(work := work / plans.MULTIPLY_ADDS_AN_UPDATE, stored)

        floor = _UNSEEN * float(resolutions[-1]["negligible"])
        if floor > 4 * SINGLE_PRECISION and len(resolutions) > 1:
            values, floor = in_single_precision(values), floor + SINGLE_PRECISION
        else:
            values = values.copy()  # which frees the spare room of the march
        return cls(
            spec, terms, Report(work, work, floor), Slices(times, resolutions, meshes, values)
        )

    def finest_level(self) -> int:
        return plans.last_level(self.spec, self.report.march_work)

    def read(
        self, states: Floats, readout: Readout, check_stop: Callable[[], None] | None = None
    ) -> Floats:
        """Read off the table where it is accurate enough, and else by a step for each point."""
        if len(self.table.patches):
            floor = self.report.error_floor
            out, pending = measure_table(self.terms, self.table, floor, readout, states)
        elif states.shape[1] <= _STEPS_AT_ONCE:
            return self._read_by_steps(states, readout)
        else:
            out, pending = (
                np.empty((len(readout.wanted), states.shape[1])),
                np.arange(states.shape[1]),
            )
        for first in range(0, len(pending), _STEPS_AT_ONCE):
            if check_stop:
                check_stop()
            some = pending[first : first + _STEPS_AT_ONCE]
            out[:, some] = self._read_by_steps(np.ascontiguousarray(states[:, some]), readout)
        return out

    def _read_by_steps(self, states: Floats, readout: Readout) -> Floats:
        wanted = readout.wanted.tolist()
        slopes = DURATION in wanted or CONVEXITY in wanted
        # A ratio to a small price needs that price's error, to tell whether it is only noise.
        errors_below = SMALL_SHARE if slopes or SPREAD in wanted else -math.inf
        errors_below = math.inf if ERROR_BP in wanted else errors_below
        steps = _read_points(self.terms, self.slices, states, readout.debt, slopes, errors_below)
        return measure_steps(self.terms, steps, self.report.error_floor, readout, states)

    @property
    def lattice(self) -> Lattice:
        meshes = self.slices.meshes[:, -1]
        steps, finest = len(meshes) - self.spec.tabulated, meshes[: max(len(meshes) - 1, 1)]
        spacings = float(finest["dw"].min()), float(finest["dy"].min())
        sizes = int(finest["nodes"].max()), int(finest["rows"].max()), steps
        return Lattice("central", *spacings, self.spec.problem.bond.maturity / steps, *sizes)

    @property
    def firm_value_spacing(self) -> float:
        patches = self.table.patches
        return float(patches["dz"].min()) if len(patches) else super().firm_value_spacing

    def _measure_coverage(self, tolerance_bp: float) -> Coverage:
        states, volumes = sample_states(self.spec, self.slices, len(self.table.patches) > 0)
        errors = self.read(states, readout_of(("error_estimate_bp",), Units(1.0, 1.0)))[0]
        errors = _BETWEEN_SAMPLES * np.nan_to_num(errors, nan=1e300)
        share = volumes[errors <= tolerance_bp].sum() / volumes.sum()
        return Coverage(float(errors.max()), float(share))


def _first_cause(error: BaseException) -> BaseException:
    """Return the start of a chain of errors, which is how Numba reports a Ctrl-C."""
    return _first_cause(error.__cause__) if error.__cause__ else error
