"""These notices flag calls and puts that are priced right for the model, but not the market."""

import math
from functools import lru_cache

import numpy as np

from solver.inputs.contract import State
from solver.inputs.notices import Notice
from solver.model.dynamics import instant, transition_between
from solver.model.index import floating_rates
from solver.model.problem import PricingProblem
from solver.model.rates import discount_factors
from solver.model.schedule import NO_STRIKE

PUT_BEFORE_DEFAULT = Notice(
    "put_before_default",
    "bond.puts",
    "<bond.puts> has a window, and under barrier the holder sees a default coming and puts just "
    "before it. So the price shows almost no loss from that default, though a firm so near it "
    "could not pay. Give the put's own dates, or leave it out if it needs a change of control.",
)
CALL_ON_FIXED_CREDIT = Notice(
    "call_on_fixed_credit",
    "model.default_rule",
    "Under hazard_only the issuer's credit can never improve or worsen, so this call is an option "
    "on rates alone. At so wide a spread it may be worth twice as much, and the price is too high: "
    "use default_rule barrier.",
)
_NOTICEABLE_CHANCE = 0.005
_WIDE_SPREAD = 0.025
_SPREAD_VOLATILITY = 0.4  # lognormal, as is usual for high-yield issuers
_NOTICEABLE_VALUE = 0.004  # of the face


def option_notices(problem: PricingProblem, cover: float, time: float) -> tuple[Notice, ...]:
    """Return the notices for a firm whose value is `cover` times its debt, if there is a firm."""
    if not problem.model.has_firm:
        return (CALL_ON_FIXED_CREDIT,) if _call_depends_on_credit(problem, time) else ()
    return (PUT_BEFORE_DEFAULT,) if _put_escapes_default(problem, cover, time) else ()


def _put_escapes_default(problem: PricingProblem, cover: float, time: float) -> bool:
    """Say whether the firm may well meet its barrier while a put's window is open."""
    recovery = problem.model.recovery
    ends = [
        put.end
        for put in problem.bond.puts
        if max(put.time, time) < put.end and put.price > recovery
    ]
    if not ends or cover <= 1:
        return False
    law = transition_between(problem.dynamics, time, max(ends))
    x, drift, variance = math.log(cover), law.risk_neutral_x_drift, law.x_variance
    # The chance that a Brownian motion with that mean and variance passes 0.
    direct, mirrored = (
        math.erfc((x + side * drift) / math.sqrt(2 * variance)) / 2 for side in (1, -1)
    )
    return direct + math.exp(min(-2 * drift * x / variance, 700)) * mirrored > _NOTICEABLE_CHANCE


@lru_cache(maxsize=256)
def _call_depends_on_credit(problem: PricingProblem, time: float) -> bool:
    """Say whether a usual move of a wide spread, up or down, would add value to some call."""
    life, dynamics = problem.bond.maturity - time, problem.dynamics
    if not problem.bond.calls or life <= 0:
        return False
    first, last = (instant(dynamics, at).hazard_integral for at in (time, time + life))
    hazard = (last - first) / life
    if (spread := (1 - problem.model.recovery) * hazard) < _WIDE_SPREAD:
        return False
    dates = problem.dates[problem.dates["time"] > time]
    waits, rates = dates["time"] - time, problem.model.rates
    today = State(short_rate=instant(dynamics, time).shift, time=time)
    factors = np.maximum(discount_factors(rates, today, dates["time"]), 1e-300)
    payments = dates["payment"]
    if problem.bond.floating:
        index = floating_rates(dynamics, problem.dates, dates["time"], np.zeros(len(dates)))
        payments = payments + index * dates["accrual"] * dates["outstanding"]
    for date in np.flatnonzero(dates["call"] < NO_STRIKE)[:: 1 + len(dates) // 100]:
        later, move = slice(date + 1, None), math.tanh(_SPREAD_VOLATILITY * math.sqrt(waits[date]))
        spreads = spread * np.array([[1 - move], [1.0], [1 + move]])
        values = np.exp(-spreads * (waits[later] - waits[date])) @ (payments * factors)[later]
        better, same, worse = np.maximum(values - dates["call"][date] * factors[date], 0.0)
        if ((better + worse) / 2 - same) * math.exp(-hazard * waits[date]) > _NOTICEABLE_VALUE:
            return True
    return False
