"""Values the two legs of a swap at any hazard.

With S the survival of surprise default, Q the value of 1 paid at t if no barrier was met, and H
the value of 1 paid at the barrier by t, a default at t is worth dD = S (hazard Q dt + dH). Then

    protection = (1 - recovery) int dD
    annuity    = sum over coupons of accrual S Q  +  int (accrual at t) dD  -  accrued

With no barrier, Q is the discount factor and H is 0. Between the dates at which a rate, the hazard
or the period changes, the integrands are smooth, so Gauss's rule gives them to rounding.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bondgrid.curves.riskless import Riskless
from bondgrid.swaps.schedule import ACCRUAL_DAYS_A_YEAR, DAYS_A_YEAR, SwapSchedule
from solver import Hazard, HullWhite
from solver.basics import Floats, require

Barrier = Callable[[Floats], Floats]
"""Gives, at some times, a row of Q over the discount factor and a row of H."""

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# A very high hazard does all its work in the first days of its piece.
_FIRST_STEPS = np.array([0, 3, 9, 21, 45]) / DAYS_A_YEAR
_BARRIER_STEPS = np.geomspace(0.02, 60, 24) / DAYS_A_YEAR
_LARGEST_FACTOR = 1e100
_HALF_DAY = 0.5  # The standard model adds it to the premium that a default pays.


class LegValues(NamedTuple):
    """Holds values at cash settlement: of 1 paid on default, and of a clean coupon of 1 a year."""

    default: float
    annuity: float

    def upfront(self, coupon: float, recovery: float) -> float:
        """Return the clean upfront, as a share of the notional."""
        return (1 - recovery) * self.default - coupon * self.annuity

    def par_spread(self, recovery: float) -> float | None:
        return (1 - recovery) * self.default / self.annuity if self.annuity > 0 else None


class Legs:
    """Holds all that a swap's legs need but the hazard, which may step only at `hazard_ends`."""

    def __init__(
        self,
        schedule: SwapSchedule,
        riskless: Riskless,
        hazard_ends: Sequence[float] = (),
        barrier: Barrier | None = None,
    ) -> None:
        starts, ends, payments = np.array(schedule[:3]) / DAYS_A_YEAR
        pillars = riskless.rates.times if isinstance(riskless.rates, HullWhite) else ()
        steps = np.add.outer((0.0, *hazard_ends), _FIRST_STEPS).ravel()
        if barrier:  # Its defaults are lumped at the points, so those must be close.
            steps = np.concatenate((steps, _BARRIER_STEPS, np.arange(0, ends[-1], 7 / DAYS_A_YEAR)))
        nodes = np.unique(np.concatenate((steps, pillars, ends)).clip(max=ends[-1]))
        halves = np.diff(nodes)[:, None] / 2
        defaults = (nodes[:-1, None] + halves * (1 + _POINTS)).ravel()
        widths, count = (halves * _WEIGHTS).ravel(), len(defaults)

        settlement = schedule.cash_settlement / DAYS_A_YEAR
        factors = riskless.discount_factors(np.concatenate((defaults, payments, [settlement])))
        cure = "is too far off for these rates, whose discount factors overflow: check them"
        require(factors.max() < _LARGEST_FACTOR, "cds.maturity_date", cure)
        self._times, values = np.concatenate((defaults, ends)), factors[:-1] / factors[-1]
        at_barrier = np.zeros(count)
        if barrier:
            values *= barrier(self._times)[0]
            at_barrier = np.diff(barrier(np.append(0.0, widths.cumsum()))[1]) / factors[-1]

        days = DAYS_A_YEAR * (defaults - starts[ends[:-1].searchsorted(defaults)]) + _HALF_DAY
        on_default = np.array((np.ones(count), days / ACCRUAL_DAYS_A_YEAR))
        # The rows are the two legs' weights on hazard times S, and then their weights on S.
        self._weights = np.zeros((4, len(self._times)))
        self._weights[:2, :count] = on_default * widths * values[:count]
        self._weights[2:, :count] = on_default * at_barrier
        accruals = (ends - starts) * DAYS_A_YEAR / ACCRUAL_DAYS_A_YEAR
        self._weights[3, count:] = accruals * values[count:]
        self._accrued = schedule.accrued

    def at_flat(self, hazard: float) -> LegValues:
        sums = self._weights.dot(np.exp(self._times * -hazard)).tolist()
        return LegValues(hazard * sums[0] + sums[2], hazard * sums[1] + sums[3] - self._accrued)

    def at(self, hazard: Hazard) -> LegValues:
        rates, starts = np.array(hazard.rates), np.array((0.0, *hazard.until))
        piece = starts[1:].searchsorted(self._times)
        before = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
        survival = np.exp(-before[piece] - rates[piece] * (self._times - starts[piece]))
        sums = self._weights[:2] @ (rates[piece] * survival) + self._weights[2:] @ survival
        return LegValues(float(sums[0]), float(sums[1]) - self._accrued)
