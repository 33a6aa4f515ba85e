"""From a recipe to its solution."""

import numpy as np

from solver.contract import Grid
from solver.coverage import survey
from solver.errors import StoppedError
from solver.lattice import automatic, explicit
from solver.lattice.extent import extent_of, work_of
from solver.lattice.plan import BASIS_POINT, Budget, make_budget
from solver.recipe import Recipe
from solver.solution import Report, Solution

# A surface is held to its tolerance until this many years (three days) before each payment.
CLOSEST_WAIT = 3 / 365
_EDGES = 4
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
        return _on_callers_grid(recipe, recipe.grid, stop or StopFlag())
    return _on_nested_grids(recipe, make_budget(recipe), stop or StopFlag())


def _on_callers_grid(recipe: Recipe, grid: Grid, stop: StopFlag) -> Solution:
    extent = extent_of(recipe, grid)
    atlas, steps = explicit.march(recipe.problem, grid, extent, stop.cell)
    stop.check()
    work = work_of(recipe.problem, grid, extent)
    dt = recipe.problem.bond.maturity / steps
    report = Report(grid.dx, grid.dr, dt, extent.nodes, extent.rows, steps, work)
    return Solution(recipe, atlas, np.empty((0, 2)), report)


def _on_nested_grids(recipe: Recipe, budget: Budget, stop: StopFlag) -> Solution:
    assert recipe.tolerance_bp is not None
    problem, plan = recipe.problem, budget.plan
    atlas, near_jumps, tally = automatic.march(
        problem.terms, budget.riskless, plan, problem.ill_conditioned, stop.cell
    )
    stop.check()
    floor = _EDGES * plan.negligible + _SINGLE_PRECISION
    box = plan.x_min, plan.x_max, plan.y_min, plan.y_max
    allowed = recipe.tolerance_bp * BASIS_POINT - floor
    worst, share = survey(problem.terms, atlas, box, CLOSEST_WAIT, allowed)
    nodes, steps, work = tally.tolist()
    report = Report(
        dx=float(plan.dz[0]) / 4,
        dr=plan.dy / 4,
        dt=problem.bond.maturity / steps,
        nodes=nodes,
        rows=4 * plan.rows - 3,
        time_steps=steps,
        work=work,
        last_level=budget.last_level,
        error_floor=floor,
        worst_error=worst + floor,
        share_within_tolerance=share,
    )
    return Solution(recipe, atlas, near_jumps, report)


def warm_up() -> None:
    """Compile everything, or load it from the disk cache, by pricing a small bond both ways."""
    from solver import Bond, Model, State, Vasicek, price
    from solver.rates import discount_factors

    bond = Bond(face=1.0, times=(0.5, 1.0), coupons=(0.05, 0.05))
    rates = Vasicek(mean_reversion=0.1, long_term_mean=0.03, volatility=0.01)
    model = Model(rates=rates, firm_volatility=0.3, recovery=0.5)
    state = State(firm_value=2.0, short_rate=0.03)
    price(bond, model, state)
    price(bond, model, state, grid=Grid(dx=0.2, dr=0.02, dt=0.05, scheme="central"))
    discount_factors(rates, state, np.ones(1))
