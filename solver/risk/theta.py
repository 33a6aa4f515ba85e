"""The price's drift with time alone, from the pricing equation: no step can cross a payment."""

import math
from bisect import bisect_right
from dataclasses import replace

from solver.inputs.contract import SAME_INSTANT, Bond, Model, State
from solver.model.dynamics import rate_shift
from solver.model.rates import ShortRate, affine_b, short_rate_in
from solver.risk.boundaries import JUST_AFTER, surplus
from solver.risk.differences import gradient
from solver.surfaces.surface import Surface


def theta(surface: Surface, bond: Bond, model: Model, state: State) -> float | None:
    """dB/dt at a fixed firm value and short rate, just after any payment due now.

    None at maturity, and 0 if the firm defaults on a payment due now.
    """
    if state.time >= bond.maturity - SAME_INSTANT:
        return None
    rates = ShortRate.of(model.rates)
    value, rate = state.firm_value, short_rate_in(state, rates)
    for date, coupon in zip(bond.times, bond.coupons, strict=True):
        if abs(date - state.time) <= SAME_INSTANT:
            if coupon and surplus(surface, bond, model, date, coupon, value, rate)[0] < 0:
                return 0.0
            state = replace(state, short_rate=rate, time=date + JUST_AFTER)

    now = surface.value_at(state)
    price, in_value = now.price, value * now.firm_delta
    in_rate, in_rate_twice = -price * (now.duration or 0.0), price * (now.convexity or 0.0)
    delta_in_value, delta_in_rate = gradient(surface, bond, model, state, "firm_delta")

    rate_drift = rates.reversion * (rate_shift(rates, state.time) - rate)
    if rates.fitted:  # the shift's own slope, between two pillars
        decay = math.exp(-rates.reversion * state.time)
        rate_drift += rates.volatility**2 * affine_b(rates.reversion, state.time) * decay
    diffusion = (
        model.firm_volatility**2 / 2 * value * delta_in_value
        + model.correlation * model.firm_volatility * rates.volatility * value * delta_in_rate
        + rates.volatility**2 / 2 * in_rate_twice
    )
    drift = (rate - model.payout_rate) * in_value + rate_drift * in_rate
    hazard = model.hazard.rates[bisect_right(model.hazard.until, state.time + SAME_INSTANT)]
    bond_share = bond.face / (model.firm_debt or bond.face)
    recovered = min(model.recovery * value * bond_share, now.riskless_price)
    return rate * price + hazard * (price - recovered) - diffusion - drift
