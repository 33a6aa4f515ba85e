"""From a spec to its solution."""

from dataclasses import replace

import numpy as np

from solver.engine import small_claims
from solver.engine.stopping import StopFlag
from solver.inputs.contract import Grid
from solver.lattice.limits import STORED_VALUE_LIMIT, WORK_LIMIT, check_cost
from solver.lattice.march import march
from solver.lattice.mesh import NO_SLICES, Slices
from solver.lattice.paper import march as paper
from solver.lattice.paper.extent import Extent, extent_of, work_of
from solver.lattice.patches import NO_TABLE
from solver.lattice.plan import (
    MULTIPLY_ADDS_AN_UPDATE,
    Plan,
    last_level,
    make_plan,
    plan_like,
    planned_work,
)
from solver.lattice.tabulate import tabulate
from solver.model.spec import SolveSpec
from solver.surfaces.coverage import survey
from solver.surfaces.solution import Report, Solution

_TABLE_WORK = 60.0  # over that of a march at level 0, roughly
# The error that the two runs do not show, in negligible changes: from the meshes' edges, and from
# the last step to a state, which they take on the same nodes.
_UNSEEN = 12.0
_SINGLE_PRECISION = 1.5e-7


def expected_work(spec: SolveSpec) -> float:
    """Roughly how many node updates `build` will make."""
    if spec.problem.model.small_claim:
        return small_claims.plan_of(spec).work
    if spec.grid:
        return work_of(spec.problem, spec.grid, extent_of(spec, spec.grid))
    return planned_work(spec) + spec.tabulated * _TABLE_WORK * planned_work(replace(spec, level=0))


def finest_level(solution: Solution) -> int:
    """That refinement can afford."""
    if solution.spec.problem.model.small_claim:
        return small_claims.last_level(solution.spec)
    return last_level(solution.spec, solution.report.march_work)


def build(spec: SolveSpec, stop: StopFlag | None = None) -> Solution:
    stop = stop or StopFlag()
    if spec.problem.model.small_claim:
        return small_claims.build_small_claim(spec, stop)
    if spec.grid:
        return _on_callers_grid(spec, spec.grid, extent_of(spec, spec.grid), stop)
    solution = _on_own_meshes(spec, make_plan(spec), stop)
    return _tabulated(solution, stop) if spec.tabulated else solution


def build_like(spec: SolveSpec, original: Solution, stop: StopFlag) -> Solution:
    """Solve a slightly changed problem on the meshes of another, so that their errors cancel.

    Both must have the same payment dates. The result has no error estimate.
    """
    if spec.problem.model.small_claim:
        return small_claims.build_small_claim(spec, stop, original.spec)
    if spec.grid:
        return _on_callers_grid(spec, spec.grid, extent_of(original.spec, spec.grid), stop)
    return _on_own_meshes(spec, plan_like(spec.problem, original.slices), stop)


def _on_callers_grid(spec: SolveSpec, grid: Grid, extent: Extent, stop: StopFlag) -> Solution:
    terms, table, steps = paper.march(spec.problem, grid, extent, stop.cell)
    stop.check()
    report = Report(work_of(spec.problem, grid, extent), time_steps=steps)
    return Solution(spec, terms, NO_SLICES, table, report)


def _on_own_meshes(spec: SolveSpec, plan: Plan, stop: StopFlag) -> Solution:
    terms, times, resolutions, meshes = plan
    limits = WORK_LIMIT * MULTIPLY_ADDS_AN_UPDATE, STORED_VALUE_LIMIT
    try:
        values, work, stored = march(*plan, spec.problem.ill_conditioned, limits, stop.cell)
    except SystemError as error:
        raise _first_cause(error) from None
    stop.check()
    check_cost(work := work / MULTIPLY_ADDS_AN_UPDATE, stored)

    floor = _UNSEEN * float(resolutions[-1]["negligible"])
    # Where it costs no accuracy, single precision halves what Redis holds.
    if floor > 4 * _SINGLE_PRECISION and len(resolutions) > 1:
        with np.errstate(all="ignore"):
            values, floor = values.astype(np.float32), floor + _SINGLE_PRECISION
    slices = Slices(times, resolutions, meshes, values.astype(np.float64))
    return Solution(spec, terms, slices, NO_TABLE, Report(work, work, floor))


def _tabulated(solution: Solution, stop: StopFlag) -> Solution:
    table, work = tabulate(solution.spec, solution.terms, solution.slices, stop.cell)
    stop.check()
    report = solution.report
    work, floor = (
        report.work + work / MULTIPLY_ADDS_AN_UPDATE,
        report.error_floor + _SINGLE_PRECISION,
    )
    solution = replace(solution, table=table, report=replace(report, work=work, error_floor=floor))
    return replace(solution, report=replace(solution.report, **survey(solution)._asdict()))


def _first_cause(error: BaseException) -> BaseException:
    """Numba reports a Ctrl-C as a chain of system errors."""
    return _first_cause(error.__cause__) if error.__cause__ else error
