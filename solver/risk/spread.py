"""This module finds the option-adjusted spread, and how a price moves with it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, Model, State, Vasicek
from solver.inputs.stopping import StopFlag
from solver.model.index import at_forward_rates
from solver.model.rates import discount_factors
from solver.numerics.arrays import Floats
from solver.numerics.discounting import FlatDiscounting
from solver.numerics.simd import WIDTH
from solver.risk.no_firm import NoFirmPricer

BASIS_POINT = 1e-4
SPREAD_TOLERANCE_BP = 0.25  # of the price that a spread is solved from

_BUMP = 1e-3  # wide enough to bridge the ripple that a free boundary leaves
_LARGEST_EXPONENT = 600.0
# The spreads of one pass, around a guess. A polynomial through their prices gives the root.
_AROUND = np.linspace(-1, 1, WIDTH)
_FIRST_REACH, _LAST_REACH = 4e-3, 2e-5


class Slopes(NamedTuple):
    """Holds a price's sensitivities to its spread, or to the whole curve. `dv01` is a fall."""

    dv01: float
    duration: float
    convexity: float


@lru_cache(maxsize=256)
def riskless_model(rates: Vasicek | HullWhite) -> Model:
    return Model(rates=rates, recovery=0, default_rule="hazard_only")


class OverCurve:
    """Prices a bond with its options and no default, discounted at the short rate plus a spread.

    With no options that spread is the z-spread. Prices are dirty, in the unit of the face.
    """

    def __init__(
        self, bond: Bond, rates: Vasicek | HullWhite, state: State, stop: StopFlag | None = None
    ) -> None:
        state = State(short_rate=state.short_rate, time=state.time)
        times, amounts = (
            np.array(bond.times),
            np.array(at_forward_rates(bond, rates, state).payments),
        )
        due = (times >= state.time - SAME_INSTANT) & (amounts > 0)
        times = np.maximum(times[due], state.time)
        self._values = amounts[due] * discount_factors(rates, state, times)
        self._waits, self._pricer = times - state.time, None
        if bond.is_contingent:
            inputs = riskless_model(rates), state, SPREAD_TOLERANCE_BP, stop or StopFlag()
            self._pricer = NoFirmPricer(bond, *inputs)

    def price(self, spread: float) -> float:
        """Return the price at a spread, which is infinite if it overflows."""
        if -spread * self._waits[-1] > _LARGEST_EXPONENT:
            return math.inf
        return float(self._prices(np.array([spread]))[0])

    def spread(self, price: float) -> float | None:
        """Return the price's spread, or None if none fits or many do, as at a strike open now."""
        if not (0 < price < math.inf and self._values.min() > 0 and self._values.max() < 1e300):
            return None
        straight = FlatDiscounting(self._waits.tolist(), self._values.tolist()).rate_and_duration(
            price
        )
        if straight is None or (pricer := self._pricer) is None:
            return straight and straight[0]
        spread, near = straight[0], pricer.bounds[0] < price < pricer.bounds[1]
        for reach in (
            (_FIRST_REACH, _LAST_REACH) if near else ()
        ):  # most options move the spread little
            spreads = spread + reach * _AROUND
            prices = pricer.held(pricer.markets(WIDTH, spread=spreads)).prices
            if not (
                prices[-1] < price < prices[0] and prices[-1] > 0 and (np.diff(prices) < 0).all()
            ):
                break
            spread, error = _root_among(spreads, np.log(prices / price))
            if error < 1e-9:
                return spread
        spread = float(pricer.spreads(pricer.markets(1), np.full(WIDTH, price))[0])
        return None if math.isnan(spread) else spread

    def slopes(self, spread: float, *, in_curve: bool = False) -> Slopes:
        """Return the slopes in the spread, or `in_curve`. They differ only if a coupon floats."""
        if self._pricer is None:
            values = self._values * np.exp(-spread * self._waits)
            price, fall, bend = (float(values @ self._waits**power) for power in range(3))
        else:
            bumps = np.arange(-2, 3) * _BUMP / 2
            prices = self._prices(spread + bumps * (not in_curve), bumps * in_curve)
            far_down, down, price, up, far_up = prices.tolist()
            fall = (8 * (down - up) - far_down + far_up) / (6 * _BUMP)
            bend = (far_down - 2 * price + far_up) / _BUMP**2
        return Slopes(BASIS_POINT * fall, fall / price, bend / price)

    def _prices(self, spreads: Floats, forwards: Floats | float = 0.0) -> Floats:
        if self._pricer is None:
            return np.asarray(np.exp(-np.outer(spreads, self._waits)) @ self._values)
        markets = self._pricer.markets(len(spreads), spread=spreads, forwards=forwards)
        return self._pricer.prices(markets).prices[: len(spreads)]


def _root_among(spreads: Floats, misses: Floats) -> tuple[float, float]:
    """Return the spread with no miss, by Neville's method, and the size of its last correction."""
    nearest = np.abs(misses).argsort()[:6]
    roots, at = spreads[nearest].tolist(), misses[nearest].tolist()
    for order in range(1, len(roots)):
        before = roots[0]
        for k in range(len(roots) - order):
            roots[k] = (at[k + order] * roots[k] - at[k] * roots[k + 1]) / (at[k + order] - at[k])
    return roots[0], abs(roots[0] - before)
