"""This module computes Phi, the riskless value of the payments due, without summing each one.

Seen from an event, Phi = sum of w_k exp(-B_k y). Before that date y is Gaussian, so Phi is a power
series whose coefficients are the central moments of B_k under the weights w_k.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import require
from solver.model.dynamics import (
    Instant,
    Noise,
    Transition,
    affine_b,
    instant,
    transition,
    transition_within,
)
from solver.model.problem import PricingProblem, Terms
from solver.model.rates import rate_deviation
from solver.numerics.arrays import Floats, Integers
from solver.numerics.jit import compiled, inlined, inner_loop

# The table's columns. The first four are of the event's `Instant`. Moment n, over n!, is in column
# _MOMENTS + n, and those that matter end at the column in _END.
_SHIFT_INTEGRAL, _YY, _YI, _II, _LOG_TOTAL, _MEAN_LOADING, _END, _MOMENTS = range(8)
_SERIES_ERROR = 1e-11
# Past this size of B_k y the series cancels, and the payments are summed one by one.
_GREATEST_REACH = 12.0
# The range of ln Phi in which every value stays well inside floating point.
_LOG_RANGE = -500.0, 75.0


class Riskless(NamedTuple):
    """Holds Phi as exp(exponent) * factor, with -Phi_r / Phi and Phi_rr / Phi.

    The last two are the mean and variance of the payments' B_k at the period's end, by value.
    """

    exponent: float
    factor: float
    duration: float
    convexity: float
    mean_loading: float
    loading_variance: float


@inlined
def _at_event(terms: Terms, period: int) -> Instant:
    """Return as much of the event's `Instant` as discounting needs."""
    row = terms.riskless[period]
    noise = Noise(0.0, 0.0, 0.0, row[_YY], row[_YI], row[_II])
    return Instant(terms.times[period], 0.0, row[_SHIFT_INTEGRAL], 0.0, noise)


@inner_loop
def _discounted(terms: Terms, period: int, later: int) -> tuple[float, float]:
    """Return the log discount factor at y = 0 from one event to a later one, and its B_k."""
    law = transition(terms.dynamics, _at_event(terms, period), _at_event(terms, later))
    return law.log_discount, law.loading


@compiled
def _fill_table(terms: Terms, reach: float, scratch: Floats) -> None:
    """Fill `terms.riskless` with the moments needed for |y| up to `reach` at any event."""
    table, weights, loadings, count = terms.riskless, scratch[0], scratch[1], len(terms.times)
    for period in range(count - 1, -1, -1):
        row, now = table[period], instant(terms.dynamics, terms.times[period])
        row[_SHIFT_INTEGRAL] = now.shift_integral
        row[_YY], row[_YI], row[_II] = now.noise.yy, now.noise.yi, now.noise.ii
        total = weighted = 0.0
        for k in range(period, count):
            log_discount, loadings[k] = _discounted(terms, period, k)
            weights[k] = terms.events[k]["payment"] * math.exp(log_discount)
            total += weights[k]
            weighted += weights[k] * loadings[k]
        row[_LOG_TOTAL], row[_MEAN_LOADING] = math.log(total), weighted / total
        column, bound, power = _MOMENTS, math.inf, 1 / total
        while column < len(row) and (column < _MOMENTS + 3 or bound > _SERIES_ERROR):
            moment, bound, mean, per_n = 0.0, 0.0, weighted / total, 1 / (column - _MOMENTS + 1)
            for k in range(period, count):
                moment += weights[k]
                weights[k] *= (loadings[k] - mean) * per_n
                bound += abs(weights[k])
            row[column], column, power = moment / total, column + 1, power * reach
            bound *= power
        row[_END] = column


def _moments_needed(reach: float) -> int:
    """Return enough moments for loading offsets times y up to `reach`, or 0 if too many."""
    if not reach <= _GREATEST_REACH:
        return 0
    count, term = 3, reach**2 / 2
    while term > _SERIES_ERROR:
        term *= reach / count
        count += 1
    return count


def with_riskless(problem: PricingProblem, farthest_y: float) -> Terms:
    """Return the problem's terms with a table of Phi, good for |y| up to `farthest_y`."""
    terms, times, volatility = (
        problem.terms,
        problem.bond.times,
        max(problem.model.rate_volatilities),
    )
    reversion, count = terms.dynamics.reversion, len(terms.times)
    longest, variance = (
        affine_b(reversion, times[-1]),
        rate_deviation(problem.model, times[-1]) ** 2,
    )
    reach = farthest_y + (volatility * longest) ** 2 / 2 + longest * variance + 3 * variance**0.5
    moments = _moments_needed(reach * affine_b(reversion, times[-1] - float(terms.times[0])))
    terms = terms._replace(riskless=np.zeros((count, _MOMENTS + moments)))
    _fill_table(terms, reach, np.empty((2, count)))
    return terms


@inlined
def _sum_series(row: Floats, mean: float, variance: float) -> tuple[float, float, float]:
    """Return E[d^p exp(-d Y)] for p = 0, 1, 2, where d = B_k - mean loading and Y is Gaussian."""
    power, slope, bend = 1.0, 0.0, 0.0  # E[(-Y)^n], and its two derivatives in -mean
    total = first = second = n = 0.0
    for column in range(_MOMENTS, int(row[_END])):
        total += row[column] * power
        first += row[column] * slope
        second += row[column] * bend
        n += 1
        power, slope, bend = variance * slope - mean * power, n * power, n * slope
    return total, first, second


@inner_loop
def _sum_payments(
    terms: Terms, period: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """Return what `_sum_series` gives, by summing payment by payment."""
    row, total, first, second = terms.riskless[period], 0.0, 0.0, 0.0
    for k in range(period, len(terms.times)):
        log_discount, loading = _discounted(terms, period, k)
        offset = loading - row[_MEAN_LOADING]
        exponent = log_discount - row[_LOG_TOTAL] + offset * (0.5 * offset * variance - mean)
        part = terms.events[k]["payment"] * math.exp(exponent)
        total += part
        first += part * offset
        second += part * offset * offset
    return total, first, second


@inlined
def _after(terms: Terms, period: int, law: Transition, y: float) -> Riskless:
    """Return Phi at the start of `law`, which must lead to the period's end."""
    row = terms.riskless[period]
    mean, variance, centre = y * law.decay + law.y_drift, law.y_variance, row[_MEAN_LOADING]
    exponent = law.log_discount - law.loading * y
    exponent += row[_LOG_TOTAL] + centre * (0.5 * centre * variance - mean)
    mean -= centre * variance
    if len(row) > _MOMENTS:
        total, first, second = _sum_series(row, mean, variance)
    else:
        total, first, second = _sum_payments(terms, period, mean, variance)
    offset = first / total
    spread = max(second / total - offset * offset, 0.0)
    duration = law.loading + law.decay * (centre + offset)
    convexity = duration * duration + law.decay * law.decay * spread
    return Riskless(exponent, total, duration, convexity, centre + offset, spread)


@inner_loop
def riskless_at(terms: Terms, period: int, now: Instant, y: float) -> Riskless:
    """Return the riskless value of the payment that ends `period` and of all later ones."""
    return _after(terms, period, transition(terms.dynamics, now, _at_event(terms, period)), y)


@inlined
def riskless_within(
    terms: Terms, period: int, time: float, shift_integral: float, y: float
) -> Riskless:
    """Return `riskless_at` faster, for a time that lies inside `period`."""
    span, growth = (
        terms.times[period] - time,
        terms.riskless[period, _SHIFT_INTEGRAL] - shift_integral,
    )
    return _after(terms, period, transition_within(terms.dynamics, time, span, growth), y)


@inlined
def logarithm(riskless: Riskless) -> float:
    return riskless.exponent + math.log(riskless.factor)


@compiled
def log_riskless(terms: Terms, periods: Integers, times: Floats, ys: Floats) -> Floats:
    """Return ln Phi in each of `periods`, at its time and for its row of `ys`."""
    logs = np.empty(ys.shape)
    for k in range(len(times)):
        now = instant(terms.dynamics, times[k])
        for row in range(ys.shape[1]):
            logs[k, row] = logarithm(riskless_at(terms, periods[k], now, ys[k, row]))
    return logs


def check_discounting(terms: Terms, periods: Integers, times: Floats, ys: Floats) -> None:
    logs = log_riskless(terms, periods, times, ys)
    cure = (
        "lets discount factors grow or shrink past all meaning over this bond's life: raise its "
        "mean_reversion, or lower its volatility or the short rates asked for"
    )
    require(_LOG_RANGE[0] < logs.min() and logs.max() < _LOG_RANGE[1], "model.rates", cure)
