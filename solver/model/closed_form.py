"""This is the paper's closed form (2.5)-(2.7) for the last period, with its misprints corrected."""

import math
from itertools import pairwise

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Model, State, firm_value_in
from solver.model.dynamics import HAZARD, START, instant, stretch_at, transition_between
from solver.model.problem import resolve
from solver.model.rates import short_rate_in

_CERTAIN_DEFAULT = 40.0  # as an integral of the hazard


def _normal(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


def _digital_or_share(forward: float, share: float, variance: float) -> float:
    """Return E[1 if X >= 1, else `share` X] for a lognormal X of mean `forward`."""
    if variance <= 0 or forward <= 0:
        return 1.0 if forward >= 1 else share * forward
    deviation = math.sqrt(variance)
    d_minus = math.log(forward) / deviation - deviation / 2
    return _normal(d_minus) + share * forward * _normal(-d_minus - deviation)


def last_period_price(bond: Bond, model: Model, state: State) -> float:
    """Return the price when only the final payment is left, under `debt_value` or `equity`."""
    from scipy.integrate import quad  # slow to import, and the service never needs it

    cure = "must be debt_value or equity, for which the paper has this closed form"
    require(not model.small_claim, "model.default_rule", cure)
    problem, units = resolve(bond, model)
    dynamics, maturity, now = problem.dynamics, bond.maturity, state.time
    in_last_period = max(problem.bond.times[:-1], default=-1.0) + SAME_INSTANT < now <= maturity
    require(in_last_period, "state.time", "must lie after the last coupon before maturity")

    last, whole = problem.terms.events[-1], transition_between(dynamics, now, maturity)
    y = short_rate_in(state, dynamics) - instant(dynamics, now).shift
    riskless = last["payment"] * math.exp(whole.log_discount - whole.loading * y)

    of_face = float(model.recovery * last["outstanding"])

    def forward(time: float) -> float:
        cover = firm_value_in(state, model) / units.firm / riskless
        return float(cover * math.exp(-model.payout_rate * (time - now)))

    def recovered(root: float, start: float, hazard: float) -> float:
        time = min(start + root**2, maturity)  # the integrand is smooth in the root of time
        variance = whole.x_variance - transition_between(dynamics, time, maturity).x_variance
        density = 2 * root * hazard * math.exp(-hazard * root**2)
        if model.recovers_face:
            law = transition_between(dynamics, now, time)
            return float(
                density * of_face * math.exp(law.log_discount - law.loading * y) / riskless
            )
        return density * _digital_or_share(model.recovery * forward(time), 1.0, variance)

    value, survival, first = 0.0, 1.0, stretch_at(dynamics.regimes, now)
    starts, hazards = dynamics.regimes[START, first + 1 :], dynamics.regimes[HAZARD, first:]
    for (start, end), hazard in zip(pairwise((now, *starts, maturity)), hazards, strict=True):
        if end > start and hazard > 0:
            last_root = math.sqrt(min(end - start, _CERTAIN_DEFAULT / hazard))
            part, _ = quad(recovered, 0, last_root, (start, hazard), epsabs=1e-11, limit=200)
            value += survival * part
            survival *= math.exp(-hazard * (end - start))
    # The firm needs more than the holder's payment if the last coupon has gone ex.
    needed = last["owed"] / last["payment"]
    if model.recovers_face:
        paid = _digital_or_share(forward(maturity) / needed, 0.0, whole.x_variance)
        value += survival * (paid + (1 - paid) * of_face / last["payment"])
        return float(units.face * riskless * value)
    paid_from = min(needed, 1 / model.recovery) if model.recovery else needed
    at_maturity = forward(maturity) / paid_from, model.recovery * paid_from, whole.x_variance
    return float(units.face * riskless * (value + survival * _digital_or_share(*at_maturity)))
