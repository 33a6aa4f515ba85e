"""Textbook prices of the cases that have one."""

import math

from scipy.optimize import brentq
from scipy.special import ndtr


def first_passage_chance(distance, drift, volatility, years):
    """That a Brownian motion with this drift falls by `distance` within `years`."""
    deviation = volatility * math.sqrt(years)
    mirrored = math.exp(-2 * drift * distance / volatility**2)
    return ndtr((-distance - drift * years) / deviation) + mirrored * ndtr(
        (-distance + drift * years) / deviation
    )


def barrier_at_a_constant_rate(bond, model, firm_value, rate):
    """Black and Cox's bond, with a constant hazard and recovery of face."""
    volatility, hazard = model.firm_volatility, model.hazard.rates[0]
    distance, discount = math.log(firm_value / model.firm_debt), rate + hazard
    drift = rate - model.payout_rate - volatility**2 / 2

    def alive(years):
        chance = 1 - first_passage_chance(distance, drift, volatility, years)
        return math.exp(-discount * years) * chance

    # Discounting the time of the passage is the same as a change of drift.
    tilted = math.sqrt(drift**2 + 2 * discount * volatility**2)
    at_passage = math.exp((tilted - drift) * distance / volatility**2) * first_passage_chance(
        distance, tilted, volatility, bond.maturity
    )
    by_surprise = hazard / discount * (1 - alive(bond.maturity) - at_passage)
    paid = sum(amount * alive(time) for time, amount in zip(bond.times, bond.payments, strict=True))
    return paid + model.recovery * bond.face * (at_passage + by_surprise)


def jamshidian_call(payments, expiry, strike, rate, reversion, volatility):
    """On the (time, amount)s after `expiry`, under Hull-White rates on a flat curve."""
    variance = volatility**2 * -math.expm1(-2 * reversion * expiry) / (2 * reversion)
    zeros = [
        (
            amount * math.exp(-rate * (time - expiry)),
            math.sqrt(variance) * -math.expm1(-reversion * (time - expiry)) / reversion,
        )
        for time, amount in payments
        if time > expiry
    ]

    def excess(z):
        return sum(forward * math.exp(-s * z - s * s / 2) for forward, s in zeros) - strike

    z = brentq(excess, -40, 40, xtol=1e-14)
    held = sum(forward * ndtr(z + s) for forward, s in zeros)
    return math.exp(-rate * expiry) * (held - strike * ndtr(z))
