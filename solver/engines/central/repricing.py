"""One state's price under slightly changed inputs, for a bond that is a small claim."""

import math

import numpy as np

from solver.engines.central.extrapolation import best_weights
from solver.engines.central.march import Claim
from solver.engines.central.mesh import BLOCK, Block
from solver.engines.central.solution import NO_RECORD, claim_of, plan_of, run_each
from solver.engines.central.stretching import s_at
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import HAZARD, Dynamics, dynamics_of, shift_at
from solver.model.problem import Units
from solver.model.rates import short_rate_in
from solver.model.schedule import NO_STRIKE, terms_at
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Bytes, Floats


class Repricer:
    """Every price is on the meshes of one focused spec, so their errors cancel in a difference.

    It skips the error estimate and all other measures. `bounds` are those that exercise sets now.
    """

    def __init__(self, spec: SolveSpec, units: Units, state: State, stop: StopFlag) -> None:
        problem, self._face, self._stop = spec.problem, units.face, stop
        self.plan, self.claim = plan_of(spec), claim_of(problem)
        cover = firm_value_in(state, problem.model) / units.firm
        x, self.in_default = math.log(cover) if problem.model.has_firm else 0.0, cover <= 1
        self.x = s_at(x, float(self.plan.stages["stretch"][0]))
        self.y = _y_in(state, self.claim.dynamics)
        times = problem.dates["time"].copy()
        self._payment, self._outstanding, call, put = terms_at(problem.dates, times, state.time)
        self.bounds = (
            float(self._face * (self._payment + put)),
            float(self._face * (self._payment + call)),
        )
        self.exercisable = call < NO_STRIKE or put > -NO_STRIKE
        self._matured = state.time >= times[-1] - SAME_INSTANT
        point = Block(state.time, state.time, 0.0, self.x, 1.0, self.y, 1.0, 1, 1, 1)
        self._point = np.array([point], BLOCK)

    @property
    def quick_runs(self) -> tuple[int, ...]:
        """Enough for a slope. Extrapolating across a free boundary would magnify its ripple."""
        return self.plan.runs[-1:] if self.plan.rough else self.plan.runs[:2]

    def price(self, claim: Claim, runs: tuple[int, ...], record: Bytes = NO_RECORD) -> float:
        if self.in_default:
            return float(self._face * claim.recovery * self._outstanding)
        return min(max(self.held_price(claim, runs, record), self.bounds[0]), self.bounds[1])

    def held_price(self, claim: Claim, runs: tuple[int, ...], record: Bytes = NO_RECORD) -> float:
        """Before any exercise on this very date."""
        if self._matured:
            return float(self._face * self._payment)
        each = run_each(claim, self.plan, self._point, runs, self._stop, record)
        return float(
            self._face * (self._payment + best_weights(runs, self.plan.rough) @ each[:, 0])
        )

    def price_under(self, model: Model, state: State) -> float:
        """Only levels may have changed: no time of a step, and of the state only its rate."""
        dynamics = dynamics_of(model)
        claim = self.claim._replace(dynamics=dynamics, recovery=model.recovery)
        self._point["y0"] = _y_in(state, dynamics)
        try:
            return self.price(claim, self.quick_runs)
        finally:
            self._point["y0"] = self.y

    def with_hazards(self, rates: Floats) -> Claim:
        """A rate for each regime. The march reads no integral of them, so none is renewed."""
        regimes = self.claim.dynamics.regimes.copy()
        regimes[HAZARD] = rates
        return self.claim._replace(dynamics=self.claim.dynamics._replace(regimes=regimes))


def _y_in(state: State, dynamics: Dynamics) -> float:
    # With no noise yet, phi is the forward rate, which saves working it out.
    if state.short_rate is None and state.time == 0:
        return 0.0
    return float(short_rate_in(state, dynamics) - shift_at(dynamics, state.time)[0])
