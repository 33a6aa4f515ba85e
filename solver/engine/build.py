"""From a spec to its solution."""

import numpy as np

from solver.inputs.contract import Grid
from solver.inputs.errors import StoppedError
from solver.lattice import automatic, explicit
from solver.lattice.budget import STORED_VALUE_LIMIT, WORK_LIMIT, Budget, check_cost, make_budget
from solver.lattice.extent import Extent, extent_of, work_of
from solver.lattice.mesh import fine_count
from solver.lattice.plan import Steps
from solver.model.riskless import tabulate
from solver.model.spec import SolveSpec
from solver.surfaces.patches import Atlas
from solver.surfaces.solution import Report, Solution

_EDGES = 4
_OVERRUN = 2.0  # how far a march may pass a limit that its plan was expected to meet
_SINGLE_PRECISION = 2e-7


class StopFlag:
    """Set it from any thread, and a running solve raises `StoppedError`."""

    def __init__(self) -> None:
        self.cell = np.zeros(1, np.int64)

    def set(self) -> None:
        self.cell[0] = 1

    def is_set(self) -> bool:
        return bool(self.cell[0])

    def check(self) -> None:
        if self.is_set():
            raise StoppedError("the solve was stopped")


def expected_work(spec: SolveSpec) -> float:
    """Roughly how many node updates `build` will make."""
    if spec.grid:
        return work_of(spec.problem, spec.grid, extent_of(spec, spec.grid))
    return make_budget(spec).work


def build(spec: SolveSpec, stop: StopFlag | None = None) -> Solution:
    if spec.grid:
        extent = extent_of(spec, spec.grid)
        return _on_callers_grid(spec, spec.grid, extent, stop or StopFlag())
    return _on_nested_grids(spec, make_budget(spec), stop or StopFlag())


def build_like(spec: SolveSpec, original: SolveSpec, stop: StopFlag | None = None) -> Solution:
    """Solve a slightly changed problem with the steps of another, so that their errors cancel.

    Both must have the same payment dates. A caller's grid keeps its nodes too.
    """
    if spec.grid:
        extent = extent_of(original, spec.grid)
        return _on_callers_grid(spec, spec.grid, extent, stop or StopFlag())
    budget = make_budget(original)
    frame = budget.frame
    riskless = tabulate(spec.problem.terms, frame.y0, frame.y0 + frame.width)
    return _on_nested_grids(spec, budget._replace(riskless=riskless), stop or StopFlag())


def _on_callers_grid(spec: SolveSpec, grid: Grid, extent: Extent, stop: StopFlag) -> Solution:
    atlas, steps = explicit.march(spec.problem, grid, extent, stop.cell)
    stop.check()
    work = work_of(spec.problem, grid, extent)
    dt = spec.problem.bond.maturity / steps
    report = Report(grid.dx, grid.dr, dt, extent.nodes, extent.rows, steps, work)
    return Solution(spec, atlas, np.empty((0, 2)), report)


def _on_nested_grids(spec: SolveSpec, budget: Budget, stop: StopFlag) -> Solution:
    problem = spec.problem
    limits = _OVERRUN * WORK_LIMIT, _OVERRUN * STORED_VALUE_LIMIT
    frame, plan, riskless, *_ = budget
    try:
        arrays, near_jumps, tally = automatic.march(
            problem.terms, riskless, frame, plan, problem.ill_conditioned, limits, stop.cell
        )
    except SystemError as error:
        raise _first_cause(error) from None
    stop.check()
    nodes, steps, work, stored = tally.tolist()
    if work > limits[0] or stored > limits[1]:
        check_cost(work, stored)
    report = Report(
        dx=Steps(*plan[0].tolist()).dz / 4,
        dr=frame.dy / 4,
        dt=problem.bond.maturity / steps,
        nodes=nodes,
        rows=fine_count(frame.rows),
        time_steps=steps,
        work=work,
        last_level=budget.last_level,
        error_floor=_EDGES * frame.negligible + _SINGLE_PRECISION,
    )
    return Solution(spec, Atlas(riskless, *arrays), near_jumps, report)


def _first_cause(error: BaseException) -> BaseException:
    """Numba reports a Ctrl-C as a chain of system errors."""
    return _first_cause(error.__cause__) if error.__cause__ else error
