"""The option-adjusted spread, and how a price moves with it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, Model, State, Vasicek
from solver.inputs.stopping import StopFlag
from solver.model.rates import discount_factors
from solver.numerics.discounting import FlatDiscounting
from solver.pricing.targets import PointTarget

BASIS_POINT = 1e-4

_TOLERANCE_BP = 0.25
_BUMP = 1e-3  # wide enough to bridge the ripple that a free boundary leaves
_FIRST_STEP, _LAST_STEP = 0.005, 1e-7
_LARGEST_EXPONENT = 600.0


class Slopes(NamedTuple):
    """In the spread, which is to say in a parallel shift of the curve. `dv01` is a fall."""

    dv01: float
    duration: float
    convexity: float


class OverCurve:
    """A bond with its options and no default, discounted at the short rate plus a spread.

    With no options that spread is the z-spread. Prices are dirty, in the unit of the face.
    """

    def __init__(
        self, bond: Bond, rates: Vasicek | HullWhite, state: State, stop: StopFlag | None = None
    ) -> None:
        state, self._face = State(short_rate=state.short_rate, time=state.time), bond.face
        times, amounts = np.array(bond.times), np.array(bond.payments)
        due = (times >= state.time - SAME_INSTANT) & (amounts > 0)
        times = np.maximum(times[due], state.time)
        self._values = amounts[due] * discount_factors(rates, state, times)
        self._waits, self._repricer = times - state.time, None
        if bond.has_options:
            model = Model(rates=rates, recovery=0, default_rule="hazard_only")
            target = PointTarget(bond, model, state, _TOLERANCE_BP)
            self._repricer = Repricer(target.first_spec, target.units, state, stop or StopFlag())

    def price(self, spread: float) -> float:
        """Infinite if it overflows."""
        if -spread * self._waits[-1] > _LARGEST_EXPONENT:
            return math.inf
        if self._repricer is None:
            return float(self._values @ np.exp(-spread * self._waits))
        return self._with_options(self._repricer.plan.runs, spread)

    def spread(self, price: float) -> float | None:
        """None if no spread gives the price, or many do: at a strike that can be used now."""
        if not (0 < price < math.inf and self._values.min() > 0 and self._values.max() < 1e300):
            return None
        promised = FlatDiscounting(self._waits.tolist(), self._values.tolist())
        straight = promised.rate_and_duration(price)
        if straight is None or self._repricer is None:
            return straight and straight[0]
        least, most = self._repricer.bounds
        if not least + 1e-9 * self._face < price < most - 1e-9 * self._face:
            return None
        runs, lowest = self._repricer.plan.runs, -_LARGEST_EXPONENT / self._waits[-1]
        roughly = partial(self._with_options, runs[:1])
        if (spread := _root(roughly, price, straight[0], lowest)) is not None:
            # The first run's slope is good enough to lead all the runs to their root.
            duration = math.log(roughly(spread - _BUMP) / roughly(spread + _BUMP)) / (2 * _BUMP)
            for _ in range(4 * (duration > 1e-3)):
                step = math.log(self.price(spread) / price) / duration
                spread += step
                if abs(step) < _LAST_STEP:
                    return spread
        return _root(self.price, price, straight[0], lowest)

    def slopes(self, spread: float) -> Slopes:
        if self._repricer is None:
            values = self._values * np.exp(-spread * self._waits)
            price, fall, bend = (float(values @ self._waits**power) for power in range(3))
        else:
            far_down, down, price, up, far_up = (
                self.price(spread + k * _BUMP / 2) for k in range(-2, 3)
            )
            fall = (8 * (down - up) - far_down + far_up) / (6 * _BUMP)
            bend = (far_down - 2 * price + far_up) / _BUMP**2
        return Slopes(BASIS_POINT * fall, fall / price, bend / price)

    def _with_options(self, runs: tuple[int, ...], spread: float) -> float:
        assert self._repricer is not None
        return self._repricer.price(self._repricer.claim._replace(spread=float(spread)), runs)


def _root(
    price_at: Callable[[float], float], price: float, start: float, lowest: float
) -> float | None:
    """Of a price that falls with the spread, by ever longer steps from `start`."""
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def miss(spread: float) -> float:
        if spread not in known:
            known[spread] = math.log(max(price_at(spread), 1e-300) / price)
        return known[spread]

    step = math.copysign(_FIRST_STEP, miss(start))
    while lowest < start + step < 1e4:
        if miss(start + step) * miss(start) <= 0:
            return float(brentq(miss, start, start + step, xtol=1e-11))
        start, step = start + step, 3 * step
    return None
