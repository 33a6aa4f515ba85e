"""The one flat rate that discounts a set of payments to a price."""

import math

import numpy as np

from solver.numerics.arrays import Floats

_MAX_STEPS = 200
_LOG_PRICE_TOLERANCE = 1e-13


class FlatDiscounting:
    """Positive `amounts` at rising `times` from 0 on, valued at a continuously compounded rate.

    It works on the logarithm of the value, which cannot overflow at any rate.
    """

    __slots__ = ("_first", "_from_first", "_from_last", "_last", "_moments")

    def __init__(self, times: Floats, amounts: Floats) -> None:
        self._first, self._last = float(times[0]), float(times[-1])
        self._from_first, self._from_last = times - self._first, times - self._last
        self._moments = np.array((amounts, amounts * times))

    def log_value_and_duration(self, rate: float) -> tuple[float, float]:
        # Measured from the least discounted payment, every factor is at most 1.
        origin, offsets = (
            (self._first, self._from_first) if rate >= 0 else (self._last, self._from_last)
        )
        value, timed_value = self._moments.dot(np.exp(offsets * -rate)).tolist()
        return math.log(value) - rate * origin, timed_value / value

    def rate_and_duration(self, price: float) -> tuple[float, float] | None:
        """The rate that gives a positive `price`, if any does, and the mean time at that rate.

        The log value is convex and falls with the rate, so Newton's method needs no bracket: its
        first step lands below the root, and the rest climb to it.
        """
        log_price = math.log(price)
        tolerance = _LOG_PRICE_TOLERANCE * max(1.0, abs(log_price))
        rate = 0.0
        for _ in range(_MAX_STEPS):
            log_value, duration = self.log_value_and_duration(rate)
            if duration < 1e-12:  # All the value is in a payment at time 0, which no rate moves.
                return None
            excess = log_value - log_price
            rate += excess / duration
            if abs(excess) <= tolerance:
                return rate, duration
        return None
