"""From a recipe to its solution."""

import gc

import numpy as np

from solver.contract import Grid
from solver.errors import StoppedError
from solver.lattice import automatic, explicit
from solver.lattice.budget import STORED_VALUE_LIMIT, WORK_LIMIT, Budget, check_cost, make_budget
from solver.lattice.extent import Extent, extent_of, work_of
from solver.lattice.mesh import fine_count
from solver.lattice.plan import Steps
from solver.patches import Atlas
from solver.recipe import Recipe
from solver.riskless import tabulate
from solver.solution import Report, Solution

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


def expected_work(recipe: Recipe) -> float:
    """Roughly how many node updates `build` will make."""
    if recipe.grid:
        return work_of(recipe.problem, recipe.grid, extent_of(recipe, recipe.grid))
    return make_budget(recipe).work


def build(recipe: Recipe, stop: StopFlag | None = None) -> Solution:
    if recipe.grid:
        extent = extent_of(recipe, recipe.grid)
        return _on_callers_grid(recipe, recipe.grid, extent, stop or StopFlag())
    return _on_nested_grids(recipe, make_budget(recipe), stop or StopFlag())


def build_like(recipe: Recipe, original: Recipe, stop: StopFlag | None = None) -> Solution:
    """Solve a slightly changed problem with the steps of another, so that their errors cancel.

    Both must have the same payment dates. A caller's grid keeps its nodes too.
    """
    if recipe.grid:
        extent = extent_of(original, recipe.grid)
        return _on_callers_grid(recipe, recipe.grid, extent, stop or StopFlag())
    budget = make_budget(original)
    frame = budget.frame
    riskless = tabulate(recipe.problem.terms, frame.y0, frame.y0 + frame.width)
    return _on_nested_grids(recipe, budget._replace(riskless=riskless), stop or StopFlag())


def _on_callers_grid(recipe: Recipe, grid: Grid, extent: Extent, stop: StopFlag) -> Solution:
    atlas, steps = explicit.march(recipe.problem, grid, extent, stop.cell)
    stop.check()
    work = work_of(recipe.problem, grid, extent)
    dt = recipe.problem.bond.maturity / steps
    report = Report(grid.dx, grid.dr, dt, extent.nodes, extent.rows, steps, work)
    return Solution(recipe, atlas, np.empty((0, 2)), report)


def _on_nested_grids(recipe: Recipe, budget: Budget, stop: StopFlag) -> Solution:
    problem = recipe.problem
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
    return Solution(recipe, Atlas(riskless, *arrays), near_jumps, report)


def _first_cause(error: BaseException) -> BaseException:
    """Numba reports a Ctrl-C as a chain of system errors."""
    return _first_cause(error.__cause__) if error.__cause__ else error


def warm_up() -> None:
    """Compile everything, or load it from the disk cache, by pricing a small bond both ways."""
    from solver import Bond, Model, State, Vasicek, price, solve
    from solver.rates import discount_factors

    bond = Bond(face=1.0, times=(0.5, 1.0), coupons=(0.05, 0.05))
    rates = Vasicek(mean_reversion=0.1, long_term_mean=0.03, volatility=0.01)
    model = Model(rates=rates, firm_volatility=0.3, recovery=0.5)
    state = State(firm_value=2.0, short_rate=0.03)
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and frees few
    try:
        solve(bond, model)
        price(bond, model, state, grid=Grid(dx=0.2, dr=0.02, dt=0.05, scheme="central"))
        discount_factors(rates, state, np.ones(1))
    finally:
        if collecting:
            gc.enable()
