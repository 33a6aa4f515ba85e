"""This module solves `barrier` and `hazard_only` by extrapolating marches, and estimates error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from solver.engines.central.extrapolation import best_weights, error_weights, estimate_errors
from solver.engines.central.march import march
from solver.engines.central.mesh import BLOCK, NO_BLOCKS, Block, Blocks, Claim
from solver.engines.central.plan import MarchPlan, make_plan, plan_of
from solver.engines.central.reading import read_blocks
from solver.engines.central.resets import IS_ANNUITY, add_annuity_errors, with_annuities
from solver.engines.central.sizing import FINER_A_LEVEL
from solver.engines.central.stretching import s_at
from solver.engines.central.survival import subtract_survival
from solver.engines.limits import REFINEMENT_VALUE_LIMIT, REFINEMENT_WORK_LIMIT
from solver.engines.measures import Readout
from solver.engines.paper.extent import lattice_of
from solver.engines.solution import (
    CLOSEST_WAIT,
    SINGLE_PRECISION,
    Coverage,
    Lattice,
    Report,
    Solution,
    in_single_precision,
)
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.stopping import StopFlag
from solver.model.problem import PricingProblem, Terms
from solver.model.riskless import check_discounting, with_riskless
from solver.model.schedule import has_strike
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import without_type_checks
from solver.numerics.simd import WIDTH

NO_CHECKPOINTS = np.empty(0)
_FIRST_PERIOD, _TODAY = np.zeros(1, np.int64), np.zeros(1)
_LAST_LEVEL = 9
_EDGES = 0.02  # of the tolerance: the error from the mesh's ends, which all runs share
_BETWEEN_SLICES = 0.5  # of the tolerance: past this error a block gets more slices
_MOST_REPEATS, _MOST_DENSER = 2, 16
_march, _estimate_errors = without_type_checks(march), without_type_checks(estimate_errors)
_subtract_survival = without_type_checks(subtract_survival)
_read_blocks = without_type_checks(read_blocks)


def claim_of(problem: PricingProblem, defaults: bool = True) -> Claim:
    return Claim(problem.dynamics, problem.dates, problem.model.recovery, 1.0 * defaults, 0.0)


def run_each(
    claim: Claim,
    plan: MarchPlan,
    blocks: Records,
    runs: tuple[int, ...],
    stop: StopFlag,
    checkpoints: Floats = NO_CHECKPOINTS,
) -> Floats:
    """March each of `runs`, and return the blocks' values [run, entry]."""
    last = Block(*blocks[-1].tolist())
    size = last.first + last.slices * last.rows * last.nodes
    values = np.zeros((len(runs), size + WIDTH))  # vectors read past the end
    for run, out in zip(runs, values, strict=True):
        _march(
            claim, plan.stages, blocks, plan.centre, run, plan.scheme, out, checkpoints, stop.cell
        )
    stop.check()
    return values


def _extrapolated(
    claim: Claim, plan: MarchPlan, kinked: bool, stop: StopFlag
) -> tuple[Blocks, Floats]:
    """Return the extrapolated blocks and each one's error in time. One run gives no errors."""
    blocks, floats = plan.blocks, claim.dates[-1]["fixing"] >= 0
    blocks = with_annuities(blocks, plan.stages, claim.dates) if floats else blocks
    each = run_each(claim, plan, blocks, plan.runs, stop)
    with np.errstate(all="ignore"):  # what overflows gets an endless error
        values = np.einsum("r,re", best_weights(plan.runs, plan.rough), each)
    if len(plan.runs) == 1:
        return Blocks(blocks, values, NO_BLOCKS.errors), np.zeros(1)
    _subtract_survival(blocks, values)
    weights = error_weights(plan.runs, kinked, plan.rough)
    errors, in_time = _estimate_errors(blocks, each, values, weights, kinked)
    if len(blocks) > len(plan.blocks):
        add_annuity_errors(claim, blocks, errors, in_time)
    return Blocks(blocks, values, errors), in_time[: len(plan.blocks)]


def _blocks(claim: Claim, spec: SolveSpec, with_firm: bool, stop: StopFlag) -> Blocks:
    """March the blocks, and again if some need more slices, as where a boundary moves fast."""
    plan, bond = make_plan(spec, with_firm, (), True), spec.problem.bond
    kinked = bond.has_options or bool(bond.floor_times)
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
        plan = make_plan(spec, with_firm, tuple(densities.astype(int).tolist()), True)
        if plan.values > REFINEMENT_VALUE_LIMIT or plan.work > REFINEMENT_WORK_LIMIT:
            break
        blocks, in_time = _extrapolated(claim, plan, kinked, stop)
    return blocks


def _terms(spec: SolveSpec, problem: PricingProblem, plan: MarchPlan) -> Terms:
    terms, mesh = with_riskless(problem, max(map(abs, spec.box[2:])) + 0.01), plan.stages[-1]
    ys = np.array([[0, mesh["z_cells"]]]) * mesh["dz"] + (mesh["z0"] + plan.centre.y)
    check_discounting(terms, _FIRST_PERIOD, _TODAY, ys)
    return terms


@dataclass(frozen=True, eq=False)
class CentralSolution(Solution):
    """Holds blocks of the price and, with options or floating coupons, of its `riskless` price."""

    PARTS: ClassVar = {"blocks": Blocks, "riskless": Blocks}
    RECORDS: ClassVar = {"records": BLOCK}

    blocks: Blocks
    riskless: Blocks

    @classmethod
    def expected_work(cls, spec: SolveSpec) -> float:
        return plan_of(spec).work

    @classmethod
    def solve(cls, spec: SolveSpec, stop: StopFlag) -> Self:
        solution = cls._marched(spec, spec, stop)
        return solution.with_coverage() if spec.tabulated else solution

    def solve_like(self, spec: SolveSpec, stop: StopFlag) -> Self:
        return self._marched(spec, self.spec, stop)

    @classmethod
    def _marched(cls, spec: SolveSpec, on_meshes_of: SolveSpec, stop: StopFlag) -> Self:
        problem, plan, riskless = spec.problem, plan_of(on_meshes_of), NO_BLOCKS
        terms = _terms(on_meshes_of, problem, plan)
        blocks = _blocks(claim_of(problem), on_meshes_of, problem.model.has_firm, stop)
        if problem.bond.is_contingent:
            riskless = _blocks(claim_of(problem, False), on_meshes_of, False, stop)
            riskless = riskless._replace(errors=NO_BLOCKS.errors)
        floor = _EDGES * 1e-4 * (spec.tolerance_bp or 0.0)
        if not spec.focus and problem.model.has_firm and not 0 < floor < 1e-6:
            blocks = blocks._replace(values=in_single_precision(blocks.values))
            floor += SINGLE_PRECISION
        steps = max(float(plan.stages["steps"].sum() * plan.runs[-1] ** 2), 1.0)
        report = Report(plan.work, plan.work, floor, time_steps=steps)
        return cls(spec, terms, report, blocks, riskless)

    def finest_level(self) -> int:
        plan, sides = plan_of(self.spec), 1 + self.spec.problem.model.has_firm
        # A level shrinks each cell, and each step twice.
        more_work, more_values = FINER_A_LEVEL ** -(sides + 2), FINER_A_LEVEL**-sides
        level, work, values = self.spec.level, plan.work * more_work, plan.values * more_values
        while (
            level < _LAST_LEVEL and work < REFINEMENT_WORK_LIMIT and values < REFINEMENT_VALUE_LIMIT
        ):
            level, work, values = level + 1, work * more_work, values * more_values
        return level

    def read(
        self, states: Floats, readout: Readout, check_stop: Callable[[], None] | None = None
    ) -> Floats:
        problem, floor = self.spec.problem, self.report.error_floor
        arrays = self.terms, problem.dates, self.blocks, self.riskless
        return _read_blocks(*arrays, floor, problem.model.has_firm, readout, states)

    @property
    def lattice(self) -> Lattice:
        blocks, steps = self.blocks.records, int(self.report.time_steps)
        if self.spec.grid:
            return lattice_of(self.spec, steps)
        nodes, rows = int(blocks["nodes"].max()), int(blocks["rows"].max())
        dx, dr = float(blocks["dx"].min()) * (nodes > 1), float(blocks["dy"].min())
        return Lattice(
            "central", dx, dr, self.spec.problem.bond.maturity / steps, nodes, rows, steps
        )

    def _measure_coverage(self, tolerance_bp: float) -> Coverage:
        """Weigh every stored error in the domain, but for the last days before an exercise date."""
        (x_min, x_max, y_min, y_max), blocks = self.spec.box, self.blocks
        dates, worst, within, volume = self.spec.problem.dates, 0.0, 0.0, 0.0
        kinks = np.append(dates["time"][has_strike(dates)], math.inf)
        for record in blocks.records[blocks.records["annuity"] != IS_ANNUITY].tolist():
            start, end, origin, _, dx, y0, dy, slices, rows, nodes, _, first, *_, stretch = record
            errors = blocks.errors[first:][: slices * rows * nodes].reshape(slices, rows, nodes)
            times = origin - np.geomspace(origin - end, origin - start, slices)
            kink = kinks[kinks.searchsorted(end - SAME_INSTANT)]
            # An interval counts from its far end on, so some of the last three days count too.
            spans = -np.diff(times) * (kink - times[1:] > CLOSEST_WAIT)
            low, high = (round(s_at(max(x, 0.0), stretch) / dx) for x in (x_min, x_max))
            inside = errors[:-1, max(round((y_min - y0) / dy), 0) : round((y_max - y0) / dy) + 1]
            inside = np.nan_to_num(inside[spans > 0, :, min(low, nodes - 1) : high + 1], nan=1e30)
            if inside.size:
                errors_bp = 1e4 * (inside + 2 * self.report.error_floor)
                worst, volume = max(worst, float(errors_bp.max())), volume + spans.sum()
                within += (errors_bp <= tolerance_bp).mean(axis=(1, 2)) @ spans[spans > 0]
        return Coverage(worst, min(float(within / volume), 1.0) if volume else 1.0)
