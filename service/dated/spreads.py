"""Between a bond's price and its spreads over a riskless curve."""

import math
from typing import NamedTuple

import numpy as np

from service.dated.yields import money
from solver import Bond, HullWhite, InvalidInputError, State, Vasicek
from solver.backend import FlatDiscounting, Floats, discount_factors

_BASIS_POINT = 1e-4


class Slopes(NamedTuple):
    """For a rise of the whole curve. `dv01` is the fall in money for 1 bp."""

    dv01: float
    effective_duration: float
    effective_convexity: float


class SpreadMeasures(NamedTuple):
    """Each is None if no spread gives the price, and `warnings` then says so."""

    z_spread: float | None = None
    option_adjusted_spread: float | None = None
    warnings: tuple[str, ...] = ()


class Spreads:
    """A bond over one curve. It promises `amounts` per unit of face at `times`."""

    def __init__(
        self, bond: Bond, times: Floats, amounts: Floats, rates: Vasicek | HullWhite, state: State
    ) -> None:
        self._face, self._times = bond.face, times
        self._values = amounts * discount_factors(rates, state, times)
        usable = self._values.min() > 0 and self._values.max() < 1e300
        self._promised = FlatDiscounting(times, self._values) if usable else None
        self._has_options = bond.has_options

    def at_price(self, dirty_price: float) -> SpreadMeasures:
        price = dirty_price / self._face
        usable = self._promised if 0 < price < math.inf else None
        solution = usable.rate_and_duration(price) if usable else None
        if solution is None:
            reason = "The spreads are null: no spread over the riskless curve gives this price."
            return SpreadMeasures(warnings=(reason,))
        z_spread = solution[0]
        return SpreadMeasures(z_spread, None if self._has_options else z_spread)

    def slopes(self, dirty_price: float, option_adjusted_spread: float) -> Slopes:
        """At a price and the spread that gives it."""
        exponents = np.log(self._values) - option_adjusted_spread * self._times
        weights = np.exp(exponents - exponents.max())
        timed, total = weights * self._times, float(weights.sum())
        duration, convexity = float(timed.sum()) / total, float(timed @ self._times) / total
        return Slopes(dirty_price * _BASIS_POINT * duration, duration, convexity)

    def price_at_z_spread(self, spread: float, field: str) -> float:
        if self._promised is None or not abs(spread) < 1e300:
            raise InvalidInputError(f"{field} gives no finite price over this curve", field)
        return money(self._promised.log_value_and_duration(spread)[0], self._face, field)

    def price_at_option_adjusted_spread(self, spread: float, field: str) -> float:
        if self._has_options:
            raise NotImplementedError
        return self.price_at_z_spread(spread, field)
