"""A calibration's target as a dirty price, and prices back in the target's own measure."""

import math
from functools import partial

import numpy as np

from service.pricing.inputs import resolve_inputs
from service.schemas.calibration import Target
from service.schemas.price import PriceRequest
from solver.backend import SAME_INSTANT, discount_factors, require

_FIELD = "target.value"
_LARGEST_EXPONENT = 200.0


class Quoting:
    """Converts between one measure and the dirty price, neither of which needs a solve."""

    def __init__(self, request: PriceRequest, target: Target) -> None:
        self._target = target
        self._bond, model, self._dated = resolve_inputs(request)
        state = request.state.resolve()
        self._now, self._years_left = state.time, self._bond.maturity - state.time
        self._curve = model.rates, state
        self._discount = partial(discount_factors, model.rates, state)
        require(self._years_left >= -SAME_INSTANT, "state.time", "is past the bond's maturity")
        if target.measure == "credit_spread":
            cure = "cannot be credit_spread at maturity, where it is undefined: use price"
            require(self._years_left > SAME_INSTANT, "target.measure", cure)
        elif target.measure != "price":
            cure = "needs a bond of kind fixed_rate at state.time 0: use price or credit_spread"
            require(self._dated is not None and state.time == 0, "target.measure", cure)

    def target_price(self) -> float:
        price = self._price(self._target.value)
        cure = "must give a dirty price above 0 and under 1e12 faces: check its unit"
        require(0 < price < 1e12 * self._bond.face, _FIELD, cure)
        return price

    def measure_at(self, price: float) -> float | None:
        """None where the measure has no finite value, as a spread at a price of 0."""
        measure = self._target.measure
        if measure == "price":
            return price
        if measure == "credit_spread":
            return (
                math.log(self._riskless_price() / price) / self._years_left if price > 0 else None
            )
        assert self._dated is not None
        value: float | None = getattr(self._dated.quote(price, *self._curve), measure)
        return value

    def _price(self, value: float) -> float:
        measure = self._target.measure
        if measure == "price":
            return value
        if measure == "credit_spread":
            exponent = min(-value * self._years_left, _LARGEST_EXPONENT)
            return self._riskless_price() * math.exp(exponent)
        assert self._dated is not None
        if measure == "clean_price":
            return value + self._dated.accrued_interest
        if measure == "z_spread":
            return self._dated.dirty_price_from_z_spread(value, *self._curve, _FIELD)
        return self._dated.dirty_price_from_yield(value, _FIELD)

    def _riskless_price(self) -> float:
        times, amounts = np.array(self._bond.times), np.array(self._bond.payments)
        due = times >= self._now - SAME_INSTANT
        return float(amounts[due] @ self._discount(np.maximum(times[due], self._now)))
