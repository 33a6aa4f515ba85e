"""The law of x = ln V and the short rate r = y + phi(t): every variance and drift of the model.

    dy = -a y dt + S_r(t) dW1        dx = (r - b - S_V(t)^2 / 2) dt + S_V(t) dW2

Under Vasicek phi is the long-term mean. Under Hull-White it fits today's curve. Between any two
times (x, y) is Gaussian, and `transition` gives its moments at a cost that steps do not raise.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, Model, Vasicek
from solver.numerics.jit import Floats, formula
from solver.numerics.search import last_at_or_below

# The rows of `Dynamics.regimes`, whose columns are stretches with constant coefficients. From
# HAZARD_INTEGRAL on they hold what has built up by START, the last six being a `Noise`.
START, HAZARD, FIRM_VOLATILITY, RATE_VOLATILITY, HAZARD_INTEGRAL, _NOISE = range(6)
# The rows of `Dynamics.curve`, whose columns are stretches with one forward rate.
FORWARD, _FORWARD_INTEGRAL = 1, 2


class Noise(NamedTuple):
    """Covariances of m, y and i: the integral of S_V dW2, the rate's own part, and its integral."""

    mm: float
    my: float
    mi: float
    yy: float
    yi: float
    ii: float


class Dynamics(NamedTuple):
    """A model as compiled code takes it."""

    reversion: float
    correlation: float
    payout: float
    fitted: bool
    curve: Floats
    regimes: Floats


class Instant(NamedTuple):
    """phi at one time, and what has built up since time 0."""

    time: float
    shift: float
    shift_integral: float
    hazard_integral: float
    noise: Noise


class Transition(NamedTuple):
    """From (x, y) at one time to (x', y') at a later one. Under the later one's forward measure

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
    """The drifts and covariances a year of dV / V and of dr, at one state."""

    firm_growth: float
    rate_drift: float
    firm_variance: float
    covariance: float
    rate_variance: float


@formula
def affine_b(decay: float, span: float) -> float:
    """(1 - exp(-decay span)) / decay. With the mean reversion as `decay`, it is B(t, T)."""
    exponent = decay * span
    return span if exponent < 1e-15 else -math.expm1(-exponent) / decay


@formula
def _integral_of_b_squared(reversion: float, span: float, loading: float) -> float:
    x = reversion * span
    if x < 0.05:  # the closed form cancels here
        tail = 1 / 24 - x * (31 / 2520 - x * (1 / 320 - x * 127 / 181440))
        return span * span * span * (1 / 3 - x * (1 / 4 - x * (7 / 60 - x * tail)))
    return (span - loading - 0.5 * reversion * loading * loading) / (reversion * reversion)


@formula
def _carried(noise: Noise, loading: float, decay: float) -> Noise:
    """What earlier noise has become after a span with no new noise."""
    mm, my, mi, yy, yi, ii = noise
    mixed = yi + loading * yy
    later_ii = ii + loading * (yi + mixed)
    return Noise(mm, decay * my, mi + loading * my, decay * decay * yy, decay * mixed, later_ii)


@formula
def _accumulated(
    noise: Noise, reversion: float, correlation: float, firm: float, rate: float, span: float
) -> Noise:
    """`noise` after a further span with the volatilities `firm` and `rate`."""
    loading = affine_b(reversion, span)
    squares, half_square = _integral_of_b_squared(reversion, span, loading), loading * loading / 2
    mm, my, mi, yy, yi, ii = _carried(noise, loading, 1 - reversion * loading)
    shared, own = correlation * firm * rate, rate * rate
    return Noise(
        mm + firm * firm * span,
        my + shared * loading,
        mi + shared * (reversion * squares + half_square),
        yy + own * (loading - reversion * half_square),
        yi + own * half_square,
        ii + own * squares,
    )


@formula
def stretch_at(table: Floats, time: float) -> int:
    """The column of `curve` or `regimes`. On a step, or a rounding error short, it is the later."""
    return last_at_or_below(table[START], time + SAME_INSTANT)


@formula
def instant(dynamics: Dynamics, time: float) -> Instant:
    regimes, curve = dynamics.regimes, dynamics.curve
    k, pillar = stretch_at(regimes, time), stretch_at(curve, time)
    span, forward = time - regimes[START, k], curve[FORWARD, pillar]
    earlier = Noise(
        regimes[_NOISE, k],
        regimes[_NOISE + 1, k],
        regimes[_NOISE + 2, k],
        regimes[_NOISE + 3, k],
        regimes[_NOISE + 4, k],
        regimes[_NOISE + 5, k],
    )
    firm, rate = regimes[FIRM_VOLATILITY, k], regimes[RATE_VOLATILITY, k]
    noise = _accumulated(earlier, dynamics.reversion, dynamics.correlation, firm, rate, span)
    integral = curve[_FORWARD_INTEGRAL, pillar] + forward * (time - curve[START, pillar])
    if dynamics.fitted:
        forward, integral = forward + noise.yi, integral + noise.ii / 2
    hazard_integral = regimes[HAZARD_INTEGRAL, k] + regimes[HAZARD, k] * span
    return Instant(time, forward, integral, hazard_integral, noise)


@formula
def transition(dynamics: Dynamics, start: Instant, end: Instant) -> Transition:
    span = end.time - start.time
    loading = affine_b(dynamics.reversion, span)
    decay = 1 - dynamics.reversion * loading
    new, old = end.noise, _carried(start.noise, loading, decay)
    mm, yi, ii = new.mm - old.mm, new.yi - old.yi, new.ii - old.ii
    growth, payout = end.shift_integral - start.shift_integral, dynamics.payout * span
    log_discount, x_variance = ii / 2 - growth, max(mm + 2 * (new.mi - old.mi) + ii, 0.0)
    return Transition(
        loading,
        decay,
        log_discount,
        -log_discount - payout - x_variance / 2,
        -yi,
        x_variance,
        new.my - old.my + yi,
        max(new.yy - old.yy, 0.0),
        growth - payout - mm / 2,
    )


@formula
def sheared_variance(law: Transition, shear: float) -> float:
    """The variance of x' + shear y'."""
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


def _curve(rates: Vasicek | HullWhite) -> Floats:
    if isinstance(rates, Vasicek):
        return np.array([[0.0], [rates.long_term_mean], [0.0]])
    pillars = np.array((0.0, *rates.times))
    integrals = pillars * (0.0, *rates.zero_rates)
    forwards = (integrals[1:] - integrals[:-1]) / (pillars[1:] - pillars[:-1])
    return np.array((pillars[:-1], forwards, integrals[:-1]))


def _regimes(model: Model) -> Floats:
    coefficients = (
        (model.hazard.until, model.hazard.rates),
        ([step.time for step in model.firm_volatility_steps], model.firm_volatilities),
        ([step.time for step in model.rates.volatility_steps], model.rate_volatilities),
    )
    starts = sorted({0.0, *(time for times, _ in coefficients for time in times)})
    columns, hazard_integral, noise = [], 0.0, Noise(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for start, end in zip(starts, (*starts[1:], starts[-1]), strict=True):
        hazard, firm, rate = (values[bisect_right(times, start)] for times, values in coefficients)
        columns.append((start, hazard, firm, rate, hazard_integral, *noise))
        hazard_integral += hazard * (end - start)
        reversion = model.rates.mean_reversion
        noise = _accumulated(noise, reversion, model.correlation, firm, rate, end - start)
    return np.array(columns).T.copy()


def dynamics_of(model: Model) -> Dynamics:
    rates = model.rates
    numbers = rates.mean_reversion, model.correlation, model.payout_rate
    return Dynamics(*numbers, isinstance(rates, HullWhite), _curve(rates), _regimes(model))
