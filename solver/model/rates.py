"""The short rate r = y + phi(t), with dy = -a y dt + S dW and y(0) = 0.

Under Vasicek phi is the long-term mean. Under Hull-White it fits today's curve.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import require
from solver.inputs.contract import SAME_INSTANT, HullWhite, Model, Range, State, Vasicek
from solver.numerics.jit import Floats, compiled, formula, inlined


class ShortRate(NamedTuple):
    """Either model, as compiled code takes it. `forwards[k]` holds from `starts[k]` on."""

    reversion: float
    volatility: float
    fitted: bool
    starts: Floats
    forwards: Floats
    integrals: Floats  # of the forwards, from 0 to each start

    @staticmethod
    def of(rates: Vasicek | HullWhite) -> "ShortRate":
        dynamics = float(rates.mean_reversion), float(rates.volatility)
        if isinstance(rates, Vasicek):
            level = np.full(1, float(rates.long_term_mean))
            return ShortRate(*dynamics, False, np.zeros(1), level, np.zeros(1))
        pillars = np.array((0.0, *rates.times))
        integrals = pillars * np.array((0.0, *rates.zero_rates))
        forwards = (integrals[1:] - integrals[:-1]) / (pillars[1:] - pillars[:-1])
        return ShortRate(*dynamics, True, pillars[:-1], forwards, integrals[:-1])


@formula
def last_at_or_below(rising: Floats, value: float) -> int:
    """The index of the last entry <= value, or 0."""
    low, count = 0, len(rising)
    while count > 32:
        half = count >> 1
        low += half * (rising[low + half] <= value)
        count -= half
    for entry in rising[low + 1 : low + count]:  # counting has no branch to mispredict
        low += entry <= value
    return low


@formula
def affine_b(decay: float, span: float) -> float:
    """(1 - exp(-decay span)) / decay: the paper's B~ when `decay` is the mean reversion."""
    exponent = decay * span
    return span if exponent < 1e-15 else -math.expm1(-exponent) / decay


@inlined
def rate_variance(rate: ShortRate, loading: float) -> float:
    """The variance of y after a span whose `affine_b` is `loading`."""
    return rate.volatility**2 * loading * (1 - 0.5 * rate.reversion * loading)


@formula
def integral_variance(rate: ShortRate, span: float, loading: float) -> float:
    """The variance of the integral of y over a span whose `affine_b` is `loading`."""
    a = rate.reversion
    x = a * span
    if x < 0.05:  # the closed form cancels here
        tail = 1 / 24 - x * (31 / 2520 - x * (1 / 320 - x * 127 / 181440))
        return rate.volatility**2 * span**3 * (1 / 3 - x * (1 / 4 - x * (7 / 60 - x * tail)))
    return rate.volatility**2 * (span - loading - 0.5 * a * loading**2) / a**2


@formula
def _piece_at(rate: ShortRate, time: float) -> int:
    """The later forward rate applies on a pillar, and a rounding error short of one."""
    return last_at_or_below(rate.starts, time + SAME_INSTANT)


@inlined
def shift_at(rate: ShortRate, time: float) -> tuple[float, float]:
    """phi at `time`, and its integral from 0."""
    piece = _piece_at(rate, time)
    level = rate.forwards[piece]
    integral = rate.integrals[piece] + level * (time - rate.starts[piece])
    if rate.fitted:
        loading = affine_b(rate.reversion, time)
        level += 0.5 * (rate.volatility * loading) ** 2
        integral += 0.5 * integral_variance(rate, time, loading)
    return level, integral


@compiled
def _fill_discount_factors(
    rate: ShortRate, short_rate: float, now: float, times: Floats, factors: Floats
) -> None:
    level, integral_now = shift_at(rate, now)
    for k in range(len(times)):
        span = times[k] - now
        loading = affine_b(rate.reversion, span)
        drift = shift_at(rate, times[k])[1] - integral_now + loading * (short_rate - level)
        factors[k] = math.exp(0.5 * integral_variance(rate, span, loading) - drift)


def forward_rates(rate: ShortRate, times: Floats) -> Floats:
    return rate.forwards[
        np.maximum(rate.starts.searchsorted(times + SAME_INSTANT, side="right") - 1, 0)
    ]


def short_rate_in(state: State, rate: ShortRate) -> float:
    if state.short_rate is not None:
        return float(state.short_rate)
    require(rate.fitted, "state.short_rate", "is needed under Vasicek rates")
    return float(rate.forwards[_piece_at(rate, state.time)])


def discount_factors(rates: Vasicek | HullWhite, state: State, times: Floats) -> Floats:
    """Riskless zero-coupon prices (2.2) for maturities at or after the state's time."""
    rate = ShortRate.of(rates)
    times = np.array(times, dtype=np.float64)
    factors = np.empty_like(times)
    _fill_discount_factors(rate, short_rate_in(state, rate), float(state.time), times, factors)
    return factors


@compiled
def _shift_bounds(rate: ShortRate, horizon: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for piece in range(_piece_at(rate, horizon) + 1):
        end = rate.starts[piece + 1] if piece + 1 < len(rate.starts) else horizon
        convexity = 0.5 * (rate.volatility * affine_b(rate.reversion, min(end, horizon))) ** 2
        low = min(low, shift_at(rate, rate.starts[piece])[0])
        high = max(high, rate.forwards[piece] + rate.fitted * convexity)
    return low, high


def shift_range(rate: ShortRate, horizon: float) -> Range:
    """The least and the greatest phi up to `horizon`."""
    return Range(*_shift_bounds(rate, horizon))


def deviation(rate: ShortRate, horizon: float) -> float:
    """The standard deviation of the short rate at `horizon`."""
    return rate.volatility * math.sqrt(affine_b(2 * rate.reversion, horizon))


def firm_log_variance(model: Model, span: float) -> float:
    """The variance of ln V after `span` years, the rate's part included: the integral in (2.7)."""
    unit = ShortRate.of(model.rates)._replace(volatility=1.0)
    loading = affine_b(unit.reversion, span)
    squares = integral_variance(unit, span, loading)
    # The integral of B~ itself, in a form that does not cancel as the mean reversion vanishes.
    loadings = unit.reversion * squares + loading**2 / 2
    firm, rate = model.firm_volatility, model.rates.volatility
    return firm**2 * span + 2 * model.correlation * firm * rate * loadings + rate**2 * squares


def range_of_paths(
    rate: ShortRate, horizon: float, y_min: float, y_max: float, tail: float
) -> tuple[float, float]:
    """The range of y that paths from [y_min, y_max] keep to, within `tail` standard deviations."""
    loading = affine_b(rate.reversion, horizon)
    decay, reach = 1 - rate.reversion * loading, tail * deviation(rate, horizon)

    def farthest(start: float) -> float:
        # The greatest of start exp(-a t) + tail sd(t): at the horizon, or where its slope vanishes.
        at_horizon = start * decay + reach
        if start <= 0 or decay > 1 - 1e-6:
            return at_horizon
        peak = math.hypot(start, reach / math.sqrt(1 - decay**2))
        return peak if start / peak > decay else at_horizon

    margin = (y_max - y_min) / 6
    pull = 0.5 * (rate.volatility * loading) ** 2  # discounting favours paths with low rates
    return min(-farthest(-y_min) - pull, y_min - margin), max(farthest(y_max), y_max + margin)
