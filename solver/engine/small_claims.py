"""Solves under `barrier` and `hazard_only`."""

from dataclasses import replace

import numpy as np

from solver.engine.stopping import StopFlag
from solver.lattice.central.extrapolation import best_weights, error_weights, estimate_errors
from solver.lattice.central.march import Claim, march
from solver.lattice.central.mesh import NO_BLOCKS, Block, Blocks
from solver.lattice.central.plan import Plan, make_plan
from solver.lattice.central.sizing import FINER_A_LEVEL
from solver.lattice.central.survival import subtract_survival
from solver.lattice.limits import REFINEMENT_VALUE_LIMIT, REFINEMENT_WORK_LIMIT, check_cost
from solver.lattice.mesh import NO_SLICES
from solver.lattice.patches import NO_TABLE
from solver.model.problem import Problem, Terms
from solver.model.riskless import check_discounting, with_riskless
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Bytes, Floats, Records
from solver.numerics.jit import without_type_checks
from solver.numerics.simd import WIDTH
from solver.surfaces.coverage import survey
from solver.surfaces.solution import Report, Solution

NO_RECORD = np.empty(0, np.int8)
_LAST_LEVEL = 9
_EDGES = 0.02  # of the tolerance: the error from the mesh's ends, which all runs share
_SINGLE_PRECISION = 1.5e-7
_BETWEEN_SLICES = 0.5  # of the tolerance: past this error a block gets more slices
_MOST_REPEATS, _MOST_DENSER = 2, 16
_march, _estimate_errors = without_type_checks(march), without_type_checks(estimate_errors)
_subtract_survival = without_type_checks(subtract_survival)


def plan_of(spec: SolveSpec) -> Plan:
    """Raises if it is past the limits."""
    plan = make_plan(spec, spec.problem.model.has_firm)
    check_cost(plan.work, plan.values * len(plan.runs))
    return plan


def last_level(spec: SolveSpec) -> int:
    """The finest that refinement can afford. A level shrinks each cell, and each step twice."""
    plan, sides = plan_of(spec), 1 + spec.problem.model.has_firm
    level, growth = spec.level, 1 / FINER_A_LEVEL
    work, values = plan.work * growth ** (sides + 2), plan.values * growth**sides
    while level < _LAST_LEVEL and work < REFINEMENT_WORK_LIMIT and values < REFINEMENT_VALUE_LIMIT:
        level, work, values = level + 1, work * growth ** (sides + 2), values * growth**sides
    return level


def claim_of(problem: Problem, defaults: bool = True) -> Claim:
    return Claim(problem.terms.dynamics, problem.dates, problem.model.recovery, 1.0 * defaults, 0.0)


def run_each(
    claim: Claim,
    plan: Plan,
    blocks: Records,
    runs: tuple[int, ...],
    stop: StopFlag,
    record: Bytes = NO_RECORD,
) -> Floats:
    """The blocks' values [run, entry]."""
    last = Block(*blocks[-1].tolist())
    size = last.first + last.slices * last.rows * last.nodes
    values = np.zeros((len(runs), size + WIDTH))  # vectors read past the end
    for run, out in zip(runs, values, strict=True):
        _march(claim, plan.legs, blocks, plan.centre, run, plan.scheme, out, record, stop.cell)
    stop.check()
    return values


def _extrapolated(claim: Claim, plan: Plan, kinked: bool, stop: StopFlag) -> tuple[Blocks, Floats]:
    """And each block's error between its slices. One run has no errors."""
    each = run_each(claim, plan, plan.blocks, plan.runs, stop)
    with np.errstate(all="ignore"):  # what overflows gets an endless error
        values = np.einsum("r,re", best_weights(plan.runs, plan.rough), each)
    if len(plan.runs) == 1:
        return Blocks(plan.blocks, values, NO_BLOCKS.errors), np.zeros(1)
    _subtract_survival(plan.blocks, values)
    weights = error_weights(plan.runs, kinked, plan.rough)
    errors, in_time = _estimate_errors(plan.blocks, each, values, weights, kinked)
    return Blocks(plan.blocks, values, errors), in_time


def _blocks(claim: Claim, spec: SolveSpec, with_firm: bool, stop: StopFlag) -> Blocks:
    """A table is marched again if some blocks need more slices, as where a boundary moves fast."""
    plan, kinked = make_plan(spec, with_firm), spec.problem.bond.has_options
    blocks, in_time = _extrapolated(claim, plan, kinked, stop)
    if spec.focus or spec.tolerance_bp is None:
        return blocks
    densities = np.ones(len(in_time))
    for _ in range(_MOST_REPEATS):
        excess = np.nan_to_num(1e4 * in_time / (_BETWEEN_SLICES * spec.tolerance_bp))
        if excess.max() <= 1:
            break
        # Across a kink the error falls only as the spacing does.
        densities *= np.ceil(excess ** (1 if plan.rough else 1 / 3)).clip(1, _MOST_DENSER)
        plan = make_plan(spec, with_firm, tuple(densities.astype(int).tolist()))
        if plan.values > REFINEMENT_VALUE_LIMIT or plan.work > REFINEMENT_WORK_LIMIT:
            break
        blocks, in_time = _extrapolated(claim, plan, kinked, stop)
    return blocks


def _terms(spec: SolveSpec, problem: Problem, plan: Plan) -> Terms:
    legs = plan.legs
    ys = np.array([[legs["z0"].min(), (legs["z0"] + legs["dz"] * legs["z_cells"]).max()]])
    terms = with_riskless(problem, max(map(abs, spec.box[2:])) + 0.01)
    check_discounting(terms, np.zeros(1, np.int64), np.zeros(1), ys + plan.centre.y)
    return terms


def build_small_claim(spec: SolveSpec, stop: StopFlag, like: SolveSpec | None = None) -> Solution:
    """On the meshes of the spec that it is `like`, if there is one."""
    problem, plan, riskless = spec.problem, plan_of(like or spec), NO_BLOCKS
    terms, kinked = _terms(like or spec, problem, plan), problem.bond.has_options
    blocks = _blocks(claim_of(problem), like or spec, problem.model.has_firm, stop)
    if kinked:
        riskless = _blocks(claim_of(problem, False), like or spec, False, stop)
        riskless = riskless._replace(errors=NO_BLOCKS.errors)
    floor = _EDGES * 1e-4 * (spec.tolerance_bp or 0.0)
    # Where it costs no accuracy, single precision halves what Redis holds.
    if not spec.focus and problem.model.has_firm and not 0 < floor < 1e-6:
        with np.errstate(all="ignore"):
            blocks = blocks._replace(values=blocks.values.astype(np.float32).astype(np.float64))
        floor += _SINGLE_PRECISION
    steps = float(plan.legs["steps"].sum() * plan.runs[-1] ** 2)
    report = Report(plan.work, plan.work, floor, time_steps=steps)
    solution = Solution(spec, terms, NO_SLICES, NO_TABLE, report, blocks, riskless)
    if spec.tabulated:
        return replace(solution, report=replace(report, **survey(solution)._asdict()))
    return solution
