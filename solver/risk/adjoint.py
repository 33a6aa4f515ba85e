"""One backward and one forward march give every sensitivity under `barrier` and `hazard_only`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from solver.engines.central.forward import END, IN_FORWARD, IN_HAZARD, IN_OTHERS, IN_RECOVERY
from solver.engines.central.plan import plan_of
from solver.engines.central.repricing import Repricer
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, Model, State
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import (
    FIRM_VOLATILITY,
    RATE_VOLATILITY,
    START,
    Dynamics,
    dynamics_of,
    with_levels,
)
from solver.model.problem import Units
from solver.model.rates import forwards_from_zeros, y_in
from solver.model.spec import SolveSpec
from solver.risk.sensitivities import Sensitivities
from solver.risk.spread import BASIS_POINT
from solver.surfaces.surface import Valuation

# The moments of a step are quadratic in each of these inputs, so a tiny change gives their slopes.
_TINY = 1e-7
_CHEAP = 1e6  # node updates


@lru_cache(maxsize=64)
def _raised(model: Model) -> tuple[Dynamics, Dynamics, Dynamics]:
    """Return the dynamics with a higher rate volatility, firm volatility, and correlation."""
    dynamics, found = dynamics_of(model), []
    for row in (RATE_VOLATILITY, FIRM_VOLATILITY):
        regimes = dynamics.regimes.copy()
        regimes[row] += _TINY
        found.append(with_levels(dynamics, regimes))
    correlated = dynamics._replace(correlation=dynamics.correlation + _TINY)
    return found[0], found[1], with_levels(correlated, dynamics.regimes.copy())


def adjoint_sensitivities(
    spec: SolveSpec, model: Model, units: Units, state: State, valuation: Valuation, stop: StopFlag
) -> Sensitivities:
    """Differentiate the price on the meshes of `spec`. `model` is the request's own."""
    # With no firm a finer mesh costs little, and evens out the ripple of a free boundary.
    for _ in range(3 * (spec.problem.bond.has_options and not model.has_firm)):
        spec = replace(spec, level=spec.level + 2 * (plan_of(spec, False).work < _CHEAP))
    repricer, problem = Repricer(spec, units, state, stop, leaps=False), spec.problem
    dynamics = problem.dynamics
    in_forwards, slopes = np.zeros(dynamics.curve.shape[1]), np.zeros(IN_OTHERS + 3)
    if repricer.in_default:
        slopes[IN_RECOVERY] = units.face * repricer.outstanding
    elif not (repricer.matured or _is_exercised(repricer, valuation.price)):
        # A constant rate hides the correlation from the problem, but not from its volatility's
        # slope.
        others = _raised(replace(problem.model, correlation=model.correlation))
        runs = repricer.quick_runs if model.has_firm or repricer.plan.rough else repricer.plan.runs
        rows = repricer.forward(runs, discounted=True, with_prices=True, others=others)
        pieces = dynamics.curve[START].searchsorted(rows[:, END] - SAME_INSTANT) - 1
        np.add.at(in_forwards, pieces, units.face * rows[:, IN_FORWARD])
        slopes = units.face * rows.sum(0)
        # After time 0 the volatility moves phi, and so the y of a given short rate.
        moved = y_in(state, others[0]) - repricer.y
        slopes[IN_OTHERS] -= valuation.price * (valuation.duration or 0.0) * moved
    rate_volatility, firm_volatility, correlation = (slopes[IN_OTHERS:] / _TINY + 0.0).tolist()
    if dynamics.fitted and not (model.has_firm or problem.bond.has_options or state.time):
        rate_volatility = 0.0  # Hull-White returns today's curve whatever its volatility
    pillars = np.empty(0)
    if isinstance(model.rates, HullWhite):
        pillars = in_forwards @ forwards_from_zeros(model.rates, np.eye(len(in_forwards)))
    return Sensitivities(
        dv01=0.0 - BASIS_POINT * float(in_forwards.sum()),
        pillar_dv01s=tuple((0.0 - BASIS_POINT * pillars).tolist()),
        hazard=float(slopes[IN_HAZARD]),
        firm_volatility=firm_volatility if model.has_firm else None,
        rate_volatility=rate_volatility,
        correlation=correlation if model.has_firm else None,
        recovery=float(slopes[IN_RECOVERY]),
    )


def _is_exercised(repricer: Repricer, price: float) -> bool:
    return any(abs(price - bound) < 1e-11 * repricer.face for bound in repricer.bounds)
