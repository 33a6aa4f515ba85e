"""This module gives discount factors, forward rates, and the likely range of the short rate."""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import HullWhite, Model, Range, State, Vasicek
from solver.model.dynamics import (
    FORWARD,
    START,
    Dynamics,
    affine_b,
    dynamics_of,
    instant,
    shift_at,
    transition,
)
from solver.numerics.arrays import Floats
from solver.numerics.jit import compiled, formula


@compiled
def rate_path(dynamics: Dynamics, short_rate: float, now: float, times: Floats) -> Floats:
    """Return three rows: phi at `times`, the discount factors (2.2), and the variance of y."""
    path, start = np.empty((3, len(times))), instant(dynamics, now)
    for k in range(len(times)):
        end = instant(dynamics, times[k])
        law = transition(dynamics, start, end)
        path[0, k], path[2, k] = end.shift, law.y_variance
        path[1, k] = math.exp(law.log_discount - law.loading * (short_rate - start.shift))
    return path


@lru_cache(maxsize=256)
def rate_dynamics(rates: Vasicek | HullWhite) -> Dynamics:
    """Return the dynamics of the rates alone, with a placeholder for the firm."""
    return dynamics_of(Model(rates=rates, firm_volatility=1, recovery=0))


def forward_rates(dynamics: Dynamics, times: Floats) -> Floats:
    pillars = dynamics.curve[START].searchsorted(times + SAME_INSTANT, side="right")
    return np.asarray(dynamics.curve[FORWARD, np.maximum(pillars - 1, 0)])


def short_rate_in(state: State, dynamics: Dynamics) -> float:
    if state.short_rate is not None:
        return float(state.short_rate)
    require(dynamics.fitted, "state.short_rate", "is needed under Vasicek rates")
    pillar = bisect_right(dynamics.curve[START], state.time + SAME_INSTANT) - 1
    return float(dynamics.curve[FORWARD, pillar])


def y_in(state: State, dynamics: Dynamics) -> float:
    """Return the state's short rate less phi."""
    if state.short_rate is None and state.time == 0 and dynamics.fitted:
        return 0.0  # with no noise yet, phi is the forward rate
    return float(short_rate_in(state, dynamics) - shift_at(dynamics, state.time)[0])


def forwards_from_zeros(rates: Vasicek | HullWhite, moves: Floats) -> Floats:
    """Return the moves [piece, case] of the forward rates, given those of the zero rates."""
    if isinstance(rates, Vasicek):
        return moves
    times = np.array(rates.times)[:, None]
    return np.asarray(np.diff(moves * times, axis=0, prepend=0) / np.diff(times, axis=0, prepend=0))


def discount_factors(rates: Vasicek | HullWhite, state: State, times: Floats) -> Floats:
    """Return riskless zero-coupon prices for maturities at or after the state's time."""
    dynamics, times = rate_dynamics(rates), np.array(times, dtype=np.float64)
    path = rate_path(dynamics, short_rate_in(state, dynamics), float(state.time), times)
    return np.asarray(path[1])


def shift_range(dynamics: Dynamics, horizon: float) -> Range:
    """Return the least and the greatest phi up to `horizon`."""
    if not dynamics.fitted:
        return Range(dynamics.curve[FORWARD, 0], dynamics.curve[FORWARD, 0])
    # phi jumps on a pillar. Between them it only rises, unless the rate's volatility steps.
    starts = [start for start in dynamics.curve[START].tolist() if start <= horizon + SAME_INSTANT]
    times = [*starts, *(start - 2 * SAME_INSTANT for start in starts[1:]), horizon]
    if dynamics.regimes.shape[1] > 1:
        times += [horizon * k / 64 for k in range(64)]
    shifts = rate_path(dynamics, 0.0, 0.0, np.array(times))[0].tolist()
    return Range(min(shifts), max(shifts))


def rate_deviation(model: Model, horizon: float) -> float:
    """Return the short rate's standard deviation at `horizon`, or a bound if volatility steps."""
    reversion = model.rates.mean_reversion
    return max(model.rate_volatilities) * math.sqrt(affine_b(2 * reversion, horizon))


@formula
def _farthest(start: float, decay: float, reach: float) -> float:
    """Return the greatest of start exp(-a t) + tail sd(t): at the horizon, or where it turns."""
    at_horizon = start * decay + reach
    if start <= 0 or decay > 1 - 1e-6:
        return at_horizon
    peak = math.hypot(start, reach / math.sqrt(1 - decay**2))
    return peak if start / peak > decay else at_horizon


@formula
def path_range(
    reversion: float, volatility: float, horizon: float, ys: tuple[float, float], tail: float
) -> tuple[float, float]:
    """Return the range of y that paths from `ys` keep to, but for `tail` standard deviations."""
    loading = affine_b(reversion, horizon)
    decay = 1 - reversion * loading
    reach = tail * volatility * math.sqrt(affine_b(2 * reversion, horizon))
    pull = 0.5 * (volatility * loading) ** 2  # discounting favours low rates
    return -_farthest(-ys[0], decay, reach) - pull, _farthest(ys[1], decay, reach)


def safe_distance(model: Model, shifts: Range, horizon: float, y_min: float, tail: float) -> float:
    """Return how far ln V can fall within `horizon`, but for `tail` standard deviations."""
    loading, firm = affine_b(model.rates.mean_reversion, horizon), max(model.firm_volatilities)
    rate = max(model.rate_volatilities) * loading
    variance = (firm * firm + rate * (2 * max(model.correlation, 0.0) * firm + rate)) * horizon
    drift = (model.payout_rate - shifts.min) * horizon + variance / 2
    return tail * math.sqrt(variance) + max(drift, 0.0) + max(-y_min, 0.0) * loading
