"""This module gathers all the risk measures of one bond at one state."""

from dataclasses import dataclass

from solver.engines.choice import build_or_recall
from solver.engines.solution import Solution
from solver.inputs.bond import Bond
from solver.inputs.contract import Grid, Model, State
from solver.inputs.notices import Notice
from solver.inputs.stopping import StopFlag
from solver.model.spec import SolveSpec
from solver.pricing.notices import IN_DEFAULT
from solver.pricing.refinement import refine
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, PointTarget
from solver.risk.adjoint import adjoint_sensitivities
from solver.risk.defaults import NOTICEABLE_ERROR, DateOutlook, Outlook, default_outlook
from solver.risk.differences import gradient
from solver.risk.outcomes import default_probability, forward_outlook
from solver.risk.sensitivities import (
    SOLVES_BESIDE_PILLARS,
    Sensitivities,
    find_sensitivities,
    pillars_that_matter,
)
from solver.risk.spread import BASIS_POINT, OverCurve
from solver.risk.theta import theta
from solver.surfaces.surface import Surface, Valuation

_WORK_FOR_SLOPES = 3e9  # node updates, over all their solves
_ADJOINT_SOLVES = 4
_SHORT_LIFE = 0.25  # years: an issuer's shared march has too few dates before this
_ERROR_THAT_BLURS_BANDS_BP = 0.1
_LEAST_EQUITY_SLOPE = 1e-6
_NO_DURATION = Notice(
    "price_is_noise",
    None,
    "effective_duration is undefined: the price is zero to within its error.",
)
_NO_THETA = Notice(
    "at_maturity", "state.time", "theta is undefined at maturity, where no time is left."
)
_NO_SPREAD = Notice(
    "no_spread", None, "spread_dv01 is undefined: no one spread over the curve gives this price."
)
_TRY_EQUITY = " Under the debt_value rule the firm can default in narrow bands: try equity."


@dataclass(frozen=True, slots=True)
class Risk:
    """Holds a bond's risk. `valuation` is what `solver.price` gives, and `spec` is its solve."""

    valuation: Valuation
    spec: SolveSpec
    sensitivities: Sensitivities
    effective_duration: float | None
    spread_dv01: float | None
    jump_to_default: float
    equity_delta: float | None
    theta: float | None
    dates: tuple[DateOutlook, ...]
    notices: tuple[Notice, ...]


def measure_risk(
    bond: Bond,
    model: Model,
    state: State,
    tolerance_bp: float = DEFAULT_TOLERANCE_BP,
    grid: Grid | None = None,
    stop: StopFlag | None = None,
    *,
    by_date: bool = True,
) -> Risk:
    """Measure a bond's risk. Unless asked `by_date`, rely only on the last `cumulative_default`."""
    stop = stop or StopFlag()
    target, rungs = PointTarget(bond, model, state, tolerance_bp, grid), list[Solution]()

    def solve(spec: SolveSpec) -> Solution:
        rungs.append(build_or_recall(spec, stop))
        return rungs[-1]

    valuation, solution = refine(target, solve)
    # The forward density knows nothing of how an index moves.
    solves, by_adjoint = _ADJOINT_SOLVES, solution.spec.focus and not bond.floating
    if not by_adjoint:
        solves = SOLVES_BESIDE_PILLARS + 2 * len(pillars_that_matter(bond, model, state))
    base = [rungs[0], *(rung for rung in rungs if solves * rung.work <= _WORK_FOR_SLOPES)][-1]
    if by_adjoint:
        sensitivities = adjoint_sensitivities(
            base.spec, model, target.units, state, valuation, stop
        )
    else:
        sensitivities = find_sensitivities(bond, model, state, base, stop)
    surface, outlook = Surface(solution, target.units), Outlook((), 0.0)
    drift = theta(surface, state)
    if not model.small_claim:
        outlook = default_outlook(bond, model, state, stop)
    elif by_date or bond.maturity - state.time < _SHORT_LIFE:
        outlook = forward_outlook(bond, model, state, stop)
    else:
        chance = default_probability(model, state, bond.maturity)
        outlook = Outlook((DateOutlook(bond.maturity, 0.0, 0.0, 0.0, chance, 0.0, ()),), 0.0)
    over_curve = OverCurve(bond, model.rates, state, stop)
    spread = None if valuation.duration is None else over_curve.spread(valuation.price)
    spread_dv01 = None if spread is None else over_curve.slopes(spread).dv01
    if IN_DEFAULT in valuation.notices:  # the recovery is paid now
        spread_dv01 = 0.0

    notices = []
    duration = sensitivities.dv01 / BASIS_POINT / valuation.price if valuation.price else None
    if valuation.duration is None:
        duration = None
        notices.append(_NO_DURATION)
    notices += [_NO_THETA] * (drift is None) + [_NO_SPREAD] * (spread_dv01 is None)
    cure = _TRY_EQUITY if base.spec.problem.ill_conditioned else ""
    bumped = valuation if base is solution else Surface(base, target.units).value_at(state)
    error_bp = bumped.error_estimate_bp or 0.0
    if bumped.tolerance_met is False or (cure and error_bp > _ERROR_THAT_BLURS_BANDS_BP):
        message = (
            "The sensitivities are uncertain: they come from a grid whose price may be off by "
            f"{error_bp:.2g} bp.{cure}"
        )
        notices.append(Notice("uncertain_sensitivities", "tolerance_bp", message))
    if sensitivities.unreliable:
        message = (
            f"Do not rely on the figures for {', '.join(sensitivities.unreliable)}: small bumps "
            "did not move the price smoothly, or would leave your grid unstable."
        )
        notices.append(Notice("unreliable_sensitivities", None, message))
    if outlook.error > NOTICEABLE_ERROR:
        message = (
            "The default boundaries are uncertain, and the probabilities may be off by "
            f"{min(outlook.error, 1.0):.1g}.{cure}"
        )
        notices.append(Notice("uncertain_probabilities", None, message))
    return Risk(
        valuation=valuation,
        spec=solution.spec,
        sensitivities=sensitivities,
        effective_duration=duration,
        spread_dv01=spread_dv01,
        jump_to_default=valuation.price - bond.face * valuation.recovery_rate,
        equity_delta=_equity_delta(surface, state, valuation),
        theta=drift,
        dates=outlook.dates,
        notices=tuple(notices),
    )


def _equity_delta(surface: Surface, state: State, valuation: Valuation) -> float | None:
    """Return dB/dE as the firm's value moves, or None if the equity is no use as a hedge."""
    if not valuation.equity_value or valuation.firm_delta is None or state.firm_value is None:
        return None
    if surface.problem.model.has_barrier:
        return valuation.firm_delta
    slope = gradient(surface, state, "equity_value")[0] / state.firm_value
    return valuation.firm_delta / slope if slope > _LEAST_EQUITY_SLOPE else None
