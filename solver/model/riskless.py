"""Phi, the riskless value of the payments still due, at a cost that their number does not raise.

Seen from a payment date, Phi = sum of w_k exp(-B_k y). Before that date y is Gaussian, so Phi is a
power series whose coefficients are the central moments of B_k under the weights w_k.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import require
from solver.model.problem import Terms, period_length
from solver.model.rates import affine_b, integral_variance, rate_variance, shift_at
from solver.numerics.jit import Floats, compiled, inlined, subroutine

# A table's columns. Moment n, over n!, follows in column MOMENTS + n.
SHIFT_INTEGRAL, LOG_TOTAL, MEAN_LOADING, MOMENTS = range(4)
_SERIES_ERROR = 1e-11
# Past this size of B_k y the series cancels, and the payments are summed one by one.
_GREATEST_REACH = 12.0
# The range of ln Phi in which single precision holds V / Phi, and double precision Phi itself.
_LOG_RANGE = -500.0, 75.0


class Riskless(NamedTuple):
    """Phi = exp(exponent) * factor, with -Phi_r / Phi and Phi_rr / Phi."""

    exponent: float
    factor: float
    duration: float
    convexity: float


@subroutine
def _moments_needed(reach: float) -> int:
    if not reach <= _GREATEST_REACH:
        return 0
    count, term = 3, reach**2 / 2
    while term > _SERIES_ERROR:
        term *= reach / count
        count += 1
    return count


@subroutine
def _tabulate(terms: Terms, farthest_y: float) -> Floats:
    rate, times = terms.rate, terms.times
    count = len(times)
    longest = affine_b(rate.reversion, times[-1])
    variance = rate_variance(rate, longest)
    mean = farthest_y + 0.5 * (rate.volatility * longest) ** 2 + longest * variance
    widest = affine_b(rate.reversion, times[-1] - times[0])
    moments = _moments_needed(widest * (mean + 3 * math.sqrt(variance)))

    table = np.zeros((count, MOMENTS + moments))
    weights, loadings = np.empty(count), np.empty(count)
    for period in range(count - 1, -1, -1):
        row = table[period]
        row[SHIFT_INTEGRAL] = shift_at(rate, times[period])[1]
        total, weighted = 0.0, 0.0
        for k in range(period, count):
            span = times[k] - times[period]
            loadings[k] = affine_b(rate.reversion, span)
            exponent = 0.5 * integral_variance(rate, span, loadings[k])
            exponent += row[SHIFT_INTEGRAL] - table[k, SHIFT_INTEGRAL]
            weights[k] = terms.payments[k] * math.exp(exponent)
            total += weights[k]
            weighted += weights[k] * loadings[k]
        row[LOG_TOTAL], row[MEAN_LOADING] = math.log(total), weighted / total
        for n in range(moments):
            moment = 0.0
            for k in range(period, count):
                moment += weights[k]
                weights[k] *= (loadings[k] - row[MEAN_LOADING]) / (n + 1)
            row[MOMENTS + n] = moment / total
    return table


@inlined
def _sum_series(
    table: Floats, period: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """E[d^p exp(-d Y)] for p = 0, 1, 2, where d = B_k - mean loading and Y is Gaussian."""
    power, slope, bend = 1.0, 0.0, 0.0  # E[(-Y)^n], and its two derivatives in -mean
    total = first = second = n = 0.0
    for coefficient in table[period][MOMENTS:]:
        total, first, second = (
            total + coefficient * power,
            first + coefficient * slope,
            second + coefficient * bend,
        )
        n += 1
        power, slope, bend = variance * slope - mean * power, n * power, n * slope
    return total, first, second


@inlined
def _sum_payments(
    terms: Terms, table: Floats, period: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """What `_sum_series` gives, payment by payment."""
    total, first, second = 0.0, 0.0, 0.0
    for k in range(period, len(terms.times)):
        span = terms.times[k] - terms.times[period]
        loading = affine_b(terms.rate.reversion, span)
        offset = loading - table[period, MEAN_LOADING]
        exponent = 0.5 * integral_variance(terms.rate, span, loading) - table[period, LOG_TOTAL]
        exponent += table[period, SHIFT_INTEGRAL] - table[k, SHIFT_INTEGRAL]
        part = terms.payments[k] * math.exp(exponent + offset * (0.5 * offset * variance - mean))
        total += part
        first += part * offset
        second += part * offset**2
    return total, first, second


@inlined
def riskless_given_shift(
    terms: Terms, table: Floats, period: int, y: float, wait: float, shift_integral: float
) -> Riskless:
    """Phi `wait` years before the payment that ends `period`, given phi's integral up to then."""
    rate = terms.rate
    loading = affine_b(rate.reversion, wait)
    decay = 1 - rate.reversion * loading
    variance = rate_variance(rate, loading)
    mean = y * decay - 0.5 * (rate.volatility * loading) ** 2
    centre = table[period, MEAN_LOADING]

    exponent = shift_integral - table[period, SHIFT_INTEGRAL] - loading * y
    exponent += 0.5 * integral_variance(rate, wait, loading)
    exponent += table[period, LOG_TOTAL] + centre * (0.5 * centre * variance - mean)
    mean -= centre * variance
    if table.shape[1] > MOMENTS:
        total, first, second = _sum_series(table, period, mean, variance)
    else:
        total, first, second = _sum_payments(terms, table, period, mean, variance)

    central = loading + decay * centre
    first, second = decay * first / total, decay**2 * second / total
    return Riskless(exponent, total, central + first, central * (central + 2 * first) + second)


@subroutine
def riskless_at(
    terms: Terms, table: Floats, period: int, y: float, wait: float
) -> tuple[float, float]:
    """ln Phi and its duration, `wait` years before the payment that ends `period`."""
    shift_integral = shift_at(terms.rate, terms.times[period] - wait)[1]
    phi = riskless_given_shift(terms, table, period, y, wait, shift_integral)
    return phi.exponent + math.log(phi.factor), phi.duration


@compiled
def _checked_table(terms: Terms, y_low: float, y_high: float) -> tuple[Floats, bool]:
    table, in_range = _tabulate(terms, max(-y_low, y_high)), True
    for period in range(len(table)):
        for wait in (0.0, period_length(terms, period)):
            in_range &= riskless_at(terms, table, period, y_high, wait)[0] > _LOG_RANGE[0]
            in_range &= riskless_at(terms, table, period, y_low, wait)[0] < _LOG_RANGE[1]
    return table, in_range


def tabulate(terms: Terms, y_low: float, y_high: float) -> Floats:
    """One row a period, good for y in that range."""
    table, in_range = _checked_table(terms, y_low, y_high)
    cure = (
        "lets discount factors grow or shrink past all meaning over this bond's life: check its "
        "volatility and mean_reversion, and the short rates asked for"
    )
    require(in_range, "model.rates", cure)
    return table
