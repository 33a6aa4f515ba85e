"""Restates continuous spreads as screens have them, compounded at the coupon frequency.

Such a spread is added to the curve's zero rates, compounded alike and over the yield's own time.
Two spreads are equivalent if they give the promised payments the same value.
"""

import math
from collections.abc import Sequence

import numpy as np

from bondgrid.instruments.spreads import Slopes
from solver.basics import FlatDiscounting, Floats

_MOST_STEPS = 100
_LOG_VALUE_TOLERANCE = 1e-11


class CompoundedSpreads:
    """Converts the spreads of `amounts` whose riskless discount `factors` are at model `times`."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        times: Sequence[float],
        yield_times: Sequence[float],
        amounts: Sequence[float],
        factors: Floats,
        frequency: int,
    ) -> None:
        values = np.multiply(amounts, factors)
        self._continuous = FlatDiscounting(times, values.tolist())
        self._log_values, self._periods = np.log(values), frequency * np.array(yield_times)
        # Each is `frequency` plus the zero rate. A payment that is no time away takes no spread.
        self._bases = frequency * np.where(
            self._periods > 0, factors ** (-1 / self._periods), np.inf
        )
        self._frequency, self._floor = frequency, -float(self._bases.min())

    def compounded(self, continuous: float | None) -> float | None:
        """Return the equivalent of a continuous spread, or None if it has none."""
        if continuous is None or continuous > 500 * self._frequency:
            return None
        wanted = self._continuous.log_value_and_duration(continuous)[0]
        spread = -self._floor * math.expm1(continuous / self._frequency)
        for _ in range(_MOST_STEPS):
            log_value, duration, _ = self._moments(spread)
            if not duration > 0:
                break
            # The log value is convex, so only a step down can pass the root, and so the floor.
            spread = max(spread + (log_value - wanted) / duration, (spread + self._floor) / 2)
            if abs(log_value - wanted) < _LOG_VALUE_TOLERANCE * (1 + abs(wanted)):
                return spread
        return None

    def continuous(self, compounded: float) -> float | None:
        """Return the equivalent of a compounded spread, or None if it has none."""
        if not (self._log_values.min() > -math.inf and compounded > self._floor):
            return None
        if not abs(log_value := self._moments(compounded)[0]) < 700:
            return None
        found = self._continuous.rate_and_duration(math.exp(log_value))
        return found and found[0]

    def slopes(self, slopes: Slopes, continuous: float, compounded: float) -> Slopes:
        """Turn slopes in a continuous spread into those in its equivalent, by the chain rule."""
        dv01, duration, convexity = slopes
        if dv01 is None or duration is None or convexity is None:
            return slopes
        mean_time, mean_square = self._continuous.duration_and_convexity(continuous)
        _, own_duration, own_convexity = self._moments(compounded)
        slope = own_duration / mean_time
        bend = (mean_square * slope * slope - own_convexity) / mean_time
        return Slopes(dv01 * slope, duration * slope, convexity * slope * slope - duration * bend)

    @np.errstate(all="ignore")
    def _moments(self, spread: float) -> tuple[float, float, float]:
        """Return the payments' log value, duration and convexity at a compounded spread."""
        logs = self._log_values - self._periods * np.log1p(spread / self._bases)
        log_value = float(np.logaddexp.reduce(logs))
        rates = self._bases + spread
        falls = np.exp(logs - log_value) * self._periods / rates
        return log_value, float(falls.sum()), float(falls @ ((self._periods + 1) / rates))
