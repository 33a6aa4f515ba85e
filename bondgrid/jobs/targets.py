"""Converts a calibration's target to a dirty price, and prices back to the target's measure."""

import math
from functools import cached_property

from bondgrid.contract.calibration import Target
from bondgrid.contract.price import PriceRequest
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments import yield_notices
from bondgrid.jobs.inputs import resolve_inputs
from solver.backend import OverCurve
from solver.basics import SAME_INSTANT, Notice, require

_FIELD = "target.value"
_LARGEST_EXPONENT = 200.0


class TargetConverter:
    """Converts between one measure and the dirty price, whatever the law of default."""

    def __init__(self, request: PriceRequest, target: Target) -> None:
        self._target = target
        self._bond, model, self._dated = resolve_inputs(request)
        state = request.state.resolve()
        self._years_left = self._bond.maturity - state.time
        self._curve = model.rates, state
        if self._dated and state.time == 0:
            self._dated = self._dated.projected(Riskless(*self._curve))
        require(self._years_left >= -SAME_INSTANT, "state.time", "is past the bond's maturity")
        if target.measure in ("credit_spread", "option_adjusted_spread"):
            cure = f"cannot be {target.measure} at maturity, where it is undefined: use price"
            require(self._years_left > SAME_INSTANT, "target.measure", cure)
        elif target.measure != "price":
            cure = "needs a bond of kind fixed_rate or floating_rate at <state.time> 0: "
            cure += "use price or credit_spread"
            require(self._dated is not None and state.time == 0, "target.measure", cure)

    def target_price(self) -> float:
        price = self._price(self._target.value)
        cure = "must give a dirty price above 0 and under 1e12 faces: check its unit"
        require(0 < price < 1e12 * self._bond.face, _FIELD, cure)
        return price

    def notices(self, field: str = _FIELD) -> tuple[Notice, ...]:
        """Warn if the target seems to be in the wrong unit, as a quote does."""
        measure, value = self._target.measure, self._target.value
        if measure.startswith("yield"):
            return tuple(yield_notices(field, value))
        if self._dated is None or measure != "clean_price":
            return ()
        return self._dated.price_notices(field, value)

    def measure_at(self, price: float) -> float | None:
        """Return the target's measure at a dirty price, or None where it has no finite value."""
        measure = self._target.measure
        if measure == "price":
            return price
        if measure == "credit_spread":
            return (
                math.log(self._riskless_price() / price) / self._years_left if price > 0 else None
            )
        if measure == "option_adjusted_spread":
            return self._over_curve.spread(price)
        assert self._dated is not None
        value: float | None = getattr(self._dated.quote(price, *self._curve)[0], measure)
        return value

    def _price(self, value: float) -> float:
        measure = self._target.measure
        if measure == "price":
            return value
        if measure == "credit_spread":
            exponent = min(-value * self._years_left, _LARGEST_EXPONENT)
            return self._riskless_price() * math.exp(exponent)
        if measure == "option_adjusted_spread":
            return self._over_curve.price(value)
        assert self._dated is not None
        if measure == "clean_price":
            return value + self._dated.accrued_interest
        if measure == "z_spread":
            return self._dated.dirty_price_from_z_spread(value, *self._curve, _FIELD)
        if measure == "yield_to_worst":
            return self._dated.dirty_price_from_yield_to_worst(value, _FIELD)
        return self._dated.dirty_price_from_yield(value, _FIELD)

    @cached_property
    def _over_curve(self) -> OverCurve:
        return OverCurve(self._bond, *self._curve)

    def _riskless_price(self) -> float:
        return self._over_curve.price(0.0)
