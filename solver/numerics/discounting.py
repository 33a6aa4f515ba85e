"""This module finds the flat rate that discounts payments to a price, for one bond or many."""

from collections.abc import Callable, Sequence
from math import exp, log
from typing import Any, TypeVar

import numpy as np

from solver.numerics.arrays import Floats

_Numbers = TypeVar("_Numbers", float, Floats)

_MAX_STEPS = 200
_LOG_PRICE_TOLERANCE = 1e-11  # One more step is then taken, which squares the error.
_LEAST_DURATION = 1e-12  # Below it all the value is in a payment at time 0, which no rate moves.


def _newton(
    log_value_and_duration: Callable[[_Numbers], tuple[_Numbers, _Numbers]],
    log_price: _Numbers,
    any_of: Callable[[Any], object],
) -> tuple[_Numbers, _Numbers, Any]:
    """Return the rate that gives each price, the duration there, and whether one was found.

    The log value is convex and falls with the rate, so Newton's method needs no bracket: its first
    step lands below the root, and the rest climb to it. A bond stops once it has converged, so its
    figures do not depend on the others.
    """
    rate, tolerance = 0.0 * log_price, _LOG_PRICE_TOLERANCE * (1.0 + abs(log_price))
    for _ in range(_MAX_STEPS):
        log_value, duration = log_value_and_duration(rate)
        excess = log_value - log_price
        step = excess / (duration + 1e-300)
        moving = (abs(excess) > tolerance) & (duration >= _LEAST_DURATION)
        if not any_of(moving):
            break
        rate = rate + moving * step
    return rate + step, duration, (abs(excess) <= tolerance) & (duration >= _LEAST_DURATION)


class FlatDiscounting:
    """Values positive `amounts`, at rising `times` from 0 on, at a continuously compounded rate.

    It works on the logarithm of the value, which cannot overflow at any rate. For the few payments
    of one bond, a plain loop is quicker than NumPy's calls.
    """

    __slots__ = ("_amounts", "_times")

    def __init__(self, times: Sequence[float], amounts: Sequence[float]) -> None:
        self._times, self._amounts = times, amounts

    def log_value_and_duration(self, rate: float) -> tuple[float, float]:
        # Measured from the least discounted payment, every factor is at most 1.
        origin = self._times[0 if rate >= 0 else -1]
        value = timed_value = 0.0
        for time, amount in zip(self._times, self._amounts):  # noqa: B905 (a keyword is slow)
            part = amount * exp(rate * (origin - time))
            value += part
            timed_value += part * time
        return log(value) - rate * origin, timed_value / value

    def rate_and_duration(self, price: float) -> tuple[float, float] | None:
        """Return the rate that gives a positive `price` and the mean time there, or None."""
        rate, duration, found = _newton(self.log_value_and_duration, log(price), bool)
        return (rate, duration) if found else None

    def duration_and_convexity(self, rate: float) -> tuple[float, float]:
        """Return the mean time and the mean squared time to the discounted payments."""
        log_value, duration = self.log_value_and_duration(rate)
        payments = zip(self._times, self._amounts, strict=True)
        return duration, sum(t * t * exp(log(a) - rate * t - log_value) for t, a in payments)


@np.errstate(all="ignore")
def flat_rates(counts: Sequence[int], times: Floats, amounts: Floats, prices: Floats) -> Floats:
    """Return a row for each bond: the rate that gives its price, and its duration and convexity.

    Each bond's `counts` payments follow the last one's. Its row is NaN if it has no such rate, or
    if the search overflows, as that of `FlatDiscounting` would not.
    """
    repeats = np.array(counts)
    starts = np.cumsum(repeats) - repeats

    def log_values_and_means(rates: Floats, weights: Floats = times) -> tuple[Floats, Floats]:
        values = amounts * np.exp(np.repeat(-rates, repeats) * times)
        totals = np.add.reduceat(values, starts)
        return np.log(totals), np.add.reduceat(values * weights, starts) / totals

    rates, durations, found = _newton(log_values_and_means, np.log(prices), np.any)
    _, convexities = log_values_and_means(rates, times**2)
    return np.where(found, (rates, durations, convexities), np.nan).T
