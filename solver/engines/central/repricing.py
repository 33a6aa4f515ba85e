"""This module marches on one spec's meshes, under changed inputs or forward from its state."""

import math
from functools import cached_property

import numpy as np

from solver.engines.central.extrapolation import best_weights
from solver.engines.central.forward import Walk, march_forward
from solver.engines.central.march import checkpoints_size
from solver.engines.central.mesh import BLOCK, Block, Claim
from solver.engines.central.plan import plan_of
from solver.engines.central.solution import NO_CHECKPOINTS, claim_of, run_each
from solver.engines.central.stretching import s_at
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import HAZARD, Dynamics
from solver.model.index import floating_due
from solver.model.problem import Units
from solver.model.rates import y_in
from solver.model.schedule import NO_STRIKE, terms_at
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks

_march_forward = without_type_checks(march_forward)


class Repricer:
    """Every price is on the meshes of one focused spec, so their errors cancel in a difference.

    It skips the error estimate and all other measures. `bounds` are those that exercise sets now.
    A forward march needs stages all the way back, so it cannot use a repricer that `leaps`.
    """

    def __init__(
        self, spec: SolveSpec, units: Units, state: State, stop: StopFlag, *, leaps: bool = True
    ) -> None:
        problem, self.face, self._stop, self._time = spec.problem, units.face, stop, state.time
        self.plan, self.claim = plan_of(spec, leaps), claim_of(problem)
        cover = firm_value_in(state, problem.model) / units.firm
        x, self.in_default = math.log(cover) if problem.model.has_firm else 0.0, cover <= 1
        self.x = s_at(x, float(self.plan.stages["stretch"][0]))
        self.y = y_in(state, self.claim.dynamics)
        times = problem.dates["time"].copy()
        self.payment, self.outstanding, call, put = terms_at(problem.dates, times, state.time)
        self.floating_due = floating_due(problem.dynamics, problem.dates, state.time, self.y)
        self.payment += self.floating_due
        self.bounds = (
            float(self.face * (self.payment + put)),
            float(self.face * (self.payment + call)),
        )
        self.exercisable = call < NO_STRIKE or put > -NO_STRIKE
        self.matured = state.time >= times[-1] - SAME_INSTANT

    @property
    def quick_runs(self) -> tuple[int, ...]:
        """Return enough runs for a slope. Extrapolating across a free boundary would add ripple."""
        return self.plan.runs[-1:] if self.plan.rough else self.plan.runs[:2]

    @cached_property
    def _point(self) -> Floats:
        return np.array(
            [Block(self._time, self._time, 0.0, self.x, 1.0, self.y, 1.0, 1, 1, 1)], BLOCK
        )

    def price(self, claim: Claim, runs: tuple[int, ...]) -> float:
        if self.in_default:
            return float(self.face * claim.recovery * self.outstanding)
        return min(max(self.held_price(claim, runs), self.bounds[0]), self.bounds[1])

    def held_price(self, claim: Claim, runs: tuple[int, ...]) -> float:
        """Return the price before any exercise on this very date."""
        if self.matured:
            return float(self.face * self.payment)
        each = run_each(claim, self.plan, self._point, runs, self._stop)
        return float(self.face * (self.payment + best_weights(runs, self.plan.rough) @ each[:, 0]))

    def with_hazards(self, rates: Floats) -> Claim:
        """Return the claim with a hazard for each regime. A backward march reads no integral."""
        regimes = self.claim.dynamics.regimes.copy()
        regimes[HAZARD] = rates
        return self.claim._replace(dynamics=self.claim.dynamics._replace(regimes=regimes))

    def forward(
        self,
        runs: tuple[int, ...],
        *,
        discounted: bool,
        with_prices: bool,
        others: tuple[Dynamics, Dynamics, Dynamics] | None = None,
    ) -> Floats:
        """Return the rows of `march_forward`, extrapolated. Options and slopes need the prices."""
        plan, claim, found = self.plan, self.claim, []
        others = others or (claim.dynamics,) * 3
        for run, weight in zip(runs, best_weights(runs, plan.rough).tolist(), strict=True):
            if not weight:
                continue
            checkpoints = NO_CHECKPOINTS
            if with_prices:
                checkpoints = np.empty(checkpoints_size(plan.stages, run))
                run_each(claim, plan, self._point, (run,), self._stop, checkpoints)
            walk = Walk(plan.centre, run, self.x, self.y, discounted, others)
            found.append(
                weight * _march_forward(claim, plan.stages, walk, checkpoints, self._stop.cell)
            )
        self._stop.check()
        return np.asarray(sum(found))
