"""The paper's closed form (2.5)-(2.7) for the last period, with its misprints corrected."""

import math

import numpy as np

from solver.inputs.checks import require
from solver.inputs.contract import SAME_INSTANT, Bond, Model, State
from solver.model.rates import discount_factors, firm_log_variance


def _normal(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


def _digital_or_share(forward: float, share: float, variance: float) -> float:
    """E[1 if X >= 1, else `share` X] for a lognormal X of mean `forward`."""
    if variance <= 0 or forward <= 0:
        return 1.0 if forward >= 1 else share * forward
    deviation = math.sqrt(variance)
    d_minus = math.log(forward) / deviation - deviation / 2
    return _normal(d_minus) + share * forward * _normal(-d_minus - deviation)


def last_period_price(bond: Bond, model: Model, state: State) -> float:
    """The price when only the final payment is left, under either default rule."""
    from scipy.integrate import quad  # slow to import, and the service never needs it

    maturity, now = bond.maturity, state.time
    earlier = [time for time, coupon in zip(bond.times[:-1], bond.coupons, strict=False) if coupon]
    in_last_period = max(earlier, default=-1.0) + SAME_INSTANT < now <= maturity
    require(in_last_period, "state.time", "must lie after the last coupon before maturity")

    riskless = (bond.face + bond.coupons[-1]) * discount_factors(
        model.rates, state, np.array([maturity])
    )[0]
    cover = state.firm_value * bond.face / (model.firm_debt or bond.face) / riskless
    whole_variance = firm_log_variance(model, maturity - now)

    def forward(time: float) -> float:
        return float(cover * math.exp(-model.payout_rate * (time - now)))

    def recovered(root: float, start: float, hazard: float) -> float:
        time = start + root**2  # the integrand is smooth in the root of time
        variance = whole_variance - firm_log_variance(model, max(maturity - time, 0.0))
        density = 2 * root * hazard * math.exp(-hazard * root**2)
        return density * _digital_or_share(model.recovery * forward(time), 1.0, variance)

    value, survival = 0.0, 1.0
    starts, ends = (0.0, *model.hazard.until), (*model.hazard.until, math.inf)
    for start, end, hazard in zip(starts, ends, model.hazard.rates, strict=True):
        start, span = max(start, now), min(end, maturity) - max(start, now)
        if span > 0 and hazard > 0:
            last_root = math.sqrt(min(span, 40 / hazard))
            value += (
                survival
                * quad(recovered, 0, last_root, (start, hazard), epsabs=1e-11, limit=200)[0]
            )
            survival *= math.exp(-hazard * span)
    value += survival * _digital_or_share(forward(maturity), model.recovery, whole_variance)
    return float(riskless * value)
