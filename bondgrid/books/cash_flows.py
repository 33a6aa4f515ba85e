"""The payments of many bonds in one set of arrays, and the flat rates that price them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bondgrid.books.inputs.curve import ZeroCurve
from solver.basics import Floats

_MOST_STEPS = 60
_LOG_PRICE_TOLERANCE = 1e-13


class FlatRates(NamedTuple):
    """Continuously compounded, with the mean time and mean squared time to the payments.

    All are NaN for a bond that has no such rate, or whose search overflows.
    """

    rates: Floats
    durations: Floats
    convexities: Floats


@dataclass(frozen=True, slots=True)
class CashFlows:
    """Each bond's `counts` payments follow the last one's. `times` are years from settlement."""

    counts: NDArray[np.int64]
    times: Floats
    amounts: Floats

    def discounted(self, curve: ZeroCurve) -> "CashFlows":
        """Log-linearly between pillars, and at the last forward rate after them."""
        pillars = np.array((0.0, *curve.times))
        logs = -pillars * (0.0, *curve.zero_rates)
        last_forward = (logs[-2] - logs[-1]) / (pillars[-1] - pillars[-2])
        beyond = np.maximum(self.times - pillars[-1], 0.0)
        factors = np.exp(np.interp(self.times, pillars, logs) - last_forward * beyond)
        return CashFlows(self.counts, self.times, self.amounts * factors)

    @np.errstate(all="ignore")
    def flat_rates(self, prices: Floats) -> FlatRates:
        """Newton's method on the log value, which is convex, so it needs no bracket.

        A bond stops once it has converged, so its figures do not depend on the others.
        """
        starts = np.cumsum(self.counts) - self.counts
        rates = np.zeros(len(prices))
        for _ in range(_MOST_STEPS):
            values = self.amounts * np.exp(-np.repeat(rates, self.counts) * self.times)
            totals = np.add.reduceat(values, starts)
            durations = np.add.reduceat(values * self.times, starts) / totals
            excess = np.log(totals / prices)
            moving = np.abs(excess) > _LOG_PRICE_TOLERANCE
            if not moving.any():
                break
            rates += np.where(moving, excess / durations, 0.0)
        convexities = np.add.reduceat(values * self.times**2, starts) / totals
        found = np.abs(excess) <= _LOG_PRICE_TOLERANCE
        measures = rates + excess / durations, durations, convexities
        return FlatRates._make(np.where(found, measure, np.nan) for measure in measures)
