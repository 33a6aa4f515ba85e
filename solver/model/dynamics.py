"""This module gives every drift and variance of x = ln V and the short rate r = y + phi(t).

    dy = -a y dt + S_r(t) dW1        dx = (r - b - S_V(t)^2 / 2) dt + S_V(t) dW2

Under Vasicek phi is the long-term mean. Under Hull-White it fits today's curve. Between any two
times (x, y) is Gaussian, and `transition` gives its moments at a cost that steps do not raise.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from operator import mul
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, Model, Vasicek
from solver.numerics.arrays import Floats
from solver.numerics.jit import formula
from solver.numerics.search import last_at_or_below

# The rows of `Dynamics.regimes`, whose columns are stretches with constant coefficients. From
# HAZARD_INTEGRAL on they hold what has built up by START, the last six being a `Noise`.
START, HAZARD, FIRM_VOLATILITY, RATE_VOLATILITY, HAZARD_INTEGRAL, _NOISE = range(6)
# The rows of `Dynamics.curve`, whose columns are stretches with one forward rate.
FORWARD, _FORWARD_INTEGRAL = 1, 2


class Noise(NamedTuple):
    """Holds the covariances of m, the integral of S_V dW2; of y; and of i, the integral of y."""

    mm: float
    my: float
    mi: float
    yy: float
    yi: float
    ii: float


class Dynamics(NamedTuple):
    """Holds a model in the form that compiled code takes."""

    reversion: float
    correlation: float
    payout: float
    fitted: bool
    curve: Floats
    regimes: Floats


class Instant(NamedTuple):
    """Holds the shift phi at one time, and the integrals and covariances since time 0."""

    time: float
    shift: float
    shift_integral: float
    hazard_integral: float
    noise: Noise


class Transition(NamedTuple):
    """Gives the law of (x', y') from an earlier (x, y). Under the later time's forward measure

    E[x'] = x + loading y + x_drift,    E[y'] = decay y + y_drift,

    and the discount factor is exp(log_discount - loading y).
    """

    loading: float
    decay: float
    log_discount: float
    x_drift: float
    y_drift: float
    x_variance: float
    covariance: float
    y_variance: float
    risk_neutral_x_drift: float  # there y has no drift


class LocalLaw(NamedTuple):
    """Holds the annual drifts and covariances of dV / V and of dr, at one state."""

    firm_growth: float
    rate_drift: float
    firm_variance: float
    covariance: float
    rate_variance: float


@formula
def affine_b(decay: float, span: float) -> float:
    """Return (1 - exp(-decay span)) / decay, which is B(t, T) if `decay` is the mean reversion."""
    x = decay * span
    if x > 0.1:
        return (1 - math.exp(-x)) / decay
    # That would cancel here, and expm1 takes three times as long as this series.
    tail = 1 / 720 - x * (1 / 5040 - x * (1 / 40320 - x * (1 / 362880 - x * (1 / 3628800))))
    return span * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * tail)))))


@formula
def _integral_of_b_squared(reversion: float, span: float, loading: float) -> float:
    x = reversion * span
    if x < 0.05:  # the closed form cancels here
        tail = 1 / 24 - x * (31 / 2520 - x * (1 / 320 - x * (127 / 181440)))
        return span * span * span * (1 / 3 - x * (1 / 4 - x * (7 / 60 - x * tail)))
    return (span - loading - 0.5 * reversion * loading * loading) / (reversion * reversion)


@formula
def _carried(noise: Noise, loading: float, decay: float) -> Noise:
    """Return the covariances that earlier `noise` has after a span with no new noise."""
    mm, my, mi, yy, yi, ii = noise
    mixed = yi + loading * yy
    later_ii = ii + loading * (yi + mixed)
    return Noise(mm, decay * my, mi + loading * my, decay * decay * yy, decay * mixed, later_ii)


@formula
def _fresh(dynamics: Dynamics, regime: int, span: float, loading: float) -> Noise:
    """Return the covariances that arise over a span in one regime, whose B(t, T) is `loading`."""
    reversion, half_square = dynamics.reversion, loading * loading / 2
    firm, rate = (
        dynamics.regimes[FIRM_VOLATILITY, regime],
        dynamics.regimes[RATE_VOLATILITY, regime],
    )
    squares = _integral_of_b_squared(reversion, span, loading)
    shared, own = dynamics.correlation * firm * rate, rate * rate
    return Noise(
        firm * firm * span,
        shared * loading,
        shared * (reversion * squares + half_square),
        own * (loading - reversion * half_square),
        own * half_square,
        own * squares,
    )


@formula
def _accumulated(dynamics: Dynamics, regime: int, span: float) -> Noise:
    """Return the covariances that arise from time 0 until `span` years into a regime."""
    table, loading = dynamics.regimes, affine_b(dynamics.reversion, span)
    earlier = Noise(
        table[_NOISE, regime],
        table[_NOISE + 1, regime],
        table[_NOISE + 2, regime],
        table[_NOISE + 3, regime],
        table[_NOISE + 4, regime],
        table[_NOISE + 5, regime],
    )
    mm, my, mi, yy, yi, ii = _carried(earlier, loading, 1 - dynamics.reversion * loading)
    new = _fresh(dynamics, regime, span, loading)
    return Noise(mm + new.mm, my + new.my, mi + new.mi, yy + new.yy, yi + new.yi, ii + new.ii)


@formula
def stretch_at(table: Floats, time: float) -> int:
    """Return a time's column of `curve` or `regimes`: the later, if within rounding of a step."""
    return last_at_or_below(table[START], time + SAME_INSTANT)


@formula
def instant(dynamics: Dynamics, time: float) -> Instant:
    regimes, curve = dynamics.regimes, dynamics.curve
    k, pillar = stretch_at(regimes, time), stretch_at(curve, time)
    span, forward = time - regimes[START, k], curve[FORWARD, pillar]
    noise = _accumulated(dynamics, k, span)
    integral = curve[_FORWARD_INTEGRAL, pillar] + forward * (time - curve[START, pillar])
    if dynamics.fitted:
        forward, integral = forward + noise.yi, integral + noise.ii / 2
    hazard_integral = regimes[HAZARD_INTEGRAL, k] + regimes[HAZARD, k] * span
    return Instant(time, forward, integral, hazard_integral, noise)


@formula
def shift_at(dynamics: Dynamics, time: float) -> tuple[float, float]:
    """Return phi and its integral, as `instant` gives them, but at no cost under Vasicek."""
    if dynamics.fitted:
        now = instant(dynamics, time)
        return now.shift, now.shift_integral
    return dynamics.curve[FORWARD, 0], dynamics.curve[FORWARD, 0] * time


@formula
def _law(
    dynamics: Dynamics, noise: Noise, span: float, loading: float, growth: float
) -> Transition:
    """Build a span's transition from its own `noise`, and its integral of phi, `growth`."""
    mm, my, mi, yy, yi, ii = noise
    log_discount, x_variance = ii / 2 - growth, max(mm + 2 * mi + ii, 0.0)
    payout = dynamics.payout * span
    return Transition(
        loading,
        1 - dynamics.reversion * loading,
        log_discount,
        -log_discount - payout - x_variance / 2,
        -yi,
        x_variance,
        my + yi,
        max(yy, 0.0),
        growth - payout - mm / 2,
    )


@formula
def transition(dynamics: Dynamics, start: Instant, end: Instant) -> Transition:
    span = end.time - start.time
    loading = affine_b(dynamics.reversion, span)
    mm, my, mi, yy, yi, ii = _carried(start.noise, loading, 1 - dynamics.reversion * loading)
    new = end.noise
    own = Noise(new.mm - mm, new.my - my, new.mi - mi, new.yy - yy, new.yi - yi, new.ii - ii)
    return _law(dynamics, own, span, loading, end.shift_integral - start.shift_integral)


@formula
def transition_within(dynamics: Dynamics, time: float, span: float, growth: float) -> Transition:
    """Return `transition` faster, for a span in one regime. `growth` is the integral of phi."""
    regime, loading = stretch_at(dynamics.regimes, time), affine_b(dynamics.reversion, span)
    return _law(dynamics, _fresh(dynamics, regime, span, loading), span, loading, growth)


@formula
def euler_transition(dynamics: Dynamics, time: float, span: float) -> Transition:
    """Return `transition_within` to first order in the span, as the paper's schemes have it."""
    regime = stretch_at(dynamics.regimes, time)
    firm, rate = (
        dynamics.regimes[FIRM_VOLATILITY, regime],
        dynamics.regimes[RATE_VOLATILITY, regime],
    )
    drift, shared = -(dynamics.payout + firm * firm / 2) * span, dynamics.correlation * firm * rate
    variances = firm * firm * span, shared * span, rate * rate * span
    return Transition(span, 1 - dynamics.reversion * span, 0.0, drift, 0.0, *variances, drift)


@formula
def risk_neutral(law: Transition) -> Transition:
    """Return the law under the risk-neutral measure, with no discounting."""
    drift, variances = law.risk_neutral_x_drift, (law.x_variance, law.covariance, law.y_variance)
    return Transition(law.loading, law.decay, 0.0, drift, 0.0, *variances, drift)


@formula
def sheared_variance(law: Transition, shear: float) -> float:
    """Return the variance of x' + shear y'."""
    return max(law.x_variance + shear * (2 * law.covariance + shear * law.y_variance), 0.0)


def transition_between(dynamics: Dynamics, start: float, end: float) -> Transition:
    return transition(dynamics, instant(dynamics, start), instant(dynamics, end))


def local_law(dynamics: Dynamics, time: float, short_rate: float) -> LocalLaw:
    now, regime = instant(dynamics, time), dynamics.regimes[:, stretch_at(dynamics.regimes, time)]
    firm, rate = float(regime[FIRM_VOLATILITY]), float(regime[RATE_VOLATILITY])
    drift = dynamics.reversion * (now.shift - short_rate)
    if dynamics.fitted:  # the slope of phi itself, between two pillars
        drift += now.noise.yy - dynamics.reversion * now.noise.yi
    covariance = dynamics.correlation * firm * rate
    return LocalLaw(short_rate - dynamics.payout, drift, firm * firm, covariance, rate * rate)


@lru_cache(maxsize=256)
def _curve(rates: Vasicek | HullWhite) -> Floats:
    if isinstance(rates, Vasicek):
        return np.array([[0.0], [rates.long_term_mean], [0.0]])
    pillars, integrals = (0.0, *rates.times), (0.0, *map(mul, rates.times, rates.zero_rates))
    steps = zip(pairwise(pillars), pairwise(integrals), strict=True)
    forwards = [(last - first) / (end - start) for (start, end), (first, last) in steps]
    return np.array((pillars[:-1], forwards, integrals[:-1]))


def _regimes(model: Model) -> Floats:
    """Return the table of regimes, with its integrals and covariances still 0."""
    coefficients = (
        (model.hazard.until, model.hazard.rates),
        ([step.time for step in model.firm_volatility_steps], model.firm_volatilities),
        ([step.time for step in model.rates.volatility_steps], model.rate_volatilities),
    )
    starts = sorted({0.0, *(time for times, _ in coefficients for time in times)})
    rows = [
        [values[bisect_right(times, start)] for start in starts] for times, values in coefficients
    ]
    return np.array([starts, *rows, *[[0.0] * len(starts)] * (1 + len(Noise._fields))])


@lru_cache(maxsize=256)
def dynamics_of(model: Model) -> Dynamics:
    rates, regimes = model.rates, _regimes(model)
    numbers = rates.mean_reversion, model.correlation, model.payout_rate
    return with_levels(
        Dynamics(*numbers, isinstance(rates, HullWhite), _curve(rates), regimes), regimes
    )


def with_levels(dynamics: Dynamics, regimes: Floats) -> Dynamics:
    """Return dynamics with these `regimes`, whose integrals and covariances are redone in place."""
    dynamics = dynamics._replace(regimes=regimes)
    for k in range(1, regimes.shape[1]):
        span = regimes[START, k] - regimes[START, k - 1]
        hazard_integral = regimes[HAZARD_INTEGRAL, k - 1] + regimes[HAZARD, k - 1] * span
        regimes[HAZARD_INTEGRAL:, k] = hazard_integral, *_accumulated(dynamics, k - 1, span)
    return dynamics
